"""A model's pseudo-likelihood on a quadrature, as a regression."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...errors import FitError
from ...exponents import capped_exp
from ...geometry.labels import TYPE
from ...geometry.pattern import PointPattern
from ...geometry.typed import codes_at, labels_of
from ...geometry.window import Window
from ...interactions import Interaction
from ...interactions.protocol import Statistics, Term
from ...messages import Message
from ...quadrature.rows import AUTOMATIC, LOGISTIC, Quadrature
from ...regression.estimate import Estimate
from ...regression.penalised import fixed_smoothing, penalty_times
from ...regression.table import Penalty, Regression, dense, with_columns
from ...trend.formula.trend import Trend, TrendValues
from ..identifiability import NO_VARIATION
from ..likelihood import Likelihood, coefficient_names


class Placed(NamedTuple):
    """A quadrature, and an interaction's statistics at its rows."""

    quadrature: Quadrature
    interaction: Interaction
    statistics: Statistics


@dataclass(frozen=True, eq=False)
class PseudoLikelihood(Likelihood):
    """log λ(u; x) = design · coefficients + log_offset, at every row of a quadrature.

    With smooths the design is sparse.
    """

    quadrature: Quadrature
    log_offset: Floats
    forbidden_share: float = 0.0
    """The share of the region in which the interaction allows no event."""
    penalties: tuple[Penalty, ...] = ()

    why_theta_grows = (
        "other events cover nearly every event's cylinder, so θ runs to +∞. It is too large: change or "
        "drop it"
    )

    @classmethod
    def of(
        cls, events: PointPattern, placed: Placed, trend: Trend, values: TrendValues | None = None
    ) -> Self:
        """Join a learnt trend's columns and an interaction's, on the rows where the intensity is not zero.

        `values` are those of the trend at the rows, if they are known already.
        """
        quadrature, interaction, (columns, allowed) = placed
        values = values or trend.evaluate(quadrature.points)
        names = coefficient_names(interaction, tuple(trend.names))
        design, log_offset = values.design, values.log_offset
        usable, forbidden = np.isfinite(log_offset) & allowed, 0.0
        if not usable.all():
            forbidden = float(np.average(~allowed, weights=quadrature.integration_weights))
            quadrature, log_offset = quadrature.take(usable), log_offset[usable]
            design, columns = design[usable], columns[usable]
        if not quadrature.n_dummy:
            template = "The intensity is zero or missing at every dummy point. Use a finer grid, or {grid}."
            raise FitError(Message(template, grid=AUTOMATIC))
        design = with_columns(design, columns)
        return cls(events, interaction, design, names, quadrature, log_offset, forbidden, trend.penalties)

    def with_smoothing(self, smoothing: Sequence[float]) -> "PseudoLikelihood":
        """A copy in which the smoothing parameters are fixed."""
        return replace(self, penalties=tuple(self.table.with_smoothing(smoothing).penalties))

    @property
    def region(self) -> Window:
        return self.quadrature.region

    @property
    def n_events(self) -> int:
        return self.quadrature.n_events

    def column_of(self, term: Term) -> Floats:
        rows = self.quadrature
        return term.statistics(self.events, rows.event_rows, rows.points[rows.n_events :]).columns[:, 0]

    def log_pl_of(self, estimate: Estimate) -> float:
        rows = self.quadrature
        # Σ log ρ over the events makes the logistic likelihood an approximation of the pseudo-likelihood.
        constant = -np.log(rows.weights[: rows.n_events]).sum() if rows.method == LOGISTIC else 0.0
        pull = penalty_times(self.penalties, fixed_smoothing(self.penalties), estimate.coef)
        penalty = estimate.coef @ pull / 2
        return float(estimate.log_likelihood + constant - penalty)

    def why_unseen(self, term: Term, column: Floats) -> str | None:
        room = term.room(self.region)
        if np.ptp(column) > NO_VARIATION * room:
            return None
        alone = max(term.extremes(self.region)[0], -room)
        if column[0] - self.interaction.shift(term) > alone + room / 2:
            return "the events' cylinders cover every point of the quadrature. Use a smaller scale"
        return "no point of the quadrature is near an event. Use more dummy points or a larger scale"

    @cached_property
    def table(self) -> Regression:
        rows = self.quadrature
        regression = partial(Regression, self.design, self.names, penalties=self.penalties)
        if rows.method == LOGISTIC:
            offset = self.log_offset + np.log(rows.weights)
            return regression(rows.is_event.astype(float), "binomial", offset=offset)
        response = rows.is_event / rows.weights
        return regression(response, "poisson", rows.weights, self.log_offset, rows.points[:, :2])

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
        rows = self.quadrature
        columns: dict[str, Any] = dict(zip("xyt", rows.points.T[:3], strict=True))
        if labels := labels_of(self.events):
            columns[TYPE] = pd.Categorical.from_codes(codes_at(rows.points), pd.Index(labels))
        columns |= {"event": rows.is_event.astype(int), "weight": rows.weights}
        for j, term in enumerate(self.interaction.weighted):
            columns[f"S{j + 1}"] = (self.statistics[:, j] - self.interaction.shift(term)) * term.unit
        columns["log_offset"] = self.log_offset
        for j in self.table.plain_columns:
            name, column = self.names[j], dense(self.design[:, j : j + 1])[:, 0]
            is_coordinate = name in ("x", "y", "t")
            columns[f"term_{name}" if name in columns and not is_coordinate else name] = column
        return pd.DataFrame(columns)
