"""What a swap of two events' times does to a term's statistic.

Events i and k become u, at the place of i and the time of k, and v, the other way round. With y the pattern
without i and k, the pattern's own statistic falls by

    Δ = T(i; y) + T(k; y + i) − T(u; y) − T(v; y + u)

For the area term, Δ is the covered volume after the swap less that before it, in cylinders. The cylinders of
u and v meet just where those of i and k did, so what only that pair covers cancels. What is left needs no
pattern that lacks more than one event. With x the whole pattern,

    Δ = T(i; x − i) + T(k; x − k) − Σ [T(w; x − i) + T(w; x − k) − T(w; x)], over w = u and v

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
    xyt, changes = events.coords, np.zeros(len(first))
    is_new = (xyt[first, 2] != xyt[second, 2]) & (xyt[first, :2] != xyt[second, :2]).any(axis=1)
    changed = is_new.nonzero()[0]
    # Each block finds the pattern's faces again, so blocks grow with the pattern and the cost stays linear.
    size = max(_PAIRS_AT_ONCE, 4 * len(xyt))
    for start in range(0, len(changed), size):
        block = changed[start : start + size]
        changes[block] = _changes(term, events, first[block], second[block], n_jobs)
    return changes


def _changes(term: Term, events: PointPattern, i: Ints, k: Ints, n_jobs: int | None) -> Floats:
    n, typed, is_union = len(events), typed_points(events), hooks_of(term).measures_union
    in_space, in_time = nearness(events.coords, i, k, term.reach)
    near = (in_space & in_time).nonzero()[0]
    # u has the place of i and the time of k. So it sees i if their times are near, and k if their places are.
    points, left_out = (
        swapped_points(typed, i, k),
        np.select([in_time, in_space], [(i, k), (k, i)], -1).ravel(),
    )
    if is_union:
        # Where u sees both, T is also needed without k, and with both.
        again = swapped_points(typed, i[near], k[near])
        points = np.vstack([points, again, again])
        left_out = np.concatenate([left_out, k[near], i[near], np.full(len(again), -1)])
    columns, allowed = term.statistics(events, np.arange(n), points, n_jobs, left_out)
    values = columns[:, 0] if term.has_coefficient else np.where(allowed, 0.0, -np.inf)
    before, after, others = np.split(values, [n, n + 2 * len(i)])
    changes = before[i] + before[k] - after.reshape(2, -1).sum(axis=0)
    if is_union:
        without_other, with_both = others.reshape(2, 2, len(near)).sum(axis=1)
        changes[near] += with_both - without_other
    else:
        lists = NeighbourLists(term, events, events.coords)
        changes[near] = lists.before(i[near], k[near])[0] - lists.after(i[near], k[near])[0]
    return changes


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

    def _in_turn(self, points: Floats, first: Ints, second: Ints, roughly: bool) -> Floats:
        """The sum of T at a pair's two points, without its two events. The second point sees the first."""
        term, window, n = self._term, self._window, len(first)
        first, second = np.tile(first, 2), np.tile(second, 2)
        centres, values = term.coordinates(window, points), np.empty((2, len(points)))
        offsets = np.hstack([np.full((3, n), np.inf), centres[:, :n] - centres[:, n:]])
        measure = hooks_of(term).bounds_among if roughly else term.statistic_among
        for found in self._index.search(centres, self._group[first]):
            rows = found.queries
            others = (found.point != first[rows][found.query]) & (found.point != second[rows][found.query])
            found = _with_one_more(
                found.take(others.nonzero()[0]), first[rows], offsets[:, rows], term.search_size
            )
            values[:, rows] = measure(window, centres[:, rows], found)
        return np.where(self._is_counted[first[:n]], values[:, :n] + values[:, n:], 0.0)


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
