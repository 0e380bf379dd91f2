# spatstat's patterns and windows, to and from the plain data that the core reads.

# Every form of input, as places, times, any types, a window and a period.
as_events <- function(pattern, trange, window, time_unit, type = NULL) {
  if (inherits(pattern, "epidataCS")) {
    parts <- epidata_as_events(pattern, type)
    return(as_events(parts$pattern, trange %or% parts$trange, window %or% parts$window, time_unit, type))
  }
  if (is.null(window) && !is.ppp(pattern)) {
    refuse("Events that are not a ppp need a window. Give an owin or sf polygons as window.")
  }
  merging <- attr(pattern, "merging")
  if (!is.null(merging) && isTRUE(time_unit != attr(pattern, "time_unit"))) {
    refuse("These incidents were merged in another time_unit. Give that of the model to merge_records.")
  }
  tell_of_unused_types(pattern, type)
  study <- as_window(window %or% pattern)
  points <- as_points(pattern, "The events", study, may_be_degrees = is_geodata(window), type = type)
  if (is_geodata(window) && !is_geodata(pattern)) points <- project_points(points, study)
  c(points, list(
    window = study,
    trange = trange %or% attr(pattern, "trange"),
    time_unit = time_unit %or% attr(pattern, "time_unit"),
    zone = time_zone(points$times)
  ), if (!is.null(merging)) list(merging = merging))
}

as_points <- function(points, name, window, may_be_degrees = FALSE, type = NULL) {
  if (is.ppp(points)) {
    require_same_unit(points, tolower(name), window)
    return(c(list(x = points$x, y = points$y), times_and_types(marks(points), type, paste(name, "have marks that"))))
  }
  if (is_geodata(points)) points <- sf_as_frame(points, name, window)
  if (is.matrix(points) || is.data.frame(points)) points <- with_xy_named(points, name, may_be_degrees)
  if (!is.data.frame(points) || !is.numeric(points[["x"]]) || !is.numeric(points[["y"]])) {
    refuse(name, " must be a ppp with times as marks, or a data frame or matrix with the numeric columns x, y and t.")
  }
  others <- points[setdiff(names(points), c("x", "y"))]
  c(list(x = points$x, y = points$y), times_and_types(others, type, paste(name, "have columns that")))
}

column_names <- c(
  x = "^(x|lon|long|lng|longitude|east|easting)$", y = "^(y|lat|latitude|north|northing)$",
  t = "^(t|tt|times?|dates?|datetime|when|hours?|days?|weeks?|months?|years?)$"
)

# A column is known by its name. Those of a matrix that no name gives away are taken in the order x, y, t.
with_xy_named <- function(points, name, may_be_degrees) {
  given <- colnames(points) %or% character(ncol(points))
  frame <- as.data.frame(if (is.matrix(points)) unclass(points) else points)
  if (all(c("x", "y") %in% given)) {
    return(frame)
  }
  at <- vapply(column_names, function(pattern) grep(pattern, tolower(given))[1], 0L)
  if (is.matrix(points) && ncol(points) == 3) {
    if (anyNA(at[1:2]) && any(!grepl("^(V?[0-9]*)$", given[setdiff(1:3, at)]))) {
      guessed <- replace(at, is.na(at), setdiff(1:3, at))
      caution(name, " have their x, y and t taken from the columns ", toString(given[guessed]), ". Name them x, y, t.")
    }
    at[is.na(at)] <- setdiff(1:3, at)
  }
  if (!may_be_degrees && any(grepl("^l", tolower(given[at[1:2]])))) {
    caution(
      name, " have longitudes and latitudes, which are used as if they were distances. ",
      "To have them projected, give the window as sf polygons with a CRS."
    )
  }
  names(frame)[at[!is.na(at)]] <- names(at)[!is.na(at)]
  frame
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
    time_unit = events$time_unit, merging = events$merging, types = describe_types(events$types)
  )
}

# Points besides the events. Their times may be dates if the events' are.
describe_points <- function(points, name, window, zone) {
  if (is.null(points)) {
    return(NULL)
  }
  points <- as_points(points, name, window)
  list(x = I(points$x), y = I(points$y), times = describe_times(in_zone(points$times, zone), name))
}

describe_region <- function(window) {
  units <- summary(unitname(window))
  shape <- if (is.mask(window)) {
    list(mask = as.matrix(window), x = window$xrange, y = window$yrange)
  } else {
    list(rings = unname(lapply(as.polygonal(window)$bdry, function(ring) cbind(ring$x, ring$y))))
  }
  c(shape, list(unit = if (units$singular != "unit" && !units$scaled) units$singular, plane = plane_of(window)))
}

# The rings are valid already, and spatstat's own repair would move their vertices.
region_to_owin <- function(region) {
  rings <- lapply(region$rings, function(ring) list(x = ring[, 1], y = ring[, 2]))
  frame <- apply(do.call(rbind, region$rings), 2, range)
  window <- owin(frame[, 1], frame[, 2], poly = rings, unitname = region$unit, check = FALSE, fix = FALSE)
  structure(if (region$is_box) Frame(window) else window, plane = region$plane)
}

# The attributes let stmai() take the pattern as it is.
make_ppp <- function(xyt, window, clock, labels = NULL, type = "type") {
  pattern <- ppp(xyt[, 1], xyt[, 2], window = window, check = FALSE)
  times <- as_user_time(xyt[, 3], clock)
  marks(pattern) <- if (length(labels)) {
    stats::setNames(data.frame(times, types_at(xyt, labels)), c("t", type))
  } else {
    times
  }
  structure(pattern, trange = user_period(clock), time_unit = clock$unit)
}

make_patterns <- function(coordinates, window, clock, drop, labels) {
  patterns <- lapply(coordinates, make_ppp, window, clock, labels)
  if (drop && length(patterns) == 1) {
    return(patterns[[1]])
  }
  as.solist(stats::setNames(patterns, paste("Simulation", seq_along(patterns))))
}
