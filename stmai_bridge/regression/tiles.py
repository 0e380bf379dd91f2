"""Fast weighted cross-products of a design that has one wide, sparse block of columns."""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats


class Tiles:
    """The design's rows, grouped by the first column of the wide block that they use.

    The rows of a group, or tile, share a few columns. So each tile is a small dense matrix, whose
    cross-product is many times faster than that of a general sparse one.

    >>> design = csr_array([[1.0, 2, 0], [1, 0, 3]])
    >>> Tiles(design, slice(1, 3)).cross_product(np.ones(2)).tolist()
    [[2.0, 2.0, 3.0], [2.0, 4.0, 0.0], [3.0, 0.0, 9.0]]
    """

    def __init__(self, design: csr_array, wide: slice) -> None:
        n_rows, self._size = design.shape
        columns, counts = design.indices, np.diff(design.indptr)
        in_block = (columns >= wide.start) & (columns < wide.stop)
        first = np.zeros(n_rows, dtype=np.intp)
        filled = counts > 0
        first[filled] = np.minimum.reduceat(
            np.where(in_block, columns, wide.stop), design.indptr[:-1][filled]
        )
        _, tile, sizes = np.unique(first, return_inverse=True, return_counts=True)
        self._order = np.argsort(tile, kind="stable")
        self._bounds = list(pairwise([0, *np.cumsum(sizes).tolist()]))

        used = np.zeros((len(sizes), self._size), dtype=bool)
        slots = np.repeat(tile * self._size, counts) + columns
        used.ravel()[slots] = True
        places = used.cumsum(axis=1, dtype=np.int32) - 1
        width = int(places[:, -1].max()) + 1
        sorted_row = np.empty(n_rows, dtype=np.intp)
        sorted_row[self._order] = np.arange(n_rows)
        self._rows = np.zeros((n_rows, width))
        self._rows.ravel()[np.repeat(sorted_row * width, counts) + places.ravel()[slots]] = design.data
        # A tile with fewer columns than the widest has zeros at its end, which may be added anywhere.
        own = np.zeros((len(sizes), width), dtype=np.intp)
        which, column = used.nonzero()
        own[which, places[which, column]] = column
        self._targets = (own[:, :, None] * self._size + own[:, None, :]).ravel()

    def cross_product(self, weights: Floats) -> Floats:
        """Xᵀ diag(weights) X, for weights that are not negative."""
        roots, width = np.sqrt(weights[self._order])[:, None], self._rows.shape[1]
        products = np.empty((len(self._bounds), width, width))
        for product, (start, stop) in zip(products, self._bounds, strict=True):
            scaled = self._rows[start:stop] * roots[start:stop]
            np.dot(scaled.T, scaled, out=product)
        summed = np.bincount(self._targets, products.ravel(), self._size**2)
        return np.asarray(summed, dtype=float).reshape(self._size, self._size)
