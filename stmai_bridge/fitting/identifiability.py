"""Saying why a model has no estimate, in the user's terms."""

from collections.abc import Callable, Iterable, Sequence
from itertools import compress

import numpy as np

from ..arrays import Floats
from ..errors import FitError, name_some
from ..geometry.neighbours import close_pairs
from ..geometry.pattern import PointPattern
from ..interactions.protocol import Term
from ..regression.penalised import solve_penalised
from ..regression.table import Estimate, Regression
from .pseudo.likelihood import PseudoLikelihood

# θ_j is the log of a ratio of intensities. Past these, that ratio means nothing.
_LARGEST_STANDARD_ERROR = 50.0
_LARGEST_THETA = 500.0
_LARGE_STANDARD_ERROR = 10.0
_NO_VARIATION = 1e-9


def checked_estimate(
    likelihood: PseudoLikelihood,
    engine: Callable[[Regression, Floats | None], Estimate] = solve_penalised,
    start: Floats | None = None,
) -> Estimate:
    """Maximise a pseudo-likelihood, or raise a FitError that says what stands in the way."""
    _check_design(likelihood)
    try:
        estimate = engine(likelihood.table, start)
    except FitError as error:
        thetas = zip(likelihood.interaction.names, likelihood.interaction.weighted, strict=True)
        raise FitError(
            " ".join([str(error), *(f"{name} is {term.label}." for name, term in thetas)])
        ) from None
    _check_estimate(likelihood, estimate)
    return estimate


def doubts(likelihood: PseudoLikelihood, estimate: Estimate, events: PointPattern) -> list[str]:
    """What to say of terms that have an estimate, but only just."""
    terms, notes = likelihood.interaction.weighted, []
    lonely = [term for term in terms if not _has_neighbours(term, events)]
    if lonely:
        notes.append(
            f"No two events are neighbours at {_named(lonely)}, so the data can hardly identify it: its θ "
            "rests on the events near the window's edge. Use a larger scale."
        )
    is_vague = _errors(likelihood, estimate) > _LARGE_STANDARD_ERROR
    if vague := [term for term in compress(terms, is_vague) if term not in lonely]:
        notes.append(
            f"The data can hardly identify {_named(vague)}: its statistic varies little, or is nearly "
            "collinear with another term. Read nothing into its θ, and drop or change the scale."
        )
    problem = likelihood.interaction.problem(estimate.coef[likelihood.n_trend_terms :])
    return [*notes, f"The fitted model cannot be simulated. {problem}"] if problem else notes


def _check_design(likelihood: PseudoLikelihood) -> None:
    """Refuse too few events, and a term whose statistic is the same everywhere."""
    n_events, penalties = likelihood.quadrature.n_events, likelihood.penalties
    n_terms = len(likelihood.names) - sum(len(p.centre) - p.unpenalised.shape[1] - 1 for p in penalties)
    if not n_terms:
        raise FitError("The model has no coefficient: the trend has no term and there is no scale. Add one.")
    if n_events < n_terms:
        raise FitError(
            f"There are {n_terms} coefficients and only {n_events} events to fit them to. "
            "Use fewer scales or terms, or more data."
        )
    region = likelihood.quadrature.region
    for term, column in zip(likelihood.interaction.weighted, likelihood.statistics.T, strict=True):
        if np.ptp(column) <= _NO_VARIATION * term.room(region):
            reason, remedy = (
                ("the events' cylinders cover every point of the quadrature", "a smaller")
                if column[0] > _alone(term, likelihood) + term.room(region) / 2
                else ("no point of the quadrature is near an event", "more dummy points or a larger")
            )
            raise FitError(f"The data cannot identify {term.label}: {reason}. Use {remedy} scale.")


def _check_estimate(likelihood: PseudoLikelihood, estimate: Estimate) -> None:
    """Refuse an estimate that diverges, did not converge, or is too vague to mean anything."""
    terms, rows = likelihood.interaction.weighted, likelihood.quadrature
    if estimate.diverging:
        raise FitError(_divergence(likelihood, estimate.diverging, estimate.coef))
    sizes = np.abs(estimate.coef[likelihood.n_trend_terms :]) * [term.room(rows.region) for term in terms]
    vague = (_errors(likelihood, estimate) > _LARGEST_STANDARD_ERROR) | (sizes > _LARGEST_THETA)
    if vague.any():
        j, refusal = int(vague.argmax()), f"The data cannot identify {_named(compress(terms, vague))}"
        most = likelihood.statistics[: rows.n_events, j].max()
        if vague.sum() == 1 and most < _alone(terms[j], likelihood) + _NO_VARIATION:
            raise FitError(
                f"{refusal}: no event has a neighbour there, so θ runs to −∞. It is too small: change or "
                "drop it."
            )
        raise FitError(
            f"{refusal}: its statistic hardly varies, or is nearly collinear with another term, so θ could "
            "be almost anything. Drop the scale, or use one at which some events are neighbours and some "
            "are not."
        )
    if not estimate.converged:
        raise FitError(
            f"The fit did not converge in {estimate.n_iter} iterations. Look for a term with extreme values, "
            "and try fewer terms or scales."
        )


def _named(terms: Iterable[Term]) -> str:
    return " and ".join(term.label for term in terms)


def _errors(likelihood: PseudoLikelihood, estimate: Estimate) -> Floats:
    """The GLM's standard error of each θ, for as much of its statistic's range as the region holds."""
    errors = np.sqrt(np.abs(estimate.covariance.diagonal()[likelihood.n_trend_terms :]))
    return errors * [term.room(likelihood.quadrature.region) for term in likelihood.interaction.weighted]


def _alone(term: Term, likelihood: PseudoLikelihood) -> float:
    """The statistic of an event that has no neighbour, and is far from the edge."""
    region = likelihood.quadrature.region
    return max(term.extremes(region)[0], -term.room(region))


def _has_neighbours(term: Term, events: PointPattern) -> bool:
    return any((i != j).any() for i, j in close_pairs(events.coords, events.coords, *term.reach))


def _divergence(likelihood: PseudoLikelihood, diverging: Sequence[str], coefficients: Floats) -> str:
    is_running = [name in diverging for name in likelihood.interaction.names]
    if not any(is_running):
        terms = [name for name in diverging if name != "Intercept"] or diverging
        return (
            f"The estimate of {name_some(map(repr, terms))} diverges: there is no event, or no dummy point, "
            "where that term takes some of its values. Merge such a category with another, or drop the term."
        )
    if sum(is_running) > 1:
        reason = "together they tell the events from the dummy points perfectly"
    elif coefficients[likelihood.n_trend_terms + is_running.index(True)] < 0:
        reason = "too few events have a neighbour at that scale, so θ runs to −∞. It is probably too small"
    else:
        reason = "other events cover nearly every event's cylinder, so θ runs to +∞. It is probably too large"
    return (
        f"The data cannot identify {_named(compress(likelihood.interaction.weighted, is_running))}, and the "
        f"estimate diverges: {reason}. Change or drop a scale."
    )
