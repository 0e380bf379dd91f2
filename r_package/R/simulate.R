#' Simulate a fitted model
#'
#' With no options, the patterns are from equilibrium, or a warning says why they may not be. A fit by
#' `method = "permutation"` keeps its places and its times, and pairs them anew. A sequential fit is simulated
#' exactly, and takes no `method`, `nsteps` or `start`.
#'
#' @param object A fit.
#' @param nsim The number of patterns.
#' @param seed The seed of the simulation. By default it is drawn from R's generator, so that [set.seed()] governs it.
#' @param ... Not used.
#' @param method `"mh"` is the plain Metropolis-Hastings chain and `"birth-death"` the birth-and-death process. The
#'   default is a Metropolis-Hastings chain that mixes faster. `"perfect"` draws exactly, where the interaction is weak
#'   enough, and otherwise stops with an error.
#' @param nsteps The length of each chain. By default, trial chains choose it.
#' @param start A pattern to go on from, or one of `"empty"`, `"dense"` and `"typical"`.
#' @param drop Whether to give a single pattern as itself, and not as a list of one.
#' @inheritParams forecast_events
#' @return A list of `ppp`, whose marks are times of the same kind as the data's. Each carries its period as the
#'   attribute `trange`, so that [stmai()] can fit it as it is. With types, the marks have the columns `t` and `type`.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(400, STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' fit <- stmai(X ~ 1, STAreaInter(0.06, 0.1))
#' sapply(simulate(fit, nsim = 3), npoints)
#' @export
simulate.stmai <- function(object, nsim = 1, seed = NULL, ..., method = NULL, nsteps = NULL, start = NULL,
                           drop = FALSE, window = NULL, trange = NULL, given = FALSE, covariates = NULL) {
  refuse_dots(...)
  options <- describe_sampling(nsim, seed, method, nsteps, start, Window(object), object$clock$zone)
  is_moved <- !is.null(window) || !is.null(trange)
  refuse_unused(c(given = !missing(given) && !is_moved), "without another window or trange")
  target <- as_target(object, trange, window, given, covariates)
  found <- ask_core(
    "simulate_fit",
    model = describe_model(object), target = if (is_moved || !is.null(covariates)) target$described, options = options
  )
  make_patterns(found, target$window, target$clock, drop, object$labels)
}

#' Simulate the process from given parameters
#'
#' @param intensity The trend, for a unit of area and a unit of time: a number, an image, or a function of `(x, y)` or
#'   `(x, y, t)`. There are no events where it is `NA`. For a sequential process with types, a list with one of these
#'   for each, such as `list(A = 20, B = 5)`.
#' @param theta,gamma One of the two, with a value for each scale. `theta` is `2 * pi * r^2 * t * log(gamma)`.
#' @param window An `owin`.
#' @param trange The start and the end of the period, as numbers or dates.
#' @param sequential Whether only earlier events change the rate, as in [stmai_forecaster()].
#' @inheritParams stmai
#' @inheritParams simulate.stmai
#' @return A `ppp` whose marks are the times, or a list of them, as for [simulate.stmai()].
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(150, STAreaInter(r = c(0.05, 0.1), t = c(0.1, 0.2)), theta = c(-2, 2), trange = c(0, 1))
#' plot(X)
#' @export
rstmai <- function(intensity, interaction = NULL, theta = NULL, window = owin(), trange, ..., gamma = NULL,
                   time_unit = NULL, nsim = 1, seed = NULL, method = NULL, nsteps = NULL, start = NULL, drop = TRUE,
                   sequential = FALSE) {
  refuse_dots(...)
  if (missing(trange) || is.null(trange)) refuse("The period is needed. Give it as trange = c(start, end).")
  window <- as_window(window)
  zone <- time_zone(trange)
  by_type <- intensities_by_type(intensity, sequential)
  describe <- function(each) describe_covariate(as_covariate(each, "intensity", window), "intensity")
  made <- ask_core(
    "simulate_process",
    window = list(region = describe_region(window), period = describe_period(trange, zone), time_unit = time_unit),
    interaction = terms_of(as_interaction(interaction)),
    intensity = if (is.null(by_type)) describe(intensity) else lapply(unname(by_type), describe),
    labels = if (!is.null(by_type)) I(names(by_type)),
    theta = if (!is.null(theta)) as.list(unname(theta)),
    gamma = if (!is.null(gamma)) as.list(unname(gamma)),
    sequential = as_flag(sequential, "sequential"),
    options = describe_sampling(nsim, seed, method, nsteps, start, window, zone)
  )
  make_patterns(made$patterns, window, make_clock(made$clock, zone), drop, made$labels)
}

describe_sampling <- function(nsim, seed, method, nsteps, start, window, zone) {
  list(
    nsim = as_count(nsim, "nsim"),
    random_state = draw_seed(seed),
    method = method,
    n_steps = if (!is.null(nsteps)) as_count(nsteps, "nsteps", least = 0),
    start = if (is.character(start)) start else describe_points(start, "The events of start", window, zone)
  )
}
