"""The bases and penalties of smooths: cubic B-splines on evenly spaced knots (P-splines)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays import Floats, Ints

# Four cubic splines cover one cell.
LEAST_SIDE = 4
# 50 by 50. Each step of a fit inverts a dense matrix of this side.
MOST_FUNCTIONS = 2_500
# Row k holds the coefficients of the k-th power of the position in a cell, for the four splines over it.
_CUBICS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


class Axis(NamedTuple):
    """`size` splines over the range from `low` to `high`. Beyond it they repeat, or keep their end values."""

    low: float
    high: float
    size: int
    cyclic: bool = False

    def splines(self, values: Floats) -> tuple[Ints, Floats]:
        """Which four splines are not zero at each value, and their heights there. Each is (4, n).

        >>> (Axis(0, 1, 5).splines(np.array([0.75]))[1].ravel() * 48).round(9)
        array([ 1., 23., 23.,  1.])
        """
        n_cells = self.size if self.cyclic else self.size - 3
        share = (values - self.low) / (self.high - self.low)
        position = n_cells * (share % 1 if self.cyclic else np.clip(share, 0, 1))
        cell = np.minimum(position.astype(np.intp), n_cells - 1)
        within = position - cell
        square = within * within
        columns = cell + np.arange(4)[:, None]
        heights = _CUBICS.T @ np.array([np.ones(len(within)), within, square, square * within])
        return (columns % self.size if self.cyclic else columns), heights

    def roughness(self, order: int) -> Floats:
        """The matrix of the sum of squared differences, of that order, between adjacent coefficients."""
        differences = np.eye(self.size)
        for _ in range(order):
            wrapped = np.roll(differences, -1, axis=0) - differences
            differences = wrapped if self.cyclic else wrapped[:-1]
        return differences.T @ differences


@dataclass(frozen=True, eq=False)
class Basis:
    """The products of one spline from each axis. The last axis varies fastest."""

    axes: tuple[Axis, ...]

    @classmethod
    def covering(
        cls, values: Sequence[Floats], size: int, period: float | None = None, same_units: bool = False
    ) -> Self:
        """About `size` functions over the range of one or two variables.

        Variables in the same units get square cells, so that the smooth has no preferred direction.
        """
        if period is not None:
            return cls((Axis(0.0, period, size, cyclic=True),))
        low, high = np.array([[column.min(), column.max()] for column in values]).T
        if len(values) == 1:
            return cls((Axis(float(low[0]), float(high[0]), size),))
        units = np.ones(2) if same_units else high - low
        width, height = extent = (high - low) / units
        # The positive root of (width / cell + 3) (height / cell + 3) = size.
        spread = 3 * (width + height)
        cell = (spread + math.sqrt(spread**2 + 4 * (size - 9) * width * height)) / (2 * (size - 9))
        cell = max(cell, extent.max() / (size / LEAST_SIDE - 3))
        n_cells = np.maximum(np.round(extent / cell), 1)
        cell = (extent / n_cells).max()
        middle, half = (low + high) / 2, n_cells * cell * units / 2
        return cls(
            tuple(
                Axis(float(centre - reach), float(centre + reach), int(count) + 3)
                for centre, reach, count in zip(middle, half, n_cells, strict=True)
            )
        )

    @property
    def size(self) -> int:
        """The number of functions."""
        return math.prod(axis.size for axis in self.axes)

    def at(self, values: Sequence[Floats]) -> tuple[Ints, Floats]:
        """Which functions are not zero at each point, and their heights there, with a column a point."""
        columns, heights = self.axes[0].splines(values[0])
        for axis, column in zip(self.axes[1:], values[1:], strict=True):
            own_columns, own_heights = axis.splines(column)
            shape = (4 * len(columns), len(column))
            columns = (columns[:, None] * axis.size + own_columns).reshape(shape)
            heights = (heights[:, None] * own_heights).reshape(shape)
        return columns, heights

    @cached_property
    def roughness(self) -> Floats:
        """The penalty's matrix: second differences along a curve, and first differences over a surface."""
        if len(self.axes) == 1:
            return self.axes[0].roughness(2)
        first, second = self.axes
        return np.kron(first.roughness(1), second.roughness(0)) + np.kron(
            first.roughness(0), second.roughness(1)
        )

    @property
    def unpenalised(self) -> Floats:
        """The shapes, other than a constant, that have no roughness, as columns of coefficients."""
        if len(self.axes) > 1 or self.axes[0].cyclic:
            return np.empty((self.size, 0))
        return np.linspace(-1, 1, self.size)[:, None]

    def to_data(self) -> list[dict[str, Any]]:
        """Plain data for JSON."""
        return [axis._asdict() for axis in self.axes]

    @classmethod
    def from_data(cls, data: Sequence[Mapping[str, Any]]) -> Self:
        """Undo `to_data`."""
        basis = cls(
            tuple(Axis(float(a["low"]), float(a["high"]), int(a["size"]), bool(a["cyclic"])) for a in data)
        )
        valid = all(
            -np.inf < axis.low < axis.high < np.inf and axis.size >= LEAST_SIDE for axis in basis.axes
        )
        if not valid or basis.size > 2 * MOST_FUNCTIONS:
            raise ValueError("the knots of a smooth are not valid")
        return basis
