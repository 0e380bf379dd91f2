"""The chains that pair the events' places with their times anew. Every shuffle of times is made here.

Only the events inside the border swap, they keep to their type and within the limits on swaps, no swap links
two incidents, and a swap is weighed by any part of the trend that does not cancel.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ...arrays import Floats
from ...geometry.pattern import PointPattern
from ...geometry.typed import codes_of
from ...geometry.window import Window
from ...interactions import Area, Interaction
from ...process.samplers.swaps import SwapChain
from ...trend.formula.trend import Trend
from ..fit import Fit
from ..identifiability import checked_estimate
from ..options import Options
from .design import BY_COORDINATES, members_of, pair_likelihood
from .pairs import SwapLimits
from .trend_terms import log_trend_at


def swap_chain(
    events: PointPattern,
    region: Window,
    swap_within: Sequence[float] | None,
    model: tuple[Interaction, Floats],
    trend: tuple[Trend, Mapping[str, float]] | None,
    rng: np.random.Generator,
) -> SwapChain:
    """The chain for an interaction with its θ, and a trend with its coefficients unless all of it cancels."""
    members, cells = members_of(events, region), np.full(len(events), -1)
    cells[members] = SwapLimits.of(swap_within).blocks(events.coords[members], codes_of(events)[members], rng)
    return SwapChain(events, *model, cells, trend and partial(log_trend_at, *trend))


def shuffler(
    events: PointPattern,
    trend: Trend,
    region: Window,
    swap_within: Sequence[float] | None,
    rng: np.random.Generator,
) -> SwapChain:
    """The chain for events that do not interact. It fits the terms of the learnt trend that do not cancel."""
    fitted = None
    if not trend.is_constant:
        options = Options(swap_within=swap_within, scheme=BY_COORDINATES)
        likelihood = pair_likelihood(events, Area([]), trend, options, region, None, 0)
        if not likelihood.trend_cancels:
            fitted = trend, dict(zip(likelihood.names, checked_estimate(likelihood).coef, strict=True))
    return swap_chain(events, region, swap_within, (Area([]), np.empty(0)), fitted, rng)


def shuffler_of(fit: Fit, rng: np.random.Generator) -> SwapChain:
    """`shuffler` with a fit's events, border, limits and trend. A fitted background is taken as known."""
    if fit.trend.labels:
        fitted = fit.trend, dict(zip(fit.trend.names, fit.coefficients, strict=False))
        return swap_chain(fit.events, fit.region, None, (Area([]), np.empty(0)), fitted, rng)
    trend = Trend(offset=fit.background) if fit.has_background and not fit.trend.is_constant else fit.trend
    return shuffler(fit.events, trend, fit.region, fit.options.swap_within, rng)
