"""Putting the events and their region on one plane."""

from typing import Any

import numpy as np
import shapely

from ...geometry.georeference import LONLAT, Georeference, is_geographic, transform
from ...geometry.window import Window, moved_inside
from ..cautions import AssumedWindow, argument, caution
from ..records import Records
from .layers import Layer
from .projection import choose_plane, could_be_degrees, crs_name, given_crs, is_planar, warn_if_like_degrees
from .regions import crs_beside, on_plane, read_region, unstated_crs

# Numbers that stand for "unknown": 0, −1, and rows of nines such as 99, −999.9 and 9999.99.
_NINES = np.array([10**digits - part for digits in range(2, 10) for part in (1, 0.1, 0.01)])
_PLACEHOLDERS = [0, -1, *_NINES, *-_NINES]
# A place such as (0, 0) is real if other events are this near. Land is over 4° from that one.
_NEAR_DEGREES = 3


def place_records(
    records: Records, window: Any, crs: Any, projection: Any, length_unit: str | None
) -> tuple[Any, Georeference]:
    """Project `records.xy`, and leave out the rows that are outside the region.

    Returns the region on the plane (None if it is to be the events' hull), and what its coordinates mean.
    """
    names_a_crs = records.crs is not None if crs is None else not is_planar(crs)
    if isinstance(window, Window) and (window.georeference.crs is not None or not names_a_crs):
        if projection is not None or length_unit not in (None, window.georeference.length_unit):
            raise ValueError("The window has its projection and its unit already. Give those to read_window.")
        polygon, georeference = window.polygon, window.georeference
        _into_window(records, window, crs)
    else:
        source = window.polygon if isinstance(window, Window) else window
        region = source if isinstance(source, Layer | None) else read_region(source, None)
        polygon, georeference = _onto_new_plane(records, region, crs, projection, length_unit)
    if georeference.crs is not None:
        before, after = crs_name(georeference.source_crs or LONLAT), crs_name(georeference.crs)
        moved = "are in" if before == after else f"are projected from {before} to"
        records.notes.append(f"Places {moved} {after}, in {georeference.length_unit}.")
    if polygon is not None:
        low, high = records.xy.min(axis=0), records.xy.max(axis=0)
        spans = [", ".join(f"{side:.7g}" for side in sides) for sides in ((*low, *high), polygon.bounds)]
        advice = f"They span ({spans[0]}) and the window ({spans[1]}). Check x and y, and the CRS of each."
        shapely.prepare(polygon)
        records.drop(~shapely.intersects_xy(polygon, *records.xy.T), "outside the window", advice)
    return polygon, georeference


def convex_hull(records: Records, georeference: Georeference) -> Any:
    """The smallest convex region that holds the events, with a warning that it was assumed."""
    hull: Any = shapely.convex_hull(shapely.linestrings(np.vstack([records.xy, records.xy[:1]])))
    if hull.area <= 1e-9 * hull.length**2:
        raise ValueError(
            f"The events of {records.lines.source} lie on one line, so they outline no region. "
            "Give one with window= (--window)."
        )
    unit = f" {georeference.length_unit}²" if georeference.length_unit else ""
    sentence = f"The window is the convex hull of the events, of area {hull.area:,.6g}{unit}"
    records.notes.append(f"{sentence}.")
    caution(
        "{sentence}. Any part of it where no event could occur or be recorded will look like clustering, "
        "and so will its corners at the smallest scales. Give the study region with {remedy}.",
        kind=AssumedWindow,
        sentence=sentence,
        remedy=argument("window"),
    )
    records.warn_of_strays(records.xy, "place", "window")
    return hull


def _stated_crs(records: Records, crs: Any) -> str | None:
    if crs is None and records.crs is None and records.usually_degrees:
        known = records.xy[~np.isin(records.xy, _PLACEHOLDERS).all(axis=1)]
        return unstated_crs(known if len(known) else records.xy, records.lines.source, True)
    return given_crs(crs, records.crs)


def _into_window(records: Records, window: Window, crs: Any) -> None:
    georeference = window.georeference
    if georeference.crs is not None and not is_planar(crs):
        own_crs = _stated_crs(records, crs)
        # Plain x and y are the window's own if they fall in it, as those of to_frame do.
        if own_crs is not None or not shapely.intersects_xy(window.polygon, *records.xy.T).any():
            own_crs = own_crs or georeference.source_crs or LONLAT
            _check_places(records, own_crs)
            records.xy = np.column_stack(georeference.project(records.xy[:, 0], records.xy[:, 1], own_crs))


def _onto_new_plane(
    records: Records, region: Layer | None, crs: Any, projection: Any, length_unit: str | None
) -> tuple[Any, Georeference]:
    own_crs = _stated_crs(records, crs)
    if own_crs is None and crs is None:
        if region is not None and region.crs is not None:
            own_crs = region.crs
            records.notes.append(f"The events are taken to have the CRS of {region.source}.")
        elif not records.usually_degrees:
            extent = records.xy if region is None else shapely.get_coordinates(region.geometries)
            warn_if_like_degrees(extent, f"{records.columns['x']!r} and {records.columns['y']!r}")
    _check_places(records, own_crs)
    if region is not None:
        records.notes.append(f"The window is {region.source}.")
    if region is None or own_crs is None:
        georeference = choose_plane(records.xy, own_crs, projection, length_unit)
        records.xy = np.column_stack(georeference.project(*records.xy.T))
        polygon = None if region is None else region.geometries[0]
        return polygon, georeference
    region_crs = crs_beside(region, own_crs)
    east, north = shapely.get_coordinates(region.geometries).T
    outline = np.column_stack(transform(east, north, region_crs, own_crs))
    georeference = choose_plane(outline, own_crs, projection, length_unit)
    x, y = records.xy.T
    inside = shapely.intersects_xy(region.geometries[0], *transform(x, y, own_crs, region_crs))
    polygon = on_plane(region, region_crs, georeference)[0]
    records.xy = np.column_stack(georeference.project(x, y))
    # Projecting the edges bends them, which can leave an event of the region just outside.
    records.xy[inside] = moved_inside(records.xy[inside], polygon, 1e-3)
    return polygon, georeference


def _check_places(records: Records, crs: str | None) -> None:
    _drop_placeholders(records, crs)
    impossible, past_a_pole = ~could_be_degrees(records.xy), np.abs(records.xy[:, 1]) > 90
    if not (is_geographic(crs) and impossible.any()):
        return
    if past_a_pole.any():
        what, span, where = "latitudes", "−90 to 90", records.lines.name(past_a_pole, records.xy[:, 1])
    else:
        what, span, where = "longitudes", "−180 to 360", records.lines.name(impossible, records.xy[:, 0])
    advice = "If the coordinates are projected, give their CRS with crs= (--crs)."
    if could_be_degrees(records.xy[impossible, ::-1]).all():
        advice = "Longitude and latitude may be swapped there."
    elif not impossible.all():
        advice = "Mend them, or empty the cells to leave the rows out."
    source = records.lines.source
    raise ValueError(f"{source} has impossible {what} on {where}: they run from {span}. {advice}")


def _drop_placeholders(records: Records, crs: str | None) -> None:
    """Leave out places that stand for "unknown", such as (0, 0) or (−999, −999), far from the rest."""
    xy, suspect = records.xy, np.isin(records.xy, _PLACEHOLDERS)
    if not suspect.any():
        return
    both = suspect[:, 0] & suspect[:, 1]
    if is_geographic(crs):
        unknown = both.copy()
        for place in np.unique(xy[both], axis=0):
            if (np.abs(xy[~both] - place).max(axis=1) < _NEAR_DEGREES).any():
                unknown &= (xy != place).any(axis=1)
    else:
        others = xy[~suspect.any(axis=1)]
        if len(others) < 3 or not np.ptp(others, axis=0).all():
            return
        low, high = others.min(axis=0), others.max(axis=0)
        beyond = np.where(suspect, np.maximum(low - xy, xy - high), 0).max(axis=1) / (high - low).max()
        # On a national grid in metres no event is at exactly (0, 0), however near the others come.
        on_a_grid = crs is not None or low.min() > 1e4
        # In widths of the other events. One such coordinate is weaker evidence than two, so needs more.
        unknown = beyond > np.where(both, 0 if on_a_grid else 1, 10)
    if unknown.any():
        x, y = xy[unknown][0]
        records.drop(unknown, f"at a place such as ({x:.10g}, {y:.10g}), which stands for an unknown one")
