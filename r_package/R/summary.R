#' Print and summarise a fit
#'
#' The standard errors allow for the dependence between events (Coeurjolly and Rubak's estimator) and for the noise of
#' the dummy points. `theta` is free of units, and is positive for clustering. `log_gamma` is `theta` for a unit of
#' volume, and `alpha`, given for nested scales, is the sum of `log_gamma` from a scale outwards.
#'
#' @param object,x A fit, or for `print` its summary.
#' @param digits The number of significant digits.
#' @param compare Whether to compare `theta` with the permutation estimate, which needs no background. If the two
#'   disagree, the trend is probably incomplete. By default this is done if Python has started in this session.
#' @param ... Not used.
#' @return `summary` gives a list with the matrix `coefficients`, the data frame `scales`, and `notes`.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(400, STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' summary(stmai(X ~ 1, STAreaInter(0.06, 0.1)))
#' @export
summary.stmai <- function(object, ..., compare = NULL) {
  refuse_dots(...)
  is_compared <- as_flag(compare %or% !is.null(session$core), "compare")
  comparison <- if (is_compared) ask_core("comparison", model = describe_model(object))
  coefficients <- object$coefficients[, c("estimate", "std_error", "lower", "upper", "z", "p_value"), drop = FALSE]
  colnames(coefficients) <- c("Estimate", "Std. Error", "2.5 %", "97.5 %", "z value", "Pr(>|z|)")
  structure(
    list(
      title = fit_title(object), about = c(about_fit(object), about_method(object)), coefficients = coefficients,
      scales = scale_table(object), notes = c(object$notes, comparison)
    ),
    class = "summary.stmai"
  )
}

#' @rdname summary.stmai
#' @export
print.summary.stmai <- function(x, digits = 4, ...) {
  refuse_dots(..., harmless = names(formals(print.default)))
  print_heading(x$title, x$about)
  cat("\nCoefficients:\n")
  stats::printCoefmat(x$coefficients, digits, cs.ind = 1:4, tst.ind = 5, signif.stars = FALSE)
  print_scales(x$scales, digits)
  print_notes(x$notes)
  invisible(x)
}

#' @rdname summary.stmai
#' @export
print.stmai <- function(x, digits = 4, ...) {
  refuse_dots(..., harmless = names(formals(print.default)))
  print_heading(fit_title(x), about_fit(x))
  terms <- coef(x)[seq_len(length(coef(x)) - nrow(x$scales))]
  if (length(terms)) {
    cat("\nCoefficients of the log trend:\n")
    print(terms, digits = digits)
  }
  table <- scale_table(x)
  if ("sizes" %in% x$options$chosen) table <- table[0, ]
  print_scales(table[setdiff(names(table), c("log_gamma", "gamma", "alpha"))], digits)
  print_notes(x$notes)
  invisible(x)
}

fit_title <- function(fit) {
  model <- if (identical(fit$options$method, "sequential")) {
    "Sequential space-time model"
  } else if (is.poisson(fit)) {
    "Space-time Poisson model"
  } else if (inherits(fit$interaction, "STAreaInter")) {
    "Multi-scale space-time area-interaction model"
  } else {
    "Space-time Gibbs model"
  }
  paste(model, "of", fit$name)
}

about_fit <- function(fit) {
  window <- Window(fit)
  from_file <- paste0("~", fit$facts$trend, if (!is.null(fit$facts$offset)) paste(", times", fit$facts$offset))
  unit <- fit$clock$unit
  about <- c(
    Events = format(fit$facts$n_events, big.mark = ","),
    Window = paste0(window$type, ", of area ", signif(area(window), 5), " square ", summary(unitname(window))$plural),
    Period = paste0(
      paste(format(fit$events$trange, trim = TRUE), collapse = " to "), if (!is.null(unit)) paste("; the unit:", unit)
    ),
    Trend = if (is.null(fit$trend)) from_file else deparse1(fit$trend$formula),
    Interaction = if (!inherits(fit$interaction, "STAreaInter")) paste(format_terms(fit$interaction), collapse = " + ")
  )
  chosen <- fit$details[names(fit$details) %in% c("Trend", "Interaction", "Types")]
  replace(about, names(chosen), chosen)
}

# A fit of the first release has no details from the core.
about_method <- function(fit) {
  facts <- fit$facts
  lines <- fit$details %or% c(
    Method = paste0(facts$method, ", ", format(facts$n_dummy, big.mark = ","), " dummy points"),
    `Log pseudo-likelihood` = sprintf("%.1f", facts$log_pl)
  )
  lines["Border correction"] <- if (any(facts$border > 0)) {
    sprintf("%g in space and %g in time; %d events are fitted", facts$border[1], facts$border[2], nobs(fit))
  } else {
    "none"
  }
  stated <- names(lines) %in% c("Log pseudo-likelihood", "Log likelihood")
  lines[stated] <- sprintf("%s, on %.1f effective degrees of freedom", lines[stated], facts$effective_df)
  lines <- lines[!names(lines) %in% c("Trend", "Interaction", "Types")]
  c(lines, Engine = if (facts$engine == "python") "the core's Newton solver" else facts$engine)
}

scale_table <- function(fit) {
  table <- fit$scales[c("radius", "half_height", "theta", "lower", "upper", "log_gamma", "gamma", "alpha")]
  names(table)[1:2] <- c("r", "t")
  table$evidence <- as.character(fit$scales$verdict)
  if (!is.null(fit$scales$among)) table <- cbind(among = fit$scales$among, table)
  if (length(unique(fit$scales$kind)) > 1) cbind(kind = fit$scales$kind, table) else table
}

print_heading <- function(title, about) {
  cat(title, paste0("  ", format(paste0(names(about), ":")), " ", about), sep = "\n")
}

print_scales <- function(table, digits) {
  if (nrow(table) > 0) {
    cat("\nInteraction, with 95% intervals (theta > 0 is clustering):\n")
    print(Filter(function(column) !all(is.na(column)), table), digits = digits)
  }
}

print_notes <- function(notes) {
  for (note in notes) cat("", strwrap(paste("Note:", note), exdent = 6), sep = "\n")
}
