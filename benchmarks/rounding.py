"""Whether the default search finds interaction that rounding made, and still finds interaction that is real.

Each pattern has about 300 events in a box of 0.2° by 0.2° (14 by 22 km) over 16 days. It is written as an
export would be, with places to 0.01°, dates with no time of day, or both, and read with no window or period.
"""

import argparse
import warnings
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import shapely
from joblib import Parallel, delayed

import stmai_bridge as st
from stmai_bridge.selection.defaults import default_sizes

from .reporting import print_table

ROUNDINGS = ("places", "times", "both")
INDEPENDENT = st.read_window(shapely.box(10, 50, 10.2, 50.2), ("2021-03-01", "2021-03-16"), crs=4326)
# Wider and longer, so that the true scale is three times the rounding in both space and time.
INTERACTING = st.read_window(shapely.box(10, 50, 11.2, 50.8), ("2021-03-01", "2021-05-19"), crs=4326)
SCALE = (3.5, 3)
TRUTHS = {"clustered": (2.5, 2500), "inhibited": (-3, 45)}  # θ, and the intensity times the volume


def exported(events: st.PointPattern, rounding: str) -> st.PointPattern:
    frame = events.to_frame()[["longitude", "latitude", "date"]]
    if rounding != "times":
        frame = frame.round({"longitude": 2, "latitude": 2})
    if rounding != "places":
        frame = frame.assign(date=frame["date"].dt.floor("D"))
    return st.read_events(frame, verbose=False)


def chosen_theta(events: st.PointPattern, rounding: str, method: str, seed: int, spread: bool) -> np.ndarray:
    """θ at each scale that the search chooses."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", st.StmaiWarning)
        events = exported(events, rounding)
        # Sizes that are given are searched on the events as they are.
        sizes = () if spread else default_sizes(events)
        search = st.select_scales(events, *sizes, method=method, engine="python", random_state=seed)
    return search.best_.theta_


def rows(truth: str, options: argparse.Namespace) -> Iterator[list[Any]]:
    if truth == "independent":
        seeds = np.random.default_rng(0).spawn(options.runs)
        patterns = [st.PointPattern(INDEPENDENT.sample(300, seed), INDEPENDENT) for seed in seeds]
    else:
        theta, mass = TRUTHS[truth]
        process = st.AreaInteractionProcess(INTERACTING, [SCALE], mass / INTERACTING.volume, [theta])
        patterns = process.simulate_many(options.runs, random_state=0, n_jobs=options.jobs)
    jobs = (
        delayed(chosen_theta)(events, rounding, options.method, seed, not options.no_spreading)
        for seed, (events, rounding) in enumerate(zip(patterns, cycle(ROUNDINGS)))
    )
    chosen = Parallel(options.jobs)(jobs)
    size = f"{np.mean([len(events) for events in patterns]):.0f}"
    for k, rounding in enumerate(ROUNDINGS):
        found = chosen[k :: len(ROUNDINGS)]
        signs = [np.sign(theta.sum()) for theta in found]
        mixed = sum(len(set(np.sign(theta))) > 1 for theta in found)
        yield [truth, size, rounding, len(found), *map(signs.count, (0, 1, -1)), mixed]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--truth", nargs="+", choices=["independent", *TRUTHS], default=["independent"])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--method", default="logistic")
    parser.add_argument("--no-spreading", action="store_true", help="search the rounded events, as a control")
    parser.add_argument("--jobs", type=int, default=None)
    options = parser.parse_args()
    header = "truth", "events", "rounded", "patterns", "chose no interaction", "clustering", "inhibition"
    print_table((*header, "both signs"), (row for truth in options.truth for row in rows(truth, options)))


if __name__ == "__main__":
    main()
