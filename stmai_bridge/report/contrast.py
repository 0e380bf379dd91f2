"""Whether events interact with their own type as they do with others: the numbers, and one sentence."""

from typing import NamedTuple

import numpy as np

from ..diagnostics.ranks import rejects
from ..errors import FitError
from ..fitting.estimator import GibbsEstimator
from ..fitting.fitted import fit_of
from ..geometry.georeference import Georeference
from ..geometry.labels import UNKNOWN
from ..geometry.pattern import subset
from ..geometry.scales import Scale
from ..geometry.typed import labels_of, without_empty_types
from ..interactions import Area
from ..interactions.among import SAME
from .evidence import Evidence, Ratio, ratio_within
from .phrases import by_text, factor_text, p_text
from .settings import LEVEL, Settings


class Contrast(NamedTuple):
    """A fit with terms within types, the test that they add nothing, and the ratios where they add most."""

    fit: GibbsEstimator
    p_value: float
    same: Ratio
    different: Ratio
    n_unknown: int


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
    fit = GibbsEstimator(Area(scales) + Area(scales, among=SAME), **settings.swapping).fit(events)
    is_same, own = np.eye(len(labels_of(events)), dtype=bool), fit_of(fit)
    ratios = [[ratio_within(own, size, pairs) for pairs in (is_same, ~is_same)] for size in scales]
    same, different = max(ratios, key=lambda pair: np.nan_to_num(_separation(*pair)))
    p_value = own.wald_p_value(range(len(scales), 2 * len(scales)))
    return Contrast(fit, p_value, same, different, len(every) - len(events))


def contrast_text(contrast: Contrast, evidence: Evidence, units: Georeference) -> str:
    """What the test found. The two rate ratios follow, if the answer itself stands by its scales."""
    _, p_value, same, different, n_unknown = contrast
    if not rejects(p_value, LEVEL):
        text = "The data show no clear difference between neighbours of the same type and of other types"
    elif same.sign > 0 and same.estimate > different.estimate:
        text = "Events cluster more with their own type than with other types"
    else:
        text = "Events interact differently with their own type than with other types"
    left_out = f", leaving out {n_unknown:,} with no type" * bool(n_unknown)
    text += f" ({p_text(p_value)}{left_out})"
    if not evidence.ratios or evidence.at_one_place:
        return f"{text}."
    others = "{} ({} to {})".format(*map(factor_text, different[1:]))
    return (
        f"{text}: one more event multiplies the rate of its own type {by_text(same, units)}, and that of "
        f"other types by {others}."
    )


def _separation(one: Ratio, other: Ratio) -> float:
    """The gap between two ratios, over the width of their intervals."""
    widths = [np.log(each.upper / each.lower) for each in (one, other)]
    return float(abs(np.log(one.estimate / other.estimate)) / np.hypot(*widths))
