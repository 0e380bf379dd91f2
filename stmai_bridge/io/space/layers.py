"""Geometries with attributes and a CRS: GeoJSON, TopoJSON, KML, GPX, shapefiles, GeoPackages and others."""

import json
import re
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import shape

from ...errors import name_some
from ...geometry.georeference import LONLAT
from ..tables.columns import Lines
from ..tables.table import check_rows
from .projection import crs_text
from .topojson import topojson_features

SHAPEFILE, GEOPACKAGE = b"\x00\x00\x27\x0a", b"SQLite format 3\x00"
_JSON = re.compile(r'\s*((```|//).*\n\s*)?(\[\s*)?\{\s*["}]')
_XML = re.compile(r"\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*)*+(<(?:\w+:)?(kml|gpx)\b)", re.DOTALL)
_GPX_LAYERS = {"waypoints": "wpt", "track_points": "trkpt", "route_points": "rtept"}
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


class Layer(NamedTuple):
    """Shapely geometries (None where a feature has none), a row of attributes for each, and their CRS."""

    source: str
    geometries: Any
    attributes: pd.DataFrame
    crs: str | None = None
    usually_degrees: bool = False  # whether the format's custom is degrees, where no CRS is stated
    edges: str = "planar"  # or "spherical", or the name of a method for the shortest path on the ellipsoid
    folders: tuple[str, ...] = ()  # for each feature, the layer or KML folder that GDAL found it in

    @property
    def lines(self) -> Lines:
        """The features' numbers, from 1."""
        return Lines(self.source, "feature", np.arange(1, len(self.geometries) + 1))


def geopandas_layer(source: Any) -> Layer:
    """The layer of a GeoSeries or a GeoDataFrame."""
    is_frame = isinstance(source, pd.DataFrame)
    others = source.drop(columns=source.geometry.name) if is_frame else pd.DataFrame(index=source.index)
    geometries = np.array(source.geometry.to_numpy(), dtype=object)
    return Layer("the data frame", geometries, pd.DataFrame(others), usable_crs(source.crs))


def is_geopandas(source: Any) -> bool:
    """Whether this is a GeoSeries or a GeoDataFrame with a geometry, without importing GeoPandas."""
    return hasattr(type(source), "geometry") and hasattr(source, "geometry")


def text_layer(text: str, source: str, layer: str | None) -> Layer | None:
    """Read GeoJSON, TopoJSON, KML or GPX. None if the text is none of them."""
    if xml := _XML.match(text):
        if xml[2] == "gpx":
            return _gpx_layer(text[xml.start(1) :], source, layer)
        # GDAL picks its driver by the content, and these elements would make it open other sources.
        if re.search(r"<OGR(VRT|WFS)|WFS_Capabilities", text):
            raise ValueError(
                f"{source} refers to other data sources, which are not followed. Save it as plain KML."
            )
        return gdal_layer({".kml": text[xml.start(1) :].encode()}, source, layer)
    if not _JSON.match(text):
        return None
    try:
        document = json.loads(re.sub(r"\A\s*```\w*|```\s*\Z", "", text), strict=False)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{source} is not valid JSON: {error.msg} on line {error.lineno}, column {error.colno}. "
            "Mend it there, or export it again."
        ) from None
    except RecursionError:
        raise ValueError(f"{source} is nested too deeply to be GeoJSON. Export it again.") from None
    return json_layer({"features": document} if isinstance(document, list) else document, source, layer)


def json_layer(document: Mapping[str, Any], source: str, layer: str | None) -> Layer:
    """Read GeoJSON or TopoJSON. GDAL never sees their CRS, since it would fetch one that is a link."""
    if document.get("type") != "Topology":
        return _geojson_layer(document, source)
    objects = document.get("objects")
    if not isinstance(objects, Mapping):
        raise ValueError(f"{source} is TopoJSON with no objects. Export it again.")
    features = topojson_features(document, choose_layer(list(objects), layer, source), source)
    return _geojson_layer({"features": features, "crs": document.get("crs")}, source)


def shapefile_layer(main: str, names: list[str], read: Callable[[str], bytes], source: str) -> Layer:
    """Read a shapefile with its other parts, from among the `names` of a folder or of an archive."""
    beside = {name[-4:].lower(): name for name in names if name[:-4] == main[:-4]}
    if ".shx" not in beside or ".shp" not in beside:
        raise ValueError(
            f"{main} lacks its .shx file. A shapefile is several files: keep them in one folder."
        )
    parts = {suffix: read(beside[suffix]) for suffix in _SHAPEFILE_PARTS if suffix in beside}
    if not parts[".shp"].startswith(SHAPEFILE):
        raise ValueError(f"{main} is not a shapefile. Export it again.")
    return gdal_layer(parts, source, None)


def choose_layer(names: list[str], wanted: str | None, source: str) -> str:
    """The name that is wanted, or the only one."""
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    raise ValueError(
        f"{source} has the layers {name_some(map(repr, names), 20) or 'none'}. Choose one with layer= of "
        "read_events, read_window or read_zones (--layer, --window-layer, --population-layer)."
    )


def gdal_layer(parts: dict[str, bytes], source: str, layer: str | None) -> Layer:
    """Read the contents of files, given by their suffixes.

    GDAL gets copies under plain names: it reads "!" and some prefixes in a path as instructions.
    """
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    with tempfile.TemporaryDirectory() as folder:
        for suffix, content in parts.items():
            Path(folder, f"layer{suffix}").write_bytes(content)
        path = Path(folder, f"layer{next(iter(parts))}")
        try:
            sizes = {
                str(name): pyogrio.read_info(path, layer=name, force_feature_count=True)["features"]
                for name, kind in pyogrio.list_layers(path)
                if kind is not None
            }
            names = [name for name in sizes if sizes[name]] or list(sizes)
            # GDAL makes a layer of each folder of a KML file, which only groups the features of one map.
            if ".kml" in parts and layer is None and len(names) > 1:
                source = f"{source} (all {len(names)} folders)"
            else:
                names = [choose_layer(names, layer, source)]
            check_rows(sum(sizes[name] for name in names), source)
            read = [
                pyogrio.raw.read(path, layer=name, force_2d=True, datetime_as_string=True) for name in names
            ]
            geometries = shapely.from_wkb(np.concatenate([part[2] for part in read]), on_invalid="fix")
        except (DataLayerError, DataSourceError, shapely.errors.ShapelyError, UnicodeDecodeError) as error:
            reason = str(error).replace(str(path), source)
            raise ValueError(f"{source} cannot be read: {reason.rstrip('.')}. Export it again.") from None
    tables = [
        pd.DataFrame(dict(zip(meta["fields"], fields, strict=True)), index=range(len(shapes)))
        for meta, _, shapes, fields in read
    ]
    folders = tuple(name for name, table in zip(names, tables, strict=True) for _ in table.index)
    attributes = pd.concat(tables, ignore_index=True)
    return Layer(source, geometries, attributes, usable_crs(read[0][0]["crs"]), folders=folders)


def _gpx_layer(text: str, source: str, layer: str | None) -> Layer:
    """GDAL never sees GPX, since it picks its driver by the content, and some drivers open other sources."""
    try:
        root = ElementTree.fromstring(text)
        tagged = {name: root.findall(f".//{{*}}{tag}") for name, tag in _GPX_LAYERS.items()}
        found = {name: points for name, points in tagged.items() if points}
        places = {
            name: [(float(point.get("lon") or "nan"), float(point.get("lat") or "nan")) for point in points]
            for name, points in found.items()
        }
    except (ElementTree.ParseError, ValueError) as error:
        raise ValueError(f"{source} is not valid GPX: {error}. Mend it there, or export it again.") from None
    if not found:
        raise ValueError(f"{source} is GPX with no waypoints, tracks or routes. Export it again.")
    layer = choose_layer(list(found), layer, source)
    check_rows(len(found[layer]), source)
    # A point's own fields come before its extensions, and keep their names.
    rows = [
        {field.tag.rpartition("}")[2]: field.text for field in point.findall(".//*")[::-1] if not len(field)}
        for point in found[layer]
    ]
    return Layer(source, shapely.points(places[layer]), pd.DataFrame(rows, index=range(len(rows))), LONLAT)


def usable_crs(crs: Any) -> str | None:
    """The text of a CRS, if there is one. A GeoPackage with no CRS names a placeholder."""
    if crs is None or re.search(r'^(ENGCRS|LOCAL_CS)|"Undefined (geographic|Cartesian)? ?SRS"', str(crs)):
        return None
    return crs_text(crs)


def _geojson_layer(document: Mapping[str, Any], source: str) -> Layer:
    features = document.get("features", [document])
    if not isinstance(features, list | tuple) or not features:
        raise ValueError(f"{source} has no features. Export it again as GeoJSON.")
    check_rows(len(features), source)
    geometries, properties = np.empty(len(features), dtype=object), []
    for position, feature in enumerate(features):
        try:
            geometry = feature.get("geometry", None if feature.get("type") == "Feature" else feature)
            with np.errstate(invalid="ignore"):
                geometries[position] = None if _is_blank(geometry) else _flat_shape(geometry)
            properties.append(dict(feature.get("properties") or {}))
        except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
            reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
            raise ValueError(
                f"Feature {position + 1} of {source} is not valid GeoJSON: {reason}. Export it again."
            ) from None
    attributes = pd.DataFrame(properties, index=range(len(features)))
    crs = _declared_crs(document.get("crs"), source)
    return Layer(source, geometries, attributes, crs, usually_degrees=True)


def _flat_shape(geometry: Mapping[str, Any]) -> Any:
    """A geometry whose positions may have a height and a measure after x and y, and not all alike."""

    def flat(part: Any) -> Any:
        is_nested = len(part) and isinstance(part[0], list | tuple)
        return [flat(inner) for inner in part] if is_nested else part[:2]

    if geometry["type"] == "GeometryCollection":
        return shapely.GeometryCollection(list(map(_flat_shape, geometry["geometries"])))
    try:
        return shape(geometry)
    except (TypeError, ValueError, shapely.errors.ShapelyError):
        return shape({**geometry, "coordinates": flat(geometry["coordinates"])})


def _is_blank(geometry: Any) -> bool:
    return not geometry or (
        geometry["type"] == "Point" and bool({None, ""} & set(geometry["coordinates"] or [None]))
    )


def _declared_crs(member: Any, source: str) -> str | None:
    if not member:
        return None
    details = member.get("properties") if isinstance(member, Mapping) else {"name": member}
    if not isinstance(details, Mapping) or not (details.get("name") or details.get("code")):
        raise ValueError(
            f"{source} gives its CRS by a link or in an unknown way, and links are not followed. "
            "Name the CRS in the file, such as EPSG:27700."
        )
    return crs_text(details.get("name") or details["code"])
