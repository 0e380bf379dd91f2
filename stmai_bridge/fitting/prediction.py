"""The fitted rate at points, with its standard error, under the fit's own covariates or under new ones."""

from collections.abc import Mapping

import numpy as np
import shapely
from scipy.sparse import csr_array

from ..arrays import Bools, Floats, Ints
from ..errors import ConvergenceWarning, DataWarning, name_some, warn
from ..geometry.pattern import Points, changed
from ..geometry.precision import usual_time_step
from ..geometry.typed import as_typed_points, of_every_type, over_types, sample_typed, typed_points
from ..geometry.window import Window
from ..messages import Message, Phrase
from ..regression.table import Design, dense, with_columns
from ..trend.covariates.base import Function
from ..trend.formula.trend import Trend
from .fit import Fit
from .forecast import Doubt

# Enough to find each term's range over the window to within the share that is allowed for.
_POINTS_TO_COMPARE, _NEGLIGIBLE_SHARE = 2_000, 0.02
# Of the period. A shorter step is under a sixth of the gap between the knots of s(t).
_COARSE_STEP = 0.01


def predict(
    fit: Fit, xyt: "Points", kind: str, covariates: Mapping[str, Function] | None, *, errors: bool
) -> tuple[Floats, Floats | None]:
    """The intensity at points of the window or after its period, and its standard error if that is wanted."""
    if kind not in ("conditional", "trend"):
        raise ValueError(f'kind={kind!r} is not known. Use "conditional" or "trend".')
    window, _ = fit.events.window, fit.background
    points = as_typed_points(xyt, window, fit.labels, later=True)
    is_later = points[:, 2] > window.t[1]
    rate, error = np.zeros((2, len(points)))
    # A curve in time makes up for the period's cut cylinders, so its last value does not hold after them.
    is_corrected = is_later.any() and fit.trend.bends_in_time
    if is_corrected and (doubt := doubt_beyond_period(fit)):
        warn(doubt.sentence, ConvergenceWarning)
    later = fit.beyond_period if is_corrected else fit
    for model, rows in (fit, ~is_later), (later, is_later):
        if rows.any():
            rate[rows], error[rows] = _rate_at(model, points[rows], kind, covariates, errors)
    return rate, error if errors else None


def _rate_at(
    fit: Fit, points: Floats, kind: str, covariates: Mapping[str, Function] | None, errors: bool
) -> tuple[Floats, Floats | float]:
    """The points are all in the period, or all after it."""
    window, trend, last = fit.events.window, trend_under(fit, covariates), points[:, 2].max()
    n, points = len(points), of_every_type(points, fit.labels)
    check_points(fit, trend, points)
    rate = trend.intensity_at(points, fit.coefficients[: fit.n_trend_terms])
    statistics = np.zeros((len(points), len(fit.theta)))
    if kind == "conditional":
        # After the period, no end of it cuts an event's reach.
        end = last + fit.interaction.reach.half_height if last > window.t[1] else window.t[1]
        events = changed(fit.events, window=window.during(window.t[0], end))
        statistics, allowed = fit.interaction.statistics(events, np.arange(0), points)
        rate *= np.exp(statistics @ fit.theta) * allowed
    total, copies = over_types(rate, n), np.arange(len(points))
    if not errors:
        return total, 0.0
    design = with_columns(trend.evaluate(points).design, statistics)
    if len(points) > n:  # the log of a total moves with the types' rows, each in proportion to its rate
        design = csr_array((rate / np.maximum(total[copies % n], 1e-300), (copies % n, copies))) @ design
    return total, total * fit.covariance.errors_of(design)


def doubt_beyond_period(fit: Fit) -> Doubt | None:
    """Why a Gibbs fit's rate may be wrong outside the events' period, even once the ends are allowed for."""
    window = fit.events.window
    if fit.is_sequential:
        return None
    if 2 * fit.interaction.reach.half_height > window.duration:
        return Doubt(
            "lags too long: use the sequential model",
            "Events interact over more than half of the observed period, so the effect of its ends cannot be "
            "measured well, and the rate at other times may be biased. Use shorter lags, or the sequential "
            "model.",
        )
    if fit.trend.bends_in_time and (step := usual_time_step(fit.events)) > _COARSE_STEP * window.duration:
        return Doubt(
            "times rounded: use the sequential model",
            f"Times are in steps of {window.georeference.duration_text(step)}, so the last step looks empty "
            "or crowded, and the trend's curve in time may follow that. The rate after it can be far too low "
            "or too high. Jitter the times, or use the sequential model.",
        )
    return None


def left_out(fit: Fit, trend: Trend, rows: Ints) -> tuple[Floats, Design]:
    """The conditional intensity at some events, each left out in turn, and their rows of the design."""
    points = fit.events.coords[rows]
    statistics = fit.interaction.statistics(fit.events, rows, points[:0]).columns
    rate = trend.intensity_at(points, fit.coefficients[: fit.n_trend_terms]) * np.exp(statistics @ fit.theta)
    return rate, with_columns(trend.evaluate(points).design, statistics)


def trend_under(fit: Fit, covariates: Mapping[str, Function] | None) -> Trend:
    """The fitted trend, with some of its covariates or its offset replaced."""
    _ = fit.background  # a fit that has none says why
    return fit.trend if covariates is None else fit.trend.with_functions(covariates)


def check_trend(fit: Fit, trend: Trend, window: Window) -> None:
    """Refuse a window in which the trend is not defined, and warn where it is missing or is a guess."""
    points = sample_typed(window, _POINTS_TO_COMPARE, trend.labels)
    _check_range(fit, trend, points)
    if (share := trend.missing(points).mean()) > fit.volume_lost + _NEGLIGIBLE_SHARE:
        warn(
            f"A covariate or the offset is missing in about {share:.0%} of the forecast's window, and no "
            "events are simulated there. Give values that cover it.",
            DataWarning,
        )


def check_points(fit: Fit, trend: Trend, points: Floats) -> None:
    """The same for some points."""
    _check_range(fit, trend, points)
    if trend is not fit.trend and (lost := (trend.missing(points) & ~fit.trend.missing(points)).sum()):
        warn(
            f"The new values are missing at {lost:,} of the points, so the rate is given as 0 there. Give "
            "values that cover them.",
            DataWarning,
        )


def _check_range(fit: Fit, trend: Trend, points: Floats) -> None:
    window, some = fit.events.window, points[:: len(points) // _POINTS_TO_COMPARE + 1]
    if trend.is_constant:
        return
    guessed = [] if trend is fit.trend else terms_far_out(fit, trend, some)
    if (is_later := (points[:, 2] < window.t[0]) | (points[:, 2] > window.t[1])).any():
        later = points[is_later]
        _refuse_undefined(trend, window, later)
        guessed += _extrapolated_terms(trend, window, later[:: len(later) // _POINTS_TO_COMPARE + 1])
    if (is_away := ~shapely.intersects_xy(window.polygon, some[:, :2])).mean() > _NEGLIGIBLE_SHARE:
        guessed += [label for label, names in trend.term_variables.items() if names & {"x", "y"}]
        guessed += _extrapolated_terms(trend, window, some[is_away])
    # A learnt background is fitted to hold from one update to the next, so holding it is no guess.
    warn_of_guesses([label for label in dict.fromkeys(guessed) if label not in fit.learnt_names])


def terms_far_out(fit: Fit, trend: Trend, points: Floats) -> list[str]:
    """The terms that new values take beyond a smooth's range, or past their own by more than its width."""
    events, n_plain = fit.events, len(trend.plain_names)
    seen = fit.trend.evaluate(
        np.vstack([typed_points(events), sample_typed(events.window, _POINTS_TO_COMPARE, fit.labels)])
    )
    now, fitted = (dense(each.design[~each.missing][:, :n_plain]) for each in (trend.evaluate(points), seen))
    far = set(np.flatnonzero(_is_beyond(now, fitted, 1)).tolist())
    return [label for label, own in trend.term_columns.items() if far & set(own)] + trend.held_smooths(points)


def _is_beyond(design: Floats, seen: Floats, share: float) -> Bools:
    """For each column, whether it leaves the range that was seen by more than a share of that range."""
    low, high = seen.min(axis=0), seen.max(axis=0)
    return np.asarray((np.maximum(low - design, design - high) > share * (high - low)).any(axis=0))


def warn_of_guesses(terms: list[str]) -> None:
    """Say that some terms are asked for where no data were."""
    if terms:
        warn(
            f"Here the trend's term {name_some(map(repr, terms))} goes beyond the values that were fitted, "
            "or is held at its last value. The data cannot check that, and the standard errors do not allow "
            "for it.",
            DataWarning,
        )


def _refuse_undefined(trend: Trend, window: Window, points: Floats) -> None:
    during = points.copy()
    during[:, 2] = np.random.default_rng(0).uniform(*window.t, len(points))
    values = trend.evaluate(points)
    if (is_lost := values.missing & ~trend.evaluate(during).missing).any():
        template = (
            "The trend is not defined at t = {time:g}, outside the fitted period, because {causes} is "
            "missing there. Give values that cover that time in {argument}."
        )
        causes = " or ".join(cause for cause, rows in values.missing_by.items() if rows.any())
        argument = Phrase("covariates={...}", r="covariates = list(...)")
        time = points[is_lost.argmax(), 2]
        raise ValueError(Message(template, time=time, causes=causes, argument=argument))


def _extrapolated_terms(trend: Trend, window: Window, later: Floats) -> list[str]:
    """The terms that leave their fitted range, and those that follow t only until the period ends."""
    at_edge = later.copy()
    at_edge[:, 2] = later[:, 2].clip(*window.t)
    fitted = np.vstack(
        [sample_typed(window, _POINTS_TO_COMPARE, trend.labels), at_edge[window.contains(at_edge[:, :3])]]
    )
    seen, now, edge = (dense(trend.evaluate(points).design) for points in (fitted, later, at_edge))
    is_beyond = _is_beyond(now, seen, _NEGLIGIBLE_SHARE)
    is_still = np.isclose(now, edge, rtol=1e-12, atol=1e-12).all(axis=0) & (later != at_edge).any()
    return [
        label
        for label, columns in trend.term_columns.items()
        if is_beyond[columns].any() or ("t" in trend.term_variables[label] and is_still[columns].all())
    ]
