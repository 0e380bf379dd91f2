"""Finding how far apart the records of one incident lie.

Repeats make an excess of pairs that ends abruptly: at one reported time but not at the next, or at one place
but not at the next. True interaction fades gradually, so it has about the same excess at both.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats
from ..geometry.merging import SAME, Merging
from ..geometry.neighbours import close_pairs
from ..geometry.precision import spacing
from ..geometry.window import Window
from .groups import merged
from .surprise import CLEAR, LIKELY, surprise

# Shares of the window's width and period. They are judgements: beyond them, one incident is not credible.
WIDEST_INCIDENT, NEARLY_ONE_PLACE, SHORT_LAG = 1 / 10, 1 / 200, 1 / 20
# Delays that average most of a reporting interval give about twice the excess at one time as at the next.
_ABRUPT = 3
# Up to this many times a limit that has been found is hardly a new search.
_SMALL_STEP = 3
# Limits are round numbers, so that a reader can quote them.
_ROUND = np.array([float(f"{first}e{power}") for power in range(-15, 15) for first in (1, 1.5, 2, 3, 5, 7)])
_LIMITS_TRIED = 24  # four powers of ten

# Speed and memory only, until a pattern has more close pairs than this. Then a sample of its events is used.
_MOST_PAIRS = 4_000_000


def with_same_time_limit(xyt: Floats, window: Window, rule: Merging, widest: float) -> Merging:
    """Widen the rule while pairs of one reported time outnumber those of consecutive times.

    `widest` is the greatest distance to try, as a share of the window's width.
    """
    radii = _round_up_to(widest * window.area**0.5)
    while True:
        counts, limit = _pairs_within(merged(xyt, window, rule), window, radii), rule.same_time
        # The pairs within the limit are merged already, so those of other times no longer compare.
        done = 0 if limit is None else counts[:, [radii.searchsorted(limit)]]
        same, following, anytime = np.maximum(counts - done, 0)
        # Only the part of the next time's pairs that is beyond chance can be the tail of an interaction.
        by_chance = anytime[:-1] / max(anytime[-1], 1) * following[-1]
        beyond_chance = np.maximum(1 - by_chance / np.maximum(following[:-1], 1), 0) * (radii > 0)
        odds = _odds_beyond(same, following)
        evidence = surprise(same[:-1], following[:-1], odds * (1 + (_ABRUPT - 1) * beyond_chance))
        is_abrupt = evidence >= np.where(radii <= _SMALL_STEP * (limit or 0), LIKELY, CLEAR)
        if not is_abrupt.any():
            # If chance would give exact repeats and there are none, someone has removed them already.
            were_removed = same[0] == 0 and surprise(0, following[0], odds[0]) <= -CLEAR
            return replace(rule, same_time=0.0) if limit is None and were_removed else rule
        best = (is_abrupt * surprise(same[:-1], following[:-1], odds)).argmax()
        rule = replace(rule, same_time=float(radii[best]))


def repeats_differ_from_chance(xyt: Floats, window: Window) -> bool:
    """Whether there are too many exact repeats, or none where chance would give some."""
    return with_same_time_limit(xyt, window, Merging(), 0).same_time is not None


def with_same_place_limits(xyt: Floats, window: Window, rule: Merging) -> Merging:
    """Add the distance and the lag of repeats: short lags are commoner there than a little further away."""
    xyt, nearly = merged(xyt, window, rule), NEARLY_ONE_PLACE * window.area**0.5
    # The longer lags are tried only to learn that the excess does not end soon.
    radii, lags = _round_up_to(nearly), _round_up_to(2 * SHORT_LAG * window.duration)
    counts = _pair_table(xyt, window, radii, lags, max(_SMALL_STEP * nearly, 1.5 * spacing(xyt[:, :2])))
    near, further = counts[:-1], counts[-1] - counts[-2]
    odds, n_short = _ABRUPT * _odds_beyond(near, further), np.sum(lags <= SHORT_LAG * window.duration)
    if surprise(near[:, :n_short], further[:n_short], odds[:, :n_short]).max() < CLEAR:
        return rule
    # A few repeats that are missed would pass for clustering, so the limits hold all the excess they can.
    excess = (near[:, :-1] - odds * further[:-1])[:, :n_short]
    i, j = np.unravel_index(excess.argmax(), excess.shape)
    # An excess that goes on at the longer lags is interaction.
    if surprise(near[i, -2] - near[i, j], further[-2] - further[j], odds[i, -1] / _ABRUPT) >= CLEAR:
        return rule
    return replace(rule, same_place=(float(radii[i]), float(lags[j])))


def _round_up_to(largest: float) -> Floats:
    return np.append(0, _ROUND[largest >= _ROUND][-_LIMITS_TRIED:])


def _odds_beyond(counts: Floats, others: Floats) -> Floats:
    """Of two running totals, the ratio of what is left after each limit. A half keeps it finite."""
    return (counts[..., -1:] - counts[..., :-1] + 0.5) / (others[-1] - others[:-1] + 0.5)


def _pairs_within(xyt: Floats, window: Window, radii: Floats) -> Floats:
    """The pairs within each radius, and then all. The rows are for one time, consecutive times and any."""
    everything = 2 * np.hypot(*np.ptp(window.bounds[:, :2], axis=0))
    reach = np.append(radii + SAME * window.area**0.5, everything)
    # Each time is a layer of its own, out of reach of the others.
    layers = np.column_stack([xyt[:, :2], 2 * everything * np.unique(xyt[:, 2], return_inverse=True)[1]])
    tree, lifted, flat = map(KDTree, (layers, np.add(layers, (0, 0, 2 * everything)), xyt[:, :2]))
    same, anytime = ((each.count_neighbors(each, reach) - len(xyt)) / 2 for each in (tree, flat))
    return np.array([same, tree.count_neighbors(lifted, reach), anytime])


def _pair_table(xyt: Floats, window: Window, radii: Floats, lags: Floats, reach: float) -> Floats:
    """The pairs within each radius and each lag. The last row goes up to `reach`, and the last column on."""
    xyt, tree = xyt[np.lexsort(xyt.T)], KDTree(xyt[:, :2])
    every = int(tree.count_neighbors(tree, reach) // _MOST_PAIRS + 1)
    limits = radii + SAME * window.area**0.5, lags + SAME * window.duration
    counts = np.zeros((len(radii) + 1, len(lags) + 1))
    for position, other in close_pairs(xyt[::every], xyt, reach, 2 * window.duration):
        dx, dy, dt = (xyt[other] - xyt[position * every])[other > position * every].T
        np.add.at(counts, (limits[0].searchsorted(np.hypot(dx, dy)), limits[1].searchsorted(dt)), 1)
    return counts.cumsum(axis=0).cumsum(axis=1)
