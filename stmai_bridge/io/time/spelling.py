"""One date as people write it."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

# English, Spanish, Portuguese, French, German, Italian and Dutch, without accents.
_MONTHS = (
    "january enero janeiro janvier januar janner gennaio januari",
    "february febrero fevereiro fevrier februar febbraio februari",
    "march marzo marco mars marz mrz maart mrt",
    "april abril avril aprile",
    "may mayo maio mai maggio mei",
    "june junio junho juin juni giugno",
    "july julio julho juillet juli luglio",
    "august agosto aout augustus",
    "september septiembre setiembre setembro septembre settembre",
    "october octubre outubro octobre oktober ottobre",
    "november noviembre novembro novembre",
    "december diciembre dezembro decembre dezember dicembre",
)
_FILLERS = re.compile(
    r"st|nd|rd|th|er|of|at|de|del|年|月|日|년|월|일|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
)
_CLOCK = re.compile(
    r"(?:^|(?<=\d)t|[\s:_])(\d{1,2}):(\d{1,2})(?::(\d{1,2}(?:[.,]\d+)?))?(?![\d:])\s*(?:([ap])\.?\s?m\b\.?)?"
    r"\s*(z\b|utc|gmt)?\s*(?:([+-])(\d{1,2}):?(\d{2})?\b)?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d.*)?")
_RANGE = re.compile(r"(\d{4}(?:-\d\d[^/]*)?)/([^/]+)|(\d{4})-(\d{4})|(.+?)(?:\s+(?:-|to)\s+|--|\.\.)(.+)")
_LONGEST_RANGE = 31  # days: as long as a month, which is also put on its first day
_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
DAY = 86_400_000_000  # microseconds
# Spreadsheets count days from 1899-12-30. Numbers below these could be the day counts of R, SAS or Stata.
SERIAL_OF_1970, SERIAL_OF_2100 = 25_569, 73_051


class Written(NamedTuple):
    """What a date's text can mean, in microseconds since 1970. None where a reading is impossible."""

    day_first: int | None
    month_first: int | None
    order_matters: bool = False
    year_first: int | None = None  # for two-digit years, which could stand at either end
    offset: int | None = None  # from UTC, where the text gives one; the readings are then in UTC
    step: str = "day"  # or "week", "month", "range" (of up to a month) or "vague" (longer)


def parse_date(text: str) -> Written | None:
    """Read a date or a range of dates, with any time of day and offset from UTC. None if it is neither.

    >>> [parse_date(text).step for text in ("2021-03-27", "2021-03-27/29", "2021-03-27/2021-06-01", "2021")]
    ['day', 'range', 'vague', 'vague']
    """
    return _parse_range(text) or _parse_one(text)


def _parse_range(text: str) -> Written | None:
    if not (match := _RANGE.fullmatch(text)):
        return None
    first, last = (part for part in match.groups() if part)
    if len(last) < len(first) and re.fullmatch(r"\d{4}(-\d\d)+/\d\d(-\d\d)?", text):
        last = first[: -len(last)] + last  # ISO 8601 lets the end leave out what it shares with the start
    start, end = _parse_one(first), _parse_one(last)
    if start is None or end is None:
        return None
    ends = zip(start[:2], end[:2], strict=True)
    lengths = [high - low for low, high in ends if low is not None and high is not None and high >= low]
    if not lengths:
        return None
    if min(lengths) < DAY:
        return start
    is_short = min(lengths) < _LONGEST_RANGE * DAY and {start.step, end.step} <= {"day", "week"}
    return start._replace(step="range" if is_short else "vague")


def _parse_one(text: str) -> Written | None:
    if _ISO.fullmatch(text):
        with suppress(ValueError, OverflowError):  # 24:00, a leap second, "UTC" or "PM"
            return written(datetime.fromisoformat(text))
    try:
        return _parse_freely(_plain(text))
    except (ValueError, OverflowError):
        return None


def written(moment: datetime) -> Written:
    """A moment that is in no doubt."""
    shift = moment.utcoffset()
    value = (moment.replace(tzinfo=None) - _EPOCH - (shift or timedelta())) // _MICROSECOND
    return Written(value, value, offset=None if shift is None else shift // _MICROSECOND)


def has_clock(text: str) -> bool:
    """Whether the text gives a time of day."""
    return _CLOCK.search(text.lower()) is not None


@lru_cache(maxsize=256)
def month_number(word: str) -> int | None:
    """The month of a name or of its first three letters or more.

    >>> month_number("Sept."), month_number("févr"), month_number("jui")
    (9, 2, None)
    """
    start = _plain(word).strip(". ")
    found = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(start) for name in names.split())]
    return found[0] if len(found) == 1 and len(start) >= 3 else None


def full_year(year: int) -> int:
    """A two-digit year is the latest such year that is not after next year."""
    latest = date.today().year + 1
    return latest - (latest - year) % 100


def _plain(text: str) -> str:
    letters = (char for char in unicodedata.normalize("NFD", text.lower()) if not unicodedata.combining(char))
    return unicodedata.normalize("NFC", "".join(letters))


def _parse_freely(text: str) -> Written | None:
    time, offset = 0, None
    text = re.sub(r"^(\d{4}-\d\d-\d\d)(z|[+-]\d\d:\d\d)$", r"\1 0:00\2", text)  # as XML gives a date its zone
    if clock := _CLOCK.search(text):
        time, offset = _time_of_day(clock)
        text = f"{text[: clock.start()]} {text[clock.end() :]}"
    found = _parse_day(text.strip())
    if found is None or (found.day_first is None and found.month_first is None):
        return None
    day_first, month_first, year_first = (
        None if day is None else day + time for day in (found.day_first, found.month_first, found.year_first)
    )
    return Written(day_first, month_first, found.order_matters, year_first, offset, found.step)


def _time_of_day(clock: re.Match[str]) -> tuple[int, int | None]:
    """The microseconds since midnight, in UTC if there is an offset, and that offset."""
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if hour * 60 + minute > 24 * 60 or minute > 59 or second >= 61 or (clock[4] == "a" and hour > 12):
        raise ValueError
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4] == "p")
    offset = int(f"{clock[6]}1") * (60 * int(clock[7]) + int(clock[8] or 0)) if clock[6] else 0
    time = round(((hour * 60 + minute - offset) * 60 + second) * 1e6)
    return time, offset * 60_000_000 if clock[5] or clock[6] else None


@lru_cache(maxsize=1 << 16)
def _parse_day(text: str) -> Written | None:
    if week := re.fullmatch(r"(\d{4})[-/ ]?w(\d{1,2})(?:-(\d))?", text):
        day = datetime.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1))
        return written(day)._replace(step="day" if week[3] else "week")
    if re.fullmatch(r"(1[5-9]|20)\d\d", text):
        return written(datetime(int(text), 1, 1))._replace(step="vague")
    if re.fullmatch(r"\d{8}(t\d{4,6}z?)?", text):
        return written(datetime.fromisoformat(text.upper()))
    if re.fullmatch(r"\d{5}(\.\d+)?", text) and SERIAL_OF_1970 <= float(text) < SERIAL_OF_2100:
        return written(_EPOCH + timedelta(seconds=round((float(text) - SERIAL_OF_1970) * 86_400)))
    if re.search(r"[^\w\s,./-]", text):
        return None
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLERS.fullmatch(word)]
    if len(words) > 1 or any(len(number) not in (1, 2, 4) for number in numbers):
        return None
    return _with_month_name(numbers, month_number(words[0])) if words else _from_digits(numbers)


def _with_month_name(numbers: list[str], month: int | None) -> Written | None:
    lengths = [len(number) for number in numbers]
    if month is not None and lengths == [4]:
        return written(datetime(int(numbers[0]), month, 1))._replace(step="month")
    if month is None or len(numbers) != 2 or lengths[1] == 1 != lengths[0] != 4:
        return None
    day, year = map(int, reversed(numbers) if lengths[0] == 4 else numbers)
    return written(datetime(year if 4 in lengths else full_year(year), month, day))


def _from_digits(numbers: list[str]) -> Written | None:
    lengths, values = [len(number) for number in numbers], [int(number) for number in numbers]
    if len(numbers) == 2 and lengths.count(4) == 1:
        return written(datetime(max(values), min(values), 1))._replace(step="month")
    if len(numbers) != 3:
        return None
    first, second, last = values
    if lengths[0] == 4:
        return written(datetime(first, second, last))
    if lengths[2] == 1:
        return None
    year = last if lengths[2] == 4 else full_year(last)
    year_first = _midnight(full_year(first), second, last) if lengths[0] == lengths[2] == 2 else None
    return Written(_midnight(year, second, first), _midnight(year, first, second), True, year_first)


def _midnight(year: int, month: int, day: int) -> int | None:
    try:
        return written(datetime(year, month, day)).day_first
    except ValueError:
        return None
