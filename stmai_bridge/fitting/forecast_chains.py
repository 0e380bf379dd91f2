"""Forecasts from a Gibbs fit: chains in the target, and in as much around it as bears on it."""

import warnings
from functools import partial

import numpy as np
import shapely

from ..arrays import Floats, Seed
from ..errors import ConvergenceWarning, warn
from ..geometry.pattern import PointPattern, pattern_of
from ..geometry.window import Window
from ..messages import Message, Phrase, message_of
from ..process.model import process_for
from ..trend.covariates.base import Function
from ..trend.formula.trend import Trend
from .fit import Fit
from .forecast import Doubt, Forecast
from .prediction import check_trend, doubt_beyond_period

# The end of a simulated period distorts the rate within one reach, and much less within the next.
_REACHES_OF_MARGIN = 2
# Chains have left the data's phase if their mean count is out by the first factor, or one's by the second.
_MEAN_FACTOR, _CHAIN_FACTOR = 3, 10
_FEW_EVENTS = 10  # one cluster may have so many by chance
_POINTS_IN_A_MEAN = 20_000
_SEQUENTIAL = Phrase("SequentialEstimator", r="stmai_forecaster", cli="stmai forecast")


def forecast_by_chains(
    fit: Fit,
    trend: Trend,
    target: Window,
    given: bool,
    n: int,
    n_steps: int | None,
    seed: Seed,
    n_jobs: int | None,
) -> Forecast:
    """The forecast of a Gibbs fit."""
    observed = fit.events.window
    simulated, fixed = _conditioning(fit, target) if given else (_surroundings(fit, target), None)
    # In the margins the trend is held, since a covariate may have no values there.
    period = simulated.t[0] if given else target.t[0], target.t[1]
    check_trend(fit, trend, simulated.during(*period) if given else target)
    beta = fit.coefficients[: fit.n_trend_terms]
    held_rate = partial(_rate_during, trend, beta, period)
    rate = trend.intensity(beta) if trend.is_constant else held_rate
    typical = fit.events if simulated == observed else None
    process = process_for(simulated, fit.interaction, rate, fit.theta, typical=typical, given=fixed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        patterns = process.simulate_many(n, n_steps=n_steps, random_state=seed, n_jobs=n_jobs)
    for each in caught:
        warn(message_of(each.message), each.category)
    statistics = np.array([_sufficient(fit, trend, pattern, fixed, period) for pattern in patterns])
    statistics -= statistics.mean(axis=0)
    inside = [pattern_of(pattern.coords[target.contains(pattern.coords)], target) for pattern in patterns]
    is_unsettled = any(each.category is ConvergenceWarning for each in caught)
    is_beyond = fit.is_outside_period(target.t)
    # Among the events of the fit's own period, a part may rightly have many more than the trend suggests.
    is_free = fixed is None or is_beyond
    failure = _doubt(fit, held_rate, patterns, is_free, is_unsettled)
    if doubt := failure or (doubt_beyond_period(fit) if is_beyond else None):
        warn(doubt.sentence, ConvergenceWarning)
    return Forecast(target, inside, _similarity=statistics @ fit.covariance.times(statistics.T), _doubt=doubt)


def _conditioning(fit: Fit, target: Window) -> tuple[Window, PointPattern | None]:
    """Where to simulate, and the observed events outside that, in a window that holds both."""
    observed, (start, end) = fit.events.window, target.t
    if target == observed:
        return observed, None
    is_future, is_whole_region = end > observed.t[1], target.polygon.covers(observed.polygon)
    if start < observed.t[0] or (is_future and start < observed.t[1] and not is_whole_region):
        raise ValueError(
            f"The events cannot be held fixed around t = {start:g} to {end:g} in that region, because part "
            f"of what surrounds it was not observed. Keep the period within the fit's or after it, or leave "
            f"the observed events out of the forecast."
        )
    around = _surroundings(fit, target)
    simulated = around.during(min(start, observed.t[1]), around.t[1]) if is_future else target
    study = around.during(observed.t[0], max(observed.t[1], simulated.t[1]))
    coords = fit.events.coords
    is_outside = ~simulated.contains(coords) | (start >= observed.t[1])
    is_recent = coords[:, 2] >= simulated.t[0] - 2 * fit.interaction.reach.half_height
    return simulated, pattern_of(coords[is_outside & is_recent], study)


def _surroundings(fit: Fit, target: Window) -> Window:
    """What is around the target is unknown, not empty, so it is simulated too and then dropped.

    A target inside the fit's own window is surrounded only by that, as the events were.
    """
    observed, polygon = fit.events.window, target.polygon
    is_in_reach = polygon.distance(observed.polygon) < fit.interaction.reach.radius
    if is_in_reach and not polygon.covers(observed.polygon):
        polygon = shapely.union(observed.polygon, polygon)
    margin = min(_REACHES_OF_MARGIN * fit.interaction.reach.half_height, observed.duration)
    period = np.add(target.t, (-margin, margin))
    if not fit.is_outside_period(target.t):
        period = period.clip(*observed.t)
    return Window(polygon, period.tolist(), georeference=observed.georeference)


def _doubt(
    fit: Fit, rate: Function, patterns: list[PointPattern], is_free: bool, is_unsettled: bool
) -> Doubt | None:
    """Compare the counts with what the trend would give, if it led to as many events as in the data."""
    clusters = is_free and (fit.theta > 0).any()
    if not (clusters or is_unsettled):
        return None
    counts, simulated, observed = np.array(list(map(len, patterns))), patterns[0].window, fit.events.window
    coming = rate(*simulated.sample(_POINTS_IN_A_MEAN, 0).T).mean() * simulated.volume
    past = fit.trend_at(observed.sample(_POINTS_IN_A_MEAN, 0)).mean() * observed.volume
    usual = len(fit.events) * coming / past
    growth = (counts.mean() + 1) / (usual + 1)
    if clusters and (growth > _MEAN_FACTOR or counts.max() > _CHAIN_FACTOR * (usual + _FEW_EVENTS)):
        fault = "ran away"
    elif clusters and growth < 1 / _MEAN_FACTOR:
        fault = "died out"
    elif is_unsettled:
        fault = "did not settle"
    else:
        return None
    template = (
        "The chains {fault}, so do not rely on this forecast. With their margins they have {least:,} to "
        "{most:,} events, where the data and the trend suggest about {usual:,.0f}. Forecast with the "
        "sequential model: {model}."
    )
    figures = {"least": counts.min(), "most": counts.max(), "usual": usual}
    sentence = Message(template, fault=fault, model=_SEQUENTIAL, **figures)
    return Doubt(f"chains {fault}: use the sequential model", sentence)


def _rate_during(
    trend: Trend, beta: Floats, period: tuple[float, float], x: Floats, y: Floats, t: Floats
) -> Floats:
    return trend.intensity_at(np.column_stack([x, y, np.clip(t, *period)]), beta)


def _sufficient(
    fit: Fit, trend: Trend, new: PointPattern, fixed: PointPattern | None, period: tuple[float, float]
) -> Floats:
    """The statistics that the coefficients multiply in the log density of the new events."""
    design = trend.evaluate(np.column_stack([new.coords[:, :2], new.coords[:, 2].clip(*period)])).design
    window, xyt = (
        (new.window, new.coords) if fixed is None else (fixed.window, np.vstack([fixed.coords, new.coords]))
    )
    return np.array([*design.sum(axis=0), *(term.total(window, xyt) for term in fit.interaction.weighted)])
