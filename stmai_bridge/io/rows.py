"""From a table or a layer to a place, a time and a count for each row, still in the user's own terms."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Bools, Floats
from ..messages import Message, message_of
from .cautions import argument, caution, refusal
from .counts import absences, might_hold_counts, warn_of_counts, whole_numbers
from .keys import keys_in, might_hold_keys
from .records import Records
from .space.coordinates import choose_place, column_coordinates, layer_coordinates, possible_places
from .space.layers import Layer
from .tables.columns import Column, Columns, heads_of, row_texts
from .tables.names import Request, listed, loose_meaning, meaning, positions_named
from .tables.numbers import decimal_mark, parse_numbers
from .tables.table import ColumnsRead, Lines, SourceTable, frame_table
from .time.candidates import might_hold_times
from .time.choosing import TimeColumns, choose_time
from .time.parsing import Times, parse_times, time_label
from .time.spelling import parse_date


def read_records(
    opened: SourceTable | Layer,
    request: Request,
    *,
    degrees: bool | None,
    dayfirst: bool | None,
    date_format: str | None,
    decimal: str | None,
) -> Records:
    """Read each row, and leave out those that lack a place or a time.

    `degrees` is whether the CRS that the user gave is in degrees, or None if none was given.
    """
    table = (
        frame_table(opened.attributes, opened.source, "feature", 1) if isinstance(opened, Layer) else opened
    )
    layer = opened if isinstance(opened, Layer) and request.x is None and request.y is None else None
    if not isinstance(opened, Layer):
        _check_header(table, request)
    columns, identifiers, cells = _read_columns(table, request, places=layer is None)
    lines, notes = cells.lines, list(table.notes)

    problems: list[str] = []
    place: tuple[Column, ...] | None = () if layer else None
    time = None
    with _collected(problems):
        place = () if layer else choose_place(columns, request, notes)
    with _collected(problems):
        beside_xy = [meaning(column.name) for column in place or ()] == ["x", "y"]
        time = choose_time(columns, request, notes, beside_xy=beside_xy)
    with _collected(problems):
        count = columns.named(request.count) if request.count else None
    with _collected(problems):
        key = columns.named(request.key) if request.key else None
    with _collected(problems):
        labels = columns.named(request.type) if request.type else None
    used = [*(place or ()), *(time.parts.values() if time else ())]
    if time and set(place or ()) & set(time.parts.values()):
        raise ValueError("One column is named both for the place and for the time. Check x=, y= and t=.")
    decimal = decimal or decimal_mark(column.cells for column in used)
    if time is not None:
        with _collected(problems):
            times = _read_times(time, lines, dayfirst, date_format, decimal)
    if place is not None:
        with _collected(problems):
            xy = (
                layer_coordinates(layer)
                if layer
                else column_coordinates(place, request, decimal, degrees, notes)
            )
    if problems or time is None:
        if table.guessed_encoding and not "".join(table.names).isascii():
            problems.append(
                Message(
                    "The text is read as {encoding}. If the names look wrong, give {remedy}.",
                    encoding=table.guessed_encoding,
                    remedy=argument("encoding"),
                )
            )
        named = {f"problem{number}": problem for number, problem in enumerate(problems)}
        raise refusal("\n".join(f"{{{name}}}" for name in named), **named)
    cells.warn_of_short_rows(max(column.position for column in used), len(table.names))

    # A row in which nothing can be read is a note, a row of units or a repeated header.
    no_event = cells.is_total | (np.isnan(xy.x.values) & np.isnan(xy.y.values) & np.isnan(times.values))
    for column, numbers in zip(xy.columns, (xy.x, xy.y), strict=False):
        kind = "a number" if len(xy.columns) == 2 else "a place"
        _refuse_unreadable(numbers.unreadable & ~no_event, column, lines, kind)
    if (times.unreadable & ~no_event).any():
        whole = Column(time_label(time.parts), row_texts(list(time.parts.values())))
        advice = " Or say how dates are written with date_format= (--date-format)."
        _refuse_unreadable(times.unreadable & ~no_event, whole, lines, "a time", advice)

    names = [column.name for column in xy.columns] or ["the point's x", "the point's y"]
    records = Records(
        xy=np.column_stack([xy.x.values, xy.y.values]),
        times=times.values,
        offsets=times.offsets,
        counts=_counts(columns, request, count, [*used, key, labels], lines, no_event, notes),
        keys={column.name: keys_in(column) for column in ([key] if key else identifiers)},
        labels=labels and row_texts([labels]),
        lines=lines,
        columns={"x": names[0], "y": names[-1], "t": time_label(time.parts)}
        | {
            role: column.name for role, column in (("count", count), ("key", key), ("type", labels)) if column
        },
        crs=xy.crs,
        usually_degrees=xy.usually_degrees,
        step=times.step,
        notes=[*notes, *times.notes, *(["Numbers have decimal commas."] if decimal == "," else [])],
    )
    advice = f"Check the columns: {', '.join(map(repr, records.columns.values()))}."
    records.drop(no_event, "with no event (blank cells, a note or a total)", advice)
    if times.vague is not None:
        records.drop(times.vague[~no_event], "with a date that spans more than a month", advice)
    records.drop(np.isnan(records.xy[:, 0] + records.xy[:, 1]), "with no coordinates", advice)
    records.drop(np.isnan(records.times), "with no time", advice)
    return records


@contextmanager
def _collected(problems: list[str]) -> Iterator[None]:
    """Keep an error for later, so that the user learns of every doubt at once."""
    try:
        yield
    except ValueError as error:
        problems.append(message_of(error))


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


def _read_columns(
    table: SourceTable, request: Request, *, places: bool
) -> tuple[Columns, list[Column], ColumnsRead]:
    """Read in full the columns that were named or that suggest a use, and apart from them any identifiers."""
    named = {position for name in request.names for position in positions_named(name, table.names)}
    heads = heads_of(table)
    placed = possible_places(heads) if places else []
    wanted = [
        head
        for head in heads
        if head.position in named or might_hold_times(head) or might_hold_counts(head) or head in placed
    ]
    read = wanted + [head for head in heads if head not in wanted and might_hold_keys(head)]
    cells = table.read([head.position for head in read])
    if not len(cells.lines.numbers):
        raise ValueError(f"{table.source} has column names but no rows, so there are no events.")
    whole = [replace(head, cells=column) for head, column in zip(read, cells.columns, strict=True)]
    identifiers = [column for column in whole if might_hold_keys(column) and not loose_meaning(column.name)]
    return Columns(table.source, table.names, whole[: len(wanted)]), identifiers, cells


def _read_times(time: TimeColumns, lines: Lines, *options: Any) -> Times:
    """Read the chosen columns, and fill their gaps from the columns that agree with them."""
    times = parse_times(time.parts, lines, *options)
    for parts in time.fallbacks:
        gaps = np.isnan(times.values) & ~times.unreadable
        if not gaps.any() or times.values.dtype.kind != "M":
            break
        # A date_format describes the chosen columns, and need not fit these.
        other = parse_times(parts, lines, options[0], None, None)
        if other.values.dtype.kind == "M" and (filled := gaps & ~np.isnan(other.values)).any():
            filled &= times.vague is None or ~times.vague
            if filled.any():
                caution(
                    f"{time_label(time.parts)!r} is empty on {lines.name(filled)}, so {time_label(parts)!r} "
                    "is used there. A date with no time of day is put at midnight."
                )
                times = times._replace(values=np.where(filled, other.values, times.values))
    return times


def _counts(
    columns: Columns,
    request: Request,
    count: Column | None,
    used: list[Column | None],
    lines: Lines,
    skipped: Bools,
    notes: list[str],
) -> Floats:
    """The number of events in each row, and NaN where the cell is empty. `skipped` rows are not checked."""
    n_rows = len(lines.numbers)
    if request.count is False:
        return np.ones(n_rows)
    if count is None:
        unused = [column for column in columns.filled if column not in used]
        warn_of_counts([replace(column, cells=column.cells[~skipped]) for column in unused], notes)
        counts = np.ones(n_rows)
    else:
        counts, unreadable = parse_numbers(whole_numbers(count), count.name, ".")
        wrong = (unreadable | (counts < 0) | (counts % 1 > 0)) & ~skipped
        _refuse_unreadable(wrong, count, lines, "a count, which is a whole number from 0")
    return np.where(absences(columns, n_rows), 0, counts)


def _refuse_unreadable(rows: Bools, column: Column, lines: Lines, kind: str, advice: str = "") -> None:
    if rows.any():
        raise ValueError(
            f"In {column.name!r} of {lines.source}, what stands on {lines.name(rows, column.cells)} is not "
            f"{kind}. Mend it, or empty the cell to leave the row out.{advice}"
        )
