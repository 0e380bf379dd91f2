"""From events to the table of a pseudo-likelihood, leaving out the places where the trend is missing."""

from collections.abc import Callable

import numpy as np

from ...arrays import Bools, Floats
from ...errors import DataWarning, QuadratureWarning, name_some, warn
from ...geometry.pattern import PointPattern, subset
from ...geometry.typed import sample_typed, typed_points
from ...messages import Message, rows_named
from ...trend.formula.trend import Trend, TrendValues
from ..identifiability import require_events
from .likelihood import Placed, PseudoLikelihood


class EmptyLevel(Message):
    """A category has no event, and so a rate of zero."""


def set_up(
    events: PointPattern, trend: Trend, place: Callable[[PointPattern], Placed], *, learn: bool = True
) -> tuple[PseudoLikelihood, float]:
    """Drop the events at which the trend is missing, place the points, and have the trend learn on them.

    Returns the pseudo-likelihood of the events that are kept, and the share of the region that is left out.
    """
    known = typed_points(require_events(events))
    missing = trend.missing(known)
    if missing.all():
        if learn:
            trend.learn(sample_typed(events.window, 1000, trend.labels))
        raise ValueError(
            f"At every event, {_causes(trend.evaluate(known))} is missing. Check that it is in the "
            "window's coordinates and time unit."
        )
    kept = subset(events, ~missing) if missing.any() else events
    placed = place(kept)
    for note in placed.quadrature.notes:
        warn(note, QuadratureWarning)
    points, volume_lost = placed.quadrature.points, 0.0
    values = trend.learn(points, placed.quadrature.n_events) if learn else trend.evaluate(points)
    for note in empty_level_notes(trend) if learn else ():
        warn(note, DataWarning)
    if missing.any() or not np.isfinite(values.log_offset).all():
        weights = placed.quadrature.integration_weights
        volume_lost = float(weights[values.missing].sum() / weights.sum())
        at_events = trend.evaluate(known)
        _refuse_impossible(events, ~np.isfinite(at_events.log_offset) & ~at_events.missing)
        # An event outside the fitted part may have an empty category. It stays, as a neighbour.
        causes = {cause: rows & missing for cause, rows in at_events.missing_by.items()}
        dropped = at_events._replace(missing=missing, missing_by=causes)
        _tell_what_is_lost(events, dropped, values, volume_lost)
    return PseudoLikelihood.of(kept, placed, trend, values), volume_lost


def empty_level_notes(trend: Trend) -> list[str]:
    """What to say of the categories in which a trend has just found no event."""
    template = (
        "No event has the category {levels} of {term!r}, so the fitted rate there is zero, and it has no "
        "coefficient. To estimate a rate for it, merge it with another category."
    )
    return [
        EmptyLevel(template, levels=name_some(map(repr, levels)), term=term)
        for term, levels in trend.empty_levels.items()
    ]


def has_unseen_category(coords: Floats, trend: Trend) -> bool:
    """Whether an event that is to be scored has a category to which the fit gives no rate."""
    values = trend.evaluate(coords)
    if count := (values.missing & ~trend.missing(coords)).sum():
        warn(
            f"At {count:,} of the events, {_causes(values)} has a category in which the fit saw no event. "
            "Its rate there is zero, so the score is −∞. Merge rare categories with others.",
            DataWarning,
        )
    return bool(count)


def _tell_what_is_lost(events: PointPattern, at_events: TrendValues, rows: TrendValues, share: float) -> None:
    """All of the user's events are judged, so that the rows in a message are the user's rows."""
    if causes := _causes(at_events, rows):
        lost = np.flatnonzero(at_events.missing)
        note = Message(
            "Places where {causes} has no finite value are left out of the study: {n_lost:,} of the {n:,} "
            "events{rows} and about {percent:.2g}% of the window's volume. The fitted intensity is zero "
            "there. Fill in the values to keep them.",
            causes=causes,
            n_lost=len(lost),
            n=len(events),
            rows=Message(", in {rows},", rows=rows_named(lost)) if len(lost) else "",
            percent=100 * share,
        )
        warn(note, DataWarning)


def _refuse_impossible(events: PointPattern, is_impossible: Bools) -> None:
    rows = np.flatnonzero(is_impossible)
    if len(rows):
        template = (
            "The offset is zero at {count:,} of the events: {rows}, the first at ({x:g}, {y:g}, {t:g}). The "
            "model allows no event where the population is zero. Smooth the population more widely, or mend "
            "or remove those events."
        )
        x, y, t = events.coords[rows[0]]
        raise ValueError(Message(template, count=len(rows), rows=rows_named(rows), x=x, y=y, t=t))


def _causes(*values: TrendValues) -> str:
    found = (cause for each in values for cause, rows in each.missing_by.items() if rows.any())
    return " or ".join(dict.fromkeys(found))
