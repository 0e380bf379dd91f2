"""Excel workbooks: xlsx through openpyxl, and xls through xlrd."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from ...errors import name_some
from ..archive import open_archive
from ..cautions import argument, caution
from .names import Request
from .table import HEAD_ROWS, Row, SourceTable, find_header, rows_table

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_DAYS_FROM_1900_TO_1904 = 1462
# Strict Open XML differs from the usual kind, as far as cells go, only in these names.
_STRICT = {
    b"purl.oclc.org/ooxml/spreadsheetml/main": b"schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"purl.oclc.org/ooxml/officeDocument/relationships": (
        b"schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}

Sheet = Callable[[], Iterator[Sequence[Any]]]


def workbook_table(data: bytes, source: str, request: Request, sheet: str | None) -> SourceTable:
    """The table on the named sheet, or else on the first sheet that names the columns wanted."""
    sheets, counts_from_1904 = (_open_xls if data.startswith(OLD_EXCEL) else _open_xlsx)(data, source)
    if sheet is not None and sheet not in sheets:
        raise ValueError(f"{source} has no sheet {sheet!r}. Its sheets are {name_some(map(repr, sheets))}.")
    titles = list(sheets) if sheet is None else [sheet]
    heads = {title: list(islice(_rows(sheets[title], source), HEAD_ROWS)) for title in titles}
    headers = {title: find_header(head, request) for title, head in heads.items() if head}
    if not headers:
        raise ValueError(f"{source} is empty. Export it again.")
    title = max(headers, key=lambda title: headers[title][0])
    others = [repr(other) for other, (score, _) in headers.items() if score == 3 and other != title]
    if others:
        caution(
            "Only the sheet {title!r} of {source} is read, though there are events on {others} too. "
            "Choose one with {remedy}, or put all the events on one.",
            title=title,
            source=source,
            others=name_some(others),
            remedy=argument("sheet"),
        )
    position = headers[title][1]
    below = islice(_rows(sheets[title], source), position + 1, None)
    shift = _DAYS_FROM_1900_TO_1904 * counts_from_1904
    table = rows_table(heads[title][position], below, source, "row", ragged=True, serial_shift=shift)
    table.notes.insert(0, f"The sheet {title!r} is read.")
    return table


def _open_xlsx(data: bytes, source: str) -> tuple[dict[str, Sheet], bool]:
    import openpyxl

    def cells(page: Any) -> Iterator[Sequence[Any]]:
        page.reset_dimensions()  # some programs record a size that is too small
        return page.iter_rows(values_only=True)

    archive = open_archive(data, source)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles, which do not matter here
            stream = _not_strict(archive) or io.BytesIO(data)
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise _damaged(source, error) from None
    return {page.title: partial(cells, page) for page in book.worksheets}, book.epoch.year == 1904


def _not_strict(archive: zipfile.ZipFile) -> io.BytesIO | None:
    """A copy of a Strict Open XML workbook that openpyxl can read, or None if it is of the usual kind."""
    main = "xl/workbook.xml"
    if main not in archive.namelist() or next(iter(_STRICT)) not in archive.read(main):
        return None
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as copy:
        for name in archive.namelist():
            content = archive.read(name)
            for strict, usual in _STRICT.items():
                content = content.replace(strict, usual)
            copy.writestr(name, content)
    return stream


def _open_xls(data: bytes, source: str) -> tuple[dict[str, Sheet], bool]:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())
    except Exception as error:  # as for openpyxl
        raise ValueError(
            f"{source} is a damaged or password-protected Excel file ({error}). Save it as xlsx or CSV."
        ) from None

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
            return int(cell.value)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def cells(page: Any) -> Iterator[Sequence[Any]]:
        return (list(map(value, row)) for row in page.get_rows())

    return {page.name: partial(cells, page) for page in book.sheets()}, book.datemode == 1


def _rows(page: Sheet, source: str) -> Iterator[Row]:
    try:
        for number, row in enumerate(page(), 1):
            if any(cell is not None and str(cell).strip() for cell in row):
                yield number, row
    except Exception as error:
        raise _damaged(source, error) from None


def _damaged(source: str, error: Exception) -> ValueError:
    return ValueError(f"{source} is a damaged workbook ({error}). Save it again as xlsx or CSV.")
