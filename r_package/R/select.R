#' Choose the scales
#'
#' Searches the pairs of `r` and `t` by profile pseudo-likelihood, stepwise where the combinations are many, and
#' chooses the number of scales by the composite-likelihood information criterion. The Poisson model is always a
#' candidate. The chosen fit's intervals ignore the search, and so are optimistic.
#'
#' @param r,t The radii and the half-heights to try. By default they are taken from the data.
#' @param nscales The numbers of scales to try.
#' @param nested Whether each cylinder must hold the one before.
#' @inheritParams stmai
#' @return A list of class `stmai_search`, with `fit`, the chosen model; `table`, which has a row for each candidate,
#'   and its `problem` if it failed; and `profile`, the log pseudo-likelihood of each single scale, with a row for each
#'   radius and a column for each half-height.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(600, STAreaInter(0.06, 0.1), theta = 2, trange = c(0, 1))
#' search <- select_scales(X ~ 1, r = c(0.03, 0.06, 0.09), t = c(0.05, 0.1), nscales = 1:2)
#' search
#' search$profile
#' @export
select_scales <- function(formula, r = NULL, t = NULL, trange = NULL, data = NULL, ..., nscales = 1:3, nested = TRUE,
                          window = NULL, time_unit = NULL, method = "logistic", grid = NULL,
                          border = FALSE, seed = NULL) {
  refuse_dots(...)
  model <- read_formula(formula, data, deparse1(substitute(formula)), trange, window, time_unit)
  options <- as_options(list(method = method, grid = grid, border = border, seed = seed))
  events <- model$events
  search <- list(
    radii = if (!is.null(r)) as.list(unname(r)), durations = if (!is.null(t)) as.list(unname(t)),
    n_scales = lapply(unname(nscales), as_count, "Each of nscales", least = 0), nested = isTRUE(nested)
  )
  found <- ask_core(
    "select",
    events = describe_events(events), trend = describe_trend(model$trend), search = search,
    options = describe_options(options, events)
  )
  # The search has warned of the data already.
  fit <- suppressWarnings(
    fit_model(events, model$name, STAreaInter(found$scales[, 1], found$scales[, 2]), model$trend, options),
    classes = "stmai_data_warning"
  )
  fit$notes <- c(fit$notes, "The scales were chosen from these events, so the intervals are optimistic.")
  dimnames(found$profile) <- list(r = signif(found$r, 6), t = signif(found$t, 6))
  structure(list(fit = fit, table = found$table, profile = found$profile), class = "stmai_search")
}

#' @export
print.stmai_search <- function(x, ...) {
  best <- x$table[!is.na(x$table$criterion), c("scales", "log_pl", "effective_df", "criterion")]
  best$scales[!nzchar(best$scales)] <- "none"
  cat(nrow(x$table), "candidates, of which", sum(nzchar(x$table$problem)), "failed. ")
  cat("The best of each size, as (r, t); the lowest criterion wins:\n")
  print(best, row.names = FALSE, digits = 6)
  cat("\n")
  print(x$fit, ...)
  invisible(x)
}
