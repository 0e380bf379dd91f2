"""A table of events from any source, before its cells are given a meaning."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import limits
from ...arrays import Bools, Ints
from ...errors import name_some
from ..cautions import caution
from .names import Request

Row = tuple[int, Sequence[Any]]
# The header is looked for in this many rows, and columns are first judged by as many. Notes above a table
# are rarely longer, and each of these rows is split under every separator.
HEAD_ROWS = 200
_TOTAL = re.compile(r"\s*((grand )?totals?|totale|sum|summe|suma|gesamt|mean|average)\s*:?\s*", re.IGNORECASE)


class Lines(NamedTuple):
    """Where rows stand in their source, for messages."""

    source: str
    noun: str
    numbers: Ints

    def name(self, chosen: Bools | Ints | slice = slice(None), cells: Any = None) -> str:
        """Name all or some of the rows, with their cells if those are given.

        >>> Lines("a.csv", "line", np.array([2, 3, 5])).name(np.array([0, 2]))
        'lines 2, 5'
        """
        numbers = self.numbers[chosen].tolist()
        items: Iterable[Any] = numbers
        if cells is not None:
            items = (
                f"{number} ({str(cell)[:40]!r})" for number, cell in zip(numbers, cells[chosen], strict=True)
            )
        start = " (counting from 0)" if self.noun == "position" else ""
        noun = "row" if self.noun == "position" else self.noun
        return (
            f"{noun}{'' if len(numbers) == 1 else 's'} {name_some(items, 8 if cells is None else 4)}{start}"
        )


class ColumnsRead(NamedTuple):
    """Some columns of a table. Each is an array of floats, of dates, or of text and other objects."""

    columns: list[Any]
    lines: Lines
    is_total: Bools
    short_rows: Ints | None = None  # the number of fields of each row that lacks some, and otherwise 0

    def warn_of_short_rows(self, last_position: int, width: int) -> None:
        """Name the rows that reach the columns in use, but have fewer fields than there are names."""
        if self.short_rows is not None and (short := self.short_rows > last_position).any():
            caution(
                f"{self.lines.source} has fewer fields than its {width} column names on "
                f"{self.lines.name(short)}. The last fields are taken to be the absent ones: check that."
            )


@dataclass
class SourceTable:
    """Column names, and a function that reads chosen columns once: a wide file is never held whole."""

    source: str
    names: list[str]
    head: list[Any]  # the first cells of each column
    read: Callable[[list[int]], ColumnsRead]
    notes: list[str] = field(default_factory=list)
    serial_shift: int = 0  # the days to add to a date that is stored as a number
    guessed_encoding: str | None = None


def frame_table(frame: pd.DataFrame, source: str, noun: str = "position", first: int = 0) -> SourceTable:
    """The table of a data frame. A named index counts as a column."""
    check_rows(len(frame), source)
    labels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(level=labels) if labels else frame

    def read(positions: list[int]) -> ColumnsRead:
        columns = [_series_cells(frame.iloc[:, position]) for position in positions]
        return ColumnsRead(
            columns, Lines(source, noun, np.arange(len(frame)) + first), np.zeros(len(frame), bool)
        )

    head = [_series_cells(frame.iloc[:HEAD_ROWS, position]) for position in range(frame.shape[1])]
    return SourceTable(source, [str(name).strip() for name in frame.columns], head, read)


def find_header(head: Sequence[Row], request: Request) -> tuple[int, int]:
    """The score and the position of the header among the first rows: titles and notes may stand above it."""
    if not head:
        return -1, 0
    scores = [request.score(_as_names(row)) for _, row in head]
    if max(scores) >= 2:
        return max(scores), scores.index(max(scores))
    # Up to the last cell that is filled, since the first column may have no name.
    widths = [len(np.trim_zeros([bool(name) for name in _as_names(row)], "b")) for _, row in head]
    least = np.median(widths)
    position = next(
        k for k, width in enumerate(widths) if width >= least or (scores[k] and width == least - 1 > 1)
    )
    return scores[position], position


def rows_table(
    header: Row, rows: Iterable[Row], source: str, noun: str, *, ragged: bool = False
) -> SourceTable:
    """The table of the rows below a header. Unless `ragged`, a row must not be longer than the header."""
    names = _as_names(header[1])
    width, rows = len(names), iter(rows)
    first_rows = list(islice(rows, HEAD_ROWS))

    def read(positions: list[int]) -> ColumnsRead:
        numbers, long, short = [], [], []
        columns: list[list[Any]] = [[] for _ in positions]
        row: Sequence[Any] = ()
        for number, row in chain(first_rows, rows):
            if len(row) > width and any(_as_names(row[width:])) and not str(row[0]).startswith("#"):
                long.append(number)
            short.append(len(row) if len(row) < width and any(names[len(row) :]) else 0)
            numbers.append(number)
            for column, position in zip(columns, positions, strict=True):
                column.append(row[position] if position < len(row) else None)
            if len(numbers) > limits.MAX_EVENTS:
                check_rows(len(numbers), source)
        if long and not ragged:
            raise ValueError(
                f"{source} has more fields than its {width} column names on "
                f"{Lines(source, noun, np.array(long)).name()}, so the columns there cannot be told apart. "
                "Put quotes around text and decimal commas that hold the separator."
            )
        is_total = np.zeros(len(numbers), bool)
        is_total[-1:] = any(_TOTAL.fullmatch(cell) for cell in _as_names(row))
        lines = Lines(source, noun, np.array(numbers, dtype=np.intp))
        return ColumnsRead(list(map(_objects, columns)), lines, is_total, None if ragged else np.array(short))

    notes = [f"The header is {noun} {header[0]}; what stands above it is skipped."] if header[0] > 1 else []
    head = [_objects([row[k] if k < len(row) else None for _, row in first_rows]) for k in range(width)]
    return SourceTable(source, names, head, read, notes)


def check_rows(n_rows: int, source: str) -> None:
    """Refuse more rows than the limit on events."""
    if n_rows > limits.MAX_EVENTS:
        raise ValueError(
            f"{source} has more rows than the limit of {limits.MAX_EVENTS:,} events. "
            "Split it by region or by period."
        )


def _objects(cells: list[Any]) -> Any:
    return np.fromiter(cells, dtype=object, count=len(cells))


def _as_names(row: Sequence[Any]) -> list[str]:
    return ["" if cell is None else str(cell).strip() for cell in row]


def _series_cells(series: pd.Series) -> Any:
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.start_time
    # Arrow's date32 and date64 have no time zone to ask for, and are read as objects.
    if series.dtype.kind == "M" and not re.match(r"date\d", str(series.dtype)):
        if series.dt.tz is not None:
            return series.astype(pd.DatetimeTZDtype("us", series.dt.tz)).array
        return series.to_numpy(dtype="datetime64[us]")
    if series.dtype.kind == "m":
        return series.to_numpy(dtype="timedelta64[us]")
    if series.dtype.kind in "iuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    return np.where(series.isna().to_numpy(), np.array(None), series.astype(object).to_numpy())
