#' Choose the interaction
#'
#' `select_scales` searches the pairs of `r` and `t` of the area interaction, stepwise where the combinations are many,
#' and chooses the number of scales by the composite-likelihood information criterion. `select_interaction` searches
#' other kinds of term too. The Poisson model is always a candidate. The chosen fit's intervals ignore the search, and
#' so are optimistic.
#'
#' With no population or other background to give, use `select_scales(method = "permutation")`. It also tests for any
#' interaction at all, by comparing the data's most striking single scale with that of shuffled times, and keeps scales
#' only if p is at most 0.05.
#'
#' @param r,t The radii and the lags to try; for the area interaction, `t` is the half-height. By default they are
#'   taken from the data.
#' @param nscales,nterms The numbers of terms to try.
#' @param nested Whether each cylinder must hold the one before.
#' @param nshuffles For `method = "permutation"`, the number of shuffles in the test: 199 by default, and 0 for none.
#' @param kinds The kinds of term to try, by default `c("area", "geyer", "strauss")`.
#' @param calibrate Has no effect, and `TRUE` gives a warning. It is accepted so that older programs still run.
#' @inheritParams stmai
#' @return A list of class `stmai_search`, with `fit`, the chosen model, and `table`, which has a row for each
#'   candidate, and its `problem` if it failed. That of `select_scales` also has `profile`, the log pseudo-likelihood
#'   of each single scale, with a row for each radius and a column for each half-height; and the test's `p.value`.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(600, STAreaInter(0.06, 0.1), theta = 2, trange = c(0, 1))
#' search <- select_scales(X ~ 1, r = c(0.03, 0.06, 0.09), t = c(0.05, 0.1), nscales = 1:2)
#' search
#' search$profile
#' @export
select_scales <- function(formula, r = NULL, t = NULL, trange = NULL, data = NULL, ..., nscales = 1:3, nested = TRUE,
                          window = NULL, time_unit = NULL, method = "logistic", grid = NULL,
                          border = FALSE, seed = NULL, swap_within = NULL, nshuffles = NULL, type = NULL) {
  refuse_dots(...)
  model <- read_formula(formula, data, deparse1(substitute(formula)), trange, window, time_unit, type)
  options <- as_options(list(method = method, grid = grid, border = border, seed = seed, swap_within = swap_within))
  refuse_unused(c(nshuffles = !is.null(nshuffles) && options$method != "permutation"), "by this method")
  search <- list(
    n_scales = lapply(unname(nscales), as_count, "Each of nscales", least = 0), nested = isTRUE(nested),
    n_shuffles = if (!is.null(nshuffles)) as_count(nshuffles, "nshuffles", least = 0)
  )
  found <- run_search("select", model, r, t, search, options)
  dimnames(found$profile) <- list(r = signif(found$r, 6), t = signif(found$t, 6))
  structure(c(found[c("fit", "table", "profile")], p.value = found$p_value), class = "stmai_search")
}

#' @rdname select_scales
#' @export
select_interaction <- function(formula, r = NULL, t = NULL, trange = NULL, data = NULL, ..., nterms = NULL,
                               kinds = NULL, calibrate = NULL, window = NULL, time_unit = NULL, method = "logistic",
                               grid = NULL, border = FALSE, seed = NULL) {
  refuse_dots(...)
  model <- read_formula(formula, data, deparse1(substitute(formula)), trange, window, time_unit, NULL)
  options <- as_options(list(method = method, grid = grid, border = border, seed = seed))
  search <- list(
    n_terms = if (!is.null(nterms)) lapply(unname(nterms), as_count, "Each of nterms", least = 0),
    kinds = if (!is.null(kinds)) I(kinds), calibrate = if (!is.null(calibrate)) as_flag(calibrate, "calibrate")
  )
  structure(run_search("select_terms", model, r, t, search, options)[c("fit", "table")], class = "stmai_search")
}

# The core's answer, with the winner fitted as R fits any model, to the events that were searched.
run_search <- function(request, model, r, t, search, options) {
  events <- model$events
  sizes <- list(radii = if (!is.null(r)) as.list(unname(r)), durations = if (!is.null(t)) as.list(unname(t)))
  found <- ask_core(
    request,
    events = describe_events(events), trend = describe_trend(model$trend),
    search = Filter(Negate(is.null), c(sizes, search)), options = describe_options(options, events)
  )
  if (!is.null(found$moved)) {
    clock <- make_clock(found$clock, events$zone)
    events[c("x", "y", "times")] <- list(found$moved[, 1], found$moved[, 2], as_user_time(found$moved[, 3], clock))
    events$trange <- user_period(clock)
    if (!is.null(events$merging)) events$merging$jittered <- TRUE
  }
  # The search has given the same warnings.
  fit <- suppressWarnings(
    fit_model(events, model$name, join_terms(found$interaction), model$trend, options, scheme = found$scheme),
    classes = "stmai_warning"
  )
  fit$notes <- union(fit$notes, unlist(found$notes))
  c(found, list(fit = fit))
}

#' @export
print.stmai_search <- function(x, ...) {
  label <- intersect(c("scales", "interaction"), names(x$table))
  best <- x$table[!is.na(x$table$criterion), c(label, "log_pl", "effective_df", "criterion")]
  best[[label]][!nzchar(best[[label]])] <- "none"
  cat(nrow(x$table), "candidates, of which", sum(nzchar(x$table$problem)), "failed. ")
  cat("The best of each size, as (r, t); the lowest criterion wins:\n")
  print(best, row.names = FALSE, digits = 6)
  if (!is.null(x$p.value)) cat(sprintf("Test of no interaction at any size, by shuffled times: p = %.3g\n", x$p.value))
  cat("\n")
  print(x$fit, ...)
  invisible(x)
}
