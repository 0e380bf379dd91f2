# spatstat's objects name their unit of length, or leave it unnamed. Coordinates in two units must never meet.

metres_in <- c(
  m = 1, metre = 1, meter = 1, km = 1000, kilometre = 1000, kilometer = 1000, cm = 0.01, centimetre = 0.01,
  centimeter = 0.01, ft = 0.3048, foot = 0.3048, feet = 0.3048, mi = 1609.344, mile = 1609.344
)

# A unit of length in words, with each spelling of a known unit made the same. NULL if it has no name.
unit_of <- function(object) {
  unit <- unclass(as.unitname(unitname(object)))
  name <- sub("(.)s$", "\\1", tolower(unit$singular))
  if (name %in% names(metres_in)) {
    paste(format(unit$multiplier * metres_in[[name]], digits = 6), "m")
  } else if (name != "unit") {
    paste(format(unit$multiplier, digits = 6), name)
  }
}

has_frame <- function(object) {
  inherits(object, c("im", "tess", "owin", "ppp", "funxy"))
}

require_same_unit <- function(object, name, window) {
  if (!has_frame(object)) {
    return(invisible())
  }
  frame <- Frame(as.owin(object))
  units <- c(unit_of(frame), unit_of(window))
  if (length(units) == 2 && units[1] != units[2]) {
    refuse(
      "The unit of length is ", units[1], " for ", name, ", and ", units[2], " for the window. ",
      "Convert one of them with rescale(), such as rescale(Z, 1000, \"km\") from metres."
    )
  }
  # Metres for kilometres make a map a thousand times too wide.
  if (length(units) < 2 && all(sidelengths(frame) > 300 * sidelengths(Frame(window)))) {
    caution(
      "The map ", name, " is ", signif(min(sidelengths(frame) / sidelengths(Frame(window))), 2), " times as wide as ",
      "the window, so their units of length may differ. If they do not, name the unit of both with unitname()."
    )
  }
}
