"""A column of dates. What one cell leaves open, such as 01/02/2024, the whole column must settle."""

from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Bools
from ..errors import DataWarning, warn
from .date_text import DAY, Written, parse_date, written
from .numbers import clean
from .table import Lines

_NO_DATE = np.iinfo(np.int64).min  # NaT


class Times(NamedTuple):
    """A column's times: datetime64 or plain numbers, and NaT or NaN where there is none."""

    values: Any
    unreadable: Bools
    step: str | None = None  # "week" or "month", where the spelling tells
    notes: tuple[str, ...] = ()


def parse_dates(cells: Any, name: str, lines: Lines, dayfirst: bool | None, date_format: str | None) -> Times:
    """Read a column of dates. Those with an offset are put in UTC; the machine's time zone plays no part."""
    codes, distinct = pd.factorize(np.array([_as_text(cell) for cell in cells], dtype=object))
    parsed = [_parse(text, date_format) for text in distinct]
    is_date = np.array([one is not None for one in parsed], dtype=bool)[codes]
    blank = Written(None, None)

    def gather(field: str) -> Any:
        found = (getattr(one or blank, field) for one in parsed)
        return np.array([_NO_DATE if value is None else value for value in found], dtype=np.int64)[codes]

    values, notes = gather("day_first"), []
    ordered = gather("order_matters").astype(bool)
    if ordered.any():
        month_first = gather("month_first")
        chosen = _is_day_first(values, month_first, cells, name, lines) if dayfirst is None else dayfirst
        _warn_if_half_converted(values, month_first, ordered, name)
        values = values if chosen else month_first
        if dayfirst is None:
            _check_year_is_last(values[ordered], gather("year_first")[ordered], cells[ordered][0], name)
        notes.append(f"Dates are read with the {'day' if chosen else 'month'} first.")
    has_offset = gather("has_offset").astype(bool)
    if has_offset.any():
        notes.append("Times are in UTC.")
        if (is_date & ~has_offset).any():
            warn(
                f"Some times in {name!r} have an offset from UTC and others have none: "
                f"{lines.name(is_date & ~has_offset, cells)}. Those are taken to be in UTC.",
                DataWarning,
            )
    steps = {one.step for one in parsed if one is not None}
    if len(steps) > 1:
        coarse = np.array([one is not None and one.step != "day" for one in parsed])[codes]
        warn(
            f"Some dates in {name!r} give only a week or a month: {lines.name(coarse, cells)}. "
            "Those are put on its first day.",
            DataWarning,
        )
    unreadable = (values == _NO_DATE) & (distinct != "")[codes]
    step = steps.pop() if len(steps) == 1 and "day" not in steps else None
    return Times(values.view("datetime64[us]"), unreadable, step, tuple(notes))


def _as_text(cell: Any) -> Any:
    return cell if isinstance(cell, date) else clean(cell)


def _parse(text: Any, date_format: str | None) -> Written | None:
    if date_format is None or isinstance(text, date):
        return parse_date(str(text))
    try:
        return written(datetime.strptime(text, date_format))
    except ValueError:
        return None


def _is_day_first(day_first: Any, month_first: Any, cells: Any, name: str, lines: Lines) -> bool:
    only_day_first = np.flatnonzero((month_first == _NO_DATE) & (day_first != _NO_DATE))
    only_month_first = np.flatnonzero((day_first == _NO_DATE) & (month_first != _NO_DATE))
    if len(only_day_first) and len(only_month_first):
        raise ValueError(
            f"The dates in {name!r} of {lines.source} mix two orders: the day is first on "
            f"{lines.name(only_day_first, cells)}, and the month on {lines.name(only_month_first, cells)}. "
            "Write them all one way, best as 2024-01-31."
        )
    in_doubt = np.flatnonzero(day_first != month_first)
    if len(in_doubt) and not len(only_day_first) and not len(only_month_first):
        raise ValueError(
            f"The dates in {name!r} of {lines.source} could have the day or the month first, as on "
            f"{lines.name(in_doubt[:1], cells)}: no day is past the 12th. "
            "Say which with dayfirst=True or dayfirst=False (--day-first, --month-first)."
        )
    return not len(only_month_first)


def _check_year_is_last(values: Any, year_first: Any, example: Any, name: str) -> None:
    """Refuse two-digit years if the events would lie closer together with the year at the front."""
    known = values != _NO_DATE
    if (year_first[known] != _NO_DATE).all() and np.ptp(year_first[known]) < np.ptp(values[known]):
        raise ValueError(
            f"The dates in {name!r}, such as {example!r}, could have the year first or last. Say which with "
            "date_format='%y-%m-%d' or the like (--date-format), or with dayfirst= (--day-first)."
        )


def _warn_if_half_converted(day_first: Any, month_first: Any, ordered: Bools, name: str) -> None:
    """A spreadsheet of another country converts the dates that it can, swapped, and leaves the rest."""
    converted = day_first[~ordered & (day_first != _NO_DATE)]
    days = converted.view("datetime64[us]")
    early = (days - days.astype("datetime64[M]")).astype(np.int64) < 12 * DAY
    one_way = (day_first[ordered] == _NO_DATE) | (month_first[ordered] == _NO_DATE)
    if len(converted) >= 3 and early.all() and one_way.all():
        warn(
            f"In {name!r}, the dates up to the 12th are written one way and the later ones another. "
            "A spreadsheet may have swapped the day and the month of the former: check them.",
            DataWarning,
        )
