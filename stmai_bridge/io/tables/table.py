"""A table of events from any source, before its cells are given a meaning."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from ... import limits
from .columns import Column, Columns, Lines
from .names import Request

Row = tuple[int, Sequence[Any]]
# The header is looked for in this many rows, and columns are first judged by as many. Notes above a table
# are rarely longer, and each of these rows is split under every separator.
HEAD_ROWS = 200
_TOTAL = re.compile(r"\s*((grand )?totals?|totale|sum|summe|suma|gesamt|mean|average)\s*:?\s*", re.IGNORECASE)


@dataclass
class SourceTable:
    """Every column with its first cells, and a function that reads chosen ones in full, once.

    A wide file is thus never held whole.
    """

    source: str
    heads: list[Column]
    read: Callable[[list[Column]], Columns]
    notes: list[str] = field(default_factory=list)
    guessed_encoding: str | None = None

    @property
    def names(self) -> list[str]:
        return [head.name for head in self.heads]


def frame_table(frame: pd.DataFrame, source: str, noun: str = "row") -> SourceTable:
    """The table of a data frame. A named index counts as a column. Only a "position" counts from 0."""
    check_rows(len(frame), source)
    labels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(level=labels) if labels else frame
    names = [str(name).strip() for name in frame.columns]
    first = 0 if noun == "position" else 1
    lines = Lines(source, noun, first + np.arange(len(frame)))

    def read(heads: list[Column]) -> Columns:
        whole = [replace(one, cells=_series_cells(frame.iloc[:, one.position]), lines=lines) for one in heads]
        return Columns(names, whole, lines, is_total=np.zeros(len(frame), bool))

    heads = [Column(name, _series_cells(frame.iloc[:HEAD_ROWS, k]), k) for k, name in enumerate(names)]
    return SourceTable(source, heads, read)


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
    header: Row, rows: Iterable[Row], source: str, noun: str, *, ragged: bool = False, serial_shift: int = 0
) -> SourceTable:
    """The table of the rows below a header. Unless `ragged`, a row must not be longer than the header."""
    names = _as_names(header[1])
    width, rows = len(names), iter(rows)
    first_rows = list(islice(rows, HEAD_ROWS))

    def read(heads: list[Column]) -> Columns:
        numbers, long, short = [], [], []
        columns: list[list[Any]] = [[] for _ in heads]
        row: Sequence[Any] = ()
        for number, row in chain(first_rows, rows):
            if len(row) > width and any(_as_names(row[width:])) and not str(row[0]).startswith("#"):
                long.append(number)
            short.append(len(row) if len(row) < width and any(names[len(row) :]) else 0)
            numbers.append(number)
            for cells, head in zip(columns, heads, strict=True):
                cells.append(row[head.position] if head.position < len(row) else None)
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
        whole = [replace(head, cells=_objects(columns[k]), lines=lines) for k, head in enumerate(heads)]
        return Columns(names, whole, lines, is_total, None if ragged else np.array(short))

    notes = [f"The header is {noun} {header[0]}; what stands above it is skipped."] if header[0] > 1 else []
    heads = [
        Column(name, _objects([row[k] if k < len(row) else None for _, row in first_rows]), k, serial_shift)
        for k, name in enumerate(names)
    ]
    return SourceTable(source, heads, read, notes)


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
