"""Finding the points within a distance and a lag of others, in chunks of bounded size."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from .ragged import blocks, first_positions, order_of

# Speed and memory only.
# Chunks of this size keep the temporaries in the processor's cache.
_QUERIES_AT_ONCE = 8_192
_CANDIDATES_AT_ONCE = 40_000
_CELLS_PER_POINT = 16
_CELLS_PER_REACH = 4


class Neighbours(NamedTuple):
    """All neighbours of a run of queries, in the order of the queries."""

    queries: slice
    complete: Bools
    """For each query of the run, whether the cap left its list whole."""
    query: Ints
    """Counted from the start of the run."""
    point: Ints
    dx: Floats
    """The point's coordinate less the query's, as are dy and dt."""
    dy: Floats
    dt: Floats

    def take(self, rows: Ints) -> "Neighbours":
        """Keep some of the pairs."""
        return Neighbours._make((self.queries, self.complete, *(column[rows] for column in self[2:])))


class CellIndex:
    """Points sorted into a grid, so that a query's candidates are a few contiguous runs.

    Points come as (3, n) arrays. Points of different groups, such as chains, are never neighbours.
    """

    def __init__(
        self, points: Floats, radius: float, lag: float, group: Ints | None = None, n_groups: int = 1
    ) -> None:
        self._radius, self._lag = radius, lag
        n = points.shape[1]
        low = points.min(axis=1) if n else np.zeros(3)
        extent = (points.max(axis=1) - low).tolist() if n else [0.0, 0.0, 0.0]
        # Runs lie along the last axis. Time is no use as an axis when a lag spans most of it.
        axes = 3 if extent[2] > 2 * lag else 2
        reach = [radius, radius, lag][:axes]
        width, self._shape = _grid(extent[:axes], reach, n / n_groups)
        self._low, self._per_unit = low[:axes, None], 1 / np.array(width)[:, None]
        self._last_cell = np.array(self._shape, dtype=float)[:, None] - 1
        # The margin keeps a point at exactly the reach, whatever the rounding.
        cells_reached = np.array(reach)[:, None] * self._per_unit + 1e-6
        self._reached = np.array([-cells_reached, cells_reached])
        cell = np.zeros(n, dtype=np.intp) if group is None else group
        for size, position in zip(self._shape, self._cells(points, 0.0), strict=True):
            cell = cell * size + position
        self._order = order_of(cell)
        self._x, self._y, self._t = points.take(self._order, axis=1)
        self._first = np.zeros(n_groups * math.prod(self._shape) + 1, dtype=np.intp)
        np.bincount(cell, minlength=len(self._first) - 1).cumsum(out=self._first[1:])

    def search(
        self, queries: Floats, group: Ints | None = None, cap: int | None = None, share: float = 1.0
    ) -> Iterator[Neighbours]:
        """The points within a share of the radius and of the lag of each query, ends included.

        With a cap, each run of candidates is cut to that many, those nearest along the run.
        """
        for offset in range(0, queries.shape[1], _QUERIES_AT_ONCE):
            part = slice(offset, offset + _QUERIES_AT_ONCE)
            x, y, t = queries[:, part]
            starts, counts, complete = self._runs(
                queries[:, part], None if group is None else group[part], cap, share
            )
            totals = counts.sum(axis=0)
            for block in blocks(totals, _CANDIDATES_AT_ONCE):
                run_counts = counts[:, block].T.ravel()
                position = (starts[:, block].T.ravel() - first_positions(run_counts)).repeat(run_counts)
                position += np.arange(len(position))
                query = np.arange(block.stop - block.start).repeat(totals[block])
                dx, dy = self._x.take(position), self._y.take(position)
                dx -= x[block][query]
                dy -= y[block][query]
                near = (dx * dx + dy * dy <= (share * self._radius) ** 2).nonzero()[0]
                query, position = query[near], position[near]
                dt = self._t[position] - t[block][query]
                soon = np.abs(dt) <= share * self._lag
                if not soon.all():
                    rows = soon.nonzero()[0]
                    near, query, position, dt = near[rows], query[rows], position[rows], dt[rows]
                run = slice(offset + block.start, offset + block.stop)
                yield Neighbours(run, complete[block], query, self._order[position], dx[near], dy[near], dt)

    def might_reach(self, queries: Floats) -> Bools:
        """False where a query certainly has no neighbour."""
        return np.asarray(self._runs(queries, None, None, 1.0)[1].any(axis=0))

    def _cells(self, points: Floats, shift: Floats | float) -> Ints:
        position = (points[: len(self._shape)] - self._low) * self._per_unit + shift
        return position.clip(0.0, self._last_cell, out=position).astype(np.intp)

    def _runs(
        self, queries: Floats, group: Ints | None, cap: int | None, share: float
    ) -> tuple[Ints, Ints, Bools]:
        """The start and length of each run, one column a query."""
        k = queries.shape[1]
        low, high = self._cells(queries, share * self._reached)
        spans = (high[:-1] - low[:-1]).max(axis=1, initial=0) + 1
        cells = low[0] + np.arange(spans[0])[:, None]
        wanted, column = cells <= high[0], np.minimum(cells, high[0])
        if group is not None:
            column += group * self._shape[0]
        if len(spans) == 2:
            cells = low[1] + np.arange(spans[1])[:, None]
            runs = spans[0] * spans[1]
            wanted = (wanted[:, None] & (cells <= high[1])).reshape(runs, k)
            column = (column[:, None] * self._shape[1] + np.minimum(cells, high[1])).reshape(runs, k)
        column *= self._shape[-1]
        starts = self._first[column + low[-1]]
        counts = self._first[1:][column + high[-1]]
        counts -= starts
        counts *= wanted
        if cap is None or counts.max(initial=0) <= cap:
            return starts, counts, np.ones(k, dtype=bool)
        column += self._cells(queries, 0.0)[-1]
        middle = (self._first[column] + self._first[1:][column]) // 2
        kept = np.minimum(counts, cap)
        starts = np.minimum(np.maximum(middle - cap // 2, starts), starts + counts - kept)
        return starts, kept, np.asarray((counts <= cap).all(axis=0))


def _grid(extent: list[float], reach: list[float], n_points: float) -> tuple[list[float], list[int]]:
    """Cell widths and counts: as fine as helps, within a table in proportion to the points."""
    cells_in_reach = math.prod(max(1.0, size / step) for size, step in zip(extent, reach, strict=True))
    # Sparse points are better served by few wide runs than by many empty ones.
    widening = 2.0 if n_points < 0.35 * cells_in_reach else 1.0
    width = [step * widening for step in reach[:-1]] + [reach[-1] / _CELLS_PER_REACH]
    while True:
        shape = [int(size / step) + 1 for size, step in zip(extent, width, strict=True)]
        excess = math.prod(shape) / (_CELLS_PER_POINT * n_points + 64)
        if excess <= 1:
            return width, shape
        width = [step * max(1.1, excess ** (1 / len(width))) for step in width]


def search_one_way(points: Floats, queries: Floats, radius: float, lag: float) -> Iterator[Neighbours]:
    """The points up to a lag after each query, or before it if the lag is negative, and a few just outside.

    A search is symmetric in time, so it looks round the middle of that time. `dt` is counted from there.
    """
    return CellIndex(points, radius, 0.501 * abs(lag)).search(queries + np.array([[0], [0], [lag / 2]]))


def close_pairs(points: Floats, others: Floats, radius: float, lag: float) -> Iterator[tuple[Ints, Ints]]:
    """Yield, in chunks, the rows (i, j) of two (n, 3) arrays that are within the radius and the lag.

    Pass the same array twice to get each pair in both orders, and each point with itself.
    """
    for found in CellIndex(np.ascontiguousarray(others.T), radius, lag).search(
        np.ascontiguousarray(points.T)
    ):
        yield found.query + found.queries.start, found.point
