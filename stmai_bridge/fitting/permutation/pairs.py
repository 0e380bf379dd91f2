"""Choosing the pairs of events whose times are swapped.

Any rule is valid if swapping a pair's times does not change the chance that the pair is chosen.
Only events of one type swap, so that each type may have a background of its own. `codes` are the types.
"""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...geometry.neighbours import close_pairs
from ...geometry.ragged import order_of
from ...messages import Message, option

# A round of `_around_cells` keeps over a third of its pairs, unless few events are within the limits.
_SPARE_ROUNDS = 6


class SwapLimits(NamedTuple):
    """Only events within this distance and this lag of each other swap their times."""

    distance: float = math.inf
    lag: float = math.inf

    @classmethod
    def of(cls, swap_within: object) -> "SwapLimits":
        """Check the option `swap_within`."""
        if swap_within is None:
            return cls()
        given = np.ravel(np.array(swap_within, dtype=object)).tolist()
        sizes = [math.inf if size is None else size for size in given]
        if len(sizes) != 2 or not all(
            isinstance(s, Real) and not isinstance(s, bool) and float(s) > 0 for s in sizes
        ):
            raise ValueError(
                Message(
                    "{given} is not a distance and a lag. Give two positive numbers, such as {example}. "
                    "Either may be infinite, for no limit.",
                    given=option("swap_within", swap_within, cli=f"The limit on swaps, {swap_within},"),
                    example=option("swap_within", (20, 90), cli="--swap-distance 20 --swap-lag 90"),
                )
            )
        return cls(*map(float, sizes))

    @property
    def confine(self) -> bool:
        """Whether there is any limit."""
        return min(self) < math.inf

    def allow(self, xyt: Floats, first: Ints, second: Ints) -> Bools:
        """Which pairs are within the limits."""
        dx, dy, dt = (axis[first] - axis[second] for axis in xyt.T)
        return np.asarray((np.hypot(dx, dy) <= self.distance) & (np.abs(dt) <= self.lag))

    def blocks(self, xyt: Floats, codes: Ints, rng: np.random.Generator) -> Ints:
        """Each event's cell in a grid that is laid at random. Any two events of one cell may swap."""
        return _cells(xyt, codes, self.distance / math.sqrt(2), self.lag, rng)


class Pairs(NamedTuple):
    """Rows of events, first < second, and the share of all allowed pairs that they are, or 0 if unknown."""

    first: Ints
    second: Ints
    share: float

    def take(self, rows: Bools) -> "Pairs":
        """Keep some of the pairs."""
        return Pairs(self.first[rows], self.second[rows], self.share)


def choose_pairs(
    xyt: Floats, codes: Ints, members: Ints, limits: SwapLimits, wanted: int, rng: np.random.Generator
) -> Pairs:
    """About that many pairs of the `members`, shared evenly among them, or all if there are not many more."""
    xyt, codes, n = xyt[members], codes[members], len(members)
    keys, share = _every_pair(xyt, codes, limits, wanted + wanted // 2), 1.0
    if keys is None:
        rounds: list[Ints] = []
        while sum(map(len, rounds)) < wanted and len(rounds) < _SPARE_ROUNDS * math.ceil(wanted / n):
            rounds.append(_around_cells(xyt, codes, limits, rng))
        keys = np.sort(np.concatenate(rounds))
        keys = keys[np.diff(keys, prepend=-1) > 0]
        share = 0.0 if limits.confine else len(keys) / _n_pairs(codes)
    first, second = np.sort([members[keys // n], members[keys % n]], axis=0)
    return Pairs(first, second, share)


def _n_pairs(codes: Ints) -> int:
    return sum(math.comb(count, 2) for count in np.bincount(codes).tolist())


def _every_pair(xyt: Floats, codes: Ints, limits: SwapLimits, most: int) -> Ints | None:
    """first · n + second for each pair within the limits, or None if there are too many."""
    n, found, count = len(xyt), [np.empty(0, dtype=np.intp)], 0
    if n < 2:
        return found[0]
    if not limits.confine and _n_pairs(codes) > most:
        return None
    everything = 2 * np.ptp(xyt, axis=0) + 1
    for first, second in close_pairs(
        xyt, xyt, min(limits.distance, sum(everything[:2])), min(limits.lag, everything[2])
    ):
        found.append((first * n + second)[(first < second) & (codes[first] == codes[second])])
        count += len(found[-1])
        if count > most:
            return None
    return np.sort(np.concatenate(found))


def _around_cells(xyt: Floats, codes: Ints, limits: SwapLimits, rng: np.random.Generator) -> Ints:
    """Put each cell's events in a ring, in random order, and pair each with the next."""
    n = len(xyt)
    cell, order = _cells(xyt, codes, 2 * limits.distance, 2 * limits.lag, rng), rng.permutation(n)
    order = order[order_of(cell[order])]
    starts = np.flatnonzero(np.diff(cell[order], prepend=-1))
    following = np.arange(1, n + 1)
    following[np.append(starts[1:], n) - 1] = starts
    first, second = np.minimum(order, order[following]), np.maximum(order, order[following])
    return (first * n + second)[(first < second) & limits.allow(xyt, first, second)]


def _cells(xyt: Floats, codes: Ints, width: float, length: float, rng: np.random.Generator) -> Ints:
    """Number the occupied cells of a grid with a random origin, for each type in turn."""
    cell = codes
    for axis, size in zip(xyt.T, (width, width, length), strict=True):
        if size < math.inf:
            position = np.unique(np.floor(axis / size + rng.random()), return_inverse=True)[1]
            cell = np.unique(cell * len(xyt) + position, return_inverse=True)[1]
    return cell
