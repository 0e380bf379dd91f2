"""What R's envelope asks of a fit."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..diagnostics import envelope_test, k_function, pair_correlation
from ..diagnostics.models import clock_in
from ..diagnostics.summaries import lags_for
from ..engines.r.shapes import Described
from ..fitting.fit import Fit
from ..fitting.restoring import estimator_for
from ..geometry.pattern import PointPattern
from ..geometry.typed import typed_points
from .models import restore
from .patterns import points_from_r


def envelope(
    model: Described,
    summary: str,
    simulations: int | list[Described],
    r: Floats | None,
    t: float | None,
    level: float,
    seed: int,
) -> dict[str, Any]:
    """The global envelope test over the distances, at one lag."""
    fit = restore(model)
    t = _lag(fit, r, t)
    patterns = _patterns(fit, simulations) if isinstance(simulations, list) else simulations
    test = envelope_test(
        estimator_for(fit), summary=summary, simulations=patterns, r=r, t=[t], level=level, random_state=seed
    )
    return {
        "curves": test.to_frame(),
        "t": t,
        "p_value": test.p_value,
        "rejected": test.rejected,
        "patterns": list(map(typed_points, test.simulations)),
    }


def curves(
    model: Described, summary: str, patterns: list[Described], r: Floats | None, t: float | None
) -> dict[str, Any]:
    """The summary at one lag, with a row for each pattern, for spatstat to make an envelope of."""
    fit = restore(model)
    r, lags = lags_for(fit.events, r, [_lag(fit, r, t)], fit.interaction.scales)
    estimate = k_function if summary == "K" else pair_correlation
    values = [
        estimate(pattern, r, lags).values[:, 0] if len(pattern) > 1 else np.zeros(len(r))
        for pattern in map(clock_in(estimator_for(fit)).at_middles, _patterns(fit, patterns))
    ]
    return {"r": r, "t": lags[0], "values": np.array(values)}


def fitted_events(model: Described) -> Floats:
    """The events without those at which a covariate is missing."""
    return restore(model).events.coords


def _lag(fit: Fit, r: Floats | None, t: float | None) -> float:
    """By default, the interaction's reach."""
    if t is not None:
        return float(fit.events.window.georeference.as_durations(t, "t"))
    longest = lags_for(fit.events, r, None, fit.interaction.scales)[1][-1]
    return min(fit.interaction.reach.half_height or longest, longest)


def _patterns(fit: Fit, described: list[Described]) -> list[PointPattern]:
    window = fit.events.window
    return [PointPattern(points_from_r(each, window), window) for each in described]
