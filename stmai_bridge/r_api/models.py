"""A fit as R keeps it: the saved document, and the results that R's methods print."""

from typing import Any

from ..engines.r.shapes import Described
from ..fitting.estimator import AreaInteractionEstimator
from ..fitting.saved import dumps, extensions_of, loads
from ..geometry.window import Window
from .patterns import clock_of, window_from_r
from .r_trend import RTrend, covariate_of
from .wording import in_r_terms


def restore(model: Described) -> AreaInteractionEstimator:
    """The estimator of R's {"document", "window"}, with R's "trend" or with the "functions" of a file."""
    window = window_from_r(model["window"])
    if model["trend"] is None:
        functions = functions_of(model["functions"], window)
    else:
        functions = RTrend(model["trend"], window).functions
    return loads(model["document"], functions=functions)


def functions_of(described: Described | None, window: Window | None) -> dict[str, Any]:
    """R's covariates, by name."""
    return {name: covariate_of(each, window) for name, each in (described or {}).items()}


def names_in_r(fit: AreaInteractionEstimator) -> list[str]:
    """The coefficients' names: those that R gave them, if the fit came from R by way of a file."""
    match extensions_of(fit):
        case {"r": {"names": list(names)}} if len(names) == len(fit.coef_):
            return list(map(str, names))
    return ["(Intercept)" if name == "Intercept" else name for name in fit.coef_.index]


def results_of(fit: AreaInteractionEstimator) -> dict[str, Any]:
    """All that R needs to print and summarise a fit without Python."""
    summary = fit.summary()
    return {
        "document": dumps(fit),
        "names": names_in_r(fit),
        "coefficients": summary.coefficients,
        "covariance": fit.vcov().to_numpy(),
        "scales": summary.interaction,
        "facts": summary.facts,
        "notes": [in_r_terms(note) for note in summary.notes],
        "events": fit.events_.coords,
        "clock": clock_of(fit.events_.window),
    }
