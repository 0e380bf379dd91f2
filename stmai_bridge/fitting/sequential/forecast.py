"""Forecasts from a sequential fit: simulations forward from the events so far."""

from functools import partial

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter

from ...arrays import Floats, Seed
from ...errors import ConvergenceWarning, DataWarning, warn
from ...exponents import capped_exp
from ...geometry.pattern import PointPattern, changed, subset
from ...geometry.window import Window
from ...interactions.past import Past
from ...process.sequential import MAX_EVENTS, Draws, SequentialProcess, fitted_to, simulate_draws
from ...seeds import generator_of
from ...trend.formula.trend import Trend
from ..forecast import Doubt, Forecast
from ..prediction import check_trend
from .chosen import SIZES
from .fit import SequentialFit

# A run is stopped at this many times the events of the busiest such period that was seen, or that the trend
# gives, and no sooner than the second number. If more than the share run away, there is no forecast.
_RUNAWAY_FACTOR, _FEWEST_TO_RUN_AWAY, _TOLERATED_SHARE = 10, 200, 0.1
_NOTABLE_GROWTH = 1.25  # a forecast this far above that period gets a warning
# Shares of the region and of the period. The first allows for an outline that was projected or thinned.
_NEGLIGIBLE_AREA, _FURTHEST_SHARE = 0.01, 0.25
# The guide of a map is the rate at these shares of the period. An event's effect fades fastest at first.
_EDGES = np.array([0, 0.1, 0.4, 1])
# Sizes that the model chose stand for a gradual fall with distance, so edges are blurred by this much of a
# radius.
_BLUR = 0.3


def forecast_in_sequence(
    fit: SequentialFit, trend: Trend, target: Window, given: bool, n: int, seed: Seed, n_jobs: int | None
) -> Forecast:
    """Each run has coefficients of its own, drawn from their estimated distribution."""
    observed, rng, k = fit.events.window, generator_of(seed), fit.n_trend_terms
    _check_target(fit, target, given)
    # What happens meanwhile, and in the rest of the region, bears on the target: simulate it, then drop it.
    start = min(target.t[0], observed.t[1]) if given else target.t[0]
    is_inside = observed.polygon.covers(target.polygon)
    polygon = observed.polygon if is_inside else shapely.union(observed.polygon, target.polygon)
    window = Window(polygon, (start, target.t[1]), georeference=observed.georeference)
    check_trend(fit, trend, window)
    times = fit.events.coords[:, 2]
    is_earlier = (fit.interaction.clock.middles(times, observed.t) < start) | (start == observed.t[1])
    history = subset(fit.events, is_earlier & (times <= start) & given)
    background = trend.intensity(fit.coefficients[:k])
    process = SequentialProcess(window, fit.for_simulation, background, fit.theta, given=history)
    process = fitted_to(fit.events, process)
    normals = rng.standard_normal((n, len(fit.names)))
    normals -= normals.mean(axis=0)
    drawn = fit.coefficients + normals @ fit.covariance.root().T
    log_levels = np.zeros((1, n))
    if fit.learnt_names:
        # The types' levels rise and fall together, which errs towards a wide interval for their total.
        variance = np.reshape(fit.choices.level_variance, (-1, 1))
        log_levels = np.sqrt(variance) * rng.standard_normal(n) - variance / 2
    draws = Draws(drawn[:, k:], trend, drawn[:, :k], log_levels)
    times = np.sort(times)
    busiest = (times.searchsorted(times + window.duration) - np.arange(len(times))).max()
    busiest *= max(1, window.duration / observed.duration)
    usual = max(busiest, process.trend(window.sample(2_000, 0)).mean() * window.volume)
    most = int(np.clip(_RUNAWAY_FACTOR * usual, _FEWEST_TO_RUN_AWAY, MAX_EVENTS))
    patterns, n_cut = simulate_draws(process, draws, rng, n_jobs, most, _TOLERATED_SHARE)
    mean = np.mean([len(pattern) for pattern in patterns])
    doubt = None
    if n_cut:
        doubt = Doubt(
            f"{n_cut} of {n} simulations ran away",
            f"{n_cut} of the {n} simulations ran away, and were stopped at {most:,} events or before. The "
            "expected count, and the top of its interval, may be too low. A shorter period is safer.",
        )
    elif SIZES in fit.options.chosen and mean > _NOTABLE_GROWTH * busiest:
        doubt = Doubt(
            "above any period on record",
            f"From t = {start:g} to {target.t[1]:g} the simulations have {mean:,.0f} events in the whole "
            f"region, and the busiest such period on record had about {busiest:,.0f}. The data cannot "
            f"check the model at that level, and it may overstate the growth of an epidemic.",
        )
    if doubt:
        warn(doubt.sentence, ConvergenceWarning)
    blur = _BLUR if SIZES in fit.options.chosen else 0
    return Forecast(
        target,
        [changed(subset(each, target.contains(each.coords)), window=target) for each in patterns],
        _similarity=normals @ normals.T,
        _is_drawn=True,
        _guide=partial(_rate_given, fit.for_simulation, draws, trend, history, target.t, blur),
        _doubt=doubt,
    )


def _check_target(fit: SequentialFit, target: Window, given: bool) -> None:
    observed, (start, end) = fit.events.window, target.t
    if given and not observed.t[0] <= start <= observed.t[1] + observed.duration:
        raise ValueError(
            f"The forecast starts at t = {start:g}, and the events are from t = {observed.t[0]:g} to "
            f"{observed.t[1]:g}. It must start after their start, and within one such period of their end. "
            f"Check the time unit, or leave the observed events out of the forecast."
        )
    if not fit.learnt_names:
        return
    if (target.polygon - observed.polygon).area > _NEGLIGIBLE_AREA * target.area:
        raise ValueError(
            "The forecast's region goes beyond the one that was observed, where no map has been learnt. "
            "Keep it inside, or write the trend yourself."
        )
    if start < observed.t[1] - fit.interaction.clock.tolerance - 1e-9 * observed.duration:
        warn(
            f"The learnt background has seen the events until t = {observed.t[1]:g}, so before then this "
            f"describes them and is no forecast. To forecast from a past date, use backtest.",
            DataWarning,
        )
    if end > observed.t[1] + _FURTHEST_SHARE * observed.duration:
        warn(
            "The forecast looks ahead by over a quarter of the observed period, and the learnt background "
            "stays as it was at its end. The interval does not allow for changes over so long.",
            DataWarning,
        )


def _rate_given(
    past: Past,
    draws: Draws,
    trend: Trend,
    history: PointPattern,
    period: tuple[float, float],
    blur: float,
    x: Floats,
    y: Floats,
    code: int | None = None,
) -> Floats:
    """The mean rate over the period on a grid, if no event were to come: of one type, or else of all."""
    if past.labels and code is None:
        each_type = partial(_rate_given, past, draws, trend, history, period, blur, x, y)
        return np.sum([each_type(code) for code in range(len(past.labels))], axis=0)
    times, total = period[0] + (_EDGES[1:] + _EDGES[:-1]) / 2 * (period[1] - period[0]), np.zeros(x.shape)
    theta, side = draws.theta.mean(axis=0), np.array([x[1, 0] - x[0, 0], y[0, 1] - y[0, 0]])
    radii = np.array([term.radius for term in past.weighted])
    for time, share in zip(times, np.diff(_EDGES), strict=True):
        points = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, time), np.full(x.size, code or 0)])
        columns, allowed = past.statistics(history, np.arange(0), points)
        effects = np.zeros(x.shape)
        for radius in np.unique(radii):
            effect = (columns @ (theta * (radii == radius))).reshape(x.shape)
            effects += gaussian_filter(effect, np.minimum(blur * radius / side, len(x)), mode="nearest")
        background = trend.intensity_at(points, draws.beta.mean(axis=0)) * allowed
        total += share * background.reshape(x.shape) * capped_exp(np.minimum(effects, past.ceiling))
    return total
