"""The time of each event, from one column or several.

What one cell leaves open, such as 01/02/2024, the whole column must settle.
"""

import re
from dataclasses import replace
from datetime import date, datetime
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...arrays import Bools
from ...geometry.georeference import moment_text
from ..cautions import argument, caution
from ..tables.columns import Column, cell_text
from ..tables.names import Request, loose_meaning
from ..tables.numbers import clean, parse_numbers
from .clock import CLOCK_PARTS, clock_from_parts, clock_texts
from .spelling import (
    DAY,
    SERIAL_OF_1970,
    SERIAL_OF_2100,
    Written,
    full_year,
    month_number,
    parse_date,
    written,
)

# The columns of a time by their roles: "date" or names in DATE_PARTS, and "clock" for a whole time of day.
Parts: TypeAlias = dict[str, Column]
_NO_DATE = np.iinfo(np.int64).min  # NaT
# For each way of writing a date as a number: the number of 1970-01-01, the microseconds in one, and its name.
_COUNTS = {
    "excel": (SERIAL_OF_1970, DAY, "spreadsheet dates (days since 1899-12-30)"),
    "unix": (0, 1_000_000, "seconds since 1970 in UTC"),
    "unix-ms": (0, 1_000, "milliseconds since 1970 in UTC"),
}


class Times(NamedTuple):
    """A column's times: datetime64 or plain numbers, and NaT or NaN where there is none."""

    values: Any
    unreadable: Bools
    step: str | None = None  # "week" or "month", where the spelling tells
    notes: tuple[str, ...] = ()
    vague: Bools | None = None  # rows whose date spans more than a month; they have no value
    offsets: Any = None  # if the values are in UTC, how far each row's own zone is ahead of it


def parse_dates(column: Column, dayfirst: bool | None = None, date_format: str | None = None) -> Times:
    """Read a column of dates. Those with an offset are put in UTC; the machine's time zone plays no part."""
    cells, name = column.cells, column.name
    texts = [cell if isinstance(cell, date) else clean(cell) for cell in cells]
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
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
        chosen = _is_day_first(values, month_first, column) if dayfirst is None else dayfirst
        _warn_if_half_converted(values, month_first, ordered, name)
        values = values if chosen else month_first
        if dayfirst is None:
            _check_year_is_last(values[ordered], gather("year_first")[ordered], cells[ordered][0], name)
        notes.append(f"Dates are read with the {'day' if chosen else 'month'} first.")
    offsets = gather("offset")
    has_offset = offsets != _NO_DATE
    if has_offset.any() and (is_date & ~has_offset).any():
        caution(
            f"Some times in {name!r} have an offset from UTC and others have none: "
            f"{column.quote(is_date & ~has_offset)}. Those are taken to be in UTC."
        )
    steps = np.array([one.step if one else "" for one in parsed])[codes]
    vague, precise = steps == "vague", set(steps.tolist()) - {"", "vague"}
    if len(precise) > 1 or "range" in precise:
        coarse = column.quote(np.isin(steps, ("week", "month", "range")))
        what = "a range of days" if "range" in precise else "a week or a month"
        caution(f"Some dates in {name!r} give only {what}: {coarse}. Those are put on its first day.")
    unreadable = (values == _NO_DATE) & (distinct != "")[codes]
    step = precise.pop() if precise in ({"week"}, {"month"}) else None
    dates = np.where(vague, _NO_DATE, values).view("datetime64[us]")
    offsets = np.where(has_offset, offsets, 0).view("timedelta64[us]") if has_offset.any() else None
    return Times(dates, unreadable, step, tuple(notes), vague, offsets)


def _parse(text: Any, date_format: str | None) -> Written | None:
    if date_format is None or isinstance(text, date):
        return parse_date(str(text))
    if packed := re.search(r"[^\w%]%H%M(%S)?$", date_format):
        # strptime would read 45 as 04:05.
        text = re.sub(r"(\d+)(\.0)?$", lambda digits: digits[1].zfill(6 if packed[1] else 4), text)
    try:
        return written(datetime.strptime(text, date_format))
    except ValueError:
        return None


def _is_day_first(day_first: Any, month_first: Any, column: Column) -> bool:
    only_day_first = np.flatnonzero((month_first == _NO_DATE) & (day_first != _NO_DATE))
    only_month_first = np.flatnonzero((day_first == _NO_DATE) & (month_first != _NO_DATE))
    if len(only_day_first) and len(only_month_first):
        raise ValueError(
            f"The dates in {column.name!r} of {column.lines.source} mix two orders: the day is first on "
            f"{column.quote(only_day_first)}, and the month on {column.quote(only_month_first)}. "
            "Write them all one way, best as 2024-01-31."
        )
    in_doubt = np.flatnonzero(day_first != month_first)
    if len(in_doubt) and not len(only_day_first) and not len(only_month_first):
        raise ValueError(
            f"The dates in {column.name!r} of {column.lines.source} could have the day or the month first, "
            f"as on {column.quote(in_doubt[:1])}: no day is past the 12th. "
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
        caution(
            f"In {name!r}, the dates up to the 12th are written one way and the later ones another. "
            "A spreadsheet may have swapped the day and the month of the former: check them."
        )


def parse_times(parts: Parts, request: Request) -> Times:
    """Read a column of dates or numbers, or the parts of a date, and any time of day."""
    date_format = request.date_format
    if date_format is not None and "%" not in date_format and date_format not in (*_COUNTS, "number"):
        raise ValueError(
            f"date_format={date_format!r} is not known. "
            f"Give a pattern such as '%d/%m/%Y', or one of {', '.join(_COUNTS)}, number."
        )
    has_clock = any(role in CLOCK_PARTS for role in parts)
    dated = [column for role, column in parts.items() if role not in CLOCK_PARTS]
    if date_format is not None and "%" in date_format and dated[0].cells.dtype.kind != "M":
        if re.search("%[HIXTRc]", date_format):
            dated, has_clock = list(parts.values()), False
        as_they_are = len(dated) == 1 and dated[0].cells.dtype == object
        texts = dated[0].cells if as_they_are else _row_texts(dated)
        days = parse_dates(as_one_column(parts, texts), None, date_format)
    elif "date" in parts:
        days = _one_column(parts["date"], request)
    else:
        days = _from_parts(parts)
    if days.offsets is not None:
        days = _local_dates(days, dated[0].name, has_clock)
    times = _with_clock(days, parts) if has_clock else days
    return times if times.offsets is None else times._replace(notes=(*times.notes, "Times are in UTC."))


def time_label(parts: Parts) -> str:
    """The names of the columns that make up a time."""
    return " + ".join(column.name for column in parts.values())


def as_one_column(parts: Parts, texts: Any = None) -> Column:
    """One column named after all the parts. It holds `texts`, or else the cells of each row joined."""
    columns = list(parts.values())
    return Column(time_label(parts), _row_texts(columns) if texts is None else texts, lines=columns[0].lines)


def _row_texts(columns: list[Column]) -> Any:
    rows = zip(*(column.texts for column in columns), strict=True)
    return np.array([" ".join(row).strip() for row in rows], dtype=object)


def _local_dates(times: Times, name: str, has_clock: bool) -> Times:
    """Times with a zone as the local dates that they stand for, or as they are if they are not mere dates."""
    known = ~np.isnat(times.values)
    local, in_utc = times.values + times.offsets, not times.offsets[known].any()
    days = local.astype("datetime64[D]")
    if in_utc and (shifted := _midnights_elsewhere(local, has_clock)) is not None:
        caution(
            f"The times in {name!r} all fall at one hour in UTC. That is taken to be midnight in another "
            f"time zone, so {moment_text(local[known][0])} is read as the date {shifted[known][0]}. "
            "To avoid that, remove the time zone from the column, or write the local dates in it."
        )
        return times._replace(values=shifted.astype(local.dtype), offsets=None)
    # Summer time may skip a few midnights.
    if not has_clock and (in_utc or np.mean((local == days)[known]) <= 0.9):
        return times
    if not in_utc and (times.values == days + np.timedelta64(1, "D"))[known].all():
        caution(
            f"The dates in {name!r} are read as they are written, but each is midnight of the following day "
            "in UTC. If that day is meant, convert the column to UTC."
        )
    note = f"The dates in {name!r} are those of {'UTC' if in_utc else 'their own time zone'}."
    return times._replace(values=local, offsets=None, notes=(*times.notes, note))


def _midnights_elsewhere(moments: Any, has_clock: bool) -> Any:
    """The dates, if moments in UTC are all midnights of one zone ahead of it, and else None.

    The midnight of a zone behind UTC is on its own date already.
    """
    distinct = np.unique(moments[~np.isnat(moments)])
    if not len(distinct):
        return None
    # Zones are up to 13 hours ahead. But a date is often stored as its noon, so noon alone keeps its day.
    is_noon = (distinct - distinct.astype("datetime64[D]") == np.timedelta64(12, "h")).all()
    lead = np.timedelta64(0 if is_noon else 13, "h")
    days = (distinct + lead).astype("datetime64[D]")
    hours = (distinct - days) / np.timedelta64(1, "h")
    # Summer time makes two hours of one. True times of day can look like that on a day or two.
    is_fixed = (is_noon or (hours < 0).any()) and np.ptp(hours) in (0, 1) and not (hours % 0.25).any()
    is_daily = has_clock or len(np.unique(days)) == len(days) > 2
    return (moments + lead).astype("datetime64[D]") if is_fixed and is_daily else None


def _one_column(column: Column, request: Request) -> Times:
    cells, name, date_format = column.cells, column.name, request.date_format
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        in_utc, local = np.asarray(cells.tz_convert(None)), np.asarray(cells.tz_localize(None))
        return Times(in_utc, np.zeros(len(cells), bool), offsets=local - in_utc)
    if cells.dtype.kind == "M":
        return Times(cells, np.zeros(len(cells), bool))
    if date_format is None and not column.holds_numbers and cells.dtype.kind != "m":
        return parse_dates(_serials_from_1900(column), request.dayfirst)
    values, unreadable = parse_numbers(cells, name, request.decimal)
    known = values[~np.isnan(values)]
    are_years = (known >= 1500) & (known < 2100) & (known % 1 == 0)
    only_years = unreadable.any() and len(known) and are_years.all()
    kind = date_format or ("years" if only_years else _kind_of_number(known, name, column.serial_shift))
    if kind == "number":
        return Times(values, unreadable)
    values = values + column.serial_shift * (kind == "excel")
    if kind in ("yyyymmdd", "years") or (kind == "excel" and unreadable.any() and date_format is None):
        texts = np.array(list(map(cell_text, np.where(unreadable, cells, values))), dtype=object)
        return parse_dates(replace(column, cells=texts), request.dayfirst)
    zero, microseconds, description = _COUNTS[kind]
    if kind == "excel" and column.serial_shift:
        description = "spreadsheet dates (days since 1904-01-01)"
    if date_format is None:
        caution(
            "The numbers in {name!r} are taken to be {description}. Confirm that with {confirm}, "
            "or keep them as they are with {keep}.",
            name=name,
            description=description,
            confirm=argument("date_format", kind),
            keep=argument("date_format", "number"),
        )
    milliseconds = np.round((values - zero) * microseconds / 1000)
    if kind == "excel":
        milliseconds = np.round(milliseconds, -3)
    absurd = np.abs(milliseconds) > 1e14  # over 3,000 years from 1970
    dates = np.where(absurd, np.nan, milliseconds).astype("timedelta64[ms]") + np.datetime64(0, "us")
    return Times(dates, unreadable | absurd, notes=(f"The numbers in {name!r} are {description}.",))


def _serials_from_1900(column: Column) -> Column:
    """The column, with any date that a workbook counts from 1904 counted from 1900 instead."""
    if not column.serial_shift:
        return column
    serial = np.array([re.fullmatch(r"\d{5}(\.\d+)?", clean(cell)) is not None for cell in column.cells])
    cells = column.cells.copy()
    cells[serial] = [float(clean(cell)) + column.serial_shift for cell in cells[serial]]
    return replace(column, cells=cells)


def _kind_of_number(values: Any, name: str, serial_shift: int) -> str:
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
    if role != "time" and SERIAL_OF_1970 <= typical + serial_shift < SERIAL_OF_2100:
        return "excel"
    if role != "time" and 1900_00 < typical < 2100_00 and ((values % 100 <= 53) & (values % 1 == 0)).all():
        raise ValueError(
            f"The numbers in {name!r}, such as {values[0]:.0f}, look like years with months or weeks. Write "
            "them like 2024-03 or 2024-W09, or keep them with date_format='number' (--date-format)."
        )
    # Seconds from 1979 to 2096, and milliseconds from 1970 to 2096.
    if 3e8 < typical < 4e9:
        return "unix"
    if 3e10 < typical < 4e12:
        return "unix-ms"
    if role != "time":
        caution(
            "{name!r} holds plain numbers, such as {value:.10g}, and they are used as they are. Confirm "
            "that with {confirm}, or say how they spell dates with {spell}.",
            name=name,
            value=values[0],
            confirm=argument("date_format", "number"),
            spell=argument("date_format"),
        )
    return "number"


def _from_parts(parts: Parts) -> Times:
    """Spell each date in ISO 8601, so that one parser judges whether it exists."""
    label, cells = time_label(parts), {role: column.cells for role, column in parts.items()}
    if "month" in cells and cells["month"].dtype == object:
        cells["month"] = np.array([month_number(str(cell)) or cell for cell in cells["month"]], dtype=object)
    known = [["year", "month", "day"], ["year", "day of year"], ["year", "week"], ["year", "month"]]
    roles = next((roles for roles in known if set(roles) <= set(parts)), None)
    if roles is None or ("day" in parts and "day" not in roles):
        raise ValueError(f"The columns {label} do not make up a date. Give a year, a month and a day.")
    numbers = [parse_numbers(cells[role], role) for role in roles]
    table = np.column_stack([column.values for column in numbers])
    unreadable = np.any([column.unreadable for column in numbers], axis=0) | (table % 1 > 0).any(axis=1)
    unreadable |= ((table < 0) | (table > 9999)).any(axis=1)
    complete = ~np.isnan(table).any(axis=1) & ~unreadable
    texts = np.full(len(table), "", dtype=object)
    texts[complete] = [_iso_text(roles[1], *row) for row in table[complete].astype(int).tolist()]
    days = parse_dates(as_one_column(parts, texts), None, "%Y-%j" if roles[1] == "day of year" else None)
    notes = ("Weeks are those of ISO 8601, from Monday.",) if roles[1] == "week" else ()
    return Times(days.values, days.unreadable | unreadable, days.step, notes)


def _iso_text(second_role: str, year: int, second: int, day: int | None = None) -> str:
    start = f"{full_year(year) if year < 100 else year:04}-{'W' if second_role == 'week' else ''}{second:02}"
    return start if day is None else f"{start}-{day:02}"


def _with_clock(days: Times, parts: Parts) -> Times:
    label, lines = time_label(parts), next(iter(parts.values())).lines
    if days.values.dtype.kind != "M":
        raise ValueError(
            f"In {label}, a time of day follows numbers that are not dates. Name only one column."
        )
    if "clock" in parts:
        texts, notes = clock_texts(parts["clock"])
        times = parse_dates(as_one_column(parts, texts))
        since_midnight, unreadable = times.values - np.datetime64(0, "us"), times.unreadable
        offsets = times.offsets
    else:
        (since_midnight, unreadable), notes, offsets = clock_from_parts(parts), (), None
    absent = np.isnat(since_midnight) & ~unreadable & ~np.isnat(days.values)
    if absent.any():
        caution(f"There is a date but no time of day on {lines.name(absent)}. Midnight is used.")
    values = days.values.astype("datetime64[D]") + np.where(absent, np.timedelta64(0, "us"), since_midnight)
    values[unreadable] = np.datetime64("NaT")
    return Times(values, days.unreadable | unreadable, None, days.notes + notes, days.vague, offsets)
