"""A space-filling curve: it turns sampling in a box into sampling on a line."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats

Codes = NDArray[np.int64]

BITS = 50  # so that a code is exact as a float
FLATTEST = 2.0**12  # the greatest ratio of a cell's sides, which leaves over half of the bits for all axes

# Speed and memory only.
_BITS_A_TABLE = 10
_DIGITS = (np.arange(2**_BITS_A_TABLE)[:, None] >> np.arange(_BITS_A_TABLE)) & 1


class Curve:
    """A Z-order curve through the unit cube.

    Each bit of a position's code halves the longest side of the cell that the bits before it define.
    So an interval of codes is a compact region, and its length is in proportion to its volume.

    `extra_cuts` says how often each axis is halved before all are halved in turn. With two, time is not cut.

    >>> Curve(0, 0, 0).encode(np.array([[0.9, 0.1, 0.6]])) >> (BITS - 3)
    array([5])
    """

    def __init__(self, *extra_cuts: int) -> None:
        levels, axes = range(max(extra_cuts), -BITS, -1), range(len(extra_cuts))
        in_order = [axis for level in levels for axis in axes if extra_cuts[axis] >= level]
        cuts = np.array(in_order[:BITS])[::-1]  # the least bit first
        self.cuts_time = 2 in cuts
        self._sides = 2 ** np.bincount(cuts, minlength=3)
        steps = np.zeros((BITS, 3), dtype=np.int64)
        self._spread = []
        for axis in range(3 if self.cuts_time else 2):
            bits = np.flatnonzero(cuts == axis)
            steps[bits, axis] = 2 ** np.arange(len(bits))
            self._spread.append(_tables(2**bits))
        self._gather = _tables(steps)

    def encode(self, unit: Floats) -> Codes:
        """The codes of points in the unit cube."""
        # The nudge keeps events on a lattice in one cell when the coordinates are shifted and rounded.
        cells = np.clip(((unit + 1e-7) * self._sides).astype(np.int64), 0, self._sides - 1)
        return sum(_look_up(tables, cells[:, axis]) for axis, tables in enumerate(self._spread))  # type: ignore[return-value]

    def decode(self, codes: Codes, rng: np.random.Generator) -> Floats:
        """A uniform point in the cell of each code."""
        unit = rng.random((len(codes), 3))
        unit += _look_up(self._gather, codes)
        unit /= self._sides
        return unit


def curve_through(sides: Floats) -> Curve:
    """The curve whose cells are nearest to cubes in a box with these sides. Two sides leave time uncut."""
    extra_cuts = np.floor(np.log2(np.minimum(sides / sides.min(), FLATTEST)) + 0.4).astype(int)
    return _curve(*extra_cuts.tolist())


_curve = lru_cache(maxsize=32)(Curve)


def _tables(bit_values: Codes) -> list[Codes]:
    """For each group of bits, the sum of their values in every pattern of them."""
    groups = (bit_values[low : low + _BITS_A_TABLE] for low in range(0, len(bit_values), _BITS_A_TABLE))
    return [_DIGITS[:, : len(group)] @ group for group in groups]


def _look_up(tables: list[Codes], numbers: Codes) -> Codes:
    mask = 2**_BITS_A_TABLE - 1
    total = tables[0].take(numbers & mask, axis=0)
    for position, table in enumerate(tables[1:], start=1):
        total += table.take((numbers >> (position * _BITS_A_TABLE)) & mask, axis=0)
    return total
