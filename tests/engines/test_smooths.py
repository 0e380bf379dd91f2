"""The penalised engine, against mgcv and against plain dense algebra."""

import numpy as np
import pytest
from scipy.sparse import random_array

from stmai_bridge.engines.r.regressions import solve_by_mgcv
from stmai_bridge.engines.solve import profile_intervals, solve
from stmai_bridge.errors import FitError
from stmai_bridge.regression.table import Regression, with_columns
from stmai_bridge.regression.tiles import Tiles
from stmai_bridge.trend.formula.trend import Trend

FORMULA = "s(x, y, k=49) + s(t, k=8) + s(t + x, k=6, period=1)"


def table_of(formula=FORMULA, family="binomial", n=3000):
    rng = np.random.default_rng(0)
    points, extra = rng.random((n, 3)), rng.normal(size=n)
    x, y, t = points.T
    offset = rng.normal(-1, 0.2, n)
    odds = np.exp(
        offset + np.sin(5 * x) * np.cos(4 * y) + np.sin(6 * t) + np.cos(2 * np.pi * (t + x)) + extra / 2
    )
    weights = None if family == "binomial" else rng.uniform(0.5, 2, n)
    response = rng.random(n) < odds / (1 + odds) if weights is None else rng.poisson(odds * weights) / weights
    trend = Trend(formula)
    design = with_columns(trend.learn(points).design, extra[:, None])
    names = [*trend.names, "extra"]
    return Regression(design, names, response, family, weights, offset, penalties=trend.penalties)


@pytest.mark.parametrize("seed", range(5))
def test_tiles_give_the_cross_product_of_any_sparse_matrix(seed):
    rng = np.random.default_rng(seed)
    design, weights = random_array((60, 12), density=0.15, rng=rng, format="csr"), rng.random(60)
    full = design.toarray()
    np.testing.assert_allclose(
        Tiles(design, slice(2, 9)).cross_product(weights), full.T * weights @ full, atol=1e-12
    )


@pytest.mark.slow
@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.r
def test_mgcv_gives_the_same_estimate_at_the_same_smoothness(family):
    table = table_of(family=family)
    ours = solve(table, "python")
    theirs = solve_by_mgcv(table.with_smoothing(ours.smoothing))  # from mgcv's own start
    assert (theirs.engine, theirs.converged) == ("mgcv", True)
    np.testing.assert_allclose(ours.coef, theirs.coef, atol=1e-6)
    np.testing.assert_allclose(ours.covariance.matrix, theirs.covariance.matrix, atol=1e-5)
    np.testing.assert_allclose(ours.smooth_df, theirs.smooth_df, rtol=1e-5)
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood, abs=1e-5)


@pytest.mark.slow
@pytest.mark.r
def test_mgcv_chooses_the_same_smoothness():
    table = table_of()
    ours, theirs = solve(table, "python"), solve_by_mgcv(table)
    # Our search stops when a step would move a smooth by under 0.02 degrees of freedom, plus 0.2%.
    np.testing.assert_allclose(ours.smooth_df, theirs.smooth_df, atol=0.04, rtol=0.004)


@pytest.mark.slow
@pytest.mark.r
def test_r_fits_smooths_with_mgcv_and_auto_does_not_ask_it():
    table = table_of("0 + I(x > 0.5) + s(t)", n=500)
    in_r, ours = solve(table, "glm"), solve(table)
    assert "bam" in in_r.r_model().rclass
    assert in_r.smoothing == pytest.approx(ours.smoothing)
    np.testing.assert_allclose(in_r.coef, ours.coef, atol=1e-6)
    assert ours.engine == "python"


def test_a_heavy_penalty_leaves_a_line_of_a_curve_and_nothing_of_a_surface():
    smooth = solve(table_of("s(x, y, k=25, sp=1e9) + s(t, sp=1e9)"), "python")
    line = solve(table_of("t"), "python")
    assert smooth.log_likelihood == pytest.approx(line.log_likelihood, abs=1e-3)
    assert smooth.smooth_df == pytest.approx((0, 1), abs=1e-4)


def test_each_smooth_has_the_mean_zero_whatever_the_start():
    table = table_of()
    estimate = solve(table, "python", np.full(len(table.names), 0.1))
    for penalty in table.penalties:
        # The smooths are of size 1, and the inverse that holds their means at 0 loses some digits.
        assert abs((table.design[:, penalty.columns] @ estimate.coef[penalty.columns]).mean()) < 1e-9


def test_what_smooths_cannot_do_is_refused():
    with pytest.raises(FitError, match=r"'s\(t\)' is collinear with 'Intercept', 't'"):
        solve(table_of("t + s(t)"), "python")
    with pytest.raises(ValueError, match="cannot fit smooths"):
        solve(table_of("s(t)", "poisson"), "spatstat")
    with pytest.raises(ValueError, match="this has none"):
        solve(table_of("t"), "mgcv")
    table = table_of("s(t)")
    with pytest.raises(ValueError, match="no profile"):
        profile_intervals(table, solve(table))
