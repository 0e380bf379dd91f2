"""The interaction that --scale and --term describe."""

from argparse import Namespace
from dataclasses import MISSING, fields

from ..interactions import Area, Interaction
from ..interactions.among import checked_among
from ..interactions.protocol import KINDS, Term


def interaction_of(options: Namespace) -> Interaction:
    """The area term of each --scale, and then each --term, in the order given."""
    return sum((_term(*words) for words in options.term or ()), Area(options.scale or []))


def kind_named(name: str) -> str:
    """The library's name for a kind of term."""
    if (kind := name.lower().replace("-", "_")) not in KINDS:
        known = ", ".join(sorted(KINDS)).replace("_", "-")
        raise ValueError(f"The kind of term {name!r} is not known. Use one of {known}.")
    return kind


def _term(name: str, *texts: str) -> Term:
    kind, end = KINDS[kind_named(name)], [*texts, "among"].index("among")
    sizes, types = [each for each in fields(kind) if not each.kw_only], texts[end + 1 :]
    usage = [each.name.upper() if each.default is MISSING else f"[{each.name.upper()}]" for each in sizes]
    if end < len(texts) and len(types) not in (1, 2):
        raise ValueError("In --term, among takes 'same', the name of a type, or two names.")
    try:
        numbers = [float(text) for text in texts[:end]]
    except ValueError:
        numbers = []
    if not sum(each.default is MISSING for each in sizes) <= len(numbers) <= len(usage):
        given, wanted = " ".join([name, *texts]), " ".join([name, *usage])
        raise ValueError(f"--term {given} is not valid. Give numbers, as in --term {wanted}.")
    return kind(*numbers, among=checked_among(types[0] if len(types) == 1 else types or None))
