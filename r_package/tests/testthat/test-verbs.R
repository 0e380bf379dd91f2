# A Geyer model with a lag as long as the period, on the points and weights of a ppm, is that ppm.
planar <- unmark(sloping)
ours <- function(formula, interaction = STGeyer(0.04, 1, saturation = 2)) {
  suppressWarnings(
    stmai(formula, interaction, method = "berman-turner", grid = c(40, 40, 1)),
    classes = "stmai_quadrature_warning"
  )
}
fit <- ours(sloping ~ x + height)
rows <- quadrature(fit)
scheme <- quad(planar, with(rows[rows$event == 0, ], ppp(x, y)), rows$weight)
theirs <- function(formula) {
  spatstat.model::ppm(scheme, formula, spatstat.model::Geyer(0.04, 2), correction = "none")
}
peer <- theirs(~x)
small <- ours(sloping ~ x)

test_that("the model matrix, the effect curve and the standard errors are spatstat's", {
  expect_equal(model.matrix(small), model.matrix(peer), ignore_attr = TRUE)
  expected <- spatstat.model::effectfun(peer, "x", se.fit = TRUE)
  curve <- effect_curve(small, "x", values = expected$x)
  expect_equal(curve$rate, expected$lambda, tolerance = 1e-6)
  places <- data.frame(x = expected$x, y = 0.5, t = 0.5)
  found <- predict(small, locations = places, se = TRUE, interval = "confidence")
  expect_equal(found$se, expected$se, tolerance = 0.05)
  expect_equal(found[c("lower", "upper")], list(lower = curve$lo, upper = curve$hi))
})

test_that("the adjusted test and the influence are spatstat's", {
  # With one degree of freedom, spatstat takes a shortcut that gives another adjustment.
  expected <- suppressWarnings(anova(theirs(~1), theirs(~ x + y), test = "Chi"))
  found <- anova(ours(sloping ~ x + y), ours(sloping ~ 1))
  expect_equal(found$AdjDeviance[2], expected$AdjDeviance[2], tolerance = 0.01)
  expect_equal(found$Df, c(NA, 2))
  expect_gt(cor(marks(influence(small)), marks(as.ppp(influence(peer)))), 0.99)
  expect_equal(dim(dfbetas(small)), c(npoints(sloping), 3))
  expect_equal(attr(leverage(small), "times"), marks(sloping))
})

test_that("drop1, add1, anova and step work on R's terms", {
  full <- ours(sloping ~ x + poly(y, 2), NULL)
  table <- drop1(full, test = "Chisq")
  expect_equal(table[, "Df"], c(NA, 1, 2))
  without <- ours(sloping ~ x, NULL)
  expect_equal(table["poly(y, 2)", "AIC"], AIC(without))
  # Without interaction there is nothing to adjust.
  expect_equal(table["poly(y, 2)", "AdjDeviance"], 2 * c(logLik(full) - logLik(without)), tolerance = 1e-4)
  expect_equal(add1(without, ~ . + poly(y, 2), test = "Chisq")[2, "Pr(>Chi)"], table[3, "Pr(>Chi)"])
  expect_equal(anova(full)[3, "Pr(>Chi)"], table[3, "Pr(>Chi)"])
  expect_equal(labels(terms(step(full, trace = 0, k = 10))), "x")
  expect_equal(labels(terms(step(ours(sloping ~ 1, NULL), ~ x + y, trace = 0, k = 10))), "x")
  expect_error(anova(without, ours(sloping ~ y, NULL)), "does not contain")
  expect_error(anova(without, full, adjusted = FALSE), "adjusted is not known")
  thirds <- quadrats(owin(), 3, 1)
  with_empty_level <- suppressWarnings(stmai(sloping[sloping$x > 1 / 3] ~ thirds, trange = 0:1))
  expect_error(anova(with_empty_level), "has no test")
  gappy <- function(x, y) ifelse(x < 0.1, NA, y)
  expect_error(drop1(suppressWarnings(ours(sloping ~ gappy, NULL))), "different regions")
})

test_that("an effect holds the other covariates, and a factor gives a table", {
  half <- quadrats(owin(), 2, 1)
  model <- ours(sloping ~ half + poly(height, 2) + offset(y), NULL)
  table <- effect_curve(model, "half", height = 1.5, y = 0)
  expect_equal(table$rate[2] / table$rate[1], exp(coef(model)[[2]]))
  curve <- effect_curve(model, "height", half = tilenames(half)[1], y = 0.5, values = c(1.5, 2))
  expect_equal(curve$rate[1], table$rate[1] * exp(0.5))
  expect_equal(attr(effect_curve(model, "half"), "held"), list(height = median(height[sloping])))
  expect_error(effect_curve(model, "height", half = "none"), "has not seen")
  expect_error(effect_curve(model, "rain"), "no variable")
  from_file <- read_stmai(write_stmai(fit, withr::local_tempfile()))
  expect_equal(effect_curve(from_file, "height"), effect_curve(fit, "height"))
  withr::local_pdf(NULL)
  expect_silent(plot(curve))
})

test_that("partial residuals follow the fitted effect, or show a missing one", {
  curve <- partial_residuals(fit, "height")
  expect_equal(curve$fitted, coef(fit)[["height"]] * curve$value, tolerance = 1e-3)
  missed <- partial_residuals(ours(sloping ~ 1, NULL), "x", bw = 0.15)
  expect_gt(missed$lo[90], missed$hi[10])
  expect_equal(partial_residuals(ours(sloping ~ 1, NULL), function(x, y) x, bw = 0.15)$partial, missed$partial)
  expect_error(partial_residuals(ours(sloping ~ x:height, NULL), "height"), "no single curve")
})

test_that("predictions take new covariates and later times", {
  place <- data.frame(x = 0.3, y = 0.6, t = 0.5)
  expected <- exp(sum(coef(fit)[1:3] * c(1, 0.3, 3)))
  expect_equal(predict(fit, locations = place, covariates = list(height = 3)), expected)
  expect_warning(predict(fit, locations = place, covariates = list(height = 50)), "goes beyond")
  expect_equal(predict(fit, locations = transform(place, t = 3), covariates = list(height = 0 * height + 3)), expected)
  expect_error(predict(fit, covariates = list(rain = 1)), "no variable")
  expect_warning(predict(ours(sloping ~ t, NULL) |> update(grid = c(4, 4, 4)), 2, dimyx = 2), "goes beyond")
  images <- predict(fit, c(0.2, 0.4), se = TRUE, dimyx = 2)
  expect_named(images, c("estimate", "se"))
  expect_s3_class(images$se, "imlist")
})

test_that("a forecast of a uniform Poisson model has its closed form, in dates and zones", {
  first <- as.Date("2021-03-01")
  dated <- unmark(sloping) %mark% (first + floor(70 * marks(sloping)))
  uniform <- stmai(dated, trange = first + c(0, 69), seed = 1)
  coming <- forecast_events(uniform, first + c(70, 97), zones = quadrats(dated, 2, 1), breaks = 2, nsim = 39, seed = 1)
  expected <- npoints(dated) / 70 * 14 / 2
  expect_equal(coming$counts$start, first + c(70, 84, 70, 84))
  expect_lt(max(abs(coming$counts$expected - expected)), 4 * sqrt(expected / 39))
  expect_true(all(coming$counts$lower < expected & expected < coming$counts$upper))
  expect_output(print(coming), "90% intervals.*Tile row 1, col 2")
  withr::local_pdf(NULL)
  expect_equal(integral(plot(coming)), sum(coming$counts$expected), tolerance = 0.01)
  count <- predict(uniform, first + c(0, 34), "count", window = owin(c(0, 0.5), 0:1), nsim = 39, seed = 1)
  expect_lt(abs(count - npoints(dated) / 4), 4 * sqrt(count / 39))
})

test_that("a simulation in another window or period can be given the events outside it", {
  hard <- stmai(rstmai(2000, STHardcore(0.1, 0.3), trange = 0:1, seed = 1), STHardcore(0.1, 0.3), seed = 1)
  breaches <- function(given) {
    new <- simulate(hard, trange = c(1, 1.2), given = given, seed = 1, drop = TRUE)
    expect_equal(attr(new, "trange"), c(1, 1.2))
    old <- hard$events
    sum(crossdist(new$x, new$y, old$x, old$y) <= 0.1 & outer(marks(new), old$times, "-") <= 0.3)
  }
  expect_equal(breaches(TRUE), 0)
  expect_gt(breaches(FALSE), 0)
  expect_warning(
    beside <- simulate(ours(sloping ~ 1, NULL), window = owin(c(2, 3), 0:1), seed = 1, drop = TRUE), "lies outside"
  )
  expect_true(all(inside.owin(beside, w = owin(c(2, 3), 0:1))))
  expect_lt(abs(npoints(beside) - npoints(sloping)), 4 * sqrt(npoints(sloping)))
  expect_error(simulate(hard, trange = 1:2, method = "mh"), "method cannot be chosen")
})
