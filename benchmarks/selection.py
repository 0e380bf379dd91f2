"""How often `select_scales` finds the model that generated a pattern of about 1,000 events."""

import argparse
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import stmai_bridge as st

from .coverage import Setting
from .reporting import print_table

RADII = [0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.065]
DURATIONS = [0.01, 0.02, 0.03, 0.045, 0.06, 0.08]
SETTINGS = {
    "Poisson": Setting([], 1000, []),
    "one scale, clustered": Setting([(0.03, 0.03)], 4500, [2]),
    "one scale, inhibited": Setting([(0.03, 0.045)], 250, [-2]),
    "two scales": Setting([(0.015, 0.02), (0.03, 0.045)], 3600, [3, -2]),
}


def chosen_scales(events: st.PointPattern, seed: int) -> tuple[Any, ...]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", st.StmaiWarning)
        return st.select_scales(
            events, RADII, DURATIONS, [1, 2, 3], engine="python", random_state=seed
        ).best_.scales_


def within_one_step(chosen: Any, truth: Any) -> bool:
    """Whether the scales are as many, with each radius and half-height within a step of the truth."""
    return len(chosen) == len(truth) and all(
        abs(sizes.index(found[axis]) - sizes.index(true[axis])) <= 1
        for found, true in zip(chosen, truth, strict=True)
        for axis, sizes in enumerate([RADII, DURATIONS])
    )


def rows(n_runs: int, n_jobs: int | None) -> Iterator[list[Any]]:
    for name, setting in SETTINGS.items():
        patterns = setting.process().simulate_many(n_runs, random_state=0, n_jobs=n_jobs)
        choices = Parallel(n_jobs)(delayed(chosen_scales)(events, k) for k, events in enumerate(patterns))
        sizes = Counter(map(len, choices))
        found = sum(within_one_step(chosen, setting.scales) for chosen in choices)
        events = np.mean([len(events) for events in patterns])
        yield [name, f"{events:,.0f}", *(sizes[m] for m in range(4)), f"{found} of {n_runs}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=None)
    options = parser.parse_args()
    header = "truth", "events", "chose m = 0", "m = 1", "m = 2", "m = 3", "true m, and scales within one step"
    print_table(header, rows(options.runs, options.jobs))


if __name__ == "__main__":
    main()
