import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.diagnostics import autocorrelation, first_look, spatial_pair_correlation
from stmai_bridge.diagnostics.counts import count_events, reporting_interval, usual_period
from stmai_bridge.geometry.georeference import Georeference
from stmai_bridge.selection.defaults import default_sizes
from tests.diagnostics.helpers import CUBE, POLYGON, REGION, clusters, errors_off


def in_r(code, **values):
    from rpy2 import robjects

    function = robjects.r(f"function({', '.join(values)}) {code}")
    return np.array(function(*values.values()))


@pytest.mark.r
@pytest.mark.parametrize(("window", "tolerance"), [(CUBE, 0.005), (POLYGON, 0.005)])
def test_pair_correlation_agrees_with_spatstat(window, tolerance):
    from rpy2.robjects import FloatVector

    side = np.ptp(window.bounds[:, 0])
    events, r = clusters(window, 60, 5, 0.05 * side, 0.05, 0), np.linspace(0, 0.2 * side, 513)
    theirs = in_r(
        "spatstat.explore::pcf(spatstat.geom::unmark(X), r = r, correction = 'translate')$trans",
        X=st.engines.to_ppp(events),
        r=FloatVector(r),
    )
    # Within the kernel's half-width of zero, spatstat's estimate grows without bound and ours does not.
    compared = r > 0.15 * np.sqrt(window.area / len(events))
    ours = spatial_pair_correlation(events, r)["g"].to_numpy()
    assert ours[compared] == pytest.approx(theirs[compared], rel=tolerance)


@pytest.mark.r
def test_autocorrelation_agrees_with_r():
    from rpy2.robjects import FloatVector

    counts = np.random.default_rng(0).poisson(10 + 8 * np.sin(np.arange(52) / 8))
    theirs = in_r("as.vector(acf(x, lag.max = 26, plot = FALSE)$acf)", x=FloatVector(counts))
    assert autocorrelation(counts) == pytest.approx(theirs, abs=1e-12)


def test_pair_correlation_of_uniform_places_averages_one_down_to_zero():
    patterns = [st.PointPattern(POLYGON.sample(200, seed), POLYGON) for seed in range(200)]
    found = [spatial_pair_correlation(events, [0, 0.05, 0.5, 2])["g"] for events in patterns]
    assert np.abs(errors_off(found, 1)).max() < 3.5


def test_the_ranges_are_those_of_the_clusters():
    # Two events of a cluster are at most 0.1 apart, and their pair correlation falls to nothing by then.
    looks = [first_look(clusters(CUBE, 30, 30, 0.05, 0.05, seed)) for seed in range(9)]
    assert 0.06 <= np.median([look.spatial_range for look in looks]) <= 0.11
    assert 0.04 <= np.median([look.temporal_range for look in looks]) <= 0.1
    look = looks[0]
    assert look.max_radius == pytest.approx(look.spatial_range / 2, rel=0.05)
    assert (look.radii, look.durations) == default_sizes(clusters(CUBE, 30, 30, 0.05, 0.05, 0))
    assert f"levels off at {look.spatial_range:g}" in repr(look)


def test_a_city_that_thins_outwards_is_not_said_to_level_off():
    points = np.random.default_rng(0).normal(0.5, 0.15, (1000, 3))
    look = first_look(st.PointPattern(points[CUBE.contains(points)], CUBE))
    assert not look.levels_off
    assert "keeps falling" in repr(look)


def test_poisson_patterns_mostly_suggest_no_range():
    looks = [first_look(st.PointPattern(CUBE.sample(300, seed), CUBE)) for seed in range(40)]
    assert sum(look.spatial_range is not None for look in looks) <= 6
    assert sum(look.temporal_range is not None for look in looks) <= 6
    assert all(look.radii and look.durations for look in looks)


def test_many_events_are_thinned_by_the_seed():
    events = st.PointPattern(CUBE.sample(50_000, 0), CUBE)
    look = first_look(events)
    assert look.counts["count"].sum() == 50_000
    assert 50_000 * 2 * np.pi * look.radii[-1] ** 2 * look.durations[-1] < 200
    assert look.pair_correlation["g"][20:].to_numpy() == pytest.approx(1, abs=0.05)


def dated(times, end, unit="day"):
    window = st.Window(REGION, (0, end), georeference=Georeference(time_origin="2020-01-01", time_unit=unit))
    return st.PointPattern(np.column_stack([window.sample(len(times), 0)[:, :2], times]), window)


def test_weekly_reports_are_counted_in_whole_weeks():
    events = dated(7 * np.random.default_rng(0).integers(12, size=600), 84)
    assert (reporting_interval(events), usual_period(events)) == pytest.approx((7, 7))
    assert min(first_look(events).durations) >= 7


def test_days_in_units_of_weeks_fall_in_their_own_period():
    events = dated(np.repeat(np.arange(70), 5) / 7, 10, "week")
    assert usual_period(events) == pytest.approx(1 / 7)
    assert count_events(events)["count"].tolist() == [5] * 70


def test_monthly_reports_fall_in_their_own_month():
    days = (np.arange("2020-01", "2025-01", dtype="datetime64[M]") - np.datetime64("2020-01-01")).astype(int)
    assert count_events(dated(np.repeat(days, 5), 1827))["count"].tolist() == [5] * 60


def test_a_short_last_period_is_counted_but_not_correlated():
    events = dated(np.random.default_rng(0).uniform(0, 100, 500), 100)
    look = first_look(events, period=7)
    assert look.counts["count"].sum() == 500
    assert look.counts.iloc[-1][["start", "end"]].tolist() == [98, 100]
    assert look.autocorrelation["acf"].to_numpy() == pytest.approx(autocorrelation(look.counts["count"][:-1]))


def test_two_events_get_a_look_that_claims_nothing():
    look = first_look(st.PointPattern([(0.1, 0.1, 0.1), (0.9, 0.9, 0.9)], CUBE), period=0.5)
    assert (look.spatial_range, look.temporal_range) == (None, None)
    assert "too few" in repr(look)


@pytest.mark.parametrize(
    ("counts", "max_lag", "message"),
    [
        ([3, 3, 3], None, "Every value"),
        ([1], None, "at least 2"),
        ([1, np.nan], 1, "missing"),
        ([1, 2], 2, "0 to 1"),
    ],
)
def test_bad_series(counts, max_lag, message):
    with pytest.raises(ValueError, match=message):
        autocorrelation(counts, max_lag)


@pytest.mark.parametrize("period", [0, -1, np.nan, 1e-12])
def test_bad_period(period):
    with pytest.raises(ValueError, match="period="):
        first_look(st.PointPattern(CUBE.sample(9, 0), CUBE), period=period)
