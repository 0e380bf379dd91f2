import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.diagnostics.resemblance import resemblance
from tests.diagnostics.helpers import CUBE, clusters

SHORT = {"n_chains": 5, "steps_per_event": 12, "random_state": 0}


def poisson(intensity):
    return st.AreaInteractionProcess(CUBE, [], intensity)


@pytest.mark.slow
def test_only_the_right_count_and_the_right_pairs_resemble():
    uniform, clustered = st.PointPattern(CUBE.sample(1500, 0), CUBE), clusters(CUBE, 100, 5, 0.02, 0.02, 0)
    right = resemblance(poisson(1500), uniform, **SHORT)
    assert right.resembles and "model resembles" in repr(right)
    assert (right.r.tolist(), right.t.tolist()) == ([0.02, 0.05, 0.1], [0.02, 0.1])
    too_few = resemblance(poisson(900), uniform, **SHORT)
    assert not too_few.resembles
    assert too_few.count_ratio == pytest.approx(0.6, abs=4 * np.sqrt(900 / 3) / 1500)
    too_even = resemblance(poisson(len(clustered)), clustered, **SHORT)
    assert abs(too_even.count_ratio - 1) < 0.25 and not too_even.resembles


def test_chains_that_only_pass_through_the_observed_count_are_not_settled():
    events = st.PointPattern(CUBE.sample(200, 0), CUBE)
    passing = resemblance(poisson(1900), events, n_chains=5, steps_per_event=2, random_state=0)
    assert passing.late_growth > 1.5 and not passing.is_settled and "still growing" in repr(passing)
    assert resemblance(poisson(200), events, n_chains=5, steps_per_event=25, random_state=0).is_settled


@pytest.mark.slow
@pytest.mark.parametrize(("intensity", "steps", "is_slow"), [(2600, 3, False), (1500, 10, True)])
def test_chains_that_are_still_growing_do_not_resemble_the_data(intensity, steps, is_slow):
    events = st.PointPattern(CUBE.sample(1500, 0), CUBE)
    found = resemblance(poisson(intensity), events, n_chains=9, steps_per_event=steps, random_state=0)
    assert abs(found.count_ratio - 1) < 0.25 and not found.is_far.any()
    assert (found.late_growth < 1.1) == is_slow
    assert not found.resembles and "model resembles" not in repr(found)


def test_a_model_that_runs_away_is_stopped():
    found = resemblance(poisson(1e6), st.PointPattern(CUBE.sample(50, 0), CUBE), **SHORT)
    assert found.ran_away and not found.resembles and "10 times" in repr(found)


def test_the_shortest_check_of_the_smallest_pattern_gives_an_answer():
    events = st.PointPattern(CUBE.sample(3, 0), CUBE)
    found = resemblance(poisson(300), events, n_chains=3, steps_per_event=1, random_state=0)
    assert np.isfinite(found.late_growth) and not found.resembles
