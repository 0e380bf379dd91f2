"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from ...errors import DataWarning, name_some, warn
from .columns import Request
from .table import HEAD_ROWS, Row, Table, find_header, rows_table


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether a zip archive is an xlsx file."""
    return any(name.startswith("xl/") for name in archive.namelist())


def workbook_table(data: bytes, source: str, request: Request, sheet: str | None) -> Table:
    """The table on the named sheet, or else on the first sheet that names the columns wanted."""
    sheets = _open_sheets(data, source)
    if sheet is not None:
        if sheet not in sheets:
            raise ValueError(
                f"{source} has no sheet {sheet!r}. Its sheets are {name_some(map(repr, sheets))}."
            )
        sheets = {sheet: sheets[sheet]}
    heads = {title: list(islice(_rows(page, source), HEAD_ROWS)) for title, page in sheets.items()}
    headers = {title: find_header(head, request) for title, head in heads.items() if head}
    if not headers:
        raise ValueError(f"{source} is empty. Export it again.")
    title = max(headers, key=lambda title: headers[title][0])
    others = [repr(other) for other, (score, _) in headers.items() if score == 3 and other != title]
    if others:
        warn(
            f"Only the sheet {title!r} of {source} is read, though there are events on "
            f"{name_some(others)} too. Choose one with sheet= (--sheet), or put all the events on one.",
            DataWarning,
        )
    position = headers[title][1]
    below = islice(_rows(sheets[title], source), position + 1, None)
    table = rows_table(heads[title][position], below, source, "row", ragged=True)
    table.notes.insert(0, f"The sheet {title!r} is read.")
    return table


def _open_sheets(data: bytes, source: str) -> dict[str, Any]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise _damaged(source, error) from None
    return {page.title: page for page in book.worksheets}


def _rows(page: Any, source: str) -> Iterator[Row]:
    page.reset_dimensions()  # some programs record a size that is too small
    try:
        for number, row in enumerate(page.iter_rows(values_only=True), 1):
            if any(cell is not None and str(cell).strip() for cell in row):
                yield number, row
    except Exception as error:
        raise _damaged(source, error) from None


def _damaged(source: str, error: Exception) -> ValueError:
    return ValueError(f"{source} is a damaged workbook ({error}). Save it again as xlsx or CSV.")
