test_that("Python starts only when it is needed, and a missing core gets one sentence", {
  file <- withr::local_tempfile()
  saveRDS(stmai(sloping), file)
  home <- withr::local_tempdir()
  other <- withr::local_tempdir()
  dir.create(file.path(other, "stmai_bridge"))
  writeLines("__version__ = '0.10.0'", file.path(other, "stmai_bridge", "__init__.py"))
  file.create(file.path(other, "python3"))
  Sys.chmod(file.path(other, "python3"), "755")
  said <- in_new_r(
    {
      ask <- function() cat(tryCatch(rstmai(1, trange = 0:1), stmai_core_error = conditionMessage), "\n")
      invisible(capture.output(summary(readRDS(Sys.getenv("FIT")))))
      withr::with_envvar(c(RETICULATE_PYTHON = NA, PATH = Sys.getenv("OTHER")), ask())
      withr::with_envvar(c(RETICULATE_PYTHON = "/no/such/python"), ask())
      withr::with_envvar(c(PYTHONPATH = Sys.getenv("OTHER")), ask())
      withr::with_envvar(c(RETICULATE_PYTHON = "managed"), ask())
      withr::with_envvar(c(RETICULATE_PYTHON = "managed", RETICULATE_PYTHON_ENV = Sys.getenv("OTHER")), ask())
      cat(reticulate::py_available(), "\n")
      python <- Sys.getenv("RETICULATE_PYTHON")
      Sys.unsetenv("RETICULATE_PYTHON")
      reticulate::use_python(python, required = TRUE)
      cat(stmai_available(), "\n")
    },
    c(FIT = file, OTHER = other, WORKON_HOME = home, RETICULATE_PYTHON = reticulate::py_exe())
  )
  lines <- trimws(strsplit(said, "\n")[[1]])
  expect_length(lines, 7)
  expect_match(lines[1:3], "^stmai needs its core.*; run install_stmai.*\\.$")
  expect_match(lines[1], "which is not installed")
  expect_match(lines[2], "/no/such/python does not have it")
  expect_match(lines[3], "has version 0.10.0")
  expect_match(lines[4:5], "is \"managed\".*py_require.*or unset RETICULATE_PYTHON")
  expect_identical(lines[6:7], c("FALSE", "TRUE"))
  expect_length(dir(home), 0)
})

test_that("install_stmai takes a path or a git URL, and nothing else", {
  expect_identical(pip_requirement("."), normalizePath("."))
  expect_identical(pip_requirement("https://example.org/a.git@v1"), "git+https://example.org/a.git@v1")
  expect_identical(pip_requirement("git+file:///a"), "git+file:///a")
  expect_identical(pip_requirement("git@example.org:a/b.git"), "git+ssh://git@example.org/a/b.git")
  withr::local_envvar(WORKON_HOME = withr::local_tempdir())
  expect_error(install_stmai("stmai-bridge"), "neither a path")
  expect_error(install_stmai(), "neither a path")
})

test_that("install_stmai passes over a python3 that does not run, as the Windows Store's stub", {
  withr::local_envvar(WORKON_HOME = withr::local_tempdir())
  stub <- withr::local_tempfile(lines = c("#!/bin/sh", "echo Python was not found", "exit 49"))
  Sys.chmod(stub, "755")
  empty <- withr::local_tempdir()
  expect_error(install_stmai(empty, stub), "No Python of version 3.11 or later was found among")
  expect_error(suppressMessages(install_stmai(empty, c(stub, reticulate::py_exe()))), "Installing the core failed")
  expect_length(dir(Sys.getenv("WORKON_HOME")), 0)
})

test_that("stmai_available answers whatever goes wrong", {
  said <- in_new_r(
    {
      utils::assignInNamespace("virtualenv_root", function() stop("no home folder"), "reticulate")
      cat(stmai_available())
    },
    c(RETICULATE_PYTHON = NA)
  )
  expect_identical(said, "FALSE")
})
