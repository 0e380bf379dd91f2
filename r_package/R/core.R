session <- new.env()

core_environment <- "r-stmai"

# Starts Python on first use, and only once a Python with the right core is known.
core <- function() {
  if (is.null(session$core)) {
    if (!reticulate::py_available() && !core_is_declared()) choose_python()
    session$core <- import_core()
  }
  session$core
}

# Since reticulate 1.41, py_require declares what reticulate is to put in an environment of its own.
core_is_declared <- function() {
  "py_require" %in% getNamespaceExports("reticulate") &&
    any(grepl("stmai", getExportedValue("reticulate", "py_require")()$packages))
}

# reticulate's own search is avoided, since it may download a Python or make an environment unasked.
choose_python <- function() {
  if (Sys.getenv("RETICULATE_PYTHON") == "managed") {
    refuse(
      "stmai needs its core, and RETICULATE_PYTHON is \"managed\", so reticulate would start a Python without it; ",
      "run reticulate::py_require(\"stmai-bridge @ <its file or git URL>\") first, or unset RETICULATE_PYTHON.",
      class = "stmai_core_error"
    )
  }
  requested <- requested_python()
  candidates <- requested %or% likely_pythons()
  versions <- character()
  for (python in candidates) {
    versions[python] <- core_version_in(python)
    if (suits(versions[python])) {
      if (is.null(requested)) reticulate::use_python(python, required = TRUE)
      return(invisible())
    }
  }
  found <- versions[!is.na(versions)]
  refuse_core(if (length(found)) names(found)[1] else requested, found[1], is_fixed = !is.null(requested))
}

requested_python <- function() {
  named <- Sys.getenv("RETICULATE_PYTHON")
  if (nzchar(named)) {
    return(if (dir.exists(named)) python_in(named) else path.expand(named))
  }
  if (nzchar(Sys.getenv("RETICULATE_PYTHON_ENV"))) {
    return(python_in(environment_folder(Sys.getenv("RETICULATE_PYTHON_ENV"))))
  }
  # What use_python or use_virtualenv asked for, which reticulate offers no other way to learn.
  get0(".globals", asNamespace("reticulate"))$required_python_version
}

likely_pythons <- function() {
  folders <- c(environment_folder(core_environment), Sys.getenv("VIRTUAL_ENV"))
  pythons <- c(vapply(folders[nzchar(folders)], python_in, ""), Sys.which(c("python3", "python")))
  unique(pythons[file.exists(pythons)])
}

environment_folder <- function(name) {
  path.expand(if (grepl("[/\\]", name)) name else file.path(reticulate::virtualenv_root(), name))
}

python_in <- function(folder) {
  places <- file.path(folder, c("bin/python", "Scripts/python.exe", "python", "python.exe"))
  c(places[file.exists(places)], places)[1]
}

# The working folder is left off the path: it may be a checkout, whose dependencies this Python lacks.
core_version_in <- function(python) {
  code <- "import sys; sys.path[:] = filter(None, sys.path); import stmai_bridge as core; print(core.__version__)"
  said <- tryCatch(run_python(python, c("-c", code), stderr = FALSE), error = function(condition) NULL)
  if (length(said) == 0 || !is.null(attr(said, "status"))) NA_character_ else trimws(said[length(said)])
}

# R puts the system's folders first on the library path, where a Python would find the system's libpython and not
# its own. They are searched last in any case.
run_python <- function(python, arguments, stderr) {
  path <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(path)) {
    folders <- strsplit(path, ":", fixed = TRUE)[[1]]
    is_systems <- grepl("^/(usr/)?lib(64)?(/[^/]*-linux-[^/]*)?/?$", folders)
    Sys.setenv(LD_LIBRARY_PATH = paste(folders[!is_systems], collapse = ":"))
    on.exit(Sys.setenv(LD_LIBRARY_PATH = path))
  }
  suppressWarnings(system2(python, shQuote(arguments), stdout = TRUE, stderr = stderr))
}

import_core <- function() {
  tryCatch(reticulate::py_config(), error = function(condition) {
    refuse(
      "Python could not start inside R (", last_line(condition), "); it needs its shared library, which on Debian ",
      "or Ubuntu is in python3-dev."
    )
  })
  version <- tryCatch(reticulate::import("stmai_bridge")$`__version__`, error = function(condition) NA)
  if (!suits(version)) refuse_core(reticulate::py_config()$python, version, is_fixed = TRUE)
  tryCatch(reticulate::import("stmai_bridge.r_api"), error = function(condition) {
    refuse("The core of stmai does not load (", last_line(condition), "); run install_stmai() again and restart R.")
  })
}

last_line <- function(condition) {
  lines <- strsplit(conditionMessage(condition), "\n")[[1]]
  utils::tail(lines[!grepl("py_last_error", lines)], 1)
}

wanted_version <- function() {
  as.character(utils::packageVersion("stmai")[, 1:2])
}

suits <- function(version) {
  isTRUE(startsWith(paste0(version, "."), paste0(wanted_version(), ".")))
}

refuse_core <- function(python, version, is_fixed) {
  fault <- if (is.null(python)) {
    "which is not installed"
  } else {
    paste("but", python, if (is.na(version)) "does not have it" else paste("has version", version))
  }
  refuse(
    "stmai needs its core, the Python package stmai-bridge ", wanted_version(), ", ", fault,
    "; run install_stmai(\"<path or git URL of stmai-bridge>\")",
    if (is_fixed) " and restart R without choosing that Python", ", or set RETICULATE_PYTHON to a Python that has it.",
    class = "stmai_core_error"
  )
}

#' @rdname install_stmai
#' @return `stmai_available` starts the core if it can, and says whether it did.
#' @export
stmai_available <- function() {
  tryCatch(!is.null(core()), error = function(condition) FALSE)
}
