"""Checks of a sampler's law. Each gives z-scores, which are standard normal when the law is right."""

import numpy as np
import shapely
from scipy.spatial.distance import pdist
from shapely.affinity import translate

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


def side_by_side(window, parts, gap):
    """A window of one copy for each array, a gap apart along x, and the points moved into their copies."""
    shifts = np.arange(len(parts))[:, None] * [np.ptp(window.bounds[:, 0]) + gap, 0, 0]
    copies = [translate(window.polygon, shift) for shift in shifts[:, 0]]
    return st.Window(shapely.union_all(copies), window.t), np.vstack(list(map(np.add, parts, shifts)))


def gnz_sides(process, patterns, n_points=200):
    """Georgii-Nguyen-Zessin: E Σ h(x_i; x∖x_i) = E ∫ h(u; x) λ(u; x) du, for h = 1, x, t and each T_j.

    Each side has a row for each pattern. The patterns lie out of each other's reach in one wide window,
    since one large call for the statistics is far quicker than many small ones.
    """
    window, given, rng = process.window, process._parameters.given, np.random.default_rng(30)
    own = [events.coords for events in patterns]
    at = [window.sample(n_points, rng) for _ in patterns]
    gap = 2 * process.interaction.reach.radius
    wide, events = side_by_side(given.window, own, gap)
    fixed, points = (side_by_side(given.window, parts, gap)[1] for parts in ([given.coords] * len(own), at))
    n, xyt = len(events), np.vstack([*own, *at])
    every = st.PointPattern(np.vstack([events, fixed]), wide)
    columns, allowed = process.interaction.statistics(every, np.arange(n), points)
    rates = process.trend(xyt) * np.exp(columns @ process.theta) * allowed
    assert (rates[:n] > 0).all()
    h = np.column_stack([np.ones(len(xyt)), xyt[:, ::2], columns])
    sums = [part.sum(axis=0) for part in np.split(h[:n], np.cumsum([len(part) for part in own[:-1]]))]
    integrands = (rates[n:, None] * h[n:]).reshape(len(own), n_points, -1)
    return np.array(sums), window.volume * integrands.mean(axis=1)


def gnz_scores(method, n):
    process = st.AreaInteractionProcess(RING, [(0.25, 0.3), (0.45, 0.6)], slope, theta=[-1.2, 1.6])
    sums, integrals = gnz_sides(process, process.simulate_many(n, method, random_state=3))
    return np.array([z_score(column, 0) for column in (sums - integrals).T])
