"""The columns that could hold a date or a time of day, judged by their names and by what they hold."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...errors import DataWarning
from ..tables.columns import Column, Columns
from ..tables.names import DATE_PARTS, ENDING_WORDS, Request, loose_meaning, meaning, run_together
from ..tables.numbers import is_number, parse_numbers
from .clock import CLOCK_PARTS, HOUR_WORDS, clock_style, clock_texts, written_clock
from .parsing import Parts, Times, parse_dates, parse_times
from .spelling import DAY, parse_date


def _set_of(words: str) -> frozenset[str]:
    return frozenset(words.split())


_DATE_WORDS = _set_of("date dates datetime timestamp dt day fecha data datum dia")
_CLOCK_WORDS = HOUR_WORDS | _set_of(
    "time times tm clock hhmm hhmmss hrmn zeit uhrzeit tijd horario время 时间"
)
_FILLERS = _set_of(
    "of on at the de del da do du utc gmt z local lt 24 24h min minute minuto sec second event"
)
# What happens, and the steps by which it comes to be known.
_HAPPENING = re.compile(
    r"observ|occur|onset|detect|acq|collect|sight|incident|event|begin|start"
    r"|symptom|sintom|inici|debut|ocurr|ocorr|hecho|erkrank|ereignis"
)
_FOLLOW_UP = re.compile(r"report|rapport|record|regist|notif|declar|meld|confirm|diagnos|receiv|result")
_EVENT = re.compile(rf"{_HAPPENING.pattern}|record|report|^dt")
_STAMP = re.compile(
    r"updat|upload|modif|edited|insert|ingest|export|download|publish|processed|interpreted|crawl|sync|refresh"
    r"|actualiz|atualiz|aktualis|geandert|miseajour|^load|^asof"
)
_CREATION = re.compile(r"creat|entered|entry|added|submi|creacion|erstellt")
_LESSER_WORDS = ENDING_WORDS | _set_of("birth dob nacimiento nascimento naissance identified last previous")
_DURATION = re.compile(
    r"duration|elapsed|response|travel|wait|length|delay|total|spent|effort|zone|precision"
)
_DOTTED = re.compile(r"\d+\.\d+\.\d+")
# Columns are compared on a sample, since parsing is slow. It misses a difference in 1% of rows once in 20.
_COMPARED_ROWS = 300
# Times of day spread over more hours than this. Most durations, and the times of sunrise, do not.
_LEAST_SPREAD = 6


class Standing(IntEnum):
    """How well a column's name suits the time of the event. Lower is better."""

    PLAIN = 0  # date, datetime
    NAMED = 1  # onset_date, observed
    CREATION = 2  # the time of a call or a post, or else of data entry
    LESSER = 3  # end_date, birth_date
    STAMP = 4  # updated
    UNNAMED = 5  # only the contents are dates


@dataclass(eq=False)
class Dates:
    """Columns that give a date for each row."""

    parts: Parts
    standing: Standing

    @property
    def first(self) -> Column:
        return next(iter(self.parts.values()))

    @property
    def stem(self) -> frozenset[str]:
        return _stem_of(self.first) if "date" in self.parts else frozenset()

    @cached_property
    def days(self) -> Floats:
        """Days since 1970 for some of the rows, with the day first and with the month first."""
        parts = {role: _compared(column) for role, column in self.parts.items() if role not in CLOCK_PARTS}
        unknown = np.full((2, len(_compared(self.first).cells)), np.nan)
        try:
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                both = [parse_times(parts, Request(dayfirst=way)).values for way in (True, False)]
        except ValueError:
            return unknown
        if both[0].dtype.kind != "M":
            return unknown
        # An order that makes dates of fewer cells is the wrong one.
        n_failed = np.isnat(both).sum(axis=1)
        both = both if n_failed[0] == n_failed[1] else [both[n_failed.argmin()]] * 2
        return (np.array(both) - np.datetime64(0, "us")) / np.timedelta64(DAY, "us")

    @property
    def is_readable(self) -> bool:
        return not np.isnan(self.days).all()

    @property
    def has_own_clock(self) -> bool:
        """Whether the time of day varies. Dates are often written with midnight, in one zone or another."""
        known = np.fmax(*self.days)[~np.isnan(self.days).all(axis=0)]
        return len(np.unique((known % 1).round(6))) > max(1, min(2, len(known) / 2))

    @property
    def is_timestamp(self) -> bool:
        """Whether any of the dates is past midnight."""
        return bool((self.days % 1 > 0).any())

    @property
    def has_clock(self) -> bool:
        return self.is_timestamp or any(role in CLOCK_PARTS for role in self.parts)

    def has_years(self, years: Column) -> bool:
        """Whether a column holds the years of these dates, or those of their weeks."""
        own = np.fmax(*self.days).astype("datetime64[D]").astype("datetime64[Y]").astype(float) + 1970
        return bool(np.mean(own == parse_numbers(_compared(years).cells, years.name, ".").values) >= 0.9)

    def lags_after(self, other: "Dates") -> Floats:
        """The days from the other's date to this time, under the readings that bring them closest."""
        lags = [
            (ours - np.floor(theirs))[~np.isnan(ours - theirs)] for ours in self.days for theirs in other.days
        ]
        return min(lags, key=lambda lag: np.abs(np.floor(lag)).mean() if len(lag) else np.inf)

    def agrees_with(self, other: "Dates") -> bool:
        """Whether both tell of the same moment. A timestamp may be in another time zone than a date."""
        finer, coarser = (self, other) if self.is_timestamp else (other, self)
        lags = finer.lags_after(coarser)
        if not len(lags):
            return finer.is_timestamp and not coarser.is_timestamp and coarser.is_readable
        same_day = np.floor(lags) == 0
        if finer.is_timestamp and (self.stem <= other.stem or other.stem <= self.stem):
            # No zone is over 14 hours from UTC, which leaves 10 hours in 24 on the same day. The shares allow
            # for uneven hours and for a few slips.
            return bool(same_day.mean() >= 0.3 and (np.abs(lags - 0.5) <= 0.5 + 14 / 24).mean() >= 0.98)
        return bool(same_day.all())

    def is_reported_by(self, other: "Dates") -> bool:
        """Whether this date is named for what happened, and the other for its report, which follows it."""
        if not self.first.says(_HAPPENING) or self.first.says(_FOLLOW_UP) or not other.first.says(_FOLLOW_UP):
            return False
        lags = other.lags_after(self)
        return len(lags) > 0 and bool((lags >= 0).mean() >= 0.9)  # registers have slips

    def is_upload_stamp(self, others: list["Dates"]) -> bool:
        """Whether a timestamp always follows another date, and is so named or shared by batches of rows."""
        if "date" not in self.parts or meaning(self.first.name) not in ("datetime", "time"):
            return False
        is_named = "timestamp" in run_together(self.first.name)
        for other in others:
            if other is not self and not self.agrees_with(other) and len(lags := self.lags_after(other)):
                in_batches = 2 * len(set(self.first.sample)) <= len(np.unique(np.fmax(*other.days)))
                if (lags >= 0).mean() >= 0.98 and (in_batches or is_named):
                    return True
        return False


def might_hold_times(column: Column) -> bool:
    """Whether a column, of which only the first rows are at hand, is worth reading for the time."""
    is_named = (
        meaning(column.name) in ("t", *DATE_PARTS)
        or loose_meaning(column.name) in ("date", "datetime", "time")
        or bool(_split_words(column) & (_DATE_WORDS | _CLOCK_WORDS | {"min", "minute", "sec"}))
        or (column.is_empty and column.says(_EVENT))
    )
    return is_named or _holds_dates(column) or column.mostly(written_clock)


def dates_in(table: Columns) -> Iterable[Dates]:
    """Every column of dates, and the year, month and day if those have columns of their own."""
    order = {"datetime": 0, "date": 1}
    for column in sorted(table.filled, key=lambda column: order.get(str(meaning(column.name)), 2)):
        role, dates = loose_meaning(column.name), Dates({"date": column}, _standing(column))
        if clock_style(column) == "text" and is_clock(column):
            continue
        if role in order or _holds_dates(column) or (role == "time" and dates.is_readable):
            yield dates
    for roles in (("year", "month", "day"), ("year", "day of year")):
        found = [table.with_role(role, loosely=False) for role in roles]
        if all(found):
            unnoted = replace(table, notes=[])  # these columns may not be chosen
            parts = {role: unnoted.only(columns, "t") for role, columns in zip(roles, found, strict=True)}
            yield Dates(parts, Standing.PLAIN)
            return


def is_clock(column: Column) -> bool:
    """Whether a column holds times of day. Numbers, and such as 10.03.21, do so only under a name for one."""
    style, words = clock_style(column), _split_words(column)
    is_named = bool(words & _CLOCK_WORDS) or meaning(column.name) in ("time", "hour")
    if style == "text":
        return (is_named and not words & _DATE_WORDS) or not column.mostly(_DOTTED.fullmatch)
    return style is not None and is_named and not column.says(_DURATION)


def clocks_of(dates: Dates, clocks: list[Column], others: list[Dates], *, sure: bool = True) -> list[Column]:
    """The clock columns whose names best match a date's. Unless `sure`, doubtful ones count too."""
    taken = {other.stem for other in others if other.stem != dates.stem} - {frozenset()}

    def distance(clock: Column) -> int | None:
        stem, words = _stem_of(clock), _split_words(clock)
        is_hour = bool(words & HOUR_WORDS) or meaning(clock.name) == "hour"
        if (sure and clock_style(clock) == "hours" and not is_hour) or _counts_days(clock, dates):
            return None
        # A whole time of day is better than a column of its hours.
        coarse = 2 * (clock_style(clock) == "hours") + (meaning(clock.name) is None)
        if stem == dates.stem:
            return coarse
        is_other = stem in taken or _standing(clock) in (Standing.LESSER, Standing.STAMP)
        if is_other or clock.says(_DURATION):
            return None
        if not (words & _CLOCK_WORDS or meaning(clock.name)):
            return None if sure else 12
        return 4 + coarse if stem <= dates.stem or dates.stem <= stem else None if sure else 8

    distances = {clock: found for clock in clocks if (found := distance(clock)) is not None}
    return [clock for clock, found in distances.items() if found == min(distances.values())]


def clock_by_contents(dates: Dates, clocks: list[Column], others: list[Dates]) -> Column | None:
    """The clock of a date where a name is in words that we do not know.

    It is the next column. If the date is the only one and its own name is unknown, it may stand anywhere.
    """
    found = [
        clock
        for clock in clocks
        if clock_style(clock) == "text"
        and Standing.UNNAMED in (dates.standing, _standing(clock))
        and _standing(clock) not in (Standing.LESSER, Standing.STAMP)
        and not clock.says(_DURATION)
        and np.fmax.reduce(hours := _hours_of(clock)) - np.fmin.reduce(hours) > _LEAST_SPREAD
        and not _on_first_day(clock).unreadable.any()
    ]
    if dates.standing == Standing.UNNAMED and others == [dates] and len(found) == 1:
        return found[0]
    last = max(column.position for column in dates.parts.values())
    return next((clock for clock in found if clock.position == last + 1), None)


def clock_parts(table: Columns, clock: Column, clocks: list[Column]) -> Parts:
    """A whole time of day; or a column of hours, with any minutes and seconds that match its name."""
    if clock_style(clock) != "hours":
        return {"clock": clock}
    parts = {"hour": clock}
    for role in ("minute", "second"):
        found = [
            column
            for column in table.filled
            if role in map(meaning, (column.name, *column.words)) and _stem_of(column) == _stem_of(clock)
        ]
        if found:
            parts[role] = table.only(found, "t")
    finer = None if "minute" in parts else _finer_clock(clock, clocks)
    return {"clock": finer} if finer else parts


def _finer_clock(hours: Column, clocks: list[Column]) -> Column | None:
    """The one whole time of day that a column of hours was cut from, whatever its name."""
    whole = _hours_of(hours)
    known = ~np.isnan(whole)
    found = [
        clock
        for clock in clocks
        if clock_style(clock) != "hours"
        and len(set(whole[known])) > 1
        and np.mean(np.floor(_hours_of(clock)[known]) == whole[known]) >= 0.98
    ]
    return found[0] if found and all(found[0].same_as(other) for other in found[1:]) else None


def _on_first_day(clock: Column) -> Times:
    """The times of day as moments of 1970-01-01."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return parse_dates(replace(clock, cells=clock_texts(clock)[0]))


def _hours_of(clock: Column) -> Floats:
    """The hours since midnight for some of the rows, as they are written."""
    times = _on_first_day(_compared(clock))
    local = times.values if times.offsets is None else times.values + times.offsets
    return (local - np.datetime64(0, "us")) / np.timedelta64(1, "h")


def _counts_days(clock: Column, dates: Dates) -> bool:
    """Whether numbers under the name of time only restate the date, as days since the first case do."""
    if not clock.holds_numbers:
        return False
    values = _compared(clock).values
    for days in dates.days:
        pairs = np.column_stack([values, days])[~np.isnan(values + days)]
        if len(np.unique(pairs[:, 1])) > 2 and np.ptp(pairs[:, 0]) and np.corrcoef(pairs.T)[0, 1] > 0.9999:
            return True
    return False


def _standing(column: Column) -> Standing:
    if meaning(column.name) in ("datetime", "date", "time"):
        return Standing.PLAIN
    if column.says(_STAMP):
        return Standing.STAMP
    if _split_words(column) & _LESSER_WORDS:
        return Standing.LESSER
    if column.says(_CREATION):
        return Standing.CREATION
    is_named = _split_words(column) & (_DATE_WORDS | _CLOCK_WORDS) or loose_meaning(column.name)
    return Standing.NAMED if is_named or column.says(_EVENT) else Standing.UNNAMED


def _split_words(column: Column) -> frozenset[str]:
    """The words of a name, with such as ACQTIME taken apart."""
    glued = r"(?!datetime$|update$|timestamp$)(?:(.{3,})(date|time)|(date|time)(.{3,}))"
    matches = {word: re.fullmatch(glued, word) for word in column.words}
    return frozenset(
        part for word, match in matches.items() for part in (match.groups() if match else [word]) if part
    )


def _stem_of(column: Column) -> frozenset[str]:
    """What a column is the date or the time of: {"acq"} for acq_date, and nothing for "Time (UTC)".

    Words are cut short, so that "observed" matches "observations".
    """
    words = () if meaning(column.name) else _split_words(column) - _DATE_WORDS - _CLOCK_WORDS - _FILLERS
    return frozenset(word[:6] for word in words)


def _holds_dates(column: Column) -> bool:
    return column.mostly(lambda text: not is_number(text) and parse_date(text))


def _compared(column: Column) -> Column:
    return column.take(slice(None, None, 1 + len(column.cells) // _COMPARED_ROWS))
