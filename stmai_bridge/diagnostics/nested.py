"""Comparing a model with a smaller one that it contains.

Twice the gain in log pseudo-likelihood is not χ² when events depend on each other. It is rescaled as in Pace,
Salvan and Sartori (2011), by the ratio of the score statistic with the sandwich variance to that without.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.special import chdtrc

from ..arrays import Floats
from ..errors import FitError
from ..fitting.fit import Fit
from ..fitting.fitted import Estimator, fit_of
from ..fitting.pseudo.fit import PseudoFit
from ..fitting.pseudo.precise_log_pl import log_pl_gains
from ..fitting.pseudo.variance import gibbs_variance
from ..fitting.restoring import estimator_for
from ..interactions import Interaction
from ..interactions.protocol import interaction_of
from ..regression.likelihood import quadratic_at
from ..regression.newton import solve_by_newton
from .models import pseudo_fit_of, refitted

_CHOSEN = (
    "The terms were chosen from these same data, so the intervals and p-values are optimistic: they leave "
    "out the uncertainty of that choice."
)


class ChiSquared(NamedTuple):
    """A χ² test of the smaller model."""

    df: float
    statistic: float
    p_value: float


def anova(*fits: Estimator) -> pd.DataFrame:
    """Test each model against the next, allowing for the dependence between events.

    Each model must contain the one before it, and all must be fitted to the same events. Both models of a
    test are compared on the dummy points of the larger. Models with smooths get a Wald test, and must have
    the same smooths.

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
    tests = [ChiSquared(np.nan, np.nan, np.nan), *(_test(small, large) for small, large in pairwise(models))]
    described = [{"trend": fit.trend.formula, "interaction": repr(fit.interaction.plain)} for fit in models]
    return pd.DataFrame(described).join(pd.DataFrame(tests))


def drop1(fit: Estimator) -> pd.DataFrame:
    """Fit the model again without each of its terms in turn, and say how much worse it is.

    A term of the trend stays while a product of it with another is in the model.

    Parameters
    ----------
    fit : fitted estimator
        A fitted model.

    Returns
    -------
    pandas.DataFrame
        A row for each term: the `df`, `statistic` and `p_value` of `anova`, and `aic_change`, which is
        negative if the model is better without the term. A smooth has no test.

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
    for (label, smaller), change in zip(
        reduced.items(), _aic_changes(full, [*reduced.values()]), strict=True
    ):
        has_test = len(smaller.trend.penalties) == len(full.trend.penalties)
        lost = full.results.effective_df - smaller.results.effective_df
        test = _test(smaller, full) if has_test else ChiSquared(lost, np.nan, np.nan)
        rows[label] = [*test, change]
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
        The chosen model, fitted.

    Examples
    --------
    >>> import stmai_bridge as st
    >>> window = st.Window.box((0, 1), (0, 1), (0, 1))
    >>> events = st.AreaInteractionProcess(window, [], lambda x, y, t: 400 * x).simulate(random_state=1)
    >>> "x" in step(st.AreaInteractionEstimator([], "x + y", engine="python").fit(events)).coef_
    True
    """
    best = pseudo_fit_of(fit, "step")
    while candidates := [smaller for _, smaller in _without_each_term(best)]:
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
        if not any(factors[label] < other for other in factors.values()):
            yield label, smaller([other for other in factors if other != label], fit.interaction)
    for term in fit.interaction.weighted:
        others = interaction_of(other for other in fit.interaction.terms if other != term)
        yield repr(term), smaller(list(factors), others)


def _test(small: PseudoFit, large: PseudoFit) -> ChiSquared:
    if not np.array_equal(small.events.coords, large.events.coords) or small.region != large.region:
        raise ValueError(
            f"The two models are fitted to different events or regions: {len(small.events):,} events with a "
            f"border of {small.border}, and {len(large.events):,} with {large.border}. Give both the same "
            "events and the same border, and covariates that are missing in the same places."
        )
    if small.is_sequential != large.is_sequential:
        raise ValueError("A sequential model and a Gibbs model are never nested. Compare them by backtest.")
    if large.trend.has_smooths or small.trend.has_smooths:
        return _wald_test(small, large)
    table = large.table
    embedding, shift = _embedding(small, large)
    contrasts = null_space(embedding.T)
    if not contrasts.size:
        raise ValueError("The two models have the same terms, so there is nothing to test.")
    offset = table.design @ shift + (0 if table.offset is None else table.offset)
    restricted = replace(table, design=table.design @ embedding, names=small.names, offset=offset)
    estimate = solve_by_newton(restricted, small.coefficients)
    if not estimate.converged:
        raise FitError("The smaller model cannot be fitted on the dummy points of the larger one.")
    at_null = embedding @ estimate.coef + shift
    variance = gibbs_variance(large.likelihood, at_null, large.pair_changes)
    value, score, _ = quadratic_at(table, at_null)
    distance = contrasts.T @ variance.bread @ score
    with_sandwich, without = (
        distance @ np.linalg.solve(contrasts.T @ covariance @ contrasts, distance)
        for covariance in (variance.covariance, variance.bread)
    )
    gain = max(2 * (quadratic_at(table, large.estimate.coef).value - value), 0)
    return _chi_squared(contrasts.shape[1], gain * with_sandwich / without)


def _embedding(small: PseudoFit, large: PseudoFit) -> tuple[Floats, Floats]:
    """A and c such that the coefficients b of the smaller model are A b + c in the larger."""
    likelihood, inner, outer = large.likelihood, small.interaction, large.interaction
    values = small.trend.evaluate(likelihood.quadrature.points)
    trend = likelihood.design[:, : large.n_trend_terms]
    targets = np.column_stack([values.design, values.log_offset - likelihood.log_offset])
    extra = set(outer.terms) - set(inner.terms)
    is_nested = set(inner.terms) <= set(outer.terms) and all(term.has_coefficient for term in extra)
    if is_nested and np.isfinite(targets).all():
        sizes = np.linalg.norm(trend, axis=0)
        weights = np.linalg.lstsq(trend / sizes, targets)[0] / sizes[:, None]
        if (np.abs(trend @ weights - targets) <= 1e-7 * np.abs(targets).max(axis=0) + 1e-9).all():
            embedding = np.zeros((len(large.names), len(small.names) + 1))
            embedding[: large.n_trend_terms, [*range(small.n_trend_terms), -1]] = weights
            for j, term in enumerate(inner.weighted):
                embedding[large.n_trend_terms + outer.weighted.index(term), small.n_trend_terms + j] = 1
            return embedding[:, :-1], embedding[:, -1]
    raise _not_nested(small, large)


def _wald_test(small: Fit, large: Fit) -> ChiSquared:
    inner, outer = ([*fit.names[: fit.n_trend_terms], *fit.interaction.weighted] for fit in (small, large))
    extra = [position for position, column in enumerate(outer) if column not in inner]
    if [each.name for each in small.trend.penalties] != [each.name for each in large.trend.penalties]:
        raise ValueError("The two models have different smooths, which have no test. Compare them by drop1.")
    cores = [{term for term in fit.interaction.terms if not term.has_coefficient} for fit in (small, large)]
    offsets = [fit.trend.evaluate(fit.events.coords).log_offset for fit in (small, large)]
    if (
        not extra
        or not set(inner) <= set(outer)
        or cores[0] != cores[1]
        or not np.allclose(offsets[0], offsets[1])
    ):
        raise _not_nested(small, large)
    estimate = large.coefficients[extra]
    statistic = estimate @ np.linalg.solve(large.results.covariance[np.ix_(extra, extra)], estimate)
    return _chi_squared(len(extra), float(statistic))


def _chi_squared(df: int, statistic: float) -> ChiSquared:
    return ChiSquared(df, float(statistic), float(chdtrc(df, statistic)))


def _not_nested(small: Fit, large: Fit) -> ValueError:
    return ValueError(
        f"The model with the trend {large.trend.formula!r} and {large.interaction!r} does not contain the "
        f"one before it, with {small.trend.formula!r} and {small.interaction!r}. List the smaller model "
        f"first, with the same offset and hard core, or compare them by cross-validation."
    )
