"""TopoJSON, KML, GPX and Parquet as they are written in the wild, and edges that are not straight."""

import json
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pyarrow
import pytest
import shapely
from pyarrow import parquet
from pyproj import CRS, Geod

import stmai_bridge as st
from tests.io.helpers import CASES, CITY, assert_are_the_cases, read, write

pytestmark = pytest.mark.filterwarnings("error::stmai_bridge.errors.StmaiWarning")
EXPORTS = Path(__file__).parent / "exports"
PLOT = st.Window.box((0, 9), (0, 9), (0, 1))
POINTS = geopandas.GeoDataFrame(
    {"date": [day for *_, day in CASES]}, geometry=shapely.points([case[:2] for case in CASES]), crs=4326
)


def assert_reads_as_the_points(path):
    window = st.read_window(CITY, ("2013-01-01", "2013-12-31"), crs=4326)
    found, expected = (st.read_events(source, window=window, verbose=False) for source in (path, POINTS))
    np.testing.assert_allclose(found.coords, expected.coords, atol=1e-6, rtol=0)


def collection(*members, **properties):
    return {"type": "GeometryCollection", "geometries": list(members), "properties": properties}


def topology(root, arcs=(), **members):
    return {"type": "Topology", "objects": {"map": root}, "arcs": list(arcs), **members}


# Squares with the areas 1, 4 and 9.
SQUARES = [shapely.get_coordinates(shapely.box(x, 0, x + n, n)).tolist() for x, n in ((0, 1), (2, 2), (5, 3))]
A, B, C = ({"type": "Polygon", "arcs": [[k]], "properties": {"people": k + 1}} for k in range(3))


@pytest.mark.parametrize(
    ("root", "areas", "people"),
    [
        (collection(A, collection(B, C)), [1, 4, 9], [1, 2, 3]),
        (collection(collection(collection(A), B), C, name="all"), [1, 4, 9], [1, 2, 3]),
        (collection(A, collection(B, collection(C), {"type": None}, people=7)), [1, 13], [1, 7]),
    ],
)
def test_topojson_with_nested_collections(root, areas, people):
    zones = st.read_zones(topology(root, SQUARES), PLOT)
    assert (zones.areas.tolist(), zones.attributes["people"].tolist()) == (areas, people)


@pytest.mark.parametrize("extras", [[[50]], [[50, None]], [[], [50], [50, "top"]]])
@pytest.mark.parametrize("quantised", [False, True])
def test_topojson_with_more_than_two_numbers_in_a_position(extras, quantised):
    ring = np.diff((np.array(SQUARES[2]) - [5, 0]) * [2, 4], axis=0, prepend=0) if quantised else SQUARES[2]
    arc = [[*map(int, xy), *extras[k % len(extras)]] for k, xy in enumerate(ring)]
    members = {"transform": {"scale": [0.5, 0.25], "translate": [5, 0]}} if quantised else {}
    window = st.read_window(topology(A, [arc], **members), (0, 1), crs="planar")
    assert window.polygon.equals(shapely.box(5, 0, 8, 3))


def test_topojson_points_are_not_steps(tmp_path):
    points = [
        {
            "type": "Point",
            "coordinates": [round(x * 1e3), round(y * 1e3) - 39_000, 12],
            "properties": {"date": day},
        }
        for x, y, day in CASES
    ]
    transform = {"scale": [1e-3, 1e-3], "translate": [0, 39]}
    root = collection(points[0], collection(*points[1:]))
    assert_are_the_cases(read(tmp_path, json.dumps(topology(root, transform=transform))))


@pytest.mark.parametrize("broken", [{"arcs": [[3]]}, {"arcs": [["0"]]}, {"type": "Point"}])
def test_topojson_that_is_broken(broken):
    with pytest.raises(ValueError, match="not valid TopoJSON"):
        st.read_window(topology(collection(B, A | broken), SQUARES), (0, 1))


def folder(name, *content):
    return f"<Folder><name>{name}</name>{''.join(content)}</Folder>"


def kml(*content):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(content)}</Document></kml>'


def placemarks(time):
    return [
        f"<Placemark>{time.format(day)}<Point><coordinates>{x},{y},0</coordinates></Point></Placemark>"
        for x, y, day in CASES
    ]


@pytest.mark.parametrize(
    "time",
    [
        "<TimeStamp><when>{}</when></TimeStamp>",
        "<TimeSpan><begin>{}</begin><end>2014-01-01</end></TimeSpan>",
        '<ExtendedData><Data name="date"><value>{}</value></Data></ExtendedData>',
    ],
)
def test_the_folders_of_kml_are_read_together_unless_one_is_named(tmp_path, time):
    a, b, c, d, e = placemarks(time)
    for text in (
        kml(folder("winter", a, b), folder("empty"), folder("later", c, d, e)),
        kml(a, folder("cases", b, folder("cases", c, folder("", d, e)))),
    ):
        events = read(tmp_path, text)
        assert_are_the_cases(events)
        assert "folders" in events.reading.source
    one = read(tmp_path, kml(folder("winter", a, b), folder("later", c, d, e)), layer="later")
    assert_are_the_cases(one, slice(2, None))


def test_zones_in_folders_with_different_fields(tmp_path):
    def zone(ring, field):
        return (
            f'<Placemark><ExtendedData><Data name="{field}"><value>007</value></Data></ExtendedData><Polygon>'
            f"<outerBoundaryIs><LinearRing><coordinates>{' '.join(f'{x},{y}' for x, y in ring)}</coordinates>"
            "</LinearRing></outerBoundaryIs></Polygon></Placemark>"
        )

    text = kml(folder("a", zone(SQUARES[0], "code")), folder("b", zone(SQUARES[1], "ward")))
    path, merged = write(tmp_path, text), "polygons of 'a', 'b' are read together.*layer="
    with pytest.warns(st.DataWarning, match=merged):
        st.read_window(path, (0, 1), crs="planar")
    assert st.read_window(path, (0, 1), crs="planar", layer="b").area == 4
    with pytest.warns(st.DataWarning, match=merged):
        zones = st.read_zones(path, PLOT)
    assert zones.areas.tolist() == [1, 4]
    assert zones.attributes[["code", "ward"]].fillna("").to_numpy().tolist() == [["007", ""], ["", "007"]]


def gpx_points(tag, time="<time>{}T00:00:00Z</time>"):
    return [f'<{tag} lon="{x}" lat="{y}"><ele>3</ele>{time.format(day)}</{tag}>' for x, y, day in CASES]


def gpx(body, namespace=' xmlns="http://www.topografix.com/GPX/1/1"'):
    about = "<metadata><time>2020-01-01T00:00:00Z</time></metadata>"
    return f'<?xml version="1.0"?><!-- Peñón --><gpx version="1.1"{namespace}>{about}{body}</gpx>'


WAYPOINTS = "".join(gpx_points("wpt"))
TRACK = f"<trk><trkseg>{'</trkseg><trkseg>'.join(gpx_points('trkpt'))}</trkseg></trk>"


@pytest.mark.parametrize(
    "content",
    [
        gpx(WAYPOINTS),
        gpx(WAYPOINTS, namespace="").encode("utf-16"),
        gpx(TRACK),
        gpx(f"<rte>{''.join(gpx_points('rtept'))}</rte>"),
        gpx("".join(gpx_points("wpt", '<extensions><a:date xmlns:a="urn:a">{}</a:date></extensions>'))),
    ],
    ids=["waypoints", "no namespace", "track", "route", "extension"],
)
def test_gpx(tmp_path, content):
    assert_are_the_cases(read(tmp_path, content))


def test_gpx_of_the_first_version():
    events = st.read_events(EXPORTS / "waypoints.gpx", window=shapely.box(13, 45, 15, 47), verbose=False)
    first = events.to_frame().iloc[0]
    assert (len(events), str(first["date"])) == (8, "2021-01-18 18:25:00")
    assert [first["longitude"], first["latitude"]] == pytest.approx([13.98633, 46.09772])


def test_gpx_that_is_in_doubt(tmp_path):
    for body, message in (
        (WAYPOINTS + TRACK, "'waypoints', 'track_points'. Choose one"),
        ("", "no waypoints"),
        (WAYPOINTS[:-3], "not valid GPX"),
        (WAYPOINTS.replace("39.471", "north"), "not valid GPX.*north"),
    ):
        with pytest.raises(ValueError, match=message):
            read(tmp_path, gpx(body))
    assert_are_the_cases(read(tmp_path, gpx(WAYPOINTS + TRACK), layer="waypoints"))


@pytest.mark.parametrize(
    "frame",
    [
        POINTS,
        POINTS.to_crs(25830).rename_geometry("place"),
        POINTS.set_geometry(POINTS.force_3d(5)),
        POINTS.set_geometry(shapely.multipoints(POINTS.geometry.to_numpy()[:, None]), crs=4326),
    ],
)
def test_geoparquet_with_points_as_pairs(tmp_path, frame):
    frame.to_parquet(tmp_path / "made", geometry_encoding="geoarrow")
    assert_reads_as_the_points(tmp_path / "made")


@pytest.mark.parametrize("nothing", [None, shapely.Point()])
def test_geoparquet_with_a_pair_missing(tmp_path, nothing):
    frame = POINTS.set_geometry([nothing, *POINTS.geometry[1:]], crs=4326)
    frame.to_parquet(tmp_path / "made", geometry_encoding="geoarrow")
    with pytest.warns(st.DataWarning, match="1 row with no coordinates"):
        assert_are_the_cases(read(tmp_path, (tmp_path / "made").read_bytes()), slice(1, None))


@pytest.mark.parametrize("cut", [shapely.box(1, 1, 2, 2), shapely.box(1, -1, 2, 10)])
def test_geoparquet_with_polygons_as_lists(tmp_path, cut):
    polygon = PLOT.polygon.difference(cut)
    geopandas.GeoDataFrame(geometry=[polygon]).to_parquet(tmp_path / "map", geometry_encoding="geoarrow")
    assert st.read_window(tmp_path / "map", (0, 1)).polygon.equals(polygon)


def with_own_type(path, frame, entries=None, **about):
    """Write Parquet's own geometry type, with nothing of GeoParquet's."""

    class Wkb(pyarrow.ExtensionType):
        def __arrow_ext_serialize__(self):
            return json.dumps(about).encode()

        @classmethod
        def __arrow_ext_deserialize__(cls, storage, serialized):
            return cls(storage, "geoarrow.wkb")

    shapes = Wkb(pyarrow.binary(), "geoarrow.wkb").wrap_array(pyarrow.array(frame.geometry.to_wkb().tolist()))
    table = pyarrow.table({**pd.DataFrame(frame).drop(columns="geometry"), "shape": shapes})
    with parquet.ParquetWriter(path, table.schema, store_schema=False) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata(entries or {})
    assert "Geo" in str(parquet.ParquetFile(path).schema)
    return path


@pytest.mark.parametrize(
    ("code", "about"),
    [
        (4326, {"crs": "OGC:CRS84"}),
        (4326, {"crs": "OGC:CRS84", "edges": "spherical"}),
        (4326, {"crs": "srid:4326"}),
        (25830, {"crs": "srid:25830"}),
        (25830, {"crs": "EPSG:25830"}),
        (25830, {"crs": CRS(25830).to_json_dict()}),
        (25830, {"crs": "projjson:mine", "entries": {"mine": CRS(25830).to_json()}}),
    ],
)
def test_parquets_own_geometry_type(tmp_path, code, about):
    assert_reads_as_the_points(with_own_type(tmp_path / "made", POINTS.to_crs(code), **about))


def test_parquets_own_geometry_type_with_no_crs(tmp_path):
    path = with_own_type(tmp_path / "map", geopandas.GeoDataFrame(geometry=[PLOT.polygon]), crs="srid:0")
    assert st.read_window(path, (0, 1)).area == 81


def with_edges(path, frame, edges):
    geo = {"version": "1.1.0", "primary_column": "g", "columns": {"g": {"encoding": "WKB", "edges": edges}}}
    table = pyarrow.table({"g": frame.geometry.to_wkb().tolist()}, metadata={"geo": json.dumps(geo)})
    parquet.write_table(table, path)
    return path


@pytest.mark.parametrize("west", [-109, 176])
@pytest.mark.parametrize("kind", ["spherical", "vincenty", "geography", "planar"])
def test_edges_that_are_shortest_paths_on_the_earth(tmp_path, west, kind):
    east = (west + 7 + 180) % 360 - 180
    corners = [(west, 37), (east, 37), (east, 41), (west, 41)]
    halves = geopandas.GeoDataFrame(geometry=shapely.polygons([corners[:3], [*corners[2:], corners[0]]]))
    if kind == "geography":
        path = with_own_type(tmp_path / "map", halves, crs="OGC:CRS84", edges="spherical")
    else:
        path = with_edges(tmp_path / "map", halves, kind)
    if kind == "planar" and west > 0:
        path = with_edges(path, geopandas.GeoDataFrame(geometry=shapely.polygons([corners])), kind)
    window = st.read_window(path, (0, 1))
    # A great circle through two places on one parallel is furthest north half way between them.
    top = 41 if kind == "planar" else np.degrees(np.arctan(np.tan(np.radians(41)) / np.cos(np.radians(3.5))))
    x, y = window.georeference.project(west + 3.5, [top - 0.001, top + 0.001])
    assert shapely.contains_xy(window.polygon, x, y).tolist() == [True, False]
    assert (window.polygon.geom_type, len(window.polygon.interiors)) == ("Polygon", 0)
    if kind != "planar":
        area = Geod(ellps="WGS84").polygon_area_perimeter(*zip(*corners, strict=True))[0] / 1e6
        assert window.area == pytest.approx(area, rel=1e-3)


def test_shortest_paths_round_a_pole_are_refused(tmp_path):
    cap = geopandas.GeoDataFrame(geometry=shapely.polygons([[(0, 80), (120, 80), (-120, 81)]]))
    with pytest.raises(ValueError, match="round or past a pole"):
        st.read_window(with_edges(tmp_path / "map", cap, "spherical"), (0, 1))


@pytest.mark.parametrize("crs", [3857, 4087])
def test_an_edge_that_is_straight_in_another_projection_bends_too(crs):
    colorado = geopandas.GeoSeries([shapely.box(-109, 37, -102, 41)], crs=4326).to_crs(crs)
    window = st.read_window(colorado, (0, 1))
    x, y = window.georeference.project(-105.5, [36.999, 37.001, 40.999, 41.001], 4326)
    assert shapely.contains_xy(window.polygon, x, y).tolist() == [False, True, True, False]


def test_a_detailed_ring_across_the_180th_meridian_does_not_cross_itself():
    ring = np.array([(179, -18), (181, -17.9), (181, -17), (180.5, -17), (180.5, -17.5), (178, -16)])
    wrapped = shapely.Polygon(np.column_stack([(ring[:, 0] + 180) % 360 - 180, ring[:, 1]]))
    window = st.read_window(geopandas.GeoSeries([wrapped], crs=4326), (0, 1))
    area = Geod(ellps="WGS84").geometry_area_perimeter(shapely.Polygon(ring).segmentize(0.01))[0] / 1e6
    assert (wrapped.is_valid, window.area) == (False, pytest.approx(area, rel=0.005))


def test_events_all_over_the_globe_need_a_window(recwarn):
    rng = np.random.default_rng(0)
    world = pd.DataFrame({"lon": rng.uniform(0, 360, 50), "lat": rng.uniform(-60, 60, 50), "t": range(50)})
    for source in (EXPORTS / "world_feed.geojson", world, world.assign(lat=world["lat"] / 10)):
        with pytest.raises(ValueError, match=r"span too much of the globe.*window=.*left out\.$"):
            st.read_events(source)
    feed = st.read_events(EXPORTS / "world_feed.geojson", window=shapely.box(-140, 30, -110, 60))
    assert len(feed) == 16
