# The scripts in released/ made these objects, and their answers, with the commits that they are named for.
source(test_path("released", "questions.R"), local = TRUE)
releases <- lapply(c(first = "02923ce.rds", second = "df1ecf9.rds"), function(file) {
  readRDS(test_path("released", file))
})

for (release in names(releases)) {
  for (name in names(releases[[release]]$fits)) {
    test_that(paste("a fit of the", release, "release still gives its answers:", name), {
      fit <- releases[[release]]$fits[[name]]
      then <- releases[[release]]$answers[[name]]
      now <- expect_silent(answers_of(fit, names(then)))
      relative <- setdiff(names(then), "residual")
      expect_equal(now[relative], then[relative], tolerance = 1e-6)
      # A residual is near zero, as the difference of two sums that are each near the number of events.
      expect_equal(nobs(fit) - now$residual, nobs(fit) - then$residual, tolerance = 1e-8)
      expect_output(print(fit), "Coefficients of the log trend")
      # A permutation fit with limits on its swaps is not simulated.
      if (name != "permutation") expect_s3_class(short_simulation(fit), "ppp")
      # New dummy points may move an estimate, by far less than its standard error. An update drops a calibration.
      if (name != "calibrated") expect_lt(max(abs(coef(update(fit)) - coef(fit)) / sqrt(diag(vcov(fit)))), 0.5)
    })
  }
}

test_that("the other objects of the first release still work", {
  released <- releases$first
  expect_output(print(released$search), "3 candidates.*Poisson model")
  expect_output(print(released$summary), "2021-03-01 to 2021-05-09.*log_gamma")
  expect_identical(released$interaction, STAreaInter(0.08, 0.1))
  expect_equal(reach(released$interaction + STHardcore(0.2, 0.01)), 0.2)
  file <- write_stmai(released$fits$dated, withr::local_tempfile())
  expect_equal(coef(read_stmai(file)), coef(released$fits$dated))
})

test_that("the other objects of the second release still work", {
  released <- releases$second
  expect_output(print(released$kinds), "2 candidates.*closer to the data")
  expect_output(print(released$shuffled), "3 candidates.*by shuffled times: p = ")
  expect_output(print(released$summary), "Gibbs model.*geyer.*hard_core.*permutation method")
  hybrid <- STAreaInter(0.08, 0.1) + STGeyer(0.12, 0.1, saturation = 2) + STHardcore(0.005, 0.01)
  expect_identical(released$interaction, hybrid)
  for (fit in released$fits[c("permutation", "likelihood", "calibrated")]) {
    back <- read_stmai(write_stmai(fit, withr::local_tempfile()))
    expect_equal(coef(back), coef(fit))
  }
})
