import numpy as np
import pandas as pd
import pytest
import shapely
from sklearn.model_selection import GridSearchCV, cross_val_score

import stmai_bridge as st
from stmai_bridge.geometry.georeference import Georeference
from stmai_bridge.interactions import HardCore
from stmai_bridge.trend import TimeSeries, Zones
from tests.fitting.helpers import CUBE, SCALE, clumped, fit, uniform

SQUARE = shapely.box(0, 0, 1, 1)


def records(first_day, days, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"lon": rng.uniform(10, 10.2, 150), "lat": rng.uniform(50, 50.2, 150)})
    frame["date"] = pd.Timestamp(first_day) + pd.to_timedelta(days * rng.random(150) ** 0.5, "D")
    return frame


def read(frame, **options):
    return st.read_events(frame, window=shapely.box(9.99, 49.99, 10.21, 50.21), verbose=False, **options)


@pytest.mark.filterwarnings("ignore::stmai_bridge.DataWarning")
def test_a_pattern_is_converted_to_the_calendar_units_and_projection_of_the_fit():
    year, spring = records("2021-01-01", 360, 0), records("2021-04-01", 90, 1)
    fitted = fit(read(year), [(2, 10)], trend="x + t", grid=(12, 12, 40))
    period = ("2021-04-01", "2021-06-30")
    own = read(spring, period=period, time_unit="week", length_unit="m", projection="EPSG:25832")
    place = fitted.events_.window.georeference
    xyt = np.column_stack([*place.project(spring.lon, spring.lat), place.from_dates(spring.date)])
    assert fitted.predict(own) == pytest.approx(fitted.predict(xyt), rel=1e-5)
    same = st.PointPattern(
        xyt, st.Window(fitted.events_.window.polygon, place.from_dates([period[0], "2021-07-01"]))
    )
    assert fitted.score(own) == pytest.approx(fitted.score(same), abs=0.05)


def test_the_same_numbers_in_another_calendar_are_another_window():
    first, second = (
        st.Window(SQUARE, (0, 90), georeference=Georeference(time_origin=day, time_unit="day"))
        for day in ("2021-01-01", "2021-04-01")
    )
    with pytest.raises(ValueError, match=r"t in \[90, 180\].*must be the same"):
        st.diagnostics.residuals(fit(uniform(50, first), []), uniform(50, second))


def test_units_that_cannot_be_converted_are_refused():
    km, miles = (st.Window(SQUARE, (0, 1), georeference=Georeference(length_unit=u)) for u in ("km", "mile"))
    with pytest.raises(ValueError, match="'mile', and the model in 'km'"):
        fit(uniform(50, km), []).predict(uniform(5, miles))


def test_the_error_of_a_poisson_rate_is_the_known_one():
    rate, error = fit(uniform(400), [], method="berman-turner").predict([(0.5, 0.5, 3)], return_std=True)
    assert (rate[0], error[0]) == pytest.approx((400, 20))


def test_errors_of_the_conditional_intensity_follow_from_the_covariance():
    fitted = fit(clumped(), trend="x")
    rows = fitted.quadrature_.iloc[-20:]
    design = rows[fitted.coef_.index].to_numpy()
    rate, error = fitted.predict(rows, return_std=True)
    assert rate == pytest.approx(np.exp(design @ fitted.coef_))
    assert error == pytest.approx(rate * np.sqrt(np.diag(design @ fitted.vcov().to_numpy() @ design.T)))


def test_later_times_need_a_trend_that_is_defined_there():
    fitted = fit(clumped(), trend="rain", covariates={"rain": TimeSeries([0, 0.5, 0.75], [1, 2, 1.5])})
    later = [(0.5, 0.5, 1.5)]
    with pytest.raises(ValueError, match=r"not defined at t = 1.5.*'rain' is missing"):
        fitted.predict(later)
    intercept, slope, theta = fitted.coef_
    new = {"rain": lambda x, y, t: 1.2 + 0 * t}
    assert fitted.predict(later, covariates=new) == pytest.approx(np.exp(intercept + 1.2 * slope - theta))
    with pytest.raises(ValueError, match="lie outside"):
        fitted.predict([(0.5, 0.5, -0.1)])


@pytest.mark.parametrize("trend", ["t", "s(t)"])
def test_extrapolating_in_time_is_warned_of(trend):
    with pytest.warns(st.DataWarning, match="beyond the values that were fitted, or is held"):
        fit(uniform(200), [], trend=trend).predict([(0.5, 0.5, 1.5)])


def test_a_season_goes_on_without_a_warning():
    fitted = fit(uniform(200), [], trend="sin(2 * pi * t)")
    assert fitted.predict([(0.5, 0.5, 1.2)]) == pytest.approx(fitted.predict([(0.5, 0.5, 0.2)]))


@pytest.mark.slow
def test_a_poisson_forecast_has_the_known_mean_and_errors():
    n, m = 100, 2000
    forecast = fit(uniform(n), [], method="berman-turner").forecast((1, 3), n_simulations=m)
    total = forecast.counts().iloc[0]
    assert total["expected"] == pytest.approx(2 * n, abs=4 * np.sqrt(2 * n / m))
    # The estimate of the rate has the variance n. A variance from m draws has a relative error of √(2 / m).
    assert total["std_error"] == pytest.approx(2 * np.sqrt(n), rel=4 * np.sqrt(2 / m))
    assert total["upper"] - total["lower"] == pytest.approx(2 * 1.645 * np.sqrt(2 * n + 4 * n), rel=0.12)
    parts = forecast.counts(Zones([shapely.box(0, 0, 0.25, 1), shapely.box(0.25, 0, 1, 1)]), [1, 1.5, 3])
    assert parts["expected"].sum() == pytest.approx(total["expected"])
    assert parts["expected"].tolist() == pytest.approx([12.5, 37.5, 37.5, 112.5], abs=1)


@pytest.mark.slow
def test_the_observed_events_stay_only_if_they_are_given():
    core = HardCore(0.1, 0.2)
    events = st.GibbsProcess(CUBE, core, 60).simulate(random_state=0)
    fitted = st.GibbsEstimator(core, engine="python").fit(events)

    def is_allowed(**options):
        patterns = fitted.forecast(n_simulations=20, **options).patterns
        outside = events.coords[~patterns[0].window.contains(events.coords)]
        assert sum(map(len, patterns)) > 20
        return all(core.total(CUBE, np.vstack([outside, each.coords])) == 0 for each in patterns)

    for where in {"period": (1, 1.2)}, {"region": shapely.box(0.3, 0.3, 0.7, 0.7)}, {"period": (0.8, 1.2)}:
        assert is_allowed(**where)
        assert not is_allowed(**where, given=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": (-1, 0.5)}, "cannot be held fixed"),
        ({"period": (2, 1)}, "not a range"),
        ({"n_simulations": 2}, "at least 10"),
    ],
)
def test_bad_forecasts_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fit(uniform(30), []).forecast(**options)


def test_cross_validation_of_a_poisson_model_is_the_closed_form():
    events = uniform(300)
    estimator = st.AreaInteractionEstimator([], method="berman-turner", grid=(4, 4, 4), engine="python")
    held_out = np.bincount((events.coords[:, 2] * 4).astype(int))
    rate = (300 - held_out) / 0.75
    scores = cross_val_score(estimator, st.split_into_blocks(events, periods=4), cv=4, error_score="raise")
    assert scores == pytest.approx(held_out * np.log(rate) - rate / 4)


@pytest.mark.slow
def test_a_grid_search_over_blocks_of_space_finds_the_clustering(tmp_path):
    estimator, blocks = (
        st.AreaInteractionEstimator([], engine="python"),
        st.split_into_blocks(clumped(), cells=2),
    )
    search = GridSearchCV(estimator, {"scales": [[], [SCALE]]}, cv=4, error_score="raise").fit(blocks)
    assert search.best_estimator_.coef_.tolist() == pytest.approx(fit(clumped()).coef_.tolist(), abs=1e-9)
    with pytest.raises(ValueError, match="cannot be saved"):
        estimator.fit(blocks[:2]).save(tmp_path / "fit.json")
