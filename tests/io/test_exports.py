"""Files shaped like public exports. Those in exports/ are synthetic; other spellings are written here."""

import io
import warnings
from datetime import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as some

import stmai_bridge as st
from stmai_bridge import limits
from stmai_bridge.io import UnusedClock, UnusedCounts
from stmai_bridge.messages import message_of, worded
from tests.io.helpers import EXPORTS, dates_of, write, zipped

pytestmark = pytest.mark.filterwarnings(
    "error::stmai_bridge.errors.StmaiWarning", "ignore:The window is the convex hull"
)
LON, LAT = [10.01, 10.11, 10.05, 10.08, 10.03, 10.12], [50.02, 50.04, 50.12, 50.07, 50.09, 50.11]
DAYS = [f"2021-03-{day:02}" for day in (1, 4, 9, 13, 20, 27)]
CLOCKS = ["01:05", "02:10", "09:30", "14:15", "18:30", "23:59"]
EARLY_CLOCKS = ["00:45", "01:15", "02:10", "09:30", "14:15", "23:59"]
LATER = [f"2023-01-{day}" for day in range(13, 19)]
COUNTS = [0, 0, 0, 7, 0, 2]


def moments(clocks):
    return [f"{day}T{clock}" for day, clock in zip(DAYS, clocks, strict=True)]


def spelled(pattern, clocks=CLOCKS):
    return [time.fromisoformat(clock).strftime(pattern) for clock in clocks]


@pytest.fixture
def read(tmp_path):
    """Read a file of exports/, or a CSV of the six places and the columns given."""

    def read(source, **options):
        if isinstance(source, dict):
            columns = source if "location" in map(str.lower, source) else {"lon": LON, "lat": LAT} | source
            frame = pd.DataFrame({name: cells for name, cells in columns.items() if cells is not None})
            return st.read_events(write(tmp_path, frame.to_csv(index=False)), verbose=False, **options)
        return st.read_events(EXPORTS / source, verbose=False, **options)

    return read


def assert_are(events, times=DAYS, rows=slice(None)):
    places = events.to_frame()[["longitude", "latitude"]]
    np.testing.assert_allclose(places, np.column_stack([LON, LAT])[rows], atol=1e-7)
    assert dates_of(events) == np.array(times)[rows].tolist()


@pytest.mark.parametrize(
    "source",
    [
        "upload_stamp.csv",
        {"Timestamp": [f"{day} 10:0{k}:00" for k, day in enumerate(LATER)], "Date of sighting": DAYS},
        {
            "datetime": ["2022-04-15 05:20:00"] * 6,
            "year": 2021,
            "month": 3,
            "day": [day[-2:] for day in DAYS],
        },
        "lone_date.csv",
        {"date_modified": LATER, "occurred": DAYS},
        {"fecha_actualizacion": LATER, "created_at": LATER, "fecha_sintomas": DAYS},
        {"Created Date": DAYS, "Closed Date": LATER},
        {"birth_date": ["1980-01-01"] * 6, "onset": DAYS},
        {"REPORT_DT": [day.replace("-", "") for day in DAYS], "updated_at": LATER},
        "empty_date.txt",
        {"timestamp": "", "time": "NA", "sample_date": DAYS},
        {"onset_date": "n/a", "report_date": DAYS, "date_precision": [1, 2, 1, 1, 3, 1]},
        "dup_columns.csv",
        {"date": DAYS, "Longitude": [f"{lon:.4f}" for lon in LON], "Latitude": LAT},
        {"date": DAYS, "Event Date": [f"{day[8:]}/03/2021" for day in DAYS], "LON": LON},
        "begin_end.csv",
        {
            "lon": None,
            "lat": None,
            "end_lon": LAT,
            "end_lat": LON,
            "start_lon": LON,
            "start_lat": LAT,
            "date": DAYS,
        },
        {"DateTo": LATER, "DateFrom": DAYS},
        {"date": DAYS, "time": [0, 3, 8, 12, 19, 26]},
        {"date": DAYS, "response_time": [115, 230, 45, 310, 1200, 359], "case_number": range(6)},
    ],
)
def test_columns_are_judged_by_their_contents(read, source):
    assert_are(read(source))


def test_what_is_passed_over_is_noted(read):
    notes = " ".join(read("begin_end.csv").reading.notes)
    assert all(name in notes for name in ("END_DATE", "END_LAT", "END_LON"))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"when": DAYS, "then": LATER, "last_updated": LATER}, "'when' or 'then'"),
        ({"uploaded_at": LATER}, "'uploaded_at' seems to tell"),
        ({"onset": LATER, "report_date": DAYS}, "'onset' or 'report_date'"),
        ({"vaccination_date": DAYS, "report_date": LATER}, "'vaccination_date' or 'report_date'"),
        ({"policy_start_date": DAYS, "incident_date": LATER}, "'policy_start_date' or 'incident_date'"),
        ({"datetime": DAYS, "date": LATER}, "'datetime' or 'date'"),
        ({"entry_date": LATER, "seen": DAYS}, "'entry_date' or 'seen'"),
        ({"date": DAYS, "Time UTC": CLOCKS, "time_local": EARLY_CLOCKS}, None),
        ({"date": DAYS, "call_time": CLOCKS, "arrival_time": EARLY_CLOCKS}, "'call_time' or 'arrival_time'"),
        ({"date": DAYS, "Longitude": LAT}, "'lon' or 'Longitude'"),
        ({"date": DAYS, "lon": "", "lat": ""}, "no numbers or dates in 'lon', 'lat'"),
        ("blank_header.csv", "no pair of columns.* are 'zip', 'cases', 'date'"),
        ({"lon": None, "lat": None, "": range(6), "town": "A", "when": DAYS}, "are 'town', 'when'"),
        ({"lon": None, "lat": None, "": range(6), " ": 1, "zip": 1, "date": DAYS}, "are 'zip', 'date'"),
    ],
)
def test_a_doubt_names_the_columns(read, source, message):
    with pytest.raises(ValueError, match=message or "'Time UTC' or 'time_local'"):
        read(source)


def test_every_doubt_is_in_one_error(read):
    homes = {"lon": None, "lat": None, "home_lon": LON, "home_lat": LAT, "work_lon": LAT, "work_lat": LON}
    with pytest.raises(
        ValueError, match=r"x could be .*\n.*y could be .*\n.*t could be .*\n.*no column 'k'"
    ) as error:
        read(homes | {"onset_date": DAYS, "visit_date": LATER}, count="k")
    assert "Choose one with --x." in worded(error.value, "cli")
    with pytest.raises(ValueError, match=r"(?s)x could be.*day or the month first"):
        read(homes | {"date": "01/02/2021"})


@pytest.mark.parametrize(
    "source",
    [
        *("hhmm.csv", "hhmm_plain.csv", "prefixed_time.csv", "time_utc.csv", "one_csv.zip"),
        {"DATE OCC": [f"03/{day[8:]}/2021 12:00:00 AM" for day in DAYS], "TIME OCC": spelled("%H%M")},
        {"FECHA_HECHO": DAYS, "HORA_HECHO": spelled("%Hh%M")},
        {"CMPLNT_FR_DT": DAYS, "CMPLNT_TO_DT": LATER, "CMPLNT_TO_TM": "00:01", "CMPLNT_FR_TM": CLOCKS},
        {"ACQDATE": DAYS, "ACQTIME": spelled("%H%M%S")},
        {"Date": DAYS, "Crash Time": spelled("%I:%M %p"), "duration": "00:10"},
        {"OBSERVATION DATE": DAYS, "TIME OBSERVATIONS STARTED": CLOCKS},
        {"Datum": DAYS, "Uhrzeit": spelled("%H.%M Uhr")},
        {"date": DAYS, "time": spelled("%H.%M.%S")},
        {"date": DAYS, "time": spelled("1899-12-30 %H:%M:%S")},
        {"date": DAYS, "hour": spelled("%H%M hrs")},
        {"date": DAYS, "time": [(60 * int(clock[:2]) + int(clock[3:])) / 1440 for clock in CLOCKS]},
        {"occ_date": DAYS, "occ_hour": spelled("%H"), "occ_minute": spelled("%M")},
        {"year": 2021, "month": "March", "day": [day[8:] for day in DAYS], "time": spelled("%H%M")},
        {"date": DAYS, "time": moments(CLOCKS)},
    ],
)
def test_a_date_is_joined_with_its_clock(read, source):
    assert_are(read(source), moments(CLOCKS))


@pytest.mark.parametrize(
    "options",
    [{}, {"t": ["date", "time"]}, {"date_format": "%Y-%m-%d %H%M"}, {"date_format": "%Y-%m-%d"}],
)
@pytest.mark.parametrize(
    "source",
    [
        "hmm_unpadded.csv",
        {"date": DAYS, "time": [45.0, 115.0, 210.0, 930.0, 1415.0, 2359.0]},
        {"date": DAYS, "time": ["45", "0115", " 210", "930", "1415", "2359"]},
    ],
)
def test_45_is_a_quarter_to_one(read, source, options):
    assert_are(read(source, **options), moments(EARLY_CLOCKS))


@given(
    some.lists(some.integers(0, 1439), min_size=3, max_size=3),
    some.sampled_from(["{}{:02}", "{}h{:02}", "{}:{:02}"]),
)
def test_any_clock_comes_back(minutes, pattern):
    minutes = [*minutes, 1439, 600, 61]
    clocks = [pattern.format(*divmod(minute, 60)) for minute in minutes]
    frame = pd.DataFrame({"x": LON, "y": LAT, "date": DAYS, "time": clocks})
    events = st.read_events(frame, crs="planar", time_unit="minute", verbose=False)
    assert (events.coords[:, 2] % 1440).tolist() == minutes


@pytest.mark.parametrize(
    "clocks", [pd.to_timedelta([f"{c}:00" for c in CLOCKS]), list(map(time.fromisoformat, CLOCKS))]
)
def test_clocks_that_are_objects(clocks):
    frame = pd.DataFrame({"lon": LON, "lat": LAT, "date": pd.to_datetime(DAYS), "time": clocks})
    assert_are(st.read_events(frame, verbose=False), moments(CLOCKS))


@pytest.mark.parametrize(
    ("source", "options", "advice"),
    [
        ({"crash_date": DAYS, "call_time": CLOCKS}, {}, "--t 'crash_date' 'call_time'"),
        ("hhmm.csv", {"t": "acq_date"}, "--t 'acq_date' 'acq_time'"),
        ({"date": DAYS, "time": [9, 14, 3, 23, 8, 1]}, {}, "--t 'date' 'time'"),
    ],
)
def test_an_unused_clock_gets_a_warning(read, source, options, advice):
    with pytest.warns(st.DataWarning) as caught:
        assert_are(read(source, **options))
    (message,) = [text for one in caught if isinstance(text := message_of(one.message), UnusedClock)]
    assert advice in message.worded("cli")


def test_the_clock_of_another_date_is_only_noted(read):
    events = read({"date": DAYS, "report_date": LATER, "report_time": CLOCKS})
    assert_are(events)
    assert "The time of day is not taken from 'report_time'." in events.reading.notes


def test_an_impossible_clock_is_refused(read):
    with pytest.raises(ValueError, match=r"line 7 \('2021-03-27 2375'\) is not a time"):
        read({"date": DAYS, "time": [*spelled("%H%M")[:5], "2375"]})


SPARSE = [day if k in (0, 3) else f"{day}T10:00" for k, day in enumerate(DAYS)]
STAMPS = [text if "T" in text else "" for text in SPARSE]


@pytest.mark.parametrize(
    "source",
    [
        "inat_like.csv",
        {"datetime": STAMPS, "date": DAYS},
        {"eventDate": STAMPS, "year": 2021, "month": 3, "day": [day[8:] for day in DAYS]},
    ],
)
def test_a_sparse_timestamp_falls_back_to_the_date(read, source):
    with pytest.warns(st.DataWarning, match="is empty on lines 2, 5"):
        assert_are(read(source), SPARSE)


@pytest.mark.parametrize(
    "source",
    [
        "gbif_range.csv",
        *({"date": [*DAYS[:5], last]} for last in ("2021-03-27/29", "27 Mar 2021 to 2 Apr 2021")),
    ],
)
def test_a_short_range_is_put_on_its_first_day(read, source):
    with pytest.warns(st.DataWarning, match="only a range of days: line 7"):
        assert_are(read(source))


@pytest.mark.parametrize(
    "source",
    [
        "gbif_year.csv",
        *({"date": [*DAYS[:5], last]} for last in ("2020/2021", "2021-03/04", "2021-01-01/2021-12-31")),
    ],
)
def test_a_date_that_spans_more_than_a_month_is_left_out(read, source):
    with pytest.warns(st.DataWarning, match="1 row with a date that spans more than a month, line 7"):
        assert_are(read(source), rows=slice(5))


def places(pattern):
    return [pattern.format(x=x, y=y) for x, y in zip(LON, LAT, strict=True)]


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("wkt.csv", {}),
        ({"date": DAYS, "Location": places("SRID=4326;Point Z({x} {y} 3)")}, {}),
        ({"date": DAYS, "Location": places('{{"type": "Point", "coordinates": [{x}, {y}]}}')}, {}),
        ({"date": DAYS, "Location": places("{y}°N, {x}°E")}, {}),
        ({"date": DAYS, "location": None, "lon_lat": places("{x} {y}")}, {}),
        ({"date": DAYS, "location": places("[{x}, {y}]")}, {"x": "location"}),
        ("pair.csv", {"y": "location"}),
    ],
)
def test_a_place_in_one_column(read, source, options):
    assert_are(read(source, **options))


@pytest.mark.parametrize(
    "source",
    [
        "pair.csv",
        {"date": DAYS, "Location": places("12 Main St\nSpringfield\n({y}, {x})")},
        {"date": DAYS, "location": [text.replace(".", ",") for text in places("{y}; {x}")]},
    ],
)
def test_a_bare_pair_has_the_latitude_first_and_says_so(read, source):
    with pytest.warns(st.DataWarning, match="latitude and then longitude"):
        assert_are(read(source))


def test_a_number_past_90_is_the_longitude(read):
    for pattern in ("1{x}, {y}", "{y}, 1{x}"):
        frame = read({"date": DAYS, "location": places(pattern)}).to_frame()
        np.testing.assert_allclose(frame["longitude"], np.add(LON, 100))
    with pytest.raises(ValueError, match=r"line 7 \('POINT \(10\)'\) is not a place"):
        read({"date": DAYS, "location": [*places("POINT ({x} {y})")[:5], "POINT (10)"]})


@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("counts.csv", "Count"),
        ("counts2.csv", "sumCases"),
        ({"date": DAYS, "individualCount": np.array(COUNTS, float)}, "individualCount"),
        ({"date": DAYS, "Número de casos": COUNTS}, "Número de casos"),
    ],
)
def test_counts_are_noticed_and_expanded_on_request(read, source, name):
    with pytest.warns(
        st.DataWarning, match=f"'{name}' looks like a count: it adds up to 9 and is 0 on 4"
    ) as caught:
        assert_are(read(source))
    assert isinstance(message_of(caught[0].message), UnusedCounts)
    assert_are(read(source, count=False))
    with pytest.warns(st.DataWarning):
        events = read(source, count=name)
    assert_are(events, rows=np.repeat(range(6), COUNTS))
    assert (events.reading.n_rows, events.reading.dropped) == (6, {"with a count of 0": (2, 3, 4, 6)})
    assert events.window == read(source, count=False).window


def test_bad_counts(read, monkeypatch):
    for wrong in (-1, 2.5, "3 or 4"):
        with pytest.raises(ValueError, match=r"line 7 .* is not a count"):
            read({"date": DAYS, "n": [1] * 5 + [wrong]}, count="n")
    with pytest.warns(st.DataWarning, match="1 row with no count, line 7"):
        assert len(read({"date": DAYS, "n": [1] * 5 + ["NA"]}, count="n")) == 5
    monkeypatch.setattr(limits, "MAX_EVENTS", 1000)
    with pytest.raises(ValueError, match="add up to 1,205"):
        read({"date": DAYS, "n": [1] * 5 + ["1,200"]}, count="n")


@pytest.mark.parametrize(
    "source",
    [
        "absent.csv",
        {"date": DAYS, "presence": [1, 0] * 3},
        {"date": DAYS, "Detection status": ["Detected", "Not detected"] * 3},
        {"date": DAYS, "is_absent": [False, True] * 3},
    ],
)
def test_records_of_absence_are_left_out(read, source):
    with pytest.warns(st.DataWarning, match="3 rows with a record of absence, lines 3, 5, 7"):
        assert_are(read(source), rows=slice(None, None, 2))
    assert_are(read(source, count=False))


@pytest.mark.parametrize("crs", [None, "EPSG:32632"])
@pytest.mark.parametrize("placeholder", ["0,0", "-9999,-9999", "0,5403810", "-1,-1", "9999999,9999999"])
def test_placeholders_are_left_out_in_any_crs(tmp_path, crs, placeholder):
    text = (EXPORTS / "zero_xy.csv").read_text().replace("\n0,0,", f"\n{placeholder},")
    with pytest.warns(st.DataWarning, match="stands for an unknown one"):
        events = st.read_events(write(tmp_path, text), crs=crs, verbose=False)
    assert len(events) == 54
    assert np.ptp(events.coords[:, :2], axis=0).max() < (9 if crs else 9000)


@pytest.mark.parametrize("placeholder", [0, -999, 99.99])
def test_placeholders_in_degrees(read, placeholder):
    with pytest.warns(st.DataWarning, match="stands for an unknown one, line 7"):
        events = read({"lon": [*LON[:5], placeholder], "lat": [*LAT[:5], placeholder], "date": DAYS})
    assert_are(events, rows=slice(5))


def test_the_corner_of_a_plot_is_no_placeholder():
    frame = pd.DataFrame({"x": [0, 2, 9, 4, 99], "y": [0, 3, 4, 80, 50], "t": range(5)})
    assert len(st.read_events(frame, verbose=False)) == 5


@pytest.mark.parametrize(
    "columns", [{"date": "2021-03-01"}, {"date": "2021-03-01", "time": "10:30"}, {"t": 2.5}]
)
def test_a_single_time_is_refused(read, columns):
    with pytest.raises(ValueError, match="are at one time"):
        read(columns)


def test_the_one_table_of_an_archive(tmp_path):
    frame = pd.DataFrame({"lon": LON, "lat": LAT, "date": DAYS})
    frame.to_excel(book := io.BytesIO(), index=False)
    text = frame.to_csv(sep="\t").encode("utf-16")
    for members in (
        {"data/occurrence.txt": text, "LICENSE.txt": "x", "__MACOSX/data/._occurrence.txt": "x"},
        {"cases.XLSX": book.getvalue(), "notes.pdf": "x"},
    ):
        assert_are(st.read_events(zipped(tmp_path, members), verbose=False))
    path = zipped(tmp_path, {"a.csv": text, "b.csv": text})
    with pytest.raises(ValueError, match=r"holds 'a\.csv', 'b\.csv'. Choose one with layer="):
        st.read_events(path)
    assert_are(st.read_events(path, layer="b", verbose=False))
    with pytest.raises(ValueError, match="no table or map"):
        st.read_events(zipped(tmp_path, {"notes.pdf": "x"}))


def test_no_warning_of_an_export_has_python_in_it_on_the_command_line(read):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for name in ("counts.csv", "pair.csv", "zero_xy.csv", "inat_like.csv", "absent.csv"):
            read(name)
    assert len(caught) >= 10
    assert [text for one in caught if "=" in (text := worded(one.message, "cli"))] == []
