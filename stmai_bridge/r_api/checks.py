"""What R asks in order to compare and to read fits."""

from typing import Any

import pandas as pd

from .. import diagnostics
from ..arrays import Floats
from ..diagnostics import effects
from ..diagnostics.models import pseudo_fit_of
from ..engines.r.shapes import Described
from ..fitting.prediction import terms_far_out, trend_under, warn_of_guesses
from ..fitting.restoring import estimator_for
from ..regression.table import dense
from .models import names_in_r, restore
from .patterns import window_from_r
from .r_trend import RTrend, covariate_of


def anova(models: list[Described]) -> pd.DataFrame:
    """The test of each model against the one before it."""
    fits = (estimator_for(restore(model)) for model in models)
    return diagnostics.anova(*fits)[["df", "statistic", "p_value"]]


def model_matrix(model: Described) -> dict[str, Any]:
    """The design of the regression."""
    fit = restore(model)
    return {"design": dense(fit.likelihood.design), "names": names_in_r(fit)}


def influence(model: Described) -> pd.DataFrame:
    """A row for each event."""
    return diagnostics.event_influence(estimator_for(restore(model)))


def rate_ratio(model: Described, options: dict[str, Any]) -> pd.DataFrame:
    """A row for each distance and lag."""
    return diagnostics.rate_ratio(estimator_for(restore(model)), **options)


def effect(
    model: Described, covariate: str, values: Any, held: dict[str, Any] | None, level: float
) -> dict[str, Any]:
    """The effect curve of a fit from a file, whose formula the core evaluates."""
    curve = diagnostics.effect(estimator_for(restore(model)), covariate, values, held=held, level=level)
    return {"curve": curve, "held": curve.attrs["held"]}


def study_points(model: Described) -> dict[str, Any]:
    """The events and then points all over the study, with the values of R's maps at them."""
    fit = restore(model)
    inputs = RTrend(model["trend"], window_from_r(model["window"])).inputs(effects.study_points(fit))
    return inputs | {"n_events": len(fit.events)}


def trend_for_columns(model: Described, points: Floats, columns: Floats, level: float) -> pd.DataFrame:
    """The trend and its band, for rows of R's columns that stand for no real place."""
    fit = restore(model)
    given = {**model["trend"], "evaluate": lambda **_: columns, "maps": None}
    trend = trend_under(fit, RTrend(given, fit.events.window).functions)
    rows = trend.evaluate(points)
    if rows.missing.any():
        raise ValueError("The trend is not defined at some of those values. Keep to values that were fitted.")
    warn_of_guesses(terms_far_out(fit, trend, points))
    return effects.rate_with_band(fit, rows.design, rows.log_offset, level)


def partial_residuals(
    model: Described, covariate: Any, columns: list[str] | None, bandwidth: float | None, level: float
) -> pd.DataFrame:
    """`covariate` is a name or R's covariate. `columns` are those that R's formula computes from it."""
    estimator = estimator_for(restore(model))
    if not isinstance(covariate, str):
        covariate = covariate_of(covariate, window_from_r(model["window"]))
    if columns is None:
        return diagnostics.partial_residuals(estimator, covariate, bandwidth=bandwidth, level=level)
    fit = pseudo_fit_of(estimator, "partial_residuals")
    function = effects.COORDINATES[covariate] if isinstance(covariate, str) else covariate
    return effects.smoothed_residuals(fit, function, set(columns), bandwidth, level)
