test_that("formulas mean what they mean to glm", {
  class <- cut(height, 3, labels = c("low", "mid", "high"))
  half <- tess(xgrid = c(0, 0.4, 1), ygrid = 0:1)
  season <- function(t) cos(2 * pi * t)
  fit <- fit_sloping(
    sloping ~ poly(y, 2) + class + half * season + splines::ns(t, 2) + offset(log(height)),
    data = list(class = class)
  )
  rows <- quadrature(fit)
  places <- ppp(rows$x, rows$y, check = FALSE)
  variables <- data.frame(
    rows[c("x", "y", "t", "event", "weight", "theta_1")],
    class = class[places], half = tileindex(rows$x, rows$y, half), season = season(rows$t), height = height[places]
  )
  peer <- glm(
    event ~ poly(y, 2) + class + half * season + splines::ns(t, 2) + offset(log(height * weight)) + theta_1,
    binomial, variables,
    epsilon = 1e-12
  )
  expect_setequal(names(coef(fit)), names(coef(peer)))
  expect_equal(coef(fit), coef(peer)[names(coef(fit))], tolerance = 1e-6)

  # One point alone is predicted with the basis and the levels of the fit.
  alone <- transform(variables[5, ], weight = 1, theta_1 = 0)
  expect_equal(predict(fit, locations = alone[1:3]), unname(exp(predict(peer, alone))), tolerance = 1e-6)
})

test_that("each kind of covariate gives the same fit", {
  expected <- unname(coef(fit_sloping(sloping ~ I(x > 0.5))))
  right <- owin(c(0.5, 1), 0:1)
  kinds <- list(
    right, as.im(function(x, y) x > 0.5, owin(), dimyx = 4), quadrats(owin(), 2, 1),
    as.tess(as.im(quadrats(owin(), 2, 1), dimyx = 4)), funxy(function(x, y) x > 0.5, owin()),
    function(x, y, cut = 0.5) x > cut, function(a, b, time) ifelse(a > 0.5 + 0 * time, "right", "left")
  )
  for (kind in kinds) {
    expect_equal(unname(coef(fit_sloping(sloping ~ ., data = list(`odd, name` = kind)))), expected)
  }
})

test_that("contrasts and a formula with no intercept are R's", {
  half <- quadrats(owin(), 2, 1)
  means <- unname(coef(fit_sloping(sloping ~ 0 + half)))
  summed <- unname(coef(fit_sloping(sloping ~ C(half, contr.sum))))
  expect_equal(summed, c(mean(means[1:2]), (means[1] - means[2]) / 2, means[3]), tolerance = 1e-7)
})

test_that("an image that was made for the window covers its edge, and a gap in one is reported", {
  round <- disc(0.5, c(0.5, 0.5))
  events <- sloping[round]
  coarse <- as.im(function(x, y) 1 + x, round, dimyx = 8)
  expect_true(anyNA(coarse[events, drop = FALSE]))
  expect_equal(nobs(expect_silent(fit_sloping(events ~ coarse, trange = 0:1))), npoints(events))

  gappy <- height
  gappy[owin(c(0, 0.2), c(0, 1))] <- NA
  lost <- which(sloping$x < 0.2)
  expect_warning(
    fit <- fit_sloping(sloping ~ y + poly(gappy, 2)), paste("rows", toString(lost[1:3])),
    class = "stmai_data_warning"
  )
  expect_equal(nobs(fit), npoints(sloping) - length(lost))
  expect_gte(min(simulate(fit, seed = 1, drop = TRUE)$x), 0.2)
})

test_that("a zero offset drops dummy points, and an event there is named", {
  people <- function(x, y) as.numeric(x > 0.2)
  first <- which(sloping$x <= 0.2)[1]
  expect_error(fit_sloping(sloping ~ offset(log(people))), paste0("offset is zero.*rows ", first, ","))
  rows <- quadrature(fit_sloping(sloping[sloping$x > 0.2] ~ offset(log(people)), trange = 0:1))
  expect_gt(min(rows$x), 0.2)
})

test_that("a term that changes with the points at which it is evaluated is refused", {
  expect_error(fit_sloping(sloping ~ I(x - mean(x))), "mean\\(x\\)\\) at a point depends on the other points")
  expect_error(fit_sloping(sloping ~ cut(x, 3)), "depends on the other points")
  scalar <- function(x, y) max(x, y)
  expect_error(fit_sloping(sloping ~ scalar), "Vectorise")
})

test_that("a fit keeps the values that its formula used", {
  power <- 2
  fit <- fit_sloping(sloping ~ I(x^power) + height)
  before <- predict(fit, dimyx = 4)
  power <- 3
  height <- height * 2
  expect_identical(predict(fit, dimyx = 4), before)
  again <- suppressWarnings(update(update(fit, . ~ . + y), ~ . - y), classes = "stmai_data_warning")
  expect_equal(coef(again), coef(fit))
})
