"""The ways to fit a model, by name, and the checks of the events that come before any of them."""

from dataclasses import replace

import numpy as np

from ..errors import DataWarning, FitError, name_some, warn
from ..geometry.cautions import rounding_cautions
from ..geometry.labels import UNKNOWN
from ..geometry.merging import merging_text
from ..geometry.pattern import PointPattern, changed, origin_of
from ..geometry.typed import IGNORED, labels_of
from ..interactions import Interaction
from ..interactions.among import SAME, counted_pairs
from ..interactions.protocol import refuse_types, require_interaction
from ..messages import Message, option
from ..quadrature.rows import BERMAN_TURNER, LOGISTIC
from ..trend.formula.trend import Trend
from .fit import Fit
from .identifiability import has_neighbours, require_events
from .monte_carlo.fit import LIKELIHOOD, LikelihoodFit
from .options import SEQUENTIAL, Options
from .permutation.design import PERMUTATION
from .permutation.fit import PermutationFit
from .pseudo.fit import PseudoFit
from .sequential.fit import SequentialFit

METHODS: dict[str, type[Fit]] = {
    LOGISTIC: PseudoFit,
    BERMAN_TURNER: PseudoFit,
    PERMUTATION: PermutationFit,
    LIKELIHOOD: LikelihoodFit,
    SEQUENTIAL: SequentialFit,
}
# With fewer events, the log of a type's level has a standard error of over 0.3.
_RARE = 10
_UNKNOWN_COUNTS = (
    "The events with no type count as one more type. If labels are missing by place or by period, that can "
    "create a difference between the types, and otherwise it can hide one. Fit again without those events."
)


def fit_class(options: Options) -> type[Fit]:
    """The kind of fit that the options ask for. Options that it cannot use are refused."""
    if not isinstance(options.method, str) or options.method not in METHODS:
        template = "{method} is not known. Use one of {known}."
        known = ", ".join(f'"{name}"' for name in METHODS)
        raise ValueError(Message(template, method=option("method", options.method), known=known))
    METHODS[options.method].check_options(options)
    return METHODS[options.method]


def fit_model(events: PointPattern, interaction: Interaction, trend: Trend, options: Options) -> Fit:
    """Fit a model by the method that the options name."""
    options = options.in_units(require_events(events).window.georeference)
    kind = fit_class(options)
    scales = require_interaction(interaction).scales
    # The sequential model allows for rounded times itself.
    sizes = [(radius, np.inf if kind.is_sequential else lag) for radius, lag in scales]
    events, of_types = _with_usable_types(events, interaction, kind.takes_types)
    cautions = [*of_types, *rounding_cautions(events, sizes, permutation=not kind.has_background)]
    for caution in cautions:
        warn(caution, DataWarning)
    has_coefficient = trend.has_intercept or trend.has_terms or interaction.weighted or options.chosen
    if kind.has_background and not has_coefficient:
        raise FitError("The model has no coefficient: the trend has no term and there is no scale. Add one.")
    if events.merging and events.merging.n_merged:
        cautions.insert(0, merging_text(events.merging, events.window))
    return kind.of(events, interaction, trend, options).with_notes(*cautions)


def _with_usable_types(
    events: PointPattern, interaction: Interaction, takes_types: bool
) -> tuple[PointPattern, list[str]]:
    """The events as a method takes them, and what to warn of. A term that cannot be used is refused."""
    types = origin_of(events).types
    if not takes_types:
        refuse_types(interaction)
        return (changed(events, types=None), [IGNORED]) if types else (events, [])
    for term in interaction.terms:
        counted = counted_pairs(term.among, labels_of(events))
        is_extra = term.among == SAME and replace(term, among=None) in interaction.weighted
        if is_extra and not has_neighbours(term, events, ~counted):
            raise FitError(
                f"No two events of different types are near each other, so {term.label} cannot be told from "
                "the same term for any neighbour. It needs two types or more, and a scale at which they meet."
            )
    if types is None:
        return events, []
    cautions: list[str] = []
    if rare := [f"{label!r} ({count})" for label, count in types.counts.items() if 0 < count < _RARE]:
        template = (
            "These types have fewer than {least} events, so little can be learnt of them: {rare}. They are "
            "kept. Check their spelling, or join them to other types."
        )
        cautions.append(Message(template, least=_RARE, rare=name_some(rare)))
    if interaction.uses_types and types.counts.get(UNKNOWN):
        cautions.append(_UNKNOWN_COUNTS)
    return events, cautions
