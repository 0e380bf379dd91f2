"""The package's warnings and errors. Bad input raises the built-in ValueError or TypeError."""

import functools
import sys
import warnings
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any

# A cached property is called through functools.
_OWN_CODE = (str(Path(__file__).parent), functools.__file__)


class StmaiWarning(UserWarning):
    """Base of every warning that the package gives."""


class DataWarning(StmaiWarning):
    """Events were repeated or left out, or something was assumed about them."""


class QuadratureWarning(StmaiWarning):
    """The dummy points are too few for the scales."""


class ConvergenceWarning(StmaiWarning):
    """A chain may not have reached equilibrium, or an estimate is in doubt."""


class FitError(ValueError):
    """The data do not determine an estimate of this model."""


def warn(message: str, category: type[Warning] = StmaiWarning) -> None:
    """Give a warning that points at the user's line, however deep the call."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_OWN_CODE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def name_some(items: Iterable[Any], most: int = 8) -> str:
    """List the first few offending rows or values, and count the rest.

    >>> name_some(range(12), most=3)
    '0, 1, 2 and 9 more'
    """
    remaining = iter(items)
    shown = ", ".join(str(item) for item in islice(remaining, most))
    hidden = sum(1 for _ in remaining)
    return f"{shown} and {hidden:,} more" if hidden else shown
