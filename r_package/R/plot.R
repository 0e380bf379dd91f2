#' Plot a fit
#'
#' @param x A fit.
#' @param what Maps of the conditional intensity (`"cif"`) or of the `"trend"`, on one colour scale; or the
#'   `"interaction"`, as `theta` and its 95% interval at each scale.
#' @param times The times of the maps. By default four, spread over the period.
#' @param log Whether the maps show the logarithm of the intensity, to base 10.
#' @param dimyx The resolution of the maps, as for [spatstat.geom::as.mask()].
#' @param main The title.
#' @param ... Passed to [spatstat.geom::plot.imlist()] for maps, and to [plot.default()] for the interaction.
#' @return Invisibly, the images or the table that was drawn.
#' @examplesIf stmai_available()
#' set.seed(1)
#' X <- rstmai(400, STAreaInter(0.06, 0.1), theta = 1.5, trange = c(0, 1))
#' fit <- stmai(X ~ 1, STAreaInter(0.06, 0.1))
#' plot(fit, dimyx = 64)
#' plot(fit, "interaction")
#' @export
plot.stmai <- function(x, what = c("cif", "trend", "interaction"), times = NULL, ..., log = what == "cif",
                       dimyx = NULL, main = NULL) {
  what <- match.arg(what)
  about_maps <- c(times = !is.null(times), log = !missing(log), dimyx = !is.null(dimyx))
  refuse_unused(about_maps & what == "interaction", "in a plot of the interaction")
  main <- main %or% c(cif = "Fitted conditional intensity", trend = "Fitted trend", interaction = "Interaction")[[what]]
  if (what == "interaction") {
    return(plot_interaction(x, main, ...))
  }
  t <- model_times(x, times %or% (x$clock$period[1] + diff(x$clock$period) * c(1, 3, 5, 7) / 8), later = TRUE)
  images <- predict(x, t, what, dimyx = dimyx)
  images <- as.solist(stats::setNames(if (is.im(images)) list(images) else images, format_times(t, x$clock)))
  # Zero has no logarithm, and is left blank.
  shown <- if (log) solapply(images, function(image) eval.im(ifelse(image > 0, log10(image), NA))) else images
  # spatstat cannot make a shared ribbon for a single value.
  varies <- diff(range(vapply(shown, range, numeric(2)))) > 0
  plot(shown, main = paste0(main, if (log) " (log10)"), equal.ribbon = varies, ...)
  invisible(images)
}

plot_interaction <- function(fit, main, ...) {
  if (nrow(fit$scales) == 0) refuse("The model has no coefficient of interaction to plot.")
  if ("sizes" %in% fit$options$chosen) refuse("The theta of many chosen sizes say little one by one. Use rate_ratio.")
  table <- scale_table(fit)
  at <- seq_len(nrow(table))
  units <- c(summary(unitname(Window(fit)))$plural, fit$clock$unit %or% "time units")
  defaults <- list(
    x = at, y = table$theta, xlim = range(at) + c(-0.5, 0.5), ylim = range(0, table$lower, table$upper), pch = 19,
    xaxt = "n", main = main, xlab = sprintf("Radius (%s), half-height or lag (%s)", units[1], units[2]),
    ylab = expression(theta ~ "(above 0 is clustering)")
  )
  do.call(graphics::plot.default, utils::modifyList(defaults, list(...)))
  sizes <- paste(signif(table$r, 4), signif(table$t, 4), sep = ", ")
  graphics::axis(1, at, trimws(paste(table$kind, sizes, table$among)))
  graphics::segments(at, table$lower, at, table$upper)
  graphics::abline(h = 0, lty = 2)
  invisible(table)
}
