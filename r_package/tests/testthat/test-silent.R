# Numbers that come from a fit must be right, or come with a word.
in_days <- withr::with_seed(1, data.frame(
  x = runif(150), y = runif(150), t = as.Date("2024-01-01") + sample(0:399, 150, replace = TRUE)
))
days <- as.Date("2024-01-01") + c(0, 399)
dated <- stmai(in_days ~ t, STAreaInter(0.08, 10), days, window = owin(), seed = 1)
week <- as.difftime(1, units = "weeks")

test_that("a difftime is its length in the model's unit, and other classes are refused", {
  expect_equal(rate_ratio(dated, 0.05, week), rate_ratio(dated, 0.05, 7))
  expect_equal(rate_ratio(dated, 0.05, as.difftime(c(24, 48), units = "hours"))$t, 1:2)
  expect_equal(coef(update(dated, border = list(0, week))), coef(update(dated, border = c(0, 7))))
  search <- select_scales(in_days ~ 1, 0.08, week, days, window = owin(), nscales = 1, seed = 1)
  expect_equal(colnames(search$profile), "7")
  expect_equal(attr(envelope(update(dated, interaction = NULL), nsim = 19, t = week), "lag"), 7)
  expect_error(rate_ratio(along_x, 0.05, week), "knows its unit of time")
  expect_error(rate_ratio(dated, 0.05, as.Date("2024-01-08")), "not a plain number")
})

test_that("errors do not depend on the origin", {
  relative_errors <- function(east, north) {
    events <- data.frame(x = east + 200 * sloping$x, y = north + 200 * sloping$y, t = marks(sloping))
    fit <- stmai(
      events ~ x + y + I(x^2) + I(y^2) + x:y,
      window = owin(east + c(0, 200), north + c(0, 200)), trange = 0:1, method = "berman-turner", grid = c(20, 20, 2)
    )
    with(predict(fit, locations = events[1:5, ], se = TRUE), se / estimate)
  }
  expect_equal(relative_errors(725000, 4370000), relative_errors(0, 0), tolerance = 1e-3)
})

test_that("an AIC within the interaction's own border is warned of, but not in step", {
  fit <- fit_sloping(sloping ~ x, border = TRUE, method = "berman-turner", grid = c(25, 25, 15))
  expect_warning(AIC(fit), "each interaction leaves out other events")
  expect_no_warning(drop1(fit))
})

test_that("a smooth has a test, in anova and in drop1", {
  fit <- stmai(sloping ~ y + s(x), seed = 1)
  in_turn <- anova(fit)
  expect_lt(in_turn[3, "Pr(>Chi)"], 0.05)
  expect_equal(drop1(fit, test = "Chisq")["s(x)", "AdjDeviance"], in_turn[3, "AdjDeviance"])
  expect_equal(anova(fit, stmai(sloping ~ y + x, seed = 1))$Df[2], in_turn$Df[3] - 1)
})

test_that("a model keeps its only coefficient", {
  fit <- stmai(sloping ~ 0 + I(x + 5), seed = 1)
  expect_warning(table <- drop1(fit), "that term stays")
  expect_equal(table$AIC, c(AIC(fit), NA))
  expect_equal(coef(suppressWarnings(step(fit, trace = 0))), coef(fit))
})

test_that("an effect holds a code at its commonest value and the offset at 1, as in Python", {
  events <- data.frame(x = in_days$x[1:100], y = rep(c(0.1, 0.3, 0.6, 0.9), c(35, 15, 25, 25)), t = in_days$y[1:100])
  maps <- list(code = function(x, y) 10 * floor(4 * y), people = function(x, y) 50 + 0 * x)
  fit <- stmai(events ~ x + factor(code) + offset(log(people)), window = owin(), trange = 0:1, data = maps, seed = 1)
  curve <- effect_curve(fit, "x", values = 0.5)
  expect_equal(attr(curve, "held"), list(code = 0))
  expect_equal(curve$rate, exp(sum(coef(fit)[1:2] * c(1, 0.5))))
  expect_equal(effect_curve(fit, "x", people = 50, values = 0.5)$rate, 50 * curve$rate)
})

test_that("a forecast says when its chains failed", {
  pairs <- withr::with_seed(1, matrix(runif(90, 0.1, 0.9), 30)[rep(1:30, 2), ] + runif(180, -0.002, 0.002))
  events <- setNames(as.data.frame(rbind(pairs, cbind(in_days$x, in_days$y, rev(in_days$x))[1:10, ])), c("x", "y", "t"))
  # So few lone events leave the variance in doubt too, which is not the point here.
  said <- capture_warnings({
    fit <- stmai(
      events ~ offset(log(people)), STGeyer(0.05, 0.005, 1),
      window = owin(), trange = 0:1, data = list(people = function(x, y) 1 + 0 * x), seed = 1
    )
    coming <- forecast_events(fit, c(1, 6), covariates = list(people = 0.1), nsim = 19, seed = 1)
  })
  expect_match(said, "died out", all = FALSE)
  expect_match(coming$counts$warning, "use the sequential model")
  expect_output(print(coming), "stmai_forecaster")
})

test_that("zones and regions elsewhere get no count of 0", {
  fit <- stmai(sloping ~ x, seed = 1)
  expect_error(forecast_events(fit, zones = owin(5:6, 5:6), nsim = 19), "Every zone lies outside")
  expect_warning(forecast_events(fit, window = owin(c(0, 2), 0:1), nsim = 19), "beyond the values that were fitted")
})
