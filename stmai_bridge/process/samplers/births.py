"""Where a Metropolis-Hastings chain proposes new events."""

import numpy as np

from ...arrays import Floats, Ints
from ..mean_field import MeanField
from ..parameters import Parameters

# Speed and memory only. Seeded draws change with these, but their law does not.
_CELLS = np.array([20, 20, 6])
_UNIFORM_SHARE = 0.25  # above 0, so that births also reach the cells that no probe fell in


class UniformBirths:
    """Uniformly in the window, as in the paper."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters

    def places(self, n: int, rng: np.random.Generator) -> Floats:
        """n proposals."""
        return self._parameters.window.sample(n, rng)

    def density(self, xyt: Floats) -> Floats | float:
        """The density of the proposals, at points of the window."""
        return 1 / self._parameters.window.volume

    def log_weight(self, xyt: Floats) -> Floats:
        """log λ less the log density of the proposals: −∞ outside the window, which refuses the step."""
        inside, log_trend = self._parameters.window.contains(xyt), np.full(len(xyt), -np.inf)
        log_trend[inside] = self._parameters.log_trend(xyt[inside])
        return log_trend - np.log(self.density(xyt))

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """n proposals, and their log weights."""
        xyt = self.places(n, rng)
        return xyt, self._parameters.log_trend(xyt) - np.log(self.density(xyt))


class TrendBirths(UniformBirths):
    """Mostly from a coarse histogram of λ, so that a chain turns over as fast in a city as around it."""

    def __init__(self, parameters: Parameters, field: MeanField) -> None:
        super().__init__(parameters)
        self._low, high = parameters.window.bounds
        self._size = (high - self._low) / _CELLS
        mass = np.bincount(self._cell(field.probes), field.intensities, int(_CELLS.prod()))
        self._share = mass / mass.sum()
        self._cumulative = self._share.cumsum()

    def places(self, n: int, rng: np.random.Generator) -> Floats:
        window = self._parameters.window
        cell = self._cumulative.searchsorted(rng.random(n) * self._cumulative[-1])
        corners = np.column_stack(np.unravel_index(cell, tuple(_CELLS)))
        xyt = self._low + self._size * (corners + rng.random((n, 3)))
        uniform = (rng.random(n) < _UNIFORM_SHARE).nonzero()[0]
        xyt[uniform] = window.sample(len(uniform), rng)
        return xyt

    def density(self, xyt: Floats) -> Floats:
        in_cell = self._share[self._cell(xyt)] / self._size.prod()
        return _UNIFORM_SHARE / self._parameters.window.volume + (1 - _UNIFORM_SHARE) * in_cell

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        xyt = self.places(n, rng)
        return xyt, self.log_weight(xyt)

    def _cell(self, xyt: Floats) -> Ints:
        position = ((xyt - self._low) / self._size).astype(np.intp)
        return np.asarray(np.ravel_multi_index(tuple(position.T), tuple(_CELLS), mode="clip"))
