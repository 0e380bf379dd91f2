# The core counts time from the start of the period. A clock turns its numbers back into the user's dates.

is_dated <- function(times) {
  inherits(times, c("Date", "POSIXt"))
}

describe_times <- function(times, name) {
  if (inherits(times, "POSIXt")) {
    return(list(values = I(as.numeric(as.POSIXct(times)) / 86400), kind = "POSIXct"))
  }
  if (!is.numeric(times) && !is_dated(times)) {
    refuse(name, " must be numbers, Dates or POSIXct, not of class ", class(times)[1], ". Convert text with as.Date.")
  }
  list(values = I(as.numeric(times)), kind = if (is_dated(times)) "Date" else "number")
}

time_zone <- function(times) {
  if (inherits(times, "POSIXt")) c(attr(times, "tzone"), "")[1]
}

# With clock times, a day runs from midnight to midnight in their own zone.
in_zone <- function(dates, zone) {
  if (inherits(dates, "Date") && !is.null(zone)) as.POSIXct(format(dates), tz = zone) else dates
}

describe_period <- function(trange, zone) {
  if (is.null(trange)) {
    return(NULL)
  }
  if (length(trange) != 2) refuse("trange has ", length(trange), " values. Give two: the start and the end.")
  if (inherits(trange, "Date") && !is.null(zone)) trange <- in_zone(trange + 0:1, zone)
  describe_times(trange, "trange")
}

# A clock shows Dates unless the times were clock times, or the period is not made of whole days.
make_clock <- function(clock, zone = NULL) {
  days <- clock$origin + clock$period * clock$days
  clock$zone <- zone %or% if (any(abs(days - round(days)) > 1e-7)) "UTC"
  clock
}

as_user_time <- function(t, clock) {
  if (is.null(clock$origin)) {
    return(t)
  }
  days <- round((clock$origin + t * clock$days) * 864e5) / 864e5
  if (is.null(clock$zone)) .Date(days) else .POSIXct(days * 86400, clock$zone)
}

as_model_time <- function(times, clock, name) {
  described <- describe_times(in_zone(times, clock$zone), name)
  if (described$kind == "number") {
    return(as.numeric(times))
  }
  if (is.null(clock$origin)) refuse(name, " are dates, and the model's times are numbers. Give numbers.")
  as.numeric(round((described$values - clock$origin) * 864e5) / 864e5 / clock$days)
}

# As trange is given: a last Date is a day that is included.
user_period <- function(clock) {
  ends <- as_user_time(clock$period, clock)
  if (inherits(ends, "Date")) ends - 0:1 else ends
}

format_times <- function(t, clock) {
  if (is.null(clock$origin)) paste("t =", signif(t, 6)) else format(as_user_time(t, clock))
}

as_model_period <- function(trange, clock) {
  if (length(trange) != 2) refuse("The period has ", length(trange), " values. Give two: the start and the end.")
  period <- as_model_time(if (inherits(trange, "Date")) trange + 0:1 else trange, clock, "The ends of the period")
  if (!isTRUE(period[1] < period[2])) refuse("The period must have a start and a later end.")
  period
}

# A number of periods, or their edges.
as_bins <- function(breaks, clock) {
  if (length(breaks) == 1) as_count(breaks, "breaks") else as_model_time(breaks, clock, "The breaks")
}

with_user_times <- function(table, clock) {
  table[c("start", "end")] <- lapply(table[c("start", "end")], as_user_time, clock)
  table
}
