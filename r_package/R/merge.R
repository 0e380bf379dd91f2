#' Merge records that are not separate events
#'
#' Several victims of one shooting, the pixels of one fire and a case that was entered twice all look like
#' clustering. This links such records by three rules, and keeps the earliest of each linked group. The permutation
#' method then makes no swap of times that would create a link. So it compares like with like, but it cannot speak of
#' interaction within the limits. An incident takes the type of its earliest record that has one.
#'
#' Do this last. If you take a subset of the result, rescale it or change its window, it loses the rules, and the gaps
#' between its incidents then look like inhibition. A fit that knows the rules says so in its notes.
#'
#' @param pattern The records, in any form that [stmai()] takes.
#' @param same_time Link records that have the same reported time and are within this distance. By default the
#'   distance is found from the data, and nothing is linked if no repeats show. `FALSE` turns the rule off.
#' @param same_place `c(distance, lag)` links records that are within this short distance and this lag. The default
#'   and `FALSE` are as above.
#' @param key A label for each record. Those that share one are linked, and `NA` links nothing.
#' @inheritParams stmai
#' @return A `ppp` of the incidents, whose marks are their times and any types. A message says what was done. The
#'   attribute `merging` has the limits, and `incident_of` has the number of each record's incident.
#' @examplesIf stmai_available()
#' set.seed(1)
#' cases <- data.frame(x = runif(200, 0, 50), y = runif(200, 0, 50), t = runif(200, 0, 365))
#' records <- cases[c(1:200, 1:30), ]
#' incidents <- merge_records(records, trange = c(0, 365), window = square(50))
#' stmai(incidents ~ 1, STAreaInter(2, 20), method = "permutation")
#' @export
merge_records <- function(pattern, trange = NULL, ..., same_time = NULL, same_place = NULL, key = NULL, window = NULL,
                          time_unit = NULL, type = NULL) {
  refuse_dots(...)
  events <- as_events(pattern, trange, window, time_unit, type)
  for (limits in list(same_time, same_place)) {
    if (!is.null(limits) && (is.object(limits) || !is.numeric(limits) && !isFALSE(limits))) {
      refuse("The limits of merging must be plain numbers, in the units of the window and of time_unit, or FALSE.")
    }
  }
  labels <- if (!is.null(key)) I(replace(as.character(key), is.na(key), ""))
  found <- ask_core(
    "merge",
    events = describe_events(events),
    rules = list(same_time = unname(same_time), same_place = unname(same_place), key = labels)
  )
  message(found$text)
  incidents <- make_ppp(found$events, events$window, make_clock(found$clock, events$zone), found$labels, events$type)
  structure(incidents, merging = found$merging, incident_of = as.integer(found$incident_of) + 1L)
}
