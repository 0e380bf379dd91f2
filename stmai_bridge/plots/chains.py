"""Plots of a sampler's chains."""

from itertools import cycle

from matplotlib.axes import Axes

from ..process.chains import Chains
from .canvas import axes_or_new, on_axes, require
from .colours import BLUE, INK, RED


@on_axes
def trace(chains: Chains, *, statistic: str = "count", ax: Axes | None = None) -> Axes:
    """The course of each chain, coloured by how it started.

    Chains from different starts that never meet have not reached equilibrium.

    Parameters
    ----------
    chains : Chains
        The result of `run_chains`.
    statistic : str
        "count", or the column of `chains.trace` for a term, such as "covered_1" or "pairs_1".
    """
    table = require(chains, Chains, "run_chains").trace
    known = list(table.columns.drop(["chain", "start", "step"]))
    if statistic not in known:
        raise ValueError(f"statistic={statistic!r} is not traced. Use one of {', '.join(known)}.")
    ax = axes_or_new(ax)
    for (start, rows), colour in zip(table.groupby("start", sort=False), cycle([BLUE, RED, INK])):
        for position, (_, chain) in enumerate(rows.groupby("chain")):
            label = None if position else f"Start: {start}"
            ax.plot(chain["step"], chain[statistic], color=colour, linewidth=1, alpha=0.75, label=label)
    units = chains.patterns[0].window.georeference
    unit = f" ({units.length_unit}²·{units.time_unit})" if units.length_unit and units.time_unit else ""
    quantity, _, term = statistic.rpartition("_")
    names = {"": "Number of events", "covered": f"Volume covered at scale {term}{unit}"}
    ax.set(xlabel="Step", ylabel=names.get(quantity, f"{quantity.capitalize()} of term {term}"))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.locator_params(axis="x", nbins=5)
    ax.legend(frameon=False)
    return ax
