# The formula's side of a fit. The core calls back for R's model matrix wherever it needs the trend.

new_trend <- function(formula, data, window, kept = NULL, has_type = FALSE) {
  require_data(data)
  if (has_type && "type" %in% names(data)) refuse("The name type is kept for the events' types. Rename that covariate.")
  coordinates <- c("x", "y", "t", if (has_type) "type")
  if (length(formula) == 3) formula <- formula[-2]
  if ("." %in% all.vars(formula)) {
    if (length(data) == 0) refuse("A dot in the trend stands for the covariates in data, and there are none.")
    all_data <- Reduce(function(left, right) call("+", left, right), lapply(names(data), as.name))
    formula[[2]] <- do.call(substitute, list(formula[[2]], list(. = call("(", all_data))))
  }
  has_smooths <- length(smooths_of(formula)) > 0
  found <- find_covariates(formula, data, window, kept, coordinates)
  varies <- vapply(names(found), function(name) is_covariate(found[[name]], name, data), NA)
  for (variable in as.list(attr(stats::terms(formula), "variables"))[-1]) {
    if (!any(all.vars(variable) %in% c(coordinates, names(found)[varies]))) {
      refuse(
        deparse1(variable), " has no value at a place and time. A covariate is an image, a tessellation, a window or ",
        "a function, since its values are needed everywhere."
      )
    }
  }
  home <- copy_of_names(setdiff(all.names(formula), c(names(found), coordinates)), environment(formula))
  if (has_smooths) home$s <- smooth_of_core
  environment(formula) <- list2env(found[!varies], home)
  from_data <- intersect(names(found), as.character(names(data)))
  list(formula = formula, covariates = found[varies], from_data = from_data, has_type = has_type)
}

# A function in a place such as C(soil, contr.sum) is a part of R, and no covariate.
is_covariate <- function(value, name, data) {
  is_map(value) || is.owin(value) ||
    (is.function(value) && (name %in% names(data) || !identical(value, get0(name, asNamespace("stats"), "any", FALSE))))
}

# `keep` is told what R has learned, each time that the core has it learn.
describe_trend <- function(trend, keep = identity) {
  learn <- function(points, maps, n_events) {
    trend <<- learn_trend(trend, trend_variables(trend, points, maps), n_events)
    keep(trend)
    trend$layout
  }
  list(
    maps = describe_covariates(Filter(is_map, trend$covariates)),
    layout = trend$layout,
    labels = if (!is.null(trend$labels)) I(trend$labels),
    learn = learn,
    evaluate = function(points, maps) trend_columns(trend, trend_variables(trend, points, maps))
  )
}

trend_variables <- function(trend, points, maps) {
  others <- Filter(Negate(is_map), trend$covariates)
  for (name in names(maps)) {
    if (is.im(trend$covariates[[name]]) && trend$covariates[[name]]$type == "logical") maps[[name]] <- maps[[name]] == 1
  }
  coordinates <- list(x = points[, 1], y = points[, 2], t = points[, 3])
  list2DF(c(coordinates, maps, Map(covariate_at, others, names(others), list(points))))
}

# The first `n_events` rows are events, where that is given.
learn_trend <- function(trend, variables, n_events = NULL) {
  formula <- without_smooths(trend$formula)
  if (isTRUE(trend$has_type)) trend$labels <- levels(variables$type)
  rows <- which(stats::complete.cases(variables))
  if (length(rows)) rows <- rows[is_usable(model_frame(formula, variables[rows, , drop = FALSE]))]
  if (length(rows) == 0) {
    refuse("The trend is missing, or its offset is zero, everywhere. Check that the covariates cover the window.")
  }
  variables <- variables[rows, , drop = FALSE]
  frame <- model_frame(formula, variables, drop.unused.levels = TRUE)
  trend$terms <- attr(frame, "terms")
  if (any(rows <= n_events)) trend$inhabited <- levels_among(frame[rows <= n_events, , drop = FALSE], trend$terms)
  trend$empty <- empty_levels(frame, trend$inhabited)
  trend <- learn_columns(trend, without_levels(frame, trend$empty))
  require_pointwise(trend, variables)
  trend
}

learn_columns <- function(trend, frame) {
  design <- stats::model.matrix(trend$terms, frame)
  trend$levels <- stats::.getXlevels(trend$terms, frame)
  trend$contrasts <- attr(design, "contrasts")
  is_level <- attr(design, "assign") %in% which(is_level_term(trend))
  trend$dropped <- c(if (length(trend$empty)) which(colSums(design != 0) == 0), which(is_level))
  kept <- setdiff(which(attr(design, "assign") > 0), trend$dropped)
  smoothed <- smoothed_by_r(trend$formula)
  trend$uses <- c(
    lapply(attr(trend$terms, "term.labels"), function(label) all.vars(str2lang(label)))[attr(design, "assign")[kept]],
    lapply(unname(smoothed), all.vars),
    list(unlist(lapply(offset_terms(trend$terms), all.vars)))
  )
  trend$layout <- list(
    columns = I(make.unique(as.character(colnames(design)))[kept]),
    smooths = I(smooth_texts(trend$formula, name_in_core)),
    smoothed = I(as.character(names(smoothed))),
    has_intercept = attr(trend$terms, "intercept") == 1,
    has_offset = !is.null(attr(trend$terms, "offset")) || length(trend$empty) > 0
  )
  trend
}

model_frame <- function(formula, variables, ...) {
  # The outer knots of bs are the outermost dummy points, a hair inside the window.
  withCallingHandlers(
    stats::model.frame(formula, variables, na.action = stats::na.pass, ...),
    warning = function(condition) {
      if (grepl("beyond boundary knots", conditionMessage(condition))) invokeRestart("muffleWarning")
    }
  )
}

is_usable <- function(frame) {
  finite <- lapply(Filter(is.numeric, frame), function(column) rowSums(!is.finite(as.matrix(column))) == 0)
  Reduce(`&`, finite, rowSums(is.na(frame)) == 0)
}

offset_terms <- function(terms) {
  as.list(attr(terms, "variables"))[-1][attr(terms, "offset")]
}

# The model matrix without its intercept, the arguments of smooths, and the log offset. NA is where a covariate is.
trend_columns <- function(trend, variables) {
  columns <- matrix(0, nrow(variables), length(trend$uses))
  complete <- stats::complete.cases(variables)
  if (all(complete) && nrow(variables) > 0) {
    return(complete_columns(trend, variables))
  }
  if (any(complete)) columns[complete, ] <- complete_columns(trend, variables[complete, , drop = FALSE])
  for (name in names(variables)[vapply(variables, anyNA, NA)]) {
    uses_it <- vapply(trend$uses, is.element, NA, el = name)
    # A factor that is down to one level has no column, so the offset carries its missing values.
    if (!any(uses_it)) uses_it[length(uses_it)] <- TRUE
    columns[is.na(variables[[name]]), uses_it] <- NA
  }
  columns
}

complete_columns <- function(trend, variables) {
  frame <- model_frame(trend$terms, variables)
  is_empty <- is_in_levels(frame, trend$empty)
  for (name in names(trend$levels)) {
    unknown <- if (isTRUE(trend$refuses_new_levels)) setdiff(frame[[name]][!is_empty], c(trend$levels[[name]], NA))
    if (length(unknown)) refuse(name, " has the level ", unknown[1], ", which the fit has not seen.")
    frame[[name]] <- replace(factor(frame[[name]], trend$levels[[name]]), is_empty, trend$levels[[name]][1])
  }
  design <- stats::model.matrix(trend$terms, frame, trend$contrasts)
  kept <- setdiff(which(attr(design, "assign") > 0), trend$dropped)
  offset <- ifelse(is_empty, -Inf, stats::model.offset(frame) %or% 0)
  unname(cbind(design[, kept, drop = FALSE], smooth_arguments(trend$formula, variables), offset))
}

# In the fit's own maps, a level that was not fitted marks a place outside the study. In new values it is a mistake.
refusing_new_levels <- function(trend) {
  trend$refuses_new_levels <- TRUE
  trend
}

# A term such as x - mean(x) would change its meaning with each set of points that it is evaluated at.
require_pointwise <- function(trend, variables) {
  everywhere <- trend_columns(trend, variables)
  some <- unique(round(seq(1, nrow(variables) / 2, length.out = 7)))
  alone <- suppressWarnings(trend_columns(trend, variables[some, , drop = FALSE]))
  agrees <- vapply(seq_len(ncol(alone)), function(j) isTRUE(all.equal(alone[, j], everywhere[some, j])), NA)
  if (!all(agrees)) {
    refuse(
      "The value of ", c(trend$layout$columns, trend$layout$smoothed, "the offset")[which.min(agrees)], " at a point ",
      "depends on the other points, or is random. Write out such numbers as a mean or the breaks of cut, and ",
      "vectorise any function."
    )
  }
}
