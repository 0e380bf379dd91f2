# The formula's side of a fit. The core calls back for R's model matrix wherever it needs the trend.

new_trend <- function(formula, data) {
  if (length(formula) == 3) formula <- formula[-2]
  if ("." %in% all.vars(formula)) {
    if (length(data) == 0) refuse("A dot in the trend stands for the covariates in data, and there are none.")
    all_data <- Reduce(function(left, right) call("+", left, right), lapply(names(data), as.name))
    formula[[2]] <- do.call(substitute, list(formula[[2]], list(. = call("(", all_data))))
  }
  found <- find_covariates(formula, data)
  varies <- vapply(names(found), function(name) is_covariate(found[[name]], name, data), NA)
  for (variable in as.list(attr(stats::terms(formula), "variables"))[-1]) {
    if (!any(all.vars(variable) %in% c("x", "y", "t", names(found)[varies]))) {
      refuse(
        deparse1(variable), " has no value at a place and time. A covariate is an image, a tessellation, a window or ",
        "a function, since its values are needed everywhere."
      )
    }
  }
  home <- copy_of_names(setdiff(all.names(formula), c(names(found), "x", "y", "t")), environment(formula))
  environment(formula) <- list2env(found[!varies], home)
  list(formula = formula, covariates = found[varies])
}

# A function in a place such as C(soil, contr.sum) is a part of R, and no covariate.
is_covariate <- function(value, name, data) {
  is_map(value) || is.owin(value) ||
    (is.function(value) && (name %in% names(data) || !identical(value, get0(name, asNamespace("stats"), "any", FALSE))))
}

# `keep` is told what R has learned, each time that the core has it learn.
describe_trend <- function(trend, keep = identity) {
  learn <- function(points, maps) {
    trend <<- learn_trend(trend, trend_variables(trend, points, maps))
    keep(trend)
    trend$layout
  }
  list(
    maps = describe_covariates(Filter(is_map, trend$covariates)),
    layout = trend$layout,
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

learn_trend <- function(trend, variables) {
  variables <- variables[stats::complete.cases(variables), , drop = FALSE]
  if (nrow(variables) > 0) variables <- variables[is_usable(model_frame(trend$formula, variables)), , drop = FALSE]
  if (nrow(variables) == 0) {
    refuse("The trend is missing, or its offset is zero, everywhere. Check that the covariates cover the window.")
  }
  frame <- model_frame(trend$formula, variables, drop.unused.levels = TRUE)
  design <- stats::model.matrix(attr(frame, "terms"), frame)
  trend$terms <- attr(frame, "terms")
  trend$levels <- stats::.getXlevels(trend$terms, frame)
  trend$contrasts <- attr(design, "contrasts")
  trend$uses <- variables_by_column(trend$terms, attr(design, "assign"))
  trend$layout <- list(
    columns = I(make.unique(as.character(colnames(design)))[attr(design, "assign") > 0]),
    has_intercept = attr(trend$terms, "intercept") == 1,
    has_offset = !is.null(attr(trend$terms, "offset"))
  )
  require_pointwise(trend, variables)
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

variables_by_column <- function(terms, assignment) {
  by_term <- lapply(attr(terms, "term.labels"), function(label) all.vars(str2lang(label)))
  c(by_term[assignment], list(unlist(lapply(offset_terms(terms), all.vars))))
}

# The model matrix without its intercept, and then the log offset. NA is where a covariate is.
trend_columns <- function(trend, variables) {
  columns <- matrix(0, nrow(variables), length(trend$uses))
  complete <- stats::complete.cases(variables)
  if (any(complete)) {
    frame <- model_frame(trend$terms, if (all(complete)) variables else variables[complete, , drop = FALSE])
    for (name in names(trend$levels)) frame[[name]] <- factor(frame[[name]], trend$levels[[name]])
    design <- stats::model.matrix(trend$terms, frame, trend$contrasts)
    columns[complete, ] <- cbind(design[, attr(design, "assign") > 0, drop = FALSE], stats::model.offset(frame) %or% 0)
  }
  for (name in names(variables)[vapply(variables, anyNA, NA)]) {
    columns[is.na(variables[[name]]), vapply(trend$uses, is.element, NA, el = name)] <- NA
  }
  columns
}

# A term such as x - mean(x) would change its meaning with each set of points that it is evaluated at.
require_pointwise <- function(trend, variables) {
  everywhere <- trend_columns(trend, variables)
  some <- unique(round(seq(1, nrow(variables) / 2, length.out = 7)))
  alone <- suppressWarnings(trend_columns(trend, variables[some, , drop = FALSE]))
  agrees <- vapply(seq_len(ncol(alone)), function(j) isTRUE(all.equal(alone[, j], everywhere[some, j])), NA)
  if (!all(agrees)) {
    refuse(
      "The value of ", c(trend$layout$columns, "the offset")[which.min(agrees)], " at a point depends on the other ",
      "points, or is random. Write out such numbers as a mean or the breaks of cut, and vectorise any function."
    )
  }
}
