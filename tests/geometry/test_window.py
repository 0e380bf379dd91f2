import pickle

import numpy as np
import pytest
import shapely

import stmai_bridge as st
from tests.interactions.layouts import BAY


def test_holes_are_outside_and_the_boundary_is_inside():
    window = st.Window(BAY, t=(0, 6))
    points = [(0, 0, 0), (4.5, 1.2, 6), (0.7, 0.7, 3), (0.9, 0.9, 3), (2, 3, 3), (1, 3, 6.01)]
    assert window.contains(points).tolist() == [True, True, True, False, False, False]


def test_orientation_does_not_matter():
    forwards, backwards = st.Window(BAY, t=(0, 6)), st.Window(BAY.reverse(), t=(0, 6))
    assert forwards == backwards == pickle.loads(pickle.dumps(forwards))
    xyt = forwards.sample(30, 0)
    first, second = (st.uncovered_volume(st.PointPattern(xyt, w), [(1, 1)]) for w in (forwards, backwards))
    assert first == pytest.approx(second, abs=1e-12)


def test_samples_are_uniform():
    window, n = st.Window(BAY, t=(2, 6)), 40_000
    x, y, t = window.sample(n, 0).T
    for part in BAY.geoms[1], shapely.box(0, 0, 1.5, 1.5), shapely.box(2, 2, 3, 4):
        share = (BAY & part).area / BAY.area / 4
        found = (shapely.contains_xy(part, x, y) & (t < 3)).sum()
        assert abs(found - n * share) < 4 * np.sqrt(n * share)


@pytest.mark.parametrize(
    ("polygon", "t", "message"),
    [
        (shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]), (0, 1), r"Self-intersection\[1 1\]"),
        (shapely.Polygon(), (0, 1), "empty"),
        (shapely.from_wkt("POLYGON ((0 0, 1 0, 1 1, 0 0), EMPTY)"), (0, 1), "hole with no vertices"),
        (BAY, (3, 3), r"t=\(3, 3\) is not a range"),
        (BAY, (0, np.inf), "finite"),
        (BAY, 5, "not two numbers"),
    ],
)
def test_bad_windows_are_explained(polygon, t, message):
    with pytest.raises(ValueError, match=message):
        st.Window(polygon, t)


def test_a_masked_coordinate_is_missing_and_not_its_hidden_value():
    xyt = np.ma.masked_equal([[1, 1, 1], [2, 0, 2]], 0)
    with pytest.raises(ValueError, match="NaN or infinite coordinate: rows 1 "):
        st.PointPattern(xyt, st.Window.box((0, 3), (0, 3), (0, 3)))


@pytest.mark.parametrize("seed", [-1, 0.5, "one"])
def test_a_bad_seed_is_named(seed):
    with pytest.raises(ValueError, match=f"random_state={seed!r} is not a seed"):
        st.Window(BAY, (0, 1)).sample(3, seed)
