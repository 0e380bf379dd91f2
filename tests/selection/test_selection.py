import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

import stmai_bridge as st
from stmai_bridge.selection import profile, stepwise
from stmai_bridge.selection.choices import Lattice
from stmai_bridge.selection.defaults import default_sizes
from tests.fitting.helpers import CUBE, clumped, uniform


def search(events, *grid, **options):
    return st.select_scales(events, *grid, engine="python", **options)


@given(some.integers(1, 4), some.integers(1, 4), some.integers(0, 8), some.booleans())
def test_the_lattice_lists_and_counts_exactly_the_allowed_choices(rows, columns, size, nested):
    lattice = Lattice(range(1, rows + 1), range(1, columns + 1), nested)
    expected = [
        choice
        for choice in itertools.combinations(range(rows * columns), size)
        if not nested or (np.diff([lattice.scales[j].half_height for j in choice]) >= 0).all()
    ]
    assert list(lattice.choices(size)) == expected
    assert lattice.count(size) == len(expected)


@pytest.mark.slow
def test_it_finds_the_scale_that_generated_the_pattern():
    events = st.AreaInteractionProcess(CUBE, [(0.03, 0.03)], 9000, theta=[3]).simulate(random_state=0)
    found = search(events, [0.015, 0.03, 0.06], [0.015, 0.03, 0.06], [1, 2])
    assert found.best_.scales_ == found.table_.scales[0] == ((0.03, 0.03),)
    assert found.table_.criterion.idxmin() == 0
    assert found.table_.criterion.notna().sum() == 3
    assert found.profile_.stack().idxmax() == (0.03, 0.03)
    assert found.table_.log_pl[0] == pytest.approx(found.best_.log_pl_, rel=0.01)
    assert "optimistic" in str(found)
    assert "optimistic" in str(found.best_.summary())


@pytest.mark.slow
def test_poisson_events_get_no_interaction():
    chosen = [search(uniform(200, seed=seed), [0.04, 0.08], [0.04, 0.08]).best_.scales_ for seed in range(4)]
    assert chosen.count(()) >= 3


@pytest.mark.slow
def test_the_stepwise_search_finds_what_the_full_one_does(monkeypatch):
    def finalists():
        table = search(clumped(), [0.015, 0.03, 0.05, 0.07], [0.02, 0.04, 0.07], [2, 3]).table_
        return len(table), table.dropna().set_index("n_scales").scales.to_dict()

    monkeypatch.setattr(stepwise, "_MOST_TO_FIT", 1000)
    every, best = finalists()
    monkeypatch.setattr(stepwise, "_MOST_TO_FIT", 1)
    monkeypatch.setattr(stepwise, "_MOST_TO_SCREEN", 50)
    some_of_them, found = finalists()
    assert found == best
    assert some_of_them < every / 2


def test_each_column_is_computed_once(monkeypatch):
    seen, compute = [], profile._statistic
    monkeypatch.setattr(
        profile, "_statistic", lambda shared, term: seen.append(term.size) or compute(shared, term)
    )
    search(clumped(), [0.03, 0.05], [0.03, 0.05], [1, 2, 3], nested=False, border=True, trend="x")
    assert sorted(seen) == list(itertools.product([0.03, 0.05], repeat=2))


def test_a_candidate_that_fails_is_a_row_with_its_reason():
    table = search(clumped(), [0.05, 9], [5], [1, 2, 3]).table_
    problems = dict(zip(zip(table.n_scales, table.scales, strict=True), table.problem, strict=True))
    assert "cannot identify the scale (9, 5)" in problems[1, ((9, 5),)]
    assert "too few" in problems[3, ()]
    assert table.problem[0] == ""


def test_default_sizes_reach_down_to_tight_clusters_but_not_below_the_records_precision():
    coords = clumped(spread=0.001).coords.copy()
    radii, durations = default_sizes(st.PointPattern(coords, CUBE))
    assert radii[0] < 0.001 < 0.05 < radii[-1] <= 0.125
    assert durations == radii
    coords[:, 2] = (coords[:, 2] * 50).round() / 50
    assert default_sizes(st.PointPattern(coords, CUBE))[1][0] == 0.02


@pytest.mark.parametrize("n", [1, 3])
def test_a_handful_of_events_gets_the_poisson_model(n):
    assert search(uniform(n), [0.1], None, 1).best_.scales_ == ()


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (([], [1]), "radii=.* not a list of positive"),
        (([1], [0]), "durations=.* not a list of positive"),
        (([1], [1], [1.5]), "n_scales=.* not a list of counts"),
        ((range(1, 100), range(1, 100)), "more than 1,000 pairs"),
    ],
)
def test_bad_grids_are_refused(grid, message):
    with pytest.raises(ValueError, match=message):
        search(clumped(), *grid)
