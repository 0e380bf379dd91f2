#' Uncovered volumes, and the regression behind a fit
#'
#' \eqn{S_j} is the volume of a point's cylinder that lies in the window and that no event's cylinder covers. It is
#' computed exactly, with no pixels.
#'
#' @param pattern The events: a `ppp` whose marks are the times, or a data frame or matrix with the columns `x`, `y`
#'   and `t`.
#' @param interaction The scales, as an [STAreaInter()].
#' @param at Points at which to compute the volumes, in any form that `pattern` may take. By default the events, each
#'   left out in turn.
#' @param fit A fit.
#' @inheritParams stmai
#' @return `uncovered_volume` gives a matrix with a row for each point and a column for each scale.
#'
#'   `quadrature` gives a data frame with a row for each event and then each dummy point: `x`, `y`, `t`, `event` (1 or
#'   0), `weight` (the volume that the row stands for), `S1`, `S2` and so on, `log_offset`, and the column of each
#'   coefficient.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(400, STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' head(uncovered_volume(X, STAreaInter(r = c(0.06, 0.1), t = c(0.1, 0.1))))
#'
#' # The fit, by hand.
#' fit <- stmai(X ~ 1, STAreaInter(0.06, 0.1))
#' coef(glm(event ~ theta_1, binomial, quadrature(fit), offset = log_offset + log(weight)))
#' @export
uncovered_volume <- function(pattern, interaction, trange = NULL, at = NULL, ..., window = NULL, time_unit = NULL) {
  refuse_dots(...)
  interaction <- as_interaction(interaction)
  if (is.null(interaction$scales)) refuse("Only the scales of STAreaInter have volumes. Give those alone.")
  events <- as_events(pattern, trange, window, time_unit)
  volumes <- ask_core(
    "volumes",
    events = describe_events(events), scales = interaction$scales,
    at = describe_points(at, "The points", events$window, events$zone)
  )
  colnames(volumes) <- sprintf("S%d", seq_len(ncol(volumes)))
  volumes
}

#' @rdname uncovered_volume
#' @export
quadrature <- function(fit) {
  ask_core("quadrature", model = describe_model(fit))
}
