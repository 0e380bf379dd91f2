"""A fit by the permutation likelihood."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NoReturn, Self

import numpy as np
import pandas as pd

from ...arrays import Floats, Seed
from ...engines.solve import choose_engine
from ...errors import ConvergenceWarning, name_some, warn
from ...geometry.pattern import PointPattern
from ...geometry.window import Window
from ...interactions import Interaction
from ...messages import Message, option
from ...process.samplers.swaps import SwapChain
from ...quadrature.border import border_widths, eroded
from ...regression.table import Estimate, Regression
from ...seeds import generator_of
from ...trend.formula.trend import Trend
from ..fit import Fit, Refitter, Results
from ..options import Options
from ..pseudo.design import empty_level_notes
from .design import METHOD, cells_of, events_in_study, members_of, pair_likelihood, refuse_forbidden
from .likelihood import PairLikelihood
from .pairs import SwapLimits
from .trend_terms import log_trend_at
from .variance import Scores
from .visibility import checked_estimate, doubts

PAIRS_AN_EVENT, FEWEST_PAIRS = 20, 10_000
# More pairs are drawn if their noise is over this share of a standard error, which widens an interval by 2%.
_NOISE_ALLOWED, _NOISE_WANTED = 0.2, 0.15
_MOST_PAIRS_AN_EVENT, _MOST_PAIRS_AGAINST_NOISE = 100, 1_000_000


class TermsCancel(Message):
    """Some of the trend varies with place alone or with time alone, and has no bearing on the fit."""


class NeighboursLeftOut(Message):
    """The sums over neighbours left some combination of the coefficients with too little variance."""


_NEIGHBOURS_LEFT_OUT = NeighboursLeftOut(
    "The allowance for neighbouring events left a combination of the coefficients with almost no variance, "
    "as happens when few events interact. The variance without that allowance stands in for it."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class PermutationFit(Fit):
    """The permutation method. A fit from a file has no `solved`, and draws its pairs again."""

    solved: tuple[PairLikelihood, Estimate] | None = None

    has_background = False

    @classmethod
    def check_options(cls, options: Options) -> None:
        options.refuse_all_but(["border", "swap_within"])
        SwapLimits.of(options.swap_within)
        if options.engine != "auto":
            choose_engine(options.engine, "binomial")

    @classmethod
    def of(cls, events: PointPattern, interaction: Interaction, trend: Trend, options: Options) -> Self:
        events, volume_lost = events_in_study(events, trend)
        region = eroded(events.window, *border_widths(options.border, interaction.reach))
        draw = partial(pair_likelihood, events, interaction, trend, options, region)
        rng, n = generator_of(options.random_state), len(members_of(events, region))
        likelihood = draw(max(FEWEST_PAIRS, PAIRS_AN_EVENT * n), rng)
        start = checked_estimate(likelihood).coef
        most = min(_MOST_PAIRS_AN_EVENT * n, _MOST_PAIRS_AGAINST_NOISE)
        if likelihood.names and likelihood.pairs.share < 1 and 1.5 * likelihood.n_pairs < most:
            noise = Scores(likelihood, start).noise_ratio()
            if noise > _NOISE_ALLOWED:
                likelihood = draw(min(most, int(likelihood.n_pairs * (noise / _NOISE_WANTED) ** 2)), rng)
        estimate = checked_estimate(
            likelihood, options.solve, start if len(start) == len(likelihood.names) else None
        )
        doubt_notes = doubts(likelihood, estimate)
        for note in doubt_notes:
            warn(note, ConvergenceWarning)
        return cls(
            events=events,
            interaction=interaction,
            trend=trend,
            options=options,
            names=likelihood.names,
            coefficients=estimate.coef,
            engine=estimate.engine,
            notes=(*empty_level_notes(trend), *_cancelled(trend, likelihood), *doubt_notes),
            volume_lost=volume_lost,
            solved=(likelihood, estimate),
        )

    @cached_property
    def likelihood(self) -> PairLikelihood:
        return self.solved[0] if self.solved else self._likelihood_of(self.events, self.results.n_dummy)

    @property
    def table(self) -> Regression:
        return self.likelihood.table

    @cached_property
    def estimate(self) -> Estimate:
        return self.solved[1] if self.solved else checked_estimate(self.likelihood, start=self.coefficients)

    @cached_property
    def log_pl(self) -> float:
        return self.saved.log_pl if self.saved else self.likelihood.log_pl(self.coefficients)

    @property
    def background(self) -> NoReturn:
        template = (
            "This needs the background rate, and {method} does not estimate it: the background cancels, and "
            "only the interaction is left. Fit the model with {logistic}, and give it a population or a "
            "trend such as s(x, y) + s(t)."
        )
        logistic = option("method", "logistic", cli="--method logistic")
        raise ValueError(Message(template, method=METHOD, logistic=logistic))

    def compute_results(self) -> Results:
        likelihood, scores = self.likelihood, Scores(self.likelihood, self.coefficients)
        variance = scores.variance(scores.neighbouring(list(self.pair_changes.values())))
        if variance.mended:
            warn(_NEIGHBOURS_LEFT_OUT, ConvergenceWarning)
        return Results(
            covariance=variance.covariance,
            noise=scores.noise_errors(),
            n_events_used=likelihood.n_events,
            n_dummy=likelihood.n_pairs,
            log_pl=self.log_pl,
            effective_df=variance.effective_df,
            notes=(_NEIGHBOURS_LEFT_OUT,) if variance.mended else (),
            details={"trend_cancels": likelihood.trend_cancels},
        )

    def to_frame(self) -> pd.DataFrame:
        return self.likelihood.to_frame()

    def score(self, events: PointPattern) -> float:
        events, _ = events_in_study(events, self.trend, learn=False)
        wanted = max(FEWEST_PAIRS, PAIRS_AN_EVENT * len(events))
        return self._likelihood_of(events, wanted).log_pl(self.coefficients)

    def refitter(self) -> Refitter:
        model = (
            self.interaction,
            self.trend,
            replace(self.options, n_jobs=None, host_engine=None),
            self.region,
        )
        n_pairs = self.saved.n_dummy if self.saved else self.likelihood.n_pairs
        return partial(_refit, model, n_pairs, self.names[: self.n_trend_terms], self.coefficients)

    def chain(self, rng: np.random.Generator, events: PointPattern | None = None) -> SwapChain:
        """The chain of swaps that simulates the fit, given its own places and times or those of `events`."""
        cancels = self.saved.details.get("trend_cancels") if self.saved else self.likelihood.trend_cancels
        beta = dict(zip(self.names[: self.n_trend_terms], self.coefficients, strict=False))
        if events is None or events is self.events:
            events = self.events
        else:
            events = events_in_study(events, self.trend, learn=False)[0]
            refuse_forbidden(events, members_of(events, self.region), self.interaction)
        log_trend = None if cancels else partial(log_trend_at, self.trend, beta)
        cells = cells_of(events, self.region, self.options, rng)
        return SwapChain(events, self.interaction, self.theta, cells, log_trend)

    def simulate(self, n: int, random_state: Seed, n_jobs: int | None) -> list[PointPattern]:
        if SwapLimits.of(self.options.swap_within).confine:
            raise ValueError(
                "A fit with limits on its swaps has no bootstrap. Swaps that keep the background's drift "
                "change the pattern too little, so the intervals would be too narrow. Use the usual ones."
            )
        rng = generator_of(random_state)
        return self.chain(rng).patterns(n, None, rng, n_jobs)

    def describe(self) -> tuple[dict[str, str], list[str]]:
        results, units = self.results, self.events.window.georeference
        limits, (distance, lag) = SwapLimits.of(self.options.swap_within), self.border
        texts = zip((units.length_text, units.duration_text), limits, strict=True)
        within = " and ".join(text(limit) for text, limit in texts if limit < math.inf)
        border = f"{units.length_text(distance)} in space, {units.duration_text(lag)} in time"
        lines = {
            "Method": f"permutation, {results.n_dummy:,} pairs of events" + (within and f" within {within}"),
            "Background": "any function of place times any function of time; not estimated",
            "Border correction": border if distance or lag else "none",
        }
        if not self.names:
            return lines, []
        share = np.max(results.noise / np.sqrt(results.covariance.diagonal()))
        sentences = ["Standard errors allow for the dependence between events, and between pairs."]
        if share > 0:
            sentences.append(
                f"They include the noise of sampling the pairs, at most {share:.0%} of any of them."
            )
        return lines, sentences

    def _likelihood_of(self, events: PointPattern, n_pairs: int) -> PairLikelihood:
        model = self.interaction, self.trend, self.options, eroded(events.window, *self.border)
        return pair_likelihood(
            events, *model, n_pairs, self.options.random_state, self.names[: self.n_trend_terms]
        )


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
    named = [repr(name) for name in columns if name not in likelihood.trend_names]
    named += [repr(penalty.name) for penalty in trend.penalties]
    if trend.offset is not None and likelihood.log_offset is None:
        named.insert(0, "the offset")
    template = (
        "These parts of the trend cancel, and have no coefficient: {named}. The permutation method already "
        "allows for anything that varies with place alone or with time alone."
    )
    return [TermsCancel(template, named=name_some(named))] if named else []
