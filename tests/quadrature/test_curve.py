import numpy as np
from hypothesis import given
from hypothesis import strategies as some

from stmai_bridge.quadrature.curve import BITS, curve_through

sides = some.lists(some.floats(0.01, 100), min_size=3, max_size=3).map(np.array)


@given(sides)
def test_a_decoded_point_is_next_to_the_point_that_was_encoded(sides):
    rng, curve = np.random.default_rng(0), curve_through(sides)
    points = rng.random((200, 3))
    gaps = np.abs(curve.decode(curve.encode(points), rng) - points) * sides
    assert gaps.max() < 1e-3 * sides.max()


@given(sides)
def test_equal_stretches_of_the_curve_are_equal_volumes(sides):
    lattice = (np.indices((8, 8, 8)).reshape(3, -1).T + 0.5) / 8
    assert np.bincount(curve_through(sides).encode(lattice) >> (BITS - 3)).tolist() == [64] * 8
