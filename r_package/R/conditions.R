refuse <- function(..., class = NULL) {
  stop(errorCondition(paste0(...), class = c(class, "stmai_error")))
}

caution <- function(..., class = "stmai_data_warning") {
  warning(warningCondition(paste0(...), class = c(class, "stmai_warning")))
}

# A condition of the core, with the classes and the values that it has there.
core_condition <- function(described, type) {
  fields <- list(message = described$message, call = NULL, values = decode(described$values))
  structure(fields, class = c(unlist(described$classes), paste0("stmai_", type), type, "condition"))
}

as_count <- function(value, name, least = 1) {
  valid <- is.numeric(value) && length(value) == 1 && isTRUE(value >= least && value <= .Machine$integer.max)
  if (!valid || value != round(value)) {
    refuse(name, " = ", deparse1(value), " is not valid. Give one whole number, at least ", least, ".")
  }
  as.integer(value)
}

# A misspelt argument would otherwise vanish into a generic's dots. spatstat's `verbose` changes no result, and nor
# do the `harmless` arguments, which R's own functions pass to the generic.
refuse_dots <- function(..., verbose = NULL, harmless = NULL) {
  given <- ...names() %or% character(...length())
  for (i in which(!given %in% harmless)) {
    name <- if (is.na(given[i]) || !nzchar(given[i])) deparse1(...elt(i)) else given[i]
    refuse("The argument ", name, " is not known. Check its name.")
  }
}

# `given` says, by name, which arguments the user gave.
refuse_unused <- function(given, reason) {
  if (any(given)) refuse(names(given)[given][1], " is not used ", reason, ". Leave it out.")
}

as_level <- function(level) {
  if (!is.numeric(level) || !isTRUE(level > 0 & level < 1)) {
    refuse("level = ", deparse1(level), " is not between 0 and 1. Give 0.95 for 95%.")
  }
  level
}

# As match.arg, with a message that names the argument.
as_choice <- function(value, choices = eval(formals(sys.function(sys.parent()))[[name]]),
                      name = deparse1(substitute(value))) {
  if (identical(value, choices)) {
    return(choices[1])
  }
  if (!is.character(value) || length(value) != 1 || is.na(pmatch(value, choices))) {
    refuse(name, " = ", deparse1(value), " is not known. Use one of ", toString(dQuote(choices, FALSE)), ".")
  }
  choices[pmatch(value, choices)]
}

as_flag <- function(value, name) {
  if (!isTRUE(value) && !isFALSE(value)) refuse(name, " = ", deparse1(value), " is not valid. Give TRUE or FALSE.")
  value
}

require_fit <- function(fit) {
  if (!inherits(fit, "stmai")) refuse("A fit made by stmai() is needed, not an object of class ", class(fit)[1], ".")
}

# set.seed does not reach the core's generator, so its seed is drawn here. One too large for R's integers is kept as
# its digits.
draw_seed <- function(seed = NULL) {
  if (is.null(seed)) {
    sample.int(.Machine$integer.max, 1)
  } else if (is.list(seed) && identical(names(seed), ".digits")) {
    seed
  } else if (is.numeric(seed) && isTRUE(seed > .Machine$integer.max & seed < Inf & seed == round(seed))) {
    list(.digits = sprintf("%.0f", seed))
  } else {
    as_count(seed, "seed", least = 0)
  }
}

`%or%` <- function(value, default) {
  if (is.null(value)) default else value
}
