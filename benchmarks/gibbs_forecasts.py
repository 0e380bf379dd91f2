"""How often the 90% interval for the next period's count holds the count that follows, and the mean's bias.

python -m benchmarks.gibbs_forecasts synthetic
python -m benchmarks.gibbs_forecasts imdepi
python -m benchmarks.gibbs_forecasts stationary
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
STATIONARY, SHORT = [((0.05, 0.06), 900, 1.5), ((0.025, 0.06), 5000, 3)], 0.03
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


def stationary(n_patterns: int = 100) -> None:
    """The expected count of a short period, over the true one. Events go on before and after the data."""
    unit, rows = st.Window.box((0, 1), (0, 1), (0, 1)), []
    for scale, intensity, theta in STATIONARY:
        process = st.AreaInteractionProcess(unit.during(-0.4, 1.4), [scale], intensity, [theta])
        whole = process.simulate_many(n_patterns, random_state=0)
        patterns = [st.PointPattern(each.coords[unit.contains(each.coords)], unit) for each in whole]
        rows.append([f"{scale}, θ = {theta}", f"{(rate := np.mean(list(map(len, patterns)))):.0f}"])
        for trend in "1", "s(t)":
            fits = [st.AreaInteractionEstimator([scale], trend, engine="python").fit(e) for e in patterns]
            for given in True, False:
                forecasts = (
                    fit.forecast((1, 1 + SHORT), given=given, n_simulations=19, random_state=seed)
                    for seed, fit in enumerate(fits)
                )
                ratios = np.array([each.counts()["expected"][0] for each in forecasts]) / (SHORT * rate)
                rows[-1].append(f"{ratios.mean():.2f} ± {ratios.std(ddof=1) / n_patterns**0.5:.2f}")
    print_table(["model", "events", "1", "1, given=False", "s(t)", "s(t), given=False"], rows)


def main(study: str) -> None:
    warnings.simplefilter("ignore", st.DataWarning)  # many cases of imdepi share a postcode
    if study == "stationary":
        return stationary()
    table = pd.DataFrame({"synthetic": synthetic, "imdepi": imdepi}[study]())
    below, above = table["observed"] < table["lower"], table["observed"] > table["upper"]
    means = map("{:.1f}".format, table[["observed", "expected", "lower", "upper"]].mean())
    print_table(
        ["forecasts", "covered", "below", "above", "observed", "expected", "lower", "upper"],
        [[len(table), f"{(~below & ~above).mean():.1%}", below.sum(), above.sum(), *means]],
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
