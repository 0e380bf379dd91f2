both_ways <- STAreaInter(0.04, 0.04, among = c("A", "B")) + STAreaInter(0.04, 0.04, among = c("B", "A"))
any_and_same <- STAreaInter(0.04, 0.04) + STAreaInter(0.04, 0.04, among = "same")
typed <- rstmai(list(B = 100, A = function(x, y) 400 * x), both_ways, c(3, 0), owin(), 0:1, sequential = TRUE, seed = 1)
cases <- data.frame(x = typed$x, y = typed$y, day = marks(typed)$t, strain = factor(marks(typed)$type))

test_that("types come from marks, columns, sf points and an epidataCS, and only when asked for", {
  by_swaps <- function(events, ...) {
    coef(stmai(events, any_and_same, 0:1, window = owin(), method = "permutation", seed = 1, ...))
  }
  expected <- by_swaps(typed)
  expect_equal(by_swaps(ppp(cases$x, cases$y, marks = cases[3:4]), type = "strain"), expected)
  expect_equal(by_swaps(shift(typed[seq_len(typed$n)], c(0, 0))), expected)
  expect_equal(by_swaps(sf::st_as_sf(cases, coords = c("x", "y")), type = "strain"), expected)
  data(imdepi, package = "surveillance", envir = environment())
  expect_null(as_events(imdepi, NULL, NULL, NULL)$types)
  expect_equal(c(table(as_events(imdepi, NULL, NULL, NULL, "type")$types)), c(B = 336, C = 300))
  expect_error(by_swaps(cases, type = "kind"), "do not include the types, kind")
  expect_error(by_swaps(cbind(cases, t = cases$day)), "needs events with types")
  expect_error(by_swaps(typed, type = FALSE), "needs events with types")
  incidents <- suppressMessages(merge_records(cases, 0:1, window = owin(), type = "strain"))
  expect_equal(marks(incidents)$strain, marks(typed)$type)
})

test_that("a sequential fit with types is Python's, and keeps them in its verbs and its file", {
  fit <- stmai(typed ~ type * x, both_ways, method = "sequential", seed = 1)
  expect_true(all(abs(coef(fit)[c("theta_1", "theta_2")] - c(3, 0)) < 3.3 * fit$coefficients[5:6, "std_error"]))
  at <- data.frame(x = 0.9, y = 0.5, t = 0.5, type = c("A", "B"))
  rates <- predict(fit, locations = at)
  expect_equal(predict(fit, locations = at[1, 1:3]), sum(rates))
  expect_equal(effect_curve(fit, "type", x = 0.9)$rate, rev(rates))
  file <- write_stmai(fit, withr::local_tempfile(fileext = ".json"))
  expect_equal(predict(read_stmai(file), locations = at), rates)
  expect_identical(read_stmai(file)$interaction, both_ways)
  from_python <- in_python(
    sprintf("events = st.load(%s).events_", deparse(file)),
    "terms = [st.interactions.Area([(0.04, 0.04)], among=pair) for pair in (('A', 'B'), ('B', 'A'))]",
    "show(st.SequentialEstimator(terms[0] + terms[1], 'type * x', engine='python', random_state=1).fit(events).theta_)"
  )
  expect_equal(fit$scales$theta, from_python, tolerance = 1e-6)
  expect_equal(paste(rate_ratio(fit)$source, rate_ratio(fit)$target), c("B B", "B A", "A B", "A A"))
  coming <- forecast_events(fit, c(1, 1.05), nsim = 19, seed = 1)
  counts <- rowMeans(sapply(coming$patterns, function(each) table(marks(each)$type)))
  expect_equal(stats::setNames(coming$by_type$expected, coming$by_type$type), counts)
})

test_that("each type has a level, and other methods refuse among or say that they ignore the types", {
  fit <- stmai(cases ~ 1, NULL, 0:1, window = owin(), method = "sequential", type = "strain", seed = 1)
  expect_named(coef(fit), c("(Intercept)", "type[T.A]"))
  at <- data.frame(x = 0.5, y = 0.5, t = 0.5, strain = c("B", "A"), farm = factor(1:2))
  expect_equal(log(predict(fit, locations = at)), unname(cumsum(coef(fit))))
  own_offsets <- update(fit, . ~ type + offset(ifelse(type == "A", log(x), 0)))
  expect_named(coef(own_offsets), names(coef(fit)))
  expect_error(update(fit, . ~ relevel(type, "A") * x), "write type in place of")
  expect_warning(predict(fit, locations = stats::setNames(at, c("x", "y", "t", "kind", "farm"))), "kind is not used")
  expect_error(write_stmai(own_offsets, tempfile()), "computes 'offset' from the types")
  expect_named(coef(update(update(fit, type = NULL), typed)), "(Intercept)")
  expect_message(as_events(superimpose(typed[1:9], typed[10:19]), 0:1, NULL, NULL), "column type is not used")
  expect_equal(as_types(c(10, NaN, 2)), factor(c("10", NA, "2"), c("2", "10")))
  expect_warning(update(fit, method = "logistic"), "ignores them")
  expect_error(update(fit, any_and_same, method = "logistic"), "permutation method .* and the sequential model")
  expect_error(rstmai(c(A = 1, A = 2), trange = 0:1, sequential = TRUE), "a name of its own")
  expect_equal(terms_of(STGeyer(1, 1, among = c(1e5, 2)))[[1]]$among, c("100000", "2"))
  expect_error(STGeyer(1, 1, among = NA), "among must be")
})
