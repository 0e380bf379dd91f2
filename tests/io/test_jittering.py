import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import stmai_bridge as st
from stmai_bridge.geometry.pattern import pattern_of
from tests.io.helpers import CITY, CLEAN, dates_of, read

SQUARE = st.Window.box((0, 9), (0, 9), (0, 52))


def heap(point, window=SQUARE, n=2000):
    return pattern_of(np.tile(np.array(point, dtype=float), (n, 1)), window)


def is_uniform(values):
    return stats.kstest(values, "uniform").pvalue > 0.001


@pytest.mark.parametrize(("place", "turn"), [(4, 2 * np.pi), (0, np.pi / 2)])
def test_places_are_uniform_on_the_disc_within_the_window(place, turn):
    x, y, t = (st.jitter(heap((place, place, 3)), distance=0.5, random_state=1).coords - (place, place, 3)).T
    radius = np.hypot(x, y) / 0.5
    assert radius.max() <= 1 and not t.any()
    assert is_uniform(radius**2) and is_uniform(np.arctan2(y, x) % (2 * np.pi) / turn)
    assert not is_uniform(radius)


def test_events_in_a_sliver_still_move_and_stay_inside():
    window = st.Window(shapely.Polygon([(0, 0), (9, 0), (9, 1e-4)]), (0, 1))
    moved = st.jitter(heap((0, 0, 0), window, n=200), distance=1, random_state=1).coords
    assert window.contains(moved).all() and is_uniform(moved[:, 0] ** 2)


@pytest.mark.parametrize(
    ("time", "duration", "low", "width"), [(3, 1, 3, 1), (52, -1, 51, 1), (51.5, 1, 51.5, 0.5)]
)
def test_times_are_uniform_on_their_interval_within_the_period(time, duration, low, width):
    moved = st.jitter(heap((1, 1, time)), duration=duration, random_state=1).coords
    assert is_uniform((moved[:, 2] - low) / width) and (moved[:, :2] == 1).all()


def test_dates_stay_in_their_reporting_day(tmp_path):
    events = read(tmp_path, CLEAN, time_unit="week")
    moved = st.jitter(events, distance=0.02, random_state=1)
    assert [moment[:10] for moment in dates_of(moved)] == dates_of(events)
    assert (moved.coords != events.coords).all()
    assert moved.reading.notes[-2:] == (
        "Places are jittered by up to 20 m.",
        "Times are jittered within their reporting day.",
    )
    assert (moved.reading.times_jittered, moved.reading.time_resolution) == (True, pytest.approx(1 / 7))
    assert (st.jitter(moved, distance=0.02).coords[:, 2] == moved.coords[:, 2]).all()


def test_dates_stay_in_their_calendar_month():
    frame = pd.DataFrame(
        {"lon": np.linspace(-0.4, -0.35, 600), "lat": 39.47, "date": ["2013-02", "2013-03"] * 300}
    )
    dates = st.jitter(st.read_events(frame, window=CITY), random_state=1).to_frame()["date"]
    assert dates.dt.month.tolist() == [2, 3] * 300
    assert dates.dt.day.groupby(dates.dt.month).max().tolist() == [28, 31]


def test_a_seed_repeats():
    first, again, other = (
        st.jitter(heap((1, 1, 1), n=5), distance=1, duration=1, random_state=s) for s in (1, 1, 2)
    )
    assert (first.coords == again.coords).all() and (first.coords != other.coords).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "nothing to jitter"),
        ({"distance": -1}, "0 or more"),
        ({"duration": np.nan}, "finite"),
        ({"duration": 1}, "at an end of the period.*negative duration"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        st.jitter(heap((1, 1, 52), n=1), **options)
