"""What a fit does with the events' types, and what it says of them."""

from collections.abc import Sequence

from ..errors import name_some
from ..geometry.labels import Types
from ..geometry.pattern import PointPattern, changed, origin_of
from ..geometry.typed import IGNORED, labels_of
from ..interactions.among import counted_pairs
from ..interactions.protocol import Interaction, refuse_types
from ..messages import Message
from .fit import Fit

# With fewer events, the log of a type's level has a standard error of over 0.3.
_RARE = 10


def with_usable_types(
    events: PointPattern, interaction: Interaction, takes_types: bool
) -> tuple[PointPattern, Sequence[str]]:
    """The events as a method takes them, and what to warn of. A term that cannot be used is refused."""
    types = origin_of(events).types
    if not takes_types:
        refuse_types(interaction)
        return (changed(events, types=None), [IGNORED]) if types else (events, [])
    for term in interaction.terms:
        counted_pairs(term.among, labels_of(events))
    return events, _rare(types) if types else []


def difference_p_value(fit: Fit) -> float | None:
    """The Wald test that events interact with their own type as they do with others.

    It needs a permutation fit, in which each term with `among` stands beside the same term without it.
    Otherwise it is None.
    """
    terms = fit.interaction.weighted
    for_any = [(term.kind, term.sizes) for term in terms if term.among is None]
    own = [j for j, term in enumerate(terms) if term.among is not None]
    if fit.is_sequential or not own or any((terms[j].kind, terms[j].sizes) not in for_any for j in own):
        return None
    return fit.wald_p_value(own)


def _rare(types: Types) -> list[str]:
    rare = [f"{label!r} ({count})" for label, count in types.counts.items() if count < _RARE]
    template = (
        "These types have fewer than {least} events, so little can be learnt of them: {rare}. They are kept. "
        "Check their spelling, or join them to other types."
    )
    return [Message(template, least=_RARE, rare=name_some(rare))] if rare else []
