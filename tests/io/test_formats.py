"""Parquet, old and unusual workbooks, and boundaries in KML, TopoJSON and GeoJSON."""

import io
import json
import sys
import zipfile
from contextlib import nullcontext
from datetime import date, time
from pathlib import Path

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import stmai_bridge as st
from tests.io.helpers import CASES, CITY, assert_are_the_cases, dates_of, geojson, write

pytestmark = pytest.mark.filterwarnings("error::stmai_bridge.errors.StmaiWarning")
EXPORTS = Path(__file__).parent / "exports"
FRAME = pd.DataFrame(CASES, columns=["lon", "lat", "date"])
DAYS = [date.fromisoformat(day) for day in FRAME["date"]]
SINCE_1904 = [(day - date(1904, 1, 1)).days for day in DAYS]
BOX = shapely.box(9.9, 49.9, 10.2, 50.2)


def read(source, **options):
    return st.read_events(source, window=CITY, verbose=False, **options)


def xlsx(days, *, from_1904=False, iso_dates=False):
    book = openpyxl.Workbook(iso_dates=iso_dates)
    if from_1904:
        book.epoch = CALENDAR_MAC_1904
    for row in [["lon", "lat", "date"], *zip(FRAME["lon"], FRAME["lat"], days, strict=True)]:
        book.active.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def xls(days, *, from_1904=False, clocks=()):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    page, style = book.add_sheet("cases"), xlwt.easyxf(num_format_str="dd/mm/yyyy hh:mm")
    for k, column in enumerate([["lon", *FRAME["lon"]], ["lat", *FRAME["lat"]], ["date", *days], clocks]):
        for row, cell in enumerate(column):
            page.write(row, k, cell, *([style] if isinstance(cell, date | time) else []))
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("make", [xlsx, xls])
@pytest.mark.parametrize("days", [DAYS, SINCE_1904, [*DAYS[:3], *SINCE_1904[3:]], list(map(str, SINCE_1904))])
def test_workbooks_that_count_from_1904(tmp_path, make, days):
    only_numbers = not isinstance(days[0], date)
    with pytest.warns(st.DataWarning, match="days since 1904") if only_numbers else nullcontext():
        assert_are_the_cases(read(write(tmp_path, make(days, from_1904=True))))


def test_numbers_that_are_no_dates_are_not_shifted(tmp_path):
    path = write(tmp_path, xlsx(SINCE_1904, from_1904=True))
    assert_are_the_cases(read(path, date_format="excel"))
    assert read(path, date_format="number").coords[:, 2].tolist() == SINCE_1904


def test_an_old_workbook_with_a_clock(tmp_path):
    path = write(tmp_path, xls(DAYS, clocks=["time", *[time(9, 30)] * 5]), "cases.xls")
    assert dates_of(read(path)) == [f"{day}T09:30" for day in DAYS]


@pytest.mark.parametrize("iso_dates", [False, True])
def test_a_strict_open_xml_workbook(tmp_path, iso_dates):
    with zipfile.ZipFile(io.BytesIO(xlsx(DAYS, iso_dates=iso_dates))) as usual:
        members = {name: usual.read(name).decode() for name in usual.namelist()}
    with zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as strict:
        for name, text in members.items():
            for part, ending in (("spreadsheetml", "main"), ("officeDocument", "relationships")):
                old = f"schemas.openxmlformats.org/{part}/2006/{ending}"
                text = text.replace(old, f"purl.oclc.org/ooxml/{part}/{ending}")
            strict.writestr(name, text)
    assert_are_the_cases(read(tmp_path / "strict.xlsx"))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.assign(date=DAYS, tags=[[1, 2]] * 5),
        FRAME.assign(date=pd.to_datetime(DAYS, utc=True)).set_index("date"),
        geopandas.GeoDataFrame(FRAME[["date"]], geometry=shapely.points(FRAME[["lon", "lat"]]), crs=4326),
    ],
)
def test_parquet(tmp_path, frame):
    frame.to_parquet(tmp_path / "cases.parquet")
    assert_are_the_cases(read(tmp_path / "cases.parquet"))


def test_parquet_that_cannot_be_read(tmp_path, monkeypatch):
    path = write(tmp_path, FRAME.to_parquet()[:200])
    with pytest.raises(ValueError, match="damaged Parquet"):
        read(path)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ValueError, match="pip install pyarrow"):
        read(path)


def placemark(polygon, people=1):
    ring = " ".join(f"{x},{y},0" for x, y in polygon.exterior.coords)
    return (
        f'<Placemark><name>Peñón</name><ExtendedData><Data name="people"><value>{people}</value></Data>'
        f"</ExtendedData><MultiGeometry><Polygon><outerBoundaryIs><LinearRing><coordinates>\n{ring}\n"
        "</coordinates></LinearRing></outerBoundaryIs></Polygon></MultiGeometry></Placemark>"
    )


def kml(body):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<!-- synthetic -->\n<kml xmlns="http://www.opengis.net/kml/2.2">'
        f"<Document><Folder><name>zones</name>{body}</Folder></Document></kml>"
    )


def kmz(text):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("doc.kml", text)
    return stream.getvalue()


HALVES = kml(
    placemark(shapely.box(9.9, 49.9, 10, 50.2), 30) + placemark(shapely.box(10, 49.9, 10.2, 50.2), 10)
)
# Two halves that share an arc, in whole steps of 0.1°.
TOPOLOGY = {
    "objects": {
        "zones": {
            "type": "GeometryCollection",
            "geometries": [
                {"type": "Polygon", "arcs": [[0, 1]], "properties": {"people": 30}},
                {"type": "MultiPolygon", "arcs": [[[2, -1]]], "properties": {"people": 10}},
            ],
        }
    },
    "transform": {"scale": [0.1, 0.1], "translate": [9.9, 49.9]},
    "arcs": [[[1, 0], [0, 3]], [[1, 3], [-1, 0], [0, -3], [1, 0]], [[1, 0], [2, 0], [0, 3], [-2, 0]]],
    "type": "Topology",
}


def with_positions(*extras):
    ring = [[*xy, *extras[k % len(extras)]] for k, xy in enumerate(BOX.exterior.coords)]
    return json.dumps({"type": "Polygon", "coordinates": [ring]})


BOXES = {
    "kml": (EXPORTS / "box.kml").read_text(),
    "kml in a folder": HALVES,
    "kmz": kmz(HALVES),
    "topojson": (EXPORTS / "box.topojson").read_text(),
    "quantised topojson": json.dumps(TOPOLOGY),
    "topojson in utf-16": json.dumps(TOPOLOGY, indent=1).encode("utf-16"),
    "heights": with_positions([5]),
    "heights and measures": with_positions([5, None]),
    "some heights": with_positions([], [5], [5, 6], []),
    "geoparquet": geopandas.GeoDataFrame(geometry=[BOX], crs=4326).to_parquet(buffer := io.BytesIO())
    or buffer.getvalue(),
}


@pytest.mark.parametrize("name", BOXES)
def test_a_box_in_each_format(tmp_path, name):
    events = st.read_events(EXPORTS / "wkt.csv", window=write(tmp_path, BOXES[name], "box"), verbose=False)
    polygon = events.window.georeference.unproject_geometry(events.window.polygon)
    assert len(events) == 6
    assert polygon.symmetric_difference(BOX).area < 1e-9


@pytest.mark.parametrize("content", [HALVES, json.dumps(TOPOLOGY)], ids=["kml", "topojson"])
def test_zones_keep_their_attributes(tmp_path, content):
    zones = st.read_zones(write(tmp_path, content), st.read_window(BOX, (0, 1), crs=4326))
    assert zones.attributes["people"].astype(int).tolist() == [30, 10]
    assert zones.areas[1] == pytest.approx(2 * zones.areas[0], rel=1e-3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps(TOPOLOGY | {"objects": {"a": {}, "b": {}}}), "the layers 'a', 'b'"),
        (json.dumps(TOPOLOGY | {"crs": {"type": "link", "properties": {"href": "a.crs"}}}), "links are not"),
        (json.dumps(TOPOLOGY).replace("[0, 3]", "[null, 3]"), "not all lists of pairs of numbers"),
        (HALVES[:-30], "cannot be read"),
        (kml("<OGRVRTDataSource/>"), "other data sources"),
    ],
    ids=["two layers", "linked CRS", "no number", "cut short", "virtual source"],
)
def test_bad_maps(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        st.read_window(write(tmp_path, content), (0, 1))


@pytest.mark.parametrize("edge", [180, 179.9999])
@pytest.mark.parametrize("as_one_feature", [False, True])
def test_a_window_cut_at_the_180th_meridian_has_no_inner_edge(tmp_path, edge, as_one_feature):
    parts = [shapely.box(179, -18, edge, -17), shapely.box(-edge, -17.83, -179, -17.21)]
    path = write(tmp_path, geojson([shapely.MultiPolygon(parts)] if as_one_feature else parts))
    window = st.read_window(path, (0, 1))
    on_the_cut = shapely.Point(np.ravel(window.georeference.project(180, -17.5)))
    assert window.polygon.geom_type == "Polygon"
    assert window.polygon.boundary.distance(on_the_cut) == pytest.approx(0.29 * 110.7, rel=0.01)
