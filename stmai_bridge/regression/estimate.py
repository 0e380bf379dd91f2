"""What comes out of an engine: coefficients, and a covariance that keeps its digits."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats
from .table import Design, dense

# Below this eigenvalue of the correlations, rounding can change the fourth digit of a variance.
_LEAST_EIGENVALUE = 1e-11

# Speed and memory only.
_ROWS_AT_ONCE = 5_000


@dataclass(frozen=True, eq=False)
class Covariance:
    """V = basis · inner · basisᵀ, where design · basis has columns that are far from collinear.

    Far from the origin, 1, x and x² are nearly collinear, and xᵀ V x is a difference of huge numbers. So each
    product with V takes one factor at a time. A `basis` of None is the identity.

    >>> far = Covariance(np.eye(2), basis=np.array([[1, -1e9], [0, 1]]))
    >>> far.errors_of(np.array([[1, 1e9]]))
    array([1.])
    """

    inner: Floats
    basis: Floats | None = None

    @cached_property
    def matrix(self) -> Floats:
        """V itself. Each entry is accurate, but sums of them may not be."""
        product = self.inner if self.basis is None else self.basis @ self.inner @ self.basis.T
        return (product + product.T) / 2

    @property
    def errors(self) -> Floats:
        """The standard error of each coefficient."""
        return np.sqrt(np.abs(self.matrix.diagonal()))

    def errors_of(self, design: Design) -> Floats:
        """The standard error of design · coefficients, for each row. Columns left off the end count as 0."""
        variances, width = [np.empty(0)], design.shape[1]
        for first in range(0, design.shape[0], _ROWS_AT_ONCE):
            block = design[first : first + _ROWS_AT_ONCE]
            block = block if self.basis is None else block @ self.basis[:width]
            inner = self.inner[: block.shape[1], : block.shape[1]]
            variances.append(((block @ inner) * dense(block)).sum(axis=1))
        return np.sqrt(np.maximum(np.concatenate(variances), 0))

    def times(self, columns: Floats) -> Floats:
        """V · columns."""
        if self.basis is None:
            return self.inner @ columns
        return self.basis @ (self.inner @ (self.basis.T @ columns))

    def root(self) -> Floats:
        """A matrix whose product with its transpose is V, which smooths make singular."""
        errors = np.sqrt(self.inner.diagonal())
        values, vectors = np.linalg.eigh(self.inner / errors / errors[:, None])
        root = errors[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        return np.asarray(root if self.basis is None else self.basis @ root)

    def reordered(self, order: list[int]) -> "Covariance":
        """The covariance of the coefficients at those positions."""
        if self.basis is None:
            return Covariance(self.inner[np.ix_(order, order)])
        return Covariance(self.inner, self.basis[order])

    def has_lost_digits(self, positions: list[int]) -> bool:
        """Whether it is a bare matrix, in which the coefficients at those positions are too alike."""
        if self.basis is not None:
            return False
        own = self.reordered(positions)
        correlations = own.matrix / np.maximum(own.errors * own.errors[:, None], 1e-300)
        return bool(np.linalg.eigvalsh(correlations).min(initial=1) < _LEAST_EIGENVALUE)


@dataclass(frozen=True, eq=False)
class Estimate:
    """An engine's answer. Unless `converged`, the figures are where it gave up, and are no result.

    `covariance` is the inverse information, which treats the rows as independent. `diverging` names the
    coefficients that run to infinity. With smooths the information includes their penalties, the log
    likelihood does not, and each smooth has its `smoothing` and its effective degrees of freedom.
    `r_model` gives R's model as an rpy2 object. It is None for the "python" engine, and after pickling.
    """

    coef: Floats
    covariance: Covariance
    log_likelihood: float
    engine: str
    converged: bool = True
    diverging: tuple[str, ...] = ()
    n_iter: int = 0
    r_model: Callable[[], Any] | None = field(default=None, repr=False)
    smoothing: tuple[float, ...] = ()
    smooth_df: tuple[float, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        # The R object is many times the size of the table, and would need R wherever it is unpickled.
        return self.__dict__ | {"r_model": None}
