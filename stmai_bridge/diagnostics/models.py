"""What a check or a plot takes as a model: a fitted estimator, or a process with given parameters."""

import warnings
from typing import TypeAlias, cast

from ..errors import DataWarning
from ..fitting.estimator import AreaInteractionEstimator, GibbsEstimator, fit_of
from ..fitting.pseudo.fit import PseudoFit
from ..geometry.pattern import PointPattern, in_same_window
from ..messages import Message, option
from ..process.model import GibbsProcess

Model: TypeAlias = GibbsEstimator | GibbsProcess


def require_fit(estimator: object) -> GibbsEstimator:
    """Refuse anything but a fitted estimator."""
    fit_of(estimator)
    return cast(GibbsEstimator, estimator)


def process_of(model: Model) -> GibbsProcess:
    """The process itself, or that of a fit."""
    return model if isinstance(model, GibbsProcess) else fit_of(model).process


def events_of(model: Model, events: PointPattern | None) -> PointPattern:
    """The pattern to compare with the model: the one given, or the one that it was fitted to."""
    if events is None:
        if isinstance(model, GibbsProcess):
            raise ValueError("A process holds no events. Give the pattern to compare it with, as events.")
        return fit_of(model).events
    window = model.window if isinstance(model, GibbsProcess) else fit_of(model).events.window
    return in_same_window(events, window)


def pseudo_fit_of(estimator: GibbsEstimator, verb: str) -> PseudoFit:
    """The fit of an estimator, for something that works on its quadrature."""
    fit = fit_of(estimator)
    if not fit.has_log_pl:
        template = (
            "{verb} needs a fit by pseudo-likelihood, and this one has {method}. Fit it again with {usual}."
        )
        method, usual = (option("method", name) for name in (fit.options.method, "logistic"))
        raise ValueError(Message(template, verb=verb, method=method, usual=usual))
    return cast(PseudoFit, fit)


def without_interaction(estimator: GibbsEstimator) -> GibbsEstimator:
    """The Poisson model with the same trend, fitted to the same events."""
    fit = fit_of(estimator)
    if not fit.interaction.terms:
        return estimator
    poisson = AreaInteractionEstimator(
        [], fit.trend.formula, fit.trend.offset, fit.trend.covariates, engine="python"
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the first fit gave the same
        return poisson.fit(fit.events)
