#' Compare nested models
#'
#' `anova` tests each model against the next larger one. Twice the gain in log pseudo-likelihood is adjusted for the
#' dependence between events, as in [spatstat.model::anova.ppm()], and both models are compared on the same dummy
#' points. Models with smooths get a score test. A smooth may be added, but not changed.
#'
#' `drop1` and `add1` fit the model again without or with each term of the trend, so [stats::step()] takes a fit.
#' The intervals of a model that `step` chose ignore that choice, and so are optimistic.
#'
#' @param object,fit A fit.
#' @param ... For `anova`, more fits of the same events, with the same border. With none, the terms of the trend are
#'   added in turn.
#' @param test For `drop1` and `add1`, `"Chisq"` adds the adjusted test. `anova` always makes it.
#' @param scope The terms to drop or to add, as a formula or as labels.
#' @param k The penalty for each effective degree of freedom: 2 for the AIC.
#' @param scale,trace Not used.
#' @return A table of class `anova`. `extractAIC` gives the effective degrees of freedom and the AIC.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(function(x, y) 300 * exp(x), STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' fit <- stmai(X ~ x + y, STAreaInter(0.06, 0.1))
#' anova(update(fit, interaction = NULL), fit)
#' drop1(fit, test = "Chisq")
#' formula(step(fit, trace = 0))
#' @export
anova.stmai <- function(object, ..., test = "Chisq") {
  wants_test(test)
  others <- list(...)
  do.call(refuse_dots, Filter(function(other) !inherits(other, "stmai"), others))
  fits <- if (length(others)) unname(c(list(object), others)) else with_terms_in_turn(object)
  n_smooths <- vapply(fits, function(fit) sum(gregexpr("(^|[+ ])s\\(", fit$facts$trend)[[1]] > 0), 0)
  fits <- fits[order(n_smooths, lengths(lapply(fits, coef)))]
  tests <- adjusted_tests(fits)
  models <- vapply(fits, function(fit) {
    paste(c(about_fit(fit)[["Trend"]], format_terms(fit$interaction)), collapse = ", ")
  }, "")
  as_anova(
    data.frame(Npar = lengths(lapply(fits, coef)), tests, check.names = FALSE),
    c("Composite likelihood ratio tests, adjusted for dependence\n", sprintf("Model %d: %s", seq_along(fits), models))
  )
}

wants_test <- function(test) {
  !is.null(test) && as_choice(test, c("none", "Chisq", "LRT"), "test") != "none"
}

with_terms_in_turn <- function(fit) {
  labels <- setdiff(attr(terms(fit), "term.labels"), level_term(fit$trend))
  # With no intercept and no interaction, a model needs its first term.
  if (has_only_terms(fit)) labels <- labels[-1]
  if (length(labels) == 0) refuse("The trend has no terms to test. Give anova a second fit to compare with.")
  fits <- list(fit)
  for (label in rev(labels)) fits <- c(list(refit(fits[[1]], "-", label)), fits)
  fits
}

has_only_terms <- function(fit) {
  attr(terms(fit), "intercept") == 0 && nrow(fit$scales) == 0
}

# The test looks only where the larger model's rate is above zero.
have_same_zeros <- function(fits) {
  length(unique(lapply(fits, function(fit) unlist(fit$trend$empty)))) == 1
}

adjusted_tests <- function(fits) {
  if (!have_same_zeros(fits)) {
    refuse("A level of a factor has no event, so that factor has no test. Merge the level, or compare by AIC.")
  }
  stats::setNames(ask_core("anova", models = lapply(fits, describe_model)), c("Df", "AdjDeviance", "Pr(>Chi)"))
}

as_anova <- function(table, heading) {
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

refit <- function(fit, sign, label, home = emptyenv()) {
  change <- stats::as.formula(paste("~ .", sign, label), if (sign == "+") home else environment(formula(fit)))
  # The first fit has warned of the data already.
  changed <- suppressWarnings(update(fit, change), classes = "stmai_data_warning")
  if (nobs(changed) != nobs(fit) || !isTRUE(all.equal(changed$volume_lost, fit$volume_lost %or% changed$volume_lost))) {
    refuse(
      label, " is missing in part of the window, so the models with and without it describe different regions. ",
      "Fill in its values, or fit in a window that it covers."
    )
  }
  changed
}

#' @rdname anova.stmai
#' @export
drop1.stmai <- function(object, scope, ..., test = "none", k = 2, scale = 0, trace = FALSE) {
  refuse_dots(...)
  if (missing(scope)) scope <- setdiff(stats::drop.scope(object), level_term(object$trend))
  if (!is.character(scope)) scope <- attr(terms(stats::update.formula(formula(object), scope)), "term.labels")
  for (label in setdiff(scope, attr(terms(object), "term.labels"))) refuse(label, " is not a term of the trend.")
  if (has_only_terms(object) && identical(scope, attr(terms(object), "term.labels")) && length(scope) == 1) {
    caution("Without ", scope, " the model has no coefficient, so that term stays.")
    table <- data.frame(Df = NA_real_, AIC = c(extractAIC(object, k = k)[2], NA), row.names = c("<none>", scope))
    return(as_anova(table, "Single term deletions"))
  }
  one_term_table(object, lapply(stats::setNames(nm = scope), refit, fit = object, sign = "-"), test, k, "deletions")
}

#' @rdname anova.stmai
#' @export
add1.stmai <- function(object, scope, ..., test = "none", k = 2, scale = 0, trace = FALSE) {
  refuse_dots(...)
  if (missing(scope)) refuse("scope is needed. Give the terms to try, such as ~ . + x + y.")
  home <- environment(scope) %or% parent.frame()
  if (!is.character(scope)) scope <- stats::add.scope(object, stats::update.formula(formula(object), scope))
  larger <- lapply(stats::setNames(nm = scope), refit, fit = object, sign = "+", home = home)
  one_term_table(object, larger, test, k, "additions")
}

one_term_table <- function(fit, others, test, k, kind) {
  fits <- c(list(`<none>` = fit), others)
  criteria <- vapply(fits, extractAIC, numeric(2), k = k)
  counts <- abs(lengths(lapply(fits, coef)) - length(coef(fit)))
  # A smooth adds no coefficient that is shown.
  table <- data.frame(Df = ifelse(counts > 0, counts, abs(criteria[1, ] - criteria[1, 1])), AIC = criteria[2, ])
  table$Df[1] <- NA
  if (wants_test(test)) {
    table[c("AdjDeviance", "Pr(>Chi)")] <- NA_real_
    for (i in seq_along(fits)[-1]) {
      pair <- unname(fits[if (kind == "deletions") c(i, 1) else c(1, i)])
      if (have_same_zeros(pair)) table[i, c(1, 3, 4)] <- adjusted_tests(pair)[2, ]
    }
  }
  as_anova(table, c(paste("Single term", kind), "\nModel:", deparse1(formula(fit))))
}

#' @rdname anova.stmai
#' @export
extractAIC.stmai <- function(fit, scale = 0, k = 2, ...) {
  refuse_dots(..., harmless = "test")
  # step changes only the trend, so its models have one border.
  value <- logLik(fit, warn = FALSE)
  c(attr(value, "df"), stats::AIC(value, k = k))
}
