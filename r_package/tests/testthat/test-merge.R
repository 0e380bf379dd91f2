set.seed(1)
cases <- data.frame(x = runif(200, 0, 50), y = runif(200, 0, 50), t = as.Date("2024-01-01") + sample(0:59, 200, TRUE))
records <- cases[c(1:200, 1:30), ]
records$x[201:230] <- records$x[201:230] + 0.004
quarter <- as.Date(c("2024-01-01", "2024-02-29"))
merged <- function(...) suppressMessages(merge_records(records, quarter, window = square(51), ...))

test_that("records are merged by limits that are found, given or turned off, and by a key", {
  expect_message(incidents <- merge_records(records, quarter, window = square(51)), "230 records were merged into 200")
  expect_equal(as.data.frame(incidents), cases, ignore_attr = TRUE)
  expect_identical(attr(incidents, "incident_of"), c(1:200, 1:30))
  expect_equal(attr(incidents, "merging")$same_time, 0.005)
  expect_equal(npoints(merged(same_time = FALSE, same_place = FALSE)), 230)
  expect_equal(npoints(merged(same_time = FALSE, same_place = c(0.01, 1))), 200)
  expect_equal(npoints(merged(same_time = FALSE, same_place = FALSE, key = c(1:200, 1:28, NA, NA))), 202)
  expect_error(merged(same_time = -1), "same_time = -1")
  expect_error(merged(same_place = as.difftime(1:2, units = "weeks")), "plain numbers")
})

test_that("fits keep to the rules, through update and a file, as Python's do", {
  incidents <- merged(same_time = 4)
  fit <- stmai(incidents, STAreaInter(4, 2), method = "permutation", seed = 1)
  file <- write_stmai(fit, withr::local_tempfile(fileext = ".json"))
  unaware <- stmai(structure(incidents, merging = NULL), STAreaInter(4, 2), method = "permutation", seed = 1)
  expect_lt(coef(unaware), coef(fit))
  expect_equal(coef(update(read_stmai(file), seed = 1)), coef(fit))
  expect_equal(coef(update(unaware, X = incidents)), coef(fit))
  in_python_too <- in_python(sprintf("fit = st.load('%s')", file), "show(fit.fit(fit.events_).theta_)")
  expect_equal(in_python_too, unname(coef(fit)), tolerance = 1e-6)
  expect_error(update(fit, time_unit = "week"), "merged in another time_unit")
  search <- select_scales(incidents, 4, 2, method = "permutation", nshuffles = 19, seed = 1)
  expect_match(search$fit$notes, "were merged into", all = FALSE)
})
