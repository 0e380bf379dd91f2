"""Following an area term through a sampler's batch with no exact volume, and yet with the exact law.

The cylinder is split into 64 voxels, one bit each. The voxels whose middles are free give an estimate Ŝ, and
S = Ŝ + A − B, where A is free but counted as covered and B is covered but counted as free. The sampler
accepts by Ŝ. Each proposal also has Poisson points, |θ| to a cylinder on average. For θ > 0, a point in A
vetoes a birth and a point in B vetoes a death; for θ < 0 it is the reverse. A region of share a holds no
point with probability exp(−|θ| a), so the vetoes put back exactly what the estimate leaves out of the
ratio of a birth to the death that undoes it.
"""

from functools import cache
from itertools import pairwise

import numpy as np

from ...arrays import Bits, Bools, Floats, Ints
from ...geometry.neighbours import CellIndex, Neighbours
from ...geometry.ragged import unrolled
from ...geometry.scales import Scale
from ...geometry.window import Window
from ..counting import growing_lists, without
from ..history import History, Lives, Watch
from .boundary import Boundary
from .bounds import ALL_BITS, bin_middles, offset_bins
from .outline import TURN, outline_of

# A voxel's number is 16 times its slice in time, plus its place in the disc: 4 inside, and 12 around them.
_SLICES = 4
_SECTORS = np.repeat([4, 12], [4, 12])
_FIRST_TURN = np.concatenate([np.arange(4) / 4, np.arange(12) / 12])
_INNER_SQUARED, _RING_SQUARED = np.repeat([0, 0.25], [4, 12]), np.repeat([0.25, 0.75], [4, 12])
# Near the centroids. Other points would cause more or fewer vetoes, and give the same law.
_MIDDLES = np.repeat([0.3, 0.77], [4, 12]) * np.exp(1j * TURN * (_FIRST_TURN + 0.5 / _SECTORS))
_FIRST_SLICES = np.array([sum(1 << 16 * k for k in range(n)) for n in range(_SLICES + 1)], dtype=np.uint64)
_UNUSED = np.array([(2**32 - 2**n) * (2**32 + 1) for n in range(33)], dtype=np.uint64)
_VETO = 1e100  # outweighs any θ T, and is finite so that opposite vetoes can be added

# Speed and memory only.
_CAP = 24


class VoxelFollower:
    """θ T from the voxels, or a value that settles the outcome where a point vetoes the proposal.

    What is covered is held as words of bits, a column for each proposal or pair. The first word has the
    voxels. Each further word has 32 points: in its low half whether they are covered, and in its high half
    whether their voxels are. Whatever is outside the window counts as covered.
    """

    def __init__(
        self, window: Window, scale: Scale, history: History, theta: float, rng: np.random.Generator
    ) -> None:
        outline, n = outline_of(window, scale), len(history.subject)
        centres = outline.rescale(history.xyt)
        x, y, t = centres.take(history.subject, axis=1)
        bottom, top = outline.lifetime(t)
        self._bottom, self._slice = bottom - t, (top - bottom) / _SLICES
        self._per_voxel = (top - bottom) * (-theta / 128)
        self._is_death, self._fears_free = history.is_death, history.is_death != (theta > 0)
        self._values = np.zeros(n)

        # With the proposals that have most points first, those that have a k-th point are always a prefix.
        counts = rng.poisson(abs(theta) / 2 * (top - bottom))
        order = (-counts).astype(np.int16 if counts.max() < 2**15 else np.intp).argsort(kind="stable")
        self._position = np.empty(n, dtype=np.intp)
        self._position[order] = np.arange(n)
        sizes = n - np.bincount(counts).cumsum()[:-1]
        rank, position = unrolled(np.zeros_like(sizes), sizes)
        rows = order[position]
        dx, dy, dt, voxel = self._draw(rows, rng)
        ends = sizes.cumsum().tolist()
        self._points = [(dx[i:j], dy[i:j], dt[i:j], voxel[i:j]) for i, j in pairwise([0, *ends])]

        self._base = np.zeros((1 + (len(sizes) + 31) // 32, n), dtype=np.uint64)
        for word, base in enumerate(self._base[1:]):
            base[:] = _UNUSED[(counts - 32 * word).clip(0, 32)]
        clearance, error = outline.boundary.clearance(x, y)
        is_near = clearance < 1 + error
        near = is_near.nonzero()[0]
        middles = x[near, None] + _MIDDLES.real, y[near, None] + _MIDDLES.imag
        self._base[0][near] = _packed(_is_outside(outline.boundary, *middles)) * _FIRST_SLICES[-1]
        near = is_near[rows].nonzero()[0]
        rows, rank = rows[near], rank[near]
        bits = ((self._base[0][rows] >> voxel[near]) & 1) << 32
        bits |= _is_outside(outline.boundary, x[rows] + dx[near], y[rows] + dy[near])
        np.add.at(self._base.ravel(), (1 + rank // 32) * n + rows, bits << (rank % 32).astype(np.uint64))
        self._find_pairs(history, centres, order)

    def __call__(self, lives: Lives) -> Floats:
        rows, query, pairs = self._watch.changed(lives)
        words = _union(self._base.take(rows, axis=1), query, self._words.take(pairs, axis=1))
        points, voxels = words[1:].astype(np.uint32), (words[1:] >> 32).astype(np.uint32)
        is_vetoed = ((points ^ voxels) & np.where(self._fears_free[rows], voxels, points)).any(axis=0)
        self._values[rows] = np.bitwise_count(~words[0]) * self._per_voxel[rows]
        rows = rows[is_vetoed]
        self._values[rows] = np.where(self._is_death[rows], _VETO, -_VETO)
        return self._values

    def _draw(self, rows: Ints, rng: np.random.Generator) -> tuple[Floats, Floats, Floats, Bits]:
        """A uniform point in each proposal's cylinder, as its offsets and its voxel."""
        place, turn, area, time = rng.random((4, len(rows)))
        place, time = (16 * place).astype(np.intp), time * _SLICES
        # One tangent is quicker than a sine and a cosine.
        tangent = np.tan(np.pi * (_FIRST_TURN[place] + turn / _SECTORS[place]))
        length = np.sqrt(_INNER_SQUARED[place] + area * _RING_SQUARED[place]) / (1 + tangent**2)
        voxel = (16 * time.astype(np.intp) + place).astype(np.uint64)
        dt = self._bottom[rows] + time * self._slice[rows]
        return length * (1 - tangent**2), length * 2 * tangent, dt, voxel

    def _find_pairs(self, history: History, centres: Floats, order: Ints) -> None:
        """Keep the pairs that add to what lasting events cover, which in a dense cluster is everything."""
        index = CellIndex(centres, 2.0, 2.0, history.chain, history.n_chains)
        proposals, events, words = [], [], []
        subject, is_open = history.subject[order], np.ones(len(order), dtype=bool)
        own, chain = centres.take(subject, axis=1), history.chain[subject]
        for places, found in growing_lists(index, own, is_open, chain, [_CAP]):
            rows, found = order[places], without(found, subject[places])
            may_matter = np.where(
                found.complete[found.query],
                history.arrival[found.point] < rows[found.query],
                history.lasts[found.point],
            )
            found = found.take(may_matter.nonzero()[0])
            covers, lasting = self._covers(rows[found.query], found), history.lasts[found.point].nonzero()[0]
            self._base[:, rows] = base = _union(
                self._base.take(rows, axis=1), found.query[lasting], covers.take(lasting, axis=1)
            )
            is_open[places] = (base != ALL_BITS).any(axis=0)
            adds = np.flatnonzero((covers & (~base).take(found.query, axis=1)).any(axis=0))
            proposals.append(rows[found.query[adds]])
            events.append(found.point[adds])
            words.append(covers.take(adds, axis=1))
        self._words = np.concatenate(words, axis=1)
        self._watch = Watch(len(history.subject), np.concatenate(proposals), np.concatenate(events))

    def _covers(self, rows: Ints, found: Neighbours) -> Bits:
        """What each neighbour covers of its proposal's voxels and points."""
        words = np.zeros((len(self._base), len(rows)), dtype=np.uint64)
        ends = (found.dt - self._bottom[rows] + [[-1.0], [1.0]]) / self._slice[rows] + 0.5
        low, high = _FIRST_SLICES[np.minimum(np.maximum(ends, 0), _SLICES).astype(np.intp)]
        words[0] = _covered_in_disc()[offset_bins(found)] * (high - low)
        position = self._position[rows]
        for k, (x, y, t, voxel) in enumerate(self._points):
            point = position[: position.searchsorted(len(voxel))]
            part = slice(len(point))
            dx, dy, dt = x[point] - found.dx[part], y[point] - found.dy[part], t[point] - found.dt[part]
            bits = ((words[0, part] >> voxel[point]) & 1) << 32
            bits |= (dx * dx + dy * dy <= 1) & (np.abs(dt) <= 1)
            words[1 + k // 32, part] |= bits << k % 32
        return words


def _union(words: Bits, column: Ints, more: Bits) -> Bits:
    """Add to some columns of `words`, in place. The columns come in order, and may repeat."""
    if len(column):
        starts = np.concatenate([[0], (column[1:] != column[:-1]).nonzero()[0] + 1])
        for word, others in zip(words, more, strict=True):
            word[column[starts]] |= np.bitwise_or.reduceat(others, starts)
    return words


def _is_outside(boundary: Boundary, x: Floats, y: Floats) -> Bools:
    clearance, error = boundary.clearance(x, y)
    outside, unsure = clearance < 0, np.abs(clearance) <= error
    outside[unsure] = ~boundary.contains(x[unsure], y[unsure])
    return outside


def _packed(flags: Bools) -> Bits:
    return np.packbits(flags, bitorder="little").view("<u2").astype(np.uint64)


@cache
def _covered_in_disc() -> Bits:
    """By the bin of a neighbour's offset, the places in the disc whose middles it covers."""
    x, y = bin_middles()
    return _packed(np.abs(x + 1j * y - _MIDDLES) <= 1)
