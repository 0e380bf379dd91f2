"""Plots of the events themselves."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d import Axes3D

from ..arrays import Floats
from ..diagnostics.counts import count_events, usual_period
from ..geometry.pattern import PointPattern, require_pattern
from .canvas import (
    BLUE,
    FAINT,
    MOST_VECTOR_MARKS,
    RED,
    SEQUENTIAL,
    Map,
    axes_or_new,
    colour_bar,
    label_time,
    time_values,
)
from .quantities import period_text


def event_map(events: PointPattern, *, ax: Axes | None = None) -> Axes:
    """The events in their window, coloured by time.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import stmai_bridge as st
    >>> window = st.Window.box((0, 1), (0, 1), (0, 1))
    >>> events = st.PointPattern(window.sample(100, 0), window)
    >>> event_map(events).get_xlabel()
    'x'
    """
    window = require_pattern(events).window
    ax, chart = axes_or_new(ax), Map(window)
    chart.draw(ax)
    x, y, _ = events.coords.T
    dots = ax.scatter(*chart.place(x, y), zorder=2, **_dot_style(events))
    label_time(colour_bar(ax, dots, "").ax.yaxis, window)
    return ax


def timeline(
    events: PointPattern,
    *,
    period: float | None = None,
    curve: Callable[[Floats], Floats] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The number of events in each period.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    period : float, optional
        The length of a period, in the window's time unit. By default, a round one.
    curve : callable, optional
        The expected count of a period at a time t, such as the `expected` of a fitted season.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import stmai_bridge as st
    >>> window = st.Window.box((0, 1), (0, 1), (0, 1))
    >>> events = st.PointPattern(window.sample(100, 0), window)
    >>> timeline(events, period=0.1).get_xlabel()
    'Time'
    """
    window = require_pattern(events).window
    period = usual_period(events) if period is None else window.georeference.as_duration(period, "period")
    counts, ax = count_events(events, period), axes_or_new(ax)
    label_time(ax.xaxis, window)
    edges = time_values(window, [*counts["start"], window.t[1]])
    ax.stairs(counts["count"], edges, fill=True, color=BLUE, alpha=0.75, label="Observed")
    if curve is not None:
        t = np.linspace(*window.t, 400)
        ax.plot(time_values(window, t), curve(t), color=RED, label="Fitted")
        ax.legend(frameon=False)
    ax.set(xlim=edges[[0, -1]], ylabel=f"Events per {period_text(window, period)}")
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return ax


def space_time(events: PointPattern, *, ax: Axes3D | None = None) -> Axes3D:
    """The events in three dimensions, with time upwards. `ax` must have `projection="3d"`.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import stmai_bridge as st
    >>> window = st.Window.box((0, 1), (0, 1), (0, 1))
    >>> events = st.PointPattern(window.sample(100, 0), window)
    >>> space_time(events).name
    '3d'
    """
    window = require_pattern(events).window
    ax, chart = axes_or_new(ax, projection="3d"), Map(window)
    if ax.name != "3d":
        raise ValueError("space_time needs 3-D axes. Make them with figure.add_subplot(projection='3d').")
    x, y, t = events.coords.T
    period = time_values(window, window.t)
    for ring in chart.rings:
        ax.plot(*ring.T, period[0], color=FAINT, linewidth=0.8)
    ax.scatter(*chart.place(x, y), time_values(window, t), depthshade=False, **_dot_style(events))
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


def _dot_style(events: PointPattern) -> dict[str, Any]:
    start, end = time_values(events.window, events.window.t)
    return {
        "c": time_values(events.window, events.coords[:, 2]),
        "s": float(np.clip(400 / np.sqrt(len(events) + 1), 0.5, 30)),
        "cmap": SEQUENTIAL,
        "vmin": start,
        "vmax": end,
        "alpha": 0.85,
        "linewidths": 0,
        "rasterized": len(events) > MOST_VECTOR_MARKS,
    }
