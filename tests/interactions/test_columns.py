"""Points that share a place are measured together, and a crowd's faces are kept. Neither changes a volume."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as draw

import stmai_bridge as st
from stmai_bridge.geometry.scales import Scale
from stmai_bridge.interactions.area import faces, probes
from tests.interactions.clipping import clipped_volume
from tests.interactions.layouts import lattice_layout, pattern, random_window


def above(places, window, rng, n=12):
    """n points at each place, two of them at the ends of the period."""
    times = np.column_stack(
        [rng.uniform(*window.t, (len(places), n - 2)), np.tile(window.t, (len(places), 1))]
    )
    return np.column_stack([places[:, :2].repeat(n, axis=0), times.ravel()])


def volumes(events, scale, at, in_columns):
    """S, and how many of the points were measured in a column."""
    measured, measure = [], probes._in_columns
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(probes, "_COST_IN_COLUMN", 0)
        patch.setattr(probes, "_FEWEST_IN_COLUMN", 2 if in_columns else np.inf)
        patch.setattr(probes, "_SIZE_OF_BLOCK", 200)
        patch.setattr(probes, "_in_columns", lambda *given: measured.append(measure(*given)) or measured[-1])
        found = st.uncovered_volume(events, [scale], at)[:, 0]
    return found, sum(np.isfinite(each).sum() for each in measured)


@pytest.mark.parametrize("seed", range(3))
def test_columns_agree_with_polygon_clipping(seed):
    rng = np.random.default_rng(seed)
    window, scale = random_window(rng), tuple(rng.uniform(0.4, 1.3, 2))
    events = pattern(window.sample(14, rng), window)
    at = above(np.array([events.coords[0], window.sample(1, rng)[0]]), window, rng, 4)
    found, n_in_columns = volumes(events, scale, at, True)
    expected = [clipped_volume(window, events.coords, point, scale) for point in at]
    assert n_in_columns == len(at) and found == pytest.approx(expected, abs=1e-8 * Scale(*scale).volume)


@settings(max_examples=25)
@given(draw.integers(0, 2**32), draw.integers(0, 120), draw.floats(0.05, 3), draw.floats(0.001, 6))
def test_columns_agree_with_single_points(seed, n, radius, half_height):
    rng, scale = np.random.default_rng(seed), (radius, half_height)
    window = random_window(rng)
    events = pattern(window.sample(n, rng), window)
    at = rng.permutation(above(np.vstack([events.coords[:10], window.sample(10, rng)]), window, rng))
    (together, n_in_columns), (apart, none) = (volumes(events, scale, at, each) for each in (True, False))
    assert n_in_columns > len(at) / 2 and none == 0
    assert together == pytest.approx(apart, abs=1e-9 * Scale(*scale).volume)


@pytest.mark.parametrize("radius", [0.5, 1, 2**0.5, 2.5])
def test_a_column_on_a_face_is_measured_point_by_point(radius):
    rng = np.random.default_rng(0)
    events, places = lattice_layout(rng, 1, 50, 30, 0.0)
    at = above(places, events.window, rng)
    (together, n_in_columns), (apart, _) = (volumes(events, (radius, 1), at, each) for each in (True, False))
    assert n_in_columns < len(at) and together == pytest.approx(apart, abs=1e-9)


def test_a_half_height_that_is_tiny_beside_the_period_loses_no_precision():
    rng, window, scale = np.random.default_rng(0), st.Window.box((0, 2), (0, 2), (0, 10)), (0.5, 1e-11)
    events = pattern(window.sample(20, rng) * (1, 1, 2e-11) + (0, 0, 5), window)
    at = np.column_stack(
        [window.sample(200, rng)[:, :2].repeat(20, axis=0), np.tile(events.coords[:, 2], 200)]
    )
    (together, _), (apart, _) = (volumes(events, scale, at, each) for each in (True, False))
    assert together == pytest.approx(apart, abs=1e-9 * Scale(*scale).volume)


def test_a_crowds_faces_are_kept_for_the_same_events_alone(monkeypatch):
    window = st.Window.box((0, 3), (0, 3), (0, 3))
    patterns = [pattern(window.sample(40, seed), window) for seed in (0, 1, 0)]
    expected = [st.uncovered_volume(events, [(0.5, 0.5)]) for events in patterns]
    monkeypatch.setattr(faces, "_CROWD", 0)
    faces._surface_of_crowd.cache_clear()
    np.testing.assert_array_equal([st.uncovered_volume(each, [(0.5, 0.5)]) for each in patterns], expected)
    assert faces._surface_of_crowd.cache_info()[:2] == (1, 2)
