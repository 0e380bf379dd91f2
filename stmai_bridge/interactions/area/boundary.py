"""A window's edges in units of one radius, and the parts of them that lie in unit discs.

A position along a run of edges goes from 0 to 1, and each of its edges has an equal share of that.
Running sums give the integral along any stretch at once, so a disc costs in proportion to the places where
its circle crosses the boundary, and hardly more for the vertices inside it.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from ...arrays import Bools, Floats, Ints
from ...geometry.neighbours import CellIndex
from ...geometry.window import Window
from .runs import ROUNDING, Runs

# Speed and memory only.
_MOST_EDGE_PIECES = 100_000
_MOST_PIXELS_ACROSS = 400


class Chords(NamedTuple):
    """The parts of single edges inside unit discs. Distances run along the edge from the centre's foot."""

    pair: Ints
    """Which of the pairs given this chord belongs to."""
    edge: Ints
    offset: Floats
    """From the edge's line to the centre; positive on the window's side."""
    edge_start: Floats
    start: Floats
    end: Floats
    enters: Bools
    """Whether the edge crosses the circle at the chord's start, and does not begin inside."""
    leaves: Bools


class Stretches(NamedTuple):
    """The parts of runs inside unit discs, as positions along the runs, in the order of their pairs."""

    pair: Ints
    start: Floats
    end: Floats


class Boundary:
    """A window's edges with its inside on their left, measured in radii from the corner of its bounds."""

    def __init__(self, window: Window, radius: float) -> None:
        self._is_box, corner = window.is_box, window.bounds[0, :2]
        self._polygon = shapely.transform(window.polygon, lambda xy: (xy - corner) / radius)
        shapely.prepare(self._polygon)
        # The longest edge sets how far to search for edges, so none should be much above the usual.
        usual = self._polygon.length / shapely.get_num_coordinates(self._polygon)
        longest = max(min(max(usual, 0.5), 4.0), self._polygon.length / _MOST_EDGE_PIECES)
        self._tail, self._head, self._ring_starts = _edges(self._polygon, longest)
        self._step = self._head - self._tail
        self._length = np.hypot(*self._step)
        self.direction = self._step / self._length
        self._runs = runs = Runs(self._tail, self._head, self._length, self._ring_starts)
        self.middle = np.vstack([runs.middle, np.zeros(len(runs.first))])
        self.reach = 1 + 1.002 * float(runs.radius.max())
        """No run meets a unit disc whose centre is further than this from the run's middle."""
        self.index = CellIndex(self.middle, self.reach, np.inf)

        # Areas are swept about each run's first vertex, which keeps the sums small.
        self._origin = self._tail.take(runs.first, axis=1)
        self._local = self._tail - self._origin.repeat(runs.count, axis=1)
        self._swept = self._local[0] * self._step[1] - self._local[1] * self._step[0]
        before = self._swept.cumsum() - self._swept
        self._swept_before = before - before[runs.first].repeat(runs.count)

    def near_edge(self, centres: Floats) -> Bools:
        """False where a unit disc certainly meets no edge."""
        if self._is_box:
            return self.clearance(centres[0], centres[1])[0] < 1 + ROUNDING
        return self.index.might_reach(centres)

    def contains(self, x: Floats, y: Floats) -> Bools:
        """Whether each point is strictly inside."""
        return np.asarray(shapely.contains_xy(self._polygon, x, y))

    def chords(self, x: Floats, y: Floats, run: Ints, band: float | None = None) -> Chords:
        """For pairs of a centre and a run, the chords of at least those edges that cross the unit circle.

        Whether a vertex is in a disc is decided from the vertex alone, so that the two edges which
        share it agree, and a circle always has an even number of crossings.
        """
        pair, edge = self._runs.crossed_edges(x, y, run, band)
        if not self._runs.are_straight:
            x, y = x[pair], y[pair]
        tail_x, tail_y = self._tail[0][edge] - x, self._tail[1][edge] - y
        head_x, head_y = self._head[0][edge] - x, self._head[1][edge] - y
        along_x, along_y = self.direction.take(edge, axis=1)
        offset = tail_x * along_y - tail_y * along_x
        first, last = tail_x * along_x + tail_y * along_y, head_x * along_x + head_y * along_y
        enters, leaves = tail_x**2 + tail_y**2 >= 1, head_x**2 + head_y**2 >= 1
        passes = (np.abs(offset) < 1) & (first < 0) & (last > 0)
        kept = (passes | ~(enters & leaves)).nonzero()[0]
        offset, first, last, enters, leaves = (part[kept] for part in (offset, first, last, enters, leaves))
        half = np.sqrt(np.maximum(1 - offset**2, 0.0))
        start = np.where(enters, np.minimum(np.maximum(-half, first), last), first)
        end = np.where(leaves, np.minimum(np.maximum(half, first), last), last)
        return Chords(pair[kept], edge[kept], offset, first, start, end, enters, leaves)

    def stretches(self, x: Floats, y: Floats, run: Ints) -> Stretches:
        """The parts of each run in the unit disc paired with it."""
        chords = self.chords(x, y, run)
        start, end = self._positions(chords, run, np.array([chords.start, chords.end]))
        if self._runs.are_straight:
            return Stretches(chords.pair, start, end)
        opens, closes = self._ends_inside(x, y, run)
        pair = np.concatenate([opens, chords.pair[chords.enters]])
        order = pair.argsort(kind="stable")
        end_order = np.concatenate([chords.pair[chords.leaves], closes]).argsort(kind="stable")
        return Stretches(
            pair[order],
            np.concatenate([np.zeros(len(opens)), start[chords.enters]])[order],
            np.concatenate([end[chords.leaves], np.ones(len(closes))])[end_order],
        )

    def stretches_in_view(
        self, x: Floats, y: Floats, run: Ints, close: float
    ) -> tuple[Stretches, Floats, Ints]:
        """Stretches that span at most half a turn as seen from the centre, so their ends give the angle.

        A stretch that bends is cut wherever it passes the centre's y. Also returned are the side of each
        (1 above the centre, −1 below, 0 if every run is straight), and the pairs whose run comes within
        about `close` of the centre.
        """
        chords = self.chords(x, y, run, band=2 * close)
        is_close = (np.abs(chords.offset) < close) & (chords.start < close) & (chords.end > -close)
        if self._runs.are_straight:
            start, end = self._positions(chords, run, np.array([chords.start, chords.end]))
            return Stretches(chords.pair, start, end), np.zeros(len(start)), chords.pair[is_close]

        tail_y, head_y = (ends[1][chords.edge] - y[chords.pair] for ends in (self._tail, self._head))
        changes = (tail_y >= 0) != (head_y >= 0)
        level = chords.edge_start + self._length[chords.edge] * tail_y / np.where(changes, tail_y - head_y, 1)
        before_disc, after_disc = (
            chords.enters & (level <= chords.start),
            chords.leaves & (level >= chords.end),
        )
        cut = changes & ~before_disc & ~after_disc
        marks = np.array([chords.start, level.clip(chords.start, chords.end), chords.end])
        positions = self._positions(chords, run, marks).T
        heights = np.column_stack([np.where(changes & before_disc, head_y, tail_y), head_y])
        starts, ends = np.column_stack([chords.enters, cut]), np.column_stack([cut, chords.leaves])

        opens, closes = self._ends_inside(x, y, run)
        pair = np.concatenate([opens, chords.pair[starts.nonzero()[0]]])
        order = pair.argsort(kind="stable")
        end_order = np.concatenate([chords.pair[ends.nonzero()[0]], closes]).argsort(kind="stable")
        height = np.concatenate([self._origin[1][run[opens]] - y[opens], heights[starts]])[order]
        found = Stretches(
            pair[order],
            np.concatenate([np.zeros(len(opens)), positions[:, :2][starts]])[order],
            np.concatenate([positions[:, 1:][ends], np.ones(len(closes))])[end_order],
        )
        return found, np.where(height >= 0, 1.0, -1.0), chords.pair[is_close]

    def flux(self, run: Ints, start: Floats, end: Floats, x: Floats | float, y: Floats | float) -> Floats:
        """½ ∫ (z − o) × dz along stretches of runs, with the origin o at (x, y)."""
        return self.trace(run, start, end, x, y)[0]

    def trace(
        self, run: Ints, start: Floats, end: Floats, x: Floats | float, y: Floats | float
    ) -> tuple[Floats, Floats, Floats]:
        """`flux`, then the x and the y of the stretches' ends less those of o: the starts, then the ends."""
        from_x, from_y = self._origin[0][run] - x, self._origin[1][run] - y
        share = np.array([start, end])
        if self._runs.are_straight:
            local_x, local_y, doubled = share * self._step[0][run], share * self._step[1][run], 0.0
        else:
            count = self._runs.count[run]
            share *= count
            edge = np.minimum(share.astype(np.intp), count - 1)
            share -= edge
            edge += self._runs.first[run]
            local_x, local_y = (self._local[axis][edge] + share * self._step[axis][edge] for axis in (0, 1))
            swept = self._swept_before[edge] + share * self._swept[edge]
            doubled = swept[1] - swept[0]
        doubled = doubled + from_x * (local_y[1] - local_y[0]) - from_y * (local_x[1] - local_x[0])
        return 0.5 * doubled, local_x + from_x, local_y + from_y

    def _positions(self, chords: Chords, run: Ints, distances: Floats) -> Floats:
        """Turn distances along chords, a row for each kind, into positions along their runs."""
        share = (distances - chords.edge_start) / self._length[chords.edge]
        np.minimum(np.maximum(share, 0.0, out=share), 1.0, out=share)
        if self._runs.are_straight:
            return share
        run = run[chords.pair]
        return (chords.edge - self._runs.first[run] + share) / self._runs.count[run]

    def _ends_inside(self, x: Floats, y: Floats, run: Ints) -> tuple[Ints, Ints]:
        """The pairs whose run starts in the disc, and those whose run ends in it."""
        first = self._runs.first[run]
        opens, closes = (
            ((ends[0][edge] - x) ** 2 + (ends[1][edge] - y) ** 2 < 1).nonzero()[0]
            for ends, edge in ((self._tail, first), (self._head, first + self._runs.count[run] - 1))
        )
        return opens, closes

    def clearance(self, x: Floats, y: Floats) -> tuple[Floats, float]:
        """The distance to the boundary, negative outside and capped near 2, and a bound on its error."""
        if self._is_box:
            _, _, right, top = self._polygon.bounds
            return np.minimum(np.minimum(x, right - x), np.minimum(y, top - y)), ROUNDING
        distances, pixel = self._clearance_raster
        rows, columns = ((x + 1) / pixel).astype(np.intp), ((y + 1) / pixel).astype(np.intp)
        return distances.ravel()[rows * distances.shape[1] + columns], pixel

    @cached_property
    def _clearance_raster(self) -> tuple[Floats, float]:
        """It errs by at most 0.71 pixels for a point's place in its pixel, and 0.25 for sampling edges."""
        from scipy.spatial import KDTree

        _, _, right, top = self._polygon.bounds
        pixel = max(1 / 24, (max(right, top) + 2) / _MOST_PIXELS_ACROSS)
        x, y = np.meshgrid(
            *((np.arange(int((size + 2) / pixel) + 2) + 0.5) * pixel - 1 for size in (right, top)),
            indexing="ij",
        )
        cap = 2 + pixel
        tree = KDTree(self._points_along(pixel / 2).T)
        distances = tree.query(np.stack([x, y], axis=-1), distance_upper_bound=cap)[0]
        return np.minimum(distances, cap) * np.where(self.contains(x, y), 1, -1), pixel

    def _points_along(self, spacing: float) -> Floats:
        """The first vertex of each ring, and points of the edges that are `spacing` apart along them."""
        ends = self._length.cumsum()
        distance = np.arange(0, ends[-1], spacing)
        edge = np.minimum(ends.searchsorted(distance), len(ends) - 1)
        points = self._head[:, edge] - self.direction[:, edge] * (ends[edge] - distance)
        return np.hstack([self._tail[:, self._ring_starts], points])


@lru_cache(maxsize=16)
def boundary_of(window: Window, radius: float) -> Boundary:
    """The boundary of a window at a radius. Samplers and searches ask for the same one again and again."""
    return Boundary(window, radius)


def _edges(polygon: shapely.Geometry, longest: float) -> tuple[Floats, Floats, Ints]:
    """The tails and the heads of the edges, none longer than `longest`, and the first edge of each ring."""
    rings = shapely.segmentize(shapely.get_rings(shapely.get_parts(polygon)), longest)
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    real = (ring[1:] == ring[:-1]) & (vertices[1:] != vertices[:-1]).any(axis=1)
    ring_starts = np.diff(ring[1:][real], prepend=-1).nonzero()[0]
    return (
        np.ascontiguousarray(vertices[:-1][real].T),
        np.ascontiguousarray(vertices[1:][real].T),
        ring_starts,
    )
