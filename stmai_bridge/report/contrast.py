"""Whether events interact with their own type as they do with others: the numbers, and one sentence."""

from typing import NamedTuple

import numpy as np

from ..diagnostics.ranks import rejects
from ..errors import FitError
from ..fitting.estimator import GibbsEstimator
from ..fitting.fitted import fit_of
from ..geometry.labels import UNKNOWN
from ..geometry.pattern import PointPattern, subset
from ..geometry.scales import Scale
from ..geometry.typed import codes_of, labels_of, without_empty_types
from ..interactions import Area
from ..interactions.among import SAME
from ..interactions.counting import neighbour_pairs
from ..plots.quantities import scale_text
from .evidence import Evidence, Ratio, ratio_within, strongest
from .phrases import by_text, factor_text, figure_text, p_text
from .settings import LEVEL, Settings

# With fewer close pairs of different types, the estimate for them runs away and its test has no power.
_FEW_PAIRS = 10
# The pairs are then counted in simulations. Shorter chains would keep that test's level, and lose power.
_STEPS_AN_EVENT, _MOST_EVENTS = 10, 2_000


class Contrast(NamedTuple):
    """The test that the types make no difference. `fit` has terms within types, unless pairs were counted."""

    p_value: float
    own_cluster_more: bool
    figures: str
    fit: GibbsEstimator | None = None
    n_unknown: int = 0


def contrast_types(evidence: Evidence, settings: Settings) -> Contrast:
    """The scales were chosen for neighbours of any type, so that choice does not favour a difference.

    Labels often go missing by place and period, so events with none would pass for a type that clusters.
    """
    every, scales = evidence.fit.events_, evidence.fit.scales_
    events = without_empty_types(subset(every, np.asarray(every.types) != UNKNOWN))
    if len(labels_of(events)) < 2:
        raise FitError("The events have only one known type.")
    if not scales and evidence.search is not None and evidence.search.profile_.notna().any(axis=None):
        scales = (Scale(*evidence.search.profile_.stack().idxmax()),)
    if not scales:
        raise FitError("There is no scale at which to compare the types.")
    counts = {term: _mixed_pairs(events, term.reach) for term in Area(scales).terms}
    has_simulations = rejects(2 / (settings.n_simulations + 1), LEVEL) and len(events) <= _MOST_EVENTS
    if has_simulations and evidence.finds_interaction and max(counts.values()) < _FEW_PAIRS:
        contrast = _by_counting(
            events, evidence, max(counts, key=lambda term: term.size.volume).reach, settings
        )
    else:
        # Where no pair is mixed, a term within types is the same as that for any neighbour.
        compared = tuple(term.size for term, count in counts.items() if count) or scales
        contrast = _by_fitting(events, scales, compared, settings)
    return contrast._replace(n_unknown=len(every) - len(events))


def contrast_text(contrast: Contrast, evidence: Evidence) -> str:
    """What the test found. Its figures follow, if the answer itself stands by its scales."""
    if not rejects(contrast.p_value, LEVEL):
        verdict = "The data show no clear difference between neighbours of the same type and of other types"
    elif contrast.own_cluster_more:
        verdict = "Events cluster more with their own type than with other types"
    else:
        verdict = "Events interact differently with their own type than with other types"
    left_out = f", leaving out {contrast.n_unknown:,} with no type" if contrast.n_unknown else ""
    figures = f": {contrast.figures}" if evidence.ratios and not evidence.at_one_place else ""
    return f"{verdict} ({p_text(contrast.p_value)}{left_out}){figures}."


def _by_fitting(
    events: PointPattern, scales: tuple[Scale, ...], compared: tuple[Scale, ...], settings: Settings
) -> Contrast:
    """The Wald test of the terms within types, and the two rate ratios where they differ most clearly."""
    fit = GibbsEstimator(Area(scales) + Area(compared, among=SAME), **settings.swapping).fit(events)
    is_same, own = np.eye(len(labels_of(events)), dtype=bool), fit_of(fit)
    ratios = [[ratio_within(own, size, pairs) for pairs in (is_same, ~is_same)] for size in compared]
    same, different = max(ratios, key=lambda pair: np.nan_to_num(_separation(*pair)))
    others = "{} ({} to {})".format(*map(factor_text, different[1:]))
    return Contrast(
        own.wald_p_value(range(len(scales), len(scales) + len(compared))),
        same.sign > 0 and same.estimate > different.estimate,
        f"one more event multiplies the rate of its own type {by_text(same, events.window.georeference)}, "
        f"and that of other types by {others}",
        fit,
    )


def _by_counting(events: PointPattern, evidence: Evidence, size: Scale, settings: Settings) -> Contrast:
    """The close pairs of different types, against those of a model where the types make no difference."""
    alike = fit_of(GibbsEstimator(evidence.fit.interaction_, **settings.swapping).fit(events))
    n_steps, rng = _STEPS_AN_EVENT * len(events), settings.stream(10)
    patterns = alike.simulate_for_test(alike.events, n_steps, rng, settings.n_jobs, settings.n_simulations)
    counts = np.array([_mixed_pairs(each, size) for each in (alike.events, *patterns)])
    observed, expected = counts[0], counts[1:].mean()
    p_value = min(2 * min(np.mean(counts <= observed), np.mean(counts >= observed)), 1.0)
    within = scale_text(events.window.georeference, size)
    if not observed and not rejects(p_value, LEVEL):
        raise FitError(f"No two events of different types are within {within}, and chance can explain that.")
    return Contrast(
        p_value,
        observed < expected and strongest(evidence.ratios).sign > 0,
        f"the number of pairs of different types within {within} is {observed}, against "
        f"{figure_text(expected)} in simulations where the types make no difference",
    )


def _mixed_pairs(events: PointPattern, size: Scale) -> int:
    first, second = codes_of(events)[neighbour_pairs(events.coords, size)]
    return int((first != second).sum())


def _separation(one: Ratio, other: Ratio) -> float:
    """The gap between two ratios, over the width of their intervals."""
    widths = [np.log(each.upper / each.lower) for each in (one, other)]
    return float(abs(np.log(one.estimate / other.estimate)) / np.hypot(*widths))
