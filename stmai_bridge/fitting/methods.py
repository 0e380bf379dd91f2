"""The ways to fit a model, by name."""

import numpy as np

from ..errors import DataWarning, FitError, warn
from ..geometry.cautions import rounding_cautions
from ..geometry.merging import merging_text
from ..geometry.pattern import PointPattern
from ..interactions import Interaction
from ..interactions.protocol import require_interaction
from ..messages import Message, option
from ..quadrature.rows import BERMAN_TURNER, LOGISTIC
from ..trend.formula.trend import Trend
from .fit import Fit
from .identifiability import require_events
from .monte_carlo.fit import LIKELIHOOD, LikelihoodFit
from .options import SEQUENTIAL, Options
from .permutation.design import PERMUTATION
from .permutation.fit import PermutationFit
from .pseudo.fit import PseudoFit
from .sequential.fit import SequentialFit
from .types import with_usable_types

METHODS: dict[str, type[Fit]] = {
    LOGISTIC: PseudoFit,
    BERMAN_TURNER: PseudoFit,
    PERMUTATION: PermutationFit,
    LIKELIHOOD: LikelihoodFit,
    SEQUENTIAL: SequentialFit,
}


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
    events, of_types = with_usable_types(events, interaction, kind.takes_types)
    cautions = [*of_types, *rounding_cautions(events, sizes, permutation=not kind.has_background)]
    for caution in cautions:
        warn(caution, DataWarning)
    merged = (
        [merging_text(events.merging, events.window)] if events.merging and events.merging.n_merged else []
    )
    if kind.has_background and not (
        trend.has_intercept or trend.has_terms or interaction.weighted or options.chosen
    ):
        raise FitError("The model has no coefficient: the trend has no term and there is no scale. Add one.")
    return kind.of(events, interaction, trend, options).with_notes(*merged, *cautions)
