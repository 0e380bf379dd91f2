"""What a swap of two events' times does to a term's statistic.

Events i and k become u, at the place of i and the time of k, and v, the other way round. With y the pattern
without i and k, the pattern's own statistic falls by

    Δ = T(i; y) + T(k; y + i) − T(u; y) − T(v; y + u)

For the area term, Δ is the covered volume after the swap less that before it, in cylinders.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.neighbours import CellIndex, Neighbours
from ..geometry.pattern import PointPattern
from ..geometry.scales import Scale
from ..geometry.window import Window
from ..interactions.protocol import Term

# To treat a far pair as near costs a little time. To treat a near pair as far would be wrong.
REACH_MARGIN = 1 + 1e-6
_PAIRS_AT_ONCE = 500_000


def swapped_points(xyt: Floats, first: Ints, second: Ints) -> Floats:
    """The points u of all the pairs, and then their points v."""
    points = xyt.take(np.concatenate([first, second]), axis=0)
    points[:, 2] = xyt[:, 2][np.concatenate([second, first])]
    return points


def nearness(xyt: Floats, first: Ints, second: Ints, size: Scale) -> tuple[Bools, Bools]:
    """Which pairs are within the radius, and which within the lag."""
    dx, dy, dt = (axis[first] - axis[second] for axis in xyt.T)
    return (
        dx * dx + dy * dy <= (REACH_MARGIN * size.radius) ** 2,
        np.abs(dt) <= REACH_MARGIN * size.half_height,
    )


def swap_changes(
    term: Term, events: PointPattern, first: Ints, second: Ints, n_jobs: int | None = None
) -> Floats:
    """Δ for each pair of rows. For a term that only forbids points, it is +∞ where the swap is forbidden."""
    xyt, changes, lists = events.coords, np.zeros(len(first)), None
    at_events = np.empty(0)
    # Each block finds the pattern's faces again, so blocks grow with the pattern and the cost stays linear.
    size = max(_PAIRS_AT_ONCE, 4 * len(xyt))
    for start in range(0, len(first), size):
        i, k, block = first[start : start + size], second[start : start + size], changes[start : start + size]
        in_space, in_time = nearness(xyt, i, k, term.reach)
        far = ~(in_space | in_time)
        rows = np.arange(0 if start else len(xyt))
        columns, allowed = term.statistics(events, rows, swapped_points(xyt, i[far], k[far]), n_jobs)
        values = columns[:, 0] if term.has_coefficient else np.where(allowed, 0.0, -np.inf)
        at_events = at_events if start else values[: len(rows)]
        block[far] = -values[len(rows) :].reshape(2, -1).sum(axis=0)

        changed = (xyt[i, 2] != xyt[k, 2]) & (xyt[i, :2] != xyt[k, :2]).any(axis=1)
        near, neighbours = ~far & changed, in_space & in_time & changed
        block += np.where(changed, at_events[k] + np.where(neighbours, 0.0, at_events[i]), 0.0)
        if near.any():
            lists = lists or NeighbourLists(term, events.window, xyt)
            block[near] -= lists.after(i[near], k[near])[0]
            block[neighbours] += lists.without_partner(i[neighbours], k[neighbours])[0]
    return changes


class NeighbourLists:
    """T at the four points of a swap, each from a list of neighbours that leaves out the right events.

    `xyt` may hold several patterns of one size, one after another. Each method gives a lower and an upper
    bound, and both are the exact value unless `roughly` is set.
    """

    def __init__(self, term: Term, window: Window, xyt: Floats, n_patterns: int = 1) -> None:
        self._term, self._window, self._xyt = term, window, xyt
        self._pattern = np.arange(n_patterns).repeat(len(xyt) // n_patterns)
        self._index = CellIndex(term.coordinates(window, xyt), *term.search_size, self._pattern, n_patterns)

    def before(self, first: Ints, second: Ints, *, roughly: bool = False) -> Floats:
        """T(i; y) + T(k; y + i)."""
        return self._in_turn(self._xyt[np.concatenate([first, second])], first, second, roughly)

    def after(self, first: Ints, second: Ints, *, roughly: bool = False) -> Floats:
        """T(u; y) + T(v; y + u)."""
        return self._in_turn(swapped_points(self._xyt, first, second), first, second, roughly)

    def without_partner(self, first: Ints, second: Ints) -> Floats:
        """T(i; y)."""
        centres = self._term.coordinates(self._window, self._xyt[first])
        return self._values(centres, self._lists(centres, first, second), roughly=False)

    def _in_turn(self, points: Floats, first: Ints, second: Ints, roughly: bool) -> Floats:
        centres, n = self._term.coordinates(self._window, points), len(first)
        offsets = np.concatenate([np.full((3, n), np.inf), centres[:, :n] - centres[:, n:]], axis=1)
        first, second = np.tile(first, 2), np.tile(second, 2)
        lists = (
            _with_one_more(found, first[found.queries], offsets[:, found.queries], self._term.search_size)
            for found in self._lists(centres, first, second)
        )
        values = self._values(centres, lists, roughly)
        return values[:, :n] + values[:, n:]

    def _lists(self, centres: Floats, first: Ints, second: Ints) -> Iterator[Neighbours]:
        for found in self._index.search(centres, self._pattern[first]):
            query = found.query + found.queries.start
            yield found.take(((found.point != first[query]) & (found.point != second[query])).nonzero()[0])

    def _values(self, centres: Floats, lists: Iterator[Neighbours], roughly: bool) -> Floats:
        values = np.empty((2, centres.shape[1]))
        measure = self._term.bounds_among if roughly else self._term.statistic_among
        for found in lists:
            values[:, found.queries] = measure(self._window, centres[:, found.queries], found)
        return values


def _with_one_more(found: Neighbours, point: Ints, offsets: Floats, size: Scale) -> Neighbours:
    """Add a point to each query's list, where its offset from the query is within the size."""
    dx, dy, dt = offsets
    query = ((dx * dx + dy * dy <= size.radius**2) & (np.abs(dt) <= size.half_height)).nonzero()[0]
    if not len(query):
        return found
    ends = found.query.searchsorted(query, side="right")
    added = query, point[query], dx[query], dy[query], dt[query]
    columns = (np.insert(column, ends, more) for column, more in zip(found[2:], added, strict=True))
    return Neighbours._make((found.queries, found.complete, *columns))
