"""The model's statistics S_j, exactly."""

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.scales import Scale
from ...geometry.window import Window
from .faces import surface_of
from .probes import free_volume_at
from .regions import covered_by_any, covered_by_one, covered_by_two

# What rounding leaves of a volume that is zero, in units of r² t.
_ROUNDING = 1e-11


def covered_volume(window: Window, xyt: Floats, scale: Scale) -> float:
    """The volume, in the window, of the union of the cylinders around an (n, 3) array of events."""
    return covered_by_any(surface_of(window, scale, xyt, 0)) * scale.radius**2 * scale.half_height


def free_volumes(
    window: Window, scale: Scale, xyt: Floats, rows: Ints, points: Floats, left_out: Ints | None = None
) -> Floats:
    """S at the events in `rows`, each left out, and then at the points, from one set of faces.

    Each point does not see the event in `left_out`, unless that is −1.
    """
    left_out = np.full(len(points), -1) if left_out is None else left_out
    deepest = int(len(rows) > 0 or (left_out >= 0).any())
    surface, alone = surface_of(window, scale, xyt, deepest), np.zeros(len(xyt) + 1)
    if deepest:
        alone[:-1] = _in_user_units(covered_by_one(surface), window, scale)
    if not len(points):
        return alone[rows]
    # In a crowd most events cover nothing alone, and leaving one of those out changes nothing.
    left_out = np.where(alone[left_out] > 0, left_out, -1)
    volume = free_volume_at(surface, surface.outline.rescale(points), left_out)
    return np.concatenate([alone[rows], _in_user_units(volume, window, scale)])


def shared_volumes(window: Window, scale: Scale, xyt: Floats) -> tuple[Ints, Ints, Floats]:
    """The pairs i < j whose cylinders may share a volume that no third covers, and those volumes."""
    first, second, volume = covered_by_two(surface_of(window, scale, xyt, 2))
    return first, second, _in_user_units(volume, window, scale)


def _in_user_units(volume: Floats, window: Window, scale: Scale) -> Floats:
    unit = scale.radius**2 * scale.half_height
    # A cylinder may dwarf the window, and then small volumes are real.
    return np.where(volume < _ROUNDING * min(1.0, window.volume / unit), 0.0, volume) * unit
