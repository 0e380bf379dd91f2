import datetime
import json
from contextlib import nullcontext

import numpy as np
import pytest
import rasterio
import shapely
from scipy.stats import kstest, nbinom

import stmai_bridge as st
from stmai_bridge.diagnostics import backtest
from stmai_bridge.geometry.georeference import Georeference
from stmai_bridge.interactions import Area, Geyer, Strauss
from stmai_bridge.report.outlook import backtest_text
from stmai_bridge.trend import Zones

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))
PLACE = Georeference(crs="EPSG:32630", length_unit="km", time_origin="2020-01-01", time_unit="day")
COUNTY = st.Window(shapely.Polygon([(700, 4350), (750, 4350), (700, 4400)]), (0, 200), georeference=PLACE)
POISSON = st.SequentialEstimator(Area([]), "1", engine="python")


def town(x, y, t):
    return 2e-4 + 0.015 * np.exp(-((x - 710) ** 2 + (y - 4380) ** 2) / 18)


@pytest.fixture(scope="module")
def events():
    return st.SequentialProcess(COUNTY, Area([]), town).simulate(0)


@pytest.fixture(scope="module")
def forecast(events):
    return st.SequentialEstimator().fit(events).forecast((200, 220), n_simulations=99)


def test_the_interval_allows_for_the_error_of_the_estimate():
    """After 30 events, the count of the next 4 periods is about negative binomial, not Poisson."""
    total = (
        POISSON.fit(st.PointPattern(CUBE.sample(30, 0), CUBE))
        .forecast((1, 5), n_simulations=2_000)
        .counts()
        .iloc[0]
    )
    np.testing.assert_allclose(total[["lower", "upper"]], nbinom(30, 1 / 5).ppf([0.05, 0.95]), rtol=0.07)
    assert total["std_error"] == pytest.approx(4 * 30**0.5, rel=0.15)


@pytest.mark.slow
def test_recent_events_raise_the_count_and_the_map_near_them():
    term = Geyer(0.05, 0.1, 1)
    coords = st.SequentialProcess(CUBE, term, 150, [1.8]).simulate(0).coords
    fit = st.SequentialEstimator(term, "1", engine="python").fit(st.PointPattern(coords, CUBE))
    given, alone = (fit.forecast((1, 1.02), given=each, n_simulations=2_000) for each in (True, False))
    cells = given.map()
    exact = fit.predict(np.column_stack([cells["x"], cells["y"], np.full(len(cells), 1.01)]))
    assert np.corrcoef(cells["rate"], exact)[0, 1] > 0.9
    assert cells["expected"].sum() == pytest.approx(given.counts()["expected"][0])
    assert given.counts()["expected"][0] == pytest.approx(exact.mean() * 0.02, rel=0.12)
    assert alone.counts()["expected"][0] < 0.8 * given.counts()["expected"][0]


def test_the_forecaster_learns_the_town_and_the_level(forecast):
    zones = Zones([shapely.Point(710, 4380).buffer(7), shapely.box(725, 4350, 750, 4375)])
    near, far = forecast.counts(zones)["expected"]
    assert near == pytest.approx(
        20 * (0.015 * 18 * np.pi * (1 - np.exp(-49 / 18)) + 2e-4 * 49 * np.pi), rel=0.3
    )
    assert far < 0.15 * near


def test_the_map_is_saved_where_it_belongs(forecast, tmp_path):
    cells, total = forecast.map(), forecast.counts()["expected"][0]
    peak = cells.loc[cells["expected"].idxmax()]
    assert np.hypot(peak["x"] - 710, peak["y"] - 4380) < 5
    forecast.save_map(tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as file:
        assert (file.crs.to_epsg(), file.tags()["start"][:10]) == (32630, "2020-07-19")
        assert np.nansum(file.read(1)) == pytest.approx(total, rel=1e-5)
        assert next(file.sample([(1000 * peak["x"], 1000 * peak["y"])])) == pytest.approx(peak["expected"])
    forecast.save_map(tmp_path / "map.geojson")
    features = json.loads((tmp_path / "map.geojson").read_text())["features"]
    highest = shapely.geometry.shape(
        max(features, key=lambda each: each["properties"]["expected"])["geometry"]
    )
    assert highest.contains(shapely.Point(peak["longitude"], peak["latitude"]))
    assert sum(each["properties"]["expected"] for each in features) == pytest.approx(total, rel=1e-4)
    with pytest.raises(ValueError, match="no known ending"):
        forecast.save_map(tmp_path / "map.png")


def test_a_scenario_changes_the_count(events):
    fit = st.SequentialEstimator(Area([]), "1", town, engine="python").fit(events)
    usual, halved = (
        fit.forecast((200, 300), covariates=each).counts().iloc[0]
        for each in (None, {"offset": lambda x, y, t: town(x, y, t) / 2})
    )
    assert abs(halved["expected"] - usual["expected"] / 2) < 4 * (usual["expected"] / 199) ** 0.5


def test_a_forecast_that_explodes_is_an_error():
    events = st.SequentialProcess(CUBE, Geyer(0.05, 0.1, 2), 200, [1.1]).simulate(0)
    with pytest.raises(ValueError, match="explodes"):
        st.SequentialEstimator(Strauss(0.05, 0.1), "1", engine="python").fit(events).forecast(
            (1, 9), n_simulations=19
        )


@pytest.mark.slow
def test_a_backtest_sees_no_later_event(events):
    later, times = events.coords[:, 2] >= 150, events.coords[:, 2]
    changed = st.PointPattern(
        np.vstack([events.coords[~later], COUNTY.during(150, 200).sample(300, 0)]), COUNTY
    )
    first, second = (
        backtest(
            st.SequentialEstimator(),
            each,
            datetime.timedelta(weeks=3),
            origins=["2020-05-30"],
            n_simulations=19,
        ).iloc[0]
        for each in (events, changed)
    )
    same = ["start", "end", "expected", "lower", "upper", "last_period"]
    assert first[same].tolist() == second[same].tolist()
    assert first[["observed", "last_period"]].tolist() == [
        (later & (times < 171)).sum(),
        (~later & (times >= 129)).sum(),
    ]
    assert min(first["map_score"], first["kernel_score"]) > 0.5 > 0 > second["map_score"]


@pytest.mark.slow
def test_a_backtest_of_a_gibbs_model_loses_to_the_kernel_map_and_says_so(events):
    gibbs = st.AreaInteractionEstimator([], engine="python")
    table = backtest(gibbs, events, 20, origins=3, n_simulations=19)
    assert table["end"].iloc[-1] == 200
    assert (table["start"].diff().dropna() >= 20).all()
    is_better, text = backtest_text(table)
    assert not is_better
    assert "maps did not beat a plain kernel map" in text


def test_an_origin_with_no_forecast_keeps_its_row(events):
    with pytest.warns(st.ConvergenceWarning, match="The backtest has no forecast from 2020-01-06"):
        table = backtest(st.SequentialEstimator(), events, 5, origins=[5])
    assert table[["observed", "expected"]].isna().values.tolist() == [[False, True]]


@pytest.mark.parametrize(
    ("horizon", "origins", "message"),
    [
        (0, 3, "horizon=0"),
        ("7", 3, "horizon='7'"),
        (150, 3, "shorter"),
        (20, [190], "whole horizon"),
        (20, 0, "origins"),
    ],
)
def test_a_backtest_refuses_bad_periods(events, horizon, origins, message):
    with pytest.raises(ValueError, match=message):
        backtest(POISSON, events, horizon, origins=origins)


@pytest.mark.slow
def test_the_plots_show_what_was_computed():
    events = st.SequentialProcess(CUBE, Strauss(0.1, 0.1), 200, [-1]).simulate(0)
    fit = st.SequentialEstimator(Strauss(0.1, 0.1), "1", engine="python").fit(events)
    for plot in st.plots.rate_ratio, st.plots.influence:
        distances, ratios = plot(fit).lines[0].get_data()
        np.testing.assert_allclose(ratios, np.where(distances < 0.10001, np.exp(fit.theta_[0]), 1))
    table = backtest(fit, events, 0.1, origins=2, n_simulations=19)
    assert st.plots.backtest(table).lines[1].get_ydata().tolist() == table["observed"].tolist()
    test = st.diagnostics.rescaled_times(fit)
    largest = np.abs(st.plots.rescaled_times(test).lines[1].get_ydata()).max()
    assert largest == pytest.approx(kstest(test.gaps["whole region"], "expon").statistic)


def test_a_learnt_background_says_where_it_cannot_forecast(events):
    fit = st.SequentialEstimator(Area([])).fit(events)
    for period, message in ((190, 200), "is no forecast"), ((200, 260), "over a quarter"):
        with pytest.warns(st.DataWarning, match=message):
            fit.forecast(period, n_simulations=10)
    with pytest.raises(ValueError, match="no map has been learnt"):
        fit.forecast((200, 210), region=COUNTY.polygon.envelope)
    with pytest.raises(ValueError, match="Check the time unit"):
        fit.forecast((2024, 2025))


def test_an_island_smaller_than_a_cell_keeps_its_events():
    window = st.Window(shapely.box(0, 0, 1, 1) | shapely.box(30, 0, 30.01, 0.01), (0, 1))

    def people(x, y, t):
        return np.where(x > 2, 1e4, 1.0)

    events = st.SequentialProcess(window, Area([]), lambda *u: 50 * people(*u)).simulate(0)
    cells = (
        st.SequentialEstimator(Area([]), "1", people, engine="python").fit(events).forecast((1, 1.2)).map()
    )
    assert cells["expected"][cells["x"] > 2].sum() == pytest.approx(cells["expected"].sum() / 2, rel=0.15)


def test_a_category_with_no_events_does_not_stop_a_forecast():
    events = st.PointPattern(CUBE.sample(100, 0) * (0.5, 1, 1), CUBE)
    sides = {"side": lambda x, y, t: np.where(x < 0.5, np.where(y < 0.5, "a", "b"), "c")}
    with pytest.warns(st.DataWarning, match="No event has the category"):
        fit = st.SequentialEstimator(Area([]), "side", covariates=sides, engine="python").fit(events)
    assert fit.forecast((1, 1.2)).counts()["expected"][0] == pytest.approx(20, rel=0.1)


@pytest.mark.parametrize(("unit", "horizon", "days"), [("M", 30, 30.44), ("M", 62, 60.87), ("W", 10, 7)])
def test_a_backtest_counts_whole_months_and_weeks(unit, horizon, days):
    dates = np.datetime64("2020-01-02", unit) + np.arange(37)
    starts = PLACE.from_dates(dates)
    window = COUNTY.during(starts[0], starts[-1])
    events = st.PointPattern(np.column_stack([window.sample(360, 0)[:, :2], starts[:-1].repeat(10)]), window)
    with pytest.warns(st.DataWarning, match="looks ahead by 7 days") if unit == "W" else nullcontext():
        table = backtest(POISSON, events, horizon, origins=4, n_simulations=19)
    count = 20 if horizon == 62 else 10
    np.testing.assert_allclose(table["end"] - table["start"], days, atol=0.01)
    assert (table[["observed", "last_period"]] == count).all(axis=None)
    assert abs(table["expected"].mean() - count) < 3.5 * (count / 76) ** 0.5
    assert table["kernel_score"].mean() > -0.2
    assert st.diagnostics.rescaled_times(POISSON.fit(events)).p_value > 0.001


def test_a_backtest_gives_the_events_at_the_end_of_the_period_their_own_step():
    events = st.PointPattern(
        np.column_stack([CUBE.sample(100, 0)[:, :2], np.arange(1, 11).repeat(10)]), CUBE.during(1, 10)
    )
    with pytest.warns(st.DataWarning, match="extended to t = 11"):
        table = backtest(POISSON, events, 1, origins=1, n_simulations=19)
    assert table[["start", "observed"]].values.tolist() == [[10, 10]]


@pytest.mark.slow
def test_growth_beyond_any_period_on_record_gets_a_warning():
    fit = st.SequentialEstimator(offset=1.0).fit(st.PointPattern(CUBE.sample(100, 0), CUBE))
    with pytest.warns(st.ConvergenceWarning, match="busiest such period"):
        fit.forecast((1, 1.1), covariates={"offset": 4.0}, n_simulations=10)
