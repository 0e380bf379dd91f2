# A synthetic study of 10 km by 10 km, in UTM zone 30.
corner <- c(500000, 4000000)
square <- function(x, y = 0:1) {
  sf::st_as_sfc(sf::st_bbox(c(xmin = x[1], ymin = y[1], xmax = x[2], ymax = y[2]) * 1e4 + corner, crs = 32630))
}
table <- data.frame(x = 1e4 * sloping$x + corner[1], y = 1e4 * sloping$y + corner[2], t = marks(sloping))
cases <- sf::st_as_sf(table, coords = c("x", "y"), crs = 32630)
in_metres <- function(formula, ...) stmai(formula, STAreaInter(600, 0.1), 0:1, ..., window = square(0:1), seed = 1)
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
    window <- sf::st_transform(square(0:1), crs)
    expect_message(fit <- stmai(cases, trange = 0:1, window = window), "UTM zone 30N")
    expect_equal(area(Window(fit)), if (crs == 4326) 100 else 1e8)
  }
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
  for (map in list(zones["value"], sf::st_transform(zones["side"], 4326), sf::st_geometry(zones)[2])) {
    expect_equal(slopes(in_metres(cases ~ map)), expected, tolerance = 1e-6)
  }
  expect_error(in_metres(cases ~ zones), "Keep one")
  expect_error(in_metres(cases ~ two, data = list(two = c(north, north))), "2 layers")
})

test_that("an epidataCS brings its window and its period", {
  utils::data("imdepi", package = "surveillance", envir = environment())
  fit <- suppressWarnings(stmai(imdepi, method = "berman-turner", grid = c(5, 5, 1)), classes = "stmai_data_warning")
  expect_equal(c(nobs(fit), fit$events$trange), c(636, 0, 2557))
  expect_equal(area(Window(fit)), as.numeric(sf::st_area(sf::st_union(as_sf(unclass(imdepi)$W)))))
  expect_equal(unitname(Window(fit))$singular, "km")
})
