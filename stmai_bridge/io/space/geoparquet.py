"""The geometries of a Parquet file, in GeoParquet's encodings or in Parquet's own geometry types."""

import json
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import shape

from ...geometry.georeference import LONLAT


def geo_description(metadata: Any) -> dict[str, Any] | None:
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


def geometries_in(column: pd.Series, encoding: str) -> Any:
    """The shapes of well-known binary, or of an encoding such as "point", which nests pairs of x and y."""
    cells = column.to_numpy(dtype=object, na_value=None)
    if encoding.upper() == "WKB":
        return shapely.from_wkb(cells)
    with np.errstate(invalid="ignore"):
        shapes = (
            cell if cell is None else shape({"type": encoding, "coordinates": _xy(cell)}) for cell in cells
        )
        return np.fromiter(shapes, dtype=object)


def _xy(part: Any) -> list[Any]:
    return [part["x"], part["y"]] if isinstance(part, dict) else [_xy(inner) for inner in part]
