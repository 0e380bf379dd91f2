"""Searches for neighbours that several kinds of term share."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.neighbours import CellIndex, Neighbours, close_pairs
from ..geometry.scales import Scale

# Speed and memory only.
PAIRS_AT_ONCE = 40_000
_CAPS = (24, 120, 600)


def all_pairs(chunks: Iterable[Neighbours]) -> Ints:
    """The result of a whole search, as a row of queries and a row of points."""
    pairs = [(found.query + found.queries.start, found.point) for found in chunks]
    return np.concatenate([np.empty((2, 0), dtype=np.intp), *pairs], axis=1)


def neighbour_pairs(xyt: Floats, size: Scale) -> Ints:
    """The pairs i < j that are within the radius and the lag, as a row of i and a row of j."""
    places = np.ascontiguousarray(xyt.T)
    pairs = all_pairs(CellIndex(places, *size).search(places))
    return pairs.compress(pairs[0] < pairs[1], axis=1)


def sampled_counts(xyt: Floats, size: Scale, most: int) -> Ints:
    """For up to that many of the events, how many are within the size, counting the event itself."""
    sample = xyt[:: len(xyt) // most + 1]
    counts = [np.bincount(rows, minlength=len(sample)) for rows, _ in close_pairs(sample, xyt, *size)]
    return np.asarray(sum(counts))


def without(found: Neighbours, own: Ints) -> Neighbours:
    """Leave one point out of each query's list. `own` has a point for each query of the chunk, or −1."""
    if own.max(initial=-1) < 0:
        return found
    return found.take((found.point != own[found.query]).nonzero()[0])


def growing_lists(
    index: CellIndex, centres: Floats, is_open: Bools, group: Ints | None = None, caps: Iterable[int] = _CAPS
) -> Iterator[tuple[Ints, Neighbours]]:
    """Ever longer lists of neighbours for the centres that are open, with the rows of those centres.

    In a crowd, the nearest few usually settle a question. The caller then clears that row of `is_open`.
    """
    for cap in *caps, None:
        pending = is_open.nonzero()[0]
        for found in index.search(
            centres.take(pending, axis=1), None if group is None else group[pending], cap
        ):
            rows = pending[found.queries]
            yield rows, found
            is_open[rows[found.complete]] = False
