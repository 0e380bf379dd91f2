"""The model's statistics S_j, exactly."""

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.scales import Scale
from ...geometry.window import Window
from .faces import circle_faces, edge_faces
from .outline import outline_of
from .probes import free_volume_at
from .regions import covered_by_any, covered_by_one, covered_by_two

# What rounding leaves of a volume that is zero, in units of r² t.
_ROUNDING = 1e-11


def covered_volume(window: Window, xyt: Floats, scale: Scale) -> float:
    """The volume, in the window, of the union of the cylinders around an (n, 3) array of events."""
    outline = outline_of(window, scale)
    centres = outline.rescale(xyt)
    arcs, edges = circle_faces(outline, centres, 0), list(edge_faces(outline, centres, 0))
    return covered_by_any(outline, centres, arcs, edges) * scale.radius**2 * scale.half_height


def free_volumes(
    window: Window, scale: Scale, xyt: Floats, rows: Ints, points: Floats, left_out: Ints | None = None
) -> Floats:
    """S at the events in `rows`, each left out, and then at the points, from one set of faces.

    Each point does not see the event in `left_out`, unless that is −1.
    """
    outline, left_out = outline_of(window, scale), np.full(len(points), -1) if left_out is None else left_out
    centres, deepest = outline.rescale(xyt), int(len(rows) > 0 or (left_out >= 0).any())
    arcs, edges = circle_faces(outline, centres, deepest), list(edge_faces(outline, centres, deepest))
    alone = np.zeros(len(xyt) + 1)
    if deepest:
        alone[:-1] = _in_user_units(covered_by_one(outline, centres, arcs, edges), window, scale)
    if not len(points):
        return alone[rows]
    # In a crowd most events cover nothing alone, and leaving one of those out changes nothing.
    left_out = np.where(alone[left_out] > 0, left_out, -1)
    volume = free_volume_at(outline, centres, arcs, edges, outline.rescale(points), left_out)
    return np.concatenate([alone[rows], _in_user_units(volume, window, scale)])


def shared_volumes(window: Window, scale: Scale, xyt: Floats) -> tuple[Ints, Ints, Floats]:
    """The pairs i < j whose cylinders may share a volume that no third covers, and those volumes."""
    outline = outline_of(window, scale)
    centres = outline.rescale(xyt)
    arcs, edges = circle_faces(outline, centres, 2), list(edge_faces(outline, centres, 2))
    first, second, volume = covered_by_two(outline, centres, arcs, edges)
    return first, second, _in_user_units(volume, window, scale)


def _in_user_units(volume: Floats, window: Window, scale: Scale) -> Floats:
    unit = scale.radius**2 * scale.half_height
    # A cylinder may dwarf the window, and then small volumes are real.
    return np.where(volume < _ROUNDING * min(1.0, window.volume / unit), 0.0, volume) * unit
