"""The rules by which users' labels become the types of events. Files, arrays and R all go by them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Ints
from ..errors import DataWarning, name_some, warn
from ..messages import Message, Phrase, rows_named

TYPE, UNKNOWN = "type", "unknown"
HOW_TO_GIVE = Phrase(
    "read_events(type=...) or PointPattern(types=...)",
    r='the name of their column, as in type = "strain"',
    cli="--type COLUMN",
)
# The sequential model has a map and dummy points for each type. More labels are usually names or numbers.
MAX_TYPES = 20
# "None" and "-" are left out, because they name real categories too.
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "?", UNKNOWN}


class Types(NamedTuple):
    """The names of the types, and each event's position among them."""

    codes: Ints
    labels: tuple[str, ...]

    @property
    def counts(self) -> dict[str, int]:
        """The number of events of each type."""
        return dict(zip(self.labels, np.bincount(self.codes, None, len(self.labels)).tolist(), strict=True))

    def __str__(self) -> str:
        return ", ".join(f"{label} ({count:,})" for label, count in self.counts.items())


def types_from(
    values: Any, n: int, where: Callable[[Bools], object] = lambda rows: rows_named(np.flatnonzero(rows))
) -> tuple[Types, list[str]]:
    """The types of n labels, and a note on any spellings that were joined. `where` names some rows.

    >>> types, notes = types_from(["Wild", "wild ", "Wild", "Domestic"], 4)
    >>> print(types, *notes)
    Domestic (1), Wild (3) Labels that differ only in case or spaces are one type: 'wild' is read as 'Wild'.
    """
    import pandas as pd

    cells = np.asarray(values, dtype=object)
    if cells.shape != (n,):
        raise ValueError(f"The types have the shape {cells.shape}. Give one label for each of {n:,} events.")
    positions, distinct = pd.factorize(cells)
    # The last text is that of a missing cell, whose position is −1.
    texts = [_tidied(label_of(each)) for each in distinct] + [""]
    spellings: dict[str, Counter[str]] = {}
    for text, count in zip(texts, np.bincount(positions % len(texts), None, len(texts)), strict=True):
        if count:
            spellings.setdefault(_key(text), Counter())[text] += count
    _check_number([min(each) for key, each in spellings.items() if key != UNKNOWN], n)
    own_order = [_key(label_of(each)) for each in getattr(getattr(values, "dtype", None), "categories", ())]
    rank = {key: position for position, key in enumerate(own_order)}
    keys = sorted(
        spellings, key=lambda k: (k == UNKNOWN, rank.get(k, 0), k.zfill(20) if k.isdecimal() else k)
    )
    labels = [
        key if key == UNKNOWN else max(sorted(spellings[key]), key=spellings[key].__getitem__) for key in keys
    ]
    codes = np.array([keys.index(_key(text)) if _key(text) in keys else -1 for text in texts])[positions]
    if UNKNOWN in keys and set(spellings[UNKNOWN]) != {UNKNOWN}:
        template = "{count:,} of the events have no type: {rows}. They are given the type 'unknown'."
        is_unknown = codes == len(keys) - 1
        warn(Message(template, count=is_unknown.sum(), rows=where(is_unknown)), DataWarning)
    joined = [
        f"{text!r} is read as {label!r}"
        for key, label in zip(keys, labels, strict=True)
        for text in sorted(spellings[key])
        if text != label and key != UNKNOWN
    ]
    note = f"Labels that differ only in case or spaces are one type: {name_some(joined)}."
    return Types(codes, tuple(labels)), [note] * bool(joined)


def position_of(label: str, labels: Sequence[str]) -> int:
    """Where a type stands among others, whatever its case and spaces."""
    keys = list(map(_key, labels))
    if _key(label) not in keys:
        raise ValueError(f"There is no type {label!r}. Use one of {name_some(map(repr, labels), MAX_TYPES)}.")
    return keys.index(_key(label))


def are_among(values: Any, labels: Sequence[str]) -> bool:
    """Whether there are some values, and each names one of the types."""
    keys = set(map(_key, labels))
    return len(values) > 0 and all(_key(label_of(value)) in keys for value in values)


def recoded(types: Types, labels: tuple[str, ...]) -> Types:
    """The same types, as positions among other labels. Those must hold every type that has an event."""
    positions = [position_of(label, labels) if count else -1 for label, count in types.counts.items()]
    return Types(np.array(positions, dtype=np.intp)[types.codes], labels)


def label_of(level: Any) -> str:
    """The text for a category, the same for 2 and 2.0."""
    return str(int(level)) if isinstance(level, float) and level.is_integer() else str(level)


def _tidied(label: str) -> str:
    """With single spaces. A whole number loses the .0 that a column with gaps is often written with."""
    return re.sub(r"^(-?\d+)\.0$", r"\1", " ".join(label.split()))


def _key(label: str) -> str:
    key = unicodedata.normalize("NFC", _tidied(label)).replace(" ", "").casefold()
    return UNKNOWN if key in _MISSING else key


def _check_number(known: list[str], n: int) -> None:
    if n and not known:
        raise ValueError("Every label of the types is missing. Check that it is the right column.")
    if len(known) > MAX_TYPES:
        raise ValueError(
            f"There are {len(known):,} different types, such as {name_some(map(repr, known), 3)}, and the "
            f"limit is {MAX_TYPES}. Check that it is the right column. Then group the labels, or keep only "
            "the events of the commonest types."
        )
