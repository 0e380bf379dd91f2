"""Plots of a fitted model, and of the search for its scales."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from scipy.special import ndtri

from ..diagnostics.models import events_of, process_of, require_fit
from ..geometry.pattern import PointPattern
from ..geometry.scales import cylinder_volumes
from ..selection.scales import ScaleSearch
from .canvas import BAND, BLUE, FAINT, INK, RED, SEQUENTIAL, Map, axes_or_new, colour_bar, require, time_text
from .quantities import rate_text, scale_text

_PIXELS = 128
_TIMES_IN_A_MEAN = 16
_MOST_DECADES = 5


def interaction(
    fit: Any, *, against: str = "scale", parameter: str = "theta", level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The interaction at each scale, as a step with its confidence interval.

    Parameters
    ----------
    against
        "scale" gives each scale a step of equal width. With "distance" or "lag", a step ends at its scale's
        radius or half-height, as in the paper; those must then differ between the scales.
    parameter
        "theta", or the paper's "gamma", whose size depends on the units.
    """
    scales, units = require_fit(fit).scales_, fit.events_.window.georeference
    if parameter not in ("theta", "gamma"):
        raise ValueError(f"parameter={parameter!r} is not known. Use 'theta' or 'gamma'.")
    order, edges = _steps(scales, against)
    values = np.column_stack([fit.theta_, fit.conf_int(level).to_numpy()[len(fit.coef_) - len(scales) :]])
    colours = np.select([values[:, 1] > 0, values[:, 2] < 0], [RED, BLUE], INK)
    if parameter == "gamma":
        values = _as_gamma(values, scales)
    ax = axes_or_new(ax)
    ax.axhline(int(parameter == "gamma"), color=FAINT, linestyle="--", linewidth=1)
    for row, start, end in zip(order, edges[:-1], edges[1:], strict=True):
        ax.fill_between([start, end], *values[row, 1:], color=colours[row], alpha=0.18, linewidth=0)
        ax.hlines(values[row, 0], start, end, color=colours[row], linewidth=2.2)
    ax.vlines(edges[1:-1], values[order[:-1], 0], values[order[1:], 0], color=FAINT, linewidth=0.8)
    if against == "scale":
        ax.set_xticks(edges[:-1] + 0.5, [scale_text(units, scales[row], "\n") for row in order])
    if not scales:
        ax.text(0.5, 0.6, "No interaction: a Poisson model", ha="center", transform=ax.transAxes)
    per = f", per {units.length_unit}²·{units.time_unit}" if units.length_unit and units.time_unit else ""
    meaning = "θ (above 0: clustering)" if parameter == "theta" else f"γ{per} (above 1: clustering)"
    ax.set(
        xlim=(0, edges[-1] or 1),
        xlabel="Scale: radius and half-height" if against == "scale" else units.label(against),
        ylabel=f"{meaning}\nwith {100 * level:.4g}% interval",
    )
    return ax


def influence(fit: Any, *, against: str = "distance", level: float = 0.95, ax: Axes | None = None) -> Axes:
    """How many times one lone event multiplies the conditional intensity near it: all scales together.

    `against` is "distance", at the event's own time, or "lag", at its own place. The band is pointwise.
    """
    scales, units = require_fit(fit).scales_, fit.events_.window.georeference
    if against not in ("distance", "lag"):
        raise ValueError(f"against={against!r} is not known. Use 'distance' or 'lag'.")
    if not 0 < level < 1:
        raise ValueError(f"level={level!r} must lie between 0 and 1, such as 0.95.")
    reach = 2 * np.array([scale[against == "lag"] for scale in scales])
    x = np.unique([*np.linspace(0, 1.1 * max(reach, default=1), 300), *reach])
    q = np.minimum(x[:, None] / reach, 1)
    overlap = 1 - q if against == "lag" else 2 / np.pi * (np.arccos(q) - q * np.sqrt(1 - q**2))
    first = len(fit.coef_) - len(scales)
    variance = np.einsum("ij,jk,ik->i", overlap, fit.vcov().to_numpy()[first:, first:], overlap)
    log_ratio, margin = overlap @ fit.theta_, ndtri(0.5 + level / 2) * np.sqrt(variance)
    lower, ratio, upper = np.exp(np.clip([log_ratio - margin, log_ratio, log_ratio + margin], -200, 200))
    ax = axes_or_new(ax)
    ax.fill_between(x, lower, upper, color=BAND, linewidth=0, label=f"{100 * level:.4g}% interval")
    ax.plot(x, ratio, color=INK, label="At the same time" if against == "distance" else "At the same place")
    ax.axhline(1, color=FAINT, linestyle="--", linewidth=1)
    if upper.max() > 30 * lower.min():
        ax.set_yscale("log")
        if lower.min() > 1e-4 and upper.max() < 1e6:
            ax.yaxis.set_major_formatter("{x:,g}")
    ax.set(xlim=(0, x[-1]), xlabel=units.label(against), ylabel="Rate near one event / rate near none")
    ax.legend(frameon=False)
    return ax


def profile(search: ScaleSearch, *, ax: Axes | None = None) -> Axes:
    """The log pseudo-likelihood of each one-scale model, less the best, with the chosen scales ringed.

    A candidate that could not be fitted is blank.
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
    ax.set(
        xlabel=units.label("distance").replace("Distance", "Radius", 1),
        ylabel=units.label("lag").replace("Time lag", "Half-height", 1),
    )
    return ax


def intensity_map(
    model: Any,
    events: PointPattern | None = None,
    *,
    t: float | None = None,
    kind: str = "conditional",
    ax: Axes | None = None,
) -> Axes:
    """A map of the model's intensity at the time `t`, or of its mean over 16 evenly spread times.

    Parameters
    ----------
    model
        A fitted estimator, or a process.
    events
        Those that the conditional intensity is given; by default, those that the model was fitted to.
    t
        A number in the window's time unit or, where the window has a calendar, a date.
    kind
        "conditional", or "trend" for the part that does not depend on the events.
    """
    if kind not in ("conditional", "trend"):
        raise ValueError(f"kind={kind!r} is not known. Use 'conditional' or 'trend'.")
    process = process_of(model)
    window, given = process.window, events_of(model, events) if kind == "conditional" else None
    times = _times(window, t)
    (left, bottom, _), (right, top, _) = window.bounds
    corners = np.meshgrid(np.linspace(left, right, _PIXELS + 1), np.linspace(bottom, top, _PIXELS + 1))
    x, y = (((edge[:-1, :-1] + edge[1:, 1:]) / 2).ravel() for edge in corners)
    inside = window.contains(np.column_stack([x, y, np.full_like(x, times[0])]))
    at = np.column_stack(
        [np.tile(x[inside], len(times)), np.tile(y[inside], len(times)), times.repeat(inside.sum())]
    )
    values = process.trend(at) if given is None else process.conditional_intensity(given, at=at)
    image = np.full(len(x), np.nan)
    image[inside] = values.reshape(len(times), -1).mean(axis=0)

    ax, chart = axes_or_new(ax), Map(window)
    norm = _colour_scale(image[inside])
    shown = np.where(image > 0, image, np.nan).reshape(_PIXELS, _PIXELS)
    pixels = ax.pcolormesh(*chart.place(*corners), shown, cmap=SEQUENTIAL, norm=norm, rasterized=True)
    pixels.set_clip_path(chart.draw(ax))
    colour_bar(ax, pixels, rate_text(window.georeference).replace("e", "E", 1))
    when = "mean over the period" if t is None else time_text(window, times[0])
    ax.set_title(f"{'Trend' if given is None else 'Conditional intensity'}, {when}", fontsize="medium")
    return ax


def _steps(scales: Any, against: str) -> tuple[Any, Any]:
    """The order in which the scales are drawn, and the edges of their steps."""
    if against == "scale":
        return np.arange(len(scales)), np.arange(len(scales) + 1)
    if against not in ("distance", "lag"):
        raise ValueError(f"against={against!r} is not known. Use 'scale', 'distance' or 'lag'.")
    ends = np.array([scale[against == "lag"] for scale in scales])
    if len(set(ends)) < len(ends):
        raise ValueError(f"Two of the scales {scales} end at the same {against}. Use against='scale'.")
    return np.argsort(ends), np.append(0, np.sort(ends))


def _as_gamma(theta: Any, scales: Any) -> Any:
    log_gamma = theta / cylinder_volumes(scales)[:, None]
    if (np.abs(log_gamma) > 100).any():
        raise ValueError("γ is too far from 1 to draw in these units. Use parameter='theta'.")
    return np.exp(log_gamma)


def _times(window: Any, t: Any) -> Any:
    if t is None:
        return window.t[0] + (np.arange(_TIMES_IN_A_MEAN) + 0.5) / _TIMES_IN_A_MEAN * window.duration
    time = float(t if np.asarray(t).dtype.kind in "iuf" else window.georeference.from_dates(t))
    if not window.t[0] <= time <= window.t[1]:
        start, end = (time_text(window, end) for end in window.t)
        raise ValueError(f"t={t!r} lies outside the period, which runs from {start} to {end}.")
    return np.array([time])


def _colour_scale(values: Any) -> Normalize:
    """Logarithmic where the values span more than a factor of 30."""
    positive = values[values > 0]
    low, high = (positive.min(), positive.max()) if len(positive) else (1, 1)
    return LogNorm(max(low, high / 10**_MOST_DECADES), high) if high > 30 * low else Normalize(0, high)
