"""Rows that stand for several events, or for none."""

import re

import numpy as np
import pandas as pd

from .. import limits
from ..arrays import Bools
from ..errors import DataWarning, warn
from .cautions import UnusedCounts, argument
from .records import Records
from .tables.columns import Column, Columns, cell_text
from .tables.names import words_of
from .tables.numbers import clean, parse_numbers

_COUNT = re.compile(
    r"\b(counts?|n?cases|casos|cas|casi|falle|faelle|anzahl|abundance|individuals|quantity|cantidad|freq(uency)?)\b"
    r"|^(n|nb|num|number|total)( (of )?(events|reports|records|sightings|infected|observed))?$"
    r"|^(sum|num|new|total|case|event|individual)(cases|count)$"
)
_STATUS = re.compile(r"status|occurrence|presen[ct]|absen[ct]|detect(ed|ion)$|^p a$|^pa$|estado")
_PRESENCE = re.compile(r"(is )?(presen(t|ce|cia|te)( absence)?|detect(ed|ion)|occurrence( status)?|p ?a)")
_ABSENCE = re.compile(r"(is )?absen(t|ce)")
_ABSENT = {"absent", "absence", "absente", "ausente", "ausencia", "abwesend", "not present", "not detected"}
_NO, _YES = {"0", "false", "no", "n", "f"}, {"1", "true", "yes", "y", "t"}


def might_hold_counts(column: Column) -> bool:
    """Whether a column's name suggests a count, or a record of presence and absence."""
    return bool(_COUNT.search(_phrase(column)) or _STATUS.search(_phrase(column)))


def whole_numbers(column: Column) -> np.ndarray:
    """The cells without their marks between thousands. In a count, a mark before three digits is one."""
    if column.cells.dtype != object:
        return column.cells
    texts = [clean(cell) for cell in column.cells]
    if not any(texts) or not all(re.fullmatch(r"[1-9]\d{0,2}([., ]\d{3})+|\d*", text) for text in texts):
        return column.cells
    return np.array([re.sub(r"\D", "", text) for text in texts], dtype=object)


def absences(table: Columns, n_rows: int) -> Bools:
    """The rows which record that nothing was found."""
    absent = np.zeros(n_rows, bool)
    for column in table.columns:
        name = _phrase(column)
        if _STATUS.search(name):
            codes, distinct = pd.factorize(np.array(list(map(cell_text, column.cells)), dtype=object))
            texts = [" ".join(words_of(re.sub(r"^([01])\.0$", r"\1", text))) for text in distinct]
            marks = _ABSENT
            if _PRESENCE.fullmatch(name) and set(texts) <= {*_NO, *_YES, "a", "p", "", "na"}:
                marks = _NO | {"a"}
            elif _ABSENCE.fullmatch(name) and set(texts) <= {*_NO, *_YES, "", "na"}:
                marks = _YES
            absent |= np.array([text in marks for text in texts], dtype=bool)[codes]
    return absent


def warn_of_counts(table: Columns) -> None:
    """Speak up if a column seems to count events, and does not say 1 on every row."""
    for column in table.filled:
        if (
            _COUNT.search(_phrase(column))
            and column.holds_numbers
            and not column.words & {"id", "code", "rate"}
        ):
            values = parse_numbers(whole_numbers(column), column.name, ".").values
            values = values[values >= 0]
            if not (values % 1).any() and (values != 1).any():
                zeros = int((values == 0).sum())
                warn(
                    UnusedCounts(
                        "Each row is taken as one event, but {name!r} looks like a count: it adds up to "
                        "{total:,.0f}{zeros}. To repeat each row that many times, give {remedy}.",
                        name=column.name,
                        total=values.sum(),
                        zeros=f" and is 0 on {zeros:,} of the rows" if zeros else "",
                        remedy=argument("count", column.name),
                    ),
                    DataWarning,
                )
                return


def repeat_by_count(records: Records) -> None:
    """Turn each row into as many events as it stands for."""
    counted = "count" in records.columns
    records.drop(np.isnan(records.counts), "with no count")
    records.drop(records.counts == 0, "with a count of 0" if counted else "with a record of absence")
    if records.counts.sum() > limits.MAX_EVENTS:
        raise ValueError(
            f"The counts in {records.columns['count']!r} add up to {records.counts.sum():,.0f}, which is "
            f"more than the limit of {limits.MAX_EVENTS:,} events. Check that the column counts events."
        )
    if counted:
        records.keep(np.repeat(np.arange(len(records.counts)), records.counts.astype(np.intp)))


def _phrase(column: Column) -> str:
    return " ".join(words_of(column.name))
