# Loading the code lets lintr see functions that are defined in another file.
pkgload::load_all("r_package", helpers = FALSE, quiet = TRUE)
for (path in Sys.glob("stmai_bridge/engines/r/*.R")) source(path)
lints <- c(
  lintr::lint_package("r_package"),
  lintr::lint_dir("stmai_bridge", linters = lintr::linters_with_defaults(lintr::line_length_linter(120)))
)
for (found in lints) print(found)
cat(length(lints), "lints\n")
quit(status = as.integer(length(lints) > 0))
