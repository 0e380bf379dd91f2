"""The data frames of R's .rds and .RData files, and of Stata's. No R is needed, and no code is run."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...errors import name_some
from ..cautions import argument, refusal
from ..space.layers import Layer
from ..space.projection import crs_text
from .table import SourceTable, frame_table

# An .RData file names itself. An .rds file starts with its version, in binary or as text.
R_FILE = re.compile(
    rb"RD[XAB][23]\r?\n|X\n\x00\x00\x00[\x02\x03]|B\n[\x02\x03]\x00\x00\x00|A\r?\n[23]\r?\n\d{6}"
)
# Before Stata 13, a file starts with its version, its byte order and a 1.
STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")
_SECONDS = {"secs": 1, "mins": 60, "hours": 3_600, "days": 86_400, "weeks": 604_800}


def read_stata(data: bytes, source: str) -> pd.DataFrame:
    """The table, with its dates, and with labels in place of codes."""
    try:
        try:
            return pd.read_stata(io.BytesIO(data))
        except ValueError:  # pandas refuses a label that several codes share
            return pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    except Exception as error:  # pandas lets through whatever its parser raises
        raise ValueError(f"{source} is a damaged Stata file ({error}). Save it again, or as CSV.") from None


def read_r_file(data: bytes, source: str, wanted: str | None, encoding: str | None) -> SourceTable | Layer:
    """The data frame that is wanted, or the only one. `encoding` is that of text which R has not marked."""
    import rdata

    classes: dict[Any, Any] = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "data.frame": _table,
        "sfc_POINT": _points,
        "Date": lambda days, _: _durations(days, _SECONDS["days"]) + np.datetime64(0, "us"),
        "POSIXct": _moments,
        "POSIXlt": _calendar_times,
        "difftime": lambda lengths, about: _durations(lengths, _SECONDS[about["units"][0]]),
        "ITime": lambda seconds, _: _durations(seconds, 1),
        "integer64": _long_integers,
    }
    try:
        # rdata warns of each class that it passes over, such as a tibble's.
        with warnings.catch_warnings(action="ignore"):
            parsed = rdata.parser.parse_data(data)
            encoding = encoding or parsed.extra.encoding or "utf-8"
            convert = partial(rdata.conversion.convert, constructor_dict=classes, default_encoding=encoding)
            tables = list(_data_frames(parsed.object, "", convert))
    except UnicodeDecodeError:
        raise ValueError(
            f"The text in {source} is not in the encoding {encoding}. Give the right one with encoding= "
            "(--encoding), such as cp1252."
        ) from None
    except Exception as error:  # rdata lets through whatever its parser raises
        raise ValueError(
            f"{source} is an R file that cannot be read ({error!r}). In R, save the table with write.csv."
        ) from None
    if not tables:
        raise ValueError(f"{source} holds no data frame. In R, make one with as.data.frame and save that.")
    chosen = [table for name, table in tables if wanted in (None, name)]
    if len(chosen) != 1:
        template = "{source} holds the data frames {names}. Choose one with {remedy}."
        names = name_some((repr(name) for name, _ in tables), 20)
        raise refusal(template, source=source, names=names, remedy=argument("layer"))
    if isinstance(found := chosen[0], Layer):
        return found._replace(source=source, crs=found.crs and crs_text(found.crs))
    return frame_table(found, source)


def _data_frames(node: Any, name: str, convert: Callable[[Any], Any]) -> Iterator[tuple[str, Any]]:
    """The data frames of a file or a list. Other objects are left alone: rdata cannot convert them all."""
    while node.info.type.name == "LIST":  # a workspace is a chain of names and objects
        yield from _data_frames(node.value[0], str(convert(node.tag)), convert)
        node = node.value[1]
    if node.info.type.name == "VEC" and node.attributes:
        about = convert(node.attributes)
        if "data.frame" in about.get("class", ()):
            yield name, convert(node)
        elif "names" in about and "class" not in about:
            for inner, element in zip(about["names"], node.value, strict=True):
                yield from _data_frames(element, f"{name}${inner}" if name else str(inner), convert)


def _table(columns: Mapping[str, Any], about: Mapping[str, Any]) -> pd.DataFrame | Layer:
    """A data frame, or the layer of one of sf's points. Columns that are lists or matrices are left empty."""
    if len(columns) < len(about["names"]):
        raise ValueError("two columns have the same name")
    geometry = columns.get(about["sf_column"][0]) if "sf_column" in about else None
    plain = {
        str(name): pd.Series(cells) if getattr(cells, "ndim", 0) == 1 else pd.Series(dtype=float)
        for name, cells in columns.items()
    }
    frame = pd.DataFrame(plain)
    return geometry._replace(attributes=frame) if isinstance(geometry, Layer) else frame


def _points(positions: list[Any], about: Mapping[str, Any]) -> Layer:
    xy = np.array([np.asarray(position)[:2] for position in positions], dtype=float).reshape(-1, 2)
    crs = about["crs"].get("wkt", about["crs"].get("proj4string"))[0]
    return Layer("", shapely.points(xy), pd.DataFrame(), crs and str(crs))


def _durations(numbers: Any, seconds: int) -> Any:
    values: Any = np.ma.masked_invalid(np.ma.asarray(numbers, dtype=float)).filled(np.nan)
    return np.round(values * seconds * 1e6).astype("timedelta64[us]")


def _moments(seconds: Any, about: Mapping[str, Any]) -> Any:
    """POSIXct in its own zone. One that names none, or none that is known here, stays in UTC."""
    moments = pd.DatetimeIndex(_durations(seconds, 1) + np.datetime64(0, "us"), tz="UTC")
    with suppress(LookupError, ValueError):
        return moments.tz_convert(str(about["tzone"][0]) or "UTC")
    return moments


def _calendar_times(fields: Mapping[str, Any], _: Any) -> Any:
    """POSIXlt as its clock shows it. Years count from 1900, and months from 0."""
    months = np.ma.filled(12 * (fields["year"] - 70) + fields["mon"], 0).astype("datetime64[M]")
    minutes = ((fields["mday"] - 1) * 24 + fields["hour"]) * 60 + fields["min"]
    return months + _durations(minutes * 60 + fields["sec"], 1)


def _long_integers(stored: Any, _: Any) -> Any:
    """bit64 keeps its integers in the bits of doubles, and the lowest stands for NA."""
    values = np.asarray(stored, dtype=float).view(np.int64)
    return np.where(values == np.iinfo(np.int64).min, np.nan, values)
