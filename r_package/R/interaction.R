#' Kinds of interaction between events
#'
#' Join any of these with `+`. In every term, `theta > 0` is clustering and `theta < 0` is inhibition.
#'
#' * `STAreaInter` puts a cylinder around each event at each scale. Two events interact when their cylinders overlap:
#'   when they are less than `2 * r` apart in space and `2 * t` in time.
#' * In the others, two events are neighbours when they are within `r` in space and within `t` in time.
#'   `STStrauss` multiplies the density by `exp(theta)` for each pair of neighbours. It can have `theta > 0` only
#'   together with a hard core.
#' * `STGeyer` multiplies the density by `exp(theta)` for each neighbour of each event, up to `saturation` neighbours
#'   an event. It suits tight clusters.
#' * `STHardcore` forbids neighbours, and has no coefficient.
#'
#' With `t` as long as the period, the last three are spatstat's `Strauss`, `Geyer` and `Hardcore`, and `theta` is
#' its `log(gamma)`.
#'
#' @param r,t The radius and the time lag, in the units of the window and of the times. For `STAreaInter`, `t` is the
#'   cylinder's half-height. Vectors give several terms.
#' @param saturation The number of neighbours beyond which more make no difference.
#' @param among For events with types. By default a neighbour of any type counts. With `"same"`, only one of the event's
#'   own type does. With the name of a type, the term acts only between events of that type. In the sequential model,
#'   `c("A", "B")` is the effect of earlier events of type A on the rate of type B.
#' @param x An interaction, or a fit.
#' @param along Whether to give the reach as a distance or as a time lag.
#' @param ... Not used.
#' @return An interaction for [stmai()] or [rstmai()]. `reach` gives the distance or the lag beyond which events do
#'   not interact.
#' @examples
#' two <- STAreaInter(r = c(1, 3), t = c(5, 10))
#' two
#' reach(two)
#' reach(two, along = "time")
#' STGeyer(2, 7, saturation = 3) + STHardcore(0.1, 1)
#' two + STAreaInter(3, 10, among = "same")
#' @export
STAreaInter <- function(r, t, among = NULL) { # nolint: object_name_linter.
  if (!is.null(among)) {
    return(join_terms(make_terms("area", r, t, among = among)))
  }
  structure(list(scales = as_sizes(r = r, t = t)), class = "STAreaInter")
}

#' @rdname STAreaInter
#' @export
STGeyer <- function(r, t, saturation = 3, among = NULL) { # nolint: object_name_linter.
  join_terms(make_terms("geyer", r, t, saturation = saturation, among = among))
}

#' @rdname STAreaInter
#' @export
STStrauss <- function(r, t, among = NULL) { # nolint: object_name_linter.
  join_terms(make_terms("strauss", r, t, among = among))
}

#' @rdname STAreaInter
#' @export
STHardcore <- function(r, t, among = NULL) { # nolint: object_name_linter.
  join_terms(make_terms("hard_core", r, t, among = among))
}

# Terms as the core's interaction_from_data reads them. `kind` is the name under which the core knows them.
make_terms <- function(kind, r, t, ..., among = NULL) {
  others <- lapply(list(...), function(value) if (length(value) == 1) rep(value, length(r)) else value)
  sizes <- do.call(as_sizes, c(list(r = r, t = t), others))
  colnames(sizes)[1:2] <- c("radius", "lag")
  rule <- if (!is.null(among)) list(among = as_among(among))
  lapply(seq_len(nrow(sizes)), function(i) c(list(kind = kind), as.list(sizes[i, ]), rule))
}

as_sizes <- function(...) {
  columns <- list(...)
  if (!all(vapply(columns, is.numeric, NA)) || any(lengths(columns) != length(columns$r))) {
    refuse(
      paste(names(columns), collapse = " and "),
      " must be numbers, one of each for every scale, such as r = c(1, 3), t = c(5, 10)."
    )
  }
  sizes <- do.call(cbind, lapply(columns, as.double))
  invalid <- rowSums(!is.finite(sizes) | sizes <= 0) > 0
  if (any(invalid)) {
    refuse("The scale (", toString(sizes[which.max(invalid), ]), ") is not valid: each must be positive and finite.")
  }
  if (anyDuplicated(sizes)) {
    refuse("The scale (", toString(sizes[anyDuplicated(sizes), ]), ") is repeated. Remove one of the two.")
  }
  sizes
}

# STAreaInter is the class of the first release, which holds its scales as a matrix. These two functions hide that.
terms_of <- function(interaction) {
  interaction$terms %or% make_terms("area", interaction$scales[, "r"], interaction$scales[, "t"])
}

join_terms <- function(terms) {
  field <- function(name, type) vapply(terms, `[[`, type, name)
  terms <- lapply(terms, lapply, unlist) # the core sends a pair of types as a list
  if (all(field("kind", "") == "area") && !"among" %in% unlist(lapply(terms, names))) {
    return(STAreaInter(field("radius", 0), field("lag", 0)))
  }
  if (anyDuplicated(terms)) refuse("The term (", toString(terms[[anyDuplicated(terms)]]), ") is repeated. Remove one.")
  structure(list(terms = terms), class = "STInteraction")
}

interaction_classes <- c("STAreaInter", "STInteraction")

#' @export
`+.STInteraction` <- function(e1, e2) {
  join_terms(c(terms_of(as_interaction(e1)), terms_of(as_interaction(e2))))
}

#' @export
`+.STAreaInter` <- `+.STInteraction`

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

#' @export
print.STInteraction <- function(x, ...) {
  cat("Space-time interaction:\n", paste0("  ", format_terms(x, ...), "\n"), sep = "")
  invisible(x)
}

format_terms <- function(interaction, ...) {
  vapply(terms_of(interaction), function(term) {
    sizes <- vapply(term[-1], function(value) if (is.character(value)) deparse1(value) else format(value, ...), "")
    paste0(term$kind, "(", toString(paste(c("r", "t", names(sizes)[-(1:2)]), "=", sizes)), ")")
  }, "")
}

#' @rdname STAreaInter
#' @export
reach.STAreaInter <- function(x, ..., along = c("space", "time")) {
  refuse_dots(...)
  2 * max(0, x$scales[, c(space = "r", time = "t")[[match.arg(along)]]])
}

#' @rdname STAreaInter
#' @export
reach.STInteraction <- function(x, ..., along = c("space", "time")) {
  refuse_dots(...)
  ask_core("reach", interaction = terms_of(x))[[match.arg(along)]]
}

#' @rdname STAreaInter
#' @export
reach.stmai <- function(x, ..., along = c("space", "time")) {
  reach(x$interaction, ..., along = match.arg(along))
}

as_interaction <- function(interaction) {
  if (is.null(interaction) || (inherits(interaction, "interact") && is.poisson(interaction))) {
    return(join_terms(list()))
  }
  if (inherits(interaction, "formula")) refuse("The trend goes with the pattern, in one formula such as X ~ x.")
  if (!inherits(interaction, interaction_classes)) {
    refuse(
      "The interaction is of class ", class(interaction)[1], ". Give STAreaInter(r, t) or another interaction of ",
      "?STAreaInter, or NULL for a Poisson model."
    )
  }
  interaction
}
