"""What the sequential model chooses when it is given no interaction, or no trend."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...geometry.clock import Clock
from ...geometry.pattern import PointPattern
from ...geometry.typed import codes_at, labels_of
from ...interactions import Geyer, Interaction
from ...interactions.among import SAME
from ...interactions.protocol import interaction_of
from ...regression.table import Penalty
from ...trend.covariates.base import Function
from ...trend.covariates.learnt import Learnt, LearntByType
from ...trend.formula.trend import Trend
from ..identifiability import checked_estimate
from ..pseudo.likelihood import Placed, PseudoLikelihood

SIZES, BACKGROUND = "sizes", "background"
_PREFIXES = ("past_map", "past_level")
# As shares of the region's width, and of the period. Geyer terms do as well here as area terms, and are
# faster.
# Longer lags are left to the learnt maps: with both, recent events count twice and forecasts are too high.
_RADII, _LAGS = (1 / 400, 1 / 130, 1 / 45, 1 / 15, 1 / 5), (1 / 1000, 1 / 150, 1 / 20)
_SATURATION = 3
# The θ of two sizes are alike, by a correlation that falls to 1/e across all the radii or all the lags. This
# share of each θ's variance is its own.
_OWN_SHARE = 0.05
# One over the variance of a learnt map's or level's coefficient, before the data are seen.
_PENALTY_ON_LEARNT = 3.0
_N_PERIODS = 20  # each is about as long as a usual forecast


class Choices(NamedTuple):
    """The weights of the penalties and of the learnt maps, and the variance of the log level that is left.

    With types, there is such a variance for each.
    """

    penalties: Sequence[float] = ()
    map_weights: Sequence[float] = ()
    level_variance: float | Sequence[float] = 0.0


def many_sizes(events: PointPattern, clock: Clock) -> Interaction:
    """Terms of every size that the window suggests. No lag is under a reporting interval.

    With types, each size stands twice: for any neighbour, and for the extra effect of one of the same type.
    """
    radii = np.sqrt(events.window.area) * np.array(_RADII)
    lags = np.unique([clock.whole(share * events.window.duration) for share in _LAGS])
    rules = [None, SAME] if len(labels_of(events)) > 1 else [None]
    return interaction_of(
        Geyer(r, lag, _SATURATION, among=among) for among in rules for r in radii for lag in lags
    )


def with_learnt(trend: Trend, learnt: Mapping[str, Function]) -> Trend:
    """The trend, and then the maps and the levels of earlier events."""
    if taken := [name for name in trend.covariates if name.startswith(_PREFIXES)]:
        raise ValueError(f"The name {taken[0]!r} is kept for the learnt background. Rename that covariate.")
    if not trend.has_intercept:
        raise ValueError("A learnt background needs the trend's intercept. Leave out the 0 or the -1.")
    formula = " + ".join([trend.formula, *learnt])
    return Trend(formula, {**trend.covariates, **learnt}, trend.offset, trend.labels)


def penalised(likelihood: PseudoLikelihood, chosen: Collection[str]) -> PseudoLikelihood:
    """With a light penalty on the learnt background, and one on θ whose weight the data choose."""
    penalties = list(likelihood.penalties)
    if BACKGROUND in chosen:
        learnt = [j for j, name in enumerate(likelihood.names) if name.startswith(_PREFIXES)]
        penalties.append(_ridge(BACKGROUND, learnt[0], np.eye(len(learnt)), _PENALTY_ON_LEARNT))
    if SIZES in chosen:
        sizes = np.log(likelihood.interaction.scales)
        gaps = (np.abs(sizes[:, None] - sizes) / np.maximum(np.ptp(sizes, axis=0), 1)).sum(axis=2)
        within = np.array([term.among is not None for term in likelihood.interaction.terms])
        correlations = np.exp(-gaps) * (within[:, None] == within)
        roughness = np.linalg.inv(correlations + _OWN_SHARE * np.eye(len(sizes)))
        penalties.append(_ridge(SIZES, likelihood.n_trend_terms, roughness, None))
    return replace(likelihood, penalties=tuple(penalties))


def map_weights(
    trend: Trend, learnt: Learnt | LearntByType, events: PointPattern, placed: Placed, chosen: Collection[str]
) -> list[float]:
    """The coefficient of each learnt map, in a model that has them all."""
    trend = with_learnt(trend, learnt.apart())
    values = trend.learn(placed.quadrature.points, placed.quadrature.n_events)
    likelihood = penalised(PseudoLikelihood.of(events, placed, trend, values), chosen)
    del values  # the likelihood has its own copy, which can take hundreds of megabytes
    pairs = zip(likelihood.names, checked_estimate(likelihood).coef.tolist(), strict=True)
    return [weight for name, weight in pairs if name.startswith(_PREFIXES[0])]


def level_variance(likelihood: PseudoLikelihood, coefficients: Floats) -> float | list[float]:
    """How much the counts of successive periods have varied about the fitted ones, beyond chance."""
    rows, n_types = likelihood.quadrature, len(labels_of(likelihood.events))
    counts = np.exp(likelihood.log_intensity(coefficients)) * rows.integration_weights
    variances = []
    for code in range(n_types or 1):
        own = codes_at(rows.points) == code
        seen = np.histogram(rows.points[:, 2], _N_PERIODS, weights=rows.is_event * own * 1.0)[0]
        expected = np.histogram(rows.points[:, 2], _N_PERIODS, weights=counts * own)[0]
        variances.append(_excess_variance(seen, expected) if expected.any() else 0.0)
    return variances if n_types else variances[0]


def _excess_variance(seen: Floats, expected: Floats) -> float:
    """The fit has absorbed some of the variation, so the estimate is raised by one standard error."""
    excess = max(((seen - expected) ** 2 - expected).sum() / (expected @ expected), 0)
    error = np.sqrt(2) * np.linalg.norm(expected + excess * expected**2) / (expected @ expected)
    return float(np.log1p(excess + error))


def _ridge(name: str, first: int, roughness: Floats, weight: float | None) -> Penalty:
    size = len(roughness)
    return Penalty(name, slice(first, first + size), roughness, np.empty((size, 0)), np.zeros(size), weight)
