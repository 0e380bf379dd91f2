"""The planar case, fitted by spatstat's ppm on the same points as one of our fits."""

import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import stmai_bridge as st

# With a period of 1 and a half-height of 1, every cylinder spans the period, and log η = θ / 2.
HALF_HEIGHT = 1.0

_SCRIPT = """
suppressMessages(library(spatstat.model))
given <- commandArgs(TRUE)
rows <- read.csv(given[1])
logistic <- given[2] == "logistic"
variance <- given[3] == "True"
repeats <- as.integer(given[4])
radii <- as.numeric(given[-(1:5)])
spatstat.options(maxmatrix = 2^30)
border <- as.numeric(given[5])

part <- function(event) with(rows[rows$event == event, ], ppp(x, y, square(1), check = FALSE))
scheme <- if (logistic) quadscheme.logi(part(1), part(0)) else quad(part(1), part(0), rows$weight)
terms <- lapply(radii, AreaInter)
interaction <- if (length(radii) == 1) terms[[1]] else do.call(Hybrid, terms)
seconds <- Inf
for (k in seq_len(repeats)) {
  seconds <- min(seconds, system.time(fit <- ppm(
    scheme, ~1, interaction, method = if (logistic) "logi" else "mpl",
    correction = if (border > 0) "border" else "none", rbord = border
  ))[["elapsed"]])
}
errors <- rep(NaN, length(coef(fit)))
variance_seconds <- if (variance) system.time(errors <- sqrt(diag(vcov(fit))))[["elapsed"]] else NaN
cat(format(c(seconds, variance_seconds, 2 * coef(fit)[-1], 2 * errors[-1]), digits = 12))
"""


class PeerFit(NamedTuple):
    """What ppm found, as our θ, and how long it took."""

    seconds: float
    variance_seconds: float
    theta: np.ndarray
    errors: np.ndarray


def ppm(
    fit: st.AreaInteractionEstimator, *, variance: bool = False, repeats: int = 1, border: float = 0
) -> PeerFit:
    """Run ppm on a fit's quadrature in the unit cube. Building the scheme is not timed."""
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder, "ppm.R"), Path(folder, "rows.csv")
        script.write_text(_SCRIPT)
        fit.quadrature_[["x", "y", "event", "weight"]].to_csv(table, index=False)
        options = [table, fit.method, variance, repeats, border, *(scale.radius for scale in fit.scales_)]
        run = subprocess.run(["Rscript", script, *map(str, options)], capture_output=True, text=True)
    if run.returncode:
        raise RuntimeError(f"ppm failed:\n{run.stderr}")
    seconds, variance_seconds, *figures = map(float, run.stdout.split())
    return PeerFit(seconds, variance_seconds, *np.reshape(figures, (2, -1)))
