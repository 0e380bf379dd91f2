"""Saying why a model has no estimate, in the user's terms."""

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import FitError, name_some
from ..geometry.neighbours import close_pairs
from ..geometry.pattern import PointPattern, require_pattern
from ..geometry.typed import codes_of, labels_of
from ..interactions.among import counted_pairs
from ..interactions.protocol import Interaction, Term
from ..messages import Message, rows_named
from ..regression.estimate import Estimate
from ..regression.penalised import solve_penalised
from ..regression.table import Regression
from .likelihood import Likelihood

# θ is the log of a ratio of rates, and real ones are under about 10. So the first of these errors makes an
# estimate useless, and the second, or a θ ten times that, comes only from a regression that is breaking down.
_LARGE_STANDARD_ERROR, _LARGEST_STANDARD_ERROR = 10.0, 50.0
_LARGEST_THETA = 10 * _LARGEST_STANDARD_ERROR
# The volumes are exact to about this share of a cylinder, so a smaller change is rounding error.
NO_VARIATION = 1e-9

_TOO_SMALL = "too few events have a neighbour there, so θ runs to −∞. It is too small: change or drop it"
_HARDLY_VARIES = (
    "its statistic hardly varies, or is nearly collinear with another term, so θ could be almost anything. "
    "Drop the scale, or use one at which some events are neighbours and some are not"
)


def require_events(events: object) -> PointPattern:
    """Refuse anything but a pattern with events in it."""
    pattern = require_pattern(events)
    if not len(pattern):
        raise FitError("The pattern is empty, and a fit needs events. Check the window and the period.")
    return pattern


def refuse_forbidden(interaction: Interaction, rows: Ints) -> None:
    """Refuse the events in these rows, if there are any, as those that a hard core does not allow."""
    if len(rows):
        template = (
            "The model does not allow {count:,} of the events, which are closer to another than {cores} "
            "permits: {rows}. Use a smaller hard core, or remove double entries."
        )
        cores = " or ".join(repr(term) for term in interaction.terms if not term.has_coefficient)
        raise FitError(Message(template, cores=cores, count=len(rows), rows=rows_named(rows)))


def checked_estimate(
    likelihood: Likelihood,
    engine: Callable[[Regression, Floats | None], Estimate] = solve_penalised,
    start: Floats | None = None,
) -> Estimate:
    """Maximise a likelihood, or raise a FitError that says what stands in the way."""
    terms, penalties = likelihood.interaction.weighted, likelihood.table.penalties
    n_free = len(likelihood.names) - sum(p.n_free - p.unpenalised.shape[1] for p in penalties)
    if likelihood.n_events < n_free:
        raise FitError(
            f"There are {n_free} coefficients and only {likelihood.n_events} events to fit them to. "
            "Use fewer scales or terms, or more data."
        )
    for term, column in zip(terms, likelihood.statistics.T, strict=True):
        if not _is_penalised(likelihood) and (reason := likelihood.why_unseen(term, column)):
            raise _unidentified([term], reason)
    try:
        estimate = engine(likelihood.table, start)
    except FitError as error:
        thetas = zip(likelihood.interaction.names, terms, strict=True)
        meanings = [f"{name} is {term.label}." for name, term in thetas]
        raise FitError(" ".join([str(error), *meanings])) from None
    _check_estimate(likelihood, estimate)
    return estimate


def doubts(likelihood: Likelihood, estimate: Estimate) -> list[str]:
    """What to say of terms that have an estimate, but only just."""
    terms, notes = likelihood.interaction.weighted, []
    if _is_penalised(likelihood):
        return []
    lonely = [term for term in terms if not has_neighbours(term, likelihood.events)]
    if lonely:
        notes.append(
            f"No two events are neighbours at {_named(lonely)}, so the data can hardly identify it: its θ "
            "rests on the events near the window's edge. Use a larger scale."
        )
    is_vague = _sizes_and_errors(likelihood, estimate)[1] > _LARGE_STANDARD_ERROR
    if vague := [term for term in compress(terms, is_vague) if term not in lonely]:
        notes.append(
            f"The data can hardly identify {_named(vague)}: its statistic varies little, or is nearly "
            "collinear with another term. Read nothing into its θ, and drop or change the scale."
        )
    return notes


def has_neighbours(term: Term, events: PointPattern, types: Bools | None = None) -> bool:
    """Whether any two events are within the term's reach: of the pairs of `types`, or of those it counts."""
    codes = codes_of(events)
    counted = counted_pairs(term.among, labels_of(events)) if types is None else types
    pairs = close_pairs(events.coords, events.coords, *term.reach)
    return any(((i != j) & counted[codes[i], codes[j]]).any() for i, j in pairs)


def _is_penalised(likelihood: Likelihood) -> bool:
    """Whether a penalty holds θ, so that every term has an estimate whatever the data."""
    return any(penalty.columns.stop > likelihood.n_trend_terms for penalty in likelihood.table.penalties)


def _check_estimate(likelihood: Likelihood, estimate: Estimate) -> None:
    """Refuse an estimate that diverges, did not converge, or is too vague to mean anything."""
    terms = likelihood.interaction.weighted
    running = [j for j, name in enumerate(likelihood.interaction.names) if name in estimate.diverging]
    if len(running) > 1:
        reason = "together they fit the events perfectly, so the estimate diverges. Change or drop a scale"
        raise _unidentified([terms[j] for j in running], reason)
    if running:
        falls = estimate.coef[likelihood.n_trend_terms + running[0]] < 0
        raise _unidentified([terms[running[0]]], _TOO_SMALL if falls else likelihood.why_theta_grows)
    if estimate.diverging:
        names = [name for name in estimate.diverging if name != "Intercept"] or estimate.diverging
        raise FitError(
            f"The estimate of {name_some(map(repr, names))} diverges: the events all lie where that term is "
            "highest, or all where it is lowest. Merge a rare category with another, or drop the term."
        )
    sizes, errors = _sizes_and_errors(likelihood, estimate)
    if vague := [*compress(terms, (errors > _LARGEST_STANDARD_ERROR) | (sizes > _LARGEST_THETA))]:
        is_lonely = not any(has_neighbours(term, likelihood.events) for term in vague)
        raise _unidentified(vague, _TOO_SMALL if is_lonely else _HARDLY_VARIES)
    if not estimate.converged:
        raise FitError(
            f"The fit did not converge in {estimate.n_iter} iterations. Look for a term with extreme values, "
            "and try fewer terms or scales."
        )


def _sizes_and_errors(likelihood: Likelihood, estimate: Estimate) -> Floats:
    """Each |θ| and its rough standard error, for as much of its statistic's range as the region holds."""
    thetas = slice(likelihood.n_trend_terms, None)
    errors = estimate.covariance.errors[thetas] / np.sqrt(likelihood.row_weight)
    rooms = [term.room(likelihood.region) for term in likelihood.interaction.weighted]
    return np.abs([estimate.coef[thetas], errors]) * rooms


def _unidentified(terms: Sequence[Term], reason: str) -> FitError:
    template = "The data cannot identify {named}: {reason}."
    return FitError(Message(template, named=_named(terms), reason=reason))


def _named(terms: Sequence[Term]) -> str:
    return " and ".join(term.label for term in terms)
