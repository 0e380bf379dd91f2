"""What every likelihood that is a regression provides, to the checks of its estimate and to the searches."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import pandas as pd

from ..arrays import Floats
from ..geometry.pattern import PointPattern
from ..geometry.window import Window
from ..interactions import Interaction
from ..interactions.protocol import Term
from ..parallel import run_tasks
from ..regression.estimate import Estimate
from ..regression.table import Design, Regression, dense, with_columns


@dataclass(frozen=True, eq=False)
class Likelihood(ABC):
    """A regression whose design holds the trend's terms, and then a column for each θ."""

    events: PointPattern
    interaction: Interaction
    design: Design
    names: tuple[str, ...]

    why_theta_grows: ClassVar[str]
    """Why a θ can run to +∞, and the remedy."""

    @property
    @abstractmethod
    def table(self) -> Regression:
        """What an engine fits."""

    @property
    @abstractmethod
    def region(self) -> Window:
        """The part of the window in which the rows' statistics are judged."""

    @property
    @abstractmethod
    def n_events(self) -> int:
        """How many events are fitted."""

    @abstractmethod
    def column_of(self, term: Term) -> Floats:
        """The column that a term would have in these rows."""

    def columns_for_search(self, terms: Sequence[Term], n_jobs: int | None) -> dict[Term, Floats]:
        """The columns of many terms. They serve only to choose terms, so they may be approximate."""
        columns = run_tasks(operator.call, self.column_of, terms, n_jobs, "Scales")
        return dict(zip(terms, columns, strict=True))

    @abstractmethod
    def log_pl_of(self, estimate: Estimate) -> float:
        """The regression's maximum, on the scale of a log pseudo-likelihood."""

    @abstractmethod
    def why_unseen(self, term: Term, column: Floats) -> str | None:
        """Why these rows can say nothing of a term, and the remedy. None if they can."""

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The rows for the user, with all that a regression needs but the smooths' many columns."""

    def with_interaction(self, interaction: Interaction, columns: Floats) -> Self:
        """The same rows and trend under another interaction, given `column_of` each of its terms."""
        design = with_columns(self.design[:, : self.n_trend_terms], columns)
        names = coefficient_names(interaction, self.names[: self.n_trend_terms])
        return replace(self, interaction=interaction, design=design, names=names)

    @property
    def row_weight(self) -> float:
        """What a row must weigh for the rows together to count as much as the events."""
        return 1.0

    @property
    def n_trend_terms(self) -> int:
        """How many columns come before those of θ."""
        return len(self.names) - len(self.interaction.names)

    @property
    def statistics(self) -> Floats:
        """The columns of θ."""
        return dense(self.design[:, self.n_trend_terms :])

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "table"}


def coefficient_names(interaction: Interaction, trend_names: tuple[str, ...]) -> tuple[str, ...]:
    """The names of all the coefficients. A covariate may not be called what a θ is."""
    if taken := set(interaction.names) & set(trend_names):
        raise ValueError(f"The name {taken.pop()!r} is kept for the interaction. Rename that covariate.")
    return (*trend_names, *interaction.names)
