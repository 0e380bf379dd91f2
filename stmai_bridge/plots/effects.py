"""Plots for reading a model: a covariate's effect, and each event's influence."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..diagnostics import leverage
from ..fitting.fitted import Estimator
from .canvas import MOST_VECTOR_MARKS, Map, axes_or_new, colour_bar, on_axes, require_columns
from .colours import BAND, BLUE, DIVERGING, FAINT, INK, RED, SEQUENTIAL


@on_axes
def effect(curve: pd.DataFrame, *, label: str = "Covariate", ax: Axes | None = None) -> Axes:
    """The background rate against one covariate, with its band, or with an interval for each category.

    Parameters
    ----------
    curve : pandas.DataFrame
        The result of `diagnostics.effect`.
    label : str
        The covariate's name and unit.
    """
    require_columns(curve, ["value", "rate", "lower", "upper"], "effect")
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


@on_axes
def partial_residuals(curve: pd.DataFrame, *, label: str = "Covariate", ax: Axes | None = None) -> Axes:
    """The shape that the data suggest for a covariate's effect, with its band, beside the fitted shape.

    Parameters
    ----------
    curve : pandas.DataFrame
        The result of `diagnostics.partial_residuals`.
    label : str
        The covariate's name and unit.
    """
    require_columns(curve, ["value", "fitted", "partial", "lower", "upper"], "partial_residuals")
    ax = axes_or_new(ax)
    ax.fill_between(curve["value"], curve["lower"], curve["upper"], color=BAND, linewidth=0)
    ax.plot(curve["value"], curve["partial"], color=BLUE, label="Suggested by the data")
    ax.plot(curve["value"], curve["fitted"], "--", color=RED, label="Fitted")
    ax.set_xlabel(label, parse_math=False)
    ax.set_ylabel("Effect on the log rate")
    ax.legend(frameon=False)
    return ax


@on_axes
def event_influence(fit: Estimator, *, measure: str = "influence", ax: Axes | None = None) -> Axes:
    """A map of the events, each drawn in proportion to its influence. The three largest are numbered.

    A number is the event's row in `fit.events_`, counting from 0.

    Parameters
    ----------
    fit : fitted estimator
        A fit by pseudo-likelihood.
    measure : str
        A column of `diagnostics.event_influence`: "influence", "leverage" or one such as "dfbeta_theta_1".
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
