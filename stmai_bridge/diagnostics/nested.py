"""Comparing a model with a smaller one that it contains."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import cast

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..fitting.fit import Fit
from ..fitting.fitted import Estimator, fit_of
from ..fitting.pseudo.fit import PseudoFit
from ..fitting.pseudo.precise_log_pl import log_pl_gains
from ..fitting.restoring import estimator_for
from ..geometry.labels import TYPE
from ..interactions import Interaction
from ..interactions.protocol import interaction_of
from .chi_squared import NO_TEST, ChiSquared, nested_test
from .models import pseudo_fit_of, refitted

_CHOSEN = (
    "The terms were chosen from these same data, so the intervals and p-values are optimistic: they leave "
    "out the uncertainty of that choice."
)


def anova(*fits: Estimator) -> pd.DataFrame:
    """Test each model against the next, allowing for the dependence between events.

    Each model must contain the one before it, and all must be fitted to the same events. Both models of a
    test are compared on the dummy points of the larger. A smooth may be added, but not changed.

    Parameters
    ----------
    *fits : fitted estimator
        Two or more fitted models, from the smallest to the largest.

    Returns
    -------
    pandas.DataFrame
        A row for each model: its `trend` and `interaction`, and the `df`, adjusted `statistic` and `p_value`
        of the test against the row above. A small p-value favours the larger model.

    Examples
    --------
    >>> import stmai_bridge as st
    >>> window = st.Window.box((0, 1), (0, 1), (0, 1))
    >>> events = st.AreaInteractionProcess(window, [], lambda x, y, t: 400 * x).simulate(random_state=1)
    >>> flat, sloped = (st.AreaInteractionEstimator([], f, engine="python").fit(events) for f in ("1", "x"))
    >>> bool(anova(flat, sloped)["p_value"].iloc[1] < 0.001)
    True
    """
    if len(fits) < 2:
        raise ValueError(f"anova compares two or more fits, and got {len(fits)}. For one fit, use drop1.")
    models = [pseudo_fit_of(fit, "anova") for fit in fits]
    tests = [NO_TEST, *(nested_test(small, large) for small, large in pairwise(models))]
    described = [{"trend": fit.trend.formula, "interaction": repr(fit.interaction.plain)} for fit in models]
    return pd.DataFrame(described).join(pd.DataFrame(tests))


def drop1(fit: Estimator) -> pd.DataFrame:
    """Fit the model again without each of its terms in turn, and say how much worse it is.

    A term of the trend stays while a product of it with another is in the model. So does each type's level.

    Parameters
    ----------
    fit : fitted estimator

    Returns
    -------
    pandas.DataFrame
        A row for each term: the `df`, `statistic` and `p_value` of `anova`, and `aic_change`, which is
        negative if the model is better without the term.

    Examples
    --------
    >>> import stmai_bridge as st
    >>> window = st.Window.box((0, 1), (0, 1), (0, 1))
    >>> events = st.AreaInteractionProcess(window, [], lambda x, y, t: 400 * x).simulate(random_state=1)
    >>> drop1(st.AreaInteractionEstimator([], "x + y", engine="python").fit(events)).index.tolist()
    ['x', 'y']
    """
    full, rows = pseudo_fit_of(fit, "drop1"), {}
    reduced = dict(_without_each_term(full))
    changes = _aic_changes(full, list(reduced.values()))
    for (label, smaller), change in zip(reduced.items(), changes, strict=True):
        rows[label] = [*nested_test(smaller, full), change]
    return pd.DataFrame.from_dict(rows, orient="index", columns=[*ChiSquared._fields, "aic_change"])


def step(fit: Estimator) -> Estimator:
    """Drop one term at a time, for as long as that lowers the AIC.

    The AIC is −2 log PL + 2 × the effective number of coefficients, which allows for dependence.

    Parameters
    ----------
    fit : fitted estimator
        A fitted model with every term that is to be considered.

    Returns
    -------
    fitted estimator
        The chosen model, fitted. It keeps at least one coefficient.

    Examples
    --------
    >>> import stmai_bridge as st
    >>> window = st.Window.box((0, 1), (0, 1), (0, 1))
    >>> events = st.AreaInteractionProcess(window, [], lambda x, y, t: 400 * x).simulate(random_state=1)
    >>> "x" in step(st.AreaInteractionEstimator([], "x + y", engine="python").fit(events)).coef_
    True
    """
    best = pseudo_fit_of(fit, "step")
    while candidates := [smaller for _, smaller in _without_each_term(best) if smaller.names]:
        changes = _aic_changes(best, candidates)
        if changes.min() >= 0:
            break
        best = candidates[changes.argmin()]
    return fit if best is fit_of(fit) else estimator_for(best.with_notes(_CHOSEN))


def _aic_changes(full: PseudoFit, others: list[PseudoFit]) -> Floats:
    """The AIC of each model less that of the full one, with their log PL computed on common points."""
    models = [fit.model for fit in (full, *others)]
    gains = np.cumsum([gain.value for gain in log_pl_gains(full.events, models, full.options.n_jobs)])
    return 2 * (np.array([fit.results.effective_df for fit in others]) - full.results.effective_df - gains)


def _without_each_term(fit: Fit) -> Iterator[tuple[str, PseudoFit]]:
    trend, factors = fit.trend, fit.trend.term_factors
    if fit.volume_lost:
        raise ValueError(
            "A covariate is missing in part of the window, so the model without it would describe a larger "
            "region. Fill in its values, or fit in a window that it covers."
        )

    options = replace(fit.options, border=fit.border, scheme=None)

    def smaller(labels: list[str], interaction: Interaction) -> PseudoFit:
        parts = labels if labels and trend.has_intercept else [str(int(trend.has_intercept)), *labels]
        return cast(PseudoFit, refitted(fit, " + ".join(parts), interaction.plain, options))

    for label in factors:
        is_level = label == TYPE and trend.labels
        if not is_level and not any(factors[label] < other for other in factors.values()):
            yield label, smaller([other for other in factors if other != label], fit.interaction)
    for term in fit.interaction.weighted:
        others = interaction_of(other for other in fit.interaction.terms if other != term)
        yield repr(term), smaller(list(factors), others)
