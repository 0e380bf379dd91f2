"""CSV and its relatives."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from .names import Request
from .table import HEAD_ROWS, Row, SourceTable, check_rows, find_header, rows_table

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "vertical bars", " ": "spaces"}
_LINE_END = re.compile(r"\r\n?|\n")


def delimited_table(text: str, source: str, request: Request) -> SourceTable:
    """The table of a text. The separator is the one under which a row names the columns wanted."""
    lines = _LINE_END.split(text)
    check_rows(len(lines) - 1 - HEAD_ROWS, source)
    separator, head = _split_head(lines, request)
    if not head:
        raise ValueError(f"{source} has nothing in its first {HEAD_ROWS} lines. Remove the empty lines.")
    score, position = find_header(head, request)
    # A name may run over two lines, so the header is read again as a part of the whole text.
    first = head[position][0] if score == 3 else _start_of_row(lines, head[position][0])
    rows = _rows(lines, first, separator, source)
    number, names = next(rows)
    if separator == " " and names[0] == "#":
        names = names[1:]
    sample = list(islice(rows, HEAD_ROWS))
    if _has_row_names(len(names), sample, lines):
        names = ["", *names]
    table = rows_table((number, names), chain(sample, rows), source, "line")
    if separator != ",":
        table.notes.append(f"Fields are separated by {_SEPARATORS[separator]}.")
    return table


def first_rows(text: str, request: Request) -> list[Sequence[str]]:
    """The header and the rows just below it, though the text may have faults that keep it from being read."""
    _, head = _split_head(_LINE_END.split(text), request)
    return [row for _, row in head[find_header(head, request)[1] :]]


def _split_head(lines: list[str], request: Request) -> tuple[str, list[Row]]:
    separator = max(_SEPARATORS, key=lambda separator: _merit(lines[:HEAD_ROWS], separator, request))
    return separator, _lone_rows(lines[:HEAD_ROWS], separator)


def _merit(lines: list[str], separator: str, request: Request) -> tuple[int, bool]:
    head = _lone_rows(lines, separator)
    score, position = find_header(head, request)
    splits = bool(head) and len(head[position][1]) > 1
    # Any sentence splits at spaces, so they must offer all three columns.
    return (score if splits and (separator != " " or score == 3) else -1), splits


def _lone_rows(lines: list[str], separator: str) -> list[Row]:
    """Each line split by itself, so that a quote in a title cannot swallow the header."""
    rows = (next(_reader([line[: csv.field_size_limit()]], separator), []) for line in lines)
    return [(number, row) for number, row in enumerate(rows, 1) if "".join(row).strip()]


def _start_of_row(lines: list[str], number: int) -> int:
    closes_quote = number > 1 and all(line.count('"') % 2 for line in lines[number - 2 : number])
    return number - 1 if closes_quote else number


def _reader(lines: list[str], separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    if separator == " ":
        lines, strict = [line.strip() for line in lines], False
    ended = (line + "\n" for line in lines)
    return csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=strict)


def _rows(lines: list[str], first: int, separator: str, source: str) -> Iterator[Row]:
    reader = _reader(lines[first - 1 :], separator)
    number = first
    try:
        for row in reader:
            following = first + reader.line_num  # type: ignore[attr-defined]
            if following > number + 1:
                # A quote that is never closed swallows the rows below it, and only strict reading tells.
                list(_reader(lines[number - 1 : following - 1], separator, strict=True))
            if "".join(row).strip() and not row[0].startswith("```"):
                yield number, row
            number = following
    except csv.Error:
        raise ValueError(
            f'A quote (") opens on line {number} of {source} and is not closed where its field ends, or the '
            f"field is longer than {csv.field_size_limit():,} characters. Mend that line."
        ) from None


def _has_row_names(n_names: int, sample: list[Row], lines: list[str]) -> bool:
    """Whether the rows have quoted numbers in a first column with no name, as R's write.table gives them."""
    return (
        bool(sample)
        and all(len(row) == n_names + 1 and re.match(r'"\d+"', lines[number - 1]) for number, row in sample)
        and any(row[-1].strip() for _, row in sample)
    )
