import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

from stmai_bridge.diagnostics.ranks import rank_envelope


def p_value_by_definition(curves):
    def rank(value, column):
        tied = ((column == value).sum() + 1) / 2
        return min((column < value).sum(), (column > value).sum()) + tied

    ranks = [sorted(map(rank, curve, curves.T)) for curve in curves]
    return np.mean([other <= ranks[0] for other in ranks])


@given(some.integers(0, 10**6), some.integers(1, 6), some.sampled_from([2, 5, 10**9]))
def test_p_value_is_that_of_the_definition_with_and_without_ties(seed, size, n_values):
    curves = np.random.default_rng(seed).integers(n_values, size=(20, size))
    assert rank_envelope(curves[0], curves[1:]).p_value == pytest.approx(p_value_by_definition(curves))


@given(some.integers(0, 10**6), some.sampled_from([0.8, 0.9, 0.95]), some.sampled_from([3, 10**9]))
def test_at_most_the_level_of_exchangeable_curves_is_rejected_or_leaves(seed, level, n_values):
    curves = np.random.default_rng(seed).integers(n_values, size=(40, 4, 3)).cumsum(axis=1)
    n_rejected = 0
    for first, curve in enumerate(curves):
        test = rank_envelope(curve, np.delete(curves, first, axis=0), level)
        rejected = round(test.p_value * 40) <= round((1 - level) * 40)
        assert rejected or ((curve >= test.lower) & (curve <= test.upper)).all()
        n_rejected += rejected
    assert n_rejected <= round((1 - level) * 40)


def test_the_level_is_met_exactly_without_ties():
    curves = np.random.default_rng(0).normal(size=(100, 50))
    p_values = [rank_envelope(curve, np.delete(curves, i, axis=0)).p_value for i, curve in enumerate(curves)]
    assert sorted(p_values) == pytest.approx(np.arange(1, 101) / 100)


@pytest.mark.parametrize(
    ("observed", "simulated", "level", "message"),
    [
        ([0], np.zeros((18, 1)), 0.95, "at least 19"),
        ([0], np.zeros((8, 1)), 0.9, "at least 9"),
        ([0], np.zeros((19, 1)), 95, "between 0 and 1"),
        ([0, 0], np.zeros((19, 1)), 0.95, "same number of values"),
        ([np.nan], np.zeros((19, 1)), 0.95, "NaN"),
    ],
)
def test_bad_input(observed, simulated, level, message):
    with pytest.raises(ValueError, match=message):
        rank_envelope(observed, simulated, level)
