"""Windows and patterns that the geometry tests share."""

import warnings

import numpy as np
import shapely

import stmai_bridge as st

BAY = shapely.from_wkt(
    "MULTIPOLYGON (((0 0, 4 0, 4 4, 2.2 4, 2 1.5, 1.8 4, 0 4, 0 0), (0.7 0.7, 1.2 0.8, 0.9 1.3, 0.7 0.7)),"
    "((4.5 1, 4.5 1.4, 4.2 1.4, 4.2 1, 4.5 1)))"
)


def pattern(xyt, window):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", st.DataWarning)
        return st.PointPattern(xyt, window)


def random_window(rng):
    """A star with a hole, in either orientation."""
    angles = (np.arange(12) + rng.random(12)) * np.pi / 6
    star = rng.uniform(1.2, 2.5, (12, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    star = star[:: rng.choice([-1, 1])]
    return st.Window(shapely.Polygon(star, [star * 0.2]), t=(1, rng.uniform(2, 6)))


def lattice_layout(rng, step, n_events, n_points, origin=0.0):
    """Tangents, ties, shared addresses, repeats, and points on edges and corners."""
    region = shapely.box(0, 0, 6, 6) - shapely.box(2, 2, 3, 4) - shapely.Polygon([(4, 6), (6, 6), (6, 4)])
    window = st.Window(shapely.transform(region, lambda xy: xy * step + origin), t=(0, 4 * step))
    grid = rng.integers(0, [7, 7, 5], (20 * (n_events + n_points), 3)) * step + [origin, origin, 0]
    grid = grid[window.contains(grid)]
    return pattern(grid[:n_events], window), grid[n_events : n_events + n_points]
