"""How much the log pseudo-likelihood, and differences in AIC, change with the fit's seed."""

import argparse
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import stmai_bridge as st
from stmai_bridge.fitting.fitted import fit_of

from .public_data import SOURCES, load
from .reporting import print_table

# The first model of each list is nested in the others.
MODELS: dict[str, dict[str, dict[str, Any]]] = {
    "fmd": {"two scales": {}},
    "Sulawesi": {
        "one scale": {},
        "adding a slope in t": {"trend": "t"},
        "adding the scale (3, 1)": {"scales": [(3, 1), (15, 5)]},
    },
}


def figures(events: st.PointPattern, seed: int, **model: Any) -> list[float]:
    """The rough and the precise log pseudo-likelihood, the latter's noise and seconds, and the penalty."""
    fit = st.AreaInteractionEstimator(**model, engine="python", random_state=seed).fit(events)
    start = time.process_time()
    precise, seconds = fit.log_pl_, time.process_time() - start
    results = fit_of(fit).results
    return [results.log_pl, precise, fit.log_pl_noise_, seconds, results.effective_df]


def rows(folder: str | None, n_seeds: int) -> Iterator[list[Any]]:
    for name, models in MODELS.items():
        if SOURCES[name].is_file and folder is None:
            continue
        events, first = load(name, folder, jitter=False), None
        for label, changes in models.items():
            model = {"scales": SOURCES[name].scales} | changes
            table = np.array([figures(events, seed, **model) for seed in range(n_seeds)])
            log_pl, (noise, seconds) = table[:, :2], table[:, 2:4].mean(axis=0)
            aic = -2 * log_pl + 2 * table[:, 4:]
            spreads = [f"{value:.2f}" for value in log_pl.std(axis=0, ddof=1)]
            gaps = ["", ""] if first is None else [f"{x:.2f}" for x in (aic - first).std(axis=0, ddof=1)]
            yield [name, label, *spreads, *gaps, f"{noise:.2f}", f"{seconds:.1f}"]
            first = aic if first is None else first


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", help="the folder that holds usgs_sulawesi.csv")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    warnings.simplefilter("ignore", st.StmaiWarning)
    spreads = [
        f"SD of {what}, {how}" for what in ("log PL", "AIC difference") for how in ("rough", "precise")
    ]
    print_table(["data", "model", *spreads, "stated noise", "seconds"], rows(options.folder, options.seeds))


if __name__ == "__main__":
    main()
