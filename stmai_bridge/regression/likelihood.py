"""A regression's log likelihood and its derivatives, in blocks of rows that stay in the cache."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .table import Regression


class Quadratic(NamedTuple):
    """The log likelihood near a point, to second order."""

    value: float
    score: Floats
    information: Floats


def quadratic_at(table: Regression, coef: Floats) -> Quadratic:
    """Expand about `coef`. The value is −inf or NaN on overflow."""
    value, score, information = 0.0, np.zeros(len(coef)), np.zeros((len(coef), len(coef)))
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        for rows in table.row_blocks():
            terms = table.design[rows].T
            own_value, residual, variance = row_terms(table, rows, coef @ terms)
            value += own_value
            score += terms @ residual
            information += (terms * variance) @ terms.T
    return Quadratic(float(value), score, information)


def row_terms(table: Regression, rows: slice, predictor: Floats) -> tuple[float, Floats, Floats]:
    """The log likelihood of some rows, and each one's weighted residual and variance, given design · coef."""
    if table.offset is not None:
        predictor = predictor + table.offset[rows]
    if table.family == "poisson":
        cumulant = mean = variance = np.exp(predictor)
    else:
        capped = np.minimum(predictor, 40.0)  # past 40, log(1 + exp η) is η to the last bit
        odds = np.exp(capped)
        total = 1 + odds
        cumulant = np.log1p(odds) + (predictor - capped)
        mean = odds / total
        variance = mean / total
    response = table.response[rows]
    contribution, residual = response * predictor - cumulant, response - mean
    if table.weights is not None:
        weights = table.weights[rows]
        contribution *= weights
        residual *= weights
        variance = variance * weights
    return float(contribution.sum()), residual, variance


def terms_at(table: Regression, coef: Floats) -> tuple[float, Floats, Floats]:
    """`row_terms` of the whole table. The value is −inf or NaN on overflow."""
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        return row_terms(table, slice(None), table.design @ coef)
