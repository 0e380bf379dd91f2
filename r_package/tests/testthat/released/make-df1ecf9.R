# Makes df1ecf9.rds, from synthetic events. Run it in this folder, with the package and the core of that commit.
library(stmai)
source("questions.R")
hybrid <- STAreaInter(0.08, 0.1) + STGeyer(0.12, 0.1, saturation = 2) + STHardcore(0.005, 0.01)
inhibition <- STStrauss(0.12, 0.12) + STHardcore(0.03, 0.1)
events <- rstmai(function(x, y) 300 * exp(x), hybrid, theta = c(1.5, -0.1), trange = 0:1, seed = 1)
regular <- rstmai(100, inhibition, theta = -1, trange = 0:1, seed = 1)
people <- as.im(function(x, y) 1 + x + y^2, owin(), dimyx = 8)
set.seed(1)
clumps <- data.frame(x = runif(25, 0.1, 0.9), y = runif(25, 0.1, 0.9), t = runif(25, 0.1, 0.9))[rep(1:25, 6), ]
clumps <- clumps + runif(450, -0.02, 0.02)

kinds <- select_interaction(
  clumps ~ s(x, k = 5), 0.03, 0.03, 0:1,
  nterms = 1, kinds = "area", calibrate = TRUE, window = owin(), grid = c(34, 34, 34), seed = 1
)
stopifnot(any(grepl("closer to the data", kinds$fit$notes)))
shuffled <- select_scales(events, c(0.04, 0.08), 0.1, nscales = 1, method = "permutation", nshuffles = 19, seed = 5)
fits <- list(
  hybrid = stmai(events ~ x, hybrid, seed = 1),
  smooth = stmai(events ~ s(log(people), k = 5) + s(t, period = 1, k = 5), STAreaInter(0.08, 0.1), seed = 2),
  dirichlet = stmai(regular ~ x, inhibition, method = "berman-turner", grid = c(12, 12, 9), weights = "dirichlet"),
  permutation = stmai(events ~ x:t, hybrid, method = "permutation", swap_within = c(0.7, Inf), seed = 3),
  likelihood = stmai(regular ~ 1, inhibition, method = "likelihood", seed = 4),
  calibrated = kinds$fit
)
# Two methods have no AIC, and the permutation method has no background to predict.
asked <- lapply(fits, function(fit) names(questions))
asked$likelihood <- setdiff(names(questions), "aic")
asked$permutation <- c("coef", "vcov", "confint", "reach", "scales")
objects <- list(
  fits = fits, answers = Map(answers_of, fits, asked), kinds = kinds, shuffled = shuffled,
  summary = summary(fits$hybrid), interaction = hybrid
)
saveRDS(objects, "df1ecf9.rds", compress = "xz")
