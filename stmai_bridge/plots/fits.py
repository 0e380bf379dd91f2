"""Plots of a fitted model, and of the search for its scales."""

from datetime import date
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from ..arrays import Floats
from ..diagnostics.models import Model, events_of, process_of
from ..fitting.forecast_map import pixel_edges
from ..geometry.pattern import PointPattern
from ..geometry.window import Window
from ..selection.scales import ScaleSearch
from .canvas import WIDEST_LINEAR_RANGE, Map, axes_or_new, colour_bar, on_axes, require
from .colours import INK, RED, SEQUENTIAL
from .quantities import rate_text

# A map costs one value of the intensity for each pixel and time. These trade its detail against that cost.
PIXELS, _TIMES_IN_A_MEAN = 128, 16


@on_axes
def profile(search: ScaleSearch, *, ax: Axes | None = None) -> Axes:
    """The log pseudo-likelihood of each one-scale model, less the best, with the chosen scales ringed.

    A candidate that could not be fitted is blank.

    Parameters
    ----------
    search : ScaleSearch
        The result of `select_scales`.
    """
    surface = require(search, ScaleSearch, "select_scales").profile_
    ax, units = axes_or_new(ax), search.best_.events_.window.georeference
    heights = np.ma.masked_invalid(surface.to_numpy(dtype=float).T)
    cells = ax.imshow(heights - heights.max(), cmap=SEQUENTIAL, origin="lower", aspect="auto")
    colour_bar(ax, cells, "Log pseudo-likelihood, less the best")
    radii, lags = surface.index.to_numpy(dtype=float), surface.columns.to_numpy(dtype=float)
    for axis, values in ((ax.xaxis, radii), (ax.yaxis, lags)):
        every = 1 + len(values) // 11
        axis.set_ticks(range(0, len(values), every), [f"{value:.4g}" for value in values[::every]])
    for number, (radius, lag) in enumerate(search.best_.scales_, 1):
        ring = {"boxstyle": "circle", "facecolor": "white", "edgecolor": RED, "linewidth": 1.5}
        at = np.abs(radii - radius).argmin(), np.abs(lags - lag).argmin()
        ax.text(*at, str(number), ha="center", va="center", color=INK, bbox=ring)
    ax.set_xlabel(units.label("distance").replace("Distance", "Radius", 1))
    ax.set_ylabel(units.label("lag").replace("Time lag", "Half-height", 1))
    return ax


@on_axes
def intensity_map(
    model: Model,
    events: PointPattern | None = None,
    *,
    t: float | str | date | np.datetime64 | None = None,
    kind: str = "conditional",
    ax: Axes | None = None,
) -> Axes:
    """A map of the model's intensity at the time `t`, or of its mean over 16 evenly spread times.

    Parameters
    ----------
    model : fitted estimator or process
        It must have a background, so a permutation fit has no map.
    events : PointPattern, optional
        Those that the conditional intensity is given. By default, those that the model was fitted to.
    t : float or date, optional
        A number in the window's time unit or, where the window has a calendar, a date.
    kind : {"conditional", "trend"}
        "trend" is the part that does not depend on the events.
    """
    if kind not in ("conditional", "trend"):
        raise ValueError(f"kind={kind!r} is not known. Use 'conditional' or 'trend'.")
    process = process_of(model)
    window, given = process.window, events_of(model, events) if kind == "conditional" else None
    times = _times(window, t)

    edges = pixel_edges(window, PIXELS)
    x, y = np.meshgrid(*(edges[:, :-1] + edges[:, 1:]) / 2)
    inside, image = shapely.intersects_xy(window.polygon, x, y), np.full(x.shape, np.nan)
    places = np.column_stack([x[inside], y[inside]])
    at = np.column_stack([np.tile(places, (len(times), 1)), times.repeat(len(places))])
    values = process.trend(at) if given is None else process.conditional_intensity(given, at=at)
    image[inside] = values.reshape(len(times), -1).mean(axis=0)
    when = "mean over the period" if t is None else window.georeference.moment_text(times[0])
    return draw_rate(window, image, f"{'Trend' if given is None else 'Conditional intensity'}, {when}", ax)


def draw_rate(window: Window, image: Floats, title: str, ax: Axes | None, *, widest: float = 1e5) -> Axes:
    """Map a rate, which has a row for each y and is NaN outside the region.

    A wide range is drawn on a logarithmic scale, down to the peak over `widest`. More would flatten peaks.
    """
    corners = np.meshgrid(*pixel_edges(window, len(image)))
    ax, chart = axes_or_new(ax), Map(window)
    positive = image[image > 0]
    low, high = (positive.min(), positive.max()) if len(positive) else (1, 1)
    norm = LogNorm(max(low, high / widest), high) if high > WIDEST_LINEAR_RANGE * low else Normalize(0, high)
    shown = np.where(image > 0, image, np.nan)
    pixels = ax.pcolormesh(*chart.place(*corners), shown, cmap=SEQUENTIAL, norm=norm, rasterized=True)
    pixels.set_clip_path(chart.draw(ax))
    colour_bar(ax, pixels, rate_text(window.georeference).replace("e", "E", 1))
    ax.set_title(title, fontsize="medium")
    return ax


def _times(window: Window, t: Any) -> Floats:
    if t is None:
        return window.t[0] + (np.arange(_TIMES_IN_A_MEAN) + 0.5) / _TIMES_IN_A_MEAN * window.duration
    time = float(window.georeference.as_times(t))
    if not window.t[0] <= time <= window.t[1]:
        start, end = (window.georeference.moment_text(end) for end in window.t)
        raise ValueError(f"t={t!r} lies outside the period, which runs from {start} to {end}.")
    return np.array([time])
