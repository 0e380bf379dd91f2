"""Numbers, periods and test results in words."""

from collections.abc import Sequence

import numpy as np

from ..diagnostics import EnvelopeTest
from ..digits import significant
from ..geometry.georeference import Georeference
from ..geometry.pattern import PointPattern
from ..plots.quantities import scale_text, span_text
from .evidence import Ratio
from .settings import LEVEL

_LARGEST_RATIO = 1e6  # past it, digits would suggest a precision that no fit has


def extent_text(events: PointPattern) -> str:
    """How many events, where and when."""
    window, n = events.window, len(events)
    unit = window.georeference.length_unit
    area = f"{figure_text(window.area, 3)} {unit}²" if unit else f"an area of {figure_text(window.area, 3)}"
    return f"{n:,} {noun_for(events)}{'' if n == 1 else 's'} in {area}, {span_text(window, *window.t)}"


def noun_for(events: PointPattern) -> str:
    """What one of them is called."""
    return "incident" if events.merging and events.merging.n_merged else "event"


def figure_text(value: float, digits: int = 2) -> str:
    """A number to a few significant digits, with no exponent."""
    rounded = significant(value, digits)
    return f"{rounded:,.0f}" if abs(rounded) >= 1_000 else np.format_float_positional(rounded, trim="-")


def factor_text(value: float) -> str:
    """A ratio, with a third digit where it is close to 1."""
    if np.isnan(value):
        return "unknown"
    if not 1 / _LARGEST_RATIO < value < _LARGEST_RATIO:
        return "over a million" if value > 1 else "under 0.000001"
    if abs(value - 1) < 0.01:
        return f"{value:.3f}"
    return f"{value:.2f}" if 0.1 <= value < 2 else f"{value:.1f}" if 1 < value < 9.95 else figure_text(value)


def by_text(ratio: Ratio, units: Georeference) -> str:
    """Such as 'by 2.3 (95% interval 1.9 to 2.8) within 2 km and 10 days'."""
    within, estimate, lower, upper = scale_text(units, ratio.within), *map(factor_text, ratio[1:])
    return f"by {estimate} ({LEVEL:.0%} interval {lower} to {upper}) within {within}"


def p_text(p_value: float) -> str:
    """Such as 'p = 0.03'."""
    return f"p = {p_value:.2g}" if p_value >= 0.001 else "p < 0.001"


def departure(test: EnvelopeTest) -> str:
    """How the data differ from the simulations, to stand between "the events have" and those."""
    if not test.rejected:
        return "about as many close pairs as"
    above, below = (test.observed > test.upper).any(), (test.observed < test.lower).any()
    if above != below:
        return f"{'more' if above else 'fewer'} close pairs than"
    mixed = "more close pairs at some distances and lags, and fewer at others, than"
    return mixed if above else "other close pairs than"


def listed(items: Sequence[str]) -> str:
    """Such as 'a, b and c'."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
