"""Running spatstat on the quadrature of one of our fits, in the planar case: every lag spans the period."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

_START = """
suppressMessages(library(spatstat.model))
scheme <- function(name, logistic) {
  rows <- read.csv(paste0(name, ".csv"))
  part <- function(event) with(rows[rows$event == event, ], ppp(x, y, square(1), check = FALSE))
  if (logistic) quadscheme.logi(part(1), part(0)) else quad(part(1), part(0), rows$weight)
}
out <- list()
"""


def spatstat(code, **fits):
    """The list `out` that some R code fills. In it, scheme(name, logistic) is the quadrature of a fit."""
    with tempfile.TemporaryDirectory() as folder:
        for name, fit in fits.items():
            fit.quadrature_[["x", "y", "event", "weight"]].to_csv(Path(folder, f"{name}.csv"), index=False)
        Path(folder, "peer.R").write_text(
            f"{_START}{code}\njsonlite::write_json(out, 'out.json', digits = NA)"
        )
        run = subprocess.run(["Rscript", "--vanilla", "peer.R"], cwd=folder, capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
        return {
            name: np.array(value) for name, value in json.loads(Path(folder, "out.json").read_text()).items()
        }
