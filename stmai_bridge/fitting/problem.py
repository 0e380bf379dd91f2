"""Putting a pattern, its quadrature and a trend together."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Bools
from ..errors import FitError, QuadratureWarning, warn
from ..geometry.pattern import PointPattern, pattern_of
from ..quadrature.placement import require_events
from ..quadrature.rows import Quadrature
from ..trend.formula.trend import Trend, TrendValues, usable_rows
from .pseudo_likelihood import PseudoLikelihood

QuadratureMaker = Callable[[PointPattern], Quadrature]


class Problem(NamedTuple):
    """What there is to fit: the events in the study, the learnt trend, and their pseudo-likelihood."""

    events: PointPattern
    trend: Trend
    likelihood: PseudoLikelihood
    volume_lost: float


def set_up(
    events: PointPattern, trend: Trend, make_quadrature: QuadratureMaker, *, learn: bool = True
) -> Problem:
    """Leave out the places where the trend is missing, with a warning, and learn its terms on the rest."""
    missing = trend.missing(require_events(events).coords)
    if missing.all():
        _apply_missing_rule(events, trend.learn(events.window.sample(1000, 0)), trend)
    kept = pattern_of(events.coords[~missing], events.window) if missing.any() else events
    quadrature = make_quadrature(kept)
    for note in quadrature.notes:
        warn(note, QuadratureWarning)
    values = trend.learn(quadrature.points) if learn else trend.evaluate(quadrature.points)
    volume_lost = 0.0
    if missing.any() or not np.isfinite(values.log_offset).all():
        _apply_missing_rule(events, values, trend, quadrature)
        weights = quadrature.integration_weights
        volume_lost = float(weights[values.missing].sum() / weights.sum())
    return Problem(kept, trend, likelihood_on(quadrature, trend, values), volume_lost)


def likelihood_on(
    quadrature: Quadrature, trend: Trend, values: TrendValues | None = None
) -> PseudoLikelihood:
    """The pseudo-likelihood of a learnt trend, on the rows where its intensity is not zero."""
    design, log_offset, *_ = values or trend.evaluate(quadrature.points)
    usable: Bools = np.isfinite(log_offset)
    if not usable.all():
        quadrature, design, log_offset = quadrature.take(usable), design[usable], log_offset[usable]
    if len(quadrature) == quadrature.n_events:
        raise FitError("The offset is zero or missing at every dummy point. Use a finer grid, or grid=None.")
    return PseudoLikelihood.of(quadrature, design, log_offset, trend.names)


def _apply_missing_rule(
    events: PointPattern, values: TrendValues, trend: Trend, quadrature: Quadrature | None = None
) -> None:
    """Judge all the user's events, so that the rows named in a message are the user's rows."""
    at_events, n = trend.evaluate(events.coords), len(events)
    dummies = slice(quadrature.n_events if quadrature else 0, None)
    n_dummy = len(values.missing[dummies])

    def joined(first: Bools | None, second: Bools | None) -> Bools:
        return np.concatenate(
            [
                np.zeros(n, bool) if first is None else first,
                np.zeros(n_dummy, bool) if second is None else second[dummies],
            ]
        )

    reasons = {
        reason: joined(at_events.missing_by.get(reason), values.missing_by.get(reason))
        for reason in at_events.missing_by | values.missing_by
    }
    log_offset = np.concatenate([at_events.log_offset, values.log_offset[dummies]])
    both = TrendValues(
        np.empty((n + n_dummy, 0)), log_offset, joined(at_events.missing, values.missing), reasons
    )
    weights = np.concatenate([np.zeros(n), quadrature.weights[dummies] if quadrature else np.ones(n_dummy)])
    usable_rows(both, np.arange(n + n_dummy) < n, weights, np.pad(events.coords, ((0, n_dummy), (0, 0))))
