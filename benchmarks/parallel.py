"""What a second core gains, with joblib's workers already started."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import stmai_bridge as st
from stmai_bridge.parallel import in_workers

from .coverage import SETTINGS
from .fit_cases import search, towns, varicella_size
from .growth import SCALES, uniform_events
from .reporting import least_seconds, print_table

TURNS = 5


def quiet_search(events: st.PointPattern) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", st.StmaiWarning)
        search(events, 1)


def two_searches(n_jobs: int) -> None:
    """Work with no serial part and nothing to send: the most that this machine's second core can give."""
    list(in_workers(quiet_search, [(varicella_size(),)] * 2, n_jobs))


def rows() -> Iterator[list[Any]]:
    large, setting = uniform_events(100_000), SETTINGS["inhibited"]
    fit = setting.estimator(0).fit(setting.process().simulate(random_state=0))
    fit.bootstrap(40, n_jobs=2)  # starts the workers, and settles the chains' length

    def large_fit(n_jobs: int) -> Any:
        return st.AreaInteractionEstimator(SCALES, engine="python", n_jobs=n_jobs).fit(large)

    work: dict[str, Callable[..., Any]] = {
        "fit of 100,000 events, 2 scales": large_fit,
        "search of 48 pairs at the varicella size": partial(search, varicella_size()),
        "the same search on 5,000 events": partial(
            search, towns(st.Window.box((0, 21), (0, 21), (0, 52)), 5000)
        ),
        f"bootstrap of {len(fit.events_)} events, 199 replicates": fit.bootstrap,
        "control: two separate searches": two_searches,
    }
    for name, call in work.items():
        turns = [
            [least_seconds(partial(call, n_jobs=n_jobs), 1, time.perf_counter) for n_jobs in (1, 2)]
            for _ in range(TURNS)
        ]
        (one, two), gains = np.median(turns, axis=0), np.divide(*np.transpose(turns))
        yield [
            name,
            f"{one:.1f}",
            f"{two:.1f}",
            f"{np.median(gains):.2f}×",
            f"{gains.min():.2f} to {gains.max():.2f}",
        ]


def main() -> None:
    warnings.simplefilter("ignore", st.StmaiWarning)
    with threadpool_limits(1):
        print_table(["work", "one core (s)", "two cores (s)", "gain", "its range"], rows())


if __name__ == "__main__":
    main()
