"""Plots of summary functions and of their envelopes."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from ..arrays import Bools, Floats
from ..diagnostics.envelopes import EnvelopeTest
from ..diagnostics.summaries import SummaryFunction, poisson_values
from ..digits import significant
from .canvas import axes_or_new, colour_bar, log_axis_if_large, on_axes, reference_line, require
from .colours import BAND, DIVERGING, FAINT, INK, RED, SEQUENTIAL

_LABELS = {"K": "Close pairs, as K / (2π r² t)", "pcf": "Pair correlation g"}


@on_axes
def summary_function(function: SummaryFunction, *, ax: Axes | None = None) -> Axes:
    """K, over its Poisson value, or g, against distance: a curve for each of up to five lags.

    Parameters
    ----------
    function : SummaryFunction
        The result of `diagnostics.k_function` or `diagnostics.pair_correlation`.
    """
    units = require(function, SummaryFunction, "k_function(...) or pair_correlation").window.georeference
    ratio, ax = _ratio(function.values, function.poisson), axes_or_new(ax)
    columns = np.unique(np.linspace(0, len(function.t) - 1, num=5).round().astype(int))
    colours = colormaps[SEQUENTIAL](np.linspace(0, 0.85, len(columns)))
    for column, colour in zip(columns, colours, strict=True):
        lag = units.duration_text(significant(function.t[column], 3))
        ax.plot(function.r, ratio[:, column], ".-", markersize=3, color=colour, label=lag)
    reference_line(ax, 1, "Poisson")
    _fit_ratio_axis(ax, ratio)
    ax.set(xlabel=units.label("distance"), ylabel=_LABELS[function.name])
    ax.legend(frameon=False, title="Time lag")
    return ax


@on_axes
def envelope(test: EnvelopeTest, *, t: float | None = None, ax: Axes | None = None) -> Axes:
    """The observed summary and the global envelope, against distance.

    A summary of your own is drawn against the position of its values.

    Parameters
    ----------
    test : EnvelopeTest
        The result of `diagnostics.envelope_test` or `diagnostics.interaction_test`.
    t : float, optional
        The nearest lag is drawn. By default, the lag with most values outside, or else the middle one.
    """
    units = require(test, EnvelopeTest, "envelope_test(...) or interaction_test").window.georeference
    ax, curves = axes_or_new(ax), np.array([test.observed, test.central, test.lower, test.upper])
    if test.r is None or test.t is None:
        x, curves = np.arange(test.observed.size, dtype=float), curves.reshape(4, -1)
        title = f"p = {test.p_value:.3g}"
        ax.set(xlabel="Position in the summary", ylabel="Summary")
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    else:
        n_outside = _outside(test).sum(axis=0)
        usual = np.argmax(n_outside) if n_outside.any() else (len(test.t) - 1) // 2
        column = usual if t is None else np.abs(test.t - units.as_durations(t, "t")).argmin()
        x, curves = test.r, _ratio(curves, poisson_values(test.name, test.r, test.t))[:, :, column]
        lag = units.duration_text(significant(test.t[column], 3))
        which = "Lags up to" if test.name == "K" else "At a lag of"
        title = f"{which} {lag}; p = {test.p_value:.3g} over all lags"
        ax.set(xlabel=units.label("distance"), ylabel=_LABELS[test.name])
    observed, central, lower, upper = curves
    label = f"{100 * test.level:.4g}% global envelope"
    if len(x) > 1:
        ax.fill_between(x, lower, upper, color=BAND, linewidth=0, label=label)
    else:
        ax.vlines(x, lower, upper, color=BAND, linewidth=20, label=label)
    ax.plot(x, central, "--", color=FAINT, linewidth=1, label="Median of simulations")
    ax.plot(x, observed, ".-", markersize=3, color=INK, label="Observed")
    outside = (observed < lower) | (observed > upper)
    if outside.any():
        ax.plot(x[outside], observed[outside], "o", markersize=4, color=RED, label="Outside")
    if test.r is not None:
        _fit_ratio_axis(ax, curves)
    ax.set_title(title, fontsize="medium")
    ax.legend(frameon=False)
    return ax


@on_axes
def envelope_map(test: EnvelopeTest, *, ax: Axes | None = None) -> Axes:
    """Observed over simulated, at every distance and lag, with a dot where the data leave the envelope.

    Parameters
    ----------
    test : EnvelopeTest
        The result of `diagnostics.envelope_test` or `diagnostics.interaction_test`.
    """
    units = require(test, EnvelopeTest, "envelope_test(...) or interaction_test").window.georeference
    if test.r is None or test.t is None:
        raise ValueError("A summary of your own has no distances and lags to map. Use envelope(test).")
    ax, ratio = axes_or_new(ax), _ratio(test.observed, test.central)
    limit = float(np.clip(np.exp(np.abs(np.log(ratio[ratio > 0])).max(initial=0)), 2, 100))
    ratio = np.where((test.central == 0) & (test.observed > 0), limit, ratio)
    shown, norm = np.clip(ratio, 1 / limit, limit).T, LogNorm(1 / limit, limit)
    cells = ax.pcolormesh(_cell_edges(test.r), _cell_edges(test.t), shown, cmap=DIVERGING, norm=norm)
    steps = [step for step in ((1.5, 2, 3, 5) if limit < 8 else (3, 10, 30, 100)) if step <= limit]
    bar = colour_bar(ax, cells, f"Observed / median simulated {'K' if test.name == 'K' else 'g'}")
    labels = [*(f"1/{step}" for step in steps), "1", *map(str, steps)]
    bar.set_ticks([*(1 / step for step in steps), 1, *steps], labels=labels)
    bar.minorticks_off()
    rows, columns = np.nonzero(_outside(test))
    ax.plot(test.r[rows], test.t[columns], "o", markersize=3.5, color=INK, mec="white", mew=0.5)
    ax.set(xlabel=units.label("distance"), ylabel=units.label("lag"))
    where = "Dots: outside the envelope" if len(rows) else "Inside the envelope everywhere"
    ax.set_title(f"{where}; p = {test.p_value:.3g}", fontsize="medium")
    return ax


def _outside(test: EnvelopeTest) -> Bools:
    return (test.observed < test.lower) | (test.observed > test.upper)


def _ratio(values: Floats, reference: Floats) -> Floats:
    return values / np.where(reference > 0, reference, np.nan)


def _fit_ratio_axis(ax: Axes, ratios: Floats) -> None:
    log_axis_if_large(ax, ratios)
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 0))
    ax.set_xlim(left=0)


def _cell_edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return centres * (0.5, 1.5)
    middles = (centres[:-1] + centres[1:]) / 2
    return np.array([max(2 * centres[0] - middles[0], 0), *middles, 2 * centres[-1] - middles[-1]])
