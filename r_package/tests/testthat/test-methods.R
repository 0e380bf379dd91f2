fit <- along_x

test_that("print and summary explain the fit", {
  expect_output(print(fit), "area-interaction model of sloping.*Trend: +~x.*clustering")
  expect_output(print(summary(fit)), "logistic.*Std. Error.*log_gamma")
  expect_equal(coef(summary(fit))[, 3:4], confint(fit))
  expect_equal(c(reach(fit), reach(fit, along = "time")), c(0.12, 0.2))
})

test_that("predictions follow the model's formula", {
  images <- predict(fit, c(0.25, 0.5), "cif", dimyx = c(5, 7))
  expect_s3_class(images, "imlist")
  pixels <- transform(as.data.frame(images[[2]]), t = 0.5)
  trend <- exp(coef(fit)[[1]] + coef(fit)[[2]] * pixels$x)
  share <- c(uncovered_volume(sloping, one_scale, at = pixels)) / (2 * pi * 0.06^2 * 0.1)
  expect_equal(pixels$value, trend * exp(-coef(fit)[[3]] * share))
  expect_equal(as.data.frame(predict(fit, dimyx = c(5, 7)))$value, trend)
  expect_equal(predict(fit, locations = cbind(2, 0, 0)), NA_real_)
  expect_error(predict(fit, -1), "time -1 is outside the period")

  own <- c(uncovered_volume(sloping, one_scale)) / (2 * pi * 0.06^2 * 0.1)
  expect_equal(log(fitted(fit, dataonly = TRUE)), c(cbind(1, sloping$x, -own) %*% coef(fit)))
  expect_length(fitted(fit, type = "trend"), nrow(quadrature(fit)))
})

test_that("residuals add up, and show a trend that is left out", {
  exact <- update(fit, ~1, method = "berman-turner", grid = c(40, 40, 20))
  raw <- residuals(exact)
  expect_s3_class(raw, "msr")
  expect_lt(abs(integral(raw)), 1e-6)
  early <- residuals(exact, trange = c(0, 0.3))
  expect_equal(sum(early$atoms), sum(marks(sloping) < 0.3))
  expect_lt(abs(integral(early) + integral(residuals(exact, trange = c(0.3, 1)))), 1e-6)
  expect_equal(integral(residuals(exact, "inverse")) + 1, sum(1 / fitted(exact, dataonly = TRUE)))
  right <- owin(c(0.5, 1), 0:1)
  expect_gt(integral(raw, right), 2 * abs(integral(residuals(fit), right)))
  expect_equal(residuals(fit, by = "time", breaks = 2)$observed, c(table(marks(sloping) >= 0.5)), ignore_attr = TRUE)
})

test_that("AIC prefers the model that made the data", {
  others <- list(update(fit, ~1), update(fit, NULL), update(fit, STAreaInter(0.02, 0.3)))
  expect_lt(AIC(fit), min(vapply(others, AIC, 0)))
})

test_that("the other intervals are near the default ones", {
  width <- function(limits) limits[, 2] - limits[, 1]
  wald <- confint(fit, method = "independence-wald")
  expect_equal(confint(fit, method = "independence-profile"), wald, tolerance = 0.02)
  expect_gt(width(confint(fit))[["theta_1"]], width(wald)[["theta_1"]])
  set.seed(1)
  # With 19 patterns, the width of an 80% interval has a standard error of about a fifth.
  ratio <- width(confint(fit, level = 0.8, method = "bootstrap", nsim = 19)) / width(confint(fit, level = 0.8))
  expect_lt(max(abs(log(ratio))), 3 * 0.22)
})

test_that("an envelope rejects a Poisson model of clustered events, and not the right model", {
  set.seed(1)
  wrong <- envelope(stmai(clustered), nsim = 39, t = 0.1, verbose = FALSE)
  expect_s3_class(wrong, "fv")
  expect_lte(attr(wrong, "p.value"), 0.05)
  expect_output(print(wrong), "is rejected")
  expect_true(any(wrong$obs > wrong$hi))

  patterns <- along_x_patterns
  right <- envelope(fit, "pcf", r = c(0.03, 0.06, 0.09), simulate = patterns)
  expect_gt(attr(right, "p.value"), 0.05)
  expect_equal(attr(right, "simpatterns"), patterns)
  expect_s3_class(envelope(fit, spatstat.explore::Lest, simulate = patterns, verbose = FALSE), "envelope")
  withr::local_pdf(NULL)
  expect_silent(plot(right))
})

test_that("plots draw what they return", {
  withr::local_pdf(NULL)
  expect_equal(plot(fit, times = 0.5, dimyx = 8)[[1]], predict(fit, 0.5, "cif", dimyx = 8))
  expect_length(plot(update(fit, ~1), "trend", dimyx = 8), 4)
  expect_equal(plot(fit, "interaction")$theta, coef(fit)[["theta_1"]])
  expect_no_error(plot(residuals(fit)))
})

test_that("the search finds the scale, with R's formula", {
  search <- select_scales(sloping ~ poly(x, 1), r = c(0.02, 0.06, 0.15), t = 0.1, nscales = 1:2, seed = 1)
  expect_equal(search$fit$interaction, one_scale)
  expect_equal(coef(search$fit)[["theta_1"]], coef(fit)[["theta_1"]], tolerance = 1e-6)
  expect_equal(rownames(search$profile)[which.max(search$profile)], "0.06")
  expect_output(print(search), "none.*optimistic")
})

test_that("gamma is theta in other units, and an image is an intensity", {
  by_gamma <- rstmai(100, one_scale, gamma = exp(1 / (2 * pi * 0.06^2 * 0.1)), trange = 0:1, seed = 1, nsteps = 500)
  expect_identical(by_gamma, rstmai(100, one_scale, theta = 1, trange = 0:1, seed = 1, nsteps = 500))
  left <- as.im(function(x, y) ifelse(x < 0.5, 2000, NA), owin(), dimyx = 4)
  events <- rstmai(left, trange = 0:1, seed = 1)
  expect_lte(max(events$x), 0.5)
  expect_lt(abs(npoints(events) - 1000), 4 * sqrt(1000))
  expect_equal(npoints(rstmai(1e-9, trange = 0:1, seed = 1)), 0)
})
