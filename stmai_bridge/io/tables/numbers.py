"""Numbers as people write them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Bools, Floats

_SIGNS = str.maketrans({"−": "-", "–": "-", "º": "°", "˚": "°", "′": "'", "’": "'", "″": '"', "”": '"'})
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{others}]\d{{3}})+({re.escape(mark)}\d*)?")
    for mark, others in ((".", ", '"), (",", ". '"))
}
_PLAIN = {mark: re.compile(rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?") for mark in ".,"}
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW+-]?)\s*{_PART}"
    rf"""(?:\s*[°d: ]\s*(?:{_PART}(?:\s*[': ]\s*(?:{_PART}\s*(?:"|'')?)?)?)?)?\s*([NSEW]?)""",
    re.IGNORECASE,
)
_DIGIT = re.compile(r"\d")
# One cell can prove the decimal mark. If none of this many does, a doubtful cell is refused with a remedy.
_EVIDENCE_CELLS = 20_000


class Numbers(NamedTuple):
    """A column's values, NaN where there is none, and which of those cells hold digits that make no sense."""

    values: Floats
    unreadable: Bools


def clean(cell: Any) -> str:
    """A cell as trimmed text in plain characters. A cell with no digit, such as n/a, is empty."""
    text = "" if cell is None else str(cell).strip()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_SIGNS)).strip(" \u200b\u200e\u200f")
    return text if not text.startswith("#") and _DIGIT.search(text) else ""


def decimal_mark(columns: Iterable[Any]) -> str | None:
    """The decimal mark that the columns' numbers prove, if they prove one: 1,234 alone proves nothing."""
    proven: set[str] = set()
    for cells in columns:
        for cell in cells[:_EVIDENCE_CELLS] if cells.dtype == object else ():
            if isinstance(cell, str) and len(readings := _readings(clean(cell))) == 1:
                proven.update(readings)
    return proven.pop() if len(proven) == 1 else None


def parse_numbers(cells: Any, name: str, decimal: str | None = None, *, hemispheres: str = "") -> Numbers:
    """Read a column of numbers. With `hemispheres` ("NS" or "EW") they are degrees, in any usual form.

    >>> parse_numbers(np.array(["39,5", "39°30'S", "n/a"], object), "lat", hemispheres="NS").values
    array([ 39.5, -39.5,   nan])
    """
    if cells.dtype.kind == "M":
        raise ValueError(f"The column {name!r} holds dates, and it must hold numbers. Name another.")
    if cells.dtype.kind == "m":
        raise ValueError(
            f"The column {name!r} holds durations. Divide it by a unit, such as pd.Timedelta(days=1)."
        )
    try:
        values, unreadable = _all_plain(cells, decimal), np.zeros(len(cells), bool)
    except (TypeError, ValueError, OverflowError):
        parsed = [_parse_cell(cell, name, decimal, hemispheres) for cell in cells]
        values = np.array(parsed, dtype=float)
        unreadable = np.array([one is None for one in parsed], dtype=bool)
    return Numbers(np.where(np.isfinite(values), values, np.nan), unreadable)


def whole_numbers(cells: Any) -> Any:
    """The cells without their marks between thousands. In a count, a mark before three digits is one."""
    texts = [clean(cell) for cell in cells] if cells.dtype == object else []
    if not any(texts) or not all(re.fullmatch(r"[1-9]\d{0,2}([., ]\d{3})+|\d*", text) for text in texts):
        return cells
    return np.array([re.sub(r"\D", "", text) for text in texts], dtype=object)


def is_number(text: str) -> bool:
    """Whether cleaned text is a number under either decimal mark."""
    return bool(_readings(text))


def _all_plain(cells: Any, decimal: str | None) -> Any:
    """The quick way, which raises an error unless every cell is a bare number."""
    if decimal != "," or cells.dtype != object:
        return cells.astype(float)
    if "." in "".join(cells):
        raise ValueError("a point may separate thousands")
    return np.array([float(cell.replace(",", ".")) for cell in cells], dtype=float)


def _parse_cell(cell: Any, name: str, decimal: str | None, hemispheres: str) -> float | None:
    if isinstance(cell, float):
        return cell
    text = clean(cell)
    if not text:
        return np.nan
    if hemispheres:
        return _parse_angle(text, hemispheres)
    readings = _readings(text)
    if len(set(readings.values())) < 2:
        return next(iter(readings.values()), None)
    if decimal is None and "," in text:
        raise ValueError(
            f"{text!r} in the column {name!r} could be {readings[',']:g} or {readings['.']:.0f}. "
            "Say which mark is the decimal one with decimal=',' or decimal='.' (--decimal)."
        )
    return readings[decimal or "."]


def _readings(text: str) -> dict[str, float]:
    """The value of the text under each decimal mark that fits it."""
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        for mark in ".,"
        if _PLAIN[mark].fullmatch(text) or _GROUPED[mark].fullmatch(text)
    }


def _parse_angle(text: str, hemispheres: str) -> float | None:
    if _PLAIN["."].fullmatch(text) or _PLAIN[","].fullmatch(text):
        return float(text.replace(",", "."))
    match = _ANGLE.fullmatch(text)
    if match is None:
        return None
    before, *written, after = match.groups()
    parts = [part.replace(",", ".") for part in written if part is not None]
    side = (before + after).upper()
    if side not in ("", "+", "-", *hemispheres) or "." in "".join(parts[:-1]):
        return None
    if any(float(part) > 60 for part in parts[1:]):
        return None
    size = sum(float(part) / 60**power for power, part in enumerate(parts))
    return -size if side in ("-", "S", "W") else size
