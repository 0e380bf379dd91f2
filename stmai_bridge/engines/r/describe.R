# R's objects as the plain data that shapes.py reads. Slots are read with attr, so that sp need not load.
describe <- function(value, marks = NULL, type = NULL) {
  if (!is.null(type) && !inherits(value, c("ppp", "epidataCS"))) {
    refuse("type applies to a ppp or an epidataCS, and this is of class ", class(value)[1], ". Leave it out.")
  }
  is_list <- identical(class(value), "list") || inherits(value, c("anylist", "listof"))
  is_vector <- is.atomic(value) || is.null(value)
  switch(
    c(intersect(class(value), described_classes), if (is_list) "list", if (is_vector) "vector", "unknown")[1],
    ppp = describe_ppp(value, marks, type),
    epidataCS = describe_epidata(value, type),
    owin = describe_owin(value),
    SpatialPolygons = describe_sp(attr(value, "polygons"), value),
    im = describe_im(value),
    tess = describe_tess(value),
    SpatialPolygonsDataFrame = describe_zones(
      lapply(attr(value, "polygons"), function(zone) describe_sp(list(zone), value)), attr(value, "data")
    ),
    data.frame = describe_frame(value),
    list = list(type = "list", names = names(value), items = lapply(unname(unclass(value)), describe, marks)),
    vector = describe_vector(value),
    refuse("An R object of class ", class(value)[1], " cannot be converted. These can: ", toString(described_classes))
  )
}

described_classes <- c(
  "ppp", "epidataCS", "owin", "SpatialPolygons", "im", "tess", "SpatialPolygonsDataFrame", "data.frame"
)

describe_vector <- function(values) {
  kind <- c(intersect(class(values), c("factor", "Date", "POSIXct", "integer", "logical")), "number")[1]
  plain <- if (is.character(values)) enc2utf8(as.vector(values)) else as.numeric(values)
  if (kind == "POSIXct") plain <- plain / 86400
  list(type = "vector", kind = kind, values = plain, levels = if (is.factor(values)) enc2utf8(levels(values)))
}

describe_times <- function(times) {
  describe_vector(if (is.integer(times)) as.numeric(times) else times)
}

describe_frame <- function(frame) {
  plain <- vapply(frame, function(column) is.atomic(column) && is.null(dim(column)), NA)
  if (!all(plain)) warning("Columns that are lists or matrices are left out: ", toString(names(frame)[!plain]))
  rows <- attr(frame, "row.names")
  list(
    type = "frame",
    names = enc2utf8(names(frame)[plain]),
    rows = if (is.character(rows)) enc2utf8(rows),
    columns = lapply(unname(unclass(frame)[plain]), describe_vector)
  )
}

mark_column <- function(marks, column) {
  if (!is.null(column) && !column %in% names(marks)) {
    refuse("The marks have no column ", sQuote(column, FALSE), ". Their columns are: ", toString(names(marks)))
  }
  if (!is.null(column)) marks[[column]]
}

describe_ppp <- function(pattern, column, type) {
  times <- pattern$marks
  if (is.null(type)) type <- Find(function(name) inherits(times[[name]], "stmai_types"), names(times))
  types <- mark_column(times, type)
  if (!is.null(type) && is.null(column)) {
    column <- setdiff(names(times), type)
    if (length(column) > 1) refuse("The marks have the columns ", toString(column), ". Name the times as marks.")
  }
  if (!is.null(column)) times <- mark_column(times, column)
  if (!(is.numeric(times) || inherits(times, c("Date", "POSIXct")))) {
    if (!is.null(column)) refuse("The marks ", sQuote(column, FALSE), " are not numbers or dates.")
    places <- data.frame(x = pattern$x, y = pattern$y)
    return(describe_frame(if (is.null(times)) places else cbind(places, marks = times)))
  }
  describe_events(cbind(pattern$x, pattern$y), times, describe_owin(pattern$window), attr(pattern, "trange"), types)
}

describe_epidata <- function(epidata, type) {
  epidata <- unclass(epidata)
  describe_events(
    attr(epidata$events, "coords"),
    attr(epidata$events, "data")$time,
    describe_sp(attr(epidata$W, "polygons"), epidata$W),
    range(epidata$stgrid$start, epidata$stgrid$stop),
    mark_column(attr(epidata$events, "data"), type)
  )
}

describe_events <- function(xy, times, region, period, types) {
  list(
    type = "events", x = as.numeric(xy[, 1]), y = as.numeric(xy[, 2]), times = describe_times(times),
    region = region, period = if (!is.null(period)) describe_times(period),
    types = if (!is.null(types)) describe_vector(factor(types))
  )
}

describe_owin <- function(window) {
  unit <- window$units
  named <- !is.null(unit$singular) && unit$singular != "unit" && identical(as.numeric(unit$multiplier), 1)
  shape <- switch(
    window$type,
    rectangle = list(rings = list(cbind(window$xrange[c(1, 2, 2, 1)], window$yrange[c(1, 1, 2, 2)]))),
    polygonal = list(rings = lapply(unname(window$bdry), function(ring) cbind(ring$x, ring$y))),
    mask = list(mask = window$m + 0, x = window$xrange, y = window$yrange)
  )
  c(list(type = "region", unit = if (named) unit$singular), shape)
}

describe_sp <- function(polygons, spatial) {
  rings <- lapply(do.call(c, lapply(unname(polygons), attr, "Polygons")), function(ring) {
    corners <- attr(ring, "coords")
    is_clockwise <- attr(ring, "ringDir") == 1
    if (is_clockwise == attr(ring, "hole")) corners else corners[rev(seq_len(nrow(corners))), ]
  })
  crs <- attr(attr(spatial, "proj4string"), "projargs")
  list(type = "region", rings = unname(rings), crs = if (!is.na(crs)) crs)
}

describe_im <- function(image) {
  values <- describe_vector(if (is.character(image$v)) factor(image$v) else image$v)
  list(
    type = "image", values = matrix(values$values, image$dim[1]), levels = values$levels,
    x = image$xrange, y = image$yrange
  )
}

describe_tess <- function(tessellation) {
  need_package("spatstat.geom")
  tiles <- spatstat.geom::tiles(tessellation)
  attributes <- data.frame(tile = names(tiles))
  if (!is.null(tessellation$marks)) attributes <- cbind(attributes, tessellation$marks)
  describe_zones(lapply(tiles, describe_owin), attributes)
}

describe_zones <- function(zones, attributes) {
  list(type = "zones", zones = unname(zones), attributes = describe_frame(attributes))
}
