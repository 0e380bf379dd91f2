# The terms s(...) of a formula. The core makes their bases, and R only evaluates their arguments.

smooth_options <- c("k", "sp", "period")

# A fit keeps this as its s, so that a function of that name which is defined later changes nothing.
smooth_of_core <- function(...) {
  refuse("A smooth s(...) must be a term by itself, and not a part of an expression.")
}

is_smooth <- function(code) {
  is.call(code) && deparse1(code[[1]]) %in% c("s", "mgcv::s")
}

# Where the user has a function of their own named s, the formula means that one.
smooths_of <- function(formula) {
  terms <- stats::terms(formula)
  variables <- as.list(attr(terms, "variables"))[-1]
  found <- Filter(function(i) is_smooth(variables[[i]]) && is_in_use(terms, i), seq_along(variables))
  own <- get0("s", environment(formula), "function", ifnotfound = smooth_of_core)
  if (!isNamespace(environment(own) %or% emptyenv())) found <- NULL
  for (i in found) require_plain_smooth(variables[[i]], terms, i)
  variables[found]
}

is_in_use <- function(terms, i) {
  length(attr(terms, "factors")) > 0 && any(attr(terms, "factors")[i, ] > 0)
}

require_plain_smooth <- function(smooth, terms, i) {
  if (any(attr(terms, "order")[attr(terms, "factors")[i, ] > 0] > 1)) {
    refuse(deparse1(smooth), " is multiplied by another term, and a smooth can only be added with +.")
  }
  for (name in setdiff(names(smooth), c("", smooth_options))) {
    refuse(
      deparse1(smooth), " has the option ", name, ", and only k, sp and period are known. ",
      "A cyclic smooth is written s(t, period = 365.25)."
    )
  }
}

without_smooths <- function(formula) {
  if (length(smooths_of(formula)) == 0) {
    return(formula)
  }
  terms <- stats::terms(formula)
  labels <- Filter(function(label) !is_smooth(str2lang(label)), attr(terms, "term.labels"))
  labels <- c(as.character(attr(terms, "intercept")), labels, vapply(offset_terms(terms), deparse1, ""))
  stats::reformulate(labels, env = environment(formula))
}

arguments_of <- function(smooth) {
  parts <- as.list(smooth)[-1]
  parts[!(names(parts) %or% character(length(parts))) %in% smooth_options]
}

# Each smooth in the core's grammar, with its arguments written by `as_text`.
smooth_texts <- function(formula, as_text) {
  vapply(smooths_of(formula), function(smooth) {
    options <- lapply(as.list(smooth)[intersect(names(smooth), smooth_options)], eval, environment(formula))
    if (!all(vapply(options, is.numeric, NA) & lengths(options) == 1)) {
      refuse("Each option of ", deparse1(smooth), " must be one number.")
    }
    parts <- c(vapply(arguments_of(smooth), as_text, ""), sprintf("%s=%.15g", names(options), unlist(options)))
    paste0("s(", toString(parts), ")")
  }, "")
}

name_in_core <- function(code) {
  if (deparse1(code) %in% c("x", "y", "t")) deparse1(code) else paste0("`", deparse1(code), "`")
}

# The arguments of smooths that are not coordinates, by name.
smoothed_by_r <- function(formula) {
  arguments <- as.list(unique(unlist(lapply(smooths_of(formula), arguments_of), use.names = FALSE)))
  names(arguments) <- vapply(arguments, deparse1, "")
  arguments[setdiff(names(arguments), c("x", "y", "t"))]
}

smooth_arguments <- function(formula, variables) {
  do.call(cbind, lapply(smoothed_by_r(formula), function(code) {
    values <- eval(code, variables, environment(formula))
    if (!is.numeric(values) || length(values) != nrow(variables)) {
      refuse(deparse1(code), " is in a smooth, and so must be one number at each point.")
    }
    values
  }))
}
