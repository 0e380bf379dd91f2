"""What R's methods ask of a fit."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd

from .. import diagnostics
from ..arrays import Floats
from ..engines.r.shapes import Described
from ..fitting.restoring import estimator_for
from ..fitting.summary import comparison_of
from ..messages import worded
from .models import likelihood_behind, restore

# A residual weighs events and the intensity alike by this power of the intensity.
_RESIDUAL_POWERS = {"raw": 0.0, "pearson": -0.5, "inverse": -1.0}
_LOG_PLS: dict[bytes, dict[str, float]] = {}


def log_pl(model: Described) -> dict[str, float]:
    """The precise log pseudo-likelihood. It is remembered, because step asks for it many times."""
    key = hashlib.sha256(model["document"].encode()).digest()
    if key not in _LOG_PLS:
        _LOG_PLS[key] = restore(model).log_pl._asdict()
    return _LOG_PLS[key]


def comparison(model: Described) -> str | None:
    """How θ compares with the permutation estimate, where there is one."""
    found = comparison_of(restore(model))
    return None if found is None else worded(found.sentence, "r")


def quadrature(model: Described) -> pd.DataFrame:
    """The regression's frame."""
    return restore(model).likelihood.to_frame()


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
    draws: dict[str, Any] = {"n_boot": nsim, "random_state": seed} if method == "bootstrap" else {}
    return estimator_for(fit).conf_int(level, method=method, **draws).to_numpy()[fit.plain_positions]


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
