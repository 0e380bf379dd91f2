import numpy as np
import pytest

from stmai_bridge.process.samplers import birth_death, metropolis
from tests.process import laws

pytestmark = pytest.mark.slow
# About 50 scores are judged in this file; a right sampler passes all of them 99.7% of the time.
LIMIT = 4
NAMED = ["mh", "birth-death"]
EVERY = [None, *NAMED]


@pytest.fixture
def wrong_ratio(monkeypatch):
    """Both samplers use an conditional intensity that is 25% too small in their acceptance ratios."""
    for module in metropolis, birth_death:
        right = module.birth_threshold
        monkeypatch.setattr(
            module, "birth_threshold", lambda *terms, right=right: right(*terms) + np.log(0.75)
        )


@pytest.mark.parametrize("method", EVERY)
@pytest.mark.parametrize("row", laws.REFERENCE, ids=lambda row: str(row[2]))
def test_reference_counts_and_close_pairs(row, method):
    assert np.abs(laws.reference_scores(row, method, 80)).max() < LIMIT


@pytest.mark.parametrize("method", EVERY)
def test_no_interaction_is_poisson(method):
    assert np.abs(laws.poisson_scores(method, 4000)).max() < LIMIT


@pytest.mark.parametrize("method", EVERY)
def test_georgii_nguyen_zessin_in_a_polygon_with_a_hole(method):
    assert np.abs(laws.gnz_scores(method, 200)).max() < LIMIT


@pytest.mark.usefixtures("wrong_ratio")
@pytest.mark.parametrize("method", NAMED)
def test_each_check_rejects_a_wrong_ratio(method):
    assert np.abs(laws.reference_scores(laws.REFERENCE[1], method, 80)).max() > LIMIT
    assert np.abs(laws.poisson_scores(method, 4000)).max() > LIMIT
    assert np.abs(laws.gnz_scores(method, 200)).max() > LIMIT


def test_poisson_check_rejects_a_count_that_is_off_by_one(monkeypatch):
    right = metropolis.birth_threshold
    monkeypatch.setattr(metropolis, "birth_threshold", lambda weight, n, u: right(weight, n + 1, u))
    assert np.abs(laws.poisson_scores("mh", 4000)).max() > LIMIT
