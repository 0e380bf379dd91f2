"""Making the estimator for a fit that exists already, as after a search or in a file."""

import os
from collections.abc import Mapping
from copy import deepcopy

from ..interactions import Area
from ..localfile import read_bytes
from ..trend.covariates.base import Function
from . import saved
from .estimator import AreaInteractionEstimator, GibbsEstimator
from .fit import Fit
from .fitted import Estimator, holding
from .options import ARGUMENTS
from .sequential.chosen import BACKGROUND, SIZES
from .sequential.estimator import LEARNT, SequentialEstimator


def estimator_for(fit: Fit) -> Estimator:
    """The estimator that holds a fit, with the arguments that made it. Fitting again takes today's scheme."""
    trend, interaction, chosen = fit.trend, fit.interaction.plain, fit.options.chosen
    estimator: Estimator
    if fit.is_sequential:
        trend = fit.own_trend
        estimator = SequentialEstimator(None if SIZES in chosen else interaction)
    elif isinstance(interaction, Area) and not interaction.uses_types:
        estimator = AreaInteractionEstimator([tuple(scale) for scale in interaction.scales])
    else:
        estimator = GibbsEstimator(interaction)
    formula = f"{LEARNT} + {trend.formula}".removesuffix(" + 1") if BACKGROUND in chosen else trend.formula
    options = {name: deepcopy(getattr(fit.options, name)) for name in ARGUMENTS if hasattr(estimator, name)}
    estimator.set_params(trend=formula, offset=trend.offset, covariates=dict(trend.covariates) or None)
    return holding(estimator.set_params(**options), fit)


def load(path: str | os.PathLike[str], *, functions: Mapping[str, Function] | None = None) -> Estimator:
    """Open a fit that `fit.save` wrote. It summarises, predicts and simulates with no refitting.

    Parameters
    ----------
    path : str or Path
        The file. Opening it runs no code from it.
    functions : dict of callable, optional
        The Python functions that the fit used, which a file cannot hold: each covariate under its name,
        and the offset as "offset". Those of `stmai_bridge.trend` are in the file and are not needed.

    Returns
    -------
    GibbsEstimator or SequentialEstimator
        The fitted estimator. A Gibbs one is an `AreaInteractionEstimator` if all of its terms are area terms
        with no `among`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from stmai_bridge import PointPattern, Window
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> fit = AreaInteractionEstimator([], engine="python").fit(PointPattern(window.sample(50, 1), window))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder, "fit.json"))
    ...     load(pathlib.Path(folder, "fit.json")).intercept_ == fit.intercept_
    True
    """
    return estimator_for(saved.loads(read_bytes(path), functions=functions, source=str(path)))
