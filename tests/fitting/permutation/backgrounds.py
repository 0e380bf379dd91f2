"""Independent events on uneven backgrounds."""

import functools

import numpy as np

import stmai_bridge as st
from benchmarks import towns
from tests.fitting.helpers import CUBE


@functools.cache
def independent(shape, n, bound, seed=0):
    """Independent events whose rate is proportional to a shape, by thinning."""
    rng = np.random.default_rng(seed)
    points = CUBE.sample(n * bound, rng)
    return st.PointPattern(points[bound * rng.random(len(points)) < shape(*points.T)], CUBE)


def in_towns(seed=0, n=400):
    return independent(towns.background, n, 20, seed)


def drifting(x, y, t):
    return np.exp(12 * (x - 0.5) * (t - 0.5))
