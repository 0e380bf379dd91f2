"""Guaranteed bounds on the free volume around a point, from bit masks, in a scale's own units.

The disc is split into 64 patches of equal area, one bit each. A table gives the patches that a neighbour
surely covers and those that it may cover. Time is treated exactly. The bounds only ever save work:
where they do not settle a question, the exact volume does.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import Bits, Bools, Floats, Ints
from ...geometry.neighbours import Neighbours
from ...geometry.ragged import first_positions, order_within
from .outline import Outline

ALL_BITS = np.uint64(2**64 - 1)
_PATCHES_IN_RING = (4, 12, 20, 28)  # rings of equal width have areas as 1 : 3 : 5 : 7
_PATCH_AREA = np.pi / sum(_PATCHES_IN_RING)

# Speed and memory only. Through `voxels`, the bins change seeded draws, but not their law.
_BINS_PER_UNIT = 32
_BINS = 4 * _BINS_PER_UNIT + 1


class _Patches(NamedTuple):
    x: Floats
    y: Floats
    radius: Floats
    """A patch lies within this of its (x, y)."""
    covered: Bits
    """By the bin of a neighbour's offset: the patches surely covered, then those maybe covered."""


class _Timeline(NamedTuple):
    """Some queries' neighbours, a column a query, by the moment at which their cover starts or ends."""

    queries: Ints
    pairs: Ints
    slot: Ints
    """Each pair's place in a flattened table."""
    is_later: Bools
    masks: Bits
    durations: Floats
    """From each moment to the next, within the period."""
    earlier: Bits
    """The patches (surely, maybe) covered by earlier events between successive moments; so is `later`."""
    later: Bits


def volume_bounds(outline: Outline, centres: Floats, found: Neighbours) -> tuple[Floats, Floats]:
    """A lower and an upper bound on S at each centre, given its neighbours."""
    bounds = np.empty((2, centres.shape[1]))
    inside = _patches_inside(outline, centres)
    for line in _timelines(outline, centres, found):
        free = np.bitwise_or(line.earlier, line.later, out=line.earlier)
        np.invert(free, out=free)
        free &= inside.take(line.queries, axis=1)[:, None]
        bounds[:, line.queries] = (np.bitwise_count(free) * line.durations).sum(axis=1)
    return bounds[1] * _PATCH_AREA, bounds[0] * _PATCH_AREA


def needed_neighbours(outline: Outline, centres: Floats, found: Neighbours) -> Ints:
    """The pairs that give the same S as all of them.

    On each side in time, the nearest sure cover of each patch stays. Any other neighbour matters only in a
    patch that no nearer one hides from it, and that is not surely covered from first to last.
    """
    needed = np.empty(len(found.query), dtype=bool)
    maybe_inside = _patches_inside(outline, centres)[0]
    ever_free = np.empty_like(maybe_inside)
    for line in _timelines(outline, centres, found):
        earlier, later, query = line.earlier[0], line.later[0], found.query[line.pairs]
        ever_free[line.queries] = np.bitwise_or.reduce(~(earlier | later) * (line.durations > 0), axis=0)
        hidden = np.where(
            line.is_later, later.ravel()[line.slot], earlier.ravel()[line.slot + len(line.queries)]
        )
        surely, maybe = line.masks
        needed[line.pairs] = ((surely | maybe & ever_free[query]) & ~hidden & maybe_inside[query]) != 0
    return needed.nonzero()[0]


def offset_bins(found: Neighbours) -> Ints:
    """The square bin that holds each neighbour's offset on the map."""
    across, up = (((offset + 2) * _BINS_PER_UNIT).astype(np.intp) for offset in (found.dx, found.dy))
    return across * _BINS + up


def bin_middles() -> tuple[Floats, Floats]:
    """A column of the x of each bin's middle, and a column of its y."""
    middles = (np.arange(_BINS)[:, None] + 0.5) / _BINS_PER_UNIT - 2
    return middles.repeat(_BINS, axis=0), np.tile(middles, (_BINS, 1))


def _timelines(outline: Outline, centres: Floats, found: Neighbours) -> Iterator[_Timeline]:
    k = centres.shape[1]
    bottom, top = (end - centres[2] for end in outline.lifetime(centres[2]))
    # An earlier event covers u's cylinder until dt + 1, and a later one from dt − 1.
    is_later = found.dt >= 0
    moment = found.dt + 1 - 2.0 * is_later
    order = order_within(found.query, k, (moment + 1) * 0.5)
    counts = np.bincount(found.query, minlength=k)
    rank = np.arange(len(order)) - first_positions(counts)[found.query]
    bins = offset_bins(found)
    for queries in _similar_sizes(counts):
        column = np.full(k, -1)
        column[queries] = np.arange(len(queries))
        rows = (column[found.query] >= 0).nonzero()[0]
        pairs, slot = order[rows], rank[rows] * len(queries) + column[found.query[rows]]
        width, height = len(queries), int(counts[queries].max(initial=0)) + 1
        moments = np.ones((height + 1, width))
        moments[0] = -1.0
        moments.ravel()[slot + width] = moment[pairs]
        masks, later = _patches().covered.take(bins[pairs], axis=1), is_later[pairs]
        table = np.zeros((2, 2, height, width), dtype=np.uint64)
        place = slot + later * ((height + 1) * width)
        for kind in 0, 1:
            table[kind].ravel()[place] = masks[kind]
        for side in table[:, 0, ::-1], table[:, 1]:
            np.bitwise_or.accumulate(side, axis=1, out=side)
        moments = np.minimum(np.maximum(moments, bottom[queries]), top[queries])
        yield _Timeline(
            queries, pairs, slot, later, masks, moments[1:] - moments[:-1], table[:, 0], table[:, 1]
        )


def _similar_sizes(counts: Ints) -> Iterator[Ints]:
    """Group the queries so that padding their lists to one length wastes little."""
    queries = np.arange(len(counts))
    while len(queries):
        sizes = counts[queries]
        longest = sizes.max()
        if longest * len(queries) <= 3 * sizes.sum() + 10_000:
            yield queries
            return
        is_long = sizes > longest // 3
        yield queries[is_long]
        queries = queries[~is_long]


def _patches_inside(outline: Outline, centres: Floats) -> Bits:
    """A row of the patches that may meet the window, and a row of those surely in it."""
    inside = np.full((2, centres.shape[1]), ALL_BITS)
    clearance, error = outline.boundary.clearance(centres[0], centres[1])
    near = (clearance < 1 + error).nonzero()[0]
    if len(near):
        patches = _patches()
        clearance, error = outline.boundary.clearance(
            centres[0][near, None] + patches.x, centres[1][near, None] + patches.y
        )
        margin = patches.radius + error
        inside[:, near] = _packed(clearance > -margin), _packed(clearance > margin)
    return inside


def _packed(flags: Bools) -> Bits:
    return np.packbits(flags).view(np.uint64)


@cache
def _patches() -> _Patches:
    ring = np.arange(len(_PATCHES_IN_RING)).repeat(_PATCHES_IN_RING)
    inner, outer = ring / len(_PATCHES_IN_RING), (ring + 1) / len(_PATCHES_IN_RING)
    half_angle = np.pi / np.array(_PATCHES_IN_RING)[ring]
    angle = (2 * np.concatenate([np.arange(count) for count in _PATCHES_IN_RING]) + 1) * half_angle

    def distances(x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """From points to the nearest and the furthest spot of each patch."""
        length = np.hypot(x, y)
        apart = np.abs((np.arctan2(y, x) - angle + np.pi) % (2 * np.pi) - np.pi)
        towards = length * np.cos(np.maximum(apart - half_angle, 0))
        away = length * np.cos(np.minimum(apart + half_angle, np.pi))
        foot = towards.clip(inner, outer)
        nearest = length**2 + foot * (foot - 2 * towards)
        furthest = length**2 + np.maximum(inner * (inner - 2 * away), outer * (outer - 2 * away))
        return np.sqrt(np.maximum(nearest, 0)), np.sqrt(furthest)

    x, y = (inner + outer) / 2 * np.cos(angle), (inner + outer) / 2 * np.sin(angle)
    nearest, furthest = distances(*bin_middles())
    bin_radius = 0.7072 / _BINS_PER_UNIT  # half a diagonal, rounded up
    covered = np.array([_packed(furthest + bin_radius < 1), _packed(nearest - bin_radius < 1)])
    return _Patches(x, y, distances(x, y)[1], covered)
