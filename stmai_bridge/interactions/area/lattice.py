"""Approximate volumes for a search: exact in time, at a lattice of places.

The events whose discs cover a place stay the same when times are swapped, and whatever the half-height. So
one set of lists serves every swap and every half-height of a radius, and a crowd adds no lookups.
"""

from typing import NamedTuple

import numpy as np
import shapely

from ...arrays import Floats, Ints
from ...geometry.pattern import PointPattern
from ...geometry.ragged import blocks, first_positions, order_of, unrolled
from ...geometry.scales import Scale
from ...geometry.window import Window
from .volumes import free_volumes

# With this many in a disc, a log likelihood is typically out by 1% of its gain.
_PLACES_FOR_SWAPS = 60
# In a region much thinner than a disc, too few places would be left to measure anything.
_LEAST_SHARE_INSIDE = 0.4

# Speed and memory only.
_LOOKUPS_AT_ONCE = 6_000


class Lattice(NamedTuple):
    """Each place that two or more discs cover, paired with each of those events, in the order of the places.

    `places` and the events' `centres` are complex numbers, in steps of the lattice.
    """

    place: Ints
    event: Ints
    places: np.ndarray
    centres: np.ndarray
    places_in_disc: int

    @classmethod
    def of(cls, xy: Floats, radius: float, places_in_disc: int) -> "Lattice":
        """A square lattice through the origin."""
        in_steps = _radius_of(places_in_disc)
        centres, reach = xy @ [1, 1j] * (in_steps / radius), int(in_steps + 0.5)
        steps, nodes = np.arange(-reach, reach + 1), centres.round()
        offsets = np.add.outer(steps, 1j * steps).ravel()
        covering = [(np.abs(nodes + each - centres) <= in_steps).nonzero()[0] for each in offsets]
        event = np.concatenate(covering)
        offset = np.arange(len(offsets), dtype=np.int16).repeat([*map(len, covering)])
        del covering  # as long as `event`, which has millions of rows in a large file
        column, row = (_closed_up(each, len(steps)) for each in (nodes.real, nodes.imag))
        height = row.max(initial=0) + len(steps)
        keys = (column * height + row)[event] + np.add.outer(steps * height, steps).ravel()[offset]
        keys -= keys.min(initial=0)
        order = order_of(keys)
        keys = keys[order]
        is_first = np.diff(keys, prepend=-1) > 0
        del keys
        is_shared = ~is_first | np.append(~is_first[1:], False)
        order, is_first = order[is_shared], is_first[is_shared]
        places = nodes[event[order[is_first]]] + offsets[offset[order[is_first]]]
        return cls(is_first.cumsum() - 1, event[order], places, centres, places_in_disc)

    def overlaps(self, times: Floats, half_heights: Floats) -> Floats:
        """The volume that is lost because cylinders overlap, in cylinders, for each half-height."""
        longest = 2 * half_heights.max()
        # The places' lists are laid end to end, far enough apart in time that one sort orders them all.
        gaps = np.diff(np.sort(self.place * (np.ptp(times) + longest) + (times - times.min())[self.event]))
        gaps = gaps.compress(gaps < longest)  # the others leave no overlap
        apart = np.array([gaps.clip(0, 2 * height).sum() for height in half_heights]) / (2 * half_heights)
        return np.asarray((len(gaps) - apart) / self.places_in_disc)

    def covered_after_move(
        self, times: Floats, period: tuple[float, float], movers: Ints, partners: Ints, half_heights: Floats
    ) -> Floats:
        """The share of each mover's cylinder that the others cover, once it has its partner's time.

        There is a row for each half-height. Where both discs cover a place, a swap changes nothing, so the
        mover keeps its own time there.
        """
        n, rank, heights = len(times), times.argsort(kind="stable").argsort(), half_heights[:, None]
        place, keys = self.place, np.sort(self.place * n + rank[self.event])
        event = rank.argsort()[keys % n]
        # A NaN stands before and after each place's list of times.
        listed = np.full(len(keys) + len(self.places) + 1, np.nan)
        listed[np.arange(len(keys)) + place + 1] = times[event]
        by_event, counts = order_of(event), np.bincount(event, minlength=n)
        starts, shares = first_positions(counts), np.zeros((len(heights), len(movers)))
        # Movers that are near each other look up the same lists, which then stay in the processor's cache.
        by_place = counts[movers].nonzero()[0]
        by_place = by_place[np.lexsort((rank[partners[by_place]], by_event[starts[movers[by_place]]]))]
        for block in blocks(counts[movers[by_place]], _LOOKUPS_AT_ONCE):
            rows = by_place[block]
            move, position = unrolled(starts[movers[rows]], counts[movers[rows]])
            own, partner = by_event[position], partners[rows][move]
            at = place[own]
            offset = self.places[at] - self.centres[partner]
            is_shared = offset.real**2 + offset.imag**2 <= self.places_in_disc / np.pi
            giver = np.where(is_shared, event[own], partner)
            wanted, time = at * n + rank[giver], times[giver]
            low, high = keys.searchsorted([wanted.min(), wanted.max()])
            after = low + keys[low:high].searchsorted(wanted)
            earlier, later = listed[after - (after - 1 == own) + at], listed[after + (after == own) + at + 1]
            half = heights.repeat(len(time), axis=1)  # np.minimum is slow with a broadcast column
            down, up = np.minimum(half, time - period[0]), np.minimum(half, period[1] - time)
            free = np.fmin(down, (time - earlier) - half) + np.fmin(up, (later - time) - half)
            covered = down + up - free.clip(0, np.inf)
            shares[:, rows] = np.add.reduceat(covered, first_positions(counts[movers[rows]]), axis=1)
        return shares / (2 * heights * self.places_in_disc)


def rough_swap_changes(
    events: PointPattern, first: Ints, second: Ints, radius: float, half_heights: Floats
) -> Floats | None:
    """An area term's `swap_changes`, with a row for each half-height. None if the region is too thin."""
    window, times, n = events.window, events.coords[:, 2], len(events)
    inside = _shares_inside(window, events.coords, radius)
    if inside.mean() < _LEAST_SHARE_INSIDE:
        return None
    corner, step = window.bounds[0, :2], radius / _radius_of(_PLACES_FOR_SWAPS)
    lattice = Lattice.of(events.coords[:, :2] - corner, radius, _PLACES_FOR_SWAPS)
    places = lattice.places * step + complex(*corner)
    is_kept = shapely.intersects_xy(window.polygon, places.real, places.imag)[lattice.place]
    lattice = lattice._replace(place=lattice.place[is_kept], event=lattice.event[is_kept])
    movers, partners = (np.concatenate([np.arange(n), *each]) for each in ((first, second), (second, first)))
    covered = lattice.covered_after_move(times, window.t, movers, partners, half_heights)
    gains = (covered[:, movers[n:]] - covered[:, n:]).reshape(len(half_heights), 2, -1).sum(axis=1)
    # What the edges cut from a cylinder that has no neighbours is exact.
    heights = np.mean(
        [np.minimum(np.abs(times - end) / half_heights[:, None], 1) for end in window.t], axis=0
    )
    return np.asarray(gains + (inside[first] - inside[second]) * (heights[:, second] - heights[:, first]))


def _closed_up(positions: Floats, widest: int) -> Ints:
    """Whole positions, with the wide gaps between them narrowed, so that a tiny radius cannot overflow."""
    distinct, which = np.unique(positions, return_inverse=True)
    return np.minimum(np.diff(distinct, prepend=distinct[0]), widest).astype(np.intp).cumsum()[which]


def _radius_of(places_in_disc: int) -> float:
    """In steps of the lattice."""
    return float(np.sqrt(places_in_disc / np.pi))


def _shares_inside(window: Window, xyt: Floats, radius: float) -> Floats:
    """The share of each event's disc that is in the region."""
    volumes = free_volumes(window, Scale(radius, window.duration), xyt[:0], np.arange(0), xyt)
    return volumes / (np.pi * radius**2 * window.duration)
