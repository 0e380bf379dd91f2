"""S_j by polygon clipping, slab by slab in time: slow, and independent of the package's method."""

import itertools

import numpy as np
import shapely


def clipped_volume(window, others, point, scale):
    """Inscribed polygons err as 1/sides², so two sizes extrapolate to the circle."""
    coarse, fine = (_volume(window, others, point, scale, sides) for sides in (2048, 4096))
    return fine + (fine - coarse) / 3


def _volume(window, others, point, scale, sides):
    radius, half_height = scale
    angles = np.arange(sides) * 2 * np.pi / sides
    ring = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    offsets = np.reshape(others, (-1, 3)) - point
    offsets = offsets[(np.hypot(*offsets.T[:2]) < 2 * radius) & (np.abs(offsets[:, 2]) < 2 * half_height)]
    bottom, top = max(window.t[0] - point[2], -half_height), min(window.t[1] - point[2], half_height)
    cuts = np.unique(
        np.r_[bottom, top, offsets[:, 2] - half_height, offsets[:, 2] + half_height].clip(bottom, top)
    )
    base = shapely.Polygon(ring) & shapely.transform(window.polygon, lambda xy: xy - point[:2])
    discs = [shapely.Polygon(ring + offset[:2]) for offset in offsets]
    volume = 0.0
    for start, end in itertools.pairwise(cuts):
        free = base
        for row in np.flatnonzero(np.abs(offsets[:, 2] - (start + end) / 2) < half_height):
            free = free - discs[row]
        volume += free.area * (end - start)
    return volume
