# A smooth whose basis and penalty are given. Its variable is the row of the table, so that bam makes only
# one chunk of the sparse basis dense at a time.
given_basis <- function(object, data) {
  as.matrix(object$xt$basis[data[[object$term]], , drop = FALSE])
}

given_smooth <- function(object, data, knots) {
  size <- ncol(object$xt$basis)
  object[c("X", "S", "C", "rank", "null.space.dim", "bs.dim", "df", "no.rescale", "plot.me")] <- list(
    given_basis(object, data), list(object$xt$roughness), matrix(0, 0, size), object$xt$rank,
    size - object$xt$rank, size, size, TRUE, FALSE
  )
  structure(object, class = "stmai.smooth")
}

# Each of `smooths` is centred already. One whose smoothing is negative has it chosen by mgcv.
fit_bam <- function(design, names, intercept, response, weights, offset, family, start, smooths) {
  need_package("mgcv")
  registerS3method("smooth.construct", "stmai.smooth.spec", given_smooth, asNamespace("mgcv"))
  registerS3method("Predict.matrix", "stmai.smooth", given_basis, asNamespace("mgcv"))
  reserved <- c("response", "weight", "log_offset")
  rows <- make.names(c(reserved, vapply(smooths, function(smooth) smooth$name, "")), unique = TRUE)[-(1:3)]
  quadrature <- design_frame(design, names, intercept, c(reserved, rows))
  terms <- lapply(seq_along(smooths), function(j) {
    bquote(s(.(as.name(rows[j])), bs = "stmai", xt = given[[.(j)]], sp = .(smooths[[j]]$smoothing)))
  })
  right <- Reduce(function(left, term) call("+", left, term), terms, sum_of_terms(quadrature, intercept))
  quadrature[reserved] <- list(response, weights, offset)
  quadrature[rows] <- list(seq_along(response))
  given <- lapply(smooths, function(smooth) {
    size <- c(length(response), ncol(smooth$roughness))
    basis <- Matrix::sparseMatrix(smooth$row, smooth$column, x = smooth$value, dims = size, index1 = FALSE)
    list(basis = basis, roughness = smooth$roughness, rank = smooth$rank)
  })
  home <- list(quadrature = quadrature, given = given, family = family_without_aic(family), start = start)
  model <- eval(
    bquote(bam(
      response ~ .(right), family, quadrature, weight,
      scale = 1, coef = start, use.chol = TRUE
    )),
    list2env(home, parent = asNamespace("mgcv"))
  )
  list(
    coef = unname(model$coefficients),
    covariance = unname(model$Vp),
    n_iter = model$iter,
    converged = model$iter < model$control$maxit,
    smoothing = unname(if (is.null(model$full.sp)) model$sp else model$full.sp),
    smooth_df = vapply(model$smooth, function(smooth) sum(model$edf[smooth$first.para:smooth$last.para]), 0),
    model = opaque(model)
  )
}
