"""spatstat's and sp's objects, described as plain data, to and from the package's own. Needs no rpy2.

A region is {"rings": [(k, 2) arrays, holes clockwise]} or {"mask": rows from the lowest y, "x", "y": edges},
with an optional "unit" and "crs", or a "plane" that holds the fields of a Georeference.
Times are {"values", "kind": "number", "Date" or "POSIXct"}, where both kinds of date count days from 1970.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ...arrays import Floats
from ...errors import DataWarning, warn
from ...geometry.georeference import SECONDS, Georeference, parse_crs
from ...geometry.pattern import PointPattern
from ...geometry.window import Window, moved_inside
from ...messages import Message, Phrase

Described = Mapping[str, Any]
_UNIT_SPELLINGS = {
    **dict.fromkeys(["km", "kilometre", "kilometer"], "km"),
    **dict.fromkeys(["m", "metre", "meter"], "m"),
}
# How far from a known pixel a blank one is filled. It reaches along a narrow spit of the window, and a longer
# reach would invent values far from any data.
_RIM_PIXELS = 4
# A share of √area. spatstat and sf round a polygon's vertices, so a point on its edge can fall outside.
ROUNDING_OF_PLACES = 1e-7


def one(value: Any) -> Any:
    """The only item of one of R's vectors. A scalar, or the None of NULL, stays as it is."""
    return value[0] if np.ndim(value) else value


def polygon_of(region: Described) -> Any:
    """The shapely polygon of a region. A mask becomes the exact union of its pixels."""
    if region.get("mask") is not None:
        return _union_of_pixels(np.asarray(region["mask"], dtype=bool), region["x"], region["y"])
    rings = np.array([shapely.linearrings(ring) for ring in region["rings"]], dtype=object)
    is_shell = shapely.is_ccw(rings)
    shells: Any = shapely.polygons(rings[is_shell])
    holes: list[list[Any]] = [[] for _ in shells]
    for hole in rings[~is_shell]:
        # An island in a lake is a shell within a shell, so the smallest one around the hole owns it.
        gap = shapely.Polygon(hole)
        around = np.flatnonzero(
            shapely.contains(shells, gap.point_on_surface()) & (shapely.area(shells) > gap.area)
        )
        if len(around) == 0:
            raise ValueError(
                f"The ring at {hole.coords[0]} runs clockwise, like a hole, but lies in no other. Reverse it."
            )
        holes[around[shapely.area(shells[around]).argmin()]].append(hole)
    parts = [shapely.Polygon(shell, inner) for shell, inner in zip(rings[is_shell], holes, strict=True)]
    polygon = parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
    if polygon.is_valid:
        return polygon
    # R lets rings touch themselves and each other. Mend that, but nothing that would change the region.
    mended = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
    return mended if np.isclose(mended.area, polygon.area, rtol=1e-6, atol=0) else polygon


def region_of(window: Window) -> dict[str, Any]:
    """The description of a window's polygon."""
    rings = shapely.get_rings(shapely.get_parts(window.polygon))
    return {
        "rings": [shapely.get_coordinates(ring)[:-1] for ring in shapely.remove_repeated_points(rings)],
        "is_box": window.is_box,
        "unit": window.georeference.length_unit,
    }


def window_of(region: Described, period: Described, time_unit: str | None = None) -> Window:
    """A region times a period. With dates, t = 0 is the period's start, and its last day is included."""
    place = place_of(region)
    ends = np.asarray(period["values"], dtype=float)
    if one(period["kind"]) == "number":
        return Window(polygon_of(region), ends.tolist(), georeference=replace(place, time_unit=time_unit))
    if ends.shape != (2,) or not np.isfinite(ends).all():
        raise ValueError("The period must be two dates, the first day and the last.")
    start, end = ends
    if one(period["kind"]) == "Date":
        end = np.floor(end) + 1
    place = replace(
        place, time_origin=str(np.datetime_as_string(dates_of(start), "auto")), time_unit=time_unit or "day"
    )
    length = times_of({"values": [end], "kind": period["kind"]}, place)[0]
    return Window(polygon_of(region), (0, length), georeference=place)


def dates_of(days: Any) -> Any:
    """R's days since 1970 as dates, to the millisecond."""
    return np.round(days * (1000 * SECONDS["day"])).astype("datetime64[ms]")


def times_of(times: Described, place: Georeference) -> Floats:
    """Numbers or dates, as the window's times."""
    values = np.asarray(times["values"], dtype=float)
    if one(times["kind"]) == "number":
        return values
    # NaN becomes NaT and then NaN again, for PointPattern to name.
    return place.from_dates(dates_of(values))


def events_of(points: Described, period: Described | None, time_unit: str | None = None) -> PointPattern:
    """The pattern of {"x", "y", "times", "region"} and any "types". With no period, the times give it."""
    times = points["times"]
    if period is None:
        known = times["values"][np.isfinite(times["values"])]
        if len(known) == 0:
            raise ValueError("There are no times from which to take the period. Give its start and end.")
        period = {"values": [known.min(), known.max()], "kind": times["kind"]}
        warn(
            Message(
                "No period was given, so it runs from the first event to the last. If events were looked for "
                "before or after, give its start and end as {name}.",
                name=Phrase("t", r="trange"),
            ),
            DataWarning,
        )
    if (one(times["kind"]) == "number") != (one(period["kind"]) == "number"):
        raise ValueError("The times and the period must both be numbers, or both be dates.")
    window = window_of(points["region"], period, time_unit)
    return PointPattern(points_of(points, window), window, types=types_of(points))


def points_of(points: Described, window: Window) -> Floats:
    """The (k, 3) array of {"x", "y", "times"}."""
    xy = np.column_stack([points["x"], points["y"]]).astype(float)
    xy = moved_inside(xy, window.polygon, ROUNDING_OF_PLACES)
    return np.column_stack([xy, times_of(points["times"], window.georeference)])


def types_of(points: Described) -> Any:
    """The factor that some points have as their "types", or None."""
    types = points.get("types")
    return types and labelled(types["values"], types["levels"])


def raster_of(image: Described, window: Window | None = None) -> Any:
    """The covariate of {"values", "levels", "x", "y"}. With levels, the values count them from 1."""
    from ...trend import Raster

    values = image["values"] if window is None else _with_rim_filled(image, window)
    return Raster(labelled(values, image.get("levels")), x=tuple(image["x"]), y=tuple(image["y"]))


def labelled(codes: Floats, levels: Sequence[str] | None) -> Any:
    """A factor as a Categorical of the same shape; or the numbers themselves where there are no levels."""
    import pandas as pd

    if levels is None:
        return codes
    positions = np.nan_to_num(codes).astype(int).ravel() - 1
    return pd.Categorical.from_codes(positions, pd.Index(levels)).reshape(codes.shape)


def _with_rim_filled(image: Described, window: Window) -> Floats:
    """spatstat leaves a pixel NA if its centre is outside the window, though part of it may be inside."""
    from scipy.ndimage import distance_transform_edt

    values = np.array(image["values"])
    blank = np.isnan(values)
    if blank.all() or not blank.any():
        return values
    distance, (nearest_row, nearest_column) = distance_transform_edt(blank, return_indices=True)
    row, column = np.nonzero(blank & (distance <= _RIM_PIXELS))
    x = np.interp(column + 0.5, (0, values.shape[1]), image["x"])
    y = np.interp(row + 0.5, (0, values.shape[0]), image["y"])
    outside = ~shapely.contains_xy(window.polygon, x, y)
    rim = row[outside], column[outside]
    values[rim] = values[nearest_row[rim], nearest_column[rim]]
    return values


def place_of(region: Described) -> Georeference:
    """What a region's coordinates mean on the Earth."""
    if plane := region.get("plane"):
        return Georeference(**{name: plane[name] for name in ("crs", "source_crs", "length_unit")})
    unit, crs = one(region.get("unit")), one(region.get("crs"))
    if crs is None:
        return Georeference(length_unit=_UNIT_SPELLINGS.get(unit, unit))
    system = parse_crs(crs)
    if system.is_geographic:
        raise ValueError("The coordinates are longitude and latitude. Project them in R, or use read_events.")
    unit = system.axis_info[0].unit_name
    if unit not in _UNIT_SPELLINGS:
        return Georeference(length_unit=unit)
    return Georeference(crs=crs, source_crs=crs, length_unit=_UNIT_SPELLINGS[unit])


def _union_of_pixels(mask: Any, x: Sequence[float], y: Sequence[float]) -> Any:
    change = np.diff(mask.astype(np.int8), axis=1, prepend=0, append=0)
    (row, first), (_, last) = np.nonzero(change > 0), np.nonzero(change < 0)
    # Whole numbers first, so that the union is exact and straight runs lose their inner vertices.
    pixels = shapely.simplify(shapely.union_all(shapely.box(first, row, last, row + 1)), 0)
    if pixels.is_empty:
        raise ValueError("The mask is empty: a window must have an area.")
    rows, columns = mask.shape
    return shapely.transform(
        pixels,
        lambda at: np.column_stack([np.interp(at[:, 0], (0, columns), x), np.interp(at[:, 1], (0, rows), y)]),
    )
