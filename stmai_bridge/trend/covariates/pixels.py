"""Putting polygons and points on a grid of square pixels without losing mass."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from ...arrays import Floats, Ints
from ...geometry.ragged import unrolled


class Pixels(NamedTuple):
    """A grid, by its lower left corner, the side of a pixel, and its numbers of columns and rows."""

    corner: Floats
    side: float
    nx: int
    ny: int

    @classmethod
    def around(cls, polygon: Any, side: float) -> "Pixels":
        """A grid that holds the polygon with a margin of one pixel."""
        low, high = np.reshape(polygon.bounds, (2, 2))
        nx, ny = np.ceil((high - low) / side - 1e-9).astype(int) + 2
        return cls(low - side, side, int(nx), int(ny))

    def average_polygons(self, polygons: Any, heights: Floats) -> Floats:
        """The exact mean over each pixel of a surface with the given height on each polygon.

        By Green's theorem, a piece of boundary within one pixel adds its signed rise to every pixel on its
        right, and to its own pixel in proportion to the part that is on its right.
        """
        parts, owner = shapely.get_parts(shapely.orient_polygons(polygons), return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        vertices, ring = shapely.get_coordinates(rings, return_index=True)
        vertices = (vertices - self.corner) / self.side
        first = np.flatnonzero(ring[:-1] == ring[1:])
        start, end, edge = _cut_at_grid_lines(vertices[first], vertices[first + 1])
        rise = (start[:, 1] - end[:, 1]) * heights[owner[part[ring[first[edge]]]]]
        middle = (start + end) / 2
        column, row = middle.astype(np.intp).T
        on_left = middle[:, 0] - column
        cell, size = row * (self.nx + 1) + column, self.ny * (self.nx + 1)
        steps = np.bincount(cell, rise * (1 - on_left), size) + np.bincount(cell + 1, rise * on_left, size)
        means = np.cumsum(steps.reshape(self.ny, -1), axis=1)[:, :-1]
        # The running sum leaves rounding error where there is no polygon.
        return np.where(means > 1e-12 * heights.max(), means, 0.0)

    def average_points(self, places: Floats, weights: Floats) -> Floats:
        """Weight per unit area, with each point shared linearly among the four nearest centres."""
        position = (places - self.corner) / self.side - 0.5
        below = position.astype(np.intp)
        right, up = (position - below).T
        cell = below[:, 1] * self.nx + below[:, 0]
        total = np.zeros(self.nx * self.ny)
        for row_step, row_share in ((0, 1 - up), (self.nx, up)):
            for step, share in ((0, 1 - right), (1, right)):
                total += np.bincount(cell + row_step + step, weights * row_share * share, len(total))
        return total.reshape(self.ny, self.nx) / self.side**2


def _cut_at_grid_lines(start: Floats, end: Floats) -> tuple[Floats, Floats, Ints]:
    """Cut segments wherever a coordinate is whole. Returns the pieces, and the segment that each is from."""
    every = np.arange(len(start))
    segments, fractions = [every, every], [np.zeros(len(start)), np.ones(len(start))]
    for a, b in zip(start.T, end.T, strict=True):
        first_line = np.floor(np.minimum(a, b)) + 1
        crossings = np.maximum(np.ceil(np.maximum(a, b)) - first_line, 0).astype(np.intp)
        cut, line = unrolled(first_line.astype(np.intp), crossings)
        segments.append(cut)
        fractions.append((line - a[cut]) / (b - a)[cut])
    segment, fraction = np.concatenate(segments), np.concatenate(fractions)
    order = np.lexsort((fraction, segment))
    segment, fraction = segment[order], fraction[order]
    points = start[segment] + fraction[:, None] * (end - start)[segment]
    piece = np.flatnonzero(segment[:-1] == segment[1:])
    return points[piece], points[piece + 1], segment[piece]
