"""The hard core."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..geometry.neighbours import Neighbours
from ..geometry.window import Window
from .counting import neighbour_pairs
from .hooks import SamplerHooks, hooks_of
from .protocol import PairChanges, Term

# No event is a neighbour of more than about this many others that are not neighbours of each other.
_PACKED = 8


@dataclass(frozen=True, repr=False)
class HardCore(Term, kind="hard_core"):
    """No two events are neighbours. The term has no coefficient.

    Parameters
    ----------
    radius, lag : float
        No two events are both within this distance and within this time of each other.
    among : str or (str, str), optional
        Which types of event count, as in `Interaction`.

    Examples
    --------
    >>> HardCore(radius=0.1, lag=30)
    HardCore(0.1, 30)
    """

    has_coefficient = False
    limits_count = True

    def changes(self, window: Window, xyt: Floats) -> PairChanges:
        first, second = neighbour_pairs(xyt, self.search_size)
        return PairChanges(first, second, np.full(len(first), -np.inf))

    def total(self, window: Window, xyt: Floats) -> float:
        return float(self.statistic(window, xyt, np.arange(len(xyt)), xyt[:0]).sum())

    def extremes(self, window: Window) -> tuple[float, float]:
        return -np.inf, 0.0

    def statistic_among(self, window: Window, centres: Floats, found: Neighbours) -> Floats:
        return np.where(np.bincount(found.query, minlength=centres.shape[1]), -np.inf, 0.0)


@hooks_of.register(HardCore)
class HardCoreHooks(SamplerHooks):
    direction = -1

    def mean_field(self, theta: float, density: Floats, volume: float) -> Floats:
        neighbours = density * volume
        return -neighbours / np.maximum(1 - neighbours / _PACKED, 1e-100)
