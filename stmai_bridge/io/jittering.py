"""Spreading rounded places and times over what they stand for."""

from numbers import Real

import numpy as np

from ..arrays import Floats, Seed
from ..geometry.jittering import Discs, scatter
from ..geometry.pattern import PointPattern, require_pattern
from ..geometry.precision import reported_steps
from ..messages import rows_named
from ..seeds import generator_of
from .cautions import refusal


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
        A stray date, such as one Thursday among Mondays, then stays within its own day.
    random_state : int, Generator or None
        The seed.

    Returns
    -------
    PointPattern
        The moved events, in the same order and window.

    Examples
    --------
    >>> from stmai_bridge import Window
    >>> events = PointPattern([(1, 1, 0), (1, 1, 51)], Window.box((0, 9), (0, 9), (0, 52)))
    >>> jitter(events, distance=0.02, duration=1, random_state=0).coords[:, 2] // 1
    array([ 0., 51.])
    """
    window = require_pattern(events).window
    duration = window.georeference.as_durations(duration, "duration")
    if not (isinstance(distance, Real) and 0 <= distance < np.inf):
        raise ValueError(f"distance={distance!r} must be a finite number, 0 or more.")
    if duration is not None and not (isinstance(duration, Real) and np.isfinite(float(duration))):
        raise ValueError(f"duration={duration!r} must be a finite number, in the window's unit of time.")
    lengths, within = _interval_lengths(events, duration)
    if not distance and lengths is None:
        raise ValueError(
            "There is nothing to jitter: the times are not known to be rounded. Give distance= or duration=."
        )
    discs, intervals, notes = None, None, []
    if distance:
        discs = Discs(events.coords[:, :2], distance)
        notes.append(f"Places are jittered by up to {window.georeference.length_text(distance)}.")
    if lengths is not None:
        _require_room(events, lengths)
        intervals = events.coords[:, 2], events.coords[:, 2] + lengths
        notes.append(f"Times are jittered within {within}.")
    space_rng, time_rng = generator_of(random_state).spawn(2)
    return scatter(events, discs, intervals, space_rng, time_rng, notes)


def _interval_lengths(events: PointPattern, duration: float | None) -> tuple[Floats | None, str]:
    """How far each time may move, and the same in words."""
    reading = events.reading
    if duration is None and reading is not None and not reading.times_jittered:
        if reading.time_step is not None:
            return reported_steps(events), f"their reporting {reading.time_step}"
        duration = reading.time_resolution
    if not duration:
        return None, ""
    return np.full(len(events), float(duration)), events.window.georeference.duration_text(abs(duration))


def _require_room(events: PointPattern, lengths: Floats) -> None:
    times, period = events.coords[:, 2], events.window.t
    stuck = (np.clip(times + lengths, *period) == times) & (lengths != 0)
    if stuck.any():
        raise refusal(
            "The events in {rows} are at an end of the period {period}, and their intervals lie outside "
            "it. Lengthen the period; or, if a time marks the end of its interval (week 52 runs from 51 "
            "to 52), give a negative duration.",
            rows=rows_named(np.flatnonzero(stuck)),
            period=period,
        )
