"""What R's methods ask of a fit."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from .. import diagnostics
from ..arrays import Floats
from ..engines.r.shapes import Described
from ..fitting.estimator import estimator_for
from .models import likelihood_behind, restore, shown_in_r
from .patterns import points_from_r, simulate

# A residual weighs events and the intensity alike by this power of the intensity.
_RESIDUAL_POWERS = {"raw": 0.0, "pearson": -0.5, "inverse": -1.0}
_SAME_POINT = 1e-10  # of the window's size; projections and dates are rounded on their way here


def predict(model: Described, at: Described, kind: str) -> Floats:
    """The trend or the conditional intensity. As in spatstat, it is NaN outside the polygon, and an event
    is not its own neighbour."""
    fit = restore(model)
    events, window = fit.events, fit.events.window
    points = points_from_r(at, window)
    assert points is not None
    inside = np.flatnonzero(shapely.intersects_xy(window.polygon, points[:, 0], points[:, 1]))
    values = np.full(len(points), np.nan)
    values[inside] = estimator_for(fit).predict(points[inside], kind=kind)
    if kind != "trend":
        size = np.array([window.area**0.5, window.area**0.5, window.duration])
        tree = KDTree(events.coords / size)
        distances, nearest = tree.query(points[inside] / size, distance_upper_bound=_SAME_POINT)
        if (is_event := np.isfinite(distances)).any():
            factors = np.exp(fit.interaction.log_factor(fit.theta, events))
            values[inside[is_event]] = (fit.trend_at(events.coords) * factors)[nearest[is_event]]
    return values


def quadrature(model: Described) -> pd.DataFrame:
    """The regression's frame."""
    return restore(model).to_frame()


def fitted(model: Described, kind: str, dataonly: bool) -> Floats:
    """The trend or the conditional intensity in each row of the quadrature, or in those of the events."""
    fit = restore(model)
    likelihood = likelihood_behind(fit)
    rows = likelihood.quadrature
    values = (
        fit.trend_at(rows.points) if kind == "trend" else np.exp(likelihood.log_intensity(fit.coefficients))
    )
    return values[rows.is_event] if dataonly else values


def intervals(model: Described, level: float, method: str, nsim: int, seed: int | None) -> Floats:
    """A row for each coefficient."""
    fit = restore(model)
    draws = {"n_boot": nsim, "random_state": seed} if method == "bootstrap" else {}
    return estimator_for(fit).conf_int(level, method=method, **draws).to_numpy()[shown_in_r(fit)]


def simulate_fit(model: Described, options: dict[str, Any]) -> list[Floats]:
    """The coordinates of patterns from the fit."""
    return simulate(restore(model).process, **options)


def residuals_in_space(model: Described, kind: str, period: Floats) -> dict[str, Any]:
    """The parts of spatstat's residual measure, summed over a period, on the fit's own quadrature."""
    fit = restore(model)
    likelihood, power = likelihood_behind(fit), _RESIDUAL_POWERS[kind]
    rows, log_intensity = likelihood.quadrature, likelihood.log_intensity(fit.coefficients)
    (start, end), t = period, rows.points[:, 2]
    # Half open, so that the residuals of adjoining periods add up.
    during = (t >= start) & ((t < end) | (end >= fit.events.window.t[1]))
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
    return diagnostics.residuals(estimator_for(fit), random_state=fit.options.random_state or 0).by_time(bins)
