import copy

import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.interactions import Area, Geyer, HardCore, Strauss
from stmai_bridge.process.samplers import energy
from stmai_bridge.process.samplers.births import UniformBirths
from stmai_bridge.process.samplers.metropolis import Batch
from stmai_bridge.process.samplers.state import State
from tests.process.laws import RING, slope

AREAS = Area([(0.2, 0.3), (0.5, 0.9)])


def step_by_step(process, batch, state, chain):
    """The paper's chain, one step at a time, on the batch's random numbers."""
    slots = np.flatnonzero(batch.chain == chain)
    used = int(state.counts[chain])
    alive = list(slots[:used])

    def ratio(others, slot):
        events = st.PointPattern(batch.xyt[others], RING)
        return RING.volume / (len(others) + 1) * process.conditional_intensity(events, batch.xyt[slot])[0]

    proposals = np.flatnonzero(batch.step_chain == chain)
    for proposal in proposals[np.argsort(batch.steps[proposals])]:
        uniform = np.exp(batch.log_uniform[proposal])
        if proposal < batch.n_births:
            if uniform < ratio(alive, slots[used]):
                alive.append(slots[used])
            used += 1
        elif alive:
            *draws, last = batch.victim_draws[:, proposal - batch.n_births]
            tried = [slots[int(draw * used)] for draw in draws]
            victim = next((slot for slot in tried if slot in alive), alive[int(last * len(alive))])
            others = [slot for slot in alive if slot != victim]
            if uniform * ratio(others, victim) < 1:
                alive = others
    return batch.xyt[alive]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("interaction", "intensity", "theta", "counts"),
    [
        (AREAS, slope, [-2, 3], [0, 25, 3]),
        (AREAS, 0.05, [1, -1], [0, 1]),
        (AREAS, 25, [4, -6], [400]),
        (Strauss(0.5, 0.8), 6, [-0.7], [30, 0]),
        (Geyer(0.4, 0.7, 2.5), 2, [0.4], [40, 5]),
        (Geyer(0.9, 1, 4), 60, [-0.3], [300]),
        (Geyer(0.4, 0.6, 2) + Strauss(0.3, 9) + HardCore(0.1, 0.3), slope, [0.6, -0.5], [30, 10]),
    ],
    ids=["varying", "nearly empty", "dense", "strauss", "geyer", "dense geyer", "hybrid"],
)
def test_a_batch_is_the_step_by_step_chain(monkeypatch, interaction, intensity, theta, counts):
    process, rng = st.GibbsProcess(RING, interaction, intensity, theta), np.random.default_rng(0)
    state = State.of([process._simulation._possible(RING.sample(count, rng)) for count in counts], rng)
    births = UniformBirths(process._parameters)
    state.log_weight = births.log_weight(state.xyt)
    batch = Batch(state, births, 150)
    expected = [step_by_step(process, batch, state, chain) for chain in range(len(counts))]
    # The lists of pairs have room for all, for some and for none.
    for room in 10**6, 1_000, 0:
        monkeypatch.setattr(energy, "_MOST_PAIRS_LISTED", room)
        after = copy.deepcopy(state)
        batch.apply(after, *batch.settle(process._parameters, after))
        assert after.moves[1].sum() > 10
        for xyt, wanted in zip(after.patterns(), expected, strict=True):
            np.testing.assert_array_equal(xyt, wanted)


@pytest.mark.slow
def test_verdicts_follow_a_guess_that_brings_in_more_events():
    """As in the birth-and-death sampler, which looks only for the events that some guess has accepted."""
    process = st.GibbsProcess(RING, Geyer(0.5, 0.8, 2) + Strauss(0.4, 0.5), 1, [0.6, -0.5])
    rng, n = np.random.default_rng(0), 60
    xyt, born, threshold = RING.sample(n, rng), rng.random(n), rng.normal(-1, 1, n)
    energies = energy.Energies(process._parameters, xyt, np.zeros(n, dtype=int), 1, born, born)
    exists, died = rng.random(n) < 0.4, born + rng.exponential(size=n)
    for _ in range(4):
        exists ^= rng.random(n) < 0.15
        energies.expect(exists)
        energies.suppose(np.where(exists, died, energy.UNBORN), np.arange(n))
        others = [st.PointPattern(xyt[exists & (born < now) & (now <= died)], RING) for now in born]
        rates = np.concatenate(list(map(process.conditional_intensity, others, xyt)))
        np.testing.assert_array_equal(energies.below(threshold), -np.log(rates) < threshold)
