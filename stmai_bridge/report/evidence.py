"""The numbers behind the report's answer. They come from the permutation method, and need no background."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from ..diagnostics.ranks import rejects
from ..diagnostics.rate_ratio import ratios_among
from ..fitting.estimator import AreaInteractionEstimator, GibbsEstimator
from ..fitting.fit import Fit
from ..fitting.fitted import Estimator, fit_of
from ..fitting.permutation.shuffles import shuffler_of
from ..fitting.summary import Summary
from ..geometry.neighbours import close_pairs
from ..geometry.pattern import PointPattern
from ..geometry.scales import Scale
from ..selection.same_place import OnlyAtOnePlace, only_at_one_place
from ..selection.scales import ScaleSearch, select_scales
from .settings import LEVEL, Settings

# These give each share to within about one percentage point, which is how the page prints it.
_SHUFFLES_FOR_A_SHARE, _MOST_EVENTS_FOR_A_SHARE = 19, 5_000


class Ratio(NamedTuple):
    """How many times one event multiplies the rate within a distance and a lag, with its interval."""

    within: Scale
    estimate: float
    lower: float
    upper: float

    @property
    def sign(self) -> int:
        """1 for clear clustering, −1 for clear inhibition, and 0 if the interval holds 1."""
        return int(self.lower > 1) - int(self.upper < 1)


class Zone(NamedTuple):
    """The share of events that come within a distance and a lag after another: observed, and shuffled."""

    within: Scale
    observed: float
    shuffled: float


@dataclass(frozen=True)
class Evidence:
    """A permutation fit, the p-value for any interaction, and the rate ratio within each of its scales."""

    fit: GibbsEstimator
    summary: Summary | None
    search: ScaleSearch | None
    p_value: float
    ratios: list[Ratio]
    at_one_place: OnlyAtOnePlace | None = None

    @property
    def rejects(self) -> bool:
        """Whether the test rejects "no interaction"."""
        return bool(rejects(self.p_value, LEVEL))

    @property
    def finds_interaction(self) -> bool:
        """Whether it does, and a model of the interaction was fitted."""
        return self.rejects and bool(self.ratios)


def gather_evidence(events: PointPattern, settings: Settings) -> Evidence:
    """Search by the permutation likelihood, with its test by shuffles; or test the scales that were given."""
    search, p_value = None, 1.0
    if settings.scales is None:
        search = select_scales(
            events, settings.radii, settings.durations, settings.counts, **settings.swapping
        )
        fit, p_value = search.best_, search.p_value_ or 1.0
    else:
        fit = AreaInteractionEstimator(settings.scales, **settings.swapping).fit(events)
        if fit.scales_:
            p_value = fit_of(fit).wald_p_value(range(len(fit.scales_)))
    summary = fit.summary(LEVEL) if fit.scales_ else None
    notes = fit_of(fit).notes if search else [only_at_one_place(fit_of(fit), settings.seed)]
    at_one_place = next((note for note in notes if isinstance(note, OnlyAtOnePlace)), None)
    return Evidence(fit, summary, search, p_value, ratios_within(fit, fit.scales_), at_one_place)


def ratios_within(fit: Estimator, sizes: Iterable[Scale]) -> list[Ratio]:
    """A fit's `ratio_within` each size."""
    return [ratio_within(fit_of(fit), size) for size in dict.fromkeys(sizes)]


def ratio_within(fit: Fit, size: Scale, pairs: Bools | None = None) -> Ratio:
    """The rate ratio within a size, or within twice that size if merging has emptied it."""
    for within in size, Scale(*(2 * each for each in size)):
        table = ratios_among(fit, pairs, *within, LEVEL, random_state=0, within=True)
        ratio = Ratio(within, *table.loc[0, ["ratio", "lower", "upper"]])
        if not np.isnan(ratio.estimate):
            break
    return ratio


def strongest(ratios: Iterable[Ratio]) -> Ratio:
    """The ratio furthest from 1, among those whose intervals exclude 1 if there are any."""
    return max(ratios, key=lambda ratio: (ratio.sign != 0, abs(np.log(ratio.estimate))))


def zone_to_watch(evidence: Evidence, sign: int, rng: np.random.Generator) -> Zone:
    """Of the sizes within the fit's reach, that at which the data differ most from shuffled times."""
    events, (distance, lag) = evidence.fit.events_, evidence.fit.interaction_.reach
    own = np.array(evidence.fit.scales_).T
    sizes = (evidence.search.radii_, evidence.search.durations_) if evidence.search else own
    radii, lags = (
        np.unique([s for s in each if s <= most]) for each, most in zip(sizes, (distance, lag), strict=True)
    )
    # Nobody can act on events that are reported together with the first.
    later = lags > 2 * ((events.reading and events.reading.time_resolution) or 0)
    lags = lags[later] if later.any() else lags
    rows = np.sort(rng.permutation(np.lexsort(events.coords.T))[:_MOST_EVENTS_FOR_A_SHARE])

    def shares(coords: Floats) -> Floats:
        least_lag = np.full((len(rows), len(radii)), np.inf)
        for position, other in close_pairs(coords[rows], coords, radii[-1], lags[-1]):
            dx, dy, dt = (coords[rows[position]] - coords[other]).T
            # Of two events at one time, the one in the later row follows.
            after = (dt > 0) | ((dt == 0) & (other < rows[position]))
            ring = np.searchsorted(radii[:-1], np.hypot(dx, dy)[after])
            np.minimum.at(least_lag, (position[after], ring), dt[after])
        return np.asarray((np.minimum.accumulate(least_lag, axis=1)[:, :, None] <= lags).mean(axis=0))

    patterns = shuffler_of(fit_of(evidence.fit), rng).spokes(_SHUFFLES_FOR_A_SHARE, None, rng)
    observed, shuffled = shares(events.coords), np.mean([shares(each.coords) for each in patterns], axis=0)
    i, j = np.unravel_index(np.argmax(sign * (observed - shuffled)), observed.shape)
    return Zone(Scale(float(radii[i]), float(lags[j])), float(observed[i, j]), float(shuffled[i, j]))
