"""Whether events interact with their own type as they do with others: the numbers, and one sentence."""

from typing import NamedTuple

import numpy as np

from ..diagnostics.ranks import rejects
from ..errors import FitError
from ..fitting.estimator import GibbsEstimator
from ..fitting.fitted import fit_of
from ..fitting.types import difference_p_value
from ..geometry.georeference import Georeference
from ..geometry.scales import Scale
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


def contrast_types(evidence: Evidence, settings: Settings) -> Contrast:
    """The scales were chosen for neighbours of any type, so that choice does not favour a difference."""
    events, scales = evidence.fit.events_, evidence.fit.scales_
    if len(labels := fit_of(evidence.fit).labels) < 2:
        raise FitError(f"All the events have the type {labels[0]!r}.")
    if not scales and evidence.search is not None and evidence.search.profile_.notna().any(axis=None):
        scales = (Scale(*evidence.search.profile_.stack().idxmax()),)
    if not scales:
        raise FitError("There is no scale at which to compare them.")
    fit = GibbsEstimator(Area(scales) + Area(scales, among=SAME), **settings.swapping).fit(events)
    is_same, own = np.eye(len(labels), dtype=bool), fit_of(fit)
    ratios = [[ratio_within(own, size, pairs) for pairs in (is_same, ~is_same)] for size in scales]
    same, different = max(ratios, key=lambda pair: np.nan_to_num(_separation(*pair)))
    return Contrast(fit, difference_p_value(own) or 0.0, same, different)


def contrast_text(contrast: Contrast, units: Georeference) -> str:
    """What the test found, and the two rate ratios."""
    _, p_value, same, different = contrast
    if not rejects(p_value, LEVEL):
        verdict = "The data show no clear difference between neighbours of the same type and of other types"
    elif same.sign > 0 and same.estimate > different.estimate:
        verdict = "Events cluster more with their own type than with other types"
    else:
        verdict = "Events interact differently with their own type than with other types"
    others = "{} ({} to {})".format(*map(factor_text, different[1:]))
    return (
        f"{verdict} ({p_text(p_value)}): one more event multiplies the rate of its own type "
        f"{by_text(same, units)}, and that of other types by {others}."
    )


def _separation(one: Ratio, other: Ratio) -> float:
    """The gap between two ratios, over the width of their intervals."""
    widths = [np.log(each.upper / each.lower) for each in (one, other)]
    return float(abs(np.log(one.estimate / other.estimate)) / np.hypot(*widths))
