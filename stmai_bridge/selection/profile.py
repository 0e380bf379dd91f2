"""Profile pseudo-likelihood: models that differ in their interaction, all on one quadrature."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, Ints
from ..errors import DataWarning, FitError
from ..fitting.identifiability import checked_estimate
from ..fitting.options import Options
from ..fitting.pseudo.design import SetUp, set_up
from ..fitting.pseudo.dummy_points import Placed, quadrature_for, with_statistics
from ..fitting.pseudo.likelihood import PseudoLikelihood
from ..fitting.pseudo.variance import gibbs_variance
from ..geometry.pattern import PointPattern
from ..geometry.scales import Scale
from ..interactions import Area
from ..interactions.protocol import PairChanges, Statistics, Term, interaction_of
from ..parallel import run_tasks
from ..quadrature.border import border_widths, eroded
from ..quadrature.rows import LOGISTIC
from ..regression.penalised import penalty_at
from ..regression.table import Estimate, Regression
from ..seeds import generator_of
from ..trend.formula.trend import Trend
from .choices import Choice, Lattice
from .stepwise import Outcome

_DUMMIES_AN_EVENT = 8


def shared_design(
    events: PointPattern, trend: Trend, lattice: Lattice, reach: Scale, options: Options, least: int = 12_000
) -> SetUp:
    """The model without interaction, on dummy points that suit every size.

    `reach` is the longest term's, and `least` is the number of dummy points before any for the events.
    """
    region = eroded(events.window, *border_widths(options.border, reach))
    number, rng = least + _DUMMIES_AN_EVENT * len(events), generator_of(options.random_state)

    def place(kept: PointPattern) -> Placed:
        quadrature = quadrature_for(kept, lattice.ladder(), region, options, number, rng)
        return with_statistics(quadrature, kept, Area([]))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the final fit gives the same
        return set_up(events, trend, place)


@dataclass(frozen=True, eq=False)
class SharedRows:
    """The model without interaction, and a row of statistics for each term that may be added to it.

    Smooths keep the smoothness that suits the model without interaction, and log_pl is less their penalty.
    So a term gains only by what the most flexible background cannot explain.
    """

    events: PointPattern
    poisson: PseudoLikelihood
    terms: tuple[Term, ...]
    statistics: Floats
    n_jobs: int | None
    background: Floats | None

    @classmethod
    def of(cls, design: SetUp, terms: Sequence[Term], n_jobs: int | None) -> Self:
        """Compute every term's statistic. A trend that cannot be fitted alone is a FitError."""
        poisson, background = design.likelihood, None
        if poisson.names:
            estimate = checked_estimate(poisson)
            if poisson.penalties:
                poisson, background = poisson.with_smoothing(estimate.smoothing), estimate.coef
        shared = (poisson.quadrature.points, poisson.quadrature.event_rows, design.events)
        statistics = np.array(run_tasks(_statistic, shared, terms, n_jobs, "Scales"))
        return cls(design.events, poisson, tuple(terms), statistics, n_jobs, background)

    @property
    def n_trend_terms(self) -> int:
        """How many columns come before those of θ."""
        return len(self.poisson.names)

    def likelihood(self, choice: Choice) -> PseudoLikelihood:
        """The pseudo-likelihood with the terms at those positions."""
        base, interaction = self.poisson, interaction_of(self.terms[position] for position in choice)
        chosen = Statistics(self.statistics[list(choice)].T, np.ones(len(base.quadrature), dtype=bool))
        return PseudoLikelihood.of(
            base.quadrature, interaction, chosen, base.design, base.log_offset, base.names, base.penalties
        )

    def table(self, choice: Choice) -> Regression:
        """Its regression."""
        return self.likelihood(choice).table

    def outcome(self, choice: Choice, start: Floats | None) -> Outcome:
        """Fit one model."""
        if start is None and self.background is not None:
            start = np.pad(self.background, (0, len(choice)))
        likelihood = self.likelihood(choice)
        try:
            estimate = checked_estimate(likelihood, start=start)
        except FitError as error:
            return Outcome(np.nan, None, str(error))
        return Outcome(log_pl_of(likelihood, estimate), estimate.coef)

    def effective_dfs(self, fitted: dict[Choice, Floats]) -> list[float]:
        """The criterion's number of coefficients for each model, never under their true number.

        The smooths are not counted, since log_pl is less their penalty.
        """
        terms = [self.terms[position] for position in sorted(set().union(*fitted))]
        pairs = dict(zip(terms, run_tasks(_pairs, self.events, terms, self.n_jobs, "Pairs"), strict=True))
        traces = []
        for choice, coefficients in fitted.items():
            likelihood = self.likelihood(choice)
            variance = gibbs_variance(likelihood, coefficients, self.events, pairs=pairs)
            least = float(len(likelihood.table.plain_columns))
            traces.append(max(variance.effective_df - sum(variance.smooth_df), least))
        return traces


def log_pl_of(likelihood: PseudoLikelihood, estimate: Estimate) -> float:
    """The regression's maximum, on the scale of a log pseudo-likelihood."""
    rows = likelihood.quadrature
    # Σ log ρ over the events makes the logistic likelihood an approximation of the pseudo-likelihood.
    constant = -np.log(rows.weights[: rows.n_events]).sum() if rows.method == LOGISTIC else 0.0
    return float(estimate.log_likelihood + constant - penalty_at(likelihood.penalties, estimate.coef))


def _pairs(events: PointPattern, term: Term) -> PairChanges:
    return term.pair_changes(events)


def _statistic(shared: tuple[Floats, Ints, PointPattern], term: Term) -> Floats:
    points, rows, events = shared
    return term.statistics(events, rows, points[len(rows) :]).columns[:, 0]
