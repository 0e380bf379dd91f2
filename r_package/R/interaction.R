#' The scales of a space-time area interaction
#'
#' Each scale is a cylinder around an event. Two events interact at a scale when their cylinders overlap: when they are
#' less than `2 * r` apart in space and `2 * t` in time.
#'
#' @param r,t The radius and the half-height of each cylinder, in the units of the window and of the times.
#' @param x An interaction, or a fit.
#' @param along Whether to give the reach as a distance or as a time lag.
#' @param ... Not used.
#' @return `STAreaInter` gives an interaction for [stmai()] or [rstmai()]. `reach` gives the distance or the lag
#'   beyond which events do not interact.
#' @examples
#' two <- STAreaInter(r = c(1, 3), t = c(5, 10))
#' two
#' reach(two)
#' reach(two, along = "time")
#' @export
STAreaInter <- function(r, t) { # nolint: object_name_linter.
  if (!is.numeric(r) || !is.numeric(t) || length(r) != length(t)) {
    refuse("r and t must be numbers, one of each for every scale, such as r = c(1, 3), t = c(5, 10).")
  }
  scales <- cbind(r = as.double(r), t = as.double(t))
  invalid <- rowSums(!is.finite(scales) | scales <= 0) > 0
  if (any(invalid)) {
    refuse("The scale (", toString(scales[which.max(invalid), ]), ") is not valid: both must be positive and finite.")
  }
  if (anyDuplicated(scales)) {
    refuse("The scale (", toString(scales[anyDuplicated(scales), ]), ") is repeated. Remove one of the two.")
  }
  structure(list(scales = scales), class = "STAreaInter")
}

#' @export
print.STAreaInter <- function(x, ...) {
  if (nrow(x$scales) == 0) {
    cat("No interaction\n")
  } else {
    cat("Space-time area interaction, with cylinders of radius r and half-height t:\n")
    print(as.data.frame(x$scales), ...)
  }
  invisible(x)
}

#' @rdname STAreaInter
#' @export
reach.STAreaInter <- function(x, ..., along = c("space", "time")) {
  2 * max(0, x$scales[, c(space = "r", time = "t")[[match.arg(along)]]])
}

#' @rdname STAreaInter
#' @export
reach.stmai <- function(x, ..., along = c("space", "time")) {
  reach(x$interaction, along = match.arg(along))
}

as_interaction <- function(interaction) {
  if (is.null(interaction) || (inherits(interaction, "interact") && is.poisson(interaction))) {
    return(STAreaInter(numeric(), numeric()))
  }
  if (inherits(interaction, "formula")) refuse("The trend goes with the pattern, in one formula such as X ~ x.")
  if (!inherits(interaction, "STAreaInter")) {
    refuse(
      "The interaction is of class ", class(interaction)[1], ". Give STAreaInter(r, t), or NULL for a Poisson model."
    )
  }
  interaction
}
