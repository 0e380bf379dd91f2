"""The Strauss interaction."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..exponents import capped_exp
from ..geometry.neighbours import Neighbours
from ..geometry.window import Window
from .counting import neighbour_pairs
from .hooks import SamplerHooks, hooks_of
from .protocol import PairChanges, Term


@dataclass(frozen=True, repr=False)
class Strauss(Term, kind="strauss"):
    """Each pair of neighbours multiplies the density by exp(θ). It is a model of inhibition, θ < 0.

    With θ > 0 the process exists only together with a `HardCore`.

    Parameters
    ----------
    radius, lag : float
        Two events are neighbours when they are within this distance and within this time of each other.
    among : str or (str, str), optional
        Which types of event count, as in `Interaction`.

    Examples
    --------
    >>> Strauss(radius=0.5, lag=7)
    Strauss(0.5, 7)
    """

    def changes(self, window: Window, xyt: Floats) -> PairChanges:
        first, second = neighbour_pairs(xyt, self.search_size)
        return PairChanges(first, second, np.ones(len(first)))

    def total(self, window: Window, xyt: Floats) -> float:
        return float(self.statistic(window, xyt, np.arange(len(xyt)), xyt[:0]).sum() / 2)

    def extremes(self, window: Window) -> tuple[float, float]:
        return 0.0, np.inf

    def statistic_among(self, window: Window, centres: Floats, found: Neighbours) -> Floats:
        return np.bincount(found.query, minlength=centres.shape[1]).astype(float)

    def invalid(self, theta: float, is_packed: bool) -> str | None:
        if theta <= 0 or is_packed:
            return None
        return (
            f"{self!r} with θ = {theta:.3g} is not a process: with θ above 0, its clusters grow without end. "
            "Add a hard core, or model the clustering with an area or a Geyer term."
        )


@hooks_of.register(Strauss)
class StraussHooks(SamplerHooks):
    direction = 1
    total_name = "pairs"

    def mean_field(self, theta: float, density: Floats, volume: float) -> Floats:
        return density * (volume * float(capped_exp(theta) - 1))
