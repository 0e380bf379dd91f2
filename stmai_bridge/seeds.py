"""Turning a user's `random_state` into a generator."""

import numpy as np

from .arrays import Seed


def generator_of(random_state: Seed) -> np.random.Generator:
    """NumPy's generator for a seed, or an error that names the option."""
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            f"random_state={random_state!r} is not a seed. Give a whole number from 0, a NumPy generator, "
            "or None."
        ) from None
