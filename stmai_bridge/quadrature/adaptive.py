"""Dummy points that go where they matter: where events are dense, around each event, and along the edge.

Their intensity ρ(u; x) depends on the pattern x. The logistic score stays unbiased, by the
Georgii-Nguyen-Zessin formula, because at an event ρ is evaluated with that event left out, just as λ is.
ρ is a sum of layers, each sampled with one point in every stretch of equal mass along a curve.

Any ρ is unbiased, so the numbers here trade noise against time. But they all move seeded points, and a saved
fit draws its points again from its seed.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import shapely
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Bools, Floats, Ints
from ..geometry.scales import Scale
from ..geometry.window import Window
from .curve import BITS, FLATTEST, Codes, Curve, curve_through
from .rows import Dummies

_EVENTS_TO_SPLIT = 12  # fewer would follow chance clumps, and more would blur real ones
_DEEPEST_SPLIT = 39  # 13 halvings of each axis; it ends the splitting of events that coincide
# Of the number asked for. The uniform half keeps ρ above half of what even points would give.
_UNIFORM_SHARE = 0.5
# Points on top of that number. Edges get fewer, since λ changes less there than beside events.
_FLAT_SHARE, _HALO_SHARE, _EDGE_SHARE = 0.5, 0.5, 0.15
_HALO_CELL = 0.83  # of a radius or half-height, so that a halo is a little larger than a cylinder
_MOST_CELLS_A_SIDE = 2**20  # so that a cell's key fits in 60 bits
# These bound the work in a long, thin polygon, at the price of a wider rim and of fewer points.
_MOST_RIM_CELLS, _MOST_WASTED_POINTS = 20_000, 4_000_000
_GOLDEN = (5**0.5 - 1) / 2

# Speed and memory only. It changes seeded points, but not their law.
_CHUNK = 2**16


def adaptive_dummies(
    events: Floats,
    region: Window,
    scales: tuple[Scale, ...],
    number: int,
    rng: np.random.Generator,
    *,
    cut_by_region: bool,
    in_columns: bool = False,
) -> Dummies:
    """Draw about `number` dummy points in the region, and more where events and edges call for them.

    `cut_by_region` says that the region's edge is the window's, which cuts cylinders and so changes λ.
    `in_columns` suits an interaction that does not vary in time: each stratum is then as long as the period.
    """
    low, high = region.bounds
    extent = high - low
    unit_events = (events - low) / extent
    sizes = [_HALO_CELL * np.array([radius, radius, half_height]) / extent for radius, half_height in scales]
    # Only points in the polygon count, so its bounding box gets more. A tree, following events, wastes few.
    waste = extent.prod() / region.volume
    in_box = number * min(waste, 2)
    uniform = _UNIFORM_SHARE * min(number * waste, 2 * number + _MOST_WASTED_POINTS)
    total = uniform + (1 - _UNIFORM_SHARE) * in_box
    inner = unit_events[region.contains(events)]
    n_axes, round_shape = 2 if in_columns else 3, _shape(extent, sizes)
    tree = _Tree(inner, round_shape[:n_axes], total, uniform / total)
    layers: list[_Tree | _Halo] = [tree]
    # A town is a needle in space and time, and an outbreak a sheet. Round cells blur both.
    for shape in round_shape if in_columns else (FLATTEST, FLATTEST, 1), (1, 1, FLATTEST):
        flat = _Tree(inner, np.array(shape), _FLAT_SHARE * in_box, 0)
        layers += [flat] if np.log(flat.at_events / tree.at_events).mean() > 0 else []
    # A halo is worth its points only if it is denser than the uniform part.
    for size in sizes:
        halo_points = _HALO_SHARE * number / len(sizes)
        if np.minimum(3 * size, 1).prod() * len(events) * uniform < halo_points:
            # Columns allow a lower `number`, but a halo's cells are columns already and gain nothing.
            halo_points *= 2 if in_columns else 1
            layers.append(_Halo(unit_events, size, halo_points, inner, n_axes, around_events=True))
    if sizes and cut_by_region:
        for anchors, size in _edges(region, np.max(sizes, axis=0)):
            edge = _Halo(anchors, size, _EDGE_SHARE * number, inner, n_axes, around_events=False)
            layers += [edge] if edge.level > uniform else []

    points, intensities, strata, first_stratum = [], [], [], 0
    for layer in layers:
        for stratum, unit, own_intensity in layer.sample(rng):
            drawn = np.minimum(low + unit * extent, high)
            keep: Bools | slice = slice(None) if region.is_box else region.contains(drawn)
            others = sum(other.intensity(unit[keep]) for other in layers if other is not layer)
            points.append(drawn[keep])
            intensities.append(own_intensity[keep] + others)
            strata.append(first_stratum + stratum[keep])
        first_stratum += layer.n_points
    return Dummies(
        points=np.concatenate(points),
        weights=extent.prod() / np.concatenate(intensities),
        event_weights=extent.prod() / np.sum([layer.at_events for layer in layers], axis=0),
        strata=np.concatenate(strata),
    )


def _shape(extent: Floats, sizes: list[Floats]) -> Floats:
    """The box's sides in units that make the cylinders round, but never so flat as to hide a trend."""
    width = np.sqrt(extent[0] * extent[1])
    flatness = np.exp(np.mean([np.log(np.sqrt(x * y) / t) for x, y, t in sizes])) if sizes else 1.0
    return np.array([extent[0], extent[1], width * np.clip(flatness, 1 / 8, 8)])


def _edges(region: Window, size: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Anchors and cell sizes, in the unit cube, for the rim of the polygon and the ends of the period."""
    low, high = region.bounds[:, :2]
    rim = shapely.transform(region.polygon.boundary, lambda xy: (xy - low) / (high - low))
    cell = np.maximum(size[:2], rim.length / _MOST_RIM_CELLS)
    # Anchors are closer together than cells, so that the rim skips none.
    places = shapely.get_coordinates(shapely.segmentize(rim, cell.min() / 1.37))
    yield np.pad(places, ((0, 0), (0, 1))), np.array([*cell, 1])
    yield np.array([[0, 0, 0], [0, 0, 1]], dtype=float), np.array([1, 1, size[2] / 2])


def _even(number: float) -> int:
    """Strata are compared in pairs."""
    return 2 * int(number / 2 + 0.6) + 2


def _stretches(n_points: int, rng: np.random.Generator) -> Iterator[tuple[Ints, Floats]]:
    """A uniform position in each of n_points equal stretches of [0, 1), in chunks."""
    for start in range(0, n_points, _CHUNK):
        stratum = np.arange(start, min(start + _CHUNK, n_points))
        yield stratum, np.minimum((stratum + rng.random(len(stratum))) / n_points, 1 - 1e-15)


def _in_whole_squares(number: Floats | float, rounding: Floats | float = 0.5) -> Floats:
    """The number of columns for a cell: a power of 2, so that each is a square, or half of one."""
    return np.asarray(2 ** np.maximum(np.floor(np.log2(number) + rounding), 2))


def _placed(curve: Curve, codes: Codes, stratum: Ints, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """The strata by which to measure noise, and a uniform point in the cell of each code.

    Columns come in blocks of two by two. The difference between a block's diagonals measures the noise, and
    is blind to a slope. Both diagonals have the times t and 1 − t, and steps of the golden ratio from block
    to block spread those evenly.
    """
    unit = curve.decode(codes, rng)
    if curve.cuts_time:
        return stratum, unit
    block = stratum >> 2
    time = np.modf(unit[0, 2] + _GOLDEN * block)[0]
    unit[:, 2] = np.where(stratum & 2, 1 - time, time)
    return 2 * block + ((stratum ^ stratum >> 1) & 1), unit


class _Tree:
    """A uniform part, plus equal mass in each leaf of a tree that halves every cell of many events.

    It follows the events' density at any resolution, and so any peak of an offset or a covariate.
    """

    def __init__(self, events: Floats, shape: Floats, n_points: float, uniform_share: float) -> None:
        self._wanted, self._uniform_share = _even(n_points), uniform_share
        self._curve = curve_through(shape)
        codes = self._curve.encode(events)
        order = np.argsort(codes)
        self._starts = _leaf_starts(codes[order])
        self._lengths = np.diff(self._starts, append=2**BITS)
        mass = self._mass(self._starts, self._lengths)
        self.n_points = round(self._wanted * mass.sum())
        self._edges = np.concatenate([[0], np.cumsum(mass)]) / mass.sum()
        self._intensities = self._wanted * mass / (self._lengths / 2**BITS)
        lengths = np.empty_like(codes)
        lengths[order] = 2 ** (BITS - _depths_without_self(codes[order]))
        self.at_events = self._wanted * self._mass(codes, lengths) / (lengths / 2**BITS)

    def _mass(self, codes: Codes, lengths: Codes) -> Floats:
        """The share of the wanted points in the leaves that hold these codes and have these lengths."""
        mass = self._uniform_share * lengths / 2**BITS + (1 - self._uniform_share) / len(self._starts)
        if self._curve.cuts_time:
            return mass
        # Some leaves round up and others down, so that the total is close to what is wanted.
        return _in_whole_squares(self._wanted * mass, np.modf(_GOLDEN * (codes // lengths))[0]) / self._wanted

    def intensity(self, unit: Floats) -> Floats:
        return self._intensities[np.searchsorted(self._starts, self._curve.encode(unit), side="right") - 1]

    def sample(self, rng: np.random.Generator) -> Iterator[tuple[Ints, Floats, Floats]]:
        for stratum, position in _stretches(self.n_points, rng):
            leaf = np.minimum(np.searchsorted(self._edges, position, side="right"), len(self._starts)) - 1
            along = (position - self._edges[leaf]) / (self._edges[leaf + 1] - self._edges[leaf])
            codes = self._starts[leaf] + (np.minimum(along, 1 - 1e-15) * self._lengths[leaf]).astype(np.int64)
            yield *_placed(self._curve, codes, stratum, rng), self._intensities[leaf]


def _leaf_starts(sorted_codes: Codes) -> Codes:
    cells = np.zeros(1, dtype=np.int64)
    starts = [cells]
    for depth in range(_DEEPEST_SPLIT):
        length = 2 ** (BITS - depth)
        counts = np.searchsorted(sorted_codes, cells + length) - np.searchsorted(sorted_codes, cells)
        cells = cells[counts >= _EVENTS_TO_SPLIT]
        if not len(cells):
            break
        starts.append(cells + length // 2)
        cells = np.column_stack([cells, starts[-1]]).ravel()
    return np.sort(np.concatenate(starts))


def _depths_without_self(sorted_codes: Codes) -> Ints:
    """The depth of the leaf at each event's place, in the tree of the other events."""
    run = _EVENTS_TO_SPLIT
    if len(sorted_codes) <= run:
        return np.zeros(len(sorted_codes), dtype=np.intp)
    # A cell splits without the event if it holds a run of one event more than a split needs.
    shared_bits = BITS - np.frexp((sorted_codes[run:] ^ sorted_codes[:-run]).astype(float))[1]
    deepest_split = sliding_window_view(np.pad(shared_bits, run), run + 1).max(axis=1)
    return np.minimum(deepest_split.astype(np.intp) + 1, _DEEPEST_SPLIT)


class _Halo:
    """Uniform on the cells of a grid that hold an anchor, or touch one that does.

    S_j varies only near events and edges, which may be a millionth of the window.
    """

    def __init__(
        self,
        anchors: Floats,
        size: Floats,
        n_points: float,
        events: Floats,
        n_axes: int,
        *,
        around_events: bool,
    ) -> None:
        self._shape = np.clip(1 / size + 0.6, 1, _MOST_CELLS_A_SIDE).astype(np.int64)
        own = self._cells(anchors)
        touched = []
        for step in product(*((-1, 0, 1) if side > 1 else (0,) for side in self._shape)):
            near = own + step
            touched.append(self._key(near[((near >= 0) & (near < self._shape)).all(axis=1)]))
        self._keys, counts = np.unique(np.concatenate(touched), return_counts=True)
        self.n_points = _even(n_points)
        # With under a block of columns to a cell, the cells themselves are the strata.
        self._curve = curve_through(np.ones(n_axes if n_points > 3 * len(self._keys) else 3))
        if not self._curve.cuts_time:
            self.n_points = len(self._keys) * int(_in_whole_squares(n_points / len(self._keys)))
        self.level = self.n_points / len(self._keys) * self._shape.prod(dtype=float)
        self.at_events = self.intensity(events)
        if around_events:
            self.at_events *= counts[np.searchsorted(self._keys, self._key(self._cells(events)))] > 1

    def _cells(self, unit: Floats) -> Codes:
        return np.clip(((unit + 1e-9) * self._shape).astype(np.int64), 0, self._shape - 1)

    def _key(self, cells: Codes) -> Codes:
        return (cells[:, 0] * self._shape[1] + cells[:, 1]) * self._shape[2] + cells[:, 2]

    def intensity(self, unit: Floats) -> Floats:
        keys = self._key(self._cells(unit))
        return self.level * (self._keys.take(np.searchsorted(self._keys, keys), mode="clip") == keys)

    def sample(self, rng: np.random.Generator) -> Iterator[tuple[Ints, Floats, Floats]]:
        for stratum, position in _stretches(self.n_points, rng):
            along, cell = np.modf(position * len(self._keys))
            corners = np.column_stack(np.unravel_index(self._keys[cell.astype(np.intp)], self._shape))
            stratum, within = _placed(self._curve, (along * 2**BITS).astype(np.int64), stratum, rng)
            yield stratum, (corners + within) / self._shape, np.full(len(within), self.level)
