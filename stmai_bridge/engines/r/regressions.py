"""The "glm" and "spatstat" engines."""

import re
import unicodedata
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ...errors import FitError, name_some
from ...regression.estimate import Covariance, Estimate
from ...regression.likelihood import saturated_log_likelihood
from ...regression.table import Regression
from .session import RHandle, call_r


class _Glm:
    """R's glm object for a table. It is large and slow to make, so it is made when first asked for."""

    def __init__(self, table: Regression, start: Floats) -> None:
        self._table, self._start = table, start

    @cached_property
    def handle(self) -> RHandle:
        table = self._table
        return call_r(
            "glm_model", **_columns(table), response=table.response, family=table.family, start=self._start
        )

    def to_rpy2(self) -> Any:
        return self.handle.to_rpy2()


def solve_by_glm(table: Regression, start: Floats) -> Estimate:
    """Fit with stats::glm.fit, which iterates from `start` until its own test is met."""
    answer = call_r(
        "fit_glm",
        design=table.design,
        response=table.response,
        weights=table.weights,
        offset=table.offset,
        family=table.family,
        start=start,
    )
    return estimate_from_r(table, answer | {"model": _Glm(table, start)}, "glm", np.arange(len(table.names)))


def solve_by_ppm(table: Regression) -> Estimate:
    """Fit with spatstat's ppm, as a Poisson model of the terms on a hand-built quadrature."""
    columns = _columns(table)
    is_event = table.response > 0
    if table.xy is None or not np.allclose((table.response * columns["weights"])[is_event], 1):
        raise ValueError('The "spatstat" engine needs places, and a response of 1 / weight at each event.')
    answer = call_r("fit_ppm", **columns, is_event=is_event, xy=table.xy)
    return estimate_from_r(table, answer, "spatstat", _positions_in_r(table))


def profile_by_glm(table: Regression, estimate: Estimate, level: float) -> Floats:
    """R's confint, which interpolates the profile with a spline."""
    model = estimate.r_handle if isinstance(estimate.r_handle, _Glm) else _Glm(table, estimate.coef)
    return call_r("profile_glm", model=model.handle, level=level)[_positions_in_r(table)]


def estimate_from_r(table: Regression, answer: dict[str, Any], engine: str, positions: Ints) -> Estimate:
    """Read a glm's figures, in which the table's columns stand at `positions`."""
    coef = answer["coef"][positions]
    if np.isnan(coef).any():
        names = name_some(map(repr, compress(table.names, np.isnan(coef))))
        raise FitError(f"R finds the term {names} collinear with the others. Remove it, or centre it.")
    deviance = float(answer["deviance"][0])
    return Estimate(
        coef=coef,
        covariance=Covariance(answer["covariance"]).reordered(positions.tolist()),
        log_likelihood=saturated_log_likelihood(table) - deviance / 2,
        engine=engine,
        converged=bool(answer["converged"][0]),
        n_iter=int(answer["n_iter"][0]),
        r_handle=answer.get("model"),
    )


def _positions_in_r(table: Regression) -> Ints:
    """R puts the intercept first."""
    return np.argsort(np.argsort(np.arange(len(table.names)) != table.intercept_column, kind="stable"))


def _columns(table: Regression) -> dict[str, Any]:
    intercept, rows = table.intercept_column, len(table.response)
    return {
        "design": table.design,
        "names": tuple(_plain_name(name) for name in table.names),
        "intercept": () if intercept is None else intercept + 1,
        "weights": np.ones(rows) if table.weights is None else table.weights,
        "offset": np.zeros(rows) if table.offset is None else table.offset,
    }


def _plain_name(name: str) -> str:
    """A name that R prints and deparses alike in every locale.

    >>> _plain_name("θ_1"), _plain_name("rain (año)"), _plain_name("...")
    ('theta_1', 'rain_ano', 'term')
    """
    letters = unicodedata.normalize("NFKD", name.replace("θ", "theta")).encode("ascii", "ignore").decode()
    return "_".join(re.findall("[A-Za-z0-9]+", letters))[:60] or "term"
