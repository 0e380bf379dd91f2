# Loading the package lets lintr see functions that are defined in another file.
pkgload::load_all("r_package", helpers = FALSE, quiet = TRUE)
lints <- c(
  lintr::lint_package("r_package"),
  lintr::lint_dir("stmai_bridge", linters = lintr::linters_with_defaults(lintr::line_length_linter(120)))
)
print(lints)
quit(status = as.integer(length(lints) > 0))
