"""The residuals of a model, on the estimator's own kind of quadrature."""

import numpy as np

from ..arrays import Floats, Seed
from ..fitting.fitted import fit_of
from ..fitting.identifiability import require_events
from ..fitting.options import Options
from ..fitting.pseudo.dummy_points import place_points
from ..fitting.sequential.fit import SequentialFit, at_reported_times
from ..geometry.pattern import PointPattern
from ..geometry.typed import pattern_of_typed, typed_points
from ..interactions.past import Past
from ..messages import Message, rows_named
from ..process.base import Process, acting_on, trend_of
from ..quadrature.after import quadrature_after
from ..quadrature.border import eroded
from ..quadrature.rows import Quadrature
from ..seeds import generator_of
from .models import Model, events_of
from .residual_measure import Residuals


def residuals(model: Model, events: PointPattern | None = None, *, random_state: Seed = 0) -> Residuals:
    """Raw and Pearson residuals, to be summed by time, by place or against a covariate.

    They are those of all types together, if the model has types.

    Parameters
    ----------
    model : fitted estimator or process
        A fit with a border correction has residuals inside its border.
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
    rows, intensity = rate_at_rows(model, events, random_state)
    return Residuals(rows.points[:, :3], rows.is_event, rows.integration_weights, intensity, rows.region)


def rate_at_rows(
    model: Model, events: PointPattern | None, seed: Seed, *, stratified: bool = True
) -> tuple[Quadrature, Floats]:
    """New dummy points for the events, and the model's conditional intensity at both."""
    events, border = require_events(events_of(model, events)), (0.0, 0.0)
    if not isinstance(model, Process):
        fit = fit_of(model)
        fit = fit.with_events(events) if isinstance(fit, SequentialFit) and events is not fit.events else fit
        model, border = fit.process, fit.border
    interaction, history = acting_on(model)
    if isinstance(interaction, Past):
        events, region = at_reported_times(events), eroded(events.window, *border)
        quadrature = quadrature_after(events, interaction, region, generator_of(seed), stratified=stratified)
        every = np.vstack([typed_points(history), typed_points(events)])
        known = pattern_of_typed(every, events.window, interaction.labels)
        statistics = interaction.statistics(known, np.arange(0), quadrature.points)
    else:
        options = Options(border=border, random_state=seed)
        quadrature, _, statistics = place_points(interaction, options, events)
    trend, is_event = trend_of(model)(quadrature.points), quadrature.is_event
    impossible = quadrature.event_rows[(trend * statistics.allowed)[is_event] == 0]
    if len(impossible):
        template = (
            "The model's trend is zero or missing, or its hard core allows nothing, at {count:,} of the "
            "events: {rows}. They have no residual; leave them out."
        )
        raise ValueError(Message(template, count=len(impossible), rows=rows_named(impossible)))
    with np.errstate(divide="ignore"):
        return quadrature, np.exp(np.log(trend * statistics.allowed) + statistics.columns @ model.theta)
