"""Finding collinear terms, and working around nearly collinear ones."""

from dataclasses import replace
from itertools import compress

import numpy as np
from scipy.sparse import csr_array, issparse

from ..arrays import Floats
from ..errors import FitError, name_some
from .table import Regression, dense

# The information squares the design's condition number, and half the digits of a float are left at this.
_LEAST_EIGENVALUE = 1e-7
# A term with less than this share of its own, beside the others, is rounding error to five digits.
_LEAST_INDEPENDENT_SHARE = 1e-11


def is_well_conditioned(information: Floats) -> bool:
    """Whether Newton's equations can be solved as they stand, whatever the units of the terms."""
    size = np.sqrt(information.diagonal())
    if not (np.isfinite(information).all() and size.all()):
        return False
    return bool(np.linalg.eigvalsh(information / size / size[:, None]).min(initial=1) > _LEAST_EIGENVALUE)


def conditioned(table: Regression) -> tuple[Regression, Floats | None]:
    """The table with the design · B, whose plain columns are far from collinear, and B if it needs one."""
    plain = table.plain_columns
    columns = dense(table.design[:, plain]) if table.penalties else table.design
    if is_well_conditioned(columns.T @ columns):
        return table, None
    basis, names = np.eye(len(table.names)), [table.names[j] for j in plain]
    basis[np.ix_(plain, plain)] = orthonormal_basis(replace(table, design=columns, names=names, penalties=()))
    design = table.design @ (csr_array(basis) if issparse(table.design) else basis)
    return replace(table, design=design), basis


def orthonormal_basis(table: Regression) -> Floats:
    """The matrix B for which design · B has orthonormal columns. Collinear terms are a FitError."""
    n_terms = len(table.names)
    triangle = np.zeros((n_terms, n_terms))
    for rows in table.row_blocks():
        block = table.design[rows] if table.weights is None else table.design[rows][table.weights[rows] > 0]
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))
    size = np.hypot.reduce(triangle, axis=0)
    if not size.all():
        names = name_some(map(repr, compress(table.names, size == 0)))
        raise FitError(
            f"The term {names} is zero throughout the quadrature, so the data cannot identify it. Remove it."
        )
    triangle /= size
    dependent = np.flatnonzero(np.abs(triangle.diagonal()) < _LEAST_INDEPENDENT_SHARE)
    if len(dependent):
        column = dependent[0]
        shares = np.abs(np.linalg.solve(triangle[:column, :column], triangle[:column, column]))
        others = name_some(map(repr, compress(table.names, shares > 1e-8 * shares.max())))
        raise FitError(
            f"The term {table.names[column]!r} is collinear with {others}, so the data cannot tell them "
            "apart. Remove one of them, or centre a variable that is large beside its spread."
        )
    return np.linalg.inv(triangle) / size[:, None]
