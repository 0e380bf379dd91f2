"""Putting the events' times and their period on one axis."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import DataWarning, warn
from ..geometry.georeference import SECONDS, Georeference
from .columns import meaning
from .period import end_of_step, period_text, reporting_step, with_calendar
from .placing import warn_of_strays
from .records import Records


class Axis(NamedTuple):
    """The period in the window's unit, what that means, and the interval in which times were reported."""

    period: tuple[float, float]
    georeference: Georeference
    step: str | None
    resolution: float | None


def time_records(records: Records, period: Any, unit: str | None, georeference: Georeference) -> Axis:
    """Turn `records.times` into numbers, and leave out the rows that are outside the period.

    `period` is None or what `parse_period` gives. A calendar that the georeference already has is kept.
    """
    if unit is not None and georeference.time_unit not in (None, unit):
        raise ValueError(
            f"time_unit={unit!r}, but the window counts in {georeference.time_unit}s. Leave it out."
        )
    convert = _from_dates if records.times.dtype.kind == "M" else _from_numbers
    first, last = records.times.min(), records.times.max()
    axis = convert(records, period, unit or georeference.time_unit, georeference)
    (start, end), text = axis.period, period_text(axis.period, axis.georeference)
    if period is None:
        if start == end:
            raise ValueError(f"All the events are at one time, {first}. Give the study period with period=.")
        warn_of_strays(records, records.times[:, None], "time", "period")
    # A day that starts as the period ends is not in it.
    late = (
        records.times >= end
        if axis.step in SECONDS and axis.georeference.time_origin
        else records.times > end
    )
    span = " to ".join(str(time).removesuffix(".000000").removesuffix("T00:00:00") for time in (first, last))
    records.drop(
        (records.times < start) | late, "outside the period", f"They run from {span}, the period {text}."
    )
    records.notes.append(f"The period runs {text}{', the span of the events' if period is None else ''}.")
    if axis.georeference.time_origin is not None:
        records.notes.append(f"t is in {axis.georeference.time_unit}s since {axis.georeference.time_origin}.")
    return axis


def _from_dates(records: Records, period: Any, unit: str | None, georeference: Georeference) -> Axis:
    dates = records.times
    step = records.step or reporting_step(dates)
    if period is None:
        period = np.array([dates.min(), end_of_step(dates.max(), step)])
    is_dated = period.dtype.kind == "M"
    if georeference.time_origin is None:
        georeference = with_calendar(georeference, period[0] if is_dated else dates.min(), unit)
        if not is_dated:
            warn(
                f"The period is in numbers and the times are dates, so 0 is taken to be the first "
                f"event's day, {georeference.time_origin}. Give the period as two dates to choose it.",
                DataWarning,
            )
    records.times = georeference.from_dates(dates)
    start, end = (georeference.from_dates(period) if is_dated else period).tolist()
    if step not in (None, "day"):
        records.notes.append(f"Dates are reported by the {step}.")
    resolution = None if step is None else SECONDS[step] / SECONDS[str(georeference.time_unit)]
    return Axis((start, end), georeference, step, resolution)


def _from_numbers(records: Records, period: Any, unit: str | None, georeference: Georeference) -> Axis:
    times, named = records.times, meaning(records.columns["t"])
    if period is not None and period.dtype.kind == "M":
        raise ValueError(
            f"The period is in dates, and the times in {records.columns['t']!r} are plain numbers. "
            "Give the period in those numbers."
        )
    if named in SECONDS and unit not in (None, named):
        raise ValueError(
            f"time_unit={unit!r}, but {records.columns['t']!r} holds plain numbers of {named}s, and only "
            "dates are converted. Leave it out."
        )
    resolution = 1.0 if (times % 1 == 0).all() else None
    start, end = (times.min(), times.max() + (resolution or 0)) if period is None else period
    unit = unit or (named if named in SECONDS else None)
    records.notes.append(f"Times are numbers, used as they are{f', with the unit {unit}' if unit else ''}.")
    return Axis((float(start), float(end)), replace(georeference, time_unit=unit), None, resolution)
