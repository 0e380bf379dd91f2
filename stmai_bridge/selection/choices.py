"""The sets of terms that a search may choose. A choice is an increasing tuple of positions among them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Floats
from ..interactions.protocol import Term

Choice = tuple[int, ...]


class Choices:
    """Any set of the terms or, if `nested`, those in which each term's cylinder fits in the next one's."""

    def __init__(self, terms: Sequence[Term], nested: bool) -> None:
        self.terms, self._nested = tuple(terms), nested
        self._may_follow = np.triu(np.ones((len(terms), len(terms)), dtype=bool), 1)
        for sizes in np.transpose([term.size for term in terms]) if nested else ():
            self._may_follow &= sizes[:, None] <= sizes

    def count(self, size: int) -> float:
        """How many choices have that many terms."""
        is_free = not self._nested or size == 0
        return float(math.comb(len(self.terms), size) if is_free else self._starting_at(size).sum())

    def of_size(self, size: int, start: Choice = ()) -> Iterator[Choice]:
        """Every choice of that many terms."""
        if len(start) == size:
            yield start
            return
        may_come = self._starting_at(size - len(start)) > 0
        for position in np.flatnonzero(may_come & (self._may_follow[start[-1]] if start else True)).tolist():
            yield from self.of_size(size, (*start, position))

    def additions(self, choice: Choice) -> list[int]:
        """The positions of the terms that may join a choice."""
        is_allowed = self._may_follow[list(choice)] | self._may_follow[:, list(choice)].T
        return np.flatnonzero(is_allowed.all(axis=0)).tolist()

    def _starting_at(self, size: int) -> Floats:
        """How many choices of that size begin with each term."""
        counts = np.ones(len(self.terms))
        for _ in range(min(size - 1, len(self.terms))):
            counts = self._may_follow @ counts
        return counts
