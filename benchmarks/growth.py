"""How a default fit's time and memory grow with the events, and with their neighbours."""

import argparse
import resource
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np

import stmai_bridge as st

from .reporting import least_seconds, print_table

# At one event to a unit of volume, these cylinders hold 0.8 and 3.2 events.
SCALES = [(0.5, 0.5), (0.8, 0.8)]


def uniform_events(n_events: int) -> st.PointPattern:
    """One event to a unit of volume, in a cube that grows in space and in time."""
    side = (0, np.cbrt(n_events))
    window = st.Window.box(side, side, side)
    return st.PointPattern(window.sample(n_events, random_state=0), window)


def hot_spot(n_events: int) -> st.PointPattern:
    """That many mutual neighbours at every scale, among as many uniform events."""
    background = uniform_events(n_events)
    spot = background.window.bounds.mean(axis=0) + np.random.default_rng(1).uniform(
        -0.17, 0.17, (n_events, 3)
    )
    return st.PointPattern(np.vstack([background.coords, spot]), background.window)


def _peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )


def _measure(make: Any, n_events: int) -> tuple[float, float, int, float]:
    warnings.simplefilter("ignore", st.StmaiWarning)
    uniform = make is uniform_events
    estimator = st.AreaInteractionEstimator(SCALES if uniform else SCALES[:1], engine="python")
    estimator.fit(uniform_events(200)).summary()  # loads the code
    events = make(n_events)
    fit_seconds = least_seconds(lambda: estimator.fit(events), 3 if uniform and n_events <= 10_000 else 1)
    facts: dict[str, Any] = {}
    summary_seconds = least_seconds(lambda: facts.update(estimator.summary().facts), 1, follows_fit=True)
    return fit_seconds, summary_seconds, facts["n_dummy"], _peak_gigabytes()


def measure(make: Any, n_events: int) -> tuple[float, float, int, float]:
    """Seconds for the fit and for its summary, dummy points, and peak memory, in a process of its own."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_measure, make, n_events).result()


def growth_rows(largest: int) -> Iterator[list[Any]]:
    cases = [(f"{10**k:,}", uniform_events, 10**k) for k in range(3, 7) if 10**k <= largest]
    before = None
    for name, make, n_events in [*cases, ("10,000, half in one hot spot; one scale", hot_spot, 5000)]:
        fit, summary, n_dummy, peak = measure(make, n_events)
        growth = [f"{x:.1f}×" for x in np.divide((fit, summary), before)] if before else ["", ""]
        growth = growth if make is uniform_events else ["", ""]
        yield [name, f"{n_dummy:,}", f"{fit:.2f}", growth[0], f"{summary:.2f}", growth[1], f"{peak:.2f}"]
        before = fit, summary


def neighbour_rows() -> Iterator[list[Any]]:
    """S_j alone, since a fit has no estimate once the cylinders cover everything."""
    events = uniform_events(10_000)
    points = events.window.sample(40_000, random_state=1)
    for neighbours in 1, 10, 100, 1000:
        scales = [(np.cbrt(neighbours / (16 * np.pi)),) * 2]
        at_events = least_seconds(lambda: st.uncovered_volume(events, scales), 2) / len(events)  # noqa: B023
        elsewhere = least_seconds(lambda: st.uncovered_volume(events, scales, points), 2) / len(points)  # noqa: B023
        yield [f"{neighbours:,}", f"{1e6 * at_events:.1f}", f"{1e6 * elsewhere:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", type=int, default=1_000_000)
    header = ["events", "dummy points", "fit (s)", "growth", "summary (s)", "growth", "peak memory (GB)"]
    print_table(header, growth_rows(parser.parse_args().largest))
    print_table(
        ["neighbours in reach", "S_j at an event (µs)", "S_j at a dummy point (µs)"], neighbour_rows()
    )


if __name__ == "__main__":
    main()
