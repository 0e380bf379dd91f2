"""The bootstrap's coverage beside the default's, on the paper's two small settings."""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import stmai_bridge as st
from stmai_bridge.parallel import run_tasks

from .coverage import SETTINGS, Setting
from .reporting import print_table

REPLICATES = 79


def both_intervals(setting: Setting, task: tuple[int, st.PointPattern]) -> np.ndarray | None:
    """The limits by method, coefficient and end. None if the pattern has no estimate or no bootstrap."""
    seed, events = task
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", st.StmaiWarning)
        try:
            fit = setting.estimator(seed).fit(events)
            return np.array(
                [fit.conf_int(), fit.conf_int(method="bootstrap", n_boot=REPLICATES, random_state=seed)]
            )
        except st.FitError:
            return None


def rows(n_patterns: int, n_jobs: int | None) -> Iterator[list[Any]]:
    for name in "paper's simulation 1", "paper's simulation 2":
        setting = SETTINGS[name]
        patterns = setting.process().simulate_many(n_patterns, random_state=0, n_jobs=n_jobs)
        results = run_tasks(both_intervals, setting, list(enumerate(patterns)), n_jobs, name)
        lower, upper = np.moveaxis([limits for limits in results if limits is not None], -1, 0)
        covered = ((lower <= setting.truth) & (setting.truth <= upper)).mean(axis=0)
        widths = np.median(upper - lower, axis=0)
        for method, shares, width in zip(("default", "bootstrap"), covered, widths, strict=True):
            yield [name, len(lower), method, *map("{:.1%}, {:.1f}".format, shares, width)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patterns", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=None)
    options = parser.parse_args()
    header = "setting", "fitted", "method", "Intercept", "theta_1", "theta_2"
    print_table(header, rows(options.patterns, options.jobs))


if __name__ == "__main__":
    main()
