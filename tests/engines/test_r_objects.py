import numpy as np
import pytest
import shapely

from stmai_bridge import AreaInteractionEstimator, DataWarning, PointPattern, Window
from stmai_bridge.engines import RUnavailableError, from_r, load_r_data, r_problem, to_owin, to_ppp
from stmai_bridge.geometry.georeference import Georeference

pytestmark = pytest.mark.r


@pytest.fixture(scope="module")
def r():
    assert r_problem() is None
    from rpy2.robjects import r

    r("suppressMessages(library(spatstat.geom))")
    return r


def lake_with_an_island():
    island = shapely.box(3, 3, 7, 7) - shapely.box(4, 4, 5, 5)
    return shapely.box(0, 0, 10, 10) - shapely.box(2, 2, 8, 8) | island | shapely.box(11, 0, 12, 1 / 3)


@pytest.mark.parametrize("polygon", [shapely.box(1e6, 0, 1e6 + 2, 1), lake_with_an_island()])
def test_a_pattern_comes_back_from_r_unchanged(r, polygon):
    window = Window(polygon, (2, 9), georeference=Georeference(length_unit="km"))
    events = PointPattern(window.sample(50, 0), window)
    ppp = to_ppp(events)
    assert r["area"](ppp)[0] == pytest.approx(window.area)
    assert r["is.rectangle"](to_owin(window))[0] == window.is_box
    assert all(r["inside.owin"](ppp, w=to_owin(window)))
    back = from_r(ppp)
    np.testing.assert_array_equal(back.coords, events.coords)
    assert (back.window, back.window.georeference) == (window, window.georeference)


def test_a_mask_becomes_the_union_of_its_pixels(r):
    r("set.seed(1); mask <- owin(c(1, 4), c(-1, 1), mask = matrix(runif(120) < 0.6, 10, 12))")
    window = from_r(r["mask"], t=(0, 1))
    points = Window.box((1, 4), (-1, 1), (0, 1)).sample(500, 0)
    x, y = (r["c"](*axis.tolist()) for axis in points.T[:2])
    np.testing.assert_array_equal(window.contains(points), list(r["inside.owin"](x, y, r["mask"])))


def test_an_image_is_a_covariate_with_the_values_that_spatstat_looks_up(r):
    r("image <- as.im(function(x, y) x + 10 * y, disc(1, c(3, 5)), dimyx = c(7, 11))")
    r("classes <- cut(image, 3)")
    r("set.seed(1); at <- list(x = runif(200, 2, 4), y = runif(200, 4, 6))")
    x, y = np.array(r("at$x")), np.array(r("at$y"))
    expected = np.array(r("lookup.im(image, at$x, at$y, naok = TRUE)"))
    assert 0 < np.isnan(expected).sum() < 100
    np.testing.assert_array_equal(from_r(r["image"])(x, y, 0 * x), expected)
    known = ~np.isnan(expected)
    labels = np.array(list(r("paste(lookup.im(classes, at$x, at$y, naok = TRUE))")))
    assert list(from_r(r["classes"])(x[known], y[known], 0 * x[known])) == list(labels[known])


def test_an_image_covers_the_edge_of_its_window_and_serves_in_a_fit(r):
    r("round <- disc(1); image <- as.im(function(x, y) 2 + x, round, dimyx = 10)")
    window = from_r(r["round"], t=(0, 1))
    events = PointPattern(window.sample(300, 0), window)
    assert np.isnan(from_r(r["image"])(*events.coords.T)).any()
    covariates = {"z": from_r(r["image"], window=window)}
    fit = AreaInteractionEstimator([], "z", covariates=covariates, engine="python").fit(events)
    assert len(fit.events_) == 300
    np.testing.assert_allclose(fit.quadrature_["z"], 2 + fit.quadrature_["x"], atol=0.3)


def test_a_tessellation_becomes_zones(r):
    zones = from_r(r("tess(xgrid = c(0, 1, 4), ygrid = c(0, 2), marks = data.frame(people = c(5, 7)))"))
    assert list(zones.areas) == [2, 6]
    assert list(zones.attributes["people"]) == [5, 7]


def test_dates_count_days_and_the_last_day_is_included(r):
    ppp = r("ppp(c(.1, .2), c(.3, .4), marks = as.Date(c('2020-03-01', '2020-03-31')))")
    events = from_r(ppp, t=("2020-02-28", "2020-03-31"))
    assert (list(events.coords[:, 2]), events.window.t) == ([2, 32], (0, 33))
    assert str(events.window.georeference.to_dates(2)).startswith("2020-03-01")
    with pytest.raises(ValueError, match="both be dates"):
        from_r(ppp, t=(0, 1e5))


def test_a_data_frame_keeps_its_types_and_gaps(r):
    frame = from_r(
        r("""data.frame(n = 1:2, gap = c(1L, NA), `a b` = c("é", NA), f = factor(c(NA, "z")),
                        day = as.Date(c("2001-02-03", NA)), check.names = FALSE)""")
    )
    assert frame.isna().sum().to_dict() == {"n": 0, "gap": 1, "a b": 1, "f": 1, "day": 1}
    assert (frame["n"].dtype.kind, frame["a b"][0], frame["f"][1], frame["day"][0].day) == ("i", "é", "z", 3)


def test_fmd_loads_in_one_call():
    cases = load_r_data("sparr::fmd$cases", t=(0, 250))
    assert (len(cases), cases.window.t) == (410, (0, 250))
    with pytest.warns(DataWarning, match="No period"):
        both = load_r_data("sparr::fmd")
    assert both["cases"].window.t == (20, 220)
    assert both["controls"].shape == (1866, 2)


def test_imdepi_loads_with_its_districts():
    cases, districts = load_r_data("surveillance::imdepi"), load_r_data("surveillance::districtsD")
    assert (len(cases), len(cases.window.polygon.geoms), cases.window.t) == (636, 5, (0, 2557))
    assert cases.window.georeference.length_unit == "km"
    density = load_r_data("surveillance::imdepi$stgrid").groupby("tile", observed=True)["popdensity"].first()
    census = districts.attributes.set_index("KEY")
    np.testing.assert_allclose(census["POPULATION"] / census["AREA"], density[census.index])
    assert districts.areas.sum() == pytest.approx(cases.window.area, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "error", "message"),
    [
        ("fmd", ValueError, "sparr::fmd"),
        ("sparr::fmd; q()", ValueError, "does not name"),
        ("sparr::fdm", ValueError, "It has: burk, fmd"),
        ("sparr::fmd$q()", ValueError, "cases, controls"),
        ("not.there::fmd", RUnavailableError, "install.packages"),
        ("spatstat.data::copper$Lines", ValueError, "class psp"),
    ],
)
def test_a_wrong_name_says_what_there_is(name, error, message):
    with pytest.raises(error, match=message):
        load_r_data(name)
