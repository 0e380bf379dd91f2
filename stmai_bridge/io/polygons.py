"""A layer's polygons, checked and put on the plane of the analysis."""

from typing import Any

import numpy as np
import shapely

from .. import limits
from ..errors import DataWarning, warn
from ..geometry.georeference import LONLAT, Georeference
from .layers import Layer
from .projection import could_be_degrees, crs_name, is_geographic

# An edge that is straight in degrees bends on the plane. Pieces this long stray by about a metre.
_LONGEST_EDGE_DEGREES = 0.05


def polygon_layer(layer: Layer, *, mend: bool) -> Layer:
    """Keep the features that have an area. One that crosses itself is mended if `mend`, and else refused."""
    vertices = int(shapely.get_num_coordinates(layer.geometries).sum())
    if vertices > limits.MAX_VERTICES:
        raise ValueError(
            f"{layer.source} has {vertices:,} vertices, and the limit is {limits.MAX_VERTICES:,}. "
            "Thin it with shapely.simplify or a GIS."
        )
    if not np.isfinite(shapely.get_coordinates(layer.geometries)).all():
        raise ValueError(f"{layer.source} has vertices that are not finite numbers. Export it again.")
    polygons = np.array(
        [_areas_of(geometry) for geometry in shapely.force_2d(layer.geometries)], dtype=object
    )
    kept = ~shapely.is_missing(polygons)
    if not kept.any():
        raise ValueError(f"{layer.source} holds no polygon. Give a file of areas, not of points or lines.")
    if not kept.all():
        warn(f"In {layer.source}, what is not a polygon is left out: {layer.lines.name(~kept)}.", DataWarning)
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
            raise ValueError(f"{problem} Mend it at that place, or with shapely.make_valid.")
        warn(f"{problem} It is mended, which changes its area.", DataWarning)
    polygons[invalid] = mended
    kept &= ~shapely.is_empty(polygons)
    if not kept.any():
        raise ValueError(f"The polygons of {layer.source} have no area. Check their vertices.")
    return layer._replace(geometries=polygons[kept], attributes=layer.attributes[kept].reset_index(drop=True))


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
    polygons = georeference.project_geometry(polygons, crs)
    if not np.isfinite(shapely.get_coordinates(polygons)).all():
        raise ValueError(f"{layer.source} cannot be drawn in {crs_name(georeference.crs)}. Check its CRS.")
    invalid = ~shapely.is_valid(polygons)
    polygons[invalid] = _made_valid(polygons[invalid])
    return polygons


def dissolved(layer: Layer) -> Layer:
    """The union of the layer's polygons, as a layer of one feature."""
    if len(layer.geometries) == 1:
        return layer
    union = np.array([shapely.union_all(layer.geometries)], dtype=object)
    return layer._replace(geometries=union, attributes=layer.attributes.iloc[:1, :0])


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


def _unwrapped(polygon: Any) -> Any:
    """Let an edge from 179° to −179° take the short way."""
    if polygon.bounds[2] - polygon.bounds[0] <= 180:
        return polygon
    xy, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(polygon)), return_index=True)
    jumps = np.abs(np.diff(xy[:, 0]))[np.diff(ring) == 0]
    if not ((jumps > 180) & (jumps < 360)).any():
        return polygon
    return shapely.transform(polygon, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
