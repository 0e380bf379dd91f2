#' Fit a model again, with changes
#'
#' The fit holds its own pattern and covariates, so they need not be in the workspace. The seed of the dummy points is
#' kept too.
#'
#' An object that the new formula names is looked up again in the workspace, unless the fit had it from `data`. One
#' that only a dot stands for keeps the value that it had, with a warning if the workspace now has another.
#'
#' @param object A fit.
#' @param ... Any of a formula, in which a dot stands for what was there; an interaction; a pattern; and named
#'   arguments of [stmai()]. The trend of a fit from [read_stmai()] can be kept or replaced, but not extended.
#' @param evaluate Whether to make the fit, or to give the call that would.
#' @return A fit.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(400, STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' fit <- stmai(X ~ 1, STAreaInter(0.06, 0.1))
#' AIC(fit, update(fit, . ~ . + x), update(fit, interaction = NULL))
#' @export
update.stmai <- function(object, ..., evaluate = TRUE) {
  caller <- parent.frame()
  changes <- name_changes(list(...))
  if (is.character(changes$formula)) changes$formula <- stats::as.formula(changes$formula, caller)
  if (!evaluate) {
    return(as.call(c(quote(stats::update), list(object), changes)))
  }
  options <- object$options
  changed <- intersect(names(changes), option_names)
  options[changed] <- changes[changed]
  if ("interaction" %in% names(changes)) options$chosen <- setdiff(unlist(options$chosen), "sizes")
  interaction <- as_interaction(if ("interaction" %in% names(changes)) changes$interaction else object$interaction)
  if ("sizes" %in% options$chosen) interaction <- as_interaction(NULL) # they are chosen again
  formula <- changes$formula %or% stats::as.formula("~ .", caller)
  model <- list(pattern = changes$X, name = if (is.null(changes$X)) object$name else "a new pattern")
  if (length(formula) == 3 && !identical(formula[[2]], quote(.))) model <- pattern_in(formula, changes$data)
  events <- changed_events(object$events, model$pattern, changes)
  if (length(formula) == 3) formula <- formula[-2]
  has_type <- has_type_levels(events, as_method(options$method))
  trend <- changed_trend(object$trend, formula, changes$data, events$window, has_type)
  fit_model(events, model$name, interaction, trend, as_options(options), like = object)
}

name_changes <- function(changes) {
  roles <- list(
    formula = c("formula", "character"), interaction = c(interaction_classes, "interact", "NULL"),
    X = c("ppp", "data.frame", "matrix", "epidataCS")
  )
  given <- names(changes) %or% character(length(changes))
  for (i in which(!nzchar(given))) {
    given[i] <- c(names(Filter(function(classes) inherits(changes[[i]], classes), roles)), "")[1]
  }
  do.call(refuse_dots, changes[!given %in% c("X", setdiff(names(formals(stmai)), "..."))])
  if (anyDuplicated(given)) refuse(given[anyDuplicated(given)], " is given twice. Give it once.")
  stats::setNames(changes, given)
}

changed_trend <- function(trend, formula, data, window, has_type) {
  if (is.null(trend)) {
    if (identical(formula[[2]], quote(.)) && is.null(data)) {
      return(NULL)
    }
    if ("." %in% all.vars(formula)) refuse("This fit's trend came from a file. Write the new one in full, with no dot.")
    return(new_trend(formula, data, window, has_type = has_type))
  }
  merged <- stats::update.formula(trend$formula, formula)
  kept <- kept_values(trend, formula, intersect(all.names(merged), all.names(trend$formula)), names(data))
  environment(merged) <- list2env(kept, parent = environment(formula))
  changed <- new_trend(merged, data, window, kept, has_type)
  changed$from_data <- union(changed$from_data, intersect(trend$from_data, names(kept)))
  for (name in intersect(names(kept), names(changed$covariates))) require_same_unit(kept[[name]], name, window)
  changed
}

# The fit's copies of the objects that are still `used`. Those that the new formula names are looked up again, if
# they came from the workspace and are still there. A fit of the first release does not say where they came from.
kept_values <- function(trend, formula, used, replaced) {
  kept <- c(trend$covariates, as.list(environment(trend$formula), all.names = TRUE))
  kept <- kept[setdiff(intersect(names(kept), used), replaced)]
  for (name in setdiff(names(kept), trend$from_data)) {
    current <- in_workspace(name, environment(formula), is.function(kept[[name]]) && !name %in% names(trend$covariates))
    if (is.null(current)) next
    if (name %in% all.names(formula) && !is.null(trend$from_data)) {
      kept[[name]] <- NULL
    } else if (!is_geodata(current) && !is_same(self_contained(current), kept[[name]])) {
      caution(
        name, " has changed since the fit, and the fit's own copy of it is used. ",
        "To use the new one, give it in data."
      )
    }
  }
  kept
}

# Packages are not searched: a covariate named dist is not replaced by stats::dist.
in_workspace <- function(name, from, is_called) {
  while (!isNamespace(from) && !identical(from, baseenv()) && !identical(from, emptyenv())) {
    found <- get0(name, from, if (is_called) "function" else "any", inherits = FALSE)
    if (!is.null(found) || identical(from, globalenv())) {
      return(found)
    }
    from <- parent.env(from)
  }
}

is_same <- function(value, copy) {
  identical(value, copy) || (is.function(value) && isTRUE(all.equal(value, copy, tolerance = 0)))
}

changed_events <- function(events, pattern, changes) {
  is_whole <- inherits(pattern, "epidataCS")
  window <- changes$window
  # Without new events, those of the fit are in the coordinates of its window already.
  if (is.null(pattern) && !is.null(window)) window <- as_window(window, events$window)
  own <- data.frame(x = events$x, y = events$y, t = events$times)
  if (!is.null(events$types)) own[[events$type]] <- events$types
  is_marked <- !isFALSE(events$type) && is.ppp(pattern) && !is.null(type_column(marks(pattern), NULL))
  type <- if ("type" %in% names(changes)) changes$type %or% FALSE else if (!is_marked) events$type
  as_events(
    pattern %or% structure(own, merging = events$merging, time_unit = events$time_unit),
    changes$trange %or% attr(pattern, "trange") %or% if (!is_whole) events$trange,
    window %or% if (!is.ppp(pattern) && !is_whole) events$window,
    changes$time_unit %or% attr(pattern, "time_unit") %or% events$time_unit,
    type
  )
}
