"""What a check or a plot takes as a model: a fitted estimator, or a process with given parameters."""

import warnings
from typing import Any

from ..errors import DataWarning
from ..fitting.estimator import AreaInteractionEstimator
from ..geometry.pattern import PointPattern, require_pattern
from ..process.model import AreaInteractionProcess


def require_fit(fit: Any) -> AreaInteractionEstimator:
    """Refuse anything but a fitted estimator."""
    if not isinstance(fit, AreaInteractionEstimator):
        raise TypeError(
            f"A fitted AreaInteractionEstimator is needed, not {type(fit).__name__}. "
            "After select_scales, it is the search's best_."
        )
    if not hasattr(fit, "coef_"):
        raise ValueError("The estimator has not been fitted. Call its fit(events) first.")
    return fit


def process_of(model: Any) -> AreaInteractionProcess:
    """The process itself, or that of a fit."""
    return model if isinstance(model, AreaInteractionProcess) else require_fit(model).process_


def events_of(model: Any, events: Any) -> PointPattern:
    """The pattern to compare with the model: the one given, or the one that it was fitted to."""
    window = process_of(model).window
    if events is None:
        if isinstance(model, AreaInteractionProcess):
            raise ValueError("A process holds no events. Give the pattern to compare it with, as events.")
        return model.events_
    if require_pattern(events).window != window:
        raise ValueError(f"The events lie in {events.window!r}, and the model in {window!r}. Use one window.")
    return events


def without_interaction(fit: AreaInteractionEstimator) -> AreaInteractionEstimator:
    """The Poisson model with the same trend, fitted to the same events."""
    if not fit.scales_:
        return fit
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the first fit gave the same
        return AreaInteractionEstimator([], fit.trend, fit.offset, fit.covariates, engine="python").fit(
            fit.events_
        )
