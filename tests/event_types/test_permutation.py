import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from scipy.stats import chisquare

import stmai_bridge as st
from stmai_bridge.fitting.permutation.shuffles import swap_chain
from stmai_bridge.interactions import Area, Geyer, HardCore, Strauss
from stmai_bridge.process.swapping import swap_changes
from tests.event_types.helpers import ANY_AND_SAME, SCALES, by_permutation, joined, two_strains
from tests.fitting.helpers import CUBE, HOLED, errors, uniform

KINDS = [*Area([(0.2, 0.25)]).terms, Strauss(0.3, 0.3), Geyer(0.3, 0.3, 1.5)]


def total(term, events, xyt):
    """The plain term's own statistic, added up over the types that count."""
    plain = replace(term, among=None)
    if term.among is None:
        return plain.total(events.window, xyt)
    counted = events.types.categories if term.among == "same" else [term.among]
    return sum(plain.total(events.window, xyt[events.types == label]) for label in counted)


@pytest.mark.parametrize("among", ["same", "B"])
@pytest.mark.parametrize("kind", KINDS, ids=repr)
@settings(max_examples=2)
@given(seed=some.integers(0, 99))
def test_a_swaps_change_is_that_of_the_types_own_statistics(kind, among, seed):
    term, events = (
        replace(kind, among=among),
        st.PointPattern(HOLED.sample(24, seed), HOLED, types=[*"ABC"] * 8),
    )
    first, expected = np.arange(12), []
    for pair in zip(first, first + 6, strict=True):
        xyt = events.coords.copy()
        xyt[pair, 2] = xyt[pair[::-1], 2]
        expected.append(total(term, events, events.coords) - total(term, events, xyt))
    np.testing.assert_allclose(swap_changes(term, events, first, first + 6), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("kind", KINDS, ids=repr)
def test_only_events_that_count_change_each_others_statistic(kind):
    events = st.PointPattern(CUBE.sample(40, 0), CUBE, types=[*"AB"] * 20)
    first, second, change = replace(kind, among="B").pair_changes(events)
    alone = kind.pair_changes(st.PointPattern(events.coords[1::2], CUBE))
    assert len(change) > 3
    np.testing.assert_allclose([first, second, change], [2 * alone[0] + 1, 2 * alone[1] + 1, alone[2]])


@pytest.mark.slow
def test_the_chain_has_the_exact_law_of_the_pairings_within_types():
    # Two events of each type are near in space, and two in time, so the pairing matters.
    x, t = [0, 0.2, 1, 0.3, 0.8, 0.95], [0, 0.25, 0.9, 0.1, 0.7, 0.95]
    events = st.PointPattern(np.column_stack([x, np.zeros(6), t]), CUBE, types=[*"AAABBB"])
    model, theta = Strauss(0.35, 0.3) + Strauss(0.35, 0.3, among="same"), np.array([-0.6, 1.5])
    orders = [a + b for a in itertools.permutations(range(3)) for b in itertools.permutations(range(3, 6))]
    pairings = [np.column_stack([events.coords[:, :2], events.coords[order, 2]]) for order in orders]
    totals = np.array([[total(term, events, xyt) for term in model.terms] for xyt in pairings])
    chain = swap_chain(events, CUBE, None, (model, theta), None, np.random.default_rng(0))
    drawn = chain.patterns(2_000, 100, random_state=0)
    assert list(drawn[0].types) == list(events.types)
    counts = [sum(np.array_equal(each.coords, xyt) for each in drawn) for xyt in pairings]
    for values, is_right in (theta, True), ([-0.6, 0], False):
        chances = np.exp(totals @ values)
        assert (chisquare(counts, 2_000 * chances / chances.sum()).pvalue > 0.001) == is_right


@pytest.mark.parametrize("options", [{}, {"swap_within": (0.5, None)}])
def test_only_events_of_one_type_swap(options):
    fit = by_permutation(events := two_strains(), **options)
    first, second = (np.asarray(events.types)[fit.quadrature_[name]] for name in ("first", "second"))
    assert (first == second).all()
    (shuffled, *_) = st.diagnostics.interaction_test(fit, null="permutation", simulations=19).simulations
    for label in "AB":
        ours, theirs = (each.coords[each.types == label, 2] for each in (events, shuffled))
        assert (ours != theirs).any()
        np.testing.assert_array_equal(np.sort(ours), np.sort(theirs))


def test_types_with_their_own_towns_and_seasons_do_not_pass_for_interaction():
    corner = 0.6 * CUBE.sample(800, 0)
    events = joined(A=corner[:400], B=1 - corner[400:])
    typed, pooled = (
        by_permutation(each, Area(SCALES)) for each in (events, st.PointPattern(events.coords, CUBE))
    )
    assert abs(typed.theta_ / errors(typed)) < 3 < pooled.theta_ / errors(pooled)


def test_strains_that_cluster_apart_are_told_from_random_labels():
    fit = by_permutation(two_strains())
    assert abs(fit.theta_[0] / errors(fit)[0]) < 3 < fit.theta_[1] / errors(fit)[1]
    summary = fit.summary()
    assert summary.facts["types"]["p_value"] == pytest.approx(summary.coefficients["p_value"]["theta_2"])
    assert "more clustering" in str(summary)
    ratios = st.diagnostics.rate_ratio(fit, 0.02, 0.02).set_index(["source", "target"])
    assert ratios["lower"]["A", "A"] > ratios["upper"]["A", "B"]
    labels = np.random.default_rng(0).permutation(two_strains().types)
    fit = by_permutation(st.PointPattern(two_strains(), CUBE, types=labels))
    assert abs(fit.theta_[1] / errors(fit)[1]) < 3 < fit.theta_[0] / errors(fit)[0]


def test_a_term_for_one_type_is_that_types_own_fit():
    events = joined(**{label: two_strains().coords[two_strains().types == label][:120] for label in "AB"})
    fit = by_permutation(events, Area(SCALES, among="a") + Area(SCALES, among="B"))  # on every pair
    for j, label in enumerate("AB"):
        own = by_permutation(st.PointPattern(events.coords[events.types == label], CUBE), Area(SCALES))
        assert fit.theta_[j] == pytest.approx(own.theta_[0], rel=1e-6)
        assert errors(fit)[j] == pytest.approx(errors(own)[0], rel=1e-6)
    assert fit.summary().facts["types"]["p_value"] is None


def test_a_saved_fit_has_its_types_and_a_version_of_its_own(tmp_path):
    fit = by_permutation(two_strains(), ANY_AND_SAME + HardCore(1e-4, 1e-4, among="A"))
    fit.save(path := tmp_path / "fit.json")
    loaded, document = st.load(path), json.loads(path.read_text())
    assert document["version"] == 4
    assert (loaded.interaction, str(loaded.summary())) == (fit.interaction, str(fit.summary()))
    pd.testing.assert_frame_equal(loaded.quadrature_, fit.quadrature_)
    document["types"]["codes"][0] = 2
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match=r"damaged: types\.codes"):
        st.load(path)


def test_events_with_no_type_get_a_caution_if_a_term_counts_them():
    labels = ["unknown"] * 20 + list(two_strains().types[20:])
    with pytest.warns(st.DataWarning, match="can create a difference between the types"):
        by_permutation(st.PointPattern(two_strains(), CUBE, types=labels))


def test_a_rare_type_is_kept_with_a_warning():
    labels = ["lone", *two_strains().types[1:]]
    with pytest.warns(st.DataWarning, match=r"fewer than 10 events.*'lone' \(1\)"):
        fit = by_permutation(st.PointPattern(two_strains(), CUBE, types=labels))
    assert len(fit.events_) == len(labels)


@pytest.mark.parametrize(
    ("among", "events", "message"),
    [
        (("A", "B"), two_strains(), "cannot use the scale .* from A to B. Use the sequential model"),
        ("Z", two_strains(), "no type 'Z'. Use one of 'A', 'B'"),
        ("same", uniform(50), r"needs events with types. Give read_events\(type="),
        ("same", joined(same=CUBE.sample(20, 0), other=CUBE.sample(20, 1)), "a type has that name"),
        (["A", "B", "C"], two_strains(), 'is not valid. Give "same"'),
    ],
)
def test_an_among_that_cannot_be_used_is_refused(among, events, message):
    with pytest.raises(ValueError, match=message):
        by_permutation(events, Area(SCALES, among=among))


@pytest.mark.parametrize("method", ["logistic", "berman-turner", "likelihood", None])
def test_other_models_refuse_among_and_name_the_two_that_take_it(method):
    with pytest.raises(ValueError, match=r"permutation method .* and the sequential model"):
        if method is None:
            st.GibbsProcess(CUBE, Geyer(0.1, 0.1, among="same"), 10, [1])
        st.GibbsEstimator(ANY_AND_SAME, method=method).fit(two_strains())


def test_other_models_ignore_the_types_and_say_so(tmp_path):
    events, estimator = two_strains(), st.AreaInteractionEstimator(SCALES, grid=(40, 40, 40), engine="python")
    plain = estimator.fit(st.PointPattern(events.coords, CUBE)).coef_
    with pytest.warns(st.DataWarning, match="this model ignores them"):
        estimator.fit(events).save(tmp_path / "fit.json")
    pd.testing.assert_series_equal(estimator.coef_, plain)
    assert json.loads((tmp_path / "fit.json").read_text())["version"] == 1
    assert any("ignores them" in note for note in estimator.summary().notes)
    for use in estimator.score, estimator.process_.log_density, estimator.process_.conditional_intensity:
        with pytest.warns(st.DataWarning, match="this model ignores them"):
            use(events)
