"""The maximum of the log pseudo-likelihood, precisely enough to compare models.

A fit's dummy points are enough for its coefficients. They are not enough for ∫ λ(u; x) du, where an error of
0.3% is an error of 3 for every 1,000 events. So the integral is taken again on points chosen for it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import FitError
from ...exponents import capped_exp
from ...geometry.pattern import PointPattern, subset
from ...geometry.typed import of_every_type, over_types
from ...quadrature.cells import cells_near_events, cells_of_region
from ...quadrature.cubature import integrate
from ...quadrature.rows import BERMAN_TURNER, LOGISTIC, Quadrature
from ...regression.newton import solve_by_newton
from ...regression.table import Regression, dense
from ...trend.formula.trend import Trend
from ..options import Options
from .dummy_points import is_automatic
from .likelihood import PseudoLikelihood

# An AIC is twice the figure, and a difference in AIC of under 1 decides nothing.
_NOISE_GOAL = 0.25
# The work is bounded by a multiple of the fit's own, and by memory. A fit with over a million dummy points
# could get few more, so it is judged on its own. The noise that remains is always reported.
_POINTS_A_DUMMY_POINT, _MOST_POINTS, _ENOUGH_DUMMY_POINTS = 24, 7_000_000, 1_000_000
# Enough to estimate a cell's variance, which decides where further points go.
_POINTS_A_CELL = 16


class Figure(NamedTuple):
    """A value, and the standard error that it has from random points."""

    value: float
    noise: float


class Model(NamedTuple):
    """A pseudo-likelihood on its own dummy points, its trend, and the estimate."""

    likelihood: PseudoLikelihood
    trend: Trend
    coefficients: Floats


def rough_log_pl(likelihood: PseudoLikelihood, coefficients: Floats) -> Figure:
    """The log pseudo-likelihood at the estimate, on the fit's dummy points. Fixed points have no noise."""
    rows, noise = likelihood.quadrature, 0.0
    if rows.method == LOGISTIC:
        intensity = capped_exp(likelihood.log_intensity(coefficients))
        terms, strata = (intensity * rows.weights)[rows.n_events :], rows.strata[rows.n_events :]
        noise = float(np.linalg.norm(np.bincount(strata >> 1, terms * (1 - 2 * (strata & 1)))))
    return Figure(likelihood.log_pl(coefficients), noise)


def precise_log_pl(events: PointPattern, model: Model, options: Options) -> Figure:
    """The maximum of a model's log pseudo-likelihood.

    A fit on points that the user chose is judged on those points. So is a fit that has over a million.
    """
    if not is_automatic(options) or options.blocks is not None:
        return rough_log_pl(model.likelihood, model.coefficients)
    if model.likelihood.quadrature.n_dummy > _ENOUGH_DUMMY_POINTS:
        return rough_log_pl(model.likelihood, _maximum(model))
    return _combinations(events, [model], np.ones((1, 1)), options.n_jobs)[0]


def log_pl_gains(events: PointPattern, models: Sequence[Model], n_jobs: int | None = None) -> list[Figure]:
    """Each model's maximum less that of the model before it, with all of them judged on the same points."""
    first = models[0].likelihood.quadrature
    for rows in (model.likelihood.quadrature for model in models[1:]):
        if rows.region != first.region or not np.array_equal(rows.event_rows, first.event_rows):
            raise ValueError(
                "The models were fitted to different events or regions, so their likelihoods cannot be "
                "compared. Give them the same border, as a distance and a lag."
            )
    if len(models) == 1 or all(_is_same_grid(first, model.likelihood.quadrature) for model in models):
        values = [model.likelihood.log_pl(model.coefficients) for model in models]
        return [Figure(gain, 0.0) for gain in np.diff(values).tolist()]
    return _combinations(events, models, np.diff(np.eye(len(models))), n_jobs)


def _is_same_grid(first: Quadrature, second: Quadrature) -> bool:
    """Berman-Turner estimates are the maxima on their own grid, and on no other points."""
    return (
        first.method == second.method == BERMAN_TURNER
        and np.array_equal(first.points, second.points)
        and np.array_equal(first.weights, second.weights)
    )


def _combinations(
    events: PointPattern, models: Sequence[Model], weights: Floats, n_jobs: int | None
) -> list[Figure]:
    """Weighted sums of the models' maxima, one for each column of weights.

    λ(u; x) is split in two. What it would be with no events varies only with the trend and near the edge.
    The rest is zero except near events. Each part has cells of its own shape.
    """
    models = [model._replace(coefficients=_maximum(model)) for model in models]
    rows = models[0].likelihood.quadrature
    nobody = subset(events, np.arange(0))

    def intensities(points: Floats, *patterns: PointPattern) -> Floats:
        return np.stack([_intensity(model, patterns, points, n_jobs) for model in models], axis=-1) @ weights

    # A constant is integrated exactly, which saves finding the polygon's area by counting points.
    is_constant = all(model.trend.is_constant for model in models)
    sample = rows.points[:: len(rows) // 200 + 1, :3]
    level = np.median(intensities(sample, nobody)[0], axis=0) if is_constant else np.zeros(weights.shape[1])

    def background(points: Floats) -> Floats:
        return np.asarray(intensities(points, nobody)[0] - level)

    def effect_of_events(points: Floats) -> Floats:
        return np.asarray(np.subtract(*intensities(points, events, nobody)))

    n_dummy = max(model.likelihood.quadrature.n_dummy for model in models)
    most = max(min(_POINTS_A_DUMMY_POINT * n_dummy, _MOST_POINTS), n_dummy)
    reaches = sorted({term.reach for model in models for term in model.likelihood.interaction.terms})
    layout = rows.region, reaches, most // _POINTS_A_CELL
    parts = [(cells_of_region(nobody.coords if is_constant else events.coords, *layout), background)]
    if reaches:
        parts.append((cells_near_events(events.coords, *layout), effect_of_events))
    # One seed for all, so that the figure depends on the model and hardly at all on the fit's own seed.
    integral = integrate(parts, rows.region, _NOISE_GOAL, most, np.random.default_rng(0))
    at_events = [
        model.likelihood.log_intensity(model.coefficients)[: rows.n_events].sum() for model in models
    ]
    values = at_events @ weights - integral.value - level * rows.region.volume
    return [Figure(*pair) for pair in zip(values.tolist(), integral.noise.tolist(), strict=True)]


def _intensity(model: Model, patterns: Sequence[PointPattern], points: Floats, n_jobs: int | None) -> Floats:
    """λ at the points, summed over any types: a row for each pattern."""
    interaction, typed = model.likelihood.interaction, of_every_type(points, model.trend.labels)
    beta, theta = np.split(model.coefficients, [model.likelihood.n_trend_terms])
    background, rates = model.trend.intensity_at(typed, beta), []
    for pattern in patterns:
        columns, allowed = interaction.statistics(pattern, np.arange(0), typed, n_jobs)
        rates.append(over_types(capped_exp(columns @ theta) * allowed * background, len(points)))
    return np.array(rates)


def _maximum(model: Model) -> Floats:
    """The coefficients that maximise the pseudo-likelihood itself, with any smooths held as they are.

    The logistic estimate is near them, but the gap changes with the seed and with the model. At the
    maximum, noise in the coefficients has no first-order effect.
    """
    likelihood, coefficients = model.likelihood, np.array(model.coefficients)
    rows, plain = likelihood.quadrature, likelihood.table.plain_columns
    if rows.method != LOGISTIC or not len(plain):
        return coefficients
    design = likelihood.design if len(plain) == len(coefficients) else dense(likelihood.design[:, plain])
    offset = likelihood.log_intensity(coefficients) - design @ coefficients[plain]
    # Events add to the sum of logs alone, so they get next to no weight in the integral.
    weights = rows.weights * np.where(rows.is_event, 1e-9, 1)
    names = [likelihood.names[j] for j in plain]
    try:
        table = Regression(design, names, rows.is_event / weights, "poisson", weights, offset)
        estimate = solve_by_newton(table, coefficients[plain])
    except FitError:
        return coefficients
    if estimate.converged:
        coefficients[plain] = estimate.coef
    return coefficients
