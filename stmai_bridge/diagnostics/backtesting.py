"""Forecasts from past dates, beside what happened."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import distance_transform_edt
from sklearn.base import clone

from ..arrays import Floats, Seed
from ..errors import ConvergenceWarning, DataWarning, FitError, StmaiWarning, warn
from ..fitting.fitted import Estimator
from ..fitting.forecast import pixel_counts
from ..fitting.identifiability import require_events
from ..fitting.intervals import check_level
from ..geometry.clock import before, clock_of, with_last_step
from ..geometry.pattern import PointPattern, as_reported
from ..geometry.window import Window
from ..messages import Message, message_of
from ..parallel import run_tasks
from ..process.runs import TooManyEventsError
from ..seeds import generator_of
from ..trend.covariates.learnt import kernel_map

_NOTABLE_CHANGE = 0.05  # above the difference between 30 days and a month
_FORECAST, _SCORES = ["expected", "lower", "upper"], ["map_score", "kernel_score"]


def backtest(
    estimator: Estimator,
    events: PointPattern,
    horizon: Any,
    *,
    origins: int | Sequence[Any] = 6,
    level: float = 0.9,
    n_simulations: int = 99,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Fit the events up to each of several past dates, forecast from there, and compare with what happened.

    Two plain rules stand beside each forecast: the count of the period before, and a kernel map of the
    earlier events. A model is worth using where it beats them.

    Parameters
    ----------
    estimator : estimator
        Any that can forecast. It is copied, and need not be fitted.
    events : PointPattern
        All the events. No fit sees one from its origin on, but an offset made from all of them would.
    horizon : float or timedelta
        How far each forecast looks ahead. A number is in the window's time unit. If times are
        rounded, the horizon and the origins are rounded to whole steps too.
    origins : int or sequence
        The times or dates to forecast from; or the most to use, spread over the time after half of the
        events, with periods that do not overlap.
    level, n_simulations, random_state
        As in `forecast` and `Forecast.counts`.
    n_jobs : int, optional
        The number of joblib workers. The result does not depend on it.

    Returns
    -------
    pandas.DataFrame
        A row for each origin: `start`, `end`, the count `observed`, the forecast's `expected`, `lower` and
        `upper`, and the count of the `last_period`. `map_score` and `kernel_score` are the mean log of the
        map's density at the observed events, on which an even map scores 0; higher is better. A forecast that
        could not be made is NaN, with a warning.

    Examples
    --------
    >>> import stmai_bridge as st
    >>> window = st.Window.box((0, 1), (0, 1), (0, 10))
    >>> events = st.PointPattern(window.sample(200, random_state=1), window)
    >>> poisson = st.SequentialEstimator(st.interactions.Area([]), "1", engine="python")
    >>> backtest(poisson, events, horizon=1, origins=[8, 9])[["start", "end"]].values.tolist()
    [[8.0, 9.0], [9.0, 10.0]]
    """
    if not isinstance(estimator, Estimator):
        raise TypeError(
            f"backtest needs an estimator, such as SequentialEstimator(), not {type(estimator).__name__}."
        )
    check_level(level)
    events = with_last_step(require_events(events))
    horizon = events.window.georeference.as_duration(horizon, "horizon")
    horizon, starts = periods_to_test(events, horizon, origins)
    seeds = generator_of(random_state).integers(2**63, size=len(starts))
    tasks = list(zip(starts.tolist(), seeds.tolist(), strict=True))
    shared = clone(estimator), events, horizon, level, n_simulations
    results = run_tasks(_from_origin, shared, tasks, n_jobs, "Backtest")
    for message, category in dict.fromkeys(each for _, heard in results for each in heard):
        warn(message, category)
    columns = ["start", "end", "observed", *_FORECAST, "last_period", *_SCORES]
    return pd.DataFrame([row for row, _ in results], columns=columns)


def log_errors(table: pd.DataFrame) -> tuple[float, float]:
    """The mean of |log((forecast + ½) / (observed + ½))|, for the model and for the last period's count."""
    table = table.dropna(subset="expected")
    ratios = (table[["expected", "last_period"]] + 0.5).div(table["observed"] + 0.5, axis=0)
    model, plain = np.log(ratios).abs().mean()
    return float(model), float(plain)


def map_scores(counts: Floats, window: Window, places: Floats) -> Floats:
    """The log of a map's density at each place, over that of an even map. An edge takes the nearest cell."""
    nearest = distance_transform_edt(np.isnan(counts), return_distances=False, return_indices=True)
    shares = (places[:, :2] - window.bounds[0, :2]) / np.ptp(window.bounds[:, :2], axis=0)
    cells = np.minimum(shares * len(counts), len(counts) - 1).astype(np.intp)
    with np.errstate(divide="ignore"):
        return np.log(counts[tuple(nearest)][tuple(cells.T)] / (np.nanmean(counts) or 1))


def periods_to_test(events: PointPattern, horizon: float, origins: Any = 1) -> tuple[float, Floats]:
    """The horizon and the origins, in whole reporting intervals, since a part of one cannot be counted."""
    (start, end), clock, units = events.window.t, clock_of(as_reported(events)), events.window.georeference
    half = clock.step / 2
    whole = float(clock.whole(horizon - half))
    if abs(whole - horizon) > _NOTABLE_CHANGE * horizon:
        steps, used = units.duration_text(clock.step), units.duration_text(whole)
        warn(f"Times are in steps of {steps}, so the backtest looks ahead by {used}.", DataWarning)
    margin = max(clock.tolerance, 1e-9 * (end - start))
    earliest, latest = start + whole - margin, end - whole + margin
    if np.ndim(origins) == 0:
        if not isinstance(origins, Integral) or isinstance(origins, np.timedelta64) or origins < 1:
            raise ValueError(
                f"origins={origins!r} is not valid. Give a whole number of them, or a list of times."
            )
        last = float(clock.reported(np.array(latest))) if half else end - whole
        room = int((last - max(float(np.median(events.coords[:, 2])), earliest)) // whole)
        if room < 0:
            raise ValueError(
                f"A horizon of {units.duration_text(whole)} does not fit in the time after half of the "
                f"events, so there is no past forecast to check. Use a shorter one."
            )
        return whole, last - whole * np.linspace(0, room, min(int(origins), room + 1), dtype=int)[::-1]
    times = clock.reported(np.ravel(units.as_times(origins)) + half)
    if not len(times) or not ((earliest <= times) & (times <= latest)).all():
        first, final = map(units.moment_text, (start + whole, end - whole))
        raise ValueError(
            f"origins={origins!r} is not valid. Each needs a whole horizon before it and after it, so give "
            f"times from {first} to {final}."
        )
    return whole, times


def _from_origin(
    shared: tuple[Any, ...], task: tuple[float, int]
) -> tuple[list[float], list[tuple[str, Any]]]:
    """A row of the table, and the warnings, which a worker could not give."""
    (estimator, events, horizon, level, n_simulations), (start, seed) = shared, task
    past, until_end, window = before(events, start), before(events, start + horizon), events.window
    in_order = events.coords[as_reported(events).coords[:, 2].argsort(kind="stable")]
    new, last = in_order[len(past) : len(until_end)], len(past) - len(before(events, start - horizon))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StmaiWarning)
        try:
            fit = clone(estimator).fit(past)
            forecast = fit.forecast((start, start + horizon), n_simulations=n_simulations, random_state=seed)
            total = forecast.counts(level=level).loc[0, _FORECAST].tolist()
            counts, kernel = pixel_counts(forecast), kernel_map(past, clock_of(as_reported(past)))
            maps = counts, np.where(np.isnan(counts), np.nan, kernel)
            scores = [map_scores(each, window, new).mean() if len(new) else np.nan for each in maps]
        except (FitError, TooManyEventsError) as error:
            template = "The backtest has no forecast from {origin}. {error}"
            origin = window.georeference.moment_text(start)
            warn(Message(template, origin=origin, error=message_of(error)), ConvergenceWarning)
            total, scores = [np.nan] * len(_FORECAST), [np.nan] * len(_SCORES)
    heard = [(message_of(each.message), each.category) for each in caught]
    return [start, start + horizon, len(new), *total, last, *scores], heard
