# spatstat's patterns and windows, to and from the plain data that the core reads.

# Every form of input, as places, times, a window and a period.
as_events <- function(pattern, trange, window, time_unit) {
  if (is.null(window) && !is.ppp(pattern)) {
    refuse("Events that are not a ppp need a window. Give an owin as window.")
  }
  events <- c(as_points(pattern, "The events"), list(
    window = as.owin(window %or% pattern),
    trange = trange %or% attr(pattern, "trange"),
    time_unit = time_unit %or% attr(pattern, "time_unit")
  ))
  events$zone <- time_zone(events$times)
  events
}

as_points <- function(points, name) {
  if (is.ppp(points)) {
    return(list(x = points$x, y = points$y, times = times_among(marks(points), paste(name, "have marks that"))))
  }
  if (is.matrix(points)) {
    if (ncol(points) == 3 && !all(c("x", "y") %in% colnames(points))) colnames(points) <- c("x", "y", "t")
    points <- as.data.frame(unclass(points))
  }
  if (!is.data.frame(points) || !is.numeric(points[["x"]]) || !is.numeric(points[["y"]])) {
    refuse(name, " must be a ppp with times as marks, or a data frame or matrix with the numeric columns x, y and t.")
  }
  others <- as.data.frame(points)[setdiff(names(points), c("x", "y"))]
  list(x = points$x, y = points$y, times = times_among(others, paste(name, "have columns that")))
}

times_among <- function(columns, subject) {
  if (is.data.frame(columns)) {
    named <- tolower(names(columns)) %in% c("t", "time", "date")
    chosen <- if ("t" %in% names(columns)) "t" else which(if (any(named)) named else vapply(columns, is_dated, NA))
    if (length(chosen) != 1) {
      refuse(subject, " do not show which holds the times: ", toString(names(columns)), ". Name that one t.")
    }
    columns <- columns[[chosen]]
  }
  if (!is.numeric(columns) && !is_dated(columns)) {
    refuse(subject, " are ", class(columns)[1], ", and the times must be there: numbers, Dates or POSIXct.")
  }
  columns
}

describe_events <- function(events) {
  list(
    x = I(events$x), y = I(events$y), times = describe_times(events$times, "The times"),
    region = describe_region(events$window), period = describe_period(events$trange, events$zone),
    time_unit = events$time_unit
  )
}

# Points besides the events. Their times may be dates if the events' are.
describe_points <- function(points, name, zone) {
  if (is.null(points)) {
    return(NULL)
  }
  points <- as_points(points, name)
  list(x = I(points$x), y = I(points$y), times = describe_times(in_zone(points$times, zone), name))
}

describe_region <- function(window) {
  units <- summary(unitname(window))
  shape <- if (is.mask(window)) {
    list(mask = as.matrix(window), x = window$xrange, y = window$yrange)
  } else {
    list(rings = unname(lapply(as.polygonal(window)$bdry, function(ring) cbind(ring$x, ring$y))))
  }
  c(shape, list(unit = if (units$singular != "unit" && !units$scaled) units$singular))
}

# The rings are valid already, and spatstat's own repair would move their vertices.
region_to_owin <- function(region) {
  rings <- lapply(region$rings, function(ring) list(x = ring[, 1], y = ring[, 2]))
  frame <- apply(do.call(rbind, region$rings), 2, range)
  window <- owin(frame[, 1], frame[, 2], poly = rings, unitname = region$unit, check = FALSE, fix = FALSE)
  if (region$is_box) Frame(window) else window
}

# The attributes let stmai() take the pattern as it is.
make_ppp <- function(xyt, window, clock) {
  pattern <- ppp(xyt[, 1], xyt[, 2], window = window, check = FALSE)
  marks(pattern) <- as_user_time(xyt[, 3], clock)
  structure(pattern, trange = user_period(clock), time_unit = clock$unit)
}

make_patterns <- function(coordinates, window, clock, drop) {
  patterns <- lapply(coordinates, make_ppp, window, clock)
  if (drop && length(patterns) == 1) {
    return(patterns[[1]])
  }
  as.solist(stats::setNames(patterns, paste("Simulation", seq_along(patterns))))
}
