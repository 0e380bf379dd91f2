"""The free volume around many points, in a scale's own units.

Swaps of times and maps ask for it at one place again and again. The areas in `field` depend on the place
alone, so they are then found once for the whole column of time above it.
"""

from collections.abc import Iterator

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.neighbours import CellIndex, close_pairs
from ...geometry.ragged import blocks, order_within, unrolled
from ..counting import growing_lists, without
from .faces import Surface
from .field import Field, Pieces
from .local import free_volume_among
from .outline import Outline

# In half-heights. A column sorts and sums over the whole period, so its rounding grows with the period.
_LONGEST_COLUMN = 1e5

# Speed and memory only. Costs are in units of one neighbour of a single point.
_COST_OF_A_POINT, _COST_IN_COLUMN = 6, 2.5
_FEWEST_IN_COLUMN, _SAMPLED_POINTS, _SIZE_OF_BLOCK = 8, 100, 30_000
_CAPS = (2, 12, 100, 600)


def free_volume_at(surface: Surface, points: Floats, left_out: Ints) -> Floats:
    """S at each point. Each leaves out one event, or none for −1."""
    outline, events, volume = surface.outline, surface.events, np.full(points.shape[1], np.nan)
    may_share = (left_out < 0) & (outline.duration <= _LONGEST_COLUMN)
    if columns := list(_columns(events, points, may_share.nonzero()[0])):
        field, index = Field(surface._replace(arcs=surface.arcs[:1]), np.inf), CellIndex(events, 1.0, np.inf)
        for rows, column in columns:
            volume[rows] = _in_columns(outline, field, index, points.take(rows, axis=1), column)
    rows = np.isnan(volume).nonzero()[0]
    points, left_out = points.take(rows, axis=1), left_out[rows]
    values, on_face = np.pi * _free_time(outline, events, points, left_out), np.zeros(len(rows), dtype=bool)
    bottom, top = outline.lifetime(points[2])
    for pieces in Field(surface, 2.0).pieces(points, left_out, on_face):
        shared = np.minimum(pieces.top, top[pieces.point]) - np.maximum(pieces.bottom, bottom[pieces.point])
        np.add.at(values, pieces.point, pieces.area * np.maximum(shared, 0.0))
    if on_face.any():
        centres, doubtful = points[:, on_face], on_face.nonzero()[0]
        for found in CellIndex(events, 2.0, 2.0).search(centres):
            run = doubtful[found.queries]
            values[run] = free_volume_among(outline, centres[:, found.queries], without(found, left_out[run]))
    volume[rows] = values
    return volume


def _free_time(outline: Outline, events: Floats, points: Floats, left_out: Ints) -> Floats:
    """How long each point's own place is uncovered, within its cylinder."""
    free, is_open = np.empty(points.shape[1]), np.ones(points.shape[1], dtype=bool)
    for rows, every in growing_lists(CellIndex(events, 1.0, 2.0), points, is_open, caps=_CAPS):
        found = without(every, left_out[rows])
        nearest = np.full(2 * len(rows), np.inf)
        np.minimum.at(nearest, 2 * found.query + (found.dt >= 0), np.abs(found.dt))
        time = points[2][rows]
        bottom, top = outline.lifetime(time)
        gap = np.minimum(top, time + nearest[1::2] - 1) - np.maximum(bottom, time - nearest[::2] + 1)
        free[rows], is_open[rows] = np.maximum(gap, 0.0), gap > 0
    return free


def _columns(events: Floats, points: Floats, rows: Ints) -> Iterator[tuple[Ints, Ints]]:
    """In blocks, those of the rows that share a place with enough others to gain, and the column of each."""
    rows = rows[(points[0] + np.pi * points[1])[rows].argsort()]
    starts = np.diff(points[:2].take(rows, axis=1), prepend=np.nan).any(axis=0).nonzero()[0]
    counts = np.diff(starts, append=len(rows))
    if counts.max(initial=0) < _FEWEST_IN_COLUMN:
        return
    sample = points[:, rows[:: len(rows) // _SAMPLED_POINTS + 1]].T
    in_column, in_reach = (
        sum(len(near) for near, _ in close_pairs(sample, events.T, 2.0, lag)) / len(sample)
        for lag in (np.inf, 2)
    )
    gains = counts >= max(_FEWEST_IN_COLUMN, _COST_IN_COLUMN * in_column / (_COST_OF_A_POINT + in_reach))
    starts, counts = starts[gains], counts[gains]
    for block in blocks(counts + int(in_column), _SIZE_OF_BLOCK):
        column, position = unrolled(starts[block], counts[block])
        yield rows[position], column


def _in_columns(outline: Outline, field: Field, index: CellIndex, points: Floats, column: Ints) -> Floats:
    """S at points that come column by column. It is NaN throughout a column that is on a face."""
    heads = np.diff(column, prepend=-1).nonzero()[0]
    places, on_face = points[:, heads], np.zeros(len(heads), dtype=bool)
    parts = [*field.pieces(places, np.full(len(heads), -1), on_face), *_covered_times(outline, index, places)]
    pieces = Pieces._make(np.concatenate(each) for each in zip(*parts, strict=True))
    # The free area is a step function of time. Its integral is read off at both ends of each cylinder.
    bottom, top = outline.lifetime(points[2])
    owner = np.concatenate([column, column, pieces.point, pieces.point])
    time = np.concatenate([bottom, top, pieces.bottom, pieces.top])
    order = order_within(owner, len(heads), time / outline.duration)
    owner, area = owner[order], np.concatenate([np.zeros(2 * len(column)), pieces.area, -pieces.area])[order]
    gains = (np.pi + area.cumsum() - area) * np.diff(time[order], prepend=0)
    # Each column starts again from 0, which keeps the running sum small and so precise.
    starts = np.diff(owner, prepend=-1).nonzero()[0]
    gains[starts] = 0
    gains[starts[1:]] = -np.add.reduceat(gains, starts)[:-1]
    integral = np.empty(len(time))
    integral[order] = gains.cumsum()
    return np.where(
        on_face[column], np.nan, integral[len(column) : 2 * len(column)] - integral[: len(column)]
    )


def _covered_times(outline: Outline, index: CellIndex, places: Floats) -> Iterator[Pieces]:
    """The times at which each place itself is covered, in intervals that do not overlap."""
    for found in index.search(places):
        time = places[2][found.queries][found.query] + found.dt
        order = order_within(found.query, len(found.complete), (time / outline.duration).clip(0, 1))
        place, (bottom, top) = found.query[order] + found.queries.start, outline.lifetime(time[order])
        bottom[1:] = np.maximum(bottom[1:], top[:-1] * (place[1:] == place[:-1]))
        yield Pieces(place, np.full(len(place), -np.pi), bottom, top)
