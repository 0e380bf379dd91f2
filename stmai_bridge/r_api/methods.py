"""What R's methods ask of a fit."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from .. import diagnostics
from ..arrays import Floats
from ..diagnostics.summaries import lags_for
from ..engines.r.shapes import Described
from ..fitting.estimator import fit_of
from ..geometry.pattern import PointPattern
from .models import likelihood_behind, restore
from .patterns import points_from_r, simulate

# A residual weighs events and the intensity alike by this power of the intensity.
_RESIDUAL_POWERS = {"raw": 0.0, "pearson": -0.5, "inverse": -1.0}


def predict(model: Described, at: Described, kind: str) -> Floats:
    """The trend or the conditional intensity; NaN outside the polygon, as in spatstat."""
    fit = restore(model)
    window = fit.events_.window
    points = points_from_r(at, window)
    assert points is not None
    inside = shapely.intersects_xy(window.polygon, points[:, 0], points[:, 1])
    values = np.full(len(points), np.nan)
    values[inside] = fit.predict(points[inside], kind=kind)
    return values


def quadrature(model: Described) -> dict[str, Any]:
    """The regression's frame, and the fitted values in its rows."""
    fit = restore(model)
    likelihood = likelihood_behind(fit)
    return {
        "frame": fit.quadrature_,
        "lambda": np.exp(likelihood.log_intensity(fit.coef_.to_numpy())),
        "trend": fit.predict(likelihood.quadrature.points, kind="trend"),
    }


def intervals(model: Described, level: float, method: str, nsim: int, seed: int | None) -> Floats:
    """A row for each coefficient."""
    return restore(model).conf_int(level, method=method, n_boot=nsim, random_state=seed).to_numpy()


def simulate_fit(model: Described, options: dict[str, Any]) -> list[Floats]:
    """The coordinates of patterns from the fit."""
    return simulate(restore(model).process_, **options)


def residuals_in_space(model: Described, kind: str, period: Floats) -> dict[str, Any]:
    """The parts of spatstat's residual measure, summed over a period, on the fit's own quadrature."""
    fit = restore(model)
    likelihood, power = likelihood_behind(fit), _RESIDUAL_POWERS[kind]
    rows, log_intensity = likelihood.quadrature, likelihood.log_intensity(fit.coef_.to_numpy())
    (start, end), t = period, rows.points[:, 2]
    # Half open, so that the residuals of adjoining periods add up.
    during = (t >= start) & ((t < end) | (end >= fit.events_.window.t[1]))
    return {
        "places": rows.points[during, :2],
        "is_event": rows.is_event[during],
        "area": rows.integration_weights[during] / (end - start),
        "atoms": np.exp(power * log_intensity[during & rows.is_event]),
        "density": -np.exp((1 + power) * log_intensity[during]) * (end - start),
    }


def residuals_by_time(model: Described, bins: Any) -> pd.DataFrame:
    """A row for each period."""
    fit = restore(model)
    return diagnostics.residuals(fit, random_state=fit_of(fit).options.random_state or 0).by_time(bins)


def envelope(
    model: Described,
    summary: str,
    simulations: Any,
    r: Floats | None,
    t: float | None,
    level: float,
    seed: int,
) -> dict[str, Any]:
    """The global envelope test over the distances, at one lag: by default, the interaction's reach."""
    fit = restore(model)
    window = fit.events_.window
    if t is None:
        longest = lags_for(fit.events_, r, None, fit.scales_)[1][-1]
        t = min(max((2 * scale.half_height for scale in fit.scales_), default=longest), longest)
    if isinstance(simulations, list):
        simulations = [PointPattern(points_from_r(each, window), window) for each in simulations]
    test = diagnostics.envelope_test(
        fit, summary=summary, simulations=simulations, r=r, t=[t], level=level, random_state=seed
    )
    return {
        "curves": test.to_frame(),
        "t": t,
        "p_value": test.p_value,
        "rejected": test.rejected,
        "patterns": [pattern.coords for pattern in test.simulations],
    }
