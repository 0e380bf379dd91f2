# Values on their way to and from the core. The other end is stmai_bridge/r_api/wire.py.

# Sends the core a request, by its name and named arguments.
# No R condition may unwind through Python, so those of R's callbacks are held until it returns.
ask_core <- function(...) {
  held <- new.env()
  arguments <- encode(list(...)[-1], held)
  outcome <- core()$answer(..1, arguments)
  for (condition in held$warnings) warning(condition)
  for (each in outcome$warnings) warning(core_condition(each, "warning"))
  if (!is.null(held$failure)) stop(held$failure)
  if (!is.null(outcome$error)) stop(core_condition(outcome$error, "error"))
  decode(outcome$value)
}

# A vector of one crosses as a scalar, unless it is wrapped in I().
encode <- function(value, held) {
  if (is.function(value)) {
    return(function(arguments) call_back(value, arguments, held))
  }
  if (is.list(value)) {
    return(lapply(value, encode, held))
  }
  if (is.null(value)) {
    return(NULL)
  }
  # The core converts durations, since it knows the unit of time. As bare numbers, they would lose their own.
  if (inherits(value, "difftime")) {
    seconds <- as.numeric(value, units = "secs")
    return(list(.seconds = encode_vector(if (inherits(value, "AsIs")) I(seconds) else seconds)))
  }
  if (is_dated(value) || inherits(value, c("units", "Period", "Duration"))) {
    kind <- setdiff(class(value), "AsIs")[1]
    refuse("A value of class ", kind, " is not a plain number. Give one in the model's units, or a difftime for a lag.")
  }
  encode_vector(value)
}

encode_vector <- function(value) {
  plain <- if (is.character(value)) enc2utf8(as.vector(value)) else as.vector(value)
  if (all(length(value) == 1, is.null(dim(value)), !inherits(value, "AsIs"), !anyNA(value))) {
    return(plain)
  }
  if (is.character(value)) {
    return(as.list(plain))
  }
  list(.doubles = writeBin(as.double(plain), raw(), endian = "little"), dim = as.list(dim(value) %or% length(value)))
}

decode <- function(value) {
  if (!is.list(value)) {
    return(value)
  }
  switch(
    c(intersect(names(value), c(".doubles", ".codes", ".columns")), "list")[1],
    .doubles = decode_array(value),
    .codes = factor(decode(value$.codes), seq_along(value$levels), unlist(value$levels)),
    .columns = list2DF(stats::setNames(lapply(value$.columns, function(each) unlist(decode(each))), value$names)),
    list = lapply(value, decode)
  )
}

decode_array <- function(value) {
  numbers <- readBin(value$.doubles, "double", length(value$.doubles) / 8, endian = "little")
  numbers[is.na(numbers)] <- NA
  if (length(value$dim) > 1) array(numbers, value$dim) else numbers
}

call_back <- function(callback, arguments, held) {
  hold_warning <- function(condition) {
    held$warnings[[conditionMessage(condition)]] <- condition
    invokeRestart("muffleWarning")
  }
  hold_failure <- function(condition) {
    held$failure <- condition
    list(failed = TRUE)
  }
  held$warnings <- held$warnings %or% list()
  tryCatch(
    withCallingHandlers(list(value = encode(do.call(callback, decode(arguments)), held)), warning = hold_warning),
    error = hold_failure,
    interrupt = function(condition) hold_failure(errorCondition("Interrupted.", class = "stmai_error"))
  )
}
