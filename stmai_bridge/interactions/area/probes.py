"""The free volume around many points, from a pattern's exposed faces, in a scale's own units.

The field ½ (z − u)(1 − 1/|z − u|²) has divergence 1 away from u, and vanishes on the circle around u. So

    S(u) = π · (free time at u's place) + Σ_faces (time shared with u) · ½ [∫ (z − u) × dz − Δφ]

over the parts of the faces in u's disc, where Δφ is the angle that the part spans as seen from u.
If an event is left out, the faces on its wall go, and those that it alone covers become exposed.
"""

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...geometry.neighbours import CellIndex
from ...geometry.ragged import blocks, order_of, sum_by, unrolled
from ..counting import PAIRS_AT_ONCE, growing_lists, without
from .faces import EdgeFaces, slab_count, slab_of
from .local import free_volume_among
from .outline import TURN, Outline
from .sweep import Faces

# The field is singular at u, so it is not used where rounding could matter: for a point near the end of
# an arc or near an edge, or so close to an arc that it could be on either side.
_NEAR_CORNER = 1e-5
_ON_CIRCLE = 1e-11


def free_volume_at(
    outline: Outline,
    events: Floats,
    arcs: list[Faces],
    edges: list[EdgeFaces],
    points: Floats,
    left_out: Ints,
) -> Floats:
    """S at each point, given the faces by depth. Each leaves out one event, or none for −1."""
    on_face = np.zeros(points.shape[1], dtype=bool)
    volume = np.pi * _free_time(outline, events, points, left_out)
    volume += _arc_terms(events, arcs[0], points, left_out, on_face)
    volume += _edge_terms(outline, edges, points, left_out, on_face)
    if len(rows := (left_out >= 0).nonzero()[0]):
        on_uncovered = on_face[rows]
        volume[rows] += _arc_terms(events, arcs[1], points.take(rows, axis=1), left_out[rows], on_uncovered)
        on_face[rows] = on_uncovered
    if len(rows := on_face.nonzero()[0]):
        centres = points.take(rows, axis=1)
        for found in CellIndex(events, 2.0, 2.0).search(centres):
            run = rows[found.queries]
            volume[run] = free_volume_among(outline, centres[:, found.queries], without(found, left_out[run]))
    return volume


def _free_time(outline: Outline, events: Floats, points: Floats, left_out: Ints) -> Floats:
    """How long each point's own place is uncovered, within its cylinder."""
    free, is_open = np.empty(points.shape[1]), np.ones(points.shape[1], dtype=bool)
    for rows, every in growing_lists(CellIndex(events, 1.0, 2.0), points, is_open):
        found = without(every, left_out[rows])
        nearest = np.full(2 * len(rows), np.inf)
        np.minimum.at(nearest, 2 * found.query + (found.dt >= 0), np.abs(found.dt))
        time = points[2][rows]
        bottom, top = outline.lifetime(time)
        gap = np.minimum(top, time + nearest[1::2] - 1) - np.maximum(bottom, time - nearest[::2] + 1)
        free[rows], is_open[rows] = np.maximum(gap, 0.0), gap > 0
    return free


def _arc_terms(events: Floats, arcs: Faces, points: Floats, left_out: Ints, on_face: Bools) -> Floats:
    """The sum over the bare faces, or else over those under the event that each point leaves out."""
    n, is_bare = events.shape[1], not len(arcs.under)
    # Two arcs of at most half a turn meet in at most one piece.
    is_long = arcs.end - arcs.start > 0.5
    rows = np.concatenate([np.arange(len(is_long)), is_long.nonzero()[0]])
    half_width = (arcs.end - arcs.start) * np.where(is_long, 0.25, 0.5)
    middle = np.concatenate([arcs.start + half_width, (arcs.end - half_width)[is_long]])
    keys = (arcs.wall if is_bare else arcs.under[0] * n + arcs.wall)[rows]
    order = order_of(keys)
    middle, rows, keys = middle[order], rows[order], keys[order]
    half_width, face_bottom, face_top = half_width[rows], arcs.bottom[rows], arcs.top[rows]
    first = np.diff(keys, prepend=-1).nonzero()[0]
    counts, (cover, exposed) = np.diff(first, append=len(keys)), np.divmod(keys[first], max(n, 1))
    circles = events[:, exposed]
    if is_bare:
        is_exposed = np.append(np.bincount(exposed, minlength=n) > 0, False)
        own_wall = np.where(is_exposed[left_out], exposed.searchsorted(left_out), -1)
        lists = CellIndex(circles, 2.0, 2.0).search(points)
        lists = (without(found, own_wall[found.queries]) for found in lists)
    else:
        lists = CellIndex(circles, 2.0, 2.0, cover, n).search(points, left_out)

    total = np.zeros(points.shape[1])
    for found in lists:
        query, event, dx, dy = found.query, found.point, found.dx, found.dy
        time = points[2][found.queries][query]
        distance = np.sqrt(dx * dx + dy * dy)
        towards_point = np.arctan2(dy, dx) * (1 / TURN) + 0.5
        visible = np.arccos(np.minimum(0.5 * distance, 1.0)) * (1 / TURN)
        gap = np.abs(distance - 1)
        any_close = gap.min(initial=1) < _NEAR_CORNER
        if any_close:
            distance[gap == 0] = 1 - 1e-16
        n_faces = counts[event]
        for block in blocks(n_faces, PAIRS_AT_ONCE):
            pair, face = unrolled(first[event[block]], n_faces[block])
            pair += block.start
            bearing = middle[face]
            bearing -= towards_point[pair]
            bearing -= np.rint(bearing)
            width, limit = half_width[face], visible[pair]
            if any_close:
                close = (gap[pair] < _NEAR_CORNER).nonzero()[0]
                beyond = np.abs(bearing[close]) - width[close]
                on_arc = (gap[pair[close]] < _ON_CIRCLE) & (beyond < 0)
                on_face[found.queries][query[pair[close[on_arc | (np.abs(beyond) < _NEAR_CORNER)]]]] = True
            seen = (np.abs(bearing) - width < limit).nonzero()[0]
            pair, face, bearing, width, limit = (part[seen] for part in (pair, face, bearing, width, limit))
            low, high = np.maximum(bearing - width, -limit), np.minimum(bearing + width, limit)
            now = time[pair]
            shared = np.minimum(face_top[face], now + 1)
            shared -= np.maximum(face_bottom[face], now - 1)
            term = _arc_integral(low, high, distance[pair])
            term *= np.maximum(shared, 0.0, out=shared)
            total[found.queries] += sum_by(query[pair], term, len(found.complete))
    return total


def _arc_integral(low: Floats, high: Floats, distance: Floats) -> Floats:
    """The bracket for an arc, clockwise. Its ends are turns from the direction in which u lies."""
    first, last = np.tan(low * np.pi), np.tan(high * np.pi)
    steepness = (1 + distance) / (1 - distance)
    # Seen from u, the arc's point at angle β has the bearing β/2 + atan(steepness · tan(β/2)).
    spanned = np.arctan2(steepness * (last - first), 1 + steepness * steepness * first * last)
    sines = last / (1 + last * last) - first / (1 + first * first)
    return distance * sines + 0.5 * spanned - (high - low) * (TURN / 4)


def _edge_terms(
    outline: Outline, edges: list[EdgeFaces], points: Floats, left_out: Ints, on_face: Bools
) -> Floats:
    """Each run of edges counts as free for the whole period; the walls that events touch correct that."""
    boundary = outline.boundary
    keys, corrections, sign = _wall_corrections(outline, edges, int((left_out >= 0).any()))
    total = np.zeros(points.shape[1])
    near = boundary.near_edge(points).nonzero()[0]
    centres = points.take(near, axis=1)
    for found in boundary.index.search(centres):
        rows, (x, y, t) = near[found.queries], centres[:, found.queries]
        seen, side, close = boundary.stretches_in_view(
            x[found.query], y[found.query], found.point, _NEAR_CORNER
        )
        on_face[rows[found.query[close]]] = True
        query, run = found.query[seen.pair], found.point[seen.pair]
        x, y, t = x[query], y[query], t[query]
        bottom, top = outline.lifetime(t)
        term = _edge_integral(*boundary.trace(run, seen.start, seen.end, x, y), side) * (top - bottom)
        key = run * slab_count(outline) + slab_of(outline, t)
        first = keys.searchsorted(key)
        counts = keys.searchsorted(key + 2) - first
        for block in blocks(counts, PAIRS_AT_ONCE):
            stretch, face = unrolled(first[block], counts[block])
            stretch += block.start
            low = np.maximum(seen.start[stretch], corrections.start[face])
            high = np.minimum(seen.end[stretch], corrections.end[face])
            shared = np.minimum(top[stretch], corrections.top[face])
            shared -= np.maximum(bottom[stretch], corrections.bottom[face])
            cover = corrections.under[0][face]
            is_exposed = (cover < 0) | (cover == left_out[rows][query[stretch]])
            kept = ((low < high) & (shared > 0) & is_exposed).nonzero()[0]
            stretch = stretch[kept]
            traced = boundary.trace(run[stretch], low[kept], high[kept], x[stretch], y[stretch])
            correction = _edge_integral(*traced, side[stretch]) * shared[kept] * sign[face[kept]]
            term[block] += sum_by(stretch - block.start, correction, block.stop - block.start)
        total[rows] = sum_by(query, term, len(rows))
    return total


def _wall_corrections(outline: Outline, edges: list[EdgeFaces], deepest: int) -> tuple[Ints, Faces, Floats]:
    """Each touched wall with the sign −1, and its faces with +1, sorted by run and slab.

    They are all under one event, which is −1 for none.
    """
    parts, signs = [Faces.none(1)], [np.empty(0)]
    for batch in edges:
        key, walls = batch.run * slab_count(outline) + batch.slab, batch.walls
        parts.append(Faces(key, walls.start, walls.end, walls.bottom, walls.top, np.full((1, len(key)), -1)))
        signs.append(np.full(len(key), -1.0))
        for faces in batch.faces[: deepest + 1]:
            cover = faces.under.max(axis=0, initial=-1, keepdims=True)
            parts.append(faces._replace(wall=key[faces.wall], under=cover))
            signs.append(np.ones(len(faces.wall)))
    faces = Faces.join(parts)
    order = faces.wall.argsort()
    faces = faces.take(order)
    return faces.wall, faces, np.concatenate(signs)[order]


def _edge_integral(flux: Floats, x: Floats, y: Floats, side: Floats) -> Floats:
    """The bracket for a stretch of edges, given its flux and its ends as seen from u."""
    along = x[0] * x[1] + y[0] * y[1]
    spanned = np.arctan2(x[0] * y[1] - y[0] * x[1], along)
    # With its ends on opposite sides of u, rounding could send a stretch round the wrong way.
    wide = ((along < 0) & (side != 0)).nonzero()[0]
    spanned[wide] = np.copysign(spanned[wide], side[wide] * (x[0][wide] - x[1][wide]))
    return flux - 0.5 * spanned
