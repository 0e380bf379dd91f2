"""From events to the table of the permutation likelihood."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...arrays import Ints, Seed
from ...errors import FitError
from ...geometry.pattern import PointPattern
from ...geometry.typed import codes_of, labels_of, typed_points
from ...geometry.window import Window
from ...interactions import Area, Interaction
from ...interactions.protocol import interaction_of
from ...messages import Message, option
from ...seeds import generator_of
from ...trend.formula.trend import Trend
from ..identifiability import refuse_forbidden
from ..options import Options
from ..pseudo.design import set_up
from ..pseudo.dummy_points import draw_points
from .likelihood import PairLikelihood
from .pairs import SwapLimits, choose_pairs

PERMUTATION = "permutation"
METHOD = option("method", PERMUTATION, cli="--method permutation")
# The rules that have drawn pairs. Those of a search go by the events' coordinates, and not by their rows. A
# saved fit names its own and is drawn again by it, so a change to how pairs are drawn needs a new name.
BY_COORDINATES, SCHEME = "pairs-1-by-coordinates", "pairs-1"
# With this many, the noise of the draw is usually under a fifth of a standard error.
PAIRS_AN_EVENT, FEWEST_PAIRS = 20, 10_000
# They only fix the trend's knots and categories, and measure the share of the window in which it is missing.
_POINTS_TO_LEARN = 10_000


def events_in_study(events: PointPattern, trend: Trend, *, learn: bool = True) -> tuple[PointPattern, float]:
    """Have the trend learn its terms, and apply every fit's rule for missing values.

    Returns the events that are kept, and the share of the window that is left out.
    """
    if trend.is_constant:
        return events, 0.0
    place = partial(draw_points, Area([]), (), events.window, Options(), generator_of(0), _POINTS_TO_LEARN)
    likelihood, volume_lost = set_up(events, trend, place, learn=learn)
    return likelihood.events, volume_lost


def members_of(events: PointPattern, region: Window) -> Ints:
    """The rows of the events that may swap. Those in a border only count as neighbours."""
    return (
        np.arange(len(events)) if region == events.window else np.flatnonzero(region.contains(events.coords))
    )


def pair_likelihood(
    events: PointPattern,
    interaction: Interaction,
    trend: Trend,
    options: Options,
    region: Window,
    n_pairs: int | None,
    random_state: Seed,
    names: Sequence[str] | None = None,
) -> PairLikelihood:
    """Tabulate about that many pairs, or the usual number. `names` fixes the trend's terms that are kept."""
    members, limits = members_of(events, region), SwapLimits.of(options.swap_within)
    check_hard_cores(events, members, interaction)
    if options.scheme == BY_COORDINATES:
        members = members[np.lexsort(typed_points(events)[members].T)]
    wanted = n_pairs or max(FEWEST_PAIRS, PAIRS_AN_EVENT * len(members))
    pairs = choose_pairs(events.coords, codes_of(events), members, limits, wanted, generator_of(random_state))
    if not len(pairs.first):
        of_type = " of one type" * bool(labels_of(events))
        raise FitError(
            Message(
                "No two events{of_type} are within {limits}, so none can swap their times. Widen the limits.",
                of_type=of_type,
                limits=option("swap_within", tuple(limits), cli="the limits on swaps"),
            )
            if (most := np.bincount(codes_of(events)[members]).max(initial=0)) > 1
            else Message(
                "{method} needs at least two events{of_type}, and has {n}.",
                method=METHOD,
                of_type=of_type,
                n=most,
            )
        )
    return PairLikelihood.of(events, members, pairs, interaction, trend, names, options.n_jobs)


def check_hard_cores(events: PointPattern, members: Ints, interaction: Interaction) -> None:
    """Refuse members that a hard core does not allow. The other terms' statistics are not needed."""
    cores = interaction_of(term for term in interaction.terms if not term.has_coefficient)
    refuse_forbidden(cores, members[~cores.statistics(events, members, np.empty((0, 3))).allowed])
