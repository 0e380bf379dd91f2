"""The "python" engine: Newton's method with step halving, on a concave log likelihood."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from .conditioning import is_well_conditioned, orthonormal_basis
from .estimate import Covariance, Estimate
from .likelihood import quadratic_at
from .table import Regression

# A fit that has a maximum takes about ten steps. This only ends one that has none.
MAX_ITERATIONS = 100
# A step's "reach" bounds the change that it makes to any row's linear predictor. The error after a step is
# about the square of its reach, so this leaves only rounding.
_CONVERGED_REACH = 1e-7
# With huge values in a term, rounding alone has a longer reach than that. A short step then ends the climb
# if its gain is below the precision of a float.
_ROUNDING_GAIN, _ROUNDING_REACH = 1e-16, 1e-3
# At a maximum, gain and reach vanish together. On the way to infinity each step has a reach of about 1 and
# gains ever less. Several such steps in a row are asked for, so that a flat stretch is not taken for that.
_IDLE_GAIN, _IDLE_REACH, _IDLE_STEPS = 1e-7, 0.1, 6

# Speed and memory only.
_LONGEST_REACH = 30.0  # of the first step, which would otherwise be halved many times
_ROWS_FOR_A_START = 50_000


def solve_by_newton(table: Regression, start: Floats | None = None) -> Estimate:
    """Maximise the log likelihood. The table is copied only if its terms are nearly collinear.

    >>> counts = Regression(np.ones((4, 1)), ["Intercept"], [1, 2, 3, 6], "poisson")
    >>> np.exp(solve_by_newton(counts).coef).round(9)
    array([3.])
    """
    if start is not None:
        estimate = _climb(table, np.array(start, dtype=float))
        if estimate.converged:
            return estimate
    return _climb(table, _flat_start(table))


def ever_shorter(coef: Floats, step: Floats) -> Iterator[Floats]:
    """Where a step leads, and then half of it, and so on. After 40 halvings, 10⁻¹² of it is left."""
    return (coef + step / 2**halvings for halvings in range(40))


def rounding_in(value: float) -> float:
    """How far rounding may lower a log likelihood that is a sum over very many rows."""
    return 1e-11 * (abs(value) + 1)


def _climb(given: Regression, coef: Floats) -> Estimate:
    table, basis = given, None
    here = quadratic_at(table, coef)
    if not is_well_conditioned(here.information):
        basis = orthonormal_basis(given)
        table = replace(given, design=(basis.T @ given.design.T).T)  # in column order
        coef = np.linalg.solve(basis, coef).astype(float)
        here = quadratic_at(table, coef)
    extent = _largest_values(table)
    converged, idle_steps, n_iter, step = False, 0, 0, np.zeros_like(coef)
    while n_iter < MAX_ITERATIONS and idle_steps < _IDLE_STEPS:
        n_iter += 1
        covariance = _inverse(here.information)
        if not (np.isfinite(covariance).all() and np.isfinite(here.value)):
            break
        step = covariance @ here.score
        reach, gain = float(np.abs(step) @ extent), step @ here.score
        if reach < _CONVERGED_REACH or (reach < _ROUNDING_REACH and abs(gain) < _ROUNDING_GAIN):
            coef, converged = coef + step, True
            break
        idle_steps = idle_steps + 1 if gain < _IDLE_GAIN and reach > _IDLE_REACH else 0
        # The cap grows, since a term with a few huge values needs steps of a huge reach.
        shortened = step * min(1, _LONGEST_REACH * 2.0 ** (n_iter - 1) / reach)
        for moved in ever_shorter(coef, shortened):
            there = quadratic_at(table, moved)
            if there.value >= here.value - rounding_in(here.value):
                break
        else:
            break
        coef, here = moved, there

    if basis is not None:
        coef, step = basis @ coef, basis @ step
    return Estimate(
        coef=coef,
        covariance=Covariance(covariance, basis),
        log_likelihood=here.value,
        engine="python",
        converged=converged,
        diverging=_moving_terms(given, step) if idle_steps and not converged else (),
        n_iter=n_iter,
    )


def _inverse(information: Floats) -> Floats:
    size = np.sqrt(information.diagonal())
    with np.errstate(all="ignore"):
        units = size * size[:, None]
        try:
            return np.linalg.inv(information / units) / units
        except np.linalg.LinAlgError:
            return np.full_like(information, np.nan)


def _largest_values(table: Regression) -> Floats:
    return np.maximum(table.design.max(axis=0), -table.design.min(axis=0))


def _moving_terms(table: Regression, step: Floats) -> tuple[str, ...]:
    reach = np.abs(step) * _largest_values(table)
    return tuple(name for name, own in zip(table.names, reach, strict=True) if own > 0.01 * reach.max())


def _flat_start(table: Regression) -> Floats:
    """No effects, and a level at which the fitted total is about the observed one."""
    start = np.zeros(len(table.names))
    weights = np.ones(1) if table.weights is None else table.weights
    observed = (table.response * weights).sum()
    highest = 0.0 if table.offset is None else table.offset.max()
    rates = np.zeros(len(table.response)) if table.offset is None else table.offset - highest
    np.exp(rates, out=rates)
    rates *= weights
    # The odds of the binomial family are against the rows that are no event.
    exposure = rates.sum(where=table.response < 1) if table.family == "binomial" else rates.sum()
    if observed == 0 or exposure == 0:
        return start
    level = np.log(observed / exposure) - highest
    if (intercept := table.intercept_column) is not None:
        start[intercept] = level
        return start
    # Without an intercept, the terms may still add up to one, as the levels of a factor do.
    spread_rows = table.design[:: len(table.design) // _ROWS_FOR_A_START + 1]
    return level * np.linalg.lstsq(spread_rows, np.ones(len(spread_rows)))[0]
