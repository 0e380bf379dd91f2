"""Boxes that are small wherever a conditional intensity can change quickly: near events, and near edges.

They come from halving the region's bounds, which are scaled to the unit cube here.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from ..arrays import Floats, Ints
from ..geometry.scales import Scale
from ..geometry.window import Window

# Any cells give an unbiased integral. Smaller ones give less noise, but each needs at least two points.
_LONGEST_SIDE = 1 / 8
_SIDE_IN_REACHES = 1.4  # halving leaves a side of 0.7 to 1.4 reaches
_MOST_RIM_POINTS = 2_000
_EVENTS_TO_FOLLOW, _EVENTS_IN_CELL = 1_000, 8


class Cells(NamedTuple):
    """The lowest corners and the sides of boxes, as (n, 3) arrays.

    Each of the `peaks` is the point of its cell that is nearest to an event or an edge. A function is likely
    to be at its most extreme there, and a few random points would miss that. Where that point is outside the
    region, the event or the edge itself stands in for it.
    """

    low: Floats
    side: Floats
    peak_cells: Ints
    peaks: Floats


class _Features(NamedTuple):
    """Places, how far their effect reaches along each axis, and the longest sides for a cell there."""

    middle: Floats
    reach: Floats
    side: Floats


def cells_near_events(events: Floats, region: Window, reaches: list[Scale], most: int) -> Cells:
    """Cells about one reach across that hold every point within reach of an event, or `most` larger ones."""
    unit_events = _scaled(events, region)
    sizes = [_scaled_size(reach, region) for reach in reaches]
    cells = _halved([(unit_events, size, _SIDE_IN_REACHES * size) for size in sizes], region, most)
    near = cells.peak_cells
    return Cells(cells.low[near], cells.side[near], np.arange(len(near)), cells.peaks)


def cells_of_region(events: Floats, region: Window, reaches: list[Scale], most: int) -> Cells:
    """Cells that fill the bounds. They are small at the edge, and where crowded events show a high trend."""
    sizes = [_scaled_size(reach, region) for reach in reaches]
    size = np.min([np.full(3, _LONGEST_SIDE), *sizes], axis=0) / 2
    rim = shapely.transform(region.polygon.boundary, lambda xy: _scaled(xy, region))
    step = max(size[:2].min(), rim.length / _MOST_RIM_POINTS)
    places = shapely.get_coordinates(shapely.segmentize(rim, step))
    places = places[np.unique(np.floor(2 * places / step) @ [2**26, 1], return_index=True)[1]]
    across = np.maximum(size[:2], step)
    inner = _scaled(shapely.get_coordinates(region.polygon.point_on_surface()), region).repeat(2, axis=0)
    kinds = [
        (np.c_[places, np.full(len(places), 0.5)], np.r_[across, 1], np.r_[2 * across, 1]),
        (np.c_[inner, [0, 1]], np.r_[1, 1, size[2]], np.r_[1, 1, 2 * size[2]]),
    ]
    if len(events):
        followed = _scaled(events[:: len(events) // _EVENTS_TO_FOLLOW + 1], region)
        gaps = KDTree(followed).query(followed, k=[_EVENTS_IN_CELL])[0].clip(1e-4, _LONGEST_SIDE)
        kinds.append((followed, gaps / 2, 2 * gaps))
    return _halved(kinds, region, most)


def _scaled(points: Floats, region: Window) -> Floats:
    low, high = region.bounds[:, : points.shape[1]]
    return np.asarray((points - low) / (high - low))


def _scaled_size(reach: Scale, region: Window) -> Floats:
    low, high = region.bounds
    return np.asarray(np.array([reach.radius, reach.radius, reach.half_height]) / (high - low))


def _halved(kinds: list[tuple[Floats, Floats, Floats]], region: Window, most: int) -> Cells:
    """Halve each cell across its most excessive side, until it suits every feature that reaches it."""
    parts = [np.broadcast_arrays(*kind) for kind in kinds]
    features = _Features(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    low, side = np.zeros((1, 3)), np.ones((1, 3))
    feature = np.arange(len(features.middle))
    cell = np.zeros(len(feature), dtype=np.intp)
    finished, n_finished = [], 0
    while len(low):
        wanted = np.full((3, len(low)), _LONGEST_SIDE)
        for axis in range(3):
            np.minimum.at(wanted[axis], cell, features.side[:, axis][feature])
        excess = side / wanted.T
        axis_of, splits = excess.argmax(axis=1), excess.max(axis=1) > 1
        if n_finished + len(low) + splits.sum() > most or len(cell) > 4 * most:
            splits[:] = False
        ends = ~splits[cell]
        owner, *found = _peaks(features, low, side, cell[ends], feature[ends])
        finished.append((low[~splits], side[~splits], n_finished + (~splits).cumsum()[owner] - 1, *found))
        n_finished += int((~splits).sum())

        cell, feature = splits.cumsum()[cell[~ends]] - 1, feature[~ends]
        low, side, axis_of = low[splits], side[splits], axis_of[splits]
        step = (axis_of[:, None] == np.arange(3)) * side / 2
        entry = 3 * feature + axis_of[cell]
        beyond = features.middle.ravel()[entry] - (low + step)[np.arange(len(low)), axis_of][cell]
        reach = features.reach.ravel()[entry]
        below, above = beyond < reach, beyond > -reach
        cell = np.concatenate([cell[below], cell[above] + len(low)])
        feature = np.concatenate([feature[below], feature[above]])
        low, side = np.concatenate([low, low + step]), np.concatenate([side - step, side - step])
    low, side, owner, peaks, sources = (np.concatenate(column) for column in zip(*finished, strict=True))
    start, extent = region.bounds[0], np.diff(region.bounds, axis=0)
    peaks, sources = start + peaks * extent, start + sources * extent
    outside = ~region.contains(peaks)
    peaks[outside, :2] = sources[outside, :2]
    return Cells(start + low * extent, side * extent, owner, peaks)


def _peaks(
    features: _Features, low: Floats, side: Floats, cell: Ints, feature: Ints
) -> tuple[Ints, Floats, Floats]:
    """Each of these cells, its point that is the fewest reaches from a feature, and that feature's place."""
    middle, margin = features.middle[feature], 1e-3 * side[cell]
    nearest = middle.clip(low[cell] + margin, low[cell] + side[cell] - margin)
    distance = np.square((nearest - middle) / features.reach[feature]).sum(axis=1)
    least = np.full(len(low), np.inf)
    np.minimum.at(least, cell, distance)
    rows = np.flatnonzero(distance == least[cell])
    owner, first = np.unique(cell[rows], return_index=True)
    return owner, nearest[rows[first]], middle[rows[first]]
