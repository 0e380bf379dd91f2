"""A test of any interaction at all: the data's most striking single scale, against that of shuffled times.

At one scale, the likelihood of a pairing of places with times depends only on the volume that the cylinders
cover. So the test needs just that volume at each scale, and its law under shuffling. On a lattice of
places, a shuffle costs one sort for each radius.
"""

from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from ..arrays import Floats
from ..geometry.pattern import PointPattern
from ..interactions.area.lattice import Lattice
from ..messages import Message, option
from ..parallel import run_tasks
from ..process.samplers.swaps import SwapChain

# The least p-values are then 0.005 and 0.05.
_DEFAULT_SHUFFLES, _FEWEST_SHUFFLES = 199, 19
# This measures the overlaps to within about 3%. A coarser lattice would cost power, but not validity.
_PLACES_IN_DISC = 12
# Floors, for a scale at which the shuffles have almost no overlaps, or symmetric ones: both divide the
# evidence.
_LEAST_DEVIATION, _LEAST_SKEWNESS = 0.05, 0.01
# A shuffle that equals the data, but for rounding, counts as just as striking.
_TIE = 1e-6

# Speed and memory only. It changes the seeded draws, but not their law.
_SHUFFLES_A_TASK = 20


class _Shuffling(NamedTuple):
    """All that a worker needs to shuffle the times and measure the overlaps."""

    chain: SwapChain
    hub: PointPattern
    lattices: list[Lattice]
    half_heights: Floats

    def overlaps(self, events: PointPattern) -> Floats:
        """The overlap at every scale."""
        times = events.coords[:, 2]
        return np.concatenate([each.overlaps(times, self.half_heights) for each in self.lattices])

    def shuffled_overlaps(self, task: tuple[int, int]) -> list[Floats]:
        """The overlaps of some shuffles, given their number and a seed."""
        count, seed = task
        patterns = self.chain.patterns(count, self.chain.usual_steps, seed, start=self.hub)
        return [self.overlaps(pattern) for pattern in patterns]


def checked_shuffles(n_shuffles: object) -> int:
    """The number of shuffles. None is the default, and 0 asks for no test."""
    if n_shuffles is None:
        return _DEFAULT_SHUFFLES
    if isinstance(n_shuffles, Integral) and (n_shuffles == 0 or int(n_shuffles) >= _FEWEST_SHUFFLES):
        return int(n_shuffles)
    template = "{given} cannot give a p-value of 0.05. Give a whole number from {least}, or 0 for no test."
    given = option("n_shuffles", n_shuffles, cli=f"--shuffles {n_shuffles}")
    raise ValueError(Message(template, given=given, least=_FEWEST_SHUFFLES))


def shuffle_test(
    chain: SwapChain,
    radii: Sequence[float],
    durations: Sequence[float],
    n_shuffles: int,
    rng: np.random.Generator,
    n_jobs: int | None = None,
) -> float:
    """The share of shuffles, the events among them, whose best scale is as striking as the events' best.

    `chain` is the events' `shuffler`, and `durations` are half-heights. The test is exact, whatever the error
    of the lattice.
    """
    events = chain.events
    lattices = [Lattice.of(events.coords[:, :2], radius, _PLACES_IN_DISC) for radius in radii]
    shuffling = _Shuffling(
        chain, chain.patterns(1, chain.usual_steps, rng)[0], lattices, np.array(durations, float)
    )
    counts = [min(_SHUFFLES_A_TASK, n_shuffles - done) for done in range(0, n_shuffles, _SHUFFLES_A_TASK)]
    tasks = list(zip(counts, rng.integers(2**63, size=len(counts)).tolist(), strict=True))
    shuffled = run_tasks(_Shuffling.shuffled_overlaps, shuffling, tasks, n_jobs, "Shuffles")
    best = _evidence(np.vstack([shuffling.overlaps(events), *shuffled])).max(axis=1)
    return float(np.mean(best >= best[0] - _TIE * (1 + best[0])))


def _evidence(overlaps: Floats) -> Floats:
    """About twice the log likelihood ratio of each pattern (a row) at each scale (a column).

    Each value is set against the mean, variance and skewness of the rest of its column, as the deviance of a
    Poisson count with those moments. A plain z would favour small scales, where overlaps are rare and skewed.
    """
    values, others = overlaps - overlaps.mean(axis=0), len(overlaps) - 1
    mean, square, cube = (((values**power).sum(axis=0) - values**power) / others for power in (1, 2, 3))
    deviation = np.sqrt(np.maximum(square - mean**2, _LEAST_DEVIATION**2))
    skewness = np.maximum((cube - 3 * mean * square + 2 * mean**3) / deviation**3, _LEAST_SKEWNESS)
    excess = skewness * (values - mean) / deviation
    count = np.maximum(1 + excess, 0)
    return np.asarray(2 * (xlogy(count, count) - excess) / skewness**2)
