"""The paper's Metropolis-Hastings chain (its section 4.1), a batch of steps at a time.

Each step proposes, with equal chances, the birth of a new event or the death of one chosen uniformly.
"""

import itertools

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...geometry.ragged import first_positions, unrolled
from ..parameters import Parameters
from .births import UniformBirths
from .energy import NEVER, UNBORN, Energies
from .state import State
from .vetoes import Vetoes

# Speed and memory only. Seeded draws change with these, but their law does not.
_VICTIM_DRAWS = 8
_MOST_STEPS_IN_BATCH = 30_000
# Cheap passes bring the guess close before exact volumes are spent on it.
_WARM_UP = ("guess", "rough", "guess")


class Metropolis:
    """The sampler. `neighbours` is how many events a typical one interacts with, and sizes the batches."""

    def __init__(
        self, parameters: Parameters, births: UniformBirths, neighbours: float, *, by_vetoes: bool = False
    ) -> None:
        self.parameters, self._births, self._neighbours = parameters, births, neighbours
        self._settle = Batch.settle_by_vetoes if by_vetoes else Batch.settle

    def advance(self, state: State, at_most: int) -> int:
        """Move every chain by one batch of steps, and return how many that was."""
        if state.log_weight is None:
            state.log_weight = self._births.log_weight(state.xyt)
        batch = Batch(state, self._births, min(at_most, self._batch_size(state)))
        batch.apply(state, *self._settle(batch, self.parameters, state))
        return batch.n_steps

    def _batch_size(self, state: State) -> int:
        """Longer batches share the cost of NumPy's calls, but more of their steps must be judged again.

        The first cost falls as 1 / (steps × chains) and the second grows as steps × crowding / count, so they
        balance at a square root. The numbers change speed and seeded draws, but not the law.
        """
        count = len(state.xyt) / state.n_chains
        crowding = 1 + self._neighbours
        balanced = 60 * (count / (state.n_chains * crowding)) ** 0.5 + 4 * count / crowding
        return int(min(balanced + 16, count * 0.6 + 16, _MOST_STEPS_IN_BATCH / state.n_chains + 1))


def birth_threshold(log_weight: Floats, count: Ints, log_uniform: Floats) -> Floats:
    """A birth among `count` events is accepted if its energy is below this: the paper's r(x, u) > U."""
    return log_weight - np.log(count + 1.0) - log_uniform


class Batch:
    """The random numbers of some steps of every chain, drawn before any is decided.

    Each chain's events and then its proposed births are laid out in order, one slot each. Proposals are
    numbered with all the births first.
    """

    def __init__(self, state: State, births: UniformBirths, n_steps: int) -> None:
        rng, counts = state.rng, state.counts
        self.n_steps = n_steps
        is_birth = rng.random((state.n_chains, n_steps)) < 0.5
        birth_steps, death_steps = is_birth.ravel().nonzero()[0], (~is_birth).ravel().nonzero()[0]
        self.steps = np.concatenate([birth_steps, death_steps])
        self.step_chain = self.steps // n_steps
        self.when = self.steps.astype(float)
        self.n_births = n_births = len(birth_steps)
        self.log_uniform = -rng.standard_exponential(len(self.steps))

        proposed = is_birth.sum(axis=1)
        self.chain = np.arange(state.n_chains).repeat(counts + proposed)
        old_slots = np.arange(len(state.xyt)) + first_positions(proposed)[state.chain]
        self.birth_slots = np.arange(n_births) + counts.cumsum()[self.step_chain[:n_births]]
        source = np.empty(len(self.chain), dtype=np.intp)
        source[np.concatenate([old_slots, self.birth_slots])] = np.arange(len(source))
        xyt, log_weight = births.draw(n_births, rng)
        self.xyt = np.concatenate([state.xyt, xyt]).take(source, axis=0)
        assert state.log_weight is not None
        self.log_weight = np.concatenate([state.log_weight, log_weight])[source]

        # A death takes the first living event among uniform draws from the slots used so far. That is
        # uniform among the living, and stays the same when a guess about some other event changes.
        death_chain = self.step_chain[n_births:]
        self.first_slot = first_positions(counts + proposed)[death_chain]
        births_before = death_steps - np.arange(len(death_steps))
        self.slots_used = births_before + counts.cumsum()[death_chain] - self.first_slot
        self.victim_draws = rng.random((_VICTIM_DRAWS + 1, len(death_steps)))
        self._candidates = (self.victim_draws[:-1] * self.slots_used).astype(np.intp) + self.first_slot
        self._candidates[:, (self.slots_used == 0).nonzero()[0]] = -1

        self._died_before = np.full(len(source) + 1, UNBORN)
        self._died_before[old_slots] = NEVER
        self._weights = np.append(self.log_weight, np.inf)
        # A death undoes a birth among one event fewer, and has the inverse ratio.
        is_death = np.arange(len(self.steps)) >= n_births
        self._signed_log_uniform = np.where(is_death, -self.log_uniform, self.log_uniform)
        self._proposal_of_step = np.empty_like(self.steps)
        self._proposal_of_step[self.steps] = np.arange(len(self.steps))
        self._change = 1 - 2 * is_death.astype(np.int8)
        self._count_less_changes = counts[self.step_chain] - is_death

    def settle(self, parameters: Parameters, state: State) -> tuple[Bools, Floats]:
        """Find which proposals the chain accepts, and so when each slot's event dies."""
        born = np.full(len(self.chain), -1.0)
        born[self.birth_slots] = self.when[: self.n_births]
        energies = Energies(parameters, self.xyt, self.chain, state.n_chains, born, self.when)
        energies.expect((born < 0) | (self.log_weight > -np.inf))
        accepted, victim = np.zeros(len(self.steps), dtype=bool), np.full(len(self.first_slot), -1)
        for attempt in itertools.count():
            died = self._deaths(accepted, victim)
            previous_victim, victim = victim, self._victims(died)
            subject = np.concatenate([self.birth_slots, victim])
            threshold = self._thresholds(accepted, subject)
            stage = _WARM_UP[attempt] if attempt < len(_WARM_UP) else "exact"
            if stage == "guess":
                below = energies.guess_below(threshold, state.usual_energy)
            else:
                energies.suppose(died[:-1], subject)
                below = energies.below(threshold) if stage == "exact" else energies.roughly_below(threshold)
            below[self.n_births :] ^= True
            is_same = np.array_equal(below, accepted) and np.array_equal(victim, previous_victim)
            if is_same and stage == "exact":
                break
            accepted = below
        state.usual_energy = energies.usual(state.usual_energy)
        return accepted, died[:-1]

    def settle_by_vetoes(self, parameters: Parameters, state: State) -> tuple[Bools, Floats]:
        """`settle`, under the rule of acceptance that `vetoes` describes."""
        births, least_energy = slice(self.n_births), -parameters.greatest_log_factor
        vetoes = Vetoes(parameters, state, self.xyt, self.chain, self.birth_slots, self.when[births])
        accepted, victim = np.zeros(len(self.steps), dtype=bool), np.full(len(self.first_slot), -1)
        while True:
            died = self._deaths(accepted, victim)
            previous_victim, victim = victim, self._victims(died)
            below = least_energy < self._thresholds(accepted, np.concatenate([self.birth_slots, victim]))
            below[births] &= vetoes.passes(died)
            below[self.n_births :] ^= True
            if np.array_equal(below, accepted) and np.array_equal(victim, previous_victim):
                return accepted, died[:-1]
            accepted = below

    def apply(self, state: State, accepted: Bools, died: Floats) -> None:
        """Move the state to the end of the batch."""
        alive = (died == NEVER).nonzero()[0]
        state.xyt, state.chain = self.xyt.take(alive, axis=0), self.chain[alive]
        state.log_weight = self.log_weight[alive]
        for row, part in (0, slice(self.n_births)), (2, slice(self.n_births, None)):
            outcomes = np.bincount(2 * self.step_chain[part] + accepted[part], minlength=2 * state.n_chains)
            state.moves[row] += outcomes[::2] + outcomes[1::2]
            state.moves[row + 1] += outcomes[1::2]

    def _deaths(self, accepted: Bools, victim: Ints) -> Floats:
        """When each slot's event dies. The spare last one is never born."""
        died, deaths = self._died_before.copy(), accepted[self.n_births :].nonzero()[0]
        died[self.birth_slots.compress(accepted[: self.n_births])] = NEVER
        np.minimum.at(died, victim[deaths], self.when[self.n_births :][deaths])
        return died

    def _victims(self, died: Floats) -> Ints:
        """The slot that each death would remove, or −1 where the chain is empty."""
        when = self.when[self.n_births :]
        victim = self._candidates[0].copy()
        missed = (died[victim] < when).nonzero()[0]
        for candidates in self._candidates[1:]:
            if not len(missed):
                return victim
            victim[missed] = drawn = candidates[missed]
            missed = missed[died[drawn] < when[missed]]
        # All the draws fell on dead slots: count the living, and take one of them.
        death, slot = unrolled(self.first_slot[missed], self.slots_used[missed])
        living = died[slot] >= when[missed][death]
        counts = np.bincount(death[living], minlength=len(missed))
        choice = first_positions(counts) + (self.victim_draws[-1][missed] * counts).astype(np.intp)
        victim[missed] = np.append(slot[living], -1)[np.where(counts > 0, choice, -1)]
        return victim

    def _thresholds(self, accepted: Bools, subject: Ints) -> Floats:
        """A birth is accepted if its energy is below its threshold, and a death if it is not."""
        change = self._change * accepted
        in_order = change.take(self._proposal_of_step).reshape(-1, self.n_steps)
        count = in_order.cumsum(axis=1).take(self.steps) - change + self._count_less_changes
        return birth_threshold(self._weights.take(subject), count.clip(0), self._signed_log_uniform)
