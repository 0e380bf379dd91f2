"""Counting and Dirichlet weights on the paper's two simulations, beside the default method."""

import argparse
import contextlib
import time
import warnings
from collections.abc import Iterator

import numpy as np

import stmai_bridge as st
from stmai_bridge.paper import published

from .reporting import print_table

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))
QUADRATURES = {
    f"{side}³, {weights or 'counting'}": {"method": "berman-turner", "grid": (side,) * 3, "weights": weights}
    for side in (10, 20)
    for weights in (None, "dirichlet")
} | {"default": {}}


def rows(simulation: int, n_patterns: int) -> Iterator[list[str]]:
    scales, theta = published.SIMULATION_SCALES, published.SIMULATION_THETA[simulation]
    process = st.AreaInteractionProcess(CUBE, scales, published.SIMULATION_INTENSITY, theta)
    patterns = process.simulate_many(n_patterns, random_state=simulation)
    yield [
        str(simulation),
        "truth",
        f"{np.log(published.SIMULATION_INTENSITY):.2f}",
        *map(str, theta),
        "",
        "",
    ]
    for name, options in QUADRATURES.items():
        estimator = st.AreaInteractionEstimator(scales, engine="python", **options)
        estimates, start = [], time.process_time()
        for events in patterns:
            with contextlib.suppress(st.FitError):
                estimates.append(estimator.fit(events).coef_)
        seconds = (time.process_time() - start) / n_patterns
        resampled = np.median(np.random.default_rng(0).choice(estimates, (500, len(estimates))), axis=1)
        medians = map("{:.2f} ± {:.2f}".format, np.median(estimates, axis=0), resampled.std(axis=0))
        yield [str(simulation), name, *medians, str(len(estimates)), f"{seconds:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patterns", type=int, default=60)
    n_patterns = parser.parse_args().patterns
    # The grids are coarse on purpose.
    warnings.simplefilter("ignore", st.StmaiWarning)
    header = ["simulation", "quadrature", "log λ", "θ_1", "θ_2", "fitted", "CPU seconds a fit"]
    print_table(header, (row for simulation in (1, 2) for row in rows(simulation, n_patterns)))


if __name__ == "__main__":
    main()
