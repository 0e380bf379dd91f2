"""The report's pictures, drawn with no screen and held in the page itself."""

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from matplotlib import style
from matplotlib.figure import Figure

from .. import plots
from ..plots.canvas import FAINT, INK
from ..trend.covariates.base import Product
from ..trend.covariates.season import Season
from ..trend.formula.trend import Trend
from .analysis import Analysis, attempt
from .settings import Settings

_INCHES, _DOTS_AN_INCH = (5.2, 3.9), 170
_MOST_COVARIATES = 6
_STYLE = {
    "font.size": 10,
    "legend.fontsize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": FAINT,
    **dict.fromkeys(["text.color", "axes.labelcolor", "xtick.color", "ytick.color"], INK),
}


class Picture(NamedTuple):
    """A figure and its caption. `source` is a data URI, or None if it could not be drawn."""

    title: str
    caption: str
    source: str | None


def pictures(analysis: Analysis, settings: Settings) -> dict[str, list[Picture]]:
    """The pictures of each section of the page."""
    sections: dict[str, list[Picture]] = {}

    def add(
        section: str, title: str, caption: str, plot: Callable[..., Any], subject: Any, **options: Any
    ) -> None:
        if subject is not None:
            source = attempt(analysis, f"Picture: {title}", partial(_draw, partial(plot, subject, **options)))
            sections.setdefault(section, []).append(Picture(title, caption, source))

    _of_data(add, analysis, settings)
    _of_model(add, analysis, settings)
    _of_checks(add, analysis, settings)
    return sections


def _of_data(add: Callable[..., None], analysis: Analysis, settings: Settings) -> None:
    events, look = analysis.events, analysis.look
    add(
        "data",
        "Where",
        "Each dot is an event. The line is the edge of the study region.",
        plots.event_map,
        events,
    )
    if season := _season_in(settings.offset):
        caption = "The number of events in each period, and the seasonal curve that the model is given."
        add("data", "When", caption, plots.timeline, events, period=season.step, curve=season.expected)
    else:
        add("data", "When", "The number of events in each period.", plots.timeline, events)
    caption = (
        "Above 1, pairs of events at that distance are more common than by chance, whatever their times."
    )
    add("look", "Places alone", caption, plots.spatial_correlation, look)
    caption = "Above the band, a busy period tends to be followed by another, that much later."
    add("look", "Times alone", caption, plots.autocorrelation, look)
    caption = "Pairs of events within each distance (the K-function), against the range for {}."
    add(
        "tests",
        "Against independence",
        caption.format("independent events"),
        plots.envelope,
        analysis.poisson_test,
    )
    add(
        "tests",
        "Against shuffled times",
        caption.format("shuffled times"),
        plots.envelope,
        analysis.permutation_test,
    )


def _of_model(add: Callable[..., None], analysis: Analysis, settings: Settings) -> None:
    fit = analysis.fit
    caption = (
        "Yellow fits best. The numbers mark the scales that were chosen together; a blank could not "
        "be fitted."
    )
    add("scales", "Each scale on its own", caption, plots.profile, analysis.search)
    if fit is not None and fit.scales_:
        if analysis.summary is not None:
            caption = "Red is clustering, blue is inhibition, and grey is unclear."
            add("model", "Interaction by scale", caption, plots.interaction, fit)
        caption = "The rate that the model expects at each place, given the events around it."
        add("model", "Fitted rate", caption, plots.intensity_map, fit)
        if analysis.summary is not None:
            caption = "How many times one lone event multiplies the rate {}, with all scales together."
            add("model", "Reach in space", caption.format("around it"), plots.influence, fit)
            add(
                "model",
                "Reach in time",
                caption.format("before and after it"),
                plots.influence,
                fit,
                against="lag",
            )
    if not settings.has_flat_trend:
        caption = (
            "The trend and the offset alone. Interaction scales it, so read its shape and not its level."
        )
        add("model", "Background rate", caption, plots.intensity_map, fit, kind="trend")


def _of_checks(add: Callable[..., None], analysis: Analysis, settings: Settings) -> None:
    found, test, stability = analysis.residuals, analysis.envelope, analysis.stability
    caption = "Red cells have more events than the model expects, and blue cells fewer."
    add("checks", "Residuals by place", caption, plots.residual_map, found)
    caption = "Bars far outside the band, or long runs on one side, point to a change that the model lacks."
    add("checks", "Residuals by time", caption, plots.residual_series, found)
    caption = (
        "If the model were right, the observed line would stay in the band at every lag, 95 times in 100."
    )
    add("checks", "Envelope test", caption, plots.envelope, test)
    caption = "Red: the data have more pairs within that distance and lag than the simulations. Blue: fewer."
    add("checks", "Envelope test at every lag", caption, plots.envelope_map, test)
    used = Trend(settings.trend, settings.covariates, settings.offset).covariates
    named = [("the offset", settings.offset)] * callable(settings.offset) + list(used.items())
    caption = "A slope or a curve suggests that the rate depends on it in another way than the model has it."
    for name, covariate in named[:_MOST_COVARIATES]:
        add(
            "checks",
            f"Residuals against {name}",
            caption,
            plots.residual_covariate,
            found,
            covariate=covariate,
            label=name,
        )
    caption = "The model simulates stably if chains that start empty and dense meet, near the observed count."
    add(
        "checks",
        "Trial simulation",
        caption,
        _trace,
        stability and stability.chains,
        n_events=len(analysis.events),
    )


def _season_in(offset: Any) -> Season | None:
    if isinstance(offset, Product):
        return next(filter(None, map(_season_in, offset.factors)), None)
    return offset if isinstance(offset, Season) else None


def _trace(chains: Any, *, n_events: int, ax: Any) -> None:
    ax.axhline(n_events, color=INK, linestyle="--", linewidth=1, label="Observed")
    plots.trace(chains, ax=ax)


def _draw(plot: Callable[..., Any]) -> str:
    with style.context(["default", _STYLE]):
        figure = Figure(_INCHES, _DOTS_AN_INCH, layout="constrained")
        plot(ax=figure.add_subplot())
        image = io.BytesIO()
        figure.savefig(image, format="png", bbox_inches="tight", metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
