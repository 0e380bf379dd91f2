"""The planar fit beside spatstat's ppm: the same events, dummy points and weights, on one core.

The estimates differ a little, since ppm does not cut the disc of a lone point by the window. `fit_agreement`
leaves out the border, where that happens.
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import clone
from threadpoolctl import threadpool_limits

import stmai_bridge as st

from .coverage import CUBE
from .fit_peer import HALF_HEIGHT, ppm
from .reporting import least_seconds, print_table


def planar_estimator(n_events: int, n_scales: int) -> st.AreaInteractionEstimator:
    """The radius 0.6/√n, and half of it for a second scale, on (2√n)² dummy points."""
    radius, side = 0.6 / np.sqrt(n_events), round(2 * np.sqrt(n_events))
    scales = [(radius / 2, HALF_HEIGHT), (radius, HALF_HEIGHT)][-n_scales:]
    return st.AreaInteractionEstimator(scales, method="berman-turner", grid=(side, side, 1), engine="python")


def comparisons(n_events: int, n_scales: int, variance: bool) -> Iterator[list[Any]]:
    events = st.PointPattern(CUBE.sample(n_events, random_state=0), CUBE)
    estimator, repeats = planar_estimator(n_events, n_scales), max(3, 20_000 // n_events)
    fit = clone(estimator).fit(events)
    peer = ppm(fit, variance=variance, repeats=3 if n_events <= 1000 else 1)

    def row(work: str, ours: float, theirs: float, gap: np.ndarray) -> list[Any]:
        model = "AreaInter" if n_scales == 1 else "Hybrid of two"
        return [
            f"{n_events:,}",
            model,
            work,
            f"{ours:.3f}",
            f"{theirs:.2f}",
            f"{theirs / ours:.0f}×",
            f"{abs(gap).max():.4f}",
        ]

    for engine in "python", "glm":
        seconds = least_seconds(lambda: estimator.set_params(engine=engine).fit(events), repeats)  # noqa: B023
        yield row(f'estimates, "{engine}" engine', seconds, peer.seconds, estimator.theta_ - peer.theta)
    if variance:
        fresh = [clone(fit).fit(events) for _ in range(3)]
        seconds = least_seconds(lambda: fresh.pop().vcov(), len(fresh), follows_fit=True)
        yield row(
            "variance alone", seconds, peer.variance_seconds, np.sqrt(np.diag(fit.vcov()))[1:] - peer.errors
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, nargs="+", default=[1000, 10_000])
    sizes = parser.parse_args().events
    if problem := st.engines.r_problem():
        raise SystemExit(f"This benchmark compares with spatstat. {problem}")
    warnings.simplefilter("ignore", st.QuadratureWarning)
    # spatstat's variance is too slow to wait for at the larger size.
    rows = (row for n in sizes for m in (1, 2) for row in comparisons(n, m, variance=n <= 1000))
    with threadpool_limits(1):
        print_table(
            ["events", "model", "work", "ours (s)", "ppm (s)", "ratio", "largest gap in θ or its SE"], rows
        )


if __name__ == "__main__":
    main()
