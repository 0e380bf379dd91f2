"""Finding the step to which records were rounded, and undoing it."""

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as some
from pyproj import Geod
from scipy import stats

import stmai_bridge as st
from stmai_bridge.geometry.cautions import BelowPrecision, SharedPlaces, rounding_cautions
from stmai_bridge.geometry.jittering import spread_over_cells
from stmai_bridge.geometry.pattern import pattern_of
from stmai_bridge.geometry.precision import precision_of

pytestmark = pytest.mark.filterwarnings("ignore::stmai_bridge.errors.DataWarning")
CUBE = st.Window.box((0, 1), (0, 1), (0, 1))


def rounded(steps, n=400, seed=0, rule=np.rint):
    coords = CUBE.sample(n, seed)
    for axis in np.flatnonzero(steps):
        coords[:, axis] = rule(coords[:, axis] / steps[axis]) * steps[axis]
    return pattern_of(coords, CUBE)


def read(lon, lat, dates, **options):
    return st.read_events(pd.DataFrame({"lon": lon, "lat": lat, "date": dates}), verbose=False, **options)


def degrees_and_moments(n=400, west=10):
    lon, lat, t = CUBE.sample(n, 1).T
    return (
        west + lon / 2,
        50 + lat / 2,
        np.datetime64("2019-01-01") + (t * 730 * 86_400).astype("timedelta64[s]"),
    )


@given(some.integers(8, 60), some.integers(8, 60), some.floats(1e-3, 1e3), some.floats(-1e3, 1e3))
def test_any_lattice_is_found_in_any_unit(across, along, unit, shift):
    window = st.Window.box(*[(shift * unit, (shift + 1) * unit)] * 3)
    coords = (rounded([1 / across, 1 / across, 1 / along]).coords + shift) * unit
    precision = precision_of(pattern_of(coords, window))
    assert precision.usual == pytest.approx(precision.coarsest)
    assert precision.usual == pytest.approx((unit / across, unit / along))


def test_exact_coordinates_show_no_rounding():
    patterns = [rounded([0, 0, 0], n, seed) for n in (0, 3, 10, 30, 1000) for seed in range(20)]
    assert {precision_of(events).coarsest for events in patterns} == {(0, 0)}


@pytest.mark.parametrize("west", [10, 179.8])
@pytest.mark.parametrize(("step", "centre", "decimals"), [(0.01, 0, 2), (0.05, 0.025, 3), (1 / 60, 0, 4)])
def test_degrees_are_found_through_the_projection(west, step, centre, decimals):
    lon, lat, dates = degrees_and_moments(west=west)
    lon, lat = ((np.rint(values / step) * step + centre).round(decimals) for values in (lon, lat))
    side = Geod(ellps="WGS84").inv(10, 50.25, 10, 50.25 + step)[2] / 1000
    assert precision_of(read((lon + 180) % 360 - 180, lat, dates)).usual[0] == pytest.approx(side, rel=0.01)


@pytest.mark.parametrize(("code", "days"), [("h", 1 / 24), ("D", 1), ("W", 7), ("M", 31)])
def test_calendar_steps(code, days):
    lon, lat, dates = degrees_and_moments()
    events = read(
        lon,
        lat,
        dates.astype(f"datetime64[{code}]").astype("datetime64[s]"),
        period=("2018-12-01", "2021-01-31"),
    )
    precision = precision_of(events)
    assert precision.coarsest[1] == pytest.approx(days)
    spread = spread_over_cells(events, precision, places=False, times=True, random_state=0)
    assert (
        spread.to_frame()["date"].to_numpy().astype(f"datetime64[{code}]")
        == dates.astype(f"datetime64[{code}]")
    ).mean() > 0.99
    assert precision_of(spread).coarsest[1] == 0


def test_only_the_coarse_rows_of_a_mixed_file_are_coarse():
    lon, lat, dates = degrees_and_moments()
    coarse = np.arange(400) < 120
    lon, lat = (np.where(coarse, values.round(1), values.round(5)) for values in (lon, lat))
    precision = precision_of(read(lon, lat, np.where(coarse, dates.astype("datetime64[D]"), dates)))
    for is_coarse in (precision.distances > 10, np.isclose(precision.lags, 1)):
        assert is_coarse[coarse].all()
        assert is_coarse[~coarse].mean() < 0.01  # an exact value can be a round one by chance


@pytest.mark.parametrize("rule", [np.rint, np.floor, np.ceil, lambda values: np.floor(values) + 0.5])
def test_spreading_restores_a_uniform_pattern_whichever_way_it_was_rounded(rule):
    events = rounded([0.1, 0.1, 0.125], n=5000, rule=rule)
    spread = spread_over_cells(events, precision_of(events), places=True, times=True, random_state=1)
    assert (np.abs(spread.coords - events.coords) <= np.add([0.1, 0.1, 0.125], 1e-12)).all()
    assert min(stats.kstest(values, "uniform").pvalue for values in spread.coords.T) > 0.001
    assert max(stats.kstest(values, "uniform").pvalue for values in events.coords.T) < 1e-6


def test_spread_events_stay_in_a_polygon():
    window = st.Window(shapely.Point(0.5, 0.5).buffer(0.5), (0, 1))
    coords = rounded([0.1, 0.1, 0]).coords
    events = pattern_of(coords[window.contains(coords)], window)
    spread = spread_over_cells(events, precision_of(events), places=True, times=False, random_state=0)
    assert window.contains(spread.coords).all()
    assert len(np.unique(spread.coords[:, 0])) == len(events)


@pytest.mark.parametrize(
    ("steps", "size", "kinds"),
    [
        ([0, 0, 0.1], (0.1, 0.05), [BelowPrecision]),
        ([0, 0, 0.1], (0.01, 0.1), []),
        ([0.01, 0.01, 0], (0.005, 0.1), [BelowPrecision]),
        ([0.1, 0.1, 0], (0.2, 0.1), [SharedPlaces]),
    ],
)
def test_cautions(steps, size, kinds):
    assert list(map(type, rounding_cautions(rounded(steps), [size, (0.3, 0.3)]))) == kinds


def test_a_fit_points_shared_addresses_to_the_permutation_likelihood():
    coords = CUBE.sample(200, 0)
    coords[:, :2] = coords[np.arange(200) % 40, :2]
    events = pattern_of(coords, CUBE)
    assert precision_of(events).coarsest == (0, 0)
    (caution,) = rounding_cautions(events, [(0.05, 0.05)], permutation=True)
    assert "no false interaction" in caution and "too close to 0" in caution
    with pytest.warns(st.DataWarning, match='200 of the 200 events .* method="permutation"'):
        st.AreaInteractionEstimator([(0.05, 0.05)], engine="python").fit(events)


def test_a_fit_below_the_precision_warns():
    with pytest.warns(st.DataWarning, match="Times are rounded to 0.1 time units, .* more than .* 0.05"):
        st.AreaInteractionEstimator([(0.1, 0.05)], engine="python").fit(rounded([0, 0, 0.1], 200))
