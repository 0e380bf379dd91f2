"""The results, as sentences in the user's units."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from ..geometry.georeference import Georeference
from ..geometry.scales import Scale
from ..geometry.window import Window
from ..plots.canvas import time_text
from ..plots.quantities import scale_text
from .analysis import FIT, INTERVALS, SEARCH, Analysis
from .settings import LEVEL

_LARGEST_RATIO = 1e6


def extent_text(analysis: Analysis) -> str:
    """How many events, where and when."""
    window, n = analysis.events.window, len(analysis.events)
    unit = window.georeference.length_unit
    area = f"{figure_text(window.area, 3)} {unit}²" if unit else f"an area of {figure_text(window.area, 3)}"
    return f"{n:,} event{'' if n == 1 else 's'} in {area}, {span_text(window, *window.t)}"


def headline(analysis: Analysis) -> str:
    """The result in one sentence."""
    if analysis.fit is None:
        return f"No model could be fitted. {analysis.failures.get(FIT) or analysis.failures[SEARCH]}"
    if not analysis.fit.scales_:
        if analysis.search is None:
            return "The model has no interaction, as was asked: it takes the events as independent."
        return "No scale of interaction described the events better than independence did."
    if analysis.summary is None:
        thetas = ", ".join(f"{theta:.3g}" for theta in analysis.fit.theta_)
        return (
            f"The estimates, θ = {thetas}, have no intervals: do not rely on them. "
            f"{analysis.failures[INTERVALS]}"
        )
    verdicts = analysis.summary.interaction["verdict"].tolist()
    words = {"clustering": "cluster", "inhibition": "keep apart"}
    parts = [
        f"{verb} at {_scales_text(verdicts.count(verdict))}"
        for verdict, verb in words.items()
        if verdict in verdicts
    ]
    if not parts:
        return "The data show neither clustering nor inhibition clearly at any scale of the model."
    return f"In the fitted model, events {' and '.join(parts)}."


def scale_sentences(analysis: Analysis) -> list[tuple[str, str]]:
    """For each scale, what was found and what it means; then all the scales together."""
    if analysis.summary is None or analysis.fit is None:
        return []
    units, rows = analysis.events.window.georeference, analysis.summary.interaction
    others = ", the other scales held fixed" if len(rows) > 1 else ""
    verdicts = {
        "clustering": "events cluster",
        "inhibition": "events keep apart",
        "unclear": "the evidence is unclear",
    }
    sentences = [
        (
            f"At {scale_text(units, scale)}, {verdicts[row['verdict']]}.",
            f"{_comparison(units, scale, row['theta'], row['lower'], row['upper'])}{others}.",
        )
        for scale, row in zip(analysis.fit.scales_, rows.to_dict("records"), strict=True)
    ]
    if len(rows) > 1:
        total, covariance = rows["theta"].sum(), analysis.fit.vcov().loc[rows.index, rows.index]
        margin = ndtri(0.5 + LEVEL / 2) * np.sqrt(covariance.to_numpy().sum())
        largest = Scale(rows["radius"].max(), rows["half_height"].max())
        sentences.append(
            ("All scales together.", f"{_comparison(units, largest, total, total - margin, total + margin)}.")
        )
    return sentences


def span_text(window: Window, start: float, end: float) -> str:
    """A period, to the day if it is dated and long."""
    units = window.georeference
    if units.time_origin is None:
        return f"from t = {start:.4g} to {end:.4g}"
    first, last = units.to_dates([start, end])
    if last - first < np.timedelta64(3, "D"):
        return f"from {time_text(window, start)} to {time_text(window, end)}"
    # A period that ends at midnight does not include the next day.
    return (
        f"from {first.astype('datetime64[D]')} to {(last - np.timedelta64(1, 's')).astype('datetime64[D]')}"
    )


def figure_text(value: Any, digits: int = 2) -> str:
    """A number to a few significant digits, with no exponent."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 1_000 else np.format_float_positional(rounded, trim="-")


def _comparison(units: Georeference, scale: Scale, theta: float, lower: float, upper: float) -> str:
    """Right at another event no volume is uncovered, and beyond twice the scale all is: the ratio is e^θ."""
    reach = scale_text(units, Scale(2 * scale.radius, 2 * scale.half_height))
    interval = f"{LEVEL:.0%} interval {_ratio_text(lower)} to {_ratio_text(upper)}"
    if lower > np.log(_LARGEST_RATIO) or upper < -np.log(_LARGEST_RATIO):
        interval = f"as is its whole {LEVEL:.0%} interval"
    return (
        f"Right beside another event the rate is {_ratio_text(theta)} times ({interval}) "
        f"the rate with no event within {reach}"
    )


def _ratio_text(log_ratio: float) -> str:
    if abs(log_ratio) > np.log(_LARGEST_RATIO):
        return "over a million" if log_ratio > 0 else "under 0.000001"
    return figure_text(np.exp(log_ratio), 3 if 0 < log_ratio < 0.4 else 2)


def _scales_text(count: int) -> str:
    return {1: "one scale", 2: "two scales", 3: "three scales"}.get(count, f"{count} scales")
