import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as draw

import stmai_bridge as st
from tests.process.laws import CUBE, RING, WIDE


def bowl(x, y, t):
    return 1 + x * y + t


@pytest.mark.slow
@given(draw.integers(0, 2**32), draw.integers(0, 40), draw.floats(-8, 8), draw.floats(-8, 8))
def test_conditional_intensity_is_the_ratio_of_densities(seed, n, first, second):
    process = st.AreaInteractionProcess(RING, [(0.3, 0.4), (0.6, 2)], bowl, [first, second])
    xyt = RING.sample(n + 1, seed)
    fewer, more = st.PointPattern(xyt[:-1], RING), st.PointPattern(xyt, RING)
    ratio = np.exp(process.log_density(more) - process.log_density(fewer))
    assert process.conditional_intensity(fewer, at=xyt[-1]) == pytest.approx(ratio, rel=1e-9)
    assert process.conditional_intensity(more)[-1] == pytest.approx(ratio, rel=1e-9)


def test_theta_gamma_and_alpha_agree():
    window = st.Window.box((0, 9), (0, 9), (0, 52))
    scales, gamma = [(1, 7.5), (0.5, 5), (1.5, 12.5)], [0.84, 1.57, 1.1]
    process = st.AreaInteractionProcess(window, scales, 1, gamma=gamma)
    assert process.theta == pytest.approx([-8.2, 3.5, 16.8], abs=0.05)
    assert process.gamma == pytest.approx(gamma)
    assert process.alpha == pytest.approx(np.log([0.84 * 1.1, 1.57 * 0.84 * 1.1, 1.1]))


def test_shell_weights_need_nested_scales():
    with pytest.raises(ValueError, match=r"neither of \(0.1, 0.2\) and \(0.2, 0.1\)"):
        _ = st.AreaInteractionProcess(CUBE, [(0.1, 0.2), (0.2, 0.1)], 1, [1, 1]).alpha


def test_no_scales_is_the_poisson_model():
    process, events = st.AreaInteractionProcess(CUBE, [], bowl), st.PointPattern(CUBE.sample(5, 0), CUBE)
    assert process.conditional_intensity(events) == pytest.approx(bowl(*events.coords.T))
    assert process.log_density(events) == pytest.approx(np.log(bowl(*events.coords.T)).sum())


def test_a_process_survives_pickling():
    process = st.AreaInteractionProcess(RING, [(0.3, 0.4)], bowl, [1])
    first = process.simulate(random_state=1)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(process)).simulate(random_state=1).coords, first.coords
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"intensity": -1, "theta": [1, 1]}, "intensity=-1 is not valid"),
        ({"intensity": np.nan, "theta": [1, 1]}, "intensity=nan is not valid"),
        ({"intensity": 5, "theta": [1, 1], "intensity_bound": 4}, "above intensity_bound=4"),
        ({"intensity": 1}, "Give theta or gamma"),
        ({"intensity": 1, "theta": [1, 1], "gamma": [1, 1]}, "Give one of them"),
        ({"intensity": 1, "theta": [1]}, "one number a scale"),
        ({"intensity": 1, "theta": [1, np.inf]}, "must be finite"),
        ({"intensity": 1, "gamma": [1, 0]}, "must be positive"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        st.AreaInteractionProcess(CUBE, WIDE, **options)


def test_events_of_another_window_are_refused():
    with pytest.raises(ValueError, match="must be the same"):
        st.AreaInteractionProcess(CUBE, [], 1).log_density(st.PointPattern([], RING))
