"""Splitting work on a large pattern into parts, so that time and memory grow in proportion to it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .scales import Scale

# Speed and memory only.
_POINTS_IN_TILE = 120_000
_NARROWEST_TILE = 16


class Tile(NamedTuple):
    """Some of the points, and every event that can reach them."""

    points: Ints
    events: Ints

    def rows_of(self, events: Ints) -> Ints:
        """Where some events of the pattern are among the tile's, or −1."""
        position = self.events.searchsorted(events)
        return np.where(np.append(self.events, -2)[position] == events, position, -1)


def tiles(events: Floats, points: Floats, reach: Scale) -> Iterator[Tile]:
    """Halve the points until each part is small, or narrow beside the reach."""
    # A little over the reach, so that rounding loses no event at exactly that distance.
    margin = 1.0000005 * np.array([reach.radius, reach.radius, reach.half_height])
    stack = [Tile(np.arange(len(points)), np.arange(len(events)))]
    while stack:
        tile = stack.pop()
        if len(tile.points) + 4 * len(tile.events) > _POINTS_IN_TILE and len(tile.points):
            sample = points[tile.points[:: len(tile.points) // 500 + 1]]
            widths = np.ptp(np.quantile(sample, [0.05, 0.95], axis=0), axis=0) / margin
            axis = int(widths.argmax())
            if widths[axis] > _NARROWEST_TILE:
                cut = np.quantile(sample[:, axis], [0.05, 0.5, 0.95]) @ [0.1, 0.8, 0.1]
                below, position = points[:, axis][tile.points] <= cut, events[:, axis][tile.events]
                stack.append(Tile(tile.points[below], tile.events[position <= cut + margin[axis]]))
                stack.append(Tile(tile.points[~below], tile.events[position >= cut - margin[axis]]))
                continue
        yield tile
