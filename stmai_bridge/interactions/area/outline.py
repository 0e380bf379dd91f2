"""The window in a scale's own units, and the arcs of unit circles that lie in it.

In these units every cylinder has radius 1 and half-height 1, and the period starts at 0.
Angles are in turns, so that a whole circle is 1.
"""

from functools import lru_cache

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.ragged import first_positions, order_within, unrolled
from ...geometry.scales import Scale
from ...geometry.window import Window
from .boundary import boundary_of

TURN = 2 * np.pi
# One point of each circle is tested against the polygon. No lattice puts this one on an edge.
_PROBE_TURNS = 1 / TURN


class Outline:
    """A window's boundary and period, in the units of one scale."""

    def __init__(self, window: Window, scale: Scale) -> None:
        self._origin = window.bounds[0]
        self._unit = np.array([scale.radius, scale.radius, scale.half_height])
        self.duration = window.duration / scale.half_height
        self.boundary = boundary_of(window, scale.radius)

    def rescale(self, xyt: Floats) -> Floats:
        """Turn an (n, 3) array in the user's units into a (3, n) array in these."""
        # An array unpickled in a worker would pass on its own copy of the dtype, with which ufunc.at is slow.
        points = np.subtract(xyt.T, self._origin[:, None], out=np.empty(xyt.T.shape))
        points /= self._unit[:, None]
        return points

    def lifetime(self, t: Floats) -> tuple[Floats, Floats]:
        """When cylinders at these times start and end, within the period."""
        return np.maximum(t - 1, 0.0), np.minimum(t + 1, self.duration)

    def cut_arcs(
        self, centres: Floats, circle: Ints, start: Floats, end: Floats
    ) -> tuple[Ints, Floats, Floats]:
        """Keep the parts of arcs that are in the window: for each, the arc it came from and its ends."""
        used = np.zeros(centres.shape[1], dtype=bool)
        used[circle] = True
        near = used.nonzero()[0]
        near = near[self.boundary.near_edge(centres.take(near, axis=1))]
        owner, inside_start, inside_end, crossed = self._inside_arcs(centres.take(near, axis=1))
        is_cut = np.zeros(centres.shape[1], dtype=bool)
        is_cut[near[crossed]] = True
        whole, cut = (~is_cut[circle]).nonzero()[0], is_cut[circle].nonzero()[0]
        counts = np.bincount(near[owner], minlength=centres.shape[1])
        row, inside = unrolled(first_positions(counts)[circle[cut]], counts[circle[cut]])
        # An arc may run past the probe, so it meets the inside arcs of two successive laps.
        lap = np.floor(start[cut] - _PROBE_TURNS)[row] + _PROBE_TURNS + np.array([[0.0], [1.0]])
        arc = cut[row]
        low = np.maximum(start[arc], inside_start[inside] + lap)
        high = np.minimum(end[arc], inside_end[inside] + lap)
        kept = low < high
        return (
            np.concatenate([whole, arc[kept.nonzero()[1]]]),
            np.concatenate([start[whole], low[kept]]),
            np.concatenate([end[whole], high[kept]]),
        )

    def _inside_arcs(self, centres: Floats) -> tuple[Ints, Floats, Floats, Ints]:
        """The arcs in the window, in turns from the probe, of the circles whose discs may meet an edge."""
        circles, angles = [np.empty(0, dtype=np.intp)], [np.empty(0)]
        meets = np.zeros(centres.shape[1], dtype=bool)
        for found in self.boundary.index.search(centres):
            circle = found.query + found.queries.start
            chords = self.boundary.chords(centres[0][circle], centres[1][circle], found.point)
            meets[circle] = True
            circle = circle[chords.pair]
            for crosses, position in (chords.enters, chords.start), (chords.leaves, chords.end):
                along_x, along_y = self.boundary.direction.take(chords.edge[crosses], axis=1)
                offset, along = chords.offset[crosses], position[crosses]
                angle = np.arctan2(along * along_y - offset * along_x, along * along_x + offset * along_y)
                angle = angle / TURN - _PROBE_TURNS
                circles.append(circle[crosses])
                angles.append(angle - np.floor(angle))
        crossed = meets.nonzero()[0]
        probe_inside = np.zeros(centres.shape[1], dtype=bool)
        probe_inside[crossed] = self.boundary.contains(
            centres[0][crossed] + np.cos(_PROBE_TURNS * TURN),
            centres[1][crossed] + np.sin(_PROBE_TURNS * TURN),
        )
        # With both ends of the lap added where the probe is inside, sorted crossings pair up into arcs.
        lapped = probe_inside.nonzero()[0]
        circle = np.concatenate([lapped, *circles, lapped])
        angle = np.concatenate([np.zeros(len(lapped)), *angles, np.ones(len(lapped))])
        order = order_within(circle, centres.shape[1], angle)
        return circle[order[::2]], angle[order[::2]], angle[order[1::2]], crossed


@lru_cache(maxsize=16)
def outline_of(window: Window, scale: Scale) -> Outline:
    """The outline of a window at a scale; samplers and searches ask for the same one again and again."""
    return Outline(window, scale)
