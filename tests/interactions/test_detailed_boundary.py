"""S_j beside boundaries whose edges are far shorter than the radius."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as draw

import stmai_bridge as st
from stmai_bridge.interactions.area.boundary import Boundary
from tests.interactions.clipping import clipped_volume
from tests.interactions.layouts import lattice_layout, pattern
from tests.interactions.test_volumes import assert_all_routes_agree, cylinder, seeds


def coast(rng, n_vertices):
    """Bays of every size, around a lake."""
    angle, waves = np.linspace(0, 2 * np.pi, n_vertices, endpoint=False), np.arange(2, 60)[:, None]
    radius = np.exp((0.25 * np.sin(waves * angle + rng.uniform(0, 7, waves.shape)) / waves).sum(axis=0))
    ring = 2 * radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return st.Window(shapely.Polygon(ring, [ring * 0.15]), t=(0, 3))


def spiral():
    """A strip that winds three times round the origin, so that one run of edges can encircle a point."""
    angle = np.linspace(0, 6 * np.pi, 900)
    line = (0.03 + 0.02 * angle)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return st.Window(shapely.LineString(line).buffer(0.03), t=(0, 3))


def with_extra_vertices(window, spacing):
    return st.Window(shapely.segmentize(window.polygon, spacing), window.t)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "radius"), [("coast", 0.5), ("coast", 3), ("spiral", 0.3), ("spiral", 1.5)]
)
def test_polygon_clipping(shape, radius):
    rng = np.random.default_rng(0)
    window = coast(rng, 5000) if shape == "coast" else spiral()
    events, at, scale = pattern(window.sample(6, rng), window), window.sample(4, rng), (radius, 0.4)
    expected = [clipped_volume(window, events.coords, point, scale) for point in at]
    assert st.uncovered_volume(events, [scale], at)[:, 0] == pytest.approx(
        expected, abs=1e-8 * cylinder(scale)
    )


@pytest.mark.slow
@given(seeds, draw.booleans(), draw.integers(1, 40), draw.floats(0.05, 6))
def test_routes_agree(seed, winds, n, radius):
    rng = np.random.default_rng(seed)
    window = spiral() if winds else coast(rng, 700)
    vertices = rng.permutation(shapely.get_coordinates(window.polygon))[:5]
    at = np.vstack([window.sample(40, rng), np.column_stack([vertices, np.ones(5)])])
    assert_all_routes_agree(pattern(window.sample(n, rng), window), at, (radius, 0.5), rng)


@given(seeds, draw.sampled_from([0.5, 1, 2, 2**0.5, 5**0.5, 9]), draw.sampled_from([1 / 16, 0.07]))
def test_vertices_along_straight_edges_change_nothing(seed, radius, spacing):
    """On a lattice, vertices fall on circles and level with their centres."""
    events, at = lattice_layout(np.random.default_rng(seed), 1, 12, 40)
    window = with_extra_vertices(events.window, spacing)
    events = pattern(events.coords[window.contains(events.coords)], events.window)
    detailed = pattern(events.coords, window)
    at = at[detailed.window.contains(at)]
    for points in None, at:
        assert st.uncovered_volume(detailed, [(radius, 1)], points) == pytest.approx(
            st.uncovered_volume(events, [(radius, 1)], points), abs=1e-8 * cylinder((radius, 1))
        )


def test_only_edges_near_a_circle_are_looked_at():
    boundary = Boundary(with_extra_vertices(st.Window.box((0, 4), (0, 4), (0, 1)), 1e-3), 1)
    runs = np.arange(boundary.middle.shape[1])
    chords = boundary.chords(np.full(len(runs), 2.0), np.full(len(runs), 0.55), runs)
    assert (chords.enters.sum(), chords.leaves.sum()) == (1, 1)
    assert len(chords.edge) < 6  # of the 1,670 in the disc
