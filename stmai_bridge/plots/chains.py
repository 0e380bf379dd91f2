"""Plots of a sampler's chains."""

from itertools import cycle

from matplotlib.axes import Axes

from ..process.chains import Chains
from .canvas import BLUE, INK, RED, axes_or_new, require


def trace(chains: Chains, *, statistic: str = "count", ax: Axes | None = None) -> Axes:
    """The number of events along each chain of `run_chains`, coloured by how the chain started.

    `statistic` may also be "covered_1", "covered_2" and so on: the volume covered at a scale.
    Chains from different starts that never meet have not reached equilibrium.
    """
    table = require(chains, Chains, "run_chains").trace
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
