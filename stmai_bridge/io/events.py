"""From a file or a data frame to a pattern."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..geometry.georeference import is_geographic
from ..geometry.labels import types_from
from ..geometry.pattern import Origin, PointPattern, pattern_of, repeated_rows, repeats_message
from ..geometry.window import Window
from .cautions import caution
from .counts import likely_key, repeat_by_count
from .records import Reading
from .rows import read_records
from .sources import open_events
from .space.layers import Layer
from .space.placing import convex_hull, place_records
from .space.projection import given_crs
from .tables.names import Request
from .time.period import parse_period, time_records, unit_name
from .types import Crs, FilePath, Period, Shapes


def read_events(
    source: FilePath | pd.DataFrame,
    *,
    x: str | None = None,
    y: str | None = None,
    t: str | Sequence[str] | None = None,
    window: Window | Shapes | None = None,
    period: Period | None = None,
    time_unit: str | None = None,
    length_unit: str | None = None,
    crs: Crs | None = None,
    projection: Crs | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    layer: str | None = None,
    verbose: bool = True,
    count: str | Literal[False] | None = None,
    key: str | None = None,
    type: str | None = None,
) -> PointPattern:
    """Read events, project them to kilometres, and turn their dates into numbers.

    Rows with no place or time, or outside the window, are left out with a warning. The pattern's
    `reading` records what was read, assumed and left out.

    Parameters
    ----------
    source : str, path or DataFrame
        A local file (delimited text, Excel, Parquet, .rds, .RData, Stata, GeoJSON, KML, shapefile,
        GeoPackage, or a zip of one), or a data frame of pandas or GeoPandas.
    x, y, t : str, optional
        The columns of the place and the time; plainly named ones are found. `t` may be a list: a date and
        its time of day, or year, month, day, hour, minute and second. No other column is joined to a list.
        For a column of pairs, give it as `x` if x or the longitude comes first, and as `y` otherwise.
    window : Window, str, path or polygon, optional
        The study region: what `read_window` reads, or a Window. By default the events' convex hull.
    period : (start, end), optional
        The start and the end, as dates (the last is included) or numbers. By default the events' span.
    time_unit : str, optional
        What dates are counted in: "second", "minute", "hour", "day" (the default), "week", "month" or "year".
        Times that are numbers already are not converted, and this only names their unit.
    length_unit : str, optional
        "km" (the default) or "m". Coordinates with no CRS are not converted, and this only names their unit.
    crs : str, int or pyproj.CRS, optional
        The CRS of the source's coordinates, such as "EPSG:27700", or "planar" to use them as they are.
        By default the source's own, or WGS 84 for columns named as longitude and latitude.
    projection : str, int or pyproj.CRS, optional
        The CRS in which to measure distances. By default the source's if that is a faithful one, else UTM
        where the extent suits it, else an equal-area projection.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. Needed only if no date in the column tells.
    date_format : str, optional
        A `strptime` pattern; or, for numbers, "excel", "unix", "unix-ms" or "number".
    decimal, encoding, sheet, layer : str, optional
        The decimal mark, the text encoding, the workbook's sheet and the file's layer, if in doubt.
        `layer` also chooses a file of a zip archive, or a data frame of an .RData file.
    verbose : bool
        Whether to print which columns were found.
    count : str or False, optional
        The column that says how many events each row stands for. False takes every row as one event, even
        if it has a count or records an absence.
    key : str, optional
        The column whose value is shared by the records of one incident, for `merge_records` and the report.
    type : str, optional
        The column of each event's type, such as its strain. The rules are those of `PointPattern`.

    Returns
    -------
    PointPattern
        The events in their window.

    Examples
    --------
    >>> import pandas as pd, shapely
    >>> cases = pd.DataFrame({"Lat": [39.47, 39.46], "Lon": [-0.37, -0.39], "date": ["7/1/13", "21/1/13"]})
    >>> events = read_events(cases, window=shapely.box(-0.42, 39.44, -0.32, 39.51), time_unit="week")
    Columns of the data frame: x = Lon, y = Lat, t = date
    >>> events.coords.round(1).tolist()
    [[726.2, 4372.2, 0.0], [724.5, 4371.1, 2.0]]
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal={decimal!r} is not a decimal mark. Use '.' or ','.")
    if isinstance(window, Window) and period is not None:
        raise ValueError("The window has its period already. Leave out period=, or give window.polygon.")
    period = window.t if isinstance(window, Window) else period
    ends = None if period is None else parse_period(period, dayfirst)
    if count is True:
        raise ValueError("count=True does not say which column holds the counts. Give its name.")
    t_is_list = isinstance(t, list | tuple)
    request = Request(
        x=_label(x),
        y=_label(y),
        t=() if t is None else tuple(map(str, t if t_is_list else [t])),
        count=_label(count),
        key=_label(key),
        type=_label(type),
        t_is_list=t_is_list,
        degrees=None if crs is None else is_geographic(given_crs(crs)),
        dayfirst=dayfirst,
        date_format=date_format,
        decimal=decimal,
        encoding=encoding,
    )
    opened = open_events(source, request, sheet, layer)
    records = read_records(opened, request)
    polygon, georeference = place_records(records, window, crs, projection, length_unit)
    span, georeference = time_records(records, ends, unit_name(time_unit), georeference)
    polygon = convex_hull(records, georeference) if polygon is None else polygon
    # Rows with no event show where and when someone looked, so the window and the period were made with them.
    n_rows = len(records.xy) + sum(map(len, records.dropped.values()))
    hint = None if request.key else likely_key(records)
    repeat_by_count(records)

    coords = records.xyt
    repeats = repeated_rows(coords)
    if len(repeats):
        lines = records.lines._replace(numbers=np.unique(records.lines.numbers[repeats]))
        caution(repeats_message(len(repeats), len(coords), lines.name()))
    types = None
    if request.type:
        types, spellings = types_from(records.labels, len(coords), records.lines.name)
        records.notes += [f"The types are {types}.", *spellings]
    reading = Reading(
        source=records.lines.source,
        n_rows=n_rows,
        n_events=len(coords),
        n_repeated=len(repeats),
        columns=records.columns,
        dropped=records.dropped,
        counted_in=records.lines.noun,
        time_step=records.step,
        time_resolution=records.resolution,
        notes=tuple(records.notes),
        likely_key=hint,
    )
    if verbose and (t is None or (not isinstance(opened, Layer) and None in (x, y))):
        print(f"Columns of {reading.source}: {reading.choice}")
    origin = Origin(reading, types=types, keys=records.keys[records.columns["key"]] if request.key else None)
    return pattern_of(coords, Window(polygon, span, georeference=georeference), origin)


def _label(name: Any) -> Any:
    """A data frame's labels need not be text."""
    return name if name is None or name is False else str(name)
