#' Extract the parts of a fit
#'
#' `vcov` allows for the dependence between events and for the noise of the dummy points.
#'
#' `logLik` is the log pseudo-likelihood, which is the log likelihood for a Poisson model. Its degrees of freedom are
#' the effective ones, so that [AIC()] gives the composite-likelihood information criterion. Compare only fits of the
#' same events with the same border. It is computed on more points than the fit used, and its attribute `noise` is the
#' standard deviation that they leave.
#'
#' @param object,x,X,W A fit.
#' @param ... Not used.
#' @param what The covariances of the coefficients, or their correlations.
#' @param warn Whether to warn of `border = TRUE`, which gives each interaction other events.
#' @param fatal Not used.
#' @return `coef` gives the coefficients of the log trend, and then `theta_1`, `theta_2` and so on. It leaves
#'   out those of smooths. `model.matrix` has a row for each row of [quadrature()], and the columns of smooths too. The
#'   others give what their generics do.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(400, STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' fit <- stmai(X ~ 1, STAreaInter(0.06, 0.1))
#' coef(fit)
#' sqrt(diag(vcov(fit)))
#' AIC(fit)
#' Window(fit)
#' @export
coef.stmai <- function(object, ...) {
  refuse_dots(..., harmless = "complete")
  stats::setNames(object$coefficients[, "estimate"], rownames(object$coefficients))
}

#' @rdname coef.stmai
#' @export
vcov.stmai <- function(object, ..., what = c("vcov", "corr")) {
  refuse_dots(..., harmless = c("complete", "fine"))
  if (as_choice(what) == "corr") stats::cov2cor(object$covariance) else object$covariance
}

#' @rdname coef.stmai
#' @export
logLik.stmai <- function(object, ..., warn = TRUE) {
  refuse_dots(...)
  if (length(object$options$chosen)) refuse("A forecaster's likelihood cannot be compared. Compare models by backtest.")
  if (isFALSE(object$has_log_pl)) {
    refuse(
      "A fit with method = \"", object$options$method, "\" has no likelihood that can be compared between models. ",
      "Use the intervals of confint, or the method \"logistic\"."
    )
  }
  if (as_flag(warn, "warn") && isTRUE(object$options$border) && !is.poisson(object)) {
    caution(
      "With border = TRUE, each interaction leaves out other events, so this log likelihood and its AIC cannot be ",
      "compared with those of another interaction. Give all the models the same border = c(distance, lag)."
    )
  }
  figure <- precise_log_pl(object)
  # A level with no event has no coefficient, but its rate of zero is an estimate too.
  df <- object$facts$effective_df + length(unlist(object$trend$empty))
  structure(figure$value, df = df, nobs = nobs(object), noise = figure$noise, class = "logLik")
}

# The fit holds the value on its own dummy points, which is exact for a grid and otherwise too rough to compare.
precise_log_pl <- function(fit) {
  rough <- list(value = fit$facts$log_pl, noise = fit$log_pl_noise)
  if (!isTRUE(rough$noise > 0)) {
    return(rough)
  }
  if (stmai_available()) {
    return(ask_core("log_pl", model = describe_model(fit)))
  }
  caution(
    "Without the core, the log pseudo-likelihood is known only to about ", signif(rough$noise, 2), ".",
    class = "stmai_quadrature_warning"
  )
  rough
}

#' @rdname coef.stmai
#' @export
nobs.stmai <- function(object, ...) {
  refuse_dots(..., harmless = "use.fallback")
  object$facts$n_events_used
}

#' @rdname coef.stmai
#' @export
formula.stmai <- function(x, ...) {
  refuse_dots(..., harmless = "env")
  x$trend$formula %or% refuse("This fit's trend came from a file, and is no R formula: ", x$facts$trend)
}

#' @rdname coef.stmai
#' @export
terms.stmai <- function(x, ...) {
  terms(formula(x), ...)
}

#' @rdname coef.stmai
#' @export
model.matrix.stmai <- function(object, ...) {
  refuse_dots(...)
  found <- ask_core("model_matrix", model = describe_model(object))
  structure(found$design, dimnames = list(NULL, unlist(found$names)))
}

#' @rdname coef.stmai
#' @export
Window.stmai <- function(X, ...) { # nolint: object_name_linter.
  refuse_dots(...)
  X$events$window
}

#' @rdname coef.stmai
#' @export
as.owin.stmai <- function(W, ..., fatal = TRUE) { # nolint: object_name_linter.
  refuse_dots(...)
  Window(W)
}

#' @rdname coef.stmai
#' @method is.poisson stmai
#' @export
is.poisson.stmai <- function(x) {
  length(terms_of(x$interaction)) == 0
}

#' Confidence intervals
#'
#' @param object A fit.
#' @param parm The names or the positions of the coefficients; by default all.
#' @param level The confidence level.
#' @param ... Not used.
#' @param method `"gibbs"` uses [vcov.stmai()]. `"bootstrap"` fits the model again to patterns simulated from it, and
#'   suits small patterns. `"independence-profile"` and `"independence-wald"` are the regression's own intervals:
#'   they treat the events as independent, and so cover too seldom.
#' @param nsim The number of patterns for the bootstrap.
#' @return A matrix with a row for each coefficient.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(400, STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' fit <- stmai(X ~ 1, STAreaInter(0.06, 0.1))
#' confint(fit)
#' confint(fit, "theta_1", method = "independence-profile")
#' @export
confint.stmai <- function(object, parm, level = 0.95, ...,
                          method = c("gibbs", "bootstrap", "independence-profile", "independence-wald"), nsim = 199) {
  refuse_dots(...)
  method <- match.arg(method)
  as_level(level)
  refuse_unused(c(nsim = !missing(nsim) && method != "bootstrap"), "without method = \"bootstrap\"")
  limits <- stats::confint.default(object, level = level)
  if (method != "gibbs") {
    limits[] <- ask_core(
      "intervals",
      model = describe_model(object), level = level, method = method, nsim = as_count(nsim, "nsim"),
      seed = if (method == "bootstrap") draw_seed()
    )
  }
  if (missing(parm)) limits else limits[parm, , drop = FALSE]
}
