"""The report's pictures, drawn with no screen and held in the page itself."""

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from matplotlib import style
from matplotlib.figure import Figure

from .. import plots
from ..plots.colours import FAINT, INK
from ..trend.covariates.base import Product
from ..trend.covariates.season import Season
from ..trend.formula.trend import Trend
from .analysis import Analysis

_INCHES, _DOTS_AN_INCH = (5.2, 3.9), 150
_MOST_COVARIATES = 6  # each has a picture, and more would bury the other checks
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


def pictures(analysis: Analysis) -> dict[str, list[Picture]]:
    """The pictures of each section of the page. Each is drawn once, however often this is called."""
    sections: dict[str, list[Picture]] = {}

    def add(
        section: str, title: str, caption: str, plot: Callable[..., Any], subject: Any, **options: Any
    ) -> None:
        if subject is None:
            return
        if title not in analysis.drawn:
            draw = partial(_draw, partial(plot, subject, **options))
            analysis.drawn[title] = analysis.attempt(f"Picture: {title}", draw)
        sections.setdefault(section, []).append(Picture(title, caption, analysis.drawn[title]))

    _of_data(add, analysis)
    _of_answer(add, analysis)
    caption = "The rate to expect at each place, as a mean over the coming period."
    add("next", "Where to expect them", caption, plots.forecast, analysis.forecast)
    caption = "Each forecast was made from the events before its period alone."
    add(
        "next",
        "Forecasts from past dates",
        caption,
        plots.backtest,
        analysis.backtest,
        window=analysis.events.window,
    )
    _of_model(add, analysis)
    _of_checks(add, analysis)
    return sections


def _of_data(add: Callable[..., None], analysis: Analysis) -> None:
    events, look = analysis.events, analysis.look
    add(
        "data",
        "Where",
        "Each dot is an event. The line is the edge of the study region.",
        plots.event_map,
        events,
    )
    if season := _season_in(analysis.settings.offset):
        caption = "The number of events in each period, and the seasonal curve that the model is given."
        add("data", "When", caption, plots.timeline, events, period=season.step, curve=season.expected)
    else:
        add("data", "When", "The number of events in each period.", plots.timeline, events)
    caption = (
        "Above 1, pairs of events at that distance are more common than by chance, whatever their times."
    )
    add("data", "Places alone", caption, plots.spatial_correlation, look)
    caption = "Above the band, a busy period tends to be followed by another, that much later."
    add("data", "Times alone", caption, plots.autocorrelation, look)


def _of_answer(add: Callable[..., None], analysis: Analysis) -> None:
    evidence = analysis.evidence
    if evidence is not None and evidence.ratios and not evidence.at_one_place:
        caption = "How many times one event multiplies the rate {}, averaged over the events."
        add("ratio", "By distance", caption.format("around it"), plots.rate_ratio, evidence.fit)
        caption = caption.format("at its own place, before and after it")
        add("ratio", "By time", caption, plots.rate_ratio, evidence.fit, against="lag")
    if evidence is not None and analysis.contrast is not None and not evidence.at_one_place:
        caption = "How many times one event multiplies the rate of its own type, and that of other types."
        caption += " The scale is the most striking of many, so the bands are too narrow." * (
            not evidence.ratios
        )
        add("ratio", "By type", caption, plots.rate_ratio, analysis.contrast.fit)
    if evidence is not None:
        caption = (
            "Yellow fits best. Any numbers mark the scales that were chosen; a blank could not be fitted."
        )
        add("evidence", "Each scale on its own", caption, plots.profile, evidence.search)
    caption = (
        "Pairs of events within each distance (the K-function), against the range for {}. This is a separate "
        "test, with no fitted scales."
    )
    add(
        "evidence",
        "Against shuffled times",
        caption.format("shuffled times"),
        plots.envelope,
        analysis.permutation_test,
    )
    caption = caption.format("independent events with the background that you gave")
    if analysis.poisson_test is not analysis.envelope:
        add("evidence", "Against independent events", caption, plots.envelope, analysis.poisson_test)


def _of_model(add: Callable[..., None], analysis: Analysis) -> None:
    model = analysis.model
    if model is None:
        return
    if not model.trend_.is_constant:
        caption = "Where events are common, leaving out their effect on each other."
        caption += " Read its shape, and not its level." * bool(model.scales_)
        if analysis.is_sequential:
            caption = "The map that was learnt from earlier events. It peaks where events have been."
        add("model", "Background rate", caption, plots.intensity_map, model, kind="trend")
    if model.scales_:
        caption = "The rate that the model expects at each place, given the events {}."
        caption = caption.format("before" if analysis.is_sequential else "around it")
        add("model", "Fitted rate", caption, plots.intensity_map, model)
    if model.scales_ and analysis.is_sequential:
        caption = "How many times one event multiplies the rate {}. A wrong background would show here too."
        add(
            "model",
            "After an event, by distance",
            caption.format("around it, just afterwards"),
            plots.rate_ratio,
            model,
        )
        add(
            "model",
            "After an event, by time",
            caption.format("at its own place, later on"),
            plots.rate_ratio,
            model,
            against="lag",
        )
    elif model.scales_ and analysis.summary is not None:
        caption = "Red is clustering, blue is inhibition, and grey is unclear."
        add("model", "Interaction by term", caption, plots.interaction, model)


def _of_checks(add: Callable[..., None], analysis: Analysis) -> None:
    found, test, settings = analysis.residuals, analysis.envelope, analysis.settings
    if analysis.resemblance is not None and (chains := analysis.resemblance.chains):
        caption = (
            "The first of the simulations that the model's resemblance is judged by. Compare the data's map."
        )
        add("checks", "A simulated pattern", caption, plots.event_map, chains.patterns[0])
        caption = "Each simulation starts with no events. It should level off near the observed count."
        add("checks", "The simulations' counts", caption, _trace, chains, n_events=len(analysis.events))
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
    caption = "If the model were right, both lines would stay in the band, 95 times in 100."
    add("checks", "Gaps between events", caption, plots.rescaled_times, analysis.rescaled)
    used = Trend(settings.trend, settings.covariates, settings.offset).covariates
    named = [("the offset", settings.offset)] * callable(settings.offset) + list(used.items())
    caption = "A slope or a curve suggests that the rate depends on it in another way than the model has it."
    for name, covariate in named[:_MOST_COVARIATES]:
        plot = partial(plots.residual_covariate, covariate=covariate, label=name)
        add("checks", f"Residuals against {name}", caption, plot, found)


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
        figure.savefig(image, format="png", metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
