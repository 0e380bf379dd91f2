"""What all the plots share: their axes, and the user's coordinates and dates."""

from collections.abc import Callable
from inspect import cleandoc
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import shapely
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FixedLocator

from ..arrays import Floats
from ..geometry.georeference import parse_crs
from ..geometry.window import Window
from .colours import FAINT, INK

Result = TypeVar("Result")
Plot = TypeVar("Plot", bound=Callable[..., Axes])
# Values that span more than this factor get a logarithmic scale, or the small ones would not show.
WIDEST_LINEAR_RANGE = 30
# Nearer a pole, a degree of longitude is less than a tenth of one of latitude.
_HIGHEST_LATITUDE = 85

# Speed and memory only.
MOST_VECTOR_MARKS = 5_000  # More are drawn as an image, since a vector file would grow huge.


def on_axes(plot: Plot) -> Plot:
    """Complete a plot's docstring, which must end with its other parameters, with what every plot shares."""
    shared = """
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
    """
    plot.__doc__ = f"{cleandoc(plot.__doc__ or '')}\n{cleandoc(shared)}"
    return plot


def axes_or_new(ax: Axes | None, **subplot: Any) -> Any:
    """The axes given, or those of a new figure."""
    if ax is not None:
        if not isinstance(ax, Axes):
            raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained", subplot_kw=subplot)[1]


def literal(text: str) -> str:
    """Users' text as matplotlib must be given it: $ would start a formula, and a leading _ hides a label."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def require(value: Any, kind: type[Result], maker: str) -> Result:
    """Refuse the wrong kind of result, and say which function makes the right one."""
    if not isinstance(value, kind):
        raise TypeError(f"This plot draws the result of {maker}(...), not a {type(value).__name__}.")
    return value


def require_columns(table: pd.DataFrame, columns: list[str], maker: str) -> None:
    """Refuse a table that another function made."""
    if missing := set(columns) - set(require(table, pd.DataFrame, maker)):
        raise ValueError(
            f"This plot draws the result of {maker}(...), and the table lacks {sorted(missing)}."
        )


def reference_line(ax: Axes, y: float, label: str | None = None) -> None:
    """A dashed line at the value that means no effect."""
    ax.axhline(y, color=FAINT, linestyle="--", linewidth=1, label=label)


def log_axis_if_large(ax: Axes, ratios: Any) -> None:
    """For large ratios, make the y axis logarithmic above 1 and linear below, to show both 0 and 1,000."""
    if not (ratios > WIDEST_LINEAR_RANGE).any():
        return
    ax.set_yscale("symlog", linthresh=1, linscale=0.4)
    ax.autoscale_view()
    steps = (1, 3) if ax.dataLim.y1 < 1e4 else (1,)
    ticks = [0, *(step * 10**power for power in range(16) for step in steps)]
    ax.yaxis.set_major_locator(FixedLocator(ticks))
    ax.yaxis.set_major_formatter("{x:,.0f}")


def colour_bar(ax: Any, colours: Any, label: str, **options: Any) -> Any:
    """A colour bar as tall as the axes, even where their aspect shrinks them."""
    return ax.figure.colorbar(colours, cax=ax.inset_axes((1.03, 0, 0.035, 1)), label=label, **options)


def time_values(window: Window, t: Any) -> Floats:
    """Times as they are drawn: matplotlib's numbers for dates, where the window has a calendar."""
    units = window.georeference
    return np.asarray(t if units.time_origin is None else dates.date2num(units.to_dates(t)), dtype=float)


def label_time(axis: Any, window: Window) -> None:
    """Make an axis read `time_values`, and take dates in what the user adds to it."""
    if window.georeference.time_origin is None:
        axis.set_label_text(window.georeference.label("t"))
        return
    axis.axis_date("UTC")
    locator = dates.AutoDateLocator(tz="UTC", minticks=3, maxticks=8)
    axis.set_major_locator(locator)
    # A year at the axis's end would mislead where the ticks show several, and is missed in a colour bar.
    years, months, days = "%Y", "%b\n%Y", "%d %b\n%Y"
    formats = [years, months, days, *[f"%H:%M{seconds}\n%d %b %Y" for seconds in ("", "", ":%S")]]
    axis.set_major_formatter(dates.ConciseDateFormatter(locator, "UTC", formats, None, formats, False))
    axis.set_label_text("Date")


class Map:
    """A window as it is drawn: in the user's own coordinates, where they can show it."""

    def __init__(self, window: Window) -> None:
        self._units = window.georeference
        self._is_converted = self._units.crs is not None
        self._centre = self._units.unproject(*window.bounds[:, :2].mean(axis=0))
        polygon = window.polygon
        if self._is_converted:
            # Straight edges bend when they are unprojected. A hundred pieces look like a smooth curve.
            polygon = shapely.segmentize(polygon, np.ptp(window.bounds, axis=0)[:2].max() / 100)
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(polygon))]
        if self._is_converted:
            x, y = window.bounds[:, :2].T
            corners = np.concatenate([*rings, np.column_stack([np.repeat(x, 2), np.tile(y, 2)])])
            self._is_converted = self._can_show(*corners.T)
        self.rings = [np.column_stack(self.place(*ring.T)) for ring in rings]

    def place(self, x: Any, y: Any) -> tuple[Floats, Floats]:
        """Where points of the window are drawn. Longitudes run on past 180°, so that no map is torn."""
        if not self._is_converted:
            return np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        east, north = self._units.unproject(x, y)
        if self._units.is_lonlat:
            east = east - 360 * np.round((east - self._centre[0]) / 360)
        return east, north

    @property
    def labels(self) -> tuple[str, str]:
        """The labels of the two axes."""
        if not self._is_converted:
            return self._units.label("x"), self._units.label("y")
        if self._units.is_lonlat:
            return "Longitude (°)", "Latitude (°)"
        unit = parse_crs(self._units.source_crs).axis_info[0].unit_name
        unit = {"metre": "m", "kilometre": "km"}.get(unit, unit)
        return f"Easting ({unit})", f"Northing ({unit})"

    @property
    def aspect(self) -> float:
        """The ratio that draws a circle round at the centre of the map."""
        is_in_degrees = self._is_converted and self._units.is_lonlat
        return float(1 / np.cos(np.radians(self._centre[1]))) if is_in_degrees else 1.0

    def draw(self, ax: Axes) -> PathPatch:
        """Draw the outline and label the axes. The outline is returned, to clip by."""
        path = Path.make_compound_path(*(Path(ring, closed=True) for ring in self.rings))
        outline = PathPatch(path, facecolor="none", edgecolor=INK, linewidth=0.8, zorder=1.5)
        ax.add_patch(outline)
        low, high = path.get_extents().get_points()
        limits = np.array([low, high]) + np.outer([-0.02, 0.02], high - low)
        ax.set(xlim=limits[:, 0], ylim=limits[:, 1], xlabel=self.labels[0], ylabel=self.labels[1])
        ax.set_aspect(self.aspect)
        ax.ticklabel_format(useOffset=False, style="plain")
        ax.locator_params(nbins=5)
        return outline

    def _can_show(self, x: Floats, y: Floats) -> bool:
        """Longitude and latitude cannot show a window that nears a pole, or leaves the globe."""
        if not np.isfinite([*self._units.unproject(x, y)]).all():
            return False
        east, north = self.place(x, y)
        is_modest = np.abs(north).max() < _HIGHEST_LATITUDE and np.ptp(east) < 270
        return bool(is_modest or not self._units.is_lonlat)
