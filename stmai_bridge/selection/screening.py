"""Scoring many terms by a quick approximate fit, so that only the best of them need a full one."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..regression.estimate import Estimate
from ..regression.likelihood import row_terms
from ..regression.penalised import fixed_smoothing, penalty_times
from ..regression.table import Regression

# A score only ranks the terms, and the criterion charges over 3 for a term. So a few steps, and this
# precision in the log likelihood, are enough.
_LINE_STEPS, _SMALL_GAIN = 6, 0.2
# A count of neighbours can be large, and a full Newton step would then overshoot far. So no step changes the
# log rate at any row by more than this.
_LONGEST_REACH = 4.0

# Speed and memory only.
_CELLS_AT_ONCE = 1_000_000


def screened(table: Regression, estimate: Estimate, columns: Floats) -> tuple[Floats, Floats]:
    """For each row of `columns`: about what adding it would gain, and the coefficients then, with its θ last.

    Only the new θ is fitted. The other coefficients follow it as their covariance says that they would.
    """
    coef, smoothing = estimate.coef, fixed_smoothing(table.penalties)
    predictor = table.design @ coef
    here = row_terms(table, slice(None), predictor)
    gains, starts = np.zeros(len(columns)), np.zeros((len(columns), len(coef) + 1))
    width = _CELLS_AT_ONCE // len(predictor) + 1
    for first in range(0, len(columns), width):
        block = columns[first : first + width]
        shifts = estimate.covariance.times(((block * here[2]) @ table.design).T)
        pulls = penalty_times(table.penalties, smoothing, shifts)
        directions = block - (table.design @ shifts).T
        for j, (direction, shift, pull) in enumerate(zip(directions, shifts.T, pulls.T, strict=True), first):
            gains[j], theta = _Line(table, predictor, direction, coef @ pull, shift @ pull).maximum(here)
            starts[j] = [*(coef - theta * shift), theta]
    return gains, starts


class _Line(NamedTuple):
    """The table at predictor + θ · direction. The penalty there has fallen by θ · slope − θ² · bend / 2."""

    table: Regression
    predictor: Floats
    direction: Floats
    slope: float
    bend: float

    def maximum(self, at_zero: tuple[float, Floats, Floats]) -> tuple[float, float]:
        """Roughly the greatest gain over θ = 0, and its θ."""
        (start, residual, variance), squares = at_zero, self.direction**2
        longest = _LONGEST_REACH / max(np.sqrt(squares.max()), 1e-6)
        gain, theta = 0.0, 0.0
        for _ in range(_LINE_STEPS):
            score = float(self.direction @ residual) + self.slope - theta * self.bend
            step = float(np.clip(score / (squares @ variance + self.bend + 1e-9), -longest, longest))
            if step * score / 2 < _SMALL_GAIN:
                return gain + step * score / 2, theta + step
            moved = theta + step
            with np.errstate(over="ignore", invalid="ignore"):
                there = row_terms(self.table, slice(None), self.predictor + moved * self.direction)
            reached = there[0] - start + moved * self.slope - moved**2 * self.bend / 2
            if reached > gain:
                gain, theta, (_, residual, variance) = reached, moved, there
            else:
                longest = abs(step) / 3
        return gain, theta
