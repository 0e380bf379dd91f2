"""The sizes that a search tries when the user names none."""

import numpy as np

from ..geometry.pattern import PointPattern

_DEFAULT_STEPS = 6
_LARGEST_DEFAULT = 1 / 8  # of the window's width or period, so that the reach is a quarter of it


def default_sizes(events: PointPattern) -> tuple[list[float], list[float]]:
    """Radii and half-heights, from where the closest events begin to overlap to where nearly all do."""
    from scipy.spatial import KDTree

    window = events.window
    units = np.array([np.sqrt(window.area), np.sqrt(window.area), window.duration])
    distinct = np.unique(events.coords, axis=0) / units
    sample = distinct[:: len(distinct) // 5000 + 1]
    gaps = np.minimum(np.ravel(KDTree(distinct).query(sample, k=[2])[0]), 1)
    close, far = np.quantile(gaps, [0.1, 0.9])
    largest = min(2 * far, _LARGEST_DEFAULT)
    least = min(close / 2, largest / 4)

    def sizes(axis: int) -> list[float]:
        # Below the precision of the records, a search would find nothing but their rounding.
        precision = np.diff(np.unique(events.coords[:, axis])).min(initial=units[axis])
        ladder = np.geomspace(min(max(least, precision / units[axis]), largest / 2), largest, _DEFAULT_STEPS)
        return sorted({float(f"{size:.2g}") for size in ladder * units[axis]})

    return sizes(0), sizes(2)
