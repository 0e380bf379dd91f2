"""Fitting the model: quadrature, estimator, variance and the choice of scales.

Names load on first use, so that the steps which R calls do not wait for scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .estimator import AreaInteractionEstimator
    from .saved import load
    from .selection import select_scales

_HOMES = {"AreaInteractionEstimator": "estimator", "load": "saved", "select_scales": "selection"}

__all__ = ["AreaInteractionEstimator", "load", "select_scales"]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
