# A level of a factor that has no event has an estimated rate of zero, which no finite coefficient gives.
# So the level is taken out of the model matrix, and the offset is zero there.

# The levels that occur in the frame, of each factor that is a term by itself.
levels_among <- function(frame, terms) {
  alone <- attr(terms, "term.labels")[attr(terms, "order") == 1]
  is_term <- c(rownames(attr(terms, "factors")), character(ncol(frame)))[seq_along(frame)] %in% alone
  is_factor <- vapply(frame, function(column) is.factor(column) || is.character(column) || is.logical(column), NA)
  lapply(frame[is_term & is_factor], function(column) unique(as.character(column)))
}

empty_levels <- function(frame, inhabited) {
  empty <- Map(function(column, seen) setdiff(levels(factor(column)), seen), frame[names(inhabited)], inhabited)
  for (name in names(Filter(length, empty))) {
    caution(
      name, " has no event where it is ", paste(empty[[name]], collapse = " or "), ", so the fitted rate is zero ",
      "there. If events could occur there, merge that level with another."
    )
  }
  Filter(length, empty)
}

is_in_levels <- function(frame, levels) {
  Reduce(`|`, Map(`%in%`, lapply(frame[names(levels)], as.character), levels), logical(nrow(frame)))
}

# model.matrix needs two levels. Where one is left, an empty one stays, and its columns of zeros are dropped later.
without_levels <- function(frame, empty) {
  if (length(empty) == 0) {
    return(frame)
  }
  frame <- frame[!is_in_levels(frame, empty), , drop = FALSE]
  for (name in names(empty)) {
    column <- factor(frame[[name]])
    if (nlevels(column) == 1) {
      column <- structure(factor(column, c(levels(column), empty[[name]][1])), contrasts = "contr.treatment")
    }
    frame[[name]] <- column
  }
  frame
}
