#' The fitted intensity
#'
#' Intensities are numbers of events for a unit of area and a unit of time. The trend is the part that does not
#' depend on other events; with an interaction it is not the expected density of events.
#'
#' @param object A fit.
#' @param times The times at which to make images, as numbers or dates. By default the middle of the period.
#' @param type `"trend"`, or the conditional intensity given the events: `"cif"` or `"lambda"`, which are the same.
#' @param locations Points at which to predict instead: a `ppp` with times as marks, or a data frame or matrix with
#'   the columns `x`, `y` and `t`. Those outside the window get `NA`.
#' @param ... Not used.
#' @param dimyx,eps The resolution of the images, as for [spatstat.geom::as.mask()].
#' @param dataonly Whether to give the values at the events alone.
#' @return `predict` gives an `im` for one time, a list of them for several, and a vector for `locations`. `fitted`
#'   gives a value for each row of [quadrature()], with each event left out in turn.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(function(x, y) 300 * exp(x), STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' fit <- stmai(X ~ x, STAreaInter(0.06, 0.1))
#' plot(predict(fit, times = c(0.25, 0.75), type = "cif", dimyx = 64))
#' predict(fit, locations = data.frame(x = 0.5, y = 0.5, t = 0.5))
#' summary(fitted(fit, dataonly = TRUE))
#' @export
predict.stmai <- function(object, times = NULL, type = c("trend", "cif", "lambda"), locations = NULL, ...,
                          dimyx = NULL, eps = NULL) {
  kind <- if (match.arg(type) == "trend") "trend" else "conditional"
  refuse_dots(...)
  if (!is.null(locations)) {
    if (!is.null(times)) refuse("Give times or locations, not both: the locations carry their own times.")
    refuse_unused(c(dimyx = !is.null(dimyx), eps = !is.null(eps)), "with locations")
    points <- as_points(locations, "The locations", Window(object))
    return(predict_at(object, points$x, points$y, model_times(object, points$times), kind))
  }
  t <- model_times(object, times %or% mean(object$clock$period))
  mask <- as.mask(Window(object), eps = eps, dimyx = dimyx)
  pixels <- raster.xy(mask, drop = TRUE)
  values <- predict_at(object, rep(pixels$x, length(t)), rep(pixels$y, length(t)), rep(t, each = sum(mask$m)), kind)
  images <- lapply(split(values, rep(seq_along(t), each = sum(mask$m))), function(inside) {
    image <- as.im(0, mask)
    image$v[mask$m] <- inside
    image
  })
  if (length(t) == 1) images[[1]] else as.solist(stats::setNames(images, format_times(t, object$clock)))
}

model_times <- function(fit, times) {
  t <- as_model_time(times, fit$clock, "The times")
  outside <- is.na(t) | t < fit$clock$period[1] | t > fit$clock$period[2]
  if (any(outside)) {
    refuse(
      "The time ", format(times[which.max(outside)]), " is outside the period, ",
      paste(format(fit$events$trange, trim = TRUE), collapse = " to "), ". The model says nothing of it."
    )
  }
  t
}

predict_at <- function(fit, x, y, t, kind) {
  at <- list(x = I(x), y = I(y), times = describe_times(t))
  ask_core("predict", model = describe_model(fit), at = at, kind = kind)
}

#' @rdname predict.stmai
#' @export
fitted.stmai <- function(object, ..., type = c("lambda", "cif", "trend"), dataonly = FALSE) {
  refuse_dots(...)
  ask_core("fitted", model = describe_model(object), kind = match.arg(type), dataonly = as_flag(dataonly, "dataonly"))
}
