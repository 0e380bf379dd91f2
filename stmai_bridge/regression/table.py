"""What goes into an engine."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array, hstack, issparse

from ..arrays import Floats, Ints
from ..errors import name_some
from ..messages import Message, rows_named
from .tiles import Tiles

# A design is a sparse matrix if it has smooths, and an array if not.
Design: TypeAlias = Floats | csr_array

# Speed and memory only.
_BLOCK_ROWS = 16_384


def dense(design: Design) -> Floats:
    """A design as an array. With a smooth of x and y that takes 7 kB a row, so take a few columns first."""
    return design if isinstance(design, np.ndarray) else np.asarray(design.toarray())


def with_columns(design: Design, columns: Floats) -> Design:
    """A design with more columns at its end."""
    if not isinstance(design, np.ndarray):
        return hstack([design, csr_array(columns)], format="csr")
    both = np.empty((len(design), design.shape[1] + columns.shape[1]), order="F")
    both[:, : design.shape[1]], both[:, design.shape[1] :] = design, columns
    return both


class Penalty(NamedTuple):
    """What keeps a smooth's coefficients β smooth: ½ smoothing · βᵀ roughness β comes off the log likelihood.

    `unpenalised` has a column for each shape, other than a constant, that costs nothing. `centre` · β is held
    at 0, since the intercept sets the level. A penalty on other coefficients than a smooth's has a centre of
    zeros, which holds nothing. A `smoothing` of None is chosen from the data.
    """

    name: str
    columns: slice
    roughness: Floats
    unpenalised: Floats
    centre: Floats
    smoothing: float | None

    @property
    def n_free(self) -> int:
        """How many of the coefficients can vary."""
        return len(self.centre) - bool(self.centre.any())


@dataclass(frozen=True, eq=False)
class Regression:
    """A weighted regression with a canonical link and no dispersion.

    With η = design · coef + offset, the log likelihood is Σ w (y η − b(η)), where b(η) is exp η for
    "poisson" and log(1 + exp η) for "binomial". The design holds its own intercept column, and
    column order ("F") is the fastest. Only the "spatstat" engine reads the places `xy`.
    With `penalties`, one for each smooth, the design may be sparse.
    """

    design: Design
    names: Sequence[str]
    response: Floats
    family: str
    weights: Floats | None = None
    offset: Floats | None = None
    xy: Floats | None = None
    penalties: Sequence[Penalty] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", tuple(self.names))
        for part in ("design", "response", "weights", "offset"):
            if getattr(self, part) is not None:
                self._store(part)
        if self.weights is not None and self.weights.min() < 0:
            negative = name_some(np.flatnonzero(self.weights < 0))
            raise ValueError(f"Weights must not be negative, and are in rows {negative}.")
        if self.response.min() < 0 or (self.family == "binomial" and self.response.max() > 1):
            raise ValueError(f"The response is outside the range of the {self.family} family.")

    @property
    def intercept_column(self) -> int | None:
        """The position of the first column of ones, if there is one."""
        candidates = np.flatnonzero(dense(self.design[:1]) == 1).tolist()
        return next((j for j in candidates if (dense(self.design[:, j : j + 1]) == 1).all()), None)

    @property
    def plain_columns(self) -> Ints:
        """The positions of the columns that belong to no smooth."""
        plain = np.ones(len(self.names), dtype=bool)
        for penalty in self.penalties:
            plain[penalty.columns] = False
        return np.flatnonzero(plain)

    def with_smoothing(self, smoothing: Sequence[float | None]) -> "Regression":
        """The same table with other smoothing parameters. None leaves one to be chosen."""
        pairs, table = zip(self.penalties, smoothing, strict=True), copy(self)
        object.__setattr__(table, "penalties", tuple(p._replace(smoothing=value) for p, value in pairs))
        return table

    def cross_product(self, weights: Floats) -> Floats:
        """Xᵀ diag(weights) X."""
        if isinstance(self.design, np.ndarray):
            blocks = ((self.design[rows], weights[rows]) for rows in self.row_blocks())
            return np.asarray(sum((block.T * each) @ block for block, each in blocks))
        return self._tiles.cross_product(weights)

    def row_blocks(self) -> Iterator[slice]:
        """Slices that cover the table."""
        return (slice(first, first + _BLOCK_ROWS) for first in range(0, len(self.response), _BLOCK_ROWS))

    @cached_property
    def _tiles(self) -> Tiles:
        return Tiles(self.design, max(self.penalties, key=lambda penalty: len(penalty.centre)).columns)

    def _store(self, part: str) -> None:
        """Keep a part of the table as floats, all of which must be finite."""
        values = getattr(self, part)
        values = values if self.penalties and issparse(values) else np.asarray(values, dtype=float)
        if not np.isfinite(values.data if issparse(values) else values).all():
            bad = ~np.isfinite(dense(values)).reshape(values.shape[0], -1)
            column = int(bad.any(axis=0).argmax())
            what = f"term {self.names[column]!r}" if part == "design" else part
            template = (
                "The {what} is NaN or infinite in {rows} of the quadrature. It must be finite throughout "
                "the window."
            )
            raise ValueError(Message(template, what=what, rows=rows_named(np.flatnonzero(bad[:, column]))))
        object.__setattr__(self, part, values)
