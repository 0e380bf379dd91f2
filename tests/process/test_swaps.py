import itertools
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy.stats import chi2

import stmai_bridge as st
from stmai_bridge.geometry.pattern import pattern_of
from stmai_bridge.interactions import Area, Geyer, HardCore, Strauss
from stmai_bridge.process import swapping
from stmai_bridge.process.samplers import swaps
from stmai_bridge.process.samplers.swaps import SwapChain
from stmai_bridge.process.swapping import nearness, swap_changes
from tests.fitting.helpers import CUBE, HOLED, clumped

TERMS = [*Area([(0.12, 0.15), (0.3, 0.35)]).terms, Strauss(0.3, 0.3), Geyer(0.2, 0.2, 1.5)]


def with_ties(seed, n=24):
    """Events in a window with a hole. Some share a place, some a time, and two share both."""
    xyt = HOLED.sample(n, seed)
    xyt[:3, :2], xyt[3:7, 2], xyt[8] = xyt[3:6, :2], xyt[7, 2], xyt[9]
    return pattern_of(xyt, HOLED)


def recomputed(term, events, first, second):
    before, changes = term.total(events.window, events.coords), []
    for pair in zip(first, second, strict=True):
        xyt = events.coords.copy()
        xyt[pair, 2] = xyt[pair[::-1], 2]
        changes.append(before - term.total(events.window, xyt))
    return np.array(changes)


@pytest.mark.slow
@pytest.mark.parametrize("term", TERMS, ids=repr)
@settings(max_examples=3)
@given(seed=some.integers(0, 1000))
def test_a_swaps_change_is_that_of_the_whole_patterns_statistic(term, seed):
    events, rows = with_ties(seed), np.random.default_rng(seed).choice(276, 60, replace=False)
    first, second = np.array(np.triu_indices(24, 1))[:, rows]
    in_space, in_time = nearness(events.coords, first, second, term.reach)
    assert (in_space & in_time).any()
    assert (in_space != in_time).any()
    expected = recomputed(term, events, first, second)
    np.testing.assert_allclose(swap_changes(term, events, first, second), expected, rtol=0, atol=1e-10)


@pytest.mark.slow
def test_the_change_is_right_where_other_events_cover_most_cylinders():
    events, (term,) = with_ties(0, n=110), Area([(0.2, 0.22)]).terms
    assert 0.3 < np.mean(term.statistic(HOLED, events.coords, np.arange(110), events.coords[:0]) == 0) < 0.8
    first, second = np.arange(100), np.arange(100) + 7
    expected = recomputed(term, events, first, second)
    np.testing.assert_allclose(swap_changes(term, events, first, second), expected, rtol=0, atol=1e-10)


def test_a_hard_core_forbids_exactly_the_swaps_that_break_it():
    core, xyt = HardCore(0.2, 0.15), CUBE.sample(30, 0)
    events = pattern_of(xyt[core.statistic(CUBE, xyt, np.arange(30), xyt[:0]) == 0], CUBE)
    first, second = np.triu_indices(len(events), 1)
    changes = swap_changes(core, events, first, second)
    assert set(changes) == {0, np.inf}
    np.testing.assert_array_equal(changes, recomputed(core, events, first, second))


def test_blocks_of_pairs_give_the_same_changes(monkeypatch):
    events, (first, second) = with_ties(0), np.triu_indices(24, 1)
    whole = swap_changes(TERMS[0], events, first, second)
    monkeypatch.setattr(swapping, "_PAIRS_AT_ONCE", 1)
    np.testing.assert_allclose(swap_changes(TERMS[0], events, first, second), whole, rtol=0, atol=1e-10)


FIVE = pattern_of(
    np.array([(0.1, 0.1, 0.05), (0.2, 0.12, 0.2), (0.27, 0.2, 0.3), (0.7, 0.7, 0.75), (0.8, 0.75, 0.9)]), CUBE
)


def drift(points):
    return 3 * points[:, 0] * points[:, 2]


def exact_law(chain, theta):
    """The chance of each pairing, from the whole pattern's density."""
    weights = {}
    for order in itertools.permutations(range(len(chain.events))):
        if (chain.cells[list(order)] == chain.cells).all():
            xyt = chain.events.coords.copy()
            xyt[:, 2] = xyt[order, 2]
            values = iter(theta)
            totals = (
                t.total(CUBE, xyt) * (next(values) if t.has_coefficient else 1)
                for t in chain.interaction.terms
            )
            weights[tuple(xyt[:, 2])] = np.exp(
                sum(totals) + (chain.log_trend(xyt).sum() if chain.log_trend else 0)
            )
    return {times: weight / sum(weights.values()) for times, weight in weights.items()}


def p_value(patterns, law):
    """Pearson's test, with the pairings that are expected under five times pooled."""
    drawn = [tuple(pattern.coords[:, 2]) for pattern in patterns]
    assert all(law[times] > 0 for times in drawn)
    seen, expected = np.array([(drawn.count(times), p * len(drawn)) for times, p in law.items() if p]).T
    group = np.unique(np.where(expected < 5, -1, np.arange(len(seen))), return_inverse=True)[1]
    seen, expected = np.bincount(group, seen), np.bincount(group, expected)
    return chi2.sf(((seen - expected) ** 2 / expected).sum(), len(seen) - 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("interaction", "theta", "log_trend"),
    [
        (Area([(0.1, 0.1), (0.15, 0.2)]), [-3, 3], None),
        (Geyer(0.2, 0.2, 1) + HardCore(0.104, 0.12), [0.5], drift),
    ],
    ids=["area", "hybrid with a trend"],
)
def test_the_chain_has_the_exact_law_of_the_120_pairings(interaction, theta, log_trend):
    chain = SwapChain(FIVE, interaction, np.array(theta, float), np.zeros(5, dtype=int), log_trend)
    patterns = chain.patterns(2000, 60, 0)
    assert p_value(patterns, exact_law(chain, theta)) > 0.001
    assert p_value(patterns, exact_law(chain, 0.4 * np.array(theta))) < 0.001


@pytest.mark.slow
def test_swaps_that_are_judged_together_keep_the_exact_law():
    """Two towns and three seasons, so that some swaps of a round are out of each other's reach."""
    x = [0.1, 0.14, 0.18, 0.8, 0.84, 0.88]
    events = pattern_of(np.column_stack([x, x, [0.1, 0.12, 0.5, 0.52, 0.9, 0.92]]), CUBE)
    chain = SwapChain(events, Strauss(0.07, 0.05), np.array([1.5]), np.zeros(6, dtype=int))
    vars(chain)["_swaps_a_round"] = 4
    patterns = chain.patterns(6000, 240, 0)
    assert p_value(patterns, exact_law(chain, [1.5])) > 0.001
    assert p_value(patterns, exact_law(chain, [1.0])) < 0.001


@pytest.mark.parametrize("interaction", [Area([]), Strauss(0.2, 0.2)], ids=["shuffle", "chain"])
def test_times_stay_in_their_cell(interaction):
    theta = np.ones(len(interaction.terms))
    chain = SwapChain(FIVE, interaction, theta, np.array([1, 0, 1, -1, 1]))
    assert p_value(chain.patterns(300, 40, 0), exact_law(chain, theta)) > 0.001


@pytest.mark.slow
def test_a_chain_that_stays_near_the_data_says_so(monkeypatch):
    monkeypatch.setattr(swaps, "_MOST_STAGES", 1)
    events = pattern_of(
        np.repeat(CUBE.sample(12, 0), 3, axis=0) * (1 - 1e-3 * np.arange(36)[:, None] / 36), CUBE
    )
    cells, term = np.zeros(36, dtype=int), Strauss(0.02, 0.02)
    with pytest.warns(st.ConvergenceWarning, match="still close to their observed times"):
        SwapChain(events, term, np.array([9.0]), cells).patterns(3, None, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        SwapChain(events, term, np.array([0.3]), cells).patterns(3, None, 0)


def test_a_chain_keeps_the_places_and_the_times():
    events = clumped()
    chain = SwapChain(events, Strauss(0.05, 0.05), np.array([0.5]), np.zeros(len(events), dtype=int))
    (pattern,) = chain.patterns(1, 200, 0)
    np.testing.assert_array_equal(pattern.coords[:, :2], events.coords[:, :2])
    np.testing.assert_array_equal(np.sort(pattern.coords[:, 2]), np.sort(events.coords[:, 2]))
    assert (pattern.coords[:, 2] != events.coords[:, 2]).mean() > 0.2
