import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.fitting.fitted import fit_of
from stmai_bridge.fitting.pseudo.precise_log_pl import Model, log_pl_gains, precise_log_pl, rough_log_pl
from stmai_bridge.interactions import Area, HardCore, Strauss
from tests.fitting.helpers import fmd_fit
from tests.interactions.layouts import BAY

WINDOW = st.Window.box((0, 10), (0, 10), (0, 10))


def fitted(events, interaction, **options):
    return fit_of(st.GibbsEstimator(interaction, engine="python", **options).fit(events))


def model_of(fit):
    return Model(fit.likelihood, fit.trend, fit.coefficients)


def precise(fit):
    return precise_log_pl(fit.events, model_of(fit), fit.options)


def couples():
    """64 events on a lattice, of which 20 have a partner at their address, 0.3 later."""
    lattice = 2.0 + 2 * np.indices((4, 4, 4)).reshape(3, -1).T + np.random.default_rng(0).random((64, 3)) / 5
    return st.PointPattern(np.vstack([lattice, lattice[:20] + np.array([0, 0, 0.3])]), WINDOW)


def couples_maximum(core=0.0):
    """With Strauss(0.5, 0.5), the volumes with 0, 1 and 2 neighbours are known, so this needs no points."""
    from scipy.optimize import minimize

    disc = np.pi * 0.25
    one, two = disc * (44 + 20 * 0.6), disc * 20 * 0.7
    volumes = np.array([1000 - one - two, one - 44 * core, two - 40 * core])
    return -minimize(lambda b: volumes @ np.exp(b[0] + b[1] * np.arange(3)) - b @ [84, 40], [-2, 0]).fun


pytestmark = pytest.mark.filterwarnings("ignore::stmai_bridge.StmaiWarning")


def test_a_constant_rate_in_a_polygon_is_exact():
    window = st.Window(BAY, t=(0, 3))
    figure = precise(fitted(st.PointPattern(window.sample(200, 0), window), Area([])))
    assert figure == pytest.approx((200 * np.log(200 / window.volume) - 200, 0), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("has_core", [False, True])
def test_a_strauss_model_has_its_closed_form(has_core):
    interaction = Strauss(0.5, 0.5) + HardCore(0.4, 0.14) if has_core else Strauss(0.5, 0.5)
    value, noise = precise(fitted(couples(), interaction))
    assert 0 < noise <= 0.25
    assert value == pytest.approx(couples_maximum(has_core * np.pi * 0.16 * 0.28), abs=3.5 * noise)
    assert value != pytest.approx(couples_maximum((not has_core) * np.pi * 0.16 * 0.28), abs=3.5 * noise)


def test_gains_are_measured_on_common_points():
    events = couples()
    fits = [fitted(events, Area([])), *(fitted(events, Strauss(0.5, 0.5), trend=t) for t in ("1", "x"))]
    interaction, slope = log_pl_gains(events, [model_of(fit) for fit in fits])
    poisson = 84 * np.log(84 / 1000) - 84
    assert interaction.value == pytest.approx(couples_maximum() - poisson, abs=3.5 * interaction.noise)
    assert slope.value > -3.5 * slope.noise
    with pytest.raises(ValueError, match="different events or regions"):
        log_pl_gains(events, [model_of(fits[1]), model_of(fitted(events, Strauss(0.5, 0.5), border=True))])


@pytest.mark.parametrize("method", ["logistic", "berman-turner"])
def test_a_fit_on_the_users_grid_is_judged_on_that_grid(method):
    fit = fitted(couples(), Area([(0.5, 0.5)]), method=method, grid=(20, 20, 20))
    assert precise(fit) == rough_log_pl(fit.likelihood, fit.coefficients)
    assert precise(fit).value == pytest.approx(fit.likelihood.log_pl(fit.coefficients), abs=1e-9)


@pytest.mark.r
@pytest.mark.slow
def test_fmd_hardly_varies_with_the_seed():
    values = [precise(fit_of(fmd_fit(seed))).value for seed in range(3)]
    assert np.ptp(values) < 0.3
