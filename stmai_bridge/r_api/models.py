"""A fit as R keeps it: the saved document, and the results that R's methods print."""

from typing import Any

from ..engines.r.shapes import Described
from ..fitting.estimator import GibbsEstimator, estimator_for, fit_of
from ..fitting.pseudo_fit import PseudoFit
from ..fitting.pseudo_likelihood import PseudoLikelihood
from ..fitting.saved import dumps, loads
from ..geometry.window import Window
from ..messages import worded
from .patterns import clock_of, window_from_r
from .r_trend import RTrend, covariate_of
from .wording import in_r_terms


def restore(model: Described) -> GibbsEstimator:
    """The estimator of R's {"document", "window"}, with R's "trend" or with the "functions" of a file."""
    window = window_from_r(model["window"])
    if model["trend"] is None:
        functions = functions_of(model["functions"], window)
    else:
        functions = RTrend(model["trend"], window).functions
    return estimator_for(loads(model["document"], functions=functions))


def likelihood_behind(estimator: GibbsEstimator) -> PseudoLikelihood:
    """The quadrature and the table of a fit."""
    fit = fit_of(estimator)
    if not isinstance(fit, PseudoFit):
        raise ValueError(f'A fit by the method "{fit.options.method}" has no quadrature.')
    return fit.likelihood


def functions_of(described: Described | None, window: Window | None) -> dict[str, Any]:
    """R's covariates, by name."""
    return {name: covariate_of(each, window) for name, each in (described or {}).items()}


def names_in_r(fit: GibbsEstimator) -> list[str]:
    """The coefficients' names: those that R gave them, if the fit came from R by way of a file."""
    match fit_of(fit).extensions:
        case {"r": {"names": list(names)}} if len(names) == len(fit.coef_):
            return list(map(str, names))
    return ["(Intercept)" if name == "Intercept" else name for name in fit.coef_.index]


def results_of(fit: GibbsEstimator) -> dict[str, Any]:
    """All that R needs to print and summarise a fit without Python."""
    summary = fit.summary()
    return {
        "document": dumps(fit_of(fit)),
        "names": names_in_r(fit),
        "coefficients": summary.coefficients,
        "covariance": fit.vcov().to_numpy(),
        "scales": summary.interaction,
        "facts": summary.facts,
        "notes": [in_r_terms(worded(note, "r")) for note in summary.notes],
        "events": fit.events_.coords,
        "clock": clock_of(fit.events_.window),
    }
