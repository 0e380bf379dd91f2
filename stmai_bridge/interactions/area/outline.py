"""The window in a scale's own units, and how its edges meet unit circles.

In these units every cylinder has radius 1 and half-height 1, and the period starts at 0.
Angles are in turns, so that a whole circle is 1.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from ...arrays import Bools, Floats, Ints
from ...geometry.neighbours import CellIndex
from ...geometry.ragged import expand, first_positions, order_within
from ...geometry.scales import Scale
from ...geometry.window import Window

TURN = 2 * np.pi
# One point of each circle is tested against the polygon. No lattice puts this one on an edge.
_PROBE_TURNS = 1 / TURN
_MOST_EDGE_PIECES = 100_000
_MOST_PIXELS_ACROSS = 400


class Chords(NamedTuple):
    """The parts of edges inside unit discs. Positions run along the edge from the foot of the centre."""

    pair: Ints
    """Which of the pairs given this chord belongs to."""
    offset: Floats
    """From the edge's line to the centre; positive on the window's side."""
    edge_start: Floats
    start: Floats
    end: Floats
    enters: Bools
    """Whether the edge crosses the circle at the chord's start, and does not begin inside."""
    leaves: Bools


class Outline:
    """A window's edges, cut into short pieces, with its inside on their left."""

    def __init__(self, window: Window, scale: Scale) -> None:
        self._origin = window.bounds[0]
        self._unit = np.array([scale.radius, scale.radius, scale.half_height])
        self._is_box = window.is_box
        self.duration = window.duration / scale.half_height
        self._polygon = shapely.transform(window.polygon, lambda xy: (xy - self._origin[:2]) / scale.radius)
        shapely.prepare(self._polygon)
        rings = shapely.get_rings(shapely.get_parts(self._polygon))
        # The longest edge sets how far to search for edges, so none should be much above the usual.
        usual = self._polygon.length / shapely.get_num_coordinates(self._polygon)
        longest = max(min(max(usual, 0.5), 4.0), self._polygon.length / _MOST_EDGE_PIECES)
        self.tail, self.head = _edges(rings, longest)
        self.length = np.hypot(*(self.head - self.tail))
        self.direction = (self.head - self.tail) / self.length
        self.middle = np.vstack([(self.head + self.tail) / 2, np.zeros(len(self.length))])
        self.reach = 1 + 0.501 * float(self.length.max())
        """No edge meets a unit disc whose centre is further than this from the edge's middle."""
        self.index = CellIndex(self.middle, self.reach, np.inf)

    def rescale(self, xyt: Floats) -> Floats:
        """Turn an (n, 3) array in the user's units into a (3, n) array in these."""
        # An array unpickled in a worker would pass on its own copy of the dtype, with which ufunc.at is slow.
        points = np.subtract(xyt.T, self._origin[:, None], out=np.empty(xyt.T.shape))
        points /= self._unit[:, None]
        return points

    def lifetime(self, t: Floats) -> tuple[Floats, Floats]:
        """When cylinders at these times start and end, within the period."""
        return np.maximum(t - 1, 0.0), np.minimum(t + 1, self.duration)

    def near_edge(self, centres: Floats) -> Bools:
        """False where a unit disc certainly meets no edge."""
        if self._is_box:
            return self.clearance(centres[0], centres[1])[0] < 1 + 1e-9
        return self.index.might_reach(centres)

    def chords(self, x: Floats, y: Floats, edge: Ints) -> Chords:
        """Cut each edge by the unit disc paired with it, and drop the pairs that miss.

        Whether a vertex is in a disc is decided from the vertex alone, so that the two edges which
        share it agree, and a circle always has an even number of crossings.
        """
        tail_x, tail_y = self.tail[0][edge] - x, self.tail[1][edge] - y
        head_x, head_y = self.head[0][edge] - x, self.head[1][edge] - y
        along_x, along_y = self.direction.take(edge, axis=1)
        offset = tail_x * along_y - tail_y * along_x
        first, last = tail_x * along_x + tail_y * along_y, head_x * along_x + head_y * along_y
        enters, leaves = tail_x**2 + tail_y**2 >= 1, head_x**2 + head_y**2 >= 1
        passes = (np.abs(offset) < 1) & (first < 0) & (last > 0)
        pair = (passes | ~(enters & leaves)).nonzero()[0]
        offset, first, last, enters, leaves = (
            offset[pair],
            first[pair],
            last[pair],
            enters[pair],
            leaves[pair],
        )
        half = np.sqrt(np.maximum(1 - offset**2, 0.0))
        start = np.where(enters, np.minimum(np.maximum(-half, first), last), first)
        end = np.where(leaves, np.minimum(np.maximum(half, first), last), last)
        return Chords(pair, offset, first, start, end, enters, leaves)

    def cut_arcs(
        self, centres: Floats, circle: Ints, start: Floats, end: Floats
    ) -> tuple[Ints, Floats, Floats]:
        """Keep the parts of arcs that are in the window: for each, the arc it came from and its ends."""
        used = np.zeros(centres.shape[1], dtype=bool)
        used[circle] = True
        near = used.nonzero()[0]
        near = near[self.near_edge(centres.take(near, axis=1))]
        owner, inside_start, inside_end, crossed = self._inside_arcs(centres.take(near, axis=1))
        is_cut = np.zeros(centres.shape[1], dtype=bool)
        is_cut[near[crossed]] = True
        whole, cut = (~is_cut[circle]).nonzero()[0], is_cut[circle].nonzero()[0]
        counts = np.bincount(near[owner], minlength=centres.shape[1])
        row, inside = expand(first_positions(counts)[circle[cut]], counts[circle[cut]])
        # An arc may run past the probe, so it meets the inside arcs of two successive laps.
        lap = np.floor(start[cut] - _PROBE_TURNS)[row] + _PROBE_TURNS + np.array([[0.0], [1.0]])
        arc = cut[row]
        low = np.maximum(start[arc], inside_start[inside] + lap)
        high = np.minimum(end[arc], inside_end[inside] + lap)
        kept = low < high
        return (
            np.concatenate([whole, arc[kept.nonzero()[1]]]),
            np.concatenate([start[whole], low[kept]]),
            np.concatenate([end[whole], high[kept]]),
        )

    def _inside_arcs(self, centres: Floats) -> tuple[Ints, Floats, Floats, Ints]:
        """The arcs in the window, in turns from the probe, of the circles whose discs meet an edge."""
        circles, angles = [np.empty(0, dtype=np.intp)], [np.empty(0)]
        meets = np.zeros(centres.shape[1], dtype=bool)
        for found in self.index.search(centres):
            circle = found.query + found.queries.start
            chords = self.chords(centres[0][circle], centres[1][circle], found.point)
            circle, edge = circle[chords.pair], found.point[chords.pair]
            meets[circle] = True
            for crosses, position in (chords.enters, chords.start), (chords.leaves, chords.end):
                along_x, along_y = self.direction.take(edge[crosses], axis=1)
                offset, along = chords.offset[crosses], position[crosses]
                angle = np.arctan2(along * along_y - offset * along_x, along * along_x + offset * along_y)
                angle = angle / TURN - _PROBE_TURNS
                circles.append(circle[crosses])
                angles.append(angle - np.floor(angle))
        crossed = meets.nonzero()[0]
        probe_inside = np.zeros(centres.shape[1], dtype=bool)
        probe_inside[crossed] = shapely.contains_xy(
            self._polygon,
            centres[0][crossed] + np.cos(_PROBE_TURNS * TURN),
            centres[1][crossed] + np.sin(_PROBE_TURNS * TURN),
        )
        # With both ends of the lap added where the probe is inside, sorted crossings pair up into arcs.
        lapped = probe_inside.nonzero()[0]
        circle = np.concatenate([lapped, *circles, lapped])
        angle = np.concatenate([np.zeros(len(lapped)), *angles, np.ones(len(lapped))])
        order = order_within(circle, centres.shape[1], angle)
        return circle[order[::2]], angle[order[::2]], angle[order[1::2]], crossed

    def clearance(self, x: Floats, y: Floats) -> tuple[Floats, float]:
        """The distance to the boundary, negative outside and capped near 2, and a bound on its error."""
        if self._is_box:
            _, _, right, top = self._polygon.bounds
            return np.minimum(np.minimum(x, right - x), np.minimum(y, top - y)), 1e-9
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
        boundary = _edges(shapely.get_rings(shapely.get_parts(self._polygon)), pixel / 2)[0]
        cap = 2 + pixel
        distances = KDTree(boundary.T).query(np.stack([x, y], axis=-1), distance_upper_bound=cap)[0]
        return np.minimum(distances, cap) * np.where(shapely.contains_xy(self._polygon, x, y), 1, -1), pixel


@lru_cache(maxsize=16)
def outline_of(window: Window, scale: Scale) -> Outline:
    """The outline of a window at a scale; samplers and searches ask for the same one again and again."""
    return Outline(window, scale)


def _edges(rings: np.ndarray, longest: float) -> tuple[Floats, Floats]:
    vertices, ring = shapely.get_coordinates(shapely.segmentize(rings, longest), return_index=True)
    real = (ring[1:] == ring[:-1]) & (vertices[1:] != vertices[:-1]).any(axis=1)
    return np.ascontiguousarray(vertices[:-1][real].T), np.ascontiguousarray(vertices[1:][real].T)
