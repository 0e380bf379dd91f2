"""Columns whose value is shared by the records of one incident."""

import re

import numpy as np

from ..arrays import Floats, Ints
from ..incidents.merge import far_from_their_key, key_codes
from .tables.columns import Column, cell_text
from .tables.names import words_of

# The name only saves reading every column. The contents decide.
_NAMED_AS_KEY = re.compile(r"(id|key|code|number)\b|\b(no|nr|num|ref|folio|incident|event|case|outbreak)")
# A key may have a few slips. Localities and dates also repeat, but their rows are mostly far apart.
_MOST_SLIPS, _FEWEST_REPEATS = 0.1, 3


def might_hold_keys(column: Column) -> bool:
    """Whether a column's name suggests an identifier."""
    return _NAMED_AS_KEY.search(" ".join(words_of(column.name))) is not None


def keys_in(column: Column) -> Ints:
    """A number for each distinct value, and −1 for an empty cell."""
    return key_codes(list(map(cell_text, column.cells)), len(column.cells))


def likely_key(xyt: Floats, columns: dict[str, Ints]) -> str | None:
    """The first column whose repeated values are nearly all on rows that are close in place and in time."""
    for name, keys in columns.items():
        repeats = np.count_nonzero(keys >= 0) - len(np.unique(keys[keys >= 0]))
        if repeats >= _FEWEST_REPEATS and len(far_from_their_key(xyt, keys)) <= _MOST_SLIPS * repeats:
            return name
    return None
