"""A synthetic country of towns with a season, on the unit cube, for studies of an unknown background.

A quarter of the background is even, and the rest lies in 12 Gaussian towns.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import stmai_bridge as st

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))
SCALES = [(0.02, 0.03)]

_layout = np.random.default_rng(0)
CENTRES, WIDTHS = _layout.uniform(0.1, 0.9, (12, 2)), _layout.uniform(0.025, 0.07, 12)


def population(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A density whose mean over the square is about 1."""
    total = np.full(np.shape(x), 0.25)
    for (east, north), width in zip(CENTRES, WIDTHS, strict=True):
        peak = 0.75 / len(WIDTHS) / (2 * np.pi * width**2)
        total += peak * np.exp(((x - east) ** 2 + (y - north) ** 2) / (-2 * width**2))
    return total


def background(x: np.ndarray, y: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The population times the season."""
    return population(x, y) * (1 + 0.7 * np.sin(2 * np.pi * t))


class Setting(NamedTuple):
    """An area-interaction model whose trend is `level` times `shape`."""

    scales: list[tuple[float, float]]
    theta: list[float]
    level: float
    shape: Callable[..., np.ndarray] = background

    def intensity(self, x: np.ndarray, y: np.ndarray, t: np.ndarray) -> np.ndarray:
        return self.level * self.shape(x, y, t)

    def process(self) -> st.AreaInteractionProcess:
        return st.AreaInteractionProcess(CUBE, self.scales, self.intensity, theta=self.theta)


# The levels give 600 to 800 events.
SETTINGS = {
    "none": Setting(SCALES, [0.0], 700),
    "inhibited": Setting(SCALES, [-1.5], 190),
    "clustered": Setting(SCALES, [1.5], 2200),
    "strongly clustered": Setting(SCALES, [3.0], 5000),
    "two scales": Setting([(0.01, 0.015), (0.025, 0.04)], [-1.5, 2.0], 550),
}


def patterns(name: str, n: int, cache: str | Path | None = None) -> list[st.PointPattern]:
    """n patterns of a setting. With a folder as `cache`, they are simulated once and then read from it."""
    file = None if cache is None else Path(cache) / f"towns {name}.npz"
    if file is not None and file.exists():
        with np.load(file) as saved:
            if len(saved) >= n:
                return [st.PointPattern(saved[f"arr_{k}"], CUBE) for k in range(n)]
    drawn = SETTINGS[name].process().simulate_many(n, random_state=0)
    if file is not None:
        file.parent.mkdir(parents=True, exist_ok=True)
        np.savez(file, *(events.coords for events in drawn))
    return drawn
