import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

from stmai_bridge.fitting.permutation.pairs import SwapLimits, choose_pairs
from tests.fitting.helpers import CUBE

sizes = some.sampled_from([None, np.inf, 0.1, 0.4])


def pairs_of(xyt, limits, wanted, seed=0, members=None):
    members = np.arange(len(xyt)) if members is None else members
    return choose_pairs(
        xyt, np.zeros(len(xyt), dtype=int), members, limits, wanted, np.random.default_rng(seed)
    )


@given(some.integers(0, 60), sizes, sizes, some.integers(1, 2000))
def test_pairs_are_distinct_members_within_the_limits(n, distance, lag, wanted):
    xyt, limits, members = CUBE.sample(2 * n, n), SwapLimits.of((distance, lag)), np.arange(0, 2 * n, 2)
    first, second, share = pairs_of(xyt, limits, wanted, members=members)
    allowed = {
        (i, k)
        for i in members
        for k in members[members > i]
        if np.hypot(*(xyt[i] - xyt[k])[:2]) <= limits.distance and abs(xyt[i, 2] - xyt[k, 2]) <= limits.lag
    }
    chosen = set(zip(first, second, strict=True))
    assert len(chosen) == len(first)
    assert chosen == allowed if len(allowed) <= wanted or share == 1 else chosen <= allowed


@given(sizes, sizes)
def test_any_two_events_of_a_block_may_swap(distance, lag):
    xyt, limits = CUBE.sample(80, 0), SwapLimits.of((distance, lag))
    blocks = limits.blocks(xyt, np.zeros(80, dtype=int), np.random.default_rng(0))
    assert limits.allow(xyt, *(blocks[:, None] == blocks).nonzero()).all()


def test_each_event_has_about_as_many_partners():
    first, second, share = pairs_of(CUBE.sample(1000, 0), SwapLimits(), 20_000)
    assert set(np.bincount(np.concatenate([first, second]))) <= set(range(34, 41))
    assert share == len(first) / 499_500


@pytest.mark.slow
def test_swapping_a_pair_does_not_change_its_chance_of_being_chosen():
    xyt, limits, runs = CUBE.sample(40, 0) ** 2, SwapLimits(0.3, 0.3), 1000
    xyt[:2] = (0.05, 0.05, 0.02), (0.25, 0.2, 0.3)
    swapped = xyt.copy()
    swapped[:2, 2] = xyt[1::-1, 2]

    def chance(points, seeds):
        drawn = (pairs_of(points, limits, 30, seed) for seed in seeds)
        return np.mean([((first == 0) & (second == 1)).any() for first, second, _ in drawn])

    before, after = chance(xyt, range(runs)), chance(swapped, range(runs, 2 * runs))
    assert 0.05 < before < 0.95
    assert abs(before - after) < 3.5 * np.sqrt(2 * before * (1 - before) / runs)


@pytest.mark.parametrize("given", [3, (1, 2, 3), (0, 1), (1, np.nan), ("a", 1), (True, 1), "12"])
def test_bad_limits_are_refused(given):
    with pytest.raises(ValueError, match="is not a distance and a lag"):
        SwapLimits.of(given)
