"""The planar case, fitted by spatstat's ppm."""

import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import stmai_bridge as st

# With a period of 1 and a half-height of 1, every cylinder spans the period, and log η = θ / 2.
HALF_HEIGHT = 1.0

# With its default maxmatrix, ppm takes many minutes on 10,000 events.
_PRELUDE = """
suppressMessages(library(spatstat.model))
spatstat.options(maxmatrix = 2^30)
cpu_seconds <- function(work) sum(system.time(work)[c("user.self", "sys.self")])
given <- commandArgs(TRUE)
rows <- read.csv(given[1])
"""

_DEFAULT_CALL = """
X <- ppp(rows$x, rows$y, square(1))
radius <- as.numeric(given[3])
seconds <- Inf
for (k in seq_len(as.integer(given[2]))) {
  seconds <- min(seconds, cpu_seconds(fit <- ppm(X ~ 1, AreaInter(radius), correction = "none")))
}
cat(seconds, n.quad(quad.ppm(fit)) - npoints(X))
"""

_ON_OUR_POINTS = """
logistic <- given[2] == "logistic"
variance <- given[3] == "True"
repeats <- as.integer(given[4])
radii <- as.numeric(given[-(1:5)])
border <- as.numeric(given[5])

part <- function(event) with(rows[rows$event == event, ], ppp(x, y, square(1), check = FALSE))
scheme <- if (logistic) quadscheme.logi(part(1), part(0)) else quad(part(1), part(0), rows$weight)
terms <- lapply(radii, AreaInter)
interaction <- if (length(radii) == 1) terms[[1]] else do.call(Hybrid, terms)
seconds <- Inf
for (k in seq_len(repeats)) {
  seconds <- min(seconds, cpu_seconds(fit <- ppm(
    scheme, ~1, interaction, method = if (logistic) "logi" else "mpl",
    correction = if (border > 0) "border" else "none", rbord = border
  )))
}
errors <- rep(NaN, length(coef(fit)))
variance_seconds <- if (variance) cpu_seconds(errors <- sqrt(diag(vcov(fit)))) else NaN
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
    options = [fit.method, variance, repeats, border, *(scale.radius for scale in fit.scales_)]
    rows = fit.quadrature_[["x", "y", "event", "weight"]]
    seconds, variance_seconds, *figures = _run(_ON_OUR_POINTS, rows, options)
    return PeerFit(seconds, variance_seconds, *np.reshape(figures, (2, -1)))


def default_ppm(events: st.PointPattern, radius: float, repeats: int) -> tuple[float, int]:
    """The seconds that ppm takes on the events' places when it chooses its dummy points, and their number."""
    places = pd.DataFrame(events.coords[:, :2], columns=["x", "y"])
    seconds, n_dummy = _run(_DEFAULT_CALL, places, [repeats, radius])
    return seconds, int(n_dummy)


def _run(code: str, rows: pd.DataFrame, options: list[object]) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder, "ppm.R"), Path(folder, "rows.csv")
        script.write_text(_PRELUDE + code)
        rows.to_csv(table, index=False)
        run = subprocess.run(["Rscript", script, table, *map(str, options)], capture_output=True, text=True)
    if run.returncode:
        raise RuntimeError(f"ppm failed:\n{run.stderr}")
    return [float(word) for word in run.stdout.split()]
