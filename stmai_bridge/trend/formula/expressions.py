"""The arithmetic inside a formula, such as ``log(rain + 1)``.

formulaic would hand such text to `eval`. A formula can come from a saved file, so it is interpreted here
instead, and can do nothing that is not in the tables below.
"""

import ast
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...errors import name_some
from ...geometry.labels import TYPE, label_of
from ..covariates.base import as_categories
from .transforms import BASES, SCALINGS, State, apply_transform

Variables: TypeAlias = Mapping[str, Any]
# The second argument holds what the transforms learned. With None they pass their input through.
Evaluator: TypeAlias = Callable[[Variables, dict[str, State] | None], Any]

# Each ufunc takes its `nin` arguments and no more: a further one would be written to.
_FUNCTIONS: dict[str, np.ufunc] = {
    name: getattr(np, name)
    for name in [
        "abs",
        "ceil",
        "cos",
        "exp",
        "floor",
        "log",
        "log10",
        "log1p",
        "log2",
        "maximum",
        "minimum",
        "sin",
        "sqrt",
        "tan",
        "tanh",
    ]
} | {"I": np.positive}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.BitAnd: np.minimum,
    ast.BitOr: np.maximum,
}
_COMPARISONS: dict[type, np.ufunc] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_ALIAS = re.compile(r"_quoted(\d+)_")
_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""


def hide_quoted_names(text: str, names: Collection[str]) -> tuple[str, list[str]]:
    """Put an identifier for each name in backticks, so that no parser sees it, and ** for R's ^."""
    hidden: list[str] = []

    def replace(match: re.Match[str]) -> str:
        if not match[0].startswith("`"):
            return "**" if match[0] == "^" else match[0]
        if match[0][1:-1] not in hidden:
            hidden.append(match[0][1:-1])
        return f"_quoted{hidden.index(match[0][1:-1])}_"

    if _ALIAS.search(text):
        raise ValueError(f"Names such as _quoted0_ are reserved, and {text!r} has one. Rename it.")
    # Known names go first, the longest first, since a name may itself hold a backtick.
    known = [re.escape(f"`{name}`") for name in sorted(names, key=len, reverse=True)]
    return re.sub("|".join([*known, "`[^`]*`", _TEXT, r"\^"]), replace, text), hidden


def show_quoted_names(text: str, hidden: list[str]) -> str:
    """Undo `hide_quoted_names`."""
    return _ALIAS.sub(lambda match: f"`{hidden[int(match[1])]}`", text)


class Expression:
    """One factor of a formula. It evaluates to floats, to a Categorical, or to a matrix for a basis.

    >>> Expression("I(`rain, mm` ^ 2)", ["rain, mm"]).evaluate({"rain, mm": np.array([3.0])}, {}).tolist()
    [9.0]
    """

    def __init__(self, text: str, names: Collection[str]) -> None:
        self.text, self._names = text, tuple(names)
        self.variables: list[str] = []
        self.n_transforms = 0
        source, self._hidden = hide_quoted_names(text, names)
        try:
            root = ast.parse(source.strip(), mode="eval").body
            self.evaluate = self._outermost(root)
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            raise ValueError(f"The term {text!r} of the trend cannot be read. Check its spelling.") from None
        if not self.variables:
            raise ValueError(f"The term {text!r} of the trend is a constant, like the intercept. Remove it.")
        self.name = self.variables[0] if isinstance(root, ast.Name) else text

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.text, self._names)

    def _outermost(self, node: ast.expr) -> Evaluator:
        if isinstance(node, ast.Call) and _called(node) == "C":
            return self._categories(node)
        if isinstance(node, ast.Call) and _called(node) in BASES:
            return self._transform(node)
        return self._plain(node)

    def _variable(self, node: ast.Name) -> Evaluator:
        alias = _ALIAS.fullmatch(node.id)
        name = self._hidden[int(alias[1])] if alias else node.id
        if name not in self._names:
            raise ValueError(
                f"The trend uses {name!r}, which is not one of {name_some(map(repr, self._names), 20)}. "
                "Add it to covariates, or mend the name; one with spaces or signs goes in `backticks`."
                + " The events' own types can be used only in the sequential model."
                * (name == TYPE)
            )
        self.variables.append(name)
        return lambda columns, states: columns[name]

    def _number(self, node: ast.expr) -> Evaluator:
        match node:
            case ast.Constant(value=int() | float() as value):
                constant = float(value)
                return lambda columns, states: constant
            case ast.Name(id="pi") | ast.Attribute(value=ast.Name(id="np"), attr="pi") if (
                "pi" not in self._names
            ):
                return lambda columns, states: np.pi
            case ast.Name():
                return self._numeric_variable(node)
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return self._applied(_OPERATORS[type(node.op)], [node.left, node.right])
            case ast.UnaryOp() if type(node.op) in _OPERATORS:
                return self._applied(_OPERATORS[type(node.op)], [node.operand])
            case ast.Compare(ops=[ast.Eq() | ast.NotEq()], comparators=[ast.Constant(value=str() as label)]):
                return self._is_category(node.left, label, wanted=isinstance(node.ops[0], ast.Eq))
            case ast.Compare(ops=[operator]) if type(operator) in _COMPARISONS:
                compare = _COMPARISONS[type(operator)]
                return self._applied(
                    lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b)),
                    [node.left, *node.comparators],
                )
            case ast.Call() if _called(node) in SCALINGS:
                return self._transform(node)
            case ast.Call(keywords=[]) if _called(node) in _FUNCTIONS:
                if len(node.args) == _FUNCTIONS[_called(node)].nin:
                    return self._applied(_FUNCTIONS[_called(node)], node.args)
        raise self._refusal(node)

    def _numeric_variable(self, node: ast.Name) -> Evaluator:
        variable, name = self._variable(node), self.variables[-1]

        def evaluate(columns: Variables, states: Any) -> Any:
            if isinstance(columns[name], pd.Categorical):
                raise ValueError(
                    f"The term {self.text!r} needs numbers, and {name!r} gives categories "
                    f"({name_some(columns[name].categories, 3)}). Use it alone, or convert it to numbers."
                )
            return variable(columns, states)

        return evaluate

    def _applied(self, function: Callable[..., Any], nodes: list[ast.expr]) -> Evaluator:
        arguments = [self._number(node) for node in nodes]
        return lambda columns, states: function(*[argument(columns, states) for argument in arguments])

    def _plain(self, node: ast.expr) -> Evaluator:
        return self._variable(node) if isinstance(node, ast.Name) else self._number(node)

    def _is_category(self, node: ast.expr, label: str, wanted: bool) -> Evaluator:
        argument = self._plain(node)

        def evaluate(columns: Variables, states: Any) -> Any:
            values = as_categories(argument(columns, states))
            return np.where(values.isna(), np.nan, np.asarray(values == label) == wanted)

        return evaluate

    def _categories(self, node: ast.Call) -> Evaluator:
        extra, options = self._options(node)
        if extra or set(options) - {"levels"} or not isinstance(options.get("levels", []), list | tuple):
            raise ValueError(
                f"The term {self.text!r} is not valid. Write C(name), or C(name, levels=[...]) with the "
                "baseline first."
            )
        argument = self._plain(node.args[0])
        levels = [label_of(level) for level in options.get("levels", [])]

        def evaluate(columns: Variables, states: Any) -> Any:
            values = as_categories(argument(columns, states))
            return values.set_categories(levels) if levels else values

        return evaluate

    def _transform(self, node: ast.Call) -> Evaluator:
        extra, options = self._options(node)
        argument, name, key = self._number(node.args[0]), _called(node), str(self.n_transforms)
        self.n_transforms += 1

        def evaluate(columns: Variables, states: dict[str, State] | None) -> Any:
            values = argument(columns, states)
            if states is None:
                return values
            try:
                return apply_transform(name, values, extra, options, states.setdefault(key, {}))
            except (TypeError, ValueError, LookupError, ArithmeticError) as error:
                raise ValueError(f"The term {self.text!r} of the trend cannot be built: {error}") from None

        return evaluate

    def _options(self, node: ast.Call) -> tuple[list[Any], dict[str, Any]]:
        """The arguments after the first, which must be written out."""
        if not node.args or any((keyword.arg or "_").startswith("_") for keyword in node.keywords):
            raise self._refusal(node)
        try:
            return (
                [ast.literal_eval(argument) for argument in node.args[1:]],
                {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in node.keywords},
            )
        except (TypeError, ValueError):
            raise ValueError(
                f"In the term {self.text!r}, only the first argument of {_called(node)} can vary. "
                "Write the others out, as numbers, text, lists, True or False."
            ) from None

    def _refusal(self, node: ast.expr) -> ValueError:
        part = show_quoted_names(ast.unparse(node), self._hidden)
        if isinstance(node, ast.Call) and _called(node) == "offset":
            return ValueError(f"The trend has {part!r}. Pass it as offset= instead, without taking its log.")
        return ValueError(
            f"The trend cannot hold {part!r}. A term may use arithmetic, comparisons, pi, "
            f"{', '.join([*_FUNCTIONS, *SCALINGS])}; and, outermost, {', '.join(['C', *BASES, 's'])}. "
            "Compute anything else in a Python function, and pass that in covariates."
        )


def _called(node: ast.Call) -> str:
    """The name of the function called, with or without ``np.``; empty if it is anything else."""
    match node.func:
        case ast.Name(id=name) | ast.Attribute(value=ast.Name(id="np"), attr=name):
            return name
    return ""
