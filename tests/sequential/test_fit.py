import json
import pickle
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import stmai_bridge as st
from stmai_bridge import diagnostics
from stmai_bridge.geometry.clock import Clock
from stmai_bridge.geometry.georeference import Georeference
from stmai_bridge.interactions import Area, Geyer, HardCore, Strauss
from stmai_bridge.interactions.past import Past

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))
GEYER = Geyer(0.06, 0.1, 2)
PROCESS = st.SequentialProcess(CUBE, GEYER, 200, [0.8])


def fitted(events, interaction=GEYER, trend="1", **options):
    return st.SequentialEstimator(interaction, trend, **{"engine": "python"} | options).fit(events)


@pytest.fixture(scope="module")
def events():
    return PROCESS.simulate(1)


@pytest.fixture(scope="module")
def fit(events):
    return fitted(events)


@pytest.fixture(scope="module")
def forecaster(events):
    return st.SequentialEstimator().fit(events)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("interaction", "theta", "step"), [(Area([(0.04, 0.1)]), 2.5, 0), (Geyer(0.1, 0.1, 1), -1, 0.1)]
)
def test_estimates_centre_on_the_truth_with_the_stated_error(interaction, theta, step):
    """benchmarks/sequential.py has the full study. With a step, times are rounded down to it."""
    process = st.SequentialProcess(CUBE, Past(interaction, Clock(step)), 200, [theta])
    z = []
    for seed, pattern in enumerate(process.simulate_many(40, 0)):
        coords = np.column_stack([pattern.coords[:, :2], Clock(step).reported(pattern.coords[:, 2])])
        fit = fitted(st.PointPattern(coords, CUBE), interaction, random_state=seed)
        z.append((fit.coef_ - [np.log(200), theta]) / np.sqrt(np.diag(fit.vcov())))
    assert np.abs(np.mean(z, axis=0)).max() < 3.3 / 40**0.5
    assert np.abs(np.std(z, axis=0, ddof=1) - 1).max() < 3.3 / 80**0.5
    assert abs(fit.theta_[0]) > 3 * np.sqrt(fit.vcov().iloc[1, 1])


def test_the_estimate_and_the_likelihood_have_a_closed_form_when_every_event_reaches_everywhere():
    """The rate is one constant until the first event, and another after it."""
    times = np.linspace(0.5, 0.99, 60) ** 1.1
    events = st.PointPattern(np.column_stack([CUBE.sample(60, 0)[:, :2], times]), CUBE)
    fit, first = fitted(events, Geyer(2, 2, 1)), times[0]
    np.testing.assert_allclose(np.exp(fit.coef_.cumsum()), [1 / first, 59 / (1 - first)], rtol=0.03)
    assert fit.log_pl_ == pytest.approx(59 * np.log(59 / (1 - first)) - np.log(first) - 60, abs=1)


def test_events_of_one_day_are_not_each_others_past_even_when_jittered(tmp_path):
    rng = np.random.default_rng(0)
    incidents = np.column_stack([rng.uniform(0, 50, (150, 2)), rng.integers(0, 100, 150)])
    twins = incidents + np.pad(rng.normal(0, 0.1, (150, 2)), ((0, 0), (0, 1)))
    events = st.PointPattern(np.vstack([incidents, twins]), st.Window.box((-1, 51), (-1, 51), (0, 100)))
    plain, jittered = (
        fitted(each, Geyer(4, 5, 1)) for each in (events, st.jitter(events, duration=1, random_state=0))
    )
    # Twins double the variance.
    assert abs(plain.theta_[0]) < 3 * np.sqrt(2 * plain.vcov().iloc[1, 1])
    assert jittered.theta_ == pytest.approx(plain.theta_)
    with pytest.raises(st.FitError, match="too short to have any effect"):
        fitted(events, Strauss(4, 0.5))


@pytest.mark.r
@pytest.mark.parametrize(
    ("interaction", "trend", "engine"), [(GEYER, "x", "glm"), (GEYER, "s(t)", "mgcv"), (None, "1", "mgcv")]
)
def test_r_gives_the_same_estimates(events, interaction, trend, engine):
    ours, theirs = (fitted(events, interaction, trend, engine=each) for each in ("python", engine))
    assert theirs.engine_ == engine
    np.testing.assert_allclose(theirs.theta_, ours.theta_, atol=1e-4)


def test_an_offset_a_covariate_and_a_hard_core_are_used():
    model = Area([(0.05, 0.1)]) + HardCore(0.01, 0.1)
    events = st.SequentialProcess(CUBE, model, lambda x, y, t: 400 * x * np.exp(y), [1.5]).simulate(0)
    fit = fitted(events, model, "height", offset=lambda x, y, t: x, covariates={"height": lambda x, y, t: y})
    assert (np.abs(fit.coef_ - [np.log(400), 1, 1.5]) < 3 * np.sqrt(np.diag(fit.vcov()))).all()
    just_after, just_before = fit.predict(events.coords[9] + [(0, 0, 1e-6), (0, 0, -1e-6)])
    assert just_after == 0 < just_before
    with pytest.raises(st.FitError, match="does not allow"):
        fitted(events, HardCore(0.1, 0.1))


@pytest.mark.parametrize("kind", ["fit", "forecaster"])
def test_a_saved_or_pickled_fit_is_whole(kind, request, tmp_path):
    fit, points = request.getfixturevalue(kind), CUBE.during(0, 1.2).sample(50, 0)
    fit.save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["version"] == 3
    for copy in st.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit)):
        assert copy.get_params() == fit.get_params()
        assert str(copy.summary()) == str(fit.summary())
        np.testing.assert_allclose(
            copy.predict(points, return_std=True), fit.predict(points, return_std=True)
        )
        pd.testing.assert_frame_equal(copy.quadrature_, fit.quadrature_)
        counts = [each.forecast((1, 1.05), n_simulations=19).counts() for each in (copy, fit)]
        pd.testing.assert_frame_equal(*counts)


def test_the_summary_says_that_theta_is_no_test(fit, forecaster):
    assert "Sequential model: Geyer" in str(fit.summary())
    assert "learnt from earlier events" in str(forecaster.summary())
    assert all("pass for interaction" in each.summary().notes[0] for each in (fit, forecaster))


def test_the_learnt_background_at_a_time_does_not_depend_on_later_places(events):
    """Only the coefficients and the mean rate come from the whole of the fitted period."""
    from stmai_bridge.trend.covariates.learnt import Learnt

    moved, points = events.coords.copy(), CUBE.during(0, 0.6).sample(200, 0).T
    moved[moved[:, 2] >= 0.6, :2] *= 0.2
    first, second = (Learnt(each, Clock()).apart() for each in (events, st.PointPattern(moved, CUBE)))
    for name, covariate in first.items():
        np.testing.assert_allclose(covariate(*points), second[name](*points), atol=1e-5)
    later = CUBE.during(0.9, 1).sample(200, 0).T
    assert not np.allclose(first["past_map_1"](*later), second["past_map_1"](*later), atol=0.1)


def test_predict_takes_longitudes_latitudes_and_dates():
    place = Georeference(crs="EPSG:32630", length_unit="km", time_origin="2020-01-01", time_unit="day")
    window = st.Window(st.Window.box((700, 750), (4350, 4400), (0, 1)).polygon, (0, 90), georeference=place)
    fit = fitted(st.PointPattern(window.sample(200, 0), window), Area([(4, 9)]), "x + t")
    frame = st.PointPattern(window.sample(20, 1), window).to_frame()
    own = frame[["longitude", "latitude", "date"]]
    as_text = own.assign(date=own["date"].astype(str))
    in_madrid = own.assign(date=own["date"].dt.tz_localize("UTC").dt.tz_convert("Europe/Madrid"))
    for each in own, as_text, in_madrid, frame[["x", "y"]].assign(t=own["date"]):
        np.testing.assert_allclose(fit.predict(each), fit.predict(frame[["x", "y", "t"]]), rtol=1e-6)
    with pytest.raises(ValueError, match="or all dates"):
        fit.predict(own.assign(date="1/2/2020"))


def test_the_rate_ratio_is_that_after_an_event(events):
    fit = fitted(events, Strauss(0.06, 0.1))
    table = diagnostics.rate_ratio(fit, [0.03, 0.07], [0, 0.09, 0.11]).set_index(["r", "t"])["ratio"]
    np.testing.assert_allclose(table.loc[0.03], [*np.exp(fit.theta_).repeat(2), 1])
    np.testing.assert_allclose(table.loc[0.07], 1)


@pytest.mark.slow
def test_rescaled_times_hold_their_level_and_reject_a_wrong_model():
    patterns = PROCESS.simulate_many(60, 0)
    tests = [diagnostics.rescaled_times(PROCESS, each, random_state=k) for k, each in enumerate(patterns)]
    assert sum(test.p_value <= 0.05 for test in tests) <= 3 + 3 * (60 * 0.05 * 0.95) ** 0.5
    gaps = np.concatenate([test.gaps["whole region"] for test in tests])
    assert abs(gaps.mean() - 1) < 3.5 / len(gaps) ** 0.5
    clustered = st.SequentialProcess(CUBE, Geyer(0.02, 0.03, 1), 200, [4.3]).simulate(0)
    assert diagnostics.rescaled_times(fitted(clustered, Area([]))).p_value < 0.001


@pytest.mark.slow
def test_residuals_envelopes_and_comparisons_work(events, fit):
    total = diagnostics.residuals(fit).total
    assert total["expected"] == pytest.approx(total["observed"], rel=0.03)
    poisson = fitted(events, Area([]))
    right, wrong = (
        diagnostics.envelope_test(each, simulations=39, random_state=0) for each in (fit, poisson)
    )
    assert wrong.rejected
    assert not right.rejected
    assert diagnostics.anova(poisson, fit)["p_value"][1] < 1e-6
    assert len(fit.bootstrap(10).estimates) == 10
    assert fit.score(PROCESS.simulate(2)) > poisson.score(PROCESS.simulate(2))


def test_what_does_not_apply_is_refused(events, fit, forecaster):
    gibbs = st.GibbsEstimator(GEYER, engine="python").fit(events)
    for call, message in [
        (lambda: fit.forecast((1, 2), n_steps=9), "no chain"),
        (lambda: diagnostics.envelope_test(fit, n_steps=9), "no chain"),
        (lambda: diagnostics.resemblance(fit), "judges chains"),
        (lambda: diagnostics.event_influence(fit), "not worked out"),
        (lambda: diagnostics.rescaled_times(gibbs), "need a sequential model"),
        (lambda: diagnostics.anova(gibbs, fit), "never nested"),
        (lambda: diagnostics.drop1(forecaster), "by backtest"),
        (lambda: diagnostics.interaction_test(forecaster), "cannot test"),
        (forecaster.bootstrap, "cannot repeat"),
        (lambda: clone(gibbs).set_params(method="sequential").fit(events), "Use SequentialEstimator"),
        (lambda: st.select_scales(events, method="sequential"), "sequential"),
        (lambda: fitted(events, engine="spatstat"), "cannot fit the sequential"),
        (lambda: st.SequentialEstimator(covariates={"rain": 1.0}).fit(events), "learnt . rain"),
        (lambda: st.SequentialEstimator().fit(st.PointPattern(events.coords[:9], CUBE)), "needs 20"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def in_steps(times, period, n_each=60):
    coords = CUBE.sample(n_each * len(times), 0)
    coords[:, 2] = np.repeat(times, n_each)
    return st.PointPattern(coords, CUBE.during(*period))


@pytest.mark.parametrize("period", [(1, 11), (0, 10), (0.5, 10.5), (1, 10)])
@pytest.mark.parametrize("border", [False, (0, 2)])
def test_a_flat_series_has_no_slope_whichever_end_of_its_step_a_time_marks(period, border):
    with pytest.warns(st.DataWarning, match="extended to t = 11") if period == (1, 10) else nullcontext():
        fit = fitted(in_steps(np.arange(1, 11), period), Area([]), "t", border=border)
    np.testing.assert_allclose(fit.predict([(0, 0, 2), (0, 0, 9)]), 60, rtol=0.02)


def test_a_trend_that_is_fitted_to_whole_steps_is_simulated_at_the_same_level():
    times = np.arange(8).repeat(np.rint(20 * np.exp(0.3 * np.arange(8))).astype(int))
    total = fitted(in_steps(times, (0, 8), 1), Area([]), "t").forecast(n_simulations=50).counts().iloc[0]
    assert abs(total["expected"] - len(times)) < 3.5 * (len(times) / 50) ** 0.5 + 0.005 * len(times)


@pytest.mark.parametrize("month", [1, 8])
def test_a_monthly_covariate_is_read_in_the_right_month(month):
    place = Georeference(time_origin="2020-01-01", time_unit="day")
    starts = place.from_dates(np.arange("2020-01", "2024-02", dtype="datetime64[M]"))
    window = st.Window(CUBE.polygon, (0, starts[-1]), georeference=place)
    events = st.PointPattern(in_steps(starts[:-1], window.t, 20).coords, window)

    def is_month(x, y, t):
        return 1.0 * ((starts.searchsorted(t, side="right") - 1) % 12 == month)

    assert abs(fitted(events, Area([]), "m", covariates={"m": is_month}).coef_["m"]) < 0.05


def test_an_envelope_test_rounds_simulated_times_as_the_data_are():
    fit = fitted(in_steps(np.arange(10), (0, 10), 10), Area([]))
    test = diagnostics.envelope_test(
        fit, summary=lambda each: len(set(each.coords[:, 2])), simulations=19, random_state=0
    )
    assert test.observed == test.lower == test.upper == 10


def test_a_last_step_that_is_cut_short_is_made_whole_wherever_the_events_are_used():
    events = in_steps(3 * np.arange(10), (0, 28), 10)
    with pytest.warns(st.DataWarning, match="extended to t = 30"):
        fit = fitted(events, Area([]))
        score, total = fit.score(events), diagnostics.residuals(fit, events).total
    assert score == pytest.approx(100 * np.log(100 / 30) - 100, abs=0.5)
    assert total["expected"] == pytest.approx(100, rel=0.01)


def test_a_forecast_has_the_same_past_whether_times_mark_starts_or_ends():
    coords = (
        st.SequentialProcess(CUBE.during(0, 10), Past(Geyer(0.1, 1, 1), Clock(1)), 15, [1.5])
        .simulate(0)
        .coords
    )
    counts = [
        fitted(
            st.PointPattern(np.column_stack([coords[:, :2], marked(coords[:, 2])]), CUBE.during(0, 10)),
            Geyer(0.1, 1, 1),
        )
        .forecast((5, 6))
        .counts()["expected"][0]
        for marked in (np.floor, np.ceil)
    ]
    assert abs(counts[0] - counts[1]) < 3.5 * (2 * counts[0] / 199) ** 0.5
