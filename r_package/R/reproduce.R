#' Reproduce the tables and figures of the paper
#'
#' Repeats the simulation studies of the paper that proposed the model, and its data analysis on a synthetic city, as
#' the real cases are not public.
#'
#' @param folder Where to write the tables (as text, CSV and LaTeX) and the figures. It is made if need be.
#' @param full Whether to make the full run, which is far longer than the quick one.
#' @param seed The seed. By default it is drawn from R's generator, so that [set.seed()] governs it.
#' @return A list of class `stmai_reproduction`, with the data frames `tables` and the paths `files`.
#' @examples
#' \dontrun{
#' reproduce_paper("tables")
#' }
#' @export
reproduce_paper <- function(folder, full = FALSE, seed = NULL) {
  made <- ask_core("reproduce", folder = path.expand(folder), full = isTRUE(full), seed = draw_seed(seed))
  structure(made, class = "stmai_reproduction")
}

#' @export
print.stmai_reproduction <- function(x, ...) {
  cat(x$text, "\n")
  invisible(x)
}
