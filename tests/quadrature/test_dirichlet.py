import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as some
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull, HalfspaceIntersection, KDTree
from scipy.stats import chisquare

import stmai_bridge as st
from stmai_bridge import Window
from stmai_bridge.quadrature import dirichlet
from stmai_bridge.quadrature.dirichlet import dirichlet_dummies, dirichlet_volumes
from tests.trend.rscript import numbers_from_r

BOX = Window.box((0, 2), (0, 1), (0, 10))
L_SHAPE = shapely.Polygon([(0, 0), (2, 0), (2, 0.5), (1, 0.5), (1, 1), (0, 1)])
HOLED = Window(L_SHAPE - shapely.box(0.2, 0.2, 0.6, 0.4), (0, 10))
RING = shapely.Point(0, 0).buffer(1, quad_segs=200) - shapely.Point(0.2, 0).buffer(0.4)
ISLANDS = Window(RING | shapely.box(1.5, 0, 2, 0.3), (0, 10))


def centres(window, shape):
    low, high = window.bounds
    points = low + (np.indices(shape).reshape(3, -1).T + 0.5) * (high - low) / shape
    return points[window.contains(points)]


def volume_in_box(points, row, low, high):
    """One cell as an intersection of half-spaces, which needs no tessellation."""
    others = np.delete(points, row, axis=0)
    bisectors = np.column_stack([others - points[row], ((points[row] ** 2).sum() - (others**2).sum(1)) / 2])
    walls = np.vstack([np.column_stack([-np.eye(3), low]), np.column_stack([np.eye(3), -high])])
    return ConvexHull(HalfspaceIntersection(np.vstack([bisectors, walls]), points[row]).intersections).volume


def test_cells_in_a_box_are_intersections_of_half_spaces():
    points, stretch = np.vstack([BOX.sample(25, 0), centres(BOX, (4, 3, 3))]), np.array([1, 1, 0.2])
    expected = [volume_in_box(points * stretch, row, *BOX.bounds * stretch) for row in range(len(points))]
    assert_allclose(dirichlet_volumes(points, BOX, 0.2), np.array(expected) / 0.2, rtol=1e-9)


@pytest.mark.parametrize("window", [HOLED, ISLANDS])
def test_cells_in_a_polygon_hold_their_share_of_uniform_points(window):
    points, stretch = np.vstack([window.sample(40, 1), centres(window, (5, 4, 3))]), (1, 1, 0.1)
    nearest = KDTree(points * stretch).query(window.sample(40_000, 2) * stretch)[1]
    counts = np.bincount(nearest, minlength=len(points))

    def p_value(speed):
        return chisquare(counts, 40_000 * dirichlet_volumes(points, window, speed) / window.volume).pvalue

    assert p_value(0.1) > 0.001
    assert p_value(0.15) < 1e-6


@pytest.mark.slow
@given(
    some.sampled_from([BOX, HOLED, ISLANDS]),
    some.integers(1, 30),
    some.sampled_from([0, 0.001, 0.1, 10]),
    some.integers(0, 1000),
)
def test_weights_add_up_to_the_volume_even_with_ties_and_points_on_the_boundary(window, n, speed, seed):
    points = window.sample(n, seed)
    corners = shapely.get_coordinates(window.polygon)[:2]
    awkward = [points[:2], points[:2] + 1e-9, points[:2] + 1e-5, np.column_stack([corners, window.t])]
    points = np.vstack([points, points.round(1), *awkward, centres(window, (4, 4, 2))])
    weights = dirichlet_volumes(points[window.contains(points)], window, speed)
    assert weights.min() > 0
    assert weights.sum() == pytest.approx(window.volume, rel=1e-10)


def test_points_that_coincide_share_a_cell():
    points = np.array([[0.5, 0.5, 5], [0.5, 0.5, 5], [0.5, 0.5, 5 + 1e-10], [1.5, 0.5, 5]])
    assert_allclose(dirichlet_volumes(points, BOX, 1), [10 / 3, 10 / 3, 10 / 3, 10])


def test_weights_do_not_depend_on_the_units_or_the_origin():
    events, dummy, cell = HOLED.sample(30, 3), centres(HOLED, (8, 4, 5)), np.array([0.25, 0.25, 2])
    factor, shift = np.array([1000, 1000, 86_400]), np.array([4e5, 5e6, 1.7e9])
    polygon = shapely.transform(HOLED.polygon, lambda xy: xy * 1000 + shift[:2])
    moved = Window(polygon, np.array(HOLED.t) * 86_400 + shift[2])
    here = dirichlet_dummies(events, dummy, HOLED, cell)
    there = dirichlet_dummies(events * factor + shift, dummy * factor + shift, moved, cell * factor)
    assert_allclose(there.weights, here.weights * factor.prod(), rtol=1e-8)
    assert_allclose(there.event_weights, here.event_weights * factor.prod(), rtol=1e-8)


def test_a_step_of_the_grid_in_time_counts_as_a_step_in_space():
    events, dummy = BOX.sample(10, 4), centres(BOX, (2, 4, 5))
    weights = dirichlet_dummies(events, dummy, BOX, np.array([1, 0.25, 2])).event_weights
    assert_allclose(weights, dirichlet_volumes(np.vstack([events, dummy]), BOX, 0.5 / 2)[:10])


@pytest.mark.r
@pytest.mark.slow
def test_a_grid_of_one_layer_gives_the_weights_of_spatstat(tmp_path):
    events, dummy = HOLED.sample(60, 5), centres(HOLED, (14, 7, 1))
    dummy = dummy[shapely.contains_xy(HOLED.polygon, *dummy[:, :2].T)]
    outer, hole = (shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(HOLED.polygon))
    code = """library(spatstat.geom)
        W <- owin(poly = lapply(list(outer, hole), function(p) list(x = p[, 1], y = p[, 2])))
        planar <- function(p) ppp(p[, 1], p[, 2], window = W)
        dirichletWeights(quad(planar(events), planar(dummy)), exact = TRUE)"""
    areas = numbers_from_r(tmp_path, code, events=events, dummy=dummy, outer=outer, hole=hole)
    ours = dirichlet_dummies(events, dummy, HOLED, np.array([1 / 7, 1 / 7, 10]))
    # spatstat's tessellation rounds coordinates to six decimals.
    assert_allclose(np.concatenate([ours.event_weights, ours.weights]) / 10, areas, atol=1e-6, rtol=0)


def test_too_many_points_are_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(dirichlet, "MAX_POINTS", 9)
    with pytest.raises(ValueError, match="at most 9 events and dummy points, and there are 10"):
        dirichlet_volumes(BOX.sample(10, 0), BOX, 1)


@pytest.mark.filterwarnings("ignore::stmai_bridge.QuadratureWarning")
@pytest.mark.parametrize("dummy", [None, HOLED.sample(50, 7)])
def test_a_fit_uses_the_weights_and_keeps_them_when_saved(dummy, tmp_path):
    events = st.PointPattern(HOLED.sample(80, 6), HOLED)
    options = {"method": "berman-turner", "grid": (8, 4, 5), "dummy": dummy, "engine": "python"}
    fit = st.AreaInteractionEstimator([], weights="dirichlet", **options).fit(events)
    rows = fit.quadrature_
    assert_allclose(rows["weight"], dirichlet_volumes(rows[["x", "y", "t"]].to_numpy(), HOLED, 0.25 / 2))
    assert fit.intercept_ == pytest.approx(np.log(80 / HOLED.volume))
    fit.save(tmp_path / "fit.json")
    assert_allclose(st.load(tmp_path / "fit.json").quadrature_["weight"], rows["weight"])


@pytest.mark.parametrize(
    ("options", "words"),
    [({"weights": "dirichlet"}, "berman-turner"), ({"method": "berman-turner", "weights": "v"}, "not known")],
)
def test_weights_that_cannot_be_used_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        st.AreaInteractionEstimator([], engine="python", **options).fit(
            st.PointPattern(BOX.sample(9, 0), BOX)
        )
