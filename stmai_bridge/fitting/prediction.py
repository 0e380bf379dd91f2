"""The fitted rate at points, with its standard error, under the fit's own covariates or under new ones."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Floats, Ints
from ..errors import DataWarning, name_some, warn
from ..geometry.pattern import Points, as_points, pattern_of
from ..geometry.window import Window
from ..messages import Message, Phrase
from ..regression.table import Design, dense, with_columns
from ..trend.covariates.base import Function
from ..trend.formula.trend import Trend
from .fit import Fit

# Enough to find each term's range over the window to within the 2% that is allowed for.
_POINTS_TO_COMPARE = 2_000

# Speed and memory only.
_ROWS_AT_ONCE = 5_000


def predict(
    fit: Fit, xyt: "Points", kind: str, covariates: Mapping[str, Function] | None, *, errors: bool
) -> tuple[Floats, Floats | None]:
    """The intensity at points of the window or after its period, and its standard error if that is wanted."""
    if kind not in ("conditional", "trend"):
        raise ValueError(f'kind={kind!r} is not known. Use "conditional" or "trend".')
    window, trend = fit.events.window, trend_under(fit, covariates)
    points = as_points(xyt, window, later=True)
    is_later = points[:, 2] > window.t[1]
    check_later_times(fit, trend, points[is_later])
    rate = trend.intensity_at(points, fit.coefficients[: fit.n_trend_terms])
    statistics = np.zeros((len(points), len(fit.theta)))
    for rows in (~is_later, is_later) if kind == "conditional" else ():
        if rows.any():
            # After the period, no end of it cuts an event's reach.
            end = points[:, 2].max() + fit.interaction.reach.half_height if rows is is_later else window.t[1]
            events = pattern_of(fit.events.coords, window.during(window.t[0], end))
            statistics[rows], allowed = fit.interaction.statistics(events, np.arange(0), points[rows])
            rate[rows] *= np.exp(statistics[rows] @ fit.theta) * allowed
    if not errors:
        return rate, None
    return rate, rate * log_rate_errors(fit, with_columns(trend.evaluate(points).design, statistics))


def left_out(fit: Fit, trend: Trend, rows: Ints) -> tuple[Floats, Design]:
    """The conditional intensity at some events, each left out in turn, and their rows of the design."""
    points = fit.events.coords[rows]
    statistics = fit.interaction.statistics(fit.events, rows, points[:0]).columns
    rate = trend.intensity_at(points, fit.coefficients[: fit.n_trend_terms]) * np.exp(statistics @ fit.theta)
    return rate, with_columns(trend.evaluate(points).design, statistics)


def log_rate_errors(fit: Fit, design: Design) -> Floats:
    """The standard error of design · coefficients, for each row. Columns left off the end count as 0."""
    covariance = fit.results.covariance[: design.shape[1], : design.shape[1]]
    blocks = (design[first : first + _ROWS_AT_ONCE] for first in range(0, design.shape[0], _ROWS_AT_ONCE))
    variances = [((block @ covariance) * dense(block)).sum(axis=1) for block in blocks]
    return np.sqrt(np.maximum(np.concatenate([np.empty(0), *variances]), 0))


def trend_under(fit: Fit, covariates: Mapping[str, Function] | None) -> Trend:
    """The fitted trend, with some of its covariates or its offset replaced."""
    _ = fit.background  # a fit that has none says why
    return fit.trend if covariates is None else fit.trend.with_functions(covariates)


def check_later_times(fit: Fit, trend: Trend, points: Floats) -> None:
    """Refuse times outside the period at which the trend is not defined, and warn where it is a guess."""
    window = fit.events.window
    points = points[(points[:, 2] < window.t[0]) | (points[:, 2] > window.t[1])]
    if not len(points) or trend.is_constant:
        return
    during = points.copy()
    during[:, 2] = np.random.default_rng(0).uniform(*window.t, len(points))
    values = trend.evaluate(points)
    if (is_lost := values.missing & ~trend.evaluate(during).missing).any():
        template = (
            "The trend is not defined at t = {time:g}, outside the fitted period, because {causes} is "
            "missing there. Give values that cover that time in {argument}."
        )
        raise ValueError(
            Message(
                template,
                time=points[is_lost.argmax(), 2],
                causes=" or ".join(cause for cause, rows in values.missing_by.items() if rows.any()),
                argument=Phrase("covariates={...}", r="covariates = list(...)"),
            )
        )
    guessed = _extrapolated_terms(trend, window, points[:: len(points) // _POINTS_TO_COMPARE + 1])
    # A learnt background is fitted to hold from one update to the next, so holding it is no guess.
    if guessed := [label for label in guessed if label not in fit.learnt_names]:
        warn(
            f"Outside the fitted period, the trend's term {name_some(map(repr, guessed))} goes beyond the "
            "values that were fitted, or is held at its last value. The data cannot check that, and the "
            "standard errors do not allow for it.",
            DataWarning,
        )


def _extrapolated_terms(trend: Trend, window: Window, later: Floats) -> list[str]:
    """The terms that leave their fitted range, and those that follow t only until the period ends."""
    at_edge = later.copy()
    at_edge[:, 2] = later[:, 2].clip(*window.t)
    seen, now, edge = (
        dense(trend.evaluate(points).design)
        for points in (np.vstack([window.sample(_POINTS_TO_COMPARE, 0), at_edge]), later, at_edge)
    )
    margin = 0.02 * np.ptp(seen, axis=0)
    is_beyond = ((now < seen.min(axis=0) - margin) | (now > seen.max(axis=0) + margin)).any(axis=0)
    is_still = np.asarray(np.isclose(now, edge, rtol=1e-12, atol=1e-12).all(axis=0))
    return [
        label
        for label, columns in trend.term_columns.items()
        if is_beyond[columns].any() or ("t" in trend.term_variables[label] and is_still[columns].all())
    ]
