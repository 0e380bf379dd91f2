"""Saying why swaps of times cannot measure a term, in the user's words."""

from collections.abc import Callable, Iterable
from itertools import compress

import numpy as np

from ...arrays import Floats
from ...errors import FitError, name_some
from ...geometry.neighbours import close_pairs
from ...interactions.protocol import Term
from ...messages import Message, option
from ...regression.newton import solve_by_newton
from ...regression.table import Estimate, Regression
from .design import METHOD
from .likelihood import PairLikelihood

_NO_CHANGE = 1e-9
_LARGE_STANDARD_ERROR, _LARGEST_STANDARD_ERROR = 10.0, 50.0
_LOGISTIC = option("method", "logistic", cli="--method logistic")


def checked_estimate(
    likelihood: PairLikelihood,
    engine: Callable[[Regression, Floats | None], Estimate] = solve_by_newton,
    start: Floats | None = None,
) -> Estimate:
    """Maximise the likelihood, or raise a FitError that says what stands in the way."""
    terms, window = likelihood.interaction.weighted, likelihood.events.window
    for term, column in zip(terms, likelihood.design[:, likelihood.n_trend_terms :].T, strict=True):
        if np.abs(column).max() <= _NO_CHANGE * term.room(window) or not _has_neighbours(likelihood, term):
            raise _unseen([term], _why_unseen(likelihood, term))
    estimate = engine(likelihood.table, start)
    if running := list(
        compress(terms, (name in estimate.diverging for name in likelihood.interaction.names))
    ):
        raise _unseen(
            running,
            "the observed times fit better than every swap, so θ runs to infinity. Too few events are "
            "neighbours, before or after a swap. Use a larger scale",
        )
    if estimate.diverging:
        raise FitError(
            f"The estimate of {name_some(map(repr, estimate.diverging))} diverges: every swap moves that "
            "term the same way. Merge a rare category with another, or drop the term."
        )
    if vague := list(compress(terms, _errors(likelihood, estimate) > _LARGEST_STANDARD_ERROR)):
        raise _unseen(vague, "swaps hardly change it, or they change another term alike. Change or drop it")
    if not estimate.converged:
        raise FitError(
            f"The fit did not converge in {estimate.n_iter} iterations. Try fewer terms or scales."
        )
    return estimate


def doubts(likelihood: PairLikelihood, estimate: Estimate) -> list[str]:
    """What to say of terms that have an estimate, but only just."""
    is_vague = _errors(likelihood, estimate) > _LARGE_STANDARD_ERROR
    return [
        f"Swaps of times say very little about {term.label}. Read nothing into its θ, and change or drop it."
        for term in compress(likelihood.interaction.weighted, is_vague)
    ]


def _unseen(terms: Iterable[Term], reason: str) -> FitError:
    named = " and ".join(term.label for term in terms)
    return FitError(
        Message("{method} cannot measure {named}: {reason}.", method=METHOD, named=named, reason=reason)
    )


def _why_unseen(likelihood: PairLikelihood, term: Term) -> str:
    width, height, duration = np.ptp(likelihood.events.coords, axis=0)
    if duration == 0 or width == height == 0:
        return f"all events have the same {'place' if duration else 'time'}, so a swap changes nothing"
    template = (
        "it spans the whole {whole}, so it is an interaction in {axis} alone. Swapping times cannot tell "
        "that from {background}. Use a {remedy}, or {logistic} with a background of your own"
    )
    if term.lag >= duration:
        words = {
            "whole": "period",
            "axis": "space",
            "background": "an uneven population",
            "remedy": "shorter lag",
        }
        return Message(template, logistic=_LOGISTIC, **words)
    if term.radius >= max(width, height):
        words = {"whole": "region", "axis": "time", "background": "a season", "remedy": "smaller radius"}
        return Message(template, logistic=_LOGISTIC, **words)
    if not _has_neighbours(likelihood, term):
        return "no two events are neighbours there, so θ runs to −∞. Use a larger scale"
    return "no swap changes its statistic. Use a scale at which some events are neighbours and some are not"


def _has_neighbours(likelihood: PairLikelihood, term: Term) -> bool:
    xyt = likelihood.events.coords
    return any((first != second).any() for first, second in close_pairs(xyt, xyt, *term.reach))


def _errors(likelihood: PairLikelihood, estimate: Estimate) -> Floats:
    """A rough standard error of each θ, for as much of its statistic's range as the window holds."""
    variances = np.abs(estimate.covariance.diagonal()[likelihood.n_trend_terms :]) / likelihood.weight
    return np.sqrt(variances) * [
        term.room(likelihood.events.window) for term in likelihood.interaction.weighted
    ]
