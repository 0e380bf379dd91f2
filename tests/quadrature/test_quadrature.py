import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as some

import stmai_bridge as st
from stmai_bridge.fitting.fitted import fit_of
from tests.fitting.helpers import CUBE, HOLED, SCALE, clumped, errors, fit, placed, uniform

grids = some.tuples(*[some.integers(1, 9)] * 3)


def test_berman_turner_is_the_papers_algorithm():
    events = st.PointPattern([(0.1, 0.1, 0.1), (0.2, 0.3, 0.4), (1, 1, 1)], CUBE)
    rows, volumes = placed(events, [SCALE], method="berman-turner", grid=(2, 2, 2))
    assert sorted(map(tuple, rows.points[3:])) == [
        (x, y, t) for x in (0.25, 0.75) for y in (0.25, 0.75) for t in (0.25, 0.75)
    ]
    assert 8 * rows.weights == pytest.approx([1 / 3, 1 / 3, 1 / 2, 1 / 3, 1, 1, 1, 1, 1, 1, 1 / 2])
    assert volumes[:3] == pytest.approx(st.uncovered_volume(events, [SCALE]))


@given(grids, some.sampled_from([CUBE, HOLED]), some.sampled_from([False, (0.07, 0.13)]))
def test_counting_weights_add_up_to_the_true_volume(grid, window, border):
    rows, _ = placed(uniform(40, window), [], method="berman-turner", grid=grid, border=border)
    assert rows.weights.sum() == pytest.approx(rows.region.volume, rel=1e-8)
    assert rows.region.contains(rows.points).all()


def test_an_event_on_the_face_of_an_outside_cell_has_a_weight():
    window = st.Window(shapely.box(0, 0, 2, 2).difference(shapely.box(1, 1, 2, 2)), (0, 1))
    events = st.PointPattern([(1, 1, 0.5), (1.5, 1, 0.5), (1, 2, 1)], window)
    rows, _ = placed(events, [], method="berman-turner", grid=(2, 2, 1))
    assert rows.weights.min() > 0
    assert rows.weights.sum() == pytest.approx(3)


@given(grids)
def test_a_logistic_grid_has_one_point_in_each_cell(grid):
    rows, _ = placed(uniform(5), [], grid=grid)
    assert len(np.unique((rows.points[5:] * grid).astype(int), axis=0)) == len(rows) - 5 == np.prod(grid)


@pytest.mark.parametrize(("method", "effect"), [("logistic", "noisy"), ("berman-turner", "biased")])
def test_a_coarse_grid_is_warned_of(method, effect):
    with pytest.warns(st.QuadratureWarning, match=rf"too coarse for the scales \(0.05, 0.06\).*{effect}"):
        coarse = fit(clumped(), method=method, grid=(8, 8, 8))
    assert any("too coarse" in note for note in coarse.summary().notes)
    assert not placed(clumped(), [SCALE], method=method, grid=(20, 20, 20))[0].notes


def test_too_few_dummy_points_of_your_own_are_warned_of():
    with pytest.warns(st.QuadratureWarning, match="100 dummy points are too few"):
        fit(clumped(), dummy=CUBE.sample(100, 1))


@pytest.mark.slow
@pytest.mark.parametrize(("spread", "scale"), [(0.02, SCALE), (0.0004, (0.001, 0.001))])
def test_automatic_dummy_points_leave_little_noise_and_say_how_much(spread, scale):
    fits = [fit(clumped(spread=spread), [scale], random_state=seed) for seed in range(8)]
    noise = np.std([each.coef_ for each in fits], axis=0, ddof=1)
    assert (noise < 0.2 * errors(fits[0])).all()
    assert noise == pytest.approx(fit_of(fits[0]).results.noise, rel=0.8)  # 3 standard errors of an SD of 8


def test_a_peaked_offset_is_integrated_well():
    def city(x, y, t):
        return np.exp(-((x - 0.3) ** 2 + (y - 0.6) ** 2) / (2 * 0.004**2)) / (2 * np.pi * 0.004**2) + 0.25

    rng = np.random.default_rng(0)
    peak = np.column_stack([rng.normal((0.3, 0.6), 0.004, (400, 2)), rng.random(400)])
    events = st.PointPattern(np.vstack([peak, CUBE.sample(100, rng)]), CUBE)
    # The maximum likelihood estimate is 500 / 1.25, with a standard error of 0.045 in its log.
    for seed in range(3):
        assert fit(events, [], offset=city, random_state=seed).intercept_ == pytest.approx(
            np.log(400), abs=0.012
        )


def test_the_border_leaves_out_rows_but_not_neighbours():
    events = clumped()
    rows, volumes = placed(events, [SCALE], border=True, n_dummy=500)
    inner = (np.abs(events.coords - 0.5) <= (0.4, 0.4, 0.38)).all(axis=1)
    assert rows.event_rows.tolist() == np.flatnonzero(inner).tolist()
    assert volumes[: rows.n_events] == pytest.approx(st.uncovered_volume(events, [SCALE])[inner])
    assert rows.region.volume == pytest.approx(0.8 * 0.8 * 0.76)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "mpl"}, 'method="mpl" is not known'),
        ({"grid": (10, 10)}, "not three positive whole numbers"),
        ({"grid": (10, 0, 10)}, "not three positive whole numbers"),
        ({"grid": (10, 2.5, 10)}, "not three positive whole numbers"),
        ({"grid": (10**4,) * 3}, "the limit is 50,000,000"),
        ({"swap_within": (1, 1)}, "swap_within does not apply"),
        ({"border": -1}, "border=-1 is not valid"),
        ({"border": (0.6, 0)}, "leaves nothing"),
        ({"dummy": [(2, 0, 0)]}, "dummy points lie outside"),
        ({"dummy": [(0.5, 0.5, 0.5)], "grid": (2, 2, 2)}, "not both"),
        ({"dummy": [(0.5, 0.5, 0.5)], "method": "berman-turner"}, "need cells"),
        ({"dummy": [(0.5, 0.5, 0.5)], "method": "berman-turner", "grid": (9, 9, 9)}, "hold no dummy point"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fit(clumped(), **options)
