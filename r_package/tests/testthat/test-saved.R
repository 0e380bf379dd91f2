probes <- cbind(x = c(0.11, 0.52, 0.93), y = c(0.71, 0.22, 0.43), t = c(0.3, 0.9, 0.5))
probes_in_python <- sprintf("np.reshape(%s, (3, 3)).T", as_python(probes))

test_that("a fit survives saveRDS and a new process, with what it took from the workspace", {
  file <- withr::local_tempfile()
  made <- in_new_r(
    {
      library(splines)
      rate <- 2
      decay <- function(d) exp(-rate * d)
      near <- function(x, y) decay(x)
      people <- as.im(function(x, y) 1 + y, owin(), dimyx = 8)
      events <- rstmai(300, STAreaInter(0.06, 0.1), theta = 1, trange = 0:1, seed = 1)
      fit <- stmai(events ~ near + ns(t, 2) + offset(log(people)), STAreaInter(0.06, 0.1))
      saveRDS(fit, Sys.getenv("FIT"))
      cat(sprintf("%.17g", sum(simulate(fit, seed = 1, nsteps = 1000)[[1]]$x)))
    },
    c(FIT = file)
  )
  fit <- readRDS(file)
  expect_equal(sum(simulate(fit, seed = 1, nsteps = 1000)[[1]]$x), as.numeric(made))
  expect_equal(coef(update(fit)), coef(fit))
  expect_lt(file.size(file), 1e5)
})

test_that("a fit written in R opens in Python, and in R again", {
  class <- cut(height, 3, labels = c("low", "mid", "high"))
  half.s <- quadrats(owin(), 2, 1) # nolint: object_name_linter.
  period <- 0.5
  fit <- fit_sloping(
    sloping ~ poly(y, 2) + class * I(x^2) + half.s + sin(2 * pi * t / period) + (t > 0.7) + splines::bs(t, 4) +
      offset(log(2 * height))
  )
  file <- withr::local_tempfile()
  expect_silent(write_stmai(fit, file))
  python <- in_python(
    sprintf("fit = st.load(%s)", deparse(file)),
    sprintf("show(fit.predict(%s), np.sort(fit.coef_))", probes_in_python)
  )
  expect_equal(python, c(predict(fit, type = "cif", locations = probes), sort(unname(coef(fit)))))
  back <- read_stmai(file)
  expect_equal(vcov(back)[names(coef(fit)), names(coef(fit))], vcov(fit))
  expect_equal(sort(unname(coef(update(back)))), sort(unname(coef(fit))), tolerance = 1e-6)
})

test_that("natural splines and cuts are restated, unless a cut leaves places out", {
  file <- withr::local_tempfile()
  breaks <- c(0, 0.3, 0.6, 1)
  fit <- fit_sloping(sloping ~ splines::ns(100 * t, 3) * x + cut(y, breaks))
  back <- read_stmai(expect_silent(write_stmai(fit, file)))
  expect_equal(predict(back, c(0, 0.4, 1), dimyx = 7), predict(fit, c(0, 0.4, 1), dimyx = 7))
  partial <- suppressWarnings(fit_sloping(sloping ~ cut(y, breaks[-4])))
  expect_warning(write_stmai(partial, file), "cannot hold")
})

test_that("a fit saved in Python opens in R, with its dates and its window", {
  file <- withr::local_tempfile()
  python <- in_python(
    "import shapely",
    "from stmai_bridge.geometry.georeference import Georeference",
    "place = Georeference(length_unit='km', time_origin='2020-01-06', time_unit='week')",
    "window = st.Window(shapely.box(0, 0, 1, 1) - shapely.box(.6, .6, .8, .8), (0, 1), georeference=place)",
    "rain = st.trend.TimeSeries([0, .5], [1, 3])",
    "fit = st.AreaInteractionEstimator([(.06, .1)], 'x + rain', covariates={'rain': rain}, engine='python')",
    "fit.fit(st.PointPattern(window.sample(300, 0), window))",
    sprintf("fit.save(%s)", deparse(file)),
    sprintf("show(fit.coef_, fit.conf_int().T, fit.predict(%s))", probes_in_python)
  )
  fit <- read_stmai(file)
  expect_equal(unname(c(coef(fit), confint(fit), predict(fit, type = "cif", locations = probes))), python)
  expect_equal(area(Window(fit)), 0.96)
  expect_output(print(summary(fit)), "km.*2020-01-06 to 2020-01-12.*x \\+ rain")
  expect_s3_class(marks(short_simulation(fit)), "Date")
  expect_named(coef(update(fit, NULL)), c("(Intercept)", "x", "rain"))
  expect_error(update(fit, . ~ . + y), "in full")
})

test_that("what a file cannot hold is asked for by name", {
  near <- function(x, y) exp(-x)
  fit <- fit_sloping(sloping ~ near)
  file <- withr::local_tempfile()
  expect_warning(write_stmai(fit, file), "cannot hold the R code that computes 'near'")
  expect_error(read_stmai(file), "read_stmai(file, data = list(`near` = ...))", fixed = TRUE)
  expect_equal(predict(read_stmai(file, list(near = near)), dimyx = 4), predict(fit, dimyx = 4))
  expect_warning(read_stmai(file, list(near = function(x, y) y)), class = "stmai_data_warning")
})

test_that("a formula that Python would read otherwise is not restated", {
  class <- cut(height, 3)
  file <- withr::local_tempfile()
  fit <- withr::with_options(list(contrasts = c("contr.sum", "contr.poly")), fit_sloping(sloping ~ class))
  expect_warning(write_stmai(fit, file), "'class1', 'class2'")
  writeLines("{", file)
  expect_error(read_stmai(file), "not a saved fit", class = "stmai_error")
})
