"""Plots of residuals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..diagnostics.residual_measure import Residuals
from ..trend.covariates.base import Function
from .canvas import Map, axes_or_new, colour_bar, label_time, on_axes, require, time_values
from .colours import BAND, BLUE, DIVERGING, FAINT, RED

Bins = int | ArrayLike

_LABELS = {
    "z": "(Observed − expected) / √expected",
    "raw": "Raw residual (events)",
    "pearson": "Pearson residual / √volume",
}
# The ends of the colour scale. Chance alone then stays pale, and one extreme cell does not bleach the rest.
_LEAST_AND_MOST_Z = (4, 8)


@on_axes
def residual_map(
    residuals: Residuals, *, kind: str = "z", bins: int | Sequence[ArrayLike] = 12, ax: Axes | None = None
) -> Axes:
    """The residuals of each cell of a grid: red for more events than expected, blue for fewer.

    Parameters
    ----------
    residuals : Residuals
        The result of `diagnostics.residuals`.
    kind : {"z", "raw", "pearson"}
        "z" is the raw residual over its rough standard deviation. "pearson" is standardised too.
    bins : int, or two lists of edges
        The grid, as for `Residuals.by_place`.
    """
    table = require(residuals, Residuals, "residuals").by_place(bins)
    values = _values(table, kind)
    ax, chart = axes_or_new(ax), Map(residuals.window)
    x, y = table[["x_min", "x_max", "x_max", "x_min"]], table[["y_min", "y_min", "y_max", "y_max"]]
    largest = np.abs(values[np.isfinite(values)]).max(initial=1)
    limit = largest if kind == "raw" else np.clip(largest, *_LEAST_AND_MOST_Z)
    cells = PolyCollection(
        list(np.stack(chart.place(x.to_numpy(), y.to_numpy()), axis=-1)),
        array=np.nan_to_num(values, posinf=2 * limit),
        cmap=DIVERGING,
        clim=(-limit, limit),
        edgecolors="white",
        linewidths=0.4,
    )
    ax.add_collection(cells)
    cells.set_clip_path(chart.draw(ax))
    colour_bar(ax, cells, _LABELS[kind], extend="neither" if np.abs(values).max() <= limit else "both")
    return ax


@on_axes
def residual_series(
    residuals: Residuals, *, kind: str = "z", bins: Bins = 20, ax: Axes | None = None
) -> Axes:
    """The residuals of each period, over a band of two rough standard deviations.

    Parameters
    ----------
    residuals, kind
        As in `residual_map`.
    bins : int or list of float
        The number of periods, or their edges.
    """
    table, window = require(residuals, Residuals, "residuals").by_time(bins), residuals.window
    ax = _bars(time_values(window, [*table["start"], table["end"].iloc[-1]]), table, kind, ax)
    label_time(ax.xaxis, window)
    return ax


@on_axes
def residual_covariate(
    residuals: Residuals,
    covariate: Function,
    *,
    label: str = "Covariate",
    kind: str = "z",
    bins: Bins = 10,
    ax: Axes | None = None,
) -> Axes:
    """The residuals in each range or category of a covariate.

    A slope or a curve suggests that the covariate belongs in the trend, or belongs there in another form.

    Parameters
    ----------
    residuals, kind
        As in `residual_map`.
    covariate : callable
        A function of (x, y, t).
    label : str
        The covariate's name and unit.
    bins : int or list of float
        The number of ranges, or their edges.
    """
    table = require(residuals, Residuals, "residuals").against(covariate, bins)
    ax = _bars(np.arange(-0.5, len(table), dtype=float), table, kind, ax)
    if "category" in table:
        names = ["missing" if pd.isna(name) else str(name) for name in table["category"]]
    else:
        names = list(map(_range_text, table["start"], table["end"]))
    # A dollar sign in the user's text must not start a formula.
    ax.set_xticks(range(len(table)), names, rotation=40, ha="right", rotation_mode="anchor", parse_math=False)
    ax.set_xlabel(label, parse_math=False)
    return ax


def _range_text(start: float, end: float) -> str:
    if np.isnan(start):
        return "missing"
    return " to ".join(f"{each:,.0f}" if 1e3 <= abs(each) < 1e9 else f"{each:.3g}" for each in (start, end))


def _values(table: pd.DataFrame, kind: str) -> Floats:
    if kind not in _LABELS:
        raise ValueError(f"kind={kind!r} is not known. Use 'z', 'raw' or 'pearson'.")
    return np.asarray(table["pearson"] / np.sqrt(table["volume"]) if kind == "pearson" else table[kind])


def _bars(edges: Floats, table: pd.DataFrame, kind: str, ax: Axes | None) -> Axes:
    values, ax = _values(table, kind), axes_or_new(ax)
    spread = np.sqrt(table["expected"].to_numpy()) if kind == "raw" else np.ones(len(table))
    ax.stairs(2 * spread, edges, baseline=-2 * spread, fill=True, color=BAND, label="±2 standard deviations")
    heights = np.nan_to_num(values, posinf=10 * spread.max())
    colours = np.where(values > 0, RED, BLUE)
    ax.bar((edges[:-1] + edges[1:]) / 2, heights, 0.75 * np.diff(edges), color=colours, alpha=0.85)
    ax.axhline(0, color=FAINT, linewidth=1)
    ax.use_sticky_edges = False
    ax.set(xlim=(edges[0], edges[-1]), ylabel=_LABELS[kind], ymargin=0.18)
    ax.legend(frameon=False, loc="upper right")
    return ax
