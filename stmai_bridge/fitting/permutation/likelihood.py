"""The permutation likelihood, as a logistic regression with a row for each pair of events.

Given that two events have either their observed times or each other's, the chance of the observed ones is
1 / (1 + exp(−η)), where η = design · coefficients + log_offset. So every response is 1, with no intercept.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints
from ...errors import FitError
from ...geometry.pattern import PointPattern
from ...interactions import Interaction
from ...process.swapping import swap_changes
from ...regression.table import Regression
from ...trend.formula.trend import Trend
from .pairs import Pairs
from .trend_terms import trend_changes


@dataclass(frozen=True, eq=False)
class PairLikelihood:
    """The rows of the regression. The design holds the trend's terms that do not cancel, and then each Δ_j.

    `n_events` counts the events that were free to swap. `log_offset` is None if the offset cancels.
    `bars_swaps` says that the trend is zero or missing at some of the swapped points.
    """

    events: PointPattern
    n_events: int
    pairs: Pairs
    interaction: Interaction
    design: Floats
    log_offset: Floats | None
    trend_names: tuple[str, ...]
    bars_swaps: bool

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
        if taken := set(interaction.names) & set(columns):
            raise ValueError(f"The name {taken.pop()!r} is kept for the interaction. Rename that covariate.")
        bars_swaps = not allowed.all()
        for term in interaction.terms:
            if not term.has_coefficient:
                allowed &= swap_changes(term, events, pairs.first, pairs.second, n_jobs) == 0
        if not allowed.any():
            raise FitError(
                "No two events can swap their times: each swap would break a hard core, or put an event "
                "where the trend is zero or missing."
            )
        pairs = pairs.take(allowed)
        design = np.empty((len(pairs.first), len(columns) + len(interaction.names)), order="F")
        for j, column in enumerate(columns.values()):
            design[:, j] = column[allowed]
        for j, term in enumerate(interaction.weighted, start=len(columns)):
            design[:, j] = swap_changes(term, events, pairs.first, pairs.second, n_jobs)
        offset = None if log_offset is None else log_offset[allowed]
        return cls(events, len(members), pairs, interaction, design, offset, tuple(columns), bars_swaps)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "table"}

    def with_interaction(self, interaction: Interaction, changes: Floats) -> "PairLikelihood":
        """The same pairs and trend under another interaction, given a row of Δ for each of its terms."""
        columns = [*self.design[:, : self.n_trend_terms].T, *changes]
        return replace(self, interaction=interaction, design=np.reshape(columns, (-1, self.n_pairs)).T)

    @property
    def names(self) -> tuple[str, ...]:
        """What the coefficients are called."""
        return (*self.trend_names, *self.interaction.names)

    @property
    def n_trend_terms(self) -> int:
        """How many columns come before those of θ."""
        return len(self.trend_names)

    @property
    def n_pairs(self) -> int:
        """The number of rows."""
        return len(self.design)

    @property
    def trend_cancels(self) -> bool:
        """Whether the trend has no bearing on any swap."""
        return not self.trend_names and self.log_offset is None and not self.bars_swaps

    @property
    def weight(self) -> float:
        """The weight of a row that makes the rows together count as much as the events."""
        return self.n_events / self.n_pairs

    @cached_property
    def table(self) -> Regression:
        """What an engine fits."""
        return Regression(self.design, self.names, np.ones(self.n_pairs), "binomial", offset=self.log_offset)

    def log_odds(self, coefficients: Floats) -> Floats:
        """η for each pair."""
        return self.design @ coefficients + (0.0 if self.log_offset is None else self.log_offset)

    def log_pl(self, coefficients: Floats) -> float:
        """The mean log likelihood of a pair, times the number of events."""
        return float(-self.weight * np.logaddexp(0, -self.log_odds(coefficients)).sum())

    def to_frame(self) -> pd.DataFrame:
        """Every pair, with all that a regression needs."""
        columns: dict[str, object] = {"first": self.pairs.first, "second": self.pairs.second, "observed": 1}
        columns["log_offset"] = 0.0 if self.log_offset is None else self.log_offset
        for name, column in zip(self.names, self.design.T, strict=True):
            columns[f"term_{name}" if name in columns else name] = column
        return pd.DataFrame(columns)
