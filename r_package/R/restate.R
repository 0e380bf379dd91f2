# A trend in the core's own grammar, for a saved fit. This is only an attempt: the core checks it against R's columns.
restate <- function(trend) {
  terms <- trend$terms
  variables <- Map(
    restate_variable, as.list(attr(terms, "variables"))[-1], as.list(attr(terms, "predvars"))[-1],
    list(environment(terms))
  )
  products <- vapply(attr(terms, "term.labels"), function(label) {
    paste(variables[attr(terms, "factors")[, label] > 0], collapse = ":")
  }, "")
  smooths <- smooth_texts(trend$formula, function(code) restate_text(code, environment(terms)))
  pieces <- unlist(lapply(offset_terms(terms), function(term) summands(term[[2]])))
  factors <- lapply(pieces, offset_factor, trend)
  list(
    formula = paste(c(attr(terms, "intercept"), products, smooths), collapse = " + "),
    covariates = describe_covariates(trend$covariates),
    offset = if (!any(vapply(factors, is.null, NA))) factors
  )
}

core_names <- c(factor = "C", as.factor = "C", pmin = "minimum", pmax = "maximum", ceiling = "ceil")

# `learned` is the variable with its knots written out.
restate_variable <- function(variable, learned, home) {
  name <- if (is.call(variable)) function_name(variable) else "a covariate"
  if (name == "ns") {
    return(restate_natural_spline(learned, home))
  }
  if (name == "cut") {
    return(restate_cut(match.call(cut.default, variable), home))
  }
  restate_text(if (grepl("^[[:alpha:]]", name)) variable else call("I", variable), home)
}

function_name <- function(code) {
  sub("^(splines|stats|base)::", "", deparse1(code[[1]]))
}

restate_text <- function(code, home) {
  text <- deparse1(restate_call(code, home), backtick = FALSE, control = NULL)
  gsub("%%", " % ", gsub("%/%", " // ", text, fixed = TRUE), fixed = TRUE)
}

# The category is the number of inner breaks that the value has passed.
restate_cut <- function(code, home) {
  breaks <- sort(eval(code$breaks, home))
  passes <- if (isFALSE(eval(code$right, home))) ">=" else ">"
  steps <- sprintf("((%s) %s %.17g)", restate_text(code$x, home), passes, breaks[-c(1, length(breaks))])
  sprintf("C(%s)", paste(steps, collapse = " + "))
}

# Each column of a natural cubic spline is a line plus a multiple of (u - knot)^3 past each knot.
restate_natural_spline <- function(code, home) {
  knots <- sort(c(code$knots, code$Boundary.knots))
  argument <- restate_text(code[[2]], home)
  u <- stats::approx(c(knots, max(knots) + diff(range(knots))), n = 5 * length(knots))$y
  code[[2]] <- u
  powers <- cbind(1, u - knots[1], pmax(outer(u, knots, "-"), 0)^3)
  shifted <- sprintf("((%s) - %.17g)", argument, knots)
  pieces <- c("1", shifted[1], sprintf("maximum(%s, 0)^3", shifted))
  columns <- apply(qr.coef(qr(powers, tol = 0), eval(code, home)), 2, function(multiples) {
    sprintf("I(%s)", paste(sprintf("%.17g * %s", multiples, pieces), collapse = " + "))
  })
  sprintf("(%s)", paste(columns, collapse = " + "))
}

restate_call <- function(code, home) {
  if (is.name(code)) {
    return(restate_name(as.character(code), home))
  }
  if (!is.call(code)) {
    return(restate_constant(code))
  }
  name <- function_name(code)
  if (name == "c") {
    return(restate_constant(eval(code, home)))
  }
  as.call(c(as.name(c(core_names[names(core_names) == name], name)[1]), lapply(code[-1], restate_call, home)))
}

restate_name <- function(name, home) {
  if (is.atomic(home[[name]]) && !is.null(home[[name]])) {
    return(restate_constant(home[[name]]))
  }
  as.name(if (name %in% c("x", "y", "t")) name else paste0("`", name, "`"))
}

restate_constant <- function(value) {
  if (length(value) != 1) {
    return(as.name(paste0("[", toString(value), "]")))
  }
  if (is.logical(value)) as.name(if (isTRUE(value)) "True" else "False") else unname(value)
}

# log(a * b) + c, as log(a), log(b) and c.
summands <- function(code) {
  is_call_of <- function(code, name) is.call(code) && identical(code[[1]], as.name(name))
  if (is_call_of(code, "+") || is_call_of(code, "(")) {
    return(unlist(lapply(code[-1], summands)))
  }
  if (is_call_of(code, "log") && length(code) == 2 && is_call_of(code[[2]], "*")) {
    return(unlist(lapply(code[[2]][-1], function(factor) summands(call("log", factor)))))
  }
  list(code)
}

# The exponential of a part of the offset, if that is a number or an image; else NULL.
offset_factor <- function(piece, trend) {
  used <- intersect(all.vars(piece), variables_of(trend))
  if (length(used) == 0) {
    return(exp(eval(piece, environment(trend$terms))))
  }
  image <- trend$covariates[[used[1]]]
  if (length(used) > 1 || !is.im(image)) {
    return(NULL)
  }
  values <- exp(eval(piece, stats::setNames(list(image$v), used), environment(trend$terms)))
  list(values = matrix(values, nrow(image)), x = image$xrange, y = image$yrange)
}
