"""The engines that are R's: "glm", "spatstat" and "mgcv"."""

import re
import unicodedata
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array

from ...arrays import Floats, Ints
from ...errors import FitError, name_some
from ...regression.estimate import Covariance, Estimate
from ...regression.likelihood import terms_at
from ...regression.table import Design, Penalty, Regression, dense
from .session import RHandle, call_r


def solve_by_glm(table: Regression, start: Floats) -> Estimate:
    """Fit with stats::glm.fit, which iterates from `start` until its own test is met."""
    answer = call_r("fit_glm", design=table.design, **_rows(table), start=start)
    estimate = estimate_from_r(table, answer, "glm", np.arange(len(table.names)))
    # R's glm object is large and slow to make, so it is made only when it is asked for.
    return replace(estimate, r_model=lambda: _glm_model(table, start).to_rpy2())


def profile_by_glm(table: Regression, estimate: Estimate, level: float) -> Floats:
    """R's confint, which interpolates the profile with a spline."""
    return call_r("profile_glm", model=_glm_model(table, estimate.coef), level=level)[_positions_in_r(table)]


def solve_by_ppm(table: Regression) -> Estimate:
    """Fit a Berman-Turner table with spatstat's ppm, as a Poisson model of the terms on its quadrature."""
    rows = {"weights": table.weights, "offset": table.offset, "is_event": table.response > 0, "xy": table.xy}
    answer = call_r("fit_ppm", **_columns(table), **rows)
    return estimate_from_r(table, answer, "spatstat", _positions_in_r(table))


def solve_by_mgcv(table: Regression, start: Floats | None = None) -> Estimate:
    """Fit with mgcv::bam, on the table's own bases and penalties. It chooses any open smoothing by REML."""
    intercept, identity = table.intercept_column, np.eye(len(table.names))
    plain = np.array(sorted(table.plain_columns, key=lambda column: column != intercept), dtype=np.intp)
    # R's coefficients are those of `kept`. Each column of `shapes` gives what one of them adds to ours.
    kept, shapes, smooths = [plain], [identity[:, plain]], []
    for penalty in table.penalties:
        free, centred = _centred_shapes(penalty)
        smooths.append(_described(penalty, table.design[:, penalty.columns] @ centred, centred))
        kept.append(penalty.columns.start + free)
        shapes.append(identity[:, penalty.columns] @ centred)
    answer = call_r(
        "fit_bam",
        design=dense(table.design[:, plain]),
        names=np.array([table.names[column] for column in plain], dtype=str),
        intercept=() if intercept is None else 1,
        **_rows(table),
        start=None if start is None else start[np.concatenate(kept)],
        smooths=smooths,
    )
    to_ours = np.hstack(shapes)
    answer |= {"coef": to_ours @ answer["coef"], "covariance": to_ours @ answer["covariance"] @ to_ours.T}
    return replace(
        estimate_from_r(table, answer, "mgcv", np.arange(len(table.names))),
        smoothing=tuple(answer["smoothing"].tolist()),
        smooth_df=tuple(answer["smooth_df"].tolist()),
    )


def estimate_from_r(table: Regression, answer: dict[str, Any], engine: str, positions: Ints) -> Estimate:
    """Read a glm's figures, in which the table's columns stand at `positions`."""
    coef = answer["coef"][positions]
    if np.isnan(coef).any():
        names = name_some(map(repr, compress(table.names, np.isnan(coef))))
        raise FitError(f"R finds the term {names} collinear with the others. Remove it, or centre it.")
    return Estimate(
        coef=coef,
        covariance=Covariance(answer["covariance"]).reordered(positions.tolist()),
        log_likelihood=terms_at(table, coef)[0],
        engine=engine,
        converged=bool(answer["converged"][0]),
        n_iter=int(answer["n_iter"][0]),
        r_model=answer["model"].to_rpy2 if "model" in answer else None,
    )


def _glm_model(table: Regression, start: Floats) -> RHandle:
    return call_r("glm_model", **_columns(table), **_rows(table), start=start)


def _positions_in_r(table: Regression) -> Ints:
    """R puts the intercept first."""
    return np.argsort(np.argsort(np.arange(len(table.names)) != table.intercept_column, kind="stable"))


def _columns(table: Regression) -> dict[str, Any]:
    intercept, names = table.intercept_column, tuple(map(_plain_name, table.names))
    return {"design": table.design, "names": names, "intercept": () if intercept is None else intercept + 1}


def _rows(table: Regression) -> dict[str, Any]:
    weights = np.ones(len(table.response)) if table.weights is None else table.weights
    offset = np.zeros(len(table.response)) if table.offset is None else table.offset
    return {"response": table.response, "weights": weights, "offset": offset, "family": table.family}


def _plain_name(name: str) -> str:
    """A name that R prints and deparses alike in every locale.

    >>> _plain_name("θ_1"), _plain_name("rain (año)"), _plain_name("...")
    ('theta_1', 'rain_ano', 'term')
    """
    letters = unicodedata.normalize("NFKD", name.replace("θ", "theta")).encode("ascii", "ignore").decode()
    return "_".join(re.findall("[A-Za-z0-9]+", letters))[:60] or "term"


def _centred_shapes(penalty: Penalty) -> tuple[Ints, csr_array]:
    """All but one of a smooth's coefficients, and the map from them to all. That one keeps the mean at 0."""
    size, tied = len(penalty.centre), int(penalty.centre.argmax())
    shapes = eye_array(size, format="lil")
    if penalty.n_free == size:
        return np.arange(size), shapes.tocsr()
    free = np.delete(np.arange(size), tied)
    shapes[tied] = -penalty.centre / penalty.centre[tied]
    return free, shapes.tocsr()[:, free]


def _described(penalty: Penalty, basis: Design, shapes: csr_array) -> dict[str, Any]:
    entries = coo_array(basis)
    return {
        "name": "_".join(re.findall(r"\w+", penalty.name, re.ASCII)[1:]),
        "row": entries.row,
        "column": entries.col,
        "value": entries.data,
        "roughness": shapes.T @ penalty.roughness @ shapes,
        "rank": shapes.shape[1] - penalty.unpenalised.shape[1],
        "smoothing": -1.0 if penalty.smoothing is None else penalty.smoothing,
    }
