"""Comparing an ordinary fit's θ with the permutation estimate, which needs no background.

If the fit's background is complete, the two estimate the same θ. They come from the same events, so the
variance of their difference allows for their correlation.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ...arrays import Floats
from ...errors import FitError, warn
from ...geometry.merging import gaps_matter
from ...geometry.pattern import pattern_of
from ...interactions.counting import sampled_counts
from ...messages import Message
from ..fit import Fit
from ..identifiability import checked_estimate, doubts
from ..intervals import p_value_text
from ..options import USUAL_METHOD, Options
from ..pseudo.likelihood import PseudoLikelihood
from ..sandwich import at_least
from .design import FEWEST_PAIRS, METHOD, PAIRS_AN_EVENT, pair_likelihood
from .variance import Influence, Neighbouring, Scores

# Every summary makes this test, so at 5% too many sound fits would be called into doubt.
_LEVEL = 0.01
# Two estimates from the same events can leave their difference almost no variance, which would inflate the
# test.
_LEAST_SHARE_OF_VARIANCE = 0.1
# These keep a summary quick. Past the first, each event has fewer partners, down to two: the standard error
# grows, and allows for it. In a crowd the cost is in listing neighbours, so the others bound their total.
_MOST_PAIRS, _USUAL_NEIGHBOURS, _MOST_NEIGHBOURS = 40_000, 150_000, 500_000
# That cost is estimated from this many events. It only sets the number of pairs, so it may be rough.
_SAMPLED_EVENTS = 200

_TOO_CROWDED = Message(
    "Many events have hundreds of neighbours or more, so comparing this fit with the permutation estimate "
    "would be slow, and the summary leaves it out. To compare them, fit again with {method}.",
    method=METHOD,
)


class Disagreement(Message):
    """The fit's θ and the permutation estimate differ beyond chance."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """The permutation estimate of a fit's θ, with its covariance, and a test that the two agree."""

    theta: Floats
    covariance: Floats
    p_value: float
    disagrees: bool
    sentence: Message


def compare(fit: Fit) -> Comparison | None:
    """Estimate a fit's θ again by swapping times. None if swaps cannot measure it, or not in good time."""
    m, n = len(fit.theta), len(fit.events)
    if (
        not m
        or not fit.has_background
        or fit.is_sequential
        or gaps_matter(fit.events.merging, min(fit.interaction.scales)[0])
    ):
        return None
    work = _neighbours_a_pair(fit)
    if n * work > _MOST_NEIGHBOURS:
        warn(_TOO_CROWDED)
        return None
    n_pairs = max(FEWEST_PAIRS, min(PAIRS_AN_EVENT * n, _MOST_PAIRS))
    n_pairs = max(min(n_pairs, int(_USUAL_NEIGHBOURS / work)), n)
    options = Options(n_jobs=fit.options.n_jobs)
    # Any gaps from merging are too small to matter here, and jittered incidents could not keep to them.
    events = pattern_of(fit.events.coords, fit.events.window)
    try:
        likelihood = pair_likelihood(events, fit.interaction, fit.trend, options, fit.region, n_pairs, 0)
        estimate = checked_estimate(likelihood)
    except FitError:
        return None
    if doubts(likelihood, estimate):
        return None
    scores = Scores(likelihood, estimate.coef)
    near = scores.neighbouring(fit.pair_changes)
    influence = scores.influence(near)
    theta, covariance = estimate.coef[-m:], scores.variance(near, influence).covariance[-m:, -m:]
    own = fit.results.covariance.matrix[-m:, -m:]
    # For another likelihood, take the fit to be efficient: then the covariance is its own variance.
    shared = own
    if fit.has_log_pl and (pseudo := fit.on_dummy_points):
        shared = influence.times(scores.basis[-m:]).covariance(_influence(fit, pseudo, near), near)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    spread = at_least(whiten @ (own + covariance - shared - shared.T) @ whiten.T, _LEAST_SHARE_OF_VARIANCE)
    difference = whiten @ (fit.theta - theta)
    p_value = float(chdtrc(m, difference @ np.linalg.solve(spread, difference)))
    return Comparison(
        theta, covariance, p_value, p_value <= _LEVEL, _sentence(fit, theta, covariance, p_value)
    )


def _neighbours_a_pair(fit: Fit) -> float:
    """The mean length of the list that a pair needs. Only a pair of neighbours is sure to need one."""
    counts = sampled_counts(fit.events.coords, fit.interaction.reach, _SAMPLED_EVENTS)
    return float(np.mean(np.square(counts, dtype=float))) / len(fit.events)


def _influence(fit: Fit, likelihood: PseudoLikelihood, near: Neighbouring) -> Influence:
    """How much each event moves the pseudo-likelihood's θ, and how each neighbour changes that."""
    m = len(fit.theta)
    inverse, rows = fit.estimate.covariance.matrix[-m:], likelihood.quadrature.event_rows
    at_events, is_fitted = np.zeros((m, len(fit.events))), np.zeros(len(fit.events), dtype=bool)
    at_events[:, rows], is_fitted[rows] = (likelihood.design[: len(rows)] @ inverse.T).T, True
    change = inverse[:, -m:] @ near.change * is_fitted[near.event]
    if fit.table.family == "binomial":
        dummy = np.ones(len(fit.events))
        dummy[rows] = 1 - likelihood.event_probability(fit.coefficients)[: len(rows)]
        alone = dummy[near.event] / (dummy[near.event] + (1 - dummy[near.event]) * near.ratio)
        without = (at_events[:, near.event] - change) * alone
        at_events *= dummy
        change = at_events[:, near.event] - without
    return Influence(at_events, change, change)


def _sentence(fit: Fit, theta: Floats, covariance: Floats, p_value: float) -> Message:
    errors = np.sqrt(covariance.diagonal())
    values = {
        "theta": ", ".join(
            f"{value:.3g} (standard error {error:.2g})" for value, error in zip(theta, errors, strict=True)
        ),
        "own": ", ".join(f"{value:.3g}" for value in fit.theta),
        "p": p_value_text(p_value),
        "method": METHOD,
    }
    start = "The permutation method, which needs no background, estimates θ as {theta}. "
    if p_value > _LEVEL:
        return Message(start + "That agrees with this fit, within chance ({p}).", **values)
    advice = (
        "This fit's {own} differs beyond chance ({p}), so its background is probably incomplete, and its θ "
        "partly measures where and when events are common. Add what is missing, such as a population or a "
        "season, or use {method}."
    )
    if fit.options.method == "berman-turner":
        advice += " A coarse grid can also cause this, which {logistic} would show."
    return Disagreement(start + advice, logistic=USUAL_METHOD, **values)
