"""Choosing the columns of the event's time among the candidates, and saying what was passed over."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...messages import Phrase
from ..cautions import UnusedClock, argument, caution, refusal
from ..tables.columns import Column, Columns
from ..tables.names import DATE_PARTS, Request, listed, loose_meaning, meaning
from .candidates import (
    Dates,
    Standing,
    clock_by_contents,
    clocks_of,
    dates_in,
    finer_clock,
    is_clock,
    is_reported_by,
    is_upload_stamp,
    stem_of,
)
from .clock import CLOCK_PARTS, clock_style
from .parsing import time_label

_PART_ORDER = ("year", "month", "day", "hour", "minute", "second")


@dataclass
class TimeColumns:
    """The columns of the time by their roles, and others that say the same where those are empty."""

    parts: dict[str, Column]
    fallbacks: list[dict[str, Column]] = field(default_factory=list)


def choose_time(table: Columns, request: Request, notes: list[str], *, beside_xy: bool) -> TimeColumns:
    """The columns that the user named, or else the best. What is passed over goes into `notes`."""
    dates = sorted(dates_in(table), key=lambda one: one.standing)
    clocks = [column for column in table.filled if is_clock(column)]
    if request.t is None:
        chosen = _find(table, dates, clocks, notes, beside_xy)
    else:
        chosen = TimeColumns(_roles([table.named(name) for name in request.t]))
    if not request.t_is_list:
        _join_unnamed_clock(chosen, dates, clocks, notes)
    used = [column for parts in (chosen.parts, *chosen.fallbacks) for column in parts.values()]
    if request.t is None and (others := [time_label(one.parts) for one in dates if one.first not in used]):
        notes.append(f"Other dates are not used: {listed(others)}.")
    named = table.with_role("time", loosely=False)
    if unused := [each.name for each in dict.fromkeys([*clocks, *named]) if each not in used]:
        notes.append(f"The time of day is not taken from {listed(unused)}.")
    _warn_of_unused([clock for clock in clocks if clock not in used], chosen, dates)
    return chosen


def _find(
    table: Columns, dates: list[Dates], clocks: list[Column], notes: list[str], beside_xy: bool
) -> TimeColumns:
    def plain(*roles: str) -> TimeColumns | None:
        found = {role: table.with_role(role, loosely=False) for role in roles}
        if not all(found.values()):
            return None
        return TimeColumns(_roles([table.only(columns, "t", notes) for columns in found.values()]))

    def dated(worst: Standing) -> TimeColumns | None:
        return _best_dates(table, dates, clocks, notes) if dates and dates[0].standing <= worst else None

    def numbers(*, loosely: bool) -> TimeColumns | None:
        found = [
            column
            for column in table.with_role("time", loosely=loosely)
            if not (dates and column in clocks and clock_style(column) != "hours")
            and all(column is not one.first for one in dates)
        ]
        return TimeColumns({"date": table.only(found, "t", notes)}) if found else None

    chosen = (
        (plain("t") if beside_xy else None)
        or dated(Standing.PLAIN)
        or (None if dates and dates[0].standing == Standing.NAMED else plain("year", "week"))
        or plain("t")
        or numbers(loosely=False)
        or dated(Standing.LESSER)
        or numbers(loosely=True)
        or plain("year", "month")
        or next(filter(None, map(plain, ("day", "day of year", "week", "month", "year"))), None)
    )
    if chosen is not None and not _is_cut_from_unnamed(chosen, dates):
        return chosen
    if unnamed := [one for one in dates if one.standing == Standing.UNNAMED]:
        by_contents = _best_dates(table, unnamed, clocks, notes)
        taken = f"{by_contents.parts['date'].name!r} is taken for the time because it holds dates"
        notes.append(f"{taken}.")
        if chosen is not None:
            template = "{taken}, and {label!r} is not used. If that is the time of the event, give {how}."
            how = _naming(*chosen.parts.values())
            caution(template, taken=taken, label=time_label(chosen.parts), how=how)
        return by_contents
    stamps = listed([one.first.name for one in dates])
    hint = f"{stamps} seems to tell when the record was updated, not when the event happened. "
    raise refusal(
        "{source} has no column plainly named for the time, such as date, time or t. {listing} "
        "{hint}Name it with {remedy}.",
        source=table.source,
        listing=table.listing,
        hint=hint if dates else "",
        remedy=argument("t"),
    )


def _is_cut_from_unnamed(chosen: TimeColumns, dates: list[Dates]) -> bool:
    """Whether a year, with any month or week, only restates the one column of whole dates."""
    year = next((column for column in chosen.parts.values() if meaning(column.name) == "year"), None)
    unnamed = [one for one in dates if one.standing == Standing.UNNAMED]
    return (
        year is not None
        and not {"day", "day of year"} & set(chosen.parts)
        and len(unnamed) == 1
        and unnamed[0].has_years(year)
    )


def _best_dates(table: Columns, dates: list[Dates], clocks: list[Column], notes: list[str]) -> TimeColumns:
    plausible = [one for one in dates if one.standing <= max(dates[0].standing, Standing.NAMED)]
    plausible = [one for one in plausible if not is_upload_stamp(one, plausible)] or plausible
    best = [one for one in plausible if one.standing == plausible[0].standing]
    # Of two names with the word date, one may be a code, as date_precision is.
    best = [one for one in best if not (one.first.holds_numbers and np.isnan(one.days).all())] or best
    best = [one for one in best if "date" in one.parts] or best
    best = [one for one in best if not any(is_reported_by(other, one) for other in best)]
    if Standing.NAMED < best[0].standing < Standing.UNNAMED:
        best += [one for one in dates if one.standing == Standing.UNNAMED]
    agreeing = [best[0]] + [
        one
        for one in plausible
        if one is not best[0] and (one.agrees_with(best[0]) or _is_copy(one, best[0]))
    ]
    if rivals := [one for one in best if one not in agreeing]:
        raise table.doubt([one.first.name for one in (best[0], *rivals)], "t")
    for one in agreeing:
        if not one.has_own_clock and (found := clocks_of(one, clocks, dates)):
            one.parts = one.parts | _clock_parts(table, table.only(found, "t", notes), clocks, notes)
    agreeing.sort(key=lambda one: not one.has_clock)
    return TimeColumns(agreeing[0].parts, [one.parts for one in agreeing[1:]])


def _is_copy(one: Dates, other: Dates) -> bool:
    return "date" in one.parts and one.first.same_as(other.first)


def _clock_parts(table: Columns, clock: Column, clocks: list[Column], notes: list[str]) -> dict[str, Column]:
    if clock_style(clock) != "hours":
        return {"clock": clock}
    parts = {"hour": clock}
    for role in ("minute", "second"):
        found = [
            column
            for column in table.filled
            if role in map(meaning, (column.name, *column.words)) and stem_of(column) == stem_of(clock)
        ]
        if found:
            parts[role] = table.only(found, "t", notes)
    finer = None if "minute" in parts else finer_clock(clock, clocks)
    return {"clock": finer} if finer else parts


def _join_unnamed_clock(
    chosen: TimeColumns, dates: list[Dates], clocks: list[Column], notes: list[str]
) -> None:
    """Add a clock that only its contents show. Beside a date of a familiar name, that is a doubtful guess."""
    one = next((one for one in dates if one.parts == chosen.parts), None)
    if one is None or one.parts.keys() & CLOCK_PARTS or one.has_own_clock or np.isnan(one.days).all():
        return
    if clock := clock_by_contents(one, clocks, dates):
        chosen.parts = one.parts | {"clock": clock}
        taken = f"{clock.name!r} is taken for the time of day, because its values look like one."
        notes.append(taken)
        if one.standing != Standing.UNNAMED:
            template = "{taken} Confirm that with {both}, or use the dates alone with {alone}."
            both, alone = _naming(*chosen.parts.values()), _naming(*one.parts.values())
            caution(template, taken=taken, both=both, alone=alone)


def _naming(*columns: Column) -> Phrase:
    names = [column.name for column in columns]
    return Phrase(f"t={names!r}", cli=f"--t {' '.join(map(repr, names))}")


def _warn_of_unused(clocks: list[Column], chosen: TimeColumns, dates: list[Dates]) -> None:
    used = Dates(chosen.parts, Standing.PLAIN)
    if not clocks or used.has_clock or np.isnan(used.days).all():
        return
    varying = [clock for clock in clocks if len(set(clock.sample)) > 1]
    if found := clocks_of(used, varying, dates, sure=False):
        caution(
            "{name!r} may hold the time of day, but the events have only their dates. To use it, give {how}.",
            kind=UnusedClock,
            name=found[0].name,
            how=_naming(*chosen.parts.values(), found[0]),
        )


def _roles(columns: list[Column]) -> dict[str, Column]:
    """What each column is: by its name if all are named for parts, else by its place from the year down."""
    if len(columns) == 1:
        return {"date": columns[0]}
    names = [column.name for column in columns]
    clocks = [clock_style(column) == "text" and is_clock(column) for column in columns]
    if clocks == [True, False]:
        raise ValueError(f"Name the date before its time of day: t=[{names[1]!r}, {names[0]!r}].")
    roles: list[Any] = [
        "clock" if clock else meaning(name) for clock, name in zip(clocks, names, strict=True)
    ]
    if not ("year" in roles and len(set(roles)) == len(roles) and set(roles) <= {*DATE_PARTS, "clock"}):
        is_dated = loose_meaning(names[0]) in ("date", "datetime") or not columns[0].holds_numbers
        order = ("date", *_PART_ORDER[3:]) if is_dated else _PART_ORDER
        misplaced = any(role in DATE_PARTS and role != part for role, part in zip(roles, order, strict=False))
        too_few = not is_dated and len(columns) - sum(clocks) < 3
        if len(columns) > len(order) or misplaced or too_few or sum(clocks) > 1:
            raise ValueError(
                f"The columns {', '.join(map(repr, names))} do not make up a time. Give a date and its time "
                "of day, or year, month, day, hour, minute and second in that order, as far as there are any."
            )
        roles = ["clock" if clock else part for clock, part in zip(clocks, order, strict=False)]
    if roles[-1] == "hour" and clock_style(columns[-1]) not in (None, "hours"):
        roles[-1] = "clock"
    return dict(zip(roles, columns, strict=True))
