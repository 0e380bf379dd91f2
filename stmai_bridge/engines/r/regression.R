# The design without its intercept, under syntactic names that differ from each other and from `reserved`.
design_frame <- function(design, names, intercept, reserved) {
  frame <- as.data.frame(design)
  names(frame) <- make.names(c(reserved, names), unique = TRUE)[-seq_along(reserved)]
  frame[setdiff(seq_along(names), intercept)]
}

# The right-hand side of a formula, built from symbols and never from text.
sum_of_terms <- function(frame, intercept) {
  terms <- c(as.numeric(length(intercept)), lapply(names(frame), as.name), quote(offset(log_offset)))
  Reduce(function(left, right) call("+", left, right), terms)
}

# The response z / w is not a count, which only the family's AIC minds. With quasipoisson instead,
# summary and confint would scale by an estimated dispersion that means nothing here.
family_without_aic <- function(name) {
  family <- getExportedValue("stats", name)()
  if (name == "poisson") family$aic <- function(...) NA_real_
  family
}

report_fit <- function(glm) {
  kept <- seq_len(glm$rank)
  columns <- glm$qr$pivot[kept]
  covariance <- matrix(NA_real_, length(glm$coefficients), length(glm$coefficients))
  covariance[columns, columns] <- chol2inv(glm$R[kept, kept, drop = FALSE])
  list(
    coef = glm$coefficients,
    covariance = covariance,
    converged = glm$converged,
    n_iter = glm$iter
  )
}

# The fitting that glm does. The rest of glm takes six times as long: a model frame, a name for every row,
# the AIC, and a second fit for the null deviance. glm_model does all that when someone asks for the object.
fit_glm <- function(design, response, weights, offset, family, start) {
  family <- getExportedValue("stats", family)()
  family$aic <- function(...) NA_real_
  control <- list(epsilon = 1e-10, maxit = 100)
  report_fit(stats::glm.fit(design, response, weights, start, offset = offset, family = family, control = control))
}

glm_model <- function(design, names, intercept, response, weights, offset, family, start) {
  quadrature <- design_frame(design, names, intercept, c("response", "weight", "log_offset"))
  formula <- call("~", quote(response), sum_of_terms(quadrature, intercept))
  quadrature[c("response", "weight", "log_offset")] <- list(response, weights, offset)
  # Where update() and confint() look later, and all that the model keeps alive.
  home <- list2env(list(quadrature = quadrature, family = family_without_aic(family)), parent = asNamespace("stats"))
  start <- start[c(intercept, setdiff(seq_along(start), intercept))]
  fitting <- bquote(glm(.(formula), family, quadrature, weight, start = .(start), epsilon = 1e-10, maxit = 100))
  # fit_glm has already given the warnings.
  opaque(suppressWarnings(eval(fitting, home)))
}

fit_ppm <- function(design, names, intercept, is_event, weights, offset, xy) {
  need_package("spatstat.model")
  rows <- order(!is_event)
  covariates <- design_frame(design, names, intercept, c("log_offset", "x", "y", "marks"))
  trend <- eval(call("~", sum_of_terms(covariates, intercept)), asNamespace("spatstat.model"))
  covariates$log_offset <- offset
  # The weights carry the window's shape and its period, so any frame around the points will do.
  margin <- c(-1, 1) * max(diff(range(xy[, 1])), diff(range(xy[, 2])), 1e-6 * max(abs(xy), 1)) / 100
  frame <- spatstat.geom::owin(range(xy[, 1]) + margin, range(xy[, 2]) + margin)
  pattern <- function(keep) spatstat.geom::ppp(xy[keep, 1], xy[keep, 2], window = frame, check = FALSE)
  quadrature <- spatstat.geom::quad(pattern(is_event == 1), pattern(is_event == 0), weights[rows])
  covariates <- covariates[rows, , drop = FALSE]
  model <- spatstat.model::ppm(
    quadrature, trend,
    covariates = covariates, correction = "none", forcefit = TRUE, gcontrol = list(epsilon = 1e-14, maxit = 100)
  )
  c(report_fit(spatstat.model::getglmfit(model)), list(model = opaque(model)))
}

profile_glm <- function(model, level) {
  if (getRversion() < "4.4.0") need_package("MASS")
  matrix(stats::confint(model, level = level), ncol = 2)
}
