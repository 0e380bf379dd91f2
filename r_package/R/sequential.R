#' Fit a forecaster that chooses everything
#'
#' Fits the sequential model, in which only earlier events change the rate. It needs no sizes and no background: it has
#' many sizes under a penalty, and learns a map and a level from the earlier events. To write a sequential model
#' yourself, use [stmai()] with `method = "sequential"`.
#'
#' A background that is wrong passes for interaction in this model. To test whether events interact, use
#' `method = "permutation"`.
#'
#' @param formula `X`, or `X ~ terms` to add terms and an offset to the learnt background. See [stmai()].
#' @param interaction An interaction to use in place of the many sizes.
#' @inheritParams stmai
#' @return An object of class `stmai`.
#' @seealso [forecast_events()], [backtest()], [rescaled_times()], [rate_ratio()]
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(200, STGeyer(0.05, 0.1), theta = 0.7, trange = c(0, 1), sequential = TRUE)
#' forecast_events(stmai_forecaster(X), c(1, 1.1), nsim = 39)
#' @export
stmai_forecaster <- function(formula, interaction = NULL, trange = NULL, data = NULL, ..., window = NULL,
                             time_unit = NULL, border = FALSE, seed = NULL, type = NULL) {
  refuse_dots(...)
  model <- read_formula(formula, data, deparse1(substitute(formula)), trange, window, time_unit, type, "sequential")
  options <- as_options(list(method = "sequential", border = border, seed = seed))
  options$chosen <- c(if (is.null(interaction)) "sizes", "background")
  fit_model(model$events, model$name, as_interaction(interaction), model$trend, options)
}

#' Check a model by its forecasts from past dates
#'
#' Fits the model again to the events before each of several past dates, forecasts from there, and sets each forecast
#' beside what happened. Two plain rules stand beside it: the count of the period before, and a kernel map of the
#' earlier events. A model is worth using where it beats them. These fits use the core's own solver, and not `glm`.
#'
#' @param fit A fit by any method but `"permutation"`.
#' @param horizon How far each forecast looks ahead: a number in the fit's time unit, or a `difftime`.
#' @param ... Not used.
#' @param origins The times or dates to forecast from. By default they are spread over the time after half of the
#'   events.
#' @param norigins The most origins to spread.
#' @inheritParams forecast_events
#' @return A data frame with a row for each origin: `start`, `end`, the count `observed`, the forecast's `expected`,
#'   `lower` and `upper`, and the count of the `last_period`. `map_score` and `kernel_score` are the mean log of the
#'   map's density at the observed events, on which an even map scores 0. Higher is better.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(200, STGeyer(0.05, 0.1), theta = 0.7, trange = c(0, 1), sequential = TRUE)
#' backtest(stmai(X, STGeyer(0.05, 0.1), method = "sequential"), 0.1, norigins = 2, nsim = 19)
#' @export
backtest <- function(fit, horizon, ..., origins = NULL, norigins = 6, nsim = 99, level = 0.9, seed = NULL) {
  refuse_dots(...)
  model <- describe_model(fit)
  refuse_unused(c(norigins = !missing(norigins) && !is.null(origins)), "with origins")
  times <- if (!is.null(origins)) I(as_model_time(origins, fit$clock, "The origins"))
  options <- list(
    level = as_level(level), n_simulations = as_count(nsim, "nsim", least = 10), random_state = draw_seed(seed)
  )
  table <- ask_core(
    "backtest",
    model = model, horizon = horizon, origins = times %or% as_count(norigins, "norigins"), options = options
  )
  with_user_times(table, fit$clock)
}

#' Test a sequential fit by rescaled times
#'
#' The gap from one event to the next is measured as the number of events that the model expected meanwhile. Under the
#' model, those gaps are exponential with mean 1. That is tested for the whole region, and cell by cell. The model was
#' fitted to the same events, so the test is lenient. It seldom finds inhibition that a model lacks.
#'
#' @param fit A sequential fit.
#' @param seed The seed. By default it is drawn from R's generator, so that [set.seed()] governs it.
#' @param x The test.
#' @param ... For `plot`, passed to [graphics::matplot()].
#' @return An `htest` with the `p.value`, and the two sets of `gaps`. In its plot, a curve above the band on the left
#'   means that the events cluster more than the model says.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(200, STGeyer(0.05, 0.1), theta = 0.7, trange = c(0, 1), sequential = TRUE)
#' plot(print(rescaled_times(stmai(X, STGeyer(0.05, 0.1), method = "sequential"))))
#' @export
rescaled_times <- function(fit, seed = NULL) {
  found <- ask_core("rescaled_times", model = describe_model(fit), seed = draw_seed(seed))
  test <- list(method = "Test of fit by rescaled times", data.name = fit$name, p.value = found$p_value)
  structure(c(test, found["gaps"]), class = c("stmai_rescaled", "htest"))
}

#' @rdname rescaled_times
#' @export
plot.stmai_rescaled <- function(x, ...) {
  expected <- matrix(stats::pexp(unlist(lapply(x$gaps, sort))), ncol = length(x$gaps))
  n <- nrow(expected)
  excess <- (seq_len(n) - 0.5) / n - expected
  # Kolmogorov's limit, with the 5% shared between the curves.
  limit <- sqrt(log(2 * ncol(expected) / 0.05) / (2 * n))
  defaults <- list(
    x = expected, y = excess, type = "l", col = 1:2, lty = 1:2, ylim = 1.4 * range(excess, -limit, limit),
    xlab = "Share of gaps expected to be shorter", ylab = "Observed share - expected share"
  )
  style <- utils::modifyList(defaults, list(...))
  do.call(graphics::matplot, style)
  graphics::abline(h = c(-limit, limit), col = "grey50", lty = 3)
  graphics::legend("bottom", names(x$gaps), col = style$col, lty = style$lty, horiz = TRUE, bty = "n")
  invisible(x)
}
