"""Covariates from values per zone, from a time series, and from distances."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from shapely.geometry import mapping, shape

from ...arrays import Floats
from ...errors import name_some
from ...geometry.georeference import Georeference
from ...geometry.pattern import PointPattern, finite_rows
from ...geometry.window import Window
from ...messages import Message, Phrase, rows_named
from .base import Covariate, Tabulated, checked_values, georeference_for
from .zones import Zones, zone_column


class ZoneValues(Tabulated, kind="zones"):
    """A number or a category for each zone, missing outside the zones.

    Parameters
    ----------
    zones : Zones
        The zones, in the window's coordinates.
    column : str or array-like
        The name of one of their attributes, or one value a zone.

    Examples
    --------
    >>> zones = Zones([shapely.box(0, 0, 1, 1), shapely.box(1, 0, 3, 1)], {"use": ["town", "farm"]})
    >>> list(ZoneValues(zones, "use")([0.5, 2], [0.5, 0.5], 0))
    ['town', 'farm']
    """

    def __init__(self, zones: Zones, column: str | ArrayLike) -> None:
        super().__init__(zone_column(zones, column), "The zones' column")
        self._zones = Zones(zones.polygons)

    def _at(self, x: Floats, y: Floats, t: Floats) -> Any:
        return self._take(self._zones.locate(x, y))

    def _to_data(self) -> dict[str, Any]:
        shapes = [shapely.multipolygons(shapely.get_parts(zone)) for zone in self._zones.polygons]
        return {"polygons": [mapping(each)["coordinates"] for each in shapes], **super()._to_data()}

    @classmethod
    def _from_data(cls, data: Mapping[str, Any]) -> "ZoneValues":
        polygons = [shape({"type": "MultiPolygon", "coordinates": parts}) for parts in data["polygons"]]
        return cls(Zones(polygons), cls._values_in(data))

    def __repr__(self) -> str:
        return f"ZoneValues({len(self._zones):,} zones)"


class TimeSeries(Tabulated, kind="series"):
    """A value that changes in time and is the same everywhere, such as rainfall.

    Parameters
    ----------
    times : array-like
        Distinct times, in any order: numbers in the window's time unit, or dates.
    values : array-like
        Numbers or categories. Each holds from its time until the next; the last holds for as long as
        the longest gap. Outside that span the covariate is missing.
    interpolate : bool
        Whether to join the values by straight lines instead, from the first time to the last.
    window : Window, optional
        The window whose calendar turns dates into numbers.

    Examples
    --------
    >>> rain = TimeSeries([0, 1, 2], [5.0, 0.0, 12.5])
    >>> rain(0, 0, [0.5, 2.9, 3.5]).tolist()
    [5.0, 12.5, nan]
    """

    def __init__(
        self, times: ArrayLike, values: ArrayLike, *, interpolate: bool = False, window: Window | None = None
    ) -> None:
        moments = np.asarray(times) if window is None else window.georeference.as_times(times)
        if moments.dtype.kind not in "iuf" or moments.ndim != 1:
            raise ValueError(
                f"The times are {moments.dtype} of shape {moments.shape}. "
                "Give a list of numbers in the window's time unit, or dates and window=events.window."
            )
        column = checked_values(values, "The time series")
        if len(moments) < 2 or len(column) != len(moments):
            raise ValueError(
                f"There are {len(moments):,} times and {len(column):,} values. "
                "Give one value for each time, and at least two."
            )
        if not np.isfinite(moments).all():
            template = "The times in {rows} are {nan} or infinite. Remove them."
            rows = rows_named(np.flatnonzero(~np.isfinite(moments)))
            raise ValueError(Message(template, rows=rows, nan=Phrase("NaN", r="missing")))
        order = np.argsort(moments)
        self._times = moments[order].astype(float)
        gaps = np.diff(self._times)
        if not gaps.all():
            repeated = name_some(np.unique(self._times[1:][gaps == 0]))
            raise ValueError(f"The times {repeated} are repeated. Give one value for each time.")
        super().__init__(column[order], "The time series", interpolate)
        self._end = self._times[-1] + gaps.max() * (1 + 1e-9)

    def _at(self, x: Floats, y: Floats, t: Floats) -> Any:
        if self._interpolate:
            return np.interp(t, self._times, self._padded[:-1], left=np.nan, right=np.nan)
        return self._take(np.where(t <= self._end, np.searchsorted(self._times, t, "right") - 1, -1))

    def _to_data(self) -> dict[str, Any]:
        return {"times": self._times.tolist(), "interpolate": self._interpolate, **super()._to_data()}

    @classmethod
    def _from_data(cls, data: Mapping[str, Any]) -> "TimeSeries":
        return cls(data["times"], cls._values_in(data), interpolate=data["interpolate"])

    def __repr__(self) -> str:
        return f"TimeSeries({len(self._times):,} values from t = {self._times[0]:g} to {self._times[-1]:g})"


class DistanceTo(Covariate, kind="distance"):
    """The distance to the nearest of some places, such as schools.

    Parameters
    ----------
    places : array-like or DataFrame
        A (k, 2) array, or a frame with x and y, in the window's coordinates. They may lie outside it.
    crs, window : str and Window, optional
        Give both if the places are in another system than the window's, such as "EPSG:4326" for degrees.

    Examples
    --------
    >>> float(DistanceTo([(0, 0), (10, 0)])(3, 4, 0))
    5.0
    """

    def __init__(
        self, places: ArrayLike | PointPattern, *, crs: str | None = None, window: Window | None = None
    ) -> None:
        self._tree = KDTree(as_places(places, "places", georeference_for(crs, window), crs))

    def _at(self, x: Floats, y: Floats, t: Floats) -> Floats:
        return np.asarray(self._tree.query(np.column_stack([x, y]))[0])

    def _to_data(self) -> dict[str, Any]:
        return {"places": self._tree.data.tolist()}

    @classmethod
    def _from_data(cls, data: Mapping[str, Any]) -> "DistanceTo":
        return cls(data["places"])

    def __repr__(self) -> str:
        return f"DistanceTo({self._tree.n:,} places)"


def as_places(places: Any, what: str, georeference: Georeference | None, crs: str | None) -> Floats:
    """Copy an array, a frame with x and y, or a pattern into a (k, 2) array of finite floats."""
    if isinstance(places, PointPattern):
        places = places.coords[:, :2]
    elif hasattr(places, "columns"):
        if not {"x", "y"} <= set(places.columns):
            raise ValueError(
                f"The frame of {what} has the columns {name_some(places.columns)}. It needs x and y: "
                "rename two of them, or pass their values as an array."
            )
        places = places[["x", "y"]]
    table = finite_rows(places, "xy", what)
    if not len(table):
        raise ValueError(f"There are no {what}. Give at least one row of x and y.")
    if georeference is None:
        return table
    # A place that has no image in the window's projection becomes infinite.
    return finite_rows(np.column_stack(georeference.project(table[:, 0], table[:, 1], crs)), "xy", what)
