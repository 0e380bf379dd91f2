"""How finely the places and the times of a pattern were recorded."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats
from .georeference import LONLAT, SECONDS, is_geographic
from .lattice import UNEVENNESS, calendar_ends, calendar_step, even_steps, powers_of_ten, round_steps
from .pattern import PointPattern
from .window import Window

# Fewer events than this are too often on a lattice, or at one address, by chance. This is a judgement.
FEWEST_EVENTS = 10
# With this share of events at another's place or time, the smallest gaps between events say nothing of size.
_OFTEN_SHARED = 0.1
# Values within this share of their range are equal. It is about the precision of a 32-bit float.
_TOLERANCE = 1e-7
# Projecting there and back moves a place by less than this.
_DEGREE_TOLERANCE = 5e-8


@dataclass(frozen=True, eq=False)
class Precision:
    """The cell within which each event of a pattern is known to lie. Sizes are 0 where no rounding shows."""

    distances: Floats  # the longer side of each cell, in the window's unit
    lags: Floats  # its length in time
    steps: Floats  # both its sides, in the coordinates in which places were rounded
    crs: str | None  # the system of those coordinates; None means the window's own

    @property
    def usual(self) -> tuple[float, float]:
        """The distance and the lag of the median event."""
        if not len(self.lags):
            return 0.0, 0.0
        return float(np.median(self.distances)), float(np.median(self.lags))

    @property
    def coarsest(self) -> tuple[float, float]:
        """The distance and the lag of the most coarsely rounded events."""
        return float(self.distances.max(initial=0)), float(self.lags.max(initial=0))


def precision_of(events: PointPattern) -> Precision:
    """Find the steps to which places and times were rounded, from their values.

    >>> from stmai_bridge.geometry.pattern import pattern_of
    >>> window = Window.box((0, 9), (0, 9), (0, 70))
    >>> coords = window.sample(200, random_state=0)
    >>> coords[:, :2], coords[:, 2] = coords[:, :2].round(), coords[:, 2] // 7 * 7
    >>> precision_of(pattern_of(coords, window)).usual
    (1.0, 7.0)
    """
    georeference, lags = events.window.georeference, _time_steps(events)
    systems: list[str | None] = [None]
    if georeference.crs is not None:
        systems = list(dict.fromkeys([georeference.source_crs or LONLAT, LONLAT]))
    for crs in systems:
        distances, steps = _place_steps(events, crs)
        if distances.any():
            break
    return Precision(distances, lags, steps, crs)


def usual_time_step(events: PointPattern) -> float:
    """The step to which most times were rounded, or 0. Months and years have their average length."""
    steps = _time_steps(events)
    median = np.quantile(steps, 0.5, method="lower") if len(steps) else 0.0
    if not median:
        return 0.0
    # Each time counts once, so that a busy month weighs no more than a quiet one.
    steps = steps[np.unique(events.coords[:, 2], return_index=True)[1]]
    steps = steps[np.abs(steps / median - 1) < UNEVENNESS]
    mean, unit = float(steps.mean()), SECONDS.get(str(events.window.georeference.time_unit), 0)
    months = round(mean * unit / SECONDS["month"])
    # Months differ by whole days, which tells them from steps of four weeks.
    if months and np.ptp(steps) * unit > SECONDS["day"] / 2:
        average = months * SECONDS["month"] / unit
        return average if abs(mean / average - 1) < UNEVENNESS else mean
    return mean


def n_sharing(values: Floats) -> int:
    """How many rows, of places or of times, are exactly the same as another."""
    # Complex numbers sort much faster than rows do.
    counts = np.unique(values @ np.array([1, 1j])[: values.shape[1]], return_counts=True)[1]
    return int(counts[counts > 1].sum())


def shares_values(values: Floats) -> bool:
    """Whether many rows are the same as another."""
    return n_sharing(values) >= max(_OFTEN_SHARED * len(values), FEWEST_EVENTS)


def spacing(values: Floats) -> float:
    """The gap from the median row, of places or of times, to the nearest that differs; 0 if none does."""
    distinct, counts = np.unique(values, axis=0, return_counts=True)
    if len(distinct) < 2:
        return 0.0
    return float(np.median(np.repeat(KDTree(distinct).query(distinct, k=[2])[0], counts)))


def reported_steps(events: PointPattern) -> Floats:
    """The length of the day, week, month, year or whole number that each time stands for, or 0."""
    reading, georeference, times = events.reading, events.window.georeference, events.coords[:, 2]
    if reading is not None and (reading.times_jittered or reading.time_step is None):
        return np.full(len(times), 0.0 if reading.times_jittered else reading.time_resolution or 0.0)
    if reading is None and (georeference.time_origin is None or len(times) < FEWEST_EVENTS):
        return np.zeros(len(times))
    dates = georeference.to_dates(times)
    if (step := calendar_step(dates) if reading is None else reading.time_step) is None:
        return np.zeros(len(times))
    return (calendar_ends(dates, step) - dates) / np.timedelta64(SECONDS[str(georeference.time_unit)], "s")


def in_system(points: Floats, window: Window, crs: str | None) -> Floats:
    """Places in the coordinates of `crs`, with longitudes that run on past 180°."""
    x, y = window.georeference.unproject(points[:, 0], points[:, 1], crs)
    crosses_180 = is_geographic(crs) and np.ptp(x) > 180
    return np.column_stack([x % 360 if crosses_180 else x, y])


def _time_steps(events: PointPattern) -> Floats:
    georeference, times, steps = events.window.georeference, events.coords[:, 2], reported_steps(events)
    if len(events) < FEWEST_EVENTS:
        return steps
    tolerance = _TOLERANCE * np.ptp(times)
    candidates = powers_of_ten(tolerance)
    if georeference.time_origin is not None:
        unit = SECONDS[str(georeference.time_unit)]
        candidates = np.array([SECONDS[name] / unit for name in ("minute", "hour", "day")])
    even = even_steps(times, tolerance)
    # A step with no name, such as a fortnight, may be longer than the reported one.
    if even.max() > (1 + UNEVENNESS) * steps.max():
        steps = np.maximum(steps, even)
    return np.maximum(steps, round_steps(times[:, None], candidates, tolerance, float(even.mean())))


def _place_steps(events: PointPattern, crs: str | None) -> tuple[Floats, Floats]:
    """The longer side of each event's cell in the window's unit, and both sides in the units of `crs`."""
    n, georeference = len(events), events.window.georeference
    if n < FEWEST_EVENTS:
        return np.zeros(n), np.zeros((n, 2))
    xy = in_system(events.coords, events.window, crs)
    tolerance = max(_TOLERANCE * np.ptp(xy, axis=0).max(), _DEGREE_TOLERANCE * is_geographic(crs))
    steps = np.column_stack([even_steps(values, tolerance) for values in xy.T])
    steps *= steps.all(axis=1, keepdims=True)
    coarser = round_steps(xy, powers_of_ten(tolerance), tolerance, float(np.sqrt(steps.mean(axis=0).prod())))
    steps = np.maximum(steps, coarser[:, None])
    if crs is None or not steps.any():
        return steps.max(axis=1), steps
    # The scale of the projection, over a distance that is long beside its rounding error.
    centre, nudge = np.median(xy, axis=0), 1e3 * tolerance
    corners = centre + nudge * np.array([[0, 0], [1, 0], [0, 1]])
    x, y = georeference.project(corners[:, 0], corners[:, 1], crs)
    return (steps * np.hypot(x[1:] - x[0], y[1:] - y[0]) / nudge).max(axis=1), steps
