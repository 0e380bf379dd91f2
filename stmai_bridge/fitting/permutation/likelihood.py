"""The permutation likelihood, as a logistic regression with a row for each pair of events.

Given that two events have either their observed times or each other's, the chance of the observed ones is
1 / (1 + exp(−η)), where η = design · coefficients + log_offset. So every response is 1, with no intercept.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints
from ...errors import FitError
from ...geometry.labels import TYPE
from ...geometry.pattern import PointPattern
from ...geometry.window import Window
from ...interactions import Interaction
from ...interactions.area.lattice import rough_swap_changes
from ...interactions.area.term import AreaTerm
from ...interactions.protocol import Term
from ...messages import Message
from ...parallel import run_tasks
from ...process.links import Links
from ...process.swapping import swap_changes
from ...regression.estimate import Estimate
from ...regression.table import Regression
from ...trend.formula.trend import Trend
from ..identifiability import NO_VARIATION, has_neighbours
from ..likelihood import Likelihood, coefficient_names
from ..options import USUAL_METHOD
from .pairs import Pairs
from .trend_terms import trend_changes


@dataclass(frozen=True, eq=False)
class PairLikelihood(Likelihood):
    """The rows of the regression. The design holds the trend's terms that do not cancel, and then each Δ_j.

    `members` are the events that were free to swap. `log_offset` is None if the offset cancels.
    `bars_swaps` says that the trend is zero or missing at some of the swapped points.
    """

    design: Floats
    members: Ints
    pairs: Pairs
    log_offset: Floats | None
    bars_swaps: bool
    _is_lonely: dict[Term, bool] = field(default_factory=dict)  # shared by the candidates of a search

    why_theta_grows = (
        "the observed times fit better than every swap, so θ runs to +∞. Too few events are neighbours after "
        "a swap. Use a larger scale"
    )

    @classmethod
    def of(
        cls,
        events: PointPattern,
        members: Ints,
        pairs: Pairs,
        interaction: Interaction,
        trend: Trend,
        names: Sequence[str] | None = None,
        n_jobs: int | None = None,
    ) -> "PairLikelihood":
        """Work out each pair's changes, and drop the swaps that the model forbids, which say nothing."""
        columns, log_offset, allowed = trend_changes(trend, events.coords, pairs.first, pairs.second, names)
        names = coefficient_names(interaction, tuple(columns))
        bars_swaps = not allowed.all()
        for term in interaction.terms:
            if not term.has_coefficient:
                allowed &= swap_changes(term, events, pairs.first, pairs.second, n_jobs) == 0
        if links := Links(events):
            allowed &= links.allow_each(events.coords, pairs.first, pairs.second)
        if not allowed.any():
            raise FitError(
                "No two events can swap their times: each swap would break a hard core, link two incidents, "
                "or put an event where the trend is zero or missing."
            )
        pairs = pairs.take(allowed)
        design = np.empty((len(pairs.first), len(names)), order="F")
        for j, column in enumerate(columns.values()):
            design[:, j] = column[allowed]
        for j, term in enumerate(interaction.weighted, start=len(columns)):
            design[:, j] = swap_changes(term, events, pairs.first, pairs.second, n_jobs)
        offset = None if log_offset is None else log_offset[allowed]
        return cls(events, interaction, design, names, members, pairs, offset, bars_swaps)

    @property
    def region(self) -> Window:
        return self.events.window

    @property
    def n_events(self) -> int:
        return len(self.members)

    @property
    def row_weight(self) -> float:
        return self.n_events / self.n_pairs

    def column_of(self, term: Term) -> Floats:
        return swap_changes(term, self.events, self.pairs.first, self.pairs.second)

    def columns_for_search(self, terms: Sequence[Term], n_jobs: int | None) -> dict[Term, Floats]:
        """The area terms of one radius share a lattice of places."""
        by_radius: dict[float, list[Term]] = {}
        for term in terms:
            if type(term) is AreaTerm and term.among is None:
                by_radius.setdefault(term.radius, []).append(term)
        parts = run_tasks(PairLikelihood._on_lattice, self, list(by_radius.values()), n_jobs, "Scales")
        columns = {term: column for part in parts for term, column in part.items()}
        return columns | super().columns_for_search([term for term in terms if term not in columns], n_jobs)

    def _on_lattice(self, terms: list[Term]) -> dict[Term, Floats]:
        sizes = terms[0].radius, np.array([term.lag for term in terms])
        columns = rough_swap_changes(self.events, self.pairs.first, self.pairs.second, *sizes)
        return {} if columns is None else dict(zip(terms, columns, strict=True))

    def log_pl_of(self, estimate: Estimate) -> float:
        return self.row_weight * estimate.log_likelihood

    def why_unseen(self, term: Term, column: Floats) -> str | None:
        if (is_lonely := self._is_lonely.get(term)) is None:
            is_lonely = self._is_lonely[term] = not has_neighbours(term, self.events)
        if np.abs(column).max() > NO_VARIATION * term.room(self.region) and not is_lonely:
            return None
        width, height, duration = np.ptp(self.events.coords, axis=0)
        if duration == 0 or width == height == 0:
            return f"all events have the same {'place' if duration else 'time'}, so a swap changes nothing"
        if term.lag >= duration:
            return _spans("period", "space", "an uneven population", "shorter lag")
        if term.radius >= max(width, height):
            return _spans("region", "time", "a season", "smaller radius")
        if is_lonely:
            return "no two events are neighbours there, so θ runs to −∞. Use a larger scale"
        return (
            "no swap changes its statistic. Use a scale at which some events are neighbours and some are not"
        )

    @property
    def n_pairs(self) -> int:
        """The number of rows."""
        return len(self.design)

    @property
    def trend_cancels(self) -> bool:
        """Whether the trend has no bearing on any swap."""
        return not self.n_trend_terms and self.log_offset is None and not self.bars_swaps

    @cached_property
    def table(self) -> Regression:
        return Regression(self.design, self.names, np.ones(self.n_pairs), "binomial", offset=self.log_offset)

    def log_odds(self, coefficients: Floats) -> Floats:
        """η for each pair."""
        return self.design @ coefficients + (0.0 if self.log_offset is None else self.log_offset)

    def log_pl(self, coefficients: Floats) -> float:
        """The mean log likelihood of a pair, times the number of events."""
        return float(-self.row_weight * np.logaddexp(0, -self.log_odds(coefficients)).sum())

    def to_frame(self) -> pd.DataFrame:
        columns: dict[str, object] = {"first": self.pairs.first, "second": self.pairs.second, "observed": 1}
        columns["log_offset"] = 0.0 if self.log_offset is None else self.log_offset
        if (types := self.events.types) is not None:
            columns[TYPE] = types[self.pairs.first]
        for name, column in zip(self.names, self.design.T, strict=True):
            columns[f"term_{name}" if name in columns else name] = column
        return pd.DataFrame(columns)


def _spans(whole: str, axis: str, background: str, remedy: str) -> Message:
    template = (
        f"it spans the whole {whole}, so it is an interaction in {axis} alone. Swapping times cannot tell "
        f"that from {background}. Use a {remedy}, or {{logistic}} with a background of your own"
    )
    return Message(template, logistic=USUAL_METHOD)
