"""Projection, windows and zones."""

import itertools
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

import stmai_bridge as st
from stmai_bridge import limits
from tests.io.helpers import CITY, CLEAN, assert_are_the_cases, geojson, read, write

pytestmark = pytest.mark.filterwarnings(
    "error::stmai_bridge.errors.StmaiWarning", "ignore:The window is the convex hull"
)
EARTH = Geod(ellps="WGS84")
HALVES = [shapely.box(-0.42, 39.43, -0.37, 39.51), shapely.box(-0.37, 39.43, -0.32, 39.51)]
BOW_TIE = shapely.Polygon([(-0.42, 39.43), (-0.32, 39.51), (-0.32, 39.43), (-0.42, 39.51)])


def area_on_earth(polygon):
    return abs(EARTH.geometry_area_perimeter(shapely.orient_polygons(polygon).segmentize(0.01))[0]) / 1e6


def scattered(left, bottom, right, top, n=12):
    rng = np.random.default_rng(0)
    lon = (np.append(rng.uniform(left, right, n - 2), [left, right]) + 180) % 360 - 180
    return pd.DataFrame({"lon": lon, "lat": rng.uniform(bottom, top, n), "t": rng.random(n)})


@pytest.mark.parametrize(
    ("bounds", "plane", "error"),
    [
        ((-0.42, 39.43, -0.32, 39.51), "EPSG:32630", 0.001),
        ((151, -34, 152, -33), "EPSG:32756", 0.001),
        ((122, -1.5, 124, 2), "EPSG:32651", 0.001),
        ((118, -6, 126, 2), "+proj=laea", 0.002),
        ((178.5, -19, 180.5, -16), "EPSG:32760", 0.002),
        ((0, 85, 300, 88), "+proj=laea +lat_0=90", 0.002),
    ],
)
def test_distances_are_kilometres_on_the_earth(bounds, plane, error):
    frame = scattered(*bounds)
    events = st.read_events(frame)
    assert events.window.georeference.crs.startswith(plane)
    i, j = np.array(list(itertools.combinations(range(len(frame)), 2))).T
    lon, lat = frame["lon"].to_numpy(), frame["lat"].to_numpy()
    ours = np.hypot(*(events.coords[i, :2] - events.coords[j, :2]).T)
    np.testing.assert_allclose(ours, EARTH.inv(lon[i], lat[i], lon[j], lat[j])[2] / 1000, rtol=error)
    np.testing.assert_allclose(events.to_frame()[["longitude", "latitude"]], frame[["lon", "lat"]], atol=1e-6)


def test_a_continent_gets_a_warning_and_the_globe_an_error():
    with pytest.warns(st.DataWarning, match="wrong by up to"):
        st.read_events(scattered(-20, -35, 50, 35))
    with pytest.raises(ValueError, match="too much of the globe"):
        st.read_events(scattered(-170, -60, 170, 60, n=50))


def test_the_users_projection_and_unit(tmp_path):
    events = read(tmp_path, CLEAN, projection=25830, length_unit="m")
    assert events.window.georeference.crs == "EPSG:25830"
    assert events.window.area == pytest.approx(area_on_earth(CITY) * 1e6, rel=1e-3)
    assert_are_the_cases(events)
    with pytest.raises(ValueError, match="is in degrees"):
        read(tmp_path, CLEAN, projection=4326)
    with pytest.raises(ValueError, match="not a coordinate reference system"):
        read(tmp_path, CLEAN, crs="EPSG:0")


def test_feet_become_kilometres():
    frame = pd.DataFrame({"x": [1e6, 1e6 + 3937, 1e6], "y": [2e5, 2e5, 2.1e5], "t": [1, 2, 3]})
    events = st.read_events(frame, crs="EPSG:2263")
    assert events.coords[1, 0] - events.coords[0, 0] == pytest.approx(1.2)
    assert events.to_frame()["easting"].tolist() == pytest.approx(frame["x"].tolist())


def test_with_no_window_the_hull_is_used_and_said_to_be(tmp_path):
    with pytest.warns(st.DataWarning, match="convex hull of the events, of area 2"):
        events = read(tmp_path, "x,y,t\n0,0,1\n2,0,2\n0,2,3\n1,1,4\n", window=None)
    assert events.window.contains(events.coords).all()
    with pytest.raises(ValueError, match="on one line"):
        read(tmp_path, "x,y,t\n0,0,1\n1,1,2\n2,2,3\n", window=None)


def test_a_stray_place_that_stretches_the_hull_is_named():
    frame = scattered(-0.42, 39.43, -0.32, 39.51, n=40)
    frame.loc[7, "lon"] *= -1
    with pytest.warns(st.DataWarning, match="row 7 .* far from all the rest"):
        st.read_events(frame)


def test_x_and_y_that_look_like_degrees_are_not_guessed(tmp_path):
    text = CLEAN.replace("lon,lat", "X,Y")
    with pytest.warns(st.DataWarning, match="could be longitudes and latitudes"):
        assert read(tmp_path, text).coords[0, 0] == -0.376
    assert read(tmp_path, text, crs="planar").coords[0, 0] == -0.376
    assert_are_the_cases(read(tmp_path, text, crs="EPSG:4326"))
    assert_are_the_cases(read(tmp_path, text, window=geopandas.GeoSeries([CITY], crs=4326)))


@pytest.mark.parametrize("side", [1, 9, 500])
def test_plain_events_in_a_plain_geojson_polygon_stay_as_they_are(tmp_path, side):
    window = write(tmp_path, geojson([shapely.box(0, 0, side, side)]), "square.geojson")
    events = read(tmp_path, "x,y,t\n0.5,0.25,1\n1,1,2\n", window=window, period=(0, 3))
    assert (events.window.volume, events.coords[0].tolist()) == (3 * side**2, [0.5, 0.25, 1])


def test_events_on_the_edges_of_a_large_box_are_kept():
    edge = np.linspace(0.013, 4.9, 30)
    frame = pd.DataFrame({"lon": [*edge, *edge], "lat": [50] * 30 + [55] * 30, "t": 1})
    box = shapely.box(0, 50, 5, 55)
    events = st.read_events(frame, window=box)
    assert events.window.contains(events.coords).sum() == 60
    assert events.window.area == pytest.approx(area_on_earth(box), rel=1e-3)
    np.testing.assert_allclose(events.to_frame()["latitude"], frame["lat"], atol=2e-5)


@pytest.mark.parametrize(
    "shapes",
    [
        [shapely.box(179, -18, 180, -17), shapely.box(-180, -18, -179, -17)],
        [shapely.box(179, -18, -179, -17)],
    ],
)
def test_a_window_across_the_180th_meridian(tmp_path, shapes):
    window = st.read_window(write(tmp_path, geojson(shapes)), (0, 1))
    assert window.area == pytest.approx(area_on_earth(shapely.box(0, -18, 2, -17)), rel=0.005)


@pytest.mark.parametrize("name", ["city.geojson", "a!b.gpkg", "CITY.shp", "city.zip"])
def test_windows_and_zones_from_each_format(tmp_path, name):
    frame = geopandas.GeoDataFrame({"name": ["Ruzafa", "Peñón"], "pop": [30, 10]}, geometry=HALVES, crs=4326)
    frame.to_crs(25830).to_file(
        tmp_path / "made.gpkg" if "!" in name else tmp_path / name.replace("zip", "shp")
    )
    if "!" in name:
        (tmp_path / "made.gpkg").rename(tmp_path / name)
    if name.endswith("zip"):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for suffix in ("shp", "shx", "dbf", "prj", "cpg"):
                archive.write(tmp_path / f"city.{suffix}", f"maps/city.{suffix.upper()}")
    events = read(tmp_path, CLEAN, window=tmp_path / name)
    assert_are_the_cases(events)
    assert events.window.area == pytest.approx(area_on_earth(CITY), rel=1e-3)
    zones = st.read_zones(tmp_path / name, events)
    assert zones.attributes.to_dict("list") == {"name": ["Ruzafa", "Peñón"], "pop": [30, 10]}
    assert zones.locate(*events.coords[:, :2].T).tolist() == [0, 0, 0, 1, 0]


def test_a_window_with_a_hole_keeps_its_calendar(tmp_path):
    ring = CITY.difference(shapely.box(-0.38, 39.465, -0.37, 39.475))
    window = st.read_window(write(tmp_path, geojson([ring])), ("2013-01-07", "2014-01-05"), time_unit="week")
    assert (window.t, window.area) == ((0, 52), pytest.approx(area_on_earth(ring), rel=1e-3))
    with pytest.warns(st.DataWarning, match="outside the window, line 2"):
        events = read(tmp_path, CLEAN, window=window)
    assert_are_the_cases(events, slice(1, None))
    assert events.window == window
    for options in ({"period": (0, 9)}, {"time_unit": "day"}, {"projection": 25830}):
        with pytest.raises(ValueError, match="window"):
            read(tmp_path, CLEAN.replace("39.471", "39.48"), window=window, **options)


def test_a_unit_square_in_geojson_is_queried(tmp_path):
    path = write(tmp_path, geojson([shapely.box(0, 0, 1, 1)]))
    with pytest.warns(st.DataWarning, match="crs='planar'"):
        st.read_window(path, (0, 1))
    assert st.read_window(path, (0, 1), crs="planar").volume == 1


def test_one_of_several_layers_must_be_named(tmp_path):
    for name, half in zip(("west", "east"), HALVES, strict=True):
        geopandas.GeoSeries([half], crs=4326).to_file(tmp_path / "city.gpkg", layer=name)
    with pytest.raises(ValueError, match=r"'west', 'east'.*layer="):
        st.read_window(tmp_path / "city.gpkg", (0, 1))
    east = st.read_window(tmp_path / "city.gpkg", (0, 1), layer="east")
    assert east.georeference.unproject_geometry(east.polygon).bounds == pytest.approx(HALVES[1].bounds)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("name", ["plot.shp", "plot.gpkg"])
def test_a_file_with_no_crs_is_planar(tmp_path, name):
    geopandas.GeoSeries([shapely.box(0, 0, 9, 9)]).to_file(tmp_path / name)
    assert st.read_window(tmp_path / name, (0, 1)).area == 81


LINKED = {"type": "link", "properties": {"href": "city.crs", "type": "proj4"}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (geojson([HALVES[0], BOW_TIE]), r"crosses itself: feature 2.*-0\.37 39\.47"),
        (geojson([CITY.exterior.centroid]), "holds no polygon"),
        (geojson([]), "no features"),
        (geojson([CITY])[:-9], "not valid JSON.*line 1"),
        ('{"type": "Polygon"}', "Feature 1 .* not valid GeoJSON"),
        (geojson([CITY], crs=LINKED), "links are not followed"),
        (geojson([shapely.box(7e5, 43e5, 8e5, 44e5)]), "not longitudes and latitudes"),
        ("<OGRVRTDataSource/>", "not GeoJSON, a shapefile"),
        (b"SQLite format 3\0" + bytes(200), "city.gpkg cannot be read"),
        (b"\0\0\x27\x0a" + bytes(200), "lacks its .shx"),
    ],
)
@pytest.mark.filterwarnings("ignore:GPKG")
def test_bad_windows(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, CLEAN, window=write(tmp_path, content, "city.gpkg"))


def test_a_ring_that_only_touches_itself_is_accepted():
    pinched = shapely.Polygon([(0, 0), (2, 0), (1, 1), (3, 1), (2, 0), (4, 0), (4, 4), (0, 4)])
    assert not pinched.is_valid
    assert st.read_window(pinched, (0, 1)).area == 15


def test_an_empty_hole_is_no_hole():
    square = {"type": "Polygon", "coordinates": [[[0, 0], [9, 0], [9, 9], [0, 9]], []]}
    assert st.read_window(square, (0, 1), crs="planar").is_box


def test_the_limit_on_vertices(monkeypatch):
    monkeypatch.setattr(limits, "MAX_VERTICES", 4)
    with pytest.raises(ValueError, match="5 vertices, and the limit is 4"):
        st.read_window(CITY, (0, 1))


def test_zones_are_mended_or_left_out_with_a_word(tmp_path):
    events = read(tmp_path, CLEAN)
    path = write(tmp_path, geojson([None, BOW_TIE, CITY], [{"pop": n} for n in (1, 2, 3)]), "zones.geojson")
    with pytest.warns(st.DataWarning) as caught:
        zones = st.read_zones(path, events.window)
    assert ["feature 1" in str(caught[0].message), "feature 2" in str(caught[1].message)] == [True, True]
    assert zones.attributes["pop"].tolist() == [2, 3]
    assert zones.areas[0] == pytest.approx(zones.areas[1] / 2, rel=1e-3)


def test_zones_elsewhere_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"No zone .* meets"):
        st.read_zones(write(tmp_path, geojson([CITY])), st.Window.box((0, 9), (0, 9), (0, 1)))
