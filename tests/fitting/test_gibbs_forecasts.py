import functools
from datetime import date

import numpy as np
import pandas as pd
import pytest
import shapely

import stmai_bridge as st
from stmai_bridge.fitting.fitted import fit_of
from stmai_bridge.geometry.georeference import Georeference
from stmai_bridge.interactions import Geyer, HardCore
from stmai_bridge.trend import Zones
from tests.fitting.helpers import CUBE, fit, uniform

LONG_LAG, SHORT = [(0.025, 0.06)], 0.03
IN_SPAIN = st.Window(
    shapely.box(720, 4360, 730, 4370),
    (0, 100),
    georeference=Georeference(crs="EPSG:32630", length_unit="km", time_origin="2024-01-01", time_unit="day"),
)
IN_DEGREES = shapely.box(-0.42, 39.38, -0.36, 39.43)


@functools.cache
def stationary():
    """Patterns whose events go on before and after their period, as real ones do."""
    process = st.AreaInteractionProcess(CUBE.during(-0.3, 1.3), LONG_LAG, 5000, [3])
    return [
        st.PointPattern(each.coords[CUBE.contains(each.coords)], CUBE)
        for each in process.simulate_many(14, random_state=0)
    ]


@functools.cache
def poisson(window=CUBE, trend="1"):
    return fit(uniform(200, window), [], trend=trend)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*held at its last value")
@pytest.mark.parametrize(("trend", "given"), [("1", False), ("s(t)", True)])
def test_a_short_period_has_the_rate_of_a_stationary_process(trend, given):
    ratios = [
        fit(events, LONG_LAG, trend=trend)
        .forecast((1, 1 + SHORT), given=given, n_simulations=19, random_state=seed)
        .counts()["expected"][0]
        / (SHORT * len(events))
        for seed, events in enumerate(stationary())
    ]
    error = np.std(ratios, ddof=1) / np.sqrt(len(ratios))
    assert error < 0.06
    assert np.mean(ratios) == pytest.approx(1, abs=3 * error)


@pytest.mark.slow
def test_a_small_region_has_no_edge_of_its_own():
    fitted, strip = fit(stationary()[0], LONG_LAG), shapely.box(0.5, 0, 0.51, 1)
    alone = fitted.forecast((0.4, 0.6), region=strip, given=False, n_simulations=99)
    whole = fitted.forecast(n_simulations=19).counts(periods=[0.2, 0.8])["expected"][0]
    counts = list(map(len, alone.patterns))
    assert np.mean(counts) == pytest.approx(whole / 300, abs=3.5 * np.std(counts) / np.sqrt(99))


@pytest.mark.slow
def test_a_later_rate_does_not_keep_the_dip_of_a_smooth():
    fits = [fit(events, LONG_LAG, trend="s(t)") for events in stationary()[:8]]
    with pytest.warns(st.DataWarning, match="held at its last value"):
        logs = np.log([each.predict([(0.5, 0.5, 1.3)])[0] for each in fits])
    # So long after the period, no event is near.
    assert logs.mean() == pytest.approx(np.log(5000) - 3, abs=3 * logs.std(ddof=1) / np.sqrt(8))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*held at its last value")
@pytest.mark.parametrize("factor", [0.25, 3])
def test_a_change_just_before_the_end_is_kept(factor):
    def rate(x, y, t):
        return 5000 * np.where(t > 0.92, factor, 1)

    # A weak interaction, so that the count follows the trend.
    process = st.AreaInteractionProcess(CUBE.during(-0.2, 1.3), [(0.004, 0.06)], rate, [2])
    coords = process.simulate(random_state=0).coords
    fitted = fit(st.PointPattern(coords[CUBE.contains(coords)], CUBE), [(0.004, 0.06)], trend="I(t > 0.92)")
    total = fitted.forecast((1, 1.1), n_simulations=19).counts().iloc[0]
    seen = ((coords[:, 2] > 1) & (coords[:, 2] < 1.1)).sum()
    assert total["expected"] == pytest.approx(seen, abs=3 * np.sqrt(seen * (1 + 0.1 / 0.08)))


@pytest.mark.slow
def test_events_that_truly_stop_at_the_ends_keep_their_own_fit():
    events = st.AreaInteractionProcess(CUBE, LONG_LAG, 5000, [3]).simulate(random_state=0)
    assert (own := fit_of(fit(events, LONG_LAG))).beyond_period is own


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*held at its last value")
def test_a_hard_core_does_not_lower_the_later_trend():
    core, whole = HardCore(0.06, 0.1), CUBE.during(-0.2, 1.2)
    patterns = st.GibbsProcess(whole, core, 1500).simulate_many(10, random_state=0)
    cut = [st.PointPattern(each.coords[CUBE.contains(each.coords)], CUBE) for each in patterns]
    for trend in "s(t)", "bs(t, df=6)":
        fits = (st.GibbsEstimator(core, trend, engine="python").fit(events) for events in cut)
        logs = np.log([fitted.predict([(0.5, 0.5, 1.001)], kind="trend")[0] for fitted in fits])
        assert logs.mean() == pytest.approx(np.log(1500), abs=3 * logs.std(ddof=1) / np.sqrt(10))


@pytest.mark.filterwarnings("ignore::stmai_bridge.DataWarning")
def test_a_smooth_of_weekly_times_is_warned_of():
    coords = IN_SPAIN.during(0, 140).sample(300, 0)
    coords[:, 2] -= coords[:, 2] % 7
    fitted = fit(st.PointPattern(coords, IN_SPAIN.during(0, 140)), [], trend="s(t)")
    with pytest.warns(st.ConvergenceWarning, match=r"steps of 7 days.*Jitter"):
        assert "times rounded" in fitted.forecast((140, 147), n_simulations=19).counts()["warning"][0]


def test_lags_too_long_to_measure_the_ends_are_warned_of():
    with pytest.warns(st.ConvergenceWarning, match="effect of its ends"):
        fit(uniform(60), [(0.05, 0.4)]).forecast((1, 1.1), n_simulations=10)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stmai_bridge.StmaiWarning")
@pytest.mark.parametrize(
    ("alone", "offset", "end", "fault"), [(10, 0.1, 6, "died out"), (100, 40, 1.01, "ran away")]
)
def test_chains_that_fail_say_so_in_the_printout_and_the_table(alone, offset, end, fault):
    rng = np.random.default_rng(0)
    pairs = rng.uniform(0.1, 0.9, (30, 3)).repeat(2, axis=0) + rng.uniform(-0.002, 0.002, (60, 3))
    events = st.PointPattern(np.vstack([pairs, CUBE.sample(alone, rng)]), CUBE)
    fitted = st.GibbsEstimator(Geyer(0.05, 0.005, saturation=1), offset=1, engine="python").fit(events)
    with pytest.warns(st.ConvergenceWarning, match=fault):
        forecast = fitted.forecast((1, end), covariates={"offset": offset}, n_simulations=10)
    assert fault in repr(forecast) and "SequentialEstimator" in repr(forecast)
    assert f"{fault}: use the sequential model" in str(forecast.counts(level=0.8)["warning"][0])


def test_a_small_region_beside_the_last_event_is_no_failure():
    rng = np.random.default_rng(0)
    pairs = rng.uniform(0.1, 0.9, (30, 3)).repeat(2, axis=0) + rng.uniform(-0.002, 0.002, (60, 3))
    events = st.PointPattern([*pairs, *CUBE.sample(100, rng), (0.5, 0.5, 0.999)], CUBE)
    fitted = st.GibbsEstimator(Geyer(0.02, 0.02, saturation=1), engine="python").fit(events)
    forecast = fitted.forecast((1, 1.02), region=shapely.Point(0.5, 0.5).buffer(0.02), n_simulations=199)
    assert "warning" not in forecast.counts()


def test_new_covariates_need_only_cover_the_region_if_no_event_is_given():
    fitted = fit(uniform(100), trend="rain", covariates={"rain": lambda x, y, t: x})
    local = {"rain": lambda x, y, t: np.where(x <= 0.3, x, np.nan)}
    found = fitted.forecast(region=shapely.box(0, 0, 0.3, 1), given=False, covariates=local, n_simulations=19)
    assert found.counts()["lower"][0] > 0


def test_a_sound_forecast_has_no_such_column():
    assert "warning" not in poisson().forecast(n_simulations=19).counts()


def test_a_town_inside_its_county_is_counted_in_both():
    forecast, town = poisson().forecast(n_simulations=19), shapely.box(0.2, 0.2, 0.5, 0.5)
    counts = forecast.counts(Zones([CUBE.polygon, town]))["expected"]
    in_town = [shapely.contains_xy(town, each.coords[:, :2]).sum() for each in forecast.patterns]
    assert counts.tolist() == pytest.approx([np.mean(list(map(len, forecast.patterns))), np.mean(in_town)])


def test_zones_outside_the_region_have_no_count():
    forecast, far = poisson().forecast(n_simulations=19), shapely.box(1, 0, 2, 1)
    with pytest.warns(st.DataWarning, match="outside the region: zones 1 "):
        table = forecast.counts(Zones([CUBE.polygon, far]), periods=2)
    assert table["expected"].isna().tolist() == table["upper"].isna().tolist() == [False, False, True, True]
    with pytest.raises(ValueError, match="Every zone lies outside"):
        forecast.counts(Zones([far]))


def test_places_in_degrees_are_refused():
    with pytest.raises(ValueError, match="region look like longitudes"):
        poisson(IN_SPAIN).forecast(region=IN_DEGREES)
    with pytest.raises(ValueError, match="zones look like longitudes"):
        poisson(IN_SPAIN).forecast(n_simulations=19).counts(Zones([IN_DEGREES]))


def test_a_region_elsewhere_is_warned_of():
    with pytest.warns(st.DataWarning, match="no event there was observed"):
        poisson().forecast(region=shapely.box(5, 5, 6, 6), n_simulations=10)


@pytest.mark.parametrize("trend", ["x", "s(x, y, k=16)"])
def test_a_trend_beyond_the_region_is_warned_of(trend):
    with pytest.warns(st.DataWarning, match="beyond the values that were fitted"):
        poisson(trend=trend).forecast(region=shapely.box(0, 0, 2, 1), n_simulations=10)
    poisson(trend=trend).forecast(region=shapely.box(0, 0, 0.5, 1), n_simulations=10)


@pytest.mark.parametrize("trend", ["s(rain)", "rain"])
def test_a_covariate_far_beyond_its_range_is_warned_of(trend):
    fitted = fit(uniform(200), [], trend=trend, covariates={"rain": lambda x, y, t: x})
    with pytest.warns(st.DataWarning, match="rain.* beyond the values that were fitted"):
        fitted.predict([(0.5, 0.5, 0.5)], covariates={"rain": 3})
    with pytest.warns(st.DataWarning, match="held at its last value"):
        st.diagnostics.effect(fitted, "rain", [3])


@pytest.mark.parametrize(
    ("last", "end"),
    [
        ("2024-04-16", 107),
        (date(2024, 4, 16), 107),
        (np.datetime64("2024-04-16"), 107),
        (pd.Timestamp("2024-04-16", tz="Europe/Madrid"), 107),
        ("2024-04", 121),
        (np.datetime64("2024-04"), 121),
        ("2024-4-16", 107),
        ("2024-04-16T00:00", 106),
        (pd.Timestamp("2024-04-16 14:00", tz="Europe/Madrid"), 106.5),
    ],
)
def test_a_period_of_dates_includes_its_last_day(last, end):
    assert poisson(IN_SPAIN).forecast(("2024-04-10", last), n_simulations=10).window.t == (100, end)


@pytest.mark.parametrize("is_saved", [False, True])
def test_an_unknown_category_is_refused_and_an_empty_one_is_not(is_saved, tmp_path):
    def land(x, y, t):
        return np.where(x < 0.002, "lake", np.where(x < 0.5, "town", "farm"))

    with pytest.warns(st.DataWarning, match="No event has the category 'lake'"):
        fitted = fit(uniform(100), [], trend="land", covariates={"land": land})
    if is_saved:
        fitted.save(tmp_path / "fit.json")
        fitted = st.load(tmp_path / "fit.json", functions={"land": land})
    mistake = {"land": lambda x, y, t: "Town"}
    with pytest.raises(ValueError, match=r"category 'Town'.*'farm', 'town'"):
        fitted.predict([(0.5, 0.5, 0.5)], covariates=mistake)
    with pytest.raises(ValueError, match="category 'Town'"):
        fitted.forecast(covariates=mistake)
    assert fitted.predict([(0.001, 0.5, 0.5)], covariates={"land": land}) == 0


def test_new_values_that_are_missing_are_warned_of():
    fitted = fit(uniform(100), [], trend="rain", covariates={"rain": lambda x, y, t: x})
    with pytest.warns(st.DataWarning, match="missing at 1 of the points"):
        fitted.predict([(0.5, 0.5, 0.5)], covariates={"rain": lambda x, y, t: np.nan * x})
