"""What the terms that count neighbours share. Neighbours are within the radius and within the lag."""

import numpy as np

from ..arrays import Floats, Ints
from ..geometry.neighbours import close_pairs
from ..geometry.scales import Scale


def neighbour_counts(xyt: Floats, rows: Ints, points: Floats, size: Scale) -> Floats:
    """How many other events are near each event in `rows`, and then how many are near each point."""
    targets = np.concatenate([xyt[rows], points])
    counts = np.zeros(len(targets))
    counts[: len(rows)] = -1
    for target, _ in close_pairs(targets, xyt, *size):
        if len(target):
            counts[target[0] : target[-1] + 1] += np.bincount(target - target[0])
    return counts


def neighbour_pairs(xyt: Floats, size: Scale) -> Ints:
    """The pairs i < j of neighbours, as a row of i and a row of j."""
    parts = [np.array([first, second])[:, first < second] for first, second in close_pairs(xyt, xyt, *size)]
    return np.concatenate([np.empty((2, 0), dtype=np.intp), *parts], axis=1)
