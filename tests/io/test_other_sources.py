"""Workbooks, data frames and files of points."""

import zipfile
from datetime import date

import geopandas
import openpyxl
import pandas as pd
import pytest
import shapely

import stmai_bridge as st
from stmai_bridge import limits
from tests.io.helpers import CASES, CITY, assert_are_the_cases, dates_of, geojson, write

pytestmark = pytest.mark.filterwarnings("error::stmai_bridge.errors.StmaiWarning")
FRAME = pd.DataFrame(CASES, columns=["lon", "lat", "date"])
DATED = FRAME.assign(date=pd.to_datetime(FRAME["date"]))
POINTS = [shapely.Point(lon, lat) for lon, lat, _ in CASES]
SHEET = [["lon", "lat", "date"], *([lon, lat, date.fromisoformat(day)] for lon, lat, day in CASES)]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(folder / "cases.xlsx")
    return folder / "cases.xlsx"


def test_the_sheet_with_the_events_is_found_below_its_title(tmp_path):
    typed = [str(CASES[0][0]).replace(".", ","), str(CASES[0][1]), "17/01/2013"]
    path = workbook(tmp_path, notes=[["About"]], cases=[["Cases"], [], SHEET[0], typed, [], *SHEET[2:]])
    assert_are_the_cases(st.read_events(path, window=CITY))


def test_a_second_sheet_of_events_is_not_passed_over_in_silence(tmp_path):
    path = workbook(tmp_path, first=SHEET[:3], second=SHEET)
    with pytest.warns(st.DataWarning, match="events on 'second' too"):
        assert len(st.read_events(path, window=CITY)) == 2
    assert_are_the_cases(st.read_events(path, window=CITY, sheet="second"))
    with pytest.raises(ValueError, match=r"no sheet 'third'.*'first', 'second'"):
        st.read_events(path, sheet="third")


def test_damaged_and_oversized_workbooks(tmp_path, monkeypatch):
    path = workbook(tmp_path, cases=SHEET)
    with pytest.raises(ValueError, match="damaged or cut short"):
        st.read_events(write(tmp_path, path.read_bytes()[:2000], "cut.xlsx"))
    with zipfile.ZipFile(tmp_path / "hollow.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<")
    with pytest.raises(ValueError, match="damaged workbook"):
        st.read_events(tmp_path / "hollow.xlsx")
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", path.stat().st_size + 1)
    with pytest.raises(ValueError, match="more than the limit"):
        st.read_events(path)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.astype("string"),
        FRAME.astype("category"),
        FRAME.convert_dtypes(),
        DATED.astype({"date": "datetime64[s]"}),
        DATED.set_index("date"),
        DATED.assign(date=DATED["date"].dt.date),
        DATED.assign(date=DATED["date"].dt.to_period("D")),
        DATED.assign(date=DATED["date"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")),
    ],
)
def test_data_frames(frame):
    before = frame.copy()
    assert_are_the_cases(st.read_events(frame, window=CITY))
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("frame", [FRAME, DATED, FRAME.convert_dtypes()])
@pytest.mark.parametrize("column", ["lat", "date"])
def test_missing_cells_of_a_frame_are_named_by_position(frame, column):
    frame = frame.assign(**{column: frame[column].where(frame.index != 4)})
    with pytest.warns(st.DataWarning, match=r"row 4 \(counting from 0\)"):
        assert_are_the_cases(st.read_events(frame, window=CITY), slice(4))


def test_a_frame_of_a_pattern_reads_back():
    events = st.read_events(FRAME, window=CITY, time_unit="week")
    for frame in (events.to_frame(), events.to_frame()[["x", "y", "t"]]):
        again = st.read_events(frame, window=events.window)
        assert again.coords == pytest.approx(events.coords, abs=1e-8)
        assert again.window.georeference == events.window.georeference


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:25830", "EPSG:3857"])
@pytest.mark.parametrize("name", [None, "cases.gpkg", "cases.shp", "cases.geojson"])
def test_points_with_their_crs(tmp_path, crs, name):
    source = geopandas.GeoDataFrame(FRAME[["date"]], geometry=POINTS, crs=4326).to_crs(crs)
    if name is not None:
        source.to_file(tmp_path / name)
    events = st.read_events(source if name is None else tmp_path / name, window=CITY)
    # Web Mercator stretches Valencia by 30%, so it must not be the plane.
    assert events.window.area == pytest.approx(76.4, abs=0.1)
    assert events.to_frame().iloc[:, 3].tolist() == pytest.approx(source.geometry.x.tolist())
    assert dates_of(events) == FRAME["date"].tolist()


def test_geojson_points_with_a_gap(tmp_path):
    text = geojson([*POINTS, None], [{"date": day} for day in [*FRAME["date"], "2013-01-01"]])
    with pytest.warns(st.DataWarning, match="no coordinates, feature 6"):
        assert_are_the_cases(st.read_events(write(tmp_path, text, "cases.json"), window=CITY))


def test_events_must_be_points(tmp_path):
    with pytest.raises(ValueError, match=r"must be points.*feature 1"):
        st.read_events(write(tmp_path, geojson([CITY], [{"t": 1}])))
