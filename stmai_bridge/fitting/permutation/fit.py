"""A fit by the permutation likelihood."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NoReturn, Self

import numpy as np

from ...arrays import Floats, Seed
from ...errors import ConvergenceWarning, name_some, warn
from ...geometry.pattern import PointPattern
from ...geometry.scales import Scale
from ...geometry.window import Window
from ...interactions import Area, Interaction
from ...interactions.among import SAME
from ...interactions.protocol import PairChanges, Term
from ...messages import Message, option
from ...process.runs import checked_count
from ...process.samplers.swaps import SwapChain
from ...quadrature.border import border_widths, eroded
from ...regression.estimate import Covariance, Estimate
from ...seeds import generator_of
from ...trend.formula.trend import Trend
from ..fit import Baseline, Fit, Refitter, Results
from ..identifiability import checked_estimate
from ..options import USUAL_METHOD, Options
from ..pseudo.design import empty_level_notes
from ..pseudo.precise_log_pl import Figure
from ..sandwich import NEGATIVE_PART
from .design import METHOD, SCHEME, check_hard_cores, events_in_study, members_of, pair_likelihood
from .likelihood import PairLikelihood
from .pairs import SwapLimits
from .shuffles import swap_chain
from .variance import Scores

# More pairs are drawn if their noise is over this share of a standard error, which widens an interval by 2%.
_NOISE_ALLOWED, _NOISE_WANTED = 0.2, 0.15
# The second draw is bounded, in time and in memory. The standard errors include the noise that remains.
_MOST_PAIRS_AN_EVENT, _MOST_PAIRS_AGAINST_NOISE = 100, 1_000_000
# A search draws fewer than a fit. Its candidates share the pairs, so most of the noise cancels between them.
_PAIRS_IN_ANY_SEARCH, _PAIRS_AN_EVENT_IN_SEARCHES = 4_000, 3


class TermsCancel(Message):
    """Some of the trend varies with place alone or with time alone, and has no bearing on the fit."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PermutationFit(Fit):
    """The permutation method."""

    solved: tuple[PairLikelihood, Estimate] | None = None

    has_background = False
    takes_types = True
    takes_options = ("border", "swap_within")
    scheme = SCHEME

    @classmethod
    def check_options(cls, options: Options) -> None:
        super().check_options(options)
        SwapLimits.of(options.swap_within)

    @classmethod
    def of(cls, events: PointPattern, interaction: Interaction, trend: Trend, options: Options) -> Self:
        if ordered := [term for term in interaction.terms if isinstance(term.among, tuple)]:
            template = (
                "{method} counts both orders in time alike, so it cannot use {term}. Use the sequential "
                "model, or {same} beside a term for any neighbour."
            )
            same = option("among", SAME, cli="'among same'")
            raise ValueError(Message(template, method=METHOD, term=ordered[0].label, same=same))
        events, volume_lost = events_in_study(events, trend)
        likelihood, start = _enough_pairs(events, interaction, trend, options)
        estimate = checked_estimate(likelihood, options.solve, start)
        notes = (*empty_level_notes(trend), *_cancelled(trend, likelihood))
        return cls.from_estimate(likelihood, estimate, trend, options, notes, volume_lost)

    @classmethod
    def baseline(
        cls, events: PointPattern, trend: Trend, sizes: tuple[Scale, ...], region: Window, options: Options
    ) -> Baseline:
        events, _ = events_in_study(events, trend)
        n_pairs = _PAIRS_IN_ANY_SEARCH + _PAIRS_AN_EVENT_IN_SEARCHES * len(events)
        likelihood = pair_likelihood(events, Area([]), trend, options, region, n_pairs, options.random_state)
        return Baseline(likelihood, checked_estimate(likelihood), _effective_df)

    @cached_property
    def likelihood(self) -> PairLikelihood:
        if self.solved:
            return self.solved[0]
        likelihood, _ = _enough_pairs(
            self.events, self.interaction, self.trend, self.options, self._trend_names
        )
        self.check_redrawn(likelihood.n_pairs, _checksum(likelihood))
        return likelihood

    @property
    def _trend_names(self) -> tuple[str, ...]:
        return self.names[: self.n_trend_terms]

    @cached_property
    def log_pl(self) -> Figure:
        return Figure(self.saved.log_pl if self.saved else self.likelihood.log_pl(self.coefficients), np.nan)

    @property
    def background(self) -> NoReturn:
        template = (
            "This needs the background rate, and {method} does not estimate it: the background cancels, and "
            "only the interaction is left. Fit the model with {logistic}, and give it a population or a "
            "trend such as s(x, y) + s(t)."
        )
        raise ValueError(Message(template, method=METHOD, logistic=USUAL_METHOD))

    def compute_results(self) -> Results:
        likelihood, scores = self.likelihood, Scores(self.likelihood, self.coefficients)
        variance = scores.variance(scores.neighbouring(self.pair_changes))
        if variance.mended:
            warn(NEGATIVE_PART, ConvergenceWarning)
        return Results(
            covariance=Covariance(variance.covariance),
            noise=scores.noise_errors(),
            n_events_used=likelihood.n_events,
            n_dummy=likelihood.n_pairs,
            log_pl=self.log_pl.value,
            effective_df=variance.effective_df,
            notes=(NEGATIVE_PART,) if variance.mended else (),
            details={"trend_cancels": likelihood.trend_cancels, "checksum": _checksum(likelihood)},
        )

    def score(self, events: PointPattern) -> float:
        events, _ = events_in_study(events, self.trend, learn=False)
        model = self.interaction, self.trend, self.options, eroded(events.window, *self.border)
        likelihood = pair_likelihood(events, *model, None, self.options.random_state, self._trend_names)
        return likelihood.log_pl(self.coefficients)

    def refitter(self) -> Refitter:
        model = (
            self.interaction,
            self.trend,
            replace(self.options, n_jobs=None, host_engine=None),
            self.region,
        )
        n_pairs = self.saved.n_dummy if self.saved else self.likelihood.n_pairs
        return partial(_refit, model, n_pairs, self._trend_names, self.coefficients)

    def chain(self, rng: np.random.Generator, events: PointPattern | None = None) -> SwapChain:
        """The chain of swaps that simulates the fit, given its own places and times or those of `events`."""
        cancels = self.saved.details.get("trend_cancels") if self.saved else self.likelihood.trend_cancels
        beta = dict(zip(self._trend_names, self.coefficients, strict=False))
        if events is None or events is self.events:
            events = self.events
        else:
            events = events_in_study(events, self.trend, learn=False)[0]
            check_hard_cores(events, members_of(events, self.region), self.interaction)
        model, trend = (self.interaction, self.theta), None if cancels else (self.trend, beta)
        return swap_chain(events, self.region, self.options.swap_within, model, trend, rng)

    def simulate(self, n: int, random_state: Seed, n_jobs: int | None) -> list[PointPattern]:
        if SwapLimits.of(self.options.swap_within).confine:
            raise ValueError(
                "A fit with limits on its swaps has no bootstrap. Swaps that keep the background's drift "
                "change the pattern too little, so the intervals would be too narrow. Use the usual ones."
            )
        rng = generator_of(random_state)
        return self.chain(rng).patterns(n, None, rng, n_jobs)

    def simulate_for_test(
        self, events: PointPattern, n_steps: int | None, random_state: Seed, n_jobs: int | None, n: int
    ) -> list[PointPattern]:
        rng, steps = generator_of(random_state), n_steps and checked_count(n_steps, "n_steps", 0)
        return self.chain(rng, events).spokes(n, steps, rng, n_jobs)

    def describe(self) -> tuple[dict[str, str], list[str]]:
        results, units = self.results, self.events.window.georeference
        limits = SwapLimits.of(self.options.swap_within)
        texts = zip((units.length_text, units.duration_text), limits, strict=True)
        within = " and ".join(text(limit) for text, limit in texts if limit < math.inf)
        lines = {
            "Method": f"permutation, {results.n_dummy:,} pairs of events" + (within and f" within {within}"),
            "Background": "any function of place times any function of time"
            + ", for each type" * bool(self.labels)
            + "; not estimated",
            "Border correction": self.border_text,
        }
        if not self.names:
            return lines, []
        share = np.max(results.noise / results.covariance.errors)
        sentences = ["Standard errors allow for the dependence between events, and between pairs."]
        if share > 0:
            sentences.append(
                f"They include the noise of sampling the pairs, at most {share:.0%} of any of them."
            )
        return lines, sentences


def _enough_pairs(
    events: PointPattern,
    interaction: Interaction,
    trend: Trend,
    options: Options,
    names: tuple[str, ...] | None = None,
) -> tuple[PairLikelihood, Floats | None]:
    """The usual number of pairs, or more if those are noisy; and an estimate to start from, if one suits."""
    region = eroded(events.window, *border_widths(options.border, interaction.reach))
    draw = partial(pair_likelihood, events, interaction, trend, options, region)
    rng = generator_of(options.random_state)
    likelihood = draw(None, rng, names)
    start = checked_estimate(likelihood).coef
    most = min(_MOST_PAIRS_AN_EVENT * likelihood.n_events, _MOST_PAIRS_AGAINST_NOISE)
    # A draw that is under half as large again is not worth its cost.
    if likelihood.names and likelihood.pairs.share < 1 and 1.5 * likelihood.n_pairs < most:
        noise = Scores(likelihood, start).noise_ratio()
        if noise > _NOISE_ALLOWED:
            likelihood = draw(min(most, int(likelihood.n_pairs * (noise / _NOISE_WANTED) ** 2)), rng, names)
    return likelihood, start if len(start) == len(likelihood.names) else None


def _checksum(likelihood: PairLikelihood) -> float:
    """The mean gap between the rows of a pair, as a share of all the rows."""
    return float(np.mean(likelihood.pairs.second - likelihood.pairs.first)) / len(likelihood.events)


def _effective_df(
    likelihood: PairLikelihood, coefficients: Floats, pairs: Mapping[Term, PairChanges]
) -> float:
    scores = Scores(likelihood, coefficients)
    return scores.variance(scores.neighbouring(pairs)).effective_df


def _refit(
    model: tuple[Interaction, Trend, Options, Window],
    n_pairs: int,
    names: tuple[str, ...],
    start: Floats,
    events: PointPattern,
    seed: int,
) -> Floats:
    return checked_estimate(pair_likelihood(events, *model, n_pairs, seed, names), start=start).coef


def _cancelled(trend: Trend, likelihood: PairLikelihood) -> list[str]:
    columns = trend.plain_names[trend.has_intercept :]
    named = [repr(name) for name in columns if name not in likelihood.names]
    named += [repr(penalty.name) for penalty in trend.penalties]
    if trend.offset is not None and likelihood.log_offset is None:
        named.insert(0, "the offset")
    template = (
        "These parts of the trend cancel, and have no coefficient: {named}. The permutation method already "
        "allows for anything that varies with place alone or with time alone."
    )
    return [TermsCancel(template, named=name_some(named))] if named else []
