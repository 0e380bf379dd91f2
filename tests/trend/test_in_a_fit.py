import numpy as np
import pytest
import shapely

import stmai_bridge as st
from stmai_bridge.trend import DistanceTo, Raster, TimeSeries, Zones, ZoneValues

WINDOW = st.Window.box((0, 2), (0, 2), (0, 4))
COVARIATES = {
    "height (m)": Raster([[0, 1], [2, 0.5]], x=(0, 2), y=(0, 2), interpolate=True),
    "use": ZoneValues(Zones([shapely.box(0, 0, 0.8, 2), shapely.box(0.8, 0, 2, 2)]), ["farm", "town"]),
    "rain": TimeSeries([0, 1, 2, 3], [0, 2, 1, 0.5]),
    "school": DistanceTo([(0.5, 0.5), (1.5, 1.8)]),
}
TRUTH = np.array([4.5, 0.4, 0.5, -0.3, -0.8])


def true_intensity(x, y, t):
    height, use, rain, school = (covariate(x, y, t) for covariate in COVARIATES.values())
    return np.exp(TRUTH @ [np.ones_like(x), height, np.asarray(use == "town"), rain, school])


@pytest.mark.slow
def test_every_kind_of_covariate_is_fitted_saved_and_simulated_from(tmp_path):
    events = st.AreaInteractionProcess(WINDOW, [], true_intensity, theta=[]).simulate(random_state=0)
    estimator = st.AreaInteractionEstimator(
        [], "`height (m)` + use + rain + school", covariates=COVARIATES, engine="python"
    )
    estimator.fit(events).save(tmp_path / "fit.json")
    loaded = st.load(tmp_path / "fit.json")
    errors = np.sqrt(np.diag(loaded.vcov()))
    assert (abs(loaded.coef_ - TRUTH) < 3.5 * errors).all()
    assert (abs(loaded.coef_) > 3.5 * errors).all()
    again = estimator.fit(loaded.process_.simulate(random_state=1))
    assert (abs(again.coef_ - loaded.coef_) < 3.5 * errors).all()


def test_missing_values_cost_events_and_volume_and_nothing_is_simulated_there():
    events = st.PointPattern(WINDOW.sample(400, 0), WINDOW)
    lost = int((events.coords[:, 0] > 1.5).sum())
    west = Raster([[1.0, 1.0, 1.0, np.nan]], x=(0, 2), y=(0, 2))
    with pytest.warns(st.DataWarning, match=rf"the offset .* {lost} of the 400 events.* about 25% of"):
        fit = st.AreaInteractionEstimator([], offset=west, engine="python").fit(events)
    assert np.exp(fit.intercept_) == pytest.approx((400 - lost) / 12, rel=0.01)
    assert fit.process_.simulate(random_state=0).coords[:, 0].max() <= 1.5


def test_an_event_where_nobody_lives_is_named():
    events = st.PointPattern([(0.5, 1, 1), (0.6, 1, 2), (1.5, 1, 3)], WINDOW)
    with pytest.raises(ValueError, match=r"offset is zero at 1 of the events: rows 2 "):
        st.AreaInteractionEstimator([], offset=Raster([[1, 0]], x=(0, 2), y=(0, 2))).fit(events)
