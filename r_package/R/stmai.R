#' Fit a space-time model of interaction between events
#'
#' Fits the multi-scale area-interaction model, or another Gibbs model, in the manner of [spatstat.model::ppm()]. The
#' standard errors allow for the dependence between events.
#'
#' The usual methods need a complete trend: clustering that comes from a missing population or season is taken for
#' interaction. If you have only the events, use `method = "permutation"`.
#'
#' @section Times:
#' Times are numbers, Dates or POSIXct. Dates are counted in `time_unit` from the start of `trange`: that count is the
#' `t` of the formula, of covariate functions and of [STAreaInter()]. A Date stands at the start of its day, and the
#' last Date of `trange` is included.
#'
#' @section The trend:
#' The right-hand side is an ordinary model formula for the log of the trend. It may use `x`, `y`, `t`, and
#' covariates from `data` or from the formula's environment; a dot stands for all those in `data`. A covariate is
#'
#' * an image of class `im`, with numbers, logical values or a factor;
#' * a tessellation, which acts as a factor, or a window, which acts as a logical value;
#' * a vectorised function of `(x, y)`, of `(x, y, t)` or of `t` alone, whose other arguments have defaults;
#' * a terra raster of one layer, or sf polygons with one column of values.
#'
#' A map must have the window's unit of length. A level of a factor that has no event gets a rate of zero, with a
#' warning.
#'
#' `s(x, y)`, `s(t)` and `s(covariate)` are penalised smooths, whose smoothness is chosen from the data. Their options
#' are `k`, the number of basis functions; `period`, for a cycle; and `sp`, which fixes the smoothing.
#'
#' A population density enters as `offset(log(density))`. An event where it is zero is an error. Places where a
#' covariate is `NA` are left out of the study, with a warning; but an image's `NA` pixels that lie astride the edge of
#' the window take the nearest value. The fit keeps copies of the objects that the formula uses.
#'
#' @section Types:
#' With `type`, each event has a type, such as its strain. The method `"permutation"` then swaps times only within a
#' type. The method `"sequential"` gives each type its own level, and its formula may use `type`, whatever the column
#' is called. Both take terms with `among`: see [STAreaInter()]. The other methods ignore the types, with a warning.
#' Labels that differ only in case or spaces are one type, `NA` becomes the type `"unknown"`, and there may be 20 types
#' at most. A likelihood with types cannot be compared with one without them.
#'
#' @section Coordinate reference systems:
#' With sf polygons as `window`, all sf and terra inputs are projected to the window's CRS, and plain `x` and `y` of the
#' events are taken to be in it. A window in degrees is first projected to a plane in kilometres, and one whose CRS
#' distorts distances to a plane in metres. A message then names the plane, and results are in its coordinates.
#'
#' @param formula `X ~ trend`, or `X` alone for a constant trend. `X` is a `ppp` whose marks are the times; a data
#'   frame or matrix with the columns `x`, `y` and `t`; sf points with a column of times; or surveillance's `epidataCS`.
#' @param interaction An [STAreaInter()] or another interaction, or `NULL` for a Poisson model.
#' @param trange The start and the end of the period in which events were looked for. Without it the range of the
#'   times is used, with a warning. A simulated pattern carries its own.
#' @param data A named list of covariates.
#' @param ... Not used; the arguments that follow must be named in full.
#' @param window An `owin`: a rectangle, polygons with holes, or a mask; or sf polygons. By default that of
#'   the `ppp`.
#' @param time_unit For dates, one of `"second"`, `"minute"`, `"hour"`, `"day"` (the default), `"week"`, `"month"` and
#'   `"year"`. For numbers, a label.
#' @param method `"logistic"` uses random dummy points. `"berman-turner"` uses the centres of cells, and is biased
#'   unless they are small beside the cylinders. `"permutation"` compares the events with the same events after
#'   swapping their times. It needs no background, and gives none: it estimates `theta`, and the terms that vary with
#'   place and time together. `"likelihood"` is Monte Carlo maximum likelihood, which takes seconds to minutes.
#'   `"sequential"` fits another model, for forecasts and scenarios, in which only earlier events change the rate. See
#'   also [stmai_forecaster()].
#' @param grid The numbers of cells `c(nx, ny, nt)`, with one dummy point in each. `NULL` chooses the dummy points.
#' @param dummy Dummy points of your own, in any form that `X` may take. The logistic method takes them to be uniform.
#' @param border For a pattern that goes on outside the window: `TRUE` fits only the events that are out of the
#'   outside's reach, and `c(distance, lag)` says how much to leave out. With a `difftime`, write
#'   `list(distance, lag)`, since `c` drops its unit.
#' @param seed The seed of the dummy points, which is the `random_state` of the Python package. By default it is drawn
#'   from R's generator, so that [set.seed()] governs it.
#' @param weights For `"berman-turner"`, `"dirichlet"` weighs each point by the volume that is nearest to it.
#' @param swap_within For `"permutation"`, `c(distance, lag)` swaps only events this close, which allows for a
#'   background that drifts. Either may be `Inf`.
#' @param type The name of the column that holds each event's type: in the marks of a `ppp`, a data frame, sf points or
#'   an `epidataCS`. A pattern that this package made with types keeps them, in subsets too, unless this is `FALSE`.
#'   Their column is a factor with the further class `stmai_types`, which `factor()`, `rbind` and `superimpose` remove.
#' @return An object of class `stmai`, which is plain R data and may be kept with [saveRDS()].
#' @seealso [summary.stmai()], [predict.stmai()], [simulate.stmai()], [residuals.stmai()], [envelope.stmai()],
#'   [update.stmai()], [anova.stmai()], [effect_curve()], [forecast_events()], [select_scales()], [write_stmai()]
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(function(x, y) 300 * exp(x), STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' fit <- stmai(X ~ x, STAreaInter(0.06, 0.1))
#' fit
#' confint(fit)
#' @export
stmai <- function(formula, interaction = NULL, trange = NULL, data = NULL, ..., window = NULL, time_unit = NULL,
                  method = "logistic", grid = NULL, dummy = NULL, border = FALSE, seed = NULL, weights = NULL,
                  swap_within = NULL, type = NULL) {
  refuse_dots(...)
  name <- deparse1(substitute(formula))
  model <- read_formula(formula, data, name, trange, window, time_unit, type, as_method(method))
  options <- as_options(mget(option_names))
  fit_model(model$events, model$name, as_interaction(interaction), model$trend, options)
}

option_names <- c("method", "grid", "dummy", "border", "seed", "weights", "swap_within")
method_names <- c("logistic", "berman-turner", "permutation", "likelihood", "sequential")

as_method <- function(method) {
  # These all meant the default in the first release, which used match.arg with two methods.
  is_default <- any(vapply(list(NULL, "l", method_names[1:2]), identical, NA, method))
  if (is_default) method_names[1] else as_choice(method, method_names, "method")
}

as_options <- function(options) {
  options$method <- as_method(options$method)
  options$seed <- draw_seed(options$seed)
  options
}

read_formula <- function(formula, data, name, trange, window, time_unit, type, method = NULL) {
  model <- list(pattern = formula, name = name)
  if (inherits(formula, "formula")) {
    if (length(formula) != 3) refuse("The formula needs the pattern on its left, as in X ~ 1.")
    require_data(data)
    model <- pattern_in(formula, data)
  } else {
    formula <- ~1
  }
  events <- as_events(model$pattern, trange, window, time_unit, type)
  trend <- new_trend(formula, data, events$window, has_type = has_type_levels(events, method))
  list(events = events, name = model$name, trend = trend)
}

pattern_in <- function(formula, data) {
  list(pattern = eval(formula[[2]], data, environment(formula)), name = deparse1(formula[[2]]))
}

# With no trend, that of the fit `like` is used, which came from a file.
fit_model <- function(events, name, interaction, trend, options, like = NULL, scheme = NULL) {
  learned <- NULL
  results <- ask_core(
    "fit",
    events = describe_events(events),
    interaction = terms_of(interaction),
    trend = if (!is.null(trend)) describe_trend(trend, keep = function(trend) learned <<- trend),
    like = if (is.null(trend)) describe_model(like),
    options = c(describe_options(options, events), scheme = scheme),
    glm = run_glm
  )
  new_fit(results, events, name, options, learned, if (is.null(trend)) like$functions)
}

# Only the options that were given.
describe_options <- function(options, events) {
  Filter(Negate(is.null), list(
    method = options$method,
    grid = if (!is.null(options$grid)) unname(lapply(options$grid, as_count, "Each of grid")),
    border = if (isTRUE(options$border) || isFALSE(options$border)) options$border else as.list(unname(options$border)),
    dummy = describe_points(options$dummy, "Dummy points", events$window, events$zone),
    random_state = options$seed,
    weights = options$weights,
    chosen = if (length(options$chosen)) as.list(options$chosen),
    swap_within = if (!is.null(options$swap_within)) as.list(unname(options$swap_within))
  ))
}

run_glm <- function(design, response, weights, offset, family, start) {
  # z / w is not a count, and quasipoisson is the same regression without the complaint.
  family <- if (family == "binomial") stats::binomial() else stats::quasipoisson()
  model <- stats::glm(
    response ~ 0 + design, family,
    weights = weights, offset = offset, start = start, model = FALSE, epsilon = 1e-10, maxit = 100
  )
  answer <- list(coef = coef(model), converged = model$converged, n_iter = model$iter)
  c(lapply(answer, I), list(covariance = summary(model, dispersion = 1)$cov.unscaled))
}

new_fit <- function(results, events, name, options, trend, functions) {
  clock <- make_clock(results$clock, events$zone)
  events$trange <- user_period(clock)
  coefficients <- as.matrix(results$coefficients)
  rownames(coefficients) <- as.character(results$names)
  structure(
    list(
      name = name,
      events = events,
      clock = clock,
      labels = unlist(results$labels),
      trend = trend,
      functions = functions,
      interaction = join_terms(results$interaction),
      options = options,
      coefficients = coefficients,
      covariance = matrix(results$covariance, nrow(coefficients), dimnames = list(results$names, results$names)),
      scales = results$scales,
      facts = results$facts,
      details = unlist(results$details),
      has_log_pl = results$has_log_pl,
      log_pl_noise = results$log_pl_noise,
      volume_lost = results$volume_lost,
      notes = as.character(results$notes),
      document = results$document
    ),
    class = "stmai"
  )
}

# What the core needs to bring a fit back.
describe_model <- function(fit) {
  require_fit(fit)
  list(
    document = fit$document,
    window = list(region = describe_region(Window(fit)), period = describe_times(fit$clock$period), time_unit = NULL),
    trend = if (!is.null(fit$trend)) describe_trend(fit$trend),
    functions = describe_covariates(fit$functions)
  )
}
