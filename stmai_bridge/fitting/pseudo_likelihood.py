"""A model's pseudo-likelihood on a quadrature, as a regression."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..geometry.scales import cylinder_volumes
from ..quadrature.rows import LOGISTIC, Quadrature
from ..regression.table import Regression

if TYPE_CHECKING:
    import pandas as pd


def theta_names(n_scales: int) -> list[str]:
    """What the interaction's coefficients are called."""
    return [f"theta_{j + 1}" for j in range(n_scales)]


def family_of(method: str) -> str:
    """The regression that a method leads to."""
    return "binomial" if method == LOGISTIC else "poisson"


@dataclass(frozen=True, eq=False)
class PseudoLikelihood:
    """log λ(u; x) = design · coefficients + log_offset, at every row of a quadrature.

    The design holds the trend's terms, and then a column for each θ_j.
    """

    quadrature: Quadrature
    design: Floats
    log_offset: Floats
    names: tuple[str, ...]

    @classmethod
    def of(
        cls, quadrature: Quadrature, trend_design: Floats, log_offset: Floats, trend_names: Sequence[str]
    ) -> "PseudoLikelihood":
        """Add the interaction's columns to a trend's."""
        thetas, n_terms = theta_names(len(quadrature.scales)), len(trend_names)
        if taken := set(thetas) & set(trend_names):
            raise ValueError(f"The name {taken.pop()!r} is kept for the interaction. Rename that covariate.")
        design = np.empty((len(quadrature), n_terms + len(thetas)), order="F")
        design[:, :n_terms] = trend_design
        np.divide(quadrature.volumes, -cylinder_volumes(quadrature.scales), out=design[:, n_terms:])
        return cls(quadrature, design, log_offset, (*trend_names, *thetas))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in self.__dict__.items() if name != "table"}

    @property
    def n_trend_terms(self) -> int:
        """How many columns come before those of θ."""
        return len(self.names) - len(self.quadrature.scales)

    @cached_property
    def table(self) -> Regression:
        """What an engine fits."""
        rows, family = self.quadrature, family_of(self.quadrature.method)
        if rows.method == LOGISTIC:
            offset = self.log_offset + np.log(rows.weights)
            return Regression(self.design, self.names, rows.is_event.astype(float), family, offset=offset)
        response = rows.is_event / rows.weights
        return Regression(
            self.design, self.names, response, family, rows.weights, self.log_offset, rows.points[:, :2]
        )

    def log_intensity(self, coefficients: Floats) -> Floats:
        """log λ(u; x) at each row, with each event left out in turn."""
        return self.design @ coefficients + self.log_offset

    def log_pl(self, coefficients: Floats) -> float:
        """Σ log λ(x_i; x∖x_i) − ∫ λ(u; x) du."""
        log_intensity = self.log_intensity(coefficients)
        with np.errstate(over="ignore"):
            integral = np.exp(np.minimum(log_intensity, 700)) @ self.quadrature.integration_weights
        return float(log_intensity[: self.quadrature.n_events].sum() - integral)

    def event_probability(self, coefficients: Floats) -> Floats:
        """λ / (λ + ρ): the chance that a row of the logistic regression is an event."""
        odds = np.exp(np.minimum(self.log_intensity(coefficients), 300)) * self.quadrature.weights
        return odds / (1 + odds)

    def to_frame(self) -> "pd.DataFrame":
        """Every row, with all that a regression needs."""
        import pandas as pd

        rows = self.quadrature
        names = [
            "x",
            "y",
            "t",
            "event",
            "weight",
            *(f"S{j + 1}" for j in range(len(rows.scales))),
            "log_offset",
        ]
        values = [*rows.points.T, rows.is_event.astype(int), rows.weights, *rows.volumes.T, self.log_offset]
        columns = dict(zip(names, values, strict=True))
        for name, column in zip(self.names, self.design.T, strict=True):
            is_coordinate = name in ("x", "y", "t")
            columns[f"term_{name}" if name in columns and not is_coordinate else name] = column
        return pd.DataFrame(columns)
