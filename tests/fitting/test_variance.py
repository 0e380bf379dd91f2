import itertools

import numpy as np
import pytest

import stmai_bridge as st
from benchmarks.coverage import Setting, study
from benchmarks.fit_agreement import planar_pattern, side_by_side
from stmai_bridge.fitting.fitted import fit_of
from stmai_bridge.fitting.pseudo import variance
from tests.fitting.helpers import CUBE, HOLED, clumped, errors, fit


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stmai_bridge.QuadratureWarning")
@pytest.mark.parametrize("method", ["logistic", "berman-turner"])
def test_the_sandwich_is_the_formula_with_every_pair_removed_in_turn(method):
    events, scales = clumped(HOLED, n=22, spread=0.1), [(0.08, 0.1), (0.15, 0.2)]
    fitted = fit(events, scales, trend="x", method=method, grid=(12, 12, 12))
    rows, coef, n = fitted.quadrature_, fitted.coef_.to_numpy(), len(events)
    design, weight = rows[fitted.coef_.index].to_numpy(), rows.weight.to_numpy()

    def damping(terms, weight):
        return 1 / (1 + np.exp(terms @ coef) * weight) if method == "logistic" else np.ones_like(weight)

    mass, damped = np.exp(design @ coef) * weight, damping(design, weight)
    information = (design.T * mass * damped**2) @ design
    score_variance = (design.T * mass * damped**3) @ design
    if method == "berman-turner":
        information, score_variance = design[:n].T @ design[:n], design[:n].T @ design[:n]
    for pair in map(list, itertools.combinations(range(n), 2)):
        others = st.PointPattern(np.delete(events.coords, pair, axis=0), HOLED)
        alone = design[pair].copy()
        alone[:, 2:] = -st.uncovered_volume(others, scales, events.coords[pair]) / [
            s.volume for s in fitted.scales_
        ]
        score = alone * damping(alone, weight[pair])[:, None]
        change = design[pair] * damped[pair, None] - score
        term = np.outer(*score) * (np.exp((alone[0] - design[pair[0]]) @ coef) - 1) + np.outer(*change)
        score_variance += term + term.T
    expected = np.linalg.inv(information) @ score_variance @ np.linalg.inv(information)
    found = variance.gibbs_variance(fit_of(fitted).likelihood, coef, fit_of(fitted).pair_changes)
    tolerance = {"rel": 1e-6, "abs": 1e-9 * np.abs(expected).max()}
    assert found.covariance.matrix - found.dummy_covariance.matrix == pytest.approx(expected, **tolerance)


@pytest.mark.slow
def test_default_intervals_cover_and_the_glms_do_not():
    n = 120
    result = study(Setting([(0.07, 0.08)], 45, [-1.5]), n)
    margin = 3 * np.sqrt(0.95 * 0.05 / n)
    assert len(result["coef"]) == n
    assert (result["gibbs"].mean(axis=0) > 0.95 - margin).all()
    assert result["independence-wald"].mean(axis=0).min() < 0.95 - margin
    assert result["error"].mean(axis=0) == pytest.approx(result["coef"].std(axis=0), rel=3.5 / np.sqrt(2 * n))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stmai_bridge.QuadratureWarning")
@pytest.mark.parametrize("options", [{"grid": (10, 10, 10)}, {"dummy": 600}])
def test_the_dummy_noise_is_the_spread_over_draws(options):
    def draw(seed):
        given = {"dummy": CUBE.sample(600, seed)} if "dummy" in options else options
        return fit(clumped(), random_state=seed, **given)

    fits = [draw(seed + 1) for seed in range(60)]
    stated = np.mean([fit_of(each).results.noise for each in fits[:10]], axis=0)
    assert stated == pytest.approx(np.std([each.coef_ for each in fits], axis=0), rel=3.5 / np.sqrt(120))


@pytest.mark.r
@pytest.mark.parametrize(
    ("radii", "options"),
    [
        ([0.03], {"method": "berman-turner", "grid": (50, 50, 1)}),
        ([0.015, 0.03], {"dummy": CUBE.sample(2500, 1)}),
    ],
)
@pytest.mark.slow
def test_the_planar_case_agrees_with_ppm(radii, options):
    ours, theirs = side_by_side(planar_pattern(600, 2), radii, variance=len(radii) == 1, **options)
    # spatstat's areas are off by up to 0.2% of a disc, which moves θ by a small part of a standard error.
    assert (np.abs(ours.theta_ - theirs.theta) < 0.03 * errors(ours)[1:]).all()
    if len(radii) == 1:
        assert errors(ours)[1:] == pytest.approx(theirs.errors, rel=0.1)


def test_map_coordinates_do_not_spoil_the_variance():
    shift = np.array([5e4, 0, 0])
    far = st.PointPattern(clumped().coords + shift, st.Window.box((5e4, 5e4 + 1), (0, 1), (0, 1)))
    assert errors(fit(far, trend="x"))[1:] == pytest.approx(errors(fit(clumped(), trend="x"))[1:], rel=1e-4)


def test_a_negative_variance_is_mended_and_told(monkeypatch):
    fitted = fit(clumped())
    monkeypatch.setattr(
        variance, "_pair_sums", lambda _, __, rows, ___: (-rows.information, -rows.information)
    )
    with pytest.warns(st.ConvergenceWarning, match="no variance") as caught:
        limits = fitted.conf_int()
    assert caught[0].filename == __file__
    assert limits.to_numpy() == pytest.approx(
        fitted.conf_int(method="independence-wald").to_numpy(), abs=0.01
    )


def test_the_glms_profile_intervals_are_near_its_wald_intervals():
    fitted = fit(clumped())
    profile, wald = (
        fitted.conf_int(method=f"independence-{kind}").to_numpy() for kind in ("profile", "wald")
    )
    assert 0 < np.abs(profile - wald).max() < 0.1 * np.diff(wald).min()
    with pytest.raises(ValueError, match="'profile' is not known"):
        fitted.conf_int(method="profile")
    with pytest.raises(ValueError, match="level=95"):
        fitted.conf_int(95)
