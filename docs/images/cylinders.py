"""Draw the picture that explains the area interaction: python docs/images/cylinders.py"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Rectangle

BLUE, RED, INK = "#2b6cb0", "#c53030", "#222222"
RADIUS, HALF_HEIGHT, FLATNESS = 1.0, 1.0, 0.26


def cylinder(ax: Axes, x: float, t: float, colour: str) -> None:
    depth = FLATNESS * RADIUS
    angle = np.linspace(0, np.pi, 60)
    across, bulge = x + RADIUS * np.cos(angle), depth * np.sin(angle)
    ax.fill_between(across, t - HALF_HEIGHT - bulge, t + HALF_HEIGHT + bulge, color=colour, alpha=0.13, lw=0)
    ax.add_patch(Ellipse((x, t + HALF_HEIGHT), 2 * RADIUS, 2 * depth, fill=False, color=colour))
    ax.plot(across, t - HALF_HEIGHT - bulge, color=colour, lw=1)
    ax.plot(across, t - HALF_HEIGHT + bulge, color=colour, lw=0.7, ls=":")
    ax.vlines([x - RADIUS, x + RADIUS], t - HALF_HEIGHT, t + HALF_HEIGHT, color=colour, lw=1)
    ax.plot(x, t, "o", color=colour, markersize=7)


def main() -> None:
    figure = Figure(figsize=(10, 4.3), layout="constrained")
    ax = figure.subplots()
    cylinder(ax, 1.5, 1.9, BLUE)
    cylinder(ax, 2.7, 2.7, RED)
    cylinder(ax, 7.6, 2.3, RED)
    ax.add_patch(Rectangle((1.7, 1.7), 0.8, 1.2, facecolor="none", edgecolor=INK, hatch="////", lw=0))
    arrow = {"arrowstyle": "<->", "color": INK, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", (7.6, 2.3), (8.6, 2.3), arrowprops=arrow)
    ax.annotate("", (8.8, 2.3), (8.8, 3.3), arrowprops=arrow)
    ax.text(8.1, 2.2, "radius", ha="center", va="top")
    ax.text(8.88, 2.8, "half-height", va="center")
    ax.text(1.2, 0.35, "An observed event", color=BLUE, ha="center")
    ax.annotate("The covered part", (2.3, 1.8), (3.2, 0.9), arrowprops={"arrowstyle": "-", "color": INK})
    ax.text(
        2.7,
        4.1,
        "A new event here has part of its cylinder covered.\nWith θ above 0, its rate is higher.",
        color=RED,
        ha="center",
    )
    ax.text(7.6, 4.1, "A new event here has\nnone of its cylinder covered.", color=RED, ha="center")
    ax.set(
        xlim=(0, 10.1), ylim=(0.1, 4.7), xticks=[], yticks=[], xlabel="Place", ylabel="Time", aspect="equal"
    )
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    main()
