"""How often the 90% interval for the next period's count holds the count that follows.

python -m benchmarks.gibbs_forecasts synthetic
python -m benchmarks.gibbs_forecasts imdepi
"""

import sys
import warnings

import numpy as np
import pandas as pd

import stmai_bridge as st

from .public_data import load
from .reporting import print_table

SCALES, INTENSITY, THETA = [(0.06, 0.06)], 450, [1.5]
N_SIMULATIONS = 39
DAYS_AHEAD, FIRST_ORIGIN, DAYS_BETWEEN_ORIGINS = 28, 1095, 56
SEASON = "sin(2 * pi * t / 365.25) + cos(2 * pi * t / 365.25)"


def check(
    events: st.PointPattern, origin: float, end: float, scales: list, trend: str, seed: int
) -> pd.Series:
    """Fit the events up to the origin, and set the forecast beside what happened next."""
    t = events.coords[:, 2]
    past = st.PointPattern(events.coords[t <= origin], events.window.during(events.window.t[0], origin))
    fit = st.AreaInteractionEstimator(scales, trend, engine="python").fit(past)
    counts = fit.forecast((origin, end), n_simulations=N_SIMULATIONS, random_state=seed).counts().iloc[0]
    return pd.concat([counts, pd.Series({"observed": ((t > origin) & (t <= end)).sum()})])


def synthetic(n_patterns: int = 400) -> list[pd.Series]:
    """The process goes on well past the forecast's end, as real events would."""
    process = st.AreaInteractionProcess(st.Window.box((0, 1), (0, 1), (0, 1.7)), SCALES, INTENSITY, THETA)
    patterns = process.simulate_many(n_patterns, random_state=0)
    return [check(events, 1, 1.3, SCALES, "1", seed) for seed, events in enumerate(patterns)]


def imdepi() -> list[pd.Series]:
    events = load("imdepi")
    origins = np.arange(FIRST_ORIGIN, events.window.t[1] - DAYS_AHEAD, DAYS_BETWEEN_ORIGINS)
    trend = f"s(x, y, k=144) + {SEASON}"
    return [check(events, day, day + DAYS_AHEAD, [(10, 30)], trend, int(day)) for day in origins]


def main(study: str) -> None:
    warnings.simplefilter("ignore", st.DataWarning)  # many cases of imdepi share a postcode
    table = pd.DataFrame({"synthetic": synthetic, "imdepi": imdepi}[study]())
    below, above = table["observed"] < table["lower"], table["observed"] > table["upper"]
    means = map("{:.1f}".format, table[["observed", "expected", "lower", "upper"]].mean())
    print_table(
        ["forecasts", "covered", "below", "above", "observed", "expected", "lower", "upper"],
        [[len(table), f"{(~below & ~above).mean():.1%}", below.sum(), above.sum(), *means]],
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
