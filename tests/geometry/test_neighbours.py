import numpy as np
from hypothesis import given
from hypothesis import strategies as draw
from scipy.spatial.distance import cdist

from stmai_bridge.geometry.neighbours import CellIndex, close_pairs
from stmai_bridge.geometry.ragged import order_of, order_within
from stmai_bridge.interactions.counting import all_pairs


@given(
    draw.integers(0, 2**32),
    draw.integers(0, 400),
    draw.sampled_from([1e-9, 0.3, 1, 2, 5, 50]),
    draw.sampled_from([1e-9, 1, 3, np.inf]),
    draw.booleans(),
)
def test_close_pairs_are_those_of_a_full_search(seed, n, radius, lag, on_lattice):
    rng = np.random.default_rng(seed)
    points, others = rng.uniform(-3, 15, (300, 3)) + 1e6, rng.uniform(0, 12, (n, 3)) + 1e6
    if on_lattice:
        points, others = points.round(), others.round()
    found = [pair for i, j in close_pairs(points, others, radius, lag) for pair in zip(i, j, strict=True)]
    near = (cdist(points[:, :2], others[:, :2]) <= radius) & (cdist(points[:, 2:], others[:, 2:]) <= lag)
    assert sorted(found) == list(zip(*near.nonzero(), strict=True))
    halved = CellIndex(others.T.copy(), 2 * radius, 2 * lag).search(points.T.copy(), share=0.5)
    assert sorted(zip(*all_pairs(halved), strict=True)) == sorted(found)


@given(draw.integers(0, 2**32), draw.integers(0, 3000), draw.sampled_from([1, 40, 2**20, 2**40]))
def test_the_quick_sorts_are_stable_sorts(seed, n, n_groups):
    rng = np.random.default_rng(seed)
    group, fraction = rng.integers(0, n_groups, n), rng.integers(0, 1001, n) / 1000
    np.testing.assert_array_equal(order_of(group), group.argsort(kind="stable"))
    np.testing.assert_array_equal(order_within(group, n_groups, fraction), np.lexsort((fraction, group)))
