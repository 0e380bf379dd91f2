refuse <- function(..., class = NULL) {
  stop(errorCondition(paste0(...), class = c(class, "stmai_error")))
}

condition_classes <- c(
  FitError = "stmai_fit_error",
  DataWarning = "stmai_data_warning",
  QuadratureWarning = "stmai_quadrature_warning",
  ConvergenceWarning = "stmai_convergence_warning"
)

class_of <- function(condition) {
  unname(condition_classes[names(condition_classes) == condition$kind])
}

as_count <- function(value, name, least = 1) {
  valid <- is.numeric(value) && length(value) == 1 && isTRUE(value >= least && value <= .Machine$integer.max)
  if (!valid || value != round(value)) {
    refuse(name, " = ", deparse1(value), " is not valid. Give one whole number, at least ", least, ".")
  }
  as.integer(value)
}

# A misspelt argument would otherwise vanish into a generic's dots. spatstat's `verbose` changes no result.
refuse_dots <- function(..., verbose = NULL) {
  if (...length() > 0) {
    given <- c(names(list(...)), "")[1]
    refuse("The argument ", if (nzchar(given)) given else deparse1(..1), " is not known. Check its name.")
  }
}

require_fit <- function(fit) {
  if (!inherits(fit, "stmai")) refuse("A fit made by stmai() is needed, not an object of class ", class(fit)[1], ".")
}

# set.seed does not reach the core's generator, so its seed is drawn here.
draw_seed <- function(seed = NULL) {
  if (is.null(seed)) sample.int(.Machine$integer.max, 1) else as_count(seed, "seed", least = 0)
}

`%or%` <- function(value, default) {
  if (is.null(value)) default else value
}
