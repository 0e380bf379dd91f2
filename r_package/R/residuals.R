#' Residuals of a fit
#'
#' Residuals are the events less the fitted conditional intensity. Over any part of the window and the period, they
#' average zero if the model is right.
#'
#' @param object A fit.
#' @param type `"raw"`, or residuals divided by the square root of the conditional intensity (`"pearson"`) or by the
#'   conditional intensity itself (`"inverse"`). A table by time has both of the first two.
#' @param ... Not used.
#' @param by Whether to sum over time and give a measure in `"space"`, or to sum over space and give a table by
#'   `"time"`.
#' @param trange For `by = "space"`, the part of the period to sum over; by default all of it.
#' @param breaks For `by = "time"`, the number of periods, or their edges.
#' @return By space, spatstat's [spatstat.model::msr()], for which there are methods of `plot`, `Smooth` and
#'   `integral`. By time, a data frame with a row for each period: `start`, `end`, `observed`, `expected`, `volume`,
#'   `raw`, `pearson`, and `z`, which is `raw / sqrt(expected)` and only a rough guide.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(function(x, y) 300 * exp(x), STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' fit <- stmai(X ~ 1, STAreaInter(0.06, 0.1))
#' plot(spatstat.explore::Smooth(residuals(fit), sigma = 0.15))
#' residuals(fit, by = "time", breaks = 4)
#' @export
residuals.stmai <- function(object, type = c("raw", "pearson", "inverse"), ..., by = c("space", "time"),
                            trange = NULL, breaks = 20) {
  refuse_dots(...)
  type <- match.arg(tolower(type[1]), c("raw", "pearson", "inverse"))
  if (match.arg(by) == "time") {
    refuse_unused(c(trange = !is.null(trange), `type = "inverse"` = type == "inverse"), "with by = \"time\"")
    return(residuals_by_time(object, breaks))
  }
  refuse_unused(c(breaks = !missing(breaks)), "without by = \"time\"")
  residuals_in_space(object, type, trange)
}

residuals_by_time <- function(fit, breaks) {
  table <- ask_core("residuals_by_time", model = describe_model(fit), bins = as_bins(breaks, fit$clock))
  with_user_times(table, fit$clock)
}

residuals_in_space <- function(fit, type, trange) {
  period <- model_times(fit, as_model_period(trange %or% fit$clock$period, fit$clock))
  parts <- ask_core("residuals_in_space", model = describe_model(fit), kind = type, period = period)
  places <- ppp(parts$places[, 1], parts$places[, 2], window = Window(fit), check = FALSE)
  is_event <- parts$is_event == 1
  measure <- spatstat.model::msr(quad(places[is_event], places[!is_event], parts$area), parts$atoms, parts$density)
  # spatstat would plot a plain average of the density, but the dummy points crowd where the intensity is high.
  smoothed <- stats::density(places, spatstat.explore::bw.scott.iso(places) / 2, weights = parts$area * parts$density)
  structure(measure, smoothdensity = smoothed, type = type, typename = paste(type, "residuals"))
}
