"""How much of a window overlaps its own shifted copy: the translation edge correction."""

from functools import lru_cache

import numpy as np
import shapely
from scipy import fft, ndimage

from ..arrays import Floats
from ..geometry.ragged import unrolled
from ..geometry.window import Window

# The image is refined until its error is this share of the area, which is small beside the noise of K. The
# last side bounds the table at 130 MB.
_TOLERANCE, _SIDES = 0.005, (256, 512, 1024, 2048)
# A pixel's cover is exact along a scan line. Averaging a few lines allows for an edge that slants.
_LINES_A_ROW = 4


def overlap_area(window: Window, dx: Floats, dy: Floats) -> Floats:
    """The area of W ∩ (W + (dx, dy)). Exact for a box; for a polygon, read from a table made by FFT.

    >>> overlap_area(Window.box((0, 4), (0, 2), (0, 1)), np.array([1.0]), np.array([-0.5]))
    array([4.5])
    """
    width, height, _ = np.ptp(window.bounds, axis=0)
    if window.is_box:
        return np.maximum(width - np.abs(dx), 0) * np.maximum(height - np.abs(dy), 0)
    table = _overlap_table(window)
    side = len(table) // 2
    return ndimage.map_coordinates(table, [side * (1 + dy / height), side * (1 + dx / width)], order=1)


@lru_cache(maxsize=8)
def overlap_reach(window: Window, share: float) -> float:
    """How far the window can be shifted, in any direction, and keep this share of its area."""
    shortest_side = np.ptp(window.bounds, axis=0)[:2].min()
    distances = shortest_side * np.geomspace(1e-4, 1, 400)[:, None]
    angles = np.linspace(0, np.pi, 180, endpoint=False)
    least = overlap_area(window, distances * np.cos(angles), distances * np.sin(angles)).min(axis=1)
    return float(distances[max(int(np.argmax(least < share * window.area)) - 1, 0), 0])


@lru_cache(maxsize=2)
def _overlap_table(window: Window) -> Floats:
    """The autocorrelation of the polygon's image, with the zero shift at the centre."""
    for side in _SIDES:
        cover = _cover(window, side)
        # The error is greatest at zero shift, where the right answer is the area.
        if (cover**2).sum() > (1 - _TOLERANCE) * cover.sum():
            break
    shape = (2 * side, 2 * side)
    table = fft.fftshift(fft.irfft2(np.abs(fft.rfft2(cover, shape)) ** 2, shape))
    return np.maximum(table, 0) * (window.area / cover.sum())


def _cover(window: Window, side: int) -> Floats:
    """The share of each pixel that the polygon covers, from its crossings of scan lines."""
    low, high = window.bounds[:, :2]
    n_lines = side * _LINES_A_ROW
    rings = shapely.get_rings(shapely.get_parts(window.polygon))
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    corners = (corners - low) / (high - low) * (side, n_lines)
    is_edge = ring[1:] == ring[:-1]
    (x0, y0), (x1, y1) = corners[:-1][is_edge].T, corners[1:][is_edge].T

    first, stop = (np.ceil(y - 0.5).astype(np.intp) for y in (np.minimum(y0, y1), np.maximum(y0, y1)))
    edge, line = unrolled(first, stop - first)
    x = np.clip(x0[edge] + (line + 0.5 - y0[edge]) / (y1 - y0)[edge] * (x1 - x0)[edge], 0, side)

    # The inside is on the left of every edge, so a scan line enters where an edge runs down.
    entering = np.sign(y0 - y1)[edge] / _LINES_A_ROW
    row, column = line // _LINES_A_ROW, x.astype(np.intp)
    change = np.zeros((side, side + 2))
    np.add.at(change, (row, column), entering * (column + 1 - x))
    np.add.at(change, (row, column + 1), entering * (x - column))
    return np.cumsum(change, axis=1)[:, :side]
