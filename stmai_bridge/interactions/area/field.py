"""What a pattern's exposed faces add to the free volume around a point, in a scale's own units.

The field ½ (z − u)(1 − 1/|z − u|²) has divergence 1 away from u, and vanishes on the circle around u. So

    S(u) = π · (free time at u's place) + Σ_faces (time shared with u) · ½ [∫ (z − u) × dz − Δφ]

over the parts of the faces in u's disc, where Δφ is the angle that the part spans as seen from u.
If an event is left out, the faces on its wall go, and those that it alone covers become exposed.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...geometry.neighbours import CellIndex
from ...geometry.ragged import blocks, order_of, unrolled
from ..counting import PAIRS_AT_ONCE, without
from .faces import EdgeFaces, Surface, slab_count
from .outline import TURN, Outline
from .sweep import Faces

# The field is singular at u, so it is not used where rounding could matter: for a point near the end of
# an arc or near an edge, or so close to an arc that it could be on either side.
_NEAR_CORNER = 1e-5
_ON_CIRCLE = 1e-11


class Pieces(NamedTuple):
    """Terms of that sum. Each adds its area, for as long as its interval overlaps the point's cylinder."""

    point: Ints
    area: Floats
    bottom: Floats
    top: Floats


class Field:
    """A pattern's faces, by depth, arranged for points that need those within a lag of their own time."""

    def __init__(self, surface: Surface, lag: float) -> None:
        self._outline, self._lag = surface.outline, lag
        self._arcs = [_Arcs(surface.events, faces, lag) for faces in surface.arcs]
        self._corrections, self._signs = _wall_corrections(surface.outline, surface.edges)

    def pieces(self, points: Floats, left_out: Ints, on_face: Bools) -> Iterator[Pieces]:
        """Each point leaves out one event, or none for −1. `on_face` is set where the field is of no use."""
        for arcs in self._arcs:
            yield from arcs.pieces(points, left_out, on_face)
        yield from self._edge_pieces(points, left_out, on_face)

    def _edge_pieces(self, points: Floats, left_out: Ints, on_face: Bools) -> Iterator[Pieces]:
        """Each run of edges counts as free for the whole period. The walls that events touch correct that."""
        outline, boundary, faces = self._outline, self._outline.boundary, self._corrections
        near = boundary.near_edge(points).nonzero()[0]
        for found in boundary.index.search(points.take(near, axis=1)):
            point = near[found.queries][found.query]
            x, y, t = points.take(point, axis=1)
            seen, side, close = boundary.stretches_in_view(x, y, found.point, _NEAR_CORNER)
            on_face[point[close]] = True
            point, run = point[seen.pair], found.point[seen.pair]
            x, y, t = points.take(point, axis=1)
            bottom, top = np.maximum(t + 1 - self._lag, 0), np.minimum(t - 1 + self._lag, outline.duration)
            yield Pieces(point, _edge_integral(*boundary.trace(run, *seen[1:], x, y), side), bottom, top)
            first = faces.wall.searchsorted(run * slab_count(outline) + (bottom / 2).astype(np.intp))
            last = faces.wall.searchsorted(run * slab_count(outline) + (top / 2).astype(np.intp), "right")
            for block in blocks(last - first, PAIRS_AT_ONCE):
                stretch, face = unrolled(first[block], last[block] - first[block])
                stretch += block.start
                low = np.maximum(seen.start[stretch], faces.start[face])
                high = np.minimum(seen.end[stretch], faces.end[face])
                cover = faces.under[0][face]
                kept = (low < high) & ((cover < 0) | (cover == left_out[point[stretch]]))
                kept = kept & (faces.bottom[face] < top[stretch]) & (faces.top[face] > bottom[stretch])
                kept = kept.nonzero()[0]
                stretch, face = stretch[kept], face[kept]
                traced = boundary.trace(run[stretch], low[kept], high[kept], x[stretch], y[stretch])
                area = _edge_integral(*traced, side[stretch]) * self._signs[face]
                yield Pieces(point[stretch], area, faces.bottom[face], faces.top[face])


class _Arcs:
    """The faces of the events' walls at one depth. Those under an event are seen only if it is left out."""

    def __init__(self, events: Floats, arcs: Faces, lag: float) -> None:
        n, self._is_bare = events.shape[1], not len(arcs.under)
        # Two arcs of at most half a turn meet in at most one piece.
        is_long = arcs.end - arcs.start > 0.5
        rows = np.concatenate([np.arange(len(is_long)), is_long.nonzero()[0]])
        half_width = (arcs.end - arcs.start) * np.where(is_long, 0.25, 0.5)
        middle = np.concatenate([arcs.start + half_width, (arcs.end - half_width)[is_long]])
        keys = (arcs.wall if self._is_bare else arcs.under[0] * n + arcs.wall)[rows]
        order = order_of(keys)
        self._middle, rows, keys = middle[order], rows[order], keys[order]
        self._half_width, self._bottom, self._top = half_width[rows], arcs.bottom[rows], arcs.top[rows]
        self._first = np.diff(keys, prepend=-1).nonzero()[0]
        self._counts = np.diff(self._first, append=len(keys))
        cover, exposed = np.divmod(keys[self._first], max(n, 1))
        self._index = CellIndex(events[:, exposed], 2.0, lag, cover, 1 if self._is_bare else max(n, 1))
        self._circle_of = np.full(n + 1, -1)
        self._circle_of[exposed] = np.arange(len(exposed))

    def pieces(self, points: Floats, left_out: Ints, on_face: Bools) -> Iterator[Pieces]:
        rows = np.arange(len(left_out)) if self._is_bare else (left_out >= 0).nonzero()[0]
        for found in self._index.search(points.take(rows, axis=1), None if self._is_bare else left_out[rows]):
            if self._is_bare:
                found = without(found, self._circle_of[left_out[found.queries]])
            point, circle, dx, dy = rows[found.queries][found.query], found.point, found.dx, found.dy
            distance = np.sqrt(dx * dx + dy * dy)
            towards_point = np.arctan2(dy, dx) * (1 / TURN) + 0.5
            visible = np.arccos(np.minimum(0.5 * distance, 1.0)) * (1 / TURN)
            gap = np.abs(distance - 1)
            any_close = gap.min(initial=1) < _NEAR_CORNER
            if any_close:
                distance[gap == 0] = 1 - 1e-16
            n_faces = self._counts[circle]
            for block in blocks(n_faces, PAIRS_AT_ONCE):
                pair, face = unrolled(self._first[circle[block]], n_faces[block])
                pair += block.start
                bearing = self._middle[face]
                bearing -= towards_point[pair]
                bearing -= np.rint(bearing)
                width, limit = self._half_width[face], visible[pair]
                if any_close:
                    close = (gap[pair] < _NEAR_CORNER).nonzero()[0]
                    beyond = np.abs(bearing[close]) - width[close]
                    on_arc = (gap[pair[close]] < _ON_CIRCLE) & (beyond < 0)
                    on_face[point[pair[close[on_arc | (np.abs(beyond) < _NEAR_CORNER)]]]] = True
                seen = (np.abs(bearing) - width < limit).nonzero()[0]
                pair, face, bearing, width, limit = (
                    each[seen] for each in (pair, face, bearing, width, limit)
                )
                low, high = np.maximum(bearing - width, -limit), np.minimum(bearing + width, limit)
                area = _arc_integral(low, high, distance[pair])
                yield Pieces(point[pair], area, self._bottom[face], self._top[face])


def _arc_integral(low: Floats, high: Floats, distance: Floats) -> Floats:
    """The bracket for an arc, clockwise. Its ends are turns from the direction in which u lies."""
    first, last = np.tan(low * np.pi), np.tan(high * np.pi)
    steepness = (1 + distance) / (1 - distance)
    # Seen from u, the arc's point at angle β has the bearing β/2 + atan(steepness · tan(β/2)).
    spanned = np.arctan2(steepness * (last - first), 1 + steepness * steepness * first * last)
    sines = last / (1 + last * last) - first / (1 + first * first)
    return distance * sines + 0.5 * spanned - (high - low) * (TURN / 4)


def _wall_corrections(outline: Outline, edges: list[EdgeFaces]) -> tuple[Faces, Floats]:
    """Each touched wall with the sign −1, and its faces with +1, sorted by run and slab.

    They are all under one event, which is −1 for none.
    """
    parts, signs = [Faces.none(1)], [np.empty(0)]
    for batch in edges:
        key, walls = batch.run * slab_count(outline) + batch.slab, batch.walls
        parts.append(Faces(key, walls.start, walls.end, walls.bottom, walls.top, np.full((1, len(key)), -1)))
        signs.append(np.full(len(key), -1.0))
        for faces in batch.faces:
            cover = faces.under.max(axis=0, initial=-1, keepdims=True)
            parts.append(faces._replace(wall=key[faces.wall], under=cover))
            signs.append(np.ones(len(faces.wall)))
    faces = Faces.join(parts)
    order = faces.wall.argsort()
    return faces.take(order), np.concatenate(signs)[order]


def _edge_integral(flux: Floats, x: Floats, y: Floats, side: Floats) -> Floats:
    """The bracket for a stretch of edges, given its flux and its ends as seen from u."""
    along = x[0] * x[1] + y[0] * y[1]
    spanned = np.arctan2(x[0] * y[1] - y[0] * x[1], along)
    # With its ends on opposite sides of u, rounding could send a stretch round the wrong way.
    wide = ((along < 0) & (side != 0)).nonzero()[0]
    spanned[wide] = np.copysign(spanned[wide], side[wide] * (x[0][wide] - x[1][wide]))
    return flux - 0.5 * spanned
