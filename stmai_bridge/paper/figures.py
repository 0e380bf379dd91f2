"""A counterpart of each figure in the paper's sections 5.2 and 6, under the paper's numbers."""

import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from .. import plots
from ..atomic import write_atomically
from ..diagnostics import FirstLook
from ..geometry.pattern import PointPattern
from ..geometry.window import Window
from ..plots.canvas import Map, colour_bar, reference_line
from ..plots.colours import BLUE, INK, RED
from ..selection.scales import ScaleSearch
from ..trend.covariates.base import Covariate
from ..trend.covariates.season import Season
from ..trend.covariates.zones import Zones
from . import published
from .simulations import PARAMETERS, SimulationStudy

Figures = Iterator[tuple[str, Figure]]

_METHODS = {"paper": ("The paper's recipe", RED), "default": ("The default method", BLUE)}


def write_figures(figures: Iterable[tuple[str, Figure]], folder: Path) -> list[Path]:
    """Write each as a PNG file."""
    paths = []
    for name, figure in figures:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=110, metadata={"Software": None})
        paths.append(folder / f"{name}.png")
        write_atomically(paths[-1], image.getvalue())
    return paths


def simulation_figures(studies: Sequence[SimulationStudy]) -> Figures:
    """The paper's Figure 3, and the estimates behind the repeated tables."""
    figure = _figure(10, 4.3 * len(studies))
    for row, study in enumerate(studies):
        ax = figure.add_subplot(len(studies), 2, 2 * row + 1)
        radii = [0, *(scale.radius for scale in study.process.scales), 0.07]
        reference_line(ax, 0)
        ax.stairs([*study.process.theta, 0], radii, baseline=None, color=INK, linewidth=2)
        ax.set(xlim=(0, radii[-1]), xlabel="Distance, and time lag", ylabel="θ (above 0: clustering)")
        ax.set_title(f"Simulation {study.simulation}: parameters")
        ax = figure.add_subplot(len(studies), 2, 2 * row + 2, projection="3d")
        plots.space_time(study.patterns[0], ax=ax)
        ax.set_title(f"One pattern, of {len(study.patterns[0])} events")
    yield "figure3_simulations", figure
    yield "estimates", _estimates(studies)


def data_figures(events: PointPattern, look: FirstLook, season: Season, title: str) -> Figures:
    """The paper's Figures 4 to 6."""
    yield "figure4_cases", _in_space_and_time(events, f"{len(events):,} cases in {title}")

    left, right = (figure := _figure(11, 4.6, f"The places of the cases in {title}")).subplots(1, 2)
    plots.event_map(events, ax=left)
    plots.spatial_correlation(look, ax=right)
    yield "figure5_space", figure

    left, right = (figure := _figure(11, 4.2, f"The weekly counts in {title}")).subplots(1, 2)
    plots.timeline(events, period=1, curve=season.expected, ax=left)
    plots.autocorrelation(look, ax=right)
    yield "figure6_time", figure


def fit_figures(fits: Sequence[Any], drawn: PointPattern, search: ScaleSearch | None, title: str) -> Figures:
    """Figures 7 and 8, and the search. The fits are by the paper's recipe and by the default method."""
    figure = _figure(11, 4.2, f"The interaction in {title}")
    for ax, (label, _), fit in zip(figure.subplots(1, 2, sharey=True), _METHODS.values(), fits, strict=True):
        if fit is not None:
            plots.interaction(fit, parameter="gamma", ax=ax)
        ax.set_title(label + (": no estimate" if fit is None else ", with Gibbs intervals"))
        ax.label_outer()
    yield "figure7_interaction", figure
    caption = f"{len(drawn):,} cases simulated\nfrom the fit to {title}"
    yield "figure8_simulated", _in_space_and_time(drawn, caption)
    if search is not None:
        figure = _figure(6.6, 4.6, f"The search for scales in {title}")
        plots.profile(search, ax=figure.subplots())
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
        for ax, parameter, (in_paper, _, _) in zip(axes, PARAMETERS, printed, strict=True):
            rows = study.estimates[study.estimates["parameter"] == parameter].dropna(subset="estimate")
            estimates, n_bins = rows["estimate"], int(np.clip(np.sqrt(len(rows)), 8, 40))
            edges = np.linspace(estimates.quantile(0.005), estimates.quantile(0.995), n_bins + 1)
            for method, (label, colour) in _METHODS.items():
                ax.hist(estimates[rows["method"] == method], edges, color=colour, alpha=0.5, label=label)
            ax.axvline(study.truth[parameter], color=INK, linewidth=1.8, label="Truth")
            ax.axvline(in_paper, color=RED, linestyle="--", linewidth=1.8, label="Published")
            ax.set_xlabel("Estimate of " + parameter.replace("_1", "₁").replace("_2", "₂"))
        axes[0].set_ylabel(f"Simulation {study.simulation}: patterns")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure


def population_figure(window: Window, population: Covariate, sections: Zones, title: str) -> Figures:
    """The smoothed population, which the paper does not draw."""
    figure, chart = _figure(6.6, 5.2, f"The population of {title}"), Map(window)
    ax = figure.subplots()
    x, y = np.meshgrid(*np.linspace(window.bounds[0, :2], window.bounds[1, :2], 241).T)
    density = population(x, y, window.t[0])
    peak = np.nanmax(density)
    surface = ax.pcolormesh(*chart.place(x, y), density, norm=LogNorm(peak / 300, peak), shading="gouraud")
    for ring in shapely.get_rings(shapely.get_parts(sections.polygons)):
        ax.plot(*chart.place(*shapely.get_coordinates(ring).T), color="white", linewidth=0.3)
    chart.draw(ax)
    colour_bar(ax, surface, "Residents per km²")
    yield "population", figure
