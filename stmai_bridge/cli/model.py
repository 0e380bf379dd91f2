"""The interaction, and the options of its fit, that the flags describe."""

from argparse import Namespace
from dataclasses import MISSING, fields
from typing import Any

from ..interactions import Area, Interaction
from ..interactions.protocol import KINDS, Term
from .study import Study


def interaction_of(options: Namespace) -> Interaction:
    """The area term of each --scale, and then each --term, in the order given."""
    return sum((_term(*words) for words in options.term or ()), Area(options.scale or []))


def kind_named(name: str) -> str:
    """The library's name for a kind of term."""
    if (kind := name.lower().replace("-", "_")) not in KINDS:
        known = ", ".join(sorted(KINDS)).replace("_", "-")
        raise ValueError(f"The kind of term {name!r} is not known. Use one of {known}.")
    return kind


def fit_options(study: Study, options: Namespace) -> dict[str, Any]:
    """The estimator's arguments that say how to fit."""
    given = dict(study.fitting)
    if options.command == "fit" and options.weights is not None:
        given["weights"] = options.weights
    if (options.swap_distance, options.swap_lag) != (None, None):
        if options.command != "report" and options.method != "permutation":
            raise ValueError("--swap-distance and --swap-lag have no effect without --method permutation.")
        given["swap_within"] = (options.swap_distance, options.swap_lag)
    return given


def _term(name: str, *texts: str) -> Term:
    kind = KINDS[kind_named(name)]
    usage = [
        each.name.upper() if each.default is MISSING else f"[{each.name.upper()}]" for each in fields(kind)
    ]
    try:
        numbers = [float(text) for text in texts]
    except ValueError:
        numbers = []
    if not sum(each.default is MISSING for each in fields(kind)) <= len(numbers) <= len(usage):
        given, wanted = " ".join([name, *texts]), " ".join([name, *usage])
        raise ValueError(f"--term {given} is not valid. Give numbers, as in --term {wanted}.")
    return kind(*numbers)
