import functools

import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.fitting.fitted import fit_of
from stmai_bridge.fitting.pseudo.variance import gibbs_variance
from tests.fitting.helpers import CUBE, clumped, errors, fit

TREND = "s(x, y, k=100) + s(t, k=8)"
SCALE = (0.025, 0.04)


def town(x, y, t):
    return (
        150 * (1 + 20 * np.exp(((x - 0.4) ** 2 + (y - 0.6) ** 2) / -0.03)) * (1 + 0.7 * np.sin(2 * np.pi * t))
    )


@functools.cache
def independent():
    rng = np.random.default_rng(0)
    points = CUBE.sample(rng.poisson(5500), rng)
    return st.PointPattern(points[5500 * rng.random(len(points)) < town(*points.T)], CUBE)


@functools.cache
def fitted():
    return fit(independent(), [SCALE], trend=TREND)


@pytest.mark.slow
def test_smooths_keep_a_town_and_a_season_from_passing_for_clustering():
    constant = fit(independent(), [SCALE])
    assert constant.theta_[0] > 6 * errors(constant)[-1]
    assert abs(fitted().theta_[0]) < 3 * errors(fitted())[-1]
    assert "s(x, y, k=100): " in repr(fitted().summary())
    assert list(fitted().quadrature_)[-2:] == ["Intercept", "theta_1"]


@pytest.mark.slow
def test_the_band_of_the_log_trend_holds_the_truth_at_most_events():
    model, points = fit(independent(), [], trend=TREND), independent().coords
    design = model.trend_.evaluate(points).design.toarray()
    error = np.sqrt(np.einsum("ij,jk,ik->i", design, model.vcov().to_numpy(), design))
    z = (np.log(model.predict(points, kind="trend") / town(*points.T))) / error
    # About 25 effective degrees of freedom give the root mean square of z a standard error of 0.15.
    assert 0.55 < np.sqrt(np.mean(z**2)) < 1.45


@pytest.mark.slow
@pytest.mark.parametrize("method", ["logistic", "berman-turner"])
def test_a_smooth_held_to_a_line_has_the_variance_of_the_line(method):
    scales = [(0.05, 0.06)] if method == "logistic" else []
    line, smooth = (
        fit(clumped(), scales, trend=trend, method=method) for trend in ("x + t", "x + s(t, sp=1e9)")
    )
    shared = ["x", *fit_of(line).interaction.names]
    covariance = line.vcov().loc[shared, shared]
    error = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose((smooth.coef_ - line.coef_)[shared] / error, 0, atol=1e-4)
    gap = smooth.vcov().loc[shared, shared] - covariance
    np.testing.assert_allclose(gap / np.outer(error, error), 0, atol=1e-4)
    assert fit_of(smooth).results.details["smooth_df"] == {
        "s(t, sp=1000000000.0)": pytest.approx(1, abs=1e-3)
    }


@pytest.mark.slow
def test_the_bread_is_the_engines_covariance():
    model = fit_of(fitted())
    variance = gibbs_variance(model.likelihood, model.coefficients, model.pair_changes)
    np.testing.assert_allclose(variance.bread.matrix, model.estimate.covariance.matrix, atol=1e-5)
    assert np.linalg.eigvalsh(variance.covariance.matrix).min() > -1e-10


@pytest.mark.slow
def test_a_saved_fit_predicts_summarises_and_refits_as_before(tmp_path):
    fitted().save(tmp_path / "fit.json")
    loaded, points = st.load(tmp_path / "fit.json"), CUBE.sample(20, 1)
    np.testing.assert_allclose(loaded.predict(points), fitted().predict(points))
    assert repr(loaded.summary()) == repr(fitted().summary())
    np.testing.assert_allclose(fit_of(loaded).estimate.coef, fitted().coef_, atol=1e-5)
    assert loaded.score(clumped()) == pytest.approx(fitted().score(clumped()))


@pytest.mark.slow
def test_a_fit_with_smooths_simulates_as_many_events_as_it_saw_and_refits_them():
    patterns = fitted().process_.simulate_many(8, n_steps=10_000, random_state=0)
    n = len(independent())
    assert abs(np.mean([len(pattern) for pattern in patterns]) - n) < 4 * np.sqrt(n / 8) + 0.02 * n
    refit = fit_of(fitted()).refitter()(patterns[0], 0)
    assert abs(refit[-1] - fitted().theta_[0]) < 4 * errors(fitted())[-1]


def test_a_grid_coarser_than_a_smooth_is_warned_of():
    with pytest.warns(st.QuadratureWarning, match="only 25 different values for its 100 basis"):
        fit(independent(), [], trend="s(x, y, k=100)", method="berman-turner", grid=(5, 5, 5))
