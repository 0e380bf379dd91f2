"""A column with its cells, so that it can be judged by what it holds as well as by its name."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...arrays import Bools, Floats, Ints
from ...errors import name_some
from ..cautions import argument, refusal
from .names import ENDING_WORDS, find_named, listed, loose_meaning, meaning, run_together, words_of
from .numbers import clean, is_number, parse_numbers

# A column is judged by what most of its cells hold, which a sample shows. A wide file has many columns.
_SAMPLE_CELLS = 200


class Lines(NamedTuple):
    """Where rows stand in their source, for messages."""

    source: str = ""
    noun: str = ""
    numbers: Ints = np.empty(0, np.intp)

    def take(self, rows: Bools | Ints | slice) -> Self:
        return self._replace(numbers=self.numbers[rows])

    def name(self, chosen: Bools | Ints | slice = slice(None), cells: Any = None) -> str:
        """Name all or some of the rows, with their cells if those are given.

        >>> Lines("a.csv", "line", np.array([2, 3, 5])).name(np.array([0, 2]))
        'lines 2, 5'
        """
        numbers = self.numbers[chosen].tolist()
        if cells is None:
            items = name_some(numbers)
        else:
            pairs = zip(numbers, cells[chosen], strict=True)
            items = name_some((f"{number} ({str(cell)[:40]!r})" for number, cell in pairs), 4)
        noun, start = ("row", " (counting from 0)") if self.noun == "position" else (self.noun, "")
        return f"{noun}{'' if len(numbers) == 1 else 's'} {items}{start}"


@dataclass(frozen=True, eq=False)
class Column:
    """A name and its cells: floats, datetime64, dates with a zone, timedelta64, or text and other objects."""

    name: str
    cells: Any
    position: int = 0
    serial_shift: int = 0  # the days to add to a date that is stored as a number
    lines: Lines = field(default_factory=Lines)  # known once the column is read in full

    def take(self, rows: Bools | slice) -> Self:
        return replace(self, cells=self.cells[rows], lines=self.lines.take(rows))

    def quote(self, rows: Bools | Ints) -> str:
        """Name some rows, with their cells."""
        return self.lines.name(rows, self.cells)

    @property
    def texts(self) -> Any:
        return np.array(list(map(cell_text, self.cells)), dtype=object)

    @property
    def values(self) -> Floats:
        """The cells as numbers, with either decimal mark and none between thousands. NaN for any other."""
        return parse_numbers(self.cells, self.name, hemispheres="+").values

    @cached_property
    def phrase(self) -> str:
        """The words of the name, with a space between them."""
        return " ".join(words_of(self.name))

    @cached_property
    def words(self) -> frozenset[str]:
        return frozenset(words_of(self.name))

    def says(self, pattern: re.Pattern[str]) -> bool:
        """Whether the name holds the pattern, when its words are run together."""
        return pattern.search(run_together(self.name)) is not None

    @cached_property
    def sample(self) -> list[str]:
        """The text of some cells that have a digit, from all through the column."""
        spread = self.cells[:: max(1, len(self.cells) // _SAMPLE_CELLS)]
        texts = [text for cell in spread if (text := clean(cell_text(cell)))]
        if len(spread) == len(self.cells) or len(texts) > _SAMPLE_CELLS / 10:
            return texts
        return list(islice(filter(None, (clean(cell_text(cell)) for cell in self.cells)), _SAMPLE_CELLS))

    @property
    def is_empty(self) -> bool:
        """Whether no cell could be part of a place or a time."""
        return not self.sample and not (meaning(self.name) == "month" and any(map(cell_text, self.cells)))

    @cached_property
    def holds_numbers(self) -> bool:
        """Whether most cells are numbers, and none is a date."""
        return self.mostly(is_number) and not any(isinstance(cell, date) for cell in self.cells)

    def mostly(self, test: Callable[[str], Any]) -> bool:
        """Whether most of the filled cells pass a test."""
        texts = self.sample[:: 1 + len(self.sample) // 20]
        return 2 * sum(bool(test(text)) for text in texts) > len(texts)

    def same_as(self, other: "Column") -> bool:
        """Whether two columns hold the same values, though one may write 10.5 and the other 10.50."""
        pairs = zip(map(cell_text, self.cells), map(cell_text, other.cells), strict=True)
        return all(one == two or _as_number(one) == _as_number(two) for one, two in pairs)


@dataclass(frozen=True)
class Columns:
    """The columns of a table that might be of use, and the names of all."""

    names: Sequence[str]
    columns: list[Column]
    lines: Lines
    is_total: Bools
    short_rows: Ints | None = None  # the number of fields of each row that lacks some, and otherwise 0
    notes: list[str] = field(default_factory=list)  # on what was chosen, and what was passed over

    @property
    def source(self) -> str:
        return self.lines.source

    @cached_property
    def filled(self) -> list[Column]:
        return [column for column in self.columns if not column.is_empty]

    def named(self, name: str) -> Column:
        """The column that the user named. Copies that agree count as one."""
        same = [column for column in self.columns if column.name == name.strip()]
        if same and all(column.same_as(same[0]) for column in same[1:]):
            return same[0]
        position = find_named(name, self.names, self.source)
        return next(column for column in self.columns if column.position == position)

    def with_role(self, role: str, *, loosely: bool = True) -> list[Column]:
        """The filled columns whose name means `role`, or failing that has a word that does."""
        plain = [column for column in self.filled if meaning(column.name) == role]
        return plain or [column for column in self.filled if loosely and loose_meaning(column.name) == role]

    def only(self, found: list[Column], option: str) -> Column:
        """The one column that is left when copies, and ends beside a start, are set aside."""
        starts = [column for column in found if not column.words & ENDING_WORDS] or found
        distinct = [one for k, one in enumerate(starts) if not any(map(one.same_as, starts[:k]))]
        if len(distinct) > 1:
            raise self.doubt([column.name for column in distinct], option)
        if ends := [column.name for column in found if column not in starts]:
            self.notes.append(f"{distinct[0].name!r} is used, and not {listed(ends)}.")
        return distinct[0]

    def doubt(self, rivals: list[str], option: str) -> ValueError:
        """The error for several columns that could each be what is wanted."""
        if len(set(rivals)) == 1:
            return ValueError(
                f"{self.source} has {len(rivals)} columns named {rivals[0]!r}, and they differ. "
                "Rename all but one."
            )
        template = "In {source}, {option} could be {rivals}. Choose one with {remedy}."
        either = " or ".join(map(repr, rivals))
        return refusal(template, source=self.source, option=option, rivals=either, remedy=argument(option))

    @property
    def listing(self) -> str:
        """A sentence that lists the columns, and names those that are empty."""
        empty = [column.name for column in self.columns if column.is_empty and loose_meaning(column.name)]
        remark = f", and there are no numbers or dates in {listed(empty)}" if empty else ""
        return f"Its columns are {listed(self.names)}{remark}."


def cell_text(cell: Any) -> str:
    """A cell as trimmed text. A whole number has no decimal point."""
    if isinstance(cell, float):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    if isinstance(cell, np.timedelta64):
        cell = pd.Timedelta(cell)
    return "" if cell is None else str(cell).strip()


def _as_number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan
