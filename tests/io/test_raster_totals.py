"""A raster keeps its people, however they are stored, merged or smoothed."""

import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from hypothesis import given, settings
from hypothesis import strategies as some
from rasterio.enums import Resampling

import stmai_bridge as st
from stmai_bridge.cli import main
from stmai_bridge.io import read_raster
from stmai_bridge.io.space import geotiff as tiffs
from stmai_bridge.io.space import rasters
from tests.io.helpers import write
from tests.io.tiffs import geotiff

pytestmark = pytest.mark.filterwarnings("ignore:.* (has no data for about|is very fine)")
SQUARE = st.Window.box((0, 20), (0, 20), (0, 1))
WEST = np.tile(np.arange(20) < 10, (20, 1))
TYPES = ["uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64", "float32"]


def plain(folder, values, **profile):
    return geotiff(folder, values, (0, len(values)), 1, None, **profile)


def people_in(raster, window, n=300):
    """The integral over the window, by the midpoint rule."""
    (west, south), (east, north) = window.bounds[:, :2]
    steps = (np.arange(n) + 0.5) / n
    x, y = (
        axis.ravel() for axis in np.meshgrid(west + steps * (east - west), south + steps * (north - south))
    )
    inside = shapely.contains_xy(window.polygon, x, y)
    return np.nansum(raster(x[inside], y[inside], 0)) * (east - west) * (north - south) / n**2


def total(path, window=SQUARE, **options):
    return people_in(read_raster(path, window, counts=True, **options), window)


def pieces_in(polygon, shape, side, parts):
    """The area and the centre of what a polygon has of each cell of a grid, once cells are cut into parts."""
    row, column = np.indices(np.multiply(shape, parts)).reshape(2, -1)
    boxes = shapely.box(*np.array([column, row, column + 1, row + 1]) * side / parts)
    shapely.prepare(polygon)
    cut = shapely.intersects(polygon, boxes) & ~shapely.contains(polygon, boxes)
    areas = shapely.area(boxes) * shapely.contains(polygon, boxes)
    boxes[cut] = shapely.intersection(boxes[cut], polygon)
    areas[cut] = shapely.area(boxes[cut])
    return areas, shapely.get_coordinates(shapely.centroid(boxes))


def assert_total_is_kept(raster, window, people, side):
    expected = pieces_in(window.polygon, people.shape, side, 1)[0] @ people[::-1].ravel() / side**2
    areas, centres = pieces_in(window.polygon, people.shape, side, 4)
    assert np.nan_to_num(raster(*centres.T, 0)) @ areas == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("bandwidth", [None, "cell", 0.3, 3])
@pytest.mark.parametrize(
    "polygon", [shapely.box(10.3, 10.6, 14.2, 13.5), shapely.LineString([(3, 3), (18, 15)]).buffer(0.6)]
)
def test_the_total_is_kept_in_a_window_that_cuts_through_cells(tmp_path, polygon, bandwidth):
    people, window = np.random.default_rng(0).lognormal(3, 1.5, (20, 20)), st.Window(polygon, (0, 1))
    raster = read_raster(plain(tmp_path, people), window, counts=True, bandwidth=bandwidth)
    assert_total_is_kept(raster, window, people, 1)


@settings(max_examples=80)
@given(
    shape=some.tuples(some.integers(1, 50), some.integers(1, 50)),
    pattern=some.sampled_from(["specks", "coast", "stripes", "rim", "one cell"]),
    share=some.floats(0, 1),
    mean=some.sampled_from([0.1, 3, 60]),
    dtype=some.sampled_from(TYPES),
    side=some.sampled_from([0.001, 0.1, 30, 1000]),
    most_cells=some.sampled_from([7, 100, 900, 10**6]),
    cells_wide=some.one_of(some.none(), some.just("cell"), some.floats(0.01, 100)),
    outline=some.sampled_from(["grid", "box", "triangle", "strip"]),
    seed=some.integers(0, 99),
)
def test_the_total_is_kept(shape, pattern, share, mean, dtype, side, most_cells, cells_wide, outline, seed):
    rng = np.random.default_rng(seed)
    row, column = np.indices(shape)
    known = {
        "specks": rng.random(shape) < share,
        "coast": row + column < share * sum(shape),
        "stripes": column % 3 == 0,
        "rim": (row == 0) | (column == shape[1] - 1),
        "one cell": np.zeros(shape, bool),
    }[pattern]
    people = rng.poisson(mean, shape) * known
    home = tuple(rng.integers(shape))
    known[home], people[home] = True, people[home] + 1
    code = 127 if dtype.startswith("u") else -99
    polygon = shapely.box(0, 0, shape[1] * side, shape[0] * side)
    if outline != "grid":
        # Where a window cuts a block of merged cells, nothing tells on which side its people are.
        most_cells = 10**6
        at_home = (home[1] + 0.5, shape[0] - home[0] - 0.5)
        corners = np.vstack([at_home, rng.random((2, 2)) * shape[::-1]]) * side
        drawn = {
            "box": shapely.envelope(shapely.multipoints(corners)),
            "triangle": shapely.Polygon(corners),
            "strip": shapely.LineString(corners[:2]).buffer(0.3 * side),
        }[outline]
        polygon = polygon.intersection(drawn)
    window = st.Window(polygon, (0, 1))
    bandwidth = cells_wide * side if isinstance(cells_wide, float) else cells_wide
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(rasters, "_MOST_CELLS", most_cells),
        mock.patch.object(tiffs, "_CELLS_AT_ONCE", 200),
    ):
        stored = np.where(known, people, code).astype(dtype)
        path = geotiff(Path(folder), stored, (0, shape[0] * side), side, None, nodata=code)
        raster = read_raster(path, window, counts=True, bandwidth=bandwidth)
    if outline != "grid":
        assert_total_is_kept(raster, window, people, side)
        return
    # Four points along each side of a cell integrate a step or a ramp exactly.
    x, y = (
        (np.arange(4 * n) + 0.5) / (4 * n) * length * side
        for n, length in zip(raster.values.shape[::-1], shape[::-1], strict=True)
    )
    found = np.nan_to_num(raster(*(axis.ravel() for axis in np.meshgrid(x, y)), 0)).mean() * window.area
    assert found == pytest.approx(people.sum(), rel=0.01)


@pytest.mark.parametrize("middle", [11, 180, -70])
@pytest.mark.parametrize("bandwidth", [None, "cell", 30])
def test_the_total_is_kept_in_a_window_in_degrees_with_a_city_next_door(tmp_path, middle, bandwidth):
    rng = np.random.default_rng(0)
    people = rng.poisson(40, (60, 60)) * (rng.random((60, 60)) < 0.2)
    people[30:35, 41] = 30_000
    path = geotiff(tmp_path, people.astype("uint16"), (middle % 360 - 3, 63), nodata=0)
    corner = shapely.box(middle - 2, 58, middle + 1, 62).difference(shapely.box(middle, 61, middle + 1, 62))
    window = st.read_window(corner, (0, 1), crs=4326)
    expected = people[10:50, 10:40].sum() - people[10:20, 30:40].sum()
    assert total(path, window, bandwidth=bandwidth) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("bandwidth", ["cell", 3, 40])
def test_an_even_population_stays_even_up_to_a_coast_that_bounds_the_window(tmp_path, bandwidth):
    path = plain(tmp_path, np.where(WEST, 7, -1).astype("int16"), nodata=-1)
    land = st.Window(shapely.Polygon([(0, 0), (10, 0), (10, 20), (4.5, 9.2)]), (0, 1))
    people = read_raster(path, land, counts=True, bandwidth=bandwidth)
    np.testing.assert_allclose(people(*land.sample(500, random_state=0).T), 7, rtol=0.01)


def test_a_height_is_not_lowered_by_the_sea_beside_it(tmp_path):
    path = plain(tmp_path, np.where(WEST, 7, -1).astype("int16"), nodata=-1)
    assert read_raster(path, SQUARE, bandwidth=3)([9.5, 10.5], 10, 0) == pytest.approx(7)


def test_smoothing_scattered_densities_as_if_they_were_heights_gives_a_warning(tmp_path):
    values = np.full((20, 20), -1, "int16")
    values[2::4, 2::4] = 7
    with pytest.warns(st.DataWarning, match=r"9\.0 times as large.*with 0 in those cells.*counts=True"):
        read_raster(plain(tmp_path, values, nodata=-1), SQUARE, bandwidth="cell")
    mended = read_raster(plain(tmp_path, values.clip(0)), SQUARE, bandwidth="cell")
    assert people_in(mended, SQUARE) == pytest.approx(25 * 7, rel=0.1)


def test_the_largest_number_of_a_type_is_a_value_if_another_code_is_declared(tmp_path):
    path = plain(tmp_path, np.where(WEST, 3, 32767).astype("int16"), nodata=-1)
    assert read_raster(path, SQUARE)([5, 15], 10, 0).tolist() == [3, 32767]


@pytest.mark.parametrize(
    ("name", "content"),
    [("grid.tif.aux.xml", ""), ("grid.prj", rasterio.CRS.from_epsg(32630).to_wkt())],
    ids=["empty description", "prj with a planar window"],
)
def test_a_file_beside_the_raster_that_tells_nothing_of_use(tmp_path, name, content):
    write(tmp_path, content, name)
    assert total(plain(tmp_path, np.full((20, 20), 2, "uint8"))) == pytest.approx(800)


@pytest.mark.parametrize("resampling", ["nearest", "average", "mode"])
def test_overviews_are_not_used(tmp_path, monkeypatch, resampling):
    people = np.zeros((20, 20), "uint8")
    people[2::4, 2::4], people[1::4, 2::4] = 1, 2
    path = plain(tmp_path, people)
    with rasterio.open(path, "r+") as file:
        file.build_overviews([2, 4], Resampling[resampling])
    monkeypatch.setattr(rasters, "_MOST_CELLS", 25)
    assert total(path) == pytest.approx(75)
    assert (read_raster(path, SQUARE).values == 1).all()


@pytest.mark.parametrize(("dtype", "code"), [("int16", -99), ("uint16", 65535), ("float32", 3e38)])
def test_an_undeclared_code_is_taken_out_before_cells_are_merged(tmp_path, monkeypatch, dtype, code):
    monkeypatch.setattr(rasters, "_MOST_CELLS", 50)
    monkeypatch.setattr(tiffs, "_CELLS_AT_ONCE", 1)
    with pytest.warns(st.DataWarning, match="200 cells of grid.tif hold a value such as"):
        assert total(plain(tmp_path, np.where(WEST, 3, code).astype(dtype))) == pytest.approx(600, rel=0.01)


def about(band="", dataset=""):
    return f'<PAMDataset>{dataset}<PAMRasterBand band="1">{band}</PAMRasterBand></PAMDataset>'


@pytest.mark.parametrize(
    ("name", "band", "expected"),
    [
        ("grid.tif.aux.xml", "<NoDataValue>6.00000000000000E+04</NoDataValue>", 200 * 30),
        ("grid.tif.AUX.XML", "<NoDataValue>60000</NoDataValue><Scale>0.1</Scale>", 200 * 3),
        ("grid.tif.aux.xml", "<Description>Año</Description><Offset>2</Offset><Scale>1e-3</Scale>", 12_806),
    ],
)
def test_a_description_beside_the_file_is_used(tmp_path, name, band, expected):
    write(tmp_path, about(band).encode("latin-1"), name)
    assert total(plain(tmp_path, np.where(WEST, 30, 60_000).astype("uint16"))) == pytest.approx(expected)


@pytest.mark.parametrize(("internal", "nodata"), [(False, None), (False, 9), (True, 9)])
def test_a_mask_is_used_together_with_a_no_data_value(tmp_path, internal, nodata):
    values = np.full((20, 20), 3, "uint8")
    values[0] = 9
    path = plain(tmp_path, values, nodata=nodata)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal), rasterio.open(path, "r+") as file:
        file.write_mask(WEST)
    assert (tmp_path / "grid.tif.msk").exists() != internal
    assert total(path) == pytest.approx(190 * 3 + (0 if nodata else 90))


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("name", "beside"),
    [
        ("a b.tif", {"a b.tfw": "world", "a b.prj": "crs"}),
        ("A.TIF", {"A.TFW": "world", "A.TIF.aux.xml": "described crs"}),
        ("a.v2.tiff", {"a.v2.tiffw": "world", "a.v2.PRJ": "crs"}),
        ("a.tif", {"a.wld": "world with commas", "a.prj": "crs"}),
        ("a.tif", {"a.tif.aux.xml": "described place"}),
    ],
)
def test_a_place_that_is_given_beside_the_file(tmp_path, name, beside):
    path = geotiff(tmp_path, np.arange(400.0).reshape(20, 20), crs=None, transform=None, name=name)
    window = st.read_window(shapely.box(10, 59, 12, 61), (0, 1), crs=4326)
    with pytest.raises(ValueError, match="world file"):
        read_raster(path, window)
    wkt = rasterio.CRS.from_epsg(4326).to_wkt(version="WKT1_ESRI")
    texts = {
        "world": "0.1\r\n0\r\n0\r\n-0.1\r\n10.05\r\n60.95\r\n",
        "world with commas": "  0,1\n0\n0\n-1E-1\n10,05\n60,95",
        "crs": wkt,
        "described crs": about(dataset=f"<SRS>{wkt}</SRS>"),
        "described place": about(dataset=f"<SRS>{wkt}</SRS><GeoTransform>10,0.1,0,61,0,-0.1</GeoTransform>"),
    }
    for other, text in beside.items():
        write(tmp_path, texts[text], other)
    places = window.georeference.project([10.01, 11.99], [60.99, 59.01])
    assert read_raster(path, window)(*places, 0).tolist() == [0, 399]


def test_a_file_beside_the_raster_that_is_damaged_or_points_elsewhere_is_refused(tmp_path):
    other = plain(tmp_path, np.ones((20, 20), "uint8"), name="other.tif")
    path = plain(tmp_path, np.ones((20, 20), "uint8"))
    virtual = (
        '<VRTDataset rasterXSize="20" rasterYSize="20"><VRTRasterBand dataType="Byte" band="1"><SimpleSource>'
        f"<SourceFilename>{other}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
    )
    overview = f'<Metadata domain="overviews"><MDI key="OVERVIEW_FILE">{other}</MDI></Metadata>'
    for ending, content, message in (
        (".msk", virtual, "grid.tif.msk is not a TIFF"),
        (".msk", other.read_bytes(), "grid.tif.msk is not a mask"),
        (".aux.xml", about()[:-5], r"grid.tif.aux.xml is damaged"),
        (".aux.xml", about(dataset=overview), "names another file.*Remove grid.tif.aux.xml"),
    ):
        beside = write(tmp_path, content, f"grid.tif{ending}")
        with pytest.raises(ValueError, match=message):
            total(path)
        beside.unlink()


@pytest.mark.slow
@pytest.mark.parametrize("values", [[], ["--population-values", "density"]])
def test_independent_events_on_a_constrained_raster_show_no_interaction(tmp_path, capsys, values):
    # A town and 600 farms, on cells of 100 m. As in WorldPop's constrained rasters, empty land has no data.
    rng = np.random.default_rng(0)
    people = np.zeros((200, 200))
    people[tuple(rng.integers(0, 200, (2, 600)))] = rng.poisson(40, 600)
    people[60:100, 120:160] = rng.poisson(40, (40, 40))
    stored = np.where(people > 0, people * (100 if values else 1), -99999).astype("float32")
    path = geotiff(tmp_path, stored, (5e5, 402e4), 100, "EPSG:32630", nodata=-99999)
    cells = rng.choice(people.size, 1000, p=people.ravel() / people.sum())
    row, column = np.divmod(cells, 200) + rng.random((2, 1000))
    frame = pd.DataFrame({"x": 5e5 + 100 * column, "y": 402e4 - 100 * row, "t": rng.uniform(0, 365, 1000)})
    frame.to_csv(tmp_path / "cases.csv", index=False)
    box = write(tmp_path, shapely.to_geojson(shapely.box(5e5, 400e4, 52e4, 402e4)), "box.json")
    words = ["fit", tmp_path / "cases.csv", "--window", box, "--crs", "EPSG:32630", "--period", 0, 365]
    words += ["--scale", 0.5, 7, "--population", path, *values, "--save", tmp_path / "fit.json"]
    assert main(list(map(str, words))) == 0
    fit = st.load(tmp_path / "fit.json")
    errors = np.sqrt(np.diag(fit.vcov()))
    assert errors[1] < 0.2
    assert (np.abs(fit.coef_.to_numpy() - [np.log(1000 / people.sum() / 365), 0]) < 3 * errors).all()
