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
#'    reticulate has from version 1.41. `RETICULATE_PYTHON=managed` allows no other choice;
#' 3. the one chosen by `RETICULATE_PYTHON`, `RETICULATE_PYTHON_ENV` or [reticulate::use_python()];
#' 4. the first to have the core, of `r-stmai`, the active virtual environment and the Python on the `PATH`.
#'
#' The core must have the same major and minor version as stmai.
#'
#' @param source The path of a checkout or a wheel of stmai-bridge, or the URL of its git repository.
#' @param python The Python from which to make the environment, or several to try in turn. The first that runs and is
#'   of version 3.11 or later is used.
#' @return `install_stmai` gives the path of the environment's Python, invisibly.
#' @examples
#' \dontrun{
#' install_stmai("~/stmai-bridge")
#' }
#' @export
install_stmai <- function(source, python = Sys.which(c("python3", "python", "py", paste0("python3.", 14:11)))) {
  requirement <- pip_requirement(if (!missing(source)) source)
  folder <- environment_folder(core_environment)
  # -I keeps the working folder's files from being imported in place of venv and pip.
  if (!file.exists(python_in(folder))) {
    python <- first_working_python(python)
    if (!dir.exists(folder)) on.exit(unlink(folder, recursive = TRUE))
    run_step(python, c("-I", "-m", "venv", folder), "Making the environment")
  } else if (!is_working_python(python_in(folder))) {
    refuse("The Python of ", folder, " does not run, or is older than 3.11. Delete that folder, and try again.")
  } else if (!missing(python)) {
    caution(folder, " exists, and keeps its own Python. To use another, delete that folder first.")
  }
  message("Installing stmai-bridge in ", folder)
  pip <- c("-I", "-m", "pip", "install", "--quiet", "--upgrade", requirement)
  run_step(python_in(folder), pip, "Installing the core")
  version <- core_version_in(python_in(folder))
  if (!suits(version)) refuse_core(source, version, is_fixed = FALSE)
  on.exit()
  if (reticulate::py_available()) message("Restart R to use it.")
  invisible(python_in(folder))
}

# On Windows the first python3 on the path is often a stub that only opens the Store.
first_working_python <- function(candidates) {
  candidates <- unique(candidates[nzchar(candidates)])
  Find(is_working_python, candidates) %or% refuse(
    "No Python of version 3.11 or later was found", if (length(candidates)) paste(" among", toString(candidates)),
    ". Install one, or give its path as python."
  )
}

is_working_python <- function(python) {
  code <- "import sys; print(sys.version_info >= (3, 11))"
  said <- tryCatch(run_python(python, c("-I", "-c", code), stderr = FALSE), error = function(condition) NULL)
  "True" %in% trimws(said)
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
