import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from scipy import optimize, stats
from sklearn.linear_model import LogisticRegression, PoissonRegressor

from stmai_bridge import FitError
from stmai_bridge.engines.solve import profile_intervals, solve
from stmai_bridge.regression import newton
from stmai_bridge.regression.table import Regression
from tests.engines.tables import FAMILIES, quadrature_table


def with_columns(table, **columns):
    design = np.column_stack([table.design, *columns.values()])
    return replace(table, design=design, names=(*table.names, *columns))


def test_a_two_by_two_table_has_its_closed_form():
    a, b, c, d = 10, 30, 25, 15
    table = Regression([[1, 0], [1, 0], [1, 1], [1, 1]], "uv", [1, 0, 1, 0], "binomial", weights=[a, b, c, d])
    estimate = solve(table, "python")
    np.testing.assert_allclose(estimate.coef, np.log([a / b, c * b / (d * a)]), rtol=1e-10)
    assert estimate.covariance.matrix[1, 1] == pytest.approx(1 / a + 1 / b + 1 / c + 1 / d)
    assert estimate.log_likelihood == pytest.approx(np.log([1 / 4, 3 / 4, 5 / 8, 3 / 8]) @ [a, b, c, d])


@pytest.mark.parametrize("family", FAMILIES)
def test_scikit_learn_agrees(family):
    table = replace(quadrature_table(family), offset=None)
    if family == "poisson":
        peer = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12)
    else:
        peer = LogisticRegression(C=1e30, solver="newton-cholesky", tol=1e-12)
    peer.fit(table.design[:, 1:], table.response, sample_weight=table.weights)
    np.testing.assert_allclose(solve(table, "python").coef, np.append(peer.intercept_, peer.coef_), atol=1e-7)


@pytest.mark.slow
@given(some.sampled_from(FAMILIES), some.integers(-12, 12), some.floats(-1e6, 1e6), some.floats(-200, 200))
def test_units_and_origins_do_not_matter(family, power, shift, level):
    table = quadrature_table(family)
    design = table.design.copy()
    design[:, 1] = (design[:, 1] + shift) * 10.0**power
    plain, moved = (
        solve(table, "python"),
        solve(replace(table, design=design, offset=table.offset + level), "python"),
    )
    units = np.array([10.0**power, 1])
    assert moved.converged
    np.testing.assert_allclose(moved.coef[1:] * units, plain.coef[1:], atol=1e-6)
    np.testing.assert_allclose(
        np.diag(moved.covariance.matrix)[1:] * units**2, np.diag(plain.covariance.matrix)[1:], rtol=1e-5
    )


@given(some.sampled_from(FAMILIES), some.lists(some.floats(-2000, 2000), min_size=3, max_size=3))
def test_any_start_leads_to_the_same_estimate(family, start):
    table = quadrature_table(family)
    np.testing.assert_allclose(solve(table, "python", start).coef, solve(table, "python").coef, atol=1e-8)


def test_a_warm_start_saves_iterations():
    table = quadrature_table("binomial")
    cold = solve(table, "python")
    assert solve(table, "python", cold.coef + 1e-3).n_iter <= 3 < cold.n_iter


@pytest.mark.parametrize("family", FAMILIES)
def test_a_quadratic_in_map_coordinates_is_fitted(family):
    table = quadrature_table(family)
    y = table.xy[:, 1]
    near = solve(with_columns(table, y=y, y2=y**2), "python")
    metres = 4.4e6 + 1e4 * y
    far = solve(with_columns(table, y=metres, y2=metres**2), "python")
    assert far.converged
    np.testing.assert_allclose(far.coef[[1, 2, 4]] * [1, 1, 1e8], near.coef[[1, 2, 4]], atol=1e-6)


def test_factor_levels_can_stand_in_for_the_intercept():
    table = quadrature_table("poisson")
    left = table.xy[:, 0] < 0.5
    levels = replace(table, design=np.column_stack([left, ~left]), names="ab", offset=table.offset + 150)
    exposure = table.weights * np.exp(levels.offset)
    expected = [np.log((table.response[side] > 0).sum() / exposure[side].sum()) for side in (left, ~left)]
    np.testing.assert_allclose(solve(levels, "python").coef, expected)


@pytest.mark.parametrize("family", FAMILIES)
def test_divergence_is_reported_with_the_terms_that_run_away(family):
    table = quadrature_table(family)
    no_events = (table.response == 0) & (table.xy[:, 1] > 0.9)
    alone = solve(with_columns(table, lake=no_events), "python")
    assert (alone.converged, alone.diverging) == (False, ("lake",))
    together = solve(with_columns(table, land=~no_events), "python")
    assert (together.converged, together.diverging) == (False, ("Intercept", "land"))


@pytest.mark.parametrize("power", range(3, 11))
def test_one_huge_value_is_not_taken_for_divergence(power):
    table = quadrature_table("poisson")
    table.weights[-1] = 0
    expected = solve(table, "python").coef
    table.weights[-1], table.design[-1, 2] = table.weights[-2], -(10.0**power)
    estimate = solve(table, "python")
    assert (estimate.converged, estimate.diverging) == (True, ())
    np.testing.assert_allclose(estimate.coef, expected, atol=1e-8)


def test_running_out_of_iterations_is_reported(monkeypatch):
    monkeypatch.setattr(newton, "MAX_ITERATIONS", 2)
    estimate = solve(quadrature_table("poisson"), "python")
    assert (estimate.converged, estimate.diverging) == (False, ())


def test_collinear_and_empty_terms_are_named():
    table = quadrature_table("binomial")
    with pytest.raises(FitError, match="'twice' is collinear with 'Intercept', 'x',"):
        solve(with_columns(table, twice=2 * table.design[:, 1] + 1), "python")
    with pytest.raises(FitError, match="'nothing' is zero"):
        solve(with_columns(table, nothing=0 * table.response), "python")


def test_a_bad_table_is_refused():
    with pytest.raises(ValueError, match="term 'b' is NaN or infinite in rows 1 "):
        Regression([[1, 0], [1, np.nan]], "ab", [0, 1], "binomial")
    with pytest.raises(ValueError, match="offset is NaN or infinite in rows 0 "):
        Regression([[1], [1]], "a", [0, 1], "binomial", offset=[-np.inf, 0])
    with pytest.raises(ValueError, match="negative"):
        Regression([[1], [1]], "a", [0, 1], "poisson", weights=[1, -1])
    with pytest.raises(ValueError, match="outside the range"):
        Regression([[1], [1]], "a", [0, 2], "binomial")


def test_a_large_table_is_not_copied():
    table = quadrature_table("binomial", 60_000, 940_000)
    tracemalloc.start()
    estimate = solve(table, "python")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < table.design.nbytes / 2
    np.testing.assert_allclose(estimate.coef, solve(table, "python", [9, 0, 5]).coef, atol=1e-9)


@pytest.mark.parametrize("count", [1, 3, 400])
def test_the_profile_interval_of_a_count_is_the_likelihood_ratio_interval(count):
    table = Regression([[1]], ["Intercept"], [count], "poisson")

    def excess(mean):
        return 2 * (count * np.log(count / mean) - count + mean) - stats.chi2.ppf(0.9, 1)

    expected = [optimize.brentq(excess, 1e-9, count), optimize.brentq(excess, count, 1e4)]
    np.testing.assert_allclose(
        np.exp(profile_intervals(table, solve(table, "python"), 0.9)[0]), expected, 1e-6
    )
