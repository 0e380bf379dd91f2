#' Install the core that does the computing
#'
#' Makes the Python virtual environment `r-stmai` under [reticulate::virtualenv_root()], and installs the package
#' stmai-bridge and its dependencies there. Run it once, and again after updating stmai. Nothing else in stmai installs
#' anything.
#'
#' Python starts on the first call that needs it. stmai uses the first of these that applies:
#'
#' 1. the Python that is already running in this R session;
#' 2. the one that reticulate resolves, if you have named stmai-bridge in `reticulate::py_require()`, which
#'    reticulate has from version 1.41;
#' 3. the one chosen by `RETICULATE_PYTHON`, `RETICULATE_PYTHON_ENV` or [reticulate::use_python()];
#' 4. the first to have the core, of `r-stmai`, the active virtual environment and the Python on the `PATH`.
#'
#' The core must have the same major and minor version as stmai.
#'
#' @param source The path of a checkout or a wheel of stmai-bridge, or the URL of its git repository.
#' @param python The Python, 3.11 or later, from which to make the environment.
#' @return `install_stmai` gives the path of the environment's Python, invisibly.
#' @examples
#' \dontrun{
#' install_stmai("~/stmai-bridge")
#' }
#' @export
install_stmai <- function(source, python = Sys.which(c("python3", "python"))) {
  requirement <- pip_requirement(if (!missing(source)) source)
  folder <- environment_folder(core_environment)
  if (!file.exists(python_in(folder))) {
    python <- python[nzchar(python)][1]
    if (is.na(python)) refuse("No Python was found. Install Python 3.11 or later, or give its path as python.")
    if (!dir.exists(folder)) on.exit(unlink(folder, recursive = TRUE))
    run_step(python, c("-m", "venv", folder), "Making the environment")
  }
  message("Installing stmai-bridge in ", folder)
  run_step(python_in(folder), c("-m", "pip", "install", "--quiet", "--upgrade", requirement), "Installing the core")
  version <- core_version_in(python_in(folder))
  if (!suits(version)) refuse_core(source, version, is_fixed = FALSE)
  on.exit()
  if (reticulate::py_available()) message("Restart R to use it.")
  invisible(python_in(folder))
}

# A bare name is refused, so that pip never fetches whatever a registry holds under that name.
pip_requirement <- function(source) {
  if (is.character(source) && length(source) == 1) {
    if (file.exists(source)) {
      return(normalizePath(source))
    }
    url <- sub("^([[:alnum:]_.]+@[^:/]+):", "ssh://\\1/", sub("^git[+]", "", source))
    if (grepl("^(https?|ssh|git|file)://", url)) {
      return(paste0("git+", url))
    }
  }
  refuse("source = ", deparse1(source), " is neither a path that exists nor a git URL. Give that of stmai-bridge.")
}

run_step <- function(python, arguments, what) {
  said <- run_python(python, arguments, stderr = TRUE)
  if (!is.null(attr(said, "status"))) refuse(what, " failed:\n", paste(utils::tail(said, 10), collapse = "\n"))
}
