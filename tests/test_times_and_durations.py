"""Whatever takes a duration takes a timedelta, or refuses it. None reads 168 hours as 168 days."""

import functools
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure

import stmai_bridge as st
from stmai_bridge import diagnostics
from stmai_bridge.geometry.georeference import Georeference
from stmai_bridge.interactions import Area, Geyer

CALENDAR = Georeference(time_origin="2024-01-01", time_unit="day")
WINDOW = st.Window(shapely.box(0, 0, 10, 10), (0, 400), georeference=CALENDAR)
EVENTS = st.PointPattern(WINDOW.sample(150, 0), WINDOW)
WITH_NO_UNITS = st.PointPattern(EVENTS.coords, st.Window(WINDOW.polygon, WINDOW.t))
WEEKS = [np.timedelta64(168, "h"), np.timedelta64(7 * 86_400 * 10**9, "ns"), timedelta(7), pd.Timedelta("7D")]
QUICK = {"engine": "python", "method": "permutation"}


@functools.cache
def fitted():
    return st.AreaInteractionEstimator([(1, 10)], "x + t", engine="python").fit(EVENTS)


def drawn(plot, *arguments, **options):
    ax = plot(*arguments, **options, ax=Figure().subplots())
    shapes = [*ax.lines, *ax.patches]
    return np.concatenate([shape.get_path().vertices for shape in shapes])


USES = {
    "rate_ratio": lambda lag: diagnostics.rate_ratio(fitted(), 0.5, lag),
    "rate_ratio of a list": lambda lag: diagnostics.rate_ratio(fitted(), 0.5, np.array([lag])),
    "k_function": lambda lag: diagnostics.k_function(EVENTS, [1], [lag]).values,
    "pair_correlation": lambda lag: diagnostics.pair_correlation(EVENTS, [1], lag, bandwidth=(1, lag)).values,
    "envelope_test": lambda lag: diagnostics.envelope_test(fitted(), simulations=[EVENTS] * 19, t=[lag]).t,
    "first_look": lambda lag: diagnostics.first_look(EVENTS, period=lag).counts,
    "scales and border": lambda lag: (
        st.AreaInteractionEstimator([(1, lag)], border=(0, lag), **QUICK).fit(EVENTS).theta_
    ),
    "swap_within": lambda lag: (
        st.GibbsEstimator(Geyer(2, 2), swap_within=(None, 20 * lag), **QUICK).fit(EVENTS).theta_
    ),
    "select_scales": lambda lag: st.select_scales(
        EVENTS, [1], [lag], 1, border=(0, lag), n_shuffles=0, **QUICK
    ).profile_.reset_index(),
    "jitter": lambda lag: st.jitter(EVENTS, duration=lag / 7, random_state=0).coords,
    "merge_records": lambda lag: st.merge_records(EVENTS, same_time=False, same_place=(1, lag)).coords,
    "fit_season": lambda lag: st.trend.fit_season(EVENTS, period=52 * lag, step=lag).coef,
    "timeline": lambda lag: drawn(st.plots.timeline, EVENTS, period=lag),
    "plot of rate ratios": lambda lag: drawn(st.plots.rate_ratio, fitted(), at=lag),
}


@pytest.mark.parametrize("use", USES)
def test_a_timedelta_is_its_length_in_the_windows_unit(use):
    expected = USES[use](7)
    for week in WEEKS if use == "rate_ratio" else WEEKS[:1]:
        np.testing.assert_allclose(USES[use](week), expected, rtol=1e-4)


@pytest.mark.parametrize("week", WEEKS[:2])
@pytest.mark.parametrize(
    "use",
    [
        lambda lag: Area([(1, lag)]),
        lambda lag: Geyer(1, lag),
        lambda lag: st.Window.box((0, 1), (0, 1), (0 * lag, lag)),
        lambda lag: diagnostics.rate_ratio(fitted(), r=lag),
        lambda lag: diagnostics.k_function(WITH_NO_UNITS, 1, lag),
        lambda lag: fitted().predict([(1, 1, lag)]),
    ],
)
def test_a_timedelta_that_cannot_be_converted_is_refused(use, week):
    with pytest.raises(ValueError, match=r"[Gg]ive .*number|must be numbers"):
        use(week)


@pytest.mark.parametrize(
    "dates",
    [
        ["2024-01-11", "2024-02-10"],
        pd.to_datetime(["2024-01-11", "2024-02-10"]),
        pd.to_datetime(["2024-01-11", "2024-02-10"]).tz_localize("Asia/Tokyo"),
        np.array(["2024-01-11", "2024-02-10"], dtype="datetime64[ns]"),
    ],
)
def test_dates_are_their_times(dates):
    pd.testing.assert_frame_equal(*(diagnostics.effect(fitted(), "t", each) for each in (dates, [10, 40])))
    pd.testing.assert_frame_equal(*(diagnostics.effect(fitted(), "x", held={"t": t}) for t in (dates[0], 10)))
    pd.testing.assert_frame_equal(*map(diagnostics.residuals(fitted()).by_time, (dates, [10, 40])))
    frame = pd.DataFrame({"x": 1.0, "y": 1.0, "date": dates})
    assert fitted().predict(frame) == pytest.approx(fitted().predict([(1, 1, 10), (1, 1, 40)]))
    # NumPy's finer units are moments, like the dates that a window gives.
    assert WINDOW.during(*dates).t == (10, 40 if isinstance(dates, np.ndarray) else 41)


def test_what_is_no_time_is_refused():
    for times in ["soon"], [3, "2024-01-11"], [timedelta(3)]:
        with pytest.raises(ValueError, match="not all numbers, or all dates"):
            diagnostics.effect(fitted(), "t", times)
    with pytest.raises(ValueError, match="has a date or a duration"):
        diagnostics.rate_ratio(fitted(), t=np.datetime64("2024-01-11"))


def test_a_last_date_is_included_whatever_the_start():
    assert WINDOW.during(datetime(2024, 1, 11, 12), date(2024, 2, 10)).t == (10.5, 41)
    with pytest.raises(ValueError, match="not a range"):
        WINDOW.during("2024-01-11", pd.NaT)


def test_a_midnight_among_other_hours_is_a_moment():
    hours = pd.date_range("2024-01-05 22:00", periods=4, freq="h", tz="America/New_York")
    assert 24 * CALENDAR.as_times(hours) == pytest.approx([123, 124, 125, 126])
    assert 24 * np.array(WINDOW.during(hours[0], hours[2]).t) == pytest.approx([123, 125])
