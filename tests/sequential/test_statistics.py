import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as strategy

import stmai_bridge as st
from stmai_bridge.geometry.clock import Clock, clock_of
from stmai_bridge.geometry.georeference import Georeference
from stmai_bridge.geometry.pattern import pattern_of
from stmai_bridge.interactions import Area, Geyer, HardCore, Strauss
from stmai_bridge.interactions.past import Past, _spans
from stmai_bridge.quadrature.after import quadrature_after
from tests.interactions.clipping import clipped_volume
from tests.sequential.plain import statistic

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))


def test_the_covered_share_is_that_of_polygon_clipping_and_no_edge_cuts_it():
    events, points = CUBE.sample(40, 0), np.array([(0.5, 0.5, 0.7), (0, 0, 1), (1, 0.4, 0.3)])
    scales = [(0.2, 0.3), (0.2, 0.04), (0.12, 0.5)]
    found = (
        Past(Area(scales), Clock()).statistics(st.PointPattern(events, CUBE), np.arange(0), points).columns
    )
    open_space = st.Window.box((-9, 9), (-9, 9), (-9, 9))
    expected = [
        [
            1 - clipped_volume(open_space, events[events[:, 2] < u[2]], u, (r, h)) / (2 * np.pi * r * r * h)
            for r, h in scales
        ]
        for u in points
    ]
    assert np.min(expected, axis=0).min() < 0.2 < 0.5 < np.max(expected)
    np.testing.assert_allclose(found, expected, atol=1e-8)


@given(strategy.integers(0, 10_000), strategy.sampled_from([0, 0.125]), strategy.booleans())
def test_every_kind_is_as_defined_with_shared_places_and_times(seed, step, shares_places):
    coords = CUBE.sample(40, seed)
    coords[:, :2] = coords[:, :2].round(1) if shares_places else coords[:, :2]
    model = (
        Area([(0.13, 0.2), (0.13, 0.1)]) + Strauss(0.25, 0.25) + Geyer(0.25, 0.5, 2.5) + HardCore(0.15, 0.2)
    )
    others = CUBE.sample(5, seed + 1)
    columns, allowed = Past(model, Clock(step, 0, 0)).statistics(
        pattern_of(coords, CUBE), np.arange(40), others
    )
    expected = np.array(
        [[statistic(term, coords, u, step) for term in model.terms] for u in [*coords, *others]]
    )
    np.testing.assert_allclose(columns, expected[:, :-1], atol=0.006)
    assert (allowed == (expected[:, -1] == 0)).all()


@given(strategy.integers(0, 10_000), strategy.floats(0.1, 0.9))
def test_later_events_change_nothing(seed, time):
    coords, points, past = (
        CUBE.sample(60, seed),
        CUBE.during(0, time).sample(20, seed + 1),
        Past(Area([(0.2, 0.2)]), Clock()),
    )
    every, earlier = (
        past.statistics(pattern_of(each, CUBE), np.arange(0), points).columns
        for each in (coords, coords[coords[:, 2] < time])
    )
    np.testing.assert_allclose(every, earlier, atol=1e-12)


def test_months_are_steps_of_the_clock():
    place = Georeference(time_origin="2020-01-01", time_unit="day")
    months = np.arange("2020-01", "2024-01", dtype="datetime64[M]").repeat(3)
    window = st.Window(CUBE.polygon, (0, 1461), georeference=place)
    clock = clock_of(
        st.PointPattern(np.column_stack([CUBE.sample(144, 0)[:, :2], place.from_dates(months)]), window)
    )
    np.testing.assert_allclose(np.diff(clock.reported(place.from_dates(months[::3]))), 30.44, atol=0.01)


@pytest.mark.parametrize("step", [0, 0.05])
@pytest.mark.parametrize("stratified", [True, False])
def test_the_dummy_points_integrate_a_peak_after_each_event(step, stratified):
    """Each event's cylinder is inside the window, so the mean count of neighbours has a closed form."""
    coords = st.Window.box((0.3, 0.5), (0.3, 0.5), (0, 0.7)).sample(50, 0)
    coords[:, 2] = np.floor(coords[:, 2] / step) * step if step else coords[:, 2]
    events, past, totals = pattern_of(coords, CUBE), Past(Strauss(0.02, 0.1), Clock(step)), []
    for seed in range(8):
        rows = quadrature_after(events, past, CUBE, np.random.default_rng(seed), 6_000, stratified=stratified)
        counts = past.statistics(events, np.arange(0), rows.points).columns[:, 0]
        totals.append(
            [rows.integration_weights.sum(), rows.integration_weights @ counts / (50 * np.pi * 0.02**2 * 0.1)]
        )
    errors = np.std(totals, axis=0, ddof=1) / 8**0.5
    assert (errors < 0.012).all()
    assert (np.abs(np.mean(totals, axis=0) - 1) < 4.5 * errors).all()


@pytest.mark.parametrize("step", [0, 1 / 128])
def test_a_crowd_saturates_terms_as_plain_counting_does(step):
    coords, points = CUBE.sample(3_000, 0) ** [4, 4, 1], CUBE.sample(150, 1) ** [2, 2, 1]
    model = Geyer(0.15, 0.015, 3) + Geyer(0.15, 0.1, 2.5) + Geyer(0.15, 0.6, 3)
    past = Past(model, Clock(step, 0, 0))
    assert len(_spans(past.families[0], coords)) > 2
    expected = [[statistic(term, coords, u, step) for term in model.terms] for u in points]
    np.testing.assert_array_equal(
        past.statistics(pattern_of(coords, CUBE), np.arange(0), points).columns, expected
    )


def test_dummy_points_measure_a_burst_and_the_small_clusters_beside_it():
    rng, lone = np.random.default_rng(0), 0.05 + 0.1 * np.argwhere(np.ones((9, 9, 9)))
    events = pattern_of(np.vstack([lone, rng.normal(0.5, 0.0005, (1_500, 3))]), CUBE)
    past = Past(Strauss(0.004, 0.004), Clock())
    rows = quadrature_after(events, past, CUBE, rng)
    points, weights = rows.points[~rows.is_event], rows.weights[~rows.is_event]
    for followed in lone, np.array([(0.5, 0.5, 0.5)]):
        inside = past.statistics(pattern_of(followed, CUBE), np.arange(0), points).columns[:, 0] > 0
        volume, error = weights[inside].sum(), np.linalg.norm(weights[inside])
        assert abs(volume - len(followed) * np.pi * 0.004**3) < 3.5 * error < volume / 2
    assert inside.sum() < 1_500 * 10 / 2  # the burst has under half of its usual points
