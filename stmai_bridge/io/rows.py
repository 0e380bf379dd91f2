"""From a table or a layer to a place, a time and a count for each row, still in the user's own terms."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..arrays import Bools, Floats
from ..incidents.merge import key_codes
from ..messages import Message, message_of
from .cautions import argument, caution, refusal_of_all
from .counts import absences, might_hold_counts, might_hold_keys, warn_of_counts
from .records import Records
from .space.coordinates import choose_place, column_coordinates, layer_coordinates, possible_places
from .space.layers import Layer
from .tables.columns import Column, Columns
from .tables.names import Request, listed, loose_meaning, meaning, positions_named
from .tables.numbers import decimal_mark, parse_numbers, whole_numbers
from .tables.table import SourceTable, frame_table
from .time.candidates import might_hold_times
from .time.choosing import choose_time
from .time.parsing import Parts, Times, as_one_column, parse_times, time_label
from .time.spelling import parse_date

Result = TypeVar("Result")


def read_records(opened: SourceTable | Layer, request: Request) -> Records:
    """Read each row, and leave out those that lack a place or a time."""
    if isinstance(opened, Layer):
        table = frame_table(opened.attributes, opened.source, "feature")
        layer = opened if request.x is None and request.y is None else None
    else:
        table, layer = opened, None
        _check_header(table, request)
    columns, identifiers = _read_columns(table, request, places=layer is None)
    problems: list[str] = []

    def attempt(step: Callable[..., Result], *arguments: Any) -> Result | None:
        """Keep an error for later, so that the user learns of every doubt at once."""
        try:
            return step(*arguments)
        except ValueError as error:
            problems.append(message_of(error))
            return None

    # A choice that fails is left empty, and the steps that need it are skipped.
    place: tuple[Column, ...] = ()
    if layer is None:
        place = attempt(choose_place, columns, request) or ()
    beside_xy = [meaning(column.name) for column in place] == ["x", "y"]
    time, *fallbacks = attempt(choose_time, columns, request, beside_xy) or [{}]
    named: dict[str, Column] = {}
    for role, name in ("count", request.count), ("key", request.key), ("type", request.type):
        if name and (column := attempt(columns.named, name)):
            named[role] = column
    if set(place) & set(time.values()):
        raise ValueError("One column is named both for the place and for the time. Check x=, y= and t=.")
    used = [*place, *time.values()]
    request = replace(request, decimal=request.decimal or decimal_mark(column.cells for column in used))
    times = attempt(_read_times, time, fallbacks, request) if time else None
    if layer:
        xy = attempt(layer_coordinates, layer)
    else:
        xy = attempt(column_coordinates, place, request, columns.notes) if place else None
    if problems or times is None or xy is None:
        if table.guessed_encoding and not "".join(table.names).isascii():
            template = "The text is read as {encoding}. If the names look wrong, give {remedy}."
            problems.append(Message(template, encoding=table.guessed_encoding, remedy=argument("encoding")))
        raise refusal_of_all(problems)
    _warn_of_short_rows(columns, max(column.position for column in used))

    # A row in which nothing can be read is a note, a row of units or a repeated header.
    no_event = columns.is_total | (np.isnan(xy.x.values) & np.isnan(xy.y.values) & np.isnan(times.values))
    kind = "a number" if len(place) == 2 else "a place"
    for column, numbers in zip(place, (xy.x, xy.y), strict=False):
        _refuse_unreadable(numbers.unreadable & ~no_event, column, kind)
    if (times.unreadable & ~no_event).any():
        advice = " Or say how dates are written with date_format= (--date-format)."
        _refuse_unreadable(times.unreadable & ~no_event, as_one_column(time), "a time", advice)

    counts = _counts(columns, request, named.get("count"), [*used, *named.values()], no_event)
    names = [column.name for column in place] or ["the point's x", "the point's y"]
    chosen = {"x": names[0], "y": names[-1], "t": time_label(time)}
    keys = [named["key"]] if request.key else identifiers
    records = Records(
        xy=np.column_stack([xy.x.values, xy.y.values]),
        times=times.values,
        offsets=times.offsets,
        counts=counts,
        keys={column.name: key_codes(column.texts, len(counts)) for column in keys},
        labels=named["type"].texts if request.type else None,
        lines=columns.lines,
        columns=chosen | {role: column.name for role, column in named.items()},
        crs=xy.crs,
        usually_degrees=xy.usually_degrees,
        step=times.step,
        notes=[*table.notes, *columns.notes, *times.notes],
    )
    if request.decimal == ",":
        records.notes.append("Numbers have decimal commas.")
    advice = f"Check the columns: {', '.join(map(repr, records.columns.values()))}."
    records.drop(no_event, "with no event (blank cells, a note or a total)", advice)
    if times.vague is not None:
        records.drop(times.vague[~no_event], "with a date that spans more than a month", advice)
    records.drop(np.isnan(records.xy[:, 0] + records.xy[:, 1]), "with no coordinates", advice)
    records.drop(np.isnan(records.times), "with no time", advice)
    return records


def _check_header(table: SourceTable, request: Request) -> None:
    """Refuse a table whose names are values like those below them, since its first event would be lost."""
    are_values = [_is_value(name) for name in table.names if name]
    if 2 * sum(are_values) > len(are_values) and request.score(table.names) == 0:
        raise ValueError(
            f"{table.source} has no header: its first row holds values, {listed(table.names)}. Add a first "
            "line that names the columns, or give a data frame with names. The manual's page on input files "
            "shows how for ZMAP and SaTScan files."
        )


def _is_value(name: str) -> bool:
    as_cell = Column("", np.array([name], dtype=object))
    has_no_letter = bool(as_cell.sample) and not any(map(str.isalpha, name))
    return has_no_letter or as_cell.mostly(parse_date) or bool(possible_places([as_cell]))


def _read_columns(table: SourceTable, request: Request, *, places: bool) -> tuple[Columns, list[Column]]:
    """Read in full the columns that were named or that suggest a use, and apart from them any identifiers."""
    named = {position for name in request.names for position in positions_named(name, table.names)}
    placed = possible_places(table.heads) if places else []
    wanted = [
        head
        for head in table.heads
        if head.position in named or might_hold_times(head) or might_hold_counts(head) or head in placed
    ]
    read = table.read(wanted + [head for head in table.heads if head not in wanted and might_hold_keys(head)])
    if not len(read.lines.numbers):
        raise ValueError(f"{table.source} has column names but no rows, so there are no events.")
    identifiers = [one for one in read.columns if might_hold_keys(one) and not loose_meaning(one.name)]
    return replace(read, columns=read.columns[: len(wanted)]), identifiers


def _warn_of_short_rows(table: Columns, last_position: int) -> None:
    """Name the rows that reach the columns in use, but have fewer fields than there are names."""
    if table.short_rows is not None and (short := table.short_rows > last_position).any():
        caution(
            f"{table.source} has fewer fields than its {len(table.names)} column names on "
            f"{table.lines.name(short)}. The last fields are taken to be the absent ones: check that."
        )


def _read_times(chosen: Parts, fallbacks: list[Parts], request: Request) -> Times:
    """Read the chosen columns, and fill their gaps from the columns that agree with them."""
    times, lines = parse_times(chosen, request), next(iter(chosen.values())).lines
    for parts in fallbacks:
        gaps = np.isnan(times.values) & ~times.unreadable
        if not gaps.any() or times.values.dtype.kind != "M":
            break
        # A date_format describes the chosen columns, and need not fit these.
        other = parse_times(parts, Request(dayfirst=request.dayfirst))
        filled = gaps & ~np.isnan(other.values) & (times.vague is None or ~times.vague)
        if other.values.dtype.kind == "M" and filled.any():
            caution(
                f"{time_label(chosen)!r} is empty on {lines.name(filled)}, so {time_label(parts)!r} "
                "is used there. A date with no time of day is put at midnight."
            )
            times = times._replace(values=np.where(filled, other.values, times.values))
    return times


def _counts(
    table: Columns, request: Request, count: Column | None, used: list[Column], skipped: Bools
) -> Floats:
    """The number of events in each row, and NaN where the cell is empty. `skipped` rows are not checked."""
    counts = np.ones(len(skipped))
    if request.count is False:
        return counts
    if count is None:
        warn_of_counts([column.take(~skipped) for column in table.filled if column not in used], table.notes)
    else:
        counts, unreadable = parse_numbers(whole_numbers(count.cells), count.name, ".")
        wrong = (unreadable | (counts < 0) | (counts % 1 > 0)) & ~skipped
        _refuse_unreadable(wrong, count, "a count, which is a whole number from 0")
    return np.where(absences(table), 0, counts)


def _refuse_unreadable(rows: Bools, column: Column, kind: str, advice: str = "") -> None:
    if rows.any():
        raise ValueError(
            f"In {column.name!r} of {column.lines.source}, what stands on {column.quote(rows)} is not "
            f"{kind}. Mend it, or empty the cell to leave the row out.{advice}"
        )
