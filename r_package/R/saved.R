#' Exchange fits with Python and the command line
#'
#' These write and read the JSON format of stmai-bridge, which holds data and never code. To keep a fit for R alone,
#' [saveRDS()] is simpler and keeps everything.
#'
#' The file holds images and tessellations, and formulas made of arithmetic, the usual mathematical functions, `poly`,
#' `bs`, `ns`, `cut`, `scale`, and factors with treatment contrasts. `write_stmai` checks that the formula as written
#' there gives the same columns as in R. What the file cannot hold, such as an R function, is recorded by name, with a
#' warning, and must be supplied by whoever opens it.
#'
#' @param fit A fit.
#' @param file The path of the file. It is written whole or not at all.
#' @param data The functions that the file asks for, by name. `offset` is the multiplier itself, and not its log.
#' @return `read_stmai` gives a fit. `write_stmai` gives `file`, invisibly.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(function(x, y) 300 * exp(x), STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' file <- write_stmai(stmai(X ~ x, STAreaInter(0.06, 0.1)), tempfile(fileext = ".json"))
#' read_stmai(file)
#' @export
write_stmai <- function(fit, file) {
  model <- describe_model(fit)
  ask_core(
    "write_fit",
    model = model, path = path.expand(file), restated = if (!is.null(fit$trend)) restate(fit$trend),
    by_type = as.list(columns_by_type(fit$trend))
  )
  invisible(file)
}

#' @rdname write_stmai
#' @export
read_stmai <- function(file, data = NULL) {
  require_data(data)
  functions <- lapply(stats::setNames(nm = names(data)), function(name) as_covariate(data[[name]], name, NULL))
  results <- ask_core("read_fit", path = path.expand(file), functions = describe_covariates(functions))
  clock <- make_clock(results$clock)
  events <- list(
    x = results$events[, 1], y = results$events[, 2], times = as_user_time(results$events[, 3], clock),
    window = region_to_owin(results$region), time_unit = clock$unit, zone = clock$zone
  )
  events$merging <- results$merging
  if (length(results$labels)) events[c("types", "type")] <- list(types_at(results$events, results$labels), "type")
  fit <- new_fit(results, events, basename(file), results$options, NULL, functions)
  if (results$is_constant) fit$trend <- learn_trend(new_trend(~1, NULL, NULL), data.frame(x = 0, y = 0, t = 0))
  fit
}
