"""Volumes covered by exactly one event, by exactly two, and by any, in a scale's own units.

The divergence theorem turns each into a sum of ½ ∫ (z − o) × dz over the faces around it, times their
heights. A face on the wall of event i under the events C has C ∪ {i} inside it and C outside. The origin
o is one of the region's own events, which keeps the sums small.
"""

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.ragged import sum_by
from .faces import Surface
from .outline import TURN, Outline
from .sweep import Faces, Walls


def arc_flux(faces: Faces, centre_x: Floats, centre_y: Floats) -> Floats:
    """½ ∫ z × dz anticlockwise over faces on unit circles with these centres, times their heights."""
    # Half-angle forms, since NumPy's tan is several times faster than its sin and cos.
    tangent = np.tan(np.array([faces.start, faces.end]) * np.pi)
    moment = (centre_x * tangent - centre_y) / (1 + tangent * tangent)
    return ((faces.end - faces.start) * (TURN / 2) + moment[1] - moment[0]) * (faces.top - faces.bottom)


def _arc_flux_about(events: Floats, faces: Faces, origin: Ints) -> Floats:
    return arc_flux(
        faces, events[0][faces.wall] - events[0][origin], events[1][faces.wall] - events[1][origin]
    )


def _edge_flux(
    outline: Outline, run: Ints, parts: Faces | Walls, x: Floats | float, y: Floats | float
) -> Floats:
    """½ ∫ (z − o) × dz along parts of runs of edges, times their heights."""
    return outline.boundary.flux(run, parts.start, parts.end, x, y) * (parts.top - parts.bottom)


def covered_by_one(surface: Surface) -> Floats:
    """For each event, the volume that it alone covers."""
    outline, events, (bare, single), edges = surface
    n = events.shape[1]
    volume = sum_by(bare.wall, (bare.end - bare.start) * (bare.top - bare.bottom) * (TURN / 2), n)
    volume -= sum_by(single.under[0], _arc_flux_about(events, single, single.under[0]), n)
    for batch in edges:
        faces = batch.faces[1]
        owner = faces.under[0]
        flux = _edge_flux(outline, batch.run[faces.wall], faces, events[0][owner], events[1][owner])
        volume += sum_by(owner, flux, n)
    return volume


def covered_by_two(surface: Surface) -> tuple[Ints, Ints, Floats]:
    """The pairs i < j of events that border a region covered by just the two, and its volume."""
    outline, events, (_, single, double), edges = surface
    pairs = [np.sort([single.wall, single.under[0]], axis=0), np.sort(double.under, axis=0)]
    fluxes = [_arc_flux_about(events, single, pairs[0][0]), -_arc_flux_about(events, double, pairs[1][0])]
    for batch in edges:
        faces = batch.faces[2]
        pairs.append(np.sort(faces.under, axis=0))
        origin = pairs[-1][0]
        fluxes.append(_edge_flux(outline, batch.run[faces.wall], faces, events[0][origin], events[1][origin]))
    first, second = np.concatenate(pairs, axis=1)
    n = max(events.shape[1], 1)
    keys, pair = np.unique(first * n + second, return_inverse=True)
    return keys // n, keys % n, sum_by(pair, np.concatenate(fluxes), len(keys))


def covered_by_any(surface: Surface) -> float:
    """The volume of the union of the cylinders, in the window."""
    outline, events, (bare,), edges = surface
    volume = arc_flux(bare, events[0][bare.wall], events[1][bare.wall]).sum()
    for batch in edges:
        volume += _edge_flux(outline, batch.run, batch.walls, 0.0, 0.0).sum()
        volume -= _edge_flux(outline, batch.run[batch.faces[0].wall], batch.faces[0], 0.0, 0.0).sum()
    return float(volume)
