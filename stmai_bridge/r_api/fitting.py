"""Fitting, and choosing scales, with R's formula and R's glm."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..engines.r.regressions import estimate_from_r
from ..engines.r.shapes import Described
from ..engines.solve import suits_glm
from ..fitting.estimator import AreaInteractionEstimator
from ..fitting.identifiability import check_estimate, checked_estimate
from ..fitting.problem import Problem, set_up
from ..fitting.pseudo_likelihood import PseudoLikelihood
from ..geometry.pattern import PointPattern, pattern_of
from ..quadrature.placement import require_events
from ..regression.table import Estimate
from ..selection.scales import select_scales
from .models import restore, results_of
from .patterns import events_from_r, points_from_r
from .r_trend import RTrend, trend_of

_FIRST_LOOK_POINTS = 5_000


def fit(
    events: Described,
    scales: Floats,
    trend: Described | None,
    like: Described | None,
    options: dict[str, Any],
    glm: Callable[..., Any],
) -> dict[str, Any]:
    """Fit R's `trend`, or else the trend of the model `like`, which came from a file."""
    pattern = require_events(events_from_r(events))
    options["dummy"] = points_from_r(options["dummy"], pattern.window)
    estimator = AreaInteractionEstimator(scales.tolist(), **options)
    if like is None:
        assert trend is not None
        problem = _set_up_in_r(estimator, pattern, RTrend(trend, pattern.window))
    else:
        earlier = restore(like)
        estimator.set_params(trend=earlier.trend, covariates=earlier.covariates, offset=earlier.offset)
        problem = estimator._prepare(pattern)
    return results_of(estimator._finish(problem, _estimate(problem.likelihood, glm)))


def select(
    events: Described, trend: Described, search: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    """Search the scales. R then fits the winner as it fits any model."""
    pattern = require_events(events_from_r(events))
    terms = RTrend(trend, pattern.window)
    _take_first_look(terms, pattern)
    found = select_scales(pattern, **search, **terms.options, **options, engine="python")
    table: pd.DataFrame = found.table_.assign(
        scales=[", ".join(map(str, each)) for each in found.table_["scales"]]
    )
    return {
        "scales": np.reshape(found.best_.scales_, (-1, 2)),
        "table": table,
        "profile": found.profile_.to_numpy(),
        "r": found.profile_.index.to_numpy(),
        "t": found.profile_.columns.to_numpy(),
    }


def _take_first_look(terms: RTrend, events: PointPattern) -> None:
    terms.learn(np.vstack([events.coords, events.window.sample(_FIRST_LOOK_POINTS, 0)]))


def _set_up_in_r(estimator: AreaInteractionEstimator, events: PointPattern, terms: RTrend) -> Problem:
    """R learns its terms on the quadrature, which depends on the events that those terms leave out."""
    _take_first_look(terms, events)
    missing = trend_of(terms.options).missing(events.coords)
    # With every event missing, set_up says so.
    kept = events if missing.all() else pattern_of(events.coords[~missing], events.window)
    quadrature = estimator._settings().quadrature(kept)
    terms.learn(quadrature.points)
    estimator.set_params(**terms.options)
    return set_up(events, trend_of(terms.options), lambda _: quadrature)


def _estimate(likelihood: PseudoLikelihood, glm: Callable[..., Any]) -> Estimate:
    """As the "glm" engine does, but in the calling R."""
    table, checked = likelihood.table, checked_estimate(likelihood, "python")
    if not suits_glm(*table.design.shape):
        return checked
    parts = {name: getattr(table, name) for name in ("design", "response", "weights", "offset", "family")}
    estimate = estimate_from_r(table, glm(**parts, start=checked.coef), "glm", np.arange(len(table.names)))
    check_estimate(likelihood, estimate)
    return estimate
