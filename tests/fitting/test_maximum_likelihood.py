import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import chi2

import stmai_bridge as st
from stmai_bridge.fitting.fitted import fit_of
from stmai_bridge.fitting.monte_carlo import fit as likelihood_fit
from stmai_bridge.fitting.monte_carlo.maximising import DegenerateModelError
from stmai_bridge.interactions import Area, Geyer, HardCore, Strauss
from tests.fitting.helpers import CUBE, clumped, errors, uniform

LIMIT = 4
INHIBITION = Strauss(0.12, 0.12) + HardCore(0.03, 0.1)


def fit(events, interaction, **options):
    return st.GibbsEstimator(interaction, method="likelihood", **options).fit(events)


def noise(fitted):
    return fit_of(fitted).results.noise


@pytest.fixture(scope="module")
def inhibited():
    return fit(st.GibbsProcess(CUBE, INHIBITION, 130, [-1]).simulate("perfect", random_state=0), INHIBITION)


def exact_poisson_fit(x):
    """The estimate and its standard errors for λ = exp(a + b x) on the unit cube."""

    def moment(k, b):
        return quad(lambda u: u**k * np.exp(b * u), 0, 1)[0]

    b = brentq(lambda b: moment(1, b) / moment(0, b) - x.mean(), -20, 20)
    rate = len(x) / moment(0, b)
    information = rate * np.array([[moment(0, b), moment(1, b)], [moment(1, b), moment(2, b)]])
    return np.array([np.log(rate), b]), np.sqrt(np.linalg.inv(information).diagonal())


@pytest.mark.slow
@pytest.mark.parametrize("miss", [(0, 0), (-1.5, 0), (1, -3), (3, 0)])
def test_a_poisson_model_has_the_exact_estimate_from_any_start(monkeypatch, miss):
    monkeypatch.setattr(likelihood_fit, "_starts", lambda _, start: [start + miss, start + 0.5])
    events = st.PointPattern(CUBE.sample(120, 0) ** (0.6, 1, 1), CUBE)
    fitted, (exact, exact_errors) = fit(events, Area([]), trend="x"), exact_poisson_fit(events.coords[:, 0])
    assert (np.abs(fitted.coef_ - exact) < LIMIT * noise(fitted)).all()
    assert (noise(fitted) < 0.06 * exact_errors).all()
    # A standard deviation from 400 independent patterns has a relative error of 3.5%.
    assert_allclose(errors(fitted), exact_errors, rtol=LIMIT * 0.035)


@pytest.mark.slow
def test_the_stated_monte_carlo_error_is_the_spread_over_seeds():
    fits = [fit(uniform(30), Area([]), random_state=seed) for seed in range(25)]
    scores = [(fitted.intercept_ - np.log(30)) / noise(fitted)[0] for fitted in fits]
    assert 0.001 < chi2.cdf(np.sum(np.square(scores)), 25) < 0.999


@pytest.mark.slow
def test_map_coordinates_and_an_offset_change_nothing_but_the_units():
    events = uniform(80)
    far = st.Window.box((5e5, 5e5 + 1000), (4e6, 4e6 + 1000), (0, 1))
    moved = st.PointPattern(events.coords * (1000, 1000, 1) + (5e5, 4e6, 0), far)
    fitted = fit(moved, Area([]), trend="x", offset=lambda x, y, t: np.full(len(x), 1e-6))
    exact, exact_errors = exact_poisson_fit(events.coords[:, 0])
    assert abs(1000 * fitted.coef_["x"] - exact[1]) < LIMIT * 0.05 * exact_errors[1]
    assert abs(fitted.coef_ @ (1, 5e5) - exact[0]) < LIMIT * 0.05 * exact_errors[0]


def standardised_excess(fitted, coefficients):
    """How far the mean count and total of exact draws are from the data's, in standard deviations."""
    events, region, interaction = fitted.events_, fitted.region_, fitted.interaction_
    inside = region.contains(events.coords)
    given = st.PointPattern(events.coords[~inside], CUBE)
    process = st.GibbsProcess(region, interaction, np.exp(coefficients[0]), coefficients[1:], given=given)

    def statistics(xyt):
        return len(xyt), interaction.weighted[0].total(CUBE, np.vstack([xyt, given.coords]))

    draws = np.array(
        [statistics(draw.coords) for draw in process.simulate_many(400, "perfect", random_state=1)]
    )
    excess = draws.mean(axis=0) - statistics(events.coords[inside])
    return np.sqrt(excess @ np.linalg.solve(np.cov(draws.T), excess))


@pytest.mark.slow
@pytest.mark.parametrize("border", [False, True])
def test_exact_draws_from_the_fit_have_the_observed_statistics_on_average(inhibited, border):
    fitted = fit(inhibited.events_, INHIBITION, border=True) if border else inhibited
    # The fit and the 400 draws each have an error of a twentieth of a standard deviation.
    limit = LIMIT * np.hypot(0.05, 0.05)
    assert standardised_excess(fitted, fitted.coef_.to_numpy()) < limit
    assert standardised_excess(fitted, fitted.coef_.to_numpy() + (0, 0.6) * errors(fitted)) > limit


@pytest.mark.slow
def test_a_saved_fit_keeps_its_errors_and_its_summary(inhibited, tmp_path):
    inhibited.save(tmp_path / "fit.json")
    opened = st.load(tmp_path / "fit.json")
    assert_array_equal(opened.vcov(), inhibited.vcov())
    assert repr(opened.summary()) == repr(inhibited.summary())
    assert "Monte Carlo error" in repr(opened.summary())
    assert_allclose(opened.quadrature_, inhibited.quadrature_, atol=1e-12)


@pytest.mark.slow
def test_the_log_pseudo_likelihood_is_taken_at_this_estimate(inhibited):
    rows = inhibited.quadrature_
    log_intensity = rows[list(inhibited.coef_.index)] @ inhibited.coef_
    expected = log_intensity @ rows["event"] - np.exp(log_intensity) @ (rows["weight"] * (1 - rows["event"]))
    assert inhibited.log_pl_ == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
def test_workers_do_not_change_the_estimate():
    with joblib.parallel_config(backend="threading"):
        assert_array_equal(*(fit(uniform(200), Area([]), n_jobs=n_jobs).coef_ for n_jobs in (1, 2)))


@pytest.mark.slow
def test_the_bootstrap_maximises_the_likelihood_of_each_pattern():
    counts = np.arange(10, 40, 3)
    estimates = fit(uniform(20), Area([])).bootstrap(patterns=[uniform(n) for n in counts]).estimates
    assert (np.abs(estimates["Intercept"] - np.log(counts)) < LIMIT * 0.05 / np.sqrt(counts)).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stmai_bridge.StmaiWarning")
@pytest.mark.parametrize(
    ("interaction", "n_clumps", "finding"),
    [(Strauss(0.05, 0.05), 30, "define no process"), (Geyer(0.05, 0.05, saturation=20), 4, "")],
)
def test_a_degenerate_model_is_an_error(interaction, n_clumps, finding):
    rng = np.random.default_rng(0)
    centres = rng.uniform(0.1, 0.9, (n_clumps, 3))
    xyt = np.vstack([centres.repeat(2 + 16 // n_clumps, axis=0), rng.uniform(0.1, 0.9, (20, 3))])
    events = st.PointPattern(xyt + rng.uniform(-0.02, 0.02, xyt.shape), CUBE)
    with pytest.raises(st.FitError, match=f'degenerate.*{finding}.*method="logistic"') as caught:
        fit(events, interaction)
    assert isinstance(caught.value, DegenerateModelError)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"trend": "s(t)"}, "cannot fit a penalised smooth"),
        ({"engine": "glm"}, "no table to give"),
        ({"grid": (5, 5, 5)}, "grid does not apply"),
        ({"weights": "dirichlet"}, "weights does not apply"),
    ],
)
def test_what_the_method_cannot_use_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        fit(clumped(), Area([]), **options)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["independence-wald", "independence-profile"])
def test_the_intervals_of_a_glm_are_refused(inhibited, method):
    with pytest.raises(ValueError, match="is not a regression"):
        inhibited.conf_int(method=method)
