"""Where a Metropolis-Hastings chain proposes new events."""

import numpy as np

from ...arrays import Floats, Ints
from ..mean_field import MeanField
from ..parameters import Parameters

_CELLS = np.array([20, 20, 6])
_UNIFORM_SHARE = 0.25


class UniformBirths:
    """Uniformly in the window, as in the paper."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """n proposals, and their log weights."""
        xyt = self._parameters.window.sample(n, rng)
        return xyt, self.log_weight(xyt)

    def log_weight(self, xyt: Floats) -> Floats:
        """log λ less the log density of the proposal, at points of the window."""
        return self._parameters.log_trend(xyt) + np.log(self._parameters.window.volume)


class TrendBirths(UniformBirths):
    """Mostly from a coarse histogram of λ, so that a chain turns over as fast in a city as around it."""

    def __init__(self, parameters: Parameters, forecast: MeanField) -> None:
        super().__init__(parameters)
        self._low, high = parameters.window.bounds
        self._size = (high - self._low) / _CELLS
        mass = np.bincount(self._cell(forecast.probes), forecast.intensities, int(_CELLS.prod()))
        self._share = mass / mass.sum()
        self._cumulative = self._share.cumsum()

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        window = self._parameters.window
        cell = self._cumulative.searchsorted(rng.random(n) * self._cumulative[-1])
        xyt = self._low + self._size * (
            np.column_stack(np.unravel_index(cell, tuple(_CELLS))) + rng.random((n, 3))
        )
        uniform = (rng.random(n) < _UNIFORM_SHARE).nonzero()[0]
        xyt[uniform] = window.sample(len(uniform), rng)
        # A proposal outside the window is a step that is refused.
        inside, log_weight = window.contains(xyt), np.full(n, -np.inf)
        log_weight[inside] = self.log_weight(xyt[inside])
        return xyt, log_weight

    def log_weight(self, xyt: Floats) -> Floats:
        relative = self._share[self._cell(xyt)] * (self._parameters.window.volume / self._size.prod())
        return super().log_weight(xyt) - np.log(_UNIFORM_SHARE + (1 - _UNIFORM_SHARE) * relative)

    def _cell(self, xyt: Floats) -> Ints:
        position = ((xyt - self._low) / self._size).astype(np.intp)
        return np.asarray(np.ravel_multi_index(tuple(position.T), tuple(_CELLS), mode="clip"))
