import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as some

import stmai_bridge as st
from stmai_bridge.fitting.fitted import fit_of
from stmai_bridge.fitting.options import Options
from stmai_bridge.fitting.pseudo.dummy_points import place_points
from stmai_bridge.geometry.scales import as_scales
from stmai_bridge.interactions import Area
from stmai_bridge.quadrature import adaptive
from stmai_bridge.quadrature.curve import BITS
from tests.fitting.helpers import CUBE, HOLED, clumped, uniform


def draw(coords, window, scales, number, seed=0, **options):
    rng = np.random.default_rng(seed)
    return adaptive.adaptive_dummies(
        coords, window, as_scales(scales), number, rng, cut_by_region=True, **options
    )


@pytest.mark.parametrize("window", [CUBE, HOLED])
@pytest.mark.parametrize("in_columns", [False, True])
def test_the_weights_integrate_without_bias(window, in_columns):
    events, centre = clumped(window), window.polygon.centroid
    scales = [(0.01, 1), (0.03, 1)] if in_columns else [(0.01, 0.01), (0.03, 0.02)]
    draws = [draw(events.coords, window, scales, 3000, seed, in_columns=in_columns) for seed in range(30)]
    moments = np.array([d.weights @ np.column_stack([np.ones(len(d.points)), d.points]) for d in draws])
    exact = window.volume * np.array([1, centre.x, centre.y, 0.5])
    assert (np.abs(moments.mean(axis=0) - exact) < 4 * moments.std(axis=0) / np.sqrt(30) + 1e-12).all()
    assert window.contains(draws[0].points).all()


@given(some.integers(0, 1000), some.integers(1, 60))
def test_an_event_has_the_leaf_of_the_tree_grown_without_it(seed, n):
    codes = np.sort((np.random.default_rng(seed).random(n).round(2) ** 3 * (2**BITS - 1)).astype(np.int64))
    for position, depth in enumerate(adaptive._depths_without_self(codes)):
        starts = adaptive._leaf_starts(np.delete(codes, position))
        leaf = np.searchsorted(starts, codes[position], side="right") - 1
        assert np.diff(starts, append=2**BITS)[leaf] == 2 ** (BITS - int(depth))


@pytest.mark.parametrize("scale", [(0.015, 0.015), (0.002, 1)])
@pytest.mark.slow
def test_the_weights_of_events_obey_the_gnz_formula(scale):
    # For Poisson events, Σ 1/ρ(x_i; x∖x_i) has the mean λ ∫ 1/ρ. An event's own halo would break that.
    gaps, wrong_gaps = [], []
    for seed in range(40):
        events = uniform(300, seed=seed).coords
        dummies = draw(events, CUBE, [scale], 4000, seed, in_columns=scale[1] == 1)
        expected = 300 * (dummies.weights**2).sum()
        gaps.append(dummies.event_weights.sum() / expected - 1)
        nearest = np.linalg.norm(
            (events[:30, None] - dummies.points) / np.repeat(scale, [2, 1]), axis=2
        ).argmin(axis=1)
        wrong_gaps.append(10 * dummies.weights[nearest].sum() / expected - 1)
    assert abs(np.mean(gaps)) < 4 * np.std(gaps) / np.sqrt(40)
    assert abs(np.mean(wrong_gaps)) > 10 * np.std(wrong_gaps) / np.sqrt(40)


def test_tiny_cylinders_get_their_share_of_points():
    events = uniform(100)
    points = draw(events.coords, CUBE, [(1e-4, 1e-4)], 10_000).points
    covered = st.uncovered_volume(events, [(1e-4, 1e-4)], points)[:, 0] < 0.999 * 2 * np.pi * 1e-12
    assert covered.sum() > 3000


def test_a_thin_window_gets_about_as_many_as_were_asked_for():
    river = st.Window(shapely.LineString([(0, 0), (1, 1)]).buffer(0.002), (0, 1))
    assert 1000 < len(draw(uniform(200, river).coords, river, [(0.01, 0.1)], 2000).points) < 6000


@pytest.mark.slow
def test_columns_have_the_noise_that_they_state():
    events, trend = uniform(150), "t + x:t"
    fits = [
        st.AreaInteractionEstimator([(0.05, 1)], trend, engine="python", random_state=seed).fit(events)
        for seed in range(40)
    ]
    spread = np.std([fit.coef_ for fit in fits], axis=0, ddof=1)
    results = fit_of(fits[0]).results
    assert spread[-1] == pytest.approx(results.noise[-1], rel=3.5 / np.sqrt(2 * len(fits)))
    assert (spread < 0.03 * results.covariance.errors).all()


def test_a_planar_fit_of_the_first_release_gets_its_own_points_back():
    """The figures are from `quadrature_` of this fit at commit 02923ce."""
    placed = place_points(Area([(0.05, 1)]), Options(scheme="points-1"), uniform(150))
    assert (len(placed.quadrature), placed.quadrature.points.sum()) == pytest.approx(
        (7352, 11296.63327213413), rel=1e-9
    )
