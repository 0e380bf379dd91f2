"""A model's pseudo-likelihood on a quadrature, as a regression."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...errors import FitError
from ...exponents import capped_exp
from ...interactions import Interaction
from ...interactions.protocol import Statistics
from ...messages import Message
from ...quadrature.rows import AUTOMATIC, LOGISTIC, Quadrature
from ...regression.table import Design, Penalty, Regression, dense, with_columns


def family_of(method: str) -> str:
    """The regression that a method leads to."""
    return "binomial" if method == LOGISTIC else "poisson"


@dataclass(frozen=True, eq=False)
class PseudoLikelihood:
    """log λ(u; x) = design · coefficients + log_offset, at every row of a quadrature.

    The design holds the trend's terms, and then a column for each θ_j. With smooths it is sparse.
    """

    quadrature: Quadrature
    interaction: Interaction
    design: Design
    log_offset: Floats
    names: tuple[str, ...]
    forbidden_share: float = 0.0
    """The share of the region in which the interaction allows no event."""
    penalties: tuple[Penalty, ...] = ()

    @classmethod
    def of(
        cls,
        quadrature: Quadrature,
        interaction: Interaction,
        statistics: Statistics,
        trend_design: Design,
        log_offset: Floats,
        trend_names: Sequence[str],
        penalties: tuple[Penalty, ...] = (),
    ) -> "PseudoLikelihood":
        """Join a trend's columns and an interaction's, on the rows where the intensity is not zero."""
        thetas = interaction.names
        if taken := set(thetas) & set(trend_names):
            raise ValueError(f"The name {taken.pop()!r} is kept for the interaction. Rename that covariate.")
        columns, usable, forbidden = statistics.columns, np.isfinite(log_offset) & statistics.allowed, 0.0
        if not usable.all():
            forbidden = float(np.average(~statistics.allowed, weights=quadrature.integration_weights))
            quadrature, log_offset = quadrature.take(usable), log_offset[usable]
            trend_design, columns = trend_design[usable], columns[usable]
        if not quadrature.n_dummy:
            template = "The intensity is zero or missing at every dummy point. Use a finer grid, or {grid}."
            raise FitError(Message(template, grid=AUTOMATIC))
        design, names = with_columns(trend_design, columns), (*trend_names, *thetas)
        return cls(quadrature, interaction, design, log_offset, names, forbidden, penalties)

    def with_smoothing(self, smoothing: Sequence[float]) -> "PseudoLikelihood":
        """A copy in which the smoothing parameters are fixed."""
        return replace(self, penalties=tuple(self.table.with_smoothing(smoothing).penalties))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in self.__dict__.items() if name != "table"}

    @property
    def n_trend_terms(self) -> int:
        """How many columns come before those of θ."""
        return len(self.names) - len(self.interaction.names)

    @property
    def statistics(self) -> Floats:
        """The columns of θ."""
        return dense(self.design[:, self.n_trend_terms :])

    @cached_property
    def table(self) -> Regression:
        """What an engine fits."""
        rows, family = self.quadrature, family_of(self.quadrature.method)
        if rows.method == LOGISTIC:
            offset = self.log_offset + np.log(rows.weights)
            return Regression(
                self.design,
                self.names,
                rows.is_event.astype(float),
                family,
                offset=offset,
                penalties=self.penalties,
            )
        response = rows.is_event / rows.weights
        return Regression(
            self.design,
            self.names,
            response,
            family,
            rows.weights,
            self.log_offset,
            rows.points[:, :2],
            self.penalties,
        )

    def log_intensity(self, coefficients: Floats) -> Floats:
        """log λ(u; x) at each row, with each event left out in turn."""
        return self.design @ coefficients + self.log_offset

    def log_pl(self, coefficients: Floats) -> float:
        """Σ log λ(x_i; x∖x_i) − ∫ λ(u; x) du."""
        log_intensity = self.log_intensity(coefficients)
        integral = capped_exp(log_intensity) @ self.quadrature.integration_weights
        return float(log_intensity[: self.quadrature.n_events].sum() - integral)

    def event_probability(self, coefficients: Floats) -> Floats:
        """λ / (λ + ρ): the chance that a row of the logistic regression is an event."""
        odds = capped_exp(self.log_intensity(coefficients)) * self.quadrature.weights
        return odds / (1 + odds)

    def to_frame(self) -> pd.DataFrame:
        """Every row, with all that a regression needs but the smooths' many columns."""
        rows = self.quadrature
        columns: dict[str, Any] = dict(zip("xyt", rows.points.T, strict=True))
        columns |= {"event": rows.is_event.astype(int), "weight": rows.weights}
        for j, term in enumerate(self.interaction.weighted):
            columns[f"S{j + 1}"] = self.statistics[:, j] * term.unit
        columns["log_offset"] = self.log_offset
        for j in self.table.plain_columns:
            name, column = self.names[j], dense(self.design[:, j : j + 1])[:, 0]
            is_coordinate = name in ("x", "y", "t")
            columns[f"term_{name}" if name in columns and not is_coordinate else name] = column
        return pd.DataFrame(columns)
