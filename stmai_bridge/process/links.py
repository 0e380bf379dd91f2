"""Which swaps of times would link two incidents.

An incident takes all its records with it. The gap that merging left is as wide as they are, and a gap around
the one record that was kept would be too small.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Bools, Floats, Ints
from ..geometry.merging import links_of
from ..geometry.neighbours import CellIndex, close_pairs
from ..geometry.pattern import PointPattern, as_reported, origin_of
from ..geometry.ragged import first_positions, unrolled
from ..interactions.protocol import REACH_MARGIN
from .swapping import swapped_points

# Speed and memory only. With more for each incident, a new search in each round is quicker.
_MOST_CONTACTS = 30


class _Records(NamedTuple):
    """Records as a (3, n) array of offsets from their incidents, and each incident's run of them."""

    offsets: Floats
    starts: Ints
    counts: Ints

    @classmethod
    def of(cls, incident: Ints, offsets: Floats, n_incidents: int) -> "_Records":
        counts = np.bincount(incident, minlength=n_incidents)
        return cls(offsets.T.copy(), first_positions(counts), counts)

    def at(self, points: Floats, incidents: Ints) -> tuple[Floats, Ints]:
        """Where the records of those incidents would be if they were at the points, and the point of each."""
        point, position = unrolled(self.starts[incidents], self.counts[incidents])
        return self.offsets.take(position, axis=1) + points.take(point, axis=0).T, point


class _Contacts(NamedTuple):
    """For each incident, the records of others that are near enough to its own to be linked at some time.

    A contact links the two when the other's time less the incident's own is within `lag` of `shift`.
    """

    starts: Ints
    counts: Ints
    other: Ints
    shift: Floats
    lag: Floats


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
            incident, self._offsets = records[:, 0].astype(np.intp), records[:, 1:]
            # A swap moves no place, so a rule never links a record that has no other within its distance.
            places = events.coords[incident, :2] + self._offsets[:, :2]
            gaps = KDTree(places).query(places, k=[2])[0].ravel()
            self._places = events.coords * (1, 1, 0)
            self._every = _Records.of(incident, self._offsets, self._n)
            self._crowded = [
                _Records.of(incident[is_near], self._offsets[is_near], self._n)
                for is_near in (gaps <= REACH_MARGIN * size.radius for size in self._sizes)
            ]

    def __bool__(self) -> bool:
        return bool(self._sizes)

    def reach_none(self, xyt: Floats, points: Floats, more_lag: float) -> Bools:
        """Where one more record would be linked to no incident."""
        is_free, records = np.ones(len(points), dtype=bool), self._every.at(xyt, np.arange(self._n))[0].T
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
        for point, other in self._linked_by_moves(xyt, moved, new):
            own, theirs = swap_of[moved[point]], swap_of[rows[other]]
            is_clash = (own != theirs) | ((other >= len(xyt)) & (rows[other] != moved[point]))
            allowed[own[is_clash]] = allowed[theirs[is_clash]] = False
        return allowed[:-1]

    def _linked_by_moves(self, xyt: Floats, moved: Ints, new: Floats) -> Iterator[tuple[Ints, Ints]]:
        """`_linked`, for the moved incidents against every old point and then every new one."""
        if (contacts := self._contacts) is None:
            yield from self._linked(new, moved, np.vstack([xyt, new]), np.append(np.arange(len(xyt)), moved))
            return
        own, times, latest = moved % self._n, np.append(xyt[:, 2], new[:, 2]), np.arange(len(xyt))
        latest[moved] = len(xyt) + np.arange(len(moved))
        point, contact = unrolled(contacts.starts[own], contacts.counts[own])
        row, linking_time = (
            (moved - own)[point] + contacts.other[contact],
            new[point, 2] + contacts.shift[contact],
        )
        for other in row, latest[row]:
            found = (np.abs(times[other] - linking_time) <= contacts.lag[contact]).nonzero()[0]
            yield point[found], other[found]

    @cached_property
    def _contacts(self) -> _Contacts | None:
        """A swap moves no place, so these serve every round of a chain. None if they are too many."""
        parts = [np.empty((4, 0))]
        for (distance, lag), records in zip(self._sizes, self._crowded, strict=True):
            points, incident = records.at(self._places, np.arange(self._n))
            for i, j in close_pairs(points.T, points.T, distance, np.inf):
                found = np.array(
                    [incident[i], incident[j], points[2, i] - points[2, j], np.full(len(i), lag)]
                )
                parts.append(found[:, incident[i] != incident[j]])
                if sum(part.shape[1] for part in parts) > _MOST_CONTACTS * self._n:
                    return None
        table = np.hstack(parts)
        own, other, shift, lags = table[:, table[0].argsort(kind="stable")]
        counts = np.bincount(own.astype(np.intp), minlength=self._n)
        return _Contacts(first_positions(counts), counts, other.astype(np.intp), shift, lags)

    def _linked(
        self, points: Floats, rows: Ints, others: Floats, other_rows: Ints
    ) -> Iterator[tuple[Ints, Ints]]:
        """In chunks, the positions of the incidents in two lists that have linked records in one pattern."""
        (own_pattern, own), (pattern, other_incidents) = (
            np.divmod(rows, self._n),
            np.divmod(other_rows, self._n),
        )
        for size, records in zip(self._sizes, self._crowded, strict=True):
            (ours, point), (theirs, other) = records.at(points, own), records.at(others, other_incidents)
            index = CellIndex(theirs, *size, pattern[other], int(pattern.max()) + 1)
            for found in index.search(ours, own_pattern[point]):
                yield point[found.query + found.queries.start], other[found.point]
