#' The effect of one covariate
#'
#' `effect_curve` gives the fitted trend as one covariate varies and the others stay fixed, with a pointwise band. It
#' takes the place of spatstat's `effectfun`, which is not generic. The rate is for an offset of 1, unless you vary or
#' hold a covariate that is in the offset alone.
#'
#' `partial_residuals` gives the shape that the data suggest for the covariate's effect on the log of the trend, beside
#' the fitted shape. Where the two part, the covariate needs another form, such as a smooth. It takes the place of
#' spatstat's `parres`. Its band treats the events as independent, and so is a rough guide.
#'
#' @param fit A fit.
#' @param covariate `"x"`, `"y"`, `"t"`, or the name of a covariate of the trend. For `partial_residuals`, also an
#'   image or a function that is not in the trend.
#' @param ... The values at which to hold the other covariates, by name. By default each is its median over the events,
#'   or its commonest level.
#' @param values Where to compute the curve. By default over the covariate's range, or at each of its levels.
#' @param level The level of the band.
#' @param bw The standard deviation of the smoothing kernel. By default, Silverman's rule.
#' @return An `fv`, which `plot` draws with its band; or a data frame for a factor or a single value. That of
#'   `effect_curve` has the columns `value`, `rate`, `lo` and `hi`, and the attribute `held`. That of
#'   `partial_residuals` has `value`, `fitted`, `partial`, `lo` and `hi`.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(function(x, y) 300 * exp(x), STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' fit <- stmai(X ~ x + y, STAreaInter(0.06, 0.1))
#' plot(effect_curve(fit, "x", y = 0.5))
#' plot(partial_residuals(fit, "x"))
#' @export
effect_curve <- function(fit, covariate, ..., values = NULL, level = 0.95) {
  model <- describe_model(fit)
  held <- list(...)
  if (!is.character(covariate) || length(covariate) != 1) refuse("covariate must be a name, such as \"x\".")
  if (!is.null(held[["t"]])) held$t <- as_model_time(held[["t"]], fit$clock, "The values of t")
  if (covariate == "t" && !is.null(values)) values <- as_model_time(values, fit$clock, "The values of t")
  if (is.null(fit$trend)) {
    found <- ask_core(
      "effect",
      model = model, covariate = covariate, values = if (!is.null(values)) I(values), held = if (length(held)) held,
      level = as_level(level)
    )
  } else {
    variables <- effect_variables(fit, covariate, values, held)
    columns <- trend_columns(refusing_new_levels(fit$trend), variables)
    in_offset <- setdiff(fit$trend$uses[[ncol(columns)]], unlist(fit$trend$uses[-ncol(columns)]))
    has_offset <- any(c(covariate, names(held)) %in% in_offset)
    if (!has_offset) columns[is.finite(columns[, ncol(columns)]), ncol(columns)] <- 0
    shown <- setdiff(variables_of(fit$trend), c(covariate, if (!has_offset) in_offset))
    points <- cbind(as.matrix(variables[c("x", "y", "t")]), type_positions(variables[["type"]], fit$trend$labels))
    found <- list(curve = cbind(value = variables[[covariate]], ask_core(
      "trend_for_columns",
      model = model, points = points, level = as_level(level), columns = columns
    )), held = as.list(variables[1, shown, drop = FALSE]))
  }
  structure(as_curve(found$curve, covariate, "rate", c(rate = "fitted trend")), held = found$held)
}

variables_of <- function(trend) {
  c(intersect(all.vars(trend$formula), c("x", "y", "t", names(trend$covariates))), level_term(trend))
}

require_variable <- function(names, trend) {
  for (name in setdiff(names, variables_of(trend))) {
    known <- if (length(variables_of(trend))) toString(variables_of(trend)) else "none"
    refuse("The trend has no variable \"", name, "\". It has: ", known, ".")
  }
}

# A row for each value of the covariate, with every other variable of the trend held.
effect_variables <- function(fit, covariate, values, held) {
  require_variable(c(covariate, names(held) %or% character(length(held))), fit$trend)
  if (covariate %in% names(held)) refuse(covariate, " varies, so it cannot be held. Give its values as values.")
  if (any(lengths(held) != 1)) refuse("Each covariate that is held needs a single value.")
  study <- ask_core("study_points", model = describe_model(fit))
  everywhere <- trend_variables(fit$trend, study$points, study$maps)
  counts <- lapply(stats::setNames(nm = names(everywhere)), level_count, trend = fit$trend)
  variables <- Map(typical_value, everywhere[seq_len(study$n_events), ], counts)
  variables[names(held)] <- held
  variables[[covariate]] <- values %or% range_of_values(everywhere[[covariate]], counts[[covariate]])
  data.frame(variables, check.names = FALSE)
}

# How many levels the factors that are made from a variable have.
level_count <- function(name, trend) {
  uses_it <- vapply(as.list(attr(trend$terms, "variables"))[-1], function(code) name %in% all.vars(code), NA)
  factors <- intersect(names(attr(trend$terms, "dataClasses"))[uses_it], names(trend$levels))
  max(0, lengths(trend$levels[factors]) + vapply(factors, function(each) length(trend$empty[[each]]), 0))
}

# Numbers that stand for levels, as in factor(code), have no median.
typical_value <- function(column, n_levels) {
  distinct <- sort(unique(column))
  is_measured <- is.numeric(column) && length(distinct) > n_levels
  if (is_measured) stats::median(column) else distinct[which.max(tabulate(match(column, distinct)))]
}

range_of_values <- function(column, n_levels) {
  distinct <- sort(unique(column))
  is_measured <- is.numeric(column) && length(distinct) > max(20, n_levels)
  if (is_measured) seq(min(distinct), max(distinct), length.out = 101) else distinct
}

# `lines` describes the columns that are drawn as lines. The band is lower and upper.
as_curve <- function(table, name, symbol, lines) {
  names(table)[match(c("lower", "upper"), names(table))] <- c("lo", "hi")
  if (!is.numeric(table$value) || nrow(table) < 2) {
    return(table)
  }
  curve <- spatstat.explore::fv(
    table[c("value", names(lines), "lo", "hi")],
    argu = "value", valu = names(lines)[1], ylab = call(symbol, as.name(name)), fmla = ". ~ value",
    alim = range(table$value), labl = c(make.names(name), names(lines), "lower", "upper"),
    desc = c(name, lines, "lower end of the pointwise band", "upper end of the pointwise band"), fname = symbol
  )
  spatstat.explore::fvnames(curve, ".") <- c(names(lines), "hi", "lo")
  spatstat.explore::fvnames(curve, ".s") <- c("lo", "hi")
  curve
}

#' @rdname effect_curve
#' @export
partial_residuals <- function(fit, covariate, bw = NULL, level = 0.95) {
  model <- describe_model(fit)
  is_name <- is.character(covariate)
  name <- if (is_name) covariate else "covariate"
  if (identical(name, level_term(fit$trend))) refuse("The types are categories, and have no curve. Use effect_curve.")
  source <- if (is_name) fit$trend$covariates[[name]] else as_covariate(covariate, name, Window(fit))
  if (is_name && !is.null(fit$trend) && !name %in% c("x", "y", "t")) require_variable(name, fit$trend)
  table <- ask_core(
    "partial_residuals",
    model = model, covariate = if (is.null(source)) name else describe_covariate(source, name),
    columns = if (!is.null(fit$trend)) I(if (is_name) columns_of(name, fit$trend) else character()),
    bandwidth = bw, level = as_level(level)
  )
  as_curve(table, name, "effect", c(partial = "smoothed partial residual", fitted = "fitted effect"))
}

# The core's names for what the trend computes from one variable.
columns_of <- function(name, trend) {
  columns <- c(trend$layout$columns, trend$layout$smoothed)
  uses <- lapply(trend$uses[seq_along(columns)], intersect, variables_of(trend))
  own <- vapply(uses, is.element, NA, el = name)
  for (column in columns[own & lengths(uses) > 1]) {
    refuse("The effect of ", name, " depends on other variables, in ", column, ", so it has no single curve.")
  }
  union(columns[own], intersect(name, c("x", "y", "t")))
}

#' How much one event raises the rate near it
#'
#' The ratio of the rate with an event to the rate without it, at a distance and a time lag from it, as a geometric mean
#' over the observed events. It is easier to explain than `theta`, and any fit has one. For a sequential fit it is the
#' ratio after the event, and a lag of 0 means as soon as the event can act.
#'
#' @param fit A fit.
#' @param r,t The distances and the lags, in every pairing. A lag may be a `difftime`. By default the sizes of the
#'   interaction's terms.
#' @param within Whether to average over all that is within the distance and the lag.
#' @param level The confidence level.
#' @return A data frame with the columns `r`, `t`, `ratio`, `lower` and `upper`. If a term has `among`, there are such
#'   rows for each pair of types: `source` is the event's type, and `target` the type whose rate it multiplies.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(400, STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' rate_ratio(stmai(X ~ 1, STAreaInter(0.06, 0.1)), r = c(0.02, 0.06), t = 0.05)
#' @export
rate_ratio <- function(fit, r = NULL, t = NULL, within = FALSE, level = 0.95) {
  options <- list(
    r = if (!is.null(r)) I(r), t = if (!is.null(t)) I(t), within = as_flag(within, "within"), level = as_level(level)
  )
  ask_core("rate_ratio", model = describe_model(fit), options = options)
}
