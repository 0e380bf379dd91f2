import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

import stmai_bridge as st
from stmai_bridge.geometry.clock import Clock
from stmai_bridge.interactions import Area, Geyer, HardCore, Strauss
from stmai_bridge.interactions.past import Past
from tests.sequential.plain import thinned

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))
TRIANGLE = st.Window(shapely.Polygon([(0, 0), (1, 0), (0, 1)]), (0, 1))
BURST = [(0.5, 0.5, -0.01), (0.51, 0.5, -0.1), (0.2, 0.7, 0)]


def towns(x, y, t):
    """Most events are in one corner, so that even small terms have neighbours."""
    return 10 + 900 * ((x < 0.15) & (y < 0.15))


# The window, the interaction, λ, θ, a bound for the plain thinning, and its further arguments.
MODELS = {
    "area": (CUBE, Area([(0.015, 0.1), (0.1, 0.1)]), 30, [1.2, 1], 271, {}),
    "area, inhibiting": (TRIANGLE, Area([(0.1, 0.2)]), 90, [-3], 90, {}),
    "geyer, both signs": (CUBE, Geyer(0.2, 0.1, 2) + Geyer(0.1, 0.3, 1), 25, [0.7, -1], 102, {}),
    "strauss with a core": (CUBE, Strauss(0.2, 0.1) + HardCore(0.15, 0.1), 30, [0.4], 600, {}),
    "in steps": (CUBE, Geyer(0.15, 0.2, 1), 25, [1.5], 113, {"step": 0.125}),
    "after a burst": (CUBE.during(0, 0.2), Geyer(0.15, 0.15, 2), 30, [1.2], 331, {"history": BURST}),
}


def summaries(patterns):
    """The count, the mean time, and the close pairs at two sizes."""
    rows = []
    for xyt in patterns:
        distance, lag = pdist(xyt[:, :2]), pdist(xyt[:, 2:])
        rows.append(
            [len(xyt), xyt[:, 2].sum(), *(((distance < r) & (lag < 0.15)).sum() for r in (0.05, 0.2))]
        )
    return np.array(rows)


def largest_z(first, second):
    variance = sum(each.var(axis=0, ddof=1) / len(each) for each in (first, second))
    return (np.abs(first.mean(axis=0) - second.mean(axis=0)) / np.sqrt(variance + 1e-12)).max()


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_simulations_agree_with_plain_thinning_and_a_wrong_model_does_not(name):
    window, interaction, intensity, theta, bound, more = MODELS[name]
    rng = np.random.default_rng(0)
    plain = summaries(thinned(window, interaction, intensity, theta, bound, rng, **more) for _ in range(150))
    given = st.PointPattern(more["history"], window.during(-1, 0)) if "history" in more else None
    past = Past(interaction, Clock(more.get("step", 0), 0, 0))
    for factor, agrees in (1, True), (0, False):
        process = st.SequentialProcess(window, past, intensity, np.multiply(theta, factor), given=given)
        ours = summaries(pattern.coords for pattern in process.simulate_many(500, random_state=1))
        assert (largest_z(plain, ours) < 3.6) == agrees


@pytest.mark.slow
@pytest.mark.parametrize(
    ("interaction", "theta"),
    [
        (Area([(0.004, 0.05), (0.015, 0.01), (0.1, 0.1)]), [3, 2, -1]),
        (
            Geyer(0.004, 0.2, 1) + Geyer(0.015, 0.02, 3) + Geyer(0.015, 0.3, 1) + Strauss(0.1, 0.05),
            [2, 1, 0.5, -0.3],
        ),
        (Strauss(0.01, 0.03) + Geyer(0.1, 0.02, 8), [0.25, 0.05]),
    ],
)
def test_events_come_at_the_rate_of_the_model_where_squares_overlap(interaction, theta):
    """Plain thinning is too slow for such peaks. But a sum over events, less its integral, has mean 0."""
    process, rng, scores = st.SequentialProcess(CUBE, interaction, towns, theta), np.random.default_rng(0), []
    past = Past(interaction, Clock())
    for events in process.simulate_many(120, random_state=1):
        points = st.Window.box((0, 0.15), (0, 0.15), (0, 1)).sample(3_000, rng)
        rows = np.flatnonzero((events.coords[:, :2] < 0.15).all(axis=1))
        columns = past.statistics(events, rows, points).columns
        masses = np.append(np.ones(len(rows)), -910 * np.exp(columns[len(rows) :] @ theta) * 0.15**2 / 3_000)
        scores.append(masses @ np.column_stack([np.ones(len(columns)), columns]))
    z = np.mean(scores, axis=0) / np.std(scores, axis=0, ddof=1) * len(scores) ** 0.5
    assert np.abs(z).max() < 3.6


@pytest.mark.parametrize("bound", [None, 2_020])
def test_a_peak_that_the_probes_miss_gets_its_events(monkeypatch, bound):
    def spike(x, y, t):
        return 20 + 2_000 * ((np.abs(x - 0.3) < 0.025) & (np.abs(y - 0.3) < 0.025))

    monkeypatch.setattr("stmai_bridge.process.sequential._PROBES", 10)
    patterns = st.SequentialProcess(CUBE, Area([]), spike, intensity_bound=bound).simulate_many(250, 0)
    counts = [(spike(*each.coords.T) > 20).sum() for each in patterns]
    assert abs(np.mean(counts) - 5.05) < 3.5 * (5.05 / 250) ** 0.5


@pytest.mark.slow
def test_peaks_that_spill_over_the_edges_of_cells_are_simulated():
    """A learnt map has such peaks where events share the places of a lattice."""

    def stripes(x, y, t):
        return 1_200.0 * (np.abs(12 * x % 2 - 0.951) < 0.05)  # 0.001 of a cell lies in the next one

    counts = list(map(len, st.SequentialProcess(CUBE, Area([]), stripes).simulate_many(250, 0)))
    assert abs(np.mean(counts) - 60) < 3.5 * (60 / 250) ** 0.5


@pytest.mark.parametrize(("interaction", "theta"), [(Strauss(0.2, 0.2), 1.5), (Area([(0.2, 0.2)]), 15)])
def test_an_explosion_is_an_error(interaction, theta):
    with pytest.raises(ValueError, match=r"explodes.*smaller values of θ"):
        st.SequentialProcess(CUBE, interaction, 100, [theta]).simulate(0)


def test_a_seed_gives_the_same_patterns_with_any_workers():
    process = st.SequentialProcess(TRIANGLE, Geyer(0.1, 0.1), 10, [0.5])
    first, second = (process.simulate_many(300, 5, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert all(np.array_equal(a.coords, b.coords) for a, b in zip(first, second, strict=True))
    assert all(TRIANGLE.contains(each.coords).all() for each in first)


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="given events are after t = 0"):
        st.SequentialProcess(CUBE, Area([]), 1, given=st.PointPattern([(0, 0, 0.5)], CUBE))
    with pytest.raises(ValueError, match="implies about 1,000,000,000 events"):
        st.SequentialProcess(CUBE, Area([]), 1e9).simulate()
    assert len(st.SequentialProcess(CUBE, Strauss(0.1, 0.1), 0, [1]).simulate()) == 0
