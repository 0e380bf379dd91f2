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


@pytest.mark.parametrize(("own", "shown"), [("Europe/Madrid", "UTC"), ("UTC", "America/New_York")])
def test_midnights_that_are_shown_in_another_zone(own, shown):
    with pytest.warns(st.DataWarning, match="midnight in another time zone"):
        assert dates_of(read(table(date=zoned(DAYS, own).tz_convert(shown), time=CLOCKS))) == MOMENTS


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("zone", ZONES)
def test_moments_are_put_in_utc_and_the_period_keeps_their_days(tmp_path, zone, form):
    moments = zoned(["2021-01-01T00:10", *MOMENTS[1:]], zone)
    events = read(FORMS[form](table(date=moments), tmp_path), period=YEAR)
    assert events.to_frame()["date"].tolist() == moments.tz_convert(None).tolist()
    assert "Times are in UTC." in events.reading.notes
    ends = events.window.georeference.to_dates(events.window.t)
    assert ends.tolist() == zoned(["2021-01-01", "2022-01-01"], zone).tz_convert(None).tolist()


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
