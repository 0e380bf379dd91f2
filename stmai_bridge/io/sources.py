"""Opening a source by what it holds, whatever its extension."""

import re
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..errors import name_some
from ..localfile import local_path, read_bytes
from .archive import PLAUSIBLE, ZIP, choose_member, members_of, open_archive, read_member
from .cautions import argument, caution
from .formats import refuse_markup, refuse_other_format, refuse_zipped_document
from .space import layers
from .space.layers import Layer
from .tables.columns import cell_text
from .tables.delimited import delimited_table, first_rows
from .tables.encoding import decode
from .tables.names import PLAIN_NAMES, Request
from .tables.numbers import is_number
from .tables.parquet import PARQUET, read_parquet
from .tables.statistical import R_FILE, STATA, read_r_file, read_stata
from .tables.table import SourceTable, frame_table
from .tables.workbook import OLD_EXCEL, workbook_table
from .time.spelling import parse_date

# Under any names, a table could be events if most of this many rows hold a date and two numbers.
_JUDGED_ROWS = 8
_TEXT = (".csv", ".tsv", ".tab", ".txt", ".dat")
_NAMES_A_MAP = re.compile(rb'"(FeatureCollection|Topology)"')


class _Content(NamedTuple):
    """What a file holds, its name, the layer still to be chosen, and the other files of its archive."""

    data: bytes
    source: str
    layer: str | None = None
    passed_over: tuple[str, ...] = ()


def open_events(source: Any, request: Request, sheet: str | None, layer: str | None) -> SourceTable | Layer:
    """Open a data frame, or a file of events."""
    if layers.is_geopandas(source):
        return layers.geopandas_layer(source)
    if isinstance(source, pd.DataFrame):
        return frame_table(source, "the data frame", "position")
    opened = _open_file(local_path(source), layer, partial(_events_rank, request))
    if isinstance(opened, Layer):
        return opened
    found = _events_in(opened, request, sheet)
    if isinstance(found, SourceTable):
        if opened.layer is not None and not R_FILE.match(opened.data):
            _warn_of_unused("layer", opened.layer, opened.source)
        if opened.passed_over:
            found.notes.append(f"Other files are not read: {name_some(map(repr, opened.passed_over))}.")
    return found


def _events_in(content: _Content, request: Request, sheet: str | None) -> SourceTable | Layer:
    data, name, layer, _ = content
    refuse_other_format(data, name)
    if sheet is not None and not data.startswith((OLD_EXCEL, ZIP)):
        _warn_of_unused("sheet", sheet, name)
    if R_FILE.match(data):
        return read_r_file(data, name, layer, request.encoding)
    if STATA.match(data):
        return frame_table(read_stata(data, name), name)
    if data.startswith((OLD_EXCEL, ZIP)):
        return workbook_table(data, name, request, sheet)
    if data.startswith(PARQUET):
        return read_parquet(data, name)
    text, used = decode(data, name, request.encoding, request.names + PLAIN_NAMES)
    if (found := layers.text_layer(text, name, layer)) is not None:
        return found
    refuse_markup(text, name)
    table = delimited_table(text, name, request)
    if used != "utf-8":
        table.notes.insert(0, f"The text is read as {used}.")
    if request.encoding is None and (used != "utf-8" or "\ufffd" in text):
        table.guessed_encoding = used
    return table


def _warn_of_unused(option: str, value: str, source: str) -> None:
    template = "{source} has no {option}s, so {given} is not used. Leave it out."
    caution(template, source=source, option=option, given=argument(option, str(value)))


def open_layer(source: Any, layer: str | None) -> Layer:
    """Open a file of geometries, a GeoPandas object, a GeoJSON mapping or a shapely geometry."""
    if isinstance(source, shapely.Geometry):
        return Layer("the polygon", np.array([source], dtype=object), pd.DataFrame(index=range(1)))
    if layers.is_geopandas(source):
        return layers.geopandas_layer(source)
    if isinstance(source, Mapping):
        return layers.json_layer(source, "the GeoJSON", layer)
    opened = _open_file(local_path(source), layer, _map_rank)
    found = opened if isinstance(opened, Layer) else _map_in(opened)
    if not isinstance(found, Layer):
        raise ValueError(
            f"{opened.source} is not GeoJSON, a shapefile (.shp or .zip), a GeoPackage, KML, TopoJSON or "
            "GeoParquet. Save it as one."
        )
    return found


def _map_in(content: _Content) -> SourceTable | Layer | None:
    data, name, layer, _ = content
    if data.startswith((OLD_EXCEL, ZIP)):
        return None
    if data.startswith(PARQUET):
        return read_parquet(data, name)
    return layers.text_layer(decode(data, name)[0], name, layer)


def _rank(judge: Callable[[_Content], int], data: bytes, name: str) -> int:
    """The rank of a file in an archive. A map or a workbook that cannot be opened may still be the data."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return judge(_Content(data, name)) if data.strip() else 0
    except ValueError:
        return 0 if name.lower().endswith((*_TEXT, ".json")) and not _NAMES_A_MAP.search(data) else PLAUSIBLE


def _map_rank(content: _Content) -> int:
    return PLAUSIBLE if isinstance(_map_in(content), Layer) else 0


def _events_rank(request: Request, content: _Content) -> int:
    if content.source.lower().endswith(_TEXT):
        text, _ = decode(content.data, content.source, request.encoding, request.names + PLAIN_NAMES)
        names, *rows = first_rows(text, request)
    elif isinstance(found := _events_in(content, request, None), Layer):
        places = ["x", "y"] if (shapely.get_num_coordinates(found.geometries) == 1).any() else []
        return 1 + request.score([*places, *map(str, found.attributes)])
    else:
        names, rows = found.names, list(zip(*(head.cells for head in found.heads), strict=True))
    texts = [list(map(cell_text, row)) for row in rows[:_JUDGED_ROWS]]
    numbers = np.array([sum(map(is_number, row)) for row in texts])
    dates = np.array([any(parse_date(text) for text in row if not is_number(text)) for row in texts])
    # Prose may name the columns too, but few of its lines hold a number or a date.
    if 2 * np.count_nonzero(numbers + dates) <= len(texts):
        return 0
    is_like_events = np.count_nonzero((numbers >= 2) & dates) > _JUDGED_ROWS / 2
    return max(1 + request.score(names), PLAUSIBLE if is_like_events else 0)


def _open_file(path: Path, layer: str | None, judge: Callable[[_Content], int]) -> Layer | _Content:
    """A shapefile or a GeoPackage; or else the content. `judge` ranks the files of an archive."""
    data, name = read_bytes(path), path.name
    if data.startswith(layers.SHAPEFILE):
        beside = [other.name for other in path.parent.iterdir()]
        return layers.shapefile_layer(name, beside, lambda part: read_bytes(path.parent / part), name)
    if data.startswith(layers.GEOPACKAGE):
        parts, journal = {".gpkg": data}, path.with_name(f"{name}-wal")
        if journal.is_file():  # it holds the latest changes
            parts[".gpkg-wal"] = read_bytes(journal)
        return layers.gdal_layer(parts, name, layer)
    if not data.startswith(ZIP):
        return _Content(data, name, layer)
    archive = open_archive(data, name)
    members = members_of(archive)
    refuse_zipped_document(members, name)
    if any(member.startswith("xl/") for member in archive.namelist()):  # an xlsx file
        return _Content(data, name, layer)
    if shapefiles := {PurePosixPath(one).stem: one for one in members if one.lower().endswith(".shp")}:
        main = shapefiles[layers.choose_layer(list(shapefiles), layer, name)]
        return layers.shapefile_layer(main, members, partial(read_member, archive, source=name), name)
    # `layer` names a file of the archive, or else a layer of its only file.
    names_file = any(layer in (member, Path(member).name, Path(member).stem) for member in members)
    wanted, layer = (layer, None) if names_file else (None, layer)
    data, name, others = choose_member(archive, name, wanted, partial(_rank, judge))
    if data.startswith(layers.GEOPACKAGE):
        return layers.gdal_layer({".gpkg": data}, name, layer)
    return _Content(data, name, layer, tuple(others))
