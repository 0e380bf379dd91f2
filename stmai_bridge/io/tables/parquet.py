"""Parquet files, through pyarrow."""

import json
from typing import Any

import pandas as pd

from ...localfile import check_size
from ..space.geoparquet import geo_description
from .table import check_rows

PARQUET = b"PAR1"


def read_parquet(data: bytes, source: str) -> tuple[pd.DataFrame, dict[str, Any] | None]:
    """The table, and what a GeoParquet file says of its geometry."""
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
        return file.read().to_pandas(), geo_description(about)
    except (pyarrow.ArrowException, OSError, json.JSONDecodeError) as error:
        raise ValueError(f"{source} is a damaged Parquet file ({error}). Export it again.") from None
