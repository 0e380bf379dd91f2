"""A fit as R keeps it: the saved document, and the results that R's methods print."""

from typing import Any

from ..engines.r.shapes import Described
from ..fitting.fit import Fit
from ..fitting.pseudo.likelihood import PseudoLikelihood
from ..fitting.saved import dumps, loads
from ..fitting.summary import details_of, evidence_in, summarise
from ..geometry.window import Window
from ..messages import Message, option, worded
from .patterns import clock_of, window_from_r
from .r_trend import RTrend, covariate_of


def restore(model: Described) -> Fit:
    """The fit of R's {"document", "window"}, with R's "trend" or with the "functions" of a file."""
    window = window_from_r(model["window"])
    if model["trend"] is None:
        functions = functions_of(model["functions"], window)
    else:
        functions = RTrend(model["trend"], window).functions
    return loads(model["document"], functions=functions)


def likelihood_behind(fit: Fit) -> PseudoLikelihood:
    """The quadrature and the table of a fit."""
    if fit.on_dummy_points is None:
        template = "This needs dummy points, and a fit with {method} has none. Use {usual}."
        method, usual = option("method", fit.options.method), option("method", "logistic")
        raise ValueError(Message(template, method=method, usual=usual))
    return fit.on_dummy_points


def functions_of(described: Described | None, window: Window | None) -> dict[str, Any]:
    """R's covariates, by name."""
    return {name: covariate_of(each, window) for name, each in (described or {}).items()}


def names_in_r(fit: Fit) -> list[str]:
    """The coefficients' names: those that R gave them, if the fit came from R by way of a file."""
    match fit.extensions:
        case {"r": {"names": list(names)}} if len(names) == len(fit.names):
            return list(map(str, names))
    return ["(Intercept)" if name == "Intercept" else name for name in fit.names]


def results_of(fit: Fit) -> dict[str, Any]:
    """All that R needs to print and summarise a fit without Python."""
    summary, shown = summarise(fit, 0.95, compare=False), fit.plain_positions
    return {
        "document": dumps(fit),
        "names": [names_in_r(fit)[j] for j in shown],
        "coefficients": summary.coefficients,
        "covariance": fit.results.covariance.reordered(shown).matrix,
        "interaction": fit.interaction.to_data(),
        "scales": summary.interaction.assign(verdict=evidence_in(summary.interaction)),
        "facts": summary.facts,
        "details": {label: worded(text, "r") for label, text in details_of(fit).items()},
        "has_log_pl": fit.has_log_pl and not fit.options.chosen,
        "log_pl_noise": fit.results.details.get("log_pl_noise"),
        "volume_lost": fit.volume_lost,
        "notes": [worded(note, "r") for note in summary.notes],
        "labels": fit.labels,
        "clock": clock_of(fit.events.window),
    }
