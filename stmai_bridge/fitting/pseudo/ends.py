"""Allowing for the ends of the period, for a fit that is to be used beyond them.

A Gibbs model takes it that no event lies outside the period, and cuts the cylinders there. Real events go on,
so its rate is wrong near the ends, and its trend makes up for that. That trend is wrong at other times.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...exponents import capped_exp
from ...geometry.pattern import PointPattern, pattern_of
from ...regression.estimate import Estimate
from ...regression.penalised import solve_penalised
from ...trend.formula.trend import Trend
from .likelihood import Placed, PseudoLikelihood

# More cuts would lower the noise of a ratio that is already within a few per cent. The effect of a cut fades
# smoothly with the time from it.
_MOST_CUTS, _STEPS_IN_A_REACH = 12, 8
_NEGLIGIBLE = 0.02  # in the log rate
# Events that stop at the ends are rare outside simulations, so the data must favour that by this much.
_EVIDENCE = 3.0


def with_open_ends(
    likelihood: PseudoLikelihood,
    placed: Placed,
    trend: Trend,
    smoothing: list[float | None],
    coef: Floats,
) -> tuple[PseudoLikelihood, Estimate] | None:
    """The fit with an offset that undoes the ends' effect. None if there is none, or the data deny it."""
    times, (start, end) = likelihood.quadrature.points[:, 2], likelihood.events.window.t
    estimate = solve_penalised(likelihood.table, coef)
    beta, theta = np.split(estimate.coef, [likelihood.n_trend_terms])
    background = trend.intensity_at(placed.quadrature.points, beta)
    lags, effects = _effect_of_a_cut(likelihood.events, placed, background, theta)
    offset = np.interp(times - start, lags, effects) + np.interp(end - times, lags, effects)
    if np.abs(offset).max() < _NEGLIGIBLE:
        return None
    opened = replace(likelihood, log_offset=likelihood.log_offset + offset)
    better = solve_penalised(opened.table.with_smoothing(smoothing), estimate.coef)
    if not better.converged:
        return None
    opened = opened.with_smoothing(better.smoothing)
    # Either model could pass for the other by bending a smooth, so each pays for its bends.
    fits = (opened, better), (likelihood, estimate)
    merit, former = (model.log_pl_of(each) - sum(each.smooth_df) for model, each in fits)
    return (opened, better) if merit > former - _EVIDENCE else None


def _effect_of_a_cut(
    events: PointPattern, placed: Placed, background: Floats, theta: Floats
) -> tuple[Floats, Floats]:
    """Times before an end, and the log of the true rate there over the model's.

    It is measured by ending the period early, where the events that followed are known.
    """
    rows, interaction, (columns, allowed) = placed
    (start, end), reach, times = events.window.t, interaction.reach.half_height, rows.points[:, 2]
    mass, full = background * rows.integration_weights, capped_exp(columns @ theta) * allowed
    sums, margin = np.zeros((3, _STEPS_IN_A_REACH)), min(reach, (end - start) / 2)
    for cut in np.unique(np.linspace(start + margin, end - margin, _MOST_CUTS)):
        near = np.flatnonzero((times > cut - reach) & (times <= cut) & ~rows.is_event)
        earlier = pattern_of(events.coords[events.coords[:, 2] <= cut], events.window.during(start, cut))
        ended, lag = capped_exp(interaction.log_factor(theta, earlier, rows.points[near])), cut - times[near]
        step = np.minimum(lag / reach * _STEPS_IN_A_REACH, _STEPS_IN_A_REACH - 1).astype(np.intp)
        parts = full[near], full[near] * lag, ended
        sums += [np.bincount(step, mass[near] * part, _STEPS_IN_A_REACH) for part in parts]
    whole, lags, cut_short = sums[:, sums[0] > 0]
    return np.append(lags / whole, reach), np.append(np.log(whole / cut_short), 0)
