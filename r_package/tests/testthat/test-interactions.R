planar <- unmark(sloping)

test_that("terms join with +, and bad ones are refused", {
  hybrid <- one_scale + STGeyer(c(1, 2), c(3, 4), saturation = 2) + STHardcore(0.1, 20)
  expect_output(print(hybrid), "area.r = 0.06, t = 0.1.*geyer.r = 2, t = 4, saturation = 2.*hard_core")
  expect_equal(c(reach(hybrid), reach(hybrid, along = "time")), c(4, 20))
  expect_identical(STAreaInter(1, 2) + STAreaInter(3, 4), STAreaInter(c(1, 3), c(2, 4)))
  expect_error(STStrauss(1, 1) + STStrauss(1, 1), "repeated")
  expect_error(STGeyer(1, 1, saturation = 0), "not valid")
  expect_error(one_scale + 1, "of class numeric")
  expect_error(uncovered_volume(sloping, hybrid), "Only the scales")
})

test_that("with a lag as long as the period, the terms are spatstat's", {
  hard <- 0.9 * min(nndist(planar))
  pairs <- list(
    list(STGeyer(0.04, 1, saturation = 2), spatstat.model::Geyer(0.04, 2)),
    list(STStrauss(0.04, 1) + STHardcore(hard, 1), spatstat.model::StraussHard(0.04, hard))
  )
  for (pair in pairs) {
    fit <- stmai(sloping ~ x, pair[[1]], seed = 1)
    rows <- quadrature(fit)
    dummy <- rows[rows$event == 0, ]
    # Given our points and weights, ppm's Berman-Turner fit differs from the logistic one by far less than an error.
    scheme <- quad(planar, ppp(dummy$x, dummy$y, check = FALSE), c(rep(1e-9, npoints(planar)), dummy$weight))
    peer <- spatstat.model::ppm(scheme, ~x, pair[[2]], correction = "none")
    expect_lt(max(abs(coef(fit) - coef(peer)) / sqrt(diag(vcov(fit)))), 0.25)
  }
})

test_that("a hybrid is simulated, fitted, printed, updated and saved", {
  hybrid <- STStrauss(0.1, 0.2) + STHardcore(0.03, 0.1)
  events <- rstmai(400, hybrid, gamma = 0.5, trange = 0:1, seed = 1)
  expect_false(any(pairdist(events) <= 0.03 & abs(outer(marks(events), marks(events), "-")) <= 0.1 & !diag(events$n)))
  fit <- stmai(events, hybrid, seed = 1)
  expect_lt(abs(coef(fit)[["theta_1"]] - log(0.5)), 3 * sqrt(vcov(fit)[2, 2]))
  expect_output(print(summary(fit)), "Gibbs model.*strauss.*hard_core.*inhibition")
  back <- read_stmai(write_stmai(fit, withr::local_tempfile()))
  expect_identical(back$interaction, hybrid)
  expect_equal(coef(update(back)), coef(fit), tolerance = 1e-6)
  core_alone <- update(fit, STHardcore(0.03, 0.1))
  expect_false(is.poisson(core_alone))
  expect_output(print(summary(core_alone)), "hard_core")
})
