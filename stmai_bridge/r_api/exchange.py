"""Saved fits, which both languages open."""

import warnings
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from ..arrays import Floats
from ..atomic import write_atomically
from ..engines.r.shapes import Described, region_of
from ..errors import name_some, warn
from ..fitting.estimator import GibbsEstimator, estimator_for, fit_of, load
from ..fitting.saved import dumps
from ..trend.covariates.base import Product, is_built_in
from .models import functions_of, likelihood_behind, names_in_r, restore, results_of
from .patterns import window_from_r
from .r_trend import covariate_of, trend_of

_POINTS_TO_COMPARE = 20_000


def read_fit(path: str, functions: Described | None) -> dict[str, Any]:
    """Open a file. `functions` are R's, in place of those that a file cannot hold."""
    fit = load(path, functions=functions_of(functions, None))
    options = fit_of(fit).options
    return results_of(fit) | {
        "region": region_of(fit.events_.window),
        "is_constant": fit.trend_.is_constant,
        "options": {
            "method": options.method,
            "grid": None if options.grid is None else np.array(options.grid),
            "border": options.border if isinstance(options.border, bool) else np.array(options.border),
            "dummy": None if options.dummy is None else np.array(options.dummy),
            "seed": None if options.random_state is None else float(options.random_state),  # type: ignore[arg-type]
        },
    }


def write_fit(model: Described, path: str, restated: Described | None) -> None:
    """Save a fit. `restated` is R's attempt to put its formula in the core's grammar."""
    fit = restore(model)
    names = names_in_r(fit)
    if restated is not None:
        window = window_from_r(model["window"])
        factors = [covariate_of(each, window) for each in restated["offset"] or ()]
        options = {
            "trend": restated["formula"],
            "covariates": functions_of(restated["covariates"], window),
            "offset": reduce(Product, factors) if factors else fit.trend_.offset,
        }
        if same := _with_same_columns(fit, options):
            fit, names = same[0], [names[position] for position in same[1]]
    write_atomically(path, dumps(fit_of(fit), extensions={"r": {"names": names}}))
    inputs = fit.trend_.covariates | ({} if fit.trend_.offset is None else {"offset": fit.trend_.offset})
    if absent := [name for name, function in inputs.items() if not is_built_in(function)]:
        warn(
            f"The file cannot hold the R code that computes {name_some(map(repr, absent))}, so whoever "
            "opens it must give each as a function of (x, y, t). To keep the whole fit for R, use saveRDS."
        )


def _with_same_columns(
    fit: GibbsEstimator, options: dict[str, Any]
) -> tuple[GibbsEstimator, list[int]] | None:
    """The fit under another trend, and where its columns were, if that trend gives R's on the quadrature."""
    likelihood, fitted = likelihood_behind(fit), fit_of(fit)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            trend = trend_of(options)
            values = trend.learn(likelihood.quadrature.points)
            # The quadrature has no rows where R's trend is zero or missing.
            anywhere = fit.events_.window.sample(_POINTS_TO_COMPARE, 0)
            ours, theirs = (np.isfinite(each.evaluate(anywhere).log_offset) for each in (trend, fit.trend_))
    except (TypeError, ValueError):
        return None
    if (ours != theirs).any():
        return None
    n_terms = likelihood.n_trend_terms
    order = [
        next((j for j in range(n_terms) if _agree(column, likelihood.design[:, j])), -1)
        for column in values.design.T
    ]
    if sorted(order) != list(range(n_terms)) or not _agree(values.log_offset, likelihood.log_offset):
        return None
    order += range(n_terms, len(fitted.names))
    results = fitted.results
    reordered = replace(
        fitted,
        trend=trend,
        names=(*trend.names, *fitted.interaction.names),
        coefficients=fitted.coefficients[order],
        saved=replace(
            results, covariance=results.covariance[np.ix_(order, order)], noise=results.noise[order]
        ),
    )
    return estimator_for(reordered), order


def _agree(ours: Floats, theirs: Floats) -> bool:
    return np.allclose(ours, theirs, rtol=0, atol=1e-9 * np.abs(theirs).max())
