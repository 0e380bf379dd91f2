"""Opening a source by what it holds, whatever its extension."""

import re
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..errors import DataWarning, name_some, warn
from ..localfile import local_path, read_bytes
from ..messages import Message
from .archive import ZIP, choose_member, members_of, open_archive
from .cautions import argument
from .formats import refuse_markup, refuse_other_format, refuse_zipped_document
from .space import layers
from .space.coordinates import possible_places
from .space.layers import Layer
from .space.projection import crs_text
from .tables.columns import heads_of
from .tables.delimited import delimited_table
from .tables.encoding import decode
from .tables.names import PLAIN_NAMES, Request
from .tables.parquet import PARQUET, read_parquet
from .tables.r_files import R_FILE, read_r_file
from .tables.stata import STATA, read_stata
from .tables.table import SourceTable, frame_table
from .tables.workbook import OLD_EXCEL, is_workbook, workbook_table
from .time.candidates import might_hold_times

_NAMES_A_MAP = re.compile(rb'"(FeatureCollection|Topology)"')


class _Content(NamedTuple):
    """What a file holds, its name, the layer still to be chosen, and the other files of its archive."""

    data: bytes
    name: str
    layer: str | None = None
    passed_over: tuple[str, ...] = ()


def open_events(
    source: Any, request: Request, encoding: str | None, sheet: str | None, layer: str | None
) -> SourceTable | Layer:
    """Open a data frame, or a file of events."""
    if layers.is_geopandas(source):
        return layers.geopandas_layer(source)
    if isinstance(source, pd.DataFrame):
        return frame_table(source, "the data frame")
    read = partial(_events_in, request=request, encoding=encoding, sheet=sheet)
    opened = _open_file(local_path(source), layer, partial(_merit, partial(read, sheet=None)))
    if isinstance(opened, Layer):
        return opened
    found = read(opened)
    if opened.layer is not None and isinstance(found, SourceTable) and not R_FILE.match(opened.data):
        _warn_of_unused("layer", opened.layer, opened.name)
    if opened.passed_over and isinstance(found, SourceTable):
        found.notes.append(f"Other files are not read: {name_some(map(repr, opened.passed_over))}.")
    return found


def _events_in(
    content: _Content, request: Request, encoding: str | None, sheet: str | None
) -> SourceTable | Layer:
    data, name, layer, _ = content
    refuse_other_format(data, name)
    if sheet is not None and not data.startswith((OLD_EXCEL, ZIP)):
        _warn_of_unused("sheet", sheet, name)
    if R_FILE.match(data):
        frame, points, crs = read_r_file(data, name, layer, encoding)
        return (
            frame_table(frame, name, "row", 1)
            if points is None
            else Layer(name, points, frame, crs and crs_text(crs))
        )
    if STATA.match(data):
        return frame_table(read_stata(data, name), name, "row", 1)
    if data.startswith((OLD_EXCEL, ZIP)):
        return workbook_table(data, name, request, sheet)
    if data.startswith(PARQUET):
        frame, geo = read_parquet(data, name)
        return (
            frame_table(frame, name, "row", 1) if geo is None else layers.geoparquet_layer(frame, geo, name)
        )
    text, used = decode(data, name, encoding, request.names + PLAIN_NAMES)
    if (found := layers.text_layer(text, name, layer)) is not None:
        return found
    refuse_markup(text, name)
    table = delimited_table(text, name, request)
    if used != "utf-8":
        table.notes.insert(0, f"The text is read as {used}.")
    if encoding is None and (used != "utf-8" or "\ufffd" in text):
        table.guessed_encoding = used
    return table


def _warn_of_unused(option: str, value: str, source: str) -> None:
    template = "{source} has no {option}s, so {given} is not used. Leave it out."
    warn(Message(template, source=source, option=option, given=argument(option, str(value))), DataWarning)


def open_layer(source: Any, layer: str | None) -> Layer:
    """Open a file of geometries, a GeoPandas object, a GeoJSON mapping or a shapely geometry."""
    if isinstance(source, shapely.Geometry):
        return Layer("the polygon", np.array([source], dtype=object), pd.DataFrame(index=range(1)))
    if layers.is_geopandas(source):
        return layers.geopandas_layer(source)
    if isinstance(source, Mapping):
        return layers.json_layer(source, "the GeoJSON", layer)
    opened = _open_file(local_path(source), layer, partial(_merit, _map_in))
    if isinstance(opened, Layer):
        return opened
    name, found = opened.name, _map_in(opened)
    if found is None:
        raise ValueError(
            f"{name} is not GeoJSON, a shapefile (.shp or .zip), a GeoPackage, KML, TopoJSON or GeoParquet. "
            "Save it as one."
        )
    return found


def _map_in(content: _Content) -> Layer | None:
    data, name, layer, _ = content
    if data.startswith(PARQUET):
        frame, geo = read_parquet(data, name)
        return None if geo is None else layers.geoparquet_layer(frame, geo, name)
    return (
        None if data.startswith((OLD_EXCEL, ZIP)) else layers.text_layer(decode(data, name)[0], name, layer)
    )


def _merit(read: Callable[[_Content], SourceTable | Layer | None], data: bytes, name: str) -> int:
    """2 for a file of an archive that could be what is wanted, 1 for another table of numbers, and else 0."""
    try:
        with warnings.catch_warnings(action="ignore"):
            found = read(_Content(data, name))
    except ValueError:
        # Prose and descriptions come as these. Any other file may be the data, and its fault must be told.
        is_prose = name.lower().endswith((".txt", ".json")) and not _NAMES_A_MAP.search(data)
        return 0 if is_prose else 2
    if not isinstance(found, SourceTable):
        return 0 if found is None else 2
    # Prose splits into columns too, but few of their cells have digits.
    filled = [head for head in heads_of(found) if len(head.sample) > len(head.cells) / 3]
    n_numeric = sum(head.holds_numbers for head in filled)
    could_be_events = any(map(might_hold_times, filled)) and (n_numeric >= 2 or possible_places(filled))
    return 2 if could_be_events else min(n_numeric, 1)


def _open_file(path: Path, layer: str | None, merit: Callable[[bytes, str], int]) -> Layer | _Content:
    """A shapefile or a GeoPackage; or else the content. `merit` ranks the files of an archive."""
    data, name = read_bytes(path), path.name
    others: list[str] = []
    if data.startswith(layers.SHAPEFILE):
        return layers.shapefile_layer(path)
    if data.startswith(layers.GEOPACKAGE):
        journal = path.with_name(f"{name}-wal")
        return layers.geopackage_layer(data, name, layer, read_bytes(journal) if journal.is_file() else None)
    if data.startswith(ZIP):
        archive = open_archive(data, name)
        members = members_of(archive)
        refuse_zipped_document(members, name)
        if is_workbook(archive):
            return _Content(data, name, layer)
        if any(member.lower().endswith(".shp") for member in members):
            return layers.zipped_shapefile_layer(archive, name, layer)
        # `layer` names a file of the archive, or else a layer of its only file.
        names_file = any(layer in (member, Path(member).name, Path(member).stem) for member in members)
        data, name, others = choose_member(archive, name, layer if names_file else None, merit)
        layer = None if names_file else layer
        if data.startswith(layers.GEOPACKAGE):
            return layers.geopackage_layer(data, name, layer, None)
    return _Content(data, name, layer, tuple(others))
