"""The model's statistics S_j, exactly."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.pattern import PointPattern, as_points, require_pattern
from ...geometry.scales import Scale, as_scales
from ...geometry.window import Window
from ...parallel import in_workers, worker_count
from .faces import circle_faces, edge_faces
from .outline import outline_of
from .probes import free_volume_at
from .regions import covered_by_any, covered_by_one, covered_by_two

# What rounding leaves of a volume that is zero, in units of r² t.
_ROUNDING = 1e-11
_POINTS_IN_TILE = 120_000
_NARROWEST_TILE = 16


class _Tile(NamedTuple):
    """Some of the points at which S is wanted, and every event that can reach them."""

    points: Ints
    events: Ints


def uncovered_volume(
    events: PointPattern, scales: Any, at: Any = None, *, n_jobs: int | None = None
) -> Floats:
    """S_j(u; x): the volume of the cylinder around u, in the window, that no event's cylinder covers.

    The result is exact up to rounding: there are no pixels and no random points.

    Parameters
    ----------
    events
        The pattern x.
    scales
        A list of (radius, half-height).
    at
        The points u, in the window, as a (k, 3) array or a frame with x, y and t.
        By default they are the events, each left out of x in turn.
    n_jobs
        The number of joblib workers. It pays from about 100,000 points.

    Returns
    -------
    An array with a row for each point and a column for each scale.

    Examples
    --------
    Two events at one place, half a cylinder apart in time, each keep half of theirs.

    >>> events = PointPattern([(5, 5, 4), (5, 5, 5)], Window.box((0, 9), (0, 9), (0, 9)))
    >>> uncovered_volume(events, [(1, 1)]).round(6)
    array([[3.141593],
           [3.141593]])
    """
    window = require_pattern(events).window
    points = np.empty((0, 3)) if at is None else as_points(at, window)
    rows = np.arange(len(events) if at is None else 0)
    return volumes_at(events, as_scales(scales), rows, points, n_jobs)


def volumes_at(
    events: PointPattern, scales: tuple[Scale, ...], rows: Ints, points: Floats, n_jobs: int | None
) -> Floats:
    """S_j at some events, each left out, and then at points of the window, from one set of faces."""
    coords = events.coords
    targets = np.concatenate([coords[rows], points])
    tiles = [(j, tile) for j, scale in enumerate(scales) for tile in _tiles(coords, targets, scale)]

    def task(j: int, tile: _Tile) -> tuple[Any, ...]:
        own, others = np.split(tile.points, [tile.points.searchsorted(len(rows))])
        nearby = coords.take(tile.events, axis=0)
        return (
            events.window,
            scales[j],
            nearby,
            tile.events.searchsorted(rows[own]),
            targets.take(others, axis=0),
        )

    volumes = np.empty((len(targets), len(scales)), order="F")
    results = in_workers(_volumes_in_tile, (task(*tile) for tile in tiles), worker_count(n_jobs, len(tiles)))
    for (j, tile), values in zip(tiles, results, strict=True):
        volumes[tile.points, j] = values
    return volumes


def pair_volumes(events: PointPattern, scale: Any, *, n_jobs: int | None = None) -> tuple[Ints, Ints, Floats]:
    """The pairs i < j whose cylinders share a volume that no third covers, and those volumes.

    Removing j from the pattern raises S at i by that volume.
    """
    (scale,) = as_scales([scale])
    tiles = list(_tiles(events.coords, events.coords, scale))
    tasks = ((events.window, scale, events.coords[tile.events]) for tile in tiles)
    parts = []
    for tile, (first, second, volume) in zip(
        tiles, in_workers(_pairs_in_tile, tasks, worker_count(n_jobs, len(tiles))), strict=True
    ):
        first, second = tile.events[first], tile.events[second]
        kept = (volume > 0) & np.isin(first, tile.points)
        parts.append((first[kept], second[kept], volume[kept]))
    first, second, volume = (np.concatenate(column) for column in zip(*parts, strict=True))
    return first, second, volume


def covered_volume(window: Window, xyt: Floats, scale: Scale) -> float:
    """The volume, in the window, of the union of the cylinders around an (n, 3) array of events."""
    outline = outline_of(window, scale)
    centres = outline.rescale(xyt)
    arcs, edges = circle_faces(outline, centres, 0), list(edge_faces(outline, centres, 0))
    return covered_by_any(outline, centres, arcs, edges) * scale.radius**2 * scale.half_height


def _volumes_in_tile(window: Window, scale: Scale, xyt: Floats, rows: Ints, points: Floats) -> Floats:
    outline = outline_of(window, scale)
    centres, deepest = outline.rescale(xyt), 1 if len(rows) else 0
    arcs, edges = circle_faces(outline, centres, deepest), list(edge_faces(outline, centres, deepest))
    volume = np.empty(len(rows) + len(points))
    if len(rows):
        volume[: len(rows)] = covered_by_one(outline, centres, arcs, edges)[rows]
    if len(points):
        volume[len(rows) :] = free_volume_at(outline, centres, arcs[0], edges, outline.rescale(points))
    return _in_user_units(volume, window, scale)


def _pairs_in_tile(window: Window, scale: Scale, xyt: Floats) -> tuple[Ints, Ints, Floats]:
    outline = outline_of(window, scale)
    centres = outline.rescale(xyt)
    arcs, edges = circle_faces(outline, centres, 2), list(edge_faces(outline, centres, 2))
    first, second, volume = covered_by_two(outline, centres, arcs, edges)
    return first, second, _in_user_units(volume, window, scale)


def _in_user_units(volume: Floats, window: Window, scale: Scale) -> Floats:
    unit = scale.radius**2 * scale.half_height
    # A cylinder may dwarf the window, and then small volumes are real.
    return np.where(volume < _ROUNDING * min(1.0, window.volume / unit), 0.0, volume) * unit


def _tiles(events: Floats, points: Floats, scale: Scale) -> Iterator[_Tile]:
    """Halve a large problem until each part is small, so that time and memory grow in proportion to it."""
    reach = 2.000001 * np.array([scale.radius, scale.radius, scale.half_height])
    stack = [_Tile(np.arange(len(points)), np.arange(len(events)))]
    while stack:
        tile = stack.pop()
        if len(tile.points) + 4 * len(tile.events) > _POINTS_IN_TILE and len(tile.points):
            sample = points[tile.points[:: len(tile.points) // 500 + 1]]
            widths = np.ptp(np.quantile(sample, [0.05, 0.95], axis=0), axis=0) / reach
            axis = int(widths.argmax())
            if widths[axis] > _NARROWEST_TILE:
                cut = np.quantile(sample[:, axis], [0.05, 0.5, 0.95]) @ [0.1, 0.8, 0.1]
                below, position = points[:, axis][tile.points] <= cut, events[:, axis][tile.events]
                stack.append(_Tile(tile.points[below], tile.events[position <= cut + reach[axis]]))
                stack.append(_Tile(tile.points[~below], tile.events[position >= cut - reach[axis]]))
                continue
        yield tile
