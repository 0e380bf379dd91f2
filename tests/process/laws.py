"""Checks of a sampler's law. Each gives z-scores, which are standard normal when the law is right."""

import numpy as np
import shapely
from scipy.spatial.distance import pdist

import stmai_bridge as st

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))
WIDE, NARROW = [(0.08, 0.1), (0.14, 0.16)], [(0.03, 0.03), (0.05, 0.05)]
# λ, scales, θ, then the mean and standard error of the count and of the close pairs, from other samplers:
# a Gibbs sampler on auxiliary Poisson points (WIDE), and plain Metropolis-Hastings on pixels (NARROW).
REFERENCE = [
    (100, WIDE, [-1.5, 2], (183.91, 0.15), (48.27, 0.11)),
    (100, WIDE, [1.5, -2], (62.84, 0.07), (7.54, 0.03)),
    (50, NARROW, [-5, 5], (79.6, 0.3), (0.99, 0.03)),
    (50, NARROW, [5, -5], (41.6, 0.2), (0.06, 0.01)),
]
RING = st.Window(
    shapely.Polygon([(0, 0), (3, 0), (2.5, 2), (0, 2.4)], [[(1, 0.6), (2, 0.8), (1.2, 1.6)]]), (2, 5)
)


def z_score(values, expected, expected_error=0.0):
    return (np.mean(values) - expected) / np.hypot(
        np.std(values, ddof=1) / np.sqrt(len(values)), expected_error
    )


def close_pairs(events, scale):
    xyt = events.coords
    return int(((pdist(xyt[:, :2]) <= scale[0]) & (pdist(xyt[:, 2:]) <= scale[1])).sum())


def reference_statistics(row, method, n, **options):
    intensity, scales, theta = row[:3]
    patterns = st.AreaInteractionProcess(CUBE, scales, intensity, theta).simulate_many(n, method, **options)
    return [len(events) for events in patterns], [close_pairs(events, scales[0]) for events in patterns]


def reference_scores(row, method, n):
    counts, pairs = reference_statistics(row, method, n, random_state=1)
    return np.array([z_score(counts, *row[3]), z_score(pairs, *row[4])])


def slope(x, y, t):
    """Varies in space and time, and is zero in a corner."""
    return np.where((x < 0.8) & (y > 1.5), 0.0, 0.5 + 0.6 * x + 0.4 * (t - 2))


def poisson_scores(method, n):
    """At θ = 0 the count has mean and variance λ|W|, and the events are uniform."""
    process = st.AreaInteractionProcess(CUBE, [(0.2, 0.2)], intensity=6, theta=[0])
    patterns = process.simulate_many(n, method, random_state=2)
    counts = np.array([len(events) for events in patterns])
    x = np.concatenate([events.coords[:, 0] for events in patterns])
    return np.array([z_score(counts, 6), z_score((counts - 6) ** 2, 6), z_score(x < 0.25, 0.25)])


def gnz_scores(method, n):
    """Georgii-Nguyen-Zessin: E Σ h(x_i; x∖x_i) = E ∫ h(u; x) λ(u; x) du, for h = 1, x, t and each S_j."""
    scales = [(0.25, 0.3), (0.45, 0.6)]
    process = st.AreaInteractionProcess(RING, scales, slope, theta=[-1.2, 1.6])
    rng, differences = np.random.default_rng(3), []
    for events in process.simulate_many(n, method, random_state=rng):
        at = RING.sample(200, rng)
        on_events = np.column_stack(
            [np.ones(len(events)), events.coords[:, ::2], st.uncovered_volume(events, scales)]
        )
        on_points = np.column_stack([np.ones(len(at)), at[:, ::2], st.uncovered_volume(events, scales, at)])
        weights = process.conditional_intensity(events, at) * RING.volume / len(at)
        assert (slope(*events.coords.T) > 0).all()
        differences.append(on_events.sum(axis=0) - weights @ on_points)
    return np.array([z_score(column, 0) for column in np.transpose(differences)])
