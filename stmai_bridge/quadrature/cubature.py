"""Integrals to a stated precision, by randomised quasi-Monte Carlo in cells.

Each cell gets two independently shifted copies of the start of Sobol's sequence, and their difference
measures the noise. Each round gives more points to the cells in which the function has so far varied most.
Only the last round is counted, and it draws fresh shifts, so sharing out the points causes no bias.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..geometry.ragged import blocks, sum_by, unrolled
from ..geometry.window import Window
from ..progress import progress_bar
from .cells import Cells

_BITS = 30  # so that a point's digits fit in 32-bit integers
# The integral is unbiased whatever these are. They decide how many points its goal takes.
_CONVERGENCE = 0.8  # a cell's error falls about as its points to this power
_AIM = 0.8  # of the goal, so that one more round is seldom needed
# The first round says little about where points should go, so a large round has a trial before it.
_WORTH_A_TRIAL, _TRIAL_SHARE = 6, 1 / 8
_UNSEEN_VARIATION = 0.05  # of a cell's mean value, so that a cell which looked flat is not starved

# Speed and memory only. Seeded draws change with these, but their law does not.
_MOST_DOUBLINGS, _POINTS_AT_ONCE = 16, 500_000

Integrand = Callable[[Floats], Floats]


class Integral(NamedTuple):
    """Each column's integral, and its standard error."""

    value: Floats
    noise: Floats


def integrate(
    parts: Sequence[tuple[Cells, Integrand]], region: Window, goal: float, most: int, rng: np.random.Generator
) -> Integral:
    """The sum of the integrals of functions, each over the part of its own cells that is in the region.

    A function gives a row of values for each point of an (n, 3) array. Points are added until no column's
    noise is above the goal, or about `most` have been evaluated.
    """
    with progress_bar(None, "Integrating", "point") as bar:
        samplers = [
            _Sampler(cells, function, region, bar.update) for cells, function in parts if len(cells.low)
        ]
        counts = [np.ones(len(sampler.volume), dtype=np.intp) for sampler in samplers]
        spent = 0
        while True:
            drawn = [sampler.draw(count, rng) for sampler, count in zip(samplers, counts, strict=True)]
            value, variance = np.sum(drawn, axis=0)
            used, noise = 2 * sum(int(count.sum()) for count in counts), np.sqrt(variance)
            spent += used
            if not goal < noise.max() < np.inf or most - spent < 1.5 * used:
                return Integral(value, noise)
            wanted = min(used * max(1.5, (noise.max() / _AIM / goal) ** (1 / _CONVERGENCE)), most - spent)
            if spent == used and wanted > _WORTH_A_TRIAL * used:
                wanted = max(1.5 * used, _TRIAL_SHARE * wanted)
            counts = _shared_out([sampler.variation for sampler in samplers], wanted / 2)


def _shared_out(variations: list[Floats], number: float) -> list[Ints]:
    """About that many points in all: a power of 2 for each cell."""
    weights = np.concatenate(variations) ** (2 / (2 * _CONVERGENCE + 1))
    doublings = np.log2(np.maximum(weights / weights.sum(), 1e-30) * number)
    for _ in range(4):  # the cells that get their one point regardless leave fewer for the rest
        counts = 2 ** np.rint(doublings).clip(0, _MOST_DOUBLINGS).astype(np.intp)
        doublings += np.log2(number / counts.sum())
    return np.split(counts, np.cumsum([len(variation) for variation in variations])[:-1])


class _Sampler:
    """One function on its cells, and what has been seen of it in each."""

    def __init__(
        self, cells: Cells, function: Integrand, region: Window, tell: Callable[[int], object]
    ) -> None:
        self._cells, self._function, self._region, self._tell = cells, function, region, tell
        self.volume = cells.side.prod(axis=1)
        self.variation = np.zeros(len(self.volume))
        """For each cell, about the error of an integral from one point, going by the last draw."""
        at_peaks = function(cells.peaks)
        self._moments = np.zeros((3, at_peaks.shape[1], len(self.volume)))
        self._remember(cells.peak_cells, at_peaks, slice(0, len(self.volume)))

    def draw(self, counts: Ints, rng: np.random.Generator) -> Floats:
        """A row of estimates of the integrals, and a row of their variances."""
        result = np.zeros((2, self._moments.shape[1]))
        for block in blocks(2 * counts, _POINTS_AT_ONCE):
            sizes = counts[block].repeat(2)
            copy, position = unrolled(np.zeros_like(sizes), sizes)
            digits = _sobol().take(position, axis=0)
            digits ^= rng.integers(2**_BITS, size=(len(sizes), 3), dtype=np.int32).repeat(sizes, axis=0)
            points = (digits + 0.5) * (self._cells.side[block] / 2**_BITS).repeat(2 * counts[block], axis=0)
            points += self._cells.low[block].repeat(2 * counts[block], axis=0)
            values = self._values(points)
            self._remember(copy // 2, values, block)
            sums = np.array([sum_by(copy, column, len(sizes)) for column in values.T])
            first, second = (sums[:, which::2] * self.volume[block] / counts[block] / 2 for which in (0, 1))
            result += (first + second).sum(axis=1), np.square(first - second).sum(axis=1)
        expected = np.square(self._spread() / counts**_CONVERGENCE).sum()
        self.variation = self._spread() * np.sqrt(result[1].sum() / expected if expected else 0.0)
        return result

    def _spread(self) -> Floats:
        count, total, squares = self._moments
        mean_square = np.square(total / count)
        variance = np.maximum(squares / count - mean_square, 0) + _UNSEEN_VARIATION**2 * mean_square / count
        return np.asarray(self.volume * np.sqrt(variance.sum(axis=0)))

    def _values(self, points: Floats) -> Floats:
        inside = self._region.contains(points)
        found = self._function(points[inside])
        values = np.zeros((len(points), found.shape[1]), order="F")
        values[inside] = found
        self._tell(len(points))
        return values

    def _remember(self, cell: Ints, values: Floats, block: slice) -> None:
        size = block.stop - block.start
        self._moments[0, :, block] += np.bincount(cell, minlength=size)
        for j, column in enumerate(values.T):
            self._moments[1:, j, block] += sum_by(cell, column, size), sum_by(cell, column * column, size)


@cache
def _sobol() -> Ints:
    from scipy.stats import qmc

    points = qmc.Sobol(3, scramble=False, bits=_BITS).random_base2(_MOST_DOUBLINGS)
    return np.asarray(points * 2**_BITS).astype(np.int32)
