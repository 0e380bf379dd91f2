"""Opening a source by what it holds, whatever its extension."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..localfile import local_path, read_bytes
from .archive import ZIP, members_of, only_member, open_archive
from .space import layers
from .space.layers import Layer
from .tables.delimited import delimited_table
from .tables.encoding import decode
from .tables.names import PLAIN_NAMES, Request
from .tables.parquet import PARQUET, read_parquet
from .tables.table import SourceTable, frame_table
from .tables.workbook import OLD_EXCEL, is_workbook, workbook_table


def open_events(
    source: Any, request: Request, encoding: str | None, sheet: str | None, layer: str | None
) -> SourceTable | Layer:
    """Open a data frame, or a file of events."""
    if layers.is_geopandas(source):
        return layers.geopandas_layer(source)
    if isinstance(source, pd.DataFrame):
        return frame_table(source, "the data frame")
    opened = _open_file(local_path(source), layer)
    if isinstance(opened, Layer):
        return opened
    data, name, layer = opened
    if data.startswith((OLD_EXCEL, ZIP)):
        return workbook_table(data, name, request, sheet)
    if data.startswith(PARQUET):
        frame, geo = read_parquet(data, name)
        return (
            frame_table(frame, name, "row", 1) if geo is None else layers.geoparquet_layer(frame, geo, name)
        )
    text, encoding = decode(data, name, encoding, request.names + PLAIN_NAMES)
    if (found := layers.text_layer(text, name, layer)) is not None:
        return found
    table = delimited_table(text, name, request)
    if encoding != "utf-8":
        table.notes.insert(0, f"The text is read as {encoding}.")
    return table


def open_layer(source: Any, layer: str | None) -> Layer:
    """Open a file of geometries, a GeoPandas object, a GeoJSON mapping or a shapely geometry."""
    if isinstance(source, shapely.Geometry):
        return Layer("the polygon", np.array([source], dtype=object), pd.DataFrame(index=range(1)))
    if layers.is_geopandas(source):
        return layers.geopandas_layer(source)
    if isinstance(source, Mapping):
        return layers.json_layer(source, "the GeoJSON", layer)
    opened = _open_file(local_path(source), layer)
    if isinstance(opened, Layer):
        return opened
    data, name, layer = opened
    found = None
    if data.startswith(PARQUET):
        frame, geo = read_parquet(data, name)
        found = None if geo is None else layers.geoparquet_layer(frame, geo, name)
    elif not data.startswith((OLD_EXCEL, ZIP)):
        found = layers.text_layer(decode(data, name)[0], name, layer)
    if found is None:
        raise ValueError(
            f"{name} is not GeoJSON, a shapefile (.shp or .zip), a GeoPackage, KML, TopoJSON or GeoParquet. "
            "Save it as one."
        )
    return found


def _open_file(path: Path, layer: str | None) -> Layer | tuple[bytes, str, str | None]:
    """A shapefile or a GeoPackage; or else the content, its name, and the layer still to be chosen."""
    data, name = read_bytes(path), path.name
    if data.startswith(layers.SHAPEFILE):
        return layers.shapefile_layer(path)
    if data.startswith(layers.GEOPACKAGE):
        journal = path.with_name(f"{name}-wal")
        return layers.geopackage_layer(data, name, layer, read_bytes(journal) if journal.is_file() else None)
    if data.startswith(ZIP) and not is_workbook(archive := open_archive(data, name)):
        members = members_of(archive)
        if any(member.lower().endswith(".shp") for member in members):
            return layers.zipped_shapefile_layer(archive, name, layer)
        # `layer` names a file of the archive, or else a layer of its only file.
        names_file = any(layer in (member, Path(member).name, Path(member).stem) for member in members)
        data, name = only_member(archive, name, layer if names_file else None)
        layer = None if names_file else layer
        if data.startswith(layers.GEOPACKAGE):
            return layers.geopackage_layer(data, name, layer, None)
    return data, name, layer
