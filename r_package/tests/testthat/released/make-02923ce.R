# Makes 02923ce.rds, from synthetic events. Run it in this folder, with the package and the core of that commit.
library(stmai)
library(splines)
source("questions.R")
one <- STAreaInter(0.08, 0.1)
events <- rstmai(function(x, y) 150 * exp(x), one, theta = 1.5, trange = 0:1, seed = 1)
people <- as.im(function(x, y) 1 + y, owin(), dimyx = 8)
half <- quadrats(owin(), 2, 1)
rate <- 2
drift <- function(x, y, alpha) exp(-rate * x * alpha)
first <- as.Date("2021-03-01")
dated <- unmark(events) %mark% (first + floor(70 * marks(events)))
file <- tempfile()
write_stmai(stmai(events ~ x + people, one, seed = 4), file)
search <- select_scales(events ~ 1, r = c(0.04, 0.08), t = 0.1, nscales = 1, seed = 5)

fits <- list(
  covariates = stmai(events ~ drift + half + ns(t, 2) + offset(log(people)), one, seed = 1),
  dated = stmai(dated ~ t, STAreaInter(c(0.05, 0.1), 1:2), first + c(0, 69), time_unit = "week", seed = 2),
  poisson = stmai(events ~ poly(x, rate), method = "berman-turner", grid = c(8, 8, 2), seed = 3),
  border = stmai(events ~ 1, one, border = c(0.1, 0.1), grid = c(30, 30, 20), seed = 3),
  from_file = read_stmai(file),
  searched = search$fit
)
answers <- lapply(fits, answers_of)
objects <- list(fits = fits, answers = answers, places = places, search = search, summary = summary(fits$dated))
saveRDS(c(objects, list(interaction = one)), "02923ce.rds", compress = "xz")
