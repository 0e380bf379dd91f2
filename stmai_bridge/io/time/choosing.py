"""Choosing the columns of the event's time among the candidates, and saying what was passed over."""

from typing import Any

from ...messages import Phrase
from ..cautions import UnusedClock, argument, caution, refusal
from ..tables.columns import Column, Columns
from ..tables.names import DATE_PARTS, Request, listed, loose_meaning, meaning
from .candidates import Dates, Standing, clock_by_contents, clock_parts, clocks_of, dates_in, is_clock
from .clock import CLOCK_PARTS, clock_style
from .parsing import Parts, time_label

_PART_ORDER = ("year", "month", "day", "hour", "minute", "second")


def choose_time(table: Columns, request: Request, beside_xy: bool) -> list[Parts]:
    """The columns that the user named, or else the best; then any that say the same, to fill their gaps."""
    dates = sorted(dates_in(table), key=lambda one: one.standing)
    clocks = [column for column in table.filled if is_clock(column)]
    if request.t:
        chosen = [_roles([table.named(name) for name in request.t])]
    else:
        chosen = _find(table, dates, clocks, beside_xy)
    if not request.t_is_list:
        chosen[0] = _with_unnamed_clock(chosen[0], dates, clocks, table.notes)
    used = [column for parts in chosen for column in parts.values()]
    if not request.t and (others := [time_label(one.parts) for one in dates if one.first not in used]):
        table.notes.append(f"Other dates are not used: {listed(others)}.")
    named = table.with_role("time", loosely=False)
    if unused := [each.name for each in dict.fromkeys([*clocks, *named]) if each not in used]:
        table.notes.append(f"The time of day is not taken from {listed(unused)}.")
    _warn_of_unused([clock for clock in clocks if clock not in used], chosen[0], dates)
    return chosen


def _find(table: Columns, dates: list[Dates], clocks: list[Column], beside_xy: bool) -> list[Parts]:
    def plain(*roles: str) -> list[Parts]:
        found = [table.with_role(role, loosely=False) for role in roles]
        return [_roles([table.only(columns, "t") for columns in found])] if all(found) else []

    def dated(worst: Standing) -> list[Parts]:
        return _best_dates(table, dates, clocks) if dates and dates[0].standing <= worst else []

    def numbers(*, loosely: bool) -> list[Parts]:
        found = [
            column
            for column in table.with_role("time", loosely=loosely)
            if not (dates and column in clocks and clock_style(column) != "hours")
            and all(column is not one.first for one in dates)
        ]
        return [{"date": table.only(found, "t")}] if found else []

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
    unnamed = [one for one in dates if one.standing == Standing.UNNAMED]
    if chosen and not (len(unnamed) == 1 and _is_cut_from(chosen[0], unnamed[0])):
        return chosen
    if unnamed:
        by_contents = _best_dates(table, unnamed, clocks)
        taken = f"{by_contents[0]['date'].name!r} is taken for the time because it holds dates"
        table.notes.append(f"{taken}.")
        if chosen:
            template = "{taken}, and {label!r} is not used. If that is the time of the event, give {how}."
            caution(template, taken=taken, label=time_label(chosen[0]), how=_naming(chosen[0]))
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


def _is_cut_from(chosen: Parts, dates: Dates) -> bool:
    """Whether a year, with any month or week, only restates a column of whole dates."""
    year = next((column for column in chosen.values() if meaning(column.name) == "year"), None)
    return year is not None and not {"day", "day of year"} & set(chosen) and dates.has_years(year)


def _best_dates(table: Columns, dates: list[Dates], clocks: list[Column]) -> list[Parts]:
    plausible = [one for one in dates if one.standing <= max(dates[0].standing, Standing.NAMED)]
    plausible = [one for one in plausible if not one.is_upload_stamp(plausible)] or plausible
    best = [one for one in plausible if one.standing == plausible[0].standing]
    # Of two names with the word date, one may be a code, as date_precision is.
    best = [one for one in best if not one.first.holds_numbers or one.is_readable] or best
    best = [one for one in best if "date" in one.parts] or best
    best = [one for one in best if not any(other.is_reported_by(one) for other in best)]
    if Standing.NAMED < best[0].standing < Standing.UNNAMED:
        best += [one for one in dates if one.standing == Standing.UNNAMED]
    agreeing = [best[0]] + [one for one in plausible if one is not best[0] and _says_the_same(one, best[0])]
    if rivals := [one for one in best if one not in agreeing]:
        raise table.doubt([one.first.name for one in (best[0], *rivals)], "t")
    for one in agreeing:
        if not one.has_own_clock and (found := clocks_of(one, clocks, dates)):
            one.parts = one.parts | clock_parts(table, table.only(found, "t"), clocks)
    return [one.parts for one in sorted(agreeing, key=lambda one: not one.has_clock)]


def _says_the_same(one: Dates, other: Dates) -> bool:
    return one.agrees_with(other) or ("date" in one.parts and one.first.same_as(other.first))


def _with_unnamed_clock(chosen: Parts, dates: list[Dates], clocks: list[Column], notes: list[str]) -> Parts:
    """Add a clock that only its contents show. Beside a date of a familiar name, that is a doubtful guess."""
    one = next((one for one in dates if one.parts == chosen), None)
    if one is None or chosen.keys() & CLOCK_PARTS or one.has_own_clock or not one.is_readable:
        return chosen
    if not (clock := clock_by_contents(one, clocks, dates)):
        return chosen
    taken = f"{clock.name!r} is taken for the time of day, because its values look like one."
    notes.append(taken)
    if one.standing != Standing.UNNAMED:
        template = "{taken} Confirm that with {both}, or use the dates alone with {alone}."
        caution(template, taken=taken, both=_naming(chosen, clock), alone=_naming(chosen))
    return chosen | {"clock": clock}


def _naming(parts: Parts, *more: Column) -> Phrase:
    names = [column.name for column in (*parts.values(), *more)]
    return Phrase(f"t={names!r}", cli=f"--t {' '.join(map(repr, names))}")


def _warn_of_unused(clocks: list[Column], chosen: Parts, dates: list[Dates]) -> None:
    used = Dates(chosen, Standing.PLAIN)
    if not clocks or used.has_clock or not used.is_readable:
        return
    varying = [clock for clock in clocks if len(set(clock.sample)) > 1]
    if found := clocks_of(used, varying, dates, sure=False):
        text = (
            "{name!r} may hold the time of day, but the events have only their dates. To use it, give {how}."
        )
        caution(text, UnusedClock, name=found[0].name, how=_naming(chosen, found[0]))


def _roles(columns: list[Column]) -> Parts:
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
