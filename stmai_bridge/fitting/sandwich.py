"""What the sandwich variances share: the pairs of events that interact, and mending an impossible result."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..interactions.protocol import PairChanges
from ..messages import Message


class NegativeVariance(Message):
    """The pairs of events leave some combination of the coefficients with no variance."""


NEGATIVE_PART = NegativeVariance(
    "The sums over pairs of events leave a combination of the coefficients with little or no variance, as "
    "happens when few events interact or the model fits badly. The variance under independence stands in for "
    "it. Check the fit."
)


def mended(
    variance: Floats, independent: Floats, least: float, stand_in: float = 1.0
) -> tuple[Floats, float, bool]:
    """Mend the directions in which a variance is under `least` times what independent events would give.

    Sums over pairs can be negative by chance. Such a direction gets `stand_in` times the latter.
    Returns the variance, the trace of its ratio to that of independence, and whether it changed.

    >>> mended(np.diag([8.0, -1.0]), np.diag([4.0, 9.0]), 0.25)[0].diagonal().round(9)
    array([8., 9.])
    """
    root = np.linalg.cholesky(independent)
    whiten = np.linalg.inv(root)
    inflations, directions = np.linalg.eigh(whiten @ (variance + variance.T) @ whiten.T / 2)
    is_low, directions = inflations < least, root @ directions
    inflations[is_low] = stand_in
    return (directions * inflations) @ directions.T, float(inflations.sum()), bool(is_low.any())


def at_least(matrix: Floats, least: float) -> Floats:
    """A symmetric matrix, with its smaller eigenvalues raised to `least`."""
    raised, _, _ = mended(matrix, np.eye(len(matrix)), least, least)
    return raised


def merged_changes(pairs: Sequence[PairChanges], n_events: int) -> PairChanges:
    """The pairs of events that interact in any term, and a row of changes for each term."""
    keys = [first.astype(np.int64) * n_events + second for first, second, _ in pairs]
    every = np.sort(np.concatenate([np.empty(0, dtype=np.int64), *keys]))
    distinct = every[np.diff(every, prepend=-1) > 0]  # several times faster than np.unique
    shares = np.zeros((len(pairs), len(distinct)))
    for share, key, (_, _, change) in zip(shares, keys, pairs, strict=True):
        share[np.searchsorted(distinct, key)] = change
    return PairChanges(distinct // n_events, distinct % n_events, shares)
