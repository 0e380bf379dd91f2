"""The one guard against overflow in exp."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats

# A third of the largest exponent that a float holds, so that the square of a capped value, times a weight or
# a count, is still finite. No rate or ratio of a usable model comes near it.
_LARGEST_EXPONENT = float(np.log(np.finfo(float).max)) / 3


def capped_exp(exponents: ArrayLike) -> Floats:
    """exp, held at about 10¹⁰³.

    >>> capped_exp([0, 1e6]) > 1e100
    array([False,  True])
    """
    return np.exp(np.minimum(exponents, _LARGEST_EXPONENT))
