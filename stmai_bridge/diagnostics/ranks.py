"""The global envelope by extreme rank length (Myllymäki, Mrkvička, Grabarnik, Seijo and Hahn 2017)."""

from typing import Any, NamedTuple

import numpy as np
from scipy.stats import rankdata

from ..arrays import Floats
from ..fitting.intervals import check_level


class RankEnvelope(NamedTuple):
    """The p-value, the envelope's two sides, and the median of the simulated curves."""

    p_value: float
    lower: Floats
    upper: Floats
    central: Floats


def rank_envelope(observed: Any, simulated: Any, level: float = 0.95) -> RankEnvelope:
    """Test whether one curve, of any shape, is like those along the first axis of `simulated`.

    Each value is ranked among all the curves, from whichever end is nearer. A curve is more extreme than
    another if its least rank is less; ties go to the next least, and so on. The p-value is the share of the
    curves at least as extreme as the observed one. The envelope is the hull of the curves that would not be
    rejected, so the observed curve can leave it only if p ≤ 1 − level.

    >>> rank_envelope([9, 9], np.random.default_rng(0).random((19, 2))).p_value
    0.05
    """
    require_enough(len(simulated), level)
    if np.size(observed) == 0 or any(np.shape(curve) != np.shape(observed) for curve in simulated):
        raise ValueError(
            f"The summary is empty, or its shape differs between patterns: it is {np.shape(observed)} for "
            "the data. Every pattern must give the same number of values, and at least one."
        )
    curves = np.array([observed, *simulated], dtype=float)
    if np.isnan(curves).any():
        raise ValueError("The summary is NaN for some pattern. It must be a number everywhere, to be ranked.")
    from_below = rankdata(curves.reshape(len(curves), -1), axis=0)
    ranks = np.sort(np.minimum(from_below, len(curves) + 1 - from_below), axis=1)
    _, position, ties = np.unique(ranks, axis=0, return_inverse=True, return_counts=True)
    p_values = np.cumsum(ties)[position.ravel()] / len(curves)
    ordinary = curves[~rejects(p_values, level)]
    central = np.median(curves[1:], axis=0)
    return RankEnvelope(float(p_values[0]), ordinary.min(axis=0), ordinary.max(axis=0), central)


def rejects(p_value: Any, level: float) -> Any:
    """Whether p ≤ 1 − level, which floating point alone gets wrong for 0.1 and 0.9."""
    return p_value <= 1 - level + 1e-12


def require_enough(n_simulations: int, level: float) -> None:
    """Refuse a test that could never reject."""
    check_level(level)
    if n_simulations < 1 or not rejects(1 / (n_simulations + 1), level):
        raise ValueError(
            f"With {n_simulations} simulations the test can never reject at level {level:g}. "
            f"Use at least {int(np.ceil(1 / (1 - level) - 1 - 1e-9))}."
        )
