"""What all built-in covariates share: products, tables of values, and their form in a saved fit."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...arrays import Floats, Ints
from ...errors import name_some
from ...geometry.georeference import Georeference
from ...geometry.labels import label_of, position_of
from ...geometry.window import Window
from ...messages import Message, Phrase, rows_named

Function: TypeAlias = Callable[[Floats, Floats, Floats], Any]

_KINDS: dict[str, type["Covariate"]] = {}


class Covariate:
    """A function of (x, y, t) that can be saved as plain data."""

    _kind: ClassVar[str]

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            cls._kind = kind
            _KINDS[kind] = cls

    def __call__(self, x: ArrayLike, y: ArrayLike, t: ArrayLike) -> Any:
        """The value at each point: floats with NaN where missing, or a pandas Categorical."""
        east, north, time = (np.asarray(axis, dtype=float) for axis in (x, y, t))
        if not east.shape == north.shape == time.shape:
            east, north, time = np.broadcast_arrays(east, north, time)
        values = self._at(east.ravel(), north.ravel(), time.ravel())
        return values if east.ndim == 1 else np.asarray(values).reshape(east.shape)[()]

    def __mul__(self, other: Function | float) -> "Product":
        return Product(self, other)

    def __rmul__(self, other: Function | float) -> "Product":
        return Product(other, self)

    def _at(self, x: Floats, y: Floats, t: Floats) -> Any:
        raise NotImplementedError

    def _largest(self) -> float | None:
        """A number that no absolute value exceeds, where one is known."""
        return None

    def _to_data(self) -> dict[str, Any]:
        raise NotImplementedError

    @classmethod
    def _from_data(cls, data: Mapping[str, Any]) -> "Covariate":
        raise NotImplementedError


class Constant(Covariate, kind="constant"):
    """The same number everywhere."""

    def __init__(self, value: float) -> None:
        if not np.isfinite(value):
            raise ValueError(f"A constant covariate or offset must be finite, not {value}.")
        self.value = float(value)

    def _at(self, x: Floats, y: Floats, t: Floats) -> Floats:
        return np.full(len(x), self.value)

    def _largest(self) -> float:
        return abs(self.value)

    def _to_data(self) -> dict[str, Any]:
        return {"value": self.value}

    @classmethod
    def _from_data(cls, data: Mapping[str, Any]) -> "Constant":
        return cls(data["value"])

    def __repr__(self) -> str:
        return f"{self.value:g}"


class Product(Covariate, kind="product"):
    """Two covariates multiplied, such as λ(x) · Z(t)."""

    def __init__(self, left: Function | float, right: Function | float) -> None:
        self.factors = (as_function(left, "A factor"), as_function(right, "A factor"))

    def _at(self, x: Floats, y: Floats, t: Floats) -> Floats:
        left, right = (as_numbers(each(x, y, t), len(x), "A factor of a product") for each in self.factors)
        return left * right

    def _largest(self) -> float | None:
        left, right = map(largest_value, self.factors)
        return None if left is None or right is None else left * right

    def _to_data(self) -> dict[str, Any]:
        return {"factors": [function_to_data(factor) for factor in self.factors]}

    @classmethod
    def _from_data(cls, data: Mapping[str, Any]) -> "Product":
        return cls(*map(function_from_data, data["factors"]))

    def __repr__(self) -> str:
        return " × ".join(map(describe_function, self.factors))


class Tabulated(Covariate):
    """A covariate that finds its numbers or categories by position. Position -1 is the missing value."""

    def __init__(self, values: Any, what: str, interpolate: bool = False) -> None:
        column, self._interpolate = checked_values(values, what), bool(interpolate)
        self._categories = column.dtype if isinstance(column, pd.Categorical) else None
        if interpolate and self._categories is not None:
            raise ValueError(f"A {self._kind} of categories cannot be interpolated. Leave interpolate=False.")
        self._padded = np.append(column, np.nan) if self._categories is None else np.append(column.codes, -1)

    def _take(self, positions: Ints) -> Any:
        if self._categories is None:
            return self._padded[positions]
        return pd.Categorical.from_codes(self._padded[positions], dtype=self._categories, validate=False)

    def _largest(self) -> float | None:
        return float(np.nanmax(np.abs(self._padded), initial=0.0)) if self._categories is None else None

    def _to_data(self) -> dict[str, Any]:
        values = self._padded[:-1]
        if self._categories is None:
            return {"values": np.where(np.isnan(values), None, values).tolist()}  # type: ignore[call-overload]
        return {"values": values.tolist(), "categories": self._categories.categories.tolist()}

    @staticmethod
    def _values_in(data: Mapping[str, Any]) -> Any:
        if "categories" in data:
            return pd.Categorical.from_codes(data["values"], data["categories"])
        return np.array(data["values"], dtype=float)


class Typed:
    """Marks a function that takes a fourth array: each point's position among the types."""


class ByType(dict[str, Any], Typed):
    """A function or a number for each type, by its label. At a point with no type it is their sum."""

    def __call__(self, x: Floats, y: Floats, t: Floats, codes: Floats | None = None) -> Floats:
        values = np.zeros(len(x))
        for code, (label, each) in enumerate(self.items()):
            if len(rows := np.arange(len(x)) if codes is None else np.flatnonzero(codes == code)):
                own = each(x[rows], y[rows], t[rows]) if callable(each) else each
                values[rows] += as_numbers(own, len(rows), f"The function for {label!r}")
        return values


def values_at(function: Function, axes: Floats, labels: tuple[str, ...]) -> Any:
    """Call a covariate or an offset, given a row for each of x, y, t and any position among the labels."""
    if labels and isinstance(function, ByType):
        names = list(function)
        function = ByType({label: function[names[position_of(label, names)]] for label in labels})
    return function(*(axes if labels and isinstance(function, Typed) else axes[:3]))


def checked_values(values: Any, what: str) -> Any:
    """As `as_values`, where infinite numbers will not do."""
    column = as_values(values, what)
    if not isinstance(column, pd.Categorical) and np.isinf(column).any():
        template = "{what} has infinite values, at {where}. Use {missing} for a value that is missing."
        where = rows_named(np.flatnonzero(np.isinf(column)), "positions")
        raise ValueError(Message(template, what=what, where=where, missing=Phrase("NaN", r="NA")))
    return column


def as_values(values: Any, what: str) -> Any:
    """A flat array of floats, with NaN where missing, or a Categorical with text labels."""
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        return as_categories(values)
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), None, values.data)  # type: ignore[call-overload]
    array = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None).ravel()
    if array.dtype.kind in "biuf":
        return array.astype(float, copy=False)
    content = pd.api.types.infer_dtype(array, skipna=True)
    if content in ("floating", "integer", "mixed-integer-float", "boolean", "decimal", "empty"):
        return np.where(pd.isna(array), np.nan, array).astype(float)
    if content != "string":
        raise ValueError(
            f"{what} has {content} values, such as {name_some(map(repr, array[:3]))}. "
            "Give numbers alone, or text alone for categories."
        )
    return pd.Categorical(array)


def as_categories(values: Any) -> pd.Categorical:
    """Label categories with text, which is how they are saved. A Categorical keeps its order."""
    column = values if isinstance(values, pd.Categorical) else pd.Categorical(values)
    if column.categories.inferred_type == "string":
        return column
    return column.rename_categories(label_of)


def one_for_each(values: Any, n: int, what: str) -> Any:
    """What a function returned for n points, checked. A single value stands for all."""
    if values is None:
        raise ValueError(f"{what} returned None. It must return one value for each point.")
    column = as_values(values, what)
    if len(column) == n:
        return column
    if np.ndim(values) == 0:
        return column.repeat(n)
    raise ValueError(
        f"{what} returned {len(column):,} values for {n:,} points. "
        "It must take arrays x, y and t, and return one value for each point."
    )


def as_numbers(values: Any, n: int, what: str) -> Floats:
    """As `one_for_each`, where categories will not do."""
    column = one_for_each(values, n, what)
    if isinstance(column, pd.Categorical):
        raise ValueError(
            f"{what} gives categories ({name_some(column.categories, 3)}), and it must give numbers. "
            "Put categories in the formula, as a covariate."
        )
    return column


def as_function(function: Any, what: str) -> Function:
    """Check a covariate or an offset, and turn a number into a function."""
    if isinstance(function, Real):
        return Constant(float(function))
    if not callable(function):
        raise TypeError(
            f"{what} must be a function of (x, y, t), not {type(function).__name__}. It is needed "
            "everywhere in the window: wrap values in trend.Raster, ZoneValues or TimeSeries."
        )
    return function


def georeference_for(crs: str | None, window: Window | None) -> Georeference | None:
    """What converts between `crs` and the window's coordinates, or None if no `crs` was given."""
    if crs is None and window is None:
        return None
    if not isinstance(crs, str) or not isinstance(window, Window):
        raise ValueError(
            "crs and window go together: crs='EPSG:4326' says that the coordinates given are degrees, and "
            "window=events.window says what to convert them to. Leave out both for the window's own."
        )
    if window.georeference.crs is None:
        raise ValueError(
            f"The window has no CRS, so coordinates in {crs!r} cannot be converted to it. "
            "Read the events with read_events, or give the coordinates in the window's own system."
        )
    return window.georeference


def largest_value(function: Function) -> float | None:
    """An upper bound on the function's absolute value, if it is built in and has one."""
    return function._largest() if is_built_in(function) else None  # type: ignore[attr-defined]


def is_built_in(function: Function) -> bool:
    """Whether plain data can stand for the function. A user's subclass may behave otherwise."""
    return type(function) in _KINDS.values()


def describe_function(function: Function) -> str:
    """One line for a summary."""
    if isinstance(function, Covariate):
        return repr(function)
    return str(getattr(function, "__name__", type(function).__name__))


def function_to_data(function: Function) -> dict[str, Any]:
    """Plain data for a built-in covariate. Of anything else only the name is kept."""
    if is_built_in(function):
        assert isinstance(function, Covariate)
        data = {"kind": function._kind, **function._to_data()}
        if not any(factor["kind"] == "function" for factor in data.get("factors", ())):
            return data
    return {"kind": "function", "name": describe_function(function)}


def function_from_data(data: Mapping[str, Any]) -> Covariate:
    """The built-in covariate that `function_to_data` described."""
    if data["kind"] not in _KINDS:
        raise ValueError(f"the kind of covariate {data['kind']!r} is not known to this release")
    return _KINDS[data["kind"]]._from_data(data)
