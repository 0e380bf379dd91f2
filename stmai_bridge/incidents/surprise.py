"""How far a count of pairs is from chance."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import rel_entr

from ..arrays import Floats

# In standard errors. The first allows for having tried many sizes. The second is for a single size, or for
# evidence that has other evidence beside it.
CLEAR, LIKELY = 3.5, 2.5


def surprise(count: ArrayLike, others: ArrayLike, odds: ArrayLike) -> Floats:
    """The signed root of the binomial deviance, for a count that should stand to the others at those odds.

    It is about a standard normal variable, also where the counts are small.

    >>> surprise([50, 60], [50, 40], 1).round(1)
    array([0., 2.])
    """
    total = np.add(count, others)
    expected = total * np.divide(odds, np.add(odds, 1))
    deviance = 2 * (rel_entr(count, expected) + rel_entr(others, total - expected))
    return np.asarray(np.sign(count - expected) * np.sqrt(np.maximum(deviance, 0)))
