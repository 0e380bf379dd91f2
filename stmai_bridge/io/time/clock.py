"""A column of times of day, in any usual spelling."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Bools
from ..tables.columns import Column, cell_text
from ..tables.numbers import clean, parse_numbers

CLOCK_PARTS = ("clock", "hour", "minute", "second")
HOUR_WORDS = frozenset({"hour", "hours", "hr", "hh", "hora", "heure", "stunde", "ora"})
# Spreadsheets and databases put a bare time of day on the day from which they count.
_NO_DAY = re.compile(r"(1899-12-3[01]|19(0[04]|[67]0)-01-01|(12/3[01]|3[01][/.]12)[/.]1899|0 days)[ t]|t")
_WORDS = re.compile(r"\s*(hrs?\.?|hours|hs|uhr|h)$")
_SPELLED = re.compile(r"(\d{1,2})\s*[h時时]\s*(?:(\d{1,2})\s*(?:min|m|分)?\s*(?:(\d{1,2})\s*[s秒]?)?)?")
_WITH_MERIDIEM = re.compile(r"(\d{1,2})(?:\.?(\d\d))?\s*([ap])\.?\s?m?\.?")
_NUMBER = re.compile(r"(\d+(?:[.,]\d+)?(?:e-\d+)?)\s*(z|utc|gmt)?")
_STYLES = {
    "hhmm": "hours and minutes, so that 930 is 09:30",
    "hhmmss": "hours, minutes and seconds, so that 93000 is 09:30",
    "dotted": "hours and minutes, so that 9.30 is 09:30",
    "fraction": "fractions of a day, so that 0.5 is 12:00",
    "hours": "hours, so that 9.5 is 09:30",
}


def written_clock(text: str) -> str | None:
    """A time of day that cannot be taken for a number, respelled with colons. None for any other text.

    >>> [written_clock(text) for text in ("9h30", "9 PM", "1899-12-30 09:30:00", "930")]
    ['9:30:0', '9:0 pm', '09:30:00', None]
    """
    text = text.lower()
    if start := _NO_DAY.match(text):
        text = text[start.end() :]
    if match := _SPELLED.fullmatch(re.sub(r"(?<=\d) uhr$", "h", text)):
        return ":".join(part or "0" for part in match.groups())
    if match := _WITH_MERIDIEM.fullmatch(text):
        return f"{match[1]}:{match[2] or 0} {match[3]}m"
    text = re.sub(r"^(\d{1,2})\.(\d\d)\.(\d\d)$", r"\1:\2:\3", _WORDS.sub("", text))
    return text if re.match(r"\d{1,2}:\d", text) else None


def clock_style(column: Column) -> str | None:
    """How a column would spell times of day: "text", or a style of numbers. None if it cannot."""
    if column.mostly(written_clock):
        return "text"
    return _number_style(column.sample, column) if column.mostly(_number_in) else None


def clock_texts(column: Column) -> tuple[Any, tuple[str, ...]]:
    """Each time of day as text on 1970-01-01, and a note if they are written as numbers."""
    codes, distinct = pd.factorize(np.array([clean(cell_text(cell)) for cell in column.cells], dtype=object))
    style = _number_style(list(distinct), column)
    clocks = [written_clock(text) or _from_number(text, style) for text in distinct]
    # What is no time of day stays as it is, for the parser of dates to refuse.
    texts = [text and f"1970-01-01 {clock or text}" for text, clock in zip(distinct, clocks, strict=True)]
    notes = (f"The numbers in {column.name!r} are {_STYLES[style]}.",) if style else ()
    return np.array(texts, dtype=object)[codes], notes


def clock_from_parts(parts: dict[str, Column]) -> tuple[Any, Bools]:
    """The time since midnight from columns of hours, minutes and seconds, and the impossible rows."""
    n = len(next(iter(parts.values())).cells)
    seconds, unreadable = np.zeros(n), np.zeros(n, bool)
    for role, size, most in (("hour", 3600, 24), ("minute", 60, 60), ("second", 1, 61)):
        if role in parts:
            values, wrong = parse_numbers(parts[role].cells, role, hemispheres="+")
            wrong |= (values < 0) | (values > most)
            seconds += size * np.where(wrong, 0, values if role == "hour" else np.nan_to_num(values))
            unreadable |= wrong
    return np.round(seconds * 1e6).astype("timedelta64[us]"), unreadable


def _number_in(text: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(_WORDS.sub("", text.lower()))


def _number_style(texts: list[str], column: Column) -> str | None:
    """Only shares of the cells must fit: early times lose their leading zeros, and a few cells are codes."""
    digits = [match[1].replace(",", ".") for text in texts if (match := _number_in(text))]
    values = np.array(digits, dtype=float)
    if not len(values):
        return None
    if (values % 1).any():
        if values.max() > 24:
            return None
        if values.max() < 1 and not column.words & HOUR_WORDS:
            return "fraction"
        hundredths = (values % 1 * 100).round(6)
        is_dotted = (hundredths % 1 == 0).all() and hundredths.max() < 60 and (hundredths % 25).any()
        return "dotted" if is_dotted else "hours"
    width = np.array([len(text.partition(".")[0]) for text in digits])
    if (width > 4).mean() > 0.3:
        possible = (values <= 240000) & (values % 10000 < 6000) & (values % 100 < 60)
        return "hhmmss" if possible.mean() > 0.8 else None
    if (width > 2).mean() > 0.3:
        return "hhmm" if ((values <= 2400) & (values % 100 < 60)).mean() > 0.8 else None
    return "hours" if (values <= 24).mean() >= 0.5 else None


def _from_number(text: str, style: str | None) -> str | None:
    if style is None or not (match := _number_in(text)):
        return None
    value = float(match[1].replace(",", "."))
    if style in ("fraction", "hours"):
        minutes, seconds = divmod(round(value * (86_400 if style == "fraction" else 3_600)), 60)
    else:
        minutes, seconds = divmod(round(value * {"hhmmss": 1, "hhmm": 100, "dotted": 10_000}[style]), 100)
    hours, minutes = divmod(minutes, 60 if style in ("fraction", "hours") else 100)
    return f"{hours}:{minutes}:{seconds} {match[2] or ''}"
