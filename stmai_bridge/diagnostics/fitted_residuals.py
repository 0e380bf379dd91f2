"""The residuals of a model, on the estimator's own kind of quadrature."""

from typing import Any

import numpy as np

from ..arrays import Seed
from ..errors import name_some
from ..geometry.pattern import PointPattern
from ..quadrature.placement import make_quadrature
from .models import events_of, process_of
from .residual_measure import Residuals


def residuals(model: Any, events: PointPattern | None = None, *, random_state: Seed = 0) -> Residuals:
    """Raw and Pearson residuals, to be summed by time, by place or against a covariate.

    Parameters
    ----------
    model
        A fitted estimator, or a process. A fit with a border correction has residuals inside its border.
    events
        By default, those that the model was fitted to.
    random_state
        Seeds the dummy points of the integrals. They are those of the default logistic method, whatever the
        fit's own, so a bias from a coarse grid shows in the residuals.
    """
    process, events = process_of(model), events_of(model, events)
    border = getattr(model, "border", False)
    quadrature = make_quadrature(events, process.scales, border=border, random_state=random_state)
    trend, is_event = process.trend(quadrature.points), quadrature.is_event
    impossible = quadrature.event_rows[trend[is_event] == 0]
    if len(impossible):
        raise ValueError(
            f"The model's trend is zero or missing at {len(impossible):,} of the events: rows "
            f"{name_some(impossible)} (counting from 0). They have no residual; leave them out."
        )
    with np.errstate(divide="ignore"):
        intensity = np.exp(np.log(trend) + quadrature.interaction @ process.theta)
    weights = np.where(is_event, 0, quadrature.weights)
    return Residuals(quadrature.points, is_event, weights, intensity, quadrature.region)
