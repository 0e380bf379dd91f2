"""The fit with every default beside spatstat's ppm with every default, on the same planar events."""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import stmai_bridge as st

from .coverage import CUBE
from .fit_peer import HALF_HEIGHT, default_ppm
from .reporting import least_seconds, print_table


def uniform(n_events: int) -> st.PointPattern:
    return st.PointPattern(CUBE.sample(n_events, random_state=0), CUBE)


def clustered(n_events: int) -> st.PointPattern:
    """Synthetic clusters of five events on average, each about one radius across."""
    rng = np.random.default_rng(0)
    coords = CUBE.sample(n_events, rng)
    centres = rng.random((n_events // 5, 2))[rng.integers(n_events // 5, size=n_events)]
    coords[:, :2] = rng.normal(centres, 0.6 / np.sqrt(n_events)) % 1
    return st.PointPattern(coords, CUBE)


def compared(events: st.PointPattern, name: str) -> list[Any]:
    radius, is_small = 0.6 / np.sqrt(len(events)), len(events) <= 2000
    estimator = st.AreaInteractionEstimator([(radius, HALF_HEIGHT)])
    facts = estimator.fit(events).summary().facts
    ours = least_seconds(lambda: estimator.fit(events), 10 if is_small else 3)
    theirs, their_dummies = default_ppm(events, radius, 3 if is_small else 1)
    return [
        f"{len(events):,} {name}",
        facts["engine"],
        f"{facts['n_dummy']:,} and {their_dummies:,}",
        f"{ours:.3f}",
        f"{theirs:.2f}",
        f"{theirs / ours:.0f}×",
    ]


def rows(sizes: list[int]) -> Iterator[list[Any]]:
    for make in uniform, clustered:
        yield from (compared(make(n_events), make.__name__) for n_events in sizes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, nargs="+", default=[1000, 10_000])
    if problem := st.engines.r_problem():
        raise SystemExit(f"This benchmark compares with spatstat. {problem}")
    warnings.simplefilter("ignore", st.StmaiWarning)
    header = ["events", "engine", "dummy points, ours and ppm's", "ours (s)", "ppm (s)", "ratio"]
    with threadpool_limits(1):
        print_table(header, rows(parser.parse_args().events))


if __name__ == "__main__":
    main()
