"""Quantities in words, in the user's units."""

import numpy as np

from ..digits import significant
from ..geometry.georeference import SECONDS, Georeference
from ..geometry.scales import Scale
from ..geometry.window import Window
from ..interactions.among import among_text
from ..interactions.protocol import Term


def period_text(window: Window, period: float) -> str:
    """What follows "per": 'week' or '3 months' where the calendar has a name for the period."""
    units = window.georeference
    if units.time_unit in SECONDS:
        for name in reversed(SECONDS):
            size = period * SECONDS[units.time_unit] / SECONDS[name]
            if size > 0.5 and abs(size - round(size)) < 1e-6:
                return name if round(size) == 1 else f"{round(size)} {name}s"
    return units.duration_text(significant(period, 3)).removeprefix("1 ")


def span_text(window: Window, start: float, end: float) -> str:
    """A period, to the day if it is dated and long."""
    units = window.georeference
    if units.time_origin is None:
        return f"from t = {start:.4g} to {end:.4g}"
    first, last = units.to_dates([start, end])
    if last - first < np.timedelta64(3, "D"):
        return f"from {units.moment_text(start)} to {units.moment_text(end)}"
    # A period that ends at midnight does not include the next day.
    last -= np.timedelta64(1, "s")
    return f"from {first.astype('datetime64[D]')} to {last.astype('datetime64[D]')}"


def scale_text(units: Georeference, scale: Scale, between: str = " and ") -> str:
    """A scale, such as '0.5 km and 5 weeks'."""
    return f"{units.length_text(scale.radius)}{between}{units.duration_text(scale.half_height)}"


def term_text(units: Georeference, term: Term, between: str = ", ") -> str:
    """A term of an interaction, such as 'Geyer, 2 km, 14 days, saturation 3'."""
    others = [f"{name} {value:g}" for name, value in list(term.sizes.items())[2:]]
    others += filter(None, [among_text(term.among)])
    kind = term.kind.replace("_", " ").capitalize()
    return between.join([kind, scale_text(units, term.size, between), *others])


def rate_text(units: Georeference) -> str:
    """The unit of an intensity, such as 'events per km² per week'."""
    area = f"{units.length_unit}²" if units.length_unit else "unit area"
    return f"events per {area} per {units.time_unit or 'unit time'}"
