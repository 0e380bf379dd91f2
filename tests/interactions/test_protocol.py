"""What the rest of the package assumes of a term, checked for every kind that is registered."""

import json
import pickle
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as hs

import stmai_bridge as st
from stmai_bridge.geometry.neighbours import CellIndex
from stmai_bridge.interactions import Area, HardCore, Strauss
from stmai_bridge.interactions.hooks import SamplerHooks, hooks_of
from stmai_bridge.interactions.protocol import KINDS, Term, interaction_from_data
from tests.interactions.layouts import BAY, lattice_layout, pattern

WINDOW = st.Window.box((0, 2), (0, 1), (0, 3))
TERMS = [kind(*[0.2, 0.5, 2][: len(fields(kind)) - 1]) for kind in KINDS.values()]
WEIGHTED = [term for term in TERMS if term.has_coefficient]
SEEDS = hs.integers(0, 10_000)
NO_ROWS = np.arange(0)


def at_events(term, xyt):
    return term.statistic(WINDOW, xyt, np.arange(len(xyt)), xyt[:0])


@pytest.mark.parametrize("term", WEIGHTED, ids=repr)
@given(seed=SEEDS)
def test_the_statistic_is_the_change_in_the_total(term, seed):
    xyt = WINDOW.sample(60, seed)
    rise = term.total(WINDOW, xyt) - term.total(WINDOW, xyt[1:])
    assert at_events(term, xyt)[0] == pytest.approx(rise, abs=1e-9)
    assert term.statistic(WINDOW, xyt[1:], NO_ROWS, xyt[:1])[0] == pytest.approx(rise, abs=1e-9)


@pytest.mark.parametrize("term", WEIGHTED, ids=repr)
@given(seed=SEEDS)
def test_pair_changes_are_what_leaving_an_event_out_does(term, seed):
    xyt = WINDOW.sample(60, seed)
    first, second, change = term.pair_changes(st.PointPattern(xyt, WINDOW))
    from_pairs = np.bincount(second[first == 0], change[first == 0], 60)[1:]
    assert at_events(term, xyt)[1:] - at_events(term, xyt[1:]) == pytest.approx(from_pairs, abs=1e-9)


@pytest.mark.parametrize("term", TERMS, ids=repr)
@pytest.mark.parametrize("cap", [None, 2])
def test_lists_of_neighbours_give_the_statistic_or_bound_it(term, cap):
    xyt, points = WINDOW.sample(80, 1), WINDOW.sample(200, 2)
    expected, centres = term.statistic(WINDOW, xyt, NO_ROWS, points), term.coordinates(WINDOW, points)
    (found,) = CellIndex(term.coordinates(WINDOW, xyt), *term.search_size).search(centres, cap=cap)
    lower, upper = hooks_of(term).bounds_among(WINDOW, centres, found)
    least, most = term.extremes(WINDOW)
    assert ((lower <= expected + 1e-9) & (expected <= upper + 1e-9)).all()
    assert ((least <= expected + 1e-9) & (expected <= most + 1e-9)).all()
    if cap is None:
        assert term.statistic_among(WINDOW, centres, found) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("term", TERMS, ids=repr)
@pytest.mark.parametrize("cap", [None, 2])
def test_rough_bounds_hold_from_a_share_of_the_search(term, cap):
    xyt, points, hooks = WINDOW.sample(80, 1), WINDOW.sample(200, 2), hooks_of(term)
    expected, centres = term.statistic(WINDOW, xyt, NO_ROWS, points), term.coordinates(WINDOW, points)
    index = CellIndex(term.coordinates(WINDOW, xyt), *term.search_size)
    (found,) = index.search(centres, cap=cap, share=hooks.rough_share)
    lower, upper = hooks.rough_bounds(WINDOW, centres, found)
    assert ((lower <= expected + 1e-9) & (expected <= upper + 1e-9)).all()


@pytest.mark.parametrize("term", TERMS, ids=repr)
def test_a_kinds_own_statistic_is_the_one_that_lists_of_neighbours_give(term):
    given = WINDOW, WINDOW.sample(80, 1), np.arange(0, 80, 3), WINDOW.sample(50, 2)
    assert term.statistic(*given) == pytest.approx(Term.statistic(term, *given), abs=1e-9)


@pytest.mark.parametrize("term", [*TERMS, Area([(0.5, 0.5)]).terms[0]], ids=repr)
@given(seed=SEEDS, on_lattice=hs.booleans())
def test_leaving_an_event_out_at_a_point_is_taking_it_from_the_pattern(term, seed, on_lattice):
    rng, bay = np.random.default_rng(seed), st.Window(BAY, (0, 1.5))
    events, points = pattern(bay.sample(60, rng), bay), bay.sample(6, rng)
    if on_lattice:
        events, points = lattice_layout(rng, term.radius, 25, 6)
    gaps = np.linalg.norm(points[:, None] - events.coords, axis=2)
    left_out = np.append(gaps.argmin(axis=1)[1:], -1)
    found = term.statistics(events, NO_ROWS, points := np.roll(points, -1, axis=0), left_out=left_out)
    for row, (point, event) in enumerate(zip(points, left_out, strict=True)):
        others = pattern(events.coords[np.arange(len(events)) != event], events.window)
        expected = term.statistics(others, NO_ROWS, point[None])
        assert found.columns[row] == pytest.approx(expected.columns[0], abs=1e-7)
        assert found.allowed[row] == expected.allowed[0]


@pytest.mark.parametrize("term", TERMS, ids=repr)
@pytest.mark.parametrize("hooks", [hooks_of, SamplerHooks], ids=["own", "default"])
def test_bounds_hold_whichever_of_the_unsure_neighbours_exist(term, hooks):
    xyt, points, rng = WINDOW.sample(80, 1), WINDOW.sample(200, 2), np.random.default_rng(3)
    centres, is_sure = term.coordinates(WINDOW, points), rng.random(80) < 0.7
    (found,) = CellIndex(term.coordinates(WINDOW, xyt), *term.search_size).search(centres)
    lower, upper = hooks(term).bounds_between(WINDOW, centres, found, is_sure[found.point])
    assert np.isclose(lower, upper, rtol=0, atol=1e-9).any()
    for share in 0, 0.5, 1:
        values = term.statistic(WINDOW, xyt[is_sure | (rng.random(80) < share)], NO_ROWS, points)
        assert ((lower <= values + 1e-9) & (values <= upper + 1e-9)).all()


def test_a_hybrid_of_every_kind_is_saved_and_pickled_whole():
    hybrid = sum(TERMS[1:], TERMS[0])
    assert interaction_from_data(json.loads(json.dumps(hybrid.to_data()))) == hybrid
    assert pickle.loads(pickle.dumps(hybrid)) == hybrid
    assert len(hybrid.names) == len(WEIGHTED)


def test_strauss_counts_neighbours_and_a_hard_core_forbids_them():
    # The first two are exactly a week apart, which the difference of their times misses by rounding.
    events = st.PointPattern([(1, 0.5, 8 / 7), (1.1, 0.5, 15 / 7), (1.3, 0.5, 2)], WINDOW)
    points = np.array([(1.11, 0.5, 2), (0, 0, 0)])
    columns, allowed = (Strauss(0.25, 1) + HardCore(0.02, 1)).statistics(events, np.arange(3), points)
    assert columns[:, 0].tolist() == [1, 2, 1, 3, 0]
    assert allowed.tolist() == [True, True, True, False, True]


def test_areas_add_up_to_an_area():
    assert repr(Area([(1, 2)]) + Area([(3, 4)])) == "Area([(1, 2), (3, 4)])"
    assert repr(Strauss(1, 2) + Strauss(3, 4) + Area([])) == "Strauss(1, 2) + Strauss(3, 4)"


@pytest.mark.parametrize("size", [0, -1, np.inf, np.nan, "1", None, True])
def test_a_bad_size_is_refused(size):
    with pytest.raises(ValueError, match="lag of a Strauss term"):
        Strauss(1, size)


def test_a_repeated_term_is_refused():
    with pytest.raises(ValueError, match="twice"):
        Strauss(1, 2) + HardCore(1, 1) + Strauss(1, 2)
