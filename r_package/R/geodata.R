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

# An sf object with east first, as the core has it.
as_sf <- function(object) {
  need_package("sf")
  if (is_sp(object)) {
    need_package("sp")
    return(sf::st_as_sf(object))
  }
  if (!inherits(object, "sf")) object <- sf::st_as_sf(object)
  crs <- sf::st_crs(object)
  if (sf::st_axis_order() && isTRUE(crs$yx)) {
    caution(
      "sf::st_axis_order() is TRUE, so coordinates in ", crs$Name, " are read with the latitude or northing first. ",
      "sf::st_read gives the longitude or easting first. If yours have that order, run sf::st_axis_order(FALSE)."
    )
    sf::st_geometry(object) <- sf::st_set_crs(sf::st_zm(sf::st_geometry(object)) * rbind(0:1, 1:0), crs)
  }
  object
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
  union_on_plane(zones, like %or% structure(owin(), plane = choose_plane(zones)))
}

union_on_plane <- function(zones, like) {
  merged <- as_owin(polygons_on_plane(zones, "window", like, merge = TRUE))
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

# The polygons, or their union, in the coordinates of the window.
polygons_on_plane <- function(zones, name, window, merge = FALSE) {
  shapes <- sf::st_as_binary(sf::st_set_crs(polygons_of(zones, name), NA), hex = TRUE)
  moved <- ask_core(
    "project_polygons",
    shapes = I(unlist(shapes)), name = name, crs = crs_beside(sf::st_crs(zones), name, window),
    plane = plane_of(window), merge = merge
  )
  sf::st_as_sfc(structure(as.list(moved), class = "WKB"))
}

# A matrix of places in the coordinates of the window, or the way back.
places_on_plane <- function(xy, crs, window, back = FALSE) {
  if (is.null(crs)) xy else ask_core("project_places", xy = xy, crs = crs, plane = plane_of(window), back = back)
}

# The CRS from which to project to the window, if it has a plane. No CRS stands for the one that the window came in.
crs_beside <- function(crs, name, window) {
  if (is.null(plane_of(window))) {
    require_plain_coordinates(crs, name, window)
    return(NULL)
  }
  if (is.na(crs)) plane_of(window)$source_crs else crs$wkt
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
  crs <- crs_beside(sf::st_crs(points), tolower(name), window)
  xy <- places_on_plane(sf::st_coordinates(points)[, 1:2, drop = FALSE], crs, window)
  others <- sf::st_drop_geometry(points)
  cbind(data.frame(x = unname(xy[, 1]), y = unname(xy[, 2])), others[setdiff(names(others), c("x", "y"))])
}

# Plain x and y that came with an sf window are in the CRS that it came in.
project_points <- function(points, window) {
  xy <- places_on_plane(cbind(points$x, points$y), plane_of(window)$source_crs, window)
  replace(points, c("x", "y"), list(xy[, 1], xy[, 2]))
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
    return(union_on_plane(zones, window))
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
  crs <- foreign_crs_of(raster, name, window)
  grid <- if (is.null(crs)) own_grid(raster, wanted) else finer_grid(raster, wanted, crs, window)
  # Values are looked up, since terra::project knows neither the raster's NAflag nor longitudes from 0 to 360.
  cells <- if (!is.null(grid)) terra::cellFromXY(raster, centres_in(crs, grid, window, terra::xmin(raster)))
  if (all(is.na(cells))) refuse(name, " does not reach the window. Check its CRS.")
  # terra's rows run from the top.
  cells <- matrix(cells, terra::nrow(grid), byrow = TRUE)[rev(seq_len(terra::nrow(grid))), , drop = FALSE]
  values <- terra::extract(raster, as.vector(cells))[[1]]
  dim(values) <- dim(cells)
  edges <- unname(as.vector(terra::ext(grid))) * scale
  im(values, xrange = edges[1:2], yrange = edges[3:4], unitname = unitname(window))
}

# The raster's CRS, or NULL if it needs no projecting.
foreign_crs_of <- function(raster, name, window) {
  if (!nzchar(terra::crs(raster)) && is.null(plane_of(window))) {
    return(NULL)
  }
  need_package("sf")
  crs <- crs_beside(if (nzchar(terra::crs(raster))) sf::st_crs(terra::crs(raster)) else sf::NA_crs_, name, window)
  if (!is.null(crs) && sf::st_crs(crs) != sf::st_crs(plane_of(window)$crs)) crs
}

own_grid <- function(raster, wanted) {
  if (!is.null(terra::intersect(terra::ext(raster), wanted))) terra::crop(terra::rast(raster), wanted, snap = "out")
}

# A grid on the window's plane that is fine enough for the raster's cells to keep their shapes.
finer_grid <- function(raster, wanted, crs, window) {
  square <- function(side) terra::rast(wanted, nrows = side, ncols = side, crs = "")
  places <- centres_in(crs, square(50), window, west = centres_in(crs, square(1), window, 0)[1] - 180)
  spans <- apply(places, 2, function(along) diff(range(along, finite = TRUE))) / terra::res(raster)
  spans <- pmin(spans, dim(raster)[2:1])
  square(ceiling(max(256, spans)) * if (prod(spans) < 250000) 2 else 1)
}

# The centres of a grid's cells in a CRS, where any longitudes count on from `west`.
centres_in <- function(crs, grid, window, west) {
  centres <- terra::xyFromCell(grid, seq_len(terra::ncell(grid)))
  if (!is.null(crs)) {
    centres <- places_on_plane(centres * plane_of(window)$scale, crs, window, back = TRUE)
    if (isTRUE(sf::st_is_longlat(sf::st_crs(crs)))) centres[, 1] <- west + (centres[, 1] - west) %% 360
  }
  centres
}

# surveillance's class, whose events and window are sp's.
epidata_as_events <- function(epidata, type) {
  parts <- unclass(epidata)
  need_package("sp")
  columns <- c("time", type_column(parts$events@data, type, "The events have columns that"))
  list(pattern = parts$events[columns], window = parts$W, trange = range(parts$stgrid$start, parts$stgrid$stop))
}
