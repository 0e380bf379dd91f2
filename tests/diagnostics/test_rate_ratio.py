import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.diagnostics.rate_ratio import rate_ratio
from stmai_bridge.interactions import Area, Geyer, HardCore, Strauss
from tests.diagnostics.helpers import CUBE, clusters

QUICK = {"engine": "python", "grid": (20, 20, 20)}


@pytest.fixture(scope="module")
def events():
    return clusters(CUBE, 25, 4, 0.04, 0.06, 0)


@pytest.mark.filterwarnings("ignore:The fitted model cannot be simulated")
@pytest.mark.filterwarnings("ignore:The sums over pairs of events")
def test_a_strauss_neighbour_multiplies_the_rate_by_gamma(events):
    fit = st.GibbsEstimator(Strauss(0.05, 0.1), **QUICK).fit(events)
    table = rate_ratio(fit, [0.04, 0.06], [0.05, 0.2], level=0.9).set_index(["r", "t"])
    expected = np.exp([fit.theta_[0], *fit.conf_int(0.9).loc["theta_1"]])
    assert table.loc[0.04, 0.05].tolist() == pytest.approx(expected)
    assert (table.drop((0.04, 0.05)) == 1).all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("within", [False, True])
def test_it_is_the_mean_change_when_each_event_is_removed(events, within):
    fit = st.GibbsEstimator(Area([(0.04, 0.08)]) + Geyer(0.06, 0.1, 4), **QUICK).fit(events)
    rng, logs = np.random.default_rng(1), []
    for row, event in enumerate(events.coords):
        offsets = rng.uniform(-1, 1, (40, 3))
        distances = np.hypot(*offsets[:, :2].T)
        rim = np.column_stack([offsets[:, :2] / distances[:, None], np.sign(offsets[:, 2])])
        points = event + (offsets if within else rim)[distances < 1] * (0.055, 0.055, 0.09)
        points = points[CUBE.contains(points)]
        others = st.PointPattern(np.delete(events.coords, row, axis=0), CUBE)
        logs.extend(np.log(fit.predict(points) / fit.process_.conditional_intensity(others, at=points)))
    error = np.std(logs) * np.sqrt(1 / len(logs) + 1 / 10_000)
    found, other = (
        np.log(rate_ratio(fit, 0.055, 0.09, within=each)["ratio"][0]) for each in (within, not within)
    )
    assert abs(found - np.mean(logs)) < 4 * error < abs(other - np.mean(logs))


@pytest.mark.filterwarnings("ignore:The sums over pairs of events")
def test_a_hard_core_gives_zero_inside_it_and_is_left_out_of_a_wider_mean(events):
    fit = st.GibbsEstimator(HardCore(0.001, 0.001) + Strauss(0.05, 0.1), **QUICK).fit(events)
    assert rate_ratio(fit, 0.0005, 0)["ratio"][0] == 0
    assert rate_ratio(fit, 0.002, 0.001, within=True)["ratio"][0] == pytest.approx(np.exp(fit.theta_[0]))


def test_no_interaction_a_distance_beyond_the_window_and_bad_sizes(events):
    fit = st.AreaInteractionEstimator([], **QUICK).fit(events)
    assert rate_ratio(fit).empty
    np.testing.assert_equal(rate_ratio(fit, [0.1, 5], 0)["ratio"].to_numpy(), [1, np.nan])
    for bad in (-1, "near", [], np.nan):
        with pytest.raises(ValueError, match="0 or more"):
            rate_ratio(fit, bad, 0)
