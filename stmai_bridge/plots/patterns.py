"""Plots of the events themselves."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d import Axes3D

from ..arrays import Floats, Ints
from ..diagnostics.counts import divided_into
from ..geometry.pattern import PointPattern, require_pattern
from ..geometry.typed import codes_of, labels_of
from .canvas import MOST_VECTOR_MARKS, Map, axes_or_new, colour_bar, label_time, literal, on_axes, time_values
from .colours import BLUE, DISTINCT, FAINT, RED, SEQUENTIAL
from .quantities import period_text

_SHAPES = "o^sDvPX"


@on_axes
def event_map(events: PointPattern, *, ax: Axes | None = None) -> Axes:
    """The events in their window, coloured by type if they have types, and otherwise by time.

    Parameters
    ----------
    events : PointPattern
    """
    window = require_pattern(events).window
    ax, chart = axes_or_new(ax), Map(window)
    chart.draw(ax)
    dots = _scatter(ax, events, chart.place(*events.coords.T[:2]), zorder=2)
    if not labels_of(events):
        label_time(colour_bar(ax, dots, "").ax.yaxis, window)
    return ax


@on_axes
def timeline(
    events: PointPattern,
    *,
    period: float | None = None,
    curve: Callable[[Floats], Floats] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The number of events in each period, with any types stacked.

    Parameters
    ----------
    events : PointPattern
    period : float, optional
        The length of a period, in the window's time unit. By default, a round one.
    curve : callable, optional
        The expected count of a period at a time t, such as the `expected` of a fitted season.
    """
    window = require_pattern(events).window
    period, times, which = divided_into(events, period)
    ax, edges = axes_or_new(ax), time_values(window, times)
    label_time(ax.xaxis, window)
    below = np.zeros(len(edges) - 1)
    if labels_of(events):
        for name, rows, colour, _ in _groups(events):
            above = below + np.bincount(which[rows], minlength=len(below))
            ax.stairs(above, edges, baseline=below, fill=True, color=colour, linewidth=0, label=name)
            below = above
    else:
        counts = np.bincount(which, minlength=len(below))
        ax.stairs(counts, edges, fill=True, color=BLUE, alpha=0.75, label="Observed")
    if curve is not None:
        t = np.linspace(*window.t, 400)
        ax.plot(time_values(window, t), curve(t), color=RED, label="Fitted")
    if labels_of(events):
        _legend_above(ax)
    elif curve is not None:
        ax.legend(frameon=False)
    ax.set(xlim=edges[[0, -1]], ylabel=f"Events per {period_text(window, period)}")
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return ax


@on_axes
def space_time(events: PointPattern, *, ax: Axes3D | None = None) -> Axes3D:
    """The events in three dimensions, with time upwards. `ax` must have `projection="3d"`.

    Parameters
    ----------
    events : PointPattern
    """
    window = require_pattern(events).window
    ax, chart = axes_or_new(ax, projection="3d"), Map(window)
    if ax.name != "3d":
        raise ValueError("space_time needs 3-D axes. Make them with figure.add_subplot(projection='3d').")
    x, y, t = events.coords.T
    period = time_values(window, window.t)
    for ring in chart.rings:
        ax.plot(*ring.T, period[0], color=FAINT, linewidth=0.8)
    _scatter(ax, events, (*chart.place(x, y), time_values(window, t)), depthshade=False)
    label_time(ax.zaxis, window)
    width, depth = np.ptp(np.concatenate(chart.rings), axis=0) * (1, chart.aspect)
    sides = np.maximum(np.array([width, depth]) / max(width, depth), 0.4)
    ax.set_box_aspect((*sides, 0.85), zoom=0.85)
    ax.set(zlim=period, xlabel=chart.labels[0], ylabel=chart.labels[1])
    ax.xaxis.labelpad, ax.yaxis.labelpad, ax.zaxis.labelpad = 8, 14, 18
    ax.zaxis.set_tick_params(pad=6)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(4))
        axis.get_major_formatter().set_useOffset(False)
    return ax


def _scatter(ax: Any, events: PointPattern, places: tuple[Floats, ...], **style: Any) -> Any:
    """Draw a mark for each event. Without types, the marks are returned, for a colour bar of their times."""
    size = float(np.clip(400 / np.sqrt(len(events) + 1), 0.5, 30))
    style |= {"s": size, "alpha": 0.85, "linewidths": 0, "rasterized": len(events) > MOST_VECTOR_MARKS}
    if not labels_of(events):
        times, (start, end) = (time_values(events.window, t) for t in (events.coords[:, 2], events.window.t))
        return ax.scatter(*places, c=times, cmap=SEQUENTIAL, vmin=start, vmax=end, **style)
    for name, rows, colour, shape in _groups(events):
        style["zorder"] = 2 + 1 / (len(rows) + 2)  # so that common types do not hide rare ones
        ax.scatter(*(axis[rows] for axis in places), color=colour, marker=shape, label=name, **style)
    return _legend_above(ax, markerscale=np.sqrt(40 / size))


def _groups(events: PointPattern) -> list[tuple[str, Ints, str, str]]:
    """The name, rows, colour and shape of each type. If the colours run out, the rarest types share grey."""
    labels, codes = labels_of(events), codes_of(events)
    shown = np.sort(np.argsort(-np.bincount(codes, minlength=len(labels)), kind="stable")[: len(DISTINCT)])
    groups = [
        (literal(labels[code]), np.flatnonzero(codes == code), colour, shape)
        for code, colour, shape in zip(shown, DISTINCT, _SHAPES, strict=False)
    ]
    rest = np.flatnonzero(~np.isin(codes, shown))
    return groups + [("Other types", rest, FAINT, "o")] * bool(len(rest))


def _legend_above(ax: Any, **style: Any) -> None:
    ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0.1, **style)
