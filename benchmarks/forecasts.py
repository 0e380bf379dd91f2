"""The default forecaster on public data: counts, their intervals, and maps.

python -m benchmarks.forecasts counts FOLDER [NAME ...]
python -m benchmarks.forecasts maps FOLDER [NAME ...]

docs/methods/forecasts.md gives the rules. With dated records, a fit takes the whole of its last day, and
periods are whole days. The names are those of public_data.py, and "Poland": asf_pol.csv, from an earlier
version of the Dominican file's repository (FAO EMPRES-i).
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import stmai_bridge as st
from stmai_bridge.diagnostics.backtesting import log_errors, map_scores
from stmai_bridge.fitting.fitted import fit_of, holding
from stmai_bridge.fitting.forecast import pixel_counts
from stmai_bridge.geometry.clock import before, clock_of
from stmai_bridge.trend.covariates.learnt import kernel_map

from .public_data import load
from .reporting import print_table

DEVELOPED_ON = ["fmd", "burk", "imdepi", "swine fever", "Costa Rica"]


def _load(name: str, folder: str) -> st.PointPattern:
    if name != "Poland":
        return load(name, folder, jitter=False)
    # The period leaves out two stray dates, in 2002 and 2011.
    options = {"t": "Observation.date..dd.mm.yyyy.", "period": ("2014-02-17", "2023-03-28"), "verbose": False}
    return st.read_events(Path(folder) / "asf_pol.csv", **options)


def _n_simulations(events: st.PointPattern) -> int:
    """The default, except where that takes hours."""
    return 199 if len(events) < 5_000 else 39


def just_after(events: st.PointPattern, share: float) -> float:
    """The first moment after the event at that share of the list."""
    clock, time = clock_of(events), np.sort(events.coords[:, 2])[int(share * len(events)) - 1]
    return float(clock.reported(time) + clock.step if clock.step else np.nextafter(time, np.inf))


def counts(data: dict[str, st.PointPattern]) -> None:
    tables = {}
    for name, events in data.items():
        horizon = clock_of(events).whole(events.window.duration / 25)
        origins = [just_after(events, share) for share in (0.5, 0.6, 0.7, 0.8)]
        forecaster = st.SequentialEstimator()
        tables[name] = st.diagnostics.backtest(
            forecaster, events, horizon, origins=origins, n_simulations=_n_simulations(events)
        )
    rows = []
    for name, table in (tables | {"all": pd.concat(tables.values())}).items():
        inside = table["observed"].between(table["lower"], table["upper"])
        each = (
            f"{r.observed}: {r.expected:.0f} ({r.lower:.0f} to {r.upper:.0f})" for r in table.itertuples()
        )
        errors = map("{:.3f}".format, log_errors(table))
        rows.append([name, *errors, f"{inside.sum()} of {len(table)}", "; ".join(each) * (name != "all")])
    print_table(["data", "log error", "of the last period", "inside", "seen: expected (90% interval)"], rows)


def maps(data: dict[str, st.PointPattern]) -> None:
    scores = {name: _map_scores(events) for name, events in data.items()}
    scores["mean"] = np.mean(list(scores.values()), axis=0)
    print_table(
        ["data", "forecaster", "kernel map"], [[k, *map("{:.3f}".format, v)] for k, v in scores.items()]
    )


def _map_scores(events: st.PointPattern) -> np.ndarray:
    clock, window, times, scores = clock_of(events), events.window, events.coords[:, 2], []
    first, step = just_after(events, 0.6), clock.whole(window.duration / 50)
    fit = fit_of(st.SequentialEstimator().fit(before(events, first)))
    for start in np.arange(first, window.t[1], step):
        if len(new := events.coords[(start <= times) & (times < start + step)]):
            past = before(events, start)
            updated = holding(st.SequentialEstimator(), fit.with_events(past))
            model = pixel_counts(
                updated.forecast((start, start + step), n_simulations=_n_simulations(events))
            )
            kernel = np.where(np.isnan(model), np.nan, kernel_map(past, clock))
            scores.append([map_scores(each, window, new) for each in (model, kernel)])
    return np.concatenate(scores, axis=1).mean(axis=1)


def main(study: str, folder: str, *names: str) -> None:
    warnings.simplefilter("ignore", st.DataWarning)
    {"counts": counts, "maps": maps}[study]({name: _load(name, folder) for name in names or DEVELOPED_ON})


if __name__ == "__main__":
    main(*sys.argv[1:])
