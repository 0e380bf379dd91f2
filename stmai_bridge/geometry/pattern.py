"""Events in a window."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints
from ..errors import DataWarning, name_some, warn
from ..limits import MAX_EVENTS
from ..messages import Message, Phrase, rows_named
from .georeference import LONLAT, Georeference, without_units
from .labels import TYPE, Types, types_from
from .merging import Merging, merging_data, merging_from
from .window import Window, require_window, window_named

if TYPE_CHECKING:
    import pandas as pd

# A straight edge bends in another projection. More pieces follow it better, and make the window slower.
_PIECES_OF_A_BENT_OUTLINE = 2_000
Points: TypeAlias = "ArrayLike | pd.DataFrame | PointPattern"


class RepeatedEvents(Message):
    """Some events have the place and the time of an earlier one."""


class Origin(NamedTuple):
    """What a pattern knows beside its coordinates. `types`, `keys` and `unjittered` go by event."""

    reading: Any = None
    merging: Merging | None = None
    keys: Ints | None = None  # records that share one are one incident; −1 is no key
    unjittered: Floats | None = None
    # For each record that was merged away, its incident's row, and its x, y and t less the incident's.
    merged_records: Floats = np.empty((0, 4))
    types: Types | None = None


class PointPattern:
    """Events, each with a place and a time, and the window in which they were looked for.

    Parameters
    ----------
    xyt : array_like or DataFrame
        An (n, 3) array, or a data frame with the columns x, y and t. The order of the rows is kept.
    window : Window
        Every event must lie in it.
    types : array_like, optional
        A label for each event, such as its strain. Labels that differ only in case or spaces are one type,
        and missing ones become the type "unknown". There may be 20 types at most.

    Examples
    --------
    >>> events = PointPattern([(1, 2, 3), (4, 5, 6)], Window.box((0, 9), (0, 9), (0, 52)))
    >>> len(events)
    2
    """

    _origin = Origin()

    def __init__(self, xyt: Points, window: Window, *, types: ArrayLike | None = None) -> None:
        self._coords = as_points(xyt, require_window(window), "events")
        self._window = window
        if types is not None:
            found, notes = types_from(types, len(self))
            self._origin = Origin(types=found)
            for note in notes:
                warn(note, DataWarning)
        elif isinstance(xyt, PointPattern):
            self._origin = Origin(types=xyt._origin.types)
        if len(self) > MAX_EVENTS:
            raise ValueError(
                f"There are {len(self):,} events, and the limit is {MAX_EVENTS:,}. Split the window."
            )
        rows = repeated_rows(self._coords)
        if len(rows):
            warn(repeats_message(len(rows), len(self), rows_named(rows)), DataWarning)

    @property
    def coords(self) -> Floats:
        """A read-only (n, 3) array of x, y and t."""
        view = self._coords.view()
        view.flags.writeable = False
        return view

    @property
    def window(self) -> Window:
        """Where and when events were looked for."""
        return self._window

    @property
    def types(self) -> "pd.Categorical | None":
        """Each event's type; None if the events have no types."""
        import pandas as pd

        types = self._origin.types
        return types and pd.Categorical.from_codes(types.codes.copy(), pd.Index(types.labels))

    @property
    def reading(self) -> Any:
        """What `read_events` read, assumed and left out; None for a pattern made in another way."""
        return self._origin.reading

    @property
    def merging(self) -> Merging | None:
        """How `merge_records` made these incidents; None for any other pattern."""
        return self._origin.merging

    def to_frame(self) -> "pd.DataFrame":
        """The events as a data frame with the columns x, y and t.

        Where the window knows its CRS and its time origin, the user's own coordinates and dates follow:
        longitude and latitude (or easting and northing), and date. Any types come last, as `type`.

        Returns
        -------
        pandas.DataFrame
        """
        import pandas as pd

        frame = pd.DataFrame(self._coords.copy(), columns=["x", "y", "t"])
        frame = frame.assign(**self._window.georeference.user_columns(self._coords))
        return frame if self._origin.types is None else frame.assign(**{TYPE: self.types})

    def __len__(self) -> int:
        return len(self._coords)

    def __repr__(self) -> str:
        types = f", with the types {self._origin.types}" if self._origin.types else ""
        return f"PointPattern({len(self):,} events in {self.window!r}{types})"


def pattern_of(coords: Floats, window: Window, origin: Origin = PointPattern._origin) -> PointPattern:
    """A pattern of events that are known to be in the window, made with no check and no warning."""
    events = PointPattern.__new__(PointPattern)
    events._coords, events._window, events._origin = coords, window, origin
    return events


def origin_of(events: PointPattern) -> Origin:
    """What a pattern knows beside its coordinates."""
    return events._origin


def changed(
    events: PointPattern, coords: Floats | None = None, window: Window | None = None, **changes: Any
) -> PointPattern:
    """The same events with other coordinates, another window, or `changes` to the origin. The rest stays."""
    coords = events._coords if coords is None else coords
    return pattern_of(coords, window or events.window, events._origin._replace(**changes))


def is_same(events: PointPattern, other: PointPattern) -> bool:
    """Whether two patterns are one, or were until both lost their types."""
    is_alike = events._coords is other._coords and events._origin.types is other._origin.types
    return is_alike and events.window is other.window


def subset(events: PointPattern, rows: Bools | Ints, **changes: Any) -> PointPattern:
    """Those rows, with all that is known of them. `changes` are those of `changed`."""
    origin, new_row = events._origin, np.full(len(events), -1)
    new_row[rows] = np.arange(len(coords := events.coords[rows]))
    owner = new_row[origin.merged_records[:, 0].astype(np.intp)]
    origin = origin._replace(
        types=origin.types and origin.types._replace(codes=origin.types.codes[rows]),
        keys=None if origin.keys is None else origin.keys[rows],
        unjittered=None if origin.unjittered is None else origin.unjittered[rows],
        merged_records=np.column_stack([owner, origin.merged_records[:, 1:]])[owner >= 0],
    )
    return changed(pattern_of(coords, events.window, origin), **changes)


def as_reported(events: PointPattern) -> PointPattern:
    """The events as they were before any jitter."""
    origin, reading = events._origin, events.reading
    if origin.unjittered is None:
        return events
    reading = reading and replace(reading, times_jittered=False)
    return changed(events, origin.unjittered, reading=reading, unjittered=None)


def merging_of(events: PointPattern) -> dict[str, Any] | None:
    """How the events were merged, as plain data for a saved fit and for R."""
    if events.merging is None:
        return None
    more = {"jittered": as_reported(events) is not events, "merged_records": events._origin.merged_records}
    return merging_data(events.merging) | more


def with_merging(events: PointPattern, data: Mapping[str, Any] | None) -> PointPattern:
    """The reverse of `merging_of`. Of jittered incidents, only the jittered coordinates are then known."""
    if data is None:
        return events
    records = np.array(data["merged_records"], dtype=float).reshape(-1, 4)
    if not (np.isfinite(records).all() and np.isin(records[:, 0], np.arange(len(events))).all()):
        raise ValueError("The merged records do not belong to these incidents. Merge the records again.")
    unjittered = events.coords if data["jittered"] else None
    return changed(events, merging=merging_from(data), unjittered=unjittered, merged_records=records)


def repeated_rows(coords: Floats) -> Ints:
    """The rows that repeat the place and time of an earlier row."""
    if not (np.diff(np.sort(coords[:, 0])) == 0).any():
        return np.empty(0, dtype=np.intp)
    order = np.lexsort(coords.T)
    return np.sort(order[1:][(np.diff(coords[order], axis=0) == 0).all(axis=1)])


def repeats_message(repeats: int, total: int, where: str | Phrase) -> Message:
    """Say what repeated events do to the estimate."""
    template = (
        "{repeats:,} of the {total:,} events repeat the place and time of an earlier one: {where}. "
        "They are kept, and look like very strong clustering unless {merge} merges them. If they come from "
        "rounding, jitter them."
    )
    merge = Phrase("merge_records", cli="'stmai report' or 'stmai select --merge'")
    return RepeatedEvents(template, repeats=repeats, total=total, where=where, merge=merge)


def window_in_frame(window: Window, place: Georeference) -> Window:
    """The same region and period, in another projection, calendar or units."""
    source = window.georeference
    if source == place:
        return window
    polygon = window.polygon
    if source.crs and place.crs and source.crs != place.crs:
        polygon = shapely.segmentize(polygon, polygon.length / _PIECES_OF_A_BENT_OUTLINE)
    moved = shapely.transform(polygon, lambda xy: place.convert(np.pad(xy, ((0, 0), (0, 1))), source)[:, :2])
    return Window(moved, place.convert(window.bounds, source)[:, 2].tolist(), georeference=place)


def in_frame(events: PointPattern, place: Georeference) -> PointPattern:
    """The same events and window, in another projection, calendar or units."""
    source = require_pattern(events).window.georeference
    if source == place:
        return events
    coords, window = place.convert(events.coords, source), window_in_frame(events.window, place)
    moved = pattern_of(coords, window)
    if not window.contains(coords).all():
        # Rounding has put an event of the boundary just outside it.
        polygon = shapely.buffer(window.polygon, 1e-6 * window.polygon.length, join_style="mitre")
        window = Window(polygon, window.t, georeference=place)
        moved = pattern_of(as_points(coords, window, "events"), window)
    if (data := merging_of(events)) is not None:
        length, time = np.sqrt(window.area / events.window.area), window.duration / events.window.duration
        for name, factor in ("same_time", length), ("same_place", (length, time)):
            data[name] = data[name] and np.multiply(data[name], factor)
        if schedule := data["schedule"]:
            schedule["interval"] *= time
        data["merged_records"] = data["merged_records"] * (1, length, length, time)
    return with_merging(changed(moved, types=events._origin.types), data)


def in_same_window(events: PointPattern, window: Window) -> PointPattern:
    """The events in a model's own coordinates. They must have been observed in the model's window."""
    moved = in_frame(events, window.georeference)
    if moved.window == window:
        return moved
    if moved is not events and np.allclose(moved.window.t, window.t, rtol=0, atol=1e-9 * window.duration):
        overlap = shapely.intersection(moved.window.polygon, window.polygon).area
        if overlap > (1 - 1e-4) * max(moved.window.area, window.area):
            return changed(moved, as_points(moved, window, "events"), window)
    template = (
        "The events are in {theirs}, and the model is in {ours}. The two must be the same: make the pattern "
        "again with the model's window."
    )
    raise ValueError(Message(template, theirs=window_named(moved.window), ours=window_named(window)))


def require_pattern(events: Any) -> PointPattern:
    """Refuse a bare array or frame where a window is needed too."""
    if not isinstance(events, PointPattern):
        raise TypeError(
            f"events must be a PointPattern, not {type(events).__name__}. "
            "Make one with PointPattern(xyt, window) or read_events."
        )
    return events


def as_points(xyt: Any, window: Window, what: str = "points", *, later: bool = False) -> Floats:
    """Copy an array, frame or pattern into an (n, 3) array of floats, all finite and in the window.

    A pattern is converted to the window's projection, calendar and units. `later` allows times after its end.
    """
    if isinstance(xyt, PointPattern):
        xyt = window.georeference.convert(xyt.coords, xyt.window.georeference)
    elif hasattr(xyt, "columns"):
        xyt = _frame_values(_in_own_terms(xyt, window.georeference), what)
    points = finite_rows(xyt, "xyt", what)
    clipped = np.minimum(points, [np.inf, np.inf, window.t[1]]) if later else points
    rows = np.flatnonzero(~window.contains(clipped))
    if len(rows):
        raise ValueError(
            Message(
                "{count:,} of the {what} lie outside {window}: {rows}, the first at {first}. Enlarge the "
                "window or remove them.",
                count=len(rows),
                what=what,
                window=window_named(window),
                rows=rows_named(rows),
                first=tuple(points[rows[0]].tolist()),
            )
        )
    return points


def finite_rows(values: Any, axes: str, what: str) -> Floats:
    """Copy an array into rows of finite floats, with a column for each of the axes, "xy" or "xyt"."""
    named = f"{', '.join(axes[:-1])} and {axes[-1]}"
    if np.ma.isMaskedArray(values):
        values = np.where(values.mask, np.nan, values.data)
    try:
        # As floats, NumPy's dates would pass for numbers.
        is_plain = np.asarray(values).dtype.kind in "iuf"
        points = np.array(values if is_plain else without_units(values, "a row"), dtype=float, ndmin=2)
    except (TypeError, ValueError) as error:
        reason = str(error).rstrip(".")
        raise ValueError(f"The {what} must be numbers, in rows of {named}: {reason}.") from None
    if points.size == 0:
        return np.empty((0, len(axes)))
    if points.ndim != 2 or points.shape[1] != len(axes):
        raise ValueError(f"The {what} have the shape {points.shape}. Give one row of {named} for each.")
    if not np.isfinite(points).all():
        rows = np.flatnonzero(~np.isfinite(points).all(axis=1))
        template = (
            "{count:,} of the {what} have a {nan} or infinite coordinate: {rows}. Fill them in or remove "
            "them."
        )
        nan = Phrase("NaN", r="missing")
        raise ValueError(Message(template, count=len(rows), what=what, nan=nan, rows=rows_named(rows)))
    return points


def _in_own_terms(frame: Any, place: Georeference) -> Any:
    """Work out x, y and t where a frame has the user's coordinates or dates, as `to_frame` names them."""
    for east, north, crs in ("longitude", "latitude", LONLAT), ("easting", "northing", None):
        is_known = place.crs and (crs or not place.is_lonlat)
        if is_known and {east, north} <= set(frame.columns) and not {"x", "y"} <= set(frame.columns):
            x, y = place.project(frame[east], frame[north], crs)
            frame = frame.assign(x=x, y=y)
    time_column = "t" if "t" in frame.columns else "date"
    if place.time_origin and time_column in frame.columns:
        frame = frame.assign(t=place.as_times(frame[time_column]))
    return frame


def _frame_values(frame: Any, what: str) -> Any:
    missing = [name for name in "xyt" if name not in frame.columns]
    if missing:
        raise ValueError(
            f"The frame of {what} has no column {' or '.join(missing)}; it has {name_some(frame.columns)}. "
            "Rename its columns to x, y and t, or use read_events."
        )
    for name in "xyt":
        if frame[name].dtype.kind not in "iuf" and len(frame):
            raise ValueError(
                f"The column {name} holds {frame[name].dtype}, and it must hold numbers. "
                "Use read_events, which converts dates and text."
            )
    return frame[list("xyt")].to_numpy(dtype=float, na_value=np.nan)
