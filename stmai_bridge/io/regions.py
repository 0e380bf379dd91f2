"""Windows and zones from files."""

from dataclasses import replace
from typing import Any

import shapely

from ..errors import DataWarning, warn
from ..geometry.georeference import LONLAT
from ..geometry.pattern import PointPattern
from ..geometry.window import Window
from ..trend.covariates.zones import Zones
from .layers import Layer, read_layer
from .period import parse_period, unit_name, with_calendar
from .polygons import crs_beside, dissolved, on_plane, polygon_layer
from .projection import PLANAR, choose_plane, could_be_degrees, crs_text, warn_if_like_degrees


def read_window(
    source: Any,
    t: Any,
    *,
    time_unit: str | None = None,
    length_unit: str | None = None,
    crs: Any = None,
    projection: Any = None,
    layer: str | None = None,
) -> Window:
    """Read a study region, the union of all the polygons in the source, and give it a period.

    Parameters
    ----------
    source
        A GeoJSON file, a shapefile (.shp or zipped), a GeoPackage, a GeoPandas object or a shapely polygon.
    t
        The period: two numbers, or two dates of which the last is included.
    time_unit, length_unit, crs, projection
        As for `read_events`. GeoJSON that names no CRS is in longitude and latitude if its numbers can be.
    layer
        Which layer, if the file has several.

    Examples
    --------
    >>> city = shapely.box(-0.42, 39.44, -0.32, 39.51)
    >>> window = read_window(city, ("2013-01-07", "2014-01-05"), time_unit="week", crs="EPSG:4326")
    >>> round(window.area), window.t, window.georeference.crs
    (67, (0.0, 52.0), 'EPSG:32630')
    """
    period = parse_period(t)
    region = read_region(source, layer)
    own_crs = _own_crs(region, crs)
    georeference = choose_plane(shapely.get_coordinates(region.geometries), own_crs, projection, length_unit)
    if period.dtype.kind == "M":
        georeference = with_calendar(georeference, period[0], unit_name(time_unit))
        period = georeference.from_dates(period)
    else:
        georeference = replace(georeference, time_unit=unit_name(time_unit))
    return Window(on_plane(region, own_crs, georeference)[0], period, georeference=georeference)


def read_zones(
    source: Any, window: Window | PointPattern, *, crs: Any = None, layer: str | None = None
) -> Zones:
    """Read zones and their attributes, such as census sections and head counts, in a window's coordinates.

    Parameters
    ----------
    source
        A GeoJSON file, a shapefile (.shp or zipped), a GeoPackage or a GeoDataFrame.
    window
        The window, or the events, with which the zones are to be used.
    crs
        The CRS of the source, if it names none or a wrong one. "planar": it is in the window's coordinates.
    layer
        Which layer, if the file has several.
    """
    window = window.window if isinstance(window, PointPattern) else window
    if not isinstance(window, Window):
        raise TypeError(f"window must be a Window or a PointPattern, not {type(window).__name__}.")
    zones = polygon_layer(read_layer(source, layer), mend=True)
    georeference, own_crs = window.georeference, None
    if georeference.crs is not None and not is_planar(crs):
        zones = zones if crs is None else zones._replace(crs=crs_text(crs))
        own_crs = crs_beside(zones, georeference.source_crs or LONLAT)
    polygons = on_plane(zones, own_crs, georeference)
    if not shapely.intersects(window.polygon, polygons).any():
        extent = ", ".join(f"{side:.7g}" for side in shapely.total_bounds(polygons))
        raise ValueError(
            f"No zone of {zones.source} meets {window!r}: they span ({extent}). "
            "Check that both the events and the zones have the right CRS."
        )
    return Zones(polygons, zones.attributes)


def read_region(source: Any, layer: str | None) -> Layer:
    """One valid polygon, in the source's own coordinates."""
    return dissolved(polygon_layer(read_layer(source, layer), mend=False))


def is_planar(crs: Any) -> bool:
    """Whether the user said that the coordinates are to be used as they are."""
    return isinstance(crs, str) and crs.lower() == PLANAR


def _own_crs(region: Layer, crs: Any) -> str | None:
    if is_planar(crs):
        return None
    stated = region.crs if crs is None else crs_text(crs)
    if stated is not None:
        return crs_beside(region._replace(crs=stated), stated)
    return unstated_crs(shapely.get_coordinates(region.geometries), region)


def unstated_crs(xy: Any, layer: Layer) -> str | None:
    """The CRS of a layer that names none: degrees for GeoJSON, by its standard, if the numbers can be."""
    what = f"The coordinates of {layer.source}"
    if not (layer.is_geojson and could_be_degrees(xy).mean() > 0.5):
        warn_if_like_degrees(xy, what)
        return None
    if (abs(xy).min(axis=0) <= 0.1 * abs(xy).max()).all():
        warn(
            f"{what} are taken as longitudes and latitudes, as GeoJSON's are, though they lie around (0, 0). "
            f"If they are not, give crs='{PLANAR}' (--crs).",
            DataWarning,
        )
    return LONLAT
