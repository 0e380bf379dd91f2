"""Models that differ in their interaction, all judged by swapping the same pairs of events."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ..arrays import Floats
from ..errors import DataWarning, FitError
from ..fitting.options import Options
from ..fitting.permutation.design import cells_of, events_in_study, pair_likelihood
from ..fitting.permutation.likelihood import PairLikelihood
from ..fitting.permutation.trend_terms import log_trend_at
from ..fitting.permutation.variance import Scores
from ..fitting.permutation.visibility import checked_estimate
from ..geometry.pattern import PointPattern
from ..geometry.window import Window
from ..interactions import Area
from ..interactions.protocol import PairChanges, Term, interaction_of
from ..messages import message_of
from ..parallel import run_tasks
from ..process.samplers.swaps import SwapChain
from ..process.swapping import swap_changes
from ..quadrature.border import border_widths, eroded
from ..regression.table import Regression
from ..seeds import generator_of
from ..trend.formula.trend import Trend
from .choices import Choice, Lattice
from .significance import shuffle_test
from .stepwise import Outcome

# Fewer than a fit takes. The candidates share the pairs, so most of the noise is common to them.
_PAIRS_TO_START, _PAIRS_AN_EVENT = 4_000, 3


@dataclass(frozen=True, eq=False)
class SharedPairs:
    """The model without interaction, and a row of Δ for each term that may be added to it."""

    background: PairLikelihood
    trend: Trend
    region: Window
    options: Options
    terms: tuple[Term, ...]
    changes: Floats

    @classmethod
    def of(cls, events: PointPattern, trend: Trend, terms: Sequence[Term], options: Options) -> Self:
        """Draw the pairs, and compute every term's Δ. A trend that cannot be fitted alone is a FitError."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # the final fit gives the same
            events, _ = events_in_study(events, trend)
        region = eroded(events.window, *border_widths(options.border, interaction_of(terms).reach))
        n_pairs = _PAIRS_TO_START + _PAIRS_AN_EVENT * len(events)
        background = pair_likelihood(events, Area([]), trend, options, region, n_pairs, options.random_state)
        checked_estimate(background)
        changes = np.array(run_tasks(_changes, background, terms, options.n_jobs, "Scales"))
        return cls(background, trend, region, options, tuple(terms), changes)

    @property
    def n_trend_terms(self) -> int:
        """How many columns come before those of θ."""
        return self.background.n_trend_terms

    def likelihood(self, choice: Choice) -> PairLikelihood:
        """The likelihood with the terms at those positions."""
        interaction = interaction_of(self.terms[position] for position in choice)
        return self.background.with_interaction(interaction, self.changes[list(choice)])

    def table(self, choice: Choice) -> Regression:
        """Its regression."""
        return self.likelihood(choice).table

    def outcome(self, choice: Choice, start: Floats | None) -> Outcome:
        """Fit one model."""
        likelihood = self.likelihood(choice)
        try:
            estimate = checked_estimate(likelihood, start=start)
        except FitError as error:
            return Outcome(np.nan, None, message_of(error))
        return Outcome(likelihood.weight * estimate.log_likelihood, estimate.coef)

    def effective_dfs(self, fitted: dict[Choice, Floats]) -> list[float]:
        """The criterion's number of coefficients for each model, never under their true number."""
        positions, events = sorted(set().union(*fitted)), self.background.events
        terms = [self.terms[position] for position in positions]
        pairs = dict(
            zip(positions, run_tasks(_pairs, events, terms, self.options.n_jobs, "Pairs"), strict=True)
        )
        traces = []
        for choice, coefficients in fitted.items():
            scores = Scores(self.likelihood(choice), coefficients)
            variance = scores.variance(scores.neighbouring([pairs[position] for position in choice]))
            traces.append(max(variance.effective_df, float(len(coefficients))))
        return traces

    def p_value(self, lattice: Lattice, n_shuffles: int) -> float:
        """The test of no interaction. Its shuffles keep to the border, the limits on swaps and the trend."""
        background, rng = self.background, generator_of(self.options.random_state)
        beta = dict(zip(background.names, checked_estimate(background).coef, strict=True))
        log_trend = None if background.trend_cancels else partial(log_trend_at, self.trend, beta)
        events, n_jobs = background.events, self.options.n_jobs
        cells = cells_of(events, self.region, self.options, rng)
        chain = SwapChain(events, Area([]), np.empty(0), cells, log_trend)
        return shuffle_test(events, lattice.radii, lattice.durations, n_shuffles, rng, n_jobs, chain)


def _changes(background: PairLikelihood, term: Term) -> Floats:
    return swap_changes(term, background.events, background.pairs.first, background.pairs.second)


def _pairs(events: PointPattern, term: Term) -> PairChanges:
    return term.pair_changes(events)
