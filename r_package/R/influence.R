#' How much each event moves the fit
#'
#' Look at the events with the largest influence: a wrong address or date often shows there. The measures are
#' spatstat's, at the events, and are correct to first order.
#'
#' * `leverage` is how much an event raises its own fitted intensity.
#' * `influence` is twice the loss in log pseudo-likelihood from using the estimate made without the event, divided by
#'   the number of coefficients.
#' * `dfbetas` is the estimate with the event less the estimate without it.
#'
#' @param model A fit.
#' @param ... Not used.
#' @return `leverage` and `influence` give a `ppp` with the measure as its marks, and the events' times as the
#'   attribute `times`. `dfbetas` gives a matrix with a row for each event and a column for each coefficient. Events
#'   at which a covariate is missing are left out.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(function(x, y) 300 * exp(x), STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' fit <- stmai(X ~ x, STAreaInter(0.06, 0.1))
#' plot(influence(fit))
#' head(dfbetas(fit))
#' @export
influence.stmai <- function(model, ...) {
  refuse_dots(...)
  marked_events(model, "influence")
}

#' @rdname influence.stmai
#' @export
leverage.stmai <- function(model, ...) {
  refuse_dots(...)
  marked_events(model, "leverage")
}

#' @rdname influence.stmai
#' @export
dfbetas.stmai <- function(model, ...) {
  refuse_dots(...)
  table <- ask_core("influence", model = describe_model(model))
  changes <- as.matrix(table[startsWith(names(table), "dfbeta_")])
  colnames(changes) <- names(coef(model))
  changes
}

marked_events <- function(fit, measure) {
  table <- ask_core("influence", model = describe_model(fit))
  events <- ppp(table$x, table$y, window = Window(fit), marks = table[[measure]], check = FALSE)
  structure(events, times = as_user_time(table$t, fit$clock))
}
