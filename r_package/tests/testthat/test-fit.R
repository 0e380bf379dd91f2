test_that("the fmd fit meets the reference and equals Python's", {
  # Loading sparr would start Tk.
  skip_if_not(nzchar(system.file(package = "sparr")), "sparr is not installed")
  utils::data("fmd", package = "sparr", envir = environment())
  cases <- fmd$cases
  fit <- suppressWarnings(
    stmai(cases ~ 1, STAreaInter(c(1, 3), c(5, 10)), trange = c(0, 250), seed = 0),
    classes = "stmai_convergence_warning"
  )
  # The reference has 376,000 stratified points, and volumes from another method.
  expect_lt(max(abs(coef(fit) - c(-5.19, -0.71, 6.31))), 0.1)
  expect_named(coef(fit), c("(Intercept)", "theta_1", "theta_2"))
  shares <- colSums(uncovered_volume(cases, fit$interaction, c(0, 250))) / (2 * pi * c(1, 9) * c(5, 10))
  expect_lt(max(abs(shares - c(331.670, 86.844))), 1e-3)

  ring <- Window(cases)$bdry[[1]]
  python <- in_python(
    "import shapely",
    sprintf("window = st.Window(shapely.Polygon(zip(%s, %s)), (0, 250))", as_python(ring$x), as_python(ring$y)),
    sprintf("xyt = np.array([%s])", toString(vapply(list(cases$x, cases$y, marks(cases)), as_python, ""))),
    "fit = st.AreaInteractionEstimator([(1, 5), (3, 10)], engine='python').fit(st.PointPattern(xyt.T, window))",
    "show(fit.coef_, np.sqrt(np.diag(fit.vcov())), fit.conf_int().T)"
  )
  expect_lt(max(abs(c(coef(fit), sqrt(diag(vcov(fit))), confint(fit)) - python)), 1e-6)
  expect_equal(fit$facts$engine, "glm")
})

test_that("a uniform Poisson model has its closed form, in every kind of window", {
  holed <- setminus.owin(owin(c(0, 2), c(0, 1)), disc(0.3, c(1, 0.5)))
  for (window in list(owin(c(0, 2), c(0, 1)), holed, as.mask(holed, dimyx = 16))) {
    events <- rstmai(50, window = window, trange = c(2, 5), seed = 1)
    expect_true(all(inside.owin(events, w = window)))
    fit <- stmai(events, method = "berman-turner", grid = c(8, 8, 2))
    n <- npoints(events)
    expect_equal(unname(coef(fit)), log(n / (3 * area(window))), tolerance = 1e-8)
    expect_equal(c(vcov(fit)), 1 / n, tolerance = 1e-6)
    expect_equal(AIC(fit), 2 - 2 * n * (unname(coef(fit)) - 1), tolerance = 1e-8)
    expect_identical(Window(fit), window)
    expect_true(is.poisson(fit))
  }
})

test_that("a ppp, a data frame and a matrix give one fit", {
  expected <- coef(along_x)
  frame <- data.frame(id = 1, time = marks(sloping), y = sloping$y, x = sloping$x)
  stpp <- structure(cbind(sloping$x, sloping$y, marks(sloping)), class = "stpp")
  several <- unmark(sloping) %mark% data.frame(size = 1, t = marks(sloping))
  for (events in list(frame, stpp, several)) {
    expect_identical(coef(fit_sloping(events ~ x, trange = c(0, 1), window = owin())), expected)
  }
})

test_that("dates are counted from the start of the period, whose last day is included", {
  days <- floor(70 * marks(sloping))
  first <- as.Date("2021-03-01")
  expected <- coef(stmai((unmark(sloping) %mark% (days / 7)) ~ t, STAreaInter(0.06, 1), c(0, 10), seed = 1))
  dated <- unmark(sloping) %mark% (first + days)
  fit <- stmai(dated ~ t, STAreaInter(0.06, 1), first + c(0, 69), time_unit = "week", seed = 1)
  expect_equal(coef(fit), expected)
  expect_equal(predict(fit, first + 14, dimyx = 4), predict(fit, 2, dimyx = 4))
  expect_output(print(fit), "2021-03-01 to 2021-05-09")

  again <- short_simulation(fit)
  expect_s3_class(marks(again), "Date")
  expect_equal(stmai(again)$clock, fit$clock)

  local_times <- as.POSIXct("2021-03-01", tz = "Asia/Tokyo") + 86400 * days
  timed <- update(fit, unmark(sloping) %mark% local_times)
  expect_equal(coef(timed), expected)
  expect_equal(attr(marks(short_simulation(timed)), "tzone"), "Asia/Tokyo")
})

test_that("set.seed governs the dummy points and the simulations", {
  draw <- function(seed) {
    set.seed(seed)
    fit <- stmai(sloping[owin(c(0.5, 1), c(0, 0.5))], one_scale, trange = 0:1)
    list(coef(fit), simulate(fit), rstmai(20, trange = 0:1))
  }
  first <- draw(1)
  expect_identical(draw(1), first)
  expect_false(any(mapply(identical, draw(2), first)))
})

test_that("dummy points, a grid and a border are used", {
  dummy <- as.matrix(expand.grid(x = (1:15) / 16, y = (1:15) / 16, t = (1:15) / 16))
  rows <- quadrature(suppressWarnings(fit_sloping(sloping, dummy = dummy)))
  expect_equal(as.matrix(rows[rows$event == 0, 1:3]), dummy, ignore_attr = TRUE)
  expect_equal(fit_sloping(sloping, grid = c(40, 40, 20))$facts$n_dummy, 32000)
  inner <- bdist.points(sloping) >= 0.1 & abs(marks(sloping) - 0.5) <= 0.3
  expect_equal(nobs(fit_sloping(sloping, border = c(0.1, 0.2))), sum(inner))
})
