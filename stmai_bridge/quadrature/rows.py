"""A quadrature scheme: events and dummy points, and their weights."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.window import Window
from ..messages import option

LOGISTIC = "logistic"
BERMAN_TURNER = "berman-turner"
AUTOMATIC = option("grid", None, cli="the automatic dummy points")


class Dummies(NamedTuple):
    """Dummy points with their weights and strata, and the weights of the events in the region."""

    points: Floats
    weights: Floats
    event_weights: Floats
    strata: Ints


@dataclass(frozen=True)
class Quadrature:
    """The rows of the regression: first the events, then the dummy points.

    Attributes
    ----------
    points
        Their x, y and t. They are typed if the model has types.
    event_rows
        Where each of the first rows stands in the pattern.
    weights
        The volume that a row stands for: its counting weight, or 1/ρ for the logistic method.
    strata
        Dummy points in the strata 2k and 2k + 1 are neighbours, and their difference measures the noise.
    region
        What the rows integrate over: the window, less any border.
    notes
        What the user should be warned of.
    """

    method: str
    points: Floats
    event_rows: Ints
    weights: Floats
    strata: Ints
    region: Window
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.points)

    @property
    def n_events(self) -> int:
        return len(self.event_rows)

    @property
    def is_event(self) -> Bools:
        return np.arange(len(self)) < self.n_events

    @property
    def n_dummy(self) -> int:
        return len(self) - self.n_events

    @property
    def integration_weights(self) -> Floats:
        """Weights for an integral over the region. The logistic method gives none to events."""
        return np.where(self.is_event, 0, self.weights) if self.method == LOGISTIC else self.weights

    def take(self, keep: Bools) -> "Quadrature":
        """The rows where a mask is true."""
        if keep.all():
            return self
        return replace(
            self,
            points=self.points[keep],
            event_rows=self.event_rows[keep[: self.n_events]],
            weights=self.weights[keep],
            strata=self.strata[keep],
        )
