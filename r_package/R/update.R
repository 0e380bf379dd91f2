#' Fit a model again, with changes
#'
#' The fit holds its own pattern and covariates, so they need not be in the workspace. The seed of the dummy points is
#' kept too, so that models of one pattern with the same scales are compared on the same quadrature.
#'
#' @param object A fit.
#' @param ... Any of a formula, in which a dot stands for what was there; an interaction; a pattern; and named
#'   arguments of [stmai()]. The trend of a fit from [read_stmai()] can be kept or replaced, but not extended.
#' @return A fit.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(400, STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' fit <- stmai(X ~ 1, STAreaInter(0.06, 0.1))
#' AIC(fit, update(fit, . ~ . + x), update(fit, interaction = NULL))
#' @export
update.stmai <- function(object, ...) {
  changes <- name_changes(list(...))
  model <- changed_model(object, changes)
  options <- object$options
  changed <- intersect(names(changes), names(options))
  options[changed] <- changes[changed]
  options$method <- match.arg(options$method, c("logistic", "berman-turner"))
  options$seed <- draw_seed(options$seed)
  interaction <- as_interaction(if ("interaction" %in% names(changes)) changes$interaction else object$interaction)
  events <- changed_events(object$events, model$pattern, changes)
  fit_model(events, model$name, interaction, model$trend, options, like = object)
}

name_changes <- function(changes) {
  roles <- c(
    formula = "formula", STAreaInter = "interaction", interact = "interaction", `NULL` = "interaction",
    ppp = "X", data.frame = "X", matrix = "X"
  )
  given <- names(changes) %or% character(length(changes))
  for (i in which(!nzchar(given))) given[i] <- roles[intersect(class(changes[[i]]), names(roles))[1]]
  known <- c("X", setdiff(names(formals(stmai)), "..."))
  do.call(refuse_dots, changes[!given %in% known])
  stats::setNames(changes, given)
}

changed_model <- function(fit, changes) {
  formula <- changes$formula
  model <- list(pattern = changes$X, name = if (is.null(changes$X)) fit$name else "a new pattern")
  if (length(formula) == 3 && !identical(formula[[2]], quote(.))) {
    model <- list(pattern = eval(formula[[2]], changes$data, environment(formula)), name = deparse1(formula[[2]]))
  }
  if (length(formula) == 3) formula <- formula[-2]
  c(model, list(trend = changed_trend(fit$trend, formula %or% ~., changes$data)))
}

changed_trend <- function(trend, formula, data) {
  if (is.null(trend)) {
    if (identical(formula[[2]], quote(.)) && is.null(data)) {
      return(NULL)
    }
    if ("." %in% all.vars(formula)) refuse("This fit's trend came from a file. Write the new one in full, with no dot.")
    return(new_trend(formula, data))
  }
  merged <- stats::update.formula(trend$formula, formula)
  # What the old formula used keeps the value that it had.
  environment(merged) <- list2env(as.list(environment(trend$formula), all.names = TRUE), parent = environment(formula))
  new_trend(merged, c(data, trend$covariates[setdiff(names(trend$covariates), names(data))]))
}

changed_events <- function(events, pattern, changes) {
  as_events(
    pattern %or% data.frame(x = events$x, y = events$y, t = events$times),
    changes$trange %or% attr(pattern, "trange") %or% events$trange,
    changes$window %or% if (!is.ppp(pattern)) events$window,
    changes$time_unit %or% attr(pattern, "time_unit") %or% events$time_unit
  )
}
