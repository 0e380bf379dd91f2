"""Confidence intervals as tables."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..messages import Phrase

BOOTSTRAP = Phrase('conf_int(method="bootstrap")', r='confint(fit, method = "bootstrap")', cli="--bootstrap")
# A bootstrap or a forecast needs about this many simulated patterns for even an 80% interval.
FEWEST_PATTERNS = 10


def p_value_text(p_value: float) -> str:
    """For a sentence of a summary."""
    return f"p = {p_value:.2g}" if p_value >= 1e-4 else "p < 0.0001"


def check_level(level: float) -> None:
    """Refuse a level that is not a probability."""
    if not 0 < level < 1:
        raise ValueError(f"level={level!r} is not between 0 and 1. Give 0.95 for a 95% interval.")


def patterns_needed(level: float) -> int:
    """How many simulated values it takes for the least and the greatest to bound an interval of that level.

    >>> patterns_needed(0.9), patterns_needed(0.95)
    (19, 39)
    """
    return math.ceil(round(2 / (1 - level), 6)) - 1


def normal_quantile(level: float) -> float:
    """How many standard errors an interval of that level reaches to each side."""
    check_level(level)
    return NormalDist().inv_cdf((1 + level) / 2)


def wald_limits(coefficients: Floats, errors: Floats, level: float) -> Floats:
    """The estimate ± a normal quantile times its standard error.

    >>> wald_limits(np.array([1.0]), np.array([2.0]), 0.95).round(2)
    array([[-2.92,  4.92]])
    """
    half_width = normal_quantile(level) * errors
    return np.column_stack([coefficients - half_width, coefficients + half_width])


def interval_table(limits: Floats, names: Sequence[str]) -> pd.DataFrame:
    """A row for each coefficient."""
    return pd.DataFrame(limits, index=list(names), columns=["lower", "upper"])
