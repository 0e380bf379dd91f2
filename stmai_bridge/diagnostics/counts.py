"""Counts of events in equal periods, and their autocorrelation."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import signal

from ..arrays import Floats, Ints
from ..geometry.georeference import SECONDS
from ..geometry.pattern import PointPattern
from ..geometry.precision import usual_time_step

# Two years of weeks are still counted by the week.
_MOST_USUAL_PERIODS = 110
# More counts than this come from a period in the wrong unit, and could fill the memory.
_MOST_PERIODS = 1_000_000
_CALENDAR = [("minute", 1), ("minute", 10), ("hour", 1), ("hour", 6), ("day", 1), ("day", 2), ("week", 1)]
_CALENDAR += [("week", 2), ("week", 4), ("month", 1), ("week", 13), ("month", 3), ("week", 26), ("year", 1)]


def count_events(events: PointPattern, period: float | None = None) -> pd.DataFrame:
    """The `count` in each period, from `start` to `end`."""
    _, edges, which = divided_into(events, period)
    counts = np.bincount(which, minlength=len(edges) - 1)
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:], "count": counts})


def divided_into(events: PointPattern, period: float | None) -> tuple[float, Floats, Ints]:
    """The length of a period, the periods' edges, and which each event is in. The last may be cut short."""
    units, (start, end) = events.window.georeference, events.window.t
    period = usual_period(events) if period is None else units.as_duration(period, "period")
    if period < (end - start) / _MOST_PERIODS:
        raise ValueError(f"period={period:g} is not valid: it must give at most {_MOST_PERIODS:,} counts.")
    # The first of a month may fall a few days before the end of as many average months.
    months = period * SECONDS.get(str(units.time_unit), 0) / SECONDS["month"]
    is_whole_months = round(months) and abs(months - round(months)) < 0.01
    by_month = is_whole_months and usual_time_step(events) > 0.9 * period / months
    # Otherwise the slack only keeps a time on an edge, but for rounding, in the period that it starts.
    slack = 0.1 / months if by_month else 1e-6
    n_periods = max(int(np.ceil((end - start) / period - slack)), 1)
    which = np.minimum((events.coords[:, 2] - start) / period + slack, n_periods - 1).astype(np.intp)
    return period, np.append(start + period * np.arange(n_periods), end), which


def usual_period(events: PointPattern, most: int = _MOST_USUAL_PERIODS) -> float:
    """A round period that gives up to about so many counts, and holds whole reporting intervals."""
    window = events.window
    # A period should hold three events or so, but a series needs many counts to show a shape. So a round
    # period is passed over if it is far longer than this.
    least = window.duration / np.clip(len(events) / 3, 20, most)
    unit = window.georeference.time_unit
    calendar = [SECONDS[name] * size / SECONDS[unit] for name, size in _CALENDAR] if unit in SECONDS else []
    decimal = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
    step = reporting_interval(events)
    for period in [*calendar, *decimal]:
        whole = step == 0 or abs(period / step - max(round(period / step), 1)) < 1e-3
        if least <= period <= 7 * least and whole:
            return float(period)
    return float(step * np.ceil(least / step))


def reporting_interval(events: PointPattern) -> float:
    """The interval to which the times were rounded, even if they have been jittered since; or 0."""
    return usual_time_step(events) or (events.reading and events.reading.time_resolution) or 0.0


def autocorrelation(counts: ArrayLike, max_lag: int | None = None) -> Floats:
    """The autocorrelation of a series at lags 0 to `max_lag`, as R's `acf` defines it.

    Parameters
    ----------
    counts : array_like
        The series, such as the number of events in each week.
    max_lag : int, optional
        By default, half the length of the series.

    Returns
    -------
    numpy.ndarray
        A value for each lag.

    Examples
    --------
    >>> autocorrelation([1, 2, 3, 4], max_lag=2).round(2)
    array([ 1.  ,  0.25, -0.3 ])
    """
    series = np.asarray(counts, dtype=float)
    if series.ndim != 1 or len(series) < 2 or not np.isfinite(series).all():
        raise ValueError("An autocorrelation needs one series of at least 2 numbers, none of them missing.")
    if np.ptp(series) == 0:
        raise ValueError(f"Every value of the series is {series[0]:g}, so it has no autocorrelation.")
    max_lag = len(series) // 2 if max_lag is None else max_lag
    if not (0 <= max_lag < len(series) and max_lag == int(max_lag)):
        raise ValueError(f"max_lag={max_lag!r} must be a whole number from 0 to {len(series) - 1}.")
    series = series - series.mean()
    return signal.correlate(series, series)[len(series) - 1 :][: int(max_lag) + 1] / (series @ series)
