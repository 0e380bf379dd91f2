"""The faces of a whole pattern: the parts of cylinder walls, and of the window's, under few cylinders."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.neighbours import CellIndex, Neighbours
from ...geometry.scales import Scale
from ...geometry.window import Window
from ..counting import growing_lists, sampled_counts, without
from .outline import Outline, outline_of
from .sweep import Covers, Faces, Walls, overlap_angles, sweep, wrapped

# Speed and memory only. An event in a crowd has that many neighbours.
_CROWD, _SAMPLED_EVENTS = 400, 30


class EdgeFaces(NamedTuple):
    """The window's walls that some cylinder touches. Each is a run of edges times 2 units of time."""

    run: Ints
    slab: Ints
    walls: Walls
    faces: list[Faces]


class Surface(NamedTuple):
    """The events' centres, and the faces of their walls and of the window's, by depth."""

    outline: Outline
    events: Floats
    arcs: list[Faces]
    edges: list[EdgeFaces]


def surface_of(window: Window, scale: Scale, xyt: Floats, deepest: int) -> Surface:
    """The faces of an (n, 3) array of events that are under at most `deepest` cylinders."""
    outline = outline_of(window, scale)
    events = outline.rescale(xyt)
    if len(xyt) > _CROWD and sampled_counts(events.T, Scale(2, 2), _SAMPLED_EVENTS).mean() > _CROWD:
        return _surface_of_crowd(outline, events.tobytes(), deepest)
    return _surface(outline, events, deepest)


def _surface(outline: Outline, events: Floats, deepest: int) -> Surface:
    edges = list(_edge_faces(outline, events, deepest))
    return Surface(outline, events, _circle_faces(outline, events, deepest), edges)


@lru_cache(maxsize=4)
def _surface_of_crowd(outline: Outline, events: bytes, deepest: int) -> Surface:
    """A crowd's faces are slow to find and few to keep. A fit, its summary and its plots need the same."""
    return _surface(outline, np.frombuffer(events).reshape(3, -1), deepest)


def _circle_faces(outline: Outline, events: Floats, deepest: int) -> list[Faces]:
    """The faces of the events' own walls that are in the window, by depth. A face's wall is its event."""
    index = CellIndex(events, 2.0, 2.0)
    parts = [[Faces.none(depth)] for depth in range(deepest + 1)]
    # Faces only shrink as events are added, so a wall that a few neighbours bury needs no others.
    has_faces = np.ones(events.shape[1], dtype=bool)
    for owners, found in growing_lists(index, events, has_faces):
        has_faces[owners] = False
        for depth, faces in enumerate(_sweep_circles(outline, events, owners, found, deepest)):
            if not found.complete.all():
                has_faces[owners[faces.wall]] = True
                faces = faces.take(found.complete[faces.wall].nonzero()[0])
            parts[depth].append(_merged(faces._replace(wall=owners[faces.wall])))
    return [cut_by_window(outline, events, Faces.join(part)) for part in parts]


def cut_by_window(outline: Outline, centres: Floats, faces: Faces) -> Faces:
    """Keep the parts of faces on circles that are in the window."""
    rows, start, end = outline.cut_arcs(centres, faces.wall, faces.start, faces.end)
    return faces.take(rows)._replace(start=start, end=end)


def _sweep_circles(
    outline: Outline, events: Floats, owners: Ints, found: Neighbours, deepest: int
) -> list[Faces]:
    found = without(found, owners)
    middle, half = overlap_angles(found.dx, found.dy, found.point - owners[found.query])
    time = events[2][owners]
    walls = Walls(np.zeros(len(owners)), np.ones(len(owners)), time, *outline.lifetime(time))
    covers = Covers(
        found.query, wrapped(middle - half), wrapped(middle + half), events[2][found.point], found.point
    )
    return sweep(walls, covers, deepest)


def _merged(faces: Faces) -> Faces:
    """Join successive faces that differ only in a cover too far in time to matter."""
    if not len(faces.wall):
        return faces
    same = faces.start[1:] == faces.end[:-1]
    for column in (faces.wall, faces.bottom, faces.top, *faces.under):
        same &= column[1:] == column[:-1]
    last = np.append((~same).nonzero()[0], len(same))
    return faces.take(np.append(0, last[:-1] + 1))._replace(end=faces.end[last])


def slab_count(outline: Outline) -> int:
    """More than any slab's number."""
    return int(outline.duration * 0.5) + 2


def _edge_faces(outline: Outline, events: Floats, deepest: int) -> Iterator[EdgeFaces]:
    """The faces of the window's walls, some runs of edges at a time."""
    boundary = outline.boundary
    near = boundary.near_edge(events).nonzero()[0]
    for found in CellIndex(events.take(near, axis=1), boundary.reach, np.inf).search(boundary.middle):
        event, run = near[found.point], found.query + found.queries.start
        pair, start, end = boundary.stretches(events[0][event], events[1][event], run)
        event, run = event[pair], run[pair]
        time = events[2][event]
        bottom, top = outline.lifetime(time)
        slabs = (bottom * 0.5).astype(np.intp) + np.array([[0], [1]])
        touches = (2 * slabs < top) & (start < end)
        stretch = touches.nonzero()[1]
        keys, wall = np.unique(run[stretch] * slab_count(outline) + slabs[touches], return_inverse=True)
        wall_run, slab = np.divmod(keys, slab_count(outline))
        middle = 2.0 * slab + 1
        walls = Walls(np.zeros(len(keys)), np.ones(len(keys)), middle, *outline.lifetime(middle))
        covers = Covers(wall, start[stretch], end[stretch], time[stretch], event[stretch])
        yield EdgeFaces(wall_run, slab, walls, [_merged(faces) for faces in sweep(walls, covers, deepest)])
