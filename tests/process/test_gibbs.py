"""Processes with other terms than areas, and processes given events outside their window."""

import pickle

import numpy as np
import pytest
import shapely

import stmai_bridge as st
from stmai_bridge.interactions import Area, Geyer, HardCore, Strauss
from stmai_bridge.messages import worded
from stmai_bridge.process import runs
from stmai_bridge.process.samplers import clusters, vetoes
from stmai_bridge.process.samplers.metropolis import Batch
from tests.process.laws import CUBE, RING, close_pairs, gnz_sides, slope, z_score

LIMIT = 4
HYBRID = Area([(0.3, 0.4)]) + Geyer(0.4, 0.5, 2.5) + Strauss(0.2, 0.3) + HardCore(0.08, 0.2)
THETA = [1.5, 0.3, -0.6]
# The later part of the ring's eastern half.
PART = st.Window(RING.polygon & shapely.box(1.1, -1, 4, 4), (3.5, 5))


def outside_part(events):
    return st.PointPattern(events.coords[~PART.contains(events.coords)], RING)


@pytest.fixture
def cluster_moves(monkeypatch):
    """The default sampler makes its cluster moves for any model that attracts at all."""
    monkeypatch.setattr(clusters, "_LEAST_ATTRACTION", 1e-9)


def worst_score(differences):
    return max(abs(z_score(column, 0)) for column in differences.T)


@pytest.mark.slow
@pytest.mark.usefixtures("cluster_moves")
@pytest.mark.parametrize(
    ("interaction", "level", "theta", "method"),
    [
        (Geyer(0.3, 0.4, 4), 0.6, [0.5], None),
        (Geyer(0.3, 0.4, 2), 2, [-0.5], "birth-death"),
        (HYBRID, 1.5, THETA, None),
        (HYBRID, 1.5, THETA, "mh"),
    ],
    ids=["geyer", "geyer, birth-death", "hybrid", "hybrid, mh"],
)
def test_georgii_nguyen_zessin_in_space_and_time(interaction, level, theta, method):
    process = st.GibbsProcess(RING, interaction, lambda *xyt: level * slope(*xyt), theta)
    sums, integrals = gnz_sides(process, process.simulate_many(60, method, 2000, "typical", random_state=4))
    assert worst_score(sums - integrals) < LIMIT
    assert worst_score(sums - 1.4 * integrals) > LIMIT


@pytest.mark.parametrize("seed", range(3))
def test_given_events_leave_the_conditional_intensity_and_density_ratios_as_they_were(seed):
    whole = st.GibbsProcess(RING, HYBRID, slope, THETA)
    events = st.PointPattern(whole._simulation._possible(RING.sample(80, seed)), RING)
    inside, at, fixed = PART.contains(events.coords), PART.sample(50, seed + 9), outside_part(events)
    part, own = (
        st.GibbsProcess(PART, HYBRID, slope, THETA, given=fixed),
        st.PointPattern(events.coords[inside], PART),
    )
    assert part.conditional_intensity(own, at) == pytest.approx(whole.conditional_intensity(events, at))
    assert part.conditional_intensity(own) == pytest.approx(whole.conditional_intensity(events)[inside])
    assert part.log_density(own) == pytest.approx(whole.log_density(events) - whole.log_density(fixed))


@pytest.mark.slow
@pytest.mark.usefixtures("cluster_moves")
@pytest.mark.parametrize("method", [None, "mh", "birth-death"])
def test_simulations_given_outside_events_have_the_conditional_law(method):
    model = PART, Area([(0.6, 0.8)]) + HardCore(0.1, 0.3), 2, [4]
    process = st.GibbsProcess(*model, given=outside_part(st.PointPattern(RING.sample(40, 5), RING)))
    patterns = process.simulate_many(50, method, 300, st.PointPattern([(2, 0.2, 4.9)], PART), random_state=6)
    assert worst_score(np.subtract(*gnz_sides(process, patterns))) < LIMIT
    if method is None:
        alone = st.GibbsProcess(*model, given=st.PointPattern([], RING))
        assert worst_score(np.subtract(*gnz_sides(alone, patterns))) > LIMIT


@pytest.mark.parametrize("start", ["typical", "dense"])
def test_starts_respect_a_hard_core(start):
    crowded = st.PointPattern(CUBE.sample(300, 0), CUBE)
    for typical in None, crowded:
        process = st.GibbsProcess(CUBE, HardCore(0.15, 0.2), 500, typical=typical)
        with pytest.warns(st.ConvergenceWarning):
            events = process.simulate(n_steps=0, start=start, random_state=0)
        assert len(events) > 20
        assert close_pairs(events, (0.15, 0.2)) == 0
    assert process.log_density(crowded) == -np.inf
    with pytest.raises(ValueError, match="hard core of another: rows 1 "):
        process.simulate(start=[(0, 0, 0), (0.1, 0, 0), (0.2, 0, 0)])


def test_a_trace_has_each_terms_total():
    with pytest.warns(st.ConvergenceWarning):
        chains = st.GibbsProcess(RING, HYBRID, 5, THETA).run_chains(
            1, n_steps=4, start="dense", random_state=0
        )
    assert chains.summary().index.tolist() == ["count", "covered_1", "neighbours_2", "pairs_3"]
    assert chains.trace["pairs_3"].iloc[-1] == close_pairs(chains.patterns[0], (0.2, 0.3))


@pytest.mark.parametrize(
    ("interaction", "options", "error", "message"),
    [
        (Strauss(1, 1), {"theta": [0.1]}, ValueError, "is not a process"),
        (Strauss(1, 1), {}, ValueError, "one number a scale"),
        (HardCore(1, 1), {"theta": [1]}, ValueError, "A hard core takes none"),
        (Geyer(1, 1), {"theta": [np.nan]}, ValueError, "must be finite"),
        ([(1, 1)], {"theta": [1]}, TypeError, "is not an interaction"),
        (Area([]), {"given": [(0, 0, 2)]}, TypeError, "given must be a PointPattern"),
        (Area([]), {"given": st.PointPattern([], CUBE)}, ValueError, "does not hold"),
        (
            Area([]),
            {"given": st.PointPattern([(0, 0, 2), (2, 0.2, 4)], RING)},
            ValueError,
            "simulate: rows 1 ",
        ),
    ],
)
def test_bad_models_are_refused(interaction, options, error, message):
    with pytest.raises(error, match=message):
        st.GibbsProcess(PART, interaction, 1, **options)


def test_birth_and_death_refuses_a_conditional_intensity_with_no_bound():
    with pytest.raises(ValueError, match="endless proposals"):
        st.GibbsProcess(CUBE, Strauss(0.1, 1) + HardCore(0.08, 1), 9, [0.1]).simulate("birth-death")


@pytest.mark.parametrize(
    "typical", [None, st.PointPattern(0.2 * CUBE.sample(20, 0), CUBE)], ids=["implied", "reached"]
)
def test_too_many_events_is_a_typed_error(typical):
    process = st.GibbsProcess(CUBE, Geyer(0.2, 0.2, 8), 1, [0.9], typical=typical)
    with pytest.raises(runs.TooManyEventsError, match="imply" if typical is None else "reached") as caught:
        process.simulate(n_steps=5000, max_events=100, random_state=0)
    assert "max_events" not in worded(pickle.loads(pickle.dumps(caught.value)), "r")


@pytest.mark.slow
@pytest.mark.usefixtures("cluster_moves")
def test_a_dask_cluster_simulates_the_same_patterns(monkeypatch, on_dask):
    monkeypatch.setattr(runs, "_MOST_CHAINS_IN_GROUP", 1)
    fixed = outside_part(st.PointPattern(RING.sample(40, 5), RING))
    process = st.GibbsProcess(PART, HYBRID, 6, THETA, given=fixed)
    start = st.PointPattern([(2, 0.2, 4)], PART)

    def patterns(n_jobs):
        return [
            events.coords.tolist()
            for method in (None, "mh")
            for events in process.simulate_many(2, method, 200, start, random_state=1, n_jobs=n_jobs)
        ]

    assert on_dask(patterns) == patterns(1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scales", "theta"), [([(0.3, 0.4), (0.6, 0.7)], [-1, 1.5]), ([(0.5, 2)], [-1.2])], ids=["two", "tall"]
)
def test_acceptance_by_vetoes_has_the_conditional_law(monkeypatch, scales, theta):
    monkeypatch.setattr(vetoes, "_GREATEST_LOSS", np.inf)
    fixed = outside_part(st.PointPattern(RING.sample(15, 5), RING))
    process = st.AreaInteractionProcess(PART, scales, slope, theta, given=fixed)
    assert process._simulation.sampler(None)._settle is Batch.settle_by_vetoes
    patterns = process.simulate_many(120, n_steps=500, start="typical", random_state=7)
    sums, integrals = gnz_sides(process, patterns)
    assert worst_score(sums - integrals) < LIMIT
    assert worst_score(sums - 1.25 * integrals) > LIMIT
