# The rings are valid already, and spatstat's own check and repair would move their vertices.
as_owin <- function(region) {
  need_package("spatstat.geom")
  corners <- do.call(rbind, region$rings)
  rings <- lapply(region$rings, function(ring) list(x = ring[, 1], y = ring[, 2]))
  if (region$is_box) {
    return(spatstat.geom::owin(range(corners[, 1]), range(corners[, 2]), unitname = region$unit))
  }
  spatstat.geom::owin(
    range(corners[, 1]), range(corners[, 2]),
    poly = rings, unitname = region$unit, check = FALSE, fix = FALSE
  )
}

make_owin <- function(region) {
  opaque(as_owin(region))
}

make_ppp <- function(xyt, labels, region, period) {
  marks <- xyt[, 3]
  if (!is.null(labels)) {
    types <- structure(factor(labels[xyt[, 4] + 1], labels), class = c("stmai_types", "factor"))
    marks <- data.frame(t = marks, type = types)
  }
  pattern <- spatstat.geom::ppp(xyt[, 1], xyt[, 2], window = as_owin(region), marks = marks, check = FALSE)
  opaque(structure(pattern, trange = period))
}
