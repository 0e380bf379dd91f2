describe_data <- function(package, name, path, marks, type) {
  value <- find_data(package, name)
  for (part in path) {
    if (!is.list(value) || !part %in% names(value)) {
      refuse(name, " has no part ", sQuote(part, FALSE), ". Its parts are: ", toString(names(value)), ".")
    }
    value <- unclass(value)[[part]]
    name <- paste0(name, "$", part)
  }
  describe(value, marks, type)
}

# The package is not loaded, which can take seconds. Some keep their maps in .RData files outside data/.
find_data <- function(package, name) {
  folder <- system.file(package = package)
  if (!nzchar(folder)) need_package(package)
  # An entry such as "bei.extra (bei)" is an object that is loaded under another name.
  entries <- utils::data(package = package)$results[, "Item"]
  objects <- sub(" .*", "", entries)
  found <- new.env()
  if (name %in% objects) {
    utils::data(list = sub(".*[(](.*)[)]", "\\1", entries[match(name, objects)]), package = package, envir = found)
  } else {
    files <- list.files(folder, "[.](RData|rda)$", recursive = TRUE, full.names = TRUE)
    for (file in files[tools::file_path_sans_ext(basename(files)) == name]) load(file, found)
  }
  if (is.null(found[[name]])) {
    refuse(package, " has no data set ", sQuote(name, FALSE), ". It has: ", toString(objects, width = 400))
  }
  found[[name]]
}
