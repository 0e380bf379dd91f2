"""What a fit says of one covariate, and what the data say that the fit has missed."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import name_some
from ..fitting.fit import Fit
from ..fitting.fitted import Estimator, fit_of
from ..fitting.intervals import normal_quantile
from ..fitting.prediction import terms_far_out, trend_under, warn_of_guesses
from ..fitting.pseudo.fit import PseudoFit
from ..geometry.georeference import without_units
from ..geometry.labels import TYPE, label_of, position_of
from ..geometry.typed import sample_typed, typed_points
from ..messages import Message, Phrase
from ..regression.table import Design
from ..trend.covariates.base import Function, as_numbers, values_at
from .models import pseudo_fit_of

COORDINATES: dict[str, Function] = {"x": lambda x, y, t: x, "y": lambda x, y, t: y, "t": lambda x, y, t: t}
# A curve takes steps of 1% of the range, and looks smooth. A covariate with few values is shown at each.
_VALUES_ON_A_CURVE, _FEW_VALUES = 101, 20
# They miss only values that a covariate takes in under about a ten-thousandth of the window.
_POINTS_FOR_A_RANGE = 20_000
# Binning moves a value by at most a fortieth of a curve's step, and saves a kernel for every dummy point.
_BINS = 2_048


def effect(
    fit: Estimator,
    covariate: str,
    values: ArrayLike | None = None,
    *,
    held: Mapping[str, Any] | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """The background rate as one covariate varies and the others stay fixed, with a pointwise band.

    The rate is the trend λ(u), without the interaction, for an offset of 1.

    Parameters
    ----------
    fit : fitted estimator
    covariate : str
        "x", "y", "t", the name of a covariate in the trend, or "type" in a model with types.
    values : array_like, optional
        Where to compute the curve; for "t", times or dates. By default, over the covariate's range, or at
        each of its categories.
    held : dict, optional
        The values of the other variables, by name. By default each is its median over the events, or its
        commonest category.
    level : float
        The band's confidence level.

    Returns
    -------
    pandas.DataFrame
        The columns `value`, `rate`, `lower` and `upper`. Its `attrs["held"]` has the values that were held.

    Examples
    --------
    >>> import stmai_bridge as st
    >>> window = st.Window.box((0, 1), (0, 1), (0, 1))
    >>> events = st.AreaInteractionProcess(window, [], lambda x, y, t: 400 * x).simulate(random_state=1)
    >>> curve = effect(st.AreaInteractionEstimator([], "x", engine="python").fit(events), "x", [0.2, 0.8])
    >>> bool(curve["upper"][0] < curve["lower"][1])
    True
    """
    fitted = fit_of(fit)
    trend = trend_under(fitted, None)
    used = set().union(*trend.term_variables.values())
    at_events = trend.variables_at(typed_points(fitted.events))
    variables = {name: column for name, column in at_events.items() if name in used}
    if unknown := [name for name in [covariate, *(held or {})] if name not in variables]:
        raise ValueError(
            f"The trend has no variable {unknown[0]!r}. It has {name_some(map(repr, variables)) or 'none'}."
        )
    if covariate in (held or {}):
        raise ValueError(f"{covariate!r} is the covariate that varies, so it cannot be held. Leave it out.")
    units, held, counts = fitted.events.window.georeference, dict(held or {}), trend.category_counts
    if "t" in held:
        held["t"] = float(units.as_times(held["t"]))
    others = [name for name in variables if name != covariate]
    fixed = {name: _typical(variables[name], counts.get(name, 0)) for name in others} | held
    if values is None:
        values = _range(trend.variables_at(study_points(fitted))[covariate], counts.get(covariate, 0))
    values = units.as_times(values) if covariate == "t" else without_units(values, "values")
    varying = pd.Series(np.ravel(values))
    columns = {name: np.repeat(value, len(varying)) for name, value in fixed.items()} | {covariate: varying}
    points = np.column_stack([columns.get(axis, np.zeros(len(varying))) for axis in "xyt"])
    if trend.labels:
        named = columns.get(TYPE, trend.labels[:1] * len(varying))
        points = np.column_stack([points, [position_of(label_of(each), trend.labels) for each in named]])
    constants: dict[str, Any] = {name: partial(_given, columns[name]) for name in trend.covariates}
    constants |= {} if trend.offset is None else {"offset": 1.0}
    trend = trend.with_functions(constants)
    rows = trend.evaluate(points)
    if rows.missing.any():
        raise ValueError(
            f"The trend is not defined where {covariate} is {name_some(varying[rows.missing], 3)}, with "
            f"{fixed} held. Keep to values and categories that were fitted."
        )
    warn_of_guesses(terms_far_out(fitted, trend, points))
    curve = rate_with_band(fitted, rows.design, np.zeros(len(varying)), level)
    curve.insert(0, "value", varying)
    curve.attrs["held"] = fixed
    return curve


def rate_with_band(fit: Fit, design: Design, log_offset: Floats, level: float) -> pd.DataFrame:
    """The trend for some rows of its design matrix, and a pointwise band."""
    log_rate = design @ fit.coefficients[: design.shape[1]] + log_offset
    margin = normal_quantile(level) * fit.covariance.errors_of(design)
    return pd.DataFrame(np.exp(log_rate + np.outer([0, -1, 1], margin)).T, columns=["rate", "lower", "upper"])


def partial_residuals(
    fit: Estimator, covariate: str | Function, *, bandwidth: float | None = None, level: float = 0.95
) -> pd.DataFrame:
    """The shape that the data suggest for a covariate's effect on the log rate, beside the fitted shape.

    Where the two curves part, the covariate needs another form, such as a smooth. The method is that of
    Baddeley, Chang, Song and Turner (2013).

    Parameters
    ----------
    fit : fitted estimator
    covariate : str or callable
        "x", "y", "t", the name of a covariate in the trend, or a function of (x, y, t) that is not in it.
    bandwidth : float, optional
        The standard deviation of the smoothing kernel. By default, Silverman's rule at the events.
    level : float
        The level of the pointwise band. The band treats the events as independent, so it is a rough guide.

    Returns
    -------
    pandas.DataFrame
        The columns `value`, `fitted`, `partial`, `lower` and `upper`.

    Examples
    --------
    >>> import stmai_bridge as st
    >>> window = st.Window.box((0, 1), (0, 1), (0, 1))
    >>> events = st.PointPattern(window.sample(200, random_state=1), window)
    >>> partial_residuals(st.AreaInteractionEstimator([], engine="python").fit(events), "x").shape
    (101, 5)
    """
    fitted = pseudo_fit_of(fit, "partial_residuals")
    if callable(covariate):
        return smoothed_residuals(fitted, covariate, set(), bandwidth, level)
    functions = COORDINATES | fitted.trend.covariates
    if covariate == TYPE and fitted.labels:
        raise ValueError("The types are categories, so they have no curve. Use effect(fit, 'type').")
    if covariate not in functions:
        raise ValueError(f"The trend has no variable {covariate!r}. Give it as a function of (x, y, t).")
    return smoothed_residuals(fitted, functions[covariate], {covariate}, bandwidth, level)


def smoothed_residuals(
    fit: PseudoFit, covariate: Function, variables: set[str], bandwidth: float | None, level: float
) -> pd.DataFrame:
    """`partial_residuals`, given the trend's variables that are computed from the covariate."""
    terms = {label: names for label, names in fit.trend.term_variables.items() if names & variables}
    if shared := [label for label, names in terms.items() if not names <= variables]:
        template = "The effect depends on other variables, in {term!r}, so it has no single curve.{hint}"
        raise ValueError(Message(template, term=shared[0], hint=Phrase(" Use residuals(fit).against.", r="")))
    columns = [column for label in terms for column in fit.trend.term_columns[label]]
    likelihood, rows = fit.likelihood, fit.likelihood.quadrature
    z = as_numbers(values_at(covariate, rows.points.T, fit.labels), len(rows), "The covariate")
    known, at_events = np.isfinite(z), z[: rows.n_events][np.isfinite(z[: rows.n_events])]
    if len(at_events) < 2 or not np.ptp(at_events):
        raise ValueError("The covariate is missing, or is the same, at all of the events. Check its extent.")
    if bandwidth is None:  # Silverman's rule of thumb
        quartiles = np.ptp(np.quantile(at_events, [0.25, 0.75])) / 1.34
        bandwidth = 0.9 * min(at_events.std(ddof=1), quartiles or np.inf) * len(at_events) ** -0.2
    if not 0 < bandwidth < np.inf:
        raise ValueError(f"bandwidth={bandwidth!r} is not valid. Give a positive number, or leave it out.")
    z, order = z[known], np.argsort(z[known])
    inverse_rate = np.exp(-likelihood.log_intensity(fit.coefficients))[known]
    volumes, value = rows.integration_weights[known], np.linspace(z.min(), z.max(), _VALUES_ON_A_CURVE)
    own = (likelihood.design[:, columns] @ fit.coefficients[columns])[known]
    bins = np.rint((z - z.min()) / np.ptp(z) * (_BINS - 1)).astype(np.intp)
    kernel = np.exp(-0.5 * ((value[:, None] - np.linspace(z.min(), z.max(), _BINS)) / bandwidth) ** 2)
    volume = kernel @ np.bincount(bins, volumes, _BINS)
    volume[volume < 1e-9 * volume.max()] = np.nan
    residual = kernel @ np.bincount(bins, inverse_rate * rows.is_event[known], _BINS) / volume - 1
    error = np.sqrt(kernel**2 @ np.bincount(bins, inverse_rate * volumes, _BINS)) / volume
    curve, margin = np.interp(value, z[order], own[order]), normal_quantile(level) * error
    return pd.DataFrame({"value": value, "fitted": curve, "partial": curve + residual}).assign(
        lower=curve + residual - margin, upper=curve + residual + margin
    )


def study_points(fit: Fit) -> Floats:
    """The events, and then points all over the study, which show the range of each covariate."""
    anywhere = sample_typed(fit.events.window, _POINTS_FOR_A_RANGE, fit.labels)
    return np.vstack([typed_points(fit.events), anywhere[~fit.trend.missing(anywhere)]])


def _typical(column: Any, n_categories: int) -> float | str:
    """Numbers that stand for categories, as in C(code), have no median."""
    if isinstance(column, pd.Categorical):
        return str(pd.Series(column).mode()[0])
    return float(pd.Series(column).mode()[0] if len(np.unique(column)) <= n_categories else np.median(column))


def _range(column: Any, n_categories: int) -> Any:
    if isinstance(column, pd.Categorical):
        return column.remove_unused_categories().categories.to_numpy()
    distinct = np.unique(column[np.isfinite(column)])
    if len(distinct) <= max(_FEW_VALUES, n_categories):
        return distinct
    return np.linspace(distinct[0], distinct[-1], _VALUES_ON_A_CURVE)


def _given(values: Any, x: Floats, y: Floats, t: Floats) -> Any:
    return np.asarray(values)
