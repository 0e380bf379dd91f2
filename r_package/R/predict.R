#' The fitted intensity, and expected counts
#'
#' Intensities are numbers of events for a unit of area and a unit of time. The trend is the part that does not
#' depend on other events; with an interaction it is not the expected density of events.
#'
#' Times may be after the period, if the trend is defined there. The conditional intensity is then given the observed
#' events alone; [forecast_events()] allows for the events in between. As for a `ppm`, a location that is one of the
#' events is not counted as its own neighbour.
#'
#' @param object A fit.
#' @param times The times at which to make images, as numbers or dates. By default the middle of the period. For
#'   counts, the start and the end of the period to count in; by default the fit's own.
#' @param type `"trend"`; the conditional intensity given the events, as `"cif"` or `"lambda"`; or the expected
#'   `"count"`, which is found by simulation.
#' @param locations Points at which to predict instead of images, in any form that the events of [stmai()] may take.
#'   Those outside the window get `NA`. If the fit has types, a point gets the rate of its own type, from a column
#'   named as the events' was, or `type`. With no such column it gets the rate of all types together.
#' @param ... Not used.
#' @param dimyx,eps The resolution of the images, as for [spatstat.geom::as.mask()].
#' @param se Whether to give standard errors too.
#' @param interval `"confidence"` gives an interval for the intensity, and `"prediction"` one for the count that will
#'   be seen.
#' @param level The level of the interval.
#' @param window For counts, where to count: a window, a tessellation or sf polygons.
#' @param nsim,seed For counts, the number of patterns to simulate, and their seed.
#' @param dataonly Whether to give the values at the events alone.
#' @inheritParams forecast_events
#' @return `predict` gives an `im` for one time, a list of them for several, and a vector for `locations` or counts.
#'   With `se` or `interval`, it gives a list of such: `estimate`, and `se` or `lower` and `upper`. `fitted` gives a
#'   value for each row of [quadrature()], with each event left out in turn.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(function(x, y) 300 * exp(x), STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' fit <- stmai(X ~ x, STAreaInter(0.06, 0.1))
#' plot(predict(fit, times = c(0.25, 0.75), type = "cif", dimyx = 64))
#' predict(fit, locations = data.frame(x = 0.5, y = 0.5, t = 0.5), se = TRUE)
#' summary(fitted(fit, dataonly = TRUE))
#' @export
predict.stmai <- function(object, times = NULL, type = c("trend", "cif", "lambda", "count"), locations = NULL, ...,
                          dimyx = NULL, eps = NULL, se = FALSE, interval = c("none", "confidence", "prediction"),
                          level = 0.95, covariates = NULL, window = NULL, nsim = 199, seed = NULL) {
  refuse_dots(...)
  type <- as_choice(type %or% "trend", eval(formals()$type), "type")
  interval <- as_choice(interval)
  refuse_unused(c(level = !missing(level) && interval == "none"), "without an interval")
  parts <- c("estimate", if (as_flag(se, "se")) "se", if (interval != "none") c("lower", "upper"))
  about_pixels <- c(dimyx = !is.null(dimyx), eps = !is.null(eps))
  about_counts <- c(window = !is.null(window), nsim = !missing(nsim), seed = !is.null(seed))
  if (type == "count") {
    unused <- c(about_pixels, locations = !is.null(locations), `interval = "confidence"` = interval == "confidence")
    refuse_unused(unused, "with type = \"count\"")
    found <- predict_counts(object, times, window, covariates, level, nsim, seed)[parts]
  } else {
    refuse_unused(c(about_counts, `interval = "prediction"` = interval == "prediction"), "without type = \"count\"")
    at <- function(x, y, t, types = NULL) {
      predict_at(object, x, y, t, types, type, covariates, if (length(parts) > 1) level)[parts]
    }
    if (is.null(locations)) {
      found <- predict_images(object, times, as.mask(Window(object), eps = eps, dimyx = dimyx), at)
    } else {
      if (!is.null(times)) refuse("Give times or locations, not both: the locations carry their own times.")
      refuse_unused(about_pixels, "with locations")
      points <- as_points(locations, "The locations", Window(object), type = type_column_for(object, locations))
      found <- at(points$x, points$y, model_times(object, points$times, later = TRUE), points$types)
    }
  }
  if (length(found) == 1) found[[1]] else found
}

predict_images <- function(fit, times, mask, at) {
  t <- model_times(fit, times %or% mean(fit$clock$period), later = TRUE)
  pixels <- raster.xy(mask, drop = TRUE)
  when <- rep(seq_along(t), each = sum(mask$m))
  lapply(at(rep(pixels$x, length(t)), rep(pixels$y, length(t)), t[when]), function(values) {
    images <- lapply(split(values, when), function(inside) {
      image <- as.im(0, mask)
      image$v[mask$m] <- inside
      image
    })
    if (length(t) == 1) images[[1]] else as.solist(stats::setNames(images, format_times(t, fit$clock)))
  })
}

# A later period is predicted given the events; a part of the fit's own period is not.
predict_counts <- function(fit, times, zones, covariates, level, nsim, seed) {
  period <- as_model_period(times %or% fit$clock$period, fit$clock)
  is_later <- period[1] >= fit$clock$period[2]
  counts <- forecast_events(
    fit, if (is_later) period else range(period, fit$clock$period),
    zones = zones, breaks = period, given = is_later, covariates = covariates, level = level, nsim = nsim, seed = seed
  )$counts
  columns <- c(estimate = "expected", se = "std_error", lower = "lower", upper = "upper")
  lapply(columns, function(column) stats::setNames(counts[[column]], if (nrow(counts) > 1) counts$zone))
}

model_times <- function(fit, times, later = FALSE) {
  t <- as_model_time(times, fit$clock, "The times")
  outside <- is.na(t) | t < fit$clock$period[1] | (t > fit$clock$period[2] & !later)
  if (any(outside)) {
    refuse(
      "The time ", format(times[which.max(outside)]), " is outside the period, ",
      paste(format(fit$events$trange, trim = TRUE), collapse = " to "), ". The model says nothing of it."
    )
  }
  t
}

predict_at <- function(fit, x, y, t, types, type, covariates, level) {
  ask_core(
    "predict",
    model = describe_model(fit),
    at = list(x = I(x), y = I(y), times = describe_times(t), types = describe_types(types)),
    kind = if (type == "trend") "trend" else "conditional", covariates = describe_new_covariates(fit, covariates),
    level = if (!is.null(level)) as_level(level)
  )
}

#' @rdname predict.stmai
#' @export
fitted.stmai <- function(object, ..., type = c("lambda", "cif", "trend"), dataonly = FALSE) {
  refuse_dots(...)
  ask_core("fitted", model = describe_model(object), kind = match.arg(type), dataonly = as.logical(dataonly))
}
