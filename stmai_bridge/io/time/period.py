"""The study period, and the events' times as numbers within it."""

from dataclasses import replace
from datetime import date
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ...geometry.georeference import SECONDS, Georeference, moment_text
from ...geometry.lattice import calendar_ends, calendar_step
from ..cautions import caution
from ..records import Records
from ..tables.names import meaning
from ..tables.numbers import clean
from .spelling import Written, has_clock, parse_date

_SHORT_UNITS = dict(s="second", sec="second", min="minute", h="hour", d="day", w="week", y="year")
# The period in the window's unit, and what that unit means.
TimeAxis = tuple[tuple[float, float], Georeference]


class Ends(NamedTuple):
    """The start and the end of a period, as floats or as datetime64."""

    moments: Any
    offsets: tuple[int | None, ...] = (0, 0)  # microseconds ahead of UTC; None for a day with no zone


def time_records(
    records: Records, period: Ends | None, unit: str | None, georeference: Georeference
) -> TimeAxis:
    """Turn `records.times` into numbers, and leave out the rows that are outside the period.

    A calendar that the georeference already has is kept.
    """
    if unit is not None and georeference.time_unit not in (None, unit):
        raise ValueError(
            f"time_unit={unit!r}, but the window counts in {georeference.time_unit}s. Leave it out."
        )
    convert = _from_dates if records.times.dtype.kind == "M" else _from_numbers
    first, last = records.times.min(), records.times.max()
    (start, end), georeference = convert(records, period, unit or georeference.time_unit, georeference)
    text = _period_text((start, end), georeference)
    if period is None:
        if start == end or (first == last and len(records.times) > 1 and first.dtype.kind == "M"):
            raise ValueError(
                f"All the events of {records.lines.source} are at one time, {moment_text(first)}, so they "
                f"say nothing of interaction in time. Check that {records.columns['t']!r} is the time of the "
                "event, or name another column with t= (--t)."
            )
        records.warn_of_strays(records.times[:, None], "time", "period")
    # A day that starts as the period ends is not in it.
    late = records.times > end if records.step is None else records.times >= end
    advice = f"They run from {moment_text(first)} to {moment_text(last)}, the period {text}."
    records.drop((records.times < start) | late, "outside the period", advice)
    records.notes.append(f"The period runs {text}{', the span of the events' if period is None else ''}.")
    if georeference.time_origin is not None:
        records.notes.append(f"t is in {georeference.time_unit}s since {georeference.time_origin}.")
    return (start, end), georeference


def _from_dates(
    records: Records, ends: Ends | None, unit: str | None, georeference: Georeference
) -> TimeAxis:
    dates = records.times
    records.step = step = records.step or calendar_step(dates)
    if ends is None:
        # The last date may be a stray, which neither cuts the last week short nor starts another.
        lasts = dates if step is None else calendar_ends(dates.astype("datetime64[D]"), step)
        ends = Ends(np.array([dates.min(), lasts.max()]))
    is_dated = ends.moments.dtype.kind == "M"
    if georeference.time_origin is None:
        georeference = with_calendar(georeference, ends.moments[0] if is_dated else dates.min(), unit)
        if not is_dated:
            caution(
                f"The period is in numbers and the times are dates, so 0 is taken to be the first "
                f"event's day, {georeference.time_origin}. Give the period as two dates to choose it."
            )
    start, end = (georeference.from_dates(_like_times(ends, records)) if is_dated else ends.moments).tolist()
    records.times = georeference.from_dates(dates)
    if step not in (None, "day"):
        records.notes.append(f"Dates are reported by the {step}.")
    records.resolution = None if step is None else SECONDS[step] / SECONDS[str(georeference.time_unit)]
    return (start, end), georeference


def _like_times(ends: Ends, records: Records) -> Any:
    """The ends in UTC, if the events were put in it. A day starts at the local midnight of the events on it.

    Events further off may be in summer time, so they do not tell when that is.
    """
    moments = ends.moments.copy()
    for k, offset in enumerate(ends.offsets if records.offsets is not None else ()):
        if offset is not None:
            moments[k] -= np.timedelta64(offset, "us")
        elif (gaps := np.abs(records.times + records.offsets - moments[k])).min() < np.timedelta64(1, "D"):
            moments[k] -= records.offsets[gaps.argmin()]
    return moments


def _from_numbers(
    records: Records, ends: Ends | None, unit: str | None, georeference: Georeference
) -> TimeAxis:
    times, named = records.times, meaning(records.columns["t"])
    if ends is not None and ends.moments.dtype.kind == "M":
        raise ValueError(
            f"The period is in dates, and the times in {records.columns['t']!r} are plain numbers. "
            "Give the period in those numbers."
        )
    if named in SECONDS and unit not in (None, named):
        raise ValueError(
            f"time_unit={unit!r}, but {records.columns['t']!r} holds plain numbers of {named}s, and only "
            "dates are converted. Leave it out."
        )
    records.resolution = 1.0 if (times % 1 == 0).all() else None
    start, end = (times.min(), times.max() + (records.resolution or 0)) if ends is None else ends.moments
    unit = unit or (named if named in SECONDS else None)
    records.notes.append(f"Times are numbers, used as they are{f', with the unit {unit}' if unit else ''}.")
    return (float(start), float(end)), replace(georeference, time_unit=unit)


def unit_name(unit: str | None) -> str | None:
    """The usual name of a unit of time: 'Weeks' is 'week'. Any other label stays as it is."""
    if unit is None:
        return None
    word = str(unit).strip().lower()
    return _SHORT_UNITS.get(word) or (word.removesuffix("s") if word.removesuffix("s") in SECONDS else unit)


def with_calendar(georeference: Georeference, start: Any, unit: str | None) -> Georeference:
    """Count time from midnight on the day of `start`, in days unless another unit is named."""
    return replace(georeference, time_origin=str(start.astype("datetime64[D]")), time_unit=unit or "day")


def _period_text(period: tuple[float, float], georeference: Georeference) -> str:
    """The period in the user's terms."""
    if georeference.time_origin is None:
        return f"from {period[0]:.10g} to {period[1]:.10g}"
    start, end = georeference.to_dates(period).astype("datetime64[s]")
    if end == end.astype("datetime64[D]"):
        return f"from {moment_text(start)} to the end of {end.astype('datetime64[D]') - 1}"
    return f"from {moment_text(start)} to {moment_text(end)}"


def parse_period(period: Any, dayfirst: bool | None = None) -> Ends:
    """The two ends that the user gave. An end with no time of day includes its whole day."""
    try:
        start, end = period.split() if isinstance(period, str) else period
    except (TypeError, ValueError):
        raise ValueError(
            f"The period {period!r} is not a start and an end. Give two dates or two numbers."
        ) from None
    first, first_offset = _parse_end(start, dayfirst, is_last=False)
    last, last_offset = _parse_end(end, dayfirst, is_last=True)
    if isinstance(first, float) != isinstance(last, float):
        raise ValueError(f"The period from {start} to {end} mixes a date and a number. Give two of one kind.")
    if not first < last:
        raise ValueError(f"The period from {start} to {end} is empty. Give the earlier end first.")
    return Ends(np.array([first, last]), (first_offset, last_offset))


def _parse_end(value: Any, dayfirst: bool | None, *, is_last: bool) -> tuple[Any, int | None]:
    if isinstance(value, Real):
        return float(value), 0
    text = clean(value.astype("datetime64[us]") if isinstance(value, np.datetime64) else value)
    try:
        return float(text), 0
    except ValueError:
        found = parse_date(text) or Written(None, None)
    readings = {found.day_first, found.month_first} - {None}
    if len(readings) == 2 and dayfirst is not None:
        readings = {found.day_first if dayfirst else found.month_first}
    if len(readings) != 1 or found.step in ("range", "vague"):
        raise ValueError(
            f"{value!r} is not clearly a date or a number. Write the period's ends like 2024-01-31."
        )
    moment = np.datetime64(readings.pop(), "us")
    local = moment + np.timedelta64(found.offset or 0, "us")
    if local != local.astype("datetime64[D]"):
        return moment, 0
    if has_clock(text) and not isinstance(value, date | np.datetime64):
        return local, found.offset or 0
    return calendar_ends(np.array([local]), found.step)[0] if is_last else local, found.offset
