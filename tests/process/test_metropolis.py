import copy

import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.process.samplers.births import UniformBirths
from stmai_bridge.process.samplers.metropolis import Batch
from stmai_bridge.process.samplers.state import State
from tests.process.laws import RING, slope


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
    ("intensity", "theta", "counts"),
    [(slope, [-2, 3], [0, 25, 3]), (0.05, [1, -1], [0, 1]), (25, [4, -6], [400])],
    ids=["varying", "nearly empty", "dense"],
)
def test_a_batch_is_the_step_by_step_chain(intensity, theta, counts):
    process = st.AreaInteractionProcess(RING, [(0.2, 0.3), (0.5, 0.9)], intensity, theta)
    rng = np.random.default_rng(0)
    starts = [RING.sample(count, rng) for count in counts]
    state = State.of([xyt[process.trend(xyt) > 0] for xyt in starts], rng)
    births = UniformBirths(process._parameters)
    state.log_weight = births.log_weight(state.xyt)
    before = copy.deepcopy(state)
    batch = Batch(state, births, 150)
    batch.apply(state, *batch.settle(process._parameters, state))
    assert state.moves[1].sum() > 10
    for chain, xyt in enumerate(state.patterns()):
        np.testing.assert_array_equal(xyt, step_by_step(process, batch, before, chain))
