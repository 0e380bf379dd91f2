from itertools import product

import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.process.samplers import birth_death, metropolis
from tests.process import laws

pytestmark = pytest.mark.slow
# About 50 scores are judged in this file; a right sampler passes all of them 99.7% of the time.
LIMIT = 4
NAMED = ["mh", "birth-death"]
EVERY = [None, *NAMED]


@pytest.fixture
def wrong_ratio(monkeypatch):
    """Both samplers use a conditional intensity that is 25% too small in their acceptance ratios."""
    for module in metropolis, birth_death:
        right = module.birth_threshold
        monkeypatch.setattr(
            module, "birth_threshold", lambda *terms, right=right: right(*terms) + np.log(0.75)
        )


@pytest.mark.parametrize(("row", "method"), [*product(range(4), NAMED), (2, None), (3, None)])
def test_reference_counts_and_close_pairs(row, method):
    assert np.abs(laws.reference_scores(laws.REFERENCE[row], method, 80)).max() < LIMIT


@pytest.mark.parametrize("row", [0, 1])
def test_for_the_other_references_the_default_sampler_is_the_papers(row):
    intensity, scales, theta = laws.REFERENCE[row][:3]
    process = st.AreaInteractionProcess(laws.CUBE, scales, intensity, theta)
    start = laws.CUBE.sample(100, 0)
    default, papers = (process.simulate(method, 300, start, random_state=1) for method in (None, "mh"))
    np.testing.assert_array_equal(default.coords, papers.coords)


@pytest.mark.parametrize("method", EVERY)
def test_no_interaction_is_poisson(method):
    assert np.abs(laws.poisson_scores(method, 4000)).max() < LIMIT


@pytest.mark.parametrize("method", EVERY)
def test_georgii_nguyen_zessin_in_a_polygon_with_a_hole(method):
    assert np.abs(laws.gnz_scores(method, 200)).max() < LIMIT


@pytest.mark.usefixtures("wrong_ratio")
@pytest.mark.parametrize("method", NAMED)
def test_each_check_rejects_a_wrong_ratio(method):
    """A quarter of the patterns above is enough, so with all of them the checks have power to spare."""
    assert np.abs(laws.reference_scores(laws.REFERENCE[1], method, 20)).max() > LIMIT
    assert np.abs(laws.poisson_scores(method, 1000)).max() > LIMIT
    assert np.abs(laws.gnz_scores(method, 50)).max() > LIMIT


def test_poisson_check_rejects_a_count_that_is_off_by_one(monkeypatch):
    right = metropolis.birth_threshold
    monkeypatch.setattr(metropolis, "birth_threshold", lambda weight, n, u: right(weight, n + 1, u))
    assert np.abs(laws.poisson_scores("mh", 1000)).max() > LIMIT
