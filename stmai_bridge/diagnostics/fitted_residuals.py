"""The residuals of a model, on the estimator's own kind of quadrature."""

import numpy as np

from ..arrays import Seed
from ..fitting.estimator import fit_of
from ..fitting.identifiability import require_events
from ..fitting.options import Options
from ..fitting.pseudo.dummy_points import place_points
from ..geometry.pattern import PointPattern
from ..messages import Message, rows_named
from ..process.model import GibbsProcess
from .models import Model, events_of
from .residual_measure import Residuals


def residuals(model: Model, events: PointPattern | None = None, *, random_state: Seed = 0) -> Residuals:
    """Raw and Pearson residuals, to be summed by time, by place or against a covariate.

    Parameters
    ----------
    model : GibbsEstimator or GibbsProcess
        A fitted estimator, or a process. A fit with a border correction has residuals inside its border.
    events : PointPattern, optional
        By default, those that the model was fitted to.
    random_state : int, Generator or None
        Seeds the dummy points of the integrals. They are those of the default logistic method, whatever the
        fit's own, so a bias from a coarse grid shows in the residuals.

    Returns
    -------
    Residuals

    Examples
    --------
    >>> import stmai_bridge as st
    >>> window = st.Window.box((0, 1), (0, 1), (0, 1))
    >>> fit = st.AreaInteractionEstimator([], engine="python").fit(PointPattern(window.sample(80, 1), window))
    >>> residuals(fit).by_time(2)["expected"].round().tolist()
    [40.0, 40.0]
    """
    events = events_of(model, events)
    if isinstance(model, GibbsProcess):
        interaction, theta, trend_at, border = model.interaction, model.theta, model.trend, (0.0, 0.0)
    else:
        fit = fit_of(model)
        interaction, theta, trend_at, border = fit.interaction, fit.theta, fit.trend_at, fit.border
    options = Options(border=border, random_state=random_state)
    quadrature, _, statistics = place_points(interaction, options, require_events(events))
    trend, is_event = trend_at(quadrature.points), quadrature.is_event
    impossible = quadrature.event_rows[trend[is_event] == 0]
    if len(impossible):
        template = (
            "The model's trend is zero or missing at {count:,} of the events: {rows}. They have no residual; "
            "leave them out."
        )
        raise ValueError(Message(template, count=len(impossible), rows=rows_named(impossible)))
    with np.errstate(divide="ignore"):
        intensity = np.exp(np.log(trend * statistics.allowed) + statistics.columns @ theta)
    return Residuals(
        quadrature.points, is_event, quadrature.integration_weights, intensity, quadrature.region
    )
