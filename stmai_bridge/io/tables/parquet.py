"""Parquet files, through pyarrow, with any geometry in GeoParquet's encodings or in Parquet's own types."""

import json
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import shape

from ...geometry.georeference import LONLAT
from ...localfile import check_size
from ..space.layers import Layer, usable_crs
from .table import SourceTable, check_rows, frame_table

PARQUET = b"PAR1"


def read_parquet(data: bytes, source: str) -> SourceTable | Layer:
    """The table, or the layer if the file has a geometry."""
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise ValueError(
            f"{source} is a Parquet file, and reading it needs pyarrow. Run: pip install pyarrow"
        ) from None
    try:
        # In nanoseconds, the default, the INT96 dates of Spark and Hive wrap round before 1678.
        file = parquet.ParquetFile(pyarrow.BufferReader(data), coerce_int96_timestamp_unit="us")
        about = file.metadata
        check_rows(about.num_rows, source)
        check_size(sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups)), source)
        frame, geo = file.read().to_pandas(), _geo_description(about)
    except (pyarrow.ArrowException, OSError, json.JSONDecodeError) as error:
        raise ValueError(f"{source} is a damaged Parquet file ({error}). Export it again.") from None
    return frame_table(frame, source) if geo is None else _layer(frame, geo, source)


def _geo_description(metadata: Any) -> dict[str, Any] | None:
    """GeoParquet's description of the geometry, from pyarrow's metadata of a file. None for a plain table."""
    entries = metadata.metadata or {}
    if b"geo" in entries:
        return json.loads(entries[b"geo"])
    for column in metadata.schema:
        own = json.loads(column.logical_type.to_json())
        if own["Type"] in ("Geometry", "Geography"):
            crs = own.get("crs") or LONLAT
            kind, _, key = crs.partition(":")
            if kind == "srid":
                crs = None if key == "0" else f"EPSG:{key}"
            elif kind == "projjson":
                crs = entries.get(key.encode(), crs.encode()).decode()
            edges = own.get("algorithm", "spherical") if own["Type"] == "Geography" else "planar"
            return {"primary_column": column.path, "columns": {column.path: {"crs": crs, "edges": edges}}}
    return None


def _layer(frame: pd.DataFrame, geo: dict[str, Any], source: str) -> Layer:
    try:
        column = geo["primary_column"]
        about = geo["columns"][column]
        cells, encoding = frame[column].to_numpy(dtype=object, na_value=None), about.get("encoding", "WKB")
        geometries = shapely.from_wkb(cells) if encoding.upper() == "WKB" else _nested_shapes(cells, encoding)
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise ValueError(f"The geometry of {source} cannot be read. Export it again, as WKB.") from None
    edges = about.get("edges") or "planar"
    crs = usable_crs(about.get("crs", LONLAT)) or (None if edges == "planar" else LONLAT)
    return Layer(source, geometries, frame.drop(columns=column), crs, edges=edges)


def _nested_shapes(cells: Any, kind: str) -> Any:
    """The shapes of an encoding such as "point", which nests pairs of x and y."""
    with np.errstate(invalid="ignore"):
        shapes = (cell if cell is None else shape({"type": kind, "coordinates": _xy(cell)}) for cell in cells)
        return np.fromiter(shapes, dtype=object)


def _xy(part: Any) -> list[Any]:
    return [part["x"], part["y"]] if isinstance(part, dict) else [_xy(inner) for inner in part]
