"""What a swap of two events' times does to a term's statistic.

Events i and k become u, at the place of i and the time of k, and v, the other way round. With y the pattern
without i and k, the pattern's own statistic falls by

    Δ = T(i; y) + T(k; y + i) − T(u; y) − T(v; y + u)

For the area term, Δ is the covered volume after the swap less that before it, in cylinders.
Events swap only within their type, so u and v have that type too.
"""

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.neighbours import CellIndex, Neighbours
from ..geometry.pattern import PointPattern
from ..geometry.scales import Scale
from ..geometry.typed import codes_of, labels_of, typed_points
from ..interactions.among import counted_pairs
from ..interactions.hooks import hooks_of
from ..interactions.protocol import REACH_MARGIN, Term

# Speed and memory only.
_PAIRS_AT_ONCE = 500_000


def swapped_points(xyt: Floats, first: Ints, second: Ints) -> Floats:
    """The points u of all the pairs, and then their points v."""
    return _crossed(xyt, np.concatenate([first, second]), np.concatenate([second, first]))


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
    xyt, changes, at_events = events.coords, np.zeros(len(first)), np.empty(0)
    is_new = (xyt[first, 2] != xyt[second, 2]) & (xyt[first, :2] != xyt[second, :2]).any(axis=1)
    changed = is_new.nonzero()[0]
    lists = NeighbourLists(term, events, xyt)
    # Each block finds the pattern's faces again, so blocks grow with the pattern and the cost stays linear.
    size = max(_PAIRS_AT_ONCE, 4 * len(xyt))
    for start in range(0, len(changed), size):
        block, rows = changed[start : start + size], np.arange(0 if start else len(xyt))
        i, k = first[block], second[block]
        columns, allowed = term.statistics(events, rows, swapped_points(typed_points(events), i, k), n_jobs)
        values = columns[:, 0] if term.has_coefficient else np.where(allowed, 0.0, -np.inf)
        at_events = at_events if start else values[: len(rows)]
        before, after = np.array([at_events[i], at_events[k]]), values[len(rows) :].reshape(2, -1)
        _correct_near_pairs(term, xyt, lists, i, k, before, after)
        changes[block] = before.sum(axis=0) - after.sum(axis=0)
    return changes


def _correct_near_pairs(
    term: Term, xyt: Floats, lists: "NeighbourLists", i: Ints, k: Ints, before: Floats, after: Floats
) -> None:
    """Turn T given the whole pattern, at (i, k) and at (u, v), into the four terms of Δ."""
    in_space, in_time = nearness(xyt, i, k, term.reach)
    in_both = in_space & in_time
    before[0, in_both] = lists.at(xyt[i[in_both]], i[in_both], k[in_both])[0]
    # u has the place of i and the time of k. So it sees i if their times are near, and k if their places are.
    inert = hooks_of(term).inert_value
    matters = before != inert
    wrong = (in_time & matters) | (in_space & matters[::-1])
    wrong[1] |= in_both & (after != inert).all(axis=0)
    u, v = wrong
    after[0, u] = lists.at(_crossed(xyt, i[u], k[u]), i[u], k[u])[0]
    after[1, v] = lists.at(_crossed(xyt, k[v], i[v]), i[v], k[v], beside=_crossed(xyt, i[v], k[v]))[0]


def _crossed(xyt: Floats, places: Ints, times: Ints) -> Floats:
    points = xyt.take(places, axis=0)
    points[:, 2] = xyt[:, 2][times]
    return points


class NeighbourLists:
    """T at the four points of a swap, each from a list of neighbours that leaves out the right events.

    `xyt` holds one or more pairings of the events' places and times, one after another. Each method gives a
    row of lower bounds and a row of upper bounds. Both are the exact values unless `roughly` is set.
    """

    def __init__(self, term: Term, events: PointPattern, xyt: Floats) -> None:
        self._term, self._window, self._xyt = term, events.window, xyt
        self._group, self._is_counted = np.arange(len(xyt)) // len(events), np.ones(len(xyt), dtype=bool)
        if term.among is not None:
            labels, codes = labels_of(events), np.resize(codes_of(events), len(xyt))
            self._group = self._group * len(labels) + codes
            self._is_counted = counted_pairs(term.among, labels)[codes, codes]
        centres = term.coordinates(events.window, xyt)
        self._index = CellIndex(centres, *term.search_size, self._group, int(self._group.max()) + 1)

    def before(self, first: Ints, second: Ints, *, roughly: bool = False) -> Floats:
        """T(i; y) + T(k; y + i)."""
        return self._in_turn(self._xyt[np.concatenate([first, second])], first, second, roughly)

    def after(self, first: Ints, second: Ints, *, roughly: bool = False) -> Floats:
        """T(u; y) + T(v; y + u)."""
        return self._in_turn(swapped_points(self._xyt, first, second), first, second, roughly)

    def at(
        self,
        points: Floats,
        first: Ints,
        second: Ints,
        *,
        beside: Floats | None = None,
        roughly: bool = False,
    ) -> Floats:
        """T at each point, without its two events. The last points also see those in `beside`, one each."""
        term, window = self._term, self._window
        centres, values = term.coordinates(window, points), np.empty((2, len(points)))
        offsets = np.full_like(centres, np.inf)
        if beside is not None:
            last = slice(len(points) - len(beside), None)
            offsets[:, last] = term.coordinates(window, beside) - centres[:, last]
        measure = hooks_of(term).bounds_among if roughly else term.statistic_among
        for found in self._index.search(centres, self._group[first]):
            rows = found.queries
            others = (found.point != first[rows][found.query]) & (found.point != second[rows][found.query])
            found = _with_one_more(
                found.take(others.nonzero()[0]), first[rows], offsets[:, rows], term.search_size
            )
            values[:, rows] = measure(window, centres[:, rows], found)
        return np.where(self._is_counted[first], values, 0.0)

    def _in_turn(self, points: Floats, first: Ints, second: Ints, roughly: bool) -> Floats:
        n = len(first)
        values = self.at(points, np.tile(first, 2), np.tile(second, 2), beside=points[:n], roughly=roughly)
        return values[:, :n] + values[:, n:]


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
