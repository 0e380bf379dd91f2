"""A term s(...) of a formula: penalised cubic B-splines on evenly spaced knots (P-splines)."""

import ast
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...arrays import Bools, Floats, Ints
from ...regression.table import Penalty
from .expressions import Expression, Variables, hide_quoted_names, show_quoted_names

# Four cubic splines cover one cell.
_LEAST_SIDE = 4
# 50 by 50. Each step of a fit inverts a dense matrix of this side.
_MOST_FUNCTIONS = 2_500
# Row k holds the coefficients of the k-th power of the position in a cell, for the four splines over it.
_CUBICS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
# The default k, such as 25 by 25 on the map. It only caps the detail, which the penalty chooses. A larger k
# can follow smaller features, but a step of the fit inverts a matrix of that side.
_SIZE_OF_MAP, _SIZE_OF_SURFACE, _SIZE_IN_TIME, _SIZE_OF_CURVE = 625, 100, 20, 10
_NEAR_THE_KNOTS = 1.1  # times their range
_USAGE = (
    "Write s(a) or s(a, b), with any of k= (the number of basis functions), sp= (a fixed smoothing "
    "parameter) and, for a cyclic smooth of one variable, period=."
)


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


def axes_covering(
    values: list[Floats], size: int, period: float | None, same_units: bool
) -> tuple[Axis, ...]:
    """Axes that make about `size` functions over the range of one or two variables.

    Variables in the same units get square cells, so that the smooth has no preferred direction.
    """
    if period is not None:
        return (Axis(0.0, period, size, cyclic=True),)
    low, high = np.array([[column.min(), column.max()] for column in values]).T
    if len(values) == 1:
        return (Axis(float(low[0]), float(high[0]), size),)
    units = np.ones(2) if same_units else high - low
    width, height = extent = (high - low) / units
    # The positive root of (width / cell + 3) (height / cell + 3) = size.
    spread = 3 * (width + height)
    cell = (spread + math.sqrt(spread**2 + 4 * (size - 9) * width * height)) / (2 * (size - 9))
    cell = max(cell, extent.max() / (size / _LEAST_SIDE - 3))
    n_cells = np.maximum(np.round(extent / cell), 1)
    cell = (extent / n_cells).max()
    middle, half = (low + high) / 2, n_cells * cell * units / 2
    return tuple(
        Axis(float(centre - reach), float(centre + reach), int(count) + 3)
        for centre, reach, count in zip(middle, half, n_cells, strict=True)
    )


@dataclass(frozen=True, eq=False)
class SmoothTerm:
    """A smooth of one or two variables. Its functions are the products of one spline from each axis.

    `smoothing` is None while it is still to be chosen from the data. `axes` and `centre`, the mean of each
    function over the points that it was learned from, are empty until `learned`.
    """

    name: str
    arguments: tuple[Expression, ...]
    size: int
    period: float | None
    smoothing: float | None
    axes: tuple[Axis, ...] = ()
    centre: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def parse(cls, text: str, names: Collection[str]) -> Self:
        """Read a call such as ``s(t, period=52)``."""
        source, hidden = hide_quoted_names(text, names)
        try:
            call = ast.parse(source, mode="eval").body
            if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
                raise ValueError
            options = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
            numbers = all(
                type(value) in (int, float) and 0 < float(value) < np.inf for value in options.values()
            )
        except (SyntaxError, TypeError, ValueError, OverflowError, RecursionError, MemoryError):
            raise ValueError(f"The term {text!r} of the trend cannot be read. {_USAGE}") from None
        allowed = {1: {"k", "sp", "period"}, 2: {"k", "sp"}}.get(len(call.args))
        if allowed is None or set(options) - allowed or not numbers:
            raise ValueError(f"The term {text!r} is not valid. {_USAGE} Each is a positive number.")
        arguments = tuple(Expression(show_quoted_names(ast.unparse(a), hidden), names) for a in call.args)
        if any(argument.n_transforms for argument in arguments):
            raise ValueError(f"The term {text!r} centres, scales or expands its variable. Give it as it is.")
        if len({argument.name for argument in arguments}) < len(arguments):
            raise ValueError(f"The term {text!r} names one variable twice. {_USAGE}")
        size = options.get("k", _default_size(arguments, "period" in options))
        least = _LEAST_SIDE ** len(arguments)
        if size != int(size) or not least <= size <= _MOST_FUNCTIONS:
            raise ValueError(
                f"The term {text!r} has k={size:g}. It counts all the basis functions, and must be a whole "
                f"number from {least} to {_MOST_FUNCTIONS:,}."
            )
        return cls(text, arguments, int(size), options.get("period"), options.get("sp"))

    @property
    def variables(self) -> list[str]:
        """The coordinates and covariates that it uses."""
        return [name for argument in self.arguments for name in argument.variables]

    @property
    def n_columns(self) -> int:
        """The number of basis functions."""
        return math.prod(axis.size for axis in self.axes)

    def inputs(self, columns: Variables) -> tuple[list[Floats], Bools]:
        """Its arguments' values, and where one has no finite value. There they are all 0."""
        with np.errstate(all="ignore"):
            values = [argument.evaluate(columns, None) for argument in self.arguments]
        if any(isinstance(column, pd.Categorical) for column in values):
            raise ValueError(
                f"The term {self.name!r} needs numbers, and got categories. Use them without s()."
            )
        undefined = np.asarray(~np.isfinite(values).all(axis=0))
        return [np.where(undefined, 0, column) for column in values] if undefined.any() else values, undefined

    def is_held_in(self, columns: Variables) -> bool:
        """Whether an argument is beyond the knots, by more than a fit's own points can miss."""
        values, undefined = self.inputs(columns)
        return any(
            (np.abs(2 * column[~undefined] - low - high) > _NEAR_THE_KNOTS * (high - low)).any()
            for (low, high, _, is_cyclic), column in zip(self.axes, values, strict=True)
            if not is_cyclic
        )

    def learned(self, columns: Variables) -> Self:
        """The term with knots that cover these rows, in which nothing is missing."""
        values = self.inputs(columns)[0]
        if any(np.ptp(column) == 0 for column in values):
            raise ValueError(
                f"A variable of the term {self.name!r} does not vary over the window. Remove it."
            )
        term = replace(self, axes=axes_covering(values, self.size, self.period, _is_map(self.arguments)))
        functions, heights = term._functions_at(values)
        sums = np.bincount(functions.ravel(), heights.ravel(), term.n_columns)
        return replace(term, centre=sums / len(values[0]))

    def design(self, values: list[Floats]) -> csr_array:
        """The basis functions at `inputs`, with a row for each point."""
        functions, heights = self._functions_at(values)
        starts = np.arange(0, functions.size + 1, len(functions), dtype=np.int32)
        indices = functions.T.astype(np.int32, order="C").ravel()
        return csr_array((heights.T.ravel(), indices, starts), shape=(len(values[0]), self.n_columns))

    def effect(self, values: list[Floats], coef: Floats) -> Floats:
        """design · coef, which this finds without building the matrix."""
        functions, heights = self._functions_at(values)
        return np.asarray(np.einsum("kn,kn->n", coef[functions], heights))

    def penalty(self, columns: slice) -> Penalty:
        """Its penalty, in a design in which it has these columns."""
        # Apart from a constant, the only shape with no roughness is the slope of a curve that is not cyclic.
        has_slope = len(self.axes) == 1 and not self.axes[0].cyclic
        free = np.linspace(-1, 1, self.n_columns)[:, None] if has_slope else np.empty((self.n_columns, 0))
        return Penalty(self.name, columns, self._roughness, free, self.centre, self.smoothing)

    def to_data(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return {
            "expression": self.name,
            "axes": [axis._asdict() for axis in self.axes],
            "centre": self.centre.tolist(),
            "smoothing": self.smoothing,
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any], names: Collection[str]) -> Self:
        """Undo `to_data`."""
        term = cls.parse(data["expression"], names)
        axes = tuple(
            Axis(float(a["low"]), float(a["high"]), int(a["size"]), bool(a["cyclic"])) for a in data["axes"]
        )
        centre = np.array(data["centre"], dtype=float)
        smoothing = None if data["smoothing"] is None else float(data["smoothing"])
        term = replace(term, axes=axes, centre=centre, smoothing=smoothing)
        valid = all(-np.inf < axis.low < axis.high < np.inf and axis.size >= _LEAST_SIDE for axis in axes)
        if not valid or term.n_columns > 2 * _MOST_FUNCTIONS:
            raise ValueError("the knots of a smooth are not valid")
        fits = len(axes) == len(term.arguments) and centre.shape == (term.n_columns,)
        if not (fits and np.isfinite(centre).all() and (smoothing is None or 0 < smoothing < np.inf)):
            raise ValueError(f"what was learned of {term.name!r} does not fit it")
        return term

    def _functions_at(self, values: list[Floats]) -> tuple[Ints, Floats]:
        """Which functions are not zero at each point, and their heights there, with a column a point."""
        columns, heights = self.axes[0].splines(values[0])
        if len(self.axes) == 1:
            return columns, heights
        # The last axis varies fastest.
        last_columns, last_heights = self.axes[1].splines(values[1])
        columns = columns[:, None] * self.axes[1].size + last_columns
        return columns.reshape(16, -1), (heights[:, None] * last_heights).reshape(16, -1)

    @cached_property
    def _roughness(self) -> Floats:
        """The penalty's matrix: second differences along a curve, and first differences over a surface."""
        if len(self.axes) == 1:
            return self.axes[0].roughness(2)
        first, second = (axis.roughness(1) for axis in self.axes)
        return np.kron(first, np.eye(len(second))) + np.kron(np.eye(len(first)), second)


def _is_map(arguments: tuple[Expression, ...]) -> bool:
    return {argument.name for argument in arguments} == {"x", "y"}


def _default_size(arguments: tuple[Expression, ...], cyclic: bool) -> int:
    if len(arguments) == 2:
        return _SIZE_OF_MAP if _is_map(arguments) else _SIZE_OF_SURFACE
    return _SIZE_IN_TIME if arguments[0].name == "t" and not cyclic else _SIZE_OF_CURVE
