"""GeoTIFF files as population and as covariates."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pyproj import Geod

import stmai_bridge as st
from stmai_bridge.cli import main
from stmai_bridge.io import read_raster
from stmai_bridge.io.space import rasters
from stmai_bridge.trend.covariates.base import function_from_data, function_to_data
from tests.io.helpers import write
from tests.io.tiffs import geotiff

pytestmark = pytest.mark.filterwarnings("error::stmai_bridge.errors.StmaiWarning")
WINDOW = st.read_window(shapely.box(10, 58, 12, 62), (0, 1), crs=4326)
NUMBERED = np.arange(100 * 100.0).reshape(100, 100)


def at(raster, lon, lat, window=WINDOW):
    return raster(*window.georeference.project(lon, lat), 0)


def test_only_the_cells_near_the_window_are_read_and_each_is_in_its_place(tmp_path):
    raster = read_raster(geotiff(tmp_path, NUMBERED, name="a!b c.tif"), WINDOW)
    assert raster.values.size < 0.16 * NUMBERED.size
    assert at(raster, [10.05, 11.95], [61.95, 58.05]).tolist() == [NUMBERED[30, 50], NUMBERED[69, 69]]


def test_rows_may_run_from_the_south(tmp_path):
    path = geotiff(tmp_path, NUMBERED[::-1], transform=rasterio.Affine(0.1, 0, 5, 0, 0.1, 55))
    assert at(read_raster(path, WINDOW), 10.05, 61.95) == NUMBERED[30, 50]


def test_counts_are_divided_by_the_area_of_their_cell_on_the_earth(tmp_path):
    people = read_raster(geotiff(tmp_path, np.full((100, 100), 500.0)), WINDOW, counts=True)
    for lat in (58, 61.9):
        area = Geod(ellps="WGS84").geometry_area_perimeter(shapely.box(11, lat, 11.1, lat + 0.1))[0] / 1e6
        assert at(people, 11.05, lat + 0.05) == pytest.approx(500 / area, rel=1e-3)


def test_a_grid_in_another_projection(tmp_path):
    # Mollweide's projection keeps areas, so each cell is 100 km².
    path = geotiff(tmp_path, np.full((99, 99), 300, "int16"), (2e5, 73e5), 1e4, "ESRI:54009")
    assert at(read_raster(path, WINDOW, counts=True), 11, 60) == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize(("code", "nodata"), [(-200, -200), (np.nan, None), (-9999, None), (-3.4e38, None)])
def test_cells_with_no_data_are_missing(tmp_path, code, nodata):
    values = np.where(np.arange(100) < 60, code, NUMBERED).astype("float32")
    with pytest.warns(st.DataWarning) as caught:
        raster = read_raster(geotiff(tmp_path, values, nodata=nodata), WINDOW)
    assert "no data for about" in str(caught[-1].message)
    assert np.isnan(at(raster, [10.5, 11.5], [60, 60])).tolist() == [True, False]


def test_smoothing_spreads_a_cell_as_a_gaussian_does(tmp_path):
    values = np.zeros((100, 100))
    values[50, 60] = 1000
    people = read_raster(geotiff(tmp_path, values), WINDOW, counts=True, bandwidth=20)
    assert at(people, 11.05, 59.95) == pytest.approx(1000 / (2 * np.pi * 20**2), rel=0.01)


def test_a_very_fine_grid_is_averaged(tmp_path, monkeypatch):
    path = geotiff(tmp_path, np.full((100, 100), 500.0))
    exact = at(read_raster(path, WINDOW, counts=True), 11, 60)
    monkeypatch.setattr(rasters, "_MOST_CELLS", 400)
    with pytest.warns(st.DataWarning, match="blocks of 2 by 2"):
        assert at(read_raster(path, WINDOW, counts=True), 11, 60) == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("west", [-180, 0])
@pytest.mark.parametrize("middle", [0, 180, -70])
def test_a_global_grid_however_it_counts_longitude(tmp_path, west, middle):
    longitudes = np.tile((west + np.arange(360) + 0.5) % 360, (180, 1))
    window = st.read_window(shapely.box(middle - 2, 40, middle + 2, 42), (0, 1), crs=4326)
    raster = read_raster(geotiff(tmp_path, longitudes, (west, 90), 1), window)
    again = function_from_data(json.loads(json.dumps(function_to_data(raster))))
    lon = middle + np.array([-1.5, 1.5])
    assert at(raster, lon, 41, window).tolist() == at(again, lon, 41, window).tolist() == (lon % 360).tolist()


def test_bad_rasters(tmp_path, monkeypatch):
    plain = st.Window.box((0, 1), (0, 1), (0, 1))
    for path, window, message in (
        (geotiff(tmp_path, NUMBERED, (50, 20), name="a"), WINDOW, "does not meet the window"),
        (geotiff(tmp_path, NUMBERED, crs=None, name="b"), WINDOW, "names no CRS"),
        (geotiff(tmp_path, NUMBERED, name="c"), plain, "the events have no CRS"),
        (geotiff(tmp_path, [NUMBERED] * 2, name="d"), WINDOW, "has 2 bands"),
        (
            geotiff(tmp_path, NUMBERED, transform=rasterio.Affine(1, 1, 5, 1, -1, 65), name="e"),
            WINDOW,
            "rotated",
        ),
        (geotiff(tmp_path, NUMBERED * 0, nodata=0, name="f"), WINDOW, "no data in the window"),
        (write(tmp_path, (tmp_path / "c").read_bytes()[:900], "g"), WINDOW, "damaged"),
        (write(tmp_path, "<VRTDataset/>"), WINDOW, "not a GeoTIFF"),
    ):
        with pytest.raises(ValueError, match=message):
            read_raster(path, window)
    assert at(read_raster(tmp_path / "d", WINDOW, band=2), 10.05, 61.95) == NUMBERED[30, 50]
    assert at(read_raster(tmp_path / "b", WINDOW, crs=4326), 10.05, 61.95) == NUMBERED[30, 50]
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(ValueError, match="pip install rasterio"):
        read_raster(tmp_path / "c", WINDOW)


@pytest.mark.slow
def test_the_command_line_recovers_the_rate_per_person_and_a_covariates_effect(tmp_path, capsys):
    rng = np.random.default_rng(0)
    people, height = rng.uniform(100, 900, (10, 10)), rng.normal(size=(10, 10))
    rows, columns = np.divmod(
        np.repeat(range(100), rng.poisson(0.02 * people * np.exp(0.5 * height)).ravel()), 10
    )
    lon, lat, t = rng.random((3, len(rows)))
    frame = pd.DataFrame({"lon": 10 + (columns + lon) / 10, "lat": 61 - (rows + lat) / 10, "t": t})
    frame.to_csv(tmp_path / "cases.csv")
    box = write(tmp_path, shapely.to_geojson(shapely.box(10, 60, 11, 61)), "box.json")
    words = [
        "fit",
        tmp_path / "cases.csv",
        "--window",
        box,
        "--period",
        0,
        1,
        "--poisson",
        "--engine",
        "python",
    ]
    words += ["--population", geotiff(tmp_path, people, (10, 61)), "--population-method", "zones", "--json"]
    words += [
        "--trend",
        "height",
        "--covariate",
        f"height={geotiff(tmp_path, height, (10, 61), name='h.tif')}",
    ]
    assert main([*map(str, words), "--save", str(tmp_path / "fit.json")]) == 0
    assert "people per cell" in capsys.readouterr().err
    fit = st.load(tmp_path / "fit.json")
    errors = (fit.coef_.to_numpy() - [np.log(0.02), 0.5]) / np.sqrt(np.diag(fit.vcov()))
    assert np.abs(errors).max() < 3
    for extra in (["--population-column", "n"], ["--bandwidth", "2"], ["--covariate", "income"]):
        assert main([*map(str, words), *extra]) != 0
