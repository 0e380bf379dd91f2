import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

import stmai_bridge as st
from stmai_bridge.fitting.pseudo.likelihood import PseudoLikelihood
from stmai_bridge.interactions import Area
from stmai_bridge.selection import stepwise
from stmai_bridge.selection.choices import Choices
from stmai_bridge.selection.defaults import default_sizes
from tests.fitting.helpers import CUBE, clumped, uniform


def search(events, *grid, **options):
    return st.select_scales(events, *grid, engine="python", **options)


@given(some.integers(1, 4), some.integers(1, 4), some.integers(0, 8), some.booleans())
def test_the_allowed_choices_are_listed_counted_and_grown(rows, columns, size, nested):
    scales = list(itertools.product(range(1, rows + 1), range(1, columns + 1)))
    choices = Choices(Area(scales).terms, nested)

    def is_allowed(choice):
        return not nested or (np.diff([scales[j][1] for j in choice]) >= 0).all()

    expected = list(filter(is_allowed, itertools.combinations(range(len(scales)), size)))
    assert list(choices.of_size(size)) == expected
    assert choices.count(size) == len(expected)
    for choice in expected[:: len(expected) // 3 + 1]:
        others = sorted(set(range(len(scales))) - set(choice))
        assert choices.additions(choice) == [j for j in others if is_allowed(sorted((*choice, j)))]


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

    effort = stepwise._WITHOUT_SMOOTHS
    monkeypatch.setattr(stepwise, "_WITHOUT_SMOOTHS", effort._replace(all_up_to=1000))
    every, best = finalists()
    monkeypatch.setattr(stepwise, "_WITHOUT_SMOOTHS", effort._replace(all_up_to=1))
    some_of_them, found = finalists()
    assert found == best
    assert some_of_them < every * 2 / 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*rounded:stmai_bridge.errors.DataWarning")
@pytest.mark.filterwarnings("ignore:The sums over pairs of events")
@pytest.mark.parametrize(
    "options",
    [
        {"method": "permutation"},
        {"method": "permutation", "trend": "x:t", "swap_within": (0.6, None), "border": True},
        {"durations": None},
    ],
    ids=["permutation", "with every option", "spreading rounded times"],
)
def test_the_order_of_the_rows_does_not_matter(options):
    coords = clumped(n=260).coords.copy()
    coords[:, 2] = coords[:, 2] // 0.02 * 0.02
    order = np.random.default_rng(0).permutation(len(coords))
    sizes = {"radii": [0.03, 0.06], "durations": [0.06], "n_scales": [1, 2]}
    shuffles = {"n_shuffles": 0} if "method" in options else {}
    first, second = (
        search(st.PointPattern(each, CUBE), **sizes | shuffles | options) for each in (coords, coords[order])
    )
    assert list(first.table_.scales) == list(second.table_.scales) and first.best_.scales_
    np.testing.assert_allclose(first.table_[["log_pl", "criterion"]], second.table_[["log_pl", "criterion"]])
    np.testing.assert_allclose(first.best_.conf_int(), second.best_.conf_int(), atol=1e-7)
    assert np.array_equal(first.best_.events_.coords[order], second.best_.events_.coords)
    if shuffles:
        # Independent events, whose p-value is not simply the least possible.
        patterns = uniform(len(order)), st.PointPattern(uniform(len(order)).coords[order], CUBE)
        p_values = [
            search(events, [0.06], [0.06], 0, n_shuffles=39, **options).p_value_ for events in patterns
        ]
        assert p_values[0] == p_values[1] > 1 / 40


def test_each_column_is_computed_once(monkeypatch):
    seen, compute = [], PseudoLikelihood.column_of
    monkeypatch.setattr(
        PseudoLikelihood, "column_of", lambda rows, term: seen.append(term.size) or compute(rows, term)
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
