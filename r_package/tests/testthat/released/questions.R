# What a saved fit is asked, once by the release that made it and again by test-released.R.
places <- data.frame(x = c(0.11, 0.52, 0.93), y = c(0.71, 0.22, 0.43), t = c(0.3, 0.9, 0.5))
questions <- list(
  coef = coef,
  vcov = vcov,
  confint = confint,
  aic = AIC,
  reach = reach,
  cif = function(fit) predict(fit, locations = places, type = "cif"),
  fitted = function(fit) fitted(fit, dataonly = TRUE),
  rows = function(fit) nrow(quadrature(fit)),
  residual = function(fit) integral(residuals(fit)),
  scales = function(fit) summary(fit)$scales
)

answers_of <- function(fit, asked = names(questions)) {
  lapply(questions[asked], function(question) question(fit))
}
