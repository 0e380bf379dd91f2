"""Plots of the first look."""

from matplotlib.axes import Axes

from ..diagnostics.exploration import FirstLook
from .canvas import axes_or_new, log_axis_if_large, on_axes, reference_line, require
from .colours import BAND, BLUE, FAINT, RED


@on_axes
def spatial_correlation(look: FirstLook, *, ax: Axes | None = None) -> Axes:
    """The pair correlation of the places, and where it levels off.

    Parameters
    ----------
    look : FirstLook
        The result of `diagnostics.first_look`.
    """
    pairs, units = require(look, FirstLook, "first_look").pair_correlation, look.window.georeference
    ax = axes_or_new(ax)
    ax.plot(pairs["r"], pairs["g"], color=BLUE, label="Observed")
    reference_line(ax, 1, "Uniform and independent")
    if look.spatial_range is not None:
        _mark(ax, look.spatial_range, f"Levels off at {units.length_text(look.spatial_range)}")
    log_axis_if_large(ax, pairs["g"])
    ax.set(xlim=(0, pairs["r"].max()), xlabel=units.label("distance"), ylabel="Pair correlation of places")
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False)
    return ax


@on_axes
def autocorrelation(look: FirstLook, *, ax: Axes | None = None) -> Axes:
    """The autocorrelation of the counts, and where it fades.

    Parameters
    ----------
    look : FirstLook
        The result of `diagnostics.first_look`.
    """
    table, units = require(look, FirstLook, "first_look").autocorrelation, look.window.georeference
    ax = axes_or_new(ax)
    ax.set(xlabel=units.label("lag"), ylabel="Autocorrelation of counts")
    if table.empty:
        ax.text(0.5, 0.5, "The counts are too few, or too alike", ha="center", transform=ax.transAxes)
        return ax
    bound = table["bound"].iloc[0]
    ax.axhspan(-bound, bound, color=BAND, linewidth=0, label="Independent counts (95%)")
    ax.vlines(table["lag"], 0, table["acf"], color=BLUE, linewidth=1.8)
    ax.axhline(0, color=FAINT, linewidth=1)
    if look.temporal_range is not None:
        _mark(ax, look.temporal_range, f"Fades at {units.duration_text(look.temporal_range)}")
    ax.legend(frameon=False, loc="upper right")
    return ax


def _mark(ax: Axes, position: float, label: str) -> None:
    ax.axvline(position, color=RED, linestyle=":", linewidth=1.5, label=label)
