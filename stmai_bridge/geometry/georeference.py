"""What a window's numbers mean on the Earth and in the calendar."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from datetime import date, datetime, timedelta
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats
from ..digits import significant
from ..errors import name_some

LONLAT = "EPSG:4326"
METRES = {"km": 1000.0, "m": 1.0}
# A month and a year are those of the Gregorian calendar on average, so that time runs evenly.
SECONDS = {
    "second": 1,
    "minute": 60,
    "hour": 3_600,
    "day": 86_400,
    "week": 604_800,
    "month": 2_629_746,
    "year": 31_556_952,
}
_CALENDAR_TYPES = (date, timedelta, np.datetime64, np.timedelta64)
_MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?(Z|[+-]\d\d:?\d\d)?$"
_SPOKEN_UNITS = ("minute", "hour", "day", "year")


@dataclass(frozen=True, kw_only=True)
class Georeference:
    """The CRS, time origin and units of a window. A field is None where it is not known.

    Examples
    --------
    >>> place = Georeference(crs="EPSG:32630", length_unit="km", time_origin="2013-01-07", time_unit="week")
    >>> np.round(place.project(-3.0, 39.5), 1)
    array([ 500. , 4372.3])
    >>> str(place.to_dates(1.5))
    '2013-01-17T12:00:00.000'
    """

    crs: str | None = None  # the projected CRS of x and y, as text that pyproj reads
    length_unit: str | None = None  # "km" or "m" with a CRS, whatever its own unit; any label without one
    source_crs: str | None = None  # of the user's own coordinates; None means longitude and latitude
    time_origin: str | None = None  # the moment t = 0, in ISO 8601 with no time zone
    time_unit: str | None = None  # a name in SECONDS with an origin; any label without one

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not isinstance(value, str | None):
                raise TypeError(f"{name} must be text or None, not {value!r}.")
        if self.crs is not None and self.length_unit not in METRES:
            raise ValueError(f"length_unit={self.length_unit!r} cannot go with a CRS. Use 'km' or 'm'.")
        if self.time_origin is not None:
            if self.time_unit not in SECONDS:
                raise ValueError(
                    f"time_unit={self.time_unit!r} cannot count dates. Use one of {', '.join(SECONDS)}."
                )
            _moment(self.time_origin)

    @property
    def is_lonlat(self) -> bool:
        """Whether the user's own coordinates are longitude and latitude."""
        return self.crs is not None and is_geographic(self.source_crs or LONLAT)

    def project(self, x: ArrayLike, y: ArrayLike, crs: Any = None) -> tuple[Floats, Floats]:
        """Turn the user's coordinates, or those of another CRS, into the window's. Longitude comes first."""
        if self.crs is None:
            return np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        east, north = transform(x, y, crs or self.source_crs or LONLAT, self.crs)
        return east * self._per_crs_unit, north * self._per_crs_unit

    def unproject(self, x: ArrayLike, y: ArrayLike, crs: Any = None) -> tuple[Floats, Floats]:
        """Turn the window's coordinates into the user's, or into those of another CRS."""
        east, north = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        if self.crs is None:
            return east, north
        target = crs or self.source_crs or LONLAT
        return transform(east / self._per_crs_unit, north / self._per_crs_unit, self.crs, target)

    def project_geometry(self, geometry: Any, crs: Any = None) -> Any:
        """`project` for the vertices of a shapely geometry, or of an array of them."""
        return shapely.transform(geometry, lambda x, y: self.project(x, y, crs), interleaved=False)

    def unproject_geometry(self, geometry: Any) -> Any:
        """`unproject` for the vertices of a shapely geometry, or of an array of them."""
        return shapely.transform(geometry, self.unproject, interleaved=False)

    def to_dates(self, t: ArrayLike) -> NDArray[np.datetime64]:
        """Turn times into dates, to the millisecond."""
        origin, seconds = self._calendar
        return origin + np.round(np.asarray(t, dtype=float) * (1000 * seconds)).astype("timedelta64[ms]")

    def from_dates(self, dates: Any) -> Floats:
        """Turn dates (datetime64, datetime or ISO text, with no time zone) into times."""
        origin, seconds = self._calendar
        return np.asarray((np.asarray(dates, dtype="datetime64[us]") - origin) / np.timedelta64(seconds, "s"))

    def as_times(self, times: ArrayLike) -> Floats:
        """Any times that a user gives, as numbers. Times of day are put in UTC, and dates stay local."""
        import pandas as pd

        given = np.asarray(times)
        if given.dtype.kind == "O" and all(isinstance(each, Real) for each in given.flat):
            given = np.array(given.tolist())
        if given.dtype.kind in "iuf":
            return given.astype(float)
        if given.dtype.kind != "M":
            _ = self._calendar
            try:
                texts = pd.Index(given.ravel()).astype(str)
                days = texts.str.replace(_MIDNIGHT, "", regex=True)
                texts = texts if days.str.contains(":").any() else days
                dates = pd.to_datetime(texts, format="ISO8601", utc=True)
                given = dates.tz_localize(None).to_numpy().reshape(given.shape)
            except pd.errors.OutOfBoundsDatetime:
                pass  # NumPy reads the centuries that older releases of pandas cannot
            except (TypeError, ValueError):
                raise ValueError(
                    f"The times {name_some(given.flat, 3)} are not all numbers, or all dates. Write a date "
                    "like 2024-03-01."
                ) from None
        return self.from_dates(given)

    def as_period(self, period: Any) -> Any:
        """Two dates as times, where the last includes its whole day. Numbers are unchanged.

        >>> Georeference(time_origin="2024-01-01", time_unit="day").as_period(("2024-01-01", "2024-01-07"))
        [0.0, 7.0]
        """
        import pandas as pd

        ends = list(period) if np.iterable(period) else []
        has_text = self.time_origin is not None and any(isinstance(end, str) for end in ends)
        if len(ends) != 2 or not (has_text or any(isinstance(end, _CALENDAR_TYPES) for end in ends)):
            return ends if isinstance(period, Iterator) else period
        if np.isnan(times := self.as_times(np.array(ends, dtype=object))).any():
            return times.tolist()
        first, last = ends
        if len(str(last).strip()) <= len("2024-01-31"):
            last = str(pd.Period(str(last)) + 1)
        elif isinstance(last, datetime) and all(end == end.normalize() for end in map(pd.Timestamp, ends)):
            last = pd.Timestamp(last) + pd.DateOffset(days=1)
        return self.as_times(np.array([first, last], dtype=object)).tolist()

    def as_durations(self, given: Any, name: str) -> Any:
        """Any duration that a user gives, or lists of them: each timedelta becomes a number in the time unit.

        >>> Georeference(time_unit="day").as_durations((3, np.timedelta64(168, "h")), "border")
        (3, 7.0)
        """
        if isinstance(given, timedelta | np.timedelta64) and self.time_unit in SECONDS:
            length = np.timedelta64(given).astype("timedelta64[us]")
            return float(length / np.timedelta64(SECONDS[self.time_unit], "s"))
        if isinstance(given, _CALENDAR_TYPES):
            raise ValueError(
                f"{name} has a date or a duration, which cannot be converted here. Give a number, in the "
                "window's units. A duration can only be a lag, in a window that knows its unit of time."
            )
        kind = getattr(getattr(given, "dtype", None), "kind", None)
        if isinstance(given, list | tuple) or kind in ("m", "M", "O"):
            items = [self.as_durations(item, name) for item in (given if np.iterable(given) else [given[()]])]
            return tuple(items) if isinstance(given, tuple) else items
        return given

    def as_duration(self, duration: Any, name: str) -> float:
        """One duration, which must be positive."""
        length = self.as_durations(duration, name)
        if isinstance(length, bool) or not isinstance(length, Real) or not 0 < float(length) < np.inf:
            raise ValueError(
                f"{name}={duration!r} is not valid. Give a number above 0, in the window's time unit."
            )
        return float(length)

    def convert(self, xyt: Floats, source: "Georeference") -> Floats:
        """Turn an (n, 3) array in another georeference into this one. What is unknown is taken to agree."""
        x, y, t = xyt.T
        if self.crs and source.crs and self.crs != source.crs:
            x, y = self.project(*source.unproject(x, y, self.crs), self.crs)
        else:
            x, y = xyt[:, :2].T * _unit_ratio(source.length_unit, self.length_unit, METRES)
        t = t * _unit_ratio(source.time_unit, self.time_unit, SECONDS)
        if self.time_origin and source.time_origin:
            t = t + self.from_dates(source.to_dates(0))
        return np.column_stack([x, y, t])

    def user_columns(self, xyt: Floats) -> dict[str, Any]:
        """The points' longitude and latitude (or easting and northing) and date, as far as they are known."""
        columns: dict[str, Any] = {}
        if self.crs is not None:
            names = ("longitude", "latitude") if self.is_lonlat else ("easting", "northing")
            columns.update(zip(names, self.unproject(xyt[:, 0], xyt[:, 1]), strict=True))
        if self.time_origin is not None:
            columns["date"] = self.to_dates(xyt[:, 2])
        return columns

    def label(self, axis: str) -> str:
        """The label of an axis, with its unit. The axes are "x", "y", "t", "distance" and "lag".

        >>> Georeference(time_origin="2013-01-07", time_unit="week").label("t")
        'Time (weeks since 2013-01-07)'
        """
        names = {"x": "x", "y": "y", "t": "Time", "distance": "Distance", "lag": "Time lag"}
        if self.crs is not None:
            names.update(x="Easting", y="Northing")
        unit = self.length_unit
        if axis in ("t", "lag"):
            unit = f"{self.time_unit}s" if self.time_unit in SECONDS else self.time_unit
        if axis == "t" and self.time_origin is not None:
            unit = f"{unit} since {moment_text(self.time_origin)}"
        return f"{names[axis]} ({unit})" if unit else names[axis]

    def moment_text(self, t: float) -> str:
        """One moment in words."""
        if self.time_origin is None:
            return f"t = {t:.6g}"
        return moment_text(self.to_dates(t).astype("datetime64[m]"))

    def length_text(self, length: float, *, convert: bool = True) -> str:
        """A distance as people say it, such as '230 m'. Without `convert` it is in the window's unit."""
        unit = self.length_unit
        if convert and unit in METRES and length:
            metres = significant(length * METRES[unit], 6)
            length, unit = (metres, "m") if metres < METRES["km"] else (metres / METRES["km"], "km")
        return f"{length:.6g} {unit or ('unit' if length == 1 else 'units')}"

    def duration_text(self, duration: float, *, convert: bool = True) -> str:
        """A time lag as people say it. Without `convert` it is in the window's unit.

        >>> [Georeference(time_unit="day").duration_text(days) for days in (0.007, 1, 90, 1400)]
        ['10 minutes', '1 day', '90 days', '3.8 years']
        """
        unit = self.time_unit
        if unit not in SECONDS:
            return f"{duration:.6g} {unit or ('time unit' if duration == 1 else 'time units')}"
        seconds = significant(duration * SECONDS[unit], 6)
        larger = next((SECONDS[name] for name in _SPOKEN_UNITS if SECONDS[name] > SECONDS[unit]), np.inf)
        # Up to three of the next unit, people keep to the smaller one: 90 minutes, 48 hours.
        if convert and duration and (significant(duration, 6) < 1 or seconds >= 3 * larger):
            filled = [name for name in _SPOKEN_UNITS if significant(seconds / SECONDS[name], 2) >= 1]
            unit = filled[-1] if filled else "second"
            duration = significant(seconds / SECONDS[unit], 2 if seconds < 100 * SECONDS[unit] else 3)
        return f"{duration:.6g} {unit}{'' if f'{duration:.6g}' == '1' else 's'}"

    def to_dict(self) -> dict[str, str | None]:
        """The fields as plain data."""
        return asdict(self)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any] | None) -> "Georeference":
        """The reverse of `to_dict`. Fields that are absent are unknown."""
        return cls(**{field.name: (data or {}).get(field.name) for field in fields(cls)})

    @property
    def _per_crs_unit(self) -> float:
        return float(parse_crs(self.crs).axis_info[0].unit_conversion_factor) / METRES[str(self.length_unit)]

    @property
    def _calendar(self) -> tuple[np.datetime64, int]:
        if self.time_origin is None:
            raise ValueError(
                "The window has no time origin, so its times are not dates. Give times as numbers."
            )
        return _moment(self.time_origin), SECONDS[str(self.time_unit)]


def without_units(given: Any, name: str) -> Any:
    """Refuse dates and timedeltas where no window can convert them. NumPy would read 168 hours as 168."""
    return Georeference().as_durations(given, name)


def moment_text(moment: Any) -> str:
    """A date and its time of day, or the date alone at midnight."""
    text = str(moment).replace("T", " ")
    return text.removesuffix(".000000").removesuffix(" 00:00:00").removesuffix(" 00:00")


def parse_crs(crs: Any) -> Any:
    """The pyproj CRS of a code, a PROJ string, WKT or another CRS object."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS.from_user_input(crs)
    except CRSError:
        raise ValueError(
            f"{crs!r} is not a coordinate reference system that PROJ knows. Give a code such as 'EPSG:27700'."
        ) from None


def is_geographic(crs: str | None) -> bool:
    """Whether a CRS is known and has longitudes and latitudes."""
    return crs is not None and bool(parse_crs(crs).is_geographic)


def transform(x: ArrayLike, y: ArrayLike, source: Any, target: Any) -> tuple[Floats, Floats]:
    """Move coordinates between two CRSs, east first in both. A place that has no image becomes infinite."""
    east, north = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
    # pyproj treats an array of one number as a scalar, which NumPy warns of; a list is safe.
    flat = [values.ravel().tolist() if values.size == 1 else values.ravel() for values in (east, north)]
    moved = _transformer(source, target).transform(*flat)
    return np.reshape(moved[0], east.shape), np.reshape(moved[1], east.shape)


@lru_cache(maxsize=32)
def _transformer(source: Any, target: Any) -> Any:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)
    except ProjError:
        raise ValueError(
            f"PROJ knows no way from {parse_crs(source).name} to {parse_crs(target).name}. "
            "Give both in systems that are tied to the Earth."
        ) from None


def _unit_ratio(given: str | None, wanted: str | None, sizes: Mapping[str, float]) -> float:
    if given is None or wanted is None or given == wanted:
        return 1.0
    if given not in sizes or wanted not in sizes:
        raise ValueError(
            f"The events are in the unit {given!r}, and the model in {wanted!r}, and neither can be "
            f"converted to the other. Give both in one unit."
        )
    return sizes[given] / sizes[wanted]


def _moment(text: str) -> np.datetime64:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"time_origin={text!r} is not a date. Write it like 2013-01-07.") from None
    if moment.tzinfo is not None:
        raise ValueError(f"time_origin={text!r} has a time zone. Give it in UTC, without one.")
    return np.datetime64(moment, "ms")
