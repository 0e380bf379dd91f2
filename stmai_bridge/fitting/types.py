"""What a fit does with the events' types, and what it says of them."""

from dataclasses import replace

from ..errors import FitError, name_some
from ..geometry.labels import UNKNOWN, Types
from ..geometry.pattern import PointPattern, changed, origin_of
from ..geometry.typed import IGNORED, labels_of
from ..interactions.among import SAME, counted_pairs
from ..interactions.protocol import Interaction, refuse_types
from ..messages import Message
from .fit import Fit
from .identifiability import has_neighbours

# With fewer events, the log of a type's level has a standard error of over 0.3.
_RARE = 10
_UNKNOWN_COUNTS = (
    "The events with no type count as one more type. If labels are missing by place or by period, that can "
    "create a difference between the types, and otherwise it can hide one. Fit again without those events."
)


def with_usable_types(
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
    return events, _rare(types) + [_UNKNOWN_COUNTS] * bool(
        interaction.uses_types and types.counts.get(UNKNOWN)
    )


def difference_p_value(fit: Fit) -> float | None:
    """The Wald test that events interact with their own type as they do with others.

    It needs a permutation fit, in which each term with `among` stands beside the same term without it.
    Otherwise it is None.
    """
    terms = fit.interaction.weighted
    own = [j for j, term in enumerate(terms) if term.among is not None]
    if fit.is_sequential or not own or any(replace(terms[j], among=None) not in terms for j in own):
        return None
    return fit.wald_p_value(own)


def _rare(types: Types) -> list[str]:
    rare = [f"{label!r} ({count})" for label, count in types.counts.items() if 0 < count < _RARE]
    template = (
        "These types have fewer than {least} events, so little can be learnt of them: {rare}. They are kept. "
        "Check their spelling, or join them to other types."
    )
    return [Message(template, least=_RARE, rare=name_some(rare))] if rare else []
