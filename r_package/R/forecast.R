#' Forecast the events of a period
#'
#' Simulates the fitted model in a period and a region, such as the next four weeks, and counts the simulated events.
#' The intervals are for the counts that will be seen, and allow for the error in the coefficients. They assume that
#' the model is right, and that the trend goes on as its formula says.
#'
#' Use a sequential fit, such as that of [stmai_forecaster()]. Under strong clustering, the simulations of a Gibbs fit
#' die out or run away. Its `counts` then have a column `warning`.
#'
#' @param fit A fit.
#' @param trange The start and the end of the period, as numbers or dates. A last Date is included. By default the
#'   fit's own period.
#' @param window The region, as an `owin` or sf polygons. By default the fit's own.
#' @param ... For `plot`, passed to [spatstat.geom::plot.im()]. Otherwise not used.
#' @param zones Where to count: a tessellation, a window or sf polygons. They may overlap. By default the whole
#'   region.
#' @param breaks The number of equal periods in which to count, or their edges.
#' @param given Whether the observed events outside that period and region stay, and attract or repel the new ones.
#' @param covariates A named list of new values for some of the covariates. Each is as in [stmai()], or a single value.
#' @param nsim The number of patterns, at least 10.
#' @param level The chance that a count falls in its interval.
#' @param nsteps The length of each chain. By default, trial chains choose it. A sequential fit has none.
#' @param seed The seed. By default it is drawn from R's generator, so that [set.seed()] governs it.
#' @param map_file A file for the expected count in each cell of the map: a name that ends in `.tif`, for a GeoTIFF,
#'   or in `.geojson`.
#' @param x A forecast.
#' @param sigma The standard deviation of a kernel, to draw the smoothed patterns in place of the forecast's `map`.
#' @param main The title.
#' @return A list of class `stmai_forecast`, with the simulated `patterns`, and the data frame `counts`: `zone`,
#'   `start`, `end`, the `expected` count, its `std_error`, and the `lower` and `upper` ends of the interval.
#'   Its `map` is an image of the expected events for a unit of area. `plot` draws that, and gives it invisibly.
#'   If the fit has types, `by_type` has the counts of each.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(function(x, y) 300 * exp(x), STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' fit <- stmai(X ~ x, STAreaInter(0.06, 0.1))
#' coming <- forecast_events(fit, c(1, 1.2), zones = quadrats(X, 2, 1), nsim = 39)
#' coming
#' plot(coming)
#' @export
forecast_events <- function(fit, trange = NULL, window = NULL, ..., zones = NULL, breaks = 1, given = TRUE,
                            covariates = NULL, nsim = 199, level = 0.9, nsteps = NULL, seed = NULL,
                            map_file = NULL) {
  refuse_dots(...)
  target <- as_target(fit, trange, window, given, covariates)
  tiles <- if (!is.null(zones)) as_tiles(zones, Window(fit))
  found <- ask_core(
    "forecast",
    model = describe_model(fit), target = target$described, level = as_level(level),
    zones = if (!is.null(tiles)) unname(lapply(tiles, describe_region)), periods = as_bins(breaks, fit$clock),
    map_file = if (!is.null(map_file)) path.expand(map_file),
    options = describe_sampling(as_count(nsim, "nsim", least = 10), seed, NULL, nsteps, NULL)
  )
  tables <- lapply(Filter(Negate(is.null), found[c("counts", "by_type")]), function(counts) {
    if (!is.null(tiles)) counts$zone <- names(tiles)[counts$zone + 1]
    with_user_times(counts, fit$clock)
  })
  patterns <- make_patterns(found$patterns, target$window, target$clock, drop = FALSE, fit$labels)
  cell <- prod(diff(found$frame)) / length(found$map)
  map <- im(found$map / cell, xrange = found$frame[, 1], yrange = found$frame[, 2], unitname = unitname(target$window))
  structure(
    c(tables, list(patterns = patterns, map = map, level = level, warning = found$warning)),
    class = "stmai_forecast"
  )
}

# Where and when to simulate, and under which covariates.
as_target <- function(fit, trange, window, given, covariates) {
  require_fit(fit)
  clock <- fit$clock
  if (!is.null(trange)) clock$period <- as_model_period(trange, clock)
  region <- if (!is.null(window)) window_within(window, fit)
  described <- list(
    period = if (!is.null(trange)) clock$period, region = if (!is.null(region)) describe_region(region),
    given = as_flag(given, "given"), covariates = describe_new_covariates(fit, covariates)
  )
  list(described = described, window = region %or% Window(fit), clock = clock)
}

window_within <- function(window, fit) {
  region <- as_window(window, Window(fit))
  require_same_unit(region, "window", Window(fit))
  unitname(region) <- unitname(Window(fit))
  structure(region, plane = plane_of(Window(fit)))
}

as_tiles <- function(zones, window) {
  if (is_geodata(zones)) {
    zones <- as_sf(zones)
    polygons <- polygons_on_plane(zones, "zones", window)
    return(stats::setNames(lapply(seq_along(polygons), function(i) as_owin(polygons[i])), rownames(zones)))
  }
  require_same_unit(zones, "zones", window)
  if (is.tess(zones)) tiles(zones) else list(`1` = as.owin(zones))
}

# The trend with some covariates replaced; or for a fit from a file, those covariates.
describe_new_covariates <- function(fit, covariates) {
  if (is.null(covariates)) {
    return(NULL)
  }
  require_data(covariates)
  if (length(covariates) == 0 || !all(nzchar(names(covariates) %or% ""))) refuse("covariates must be a named list.")
  covariates <- Map(as_new_covariate, covariates, names(covariates), list(Window(fit)))
  if (is.null(fit$trend)) {
    return(list(functions = describe_covariates(covariates)))
  }
  require_variable(names(covariates), fit$trend)
  for (name in intersect(names(covariates), level_term(fit$trend))) refuse(name, " is not a covariate. Leave it out.")
  fit$trend$covariates[names(covariates)] <- covariates
  list(trend = describe_trend(refusing_new_levels(fit$trend)))
}

as_new_covariate <- function(value, name, window) {
  if (is.atomic(value) && length(value) == 1) {
    return(function(x, y) rep(value, length(x)))
  }
  if (is.atomic(value)) refuse(name, " has ", length(value), " values. Give one, or an image or a function.")
  as_covariate(value, name, window)
}

#' @rdname forecast_events
#' @export
print.stmai_forecast <- function(x, ...) {
  cat(sprintf("Counts from %d simulations, with %g%% intervals:\n", length(x$patterns), 100 * x$level))
  print(x$counts, ...)
  if (!is.null(x$by_type)) print(x$by_type, ...)
  writeLines(strwrap(x[["warning"]]))
  invisible(x)
}

#' @rdname forecast_events
#' @export
plot.stmai_forecast <- function(x, ..., sigma = NULL, main = "Expected events for a unit of area") {
  map <- x$map
  if (!is.null(sigma) || is.null(map)) {
    window <- Window(x$patterns[[1]])
    places <- do.call(concatxy, unname(x$patterns))
    together <- ppp(places$x, places$y, window = window, check = FALSE)
    map <- stats::density(together, sigma %or% (sqrt(area(window)) / 30), diggle = TRUE) / length(x$patterns)
  }
  plot(map, main = main, ...)
  invisible(map)
}
