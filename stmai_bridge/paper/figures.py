"""A counterpart of each figure in the paper's sections 5.2 and 6, under the paper's numbers."""

import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from .. import plots
from ..atomic import write_atomically
from ..geometry.pattern import PointPattern
from ..plots.canvas import BLUE, FAINT, INK, RED, Map, colour_bar
from . import published
from .simulations import PARAMETERS, SimulationStudy

if TYPE_CHECKING:
    from .analysis import CityAnalysis

Figures = Iterator[tuple[str, Figure]]

_DOTS_AN_INCH = 110
_METHODS = {"paper": ("The paper's recipe", RED), "default": ("The default method", BLUE)}


def write_figures(figures: Iterable[tuple[str, Figure]], folder: Path) -> list[Path]:
    """Write each as a PNG file."""
    paths = []
    for name, figure in figures:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=_DOTS_AN_INCH, metadata={"Software": None})
        paths.append(folder / f"{name}.png")
        write_atomically(paths[-1], image.getvalue())
    return paths


def simulation_figures(studies: Sequence[SimulationStudy]) -> Figures:
    """The paper's Figure 3, and the estimates behind the repeated tables."""
    figure = _figure(10, 4.3 * len(studies))
    for row, study in enumerate(studies):
        ax = figure.add_subplot(len(studies), 2, 2 * row + 1)
        radii = [0, *(scale.radius for scale in study.process.scales), 0.07]
        ax.axhline(0, color=FAINT, linestyle="--", linewidth=1)
        ax.stairs([*study.process.theta, 0], radii, baseline=None, color=INK, linewidth=2)
        ax.set(xlim=(0, radii[-1]), xlabel="Distance, and time lag", ylabel="θ (above 0: clustering)")
        ax.set_title(f"Simulation {study.simulation}: parameters")
        ax = figure.add_subplot(len(studies), 2, 2 * row + 2, projection="3d")
        plots.space_time(study.patterns[0], ax=ax).set_title(
            f"One pattern, of {len(study.patterns[0])} events"
        )
    yield "figure3_simulations", figure
    yield "estimates", _estimates(studies)


def city_figures(analysis: "CityAnalysis") -> Figures:
    """The paper's Figures 4 to 8, with the population and the search, which it does not draw."""
    events, look, title = analysis.events, analysis.first_look, analysis.title
    yield "figure4_cases", _in_space_and_time(events, f"{len(events):,} cases in {title}")

    figure = _figure(11, 4.6, f"The places of the cases in {title}")
    left, right = figure.subplots(1, 2)
    plots.event_map(events, ax=left)
    plots.spatial_correlation(look, ax=right)
    yield "figure5_space", figure

    figure = _figure(11, 4.2, f"The weekly counts in {title}")
    left, right = figure.subplots(1, 2)
    plots.timeline(events, period=1, curve=analysis.season.expected, ax=left)
    plots.autocorrelation(look, ax=right)
    yield "figure6_time", figure

    fits = {"paper": analysis.paper_fit, "default": analysis.default_fit}
    figure = _figure(11, 4.2, f"The interaction in {title}")
    for ax, (method, fit) in zip(figure.subplots(1, 2, sharey=True), fits.items(), strict=True):
        if fit is not None:
            plots.interaction(fit, parameter="gamma", ax=ax)
        ax.set_title(_METHODS[method][0] + (": no estimate" if fit is None else ", with Gibbs intervals"))
        ax.label_outer()
    yield "figure7_interaction", figure

    drawn = analysis.simulated
    yield (
        "figure8_simulated",
        _in_space_and_time(drawn, f"{len(drawn):,} cases simulated\nfrom the fit to {title}"),
    )

    figure = _figure(6.6, 5.2, f"The population of {title}")
    _population(analysis, figure.subplots())
    yield "population", figure

    if analysis.search is not None:
        figure = _figure(6.6, 4.6, f"The search for scales in {title}")
        plots.profile(analysis.search, ax=figure.subplots())
        yield "search", figure


def _figure(width: float, height: float, title: str | None = None) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def _in_space_and_time(events: PointPattern, title: str) -> Figure:
    figure = _figure(6.4, 5.8, title)
    plots.space_time(events, ax=figure.add_subplot(projection="3d"))
    return figure


def _estimates(studies: Sequence[SimulationStudy]) -> Figure:
    figure = _figure(11, 3 * len(studies) + 0.4)
    for axes, study in zip(figure.subplots(len(studies), 3, squeeze=False), studies, strict=True):
        printed = published.SIMULATION_TABLES[study.simulation]
        for ax, parameter, row in zip(axes, PARAMETERS, printed, strict=True):
            rows = study.estimates[study.estimates["parameter"] == parameter].dropna(subset="estimate")
            n_bins = int(np.clip(np.sqrt(len(rows)), 8, 40))
            edges = np.linspace(
                rows["estimate"].quantile(0.005), rows["estimate"].quantile(0.995), n_bins + 1
            )
            for method, (label, colour) in _METHODS.items():
                ax.hist(
                    rows["estimate"][rows["method"] == method], edges, color=colour, alpha=0.5, label=label
                )
            ax.axvline(study.truth[parameter], color=INK, linewidth=1.8, label="Truth")
            ax.axvline(row.estimate, color=RED, linestyle="--", linewidth=1.8, label="Published")
            ax.set_xlabel("Estimate of " + parameter.replace("_1", "₁").replace("_2", "₂"))
        axes[0].set_ylabel(f"Simulation {study.simulation}: patterns")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure


def _population(analysis: "CityAnalysis", ax: Any) -> None:
    window = analysis.events.window
    chart = Map(window)
    x, y = np.meshgrid(*np.linspace(window.bounds[0, :2], window.bounds[1, :2], 241).T)
    density = analysis.population(x, y, window.t[0])
    peak = np.nanmax(density)
    surface = ax.pcolormesh(*chart.place(x, y), density, norm=LogNorm(peak / 300, peak), shading="gouraud")
    for ring in shapely.get_rings(shapely.get_parts(analysis.sections.polygons)):
        ax.plot(*chart.place(*shapely.get_coordinates(ring).T), color="white", linewidth=0.3)
    chart.draw(ax)
    colour_bar(ax, surface, "Residents per km²")
