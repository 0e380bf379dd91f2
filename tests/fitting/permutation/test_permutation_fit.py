import pickle

import numpy as np
import pytest

import stmai_bridge as st
from benchmarks import towns
from stmai_bridge.diagnostics import envelope_test, interaction_test
from stmai_bridge.fitting.fitted import fit_of
from stmai_bridge.fitting.permutation import comparison
from stmai_bridge.fitting.permutation.comparison import Disagreement, compare
from stmai_bridge.fitting.permutation.fit import TermsCancel
from stmai_bridge.fitting.permutation.likelihood import PairLikelihood
from stmai_bridge.fitting.permutation.pairs import Pairs
from stmai_bridge.interactions import Area, Geyer, HardCore, Strauss
from stmai_bridge.process.swapping import nearness
from stmai_bridge.regression.newton import solve_by_newton
from stmai_bridge.trend.formula.trend import Trend
from tests.fitting.helpers import CUBE, SCALE, clumped, errors, uniform
from tests.fitting.permutation.backgrounds import drifting, in_towns, independent

AREA = Area([SCALE])


def fit(events, interaction=AREA, **options):
    return st.GibbsEstimator(interaction, **{"method": "permutation", "engine": "python"} | options).fit(
        events
    )


@pytest.mark.r
@pytest.mark.slow
def test_the_far_pairs_of_fmd_meet_the_reference():
    """The values came from a separate program: the far pairs' four volumes, and a logistic regression."""
    events, area = st.engines.load_r_data("sparr::fmd$cases", t=(0, 250)), Area([(1, 5), (3, 10)])
    first, second = np.triu_indices(len(events), 1)
    far = Pairs(first, second, 1.0).take(~np.logical_or(*nearness(events.coords, first, second, area.reach)))
    likelihood = PairLikelihood.of(events, np.arange(len(events)), far, area, Trend())
    assert likelihood.n_pairs == 54_345
    np.testing.assert_allclose(likelihood.design.mean(axis=0), [0.292204, 1.015088], atol=1e-6)
    np.testing.assert_allclose(solve_by_newton(likelihood.table).coef, [0.9109, 4.0213], atol=1e-4)


@pytest.mark.r
@pytest.mark.slow
def test_r_gives_the_same_estimate():
    ours, theirs = (fit(clumped(), trend="x:t", engine=engine) for engine in ("python", "glm"))
    np.testing.assert_allclose(theirs.coef_, ours.coef_, rtol=1e-7, atol=1e-7)
    assert theirs.engine_ == "glm"
    assert "glm" in list(theirs.r_object_.rclass)


def test_towns_do_not_pass_for_clustering():
    found = fit(in_towns(), Area(towns.SCALES))
    ordinary = fit(in_towns(), Area(towns.SCALES), method="logistic")
    assert abs(found.theta_[0]) < 3 * errors(found)[0]
    assert ordinary.theta_[0] > 6 * errors(ordinary)[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("interaction", "n", "runs"), [(Strauss(0.2, 0.3), 70, 200), (Geyer(0.06, 0.1, 2), 100, 150)], ids=repr
)
def test_standard_errors_match_the_spread_even_at_large_scales(interaction, n, runs):
    fits = [fit(in_towns(seed, n), interaction) for seed in range(runs)]
    z = np.array([each.theta_[0] / errors(each)[0] for each in fits])
    assert abs(z.std() - 1) < 3 / np.sqrt(2 * runs)
    # The regression's own errors, which treat the pairs as independent, fail the same test.
    assert np.std([f.theta_[0] / fit_of(f).estimate.covariance.errors[0] for f in fits]) > 3


@pytest.mark.slow
def test_it_recovers_a_hybrid_with_a_hard_core():
    model, runs = Strauss(0.07, 0.1) + HardCore(0.03, 0.05), 40
    patterns = st.GibbsProcess(CUBE, model, 450, [-0.7]).simulate_many(runs, n_steps=6000, random_state=0)
    fits = [fit(events, model) for events in patterns]
    estimates, stated = np.array([(each.theta_[0], errors(each)[0]) for each in fits]).T
    assert abs(estimates.mean() + 0.7) < 3.5 * estimates.std() / np.sqrt(runs)
    assert abs(np.log(stated.mean() / estimates.std())) < 3 / np.sqrt(2 * runs)


@pytest.mark.slow
def test_the_stated_noise_is_the_spread_over_seeds_and_is_small():
    events, runs = clumped(n=400, spread=0.03), 30
    fits = [fit(events, Strauss(0.03, 0.03), random_state=seed) for seed in range(runs)]
    noise = np.mean([fit_of(each).results.noise[0] for each in fits])
    assert abs(np.log(np.std([each.theta_[0] for each in fits], ddof=1) / noise)) < 3 / np.sqrt(2 * runs)
    assert noise < 0.2 * errors(fits[0])[0]


def test_a_small_pattern_uses_every_pair_and_has_no_noise():
    events = clumped(n=60)
    first, second = fit(events, random_state=1), fit(events, random_state=2)
    assert len(first.quadrature_) == len(events) * (len(events) - 1) // 2
    assert first.theta_ == pytest.approx(second.theta_, abs=1e-9)
    assert first.summary().facts["dummy_noise"] == 0


def test_terms_of_place_or_time_alone_cancel_and_are_named():
    plain, found = fit(clumped()), fit(clumped(), trend="x * y + I(t**2) + s(t)", offset=towns.background)
    np.testing.assert_allclose(found.coef_, plain.coef_, rtol=1e-9, atol=1e-9)
    (note,) = (note for note in found.summary().notes if isinstance(note, TermsCancel))
    assert all(name in note for name in ("the offset", "'x'", "'x:y'", "'s(t)'"))
    assert not any(isinstance(note, TermsCancel) for note in plain.summary().notes)


@pytest.mark.slow
def test_a_drift_is_estimated_or_offset_or_confined():
    events, wide = independent(drifting, 900, 21), Strauss(0.1, 0.1)

    def z(fitted):
        return fitted.theta_[0] / errors(fitted)[-1]

    with_term = fit(events, wide, trend="x * t")
    assert list(with_term.coef_.index) == ["x:t", "theta_1"]
    assert abs(with_term.coef_["x:t"] - 12) < 3 * errors(with_term)[0]
    assert z(fit(events, wide)) > 6
    for mended in with_term, fit(events, wide, offset=drifting), fit(events, wide, swap_within=(0.15, 0.15)):
        assert abs(z(mended)) < 3


def test_a_term_that_repeats_another_but_for_what_cancels_is_dropped():
    covariates = {"late": lambda x, y, t: x * t + y + t**2}
    assert list(fit(clumped(), trend="x:t + late", covariates=covariates).coef_.index[1:]) == ["theta_1"]


@pytest.mark.slow
def test_no_swap_goes_where_the_trend_is_missing_or_zero():
    def rain(x, y, t):
        return np.where((x > 0.7) & (t > 0.7), np.nan, x * t)

    with pytest.warns(st.DataWarning, match="left out of the study"):
        found = fit(clumped(), trend="rain", covariates={"rain": rain})
    (x, y, t), table = found.events_.coords.T, found.quadrature_
    assert len(x) < len(clumped())
    assert np.isfinite(
        rain(x[table["first"]], y, t[table["second"]]) + rain(x[table["second"]], y, t[table["first"]])
    ).all()
    for pattern in fit_of(found).chain(np.random.default_rng(0)).patterns(2, 300, 0):
        assert np.isfinite(rain(*pattern.coords.T)).all()


def test_events_in_the_border_do_not_swap():
    found = fit(clumped(), border=True)
    inside = found.region_.contains(found.events_.coords)
    assert set(found.quadrature_[["first", "second"]].to_numpy().ravel()) == set(np.flatnonzero(inside))
    assert found.summary().facts["n_events_used"] == inside.sum()
    (pattern,) = fit_of(found).chain(np.random.default_rng(0)).patterns(1, 100, 0)
    np.testing.assert_array_equal(pattern.coords[~inside], found.events_.coords[~inside])


@pytest.mark.parametrize(
    ("interaction", "options", "message"),
    [
        (Area([(0.05, 1)]), {}, "in space alone"),
        (Strauss(2, 0.1), {}, "in time alone"),
        (Area([(1e-4, 1e-4)]), {}, "no two events are neighbours"),
        (HardCore(0.2, 0.2), {}, "closer to another than HardCore"),
        (AREA, {"swap_within": (1e-6, 1e-6)}, "none can swap"),
        (AREA, {"trend": "s(rain)", "covariates": {"rain": drifting}}, "cannot choose its smoothness"),
    ],
)
def test_what_it_cannot_measure_is_explained(interaction, options, message):
    with pytest.raises(st.FitError, match=message):
        fit(clumped(n=60), interaction, **options)


def test_one_event_or_one_time_is_explained():
    with pytest.raises(st.FitError, match="at least two events"):
        fit(uniform(1))
    with pytest.raises(ValueError, match=r"same time|one time|single"):
        fit(st.PointPattern(uniform(50).coords * [1, 1, 0], CUBE))


@pytest.mark.parametrize(
    "options", [{"grid": (3, 3, 3)}, {"dummy": [(0.5, 0.5, 0.5)]}, {"engine": "spatstat"}]
)
def test_options_that_it_cannot_use_are_refused(options):
    with pytest.raises(ValueError, match=r"does not apply|serves"):
        fit(clumped(), **options)


def test_what_needs_a_background_is_refused():
    found = fit(clumped(n=60))
    for call in (
        lambda: found.process_,
        lambda: found.predict([(0.5, 0.5, 0.5)]),
        lambda: envelope_test(found, weighted=True),
    ):
        with pytest.raises(ValueError, match="needs the background rate"):
            call()
    with pytest.raises(ValueError, match='Use null="permutation"'):
        interaction_test(found)
    with pytest.raises(ValueError, match="has no bootstrap"):
        fit(clumped(n=60), swap_within=(0.5, None)).bootstrap()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("interaction", "options"),
    [
        (AREA, {"trend": "x * t", "swap_within": (0.5, None)}),
        (Geyer(0.05, 0.05), {"border": True}),
        (Area([]), {}),
    ],
)
@pytest.mark.filterwarnings("ignore:With border=True")
def test_a_fit_survives_saving_and_pickling(interaction, options, tmp_path):
    found = fit(clumped(), interaction, **options)
    found.save(tmp_path / "fit.json")
    for again in st.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(found)):
        assert str(again.summary()) == str(found.summary())
        assert again.score(uniform(50)) == pytest.approx(found.score(uniform(50)), abs=1e-9)
        ours, theirs = (
            fit_of(each).chain(np.random.default_rng(0)).patterns(1, 20, 0) for each in (found, again)
        )
        np.testing.assert_array_equal(ours[0].coords, theirs[0].coords)


@pytest.mark.slow
def test_the_bootstrap_agrees_with_the_variance():
    found, runs = fit(in_towns(n=130), Strauss(0.06, 0.1)), 60
    replicates = found.bootstrap(runs).estimates["theta_1"]
    assert abs(replicates.mean() - found.theta_[0]) < 4 * replicates.std() / np.sqrt(runs)
    assert abs(np.log(replicates.std() / errors(found)[0])) < 3.5 / np.sqrt(2 * runs)


@pytest.mark.slow
def test_the_envelope_test_tells_a_right_model_from_a_wrong_one():
    model = Strauss(0.08, 0.1)
    events = st.GibbsProcess(CUBE, model, 400, [-1.5]).simulate(n_steps=5000, random_state=0)
    options = {"simulations": 99, "r": [0.08], "t": [0.1], "random_state": 0}
    assert not envelope_test(fit(events, model), **options).rejected
    assert envelope_test(fit(events, Area([])), **options).rejected


def test_the_comparison_says_when_the_background_is_missing():
    def compared(**options):
        return compare(fit_of(fit(in_towns(), Area(towns.SCALES), method="logistic", **options)))

    without, told = compared(), compared(offset=towns.background)
    assert (without.disagrees, type(without.sentence)) == (True, Disagreement)
    assert (told.disagrees, isinstance(told.sentence, Disagreement)) == (False, False)
    assert "background is probably incomplete" in without.sentence
    np.testing.assert_allclose(without.theta, told.theta, atol=1e-9)


@pytest.mark.filterwarnings("ignore:The fitted model cannot be simulated")
def test_a_crowded_pattern_gets_fewer_pairs_or_a_warning(monkeypatch):
    ordinary = fit_of(fit(uniform(200), Strauss(0.1, 0.1), method="logistic"))
    usual = compare(ordinary)
    monkeypatch.setattr(comparison, "_USUAL_NEIGHBOURS", 1)
    assert compare(ordinary).covariance > usual.covariance
    monkeypatch.setattr(comparison, "_MOST_NEIGHBOURS", 1)
    with pytest.warns(st.StmaiWarning, match="summary leaves it out"):
        assert compare(ordinary) is None


@pytest.mark.filterwarnings("ignore:The fitted model cannot be simulated")
def test_there_is_no_comparison_where_swaps_see_nothing():
    for interaction in Area([]), Strauss(0.02, 1):
        assert compare(fit_of(fit(uniform(80), interaction, method="logistic"))) is None
    assert compare(fit_of(fit(uniform(80)))) is None


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The fitted model cannot be simulated")
def test_the_comparison_allows_for_the_correlation_of_the_two_estimates():
    runs, p_values, naive = 100, [], []
    for seed in range(runs):
        ordinary = fit(uniform(110, seed=seed), Strauss(0.1, 0.1), method="logistic")
        found = compare(fit_of(ordinary))
        p_values.append(found.p_value)
        naive.append(
            (ordinary.theta_[0] - found.theta[0])
            / np.hypot(errors(ordinary)[-1], found.covariance[0, 0] ** 0.5)
        )
    margin = 3 * np.sqrt(0.25 / runs)
    assert abs(np.mean(np.array(p_values) <= 0.5) - 0.5) < margin
    assert np.mean(np.abs(naive) >= 0.674) < 0.5 - margin
