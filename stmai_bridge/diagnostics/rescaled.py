"""The test of a sequential model by rescaled times."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import kstest

from ..arrays import Floats, Ints, Seed
from ..geometry.pattern import PointPattern
from ..seeds import generator_of
from .fitted_residuals import rate_at_rows
from .models import Model, is_sequential

# A cell should hold several gaps. With more events to a cell, a wrong interaction is diluted.
_EVENTS_A_CELL = 8


@dataclass(frozen=True, eq=False, repr=False)
class RescaledTimes:
    """The result of `rescaled_times`.

    Attributes
    ----------
    p_value : float
        Twice the smaller of `p_values`, and at most 1.
    gaps : dict
        The rescaled gaps between events, for the "whole region" and "cell by cell". Under the model each
        array is a sample from the exponential distribution with mean 1.
    p_values : dict
        The Kolmogorov-Smirnov test of that, for each.
    """

    p_value: float
    gaps: dict[str, Floats]
    p_values: dict[str, float]

    def __repr__(self) -> str:
        parts = ", ".join(f"{name} p = {p:.3g}" for name, p in self.p_values.items())
        verdict = "rejected" if self.p_value <= 0.05 else "not rejected"
        return f"Test of fit by rescaled times\np = {self.p_value:.3g}: {verdict} at the 5% level ({parts})."


def rescaled_times(
    model: Model, events: PointPattern | None = None, *, random_state: Seed = 0
) -> RescaledTimes:
    """Test whether the events come when a sequential model expects them.

    The gap from one event to the next is measured as the number of events that the model expected meanwhile.
    That is done for the whole region, and in each cell of a grid, which is more sensitive to the map and to
    the interaction. For a model fitted to the same events, the test is lenient. It seldom finds
    inhibition that a model lacks.

    Parameters
    ----------
    model : fitted SequentialEstimator, or SequentialProcess
    events : PointPattern, optional
        By default, those that the model was fitted to.
    random_state : int, Generator or None
        Seeds the dummy points that measure the gaps, and the order of events that share a reported time.

    Returns
    -------
    RescaledTimes

    Examples
    --------
    >>> import stmai_bridge as st
    >>> process = st.SequentialProcess(st.Window.box((0, 1), (0, 1), (0, 1)), st.interactions.Area([]), 100)
    >>> too_many = st.PointPattern(process.window.sample(300, 0), process.window)
    >>> rescaled_times(process, too_many).p_value < 0.001
    True
    """
    if not is_sequential(model):
        raise ValueError(
            "Rescaled times need a sequential model, in which only earlier events count. Use envelope_test."
        )
    rng = generator_of(random_state)
    rows, rate = rate_at_rows(model, events, rng, stratified=False)
    # Each row is an event with the chance λ / (λ + ρ), whatever came before. So these hazards add up to gaps
    # that are exactly exponential, however few the dummy points are (Haslinger, Pipa and Brown 2010).
    chance, is_event = 1 - 1 / (1 + rate * rows.weights), rows.is_event
    hazards = -np.log1p(-chance * np.where(is_event, rng.random(len(rows)), 1))
    by_time = np.lexsort((rng.random(len(rows)), rows.points[:, 2]))
    side = np.sqrt(rows.region.area * _EVENTS_A_CELL / rows.n_events)
    column, row = ((rows.points[by_time, :2] - rows.region.bounds[0, :2]) // side).T

    def gaps_along(order: Ints) -> Floats:
        return np.diff(hazards[order].cumsum()[is_event[order]], prepend=0)

    gaps = {
        "whole region": gaps_along(by_time),
        "cell by cell": gaps_along(by_time[np.lexsort((row, column))]),
    }
    p_values = {name: float(kstest(each, "expon").pvalue) for name, each in gaps.items()}
    return RescaledTimes(min(2 * min(p_values.values()), 1.0), gaps, p_values)
