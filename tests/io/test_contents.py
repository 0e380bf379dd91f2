"""Columns, and the files of an archive, are known by what they hold when their names do not tell."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import stmai_bridge as st
from stmai_bridge.io import UnusedClock, UnusedCounts
from stmai_bridge.messages import message_of, worded
from tests.io.helpers import CITY, CLEAN, EXPORTS, assert_are_the_cases, dates_of, geojson, write, zipped

pytestmark = pytest.mark.filterwarnings(
    "error::stmai_bridge.errors.StmaiWarning", "ignore:The window is the convex hull"
)
SOURCE = pd.read_csv(EXPORTS / "hour_beats_clock.csv")
LON, LAT, DAYS, CLOCKS = SOURCE["lon"], SOURCE["lat"], SOURCE["date"], SOURCE["output_time"]
MOMENTS = pd.to_datetime(DAYS + " " + CLOCKS)
LATER = (pd.to_datetime(DAYS) + pd.Timedelta(days=9)).dt.strftime("%d/%m/%Y")
N = len(SOURCE)
SKEWED, EVEN = np.resize([0, 1, 0, 0, 2, 14, 1, 0, 3, 6], N), np.resize([4, 9, 2, 7, 11], N)


@pytest.fixture
def read(tmp_path):
    """Read a file of exports/, or a CSV of the columns given. The places are added unless it has them."""

    def read(source, *, placed=False, **options):
        if isinstance(source, dict):
            frame = pd.DataFrame(source if placed else {"lon": LON, "lat": LAT} | source)
            return st.read_events(write(tmp_path, frame.to_csv(index=False)), verbose=False, **options)
        return st.read_events(EXPORTS / source, verbose=False, **options)

    return read


def assert_times(events, expected):
    assert events.to_frame()["date"].tolist() == pd.to_datetime(expected).tolist()


def assert_places(events, lon=LON, lat=LAT):
    places = events.to_frame()[["longitude", "latitude"]]
    np.testing.assert_allclose(places, np.column_stack([lon, lat]), atol=1e-7)


@pytest.mark.parametrize(
    ("source", "name", "total"),
    [
        ("new_outbreaks_zero.csv", "New outbreaks", 68),
        ("outbreaks_count.csv", "Outbreaks", 193),
        *(
            ({"date": DAYS, "Cumulative cases": EVEN.cumsum(), name: EVEN}, name, EVEN.sum())
            for name in ("Deaths reported", "Brotes nuevos", "nkill", "Number affected", "Patients")
        ),
        ({"date": DAYS, "new_outbreaks": EVEN % 2}, "new_outbreaks", 18),
        *(
            ({"date": DAYS, name: EVEN + least}, name, EVEN.sum() + N * least)
            for name in ("Deaths per day", "Outbreaks this week", "Deaths (7 days)", "Deaths")
            for least in (0, 100)
        ),
    ],
)
def test_counts_are_known_by_their_names(read, source, name, total):
    with pytest.warns(
        st.DataWarning, match=re.escape(f"'{name}' looks like a count: it adds up to {total:,}")
    ) as caught:
        assert len(read(source)) == 30
    assert any(isinstance(message_of(one.message), UnusedCounts) for one in caught)
    with pytest.warns(st.DataWarning):
        assert len(read(source, count=name)) == total


@pytest.mark.parametrize("name", ["発生件数", "liczba", "mag", "rain_mm", "damage", "felt"])
def test_skewed_numbers_give_only_a_note(read, name):
    assert f"may be counts in {name!r}" in str(read({"date": DAYS, name: SKEWED}).reading)


def test_a_plural_is_no_count(read):
    names = "Wards,Beats,Community Areas,Stations,satellites,Species,lanes,wind_knots,price_dollars,mins"
    events = read({"date": DAYS} | dict.fromkeys([*names.split(","), "Victim Descent", "patients_age"], EVEN))
    assert "counts" not in str(events.reading)


def test_a_total_row_is_not_added_to_the_counts(tmp_path):
    text = pd.DataFrame({"lon": LON, "lat": LAT, "date": DAYS, "Deaths": EVEN}).to_csv(index=False)
    with pytest.warns(st.DataWarning) as caught:
        st.read_events(write(tmp_path, f"{text}Total,,,{EVEN.sum()}\n"))
    assert any(f"adds up to {EVEN.sum()}." in str(one.message) for one in caught)


def test_other_whole_numbers_are_no_counts(read):
    others = {"age": SKEWED, "delay_days": SKEWED, "confidence": EVEN, "outbreak_id": EVEN, "status": EVEN}
    others |= {"outbreak": EVEN + 5000, "row": range(N), "confirmed": EVEN % 2, "severity": 1 + EVEN % 4}
    assert (
        len(
            read(
                {"date": DAYS, "deaths": 0, "death": EVEN % 2, "victim_age": EVEN, "hectares": SKEWED / 4}
                | others
            )
        )
        == N
    )


@pytest.mark.parametrize(
    "source",
    [
        "hour_beats_clock.csv",
        {"fecha": DAYS, "hora": MOMENTS.dt.hour, "registro": MOMENTS.dt.strftime("%Hh%M")},
        {"date": DAYS, "HR": MOMENTS.dt.hour, "sunset": "18:00", "call_time": MOMENTS.dt.strftime("%H%M")},
    ],
)
def test_a_whole_clock_beats_its_hours(read, source):
    assert_times(read(source), MOMENTS)


def test_the_clock_of_something_else_does_not_beat_the_hours(read):
    events = read({"date": DAYS, "hour": MOMENTS.dt.hour, "output_time": CLOCKS[::-1].tolist()})
    assert_times(events, MOMENTS.dt.floor("h"))


@pytest.mark.parametrize("t", [None, "地震の発生日"])
def test_a_japanese_catalogue_keeps_its_clock(read, t):
    table = pd.read_csv(EXPORTS / "jma_clock.csv")
    assert_times(read("jma_clock.csv", t=t), table.iloc[:, 0] + " " + table.iloc[:, 1])


@pytest.mark.parametrize(
    "source",
    [
        {"päivä": DAYS, "kellonaika": CLOCKS},
        {"Tarih": DAYS, "ML": 2.5, "Saat": MOMENTS.dt.strftime("%I:%M %p")},
    ],
)
def test_a_clock_is_known_in_any_language(read, source):
    assert_times(read(source), MOMENTS)
    date, *_, clock = source
    assert_times(events := read(source, t=date), MOMENTS)
    assert f"{clock!r} is taken for the time of day" in str(events.reading)
    with pytest.warns(st.DataWarning, match=f"{clock!r} may hold the time of day"):
        assert_times(read(source, t=[date]), DAYS)


@pytest.mark.parametrize("t", [None, "date"])
@pytest.mark.parametrize("name", ["godzina", "high_tide"])
def test_an_unknown_clock_is_joined_to_a_familiar_date_only_if_it_follows_it(read, name, t):
    with pytest.warns(st.DataWarning, match=rf"'{name}' is taken for .* alone with t=\['date'\]") as caught:
        assert_times(read({"date": DAYS, name: CLOCKS}, t=t), MOMENTS)
    assert "alone with --t 'date'" in worded(caught[0].message, "cli")
    for source, given in (
        ({"date": DAYS, name: CLOCKS}, ["date"]),
        ({"date": DAYS, "depth": 2.5, name: CLOCKS}, t),
        ({name: CLOCKS, "date": DAYS}, t),
    ):
        with pytest.warns(st.DataWarning, match=f"'{name}' may hold the time of day"):
            assert_times(read(source, t=given), DAYS)


@pytest.mark.parametrize("date", ["date", "päivä"])
def test_minutes_and_seconds_are_no_clock(read, date):
    with pytest.warns(st.DataWarning, match="'call_len' may hold the time of day"):
        assert_times(read({date: DAYS, "call_len": [*CLOCKS[1:], "31:18"]}), DAYS)


def test_each_of_two_dates_has_the_clock_that_follows_it(read):
    source = {"報告日": LATER, "報告時刻": CLOCKS[::-1].tolist(), "発生日": DAYS, "発生時刻": CLOCKS}
    assert_times(read(source, t="発生日"), MOMENTS)


def test_a_duration_under_an_unknown_name_is_not_joined(read):
    with pytest.warns(st.DataWarning, match="'Dauer' may hold the time of day") as caught:
        assert_times(read({"Datum": DAYS, "Dauer": MOMENTS.dt.strftime("00:%M")}), DAYS)
    assert any(isinstance(message_of(one.message), UnusedClock) for one in caught)


@pytest.mark.parametrize(
    "source",
    [
        "empres_two_dates.csv",
        {"date_reported": LATER, "date_onset": DAYS},
        {"Meldedatum (Datum)": LATER, "Erkrankungsbeginn": DAYS},
        {"fecha_notificacion": LATER, "fecha_diagnostico": LATER, "fecha_inicio_sintomas": DAYS},
    ],
)
def test_what_happened_beats_its_report(read, source):
    events = read(source)
    table = pd.read_csv(EXPORTS / source).iloc[:, [3, 2]] if isinstance(source, str) else pd.DataFrame(source)
    assert_times(events, pd.to_datetime(table.iloc[:, -1], dayfirst=isinstance(source, str)))
    assert any(table.columns[0] in note for note in events.reading.notes)


def test_the_only_dates_of_a_fire_export(read):
    assert_times(read("inpe_datahora.csv"), pd.read_csv(EXPORTS / "inpe_datahora.csv")["datahora"])


@pytest.mark.parametrize(
    "source",
    [
        {"when": MOMENTS, "last_updated": LATER},
        {"tijdstip": MOMENTS.dt.strftime("%d-%m-%Y %H:%M")},
    ],
)
def test_the_only_dates_under_any_name(read, source):
    assert_times(read(source), MOMENTS)


def test_unnamed_dates_displace_their_year_with_a_warning(read):
    with pytest.warns(st.DataWarning, match=r"'verified' is taken .* 'year' is not used.*t=\['year'\]"):
        assert_times(read({"year": 2021, "verified": DAYS}), DAYS)
    with pytest.warns(st.DataWarning, match=r"'datahora' is taken .*t=\['ano', 'mes'\]"):
        assert_times(read({"datahora": MOMENTS, "ano": 2021, "mes": MOMENTS.dt.month}), MOMENTS)


def test_unnamed_dates_of_other_years_do_not_beat_a_year_and_a_month(read):
    events = read({"born": DAYS.str.replace("2021", "1981"), "year": 2021, "month": MOMENTS.dt.month})
    assert events.reading.columns["t"] == "year + month"


def test_a_misspelled_longitude(read):
    table = pd.read_csv(EXPORTS / "longtitude.csv")
    assert_places(read("longtitude.csv"), table["Longtitude"], table["Latitude"])


@pytest.mark.parametrize(
    ("x", "y"), [("Logitude", "Lattitude"), ("LONGDD", "LATDD"), ("gpslng", "gpslat"), ("lon", "latitiude")]
)
def test_other_names_of_degrees(read, x, y):
    assert_places(read({"date": DAYS, "altitude": LAT / 2, x: LON, y: LAT}, placed=True))


@pytest.mark.parametrize(("x", "y", "guess"), [("lengte", "lat", "lengte"), ("lon", "szer", "szer")])
def test_the_only_possible_partner_of_a_coordinate(read, x, y, guess):
    source = {"date": DAYS, "mag": EVEN / 2, "area": LAT * 77, x: LON, y: LAT}
    with pytest.warns(st.DataWarning, match=f"'{guess}' is taken to be the"):
        assert_places(read(source, placed=True))
    assert_places(read(source, placed=True, x=x, y=y))
    for doubtful in source | {"error": (LAT / 9).round(5)}, source | {guess: "none"}:
        with pytest.raises(ValueError, match="no pair of columns"):
            read(doubtful, placed=True)


@pytest.mark.parametrize(
    "source",
    [
        {"latitude": LAT, "date": DAYS, "rain": LON},
        {"lat": LAT, "dmin": LON, "date": DAYS, "x": LON},
        {"longitud": LON, "peso": LAT, "fecha": DAYS, "este": EVEN * 1000, "norte": EVEN * 9000},
    ],
)
def test_no_partner_is_invented_for_a_coordinate(read, source):
    with pytest.raises(ValueError, match="no pair of columns"):
        read(source, placed=True)


@pytest.mark.parametrize(("x", "y", "decimals"), [("gps_x", "gps_y", 5), ("x_deg", "y_deg", 2)])
def test_places_on_a_plot_stay_planar(read, x, y, decimals):
    source = {x: (LON + 9).round(decimals), y: (LAT / 3).round(decimals), "date": DAYS}
    events = read(source, placed=True, x=x, y=y, window=shapely.box(0, 0, 30, 20))
    np.testing.assert_allclose(events.coords[:, :2], np.column_stack([source[x], source[y]]))


def test_the_starts_of_tornadoes(read):
    table = pd.read_csv(EXPORTS / "spc_slat_slon.csv")
    assert_places(read("spc_slat_slon.csv", x="slon", y="slat"), table["slon"], table["slat"])
    assert_places(read("spc_slat_slon.csv", x="elon"), table["elon"], table["elat"])
    assert read("spc_slat_slon.csv", x="slon", y="slat", crs="planar").coords[0, 0] == table["slon"][0]
    with pytest.raises(ValueError, match="'slon' or 'elon'"):
        read("spc_slat_slon.csv")
    with pytest.raises(ValueError, match="swapped"):
        read("spc_slat_slon.csv", x="slat", y="slon")


def test_named_columns_that_show_degrees_are_projected(read):
    marked = {"a": (-LON).astype(str) + "°W", "b": LAT.astype(str) + "°N"}
    for source in marked, {"X_WGS84": LON, "Y_WGS84": LAT}:
        x, y = source
        assert_places(read(source | {"date": DAYS}, placed=True, x=x, y=y))
    metres = read({"slon": LON * 1e5, "slat": LAT * 1e5, "date": DAYS}, placed=True)
    assert metres.window.georeference.crs is None


def test_big5(read):
    with pytest.raises(ValueError, match=r"(?s)'發病日', '居住縣市'.*read as cp950.*encoding="):
        read("big5_dengue.csv")
    events = read("big5_dengue.csv", x="最小統計區中心點X", y="最小統計區中心點Y", crs=4326)
    table = pd.read_csv(EXPORTS / "big5_dengue.csv", encoding="big5")
    assert_places(events, table.iloc[:, 2], table.iloc[:, 3])
    assert_times(events, table["發病日"])


@pytest.mark.parametrize(
    ("header", "encoding"), [("經度,緯度,發病日", "big5"), ("経度,緯度,発生日", "euc_jp")]
)
def test_other_asian_encodings(tmp_path, header, encoding):
    text = CLEAN.replace("lon,lat,date", header).replace("Peñón", "市")
    assert_are_the_cases(st.read_events(write(tmp_path, text.encode(encoding)), window=CITY))


@pytest.mark.parametrize(("header", "encoding"), [("μήκος,πλάτος", "cp737"), ("ลองจิจูด,ละติจูด", "cp874")])
def test_names_that_may_be_garbled_point_to_the_encoding(tmp_path, header, encoding):
    text = CLEAN.replace("lon,lat", header).replace("Peñón", "a")
    with pytest.raises(ValueError, match="If the names look wrong, give encoding="):
        st.read_events(write(tmp_path, text.encode(encoding)))


ABOUT = {
    "legal notice.txt": 'Version 2.0, January 2004\n"Data, of longitude, latitude, date\nCall 555 0100.',
    "README.txt": "Counts by day and year\n" + "and some words\n" * 5 + "5 12 2021\n",
    "variables.csv": "name,meaning\nlon,degrees east\nlat,degrees north\ndate,day of onset\n",
    "datapackage.json": json.dumps({"name": "cases", "resources": []}),
    "regions.csv": "code,name,people\n1,North,5000\n2,South,7000\n",
}


@pytest.mark.parametrize("name", ["human_rights_events.csv", "licence_offences.csv", "search_terms.txt"])
def test_an_archive_is_searched_by_content(tmp_path, name):
    events = st.read_events(zipped(tmp_path, ABOUT | {name: CLEAN}), window=CITY)
    assert_are_the_cases(events)
    assert "'regions.csv'" in " ".join(events.reading.notes)
    for other in CLEAN, CLEAN.replace("Peñón", '"Peñón', 1):
        with pytest.raises(ValueError, match=f"holds '{name}', 'other.csv'. Choose"):
            st.read_events(zipped(tmp_path, ABOUT | {name: CLEAN, "other.csv": other}))


def test_a_disclaimer_is_no_table(read):
    assert read("csv_and_disclaimer.zip").reading.source.startswith("events.csv")


@pytest.mark.parametrize(
    "other",
    [
        {"metadata.csv": "title,version,rows,released\nCases,2,60,2021-12-01\n"},
        {"MANIFEST.txt": "file,bytes,rows,date\ncases.csv,1234,60,2021-12-01\n"},
        {"codebook.csv": ""},
        {"codebook.xlsx": ""},
        {"notes.txt": "The columns are longitude, latitude, date\nas the clinics gave them.\n"},
    ],
    ids=lambda other: next(iter(other)),
)
def test_a_description_in_an_archive_is_passed_over(tmp_path, other):
    assert_are_the_cases(st.read_events(zipped(tmp_path, other | {"cases.csv": CLEAN}), window=CITY))


STATIONS = CLEAN.replace("date", "installed")


def test_another_table_that_could_be_events_gives_a_warning(tmp_path):
    SOURCE.to_stata(stata := io.BytesIO())
    for name, content in {
        "stations.csv": STATIONS,
        "other.csv": CLEAN.replace("lon,lat,date", "a,b,c"),
        "metadata.csv": "west longitude,north latitude,date\n-0.42,39.51,2021-12-01\n",
        "cases.dta": stata.getvalue(),
        "cases.rds": (EXPORTS / "linelist.rds").read_bytes(),
        "more.xlsx": b"PK\x03\x04 cut short",
    }.items():
        with pytest.warns(st.DataWarning, match=f"'cases.csv' is read, but the data may be in '{name}'"):
            events = st.read_events(zipped(tmp_path, {name: content, "cases.csv": CLEAN}), window=CITY)
        assert_are_the_cases(events)


def test_faults_and_gaps_do_not_hand_an_archive_to_another_table(tmp_path):
    quoted = {"events.txt": CLEAN.replace("\n", '\n"', 1), "stations.csv": STATIONS}
    with (
        pytest.warns(st.DataWarning, match="may be in 'stations.csv'"),
        pytest.raises(ValueError, match=r"A quote .* line 2 of events\.txt"),
    ):
        st.read_events(zipped(tmp_path, quoted))
    sparse = {"events.csv": CLEAN + "-0.4,39.5,,\n" * 20, "stations.csv": STATIONS}
    with pytest.warns(st.DataWarning, match="may be in 'stations.csv'|20 rows"):
        events = st.read_events(zipped(tmp_path, sparse), window=CITY)
    assert (events.reading.source, len(events)) == ("events.csv in export.zip", 5)


def test_the_only_map_of_an_archive_is_the_window(tmp_path):
    path = zipped(tmp_path, ABOUT | {"water_rights.geojson": geojson([CITY])})
    assert st.read_window(path, (0, 1)).area == pytest.approx(76.4, abs=0.1)


def saved(method):
    getattr(SOURCE, method)(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((EXPORTS / "quakeml.xml").read_bytes(), "QuakeML.*ObsPy"),
        ((EXPORTS / "spreadsheetml.xls").read_bytes(), "SpreadsheetML.*save it as xlsx"),
        ("<!DOCTYPE html>\n<html>" + SOURCE.to_html(), "HTML.*save that as xlsx"),
        (SOURCE.to_xml(parser="etree").encode("utf-16"), "is XML.*read_xml"),
        ('<!-- WFS --><wfs:FeatureCollection a="b"/>', "GML.*QGIS"),
        (saved("to_feather"), "Feather.*read_feather"),
        (b"%PDF-1.7\n", "PDF"),
        (b"$FL2@(#) IBM SPSS STATISTICS", "SPSS.*read_spss"),
        (b"\x89HDF\r\n\x1a\n", "NetCDF.*xarray"),
        ({"META-INF/manifest.xml": "", "content.xml": ""}, "OpenDocument.*save it as xlsx"),
        ({"xl/workbook.bin": ""}, "xlsb"),
    ],
    ids=lambda value: value[:7] if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        st.read_events(zipped(tmp_path, content) if isinstance(content, dict) else write(tmp_path, content))


def test_a_name_in_angle_brackets_is_no_markup(tmp_path):
    assert_are_the_cases(st.read_events(write(tmp_path, CLEAN.replace("lon,", "<lon>,")), window=CITY))


@pytest.mark.parametrize(
    "content",
    [
        *((EXPORTS / name).read_text() for name in ("zmap.dat", "satscan.cas", "satscan.geo")),
        CLEAN.partition("\n")[2].replace(",", ";").replace(".", ","),
        "POINT (1 2),17 Jan 2013\nPOINT (2 5),18 Jan 2013\nPOINT (4 1),19 Jan 2013\n",
        "10 50 0\n12 57 1\n15 51 2\n",
    ],
    ids=["zmap", "cas", "geo", "semicolons", "wkt", "integers"],
)
def test_a_table_with_no_header_is_refused(tmp_path, content):
    with pytest.raises(ValueError, match="has no header"):
        st.read_events(write(tmp_path, content))


def test_one_number_among_the_names_is_still_a_header(read):
    with pytest.raises(ValueError, match="no pair of columns"):
        read({"a": LON, "b": LAT, "c": range(N), "2.5": EVEN}, placed=True)


@pytest.mark.filterwarnings("ignore::stmai_bridge.errors.DataWarning")
def test_the_manual_reads_zmap_and_satscan(monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "input-files.md").read_text(encoding="utf-8")
    monkeypatch.chdir(EXPORTS)
    exec(re.search(r"```py\n(.*?)```", manual, re.DOTALL)[1], frames := {"pandas": pd})
    quakes, cases = st.read_events(frames["zmap"]), st.read_events(frames["satscan"], count="cases")
    assert (len(quakes), dates_of(quakes)[0]) == (30, "2021-01-10T01:49")
    assert (len(cases), dates_of(cases)[0]) == (30, "2021-01-10")
    for events in quakes, cases:
        assert events.to_frame().loc[0, ["longitude", "latitude"]].tolist() == pytest.approx(
            [7.814, 45.968], abs=1e-3
        )


@pytest.mark.parametrize("option", ["sheet", "layer"])
def test_a_choice_among_tables_is_not_ignored_silently(option, tmp_path):
    (path := tmp_path / "cases.csv").write_text("x,y,t\n0,0,1\n1,0,2\n0,1,3\n")
    with pytest.warns(st.DataWarning, match=f"has no {option}s"):
        st.read_events(path, window=shapely.box(0, 0, 1, 1), verbose=False, **{option: "2024"})


def test_a_column_named_time_that_is_no_clock_is_noted():
    frame = pd.DataFrame({"x": [0, 1, 0], "y": [0, 0, 1], "time": [52_290, 86_399, 3_599]})
    frame["date"] = ["2024-01-01", "2024-01-05", "2024-01-20"]
    events = st.read_events(frame, window=shapely.box(0, 0, 1, 1), verbose=False)
    assert "not taken from 'time'" in str(events.reading)
