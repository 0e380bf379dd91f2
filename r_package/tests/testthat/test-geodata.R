# A synthetic study of 10 km by 10 km, in UTM zone 30.
corner <- c(500000, 4000000)
square <- function(x, y = 0:1) {
  sf::st_as_sfc(sf::st_bbox(c(xmin = x[1], ymin = y[1], xmax = x[2], ymax = y[2]) * 1e4 + corner, crs = 32630))
}
table <- data.frame(x = 1e4 * sloping$x + corner[1], y = 1e4 * sloping$y + corner[2], t = marks(sloping))
cases <- sf::st_as_sf(table, coords = c("x", "y"), crs = 32630)
in_metres <- function(formula, ...) stmai(formula, STAreaInter(600, 0.1), 0:1, ..., window = square(0:1), seed = 1)
# An edge that is straight in UTM is not so in another CRS.
same_shape_in <- function(polygons, crs) sf::st_transform(sf::st_segmentize(polygons, 100), crs)
slopes <- function(fit) unname(coef(fit)[-1])

test_that("sf points and polygons keep their coordinates, and other systems are projected to theirs", {
  expected <- coef(fit_sloping(sloping ~ 1)) - c(log(1e8), 0)
  fit <- expect_silent(in_metres(cases ~ 1))
  expect_equal(coef(fit), expected, tolerance = 1e-6)
  expect_equal(coef(in_metres(table ~ 1)), expected, tolerance = 1e-6)
  degrees <- sf::st_transform(cases, 4326)
  expect_equal(coef(in_metres(degrees ~ 1)), expected, tolerance = 1e-6)
  expect_equal(coef(update(fit)), coef(fit))

  back <- read_stmai(write_stmai(fit, withr::local_tempfile()))
  expect_equal(predict(back, locations = degrees[1:5, ], type = "cif"), fitted(fit, dataonly = TRUE)[1:5])
  expect_error(stmai(degrees, trange = 0:1, window = owin()), "longitudes and latitudes")
  expect_error(stmai(cases, trange = 0:1, window = cases), "must be made of polygons")
})

test_that("a window in degrees or in Web Mercator is measured on the ground", {
  for (crs in c(4326, 3857)) {
    window <- same_shape_in(square(0:1), crs)
    expect_message(fit <- stmai(cases, trange = 0:1, window = window), "UTM zone 30N")
    expect_equal(area(Window(fit)), if (crs == 4326) 100 else 1e8)
  }
})

test_that("events at the corners of their own hull are inside it, and one a metre outside is not", {
  degrees <- sf::st_transform(cases, 4326)
  fit <- suppressMessages(stmai(degrees, trange = 0:1, window = sf::st_convex_hull(sf::st_union(degrees))))
  expect_equal(nobs(fit), nrow(cases))
  expect_equal(predict(fit, locations = degrees, type = "cif"), fitted(fit, dataonly = TRUE))
  table$x[1] <- corner[1] - 1
  expect_error(stmai(table, trange = 0:1, window = square(0:1)), "1 of the events lie outside")
})

test_that("a place that rounding leaves outside a corner is still taken for the event there", {
  table[1, c("x", "y")] <- corner
  table$x[2] <- corner[1] + 100
  table$y[2] <- corner[2] + 100
  fit <- in_metres(table ~ 1)
  table$x[1] <- corner[1] - 1e-9
  expect_equal(predict(fit, locations = table, type = "cif"), fitted(fit, dataonly = TRUE))
})

test_that("rasters and zones are covariates, in any CRS, and are saved with the fit", {
  terra::terraOptions(progress = 0)
  expected <- slopes(fit_sloping(sloping ~ I(y > 0.5)))
  north <- terra::rast(terra::ext(terra::vect(square(c(-1, 2), c(-1, 2)))), nrows = 6, ncols = 3, crs = "EPSG:32630")
  north <- terra::setValues(north, rep(1:0, each = 9))
  fit <- unserialize(serialize(in_metres(cases ~ north), NULL))
  expect_equal(slopes(fit), expected, tolerance = 1e-6)
  expect_equal(coef(update(fit)), coef(fit))
  labelled <- terra::categories(north, value = data.frame(id = 0:1, side = c("south", "north")))
  expect_equal(abs(slopes(in_metres(cases ~ labelled))), abs(expected), tolerance = 1e-6)
  degrees <- terra::project(terra::disagg(north, 100), "EPSG:4326", method = "near")
  expect_lt(max(abs(slopes(in_metres(cases ~ degrees)) - expected)), 0.03)

  zones <- sf::st_sf(value = 0:1, side = c("a", "b"), geometry = c(square(0:1, c(0, 0.5)), square(0:1, c(0.5, 1))))
  for (map in list(zones["value"], same_shape_in(zones["side"], 4326), sf::st_geometry(zones)[2])) {
    expect_equal(slopes(in_metres(cases ~ map)), expected, tolerance = 1e-6)
  }
  expect_error(in_metres(cases ~ zones), "Keep one")
  expect_error(in_metres(cases ~ two, data = list(two = c(north, north))), "2 layers")
})

in_degrees <- function(west, south, east, north) {
  sf::st_as_sfc(sf::st_bbox(c(xmin = west, ymin = south, xmax = east, ymax = north), crs = 4326))
}
window_of <- function(polygons) suppressMessages(as_window(polygons))
lonlat_on <- function(window, lon, lat) {
  places <- sf::st_as_sf(data.frame(lon, lat), coords = 1:2, crs = 4326)
  unname(sf::st_coordinates(sf::st_transform(places, plane_of(window)$crs))) * plane_of(window)$scale
}

test_that("a long edge follows its parallel, in a window and in zones", {
  colorado <- in_degrees(-109, 37, -102, 41)
  halves <- c(in_degrees(-109, 37, -102, 39), in_degrees(-109, 39, -106, 41), in_degrees(-106, 39, -102, 41))
  for (polygons in list(colorado, halves, sf::st_transform(colorado, 3857))) {
    window <- window_of(polygons)
    xy <- lonlat_on(window, -105.5, c(36.999, 37.001, 38.999, 39.001, 40.999, 41.001))
    expect_identical(inside.owin(xy[, 1], xy[, 2], window), c(FALSE, TRUE, TRUE, TRUE, TRUE, FALSE))
    expect_length(window$bdry, 1)
    zones <- as_map(sf::st_sf(code = 1:3, geometry = halves), "zones", window)
    expect_equal(attr(zones, "values")[tileindex(xy[2:5, 1], xy[2:5, 2], zones)], c(1, 1, 3, 3))
  }
  crossed <- sf::st_sfc(sf::st_polygon(list(cbind(c(0, 1, 1, 0, 0), c(0, 1, 0, 1, 0)))), crs = 4326)
  expect_error(window_of(crossed), "crosses itself.*sf::st_make_valid")
})

test_that("a raster may count its longitudes from -180 or from 0", {
  for (west in c(-180, 0)) {
    raster <- terra::rast(nrows = 180, ncols = 360, xmin = west, xmax = west + 360, crs = "EPSG:4326")
    raster <- terra::setValues(raster, rep((west + 0:359 + 0.5) %% 360, 180))
    for (middle in c(-70, 0, 180)) {
      window <- window_of(in_degrees(middle - 2, 40, middle + 2, 42))
      xy <- lonlat_on(window, middle + c(-1.5, 1.5), 41)
      image <- as_map(raster, "raster", window)
      expect_equal(lookup.im(image, xy[, 1], xy[, 2]), (middle + c(-1.5, 1.5)) %% 360)
      expect_false(anyNA(image$v))
    }
  }
  expect_error(as_map(terra::crop(raster, terra::ext(0, 9, 0, 9)), "raster", window), "does not reach")
})

test_that("a raster's NAflag is kept, whether it is projected, cropped or whole", {
  window <- window_of(square(0:1))
  own <- terra::rast(terra::ext(terra::vect(square(0:1))), nrows = 2, ncols = 2, crs = "EPSG:32630")
  degrees <- terra::rast(terra::ext(-3.001, -2.888, 36.144, 36.235), nrows = 2, ncols = 2, crs = "EPSG:4326")
  for (grid in list(own, degrees, terra::extend(own, c(0, 1)))) {
    file <- withr::local_tempfile(fileext = ".tif")
    raster <- terra::writeRaster(terra::setValues(grid, rep(c(-999, 5), each = terra::ncol(grid))), file)
    terra::NAflag(raster) <- -999
    image <- as_map(raster, "raster", window)
    expect_equal(lookup.im(image, corner[1] + c(2000, 2000), corner[2] + c(2000, 8000), naok = TRUE), c(5, NA))
  }
})

test_that("with sf::st_axis_order(TRUE), the latitude or the northing comes first", {
  study <- function(events, window) suppressMessages(as_events(events, 0:1, window, NULL))[c("x", "y", "window")]
  swapped <- function(map) sf::st_set_crs(sf::st_geometry(map) * rbind(0:1, 1:0), sf::st_crs(map))
  withr::defer(sf::st_axis_order(FALSE))
  for (crs in c(4326, 4258, 3035)) {
    sf::st_axis_order(FALSE)
    events <- sf::st_transform(cases, crs)
    window <- sf::st_transform(square(0:1), crs)
    expected <- study(events, window)
    plain <- data.frame(sf::st_coordinates(events), t = cases$t)
    of_sp <- suppressWarnings(sf::as_Spatial(window))
    sf::st_axis_order(TRUE)
    expect_equal(suppressWarnings(study(sf::st_set_geometry(events, swapped(events)), swapped(window))), expected)
    expect_warning(found <- study(plain, swapped(window)), "latitude or northing first.*st_read gives the longitude")
    expect_equal(found, expected)
    expect_equal(study(plain, of_sp)$x, expected$x)
  }
  expect_equal(expect_silent(study(cases, square(0:1)))$x, table$x)
})

test_that("an epidataCS brings its window and its period", {
  utils::data("imdepi", package = "surveillance", envir = environment())
  fit <- suppressWarnings(stmai(imdepi, method = "berman-turner", grid = c(5, 5, 1)), classes = "stmai_data_warning")
  expect_equal(c(nobs(fit), fit$events$trange), c(636, 0, 2557))
  expect_equal(area(Window(fit)), as.numeric(sf::st_area(sf::st_union(as_sf(unclass(imdepi)$W)))))
  expect_equal(unitname(Window(fit))$singular, "km")
})
