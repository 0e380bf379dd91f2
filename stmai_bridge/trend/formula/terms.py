"""From a formula to the columns of a design matrix.

formulaic reads the formula and decides which categories to drop for full rank. The outcome is kept as plain
data, so that a fitted trend is saved as JSON and evaluated in microseconds.
"""

import keyword
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import accumulate, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, hstack

from ...arrays import Bools, Floats
from ...errors import name_some
from ...regression.table import Design
from .expressions import Expression, Variables, hide_quoted_names, show_quoted_names
from .smooth_term import SmoothTerm
from .transforms import MAX_COLUMNS, State, state_from_data, state_to_data

INTERCEPT = "Intercept"
# A formula can come from a saved file. No one writes one this long, and a longer one could stall the parser.
_MAX_FORMULA_LENGTH = 10_000
# The information is a dense square matrix, which takes 128 MB at this size.
_MOST_SMOOTH_COLUMNS = 4_000


class WrittenTerm(NamedTuple):
    """A term as the formula has it: the texts of its factors, what they use, and its columns."""

    factors: frozenset[str]
    variables: set[str]
    columns: list[int]


@dataclass
class Factor:
    """An expression, and what was learned of it."""

    expression: Expression
    states: dict[str, State] = field(default_factory=dict)
    levels: list[str] | None = None
    basis_size: int | None = None
    empty_levels: list[str] = field(default_factory=list)
    # In the fit's own maps, an unknown category is outside the study. In new values it is a mistake.
    refuses_new_levels: bool = False

    def learn(self, values: Any, n_events: int) -> None:
        if isinstance(values, pd.Categorical):
            self.levels = values.remove_unused_categories().categories.tolist()
            if len(self.levels) < 2:
                raise ValueError(
                    f"The term {self.expression.name!r} has only the category {name_some(self.levels)} in "
                    "the window, so it has no effect to estimate. Remove it from the trend."
                )
            if seen := values[:n_events].remove_unused_categories().categories.tolist():
                self.levels, self.empty_levels = seen, [level for level in self.levels if level not in seen]
        elif values.ndim == 2:
            self.basis_size = values.shape[1]

    def encode(self, columns: Variables) -> Floats:
        """A matrix, with a column for each category or basis function, and NaN where missing."""
        values = self.expression.evaluate(columns, self.states)
        if self.levels is None:
            if isinstance(values, pd.Categorical):
                raise ValueError(f"The term {self.expression.name!r} was fitted as numbers, not categories.")
            return values if values.ndim == 2 else values[:, None]
        if not isinstance(values, pd.Categorical):
            if np.isfinite(values).any():
                raise ValueError(f"The term {self.expression.name!r} was fitted as categories, not numbers.")
            return np.full((len(values), len(self.levels)), np.nan)
        if self.refuses_new_levels:
            given, known = values.remove_unused_categories().categories, [*self.levels, *self.empty_levels]
            if unknown := [level for level in given if level not in known]:
                raise ValueError(
                    f"The term {self.expression.name!r} has the category {unknown[0]!r}, which the fit has "
                    f"not seen. Use one of {name_some(map(repr, self.levels))}."
                )
        positions = {level: position for position, level in enumerate(self.levels)}
        recoded = np.array([*(positions.get(level, -1) for level in values.categories.tolist()), -1])
        codes = recoded[values.codes][:, None]
        return np.where(codes < 0, np.nan, codes == np.arange(len(self.levels)))

    @property
    def width(self) -> int:
        """Its number of columns, before any reference category is left out."""
        return len(self.levels or ()) or self.basis_size or 1

    def column_names(self, reduced: bool) -> list[str]:
        name = self.expression.name
        if self.levels is not None:
            return [f"{name}[{'T.' * reduced}{level}]" for level in self.levels[reduced:]]
        return [name] if self.basis_size is None else [f"{name}[{k + 1}]" for k in range(self.basis_size)]


@dataclass
class Terms:
    """The factors of a formula, and the products of them that make the design matrix.

    A product lists (position of a factor, whether its first category is dropped). The empty product is
    the intercept. The columns of the smooths come after those of the products.
    """

    factors: list[Factor]
    products: list[list[tuple[int, bool]]]
    smooths: list[SmoothTerm] = field(default_factory=list)

    @classmethod
    def parse(cls, formula: str, names: Collection[str]) -> "Terms":
        if formula.replace("~", " ", 1).strip() == "1":
            return cls([], [[]])
        positions: dict[str, int] = {}
        products, smooths = [], []
        for term in _factor_texts(formula, names):
            if not any(text.startswith("s(") for text in term):
                products.append([(positions.setdefault(text, len(positions)), False) for text in term])
            elif len(term) == 1:
                smooths.append(SmoothTerm.parse(term[0], names))
            else:
                raise ValueError(
                    f"The term {':'.join(term)!r} multiplies a smooth, which can only be added with +. "
                    "For a smooth of two variables, write s(a, b)."
                )
        return cls([Factor(Expression(text, names)) for text in positions], products, smooths)

    @property
    def variables(self) -> set[str]:
        expressions = [factor.expression for factor in self.factors]
        expressions += [argument for smooth in self.smooths for argument in smooth.arguments]
        return {name for expression in expressions for name in expression.variables}

    @property
    def names(self) -> list[str]:
        in_smooths = [f"{smooth.name}[{k + 1}]" for smooth in self.smooths for k in range(smooth.n_columns)]
        return self.plain_names + in_smooths

    @property
    def plain_names(self) -> list[str]:
        names = []
        for factors in self.products:
            labels = [self.factors[position].column_names(reduced) for position, reduced in factors]
            # The first factor varies fastest, as in R.
            names += [":".join(parts[::-1]) if parts else INTERCEPT for parts in product(*labels[::-1])]
        return names

    @property
    def smooth_columns(self) -> list[tuple[SmoothTerm, slice]]:
        """Each smooth, with its columns of the design."""
        edges = list(accumulate([len(self.plain_names), *(smooth.n_columns for smooth in self.smooths)]))
        return [(smooth, slice(edges[j], edges[j + 1])) for j, smooth in enumerate(self.smooths)]

    def written(self, parsed: "Terms") -> dict[str, WrittenTerm]:
        """By label, the terms of `parsed`, the same formula before learning, but for the intercept."""
        wholes = [{position for position, _ in factors} for factors in parsed.products]
        owners = []
        for factors in self.products:
            # Coding for full rank splits a term into products of some of its factors.
            holders = [j for j, whole in enumerate(wholes) if whole >= {position for position, _ in factors}]
            owners += [holders[0]] * self._width(factors)
        terms = {}
        for j, factors in enumerate(parsed.products):
            parts = [self.factors[position].expression for position, _ in factors]
            texts = [part.text for part in parts]
            variables = {name for part in parts for name in part.variables}
            columns = [column for column, owner in enumerate(owners) if owner == j]
            if parts:
                terms[":".join(texts)] = WrittenTerm(frozenset(texts), variables, columns)
        for smooth, own in self.smooth_columns:
            columns = list(range(own.start, own.stop))
            terms[smooth.name] = WrittenTerm(frozenset([smooth.name]), set(smooth.variables), columns)
        return terms

    def undefined_before_learning(self, columns: Variables) -> dict[str, Bools]:
        """Where each factor has no finite value, such as the log of zero."""
        with np.errstate(all="ignore"):
            values = {f.expression.name: f.expression.evaluate(columns, None) for f in self.factors}
        return {
            name: column.isna() if isinstance(column, pd.Categorical) else ~np.isfinite(column)
            for name, column in values.items()
        } | {smooth.name: smooth.inputs(columns)[1] for smooth in self.smooths}

    def learn(self, columns: Variables, n_events: int) -> None:
        """Fix knots, centres and categories from rows in which nothing is missing. The events come first."""
        with np.errstate(all="ignore"):
            for factor in self.factors:
                factor.learn(factor.expression.evaluate(columns, factor.states), n_events)
        self.smooths = [smooth.learned(columns) for smooth in self.smooths]
        if any(factor.levels for factor in self.factors):
            self.products = self._products_of_full_rank()
        self._check_columns()

    def design(self, columns: Variables, n: int) -> tuple[Design, dict[str, Bools]]:
        """The design matrix, and where each factor or smooth has no finite value."""
        plain, undefined = self._plain_design(columns, n)
        if not self.smooths:
            return plain, undefined
        blocks = [csr_array(plain)]
        for smooth in self.smooths:
            values, undefined[smooth.name] = smooth.inputs(columns)
            blocks.append(smooth.design(values))
        return hstack(blocks, format="csr"), undefined

    def predictor(self, columns: Variables, n: int, coef: Floats) -> Floats:
        """design · coef, and NaN where it is undefined. Samplers call this, so it builds no sparse matrix."""
        plain, undefined = self._plain_design(columns, n)
        used = plain.shape[1]
        with np.errstate(invalid="ignore"):
            predictor = plain @ coef[:used]
        for smooth in self.smooths:
            values, undefined[smooth.name] = smooth.inputs(columns)
            predictor += smooth.effect(values, coef[used:])
            used += smooth.n_columns
        for rows in undefined.values():
            predictor[rows] = np.nan
        return predictor

    def _plain_design(self, columns: Variables, n: int) -> tuple[Floats, dict[str, Bools]]:
        with np.errstate(all="ignore"):
            encoded = [factor.encode(columns) for factor in self.factors]
            blocks = [np.empty((n, 0))]
            for factors in self.products:
                block = np.ones((n, 1))
                for position, reduced in factors:
                    outer = encoded[position][:, reduced:, None] * block[:, None, :]
                    block = outer.reshape(n, outer.shape[1] * outer.shape[2])
                blocks.append(block)
        undefined = {
            factor.expression.name: np.asarray(~np.isfinite(values).all(axis=1))
            for factor, values in zip(self.factors, encoded, strict=True)
        }
        return np.concatenate(blocks, axis=1), undefined

    def _products_of_full_rank(self) -> list[list[tuple[int, bool]]]:
        """Ask formulaic how it would code a formula of the same form, on a stand-in for the data."""
        from formulaic import Formula

        columns = [pd.Categorical(["a", "b"]) if factor.levels else [0.0, 1.0] for factor in self.factors]
        stand_in = pd.DataFrame({f"f{position}": column for position, column in enumerate(columns)})
        terms = [":".join(f"f{position}" for position, _ in factors) or "1" for factors in self.products]
        matrix: Any = Formula(" + ".join(["0", *terms])).get_model_matrix(stand_in, context={})
        return [
            [(int(scoped.factor.expr[1:]), bool(scoped.reduced)) for scoped in scoped_term.factors]
            for term in matrix.model_spec.structure
            for scoped_term in term.scoped_terms
        ]

    def _width(self, factors: list[tuple[int, bool]]) -> int:
        """The number of columns of a product."""
        return math.prod(self.factors[position].width - reduced for position, reduced in factors)

    def _check_columns(self) -> None:
        count = sum(map(self._width, self.products))
        if count > MAX_COLUMNS:
            raise ValueError(
                f"The trend has {count:,} columns, and the limit is {MAX_COLUMNS:,}. Use fewer categories; "
                "numbers held as text count as categories."
            )
        if (count := sum(smooth.n_columns for smooth in self.smooths)) > _MOST_SMOOTH_COLUMNS:
            raise ValueError(
                f"The smooths have {count:,} basis functions, and the limit is {_MOST_SMOOTH_COLUMNS:,}. "
                "Give them a smaller k."
            )
        names = self.names
        if len(set(names)) < len(names):
            repeated = sorted({name for name in names if names.count(name) > 1})
            raise ValueError(f"Two terms of the trend are named {name_some(repeated)}. Rename a covariate.")

    def to_data(self) -> dict[str, Any]:
        factors = [
            {
                "expression": factor.expression.text,
                "learned": {key: state_to_data(state) for key, state in factor.states.items()},
                "levels": factor.levels,
                "basis_size": factor.basis_size,
                **({"empty_levels": factor.empty_levels} if factor.empty_levels else {}),
            }
            for factor in self.factors
        ]
        data = {"factors": factors, "products": [[list(pair) for pair in pairs] for pairs in self.products]}
        return data | ({"smooths": [smooth.to_data() for smooth in self.smooths]} if self.smooths else {})

    @classmethod
    def from_data(cls, data: Mapping[str, Any], names: Collection[str]) -> "Terms":
        factors = [
            Factor(
                Expression(item["expression"], names),
                {key: state_from_data(state) for key, state in item["learned"].items()},
                None if item["levels"] is None else [str(level) for level in item["levels"]],
                None if item["basis_size"] is None else int(item["basis_size"]),
                [str(level) for level in item.get("empty_levels", ())],
            )
            for item in data["factors"]
        ]
        if any(len(factor.states) != factor.expression.n_transforms for factor in factors):
            raise ValueError("a transform has lost what it learned")
        terms = cls(
            factors,
            [[(int(i), bool(reduced)) for i, reduced in pairs] for pairs in data["products"]],
            [SmoothTerm.from_data(item, names) for item in data.get("smooths", [])],
        )
        terms._check_columns()
        return terms


def _factor_texts(formula: str, names: Collection[str]) -> list[list[str]]:
    """The factors of each term, after formulaic has expanded ``a * b`` and the like. Nothing is evaluated."""
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    if len(formula) > _MAX_FORMULA_LENGTH:
        raise ValueError(f"The trend has {len(formula):,} characters; the limit is {_MAX_FORMULA_LENGTH:,}.")
    source, hidden = hide_quoted_names(formula, names)
    advice = "Write it like 'x + log(rain)'; a name with spaces or signs goes in `backticks`."
    try:
        parsed = Formula(source)
    except (FormulaicError, SyntaxError, ValueError, RecursionError) as error:
        reason = show_quoted_names(str(error).partition("\n")[0], hidden)
        raise ValueError(f"The trend {formula!r} cannot be read: {reason} {advice}") from None
    if not isinstance(parsed, SimpleFormula):
        raise ValueError(f"The trend {formula!r} must have one part, and nothing left of a ~. {advice}")

    def text_of(factor: Any) -> str:
        is_name = factor.eval_method.value == "lookup"
        if is_name and (keyword.iskeyword(factor.expr) or not factor.expr.isidentifier()):
            return f"`{factor.expr}`"
        return show_quoted_names(factor.expr, hidden)

    return [[text_of(factor) for factor in term.factors if factor.expr != "1"] for term in parsed]
