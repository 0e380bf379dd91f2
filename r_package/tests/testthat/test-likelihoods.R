events_in_python <- c(
  sprintf("xyt = np.array([%s]).T", toString(vapply(list(sloping$x, sloping$y, marks(sloping)), as_python, ""))),
  "events = st.PointPattern(xyt, st.Window.box((0, 1), (0, 1), (0, 1)))",
  "def fit(*trend, **options):",
  "    return st.AreaInteractionEstimator([(.06, .1)], *trend, engine='python', random_state=1, **options).fit(events)"
)
swapped <- fit_sloping(sloping ~ x:t, method = "permutation")
smooth <- fit_sloping(sloping ~ y + s(log(height), k = 6) + s(t, period = 1, k = 5))

test_that("the other methods, and smooths, give Python's estimates", {
  python <- in_python(
    events_in_python,
    "show(fit('x:t', method='permutation').coef_)",
    "show(fit(method='permutation', swap_within=(0.5, None)).coef_)",
    "show(fit(method='berman-turner', grid=(12, 12, 8), weights='dirichlet').coef_)",
    "show(fit('s(x, y, k=25)').theta_)"
  )
  ours <- list(
    swapped, fit_sloping(sloping, method = "perm", swap_within = c(0.5, Inf)),
    suppressWarnings(fit_sloping(sloping, method = "berman-turner", grid = c(12, 12, 8), weights = "dirichlet"))
  )
  theta <- coef(fit_sloping(sloping ~ s(x, y, k = 25)))[["theta_1"]]
  expect_equal(unname(c(unlist(lapply(ours, coef)), theta)), python, tolerance = 1e-6)
  expect_error(fit_sloping(sloping, swap_within = c(1, 1)), "swap_within does not apply to method = \"logistic\"")
})

test_that("a permutation fit keeps its places and times, and refuses what needs a background", {
  expect_output(print(summary(swapped)), "permutation.*theta_1")
  few <- sloping[1:100]
  small <- stmai(few, STStrauss(0.1, 0.1), 0:1, method = "permutation", seed = 1)
  again <- simulate(small, 19, seed = 1)
  expect_equal(lapply(list(again[[1]]$x, marks(again[[1]])), sort), lapply(list(few$x, marks(few)), sort))
  expect_s3_class(envelope(small, simulate = again), "fv")
  for (verb in list(predict, residuals, fitted, AIC, influence)) expect_error(verb(swapped), class = "stmai_error")
  back <- read_stmai(write_stmai(swapped, withr::local_tempfile()))
  expect_equal(coef(update(back)), coef(swapped), tolerance = 1e-6)
  expect_true(all(rate_ratio(swapped, r = 0.02, t = 0.02)$ratio > 1))
})

test_that("the summary of an ordinary fit sets the permutation estimate beside it", {
  expect_match(summary(along_x)$notes, "permutation method", all = FALSE)
  expect_no_match(c("", summary(along_x, compare = FALSE)$notes), "permutation method")
})

test_that("smooths take R's covariates, and are predicted, updated and saved", {
  expect_named(coef(smooth), c("(Intercept)", "y", "theta_1"))
  expect_output(print(summary(smooth)), "s\\(t, period=1, k=5\\)")
  expect_equal(ncol(model.matrix(smooth)), 3 + 6 + 5)
  expect_equal(predict(smooth, 0, dimyx = 4), predict(smooth, 1, dimyx = 4))
  back <- read_stmai(expect_silent(write_stmai(smooth, withr::local_tempfile())))
  expect_equal(predict(back, 0.3, dimyx = 4, se = TRUE), predict(smooth, 0.3, dimyx = 4, se = TRUE))
  fewer <- update(smooth, . ~ . - s(log(height), k = 6))
  expect_equal(ncol(model.matrix(fewer)), 3 + 5)
  expect_error(fit_sloping(sloping ~ s(t, bs = "cc")), "has the option bs")
  expect_error(fit_sloping(sloping ~ s(t) * x), "only be added")
  s <- function(u) u^2
  expect_named(coef(stmai(sloping ~ s(x))), c("(Intercept)", "s(x)"))
})

test_that("a perfect draw has the model's count", {
  counts <- vapply(rstmai(40, one_scale, theta = 0, trange = 0:1, nsim = 20, seed = 1, method = "perfect"), npoints, 0)
  expect_lt(abs(mean(counts) - 40), 4 * sqrt(40 / 20))
})

test_that("the permutation search gives a p-value", {
  search <- select_scales(clustered, c(0.02, 0.06), 0.1, nscales = 1, method = "permutation", nshuffles = 19, seed = 1)
  expect_equal(search$p.value, 0.05)
  expect_equal(search$fit$interaction, one_scale)
  expect_output(print(search), "p = 0.05")
  expect_error(select_scales(clustered, nshuffles = 19), "nshuffles is not used")
})

test_that("maximum likelihood has the closed form for a Poisson model", {
  fit <- stmai(sloping[1:60], trange = 0:1, method = "likelihood", seed = 1)
  expect_lt(abs(coef(fit) - log(60)), 0.2 / sqrt(60))
  expect_output(print(summary(fit)), "likelihood")
  expect_s3_class(residuals(fit), "msr")
  expect_error(AIC(fit), "no likelihood that can be compared")
})

test_that("the search over kinds of term fits its winner with R's formula", {
  search <- select_interaction(sloping ~ poly(x, 1), r = c(0.03, 0.06), t = 0.1, nterms = 1, seed = 1)
  expect_false(is.poisson(search$fit))
  expect_equal(predict(update(search$fit), dimyx = 4), predict(search$fit, dimyx = 4), tolerance = 1e-6)
  expect_output(print(search), "candidates.*poly.*optimistic")
})

test_that("calibrate is accepted, and changes nothing", {
  search <- function(...) select_interaction(sloping, 0.06, 0.1, nterms = 1, kinds = "area", seed = 1, ...)$fit
  expect_warning(asked <- search(calibrate = TRUE), "no longer changes the fit")
  expect_equal(coef(asked), coef(search(calibrate = FALSE)))
})
