# released/make.R made these objects, and their answers, with the first release.
released <- readRDS(test_path("released", "objects.rds"))

for (name in names(released$fits)) {
  test_that(paste("a fit of the first release still gives its answers:", name), {
    fit <- released$fits[[name]]
    now <- expect_silent(list(
      coef = coef(fit), vcov = vcov(fit), confint = confint(fit), aic = AIC(fit), reach = reach(fit),
      cif = predict(fit, locations = released$places, type = "cif"), fitted = fitted(fit, dataonly = TRUE),
      rows = nrow(quadrature(fit)), residual = integral(residuals(fit)), scales = summary(fit)$scales
    ))
    expect_equal(now, released$answers[[name]], tolerance = 1e-6)
    expect_output(print(fit), "Coefficients of the log trend")
    expect_s3_class(simulate(fit, seed = 1, drop = TRUE), "ppp")
    # New dummy points may move an estimate, by far less than its standard error.
    expect_lt(max(abs(coef(update(fit)) - coef(fit)) / sqrt(diag(vcov(fit)))), 0.5)
  })
}

test_that("the other objects of the first release still work", {
  expect_output(print(released$search), "3 candidates.*Poisson model")
  expect_output(print(released$summary), "2021-03-01 to 2021-05-09.*log_gamma")
  expect_identical(released$interaction, STAreaInter(0.08, 0.1))
  expect_equal(reach(released$interaction + STHardcore(0.2, 0.01)), 0.2)
  file <- write_stmai(released$fits$dated, withr::local_tempfile())
  expect_equal(coef(read_stmai(file)), coef(released$fits$dated))
})
