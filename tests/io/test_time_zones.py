"""Dates and times that carry a time zone, and Parquet's old kind of timestamp."""

import io

import pandas as pd
import pyarrow
import pytest
from pyarrow import parquet

import stmai_bridge as st
from tests.io.helpers import CITY, dates_of, write

pytestmark = pytest.mark.filterwarnings("error::stmai_bridge.errors.StmaiWarning")
DAYS = ["2021-01-01", "2021-03-14", "2021-07-20", "2021-12-31"]
CLOCKS = ["14:30", "00:10", "09:05", "23:50"]
MOMENTS = [f"{day}T{clock}" for day, clock in zip(DAYS, CLOCKS, strict=True)]
YEAR = DAYS[0], DAYS[-1]
ZONES = ["Europe/Madrid", "America/New_York", "Pacific/Auckland"]
FORMS = {
    "frame": lambda frame, folder: frame,
    "arrow": lambda frame, folder: frame.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda frame, folder: frame.astype(object),
    "csv": lambda frame, folder: write(folder, frame.to_csv(index=False)),
    "parquet": lambda frame, folder: write(folder, frame.to_parquet()),
}


def table(**columns):
    return pd.DataFrame({"lon": [-0.37, -0.38, -0.36, -0.39], "lat": [39.47, 39.46, 39.45, 39.48], **columns})


def read(source, **options):
    return st.read_events(source, **{"window": CITY, "verbose": False, **options})


def zoned(texts, zone):
    return pd.to_datetime(texts).tz_localize(zone)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("zone", ZONES)
def test_a_date_with_a_zone_is_the_local_date(tmp_path, zone, form):
    for clock, expected in ({}, DAYS), ({"time": CLOCKS}, MOMENTS):
        events = read(FORMS[form](table(date=zoned(DAYS, zone), **clock), tmp_path), period=YEAR)
        assert (dates_of(events), events.window.t) == (expected, (0, 365))
        assert "Times are in UTC." not in events.reading.notes


@pytest.mark.parametrize("pattern", ["{}+01:00", "{}Z", "{} 12:00:00 AM +0900", "{}T00:00:00.000-03"])
def test_spellings_of_a_date_with_a_zone(pattern):
    assert dates_of(read(table(date=list(map(pattern.format, DAYS)), time=CLOCKS))) == MOMENTS


@pytest.mark.parametrize("zone", ZONES)
def test_a_period_may_be_taken_from_dates_with_a_zone(zone):
    frame = table(date=zoned(DAYS, zone))
    period = frame["date"].min(), frame["date"].max()
    for events in read(frame, period=period), read(frame, window=st.read_window(CITY, period, crs=4326)):
        assert (dates_of(events), events.window.t) == (DAYS, (0, 365))


@pytest.mark.parametrize("zone", ["Europe/Madrid", "Europe/London", "Asia/Kolkata", "Pacific/Auckland"])
def test_local_midnights_that_are_stored_in_utc(zone):
    stored, messages = zoned(DAYS, zone).tz_convert("UTC"), set()
    for clock, expected in ({}, DAYS), ({"time": CLOCKS}, MOMENTS):
        with pytest.warns(st.DataWarning, match="midnight in another time zone.*To avoid that") as caught:
            events = read(table(date=stored, **clock))
        assert dates_of(events) == expected
        assert "own time zone" not in str(events.reading)
        messages.add(str(caught[0].message))
    assert len(messages) == 1
    assert read(table(date=stored.tz_localize(None))).to_frame()["date"].tolist() == list(
        stored.tz_localize(None)
    )


def test_noon_in_utc_keeps_its_date():
    with pytest.warns(st.DataWarning, match="is read as the date 2021-01-01"):
        assert dates_of(read(table(date=[f"{day}T12:00Z" for day in DAYS], time=CLOCKS))) == MOMENTS


def test_two_hours_of_one_day_are_not_midnights():
    hours = [f"2021-01-01T{hour}:00" for hour in (22, 22, 23, 23)]
    assert [text[:13] for text in dates_of(read(table(date=zoned(hours, "UTC"))))] == [
        text[:13] for text in hours
    ]


@pytest.mark.parametrize("ending", ["T13:00:00+01:00", "T23:00:00+01:00", "T18:00-05:00", "T05:00Z"])
def test_a_date_that_is_written_with_its_offset_is_not_moved(ending):
    assert dates_of(read(table(date=[day + ending for day in DAYS], time=CLOCKS))) == MOMENTS


def test_midnights_of_utc_that_are_shown_in_another_zone():
    following = zoned(DAYS, "UTC") + pd.Timedelta(days=1)
    with pytest.warns(st.DataWarning, match="read as they are written.*convert the column to UTC"):
        assert dates_of(read(table(date=following.tz_convert("America/New_York"), time=CLOCKS))) == MOMENTS


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("zone", ZONES)
def test_moments_are_put_in_utc_and_the_period_keeps_their_days(tmp_path, zone, form):
    moments = zoned(["2021-01-01T00:10", *MOMENTS[1:]], zone)
    events = read(FORMS[form](table(date=moments), tmp_path), period=YEAR)
    assert events.to_frame()["date"].tolist() == moments.tz_convert(None).tolist()
    assert "Times are in UTC." in events.reading.notes
    ends = events.window.georeference.to_dates(events.window.t)
    assert ends.tolist() == zoned(["2021-01-01", "2022-01-01"], zone).tz_convert(None).tolist()


def test_time_is_counted_from_the_date_that_the_period_names():
    texts = ["2021-01-01T00:30", "2021-01-01T13:00", "2021-01-10T07:00", "2021-01-31T19:00"]
    events = read(table(date=zoned(texts, "Europe/Berlin")), period=("2021-01-01", "2021-01-31"))
    assert events.window.georeference.time_origin == "2021-01-01"
    assert events.coords[:, 2] == pytest.approx([-0.5 / 24, 0.5, 9.25, 30.75])
    assert events.window.t == pytest.approx((-1 / 24, 31 - 1 / 24))


def test_summer_time_does_not_move_the_ends_of_a_year():
    texts = [f"2021-06-0{day}T{day:02}:00" for day in range(2, 6)]
    events = read(table(date=zoned(texts, "Europe/Berlin")), period=YEAR)
    assert (events.window.georeference.time_origin, events.window.t) == ("2021-01-01", (0, 365))
    assert events.coords[0, 2] == 152


def test_a_period_keeps_a_zone_of_its_own():
    frame = table(date=zoned(MOMENTS, "America/New_York"))
    events = read(frame, period=("2021-01-01T00:00+01:00", "2022-01-02T00:00Z"))
    ends = events.window.georeference.to_dates(events.window.t)
    assert ends.astype("datetime64[h]").astype(str).tolist() == ["2020-12-31T23", "2022-01-02T00"]


@pytest.mark.parametrize("store_schema", [False, True])
@pytest.mark.parametrize("year", [1348, 1665, 2021, 2300])
def test_parquet_int96_dates_of_any_century(tmp_path, year, store_schema):
    moments = [text.replace("2021", str(year)) for text in MOMENTS]
    frame = pyarrow.Table.from_pandas(table(date=pd.array(moments, dtype="datetime64[us]")))
    parquet.write_table(
        frame, stream := io.BytesIO(), use_deprecated_int96_timestamps=True, store_schema=store_schema
    )
    assert dates_of(read(write(tmp_path, stream.getvalue()))) == moments
