is_map <- function(covariate) {
  is.im(covariate) || is.tess(covariate)
}

require_data <- function(data) {
  if (is.data.frame(data) || !is.list(data %or% list()) || is_map(data)) {
    refuse("data must be a named list of images, tessellations, windows or functions: values are needed everywhere.")
  }
  reserved <- intersect(names(data), c("x", "y", "t"))
  if (length(reserved)) refuse("A covariate cannot be named ", reserved[1], ", which is a coordinate. Rename it.")
}

# Those of a formula's names that are not coordinates: from data, or else among those `kept` from an earlier fit, or
# else from where the formula was written.
find_covariates <- function(trend, data, window, kept, coordinates) {
  wanted <- setdiff(all.vars(trend), coordinates)
  lapply(stats::setNames(nm = wanted), function(name) {
    if (is.null(data[[name]]) && !is.null(kept[[name]])) {
      return(kept[[name]])
    }
    found <- data[[name]] %or% get0(name, environment(trend))
    hint <- if ("type" %in% c(name, coordinates)) " If you mean the events' types, a sequential model calls them type."
    if (is.null(found)) {
      refuse("The trend uses ", name, ", which is not x, y or t, and was not found. Add it to data.", hint)
    }
    if (is.function(found) && !is_covariate(found, name, data)) found else as_covariate(found, name, window)
  })
}

as_covariate <- function(value, name, window) {
  if (is.function(value)) require_xyt_arguments(value, name)
  if (!is.null(window)) require_same_unit(value, name, window)
  self_contained(as_map(value, name, window))
}

# Copies what a function takes from the workspace, which saveRDS leaves behind and the user may change.
self_contained <- function(value, within = list()) {
  is_users <- typeof(value) == "closure" && identical(topenv(environment(value)), globalenv())
  if (!is_users || any(vapply(within, identical, NA, value))) {
    return(value)
  }
  used <- setdiff(c(all.names(body(value)), unlist(lapply(formals(value), all.names))), names(formals(value)))
  environment(value) <- copy_of_names(used, environment(value), c(within, value))
  value
}

copy_of_names <- function(names, from, within = list()) {
  copy <- new.env(parent = globalenv())
  for (name in setdiff(names, c("...", paste0("..", 1:9)))) {
    value <- tryCatch(get0(name, from), error = function(condition) NULL)
    if (!is.null(value) && !identical(value, baseenv()[[name]])) copy[[name]] <- self_contained(value, within)
  }
  copy
}

# The values of a window or a function at an (n, 3) matrix of points.
covariate_at <- function(covariate, name, points) {
  if (is.owin(covariate)) {
    return(inside.owin(points[, 1], points[, 2], covariate))
  }
  values <- call_covariate(covariate, points[, 1], points[, 2], points[, 3])
  if (!is.atomic(values) || length(values) != nrow(points)) {
    refuse(name, " gave ", length(values), " values for ", nrow(points), " points. Vectorise it, to give one for each.")
  }
  if (is.factor(values)) values else as.vector(values)
}

call_covariate <- function(covariate, x, y, t) {
  switch(length(coordinates_for(covariate)), covariate(t = t), covariate(x, y), covariate(x, y, t))
}

# The coordinates that a function is given, named by the arguments that receive them.
coordinates_for <- function(covariate) {
  arguments <- formals(args(covariate))
  arguments <- arguments[names(arguments) != "..."]
  needed <- vapply(arguments, function(default) identical(as.character(default), ""), NA)
  if (identical(names(arguments)[needed], "t")) {
    return(c(t = "t"))
  }
  count <- if (isTRUE(needed[3]) || identical(names(arguments)[3], "t")) 3 else 2
  stats::setNames(c("x", "y", "t")[seq_len(count)], c(names(arguments), "", "")[seq_len(count)])
}

# The coordinates go by position, so the names of the arguments must not say otherwise.
require_xyt_arguments <- function(covariate, name) {
  given <- coordinates_for(covariate)
  arguments <- tolower(names(given))
  meant <- vapply(arguments, function(each) c(names(column_names)[vapply(column_names, grepl, NA, each)], "")[1], "")
  remedy <- "Write it as function(x, y), function(x, y, t) or function(t), with a default for any other argument."
  for (i in which(nzchar(meant) & meant != given)) {
    refuse(name, " would be given ", given[i], " as its argument ", names(given)[i], ". ", remedy)
  }
  if (length(given) == 3 && !nzchar(meant[3]) && !grepl("^(z|t[0-9_.].*|.*time.*)$", arguments[3])) {
    complain <- if (all(nzchar(meant[1:2]))) refuse else caution
    complain(name, " has the third argument ", names(given)[3], ", which would take the time. ", remedy)
  }
}

describe_values <- function(values) {
  if (is.character(values)) values <- factor(values)
  list(values = I(as.numeric(values)), levels = if (is.factor(values)) I(levels(values)))
}

# What the core's covariate_of reads.
describe_covariate <- function(covariate, name) {
  if (is.tess(covariate) && covariate$type == "image") covariate <- as.im(covariate)
  if (is.im(covariate)) {
    image <- describe_values(covariate$v)
    image$values <- matrix(image$values, nrow(covariate))
    return(c(image, list(x = covariate$xrange, y = covariate$yrange)))
  }
  if (is.tess(covariate)) {
    values <- attr(covariate, "values") %or% factor(tilenames(covariate), unique(tilenames(covariate)))
    return(c(describe_values(values), list(tiles = unname(lapply(tiles(covariate), describe_region)))))
  }
  if (is.function(covariate) || is.owin(covariate)) {
    return(function(points) describe_values(covariate_at(covariate, name, points)))
  }
  if (!is.numeric(covariate) || length(covariate) != 1) {
    refuse(name, " must be a number, an image or a function of (x, y) or (x, y, t).")
  }
  covariate
}

describe_covariates <- function(covariates) {
  if (length(covariates)) Map(describe_covariate, covariates, names(covariates))
}
