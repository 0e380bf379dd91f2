"""Dates, periods and reporting steps."""

import time
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as some

import stmai_bridge as st
from stmai_bridge.io.time.spelling import parse_date
from tests.io.helpers import CASES, CITY, CLEAN, assert_are_the_cases, dates_of, read

pytestmark = pytest.mark.filterwarnings("error::stmai_bridge.errors.StmaiWarning")
DAYS = [date.fromisoformat(day) for *_, day in CASES]


def with_times(folder, header, times, **options):
    rows = [f"{-0.41 + i / 1000};39.47;{text}" for i, text in enumerate(times)]
    return read(folder, "\n".join([f"lon;lat;{header}", *rows]), **options)


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        *(
            ("date", pattern)
            for pattern in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y")
        ),
        *(("date", pattern) for pattern in ("%d%b%Y", "%A, %B %d, %Y", "%G-W%V-%u", "%m/%d/%Y 12:00:00 AM")),
        ("date", "%Y年%m月%d日"),
        ("Year;Month;Day", "%Y;%m;%d"),
        ("día;mes;año", "%d;%B;%y"),
        ("year;doy", "%Y;%j"),
        ("date;time", "%Y-%m-%d;7"),
    ],
)
def test_spellings_of_a_date(tmp_path, header, pattern):
    events = with_times(tmp_path, header, [day.strftime(pattern) for day in DAYS])
    assert dates_of(events) == [str(day) for day in DAYS]


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("2013-02-10T17:47:05.250Z", "2013-02-10T17:47:05.250"),
        ("2013-02-10 17:47:00 +0530", "2013-02-10T12:17"),
        ("2013/02/10 23:30:00-03", "2013-02-11T02:30"),
        ("2013-02-10 17:47:00 UTC", "2013-02-10T17:47"),
        ("Feb 10th, 2013 at 5:47 p.m.", "2013-02-10T17:47"),
        ("Sun Feb 10 12:05:00 2013", "2013-02-10T12:05"),
        ("10 de febrero de 2013", "2013-02-10"),
        ("1. März 2013", "2013-03-01"),
        ("2013-02-10 24:00", "2013-02-11"),
        ("2016-12-31T23:59:60Z", "2017-01-01"),
        ("1556-01-23", "1556-01-23"),
    ],
)
def test_single_dates(text, moment):
    assert np.datetime64(parse_date(text).day_first, "us") == np.datetime64(moment)


@pytest.mark.parametrize(
    "text", ["2013-02-30", "13/13/2013", "Jan-13", "17:47", "2013-02-10 25:00", "1/2/2013 5:00 EST"]
)
def test_what_is_no_date(text):
    assert parse_date(text) is None


@given(some.datetimes(datetime(1700, 1, 1), datetime(2200, 1, 1)), some.integers(-12 * 4, 14 * 4))
def test_parsing_undoes_formatting(moment, quarters):
    moment, (hours, minutes) = moment.replace(microsecond=0), divmod(abs(quarters) * 15, 60)
    found = parse_date(f"{moment:%m/%d/%Y %I:%M:%S %p} {'-' if quarters < 0 else '+'}{hours:02}:{minutes:02}")
    assert np.datetime64(found.month_first, "us") == np.datetime64(moment - timedelta(minutes=15 * quarters))


@pytest.mark.parametrize(
    ("header", "rows", "t"),
    [
        ("Year;Month;Day;Hour;Minute", ["2013;2;10;17;47", "2015;3;1;0;2"], None),
        ("a;b;c;d;e", ["2013;2;10;17;47", "2015;3;1;0;2"], list("abcde")),
        ("Date;Time", ["2013-02-10;17:47", "2015-03-01;12:02 am"], None),
        ("onset;at", ["10 Feb 2013;17:47", "1 Mar 2015;0:02"], ["onset", "at"]),
        ("date;hour;min", ["2013-02-10;17;47", "2015-03-01;0;2"], None),
        ("time;update_date", ["2013-02-10 17:47;2020-01-01", "2015-03-01 00:02;2020-01-01"], None),
    ],
)
def test_times_spread_over_columns(tmp_path, header, rows, t):
    assert dates_of(with_times(tmp_path, header, rows, t=t)) == ["2013-02-10T17:47", "2015-03-01T00:02"]


def test_the_last_row_can_settle_the_order(tmp_path):
    events = with_times(tmp_path, "date", ["1/2/2013"] * 50 + ["13/2/2013"])
    assert dates_of(events)[0] == "2013-02-01"
    assert "Dates are read with the day first." in events.reading.notes


def test_an_order_in_doubt_names_the_option(tmp_path):
    dates = ["01/02/2013", "03/04/2013"]
    with pytest.raises(ValueError, match=r"line 2 \('01/02/2013'\).*dayfirst=True.*--day-first"):
        with_times(tmp_path, "date", dates)
    assert dates_of(with_times(tmp_path, "date", dates, dayfirst=True))[0] == "2013-02-01"
    assert dates_of(with_times(tmp_path, "date", dates, dayfirst=False))[0] == "2013-01-02"


def test_a_two_digit_year_at_the_front_is_not_taken_for_a_day(tmp_path):
    dates = [day.strftime("%y-%m-%d") for day in DAYS]
    with pytest.raises(ValueError, match="year first or last"):
        with_times(tmp_path, "date", dates)
    assert dates_of(with_times(tmp_path, "date", dates, date_format="%y-%m-%d")) == list(map(str, DAYS))


@pytest.mark.parametrize(
    ("header", "rows", "options", "message"),
    [
        ("date", ["13/1/2013", "1/14/2013"], {}, "mix two orders.*line 2.*line 3"),
        ("date", ["13/1/2013", "1/2/2013"], {"dayfirst": False}, r"line 2 \('13/1/2013'\) is not a time"),
        ("date", ["2013-01-01", "2013-02-30"], {}, r"line 3 \('2013-02-30'\) is not a time"),
        ("year;month;day", ["2013;1;1", "2013;2;30"], {}, r"line 3 \('2013 2 30'\)"),
        ("date;hour", ["2013-01-01;1", "2013-01-02;99"], {}, "line 3"),
        ("date", ["201301", "201352"], {}, "years with months or weeks"),
        ("a;b", ["2013;1", "2013;2"], {"t": ["a", "b"]}, "do not make up a time"),
        ("date", ["2013-01-01"], {"date_format": "iso"}, "not known"),
        ("date", ["2013-01-01"], {"time_unit": "fortnight"}, "cannot count dates"),
        ("date", ["2013-01-01"], {"period": ("2014-01-01", "2013-01-01")}, "is empty"),
        ("date", ["2013-01-01"], {"period": ("1/2/2013", "2014-01-01")}, "not clearly a date"),
        ("date", ["2013-01-01"], {"period": (0, "2014-01-01")}, "mixes a date and a number"),
        (
            "date",
            ["2013-01-01"],
            {"period": ("2014-01-01", "2015-01-01")},
            "outside the period. They run from 2013",
        ),
        ("t", ["1", "2"], {"period": ("2013-01-01", "2014-01-01")}, "plain numbers"),
        ("t", ["1.5", "1.5"], {}, "at one time"),
        ("day", ["1", "2"], {"time_unit": "week"}, "only dates are converted"),
    ],
)
def test_bad_times_are_refused(tmp_path, header, rows, options, message):
    with pytest.raises(ValueError, match=message):
        with_times(tmp_path, header, rows, **options)


@pytest.mark.parametrize(
    ("numbers", "kind"),
    [
        ([41291, 41308], "excel"),
        ([1358380800, 1359849600], "unix"),
        ([1358380800000, 1359849600000], "unix-ms"),
    ],
)
def test_numbers_that_stand_for_dates(tmp_path, numbers, kind):
    with pytest.warns(st.DataWarning, match=f"date_format='{kind}'"):
        assert dates_of(with_times(tmp_path, "date", numbers)) == ["2013-01-17", "2013-02-03"]
    assert dates_of(with_times(tmp_path, "t", numbers, date_format=kind)) == ["2013-01-17", "2013-02-03"]
    assert with_times(tmp_path, "date", numbers, date_format="number").coords[:, 2].tolist() == numbers
    assert with_times(tmp_path, "t", numbers).coords[:, 2].tolist() == numbers


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("date", ["2013-01-01T10:00+01:00", "2013-01-02T10:00"], "others have none: line 3"),
        ("date", ["2013-01-05", "2013-02"], "only a week or a month: line 3"),
        ("date", ["1.2013", "2.2013"], "holds plain numbers"),
        ("date;time", ["2013-01-05;10:00", "2013-01-06;"], "no time of day on line 3"),
        ("date", ["2013-02-01", "2013-05-01", "2013-11-02", "13/01/2013"], "swapped the day and the month"),
        ("date", [f"2013-01-{day:02}" for day in range(1, 29)] + ["2031-01-05"], "line 30 is far from all"),
    ],
)
def test_doubtful_times_give_a_warning(tmp_path, header, rows, message):
    with pytest.warns(st.DataWarning, match=message):
        assert len(with_times(tmp_path, header, rows)) == len(rows)


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the time zone cannot be set")
def test_the_machines_time_zone_plays_no_part(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EST5EDT,M3.2.0,M11.1.0")
        time.tzset()
        events = with_times(tmp_path, "date", ["2013-03-09 02:30", "2013-03-10 02:30", "2013-03-11 02:30"])
    time.tzset()
    np.testing.assert_allclose(events.coords[:, 2], np.arange(3) + 2.5 / 24)


def test_the_default_period_takes_in_the_whole_last_day(tmp_path):
    events = read(tmp_path, CLEAN, time_unit="Weeks")
    assert events.window.t == (0, 318 / 7)
    np.testing.assert_allclose(events.coords[:, 2] * 7, [0, 17, 67, 46, 317], atol=1e-9)
    assert events.reading.time_resolution == pytest.approx(1 / 7)


@pytest.mark.parametrize(
    "end", ["2013-03-25", date(2013, 3, 25), pd.Timestamp("2013-03-25"), np.datetime64("2013-03-25")]
)
def test_a_period_includes_its_last_day(tmp_path, end):
    with pytest.warns(st.DataWarning, match="1 row outside the period, line 6"):
        events = read(tmp_path, CLEAN, period=("2013-01-01", end))
    assert_are_the_cases(events, slice(4))
    assert (events.window.t, events.coords[0, 2]) == ((0, 84), 16)


def test_the_day_after_the_period_is_outside_it(tmp_path):
    with pytest.warns(st.DataWarning, match="2 rows outside the period, lines 4, 6"):
        read(tmp_path, CLEAN, period=("2013-01-01", "2013-03-24"))


def test_a_period_in_numbers_counts_from_the_first_date(tmp_path):
    with pytest.warns(st.DataWarning, match="first event's day, 2013-01-17"):
        events = read(tmp_path, CLEAN, window=st.Window(CITY, (0, 52)), time_unit="week")
    assert_are_the_cases(events)
    assert events.window.t == (0, 52)


@pytest.mark.parametrize(
    ("header", "rows", "step", "days"),
    [
        ("date", [str(date(2013, 1, 6) + timedelta(weeks=k)) for k in range(5)], "week", 35),
        ("year;week", ["2013;1", "2013;52"], "week", 364),
        ("date", ["2013-01", "Feb 2013"], "month", 59),
        ("date", [f"2013-{month:02}-01" for month in range(1, 13)], "month", 365),
        ("date", ["2013-01-01 06:00", "2013-01-02 18:00"], None, 1.5),
    ],
)
def test_the_reporting_step_is_found(tmp_path, header, rows, step, days):
    events = with_times(tmp_path, header, rows)
    assert (events.reading.time_step, events.window.duration) == (step, days)


def test_week_numbers_stay_as_they_are(tmp_path):
    events = with_times(tmp_path, "Week", [1, 52])
    assert (events.coords[:, 2].tolist(), events.window.t) == ([1, 52], (1, 53))
    assert events.window.georeference.label("t") == "Time (weeks)"
