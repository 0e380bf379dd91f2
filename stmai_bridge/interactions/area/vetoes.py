"""Accepting a birth with the probability exp(θ T − max θ T) of an area term, without computing T.

A region that is a share a of a cylinder holds none of its Poisson points, |θ| on average, with probability
exp(−|θ| a). So for θ > 0 a point in the free part vetoes the birth, and for θ < 0 any other point does.
"""

import numpy as np

from ...arrays import Floats
from ...geometry.scales import Scale
from ...geometry.window import Window
from ..history import Trials


def poisson_trials(
    window: Window, scale: Scale, theta: float, xyt: Floats, rng: np.random.Generator
) -> Trials:
    """The points of births at the rows of `xyt`."""
    (radius, half_height), (start, _) = scale, window.t
    height = min(2 * half_height, window.duration)
    n = rng.poisson(len(xyt) * abs(theta) * height / (2 * half_height) * 4 / np.pi)
    offsets = 2 * rng.random((3, n)) - 1
    dx, dy, dt = offsets.compress(offsets[0] ** 2 + offsets[1] ** 2 <= 1, axis=1)
    birth = np.sort((rng.random(len(dx)) * len(xyt)).astype(np.intp))
    x, y, t = xyt.take(birth, axis=0).T
    # Where the period is shorter than a cylinder, the greatest S is that of the whole period.
    times = t + dt * half_height if height < window.duration else start + (dt + 1) / 2 * height
    points = np.column_stack([x + radius * dx, y + radius * dy, times])
    may_be_free = window.contains(points) & (np.abs(times - t) <= half_height)
    refused = birth[~may_be_free] if theta < 0 else birth[:0]
    return Trials(refused, birth[may_be_free], points[may_be_free], scale, needs_neighbour=theta > 0)
