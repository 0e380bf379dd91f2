# The patterns here are synthetic, except sparr's. The tests need the core, and fail without it.
one_scale <- STAreaInter(0.06, 0.1)
sloping <- rstmai(function(x, y) 300 * exp(x), one_scale, theta = 1.5, trange = c(0, 1), seed = 1)
height <- as.im(function(x, y) 1 + sin(3 * x) + y, owin(), dimyx = c(20, 30))

fit_sloping <- function(formula, ...) {
  stmai(formula, one_scale, ..., seed = 1)
}

# Several files use these.
along_x <- fit_sloping(sloping ~ x)
along_x_patterns <- simulate(along_x, 19, seed = 1)
clustered <- rstmai(900, one_scale, theta = 2.5, trange = 0:1, seed = 1)

# For a test of a pattern's form and not of its law, so the chain need not reach equilibrium.
short_simulation <- function(fit) {
  suppressWarnings(simulate(fit, seed = 1, nsteps = 1000, drop = TRUE), classes = "stmai_convergence_warning")
}

# What a script prints in a new R process.
in_new_r <- function(code, env = character()) {
  script <- withr::local_tempfile(lines = c("suppressMessages(library(stmai))", deparse(substitute(code))))
  withr::local_envvar(c(R_TESTS = "", R_SESSION_INITIALIZED = NA, VIRTUAL_ENV = NA, PYTHONPATH = NA, env))
  said <- system2(file.path(R.home("bin"), "Rscript"), c("--vanilla", script), stdout = TRUE, stderr = TRUE)
  paste(said, collapse = "\n")
}

# Runs the Python package by itself, in another process, and gives the numbers that it prints.
in_python <- function(...) {
  script <- withr::local_tempfile(lines = c(
    "import sys, numpy as np, stmai_bridge as st",
    "def show(*arrays): print(*np.concatenate([np.ravel(each) for each in arrays]).tolist())",
    ...
  ))
  scan(text = run_python(reticulate::py_exe(), c("-W", "ignore", script), stderr = ""), quiet = TRUE)
}

as_python <- function(values) {
  paste0("[", toString(sprintf("%.17g", values)), "]")
}
