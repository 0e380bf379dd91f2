"""The scales that a search may choose from."""

import math
from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from ..arrays import Floats
from ..geometry.scales import Scale

Choice = tuple[int, ...]

_MOST_PAIRS = 1000
_RUNGS = 4


class Lattice:
    """Every (radius, half-height) pair. A choice is an increasing tuple of positions in `scales`."""

    def __init__(self, radii: Any, durations: Any, nested: bool) -> None:
        self.radii, self.durations = _checked_sizes(radii, "radii"), _checked_sizes(durations, "durations")
        if len(self.radii) * len(self.durations) > _MOST_PAIRS:
            raise ValueError(
                f"{len(self.radii):,} radii and {len(self.durations):,} durations make more than "
                f"{_MOST_PAIRS:,} pairs. Search a coarse grid first, then a fine one near its best."
            )
        self.scales = tuple(Scale(radius, duration) for radius in self.radii for duration in self.durations)
        self._nested = nested

    def allows(self, choice: Choice) -> bool:
        """Whether the scales differ and, if they must, each fits in the next."""
        width = len(self.durations)
        return all(a < b and (not self._nested or a % width <= b % width) for a, b in pairwise(choice))

    def choices(self, size: int, start: Choice = ()) -> Iterator[Choice]:
        """Every allowed choice of that many scales."""
        if len(start) == size:
            yield start
            return
        width = len(self.durations)
        for position in range(start[-1] + 1 if start else 0, len(self.scales)):
            row, column = divmod(position, width)
            longest_tail = (
                len(self.radii) - row + width - column - 1 if self._nested else len(self.scales) - position
            )
            if longest_tail >= size - len(start) and self.allows((*start[-1:], position)):
                yield from self.choices(size, (*start, position))

    def count(self, size: int) -> float:
        """How many choices of that many scales are allowed."""
        if not self._nested or size == 0:
            return float(math.comb(len(self.scales), size))
        ending_at = np.ones((len(self.radii), len(self.durations)))
        for _ in range(min(size, len(self.scales) + 1) - 1):
            ending_at = ending_at.cumsum(axis=0).cumsum(axis=1) - ending_at
        return float(ending_at.sum())

    def extensions(self, choice: Choice) -> set[Choice]:
        """The choices with one scale more."""
        grown = (tuple(sorted((*choice, position))) for position in range(len(self.scales)))
        return set(filter(self.allows, grown))

    def swaps(self, choice: Choice) -> set[Choice]:
        """The choices with any one scale replaced."""
        return set().union(*map(self.extensions, combinations(choice, len(choice) - 1)))

    def steps(self, choice: Choice) -> set[Choice]:
        """The choices with one radius or one half-height moved by one step."""
        width, moved = len(self.durations), set()
        for position in choice:
            row, column = divmod(position, width)
            for to_row, to_column in (
                (row - 1, column),
                (row + 1, column),
                (row, column - 1),
                (row, column + 1),
            ):
                if 0 <= to_row < len(self.radii) and 0 <= to_column < width:
                    others = (other for other in choice if other != position)
                    moved.add(tuple(sorted((*others, to_row * width + to_column))))
        return set(filter(self.allows, moved))

    def ladder(self) -> tuple[Scale, ...]:
        """A few scales from the least to the greatest. Dummy points that suit them suit all."""
        rungs = (
            Scale(
                self.radii[round(up * (len(self.radii) - 1))],
                self.durations[round(up * (len(self.durations) - 1))],
            )
            for up in np.linspace(0, 1, _RUNGS)
        )
        return tuple(dict.fromkeys(rungs))


def _checked_sizes(sizes: Any, name: str) -> list[float]:
    try:
        values: Floats = np.array(sizes, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not len(values) or not ((values > 0) & (values < np.inf)).all():
        raise ValueError(
            f"{name}={sizes!r} is not a list of positive numbers. Give one such as [0.5, 1, 2], or None."
        )
    return np.unique(values).tolist()
