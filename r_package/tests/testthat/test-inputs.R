fit <- along_x

test_that("an argument that a method cannot use is refused", {
  expect_equal(vcov(fit, what = "corr"), cov2cor(vcov(fit)))
  expect_error(vcov(fit, what = "fisher"), "what = \"fisher\" is not known")
  for (method in list(coef, vcov, logLik, nobs, formula, summary, print, reach, Window, as.owin, fitted, simulate)) {
    expect_error(method(fit, new.coef = 1:3), "new.coef is not known")
  }
  expect_error(confint(fit, nsim = 9), "nsim is not used")
  expect_error(residuals(fit, by = "time", trange = c(0, 0.5)), "trange is not used")
  expect_error(residuals(fit, breaks = 4), "breaks is not used")
  expect_error(predict(fit, locations = sloping, dimyx = 4), "dimyx is not used")
  expect_error(plot(fit, "interaction", times = 0.5), "times is not used")
})

test_that("a function is given no coordinate under another name", {
  with_function <- function(f) coef(stmai(sloping ~ f, seed = 1))
  expect_error(with_function(function(x, y, alpha) exp(-alpha * x)), "third argument alpha")
  expect_error(rstmai(function(x, y, alpha) 9 * alpha, trange = 0:1), "third argument alpha")
  expect_error(with_function(function(t, x, y) t), "would be given x as its argument t")
  expect_error(with_function(function(x, t) t), "would be given y as its argument t")
  expect_equal(with_function(function(lon, lat, day) day), with_function(function(t) t))
  expect_equal(with_function(function(x, y, alpha = 2) alpha * x / 2), with_function(function(x, y) x))
})

test_that("the columns of a matrix are known by their names", {
  from <- function(events) coef(fit_sloping(events ~ x, trange = 0:1, window = owin()))
  times <- marks(sloping)
  expect_warning(named <- from(cbind(time = times, lon = sloping$x, lat = sloping$y)), "longitudes and latitudes")
  expect_equal(named, coef(fit))
  expect_equal(from(cbind(T = times, Y = sloping$y, X = sloping$x)), coef(fit))
  expect_equal(from(cbind(day = times, sloping$x, sloping$y)), coef(fit))
  expect_warning(from(cbind(a = times, b = sloping$x, c = sloping$y)), "from the columns a, b, c")
})

test_that("two units of length never meet", {
  events <- sloping
  unitname(events) <- "km"
  metres <- as.im(function(x, y) 1 + x, owin(c(0, 1000), c(0, 1000)), dimyx = 8)
  expect_warning(stmai(events ~ offset(log(metres))), "1000 times as wide")
  unitname(metres) <- c("metre", "metres")
  expect_error(stmai(events ~ offset(log(metres))), "1 m for metres, and 1000 m for the window")
  expect_error(rstmai(metres, window = Window(events), trange = 0:1), "unit of length")
  converted <- rescale(metres, 1000, "kilometre")
  in_km <- expect_silent(stmai(events ~ offset(log(converted))))
  expect_error(predict(in_km, locations = rescale(events, 0.001, "m")), "unit of length")
})

test_that("an event is not its own neighbour in a prediction", {
  expect_equal(predict(fit, locations = sloping, type = "cif"), fitted(fit, dataonly = TRUE))
  expect_equal(predict(fit, locations = sloping[c(5, 2)], type = "cif"), fitted(fit, dataonly = TRUE)[c(5, 2)])
})

test_that("a level of a factor that has no event gets a rate of zero", {
  thirds <- quadrats(owin(), 3, 1)
  for (events in list(sloping[sloping$x > 1 / 3], sloping[sloping$x < 2 / 3])) {
    expect_warning(
      empty <- stmai(events ~ thirds, trange = 0:1, method = "berman-turner", grid = c(6, 2, 2)), "no event"
    )
    rates <- predict(empty, locations = data.frame(x = c(0.1, 0.5, 0.9), y = 0.5, t = 0.5))
    expect_equal(rates, 3 * tabulate(ceiling(3 * events$x), 3), tolerance = 1e-6)
    back <- read_stmai(expect_silent(write_stmai(empty, withr::local_tempfile())))
    expect_equal(predict(back, dimyx = 3), predict(empty, dimyx = 3))
  }
})
