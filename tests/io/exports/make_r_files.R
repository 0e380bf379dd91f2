# Writes the R files beside it, for test_statistical_files.py. It needs data.table, hms, bit64, sf and tibble.
lon <- c(-0.376, -0.371, -0.391, -0.352, -0.404)
lat <- c(39.471, 39.462, 39.482, 39.455, 39.449)
date <- as.Date(c("2013-01-17", "2013-02-03", "2013-03-25", "2013-03-04", "2013-11-30"))
cases <- data.frame(lon, lat, date, place = factor(c("Pe\u00f1\u00f3n", NA, "a", "a", "b")), row.names = letters[1:5])

saveRDS(cases, "r_gzip.rds")
saveRDS(cases, "r_ascii.rds", ascii = TRUE, version = 2, compress = FALSE)
saveRDS(tibble::tibble(lon, lat, date = factor(format(date)), tags = as.list(1:5)), "r_bzip2.rds", compress = "bzip2")
model <- function(x) x + 1
save(cases, model, lon, file = "r_xz.RData", compress = "xz")

moments <- as.POSIXct(paste(date, "00:30"), tz = "Europe/Madrid")
gaps <- data.table::data.table(
  lon, lat, date = data.table::as.IDate(replace(date, 5, NA)), n = bit64::as.integer64(c(1, 2, 1, NA, 1)),
  note = c("a", NA, "b", "c", "d"), flag = c(TRUE, NA, FALSE, TRUE, TRUE)
)
midnights <- data.frame(lon, lat, date = as.POSIXct(format(date), tz = "Europe/Madrid"), time = hms::hms(1800 + 3600 * 0:4))
table <- data.table::data.table(lon, lat, date, time = data.table::as.ITime(1800 + 3600 * 0:4))
stamped <- data.frame(lon, lat, date = moments)
points <- sf::st_transform(sf::st_as_sf(cases, coords = c("lon", "lat"), crs = 4326), 25830)
listed <- list(cases = data.frame(lon, lat), size = 5)
listed$cases$date <- as.POSIXlt(paste0(date, " ", 0:4, ":30"), tz = "UTC")
save(gaps, midnights, table, stamped, points, listed, file = "r_several.RData")
saveRDS(cbind(lon, lat), "r_matrix.rds")
