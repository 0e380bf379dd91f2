"""Exchanging patterns, windows, images and data sets with R."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...geometry.pattern import PointPattern, require_pattern
from ...geometry.typed import labels_of, typed_points
from ...geometry.window import Window, require_window
from .session import call_r
from .shapes import Described, dates_of, events_of, labelled, one, polygon_of, raster_of, region_of, window_of


def load_r_data(
    name: str,
    *,
    t: Sequence[Any] | None = None,
    marks: str | None = None,
    window: Window | None = None,
    type: str | None = None,
) -> Any:
    """Load a data set of an installed R package, and convert it as `from_r` does.

    Parameters
    ----------
    name : str
        "package::data", then any number of "$part", such as "sparr::fmd$cases". It is not run as R code.
    t, marks, window, type : optional
        As in `from_r`.

    Returns
    -------
    object
        What `from_r` gives for the data set.

    Examples
    --------
    >>> load_r_data("datasets::cars").shape
    (50, 2)
    """
    match = re.fullmatch(r"([A-Za-z][\w.]*)::([\w.-]+)((?:\$[^$]+)*)", name.strip())
    if match is None:
        raise ValueError(
            f"{name!r} does not name a data set. Write it like 'sparr::fmd' or 'sparr::fmd$cases'."
        )
    package, data_set, parts = match.groups()
    path = tuple(parts.split("$")[1:])
    return _convert(
        call_r("describe_data", package=package, name=data_set, path=path, marks=marks, type=type), t, window
    )


def from_r(
    r_object: Any,
    *,
    t: Sequence[Any] | None = None,
    marks: str | None = None,
    window: Window | None = None,
    type: str | None = None,
) -> Any:
    """Convert an rpy2 object.

    Parameters
    ----------
    r_object : rpy2 object
        One of the kinds listed under Returns.
    t : pair of numbers or of dates, optional
        The period: dates where the marks are dates. Without it, a ppp's is the range of its times, with a
        warning.
    marks : str, optional
        The column that holds the times, where a ppp has several.
    window : Window, optional
        The window that an im is to cover. Its NA pixels along the window's edge then take the nearest
        value, as in ppm, so that no event near the edge is lost.
    type : str, optional
        The column of a ppp's marks, or of an epidataCS's events, that holds each event's type.

    Returns
    -------
    object
        - A ppp whose marks are times or dates, or surveillance's epidataCS, becomes a PointPattern. Any
          other ppp becomes a DataFrame of x, y and its marks.
        - An owin or a SpatialPolygons becomes a Window if `t` is given, and a shapely polygon if not.
        - An im becomes a `trend.Raster`, which is a covariate.
        - A tess or a SpatialPolygonsDataFrame becomes `trend.Zones`.
        - A data frame becomes a DataFrame, and a named list a dict of these.

    Examples
    --------
    >>> from_r(to_owin(Window.box((0, 2), (0, 3), (0, 1)))).area
    6.0
    """
    if not (kind := r_object.__class__).__module__.startswith("rpy2"):
        raise TypeError(f"from_r needs an rpy2 object, not {kind.__name__}. See load_r_data.")
    return _convert(call_r("describe", value=r_object, marks=marks, type=type), t, window)


def to_owin(window: Window) -> Any:
    """The window's polygon as spatstat's owin, with its unit of length.

    Parameters
    ----------
    window : Window
        Its period and its CRS are not passed on.

    Returns
    -------
    rpy2.robjects.ListVector
        The owin.

    Examples
    --------
    >>> to_owin(Window.box((0, 2), (0, 3), (0, 1))).rclass[0]
    'owin'
    """
    return call_r("make_owin", region=region_of(require_window(window))).to_rpy2()


def to_ppp(events: PointPattern) -> Any:
    """The events as spatstat's ppp.

    Parameters
    ----------
    events : PointPattern
        Their CRS and their calendar are not passed on.

    Returns
    -------
    rpy2.robjects.ListVector
        The ppp. Its marks are the times, and its attribute "trange" is the period. If the events have types,
        the marks have the columns t and type.

    Examples
    --------
    >>> events = PointPattern([(1, 1, 0.5)], Window.box((0, 2), (0, 3), (0, 1)))
    >>> list(to_ppp(events).rx2("marks"))
    [0.5]
    """
    window = require_pattern(events).window
    points = {"xyt": typed_points(events), "labels": labels_of(events) or None}
    return call_r("make_ppp", **points, region=region_of(window), period=window.t).to_rpy2()


def _convert(described: Described, t: Sequence[Any] | None, window: Window | None) -> Any:
    match one(described["type"]):
        case "events":
            return events_of(described, described["period"] if t is None else _describe_period(t))
        case "region":
            return polygon_of(described) if t is None else window_of(described, _describe_period(t))
        case "image":
            return raster_of(described, window)
        case "zones":
            from ...trend import Zones

            return Zones([polygon_of(zone) for zone in described["zones"]], _frame(described["attributes"]))
        case "frame":
            return _frame(described)
        case "list":
            items = [_convert(item, t, window) for item in described["items"]]
            return items if described["names"] is None else dict(zip(described["names"], items, strict=True))
        case _:
            return _column(described)


def _describe_period(t: Sequence[Any]) -> Described:
    if isinstance(t, str) or np.shape(t) != (2,):
        raise ValueError(f"t={t!r} is not a period. Give it as (start, end).")
    if not any(isinstance(end, str | datetime.date | np.datetime64) for end in t):
        return {"values": t, "kind": ["number"]}
    start, end = map(np.datetime64, t)
    days = [(moment - np.datetime64("1970-01-01")) / np.timedelta64(1, "D") for moment in (start, end)]
    return {"values": days, "kind": ["Date" if end.dtype == "datetime64[D]" else "POSIXct"]}


def _frame(described: Described) -> Any:
    import pandas as pd

    frame = pd.DataFrame(dict(enumerate(map(_column, described["columns"]))), index=described["rows"])
    return frame.set_axis(described["names"], axis="columns")


def _column(described: Described) -> Any:
    values = described["values"]
    match one(described["kind"]):
        case "factor":
            return labelled(values, described["levels"])
        case "Date" | "POSIXct":
            return dates_of(values)
        case "integer" | "logical" as kind if not np.isnan(values).any():
            return values.astype(int if kind == "integer" else bool)
        case _:
            return values
