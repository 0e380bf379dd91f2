"""How often 95% bootstrap intervals cover the truth at the paper's two small settings.

A full bootstrap of every pattern would take hours. So each pattern gets one replicate, and the replicates'
errors are pooled for the quantiles. This is close to the true coverage only as far as the errors' law is the
same from fit to fit.
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import stmai_bridge as st

from .coverage import SETTINGS, Setting
from .reporting import print_table


def estimate_and_replicate(setting: Setting, events: st.PointPattern, seed: int) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", st.StmaiWarning)
        try:
            fit = setting.estimator(seed).fit(events)
            again = fit.process_.simulate(n_steps=5000, random_state=seed, max_events=2000)
            return fit.coef_.to_numpy(), setting.estimator(seed + 1).fit(again).coef_.to_numpy()
        except ValueError:  # no estimate, or a fit that implies too many events
            return None


def rows(n_patterns: int, n_jobs: int | None) -> Iterator[list[Any]]:
    for name in "paper's simulation 1", "paper's simulation 2":
        setting = SETTINGS[name]
        patterns = setting.process().simulate_many(n_patterns, random_state=1, n_jobs=n_jobs)
        results = Parallel(n_jobs)(delayed(estimate_and_replicate)(setting, p, k) for k, p in enumerate(patterns))
        estimates, replicates = np.swapaxes([result for result in results if result], 0, 1)
        low, high = np.quantile(replicates - estimates, [0.025, 0.975], axis=0)
        covered = (estimates - high <= setting.truth) & (setting.truth <= estimates - low)
        yield [name, len(covered), *map("{:.1%}".format, covered.mean(axis=0))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patterns", type=int, default=300)
    parser.add_argument("--jobs", type=int, default=None)
    options = parser.parse_args()
    print_table(["setting", "fitted twice", "intercept", "θ_1", "θ_2"], rows(options.patterns, options.jobs))


if __name__ == "__main__":
    main()
