"""Which pairs of types a term counts. Every kind of term takes its `among` from here."""

from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Bools
from ..geometry.labels import HOW_TO_GIVE, label_of, position_of
from ..messages import Message, option

Among: TypeAlias = str | tuple[str, str] | None
SAME = "same"


def checked_among(among: Any) -> Among:
    """None, a name or a pair of names. A type may be named by a number."""
    if among is None:
        return None
    is_pair = isinstance(among, list | tuple) and len(among) == 2
    names = among if is_pair else [among]
    if not all(isinstance(name, str | Real) for name in names):
        template = '{given} is not valid. Give "same", the name of a type, or a pair of names.'
        raise ValueError(Message(template, given=option("among", among)))
    return (label_of(names[0]), label_of(names[1])) if is_pair else label_of(among)


def counted_pairs(among: Among, labels: tuple[str, ...]) -> Bools:
    """Whether an event of the row's type counts at a point of the column's type.

    >>> counted_pairs(("B", "A"), ("A", "B")).tolist()
    [[False, False], [True, False]]
    """
    if among is None:
        return np.ones((len(labels) or 1,) * 2, dtype=bool)
    given = option("among", among, cli=f"A term {among_text(among)}")
    if not labels:
        raise ValueError(
            Message("{given} needs events with types. Give {how}.", given=given, how=HOW_TO_GIVE)
        )
    if among == SAME:
        if SAME in labels:
            raise ValueError(
                Message("{given} is unclear, since a type has that name. Rename it.", given=given)
            )
        return np.eye(len(labels), dtype=bool)
    counted = np.zeros((len(labels),) * 2, dtype=bool)
    source, target = (among, among) if isinstance(among, str) else among
    counted[position_of(source, labels), position_of(target, labels)] = True
    return counted


def among_text(among: Among) -> str:
    """Such as 'from Wild to Domestic'. It is empty for a term that counts any neighbour."""
    if isinstance(among, tuple):
        return f"from {among[0]} to {among[1]}"
    return "" if among is None else "within a type" if among == SAME else f"within {among}"


def among_argument(among: Among) -> str:
    """The end of the call that makes the term."""
    return "" if among is None else f", among={among!r}"
