"""The trend λ(u) = offset(u) · exp(β · terms(u)), and the rule for missing values."""

import re
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...arrays import Bools, Floats
from ...errors import name_some
from ...geometry.labels import TYPE
from ...messages import Message, Phrase
from ...regression.table import Design, Penalty
from ..covariates.base import (
    ByType,
    Function,
    as_function,
    as_numbers,
    function_from_data,
    function_to_data,
    largest_value,
    one_for_each,
    values_at,
)
from .terms import Terms, WrittenTerm

_COORDINATES = ("x", "y", "t")
_GIVES_LEVELS = re.compile(rf"{TYPE}|C\(`?{TYPE}`?[,)].*")


class TrendValues(NamedTuple):
    """The trend's parts at n points. In a missing row the design is 0 and the log offset is -inf.

    With smooths the design is a sparse matrix.
    """

    design: Design
    log_offset: Floats
    missing: Bools
    missing_by: dict[str, Bools]


class Trend:
    """A formula in x, y, t and named covariates, times an offset.

    A fitted estimator holds one as `trend_`, with the knots, centres and categories that it has learned.
    Its `covariates` are those of the estimator, less any that the formula does not use.

    With `labels`, the points are typed, the formula may use `type`, and each type has a level of its own.

    Examples
    --------
    >>> trend = Trend("x + log(rain)", {"rain": lambda x, y, t: 1 + t})
    >>> trend.learn([(2, 0, 0), (3, 0, 0)]).design.tolist(), trend.names
    ([[1.0, 2.0, 0.0], [1.0, 3.0, 0.0]], ['Intercept', 'x', 'log(rain)'])
    """

    def __init__(
        self,
        formula: str = "1",
        covariates: Mapping[str, Function] | None = None,
        offset: Function | float | None = None,
        labels: tuple[str, ...] = (),
    ) -> None:
        if not isinstance(formula, str):
            raise TypeError(
                f"trend must be a formula such as 'x + rain', not {type(formula).__name__}. "
                "Pass a function as offset, or in covariates."
            )
        given = _checked_covariates(covariates)
        if labels and TYPE in given:
            raise ValueError(f"The name {TYPE!r} is kept for the events' types. Rename that covariate.")
        self.formula, self.labels, self.covariates = formula, labels, given
        self.offset = None if offset is None else as_function(offset, "The offset")
        self._terms = self._parsed()
        self.covariates = {name: given[name] for name in given if name in self._terms.variables}
        self._learned = not self.has_terms

    @property
    def names(self) -> list[str]:
        """The names of the design matrix's columns, once the trend is learned."""
        return self._learned_terms().names

    @property
    def has_intercept(self) -> bool:
        """Whether the first column is a constant."""
        return [] in self._terms.products

    @property
    def is_constant(self) -> bool:
        """Whether it is the same everywhere."""
        return self.offset is None and not self.has_terms

    @property
    def has_terms(self) -> bool:
        """Whether the formula has more than an intercept."""
        return bool(self._terms.factors or self._terms.smooths)

    @property
    def has_smooths(self) -> bool:
        """Whether the formula has a term s(...)."""
        return bool(self._terms.smooths)

    @property
    def plain_names(self) -> list[str]:
        """The names of the columns that belong to no smooth. They come first."""
        return self._learned_terms().plain_names

    @property
    def penalties(self) -> tuple[Penalty, ...]:
        """Each smooth's name, columns, penalty and smoothing parameter."""
        return tuple(smooth.penalty(columns) for smooth, columns in self._learned_terms().smooth_columns)

    @property
    def smoothing(self) -> list[float | None]:
        """Each smooth's smoothing parameter, or None where that is still to be chosen."""
        return [smooth.smoothing for smooth in self._terms.smooths]

    @property
    def empty_levels(self) -> dict[str, list[str]]:
        """For each term that has some, the categories in which `learn` found no event."""
        return {f.expression.name: f.empty_levels for f in self._terms.factors if f.empty_levels}

    @property
    def category_counts(self) -> dict[str, int]:
        """For each variable that a term turns into categories, how many there are."""
        factors = (each for each in self._terms.factors if each.levels)
        return {v: len(f.levels or ()) + len(f.empty_levels) for f in factors for v in f.expression.variables}

    @property
    def bends_in_time(self) -> bool:
        """Whether a smooth, a spline or a polynomial follows t freely, and not in a cycle."""
        bases = (each.expression for each in self._terms.factors if each.basis_size)
        variables = [each.variables for each in bases if not each.name.startswith("cc(")]
        variables += [each.variables for each in self._terms.smooths if each.period is None]
        return any("t" in names for names in variables)

    @property
    def term_columns(self) -> dict[str, list[int]]:
        """The design's columns for each term, as it is written in a formula. The intercept is left out."""
        return {label: term.columns for label, term in self._written_terms().items()}

    @property
    def term_variables(self) -> dict[str, set[str]]:
        """The coordinates and covariates that each term uses."""
        return {label: term.variables for label, term in self._written_terms().items()}

    @property
    def term_factors(self) -> dict[str, frozenset[str]]:
        """What each term is the product of."""
        return {label: term.factors for label, term in self._written_terms().items()}

    def with_functions(self, functions: Mapping[str, Function]) -> "Trend":
        """A copy that keeps what it has learned, with other functions for some covariates or for "offset"."""
        known = [*self.covariates, *(["offset"] if self.offset is not None else [])]
        if unknown := [name for name in functions if name not in known]:
            raise ValueError(
                f"The trend {self.formula!r} does not use {name_some(map(repr, unknown))}. "
                f"What can be replaced is: {name_some(map(repr, known)) or 'nothing'}."
            )
        trend = copy(self)
        replaced = {name: function for name, function in functions.items() if name in self.covariates}
        trend.covariates = self.covariates | _checked_covariates(replaced)
        factors = [
            replace(each, refuses_new_levels=not replaced.keys().isdisjoint(each.expression.variables))
            for each in self._terms.factors
        ]
        trend._terms = replace(self._terms, factors=factors)
        if "offset" in functions and "offset" not in replaced:
            trend.offset = as_function(functions["offset"], "The offset")
        return trend

    def with_smoothing(self, smoothing: Sequence[float]) -> "Trend":
        """A copy in which the smoothing parameters are fixed at an estimate's values."""
        trend, pairs = copy(self), zip(self._terms.smooths, smoothing, strict=True)
        trend._terms = replace(self._terms, smooths=[replace(s, smoothing=value) for s, value in pairs])
        return trend

    def missing(self, xyt: ArrayLike) -> Bools:
        """Which points are out of the study. This needs no learning."""
        axes = _axes(xyt)
        if self.is_constant or not axes.size:
            return np.zeros(axes.shape[1], dtype=bool)
        return self._missing_in(self._columns(axes), self._offset_at(axes))

    def variables_at(self, xyt: ArrayLike) -> dict[str, Any]:
        """The values of the coordinates, of the covariates and of any type."""
        return self._columns(_axes(xyt))

    def held_smooths(self, xyt: ArrayLike) -> list[str]:
        """The smooths whose range some of the points are beyond. There they keep their end values."""
        columns = self.variables_at(xyt) if self.has_smooths and np.size(xyt) else None
        return [each.name for each in self._terms.smooths if columns and each.is_held_in(columns)]

    def learn(self, xyt: ArrayLike, n_events: int | None = None) -> TrendValues:
        """Fix knots, centres and categories on the points in the study, and evaluate the trend at all.

        If the first `n_events` points are the events, a category that none of them has gets a rate of zero.
        """
        if not self.has_terms:
            return self.evaluate(xyt)
        axes = _axes(xyt)
        columns, offset = self._columns(axes), self._offset_at(axes)
        used = ~self._missing_in(columns, offset) & (offset > 0)
        if not used.any():
            raise ValueError(
                f"The trend {self.formula!r} is missing, or its offset is zero, everywhere in the window. "
                "Check that the covariates are in the window's coordinates and time unit."
            )
        self._terms = self._parsed()
        in_study = {name: column[used] for name, column in columns.items()}
        self._terms.learn(in_study, int(used[:n_events].sum()))
        self._learned = True
        values = self._values(columns, offset)
        if not self.empty_levels:
            return values
        # An empty category has a rate of zero, and is not missing.
        reasons = {cause: rows & ~used for cause, rows in values.missing_by.items()}
        return values._replace(missing=values.missing & ~used, missing_by=reasons)

    def evaluate(self, xyt: ArrayLike) -> TrendValues:
        """The design matrix, the log offset and the missing rows at an (n, 3) array of points."""
        n = len(xyt)  # type: ignore[arg-type]
        if self.is_constant or not n:
            return TrendValues(np.ones((n, len(self.names))), np.zeros(n), np.zeros(n, dtype=bool), {})
        axes = _axes(xyt)
        return self._values(self._columns(axes), self._offset_at(axes))

    def intensity(self, coef: ArrayLike) -> "float | FittedIntensity | ByType":
        """λ(u) for the given coefficients: a number, a function of (x, y, t), or one for each type."""
        beta = np.array(coef, dtype=float, ndmin=1)
        if beta.shape != (len(self.names),):
            raise ValueError(f"The trend has {len(self.names)} terms, and got {beta.size} coefficients.")
        if self.labels:
            return ByType((label, FittedIntensity(self, beta, j)) for j, label in enumerate(self.labels))
        return float(np.exp(beta.sum())) if self.is_constant else FittedIntensity(self, beta)

    def intensity_at(self, xyt: ArrayLike, coef: Floats) -> Floats:
        """λ(u) at an (n, 3) array of points, and zero where the trend is missing."""
        axes = _axes(xyt)
        if not axes.size:
            return np.zeros(0)
        offset = self._offset_at(axes)
        if self.has_terms:
            predictor = self._learned_terms().predictor(self._columns(axes), len(offset), coef)
        else:
            predictor = np.asarray(coef.sum())
        # fmax turns NaN, the missing value, into 0.
        return np.fmax(offset * np.exp(predictor), 0.0)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. Of a Python function only the name is kept."""
        return {
            "formula": self.formula,
            "covariates": {name: function_to_data(function) for name, function in self.covariates.items()},
            "offset": None if self.offset is None else function_to_data(self.offset),
            **self._learned_terms().to_data(),
        }

    @classmethod
    def from_dict(
        cls,
        data: Mapping[str, Any],
        functions: Mapping[str, Function] | None = None,
        labels: tuple[str, ...] = (),
    ) -> "Trend":
        """Undo `to_dict`. `functions` gives those that were not saved, by covariate name or as "offset"."""
        given, wanted = functions or {}, []

        def restored(name: str, saved: Mapping[str, Any]) -> Any:
            if saved["kind"] != "function":
                return function_from_data(saved)
            if name not in given:
                wanted.append(name)
            return given.get(name, 1.0)

        try:
            covariates = {name: restored(name, saved) for name, saved in data["covariates"].items()}
            offset = None if data["offset"] is None else restored("offset", data["offset"])
            terms = Terms.from_data(data, [*_COORDINATES, *[TYPE] * bool(labels), *covariates])
            formula = str(data["formula"])
        except (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError) as error:
            reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
            raise ValueError(f"The saved trend is damaged: {reason}.") from None
        if wanted:
            in_python = ", ".join(f"{name!r}: ..." for name in wanted)
            in_r = ", ".join(f"`{name}` = ..." for name in wanted)
            template = (
                "The fit used Python functions for {names}, and a file cannot hold code. Pass the same "
                "functions again: {argument}."
            )
            argument = Phrase(f"functions={{{in_python}}}", r=f"data = list({in_r})")
            raise ValueError(Message(template, names=name_some(map(repr, wanted)), argument=argument))
        trend = cls(offset=offset)
        trend.labels = labels
        trend.formula, trend.covariates, trend._terms = formula, _checked_covariates(covariates), terms
        return trend

    def _written_terms(self) -> dict[str, WrittenTerm]:
        return self._learned_terms().written(self._parsed())

    def _parsed(self) -> Terms:
        names = [*_COORDINATES, *[TYPE] * bool(self.labels), *self.covariates]
        terms = Terms.parse(self.formula, names)
        alone = (terms.factors[each[0][0]].expression for each in terms.products if len(each) == 1)
        if len(self.labels) < 2 or any(_GIVES_LEVELS.fullmatch(each.name) for each in alone):
            return terms
        return Terms.parse(f"{self.formula} + {TYPE}", names)

    def _learned_terms(self) -> Terms:
        if not self._learned:
            raise RuntimeError("The trend's columns are not known until it has learned them. Call learn.")
        return self._terms

    def _columns(self, axes: Floats) -> dict[str, Any]:
        columns: dict[str, Any] = dict(zip(_COORDINATES, axes[:3], strict=True))
        if self.labels and len(axes) < 4:
            raise ValueError('This trend has types, and the points have none. Use predict with kind="trend".')
        if self.labels:
            columns[TYPE] = pd.Categorical.from_codes(axes[3].astype(np.intp), pd.Index(self.labels))
        for name, function in self.covariates.items():
            values = values_at(function, axes, self.labels)
            columns[name] = one_for_each(values, axes.shape[1], f"The covariate {name!r}")
        return columns

    def _offset_at(self, axes: Floats) -> Floats:
        x, y, t = axes[:3]
        if self.offset is None:
            return np.ones(len(x))
        offset = as_numbers(values_at(self.offset, axes, self.labels), len(x), "The offset")
        wrong = (offset < 0) | (offset == np.inf)
        if wrong.any():
            row = wrong.argmax()
            raise ValueError(
                f"The offset is {offset[row]:g} at ({x[row]:g}, {y[row]:g}, {t[row]:g}). It multiplies the "
                "intensity, so it must be finite and not negative: give the density itself, not its log."
            )
        return offset

    def _missing_in(self, columns: dict[str, Any], offset: Floats) -> Bools:
        reasons = self._reasons(columns, offset, self._terms.undefined_before_learning(columns))
        return _any_of(reasons, len(offset)) & (offset != 0)

    def _reasons(
        self, columns: dict[str, Any], offset: Floats, undefined: dict[str, Bools]
    ) -> dict[str, Bools]:
        """Where each input is missing. A term is blamed only where its covariates are not."""
        reasons = {f"the covariate {name!r}": pd.isna(columns[name]) for name in self.covariates}
        explained = _any_of(reasons, len(offset))
        reasons |= {f"the term {name!r}": rows & ~explained for name, rows in undefined.items()}
        reasons["the offset"] = np.isnan(offset)
        return {reason: rows for reason, rows in reasons.items() if rows.any()}

    def _values(self, columns: dict[str, Any], offset: Floats) -> TrendValues:
        design, undefined = self._learned_terms().design(columns, len(offset))
        # Where nobody lives the intensity is zero whatever the covariates are, so nothing is lost there.
        empty = offset == 0
        reasons = self._reasons(columns, offset, undefined)
        unknown = _any_of(reasons, len(offset))
        if isinstance(design, np.ndarray):
            design[unknown] = 0
        else:
            design.data[np.repeat(unknown, np.diff(design.indptr))] = 0
        with np.errstate(divide="ignore"):
            log_offset = np.log(np.where(unknown, 0.0, offset))
        reasons = {reason: rows & ~empty for reason, rows in reasons.items()}
        return TrendValues(design, log_offset, unknown & ~empty, reasons)


class FittedIntensity:
    """λ(u) as a function of (x, y, t), zero where the trend is missing.

    `bound` is a true upper bound where one is known, else None. `code` is the type, if the trend has types.
    """

    def __init__(self, trend: Trend, coef: Floats, code: int | None = None) -> None:
        self._trend, self._coef, self._code = trend, coef, code
        largest = None if trend.has_terms or trend.offset is None else largest_value(trend.offset)
        self.bound = None if largest is None else float(np.exp(coef.sum()) * largest * (1 + 1e-12))

    def __call__(self, x: ArrayLike, y: ArrayLike, t: ArrayLike) -> Floats:
        if not np.shape(x) == np.shape(y) == np.shape(t):
            x, y, t = np.broadcast_arrays(x, y, t)
        points = np.array([x, y, t], dtype=float).reshape(3, -1).T
        if self._code is not None:
            points = np.column_stack([points, np.full(len(points), self._code)])
        return self._trend.intensity_at(points, self._coef).reshape(np.shape(x))

    def __repr__(self) -> str:
        return f"trend {self._trend.formula!r}" + ("" if self._trend.offset is None else " with an offset")


def _any_of(masks: dict[str, Bools], n: int) -> Bools:
    return reduce(np.logical_or, masks.values(), np.zeros(n, dtype=bool))


def _axes(xyt: ArrayLike) -> Floats:
    """A copy that a user's function cannot write to, with a row for each of x, y, t and any type."""
    points = np.asarray(xyt, dtype=float)
    axes = np.array((points if points.ndim == 2 else points.reshape(-1, 3)).T, order="C")
    axes.flags.writeable = False
    return axes


def _checked_covariates(covariates: Any) -> dict[str, Function]:
    if covariates is None:
        return {}
    if not isinstance(covariates, Mapping):
        raise TypeError(
            f"covariates must be a dictionary of functions of (x, y, t), not {type(covariates).__name__}. "
            "Write covariates={'rain': TimeSeries(times, values)}."
        )
    for name in covariates:
        if not isinstance(name, str) or not name or name in _COORDINATES:
            raise ValueError(f"A covariate cannot be named {name!r}. Give it a name other than x, y and t.")
    return {name: as_function(function, f"The covariate {name!r}") for name, function in covariates.items()}
