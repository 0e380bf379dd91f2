"""Which swaps of times would link two incidents.

An incident takes all its records with it. The gap that merging left is as wide as they are, and a gap around
the one record that was kept would be too small.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.merging import links_of
from ..geometry.neighbours import CellIndex, close_pairs
from ..geometry.pattern import PointPattern, as_reported, origin_of
from ..geometry.ragged import first_positions, unrolled
from .swapping import swapped_points


class Links:
    """The rules that merged some events, and each one's records. It is false if there is no such rule."""

    def __init__(self, events: PointPattern) -> None:
        self._sizes, self._n = links_of(events.merging, events.window), len(events)
        if self._sizes and as_reported(events) is not events:
            raise ValueError(
                "These incidents are jittered, so a swap of their times cannot keep to the rule that merged "
                "them. Use the incidents as they were before any jitter, which a search may have added. The "
                "permutation method allows for ties."
            )
        if self._sizes:
            kept = np.column_stack([np.arange(self._n), np.zeros((self._n, 3))])
            records = np.unique(np.vstack([kept, origin_of(events).merged_records]), axis=0)
            self._offsets, self._counts = records[:, 1:], np.bincount(records[:, 0].astype(np.intp))

    def __bool__(self) -> bool:
        return bool(self._sizes)

    def reach_none(self, xyt: Floats, points: Floats, more_lag: float) -> Bools:
        """Where one more record would be linked to no incident."""
        is_free, records = np.ones(len(points), dtype=bool), self._records(xyt, np.arange(self._n))[0]
        for distance, lag in self._sizes:
            for rows, _ in close_pairs(points, records, distance, lag + more_lag):
                is_free[rows] = False
        return is_free

    def allow_each(self, xyt: Floats, first: Ints, second: Ints) -> Bools:
        """Which swaps, each on its own, make no link."""
        allowed, moved = np.ones(len(first), dtype=bool), np.concatenate([first, second])
        for point, other in self._linked(swapped_points(xyt, first, second), moved, xyt, np.arange(len(xyt))):
            swap = point % len(first)
            allowed[swap[(other != first[swap]) & (other != second[swap])]] = False
        # Two incidents that last a while can also meet each other. Each such swap is a pattern of its own.
        reach = max(size.radius for size in self._sizes) + 2 * np.hypot(*self._offsets.T[:2]).max()
        near = np.flatnonzero((np.hypot(*(xyt[first] - xyt[second]).T[:2]) <= reach) & allowed)
        if len(near) and self._offsets[:, 2].any():
            u, v = np.split(swapped_points(xyt, first[near], second[near]), 2)
            apart = self._n * np.arange(len(near))
            for point, _ in self._linked(u, first[near] + apart, v, second[near] + apart):
                allowed[near[point]] = False
        return allowed

    def allow_together(self, xyt: Floats, first: Ints, second: Ints) -> Bools:
        """Which swaps make no link, whichever of the others are made. They must share no event.

        The answer is the same before and after any of them, so a round of swaps stays reversible. `xyt` may
        hold several patterns, one after another.
        """
        moved, new = np.concatenate([first, second]), swapped_points(xyt, first, second)
        rows = np.concatenate([np.arange(len(xyt)), moved])
        # The last entry stands for the events that stay.
        allowed, swap_of = np.ones(len(first) + 1, dtype=bool), np.full(len(xyt), len(first))
        swap_of[moved] = np.tile(np.arange(len(first)), 2)
        for point, other in self._linked(new, moved, np.vstack([xyt, new]), rows):
            own, theirs = swap_of[moved[point]], swap_of[rows[other]]
            is_clash = (own != theirs) | ((other >= len(xyt)) & (rows[other] != moved[point]))
            allowed[own[is_clash]] = allowed[theirs[is_clash]] = False
        return allowed[:-1]

    def _records(self, points: Floats, rows: Ints) -> tuple[Floats, Ints]:
        """The records of the incidents in `rows` if they were at the points, and the point of each."""
        counts, starts = self._counts[rows % self._n], first_positions(self._counts)[rows % self._n]
        point, position = unrolled(starts, counts)
        return points[point] + self._offsets[position], point

    def _linked(
        self, points: Floats, rows: Ints, others: Floats, other_rows: Ints
    ) -> Iterator[tuple[Ints, Ints]]:
        """In chunks, the positions of the incidents in two lists that have linked records in one pattern."""
        (ours, point), (theirs, other) = self._records(points, rows), self._records(others, other_rows)
        pattern = other_rows[other] // self._n
        for size in self._sizes:
            index = CellIndex(theirs.T.copy(), *size, pattern, int(pattern.max()) + 1)
            for found in index.search(ours.T.copy(), rows[point] // self._n):
                yield point[found.query + found.queries.start], other[found.point]
