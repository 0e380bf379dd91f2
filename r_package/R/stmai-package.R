#' Multi-scale area-interaction models for events in space and time
#'
#' Around each event stands a cylinder for each scale, of radius \eqn{r_j} and half-height \eqn{t_j}. With
#' \eqn{S_j(u; x)} the volume of the cylinder around \eqn{u} that lies in the window and that no cylinder of the
#' pattern \eqn{x} covers, the conditional intensity is
#' \deqn{\log\lambda(u; x) = \log\lambda(u) - \sum_j \theta_j S_j(u; x) / (2\pi r_j^2 t_j).}{
#' log lambda(u; x) = log lambda(u) - sum_j theta_j S_j(u; x) / (2 pi r_j^2 t_j).}
#' A positive \eqn{\theta_j} is clustering at that scale, and a negative one is inhibition.
#'
#' Run [install_stmai()] once. Then fit with [stmai()], choose scales with [select_scales()], check a fit with
#' [residuals.stmai()] and [envelope.stmai()], and simulate with [simulate.stmai()] or [rstmai()].
#'
#' @section Conditions:
#' Errors have the class `stmai_error`, and `stmai_fit_error` too where the data do not determine an estimate.
#' Warnings have the class `stmai_warning`, and where it applies `stmai_data_warning`, `stmai_quadrature_warning` or
#' `stmai_convergence_warning`. A condition from the core may have a more specific class too, and holds the numbers
#' and names behind its message in the list `values`.
#'
#' @import spatstat.geom
#' @importFrom stats add1 anova coef confint dfbetas drop1 extractAIC fitted formula influence logLik model.matrix
#' @importFrom stats nobs predict residuals simulate terms update vcov
#' @aliases stmai-package NULL
#' @keywords internal
"_PACKAGE"

#' @importFrom spatstat.explore envelope
#' @export
spatstat.explore::envelope

#' @importFrom spatstat.random reach
#' @export
spatstat.random::reach

#' @importFrom spatstat.random is.poisson
#' @export
spatstat.random::is.poisson

#' @importFrom spatstat.model leverage
#' @export
spatstat.model::leverage
