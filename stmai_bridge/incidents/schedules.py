"""Recognising times that come from a schedule of reporting.

The permutation method takes the background to be a map times a curve in time. That fails if each place is
reported at moments of its own, or if every place has a row in every period.
"""

import numpy as np
from scipy.spatial.distance import pdist

from ..arrays import Floats
from ..digits import significant
from ..geometry.merging import Merging, Schedule
from ..geometry.pattern import PointPattern, as_reported
from ..geometry.precision import FEWEST_EVENTS, spacing
from ..geometry.window import Window
from ..messages import Message
from .groups import merged
from .limits import repeats_differ_from_chance
from .surprise import CLEAR, LIKELY, surprise

# A list of events seldom has a row for half of all the pairings of its places with its times, or as many rows
# as there are pairings.
_FULL_TABLE = 0.5
# A batch must raise the odds of sharing a moment, and lower those of a short lag, by at least these factors.
# Smaller changes come from busy places and periods alone.
_MORE_AT_ONCE, _FEWER_SOON_AFTER = 1.1, 0.9
# A wait that is longer than this share of all lags is no schedule. It comes from a drift, or a stray date.
_MOST_LAGS = 2 / 3
_RADII = np.append(0, 2.0 ** np.arange(-8, 0))  # shares of the window's width
# Times make one moment if it lasts under this share of the gap to the next, as a satellite's pass does.
_BRIEF = 0.2
# A schedule shows in any part of a list. This many events give two million pairs.
_MOST_EVENTS = 2_000


class OnSchedule(Message):
    """The times show when places were reported, and not when events happened."""


def schedule_of(events: PointPattern) -> Schedule | None:
    """The schedule, if one shows. Merging can hide it, so incidents remember that of their records."""
    if events.merging is not None:
        return events.merging.schedule
    xyt = as_reported(events).coords
    if len(xyt) < FEWEST_EVENTS:
        return None
    if _is_table(xyt, events.window):
        return Schedule(True, significant(spacing(xyt[:, 2:]), 2))
    sample = np.random.default_rng(0).permutation(xyt[np.lexsort(xyt.T)])[:_MOST_EVENTS]
    interval = _interval_of_batches(np.column_stack([sample[:, :2], _moments(sample[:, 2])]), events.window)
    return None if interval is None else Schedule(False, significant(interval, 2))


def schedule_text(schedule: Schedule, window: Window) -> Message:
    """The cause, in words."""
    interval = window.georeference.duration_text(schedule.interval)
    if schedule.is_table:
        return OnSchedule(
            "The same few places recur at the same few times, about {interval} apart, as in a table of "
            "places by periods. Its rows are not events.",
            interval=interval,
        )
    return OnSchedule(
        "The times are a few shared moments of observation, as when places report in batches or a satellite "
        "passes over part of the map. Nearby events are reported together, and the next report from there "
        "comes about {interval} later.",
        interval=interval,
    )


def _is_table(xyt: Floats, window: Window) -> bool:
    """Whether the rows fill a grid of places by times, in a way that separate events would not."""
    at_place, at_time, in_cell = (
        np.unique(part, axis=0, return_counts=True)[1] for part in (xyt[:, :2], xyt[:, 2], xyt)
    )
    n_cells = len(at_place) * len(at_time)
    if min(len(at_place), len(at_time)) < 3 or (len(in_cell) < _FULL_TABLE * n_cells and len(xyt) < n_cells):
        return False
    empty_by_chance = np.exp(-np.outer(at_place, at_time) / len(xyt)).sum()
    odds = max(empty_by_chance, 0.5) / (n_cells - empty_by_chance)
    is_too_even = surprise(n_cells - len(in_cell), len(in_cell), odds) <= -LIKELY
    return bool(is_too_even) or repeats_differ_from_chance(xyt, window)


def _moments(times: Floats) -> Floats:
    """Each time as the start of its moment. Times that do not fall into brief moments stay as they are."""
    distinct, position = np.unique(times, return_inverse=True)
    gaps = np.diff(distinct, prepend=-np.inf)
    sizes = np.unique(gaps)[:-1]
    for shortest in sizes[1:][sizes[:-1] < _BRIEF * sizes[1:]][::-1]:
        starts = np.maximum.accumulate(np.where(gaps >= shortest, distinct, -np.inf))
        if (distinct - starts).max() < _BRIEF * shortest and len(np.unique(starts)) >= FEWEST_EVENTS:
            return np.asarray(starts[position])
    return times


def _interval_of_batches(xyt: Floats, window: Window) -> float | None:
    """The wait for the next batch, if nearby events too often share a moment, and too seldom nearly do."""
    distances, lags = pdist(xyt[:, :2]), pdist(xyt[:, 2:])
    at_once, found = lags == 0, []
    if at_once.all() or not at_once.any():
        return None
    # The next moments: about as many pairs as share one, and at least the shortest lag.
    soon = ~at_once & (lags <= np.quantile(lags[~at_once], at_once.mean(), method="lower"))
    odds = _MORE_AT_ONCE * at_once.sum() / np.array([(~at_once).sum(), soon.sum()])
    for radius in _RADII[::-1] * window.area**0.5:
        near = (distances <= radius).nonzero()[0]
        distances, at_once, soon = distances[near], at_once[near], soon[near]
        # Not the shortest distances, at which the records of one incident would make the excess.
        least = np.median(apart) if len(apart := distances[~at_once]) else np.inf
        wide, wider = distances >= least, distances >= least / 2
        over_all = surprise(np.count_nonzero(at_once & wide), np.count_nonzero(~at_once & wide), odds[0])
        over_soon = surprise(np.count_nonzero(at_once & wider), np.count_nonzero(soon & wider), odds[1])
        if max(over_all, over_soon) >= LIKELY:
            evidence, interval = _longest_silence(merged(xyt, window, Merging(same_time=radius)), radius)
            # A chance silence would itself raise the second comparison, so that one needs more evidence.
            found += [(evidence, interval)] * (evidence <= -(LIKELY if over_all >= LIKELY else CLEAR))
    return min(found)[1] if found else None


def _longest_silence(xyt: Floats, radius: float) -> tuple[float, float]:
    """The evidence that pairs within the radius avoid short lags, and the lag at which they stop doing so."""
    distances, lags = pdist(xyt[:, :2]), pdist(xyt[:, 2:])
    every, near = np.sort(lags[lags > 0]), np.sort(lags[(lags > 0) & (distances <= radius)])
    if not len(near) or not len(ends := np.unique(near[near <= np.quantile(every, _MOST_LAGS)])):
        return 0.0, 0.0
    shorter, by_chance = near.searchsorted(ends), every.searchsorted(ends)
    evidence = surprise(
        shorter, len(near) - shorter, _FEWER_SOON_AFTER * by_chance / (len(every) - by_chance)
    )
    return float(evidence.min()), float(ends[evidence.argmin()])
