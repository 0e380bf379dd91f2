"""The report's pictures, drawn with no screen and held in the page itself."""

import base64
import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from matplotlib import style
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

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


class _Plan(NamedTuple):
    """A picture before it is drawn. It is left out if its subject is None."""

    title: str
    caption: str
    plot: Callable[..., Any]
    subject: Any


def pictures(analysis: Analysis) -> dict[str, list[Picture]]:
    """The pictures of each section of the page. Each is drawn once, however often this is called."""
    planners = {
        "data": _of_data,
        "ratio": _of_ratio,
        "evidence": _of_evidence,
        "next": _of_forecasts,
        "model": _of_model,
        "checks": _of_checks,
    }
    sections: dict[str, list[Picture]] = {}
    for section, plan in planners.items():
        for title, caption, plot, subject in plan(analysis):
            if subject is None:
                continue
            if title not in analysis.drawn:
                draw = partial(_draw, partial(plot, subject))
                analysis.drawn[title] = analysis.attempt(f"Picture: {title}", draw)
            sections.setdefault(section, []).append(Picture(title, caption, analysis.drawn[title]))
    return sections


def _of_data(analysis: Analysis) -> Iterator[_Plan]:
    events, look = analysis.events, analysis.look
    caption = "Each dot is an event. The line is the edge of the study region."
    yield _Plan("Where", caption, plots.event_map, events)
    if season := _season_in(analysis.settings.offset):
        caption = "The number of events in each period, and the seasonal curve that the model is given."
        yield _Plan(
            "When", caption, partial(plots.timeline, period=season.step, curve=season.expected), events
        )
    else:
        yield _Plan("When", "The number of events in each period.", plots.timeline, events)
    caption = (
        "Above 1, pairs of events at that distance are more common than by chance, whatever their times."
    )
    yield _Plan("Places alone", caption, plots.spatial_correlation, look)
    caption = "Above the band, a busy period tends to be followed by another, that much later."
    yield _Plan("Times alone", caption, plots.autocorrelation, look)


def _of_ratio(analysis: Analysis) -> Iterator[_Plan]:
    if (evidence := analysis.evidence) is None or evidence.at_one_place:
        return
    if evidence.ratios:
        caption = "How many times one event multiplies the rate {}, averaged over the events."
        yield _Plan("By distance", caption.format("around it"), plots.rate_ratio, evidence.fit)
        yield _Plan("By time", caption.format("at its own place, before and after it"), _by_lag, evidence.fit)
    if analysis.contrast is not None:
        caption = "How many times one event multiplies the rate of its own type, and that of other types."
        if not evidence.ratios:
            caption += " The scale is the most striking of many, so the bands are too narrow."
        yield _Plan("By type", caption, plots.rate_ratio, analysis.contrast.fit)


def _of_evidence(analysis: Analysis) -> Iterator[_Plan]:
    caption = "Yellow fits best. Any numbers mark the scales that were chosen; a blank could not be fitted."
    yield _Plan(
        "Each scale on its own", caption, plots.profile, analysis.evidence and analysis.evidence.search
    )
    against = (
        "Pairs of events within each distance (the K-function), against the range for {}. This is a separate "
        "test, with no fitted scales."
    )
    caption = against.format("shuffled times")
    yield _Plan("Against shuffled times", caption, plots.envelope, analysis.permutation_test)
    if analysis.poisson_test is not analysis.envelope:
        caption = against.format("independent events with the background that you gave")
        yield _Plan("Against independent events", caption, plots.envelope, analysis.poisson_test)


def _of_forecasts(analysis: Analysis) -> Iterator[_Plan]:
    caption = "The rate to expect at each place, as a mean over the coming period."
    yield _Plan("Where to expect them", caption, plots.forecast, analysis.forecast)
    caption = "Each forecast was made from the events before its period alone."
    plot = partial(plots.backtest, window=analysis.events.window)
    yield _Plan("Forecasts from past dates", caption, plot, analysis.backtest)


def _of_model(analysis: Analysis) -> Iterator[_Plan]:
    if (model := analysis.model) is None:
        return
    if not model.trend_.is_constant:
        caption = "Where events are common, leaving out their effect on each other."
        caption += " Read its shape, and not its level." * bool(model.scales_)
        if analysis.is_sequential:
            caption = "The map that was learnt from earlier events. It peaks where events have been."
        yield _Plan("Background rate", caption, partial(plots.intensity_map, kind="trend"), model)
    if not model.scales_:
        return
    which = "before" if analysis.is_sequential else "around it"
    caption = f"The rate that the model expects at each place, given the events {which}."
    yield _Plan("Fitted rate", caption, plots.intensity_map, model)
    if analysis.is_sequential:
        effect = "How many times one event multiplies the rate {}. A wrong background would show here too."
        caption = effect.format("around it, just afterwards")
        yield _Plan("After an event, by distance", caption, plots.rate_ratio, model)
        yield _Plan("After an event, by time", effect.format("at its own place, later on"), _by_lag, model)
    elif analysis.summary is not None:
        caption = "Red is clustering, blue is inhibition, and grey is unclear."
        yield _Plan("Interaction by term", caption, plots.interaction, model)


def _of_checks(analysis: Analysis) -> Iterator[_Plan]:
    found, test, settings = analysis.residuals, analysis.envelope, analysis.settings
    if analysis.resemblance is not None and (chains := analysis.resemblance.chains):
        caption = (
            "The first of the simulations that the model's resemblance is judged by. Compare the data's map."
        )
        yield _Plan("A simulated pattern", caption, plots.event_map, chains.patterns[0])
        caption = "Each simulation starts with no events. It should level off near the observed count."
        yield _Plan(
            "The simulations' counts", caption, partial(_trace, n_events=len(analysis.events)), chains
        )
    caption = "Red cells have more events than the model expects, and blue cells fewer."
    yield _Plan("Residuals by place", caption, plots.residual_map, found)
    caption = "Bars far outside the band, or long runs on one side, point to a change that the model lacks."
    yield _Plan("Residuals by time", caption, plots.residual_series, found)
    caption = (
        "If the model were right, the observed line would stay in the band at every lag, 95 times in 100."
    )
    yield _Plan("Envelope test", caption, plots.envelope, test)
    caption = "Red: the data have more pairs within that distance and lag than the simulations. Blue: fewer."
    yield _Plan("Envelope test at every lag", caption, plots.envelope_map, test)
    caption = "If the model were right, both lines would stay in the band, 95 times in 100."
    yield _Plan("Gaps between events", caption, plots.rescaled_times, analysis.rescaled)
    used = Trend(settings.trend, settings.covariates, settings.offset).covariates
    named = [("the offset", settings.offset)] * callable(settings.offset) + list(used.items())
    caption = "A slope or a curve suggests that the rate depends on it in another way than the model has it."
    for name, covariate in named[:_MOST_COVARIATES]:
        plot = partial(plots.residual_covariate, covariate=covariate, label=name)
        yield _Plan(f"Residuals against {name}", caption, plot, found)


def _season_in(offset: Any) -> Season | None:
    if isinstance(offset, Product):
        return next(filter(None, map(_season_in, offset.factors)), None)
    return offset if isinstance(offset, Season) else None


def _trace(chains: Any, *, n_events: int, ax: Any) -> None:
    ax.axhline(n_events, color=INK, linestyle="--", linewidth=1, label="Observed")
    plots.trace(chains, ax=ax)


def _by_lag(fit: Any, *, ax: Any) -> None:
    plots.rate_ratio(fit, against="lag", ax=ax)


def _draw(plot: Callable[..., Any]) -> str:
    with style.context(["default", _STYLE]):
        figure = Figure(_INCHES, _DOTS_AN_INCH, layout="constrained")
        plot(ax=figure.add_subplot())
        # Left to savefig, the layout would cost a second drawing.
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)
        image = io.BytesIO()
        figure.savefig(image, format="png", metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
