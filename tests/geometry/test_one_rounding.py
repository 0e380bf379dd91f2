"""Reading, counting, searching and jittering agree on how times were rounded, and on what to do about it."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import stmai_bridge as st
from stmai_bridge.diagnostics.counts import count_events, reporting_interval
from stmai_bridge.geometry.georeference import SECONDS
from stmai_bridge.geometry.jittering import spread_over_cells
from stmai_bridge.geometry.pattern import pattern_of
from stmai_bridge.geometry.precision import precision_of

SQUARE = shapely.box(0, 0, 9, 9)
WEEKS = np.repeat(np.arange(12), 25)
MONDAYS = np.datetime64("2024-01-01") + 7 * WEEKS


def places(n):
    return st.Window(SQUARE, (0, 1)).sample(n, 0)[:, :2]


def read(folder, dates, **options):
    x, y = places(len(dates)).T
    pd.DataFrame({"x": x, "y": y, "date": list(map(str, dates))}).to_csv(folder / "cases.csv", index=False)
    return st.read_events(folder / "cases.csv", window=SQUARE, crs="planar", verbose=False, **options)


def without_reading(events):
    return pattern_of(events.coords, events.window)


def as_a_search_does(events):
    return spread_over_cells(events, precision_of(events), places=False, times=True, random_state=0)


def by_jitter(events):
    return st.jitter(events, random_state=0)


@pytest.mark.parametrize("stray", [-2.5, 38.3, 80.2])
def test_a_stray_number_neither_hides_the_weeks_nor_moves(stray):
    times = np.append(7 * WEEKS, stray)
    events = pattern_of(np.column_stack([places(301), times]), st.Window(SQUARE, (min(stray, 0), 84)))
    assert precision_of(events).usual[1] == pytest.approx(7)
    assert reporting_interval(events) == pytest.approx(7)
    moved = as_a_search_does(events).coords[:, 2]
    assert (moved[:-1] // 7 == WEEKS).all() and moved[-1] == stray


@pytest.mark.parametrize("move", [by_jitter, as_a_search_does])
@pytest.mark.parametrize(
    ("stray", "days", "room"),
    [
        ("2024-02-08", 84, 1),
        ("2023-12-29", 87, 1),  # before the first Monday
        ("2024-03-21", 84, 1),  # within the last week
        ("2024-03-27", 87, 1),  # after it
        ("2024-03-27 14:30", 87, 0),
    ],
)
def test_a_stray_date_does_not_hide_the_weeks_and_stays_in_its_day(tmp_path, move, stray, days, room):
    events = read(tmp_path, [*MONDAYS, stray])
    assert (len(events), events.window.t) == (301, (0, days))
    assert (events.reading.time_step, events.reading.time_resolution) == ("week", 7)
    for pattern in (events, without_reading(events)):
        assert precision_of(pattern).usual[1] == pytest.approx(7)
        assert reporting_interval(pattern) == pytest.approx(7)
    shifts = move(events).coords[:, 2] - events.coords[:, 2]
    assert 0 <= shifts[-1] <= room
    assert shifts.min() >= 0 and shifts.max() < 7
    assert stats.kstest(shifts[:-1] / 7, "uniform").pvalue > 0.001


@pytest.mark.parametrize("strays", [[], ["2020-02-12"]])
@pytest.mark.parametrize("n_steps", [3, 14])
@pytest.mark.parametrize("step", ["month", "year"])
def test_months_and_years_have_their_own_lengths_and_are_counted_whole(tmp_path, step, n_steps, strays):
    starts = np.datetime64("2020", step[0].upper()) + np.repeat(np.arange(n_steps), 20)
    events = read(tmp_path, [*starts.astype("datetime64[D]"), *strays])
    lengths = ((starts + 1).astype("datetime64[D]") - starts).astype(int)
    average = SECONDS[step] / SECONDS["day"]
    assert (events.reading.time_step, events.window.duration) == (step, lengths.sum() / 20)
    for pattern in (events, without_reading(events)):
        assert precision_of(pattern).lags == pytest.approx([*lengths, *[1] * len(strays)])
        assert reporting_interval(pattern) == pytest.approx(average)
        counts = count_events(pattern, average)["count"]
        assert (len(counts), counts.min(), counts.sum()) == (n_steps, 20, len(events))


def test_four_weeks_are_not_a_month(tmp_path):
    assert reporting_interval(read(tmp_path, MONDAYS[0] + 28 * WEEKS)) == pytest.approx(28)


def test_a_week_with_one_report_still_counts_towards_the_weeks(tmp_path):
    assert read(tmp_path, MONDAYS[:101]).reading.time_step == "week"


@pytest.mark.parametrize("move", [by_jitter, as_a_search_does])
def test_the_last_month_and_one_before_a_gap_keep_their_events(tmp_path, move):
    months = np.repeat(np.delete(np.arange("2022-01", "2023-03", dtype="datetime64[M]"), 2), 200)
    events = read(tmp_path, months.astype("datetime64[D]"), period=("2022-01-01", "2023-06-30"))
    assert (move(events).to_frame()["date"].to_numpy().astype("datetime64[M]") == months).all()


@pytest.mark.parametrize("move", [by_jitter, as_a_search_does])
@pytest.mark.parametrize(("start", "weeks_before"), [("2024-01-01", 0), ("2023-12-25", 1)])
def test_dates_stay_in_their_week_where_the_period_cuts_the_last_one_short(
    tmp_path, move, start, weeks_before
):
    events = read(tmp_path, MONDAYS, period=(start, "2024-03-20"))
    assert (move(events).coords[:, 2] // 7 == WEEKS + weeks_before).all()


def test_rounded_places_in_a_sliver_of_their_cell_are_spread_over_it():
    window = st.Window(shapely.Polygon([(0, 0), (9, 0), (9, 9), (8.99, 9), (8.99, 4), (0, 4)]), (0, 1))
    nodes = [(x, y, 0.5) for x in range(10) for y in range(5)] + [(9, 7, 0.5)] * 200
    events = pattern_of(np.array(nodes), window)
    moved = spread_over_cells(events, precision_of(events), places=True, times=False, random_state=0).coords
    assert window.contains(moved).all()
    assert stats.kstest(moved[50:, 1] - 7, "uniform").pvalue > 0.001
