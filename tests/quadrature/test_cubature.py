import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as draw

from stmai_bridge.geometry.scales import Scale
from stmai_bridge.quadrature.cells import cells_near_events, cells_of_region
from stmai_bridge.quadrature.cubature import integrate
from tests.interactions.layouts import random_window


def cells_holding(cells, points):
    inside = (points[:, None] >= cells.low) & (points[:, None] < cells.low + cells.side)
    return inside.all(axis=2).sum(axis=1)


@given(draw.integers(0, 2**32), draw.floats(0.05, 3), draw.floats(0.05, 3), draw.sampled_from([100, 3000]))
def test_cells_hold_each_point_that_they_should_just_once(seed, radius, lag, most):
    rng = np.random.default_rng(seed)
    window = random_window(rng)
    events, reaches = window.sample(10, rng), [Scale(radius, lag)]
    assert (cells_holding(cells_of_region(events, window, reaches, most), window.sample(30, rng)) == 1).all()
    near = events.repeat(5, axis=0) + rng.uniform(-1, 1, (50, 3)) * (radius, radius, lag)
    cells = cells_near_events(events, window, reaches, most)
    assert (cells_holding(cells, near[window.contains(near)]) == 1).all()
    assert len(cells.low) <= most


def test_the_stated_noise_is_the_real_one():
    """The mean of a polygon's x is its centroid's, and a tent of height 1 on a cylinder fills a sixth."""
    window = random_window(np.random.default_rng(0))
    peak, size = np.array([0.8, 0.0, sum(window.t) / 2]), 0.01

    def tent(points):
        offsets = (points - peak) / size
        height = np.maximum(1 - np.hypot(*offsets.T[:2]), 0) * np.maximum(1 - abs(offsets[:, 2]), 0)
        return height[:, None] / size**3

    parts = [
        (cells_of_region(peak[:0, None], window, [], 10_000), lambda points: points[:, :1] + 1),
        (cells_near_events(peak[None], window, [Scale(size, size)], 10_000), tent),
    ]
    truth = window.volume * (window.polygon.centroid.x + 1) + 2 * np.pi / 6
    results = [integrate(parts, window, 0.06, 10**6, np.random.default_rng(seed)) for seed in range(40)]
    errors = np.array([(result.value[0] - truth) / result.noise[0] for result in results])
    assert max(result.noise[0] for result in results) <= 0.06
    assert abs(errors.mean()) < 3.5 / np.sqrt(len(errors))
    assert errors.std() == pytest.approx(1, abs=3.5 / np.sqrt(2 * len(errors)))
