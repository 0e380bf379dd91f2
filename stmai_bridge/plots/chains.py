"""Plots of a sampler's chains."""

from itertools import cycle
from typing import Any

from matplotlib.axes import Axes

from .canvas import BLUE, INK, RED, axes_or_new


def trace(chains: Any, *, statistic: str = "count", ax: Axes | None = None) -> Axes:
    """The number of events along each chain of `run_chains`, coloured by how the chain started.

    `statistic` may also be "covered_1", "covered_2" and so on: the volume that the cylinders of a scale cover.
    Chains from different starts that never meet have not reached equilibrium.
    """
    table = getattr(chains, "trace", None)
    if not hasattr(table, "columns"):
        raise TypeError(f"This plot draws the result of run_chains(...), not a {type(chains).__name__}.")
    known = [name for name in table.columns if name == "count" or name.startswith("covered_")]
    if statistic not in known:
        raise ValueError(f"statistic={statistic!r} is not traced. Use one of {', '.join(known)}.")
    ax = axes_or_new(ax)
    for (start, rows), colour in zip(table.groupby("start", sort=False), cycle([BLUE, RED, INK])):
        for position, (_, chain) in enumerate(rows.groupby("chain")):
            label = None if position else f"Start: {start}"
            ax.plot(chain["step"], chain[statistic], color=colour, linewidth=1, alpha=0.75, label=label)
    units = chains.patterns[0].window.georeference
    unit = f" ({units.length_unit}²·{units.time_unit})" if units.length_unit and units.time_unit else ""
    covered = f"Volume covered at scale {statistic.removeprefix('covered_')}{unit}"
    ax.set(xlabel="Step", ylabel="Number of events" if statistic == "count" else covered)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.locator_params(axis="x", nbins=5)
    ax.legend(frameon=False)
    return ax
