"""Requests that need no fit."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..engines.r.shapes import Described, events_of, times_of, window_of
from ..geometry.georeference import SECONDS
from ..geometry.pattern import PointPattern
from ..geometry.window import Window
from ..interactions.area.term import uncovered_volume
from ..process.model import AreaInteractionProcess, GibbsProcess
from .r_trend import covariate_of


def window_from_r(window: Described) -> Window:
    """The window of R's {"region", "period", "time_unit"}."""
    return window_of(window["region"], window["period"], window["time_unit"])


def events_from_r(events: Described) -> PointPattern:
    """The pattern of R's {"x", "y", "times", "region", "period", "time_unit"}."""
    return events_of(events, events["period"], events["time_unit"])


def points_from_r(points: Described | None, window: Window) -> Floats | None:
    """The (k, 3) array of R's {"x", "y", "times"}."""
    if points is None:
        return None
    return np.column_stack([points["x"], points["y"], times_of(points["times"], window.georeference)])


def clock_of(window: Window) -> dict[str, Any]:
    """The period and the time unit; with dates, the origin and the unit's length too, in days."""
    place = window.georeference
    clock: dict[str, Any] = {"period": np.array(window.t), "unit": place.time_unit}
    if place.time_origin is not None:
        clock["origin"] = (place.to_dates(0) - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
        clock["days"] = SECONDS[str(place.time_unit)] / SECONDS["day"]
    return clock


def simulate(process: GibbsProcess, nsim: int, start: Any, **options: Any) -> list[Floats]:
    """The coordinates of nsim patterns. `start` may be R's points."""
    if isinstance(start, dict):
        start = PointPattern(points_from_r(start, process.window), process.window)
    return [pattern.coords for pattern in process.simulate_many(nsim, start=start, **options)]


def simulate_process(
    window: Described, scales: Floats, intensity: Any, theta: Any, gamma: Any, options: dict[str, Any]
) -> dict[str, Any]:
    """Simulate from given parameters. Where an image or a function is NA, there are no events."""
    study = window_from_r(window)
    surface = covariate_of(intensity, study)

    def zero_where_missing(x: Floats, y: Floats, t: Floats) -> Floats:
        values = np.asarray(surface(x, y, t), dtype=float)
        return np.where(np.isnan(values), 0, values)

    rate = zero_where_missing if callable(surface) else surface
    process = AreaInteractionProcess(study, scales, rate, theta=theta, gamma=gamma)
    return {"patterns": simulate(process, **options), "clock": clock_of(study)}


def volumes(events: Described, scales: Floats, at: Described | None) -> Floats:
    """S_j at the events, or at other points."""
    pattern = events_from_r(events)
    return uncovered_volume(pattern, scales, at=points_from_r(at, pattern.window))


def reproduce(folder: str, full: bool, seed: int) -> dict[str, Any]:
    """The paper's tables and figures."""
    from .. import paper

    made = paper.reproduce(folder, full=full, random_state=seed, engine="python")
    tables = {
        name: table.reset_index(drop=table.index.dtype.kind == "i") for name, table in made.tables.items()
    }
    return {"tables": tables, "files": list(map(str, made.files)), "text": str(made)}
