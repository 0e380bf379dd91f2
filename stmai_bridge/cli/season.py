"""The part of the trend that --season describes."""

import re
from argparse import Namespace
from typing import NamedTuple

import numpy as np

from ..geometry.georeference import SECONDS
from ..geometry.pattern import PointPattern
from ..geometry.typed import with_same_types
from ..trend.covariates.season import Season, fit_season, season_terms


class Seasonal(NamedTuple):
    """Terms for the formula or a factor for the offset, and a sentence that describes them."""

    terms: list[str]
    factor: Season | None
    note: str


def is_two_stage(options: Namespace) -> bool:
    """Whether the season is fitted before θ."""
    return bool(options.season_fit == "two-stage" or options.season_link == "identity")


def season_of(events: PointPattern, options: Namespace) -> Seasonal:
    """The season: waves that are fitted together with θ, or the paper's curve that is fitted before it."""
    if is_two_stage(options) and options.season_fit == "joint":
        raise ValueError("A joint fit of the season has the log link. Leave out --season-link identity.")
    period, step = _period_and_step(events, options)
    harmonics = 3 if options.harmonics is None else options.harmonics
    duration_text = events.window.georeference.duration_text
    waves = f"{harmonics} harmonics of {duration_text(period)}"
    if not is_two_stage(options):
        # A formula in t has its own line, and a second could not be told from it.
        has_line = not re.search(r"\bt\b", options.trend)
        terms = season_terms(events.window, period, harmonics, step=step, slope=has_line)
        line = "a line and " * has_line
        return Seasonal(terms, None, f"The trend has a season: {line}{waves}, fitted together with θ.")
    if events.reading.time_step == "month" and not events.reading.times_jittered:
        # Months differ in length and steps do not: the first of a month can fall in the step before its own.
        shift = np.array([0, 0, events.reading.time_resolution / 2])
        events = with_same_types(events, np.minimum(events.coords + shift, events.window.bounds[1]))
    link = options.season_link or "identity"
    return Seasonal(
        [],
        fit_season(events, period=period, n_harmonics=harmonics, step=step, link=link),
        f"The offset has a season: a line and {waves}, fitted first to the counts in steps of "
        f"{duration_text(step)}. Such a curve absorbs some of the clustering, so θ tends to be too low.",
    )


def _period_and_step(events: PointPattern, options: Namespace) -> tuple[float, float]:
    unit, resolution = SECONDS.get(events.window.georeference.time_unit or ""), events.reading.time_resolution
    if options.season is not True:
        period, step = options.season, options.season / 52  # as a year has weeks
    elif unit is not None:
        period, step = SECONDS["year"] / unit, SECONDS["week"] / unit
    else:
        raise ValueError(
            "The times have no unit, so a year's length is unknown. Give --time-unit or --season PERIOD."
        )
    if resolution is not None and np.isfinite(step):
        # A step that is not a whole number of reporting intervals would make the counts uneven.
        step = resolution * max(1, round(step / resolution))
    return period, step
