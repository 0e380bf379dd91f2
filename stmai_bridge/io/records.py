"""The rows of events in the user's own terms, and the account of what was read and left out."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..arrays import Bools, Floats
from ..errors import DataWarning, name_some, warn
from ..localfile import local_path, read_bytes
from .space.layers import (
    ZIP,
    Layer,
    binary_layer,
    is_binary_layer,
    is_geopandas,
    is_json,
    json_layer,
    open_archive,
    read_layer,
)
from .tables.columns import PLAIN_NAMES, Request, find_place, find_time, loose_meaning, meaning
from .tables.delimited import delimited_table
from .tables.encoding import decode
from .tables.numbers import Numbers, decimal_mark, parse_numbers
from .tables.table import Lines, Table, frame_table
from .tables.workbook import is_workbook, workbook_table
from .time.parsing import joined, parse_times, useful_time_columns

_ENOUGH_TO_SEE_STRAYS = 20
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What `read_events` did. Its text comes from the user's file: escape it for HTML.

    Attributes
    ----------
    source
        The name of the file.
    n_rows, n_events, n_repeated
        The rows that were not empty, the events kept, and those that repeat an earlier place and time.
    columns
        The names of the columns that gave "x", "y" and "t".
    dropped
        For each reason, the numbers of the lines (or rows, or features: see `counted_in`) left out.
    time_step, time_resolution
        The interval in which times were reported, by name and in the window's unit; None for exact times.
    times_jittered
        Whether `jitter` has spread the times since.
    notes
        Sentences on the encoding, the dates, the projection, the window, the period and any jitter.
    """

    source: str
    n_rows: int
    n_events: int
    n_repeated: int
    columns: dict[str, str]
    dropped: dict[str, tuple[int, ...]]
    counted_in: str
    time_step: str | None
    time_resolution: float | None
    times_jittered: bool = False
    notes: tuple[str, ...]

    def facts(self) -> list[tuple[str, str]]:
        """The record as rows of a label and a text."""
        facts = [
            ("Source", self.source),
            ("Columns", self.choice),
            ("Events", f"{self.n_events:,} from {self.n_rows:,} rows"),
        ]
        for reason, numbers in self.dropped.items():
            where = f"{self.counted_in}{'' if len(numbers) == 1 else 's'} {name_some(numbers)}"
            facts.append(("Left out", f"{len(numbers):,} {reason}: {where}"))
        if self.n_repeated:
            facts.append(
                ("Repeated", f"{self.n_repeated:,} with the place and time of an earlier event, kept")
            )
        return facts + [("Note", note) for note in self.notes]

    @property
    def choice(self) -> str:
        """Which columns were used."""
        return ", ".join(f"{axis} = {name}" for axis, name in self.columns.items())

    def to_dict(self) -> dict[str, Any]:
        """The record as plain data."""
        return asdict(self)

    def __str__(self) -> str:
        return "\n".join(f"{label:<9}{text}" for label, text in self.facts())


@dataclass
class Records:
    """The rows that are still in, and an account of the others."""

    xy: Floats
    times: Any
    lines: Lines
    columns: dict[str, str]
    in_degrees: bool  # by the columns' names
    layer: Layer | None  # if the places are its points
    step: str | None
    notes: list[str]
    dropped: dict[str, tuple[int, ...]] = field(default_factory=dict)

    def drop(self, rows: Bools, reason: str, advice: str = "") -> None:
        """Leave rows out, with a warning that counts and names them. It is an error to lose them all."""
        if not rows.any():
            return
        source, count = self.lines.source, int(rows.sum())
        if rows.all():
            raise ValueError(
                f"No event is left of {source}: there are {count:,} rows {reason}. {advice}".strip()
            )
        counted = "1 row" if count == 1 else f"{count:,} rows"
        warn(f"Left out of {source}: {counted} {reason}, {self.lines.name(rows)}.", DataWarning)
        self.dropped[reason] = tuple(self.lines.numbers[rows].tolist())
        self.xy, self.times = self.xy[~rows], self.times[~rows]
        self.lines = self.lines._replace(numbers=self.lines.numbers[~rows])


def open_source(
    source: Any, request: Request, encoding: str | None, sheet: str | None, layer: str | None
) -> Table | Layer:
    """Open a data frame, or a file by what it holds, whatever its extension."""
    if is_geopandas(source):
        return read_layer(source)
    if isinstance(source, pd.DataFrame):
        return frame_table(source, "the data frame")
    path = local_path(source)
    data = read_bytes(path)
    if data.startswith(_OLD_EXCEL):
        raise ValueError(f"{path.name} is an old or password-protected Excel file. Save it as xlsx or CSV.")
    if data.startswith(ZIP) and is_workbook(open_archive(data, path.name)):
        return workbook_table(data, path.name, request, sheet)
    if is_binary_layer(data):
        return binary_layer(data, path, layer)
    text, encoding = decode(data, path.name, encoding, request.names + PLAIN_NAMES)
    if is_json(text):
        return json_layer(text, path.name)
    table = delimited_table(text, path.name, request)
    if encoding != "utf-8":
        table.notes.insert(0, f"The text is read as {encoding}.")
    return table


def read_records(
    opened: Table | Layer,
    request: Request,
    *,
    stated_degrees: bool,
    dayfirst: bool | None,
    date_format: str | None,
    decimal: str | None,
) -> Records:
    """Read the place and the time of each row, and leave out the rows that lack either."""
    table = (
        frame_table(opened.attributes, opened.source, "feature", 1) if isinstance(opened, Layer) else opened
    )
    layer = opened if isinstance(opened, Layer) and request.x is None and request.y is None else None
    place = [] if layer else list(find_place(table.names, request, table.source))
    place_names = [table.names[position] for position in place]
    time = find_time(
        table.names, request, table.source, beside_xy=list(map(meaning, place_names)) == ["x", "y"]
    )
    if set(place) & set(time):
        raise ValueError("One column is named both for the place and for the time. Check x=, y= and t=.")
    columns, lines, is_total = table.read(place + time)
    if not len(lines.numbers):
        raise ValueError(f"{table.source} has column names but no rows, so there are no events.")

    time_names, time_cells = [table.names[position] for position in time], columns[len(place) :]
    if request.t is None:
        useful = useful_time_columns(time_cells, time_names)
        time_names, time_cells = [time_names[i] for i in useful], [time_cells[i] for i in useful]
    decimal = decimal or decimal_mark(columns)
    times = parse_times(
        time_cells, time_names, lines, dayfirst=dayfirst, date_format=date_format, decimal=decimal
    )
    in_degrees = list(map(loose_meaning, place_names)) == ["longitude", "latitude"]
    if layer:
        x, y = _points(layer)
    else:
        sides = ("EW", "NS") if in_degrees or stated_degrees else ("", "")
        x, y = (parse_numbers(columns[i], place_names[i], decimal, hemispheres=sides[i]) for i in (0, 1))

    # A row in which nothing can be read is a note, a row of units or a repeated header.
    no_time = np.isnan(times.values)
    no_event = is_total | (np.isnan(x.values) & np.isnan(y.values) & no_time)
    for name, cells, column in zip(place_names, columns, (x, y), strict=False):
        _refuse_unreadable(column.unreadable & ~no_event, cells, name, lines, "a number", "")
    if (times.unreadable & ~no_event).any():
        advice = " Or say how dates are written with date_format= (--date-format)."
        label = " + ".join(time_names)
        _refuse_unreadable(times.unreadable & ~no_event, joined(time_cells), label, lines, "a time", advice)

    names = dict(zip("xy", place_names or ["the point's x", "the point's y"], strict=True))
    notes = [*table.notes, *times.notes, *_count_notes(table.names)]
    if decimal == ",":
        notes.append("Numbers have decimal commas.")
    xy = np.column_stack([x.values, y.values])
    records = Records(
        xy, times.values, lines, {**names, "t": " + ".join(time_names)}, in_degrees, layer, times.step, notes
    )
    advice = f"Check the columns: {', '.join(map(repr, records.columns.values()))}."
    records.drop(no_event, "with no event (blank cells, a note or a total)", advice)
    records.drop(np.isnan(records.xy[:, 0] + records.xy[:, 1]), "with no coordinates", advice)
    records.drop(np.isnan(records.times), "with no time", advice)
    return records


def _points(layer: Layer) -> tuple[Numbers, Numbers]:
    geometries = layer.geometries
    present = ~(shapely.is_missing(geometries) | shapely.is_empty(geometries))
    other = present & (shapely.get_num_coordinates(geometries) != 1)
    if other.any():
        raise ValueError(
            f"Events must be points, and {layer.source} has other shapes: {layer.lines.name(other)}. "
            "Use their centroids, or name two columns with x= and y= (--x, --y)."
        )
    xy = np.full((len(geometries), 2), np.nan)
    xy[present] = shapely.get_coordinates(geometries[present])
    return parse_numbers(xy[:, 0], "x"), parse_numbers(xy[:, 1], "y")


def _refuse_unreadable(rows: Bools, cells: Any, name: str, lines: Lines, kind: str, advice: str) -> None:
    if rows.any():
        raise ValueError(
            f"In {name!r} of {lines.source}, what stands on {lines.name(rows, cells)} is not {kind}. "
            f"Mend it, or empty the cell to leave the row out.{advice}"
        )


def _count_notes(names: list[str]) -> list[str]:
    return [f"Each row is one event, whatever {name!r} says." for name in names if meaning(name) == "count"][
        :1
    ]


def warn_of_strays(records: Records, values: Floats, what: str, stretched: str) -> None:
    """Name the few events, often typing slips, that make an assumed window or period far too large."""
    distance = np.linalg.norm(values - np.median(values, axis=0), axis=1)
    usual = np.quantile(distance, 0.95)
    if len(values) >= _ENOUGH_TO_SEE_STRAYS and usual > 0 and (far := distance > 5 * usual).any():
        warn(
            f"The {what} on {records.lines.name(far)} is far from all the rest and stretches the "
            f"{stretched}. Check it, or give {stretched}= (--{stretched}).",
            DataWarning,
        )
