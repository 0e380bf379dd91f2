#' Test a fit against patterns simulated from it
#'
#' By default this is a global envelope test, by extreme rank length, of the space-time K-function or pair correlation
#' function, weighted by the fitted trend. The model is rejected if the data's curve leaves the envelope anywhere. As
#' the model was fitted to the same events, the test is conservative.
#'
#' `fun` may also be a summary function of spatstat, such as [spatstat.explore::Lest()] or
#' [spatstat.explore::markcorr()]. It is applied to the places of the events, with their times as numeric marks.
#' With such a function, or with spatstat's own options such as `global = FALSE`, the envelope is made by
#' [spatstat.explore::envelope()]. So [spatstat.explore::dclf.test()] and [spatstat.explore::mad.test()] take a fit.
#'
#' Events that the fit left out, because a covariate was missing, are left out here too.
#'
#' @param Y A fit.
#' @param fun `"K"`, `"pcf"`, or a function from a `ppp` to an `fv`.
#' @param nsim The number of patterns to simulate.
#' @param ... The other arguments of [spatstat.explore::envelope()], and those of `fun`.
#' @param r The distances. Choose them before seeing the result.
#' @param t For `"K"` and `"pcf"`, the one time lag at which the summary is taken. By default the reach of the
#'   interaction in time, but at most a quarter of the period.
#' @param level The level of the envelope. For spatstat's envelopes it sets `nrank`, which is 1 if neither is given.
#' @param simulate Patterns from [simulate.stmai()], to use instead of new ones.
#' @return An `fv` with the columns `r`, `obs`, `central`, `lo` and `hi`, and the attributes `p.value` and
#'   `simpatterns`. With a function as `fun`, or with spatstat's options, spatstat's `envelope`.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(600, STAreaInter(0.06, 0.1), theta = 2, trange = c(0, 1))
#' test <- envelope(stmai(X ~ 1), nsim = 39, t = 0.1)
#' test
#' plot(test)
#' @export
envelope.stmai <- function(Y, fun = "K", nsim = 99, ..., # nolint: object_name_linter.
                           r = NULL, t = NULL, level = 0.95, simulate = NULL) {
  options <- list(...)
  require_summary(fun, t)
  if (inherits(simulate, "fv")) simulate <- attr(simulate, "simpatterns")
  nsim <- if (is.null(simulate) || !missing(nsim)) as_count(nsim, "nsim")
  if (is.function(fun) || needs_spatstat(options)) {
    return(spatstat_envelope(Y, fun, nsim, options, r, t, if (!missing(level)) as_level(level), simulate))
  }
  test <- ask_core(
    "envelope",
    model = describe_model(Y), summary = fun, r = if (!is.null(r)) I(r), t = t, level = level, seed = draw_seed(),
    simulations = if (is.null(simulate)) nsim else describe_patterns(first_patterns(simulate, nsim), Y)
  )
  structure(
    envelope_curves(test$curves, fun, Window(Y)),
    p.value = test$p_value, rejected = test$rejected, level = level, lag = test$t,
    simpatterns = make_patterns(test$patterns, Window(Y), Y$clock, drop = FALSE, Y$labels),
    class = c("stmai_envelope", "fv", "data.frame")
  )
}

require_summary <- function(fun, t) {
  if (!is.function(fun) && !identical(fun, "K") && !identical(fun, "pcf")) {
    refuse("fun must be \"K\", \"pcf\" or a function, such as Lest.")
  }
  if (length(t) > 1) refuse("t has ", length(t), " values. Give one time lag.")
}

# The core's envelope is global and keeps its patterns, so asking for either changes nothing.
needs_spatstat <- function(options) {
  given <- names(options) %or% character(length(options))
  as_usual <- given %in% c("verbose", "savepatterns") | (given == "global" & vapply(options, isTRUE, NA))
  !all(as_usual)
}

first_patterns <- function(patterns, count) {
  if (!is.list(patterns) || is.ppp(patterns) || length(patterns) < (count %or% 1)) {
    refuse("simulate must be a list of patterns from simulate(), and ", count %or% 1, " or more are needed.")
  }
  patterns[seq_len(count %or% length(patterns))]
}

describe_patterns <- function(patterns, fit) {
  unname(lapply(patterns, describe_points, "The simulated patterns", Window(fit), fit$clock$zone))
}

spatstat_envelope <- function(fit, fun, nsim, options, r, t, level, patterns) {
  # For a global envelope, spatstat takes the mean curve from a second set of patterns.
  is_global <- isTRUE(options$global)
  needs_mean <- is_global && !isTRUE(options$use.theory) && !isTRUE(options$VARIANCE)
  n_for_mean <- function(nsim) if (needs_mean) options$nsim2 %or% nsim else 0
  nsim <- nsim %or% (length(patterns) - n_for_mean(ceiling(length(patterns) / 2)))
  total <- nsim + n_for_mean(nsim)
  if (!is.null(level)) options$nrank <- rank_for(level, nsim, is_global, options)
  patterns <- first_patterns(patterns %or% stats::simulate(fit, total), total)
  marked <- lapply(c(list(fitted_events(fit)), patterns), with_model_times, fit)
  if (is.function(fun)) {
    refuse_unused(c(t = !is.null(t)), "with a function of spatstat, which measures no time lags")
    options$r <- r
  } else {
    do.call(refuse_dots, c(options, list(harmless = names(formals(spatstat.explore::envelope.ppp)))))
    marked <- with_curves(marked, fit, fun, r, t)
    fun <- function(X, ...) attr(X, "curve") # nolint: object_name_linter.
    options$clipdata <- FALSE
  }
  options$Yname <- options$Yname %or% fit$name
  # The pattern and the function go by name, because spatstat writes its call into the result.
  do.call(envelope, c(list(quote(marked[[1]]), quote(fun), nsim, simulate = quote(as.solist(marked[-1]))), options))
}

rank_for <- function(level, nsim, is_global, options) {
  refuse_unused(c(level = !is.null(options$nrank) || isTRUE(options$VARIANCE)), "with nrank or VARIANCE")
  tails <- if (is_global || !startsWith("two.sided", options$alternative %or% "two")) 1 else 2
  rank <- (1 - level) * (nsim + 1) / tails
  if (abs(rank - round(rank)) > 1e-8) {
    refuse(
      "No envelope of ", nsim, " patterns has the level ", level, ". (1 - level) * (nsim + 1) / ", tails,
      " must be a whole number, as with level = 0.95 and nsim = ", 20 * tails - 1, " or 199."
    )
  }
  round(rank)
}

fitted_events <- function(fit) {
  make_ppp(ask_core("fitted_events", model = describe_model(fit)), Window(fit), fit$clock)
}

with_model_times <- function(pattern, fit) {
  points <- as_points(pattern, "The simulated patterns", Window(fit))
  times <- as_model_time(points$times, fit$clock, "The times of the simulated patterns")
  ppp(points$x, points$y, window = Window(fit), marks = times, check = FALSE)
}

# Each pattern with its own space-time summary, which the core computes for all of them at once.
with_curves <- function(patterns, fit, fun, r, t) {
  found <- ask_core(
    "curves",
    model = describe_model(fit), summary = fun, patterns = describe_patterns(patterns, fit),
    r = if (!is.null(r)) I(r), t = t
  )
  symbol <- c(K = "K", pcf = "g")[[fun]]
  lapply(seq_along(patterns), function(i) {
    curve <- spatstat.explore::fv(
      data.frame(r = found$r, est = found$values[i, ]),
      valu = "est", ylab = call(symbol, quote(r), signif(found$t, 4)), labl = c("r", "hat(%s)(r)"),
      desc = c("distance argument r", "estimate of %s"), unitname = unitname(Window(fit)), fname = symbol
    )
    structure(patterns[[i]], curve = curve)
  })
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
