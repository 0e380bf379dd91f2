"""Runs of successive edges, and a tree that finds the few edges of a run that a circle may cross.

Lengths are in radii. Points are (2, n) arrays.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints

ROUNDING = 1e-9  # a margin far above the rounding of a length, and too thin to add work

# Speed and memory only.
_SHORT_EDGE = 0.12  # longer edges are too few to a disc for runs to pay
_WIDEST_RUN = 0.5
# A circle's crossings grow with a run's length, so this bounds the work and the memory that one run takes.
_LONGEST_RUN = 6.0
_BRANCHES = 4


class _Level(NamedTuple):
    """For each node of the level above, a row of its branches, each within `radius` of (x, y)."""

    x: Floats
    y: Floats
    radius: Floats
    number: Ints
    """The branch's row in the level below. In the last level, it is an edge."""


class Runs:
    """Edges in ring order, grouped into runs that are each in one ring and about a radius across at most."""

    def __init__(self, tail: Floats, head: Floats, length: Floats, ring_starts: Ints) -> None:
        low, high = np.minimum(tail, head), np.maximum(tail, head)
        self.first = ring_starts if np.median(length) < _SHORT_EDGE else np.arange(len(length))
        """The first edge of each run."""
        while True:
            self.count = np.diff(self.first, append=len(length))
            self.middle, self.radius = _bounding_circles(low, high, self.first)
            is_large = (self.radius > _WIDEST_RUN) | (np.add.reduceat(length, self.first) > _LONGEST_RUN)
            halves = (self.first + self.count // 2)[is_large & (self.count > 1)]
            if not len(halves):
                break
            self.first = np.sort(np.concatenate([self.first, halves]))
        self._levels = _levels(low, high, self.first, self.count)

    @property
    def are_straight(self) -> bool:
        """Whether every run is a single edge."""
        return not self._levels

    def crossed_edges(self, x: Floats, y: Floats, run: Ints, band: float | None = None) -> tuple[Ints, Ints]:
        """For pairs of a centre and a run, every edge that may meet the unit circle: its pair, and itself.

        With a band, the edges within that distance of the horizontal diameter are found too.
        The result is in the order of the pairs, and then of the edges.
        """
        pair, node = np.arange(len(run)), run
        for level in self._levels:
            dx, dy, radius = (table.take(node, axis=0).ravel() for table in level[:3])
            dx -= x[pair].repeat(_BRANCHES)
            dy -= y[pair].repeat(_BRANCHES)
            outside = np.sqrt(dx * dx + dy * dy) - 1
            if band is None:
                kept = (np.abs(outside) <= radius).nonzero()[0]
            else:
                gap = np.maximum(outside, np.minimum(-outside, np.abs(dy) - band))
                kept = (gap <= radius).nonzero()[0]
            parent, branch = kept // _BRANCHES, kept % _BRANCHES
            pair, node = pair[parent], level.number.ravel()[node[parent] * _BRANCHES + branch]
        return pair, node


def _bounding_circles(low: Floats, high: Floats, first: Ints) -> tuple[Floats, Floats]:
    """A middle and a radius for each group of successive edges."""
    low, high = np.minimum.reduceat(low, first, axis=1), np.maximum.reduceat(high, first, axis=1)
    return (low + high) / 2, np.hypot(*(high - low)) / 2 + ROUNDING


def _levels(low: Floats, high: Floats, first: Ints, count: Ints) -> list[_Level]:
    size, levels = 1, []
    while size < count.max():
        size *= _BRANCHES
    while size > 1:
        size //= _BRANCHES
        steps = size * np.arange(_BRANCHES)
        exists = steps < count[:, None]
        first, count = (first[:, None] + steps)[exists], np.minimum(count[:, None] - steps, size)[exists]
        middle, radius = _bounding_circles(low, high, first)
        tables = np.zeros((3, *exists.shape))
        tables[2] = -np.inf  # so that nothing reaches a missing branch
        tables[:, exists] = *middle, radius
        levels.append(_Level(tables[0], tables[1], tables[2], exists.cumsum().reshape(exists.shape) - 1))
    return levels
