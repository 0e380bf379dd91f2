"""The "mgcv" engine: R's bam fits a table with smooths, on the table's own bases and penalties."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array

from ...arrays import Floats, Ints
from ...regression.estimate import Estimate
from ...regression.table import Design, Penalty, Regression, dense
from .regressions import estimate_from_r
from .session import call_r


def solve_by_mgcv(table: Regression, start: Floats | None = None) -> Estimate:
    """Fit with mgcv::bam. It chooses by REML any smoothing parameter that the table leaves open."""
    intercept, n_rows = table.intercept_column, len(table.response)
    plain = np.array(sorted(table.plain_columns, key=lambda column: column != intercept), dtype=np.intp)
    # R's coefficients are those of `kept`. Each column of `shapes` gives what one of them adds to ours.
    kept, shapes, smooths = [plain], [np.eye(len(table.names))[:, plain]], []
    for penalty in table.penalties:
        free, centred = _centred_shapes(penalty)
        smooths.append(_described(penalty, table.design[:, penalty.columns] @ centred, centred))
        kept.append(penalty.columns.start + free)
        shapes.append(np.zeros((len(table.names), len(free))))
        shapes[-1][penalty.columns] = centred.toarray()
    answer = call_r(
        "fit_bam",
        design=dense(table.design[:, plain]),
        names=np.array([table.names[column] for column in plain], dtype=str),
        intercept=() if intercept is None else 1,
        response=table.response,
        weights=np.ones(n_rows) if table.weights is None else table.weights,
        offset=np.zeros(n_rows) if table.offset is None else table.offset,
        family=table.family,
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
