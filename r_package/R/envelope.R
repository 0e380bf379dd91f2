#' Test a fit against patterns simulated from it
#'
#' By default this is a global envelope test, by extreme rank length, of the space-time K-function or pair correlation
#' function, weighted by the fitted trend. The model is rejected if the data's curve leaves the envelope anywhere. As
#' the model was fitted to the same events, the test is conservative.
#'
#' `fun` may also be a summary function of spatstat, such as [spatstat.explore::Lest()]. It is applied to the places
#' of the events, without their times, by spatstat's own [spatstat.explore::envelope()].
#'
#' @param Y A fit.
#' @param fun `"K"`, `"pcf"`, or a function from a `ppp` to an `fv`.
#' @param nsim The number of patterns to simulate.
#' @param ... With a function as `fun`, the other arguments of [spatstat.explore::envelope()].
#' @param r The distances. Choose them before seeing the result.
#' @param t The one time lag at which the summary is taken. By default the reach of the interaction in time, but at
#'   most a quarter of the period.
#' @param level The level of the global envelope.
#' @param simulate Patterns from [simulate.stmai()], to use instead of new ones.
#' @return An `fv` with the columns `r`, `obs`, `central`, `lo` and `hi`, and the attributes `p.value` and
#'   `simpatterns`. With a function as `fun`, spatstat's `envelope`.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(600, STAreaInter(0.06, 0.1), theta = 2, trange = c(0, 1))
#' test <- envelope(stmai(X ~ 1), nsim = 39, t = 0.1)
#' test
#' plot(test)
#' @export
envelope.stmai <- function(Y, fun = "K", nsim = 99, ..., # nolint: object_name_linter.
                           r = NULL, t = NULL, level = 0.95, simulate = NULL) {
  if (is.function(fun)) {
    patterns <- simulate %or% stats::simulate(Y, nsim)
    places <- ppp(Y$events$x, Y$events$y, window = Window(Y), check = FALSE)
    arguments <- list(places, fun, length(patterns), ..., simulate = solapply(patterns, unmark), Yname = Y$name)
    return(do.call(envelope, c(arguments, if (!is.null(r)) list(r = r))))
  }
  refuse_dots(...)
  if (!identical(fun, "K") && !identical(fun, "pcf")) refuse("fun must be \"K\", \"pcf\" or a function, such as Lest.")
  if (length(t) > 1) refuse("t has ", length(t), " values. Give one time lag.")
  given <- unname(lapply(simulate, describe_points, "The simulated patterns", Y$clock$zone))
  test <- ask_core(
    "envelope",
    model = describe_model(Y), summary = fun, simulations = if (length(given)) given else as_count(nsim, "nsim"),
    r = if (!is.null(r)) I(r), t = t, level = level, seed = draw_seed()
  )
  structure(
    envelope_curves(test$curves, fun, Window(Y)),
    p.value = test$p_value, rejected = test$rejected, level = level, lag = test$t,
    simpatterns = make_patterns(test$patterns, Window(Y), Y$clock, drop = FALSE),
    class = c("stmai_envelope", "fv", "data.frame")
  )
}

envelope_curves <- function(curves, fun, window) {
  symbol <- c(K = "K", pcf = "g")[[fun]]
  table <- data.frame(r = curves$r, obs = curves$observed, central = curves$central, lo = curves$lower)
  table$hi <- curves$upper
  values <- spatstat.explore::fv(
    table,
    argu = "r", ylab = call(symbol, quote(r), quote(t)), valu = "obs", fmla = ". ~ r", alim = range(table$r),
    labl = c("r", "hat(%s)[obs](r, t)", "%s[median](r, t)", "%s[lo](r, t)", "%s[hi](r, t)"),
    desc = c(
      "distance argument r", "observed value of %s", "median of %s in the simulations",
      "lower global envelope of %s", "upper global envelope of %s"
    ),
    unitname = unitname(window), fname = symbol
  )
  spatstat.explore::fvnames(values, ".") <- c("obs", "central", "hi", "lo")
  spatstat.explore::fvnames(values, ".s") <- c("lo", "hi")
  values
}

#' @export
print.stmai_envelope <- function(x, ...) {
  if (!is.null(attr(x, "p.value"))) {
    cat(sprintf(
      "Global envelope test at the time lag %g, with %d simulations\np = %.3g: the model is %s at the %g%% level\n\n",
      attr(x, "lag"), length(attr(x, "simpatterns")), attr(x, "p.value"),
      if (attr(x, "rejected")) "rejected" else "not rejected", 100 * (1 - attr(x, "level"))
    ))
  }
  NextMethod()
}
