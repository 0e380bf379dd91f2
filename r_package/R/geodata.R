# The objects of sf, sp, terra and surveillance, as spatstat's.
# A window that came from one keeps its `plane`: the CRS and the unit in which the core measures distances.

is_geodata <- function(object) {
  inherits(object, c("sf", "sfc", "SpatRaster")) || is_sp(object)
}

# inherits() would load the package that defines an S4 class.
is_sp <- function(object) {
  isS4(object) && identical(attr(class(object), "package"), "sp")
}

need_package <- function(package) {
  if (!requireNamespace(package, quietly = TRUE)) {
    refuse("This needs the R package ", package, ". Run install.packages(\"", package, "\").")
  }
}

as_sf <- function(object) {
  need_package("sf")
  if (is_sp(object)) need_package("sp")
  if (inherits(object, "sf")) object else sf::st_as_sf(object)
}

crs_of <- function(object) {
  crs <- sf::st_crs(object)
  if (!is.na(crs)) crs$wkt
}

plane_of <- function(window) {
  attr(window, "plane")
}

# Any form of window, as an owin. The plane is that of `like`, or else the one that Python's read_events would choose.
as_window <- function(window, like = NULL) {
  if (!is_geodata(window)) {
    return(as.owin(window))
  }
  zones <- as_sf(window)
  if (is.null(like)) like <- structure(owin(), plane = choose_plane(zones))
  merged <- as_owin(sf::st_union(polygons_on_plane(zones, "window", like)))
  unitname(merged) <- plane_of(like)$length_unit %or% unitname(like)
  structure(merged, plane = plane_of(like))
}

as_owin <- function(polygons) {
  rescue.rectangle(as.owin(polygons))
}

choose_plane <- function(zones) {
  if (is.null(crs_of(zones))) {
    return(NULL)
  }
  corners <- sf::st_coordinates(sf::st_cast(polygons_of(zones, "window"), "MULTIPOLYGON"))
  chosen <- ask_core("choose_plane", xy = corners[, 1:2], crs = crs_of(zones))
  if (!is.null(chosen$notice)) message(chosen$notice)
  chosen$plane
}

polygons_of <- function(zones, name) {
  polygons <- sf::st_zm(sf::st_geometry(zones))
  kinds <- setdiff(as.character(sf::st_geometry_type(polygons)), c("POLYGON", "MULTIPOLYGON"))
  if (length(kinds) || length(polygons) == 0) {
    refuse(name, " must be made of polygons, and holds ", c(kinds, "none")[1], ".")
  }
  polygons
}

polygons_on_plane <- function(zones, name, window) {
  polygons <- sf::st_set_crs(on_plane(polygons_of(zones, name), name, window), NA)
  reasons <- setdiff(sf::st_is_valid(polygons, reason = TRUE), "Valid Geometry")
  if (length(reasons)) refuse(name, " is not a valid polygon (", reasons[1], "). Mend it with sf::st_make_valid.")
  polygons
}

# Geometries in the coordinates of the window. Those with no CRS are taken to be in the CRS that the window came in.
on_plane <- function(geometries, name, window) {
  plane <- plane_of(window)
  if (is.null(plane)) {
    require_plain_coordinates(sf::st_crs(geometries), name, window)
    return(geometries)
  }
  if (is.null(crs_of(geometries))) geometries <- sf::st_set_crs(geometries, plane$source_crs)
  sf::st_transform(geometries, plane$crs) * plane$scale
}

require_plain_coordinates <- function(crs, name, window) {
  if (isTRUE(sf::st_is_longlat(crs))) {
    refuse(
      "There are longitudes and latitudes in ", name, ", and the window has no CRS to project them to. ",
      "Give the window as sf polygons with a CRS."
    )
  }
  if (!is.na(crs)) require_same_unit(owin(window$xrange, window$yrange, unitname = crs$units_gdal), name, window)
}

# A data frame of x and y, in the coordinates of the window, and of the other columns.
sf_as_frame <- function(points, name, window) {
  points <- as_sf(points)
  kinds <- setdiff(as.character(sf::st_geometry_type(points)), "POINT")
  if (length(kinds)) refuse(name, " must be points, and hold a ", kinds[1], ". See sf::st_cast and sf::st_centroid.")
  xy <- sf::st_coordinates(on_plane(sf::st_zm(sf::st_geometry(points)), tolower(name), window))
  others <- sf::st_drop_geometry(points)
  cbind(data.frame(x = unname(xy[, 1]), y = unname(xy[, 2])), others[setdiff(names(others), c("x", "y"))])
}

# Plain x and y that came with an sf window are in the CRS that it came in.
project_points <- function(points, window) {
  known <- is.finite(points$x) & is.finite(points$y)
  places <- sf::st_as_sf(data.frame(x = points$x, y = points$y)[known, ], coords = c("x", "y"))
  moved <- sf_as_frame(places, "The events", window)
  points$x[known] <- moved$x
  points$y[known] <- moved$y
  points
}

# A covariate as plain data: terra's objects point to memory that saveRDS does not keep.
as_map <- function(covariate, name, window) {
  if (inherits(covariate, "SpatRaster")) {
    raster_as_image(covariate, name, window)
  } else if (is_geodata(covariate)) {
    zones_as_tess(as_sf(covariate), name, window)
  } else {
    covariate
  }
}

# With no column, the polygons are a window. With one, each tile carries its value.
zones_as_tess <- function(zones, name, window) {
  values <- sf::st_drop_geometry(zones)
  if (ncol(values) == 0) {
    return(as_window(zones, like = window))
  }
  if (ncol(values) > 1) {
    refuse(name, " has the columns ", toString(names(values), 60), ". Keep one, as in zones[\"name\"].")
  }
  polygons <- polygons_on_plane(zones, name, window)
  tiles <- lapply(seq_along(polygons), function(i) as_owin(polygons[i]))
  zones <- tess(tiles = tiles, window = do.call(boundingbox, tiles), keepempty = TRUE, unitname = unitname(window))
  structure(zones, values = if (is.character(values[[1]])) factor(values[[1]]) else as_plain(values[[1]]))
}

as_plain <- function(values) {
  if (is.factor(values)) values else as.numeric(values)
}

raster_as_image <- function(raster, name, window) {
  need_package("terra")
  if (terra::nlyr(raster) != 1) {
    refuse(name, " has ", terra::nlyr(raster), " layers. Give each as a covariate of its own, such as ", name, "[[1]].")
  }
  scale <- plane_of(window)$scale %or% 1
  wanted <- terra::ext(c(window$xrange, window$yrange) / scale)
  raster <- raster_on_plane(raster, name, window, wanted)
  if (is.null(terra::intersect(terra::ext(raster), wanted))) refuse(name, " does not reach the window. Check its CRS.")
  raster <- terra::crop(raster, wanted, snap = "out")
  values <- terra::as.data.frame(raster, na.rm = FALSE)[[1]]
  # terra's rows run from the top.
  cells <- matrix(seq_along(values), terra::nrow(raster), byrow = TRUE)
  cells <- cells[rev(seq_len(nrow(cells))), , drop = FALSE]
  values <- values[cells]
  dim(values) <- dim(cells)
  edges <- unname(as.vector(terra::ext(raster))) * scale
  im(values, xrange = edges[1:2], yrange = edges[3:4], unitname = unitname(window))
}

raster_on_plane <- function(raster, name, window, wanted) {
  plane <- plane_of(window)
  if (nzchar(terra::crs(raster)) || !is.null(plane)) need_package("sf")
  if (is.null(plane)) {
    if (nzchar(terra::crs(raster))) require_plain_coordinates(sf::st_crs(terra::crs(raster)), name, window)
    return(raster)
  }
  crs <- if (nzchar(terra::crs(raster))) terra::crs(raster) else sf::st_crs(plane$source_crs)$wkt
  if (sf::st_crs(crs) == sf::st_crs(plane$crs)) {
    return(raster)
  }
  # Only the part that the window needs is projected, onto a finer grid, so that the cells keep their shapes.
  target <- sf::st_crs(plane$crs)$wkt
  outline <- terra::densify(terra::as.polygons(wanted, crs = target), (wanted$xmax - wanted$xmin) / 20)
  needed <- terra::ext(terra::project(outline, crs))
  if (is.null(terra::intersect(terra::ext(raster), needed))) refuse(name, " does not reach the window. Check its CRS.")
  part <- terra::crop(raster, needed, snap = "out")
  terra::crs(part) <- crs
  side <- max(256, terra::nrow(part), terra::ncol(part)) * if (terra::ncell(part) < 250000) 2 else 1
  terra::project(part, terra::rast(wanted, nrows = side, ncols = side, crs = target), method = "near")
}

# surveillance's class, whose events and window are sp's.
epidata_as_events <- function(epidata) {
  parts <- unclass(epidata)
  list(pattern = as_sf(parts$events)["time"], window = parts$W, trange = range(parts$stgrid$start, parts$stgrid$stop))
}
