import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as some

import stmai_bridge as st
from stmai_bridge.diagnostics import k_function, pair_correlation, second_order
from stmai_bridge.diagnostics.overlap import overlap_area
from stmai_bridge.diagnostics.second_order import default_lags, event_weights, k_values
from tests.diagnostics.helpers import CUBE, POLYGON, REGION, clusters, errors_off, poisson, slope

R, T = np.array([0.5, 1, 2]), np.array([1, 3, 5])


def clipped_overlap(polygon, dx, dy):
    return polygon.intersection(shapely.transform(polygon, lambda xy: xy + np.array([dx, dy]))).area


@given(some.floats(-9, 9), some.floats(-9, 9))
def test_overlap_is_that_of_polygon_clipping(dx, dy):
    found = overlap_area(POLYGON, np.array([dx]), np.array([dy]))[0]
    assert found == pytest.approx(clipped_overlap(REGION, dx, dy), abs=0.005 * POLYGON.area)


@pytest.mark.slow
def test_overlap_of_a_thin_diagonal_strip():
    strip = shapely.LineString([(0, 0), (100, 80)]).buffer(1)
    found = overlap_area(st.Window(strip, (0, 1)), np.array([0.3, 10, -0.5]), np.array([0, 8, 0.5]))
    exact = [clipped_overlap(strip, *shift) for shift in [(0.3, 0), (10, 8), (-0.5, 0.5)]]
    assert found == pytest.approx(exact, rel=0.01)


def test_k_is_the_sum_in_its_definition():
    points = POLYGON.sample(60, 1)
    expected = np.zeros((3, 3))
    for i, j in np.argwhere(~np.eye(60, dtype=bool)):
        dx, dy, dt = points[i] - points[j]
        close = np.outer(np.hypot(dx, dy) <= R, abs(dt) <= T)
        if close.any():
            overlap = clipped_overlap(REGION, dx, dy) * (20 - abs(dt))
            expected += close / (slope(*points[i]) * slope(*points[j]) * overlap)
    found = k_function(st.PointPattern(points, POLYGON), R, T, intensity=slope)
    assert found.values == pytest.approx(expected, rel=2e-3)


def test_pairs_exactly_at_a_distance_or_lag_count():
    events = st.PointPattern([(1, 1, 1), (2, 1, 3)], st.Window.box((0, 5), (0, 4), (0, 10)))
    k = k_function(events, [0.5, 1, 2], [0, 2], intensity=1)
    assert k.values == pytest.approx(np.array([[0, 0], [0, 1], [0, 1]]) * 2 / (4 * 4 * 8))


@pytest.mark.slow
@pytest.mark.parametrize("intensity", [None, slope])
@pytest.mark.parametrize("estimate", [k_function, pair_correlation])
def test_poisson_patterns_in_a_polygon_average_the_poisson_value(estimate, intensity):
    rng, r, t = np.random.default_rng(0), R, T
    if estimate is pair_correlation:
        r, t = np.append(0, R), np.append(0, T)
    found = [estimate(poisson(POLYGON, intensity, 0.6, rng), r, t, intensity=intensity) for _ in range(150)]
    truth = 2 * np.pi * r[:, None] ** 2 * t if estimate is k_function else 1
    assert np.abs(errors_off([each.values for each in found], truth)).max() < 3.5
    assert np.allclose(found[0].poisson, truth)


def test_that_average_is_missed_with_no_edge_correction(monkeypatch):
    monkeypatch.setattr(second_order, "overlap_area", lambda window, dx, dy: window.area)
    rng = np.random.default_rng(0)
    found = [k_function(poisson(POLYGON, None, 0.6, rng), R, T).values for _ in range(40)]
    assert errors_off(found, 2 * np.pi * R[:, None] ** 2 * T).max() < -3.5


def test_pair_correlation_shows_clusters_only_within_their_reach():
    g = pair_correlation(clusters(CUBE, 400, 5, 0.03, 0.03, 0), [0.02, 0.15], [0.02, 0.15]).values
    assert g[0, 0] > 4
    assert g.ravel()[1:] == pytest.approx(1, abs=0.3)


@pytest.mark.slow
@given(some.floats(0.01, 100), some.floats(0.01, 100), some.floats(-1e6, 1e6))
def test_units_and_origin_do_not_matter(length, duration, shift):
    points, factors = POLYGON.sample(80, 2), np.array([length, length, duration])
    window = st.Window(
        shapely.transform(REGION, lambda xy: xy * length + shift), np.array([10, 30]) * duration
    )
    moved = st.PointPattern(points * factors + (shift, shift, 0), window)
    before, after = (
        k_function(st.PointPattern(points, POLYGON), R, T),
        k_function(moved, R * length, T * duration),
    )
    assert after.values / after.poisson == pytest.approx(before.values / before.poisson, rel=1e-3)


def test_a_normalised_intensity_has_no_level():
    events = st.PointPattern(POLYGON.sample(80, 2), POLYGON)
    rates = [level * slope(*events.coords.T) for level in (1, 1e-200)]
    k = [k_values(events, R, T, event_weights(events, rate, normalise=True)) for rate in rates]
    assert k[0] == pytest.approx(k[1])


def test_the_table_has_a_row_for_each_distance_and_lag():
    k = k_function(st.PointPattern(CUBE.sample(200, 0), CUBE))
    row = k.to_frame().iloc[13]
    assert (row["r"], row["t"], row["value"]) == (k.r[1], k.t[3], k.values[1, 3])
    assert (k.r[-1], k.t[-1]) == (0.25, 0.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"r": [0.2, 0.1]}, "numbers that rise"),
        ({"t": [-1, 0.1]}, "negative"),
        ({"r": [np.nan]}, "numbers that rise"),
        ({"r": []}, "numbers that rise"),
        ({"r": "far"}, "not a list of numbers"),
        ({"r": [1.2]}, "Keep r below"),
        ({"t": [1]}, "Keep t below"),
        ({"intensity": [1, 2]}, "one an event"),
        ({"intensity": lambda x, y, t: x - x[3]}, "positive wherever there is an event"),
        ({"bandwidth": 0.1}, "two positive numbers"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        pair_correlation(st.PointPattern(CUBE.sample(9, 0), CUBE), **options)


def test_one_event_has_no_pairs():
    with pytest.raises(ValueError, match="at least 2"):
        k_function(st.PointPattern([(0, 0, 0)], CUBE))


@pytest.mark.parametrize("n", [0, 1])
def test_a_simulated_pattern_with_no_pair_has_a_k_of_zero(n):
    assert not k_values(st.PointPattern(POLYGON.sample(n, 0), POLYGON), R, T).any()


def test_terms_that_share_a_size_have_the_default_lags_of_one():
    window = st.Window.box((0, 1), (0, 1), (0, 1))
    once, twice = (default_lags(window, 10_000, [(0.1, 0.1)] * k) for k in (1, 2))
    assert np.array_equal(np.concatenate(once), np.concatenate(twice))
