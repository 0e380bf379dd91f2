"""Plots of a fitted interaction: its coefficients, and what they mean for the rate near an event."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from ..arrays import Floats, Ints, Seed
from ..diagnostics.rate_ratio import alike_pairs, ratios_among
from ..exponents import capped_exp
from ..fitting.fitted import Estimator, fit_of
from ..fitting.intervals import normal_quantile
from ..fitting.sequential.chosen import SIZES
from ..geometry.scales import Scale
from ..geometry.typed import pattern_of_typed
from ..geometry.window import Window
from ..interactions import Interaction
from ..interactions.past import Past
from .canvas import WIDEST_LINEAR_RANGE, axes_or_new, literal, on_axes, reference_line
from .colours import BAND, BLUE, DISTINCT, FAINT, INK, RED
from .quantities import term_text

_DASHES = "-", "--", "-.", ":"


@on_axes
def interaction(
    fit: Estimator,
    *,
    against: str = "scale",
    parameter: str = "theta",
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The coefficient of each term, as a step with its confidence interval.

    Parameters
    ----------
    fit : fitted estimator
        Any interaction, fitted by any method.
    against : {"scale", "distance", "lag"}
        "scale" gives each term a step of equal width. With "distance" or "lag", a step ends at its term's
        radius, or at its half-height or lag, as in the paper. Those must then differ between the terms.
    parameter : {"theta", "gamma"}
        θ, or the paper's γ, whose size depends on the units.
    level : float
        The confidence level.
    """
    model, units = fit_of(fit).interaction, fit.events_.window.georeference
    if parameter not in ("theta", "gamma"):
        raise ValueError(f"parameter={parameter!r} is not known. Use 'theta' or 'gamma'.")
    if SIZES in fit_of(fit).options.chosen:
        raise ValueError("The θ of many chosen sizes say little one by one. Use plots.rate_ratio.")
    order, edges = _steps(model.scales, against)
    values = np.column_stack([fit.theta_, fit.conf_int(level).loc[model.names]])
    colours = np.select([values[:, 1] > 0, values[:, 2] < 0], [RED, BLUE], INK)
    if parameter == "gamma":
        log_gamma = model.log_gamma(values.T).T
        if (np.abs(log_gamma) > 100).any():
            raise ValueError("γ is too far from 1 to draw in these units. Use parameter='theta'.")
        values = np.exp(log_gamma)
    ax = axes_or_new(ax)
    reference_line(ax, int(parameter == "gamma"))
    for row, start, end in zip(order, edges[:-1], edges[1:], strict=True):
        ax.fill_between([start, end], *values[row, 1:], color=colours[row], alpha=0.18, linewidth=0)
        ax.hlines(values[row, 0], start, end, color=colours[row], linewidth=2.2)
    ax.vlines(edges[1:-1], values[order[:-1], 0], values[order[1:], 0], color=FAINT, linewidth=0.8)
    if against == "scale":
        ax.set_xticks(edges[:-1] + 0.5, [literal(term_text(units, term, "\n")) for term in model.weighted])
    if not model.weighted:
        ax.text(0.5, 0.6, "No interaction is estimated", ha="center", transform=ax.transAxes)
    is_per_volume = units.length_unit and units.time_unit and all(term.unit != 1 for term in model.weighted)
    per = f", per {units.length_unit}²·{units.time_unit}" if is_per_volume else ""
    meaning = "θ (above 0: clustering)" if parameter == "theta" else f"γ{per} (above 1: clustering)"
    ax.set(
        xlim=(0, edges[-1] or 1),
        xlabel="Scale: radius, and half-height or lag" if against == "scale" else units.label(against),
        ylabel=f"{meaning}\nwith {100 * level:.4g}% interval",
    )
    return ax


@on_axes
def rate_ratio(
    fit: Estimator,
    *,
    against: str = "distance",
    at: float = 0,
    level: float = 0.95,
    random_state: Seed = 0,
    ax: Axes | None = None,
) -> Axes:
    """How many times one event multiplies the rate near it, averaged over the observed pattern.

    It draws `diagnostics.rate_ratio`, with a pointwise band. If a term has `among`, there is a curve for each
    pair of types. Pairs that the same terms count share one curve.

    Parameters
    ----------
    fit : fitted estimator
        Any interaction, fitted by any method.
    against : {"distance", "lag"}
        The horizontal axis.
    at : float
        The lag at which a curve against distance is drawn, or the distance for a curve against lag.
    level, random_state
        As in `diagnostics.rate_ratio`.
    """
    fitted = fit_of(fit)
    x = _out_to_the_reach(fitted.interaction, against, n_points=23)  # few, since each is costly
    at = fitted.events.window.georeference.as_durations(at, "at") if against == "distance" else at
    r, t = (x, at) if against == "distance" else (at, x)
    curves = {}
    for name, pairs in alike_pairs(fitted).items():
        table = ratios_among(fitted, pairs, r, t, level, random_state)
        curves[name] = table[["lower", "ratio", "upper"]].to_numpy().T
    ax = _ratio_curve(axes_or_new(ax), x, curves, fit, against, at, level)
    ax.set_ylabel("Rate with an event / rate without it")
    return ax


@on_axes
def influence(
    fit: Estimator, *, against: str = "distance", level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """How many times one lone event multiplies the rate near it, all terms together.

    Where events usually have neighbours, one more has a smaller effect than this: see `rate_ratio`. Types are
    drawn as they are there.

    Parameters
    ----------
    fit : fitted estimator
        Any interaction, fitted by any method.
    against : {"distance", "lag"}
        Distance, at the event's own time, or lag, at its own place.
    level : float
        The confidence level of the pointwise band.
    """
    model, quantile = fit_of(fit).interaction, normal_quantile(level)
    x = _out_to_the_reach(model, against, n_points=300)
    radius, lag = (3 * (size or 1) for size in model.reach)
    window = Window.box((-radius, radius), (-radius, radius), (-lag, lag))
    points = np.vstack([np.outer(x, (against == "distance", 0, against == "lag")), (radius / 2, 0, lag / 2)])
    if isinstance(model, Past):
        points[:, 2] = model.acting_lags(points[:, 2])
    curves, covariance = {}, fit.vcov().loc[model.names, model.names].to_numpy()
    for name, pairs in alike_pairs(fit_of(fit)).items():
        source, target = (0, 0) if pairs is None else np.argwhere(pairs)[0]
        event = pattern_of_typed(np.array([(0.0, 0, 0, source)]), window, fit_of(fit).labels)
        columns, allowed = model.statistics(event, np.arange(0), np.insert(points, 3, target, axis=1))
        change = columns[:-1] - columns[-1]  # the last point is out of the event's reach
        variance = np.einsum("ij,jk,ik->i", change, covariance, change)
        log_ratios = change @ fit.theta_ + np.outer([-1, 0, 1], quantile * np.sqrt(variance))
        curves[name] = capped_exp(log_ratios) * allowed[:-1]
    ax = _ratio_curve(axes_or_new(ax), x, curves, fit, against, 0, level)
    ax.set_ylabel("Rate near one event / rate near none")
    return ax


def _out_to_the_reach(model: Interaction, against: str, n_points: int) -> Floats:
    """Distances or lags, with more of them inside the smaller terms and at each term's edge."""
    if against not in ("distance", "lag"):
        raise ValueError(f"against={against!r} is not known. Use 'distance' or 'lag'.")
    ends = np.array([size[against == "lag"] for term in model.terms for size in (term.size, term.reach)])
    evenly = np.linspace(0, 1.1 * max(ends, default=1), n_points)
    return np.unique([*evenly, *np.outer(ends, [0.5, 0.999, 1.001]).ravel()])


def _ratio_curve(
    ax: Axes, x: Floats, curves: dict[str, Floats], fit: Estimator, against: str, at: float, level: float
) -> Axes:
    """`curves` has rows for the lower end, the ratio and the upper end, by the names of `alike_pairs`."""
    units, is_after = fit.events_.window.georeference, fit_of(fit).is_sequential
    same, text = ("time", units.duration_text) if against == "distance" else ("place", units.length_text)
    interval, title = f"{100 * level:.4g}% interval", None
    label = f"{text(at)} apart" if at else f"At the same {same}"
    if is_after and against == "distance":
        label = f"{text(at)} after" if at else "Just after the event"
    for (name, (lower, ratio, upper)), colour, dashes in zip(curves.items(), cycle(DISTINCT), cycle(_DASHES)):
        if name:
            ax.fill_between(x, lower, upper, color=colour, alpha=0.18, linewidth=0)
            ax.plot(x, ratio, color=colour, linestyle=dashes, label=literal(name))
            title = f"{label}, with {interval}s"
        else:
            ax.fill_between(x, lower, upper, color=BAND, linewidth=0, label=interval)
            ax.plot(x, ratio, color=INK, label=label)
    lower, _, upper = np.hstack(list(curves.values()))
    reference_line(ax, 1)
    least, most = lower[lower > 0].min(initial=1), upper[upper > 0].max(initial=1)
    if most > WIDEST_LINEAR_RANGE * least:
        ax.set_yscale("log")
        if least > 1e-4 and most < 1e6:
            ax.yaxis.set_major_formatter("{x:,g}")
    sizes = [scale[against == "lag"] for scale in fit.scales_] or [1]
    if is_after and max(sizes) > WIDEST_LINEAR_RANGE * min(sizes):
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(min(sizes))), linscale=0.3)
        ax.xaxis.set_major_formatter("{x:,g}")
    ax.set(xlim=(0, x[-1]), xlabel=units.label(against))
    ax.legend(frameon=False, title=title, title_fontsize="small")
    return ax


def _steps(scales: tuple[Scale, ...], against: str) -> tuple[Ints, Floats]:
    """The order in which the terms are drawn, and the edges of their steps."""
    if against == "scale":
        return np.arange(len(scales)), np.arange(len(scales) + 1.0)
    if against not in ("distance", "lag"):
        raise ValueError(f"against={against!r} is not known. Use 'scale', 'distance' or 'lag'.")
    ends = np.array([scale[against == "lag"] for scale in scales])
    if len(set(ends)) < len(ends):
        raise ValueError(f"Two of the scales {scales} end at the same {against}. Use against='scale'.")
    return np.argsort(ends), np.append(0, np.sort(ends))
