test_that("update takes the current value of what the new formula names", {
  fit <- stmai(sloping ~ 1, seed = 1)
  for (k in 1:3) fit <- update(fit, . ~ poly(x, k))
  expect_length(coef(fit), 4)

  map <- height
  fit <- stmai(sloping ~ map, seed = 1)
  map <- 2 * height
  expect_equal(coef(update(fit, . ~ map))[["map"]], coef(fit)[["map"]] / 2)
  expect_warning(kept <- update(fit), "map has changed since the fit")
  expect_equal(coef(kept), coef(fit))
})

test_that("update keeps what came from data, and what is no longer in the workspace", {
  fit <- stmai(sloping ~ map, data = list(map = height), seed = 1)
  map <- 2 * height
  expect_equal(coef(expect_silent(update(update(fit, . ~ map + y), . ~ map))), coef(fit))
  elsewhere <- local({
    dist <- function(x, y) x + y
    stmai(sloping ~ dist, seed = 1)
  })
  expect_equal(coef(update(elsewhere, . ~ dist)), coef(elsewhere))
})

test_that("a fit that was saved with a large seed can be updated", {
  files <- c(withr::local_tempfile(), withr::local_tempfile())
  in_python(
    "window = st.Window.box((0, 1), (0, 1), (0, 1))",
    "events = st.PointPattern(window.sample(100, 0), window)",
    sprintf(
      "st.AreaInteractionEstimator([(.1, .1)], engine='python', random_state=%s).fit(events).save(%s)",
      c("2**31 + 5", "2**62 + 1"), vapply(files, deparse, "")
    )
  )
  for (file in files) {
    fit <- read_stmai(file)
    expect_equal(coef(update(fit)), coef(fit), tolerance = 1e-6)
  }
})
