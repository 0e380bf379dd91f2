"""Plots for reading a model: a covariate's effect, each event's influence, and a forecast."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter

from ..arrays import Bools, Floats
from ..diagnostics import leverage
from ..fitting.estimator import GibbsEstimator
from ..fitting.forecast import Forecast
from .canvas import (
    BAND,
    BLUE,
    DIVERGING,
    FAINT,
    INK,
    MOST_VECTOR_MARKS,
    RED,
    SEQUENTIAL,
    Map,
    axes_or_new,
    colour_bar,
    require,
)
from .fits import PIXELS, draw_rate
from .quantities import span_text


def effect(curve: pd.DataFrame, *, label: str = "Covariate", ax: Axes | None = None) -> Axes:
    """The background rate against one covariate, with its band, or with an interval for each category.

    Parameters
    ----------
    curve : pandas.DataFrame
        The result of `diagnostics.effect`.
    label : str
        The covariate's name and unit.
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
    >>> fit = st.AreaInteractionEstimator([], "x", engine="python").fit(events)
    >>> effect(st.diagnostics.effect(fit, "x"), label="East").get_xlabel()
    'East'
    """
    _require_columns(curve, "rate", "effect")
    ax = axes_or_new(ax)
    if curve["value"].dtype.kind in "iuf":
        curve = curve.sort_values("value")
        ax.fill_between(curve["value"], curve["lower"], curve["upper"], color=BAND, linewidth=0)
        ax.plot(curve["value"], curve["rate"], color=INK)
    else:
        positions = np.arange(len(curve))
        ax.vlines(positions, curve["lower"], curve["upper"], color=BAND, linewidth=8)
        ax.plot(positions, curve["rate"], "o", color=INK)
        ax.set_xticks(positions, curve["value"].astype(str), parse_math=False)
        ax.set_xlim(-0.5, len(curve) - 0.5)
    ax.set_xlabel(label, parse_math=False)
    ax.set(ylabel="Background rate, with its interval", ylim=(0, None))
    return ax


def partial_residuals(curve: pd.DataFrame, *, label: str = "Covariate", ax: Axes | None = None) -> Axes:
    """The shape that the data suggest for a covariate's effect, with its band, beside the fitted shape.

    Parameters
    ----------
    curve : pandas.DataFrame
        The result of `diagnostics.partial_residuals`.
    label : str
        The covariate's name and unit.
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
    >>> fit = st.AreaInteractionEstimator([(0.05, 0.1)], engine="python").fit(events)
    >>> partial_residuals(st.diagnostics.partial_residuals(fit, "x")).get_ylabel()
    'Effect on the log rate'
    """
    _require_columns(curve, "partial", "partial_residuals")
    ax = axes_or_new(ax)
    ax.fill_between(curve["value"], curve["lower"], curve["upper"], color=BAND, linewidth=0)
    ax.plot(curve["value"], curve["partial"], color=BLUE, label="Suggested by the data")
    ax.plot(curve["value"], curve["fitted"], "--", color=RED, label="Fitted")
    ax.set_xlabel(label, parse_math=False)
    ax.set_ylabel("Effect on the log rate")
    ax.legend(frameon=False)
    return ax


def event_influence(fit: GibbsEstimator, *, measure: str = "influence", ax: Axes | None = None) -> Axes:
    """A map of the events, each drawn in proportion to its influence. The three largest are numbered.

    A number is the event's row in `fit.events_`, counting from 0.

    Parameters
    ----------
    fit : fitted estimator
        A fit by pseudo-likelihood.
    measure : str
        A column of `diagnostics.event_influence`: "influence", "leverage" or one such as "dfbeta_theta_1".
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
    >>> fit = st.AreaInteractionEstimator([(0.05, 0.1)], engine="python").fit(events)
    >>> len(event_influence(fit).texts)
    3
    """
    table = leverage.event_influence(fit)
    if measure not in (known := list(table.columns.drop(["x", "y", "t"]))):
        raise ValueError(f"measure={measure!r} is not known. Use one of {', '.join(known)}.")
    ax, chart, values = axes_or_new(ax), Map(fit.events_.window), table[measure].to_numpy()
    chart.draw(ax)
    order, largest = np.argsort(np.abs(values)), np.abs(values).max() or 1.0
    x, y = chart.place(table["x"].to_numpy()[order], table["y"].to_numpy()[order])
    has_signs = values.min() < 0
    dots = ax.scatter(
        x,
        y,
        s=4 + 120 * np.abs(values[order]) / largest,
        c=values[order],
        cmap=DIVERGING if has_signs else SEQUENTIAL,
        clim=(-largest * has_signs, largest),
        edgecolors=FAINT,
        linewidths=0.3,
        zorder=2,
        rasterized=len(x) > MOST_VECTOR_MARKS,
    )
    three_largest = list(zip(order, x, y, strict=True))[-3:]
    for row, *place in three_largest:
        ax.annotate(str(row), place, xytext=(6, 5), textcoords="offset points", color=INK)
    colour_bar(ax, dots, "").set_label(measure[0].upper() + measure[1:], parse_math=False)
    return ax


def forecast(result: Forecast, *, bandwidth: float | None = None, ax: Axes | None = None) -> Axes:
    """A map of the rate that a forecast expects, as a mean over its period and its simulations.

    Parameters
    ----------
    result : Forecast
        The result of an estimator's `forecast`.
    bandwidth : float, optional
        The standard deviation of the Gaussian kernel that smooths the simulated events, in the window's unit
        of length. By default it falls with their number, from a tenth of the region's width.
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
    >>> fit = st.AreaInteractionEstimator([(0.05, 0.1)], engine="python").fit(events)
    >>> forecast(fit.forecast((1, 1.2), n_simulations=19, n_steps=1000)).get_title()
    'Expected from t = 1 to 1.2'
    """
    window = require(result, Forecast, "fit.forecast").window
    places = np.concatenate([pattern.coords[:, :2] for pattern in result.patterns])
    if bandwidth is None:
        # It narrows as the simulated events grow many, and is at most a tenth of the window's side.
        bandwidth = np.sqrt(window.area) * min(0.1, 0.6 * max(len(places), 1) ** (-1 / 3))
    if not 0 < bandwidth < np.inf:
        raise ValueError(f"bandwidth={bandwidth!r} is not valid. Give a positive distance.")
    extent = window.bounds[:, :2].T
    counts = np.histogram2d(places[:, 0], places[:, 1], PIXELS, extent)[0].T
    width, height = np.ptp(extent, axis=1) / PIXELS
    exposure = len(result.patterns) * window.duration * width * height

    def rate(x: Floats, y: Floats, inside: Bools) -> Floats:
        # Dividing by the smoothed window keeps the rate from falling towards the edge.
        sigma = np.minimum([bandwidth / height, bandwidth / width], PIXELS)
        events, room = (
            gaussian_filter(each.reshape(PIXELS, PIXELS), sigma, mode="constant").ravel()[inside]
            for each in (counts, inside * 1.0)
        )
        return np.asarray(events / room / exposure)

    return draw_rate(window, rate, f"Expected {span_text(window, *window.t)}", ax, may_be_log=False)


def _require_columns(curve: pd.DataFrame, column: str, maker: str) -> None:
    if missing := {"value", column, "lower", "upper"} - set(require(curve, pd.DataFrame, maker)):
        raise ValueError(
            f"This plot draws the result of {maker}(...), and the table lacks {sorted(missing)}."
        )
