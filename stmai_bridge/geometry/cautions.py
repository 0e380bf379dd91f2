"""What to say of records that are too coarse for a fit.

Rounding puts events on a lattice. Events on one node look close together and events on different nodes look
kept apart, so a fit at about the lattice's step finds interaction that is not there.
"""

from collections.abc import Iterable

import numpy as np

from ..digits import significant
from ..messages import Message, Phrase, option
from .merging import gaps_matter, widest_link
from .pattern import PointPattern
from .precision import FEWEST_EVENTS, n_sharing, precision_of

# The share of events at shared places that earns a warning. It is a judgement: a lower one would warn of
# most files of addresses.
_MANY_SHARED_PLACES = 0.25
_PERMUTATION = option("method", "permutation", cli="--method permutation")


class BelowPrecision(Message):
    """A scale is smaller than the step to which places or times were rounded."""


class SharedPlaces(Message):
    """Many events have exactly the place of another."""


class RoundingHandled(Message):
    """What a search did about rounded places or times."""


def rounding_cautions(
    events: PointPattern, sizes: Iterable[tuple[float, float]], *, permutation: bool = False
) -> list[Message]:
    """What a fit should warn of: a scale below the precision of the records, and many shared places.

    `sizes` has each scale's radius and half-height or lag. Ties cancel if the fit is by `permutation`.

    >>> from stmai_bridge import Window
    >>> window = Window.box((0, 9), (0, 9), (0, 70))
    >>> coords = window.sample(200, random_state=0)
    >>> coords[:, 2] //= 1
    >>> [type(caution).__name__ for caution in rounding_cautions(PointPattern(coords, window), [(1, 0.5)])]
    ['BelowPrecision']
    """
    smallest = np.reshape([tuple(size) for size in sizes], (-1, 2)).min(axis=0, initial=np.inf)
    if np.isinf(smallest).all():
        return []
    precision, units = precision_of(events), events.window.georeference
    cautions: list[Message] = []
    for what, steps, size, text, argument, flag in (
        ("Places", precision.distances, smallest[0], units.length_text, "distance", "--jitter"),
        ("Times", precision.lags, smallest[1], units.duration_text, "duration", "--jitter-time"),
    ):
        # The cell's side is a measured length, so a scale that is meant to equal it may fall just short.
        if (too_coarse := size < 0.95 * steps).any():
            spread = Phrase(f"jitter(events, {argument}=...)", r="a small random shift", cli=flag)
            effect = "the estimate cannot describe so small a scale"
            cautions.append(
                BelowPrecision(
                    "{what} are rounded to {step}{share}, which is more than the scale's {size}: {effect}. "
                    "Use a larger scale{remedy}.",
                    what=what,
                    step=text(significant(np.median(steps[too_coarse]), 3)),
                    share="" if too_coarse.all() else f" for {too_coarse.mean():.0%} of the events",
                    size=text(float(size)),
                    effect=effect if permutation else "the ties will look like clustering",
                    remedy="" if permutation else Message(", or spread them with {how}", how=spread),
                )
            )
    if not permutation and gaps_matter(events.merging, smallest[0]):
        template = (
            "Merging left a gap of {gap} around each incident. This fit does not allow for it, and may take "
            "it for inhibition. Use {method}, which does."
        )
        gap = units.length_text(widest_link(events.merging))
        cautions.append(BelowPrecision(template, gap=gap, method=_PERMUTATION))
    if (shared := n_sharing(events.coords[:, :2])) >= max(FEWEST_EVENTS, _MANY_SHARED_PLACES * len(events)):
        effect = (
            "That creates no false interaction in this fit. But if the places stand for larger areas, θ and "
            "its interval are too close to 0."
            if permutation
            else "This fit reads that as clustering, even if the events are independent. Use {method}, which "
            "allows for it."
        )
        start = (
            "{shared:,} of the {total:,} events have exactly the place of another, as happens with shared "
            "addresses or the centres of districts. "
        )
        cautions.append(SharedPlaces(start + effect, shared=shared, total=len(events), method=_PERMUTATION))
    return cautions


def require_several_times(events: PointPattern) -> None:
    """Refuse events that all have one time, as they do if the date is that of an export."""
    times = events.coords[:, 2]
    if len(times) > 1 and not np.ptp(times):
        raise ValueError(
            f"All {len(times):,} events are at one time, so they say nothing of interaction in time. "
            "Check that the times are those of the events."
        )
