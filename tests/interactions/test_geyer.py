"""The Geyer term against its definition, by brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as hs
from scipy.spatial.distance import cdist

import stmai_bridge as st
from stmai_bridge.geometry.neighbours import CellIndex
from stmai_bridge.interactions import Geyer

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))
SEEDS, SATURATIONS = hs.integers(0, 10_000), hs.sampled_from([0.4, 1, 2.5, 3, 20, 1e9])


def total(term, xyt):
    near = (cdist(xyt[:, :2], xyt[:, :2]) <= term.radius) & (cdist(xyt[:, 2:], xyt[:, 2:]) <= term.lag)
    return np.minimum(near.sum(axis=1) - 1, term.saturation).sum()


def cluster(n, seed):
    """A dense core, a fringe and some lone events. A few events are repeated."""
    rng = np.random.default_rng(seed)
    xyt = (0.5 + rng.normal(size=(n, 3)) * rng.choice([0.02, 0.08, 0.3], (n, 1))).clip(0, 1)
    return rng.permutation(np.concatenate([xyt, xyt[: n // 20]]))


@given(SEEDS, SATURATIONS, hs.sampled_from([0, 1, 12, 150]))
def test_every_route_to_the_statistic_gives_the_rise_in_the_total(seed, saturation, n):
    term, xyt, points = Geyer(0.1, 0.15, saturation), cluster(n, seed), cluster(4, seed + 1)
    rows, whole = np.arange(min(len(xyt), 4)), total(term, xyt)
    at_events = [whole - total(term, np.delete(xyt, row, axis=0)) for row in rows]
    at_points = [total(term, np.vstack([xyt, point])) - whole for point in points]
    assert term.total(CUBE, xyt) == pytest.approx(whole)
    assert term.statistic(CUBE, xyt, rows, points) == pytest.approx(at_events + at_points, abs=1e-9)
    (found,) = CellIndex(xyt.T.copy(), *term.search_size).search(points.T.copy())
    assert term.statistic_among(CUBE, points.T, found) == pytest.approx(at_points, abs=1e-9)


@given(SEEDS, SATURATIONS)
def test_pair_changes_are_second_differences_of_the_total(seed, saturation):
    term, xyt = Geyer(0.1, 0.15, saturation), cluster(40, seed)
    first, second, change = term.changes(CUBE, xyt)
    left = [total(term, xyt) - total(term, xyt[1:])] * (len(xyt) - 1)
    for row in range(1, len(xyt)):
        fewer = np.delete(xyt, row, axis=0)
        left[row - 1] -= total(term, fewer) - total(term, fewer[1:])
    assert np.bincount(second[first == 0], change[first == 0], len(xyt))[1:] == pytest.approx(left, abs=1e-9)


def test_a_hot_spot_of_mutual_neighbours_needs_no_list_of_its_pairs():
    """Its 200 million pairs would not fit in memory."""
    term, xyt = Geyer(0.1, 0.1, 3), 0.5 + 0.01 * CUBE.sample(20_000, 0)
    assert (term.statistic(CUBE, xyt, np.arange(len(xyt)), xyt[:0]) == 3).all()
    assert len(term.changes(CUBE, xyt).change) == 0


def test_a_bad_saturation_is_refused():
    with pytest.raises(ValueError, match="saturation of a Geyer term is 0"):
        Geyer(1, 1, 0)
