import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as some
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from stmai_bridge import DataWarning, StmaiWarning, Window
from stmai_bridge.trend import Zones, kernel_density, population_density
from stmai_bridge.trend.covariates.pixels import Pixels
from tests.trend.rscript import numbers_from_shared_r

BOX = Window.box((0, 4), (0, 3), (0, 1))
AT = BOX.sample(300, 0)
HALVES = Zones([shapely.box(0, 0, 1, 3), shapely.box(1, 0, 4, 3)], {"people": [300_000, 90_000]})


def mass_between(low, high, centre, bandwidth):
    return norm.cdf(high, centre, bandwidth) - norm.cdf(low, centre, bandwidth)


@given(some.integers(0, 9999), some.sampled_from([0.25, 0.37, 1.0]))
def test_pixel_means_are_those_of_polygon_clipping(seed, side):
    rng = np.random.default_rng(seed)
    hulls = shapely.convex_hull(shapely.multipoints(rng.random((2, 6, 2)) * 3))
    polygons = np.array(
        [hulls[0].difference(hulls[0].centroid.buffer(0.1)), hulls[1], shapely.box(0, 0, 2, 1)]
    )
    heights = rng.random(3)
    pixels = Pixels.around(shapely.box(0, 0, 3, 3), side)
    x, y = pixels.corner[:, None, None] + side * np.array(np.meshgrid(range(pixels.nx), range(pixels.ny)))
    cells = shapely.box(x, y, x + side, y + side)
    expected = shapely.area(shapely.intersection(cells[..., None], polygons)) @ heights / side**2
    assert_allclose(pixels.average_polygons(polygons, heights), expected, atol=1e-10)


def test_kernel_density_matches_the_closed_form_on_a_box():
    points, weights = BOX.sample(200, 1)[:, :2], np.random.default_rng(2).random(200)
    x, y, t = AT.T
    kernels = norm.pdf(x[:, None], points[:, 0], 0.3) * norm.pdf(y[:, None], points[:, 1], 0.3)
    expected = kernels @ weights / (mass_between(0, 4, x, 0.3) * mass_between(0, 3, y, 0.3))
    assert_allclose(
        kernel_density(points, BOX, bandwidth=0.3, weights=weights)(x, y, t), expected, rtol=0.005
    )


@pytest.mark.r
def test_kernel_density_and_its_bandwidth_agree_with_spatstat_on_the_cumbrian_farms():
    from stmai_bridge.engines import load_r_data

    window = load_r_data("sparr::fmd$cases", t=(0, 250)).window
    ours = kernel_density(load_r_data("sparr::fmd$controls"), window)
    code = """
        data(fmd, package = "sparr", envir = environment())
        sigma <- spatstat.explore::bw.scott.iso(fmd$controls)
        image <- as.data.frame(spatstat.explore::density.ppp(fmd$controls, sigma, dimyx = 512))
        c(sigma, t(image[seq(1, nrow(image), by = 53), ]))
    """
    bandwidth, *rows = numbers_from_shared_r(code)
    x, y, theirs = np.reshape(rows, (-1, 3)).T
    assert ours.bandwidth == pytest.approx(bandwidth, rel=1e-9)
    # spatstat moves each point to the centre of its pixel, which is worth about this much.
    assert_allclose(ours(x, y, 0), theirs, rtol=0.01)


def test_smooth_population_matches_the_closed_form():
    x, y, t = AT.T
    west, east = mass_between(0, 1, x, 0.2), mass_between(1, 4, x, 0.2)
    expected = (100_000 * west + 10_000 * east) / (west + east)
    assert_allclose(population_density(HALVES, "people", BOX, bandwidth=0.2)(x, y, t), expected, rtol=0.005)


def test_scatter_is_the_smooth_surface_with_poisson_noise_and_is_seeded():
    smooth = population_density(HALVES, "people", BOX, bandwidth=0.1)(*AT.T)
    first, again, other = (
        population_density(HALVES, "people", BOX, method="scatter", bandwidth=0.1, random_state=seed)(*AT.T)
        for seed in (0, 0, 1)
    )
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    z = (first - smooth) / np.sqrt(smooth / (4 * np.pi * 0.1**2))
    # The box holds about 100 independent kernels, so the mean has a standard error of 0.1.
    assert abs(z.mean()) < 0.35
    assert 0.75 < z.std() < 1.35


@pytest.mark.parametrize("method", ["smooth", "zones"])
def test_even_population_stays_even_up_to_a_ragged_edge_and_is_missing_beyond(method):
    disc = shapely.Point(2, 1.5).buffer(1.4).difference(shapely.Point(2, 1.5).buffer(0.3))
    zones = Zones(shapely.intersection(HALVES.polygons, disc))
    density = population_density(zones, 50 * zones.areas, BOX, method=method)
    assert_allclose(density(*Window(disc, (0, 1)).sample(500, 0).T), 50)
    assert np.isnan(density([0.1, 2], [0.1, 1.5], 0)).all()


def test_a_zone_cut_by_the_window_keeps_its_density_and_one_without_a_count_is_missing():
    assert_allclose(
        population_density(HALVES, "people", Window.box((1, 2), (0, 1), (0, 1)))(1.01, 0.5, 0), 1e4
    )
    assert_allclose(population_density(HALVES, [None, 90], BOX)([0.5, 1.1], 1, 0), [np.nan, 10])


def test_shifting_and_rescaling_change_only_the_units():
    def move(xy):
        return 1000 * xy + 4e6

    zones = Zones(shapely.transform(HALVES.polygons, move), HALVES.attributes)
    moved = population_density(zones, "people", Window(zones.union(), (0, 1)))
    assert_allclose(1e6 * moved(*move(AT).T), population_density(HALVES, "people", BOX)(*AT.T), rtol=1e-6)


def test_doubtful_input_is_warned_of():
    with pytest.warns(DataWarning, match="1 of the 2 control points.*rows 1"):
        kernel_density([(1, 1), (9, 9)], BOX, bandwidth=1)
    with pytest.warns(DataWarning, match="overlap"):
        population_density(Zones([BOX.polygon, *HALVES.polygons]), [3, 2, 1], BOX)
    with pytest.warns(StmaiWarning, match="finest pixel"):
        kernel_density([(1, 1)], BOX, bandwidth=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: population_density(HALVES, [5, -999], BOX), "rows 1 .* negative"),
        (lambda: population_density(HALVES, ["1,200", "300"], BOX), "text"),
        (lambda: population_density(HALVES, [0, 0], BOX), "No zone with residents"),
        (lambda: population_density(HALVES, "people", Window.box((8, 9), (8, 9), (0, 1))), "coordinates"),
        (lambda: population_density(HALVES, "people", BOX, method="kde"), "Choose from"),
        (lambda: population_density(HALVES, "people", BOX, bandwidth=0), "positive"),
        (lambda: population_density(HALVES, "people", BOX, method="zones", bandwidth=1), "does not smooth"),
        (lambda: population_density(HALVES, [1e9, 1], BOX, method="scatter"), "at most"),
        (lambda: kernel_density([(9, 9)], BOX), "No control point"),
        (lambda: kernel_density([(1, 1), (1, 2)], BOX), "give a bandwidth"),
        (lambda: kernel_density([(1, 1)], BOX, weights=[1, 2]), "one for each point"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
