"""Geometries with attributes and a CRS: GeoJSON, shapefiles, GeoPackages and GeoPandas objects."""

import io
import json
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import shape

from ...errors import name_some
from ...localfile import check_size, local_path, read_bytes
from ..tables.encoding import decode
from ..tables.table import Lines, check_rows
from .projection import crs_text

_SHAPEFILE, _GEOPACKAGE, ZIP = b"\x00\x00\x27\x0a", b"SQLite format 3\x00", b"PK\x03\x04"
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


class Layer(NamedTuple):
    """Shapely geometries (None where a feature has none), a row of attributes for each, and their CRS."""

    source: str
    geometries: Any
    attributes: pd.DataFrame
    crs: str | None = None
    is_geojson: bool = False

    @property
    def lines(self) -> Lines:
        """The features' numbers, from 1."""
        return Lines(self.source, "feature", np.arange(1, len(self.geometries) + 1))


def read_layer(source: Any, layer: str | None = None) -> Layer:
    """Read a file, a GeoPandas object, a GeoJSON mapping or a shapely geometry."""
    if isinstance(source, shapely.Geometry):
        return Layer("the polygon", np.array([source], dtype=object), pd.DataFrame(index=range(1)))
    if is_geopandas(source):
        is_frame = isinstance(source, pd.DataFrame)
        others = source.drop(columns=source.geometry.name) if is_frame else pd.DataFrame(index=source.index)
        geometries = np.array(source.geometry.to_numpy(), dtype=object)
        return Layer("the data frame", geometries, pd.DataFrame(others), _usable_crs(source.crs))
    if isinstance(source, Mapping):
        return _geojson_layer(source, "the GeoJSON")
    path = local_path(source)
    data = read_bytes(path)
    if is_binary_layer(data):
        return binary_layer(data, path, layer)
    text, _ = decode(data, path.name)
    if not is_json(text):
        raise ValueError(
            f"{path.name} is not GeoJSON, a shapefile (.shp or .zip) or a GeoPackage. Save it as one."
        )
    return json_layer(text, path.name)


def is_geopandas(source: Any) -> bool:
    """Whether this is a GeoSeries or a GeoDataFrame with a geometry, without importing GeoPandas."""
    return hasattr(type(source), "geometry") and hasattr(source, "geometry")


def is_binary_layer(data: bytes) -> bool:
    """Whether a file starts as a shapefile, a GeoPackage or a zip archive does."""
    return data.startswith((_SHAPEFILE, _GEOPACKAGE, ZIP))


def is_json(text: str) -> bool:
    """Whether a text starts as JSON does."""
    return re.match(r'\s*((```|//).*\n\s*)?(\[\s*)?\{\s*["}]', text) is not None


def json_layer(text: str, source: str) -> Layer:
    """Read GeoJSON. GDAL is not used for it, since it would fetch a CRS that the file gives as a link."""
    try:
        document = json.loads(re.sub(r"\A\s*```\w*|```\s*\Z", "", text), strict=False)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{source} is not valid JSON: {error.msg} on line {error.lineno}, column {error.colno}. "
            "Mend it there, or export it again."
        ) from None
    except RecursionError:
        raise ValueError(f"{source} is nested too deeply to be GeoJSON. Export it again.") from None
    return _geojson_layer({"features": document} if isinstance(document, list) else document, source)


def open_archive(data: bytes, source: str) -> zipfile.ZipFile:
    """A zip archive whose content is within the limit on size."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except zipfile.BadZipFile:
        raise ValueError(f"{source} is damaged or cut short. Copy it or save it again.") from None
    check_size(sum(member.file_size for member in archive.infolist()), source)
    return archive


def binary_layer(data: bytes, path: Path, layer: str | None) -> Layer:
    """Read a shapefile, a zipped one or a GeoPackage, through pyogrio.

    GDAL gets copies under plain names: it reads "!" and some prefixes in a path as instructions.
    """
    if data.startswith(_GEOPACKAGE):
        parts = {".gpkg": data}
        if (journal := path.with_name(f"{path.name}-wal")).is_file():
            parts[".gpkg-wal"] = read_bytes(journal)
    elif data.startswith(ZIP):
        parts, layer = _zipped_shapefile(open_archive(data, path.name), path.name, layer), None
    else:
        beside = [other.name for other in path.parent.iterdir()]
        parts, layer = _shapefile_parts(path.name, beside, lambda name: read_bytes(path.parent / name)), None
    with tempfile.TemporaryDirectory() as folder:
        for suffix, content in parts.items():
            Path(folder, f"layer{suffix}").write_bytes(content)
        return _read_with_gdal(
            Path(folder, "layer.gpkg" if ".gpkg" in parts else "layer.shp"), path.name, layer
        )


def _zipped_shapefile(archive: zipfile.ZipFile, source: str, layer: str | None) -> dict[str, bytes]:
    members = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    shapefiles = {PurePosixPath(name).stem: name for name in members if name.lower().endswith(".shp")}
    if not shapefiles:
        raise ValueError(
            f"{source} is an archive with no shapefile in it. Unpack it, or save it as CSV or xlsx."
        )
    try:
        return _shapefile_parts(
            shapefiles[_choose_layer(list(shapefiles), layer, source)], members, archive.read
        )
    except (zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise ValueError(
            f"{source} cannot be unpacked ({error}). Unpack it yourself and give the .shp."
        ) from None


def _shapefile_parts(main: str, names: list[str], read: Callable[[str], bytes]) -> dict[str, bytes]:
    beside = {name[-4:].lower(): name for name in names if name[:-4] == main[:-4]}
    if ".shx" not in beside or ".shp" not in beside:
        raise ValueError(
            f"{main} lacks its .shx file. A shapefile is several files: keep them in one folder."
        )
    parts = {suffix: read(beside[suffix]) for suffix in _SHAPEFILE_PARTS if suffix in beside}
    if not parts[".shp"].startswith(_SHAPEFILE):
        raise ValueError(f"{main} is not a shapefile. Export it again.")
    return parts


def _choose_layer(names: list[str], wanted: str | None, source: str) -> str:
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    raise ValueError(
        f"{source} has the layers {name_some(map(repr, names), 20) or 'none'}. Choose one with layer= of "
        "read_events, read_window or read_zones (--layer, --window-layer, --population-layer)."
    )


def _read_with_gdal(path: Path, source: str, layer: str | None) -> Layer:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        spatial = [str(name) for name, kind in pyogrio.list_layers(path) if kind is not None]
        layer = _choose_layer(spatial, layer, source)
        check_rows(pyogrio.read_info(path, layer=layer)["features"], source)
        meta, _, shapes, fields = pyogrio.raw.read(path, layer=layer, force_2d=True, datetime_as_string=True)
        geometries = shapely.from_wkb(shapes, on_invalid="fix")
    except (DataLayerError, DataSourceError, shapely.errors.ShapelyError, UnicodeDecodeError) as error:
        reason = str(error).replace(str(path), source)
        raise ValueError(f"{source} cannot be read: {reason.rstrip('.')}. Export it again.") from None
    attributes = pd.DataFrame(dict(zip(meta["fields"], fields, strict=True)), index=range(len(geometries)))
    return Layer(source, geometries, attributes, _usable_crs(meta["crs"]))


def _usable_crs(crs: Any) -> str | None:
    # A GeoPackage with no CRS names a placeholder.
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
                geometries[position] = None if _is_blank(geometry) else shape(geometry)
            properties.append(dict(feature.get("properties") or {}))
        except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
            reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
            raise ValueError(
                f"Feature {position + 1} of {source} is not valid GeoJSON: {reason}. Export it again."
            ) from None
    attributes = pd.DataFrame(properties, index=range(len(features)))
    return Layer(source, geometries, attributes, _declared_crs(document.get("crs"), source), is_geojson=True)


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
