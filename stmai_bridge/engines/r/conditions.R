# Runs a function of this folder, and returns R's conditions as data for Python to raise.
guarded <- function(name, arguments) {
  warnings <- character()
  outcome <- tryCatch(
    withCallingHandlers(
      list(value = do.call(get(name), arguments, quote = TRUE)),
      warning = function(condition) {
        warnings <<- union(warnings, conditionMessage(condition))
        invokeRestart("muffleWarning")
      },
      message = function(condition) invokeRestart("muffleMessage")
    ),
    unavailable = function(condition) list(unavailable = conditionMessage(condition)),
    refused = function(condition) list(refused = conditionMessage(condition)),
    error = function(condition) list(error = conditionMessage(condition)),
    interrupt = function(condition) list(interrupted = TRUE)
  )
  c(outcome, list(warnings = warnings))
}

# Marks a value that is to stay in R.
opaque <- function(value) {
  structure(list(value), class = "opaque")
}

# Bad input, which Python raises as a ValueError.
refuse <- function(...) {
  stop(errorCondition(paste0(...), class = "refused"))
}

need_package <- function(package) {
  if (!requireNamespace(package, quietly = TRUE)) {
    text <- sprintf(
      "The R package %s is not installed. In R, run install.packages(%s); on Debian or Ubuntu, apt install r-cran-%s.",
      package, deparse(package), tolower(package)
    )
    stop(errorCondition(text, class = "unavailable"))
  }
}
