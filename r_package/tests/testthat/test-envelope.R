fit <- along_x
patterns <- along_x_patterns
l_function <- function(pattern, r = NULL, ...) spatstat.explore::Lest(pattern, r = r, correction = "border")

test_that("an envelope leaves out the events that the fit left out", {
  gappy <- height
  gappy[owin(c(0, 0.2), c(0, 1))] <- NA
  partial <- suppressWarnings(stmai(sloping ~ gappy, seed = 1))
  found <- envelope(partial, l_function, nsim = 3, verbose = FALSE)
  expect_equal(found$obs, l_function(sloping[sloping$x >= 0.2], r = found$r)$border)
})

test_that("level and t are used or refused with a function of spatstat", {
  spatial <- function(...) envelope(fit, l_function, simulate = patterns, verbose = FALSE, ...)
  expect_equal(spatial(level = 0.8)$hi, spatial(nrank = 2)$hi)
  expect_false(identical(spatial(level = 0.8)$hi, spatial()$hi))
  expect_error(spatial(level = 0.95), "nsim = 39")
  expect_error(spatial(t = 0.1), "t is not used")
})

test_that("spatstat's tests take a fit", {
  set.seed(1)
  wrong <- stmai(clustered)
  expect_equal(spatstat.explore::dclf.test(wrong, nsim = 19, t = 0.1, verbose = FALSE)$p.value, 0.05)
  test <- spatstat.explore::mad.test(fit, simulate = patterns, save.envelope = TRUE, verbose = FALSE)
  expect_equal(attr(test, "envelope")$obs, envelope(fit, simulate = patterns)$obs)
  expect_s3_class(spatstat.explore::mad.test(fit, l_function, simulate = patterns, verbose = FALSE), "htest")
})

test_that("an envelope may be global or pointwise", {
  global <- envelope(fit, global = TRUE, simulate = patterns)
  pointwise <- envelope(fit, global = FALSE, simulate = patterns, verbose = FALSE)
  expect_equal(pointwise$obs, global$obs)
  expect_s3_class(pointwise, "envelope")
  expect_error(envelope(fit, globl = TRUE, simulate = patterns), "globl is not known")
  found <- envelope(update(fit, NULL), l_function, nsim = 4, global = TRUE, verbose = FALSE)
  expect_equal(attr(found, "einfo")[c("global", "nsim", "nsim2")], list(global = TRUE, nsim = 4, nsim2 = 4))
})

test_that("a function of the marks is given the times", {
  found <- envelope(fit, spatstat.explore::markcorr, simulate = patterns[1:3], correction = "none", verbose = FALSE)
  expect_equal(found$obs, spatstat.explore::markcorr(sloping, r = found$r, correction = "none")$un)
})
