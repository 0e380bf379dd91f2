"""The "python" engine for a table with smooths: penalised Newton steps, which also choose the smoothness.

It maximises the log likelihood less ½ Σ sp · βᵀ R β, with R each smooth's roughness. After each step, every
smoothing parameter sp that is not fixed moves towards the maximum of the restricted likelihood (REML).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats
from ..errors import FitError
from .conditioning import conditioned
from .estimate import Covariance, Estimate
from .likelihood import terms_at
from .newton import MAX_ITERATIONS, ever_shorter, rounding_in, solve_by_newton
from .table import Penalty, Regression

# Between these limits a smooth goes from all but unpenalised to all but flat. REML's maximum can lie at 0 or
# at infinity, where the information could not be inverted. The start, between them, is a judgement.
_LEAST_SMOOTHING, _FIRST_SMOOTHING, _MOST_SMOOTHING = 1e-3, 3.0, 1e7
# sp changes at most twelvefold a step. Longer steps are fewer, but outrun the coefficients.
_LONGEST_LOG_STEP = 2.5
# The search stops when no smooth would change by more than these degrees of freedom, plus this share of its
# own. That is far less than the data can tell apart.
_SETTLED_DF, _SETTLED_SHARE = 0.02, 0.002
# This leaves most of MAX_ITERATIONS for the coefficients to converge at the last smoothness.
_MOST_SMOOTHING_STEPS = 40
# A step's gain is its squared length in standard errors: these are steps of 0.00003 and 0.003 of one.
_CONVERGED_GAIN, _SAFE_GAIN = 1e-9, 1e-5


def solve_penalised(table: Regression, start: Floats | None = None) -> Estimate:
    """Maximise the penalised log likelihood, and choose the smoothing parameters that are not fixed.

    A table without smooths goes to `solve_by_newton`.
    """
    if not table.penalties:
        return solve_by_newton(table, start)
    if start is None:
        unpenalised, shapes = _without_rough_shapes(table)
        estimate = solve_by_newton(unpenalised)
        if not estimate.converged:
            # The penalty holds the other shapes back, so only these can diverge.
            spread = Covariance(estimate.covariance.matrix, shapes)
            return replace(estimate, coef=shapes @ estimate.coef, covariance=spread)
        start = shapes @ estimate.coef
    table, basis = conditioned(table)
    coef = np.array(start if basis is None else np.linalg.solve(basis, start), dtype=float)
    for penalty in table.penalties:
        # A smooth's basis functions sum to one, so this gives it the mean 0.
        coef[penalty.columns] -= penalty.centre @ coef[penalty.columns]
    choice = _SmoothingChoice(table.penalties)
    converged, n_iter = False, 0
    value, residual, variance = terms_at(table, coef)
    while not converged and n_iter < MAX_ITERATIONS:
        n_iter += 1
        smoothing = choice.smoothing
        covariance, smooth_df = curvature(table.cross_product(variance), table.penalties, smoothing)
        pull = penalty_times(table.penalties, smoothing, coef)
        score = residual @ table.design - pull
        step = covariance @ score
        gain, least = step @ score, value - coef @ pull / 2 - rounding_in(value)
        for moved in ever_shorter(coef, step):
            value, residual, variance = terms_at(table, moved)
            reached = value - moved @ penalty_times(table.penalties, smoothing, moved) / 2
            # Under a heavy penalty, rounding can hide a tiny gain.
            if reached >= least or (gain < _SAFE_GAIN and np.isfinite(reached)):
                break
        else:
            break
        coef = moved
        converged = bool(choice.is_settled and gain < _CONVERGED_GAIN)
        choice.update(coef, smooth_df, float(gain))
    return Estimate(
        coef=coef if basis is None else basis @ coef,
        covariance=Covariance(covariance, basis),
        log_likelihood=value,
        engine="python",
        converged=converged,
        n_iter=n_iter,
        smoothing=tuple(smoothing.tolist()),
        smooth_df=tuple(smooth_df.tolist()),
    )


def curvature(information: Floats, penalties: Sequence[Penalty], smoothing: Floats) -> tuple[Floats, Floats]:
    """Add the penalties to the information, in place, and invert it with each smooth's mean held at 0.

    Returns that inverse, and the effective degrees of freedom of each smooth.
    """
    centres = np.zeros((len(information), len(penalties)))
    for centre, penalty, weight in zip(centres.T, penalties, smoothing, strict=True):
        own = information[penalty.columns, penalty.columns]
        # A smooth's level is the intercept over again. This term makes the matrix invertible meanwhile.
        own += np.outer(penalty.centre * max(own.sum(), weight), penalty.centre)
        own += weight * penalty.roughness
        centre[penalty.columns] = penalty.centre
    factor, failed = lapack.dpotrf(information.T, lower=True, overwrite_a=True)
    if failed:
        raise FitError(
            "The smooths cannot be told apart from the other terms. Remove a term that a smooth repeats, or "
            "centre a variable that is large beside its spread."
        )
    triangle = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    covariance = triangle + triangle.T
    np.fill_diagonal(covariance, triangle.diagonal())
    centres = centres[:, centres.any(axis=0)]
    levels = covariance @ centres
    covariance -= levels @ np.linalg.solve(centres.T @ levels, levels.T)
    shrunk = [np.einsum("ij,ij", covariance[p.columns, p.columns], p.roughness) for p in penalties]
    return covariance, np.array([p.n_free for p in penalties]) - smoothing * shrunk


def penalty_times(penalties: Sequence[Penalty], smoothing: Floats, coef: Floats) -> Floats:
    """The whole penalty's matrix, times a vector or a matrix of coefficients."""
    product = np.zeros_like(coef)
    for penalty, weight in zip(penalties, smoothing, strict=True):
        product[penalty.columns] = weight * (penalty.roughness @ coef[penalty.columns])
    return product


def fixed_smoothing(penalties: Sequence[Penalty]) -> Floats:
    """The smoothing parameters, once all have been chosen."""
    assert all(penalty.smoothing for penalty in penalties)
    return np.array([penalty.smoothing for penalty in penalties], dtype=float)


class _SmoothingChoice:
    """REML's fixed point is sp = (the penalised degrees of freedom) / βᵀ R β.

    Plain iteration creeps towards it, so each log sp takes secant steps.
    """

    def __init__(self, penalties: Sequence[Penalty]) -> None:
        self._penalties = penalties
        self._free = np.array([penalty.smoothing is None for penalty in penalties])
        self.smoothing = np.array(
            [penalty.smoothing or _FIRST_SMOOTHING for penalty in penalties], dtype=float
        )
        self.is_settled = not self._free.any()
        self._last: tuple[Floats, Floats] | None = None
        self._n_steps = 0

    def update(self, coef: Floats, smooth_df: Floats, gain: float) -> None:
        if self.is_settled:
            return
        rough_df = np.maximum(smooth_df - [p.unpenalised.shape[1] for p in self._penalties], 1e-9)
        roughness = [coef[p.columns] @ p.roughness @ coef[p.columns] for p in self._penalties]
        here = np.log(self.smoothing)
        gap = np.log(rough_df / np.maximum(roughness, 1e-300)) - here
        step = gap
        if self._last is not None:
            moved, closed = here - self._last[0], self._last[1] - gap
            slope = np.divide(closed, moved, out=np.ones(len(gap)), where=np.abs(moved) > 1e-9)
            # The slope is noisy, so a step is kept between two thirds of the plain one and ten times it.
            step = gap / np.clip(slope, 0.1, 1.5)
        # The gap means little until Newton's steps have nearly caught up.
        caught_up = gain < rough_df.sum() / 4 + 1
        self._last = (here, gap) if caught_up else None
        step = np.clip(step, -_LONGEST_LOG_STEP, _LONGEST_LOG_STEP) * self._free
        proposed = np.clip(self.smoothing * np.exp(step), _LEAST_SMOOTHING, _MOST_SMOOTHING)
        change = rough_df * np.abs(np.expm1(here - np.log(proposed))) * self._free / 2
        self._n_steps += 1
        small = caught_up and (change < _SETTLED_DF + _SETTLED_SHARE * rough_df).all()
        self.is_settled = bool(small) or self._n_steps == _MOST_SMOOTHING_STEPS
        if not self.is_settled:
            self.smoothing = np.where(self._free, proposed, self.smoothing)


def _without_rough_shapes(table: Regression) -> tuple[Regression, Floats]:
    """The table with each smooth cut down to what is not penalised, and the map back to all coefficients."""
    plain = table.plain_columns
    names = [table.names[column] for column in plain]
    shapes = np.eye(len(table.names))[:, plain]
    for penalty in table.penalties:
        own = np.zeros((len(table.names), penalty.unpenalised.shape[1]))
        own[penalty.columns] = penalty.unpenalised - penalty.centre @ penalty.unpenalised
        shapes, names = np.hstack([shapes, own]), names + [penalty.name] * own.shape[1]
    return replace(table, design=np.asfortranarray(table.design @ shapes), names=names, penalties=()), shapes
