# The events' types, on their way to the core and back. The core applies the rules on labels.

# `type` is the name of the types' column, or FALSE for no types. NULL takes a column that this package made, if any.
times_and_types <- function(columns, type, subject) {
  is_off <- isFALSE(type)
  type <- type_column(columns, type, subject)
  if (is.null(type)) {
    return(c(list(times = times_among(columns, subject)), if (is_off) list(type = FALSE)))
  }
  others <- columns[setdiff(names(columns), type)]
  times <- times_among(if (ncol(others) == 1) others[[1]] else others, subject)
  list(times = times, types = as_types(columns[[type]]), type = type)
}

type_column <- function(columns, type, subject) {
  known <- if (is.data.frame(columns)) names(columns)
  if (is.null(type) || isFALSE(type)) {
    return(if (is.null(type)) Find(function(name) inherits(columns[[name]], "stmai_types"), known))
  }
  if (!is.character(type) || length(type) != 1) refuse("type must be the name of one column, or FALSE.")
  if (!type %in% known) {
    refuse(subject, " do not include the types, ", type, ". Their names are: ", toString(known %or% "none"), ".")
  }
  type
}

# A factor whose numbers are written out, as the core writes them.
as_types <- function(values) {
  if (!is.numeric(values)) {
    return(factor(values))
  }
  numbers <- sort(unique(values))
  texts <- vapply(numbers, format, "", scientific = FALSE, digits = 15)
  factor(texts[match(values, numbers)], unique(texts))
}

describe_types <- function(types) {
  if (!is.null(types)) describe_values(types)
}

# The core's points have their types in a fourth column, as positions from 0.
# The class marks the factor as types. Unlike an attribute of the pattern, it outlasts spatstat's subsetting.
types_at <- function(points, labels) {
  structure(factor(points[, 4], seq_along(labels) - 1, unlist(labels)), class = c("stmai_types", "factor"))
}

type_positions <- function(types, labels) {
  for (type in if (length(labels)) setdiff(types, labels)) {
    refuse("There is no type ", type, ". Use one of ", toString(labels), ".")
  }
  if (length(labels)) match(types, labels) - 1
}

# The column in which some points have the types of a fit: that of its own events, or else one named type.
type_column_for <- function(fit, points) {
  columns <- if (is.ppp(points)) marks(points) else points
  known <- if (length(fit$labels)) setdiff(colnames(columns) %or% names(columns), c("x", "y", "t"))
  type <- Find(function(name) name %in% known, c(fit$events$type, "type"))
  for (name in if (is.null(type) && is.data.frame(columns)) known) {
    if (holds_labels(columns[[name]], fit$labels)) {
      caution("The column ", name, " is not used, so each rate is that of all types. Name it type.")
    }
  }
  type
}

holds_labels <- function(values, labels) {
  is.atomic(values) && !inherits(values, "stmai_types") && !all(is.na(values)) &&
    all(tolower(values) %in% c(tolower(labels), NA))
}

# superimpose and rbind take the class from the types.
tell_of_unused_types <- function(pattern, type) {
  columns <- if (is.ppp(pattern)) marks(pattern)
  if (is.null(type) && identical(names(columns), c("t", "type")) && identical(class(columns$type), "factor")) {
    message("The marks' column type is not used. To use it, give type = \"type\".")
  }
}

as_among <- function(among) {
  if (!is.atomic(among) || !length(among) %in% 1:2 || anyNA(among)) {
    refuse("among must be \"same\", the name of a type, or two names.")
  }
  as.character(as_types(among))
}

# An intensity for each type, as a list; or NULL if there is one intensity for all.
intensities_by_type <- function(intensity, sequential) {
  if (!inherits(intensity, c("list", "listof")) && !(is.numeric(intensity) && length(names(intensity)) > 1)) {
    return(NULL)
  }
  if (!isTRUE(sequential) || !all(nzchar(names(intensity) %or% "")) || anyDuplicated(names(intensity))) {
    refuse("Several intensities need sequential = TRUE, and each needs a name of its own, which is its type.")
  }
  lapply(intensity, identity)
}

# Whether the trend has the variable `type`, and so a level for each type.
has_type_levels <- function(events, method) {
  !is.null(events$types) && identical(method, "sequential")
}

# The term that a sequential model with types always has.
level_term <- function(trend) {
  if (isTRUE(trend$has_type)) "type"
}

# The core has its own columns for each type's level. Another coding of them would not match those columns.
is_level_term <- function(trend) {
  labels <- attr(trend$terms, "term.labels")
  is_of_type <- vapply(labels, function(label) identical(all.vars(str2lang(label)), level_term(trend)), NA)
  for (label in labels[is_of_type & labels != "type"]) {
    refuse(
      "Each type has a level already, so the trend cannot have the term ", label, ". Write type, or use it only in ",
      "a product with a colon, as in x + ", label, ":x. To change the baseline, reorder the factor in the data."
    )
  }
  is_of_type
}

# The core's names for what the trend computes from the types.
columns_by_type <- function(trend) {
  uses_type <- vapply(trend$uses, function(names) any(names %in% level_term(trend)), NA)
  c(trend$layout$columns, trend$layout$smoothed, "offset")[uses_type]
}
