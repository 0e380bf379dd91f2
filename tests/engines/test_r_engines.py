import gc
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import joblib
import numpy as np
import pytest

from stmai_bridge import AreaInteractionEstimator, PointPattern, Window
from stmai_bridge.engines import RError, RUnavailableError, RWarning
from stmai_bridge.engines import solve as choice
from stmai_bridge.engines.r.regressions import solve_by_glm
from stmai_bridge.engines.r.session import call_r
from stmai_bridge.engines.solve import choose_engine, profile_intervals, solve
from tests.engines.tables import FAMILIES, quadrature_table

CASES = [("glm", "binomial"), ("glm", "poisson"), ("spatstat", "poisson")]
pytestmark = pytest.mark.r


def assert_same(estimate, expected):
    least_variance = expected.covariance.matrix.diagonal().min()  # a covariance may be near 0
    np.testing.assert_allclose(estimate.coef, expected.coef, atol=1e-8)
    np.testing.assert_allclose(
        estimate.covariance.matrix, expected.covariance.matrix, atol=1e-7 * least_variance, rtol=1e-5
    )
    assert estimate.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-6)


@pytest.mark.parametrize(("engine", "family"), CASES)
@pytest.mark.parametrize("columns", [[0, 1, 2], [2, 1, 0], [1, 0, 2], [1, 2], [0]])
def test_engines_agree_wherever_the_intercept_and_the_events_are(engine, family, columns):
    table = quadrature_table(family)
    rows = np.random.default_rng(0).permutation(len(table.response))
    table = replace(
        table,
        design=table.design[rows][:, columns],
        names=[table.names[column] for column in columns],
        response=table.response[rows],
        weights=None if table.weights is None else table.weights[rows],
        offset=table.offset[rows] + 5,
    )
    estimate = solve(table, engine)
    assert (estimate.engine, estimate.converged) == (engine, True)
    assert_same(estimate, solve(table, "python"))


@pytest.mark.parametrize("family", FAMILIES)
def test_glm_reaches_the_same_estimate_from_far_away(family):
    table = quadrature_table(family)
    cold = solve_by_glm(table, np.array([7.0, 0, 0]))
    assert cold.n_iter > 4
    np.testing.assert_allclose(cold.coef, solve(table, "python").coef, atol=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
def test_profile_intervals_agree_with_confint_and_are_lopsided(family):
    table = quadrature_table(family, n_events=25)
    table = replace(table, design=table.design[:, ::-1], names=table.names[::-1])
    by_r = solve(table, "glm")
    ours = profile_intervals(table, solve(table, "python"))
    np.testing.assert_allclose(profile_intervals(table, by_r), ours, atol=1e-3)
    np.testing.assert_allclose(profile_intervals(table, pickle.loads(pickle.dumps(by_r))), ours, atol=1e-3)
    assert abs(ours[0].mean() - by_r.coef[0]) > 0.03


@pytest.mark.parametrize(("engine", "family"), CASES)
@pytest.mark.parametrize(
    "names",
    [
        ("a b", "`; stop('ran'); `", 'stop("ran")'),
        ("", "response", "log_offset"),
        ("1", "x", "x"),
        ("...", "if", "weight"),
        ("降水量", "marks", "\\\n\0"),
    ],
)
def test_odd_names_stay_text(engine, family, names):
    table = quadrature_table(family, 50, 200, names=names)
    assert_same(solve(table, engine), solve(table, "python"))


def test_the_r_object_serves_r_functions():
    table = quadrature_table("poisson")
    glm, ppm = solve(table, "glm"), solve(table, "spatstat")
    from rpy2.robjects import r

    assert "ppm" in ppm.r_model().rclass
    assert list(r["names"](r["coef"](glm.r_model()))) == ["(Intercept)", "x", "theta_1"]
    np.testing.assert_allclose(np.asarray(r["vcov"](glm.r_model())), glm.covariance.matrix, atol=1e-12)
    assert list(r["rownames"](r["drop1"](glm.r_model()))) == ["<none>", "x", "theta_1"]
    assert pickle.loads(pickle.dumps(glm)).r_model is None


def test_a_diverging_estimate_is_not_passed_off_as_converged():
    table = quadrature_table("binomial")
    table.design[:, 1] = (table.response == 0) & (table.xy[:, 1] > 0.9)
    estimate = solve(table, "glm")
    assert (estimate.converged, estimate.diverging) == (False, ("x",))


def test_conditions_of_r_arrive_as_those_of_python(capfd):
    table = quadrature_table("binomial")
    with pytest.warns(RWarning, match="non-integer") as caught:
        solve(replace(table, weights=np.full(len(table.response), 0.5)), "glm")
    assert caught[0].filename == __file__
    with pytest.raises(RError, match=r"R: .*no_such_function"):
        call_r("no_such_function")
    with pytest.raises(RUnavailableError, match=r'install.packages\("not.there"\)'):
        call_r("need_package", package="not.there")
    assert capfd.readouterr() == ("", "")


def test_the_users_converter_and_workspace_do_not_matter():
    table = quadrature_table("binomial")
    expected = solve(table, "glm")
    from rpy2 import robjects
    from rpy2.robjects import numpy2ri

    robjects.r("glm <- c <- function(...) stop('masked')")
    try:
        with (robjects.default_converter + numpy2ri.converter).context():
            estimate = solve(table, "glm")
            assert "glm" in estimate.r_model().rclass
    finally:
        robjects.r("rm(glm, c)")
    assert_same(estimate, expected)


def test_auto_keeps_large_tables_from_r(monkeypatch):
    assert choose_engine("auto", "binomial", 100_000, 3) == "glm"
    monkeypatch.setattr(choice, "r_problem", lambda: pytest.fail("R was started"))
    assert choose_engine("auto", "binomial", 5_000_000, 3) == "python"
    assert choose_engine("auto", "binomial", 100_000, 300) == "python"


def fit_one(seed):
    engine, family = CASES[seed % 3]
    estimate = solve(quadrature_table(family, 50, 300, seed), engine)
    if seed % 8 == 0:
        gc.collect(1)
    return estimate


def assert_all_same(estimates):
    for seed, estimate in enumerate(estimates):
        engine, family = CASES[seed % 3]
        assert estimate.engine == engine
        assert_same(estimate, solve(quadrature_table(family, 50, 300, seed), "python"))


def test_threads_fit_and_drop_r_objects_at_once():
    with ThreadPoolExecutor(4) as pool:
        assert_all_same(pool.map(fit_one, range(48)))


def fit_events(engine):
    window = Window.box((0, 1), (0, 1), (0, 1))
    events = PointPattern(window.sample(200, 0), window)
    model = AreaInteractionEstimator(
        [(0.1, 0.1)], "x", method="berman-turner", grid=(20, 20, 20), engine=engine
    )
    return model.fit(events)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_whole_fits_come_back_from_joblib_with_their_r_objects(backend):
    engines = ["glm", "spatstat", "auto", "python"]
    fits = joblib.Parallel(2, backend=backend)(joblib.delayed(fit_events)(engine) for engine in engines)
    assert [fit.engine_ for fit in fits] == ["glm", "spatstat", "glm", "python"]
    for fit, r_class in zip(fits, ["glm", "ppm", "glm"], strict=False):
        np.testing.assert_allclose(fit.coef_, fits[-1].coef_, atol=1e-8)
        assert r_class in fit.r_object_.rclass
