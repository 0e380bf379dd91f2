import functools

import numpy as np

import stmai_bridge as st
from stmai_bridge.interactions import Area
from tests.fitting.helpers import CUBE

SCALES = [(0.03, 0.03)]
ANY_AND_SAME = Area(SCALES) + Area(SCALES, among="same")
BOTH_WAYS = Area(SCALES, among=("A", "B")) + Area(SCALES, among=("B", "A"))


def joined(**points):
    labels = np.repeat(list(points), list(map(len, points.values())))
    return st.PointPattern(np.vstack(list(points.values())), CUBE, types=labels)


@functools.cache
def a_raises_b():
    process = st.SequentialProcess(CUBE, BOTH_WAYS, {"A": lambda x, y, t: 300 * np.exp(x), "B": 250}, [3, 0])
    return process.simulate(random_state=0)


@functools.cache
def two_strains():
    """Each is in pairs and triples of its own."""
    rng, points = np.random.default_rng(0), {}
    for label in "AB":
        own = CUBE.sample(200, rng)[rng.integers(200, size=200)] + rng.normal(0, 0.012, (200, 3))
        points[label] = own[CUBE.contains(own)]
    return joined(**points)


def by_permutation(events, interaction=ANY_AND_SAME, **options):
    return st.GibbsEstimator(interaction, method="permutation", engine="python", **options).fit(events)
