"""Windows and zones: a layer's polygons, checked and put on the plane of the analysis."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import shapely

from ...errors import name_some
from ...geometry.georeference import LONLAT, Georeference, is_geographic, parse_crs
from ...geometry.pattern import PointPattern
from ...geometry.ragged import unrolled
from ...geometry.window import Window, check_vertices, require_window
from ...messages import Phrase
from ...trend.covariates.zones import Zones
from ..cautions import LAYER, argument, caution, refusal
from ..sources import open_layer
from ..time.period import parse_period, unit_name, with_calendar
from ..types import Crs, Period, Shapes
from .layers import Layer
from .projection import (
    PLANAR,
    choose_plane,
    could_be_degrees,
    crs_name,
    given_crs,
    is_planar,
    warn_if_like_degrees,
)

# An edge that is straight in one CRS bends in another. Pieces this long stray by about a metre.
_LONGEST_EDGE_DEGREES, _LONGEST_EDGE_METRES = 0.05, 5_000
# Maps that are cut at the 180th meridian often stop just short of it, as at 179.999°.
_CUT_GAP_DEGREES = 0.0011


def read_window(
    source: Shapes,
    t: Period,
    *,
    time_unit: str | None = None,
    length_unit: str | None = None,
    crs: Crs | None = None,
    projection: Crs | None = None,
    layer: str | None = None,
) -> Window:
    """Read a study region, the union of all the polygons in the source, and give it a period.

    Parameters
    ----------
    source : str, path, GeoDataFrame or polygon
        A file (GeoJSON, TopoJSON, KML, shapefile, GeoPackage, GeoParquet, or a zip of one), a GeoPandas
        object or a shapely polygon.
    t : (start, end)
        The period: two numbers, or two dates of which the last is included.
    time_unit, length_unit, crs, projection : str, optional
        As for `read_events`. GeoJSON that names no CRS is in longitude and latitude if its numbers can be.
    layer : str, optional
        Which layer, if the file has several. By default all folders of KML are read, with a warning.

    Returns
    -------
    Window
        The region on a plane, with its CRS, calendar and units.

    Examples
    --------
    >>> city = shapely.box(-0.42, 39.44, -0.32, 39.51)
    >>> window = read_window(city, ("2013-01-07", "2014-01-05"), time_unit="week", crs="EPSG:4326")
    >>> round(window.area), window.t, window.georeference.crs
    (67, (0.0, 52.0), 'EPSG:32630')
    """
    period = parse_period(t).moments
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
    source: Shapes, window: Window | PointPattern, *, crs: Crs | None = None, layer: str | None = None
) -> Zones:
    """Read zones and their attributes, such as census sections and head counts, in a window's coordinates.

    Parameters
    ----------
    source, layer
        As in `read_window`.
    window : Window or PointPattern
        The window, or the events, with which the zones are to be used.
    crs : str, int or pyproj.CRS, optional
        The CRS of the source, if it names none or a wrong one. "planar": it is in the window's coordinates.

    Returns
    -------
    trend.Zones
        The polygons, and a row of attributes for each.

    Examples
    --------
    >>> city = shapely.box(-0.42, 39.44, -0.32, 39.51)
    >>> feature = {"type": "Feature", "geometry": city.__geo_interface__, "properties": {"people": 800}}
    >>> read_zones(feature, read_window(city, (0, 52), crs="EPSG:4326"))
    Zones(1 zones with people)
    """
    window = require_window(window.window if isinstance(window, PointPattern) else window)
    zones = polygon_layer(open_layer(source, layer), mend=True)
    georeference, own_crs = window.georeference, None
    if georeference.crs is not None and not is_planar(crs):
        zones = zones._replace(crs=given_crs(crs, zones.crs))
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
    return merged(polygon_layer(open_layer(source, layer), mend=False))


def merged(region: Layer) -> Layer:
    """The union of a layer's polygons. It comes before projecting, which would open gaps between them."""
    if len(region.geometries) == 1:
        return region
    union = np.array([shapely.union_all(region.geometries)], dtype=object)
    return region._replace(geometries=union, attributes=region.attributes.iloc[:1, :0])


def _own_crs(region: Layer, crs: Any) -> str | None:
    if is_planar(crs):
        return None
    stated = given_crs(crs, region.crs)
    if stated is not None:
        return crs_beside(region._replace(crs=stated), stated)
    return unstated_crs(shapely.get_coordinates(region.geometries), region.source, region.usually_degrees)


def unstated_crs(xy: Any, source: str, usually_degrees: bool) -> str | None:
    """The CRS of a source that names none: degrees if its format's custom is so and its numbers can be."""
    what = f"The coordinates of {source}"
    if not (usually_degrees and could_be_degrees(xy).mean() > 0.5):
        warn_if_like_degrees(xy, what)
        return None
    if (abs(xy).min(axis=0) <= 0.1 * abs(xy).max()).all():
        caution(
            "{what} are taken as longitudes and latitudes, as is usual in their format, though they lie "
            "around (0, 0). If they are not, give {remedy}.",
            what=what,
            remedy=argument("crs", PLANAR),
        )
    return LONLAT


def polygon_layer(layer: Layer, *, mend: bool) -> Layer:
    """Keep the features that have an area. One that crosses itself is mended if `mend`, and else refused."""
    check_vertices(layer.geometries, layer.source, "shapely.simplify or a GIS")
    if not np.isfinite(shapely.get_coordinates(layer.geometries)).all():
        raise ValueError(f"{layer.source} has vertices that are not finite numbers. Export it again.")
    polygons = np.array(list(map(_areas_of, shapely.force_2d(layer.geometries))), dtype=object)
    kept = ~shapely.is_missing(polygons)
    if not kept.any():
        raise ValueError(f"{layer.source} holds no polygon. Give a file of areas, not of points or lines.")
    if not kept.all():
        caution(f"In {layer.source}, what is not a polygon is left out: {layer.lines.name(~kept)}.")
    if len(folders := list(dict.fromkeys(compress(layer.folders, kept)))) > 1:
        template = "In {source}, the polygons of {names} are read together. To read one folder, give {how}."
        names = name_some(map(repr, folders))
        caution(template, source=layer.source, names=names, how=LAYER)
    if is_geographic(layer.crs) and could_be_degrees(shapely.get_coordinates(polygons)).all():
        polygons[kept] = [_with_its_edges(_unwrapped(polygon), layer) for polygon in polygons[kept]]
    invalid = np.flatnonzero(kept & ~shapely.is_valid(polygons))
    mended = _made_valid(polygons[invalid])
    # Rings that only touch, which shapefiles allow, are redrawn with the same area.
    changed = invalid[~np.isclose(shapely.area(mended), shapely.area(polygons[invalid]), rtol=1e-9, atol=0)]
    if len(changed):
        problem = (
            f"In {layer.source}, a boundary crosses itself: {layer.lines.name(changed)}, "
            f"the first at {shapely.is_valid_reason(polygons[changed[0]])}."
        )
        if not mend:
            tool = Phrase("shapely.make_valid", r="sf::st_make_valid")
            raise refusal("{problem} Mend it at that place, or with {tool}.", problem=problem, tool=tool)
        caution(f"{problem} It is mended, which changes its area.")
    polygons[invalid] = mended
    kept &= ~shapely.is_empty(polygons)
    if not kept.any():
        raise ValueError(f"The polygons of {layer.source} have no area. Check their vertices.")
    attributes = layer.attributes[kept].reset_index(drop=True)
    return layer._replace(geometries=polygons[kept], attributes=attributes, folders=())


def crs_beside(layer: Layer, other: str) -> str:
    """The CRS of a layer that goes with data in the CRS `other`: its own, or else the one that fits it."""
    in_degrees = could_be_degrees(shapely.get_coordinates(layer.geometries)).all()
    crs = layer.crs or (LONLAT if in_degrees and not is_geographic(other) else other)
    if is_geographic(crs) and not in_degrees:
        raise ValueError(
            f"The coordinates of {layer.source} are not longitudes and latitudes, in that order, and it "
            "names no other CRS. Save it with its CRS (a shapefile's is in its .prj file)."
        )
    return crs


def on_plane(layer: Layer, crs: str | None, georeference: Georeference) -> Any:
    """The layer's polygons, which are in `crs`, in the window's coordinates."""
    if crs is None or georeference.crs is None:
        return layer.geometries
    polygons = layer.geometries
    if is_geographic(crs):
        polygons = shapely.segmentize([_unwrapped(polygon) for polygon in polygons], _LONGEST_EDGE_DEGREES)
    elif not (system := parse_crs(crs)).equals(georeference.crs):
        metres = system.axis_info[0].unit_conversion_factor
        polygons = shapely.segmentize(polygons, _LONGEST_EDGE_METRES / metres)
    polygons = georeference.project_geometry(polygons, crs)
    if not np.isfinite(shapely.get_coordinates(polygons)).all():
        raise ValueError(f"{layer.source} cannot be drawn in {crs_name(georeference.crs)}. Check its CRS.")
    invalid = ~shapely.is_valid(polygons)
    polygons[invalid] = _made_valid(polygons[invalid])
    return polygons


def _areas_of(geometry: Any) -> Any:
    parts = _polygons_in(geometry)
    return shapely.MultiPolygon(parts) if len(parts) > 1 else parts[0] if parts else None


def _polygons_in(geometry: Any) -> list[Any]:
    if isinstance(geometry, shapely.GeometryCollection | shapely.MultiPolygon):
        return [part for member in geometry.geoms for part in _polygons_in(member)]
    if not isinstance(geometry, shapely.Polygon) or geometry.is_empty:
        return []
    # GEOS takes an empty hole for valid, and then crashes on it.
    return [shapely.Polygon(geometry.exterior, [hole for hole in geometry.interiors if not hole.is_empty])]


def _made_valid(polygons: Any) -> Any:
    return shapely.make_valid(polygons, method="structure", keep_collapsed=False)


def _with_its_edges(polygon: Any, layer: Layer) -> Any:
    """Add vertices along the edges, if the layer says that they are shortest paths on the Earth."""
    from pyproj import Geod

    if layer.edges == "planar":
        return polygon
    earth = Geod(ellps="sphere" if layer.edges == "spherical" else "WGS84")

    def bent(ring: Any) -> Any:
        lon, lat = shapely.get_coordinates(ring).T
        azimuth, _, length = earth.inv(lon[:-1], lat[:-1], lon[1:], lat[1:])
        pieces = np.ceil(length / _LONGEST_EDGE_METRES).astype(np.intp)
        edge, piece = unrolled(np.zeros_like(pieces), pieces)
        x, y, _ = earth.fwd(lon[edge], lat[edge], azimuth[edge], length[edge] * piece / pieces[edge])
        if not np.isfinite(length).all() or abs(((np.diff(lon) + 180) % 360 - 180).sum()) > 180:
            raise ValueError(
                f"A polygon of {layer.source} goes round or past a pole. Save it in a projection."
            )
        # Rounding gives two neighbours the same vertices, though they go along their border in opposite ways.
        return np.column_stack([lon[edge] + (x - lon[edge] + 180) % 360 - 180, y]).round(9)

    parts = [(bent(part.exterior), list(map(bent, part.interiors))) for part in shapely.get_parts(polygon)]
    return _areas_of(shapely.MultiPolygon(parts))


def _unwrapped(polygon: Any) -> Any:
    """Let an edge from 179° to −179° take the short way, and rejoin parts that were cut at 180°."""
    if polygon.bounds[2] - polygon.bounds[0] <= 180:
        return polygon
    parts = shapely.get_parts(polygon)
    west, _, east, _ = shapely.bounds(parts).T
    if (east - west <= 180).all() and min(east.max(), -west.min()) > 180 - _CUT_GAP_DEGREES:
        parts[west + east < 0] = shapely.transform(parts[west + east < 0], lambda xy: xy + np.array([360, 0]))
        snapped = shapely.transform(parts, _onto_the_meridian)
        return shapely.union_all(_made_valid(snapped))
    xy, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(polygon)), return_index=True)
    jumps = np.abs(np.diff(xy[:, 0]))[np.diff(ring) == 0]
    if not ((jumps > 180) & (jumps < 360)).any():
        return polygon
    return shapely.transform(polygon, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))


def _onto_the_meridian(xy: Any) -> Any:
    return np.column_stack([np.where(np.abs(xy[:, 0] - 180) < _CUT_GAP_DEGREES, 180, xy[:, 0]), xy[:, 1]])
