"""The time of each event, from one column or several.

What one cell leaves open, such as 01/02/2024, the whole column must settle.
"""

from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...arrays import Bools
from ...errors import DataWarning, warn
from ..tables.columns import DATE_PARTS, loose_meaning, meaning
from ..tables.numbers import clean, is_number, parse_numbers
from ..tables.table import Lines
from .spelling import (
    DAY,
    SERIAL_OF_1970,
    SERIAL_OF_2100,
    Written,
    full_year,
    has_clock,
    month_number,
    parse_date,
    written,
)

_NO_DATE = np.iinfo(np.int64).min  # NaT
# For each way of writing a date as a number: the number of 1970-01-01, the microseconds in one, and its name.
_COUNTS = {
    "excel": (SERIAL_OF_1970, DAY, "spreadsheet dates (days since 1899-12-30)"),
    "unix": (0, 1_000_000, "seconds since 1970 in UTC"),
    "unix-ms": (0, 1_000, "milliseconds since 1970 in UTC"),
}
_PART_ORDER = ("year", "month", "day", "hour", "minute", "second")
_SAMPLE_CELLS = 1_000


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


def useful_time_columns(columns: list[Any], names: list[str]) -> list[int]:
    """Of the columns that were found by their names, those whose values do make up a time."""
    if len(columns) == 1 or meaning(names[0]) == "year":
        return [
            i for i, name in enumerate(names) if i == 0 or meaning(name) != "time" or _is_clock(columns[i])
        ]
    if meaning(names[1]) == "time" and not _is_clock(columns[1]):
        return [0] if meaning(names[0]) == "date" else [1]
    has_own_clock = any(has_clock(text) and "00:00:00" not in text for text in _sample(columns[0]))
    return [0] if has_own_clock else list(range(len(columns)))


def parse_times(
    columns: list[Any],
    names: list[str],
    lines: Lines,
    *,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
) -> Times:
    """Read one column of dates or numbers, a date and its time of day, or the parts of a date."""
    label = " + ".join(names)
    if date_format is not None and "%" not in date_format and date_format not in (*_COUNTS, "number"):
        raise ValueError(
            f"date_format={date_format!r} is not known. "
            f"Give a pattern such as '%d/%m/%Y', or one of {', '.join(_COUNTS)}, number."
        )
    if date_format is not None and "%" in date_format and columns[0].dtype.kind != "M":
        cells = columns[0] if len(columns) == 1 and columns[0].dtype == object else joined(columns)
        return parse_dates(cells, label, lines, None, date_format)
    roles = _roles(columns, names)
    if roles[0] == "date":
        days = _one_column(columns[0], names[0], lines, dayfirst, date_format, decimal)
    else:
        days = _from_parts(dict(zip(roles, columns, strict=True)), label, lines)
    clock = {
        role: cells for role, cells in zip(roles, columns, strict=True) if role in ("clock", *_PART_ORDER[3:])
    }
    return _with_clock(days, clock, label, lines) if clock else days


def joined(columns: list[Any]) -> Any:
    """The cells of each row as one text."""
    rows = zip(*columns, strict=True)
    return np.array([" ".join(map(_part_text, row)).strip() for row in rows], dtype=object)


def _part_text(cell: Any) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    return "" if cell is None else str(cell).strip()


def _sample(cells: Any) -> list[str]:
    return [text for cell in cells[:: max(1, len(cells) // _SAMPLE_CELLS)] if (text := clean(cell))]


def _is_clock(cells: Any) -> bool:
    texts = _sample(cells)
    return 2 * sum(has_clock(text) and text.index(":") <= 2 for text in texts) > len(texts)


def _holds_numbers(cells: Any) -> bool:
    texts = _sample(cells)
    return 2 * sum(map(is_number, texts)) > len(texts) and not any(isinstance(cell, date) for cell in cells)


def _roles(columns: list[Any], names: list[str]) -> list[str]:
    """What each column is: by its name if all are named for parts, else by its place from the year down."""
    if len(columns) == 1:
        return ["date"]
    clocks = [_is_clock(cells) for cells in columns]
    if clocks == [True, False]:
        raise ValueError(f"Name the date before its time of day: t=[{names[1]!r}, {names[0]!r}].")
    roles = ["clock" if clock else meaning(name) for clock, name in zip(clocks, names, strict=True)]
    if "year" in roles and len(set(roles)) == len(roles) and set(roles) <= {*DATE_PARTS, "clock"}:
        return [str(role) for role in roles]
    is_dated = loose_meaning(names[0]) in ("date", "datetime") or not _holds_numbers(columns[0])
    order = ("date", *_PART_ORDER[3:]) if is_dated else _PART_ORDER
    misplaced = any(role in DATE_PARTS and role != part for role, part in zip(roles, order, strict=False))
    if len(columns) > len(order) or misplaced or (not is_dated and len(columns) - sum(clocks) < 3):
        raise ValueError(
            f"The columns {', '.join(map(repr, names))} do not make up a time. Give a date and its time "
            "of day, or year, month, day, hour, minute and second in that order, as far as there are any."
        )
    return ["clock" if clock else part for clock, part in zip(clocks, order, strict=False)]


def _one_column(
    cells: Any, name: str, lines: Lines, dayfirst: bool | None, date_format: str | None, decimal: str | None
) -> Times:
    if cells.dtype.kind == "M":
        return Times(cells, np.zeros(len(cells), bool))
    if date_format is None and not _holds_numbers(cells):
        return parse_dates(cells, name, lines, dayfirst, None)
    values, unreadable = parse_numbers(cells, name, decimal)
    kind = date_format or _kind_of_number(values[~np.isnan(values)], name)
    if kind == "number":
        return Times(values, unreadable)
    if kind == "yyyymmdd" or (kind == "excel" and unreadable.any() and date_format is None):
        return parse_dates(joined([np.where(unreadable, cells, values)]), name, lines, dayfirst, None)
    zero, microseconds, description = _COUNTS[kind]
    if date_format is None:
        warn(
            f"The numbers in {name!r} are taken to be {description}. Confirm that with date_format={kind!r}, "
            "or keep them as they are with date_format='number' (--date-format).",
            DataWarning,
        )
    milliseconds = np.round((values - zero) * microseconds / 1000)
    if kind == "excel":
        milliseconds = np.round(milliseconds, -3)
    absurd = np.abs(milliseconds) > 1e14
    dates = np.where(absurd, np.nan, milliseconds).astype("timedelta64[ms]") + np.datetime64(0, "us")
    return Times(dates, unreadable | absurd, notes=(f"The numbers in {name!r} are {description}.",))


def _kind_of_number(values: Any, name: str) -> str:
    """Numbers are dates only if they spell one, or if both the column's name and their size say so."""
    role = loose_meaning(name)
    if not len(values):
        return "number"
    typical = np.median(np.abs(values))
    is_calendar = (values % 1 == 0) & (values // 100 % 100 <= 12) & (values % 100 <= 31)
    if 1500_00_00 < typical < 2100_00_00 and is_calendar.mean() > 0.9:
        return "yyyymmdd"
    if role not in ("date", "datetime", "time"):
        return "number"
    if role != "time" and SERIAL_OF_1970 <= typical < SERIAL_OF_2100:
        return "excel"
    if role != "time" and 1900_00 < typical < 2100_00 and ((values % 100 <= 53) & (values % 1 == 0)).all():
        raise ValueError(
            f"The numbers in {name!r}, such as {values[0]:.0f}, look like years with months or weeks. Write "
            "them like 2024-03 or 2024-W09, or keep them with date_format='number' (--date-format)."
        )
    if 3e8 < typical < 4e9:
        return "unix"
    if 3e10 < typical < 4e12:
        return "unix-ms"
    if role != "time":
        warn(
            f"{name!r} holds plain numbers, such as {values[0]:.10g}, and they are used as they are. Confirm "
            "that with date_format='number', or say how they spell dates with date_format= (--date-format).",
            DataWarning,
        )
    return "number"


def _from_parts(parts: dict[str, Any], label: str, lines: Lines) -> Times:
    """Spell each date in ISO 8601, so that one parser judges whether it exists."""
    if "month" in parts and parts["month"].dtype == object:
        parts["month"] = np.array([month_number(str(cell)) or cell for cell in parts["month"]], dtype=object)
    known = [["year", "month", "day"], ["year", "day of year"], ["year", "week"], ["year", "month"]]
    roles = next((roles for roles in known if set(roles) <= set(parts)), None)
    if roles is None or ("day" in parts and "day" not in roles):
        raise ValueError(f"The columns {label} do not make up a date. Give a year, a month and a day.")
    numbers = [parse_numbers(parts[role], role) for role in roles]
    table = np.column_stack([column.values for column in numbers])
    unreadable = np.any([column.unreadable for column in numbers], axis=0) | (table % 1 > 0).any(axis=1)
    unreadable |= ((table < 0) | (table > 9999)).any(axis=1)
    complete = ~np.isnan(table).any(axis=1) & ~unreadable
    texts = np.full(len(table), "", dtype=object)
    texts[complete] = [_iso_text(roles[1], *row) for row in table[complete].astype(int).tolist()]
    days = parse_dates(texts, label, lines, None, "%Y-%j" if roles[1] == "day of year" else None)
    notes = ("Weeks are those of ISO 8601, from Monday.",) if roles[1] == "week" else ()
    return Times(days.values, days.unreadable | unreadable, days.step, notes)


def _iso_text(second_role: str, year: int, second: int, day: int | None = None) -> str:
    start = f"{full_year(year) if year < 100 else year:04}-{'W' if second_role == 'week' else ''}{second:02}"
    return start if day is None else f"{start}-{day:02}"


def _with_clock(days: Times, clock: dict[str, Any], label: str, lines: Lines) -> Times:
    if days.values.dtype.kind != "M":
        raise ValueError(
            f"In {label}, a time of day follows numbers that are not dates. Name only one column."
        )
    if "clock" in clock:
        texts = np.array([text and f"1970-01-01 {text}" for text in map(clean, clock["clock"])], dtype=object)
        times = parse_dates(texts, label, lines, None, None)
        since_midnight, unreadable, notes = (
            times.values - np.datetime64(0, "us"),
            times.unreadable,
            times.notes,
        )
    else:
        seconds, unreadable, notes = np.zeros(len(days.values)), np.zeros(len(days.values), bool), ()
        for role, size, most in (("hour", 3600, 24), ("minute", 60, 60), ("second", 1, 61)):
            if role in clock:
                part = parse_numbers(clock[role], role, hemispheres="+")
                wrong = part.unreadable | (part.values < 0) | (part.values > most)
                seconds += size * np.where(
                    wrong, 0, part.values if role == "hour" else np.nan_to_num(part.values)
                )
                unreadable |= wrong
        since_midnight = np.round(seconds * 1e6).astype("timedelta64[us]")
    absent = np.isnat(since_midnight) & ~unreadable & ~np.isnat(days.values)
    if absent.any():
        warn(f"There is a date but no time of day on {lines.name(absent)}. Midnight is used.", DataWarning)
    values = days.values.astype("datetime64[D]") + np.where(absent, np.timedelta64(0, "us"), since_midnight)
    values[unreadable] = np.datetime64("NaT")
    return Times(values, days.unreadable | unreadable, None, days.notes + notes)
