"""Where and when a forecast is for, and the places that a user gives for it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from ..arrays import Bools
from ..errors import DataWarning, warn
from ..geometry.georeference import LONLAT
from ..geometry.pattern import window_in_frame
from ..geometry.window import Window, window_named
from ..messages import Message, Phrase, rows_named

Period = Sequence[Any]

_SAME_COORDINATES = Phrase(
    "Check that the coordinates are like the window's; read_window and read_zones convert degrees",
    r="Check that the coordinates are like the window's, or give sf polygons with their CRS",
)


def target_of(observed: Window, period: Period | None, region: Window | shapely.Geometry | None) -> Window:
    """The window of a forecast."""
    place = observed.georeference
    if isinstance(region, Window):
        moved = window_in_frame(region, place)
        region, period = moved.polygon, moved.t if period is None else period
    target = Window(
        observed.polygon if region is None else region,
        observed.t if period is None else period,
        georeference=place,
    )
    if region is not None and not overlapping([target.polygon], observed, "region")[0]:
        template = "The region lies outside {window}, so no event there was observed. {remedy}."
        warn(Message(template, window=window_named(observed), remedy=_SAME_COORDINATES), DataWarning)
    return target


def zones_inside(polygons: Any, window: Window) -> Bools:
    """Which zones have a part in a forecast's region. Nothing was simulated in the others."""
    is_inside = overlapping(polygons, window, "zones")
    named = {"window": window_named(window), "remedy": _SAME_COORDINATES}
    if not is_inside.any():
        raise ValueError(Message("Every zone lies outside {window}. {remedy}.", **named))
    if not is_inside.all():
        outside = rows_named(np.flatnonzero(~is_inside), "zones")
        warn(Message("There is no count outside the region: {outside}.", outside=outside), DataWarning)
    return is_inside


def overlapping(polygons: Any, window: Window, name: str) -> Bools:
    """Which polygons share some area with the window. Those that are plainly in degrees are refused."""
    overlaps = shapely.intersects(window.polygon, polygons) & ~shapely.touches(window.polygon, polygons)
    extent = shapely.box(*shapely.total_bounds(polygons))
    if not overlaps.any() and window.georeference.crs and shapely.box(-180, -90, 360, 90).covers(extent):
        projected = window.georeference.project_geometry(extent, LONLAT)
        if projected.is_valid and projected.intersects(window.polygon):
            template = "The coordinates of the {name} look like longitudes and latitudes. {remedy}."
            raise ValueError(Message(template, name=name, remedy=_SAME_COORDINATES))
    return np.asarray(overlaps)
