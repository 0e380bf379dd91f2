"""What merging did to the data holds in every shuffle and swap."""

import itertools
import json
from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

import stmai_bridge as st
from benchmarks import registers
from stmai_bridge.fitting.permutation.shuffles import shuffler
from stmai_bridge.geometry.georeference import Georeference
from stmai_bridge.geometry.pattern import in_frame, pattern_of
from stmai_bridge.process.links import Links
from stmai_bridge.trend.formula.trend import Trend

pytestmark = pytest.mark.filterwarnings("ignore::stmai_bridge.DataWarning")
BOX = st.Window.box((0, 10), (0, 10), (0, 30))
RECORDS = np.floor(BOX.sample(250, 0) * (1e6, 1e6, 1)) / (1e6, 1e6, 1)
RULES = {"same_time": 1.0, "same_place": (0.3, 2.0)}


def n_links(xyt, incidents):
    """Move every record with its incident, and count the links between records of different incidents."""
    of = incidents.merging.incident_of
    xyt = RECORDS + (xyt - incidents.coords)[of]
    apart, lags = np.linalg.norm(xyt[:, None, :2] - xyt[:, :2], axis=2), np.abs(xyt[:, None, 2] - xyt[:, 2])
    return ((((lags == 0) & (apart <= 1)) | ((apart <= 0.3) & (lags <= 2))) & (of[:, None] != of)).sum()


def permutation_fit(events, scales=((1, 1),)):
    return st.AreaInteractionEstimator(scales, method="permutation", engine="python").fit(events)


@pytest.fixture(scope="module")
def incidents():
    return st.merge_records(pattern_of(RECORDS, BOX), **RULES)


@pytest.fixture(scope="module")
def fit(incidents):
    return permutation_fit(incidents)


def test_no_shuffle_or_simulation_has_a_link_though_plain_shuffles_do(incidents, fit):
    shuffled = {"null": "permutation", "simulations": 19, "random_state": 0}
    tests = [st.diagnostics.interaction_test(each, **shuffled) for each in (incidents, fit)]
    tests.append(st.diagnostics.envelope_test(fit, simulations=19, n_steps=500, random_state=0))
    for pattern in (pattern for test in tests for pattern in test.simulations):
        assert n_links(pattern.coords, incidents) == 0
        assert (pattern.coords != incidents.coords).sum() > len(incidents) / 2
    plain = st.diagnostics.interaction_test(st.PointPattern(incidents.coords, BOX), **shuffled)
    assert min(n_links(pattern.coords, incidents) for pattern in plain.simulations) > 0


def test_no_pair_of_the_likelihood_makes_a_link(incidents, fit):
    for first, second in fit.quadrature_[["first", "second"]].to_numpy()[::100]:
        xyt = incidents.coords.copy()
        xyt[[first, second], 2] = xyt[[second, first], 2]
        assert n_links(xyt, incidents) == 0


@pytest.mark.slow
def test_the_gap_that_merging_leaves_is_not_taken_for_inhibition():
    estimates = []
    for seed in range(12):
        merged = st.merge_records(registers.register("centres", seed), same_time=0, same_place=False)
        unaware = pattern_of(merged.coords, merged.window)
        estimates.append([permutation_fit(each, [(0.5, 7)]).theta_[0] for each in (merged, unaware)])
    aware, unaware = np.mean(estimates, axis=0) / np.std(estimates, axis=0, ddof=1) * np.sqrt(len(estimates))
    assert abs(aware) < 3.5 and unaware < -3.5


def test_the_rate_ratio_says_nothing_of_where_a_record_would_have_been_merged(fit):
    ratios = st.diagnostics.rate_ratio(fit, r=[0.2, 0.8, 1.5], t=[0, 1.5]).set_index(["r", "t"])["ratio"]
    assert ratios.index[ratios.isna()].tolist() == [(0.2, 0), (0.2, 1.5), (0.8, 0)]


def test_a_saved_fit_keeps_the_rules_in_a_version_that_older_releases_refuse(fit, tmp_path):
    fit.save(path := tmp_path / "fit.json")
    loaded = st.load(path)
    assert json.loads(path.read_text())["version"] == 3
    assert loaded.events_.merging == fit.events_.merging
    assert loaded.quadrature_.equals(fit.quadrature_)
    assert "were merged into" in str(loaded.summary())


def test_jittered_incidents_are_not_swapped_even_after_saving(incidents, tmp_path):
    ordinary = st.AreaInteractionEstimator([(1, 1)], engine="python")
    ordinary.fit(st.jitter(incidents, duration=1, random_state=0)).save(path := tmp_path / "fit.json")
    for events in ordinary.events_, st.load(path).events_:
        with pytest.raises(ValueError, match="before any jitter"):
            permutation_fit(events)


def test_an_ordinary_fit_warns_of_the_gaps(incidents):
    with pytest.warns(st.DataWarning, match="may take it for inhibition"):
        fit = st.AreaInteractionEstimator([(2, 1)], engine="python").fit(incidents)
    assert "estimates θ as" not in str(fit.summary())


def test_the_rules_outlast_the_loss_of_events_with_no_covariate(incidents):
    def eastern(x, y, t):
        return np.where(x > 2, x * t, np.nan)

    fit = st.AreaInteractionEstimator(
        [], "z", covariates={"z": eastern}, method="permutation", engine="python"
    )
    assert len(fit.fit(incidents).events_) < len(incidents) and fit.events_.merging == incidents.merging


def test_shuffles_are_uniform_over_the_pairings_that_have_no_link():
    """Five incidents, of which the first has a second record that reaches further east and lasts longer."""
    xyt = np.array([(1, 1, 0), (3, 1, 9), (3.2, 1, 4), (2.2, 1, 6), (8, 8, 6), (2, 1, 1)], dtype=float)
    rules = {"same_time": 1.1, "same_place": (0.25, 2)}

    def merged(records):
        return st.merge_records(pattern_of(records, BOX), **rules, key=[0, 1, 2, 3, 4, 0])

    def is_possible(times):
        return len(merged(np.column_stack([xyt[:, :2], [*times, times[0] + 1]]))) == 5

    possible = sorted(filter(is_possible, set(itertools.permutations(xyt[:5, 2]))))
    chain = shuffler(merged(xyt), Trend(), BOX, None, np.random.default_rng(0))
    drawn = Counter(tuple(each.coords[:, 2]) for each in chain.patterns(3000, 300, 0))
    assert sorted(drawn) == possible and 5 < len(possible) < 50
    assert chisquare(list(drawn.values())).pvalue > 0.001


def test_the_bootstrap_refits_under_the_same_rules(incidents):
    fit = permutation_fit(incidents, [(0.6, 1)])
    low, high = fit.conf_int(method="bootstrap", n_boot=39, random_state=0).loc["theta_1"]
    assert abs((low + high) / 2 - fit.theta_[0]) < 1.5 * np.sqrt(fit.vcov().iloc[0, 0])


def test_two_lasting_incidents_do_not_swap_into_each_other():
    xyt = np.array([(1, 1, 0), (1.1, 1, 10), (1.1, 1, 20), (8, 8, 6)], dtype=float)
    merged = st.merge_records(pattern_of(xyt, BOX), same_time=False, same_place=(0.25, 2), key=[0, 1, 1, 2])
    allowed = Links(merged).allow_each(merged.coords, np.array([0, 0]), np.array([1, 2]))
    assert allowed.tolist() == [False, True]


def test_the_rules_follow_the_events_into_other_units():
    def in_units(length, time):
        return Georeference(length_unit=length, time_unit=time)

    window = st.Window(BOX.polygon, BOX.t, georeference=in_units("km", "day"))
    merged = st.merge_records(pattern_of(RECORDS, window), **RULES)
    moved = in_frame(merged, in_units("m", "hour"))
    assert (moved.merging.same_time, *moved.merging.same_place) == pytest.approx((1000, 300, 48))
    first, second = np.triu_indices(40, 1)
    here, there = (Links(each).allow_each(each.coords, first, second) for each in (merged, moved))
    assert np.array_equal(here, there) and not here.all()


def test_a_null_with_no_gaps_is_warned_of(incidents):
    with pytest.warns(st.DataWarning, match="these simulations have no such gaps"):
        st.diagnostics.interaction_test(incidents, simulations=19, random_state=0)


@pytest.mark.parametrize("most_contacts", [0, 1_000], ids=["searched", "listed"])
def test_a_round_allows_just_the_swaps_that_make_no_link(incidents, monkeypatch, most_contacts):
    monkeypatch.setattr("stmai_bridge.process.links._MOST_CONTACTS", most_contacts)
    links, n, seen = Links(incidents), len(incidents), set()

    def has_link(*swaps):
        xyt = incidents.coords.copy()
        for pair in swaps:
            xyt[pair, 2] = xyt[pair[::-1], 2]
        return n_links(xyt, incidents) > 0

    assert (links._contacts is None) == (most_contacts == 0)
    for seed in range(20):
        one, other = np.random.default_rng(seed).choice(n, (2, 2), replace=False)
        # The first swap is in the second of two patterns, where the other cannot meet it.
        first, second = np.transpose([one + n, other])
        allowed = links.allow_together(np.tile(incidents.coords, (2, 1)), first, second)
        assert allowed.tolist() == [not has_link(one), not has_link(other)]
        seen.update(allowed.tolist())
    assert seen == {True, False}


def test_listing_the_contacts_changes_no_shuffle(incidents, monkeypatch):
    def shuffles():
        chain = shuffler(incidents, Trend(), BOX, None, np.random.default_rng(0))
        return [each.coords for each in chain.patterns(5, chain.usual_steps, 0)]

    listed = shuffles()
    monkeypatch.setattr("stmai_bridge.process.links._MOST_CONTACTS", 0)
    np.testing.assert_array_equal(shuffles(), listed)
