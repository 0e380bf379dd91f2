"""Default fits and a search at the sizes that users bring."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import shapely

import stmai_bridge as st

from .reporting import least_seconds, print_table

VARICELLA_SCALES = [(0.5, 5), (1, 7.5), (1.5, 12.5)]
RADII, DURATIONS = np.linspace(0.25, 2, 8).tolist(), np.linspace(2.5, 15, 6).tolist()


def towns(window: st.Window, n_events: int) -> st.PointPattern:
    """Synthetic cases: most lie in small outbreaks, and all thin out from the window's middle."""
    rng = np.random.default_rng(0)
    low, high = window.bounds
    seeds = rng.normal((low + high) / 2, (high - low) / (5, 5, 3), (n_events, 3))
    cases = seeds[rng.integers(n_events // 3, size=3 * n_events)] + rng.normal(
        0, (0.3, 0.3, 3), (3 * n_events, 3)
    )
    return st.PointPattern(cases[window.contains(cases)][:n_events], window)


def varicella_size() -> st.PointPattern:
    return towns(st.Window.box((0, 9), (0, 9), (0, 52)), 921)


def ragged_window(n_vertices: int) -> st.Window:
    """A coast with bays of every size, about as large as the 9 × 9 box."""
    angle, waves = np.linspace(0, 2 * np.pi, n_vertices, endpoint=False), np.arange(2, 400)[:, None]
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, waves.shape)
    radius = 5 + (0.5 * np.sin(waves * angle + phases) / waves).sum(axis=0)
    return st.Window(
        shapely.Polygon(np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])), (0, 52)
    )


def search(events: st.PointPattern, n_jobs: int | None = None) -> Any:
    return st.select_scales(events, RADII, DURATIONS, range(1, 9), engine="python", n_jobs=n_jobs)


def fit_and_summarise(events: st.PointPattern, scales: Any, engine: str) -> Any:
    return st.AreaInteractionEstimator(scales, engine=engine).fit(events).summary()


def rows() -> Iterator[list[Any]]:
    cases = {
        "varicella size: 921 events, 3 scales": (varicella_size(), VARICELLA_SCALES),
        "the same in a polygon of 10,000 vertices": (towns(ragged_window(10_000), 921), VARICELLA_SCALES),
    }
    if st.engines.r_problem() is None:
        fmd = st.engines.load_r_data("sparr::fmd$cases", t=(0, 250))
        cases["sparr::fmd in its own polygon: 410 events, 2 scales"] = fmd, [(1, 5), (3, 10)]
    for name, (events, scales) in cases.items():
        for engine in "auto", "python":
            work = partial(fit_and_summarise, events, scales, engine)
            facts = work().facts
            yield [
                name,
                f"fit and summary, {facts['n_dummy']:,} dummy points",
                facts["engine"],
                f"{least_seconds(work, 2):.2f}",
            ]
    seconds = least_seconds(partial(search, varicella_size()), 1)
    yield ["varicella size", "search of 48 pairs, m up to 8", "python", f"{seconds:.1f}"]


def main() -> None:
    warnings.simplefilter("ignore", st.StmaiWarning)
    print_table(["data", "work", "engine", "seconds"], rows())


if __name__ == "__main__":
    main()
