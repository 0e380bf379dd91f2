"""Plots of a forecast, of a backtest, and of the test by rescaled times."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.stats import kstwo

from ..diagnostics.rescaled import RescaledTimes
from ..fitting.forecast import Forecast, pixel_counts
from ..geometry.window import Window
from .canvas import axes_or_new, label_time, on_axes, reference_line, require, require_columns, time_values
from .colours import BAND, BLUE, FAINT, INK, RED
from .fits import draw_rate
from .quantities import span_text


@on_axes
def forecast(result: Forecast, *, bandwidth: float | None = None, ax: Axes | None = None) -> Axes:
    """A map of the rate that a forecast expects, as a mean over its period and its simulations.

    Parameters
    ----------
    result : Forecast
        The result of an estimator's `forecast`.
    bandwidth : float, optional
        The standard deviation of the Gaussian kernel that smooths the simulated events, in the window's unit
        of length. By default it falls with their number, from a tenth of the region's width.
    """
    window = require(result, Forecast, "fit.forecast").window
    counts = pixel_counts(result, bandwidth)
    rates = counts.T * counts.size / np.ptp(window.bounds, axis=0).prod()
    return draw_rate(window, rates, f"Expected {span_text(window, *window.t)}", ax, widest=1e3)


@on_axes
def backtest(table: pd.DataFrame, window: Window | None = None, *, ax: Axes | None = None) -> Axes:
    """Each past forecast with its interval, beside the count that followed and that of the period before.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `diagnostics.backtest`.
    window : Window, optional
        That of the events. With it, the axis shows dates.
    """
    columns = ["start", "end", "observed", "expected", "lower", "upper", "last_period"]
    require_columns(table, columns, "backtest")
    ax, window = axes_or_new(ax), window or Window.box((0, 1), (0, 1), (0, 1))
    start, end = (time_values(window, table[name].to_numpy()) for name in ("start", "end"))
    middle, height = (start + end) / 2, table["upper"] - table["lower"]
    ax.bar(middle, height, end - start, table["lower"], color=BAND, edgecolor="white", label="Interval")
    ax.hlines(table["expected"], start, end, color=BLUE, linewidth=2, label="Forecast")
    ax.plot(middle, table["last_period"], "x", color=FAINT, label="Period before")
    ax.plot(middle, table["observed"], "o", color=INK, label="Observed")
    label_time(ax.xaxis, window)
    ax.set(ylabel="Events in the period", ylim=(0, 1.25 * ax.dataLim.y1 or 1))
    ax.legend(frameon=False, ncols=2, loc="upper center")
    return ax


@on_axes
def rescaled_times(result: RescaledTimes, *, ax: Axes | None = None) -> Axes:
    """How far the rescaled gaps are from their distribution under the model, with the band of the 5% test.

    A curve above the band on the left means too many short gaps: the events cluster more than the model says.

    Parameters
    ----------
    result : RescaledTimes
        The result of `diagnostics.rescaled_times`.
    """
    gaps, ax = require(result, RescaledTimes, "rescaled_times").gaps, axes_or_new(ax)
    n = len(next(iter(gaps.values())))
    limit = kstwo.isf(0.05 / len(gaps), n)
    ax.axhspan(-limit, limit, color=BAND, linewidth=0, label="95% band")
    reference_line(ax, 0)
    observed = np.arange(1, 2 * n + 1) // 2 / n  # the share just before each gap, and just after it
    for (name, each), colour, style in zip(gaps.items(), (BLUE, RED), ("-", "--"), strict=True):
        expected = -np.expm1(-np.sort(each)).repeat(2)
        ax.plot(expected, observed - expected, style, color=colour, label=name.capitalize())
    ax.set(xlabel="Share of gaps expected to be shorter", ylabel="Observed share − expected share")
    ax.set_xlim(0, 1)
    ax.margins(y=0.3)
    ax.legend(frameon=False, ncols=3, loc="lower center")
    return ax
