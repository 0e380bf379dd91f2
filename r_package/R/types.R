# The events' types, on their way to the core and back. The core applies the rules on labels.

# Stands for the column named type, or else the only factor, if there is one.
any_column <- structure(list(), class = "stmai_any_column")

# A term with among needs types, so then their column need not be named.
type_for <- function(interaction, type) {
  type %or% if (has_among(terms_of(as_interaction(interaction)))) any_column
}

has_among <- function(terms) {
  any(vapply(terms, function(term) !is.null(term$among), NA))
}

# `type` is the name of the types' column, any_column, or NULL for no types.
times_and_types <- function(columns, type, subject) {
  type <- type_column(columns, type, subject)
  if (is.null(type)) {
    return(list(times = times_among(columns, subject)))
  }
  others <- columns[setdiff(names(columns), type)]
  times <- times_among(if (ncol(others) == 1) others[[1]] else others, subject)
  list(times = times, types = factor(columns[[type]]), type = type)
}

type_column <- function(columns, type, subject) {
  known <- if (is.data.frame(columns)) names(columns)
  if (identical(type, any_column)) {
    found <- if ("type" %in% known) "type" else Filter(function(name) is.factor(columns[[name]]), known)
    return(if (length(found) == 1) found)
  }
  if (!is.null(type) && (!is.character(type) || length(type) != 1)) refuse("type must be the name of one column.")
  if (!is.null(type) && !type %in% known) {
    refuse(subject, " do not include the types, ", type, ". Their names are: ", toString(known %or% "none"), ".")
  }
  type
}

describe_types <- function(types) {
  if (!is.null(types)) describe_values(types)
}

# The core's points have their types in a fourth column, as positions from 0.
types_at <- function(points, labels) {
  factor(points[, 4], seq_along(labels) - 1, unlist(labels))
}

type_positions <- function(types, labels) {
  for (type in if (length(labels)) setdiff(types, labels)) {
    refuse("There is no type ", type, ". Use one of ", toString(labels), ".")
  }
  if (length(labels)) match(types, labels) - 1
}

as_among <- function(among) {
  if (!is.atomic(among) || !length(among) %in% 1:2 || anyNA(among)) {
    refuse("among must be \"same\", the name of a type, or two names.")
  }
  as.character(among)
}

# The term that a sequential model with types always has.
level_term <- function(trend) {
  if (isTRUE(trend$has_type)) "type"
}

# Whether the trend has the variable `type`, and so a level for each type.
has_type_levels <- function(events, method) {
  !is.null(events$types) && identical(method, "sequential")
}
