"""Profile likelihood intervals, by finding the roots of the signed deviance."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from ..arrays import Floats
from ..errors import ConvergenceWarning, warn
from .estimate import Estimate
from .likelihood import quadratic_at
from .newton import solve_by_newton
from .table import Regression

# In standard errors. It is far finer than any use, and costs Newton's method only a step or two more.
_TOLERANCE = 1e-7


def profile_by_newton(table: Regression, estimate: Estimate, level: float) -> Floats:
    """A row for each coefficient: where the deviance, minimised over the others, rises by χ²₁(level)."""
    cutoff = NormalDist().inv_cdf((1 + level) / 2)
    ends = [
        [_interval_end(table, estimate, column, side, cutoff) for side in (-1, 1)]
        for column in range(len(table.names))
    ]
    return np.array(ends).reshape(-1, 2)


def _interval_end(table: Regression, estimate: Estimate, column: int, side: int, cutoff: float) -> float:
    others = np.arange(len(table.names)) != column
    names = [name for name, kept in zip(table.names, others, strict=True) if kept]
    reduced = replace(table, design=np.asfortranarray(table.design[:, others]), names=names)
    offset = 0.0 if table.offset is None else table.offset
    # One standard error along the ridge of the quadratic approximation.
    ridge = side * estimate.covariance.matrix[column] / estimate.covariance.errors[column]
    distance, inside, outside = cutoff, 0.0, np.inf
    for _ in range(60):  # enough for halving alone to use up the digits of a float
        coef = estimate.coef + distance * ridge
        held = replace(reduced, offset=offset + coef[column] * table.design[:, column])
        refit = solve_by_newton(held, coef[others])
        if not refit.converged:
            outside, distance = distance, (inside + distance) / 2
            continue
        root = np.sqrt(max(2 * (estimate.log_likelihood - refit.log_likelihood), 0))
        if abs(root - cutoff) < _TOLERANCE:
            return float(coef[column])
        inside, outside = (distance, outside) if root < cutoff else (inside, distance)
        coef[others] = refit.coef
        fall = -quadratic_at(table, coef).score[column] * ridge[column]
        distance = distance + (cutoff - root) * root / fall if fall > 0 else np.inf
        if not inside < distance < outside:
            distance = (inside + outside) / 2 if outside < np.inf else 2 * inside
    warn(
        f"The profile of {table.names[column]!r} could not be followed to its "
        f"{'upper' if side > 0 else 'lower'} limit, which is given as NaN.",
        ConvergenceWarning,
    )
    return np.nan
