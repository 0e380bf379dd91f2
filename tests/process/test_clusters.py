"""The default sampler's cluster moves, piece by piece. Its law as a whole is in test_laws."""

import copy

import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.interactions import Area, Geyer, HardCore, Strauss
from stmai_bridge.interactions.history import History, Lives
from stmai_bridge.interactions.hooks import hooks_of
from stmai_bridge.process.mean_field import MeanField
from stmai_bridge.process.model import GibbsProcess
from stmai_bridge.process.runs import advance
from stmai_bridge.process.samplers import clusters
from stmai_bridge.process.samplers.births import TrendBirths, UniformBirths
from stmai_bridge.process.samplers.state import State
from tests.process.laws import CUBE, RING, slope, z_score

LIMIT = 4


def cell_density(sampler, point, others):
    """The rate of births near `others` at the point, by comparing cells one grid at a time."""
    near, density = sampler.near, 0.0
    for side, shifts, share in zip(near._sides, near._shifts, near._shares, strict=True):
        for shift in shifts:
            cells = np.floor((np.vstack([point, others]) - RING.bounds[0]) / side + shift)
            density += (
                near.rate * share / len(shifts) / side.prod() * (cells[1:] == cells[0]).all(axis=1).sum()
            )
    return density


def step_by_step(process, sampler, tree, chain, n_steps):
    """The chain of the module's docstring, one step at a time, on the tree's random numbers."""
    history = tree.history
    alive = set(np.flatnonzero((history.chain == chain) & (history.arrival < 0)))
    for proposal in np.flatnonzero(history.chain[history.subject] == chain):
        if n_steps == 0 or tree.clock_owner[proposal] not in alive | {-1}:
            continue
        n_steps, event = n_steps - 1, history.subject[proposal]
        if tree.log_weight[event] == -np.inf:
            continue
        point, others = history.xyt[[event]], history.xyt[sorted(alive - {event})]
        births = sampler.background * sampler.births.density(point) + cell_density(sampler, point, others)
        ratio = process.conditional_intensity(st.PointPattern(others, RING), point) / births
        ratio *= sampler.rate(len(others)) / sampler.rate(len(others) + 1)
        uniform = np.exp(tree.log_uniform[proposal])
        if uniform * ratio < 1 if history.is_death[proposal] else uniform < ratio:
            alive ^= {event}
    return history.xyt[sorted(alive)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("interaction", "theta", "counts"),
    [
        (Geyer(0.3, 0.5, 2.5) + Geyer(0.6, 9, 1) + Strauss(0.1, 0.3), [0.3, 0.2, -0.5], [0, 30, 3]),
        (Strauss(0.4, 0.5) + HardCore(0.2, 0.4), [0.3], [20]),
        (Geyer(0.9, 1, 4), [0.7], [300]),
    ],
    ids=["hybrid", "hard core", "dense"],
)
def test_a_batch_is_the_step_by_step_chain(interaction, theta, counts):
    process, rng = GibbsProcess(RING, interaction, slope, theta), np.random.default_rng(0)
    parameters = process._parameters
    sampler = clusters.ClusterMetropolis(parameters, TrendBirths(parameters, MeanField(parameters)), 15, 0.8)
    state = State.of([process._simulation._possible(RING.sample(count, rng)) for count in counts], rng)
    state.log_weight = sampler.births.log_weight(state.xyt)
    tree = clusters.Tree(sampler, copy.copy(state), np.full(len(counts), 1.5))
    made = tree.apply(state, tree.settle(rng), np.full(len(counts), 70))
    assert made.max() == 70
    assert state.moves[1].sum() > 5
    for chain, xyt in enumerate(state.patterns()):
        np.testing.assert_array_equal(xyt, step_by_step(process, sampler, tree, chain, 70))


def poisson_scores(n_chains=2000):
    """With a negligible θ, births near events must still leave a Poisson process."""
    process, rng = GibbsProcess(CUBE, Geyer(0.15, 0.15, 1), 5, [1e-9]), np.random.default_rng(1)
    sampler = clusters.ClusterMetropolis(process._parameters, UniformBirths(process._parameters), 2, 0.9)
    state, remaining = State.of([CUBE.sample(n, rng) for n in rng.poisson(5, n_chains)], rng), 60
    while remaining:
        remaining -= sampler.advance(state, remaining)
    assert (state.moves[::2].sum(axis=0) == 60).all()
    corner = np.bincount(state.chain[(state.xyt < 0.5).all(axis=1)], minlength=n_chains)
    pairs = corner * (corner - 1)
    return np.array(
        [z_score(state.counts, 5), z_score((state.counts - 5) ** 2, 5), z_score(pairs, (5 / 8) ** 2)]
    )


@pytest.mark.slow
def test_births_near_events_keep_a_poisson_process_poisson(monkeypatch):
    assert np.abs(poisson_scores()).max() < LIMIT
    right = clusters.NearBirths.tallies
    monkeypatch.setattr(
        clusters.NearBirths, "tallies", lambda *given: [(tally, 0.7 * each) for tally, each in right(*given)]
    )
    assert np.abs(poisson_scores()).max() > LIMIT


@pytest.mark.slow
@pytest.mark.parametrize(
    ("theta", "n_events", "point", "scale"),
    [
        (6, 25, (2, 1.5, 3.5), (0.4, 0.5)),
        (-6, 25, (2, 1.5, 3.5), (0.4, 0.5)),
        (9, 12, (0.9, 0.5, 2.1), (0.7, 0.6)),
        (-4, 6, (0.1, 0.1, 4), (0.8, 5)),
        (45, 60, (2.2, 0.5, 3), (0.4, 0.5)),
        (12, 1500, (2.2, 1.5, 3), (0.2, 0.3)),
    ],
    ids=["clustering", "inhibition", "at a hole", "planar corner", "many points", "dense"],
)
def test_voxels_and_vetoes_give_the_exact_ratio_of_an_area_term(theta, n_events, point, scale):
    """exp(θ T̂) P(no veto of the birth) / P(no veto of the death) must be exp(θ T)."""
    rng, (term,), n = np.random.default_rng(2), Area([scale]).terms, 1_000 if n_events > 50 else 8_000
    others = RING.sample(n_events, rng)
    # In the dense case the point is at the edge of the cluster.
    others = others[(others[:, 1] < 1.35) | (n_events < 100)]
    xyt, k = np.vstack([point, others]), len(others) + 1
    is_death, lasts = np.arange(2 * n) % 2 == 1, np.arange(k) % 2 == 1
    history = History(xyt, np.zeros(k, int), 1, np.full(k, -1), lasts, np.zeros(2 * n, int), is_death)
    values = hooks_of(term).follow(RING, history, theta, rng)(Lives(np.full(k, -1), np.full(k, 2 * n), None))
    passes = np.abs(values) < 1e6
    births, deaths = passes[~is_death].mean(), passes[is_death].mean()
    error = np.sqrt(((1 - births) / births + (1 - deaths) / deaths) / n)
    exact = theta * term.statistic(RING, others, np.arange(0), xyt[:1])[0]
    assert np.ptp(values[passes]) == 0
    assert error > 0
    assert abs(values[passes][0] + np.log(births / deaths) - exact) < LIMIT * error


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stmai_bridge.ConvergenceWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("size", [(1e-7, 1e-7), (0.3, 50), (50, 0.3)], ids=str)
@pytest.mark.parametrize("level", [0, 0.01, 3])
@pytest.mark.parametrize("theta", [[0.2, 0, 0], [3, -1, 0.8]], ids=["vetoes", "clusters"])
def test_extreme_sizes_and_nearly_empty_chains_make_exactly_their_steps(size, level, theta):
    interaction = Area([size, (2 * size[0], size[1])]) + Geyer(*size, 3)
    process = GibbsProcess(CUBE, interaction, lambda x, y, t: level * (x > 0.5), theta)
    sampler, state = (
        process._simulation.sampler(None),
        State.of([np.empty((0, 3))] * 3, np.random.default_rng(0)),
    )
    for n_steps in 1, 20:
        advance(sampler, state, n_steps, 1000)
    assert state.moves[::2].sum(axis=0).tolist() == [21] * 3
    assert (state.moves[1] - state.moves[3]).tolist() == state.counts.tolist()
    assert (process.trend(state.xyt) > 0).all()
