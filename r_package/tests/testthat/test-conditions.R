test_that("the core's errors and warnings are R's, with rows counted from 1", {
  frame <- data.frame(x = c(0.1, NA, 0.3), y = 0.5, t = 0.5)
  error <- expect_error(stmai(frame, trange = 0:1, window = owin()), "coordinate: rows 2\\.", class = "stmai_error")
  expect_no_match(conditionMessage(error), "Traceback|ValueError|py_last_error")
  expect_null(conditionCall(error))
  expect_error(stmai(sloping, trange = c(0, 0.5)), "lie outside the window")
  expect_error(stmai(sloping[0], trange = 0:1), "empty", class = "stmai_fit_error")
  expect_error(stmai(sloping ~ x + I(2 * x)), "I\\(2 \\* x\\)' is collinear", class = "stmai_fit_error")
  expect_warning(stmai(sloping[c(1, 1:50)], trange = 0:1), "rows 2\\.", class = "stmai_data_warning")
  expect_warning(stmai(sloping[1:50]), "as trange", class = "stmai_data_warning")
  expect_match(
    tryCatch(fit_sloping(sloping, grid = c(5, 5, 5)), stmai_quadrature_warning = conditionMessage), "coarse"
  )
})

test_that("a covariate's own conditions come through unchanged", {
  failing <- function(x, y) stop(errorCondition("no map", class = "mine"))
  expect_error(stmai(sloping ~ failing), "^no map$", class = "mine")
  grumbling <- function(x, y) {
    warning("old map")
    x
  }
  expect_identical(capture_warnings(stmai(sloping ~ grumbling)), "old map")
  expect_identical(tryCatch(stmai(sloping ~ grumbling), warning = conditionMessage), "old map")
  expect_error(stmai(sloping ~ short, data = list(short = function(x, y) 1:2)), "short gave 2 values")
})

test_that("bad arguments are refused with the remedy", {
  expect_error(STAreaInter(1:2, 1), "one of each")
  expect_error(STAreaInter(c(1, -1), 1:2), "(-1, 2) is not valid", fixed = TRUE)
  expect_error(STAreaInter(c(1, 1), c(2, 2)), "repeated")
  expect_error(stmai(~x), "on its left")
  expect_error(stmai(unmark(sloping)), "the times must be there")
  expect_error(stmai(data.frame(x = 1, y = 1, t = 1)), "need a window")
  expect_error(stmai(sloping ~ absent), "uses absent")
  expect_error(stmai(sloping ~ z, data = list(z = 1:5)), "z has no value at a place")
  expect_error(stmai(sloping, spatstat.model::AreaInter(1)), "Give STAreaInter")
  expect_error(stmai(sloping, trange = as.Date("2020-01-01") + 0:1), "both be dates")
  expect_error(stmai(sloping, trange = 1:0), "trange = c(1, 0) is not a range", fixed = TRUE)
  expect_error(stmai(sloping, bordr = TRUE), "bordr is not known")
  expect_error(rstmai(10, trange = 0:1, nsim = 1.5), "whole number")
})

test_that("rpy2 is never imported", {
  confint(stmai(sloping), method = "independence-profile")
  expect_false(reticulate::py_eval("'rpy2' in __import__('sys').modules"))
})
