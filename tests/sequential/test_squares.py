import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.geometry.clock import Clock
from stmai_bridge.interactions import Area, Geyer, Strauss
from stmai_bridge.interactions.area.term import AreaTerm
from stmai_bridge.interactions.past import Earlier, Past
from stmai_bridge.interactions.protocol import interaction_of
from stmai_bridge.process.samplers.squares import CELLS, Recent, Squares

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))
MIXED = Geyer(0.01, 0.3, 2) + Area([(0.008, 0.1)]) + Strauss(0.04, 0.05) + Geyer(0.05, 0.1, 3)
RULES = None, "same", "B", ("A", "B")


def test_a_square_that_juts_out_of_its_cell_counts_the_neighbours_there():
    past, history = (
        Past(Geyer(0.04, 1, 1) + Strauss(0.045, 1), Clock()),
        [(0.15, 0.04, -0.2), (0.08, 0.04, -0.1)],
    )
    squares = Squares(CUBE, past, np.ones((1, 2)), np.array(history), np.ones((1, CELLS**2)))
    squares.update(np.zeros(1))
    assert squares.whole_bounds()[0, CELLS**2 + 1] == 1 + 2  # as at (0.115, 0.04)


@pytest.mark.parametrize("step", [0, 0.02])
@pytest.mark.parametrize("seed", range(4))
def test_each_point_belongs_to_one_square_whose_bound_holds_there(seed, step):
    rng, past = np.random.default_rng(seed), Past(MIXED, Clock(step))
    theta = rng.uniform(-0.3, 1, (1, len(past.terms)))
    xyt = np.column_stack([0.3 * rng.random((80, 2)) ** 2, np.sort(0.6 * rng.random(80))])
    squares = Squares(CUBE.during(xyt[19, 2], 1), past, theta, xyt[:20], np.ones((1, CELLS**2)))
    for count, event in enumerate(xyt[20:], start=21):
        squares.add(np.zeros(1, dtype=int), event[None], event[2:])
        squares.update(event[2:])
        if count % 10:
            continue
        points = np.column_stack([0.4 * rng.random((400, 2)) ** 2, event[2] + rng.exponential(0.02, 400)])
        point, square = (np.abs(points[:, None, :2] - squares.centres[0]) <= squares.halves).all(2).nonzero()
        found = squares.recent(0 * point, points[point], 0.04 + 1e-9)
        lags = past.clock.reported(points[point, 2])[found.query] - found.time
        is_own = squares.owns(
            0 * point, square, Recent._make(each[lags > 0] for each in found), lags[lags > 0]
        )
        assert point[is_own].tolist() == list(range(len(points)))
        exact = past.log_factor(theta[0], st.PointPattern(xyt[:count], CUBE), points)
        assert (exact <= squares.whole_bounds()[0, square[is_own]] + 1e-9).all()


@pytest.mark.parametrize("is_area", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_a_familys_bound_holds_for_any_neighbours_types_and_signs(seed, is_area):
    rng = np.random.default_rng(seed)
    terms = [
        AreaTerm(0.5, lag / 2, among=among)
        if is_area
        else Geyer(1, lag, rng.choice([1, 2.5, 9]), among=among)
        for lag in (0.1, 0.3, 0.6)
        for among in RULES
    ]
    (family,) = Past(interaction_of(terms), Clock(), ("A", "B")).families
    theta = rng.normal(0, 1, (20, len(terms))) * (rng.random((20, len(terms))) < 0.3)
    edges, bounds = family.bounds(theta, 5)
    counts, steps, targets = rng.integers([6, len(edges) - 1, 2], size=(500, 3)).T
    query = np.arange(len(counts)).repeat(counts)
    lags = edges[steps[query]] + (edges[-1] - edges[steps[query]]) * rng.random(len(query)) ** 3
    earlier = Earlier(query, *rng.normal(0, 0.1, (2, len(query))), lags, rng.integers(2, size=len(query)))
    assert (theta @ family.values(earlier, targets).T <= bounds[:, counts, steps] + 1e-9).all()


@pytest.mark.parametrize(
    ("terms", "theta", "expected"),
    [
        (Geyer(1, 0.1, 3) + Geyer(1, 1, 3) + Geyer(1, 9, 3), [3.3, -1.7, -0.7], 3 * (3.3 - 1.7 - 0.7)),
        (Geyer(1, 1, 1) + Geyer(1, 1, 3), [-7, 3], 3 * 3 - 7),
        (Area([(1, 1), (1, 2)]), [5, -4], 5 - 4),
        (Geyer(1, 1, 3, among="same") + Geyer(1, 1, 3), [8, -7], 3 * (8 - 7)),
        (Geyer(1, 1, 1, among=("A", "B")) + Geyer(1, 1, 1, among="B"), [1, 1], 2),
        (Geyer(1, 1, 1, among=("A", "B")) + Geyer(1, 1, 1, among="A"), [1, 1], 1),
    ],
)
def test_the_bound_is_what_three_neighbours_can_reach(terms, theta, expected):
    """A looser bound would hold too, but each unit of slack costs e times the proposals."""
    (family,) = Past(terms, Clock(), ("A", "B")).families
    assert family.bounds(np.array([theta]), 3)[1][0, 3, 0] == pytest.approx(expected)
