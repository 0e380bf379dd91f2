"""A term s(...) of a formula: its arguments and options, and what was learned of it."""

import ast
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...arrays import Bools, Floats
from ...regression.table import Penalty
from ..smooths import LEAST_SIDE, MOST_FUNCTIONS, Basis
from .expressions import Expression, Variables, hide_quoted_names, show_quoted_names

# The default k, such as 25 by 25 on the map. It only caps the detail, which the penalty chooses. A larger k
# can follow smaller features, but a step of the fit inverts a matrix of that side.
_SIZE_OF_MAP, _SIZE_OF_SURFACE, _SIZE_IN_TIME, _SIZE_OF_CURVE = 625, 100, 20, 10
_NEAR_THE_KNOTS = 1.1  # times their range
_USAGE = (
    "Write s(a) or s(a, b), with any of k= (the number of basis functions), sp= (a fixed smoothing "
    "parameter) and, for a cyclic smooth of one variable, period=."
)


@dataclass(frozen=True, eq=False)
class SmoothTerm:
    """A penalised smooth of one or two variables.

    `smoothing` is None while it is still to be chosen from the data. `basis` and `centre`, the mean of each
    basis function over the points that it was learned from, are None until `learned`.
    """

    name: str
    arguments: tuple[Expression, ...]
    size: int
    period: float | None
    smoothing: float | None
    basis: Basis | None = None
    centre: Floats | None = None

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
        least = LEAST_SIDE ** len(arguments)
        if size != int(size) or not least <= size <= MOST_FUNCTIONS:
            raise ValueError(
                f"The term {text!r} has k={size:g}. It counts all the basis functions, and must be a whole "
                f"number from {least} to {MOST_FUNCTIONS:,}."
            )
        return cls(text, arguments, int(size), options.get("period"), options.get("sp"))

    @property
    def variables(self) -> list[str]:
        """The coordinates and covariates that it uses."""
        return [name for argument in self.arguments for name in argument.variables]

    @property
    def n_columns(self) -> int:
        """The number of basis functions."""
        return self._learned_basis.size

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
            for (low, high, _, is_cyclic), column in zip(self._learned_basis.axes, values, strict=True)
            if not is_cyclic
        )

    def learned(self, columns: Variables) -> Self:
        """The term with knots that cover these rows, in which nothing is missing."""
        values = self.inputs(columns)[0]
        if any(np.ptp(column) == 0 for column in values):
            raise ValueError(
                f"A variable of the term {self.name!r} does not vary over the window. Remove it."
            )
        basis = Basis.covering(values, self.size, self.period, same_units=_is_map(self.arguments))
        functions, heights = basis.at(values)
        centre = np.bincount(functions.ravel(), heights.ravel(), basis.size) / len(values[0])
        return replace(self, basis=basis, centre=centre)

    def design(self, values: list[Floats]) -> csr_array:
        """The basis functions at `inputs`, with a row for each point."""
        functions, heights = self._learned_basis.at(values)
        starts = np.arange(0, functions.size + 1, len(functions), dtype=np.int32)
        shape = (len(values[0]), self.n_columns)
        return csr_array(
            (heights.T.ravel(), functions.T.astype(np.int32, order="C").ravel(), starts), shape=shape
        )

    def effect(self, values: list[Floats], coef: Floats) -> Floats:
        """design · coef, which this finds without building the matrix."""
        functions, heights = self._learned_basis.at(values)
        return np.asarray(np.einsum("kn,kn->n", coef[functions], heights))

    def penalty(self, first_column: int) -> Penalty:
        """Its penalty, in a design in which its columns start there."""
        basis = self._learned_basis
        assert self.centre is not None
        columns = slice(first_column, first_column + basis.size)
        return Penalty(self.name, columns, basis.roughness, basis.unpenalised, self.centre, self.smoothing)

    def to_data(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return {
            "expression": self.name,
            "axes": self._learned_basis.to_data(),
            "centre": np.asarray(self.centre).tolist(),
            "smoothing": self.smoothing,
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any], names: Collection[str]) -> Self:
        """Undo `to_data`."""
        term, basis = cls.parse(data["expression"], names), Basis.from_data(data["axes"])
        centre = np.array(data["centre"], dtype=float)
        smoothing = None if data["smoothing"] is None else float(data["smoothing"])
        fits = len(basis.axes) == len(term.arguments) and centre.shape == (basis.size,)
        if not (fits and np.isfinite(centre).all() and (smoothing is None or 0 < smoothing < np.inf)):
            raise ValueError(f"what was learned of {term.name!r} does not fit it")
        return replace(term, basis=basis, centre=centre, smoothing=smoothing)

    @property
    def _learned_basis(self) -> Basis:
        assert self.basis is not None
        return self.basis


def _is_map(arguments: tuple[Expression, ...]) -> bool:
    return {argument.name for argument in arguments} == {"x", "y"}


def _default_size(arguments: tuple[Expression, ...], cyclic: bool) -> int:
    if len(arguments) == 2:
        return _SIZE_OF_MAP if _is_map(arguments) else _SIZE_OF_SURFACE
    return _SIZE_IN_TIME if arguments[0].name == "t" and not cyclic else _SIZE_OF_CURVE
