"""What a check or a plot takes as a model: a fitted estimator, or a process with given parameters."""

import warnings
from typing import TypeAlias, cast

from ..errors import DataWarning
from ..fitting.fit import Fit
from ..fitting.fitted import Estimator, fit_of
from ..fitting.methods import fit_class
from ..fitting.options import Options
from ..fitting.pseudo.fit import PseudoFit
from ..geometry.clock import Clock, with_last_step
from ..geometry.pattern import PointPattern, require_pattern
from ..geometry.typed import in_model, labels_of
from ..interactions import Interaction
from ..interactions.past import Past
from ..messages import Message, option
from ..process.base import Process, acting_on
from ..process.model import GibbsProcess
from ..process.sequential import SequentialProcess
from ..trend.formula.trend import Trend

Model: TypeAlias = Estimator | GibbsProcess | SequentialProcess


def process_of(model: Model) -> GibbsProcess | SequentialProcess:
    """The process itself, or that of a fit."""
    return model if isinstance(model, Process) else fit_of(model).process


def is_sequential(model: Model) -> bool:
    """Whether only earlier events count in the model."""
    return isinstance(model, SequentialProcess) if isinstance(model, Process) else fit_of(model).is_sequential


def clock_in(model: Model) -> Clock:
    """The reporting intervals that a model allows for. Only a sequential one has any."""
    interaction = acting_on(model)[0] if isinstance(model, Process) else fit_of(model).interaction
    return interaction.clock if isinstance(interaction, Past) else Clock()


def events_of(model: Model, events: PointPattern | None) -> PointPattern:
    """The pattern to compare with the model: the one given, or the one that it was fitted to."""
    if events is None:
        if isinstance(model, Process):
            raise ValueError("A process holds no events. Give the pattern to compare it with, as events.")
        return fit_of(model).events
    own = acting_on(model)[1] if isinstance(model, Process) else fit_of(model).events
    window = model.window if isinstance(model, Process) else own.window
    if clock_in(model).step and require_pattern(events).window != window:
        events = with_last_step(events)  # as the fit's own were
    return in_model(events, window, labels_of(own))


def pseudo_fit_of(estimator: Estimator, verb: str) -> PseudoFit:
    """The fit of an estimator, for something that works on its quadrature."""
    fit = fit_of(estimator)
    if fit.options.chosen:
        raise ValueError(
            f"{verb} needs a model whose interaction and trend you wrote. Compare this one by backtest."
        )
    if not fit.has_log_pl:
        template = (
            "{verb} needs a fit by pseudo-likelihood, and this one has {method}. Fit it again with {usual}."
        )
        method, usual = (option("method", name) for name in (fit.options.method, "logistic"))
        raise ValueError(Message(template, verb=verb, method=method, usual=usual))
    return cast(PseudoFit, fit)


def refitted(fit: Fit, formula: str, interaction: Interaction, options: Options) -> Fit:
    """Another model of a fit's events, with its covariates and its offset."""
    trend = Trend(formula, fit.trend.covariates, fit.trend.offset, fit.trend.labels)
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the first fit gave the same
        return fit_class(options).of(fit.events, interaction, trend, options)
