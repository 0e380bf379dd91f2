"""Moving each event to a uniform point of what its record stands for, within the window."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..arrays import Floats, Ints, Seed
from ..seeds import generator_of
from .georeference import Georeference
from .pattern import PointPattern, as_reported, changed
from .precision import Precision, in_system
from .window import Window

# Speed and memory only.
_REJECTION_ROUNDS = 30  # It changes seeded draws, but not their law.


class Discs(NamedTuple):
    """A disc around each place."""

    centres: Floats
    radius: float

    @property
    def rows(self) -> Ints:
        return np.arange(len(self.centres))

    def draw(self, rows: Ints, rng: np.random.Generator) -> Floats:
        radius, angle = self.radius * np.sqrt(rng.random(len(rows))), rng.uniform(0, 2 * np.pi, len(rows))
        return self.centres[rows] + np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])

    def outline(self, row: int) -> Any:
        return shapely.Point(self.centres[row]).buffer(self.radius, quad_segs=64)


class Rectangles(NamedTuple):
    """A rectangle for each place that is rounded, in the coordinates of `crs`."""

    corners: Floats
    sides: Floats
    crs: str | None
    georeference: Georeference

    @property
    def rows(self) -> Ints:
        return np.flatnonzero(self.sides.any(axis=1))

    def draw(self, rows: Ints, rng: np.random.Generator) -> Floats:
        drawn = self.corners[rows] + self.sides[rows] * rng.random((len(rows), 2))
        return np.column_stack(self.georeference.project(drawn[:, 0], drawn[:, 1], self.crs))

    def outline(self, row: int) -> Any:
        box = shapely.box(*self.corners[row], *(self.corners[row] + self.sides[row]))
        return self.georeference.project_geometry(box, self.crs)


def scatter(
    events: PointPattern,
    areas: Discs | Rectangles | None,
    intervals: tuple[Floats, Floats] | None,
    space_rng: np.random.Generator,
    time_rng: np.random.Generator,
    notes: Iterable[str] = (),
) -> PointPattern:
    """Draw each place from its area, and each time from between the two ends of its interval.

    None leaves the places, or the times, as they are. `notes` are added to the pattern's reading.
    """
    window, coords, reading = events.window, events.coords.copy(), events.reading
    if areas is not None:
        coords[:, :2] = _places_within(coords[:, :2], areas, window, space_rng)
    if intervals is not None:
        first, second = np.clip(intervals, *window.t)
        coords[:, 2] = first + time_rng.random(len(coords)) * (second - first)
    if reading is not None:
        spread = reading.times_jittered or intervals is not None
        reading = replace(reading, times_jittered=spread, notes=(*reading.notes, *notes))
    return changed(events, coords, reading=reading, unjittered=as_reported(events).coords)


def spread_over_cells(
    events: PointPattern, precision: Precision, *, places: bool, times: bool, random_state: Seed
) -> PointPattern:
    """Move each event to a uniform point of its rounding cell, within the window.

    Independent events from an even background are then distributed as they were before the rounding.

    >>> from stmai_bridge.geometry.precision import precision_of
    >>> window = Window.box((0, 9), (0, 9), (0, 20))
    >>> events = PointPattern(np.column_stack([window.sample(20, 0)[:, :2], np.arange(20)]), window)
    >>> spread = spread_over_cells(events, precision_of(events), places=False, times=True, random_state=0)
    >>> spread.coords[:3, 2] // 1
    array([0., 1., 2.])
    """
    rng, window = generator_of(random_state), events.window
    areas, intervals = _rectangles(events, precision) if places else None, None
    if times:
        # A date stands for the day that it starts, even if the period cuts the last day or week short.
        starts, is_dated = events.coords[:, 2], events.reading is not None and events.reading.time_step
        if not is_dated:
            starts = cell_starts(starts, precision.lags, window.t, (0, 0.5, 1))
        intervals = starts, starts + precision.lags
    return scatter(events, areas, intervals, rng, rng)


def _rectangles(events: PointPattern, precision: Precision) -> Rectangles:
    window, steps = events.window, precision.steps
    places = np.vstack([events.coords[:, :2], shapely.get_coordinates(window.polygon)])
    nodes, outline = np.split(in_system(places, window, precision.crs), [len(events)])
    # A rounded place usually stands for the cell around it.
    corners = [
        cell_starts(nodes[:, axis], steps[:, axis], (sides.min(), sides.max()), (0.5, 0, 1))
        for axis, sides in enumerate(outline.T)
    ]
    return Rectangles(np.column_stack(corners), steps, precision.crs, window.georeference)


def cell_starts(
    values: Floats, steps: Floats, limits: Iterable[float], shifts: Iterable[float], otherwise: float = 0.5
) -> Floats:
    """Where each cell starts: a value may mark its start (shift 0), middle (0.5) or end (1).

    The first shift under which the cells fit within the limits is taken, and `otherwise` if none fits.
    """
    low, high = limits
    # The length of an uneven step is only an estimate, so a cell may stand out a little.
    overhang = 0.15 * steps
    for shift in shifts:
        starts = values - shift * steps
        if ((starts + overhang >= low) & (starts + steps - overhang <= high))[steps > 0].all():
            return starts
    return values - steps * otherwise


def _places_within(xy: Floats, areas: Discs | Rectangles, window: Window, rng: np.random.Generator) -> Floats:
    moved, waiting = xy.copy(), areas.rows
    for _ in range(_REJECTION_ROUNDS):
        proposed = areas.draw(waiting, rng)
        inside = shapely.intersects_xy(window.polygon, proposed)
        moved[waiting[inside]], waiting = proposed[inside], waiting[~inside]
    # Little of these events' areas is in the window, so draw from that part directly.
    for row in waiting:
        parts = shapely.get_parts(window.polygon.intersection(areas.outline(row)))
        if len(parts := parts[shapely.area(parts) > 0]):
            point = Window(shapely.MultiPolygon(list(parts)), window.t).sample(1, rng)
            moved[row] = point[0, :2] if window.contains(point)[0] else xy[row]
    return moved
