"""Text files as people save them give the same events as a clean one."""

import codecs
import gzip
import re
import warnings

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as some

import stmai_bridge as st
from stmai_bridge import limits
from stmai_bridge.io.tables.numbers import parse_numbers
from tests.io.helpers import CASES, CITY, CLEAN, assert_are_the_cases, read, write

pytestmark = pytest.mark.filterwarnings("error::stmai_bridge.errors.StmaiWarning")
HEADER, *ROWS = CLEAN.splitlines()
SEMICOLONS = CLEAN.replace(",", ";")
PLAIN = {"window": shapely.box(0, 0, 1e7, 1e7)}

SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "one stray byte": CLEAN.encode().replace("ó".encode(), b"\xf3", 1),
    "cp1251": CLEAN.replace("lon,lat,date", "Долгота,Широта,Дата").replace("Peñón", "Ока").encode("cp1251"),
    "gbk": CLEAN.replace("lon,lat,date", "经度,纬度,日期").replace("Peñón", "北京").encode("gbk"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars under a hash": "#" + CLEAN.replace(",", " | "),
    "aligned with spaces": "# " + CLEAN.replace(",", "   "),
    "semicolons and decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "sep line": "sep=;\n" + SEMICOLONS,
    "titles": 'Cases by longitude latitude and date\n"Unclosed, title\n\nLatitude,39.4\n' + CLEAN,
    "empty rows": "\n".join([HEADER, "", ",,,", "   ", *ROWS, ",,,", ""]),
    "case, spaces and units": CLEAN.replace("lon,lat,date", " LONGITUDE (°E) , Latitude [deg] ,Fecha "),
    "longer names": CLEAN.replace("lon,lat,date", "decimalLongitude,case_lat,onset_date"),
    "a line break in a name": CLEAN.replace("lon,lat,", '"lon\n(deg)",lat,'),
    "a line break in a cell": CLEAN.replace("Peñón", '"two,\nlines"'),
    "trailing separators": "\n".join([HEADER, *(f"{row}," for row in ROWS)]),
    "row names from R": "\n".join([HEADER, *(f'"{i}",{row}' for i, row in enumerate(ROWS, 1))]),
    "typographic minus": CLEAN.replace("-0.", "−0."),
    "hemispheres": re.sub(r"-(0\.\d+),(39\.\d+)", r"\1°W,\2 N", CLEAN),
    "longitudes to 360": re.sub(r"-0\.\d+", lambda lon: str(360 + float(lon[0])), CLEAN),
    "y is the year": "\n".join([f"{HEADER},y", *(f"{row},2013" for row in ROWS)]),
    "latitude first, and a second date": "time,latitude,longitude,updated\n"
    + "".join(f"{day}T00:00:00.000Z,{lat},{lon},2016-04-19T08:39:45.296Z\n" for lon, lat, day in CASES),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_events(tmp_path, spelling):
    assert_are_the_cases(read(tmp_path, SPELLINGS[spelling]))


def test_the_choice_of_columns_is_printed_only_when_it_was_made(tmp_path, capsys):
    read(tmp_path, CLEAN, verbose=True)
    assert capsys.readouterr().out == "Columns of cases.csv: x = lon, y = lat, t = date\n"
    assert_are_the_cases(read(tmp_path, CLEAN, verbose=True, x="LON", y=" lat", t="Date"))
    assert capsys.readouterr().out == ""


def test_one_named_coordinate_finds_its_partner(tmp_path):
    assert_are_the_cases(read(tmp_path, CLEAN.replace("lon,", "L1,"), x="L1", crs=4326))


def test_a_named_column_picks_the_code_page(tmp_path):
    assert_are_the_cases(
        read(tmp_path, CLEAN.replace("date", "dzień").replace("Peñón", "a").encode("cp1250"), t="dzień")
    )


def test_rows_left_out_are_counted_and_named_by_their_lines(tmp_path):
    rows = [
        "A title",
        "",
        HEADER,
        "deg,deg,,",
        ROWS[0],
        ',39.4,2013-01-01,"two\nlines"',
        "#N/A,n/a,2013-01-01,",
    ]
    rows += ["-0.4,39.5,unknown,", "2.1,41.4,2013-01-01,", "0,0,2013-01-01,", *ROWS[1:], "-1.9,197.3,,Total"]
    with pytest.warns(st.DataWarning) as caught:
        events = read(tmp_path, "\n".join(rows))
    assert_are_the_cases(events)
    assert list(events.reading.dropped.values()) == [(4, 16), (6, 8), (9,), (11,), (10,)]
    assert str(caught[1].message) == "Left out of cases.csv: 2 rows with no coordinates, lines 6, 8."
    assert (len(caught), events.reading.n_rows) == (5, 12)
    assert ("Left out", "1 outside the window: line 10") in events.reading.facts()


def test_a_row_of_totals_is_not_an_event(tmp_path):
    with pytest.warns(st.DataWarning, match="line 4"):
        assert len(read(tmp_path, "id,x,y,t\na,1,2,3\nb,4,5,6\nTotal,5,7,9\n", **PLAIN)) == 2


def test_repeats_are_kept_and_named_by_their_lines(tmp_path):
    with pytest.warns(st.DataWarning, match="2 of the 7 events repeat .* lines 7, 8. They are kept"):
        events = read(tmp_path, CLEAN + f"{ROWS[0]}\n{ROWS[3]}\n")
    assert (len(events), events.reading.n_repeated) == (7, 2)


def test_a_short_row_is_named(tmp_path):
    with pytest.warns(st.DataWarning, match="fewer fields .* line 2"):
        assert_are_the_cases(read(tmp_path, CLEAN.replace(",Peñón", "", 1)))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        (HEADER, {}, "no rows"),
        (CLEAN.replace("39.462", "139.462"), {}, r"impossible latitudes on line 3 \('139.462'\).*swapped"),
        (CLEAN.replace("39.462", "-999"), {}, "impossible latitudes on line 3"),
        (CLEAN.replace("-0.371", "-371"), {}, "impossible longitudes on line 3"),
        ("lon,lat,t\n725000,4372000,1\n", {}, "give their CRS"),
        (CLEAN.replace("39.462", "about 39"), {}, r"line 3 \('about 39'\) is not a number"),
        (CLEAN.replace("39.462", "39.462 E"), {}, "line 3 .* is not a number"),
        (CLEAN.replace("39.462", "39,462"), {}, "more fields than its 4 column names on line 3"),
        (CLEAN.replace("Peñón", '"Peñón', 1), {}, "quote .* opens on line 2"),
        (CLEAN.replace("lon,lat", "a,b"), {}, "columns are 'a', 'b', 'date', 'place'.*x= and y="),
        (CLEAN.replace("date", "updated"), {}, "no column plainly named for the time"),
        (
            CLEAN.replace("date,place", "onset_date,visit_date").replace("Peñón", "2014-01-01"),
            {},
            "'onset_date' or 'visit_date'",
        ),
        (CLEAN.replace("place", "lat"), {"y": "lat"}, "2 columns named 'lat'"),
        (CLEAN, {"t": "day"}, "no column 'day'. Its columns are 'lon'"),
        (CLEAN, {"x": "lat", "y": "lon"}, "swapped"),
        (CLEAN, {"t": "lat"}, "both for the place and for the time"),
        (CLEAN.replace("lon,lat", "lat,lon"), {}, "No event is left .* outside the window"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "not in the encoding utf-8"),
        (CLEAN, {"encoding": "klingon"}, "not known"),
        (CLEAN, {"decimal": ";"}, "not a decimal mark"),
        (bytes(range(256)), {}, "not a text file"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), {}, "Save it as xlsx or CSV"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:40], {}, "damaged gzip"),
    ],
)
def test_bad_files_are_refused_with_the_cause(tmp_path, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content, **options)


def test_a_comma_before_three_digits_is_not_guessed(tmp_path):
    text = "x;y;t\n725,123;372,500;1\n726,001;371,250;2\n"
    with pytest.raises(ValueError, match=r"could be 725\.123 or 725123.*decimal="):
        read(tmp_path, text, **PLAIN)
    assert read(tmp_path, text, decimal=",", **PLAIN).coords[0, 0] == 725.123
    assert read(tmp_path, text, decimal=".", **PLAIN).coords[0, 0] == 725123


def test_another_column_settles_the_decimal_mark(tmp_path):
    events = read(tmp_path, "x;y;t\n725.123;4.372.500;1\n726.001;4.371.250;2\n", **PLAIN)
    assert events.coords[0].tolist() == [725123, 4372500, 1]


@given(some.floats(-1e7, 1e7), some.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_come_back(value, marks):
    text = f"{value:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_numbers(np.array([text], object), "x").values[0] == float(f"{value:.2f}")


@pytest.mark.parametrize("text", ["39°28'15.6\"S", "-39 28 15,6", "S 39º 28.26′", "39:28:15.6s"])
def test_degrees_minutes_and_seconds(text):
    assert parse_numbers(np.array([text], object), "lat", hemispheres="NS").values == pytest.approx(-39.471)


@given(some.lists(some.tuples(some.integers(0, 200), some.text(',;"\n.-: 019e/Tx', max_size=3)), max_size=4))
def test_a_mangled_file_is_read_or_refused_but_never_crashes(tmp_path_factory, edits):
    text = CLEAN
    for position, inserted in edits:
        text = text[:position] + inserted + text[position + 1 :]
    try:
        with warnings.catch_warnings(action="ignore", category=st.DataWarning):
            events = read(tmp_path_factory.mktemp("mangled"), text)
    except ValueError as error:
        assert "cases.csv" in str(error) or "period" in str(error)
    else:
        assert events.window.contains(events.coords).all()


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_EVENTS", 4)
    with pytest.raises(ValueError, match="limit of 4 events"):
        read(tmp_path, CLEAN)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    for content in (CLEAN * 10, gzip.compress(CLEAN.encode() * 10)):
        with pytest.raises(ValueError, match="limit of 1,000 bytes"):
            read(tmp_path, content)


@pytest.mark.parametrize(
    "url", ["https://example.invalid/a.csv", "s3://b/a.csv", "/vsicurl/a.shp", "zip://a.zip"]
)
def test_a_url_is_refused_before_anything_is_opened(tmp_path, monkeypatch, url):
    cases, window = write(tmp_path, CLEAN), st.Window(CITY, (0, 1))
    monkeypatch.setattr("pyogrio.list_layers", pytest.fail)
    monkeypatch.setattr("socket.socket", pytest.fail)
    for attempt in (
        lambda: st.read_events(url),
        lambda: st.read_events(cases, window=url),
        lambda: st.read_window(url, (0, 1)),
        lambda: st.read_zones(url, window),
        lambda: st.load(url),
    ):
        with pytest.raises(ValueError, match="only local files"):
            attempt()


def test_absent_files_and_folders(tmp_path):
    with pytest.raises(FileNotFoundError, match="There is no file"):
        st.read_events(tmp_path / "absent.csv")
    with pytest.raises(IsADirectoryError, match="is a folder"):
        st.read_events(tmp_path)
