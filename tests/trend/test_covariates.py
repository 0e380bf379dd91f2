import json
import pickle

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as some
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RegularGridInterpolator

from stmai_bridge import PointPattern, Window
from stmai_bridge.geometry.georeference import Georeference
from stmai_bridge.trend import DistanceTo, Raster, TimeSeries, Zones, ZoneValues, fit_season, kernel_density
from stmai_bridge.trend.covariates.base import function_from_data, function_to_data

CUBE = Window.box((0, 1), (0, 1), (0, 1))
POINTS = CUBE.sample(400, 0)
RING = shapely.box(0, 0, 0.6, 1).difference(shapely.box(0.2, 0.2, 0.4, 0.4))
ISLANDS = shapely.MultiPolygon([shapely.box(0.6, 0, 1, 0.3), shapely.box(0.6, 0.5, 1, 1)])
ZONES = Zones([RING, ISLANDS], {"income": [3.5, 7], "use": ["town", None]})
IN_UTM = Window(
    shapely.box(720, 4368, 730, 4378),
    (0, 52),
    georeference=Georeference(crs="EPSG:32630", length_unit="km", time_origin="2013-01-07", time_unit="week"),
)


@pytest.mark.parametrize(
    "covariate",
    [
        Raster([[1, np.nan], [3, 4]], x=(0, 1), y=(0, 0.8), interpolate=True),
        Raster([[["a", None]], [["b", "a"]]], x=(0, 1), y=(0, 1), t=(0, 1)),
        ZoneValues(ZONES, "income"),
        ZoneValues(ZONES, "use"),
        TimeSeries([0.5, 0.1, 0.3], [1, None, 2]),
        TimeSeries([0, 0.5], pd.Categorical([2, 1], [2, 1])),
        DistanceTo([(0, 0), (2, 0.5)]),
        2 * kernel_density(POINTS[:, :2], CUBE) * fit_season(PointPattern(POINTS, CUBE), period=1, step=0.05),
    ],
    ids=repr,
)
def test_every_covariate_survives_json_and_pickle_and_keeps_its_bound(covariate):
    values = covariate(*POINTS.T)
    saved = function_from_data(json.loads(json.dumps(function_to_data(covariate), allow_nan=False)))
    for copy in (saved, pickle.loads(pickle.dumps(covariate))):
        pd.testing.assert_series_equal(pd.Series(copy(*POINTS.T)), pd.Series(values), check_exact=True)
        assert repr(copy) == repr(covariate)
    assert len(covariate([], [], [])) == 0
    assert covariate(np.zeros((2, 3)), 0.5, 0.5).shape == (2, 3)
    if covariate._largest() is not None:
        assert np.nanmax(values) <= covariate._largest()


@given(some.integers(0, 999), some.integers(2, 5), some.integers(2, 5), some.booleans())
def test_raster_agrees_with_scipy(seed, nx, ny, interpolate):
    values = np.random.default_rng(seed).normal(size=(3, ny, nx))
    centres = [(np.arange(size) + 0.5) / size for size in values.shape]
    reference = RegularGridInterpolator(centres, values, method="linear" if interpolate else "nearest")
    within_centres = np.clip(POINTS[:, ::-1], [c[0] for c in centres], [c[-1] for c in centres])
    raster = Raster(values, x=(0, 1), y=(0, 1), t=(0, 1), interpolate=interpolate)
    assert_allclose(raster(*POINTS.T), reference(within_centres), atol=1e-12)


def test_raster_includes_its_edges_and_missing_cells_do_not_spread():
    raster = Raster(np.ma.masked_equal([[5, -999]], -999), x=(0, 2), y=(0, 1), interpolate=True)
    assert_array_equal(raster([0, 0.99, 1.01, -0.01, np.nan], 1, 0), [5, 5, np.nan, np.nan, np.nan])


def test_zones_respect_holes_parts_and_borders():
    x, y = [0.1, 0.3, 0.8, 0.8, 0.8, 0.6], [0.1, 0.3, 0.1, 0.4, 0.9, 0.1]
    assert_array_equal(ZoneValues(ZONES, "income")(x, y, 0), [3.5, np.nan, 7, np.nan, 7, 3.5])
    assert ZoneValues(ZONES, "use")(x, y, 0).isna().tolist() == [False, True, True, True, True, False]


def test_time_series_steps_and_lines():
    times = [-0.1, 0, 0.5, 1, 3, 3.1]
    assert_array_equal(TimeSeries([2, 0, 1], [9, 1, 3])(0, 0, times), [np.nan, 1, 1, 3, 9, np.nan])
    joined = TimeSeries([2, 0, 1], [9, 1, 3], interpolate=True)
    assert_array_equal(joined(0, 0, times), [np.nan, 1, 2, 3, np.nan, np.nan])


def test_distance_is_to_the_nearest():
    places = CUBE.sample(20, 1)[:, :2]
    expected = np.linalg.norm(POINTS[:, None, :2] - places, axis=2).min(axis=1)
    assert_allclose(DistanceTo(pd.DataFrame(places, columns=["x", "y"]))(*POINTS.T), expected)


def test_dates_and_degrees_are_converted_to_the_window():
    rain = TimeSeries(pd.date_range("2013-01-07", periods=3, freq="7D"), [4, 5, 6], window=IN_UTM)
    assert rain(0, 0, [0.9, 1, 2.5]).tolist() == [4, 5, 6]

    lon, lat = pyproj.Transformer.from_crs(32630, 4326, always_xy=True).transform(725_000, 4_373_000)
    assert DistanceTo([(lon, lat)], crs="EPSG:4326", window=IN_UTM)(728, 4377, 0) == pytest.approx(5)
    raster = Raster([[1, 2]], x=(lon - 1, lon + 1), y=(lat - 1, lat + 1), crs="EPSG:4326", window=IN_UTM)
    for copy in (raster, function_from_data(json.loads(json.dumps(function_to_data(raster))))):
        assert copy([724.9, 725.1], 4373, 0).tolist() == [1, 2]
    farms = kernel_density([(lon, lat)], IN_UTM, bandwidth=1, crs="EPSG:4326")
    assert farms(725, 4373, 0) == pytest.approx(1 / (2 * np.pi), rel=0.02)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Raster([1, 2], x=(0, 1), y=(0, 1)), "shape"),
        (lambda: Raster([[1]], x=(1, 0), y=(0, 1)), "smaller first"),
        (lambda: Raster([[np.inf]], x=(0, 1), y=(0, 1)), "infinite"),
        (lambda: Raster([["a", 1]], x=(0, 1), y=(0, 1)), "numbers alone"),
        (lambda: Raster([["a"]], x=(0, 1), y=(0, 1), interpolate=True), "cannot be interpolated"),
        (lambda: ZoneValues(ZONES, "Income"), "they have 'income', 'use'"),
        (lambda: ZoneValues(ZONES, [1, 2, 3]), "2 zones and 3 values"),
        (lambda: Zones([RING, shapely.Point(0, 0)]), r"Zones 1 .* not polygons"),
        (lambda: Zones([shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])]), "Self-intersection"),
        (lambda: Zones([RING], {"a": [1, 2]}), "2 rows"),
        (lambda: Zones([]), "no zones"),
        (lambda: TimeSeries([0, 1, 1], [1, 2, 3]), "1.0 are repeated"),
        (lambda: TimeSeries([0, np.nan], [1, 2]), "rows 1"),
        (lambda: TimeSeries([0, 1], [1]), "2 times and 1 values"),
        (lambda: TimeSeries(pd.date_range("2013-01-07", periods=2), [1, 2]), "window=events.window"),
        (lambda: DistanceTo([]), "at least one"),
        (lambda: DistanceTo([(0, 0), (np.nan, 0)]), "rows 1"),
        (lambda: DistanceTo([(0, 0)], crs="EPSG:4326"), "go together"),
        (lambda: DistanceTo([(0, 0)], crs="EPSG:4326", window=CUBE), "no CRS"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
