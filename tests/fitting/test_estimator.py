import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as some
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import PoissonRegressor

import stmai_bridge as st
from benchmarks.coverage import SETTINGS
from stmai_bridge.engines import solve as choice
from tests.fitting.helpers import CUBE, HOLED, SCALE, clumped, errors, fit, fmd_fit, uniform

TWO_SCALES = [(0.03, 0.04), SCALE]
COUNTED = {"method": "berman-turner", "grid": (34, 34, 25)}


@pytest.fixture(scope="module")
def fitted():
    return fit(clumped(), TWO_SCALES, trend="x")


@pytest.mark.r
def test_the_fmd_fit_meets_the_reference_for_five_seeds():
    # Maximum pseudo-likelihood, computed by other means with 376,000 points for the integral.
    for default in map(fmd_fit, range(5)):
        assert default.coef_.tolist() == pytest.approx([-5.19, -0.71, 6.31], abs=0.1)
    assert default.engine_ == "glm"
    assert -default.quadrature_.query("event == 1")[["theta_1", "theta_2"]].sum().to_numpy() == pytest.approx(
        [331.670, 86.844], abs=1e-3
    )


@pytest.mark.slow
@settings(max_examples=6)
@given(
    some.sampled_from([0.001, 0.37, 1000]),
    some.sampled_from([1 / 7, 86_400]),
    some.sampled_from([0, -50, 1e6]),
    some.sampled_from([{}, {"method": "berman-turner", "grid": (20, 20, 20)}]),
)
def test_shifting_and_rescaling_leave_theta_alone(length, duration, shift, options):
    # Rounded coordinates lie on the faces of cells, where a shift could move them across.
    coords = np.unique(clumped(HOLED).coords.round(2), axis=0)
    coords = coords[shapely.contains_xy(HOLED.polygon.buffer(-1e-3), *coords.T[:2])]
    units = np.array([length, length, duration])
    polygon = shapely.transform(HOLED.polygon, lambda xy: (xy + shift) * length)
    window = st.Window(polygon, (np.array(HOLED.t) + shift) * duration)
    moved = fit(st.PointPattern((coords + shift) * units, window), [np.multiply(SCALE, units[1:])], **options)
    plain = fit(st.PointPattern(coords, HOLED), **options)
    assert moved.theta_ == pytest.approx(plain.theta_, abs=1e-5)
    assert moved.intercept_ + np.log(units.prod()) == pytest.approx(plain.intercept_, abs=1e-5)


@pytest.mark.r
@pytest.mark.parametrize(("engine", "options"), [("glm", {}), ("glm", COUNTED), ("spatstat", COUNTED)])
def test_the_engines_agree(engine, options):
    model = {"trend": "x + t", "offset": lambda x, y, t: 1 + y} | options
    in_r, in_python = (fit(clumped(HOLED), TWO_SCALES, engine=name, **model) for name in (engine, "python"))
    assert in_r.coef_.to_numpy() == pytest.approx(in_python.coef_.to_numpy(), abs=1e-6)
    assert errors(in_r) == pytest.approx(errors(in_python), abs=1e-6)
    assert engine in str(in_r.summary())
    assert in_r.r_object_ is not None
    assert in_python.r_object_ is None


@pytest.mark.r
def test_the_r_object_comes_back_after_pickling():
    assert "glm" in pickle.loads(pickle.dumps(fit(clumped(), engine="glm"))).r_object_.rclass


def test_auto_keeps_a_large_table_from_r(monkeypatch):
    monkeypatch.setattr(choice, "_GLM_BUDGET_BYTES", 10_000)
    monkeypatch.setattr(choice, "r_problem", lambda: pytest.fail("R was started"))
    assert fit(clumped(), engine="auto").engine_ == "python"


def test_poisson_regressor_agrees_on_a_berman_turner_table():
    ours = fit(clumped(HOLED), TWO_SCALES, trend="x", **COUNTED)
    rows = ours.quadrature_
    theirs = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-10)
    theirs.fit(rows[ours.coef_.index[1:]], rows.event / rows.weight, sample_weight=rows.weight)
    assert ours.coef_.to_numpy() == pytest.approx([theirs.intercept_, *theirs.coef_], abs=1e-6)


def test_no_scales_is_the_poisson_model():
    poisson = fit(uniform(200, HOLED), [], **COUNTED)
    rate = 200 / HOLED.volume
    assert poisson.intercept_ == pytest.approx(np.log(rate))
    assert poisson.log_pl_ == pytest.approx(200 * np.log(rate) - 200)
    assert errors(poisson) == pytest.approx([200**-0.5])
    assert poisson.score(uniform(50, HOLED)) == pytest.approx(50 * np.log(rate) - 200)
    assert "Poisson" in str(poisson.summary())


@pytest.mark.slow
def test_simulating_fitting_and_simulating_recovers_the_parameters():
    setting = SETTINGS["clustered, with a covariate"]
    first = setting.estimator(0).fit(setting.process().simulate(random_state=0))
    assert (np.abs(first.coef_ - setting.truth) < 3.5 * errors(first)).all()
    again = first.bootstrap(24).estimates
    assert (np.abs(again.mean() - first.coef_) < 3.5 * again.std() / np.sqrt(24)).all()
    # The same rule sees a simulation that had lost the covariate, or the interaction.
    assert (np.abs(again.mean()) > 3.5 * again.std() / np.sqrt(24)).all()


def test_with_the_border_correction_a_cropped_pattern_has_the_whole_patterns_volumes():
    whole, crop = clumped(), st.Window.box((0.1, 0.9), (0, 0.8), (0.2, 1))
    cropped = st.PointPattern(whole.coords[crop.contains(whole.coords)], crop)

    def largest_gap(border):
        rows = fit(cropped, border=border).quadrature_.query("event == 0")
        return np.abs(st.uncovered_volume(whole, [SCALE], rows)[:, 0] - rows.S1).max() / rows.S1.max()

    assert largest_gap(True) < 1e-9 < 0.5 < largest_gap(False)


@pytest.mark.slow
def test_it_is_a_scikit_learn_estimator(fitted):
    fresh = clone(fitted)
    assert fresh.get_params() == fitted.get_params()
    with pytest.raises(NotFittedError):
        fresh.summary()
    assert not hasattr(fresh, "coef_")
    assert fresh.fit(clumped()).coef_.equals(fitted.coef_)
    assert fresh.set_params(scales=[SCALE], trend="1").conf_int().equals(fitted.conf_int())
    assert fresh.fit(clumped()).coef_.index.tolist() == ["Intercept", "theta_1"]
    assert str(pickle.loads(pickle.dumps(fitted)).summary()) == str(fitted.summary())


def test_a_failed_fit_leaves_no_old_result_behind(fitted):
    stale = pickle.loads(pickle.dumps(fitted))
    with pytest.raises(st.FitError, match="empty"):
        stale.fit(uniform(0))
    assert not hasattr(stale, "theta_")


@pytest.mark.slow
def test_predictions_are_those_of_the_quadrature(fitted):
    rows = fitted.quadrature_.query("event == 0").head(50)
    assert np.log(fitted.predict(rows)) == pytest.approx(rows[fitted.coef_.index] @ fitted.coef_)
    assert np.log(fitted.predict(rows, kind="trend")) == pytest.approx(
        fitted.intercept_ + fitted.coef_["x"] * rows.x
    )
    assert fitted.log_gamma_ * [2 * np.pi * r * r * t for r, t in TWO_SCALES] == pytest.approx(fitted.theta_)
    assert fitted.alpha_ == pytest.approx([fitted.log_gamma_.sum(), fitted.log_gamma_[1]])
    assert fitted.score(clumped()) > fit(clumped(), []).score(clumped())


@pytest.mark.slow
def test_the_summary_reads_and_is_plain_data(fitted):
    summary = fitted.summary(0.9)
    assert summary.coefficients[["lower", "upper"]].equals(fitted.conf_int(0.9))
    assert json.loads(json.dumps(summary.to_dict(), allow_nan=False))["n_events"] == len(clumped())
    for text in "python", "5%", "95%", "theta_2", "clustering", "Coeurjolly-Rubak":
        assert text in str(summary)
    assert "inf" not in str(summary).split()  # γ overflows in these units
    assert fit(clumped(), [(0.02, 0.1), SCALE]).summary().interaction["alpha"].isna().all()


@pytest.mark.slow
def test_the_summary_says_that_a_small_pattern_has_rough_intervals():
    assert "48 events are few" in fit(clumped(n=50)).summary().notes[-1]
    assert fit(uniform(400)).summary().notes == []


def test_dummy_points_drop_out_where_the_offset_is_zero():
    events = st.PointPattern(CUBE.sample(200, 0) * (0.5, 1, 1), CUBE)
    half = fit(events, [], offset=lambda x, y, t: 3.0 * (x <= 0.5), method="berman-turner", grid=(4, 4, 4))
    assert half.quadrature_.x.max() <= 0.5
    assert half.intercept_ == pytest.approx(np.log(200 / 1.5))


def test_an_event_where_the_offset_is_zero_is_named():
    row = clumped().coords[:, 0].argmax()
    with pytest.raises(ValueError, match=rf"offset is zero at 1 of the events: rows {row} "):
        fit(clumped(), offset=lambda x, y, t: 1.0 * (x < clumped().coords[row, 0]))


def test_places_with_a_missing_covariate_leave_the_study():
    kept = clumped().coords[:, 2] <= 0.75
    with pytest.warns(
        st.DataWarning, match=rf"{(~kept).sum()} of the {len(kept)} events.*about 25%"
    ) as caught:
        part = fit(
            clumped(), trend="rain", covariates={"rain": lambda x, y, t: np.where(t > 0.75, np.nan, x)}
        )
    assert len(caught) == 1
    assert np.array_equal(part.events_.coords, clumped().coords[kept])
    assert part.predict([(0.5, 0.5, 0.9)]) == [0]
    assert "25% of the window is left out" in part.summary().notes[-1]
    with pytest.raises(ValueError, match="missing"):
        fit(clumped(), trend="rain", covariates={"rain": lambda x, y, t: x * np.nan})


def test_a_covariate_may_share_a_name_with_a_column_of_the_quadrature():
    rows = fit(clumped(), trend="weight", covariates={"weight": lambda x, y, t: 5 + x}).quadrature_
    assert rows.term_weight.to_numpy() == pytest.approx(5 + rows.x)
    assert rows.weight.max() < 1


@pytest.mark.slow
def test_a_python_fit_loads_neither_r_nor_matplotlib():
    code = (
        "import sys, stmai_bridge as st; w = st.Window.box((0, 1), (0, 1), (0, 1));"
        "events = st.PointPattern(w.sample(60, 0), w);"
        "st.AreaInteractionEstimator([(.1, .1)], engine='python').fit(events).summary();"
        "assert not {'rpy2', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
