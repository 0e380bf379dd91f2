"""Spreading rounded places and times over what they stand for."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import shapely

from ..arrays import Floats, Seed
from ..geometry.pattern import PointPattern, pattern_of, require_pattern
from ..geometry.window import Window
from ..messages import Message, rows_named
from ..seeds import generator_of
from .time.period import end_of_step

_REJECTION_ROUNDS = 30


def jitter(
    events: PointPattern, *, distance: float = 0, duration: float | None = None, random_state: Seed = None
) -> PointPattern:
    """Move each event at random, within the window, to undo the rounding of places and times.

    Parameters
    ----------
    events : PointPattern
        The pattern. It is not changed.
    distance : float
        Each event goes to a uniform point of the window within this distance.
    duration : float, optional
        Each time t becomes uniform on the part of the period between t and t + duration. It is negative for
        times that mark the end of their interval, and 0 leaves times alone. By default it is the day, week,
        month or year in which `read_events` found the times to be reported, or 1 for whole numbers.
    random_state : int, Generator or None
        The seed.

    Returns
    -------
    PointPattern
        The moved events, in the same order and window.

    Examples
    --------
    >>> events = PointPattern([(1, 1, 0), (1, 1, 51)], Window.box((0, 9), (0, 9), (0, 52)))
    >>> jitter(events, distance=0.02, duration=1, random_state=0).coords[:, 2] // 1
    array([ 0., 51.])
    """
    window, reading = require_pattern(events).window, events.reading
    if not (isinstance(distance, Real) and 0 <= distance < np.inf):
        raise ValueError(f"distance={distance!r} must be a finite number, 0 or more.")
    if duration is not None and not (isinstance(duration, Real) and np.isfinite(float(duration))):
        raise ValueError(f"duration={duration!r} must be a finite number, in the window's unit of time.")
    other_ends, within = _intervals(events, duration)
    if not distance and other_ends is None:
        raise ValueError(
            "There is nothing to jitter: the times are not known to be rounded. Give distance= or duration=."
        )
    space_rng, time_rng = generator_of(random_state).spawn(2)
    coords, notes = events.coords.copy(), []
    if distance:
        coords[:, :2] = _moved(coords[:, :2], distance, window, space_rng)
        notes.append(f"Places are jittered by up to {window.georeference.length_text(distance)}.")
    if other_ends is not None:
        coords[:, 2] += time_rng.random(len(coords)) * _room(coords[:, 2], other_ends, window)
        notes.append(f"Times are jittered within {within}.")
    if reading is not None:
        spread = reading.times_jittered or other_ends is not None
        reading = replace(reading, times_jittered=spread, notes=(*reading.notes, *notes))
    return pattern_of(coords, window, reading)


def _intervals(events: PointPattern, duration: float | None) -> tuple[Floats | None, str]:
    """The other end of each event's interval, and the interval in words."""
    times, georeference, reading = events.coords[:, 2], events.window.georeference, events.reading
    if duration is None and reading is not None and not reading.times_jittered:
        if reading.time_step is not None:
            ends = end_of_step(georeference.to_dates(times), reading.time_step)
            return georeference.from_dates(ends), f"their reporting {reading.time_step}"
        duration = reading.time_resolution
    return (times + duration, georeference.duration_text(abs(duration))) if duration else (None, "")


def _room(times: Floats, other_ends: Floats, window: Window) -> Floats:
    room = np.clip(other_ends, *window.t) - times
    if (room == 0).any():
        raise ValueError(
            Message(
                "The events in {rows} are at an end of the period {period}, and their intervals lie outside "
                "it. Lengthen the period; or, if a time marks the end of its interval (week 52 runs from 51 "
                "to 52), give a negative duration.",
                rows=rows_named(np.flatnonzero(room == 0)),
                period=window.t,
            )
        )
    return room


def _moved(xy: Floats, distance: float, window: Window, rng: np.random.Generator) -> Floats:
    moved, waiting = xy.copy(), np.arange(len(xy))
    for _ in range(_REJECTION_ROUNDS):
        radius, angle = distance * np.sqrt(rng.random(len(waiting))), rng.uniform(0, 2 * np.pi, len(waiting))
        moved[waiting] = xy[waiting] + np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
        waiting = waiting[~shapely.intersects_xy(window.polygon, *moved[waiting].T)]
    # Little of these events' discs is in the window, so draw from that part directly.
    for row in waiting:
        moved[row] = _point_near(xy[row], distance, window, rng)
    return moved


def _point_near(centre: Floats, distance: float, window: Window, rng: np.random.Generator) -> Any:
    parts = shapely.get_parts(
        window.polygon.intersection(shapely.Point(centre).buffer(distance, quad_segs=64))
    )
    areas = parts[shapely.area(parts) > 0]
    if not len(areas):
        return centre
    point = Window(shapely.MultiPolygon(list(areas)), window.t).sample(1, rng)
    return point[0, :2] if window.contains(point)[0] else centre
