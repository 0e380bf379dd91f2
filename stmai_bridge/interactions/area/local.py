"""The free volume around a point, from its own list of neighbours, in a scale's own units.

This suits a sampler, where each point sees another pattern. It sums ½ ∫ (z − u) × dz over the boundary
of the free region, which has no singularity, at a cost that is quadratic in the number of neighbours.
"""

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.neighbours import Neighbours
from ...geometry.ragged import blocks, first_positions, sum_by, unrolled
from ..counting import PAIRS_AT_ONCE
from .bounds import needed_neighbours
from .faces import cut_by_window
from .outline import Outline
from .regions import arc_flux
from .sweep import Covers, Walls, overlap_angles, sweep, wrapped

# Speed and memory only.
_WORTH_PRUNING = 20


def free_volume_among(
    outline: Outline, centres: Floats, found: Neighbours, floors: Floats | None = None
) -> Floats:
    """S at each centre, given its neighbours.

    With `floors`, there is a row for the part of S after each of those times. No centre may be near an edge.
    """
    k = centres.shape[1]
    counts = np.bincount(found.query, minlength=k)
    if counts @ counts > _WORTH_PRUNING * len(found.query):
        found = found.take(needed_neighbours(outline, centres, found))
        counts = np.bincount(found.query, minlength=k)
    offsets = np.array([found.dx, found.dy, found.dt])
    ends = counts.cumsum()
    volume = np.empty(k if floors is None else (len(floors), k))
    for block in blocks((counts + 2) ** 2, PAIRS_AT_ONCE):
        rows = slice(ends[block.start] - counts[block.start], ends[block.stop - 1])
        volume[..., block] = _free_volume(outline, centres[:, block], counts[block], offsets[:, rows], floors)
    return volume


def _free_volume(
    outline: Outline, centres: Floats, counts: Ints, offsets: Floats, floors: Floats | None
) -> Floats:
    k = len(counts)
    owner = np.arange(k).repeat(counts)
    # The k circles around the centres come first, then the neighbours'.
    circles = np.concatenate([centres, centres.take(owner, axis=1) + offsets], axis=1)
    circle_owner = np.concatenate([np.arange(k), owner])
    # Differences of the rounded sums, so that circles and edges are judged on the same numbers.
    dx, dy = circles[:2] - centres[:2].take(circle_owner, axis=1)
    time = circles[2]
    own_bottom, own_top = outline.lifetime(centres[2])
    bottom, top = np.maximum(own_bottom[circle_owner], time - 1), np.minimum(own_top[circle_owner], time + 1)

    # A neighbour's wall is its arc in the centre's disc, turned so that its middle is at ½.
    bearing, half = overlap_angles(dx[k:], dy[k:], 1)
    turned = np.concatenate([np.zeros(k), bearing])
    half_wall = np.concatenate([np.full(k, 0.5), half])
    walls = Walls(0.5 - half_wall, 0.5 + half_wall, time, bottom, top)
    wall, start, end, event = _mutual_covers(circles, k + counts.cumsum()[owner], turned, walls)
    event = np.concatenate([np.arange(k, len(time)), event])
    covers = Covers(
        np.concatenate([owner, wall]),
        np.concatenate([wrapped(bearing - half), start]),
        np.concatenate([wrapped(bearing + half), end]),
        time[event],
        event,
    )
    faces = sweep(walls, covers, 0)[0]
    faces = faces._replace(start=faces.start + turned[faces.wall], end=faces.end + turned[faces.wall])

    volume = np.zeros(k)
    near = outline.boundary.near_edge(centres).nonzero()[0]
    if len(near):
        faces = cut_by_window(outline, circles, faces)
        volume[near] = _edge_flux(outline, circles, near, k + first_positions(counts)[near], counts[near])
    flux, owner = arc_flux(faces, dx[faces.wall], dy[faces.wall]), circle_owner[faces.wall]
    flux = np.where(faces.wall < k, flux, -flux)
    if floors is None:
        return volume + sum_by(owner, flux, k)
    shares = np.clip((faces.top - floors[:, None]) / (faces.top - faces.bottom), 0, 1)
    return np.array([sum_by(owner, flux * share, k) for share in shares])


def _mutual_covers(
    circles: Floats, list_end: Ints, turned: Floats, walls: Walls
) -> tuple[Ints, Floats, Floats, Ints]:
    """What each neighbour covers of the walls of the others in its list."""
    x, y, t = circles
    k = len(t) - len(list_end)
    following = np.arange(k + 1, len(t) + 1)
    first, second = unrolled(following, list_end - following)
    first += k
    dx, dy = x[second] - x[first], y[second] - y[first]
    rows = ((dx * dx + dy * dy < 4) & (np.abs(t[second] - t[first]) < 2)).nonzero()[0]
    bearing, half = overlap_angles(dx[rows], dy[rows], 1)
    first, second = first[rows], second[rows]
    wall, event = np.concatenate([first, second]), np.concatenate([second, first])
    middle, half = (
        wrapped(np.concatenate([bearing, bearing + 0.5]) - turned[wall]),
        np.concatenate([half, half]),
    )
    start, end = np.maximum(middle - half, walls.start[wall]), np.minimum(middle + half, walls.end[wall])
    rows = (start < end).nonzero()[0]
    return wall[rows], start[rows], end[rows], event[rows]


def _edge_flux(outline: Outline, circles: Floats, near: Ints, first: Ints, counts: Ints) -> Floats:
    """The flux through the free parts of the window's edges, for the centres near them."""
    x, y, t = circles
    boundary, flux = outline.boundary, np.zeros(len(near))
    for found in boundary.index.search(circles.take(near, axis=1)):
        query = found.query + found.queries.start
        own = boundary.stretches(x[near[query]], y[near[query]], found.point)
        query, run = query[own.pair], found.point[own.pair]
        centre = near[query]
        wall, event = unrolled(first[query], counts[query])
        covered = boundary.stretches(x[event], y[event], run[wall])
        wall, event = wall[covered.pair], event[covered.pair]
        start, end = np.maximum(covered.start, own.start[wall]), np.minimum(covered.end, own.end[wall])
        rows = (start < end).nonzero()[0]
        covers = Covers(wall[rows], start[rows], end[rows], t[event[rows]], event[rows])
        faces = sweep(Walls(own.start, own.end, t[centre], *outline.lifetime(t[centre])), covers, 0)[0]
        centre = centre[faces.wall]
        area = boundary.flux(run[faces.wall], faces.start, faces.end, x[centre], y[centre])
        flux += sum_by(query[faces.wall], area * (faces.top - faces.bottom), len(near))
    return flux
