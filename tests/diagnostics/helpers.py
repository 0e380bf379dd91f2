import numpy as np
import shapely

import stmai_bridge as st

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))
# An L with a hole, and an island.
REGION = shapely.MultiPolygon(
    [
        shapely.Polygon(
            [(0, 0), (10, 1), (9, 5), (5, 4.5), (4, 9), (0.5, 8)], [[(1.5, 1.5), (3.5, 2), (2, 4)]]
        ),
        shapely.Point(7.5, 7.5).buffer(1.4, 4),
    ]
)
POLYGON = st.Window(REGION, t=(10, 30))


def slope(x, y, t):
    return 0.05 + 0.04 * x + 0.005 * (t - 10)


def poisson(window, intensity, bound, rng):
    points = window.sample(rng.poisson(bound * window.volume), rng)
    if callable(intensity):
        points = points[rng.random(len(points)) * bound < intensity(*points.T)]
    return st.PointPattern(points, window)


def clusters(window, n_parents, size, radius, lag, seed):
    """Children spread evenly over a cylinder around each parent."""
    rng = np.random.default_rng(seed)
    parents = np.repeat(window.sample(n_parents, rng), size, axis=0)
    distance, angle = radius * np.sqrt(rng.random(len(parents))), 2 * np.pi * rng.random(len(parents))
    points = parents + np.column_stack(
        [distance * np.cos(angle), distance * np.sin(angle), rng.uniform(-lag, lag, len(parents))]
    )
    return st.PointPattern(points[window.contains(points)], window)


def errors_off(samples, truth):
    """How many standard errors the mean of the samples is from the truth."""
    samples = np.asarray(samples, dtype=float)
    return (samples.mean(axis=0) - truth) / (samples.std(axis=0, ddof=1) / np.sqrt(len(samples)))
