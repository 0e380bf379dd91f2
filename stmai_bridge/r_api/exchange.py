"""Saved fits, which both languages open."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from ..arrays import Floats
from ..atomic import write_atomically
from ..engines.r.shapes import Described, region_of
from ..errors import name_some, warn
from ..fitting.fit import Fit
from ..fitting.fitted import fit_of
from ..fitting.restoring import load
from ..fitting.saved import dumps
from ..geometry.pattern import merging_of
from ..geometry.typed import sample_typed, typed_points
from ..regression.penalised import fixed_smoothing
from ..regression.table import dense
from ..trend.covariates.base import Product, is_built_in
from ..trend.formula.trend import Trend
from .models import functions_of, names_in_r, plane_of, restore, results_of, window_from_r
from .r_trend import covariate_of
from .wire import LARGEST_INTEGER

# Two trends that differ in a thousandth of the window are all but sure to differ at one of these.
_POINTS_TO_COMPARE = 20_000


def read_fit(path: str, functions: Described | None) -> dict[str, Any]:
    """Open a file. `functions` are R's, in place of those that a file cannot hold."""
    fit = fit_of(load(path, functions=functions_of(functions, None)))
    options, window, seed = fit.options, fit.events.window, fit.options.random_state
    arrays = {name: getattr(options, name) for name in ("grid", "border", "dummy", "swap_within")}
    return results_of(fit) | {
        "events": typed_points(fit.events),
        "merging": merging_of(fit.events),
        "region": region_of(window) | {"plane": plane_of(window.georeference)},
        "is_constant": fit.trend.is_constant,
        "options": {
            "method": options.method,
            "weights": options.weights,
            **({"chosen": list(options.chosen)} if options.chosen else {}),
            "seed": {".digits": str(seed)} if isinstance(seed, int) and seed > LARGEST_INTEGER else seed,
            **{name: np.array(value) if np.ndim(value) else value for name, value in arrays.items()},
        },
    }


def write_fit(model: Described, path: str, restated: Described | None, by_type: list[str]) -> None:
    """Save a fit. `restated` is R's attempt to put its formula in the core's grammar.

    `by_type` names the columns that R computes from the types.
    """
    fit = restore(model)
    names = names_in_r(fit)
    if restated is not None:
        window = window_from_r(model["window"])
        factors = [covariate_of(each, window) for each in restated["offset"] or ()]
        product = reduce(Product, factors) if factors else None
        offset = fit.trend.offset if restated["offset"] is None else product
        covariates = functions_of(restated["covariates"], window)
        formula = " + ".join([restated["formula"], *fit.learnt_names])
        covariates |= {name: fit.trend.covariates[name] for name in fit.learnt_names}
        if same := _with_same_columns(fit, partial(Trend, formula, covariates, offset, fit.trend.labels)):
            fit, names = same[0], [names[position] for position in same[1]]
    inputs = fit.own_trend.covariates | ({} if fit.trend.offset is None else {"offset": fit.trend.offset})
    absent = [name for name, function in inputs.items() if not is_built_in(function)]
    if lost := [name for name in absent if name in by_type]:
        raise ValueError(
            f"The file cannot hold the R code that computes {lost[0]!r} from the types. To keep the fit, use "
            "saveRDS."
        )
    write_atomically(path, dumps(fit, extensions={"r": {"names": names}}))
    if absent:
        warn(
            f"The file cannot hold the R code that computes {name_some(map(repr, absent))}, so whoever "
            "opens it must give each as a function of (x, y, t). To keep the whole fit for R, use saveRDS."
        )


def _with_same_columns(fit: Fit, new_trend: Callable[[], Trend]) -> tuple[Fit, list[int]] | None:
    """The fit under another trend, and where its coefficients were, if that trend has R's columns."""
    anywhere = sample_typed(fit.events.window, _POINTS_TO_COMPARE, fit.trend.labels)
    points = fit.on_dummy_points.quadrature.points if fit.on_dummy_points else anywhere
    try:
        with warnings.catch_warnings(action="ignore"):
            trend = new_trend()
            trend.learn(points)
            trend = trend.with_smoothing(fixed_smoothing(fit.trend.penalties).tolist())
            # The quadrature has no rows where R's trend is zero or missing.
            ours, theirs = (np.isfinite(each.evaluate(anywhere).log_offset) for each in (trend, fit.trend))
            former = _former_names(trend, fit.trend, points)
    except (TypeError, ValueError):
        return None
    if former is None or (ours != theirs).any():
        return None
    names = [name for name in trend.names if former[name] in fit.names]
    order = [*(fit.names.index(former[name]) for name in names), *range(fit.n_trend_terms, len(fit.names))]
    results = fit.results
    reordered = replace(
        fit,
        trend=trend,
        names=(*names, *fit.interaction.names),
        coefficients=fit.coefficients[order],
        saved=replace(results, covariance=results.covariance.reordered(order), noise=results.noise[order]),
    )
    return reordered, order


def _former_names(trend: Trend, former: Trend, points: Floats) -> dict[str, str] | None:
    """The name that each column has in the former trend, if the two have the same columns at the points."""
    ours, theirs = trend.evaluate(points), former.evaluate(points)
    n_plain, used = len(former.plain_names), np.isfinite(theirs.log_offset)
    plain = dense(theirs.design[:, :n_plain])
    order = [
        next((j for j in range(n_plain) if _agree(column, plain[:, j])), -1)
        for column in dense(ours.design[:, : len(trend.plain_names)]).T
    ]
    if sorted(order) != list(range(n_plain)) or len(trend.names) != len(former.names):
        return None
    mixture = np.random.default_rng(0).random(len(former.names) - n_plain)
    smooths = (each.design[:, n_plain:] @ mixture for each in (ours, theirs))
    if not (_agree(ours.log_offset[used], theirs.log_offset[used]) and _agree(*smooths)):
        return None
    order += range(n_plain, len(former.names))
    return {name: former.names[j] for name, j in zip(trend.names, order, strict=True)}


def _agree(ours: Floats, theirs: Floats) -> bool:
    return np.allclose(ours, theirs, rtol=0, atol=1e-9 * np.abs(theirs).max())
