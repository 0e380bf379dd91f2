"""What R's methods ask of a fit, in order to read it, to check it and to compare it with others."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd

from .. import diagnostics
from ..arrays import Floats
from ..diagnostics import effects, envelope_test, k_function, pair_correlation
from ..diagnostics.models import clock_in, pseudo_fit_of
from ..diagnostics.summaries import lags_for
from ..engines.r.shapes import Described
from ..fitting.fit import Fit
from ..fitting.prediction import terms_far_out, trend_under, warn_of_guesses
from ..fitting.pseudo.likelihood import PseudoLikelihood
from ..fitting.restoring import estimator_for
from ..fitting.summary import comparison_of
from ..geometry.pattern import PointPattern
from ..geometry.typed import typed_points
from ..messages import Message, option, worded
from ..regression.table import dense
from .models import estimator_of, names_in_r, points_from_r, restore, window_from_r
from .r_trend import RTrend, covariate_of

# A residual weighs events and the intensity alike by this power of the intensity.
_RESIDUAL_POWERS = {"raw": 0.0, "pearson": -0.5, "inverse": -1.0}
_LOG_PLS: dict[bytes, dict[str, float]] = {}


def log_pl(model: Described) -> dict[str, float]:
    """The precise log pseudo-likelihood. It is remembered, because step asks for it many times."""
    key = hashlib.sha256(model["document"].encode()).digest()
    if key not in _LOG_PLS:
        _LOG_PLS[key] = restore(model).log_pl._asdict()
    return _LOG_PLS[key]


def comparison(model: Described) -> str | None:
    """How θ compares with the permutation estimate, where there is one."""
    found = comparison_of(restore(model))
    return None if found is None else worded(found.sentence, "r")


def quadrature(model: Described) -> pd.DataFrame:
    """The regression's frame."""
    return restore(model).likelihood.to_frame()


def fitted(model: Described, kind: str, dataonly: bool) -> Floats:
    """The trend or the conditional intensity in each row of the quadrature, or in those of the events."""
    fit = restore(model)
    likelihood = _likelihood_behind(fit)
    rows = likelihood.quadrature
    values = (
        fit.trend_at(rows.points) if kind == "trend" else np.exp(likelihood.log_intensity(fit.coefficients))
    )
    return values[rows.is_event] if dataonly else values


def intervals(model: Described, level: float, method: str, nsim: int, seed: int | None) -> Floats:
    """A row for each coefficient."""
    fit = restore(model)
    draws: dict[str, Any] = {"n_boot": nsim, "random_state": seed} if method == "bootstrap" else {}
    return estimator_for(fit).conf_int(level, method=method, **draws).to_numpy()[fit.plain_positions]


def residuals_in_space(model: Described, kind: str, period: Floats) -> dict[str, Any]:
    """The parts of spatstat's residual measure, summed over a period, on the fit's own quadrature."""
    fit = restore(model)
    likelihood, power = _likelihood_behind(fit), _RESIDUAL_POWERS[kind]
    rows, log_intensity = likelihood.quadrature, likelihood.log_intensity(fit.coefficients)
    (start, end), t = period, rows.points[:, 2]
    # Half open, so that the residuals of adjoining periods add up.
    during = (t >= start) & ((t < end) | (end >= fit.events.window.t[1]))
    return {
        "places": rows.points[during, :2],
        "is_event": rows.is_event[during],
        "area": rows.integration_weights[during] / (end - start),
        "atoms": np.exp(power * log_intensity[during & rows.is_event]),
        "density": -np.exp((1 + power) * log_intensity[during]) * (end - start),
    }


def residuals_by_time(model: Described, bins: Any) -> pd.DataFrame:
    """A row for each period."""
    fit = restore(model)
    return diagnostics.residuals(estimator_for(fit), random_state=fit.options.random_state or 0).by_time(bins)


def anova(models: list[Described]) -> pd.DataFrame:
    """The test of each model against the one before it."""
    return diagnostics.anova(*map(estimator_of, models))[["df", "statistic", "p_value"]]


def model_matrix(model: Described) -> dict[str, Any]:
    """The design of the regression."""
    fit = restore(model)
    return {"design": dense(fit.likelihood.design), "names": names_in_r(fit)}


def influence(model: Described) -> pd.DataFrame:
    """A row for each event."""
    return diagnostics.event_influence(estimator_of(model))


def rate_ratio(model: Described, options: dict[str, Any]) -> pd.DataFrame:
    """A row for each distance and lag."""
    return diagnostics.rate_ratio(estimator_of(model), **options)


def effect(
    model: Described, covariate: str, values: Any, held: dict[str, Any] | None, level: float
) -> dict[str, Any]:
    """The effect curve of a fit from a file, whose formula the core evaluates."""
    curve = diagnostics.effect(estimator_of(model), covariate, values, held=held, level=level)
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
    estimator = estimator_of(model)
    if not isinstance(covariate, str):
        covariate = covariate_of(covariate, window_from_r(model["window"]))
    if columns is None:
        return diagnostics.partial_residuals(estimator, covariate, bandwidth=bandwidth, level=level)
    fit = pseudo_fit_of(estimator, "partial_residuals")
    function = effects.COORDINATES[covariate] if isinstance(covariate, str) else covariate
    return effects.smoothed_residuals(fit, function, set(columns), bandwidth, level)


def backtest(model: Described, horizon: Any, origins: int | Floats, options: dict[str, Any]) -> pd.DataFrame:
    """A row for each origin. The fits use the built-in engine, since rpy2 must not start inside R."""
    fit = restore(model)
    estimator = estimator_for(fit).set_params(engine="python")
    return diagnostics.backtest(estimator, fit.events, horizon, origins=origins, **options)  # type: ignore[arg-type]


def rescaled_times(model: Described, seed: int) -> dict[str, Any]:
    """The p-values and the gaps."""
    return vars(diagnostics.rescaled_times(estimator_of(model), random_state=seed))


def envelope(
    model: Described,
    summary: str,
    simulations: int | list[Described],
    r: Floats | None,
    t: float | None,
    level: float,
    seed: int,
) -> dict[str, Any]:
    """The global envelope test over the distances, at one lag."""
    fit = restore(model)
    t = _lag(fit, r, t)
    patterns = _patterns(fit, simulations) if isinstance(simulations, list) else simulations
    test = envelope_test(
        estimator_for(fit), summary=summary, simulations=patterns, r=r, t=[t], level=level, random_state=seed
    )
    return {
        "curves": test.to_frame(),
        "t": t,
        "p_value": test.p_value,
        "rejected": test.rejected,
        "patterns": list(map(typed_points, test.simulations)),
    }


def curves(
    model: Described, summary: str, patterns: list[Described], r: Floats | None, t: float | None
) -> dict[str, Any]:
    """The summary at one lag, with a row for each pattern, for spatstat to make an envelope of."""
    fit = restore(model)
    r, lags = lags_for(fit.events, r, [_lag(fit, r, t)], fit.interaction.scales)
    estimate = k_function if summary == "K" else pair_correlation
    values = [
        estimate(pattern, r, lags).values[:, 0] if len(pattern) > 1 else np.zeros(len(r))
        for pattern in map(clock_in(estimator_for(fit)).at_middles, _patterns(fit, patterns))
    ]
    return {"r": r, "t": lags[0], "values": np.array(values)}


def fitted_events(model: Described) -> Floats:
    """The events without those at which a covariate is missing."""
    return restore(model).events.coords


def _lag(fit: Fit, r: Floats | None, t: float | None) -> float:
    """By default, the interaction's reach."""
    if t is not None:
        return float(fit.events.window.georeference.as_durations(t, "t"))
    longest = lags_for(fit.events, r, None, fit.interaction.scales)[1][-1]
    return min(fit.interaction.reach.half_height or longest, longest)


def _patterns(fit: Fit, described: list[Described]) -> list[PointPattern]:
    window = fit.events.window
    return [PointPattern(points_from_r(each, window), window) for each in described]


def _likelihood_behind(fit: Fit) -> PseudoLikelihood:
    """The quadrature and the table of a fit."""
    if fit.on_dummy_points is None:
        template = "This needs dummy points, and a fit with {method} has none. Use {usual}."
        method, usual = option("method", fit.options.method), option("method", "logistic")
        raise ValueError(Message(template, method=method, usual=usual))
    return fit.on_dummy_points
