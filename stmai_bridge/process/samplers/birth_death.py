"""The paper's birth-and-death process (its Algorithm 1), a stretch of time at a time.

Each event lives for an exponential time of mean 1. Births are proposed uniformly at the rate
w = max λ · exp(Σ max θ_j T_j), and each is accepted with the probability λ(u; x) / w. The times between
jumps are then the algorithm's sojourn times. The state is read at a fixed time: after a fixed number of
jumps it would favour the states that are left quickly.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...geometry.ragged import order_of
from ..mean_field import MeanField
from ..parameters import Parameters
from .energy import UNBORN, Energies
from .state import State

# Beyond this a batch has under three steps, and a chain needs thousands. So the model is refused.
_MOST_PROPOSALS_A_STEP = 20_000

# Speed and memory only. It changes seeded draws, but not their law.
_MOST_PROPOSALS_IN_BATCH = 60_000


def birth_threshold(log_intensity: Floats, log_rate: float, log_uniform: Floats) -> Floats:
    """A birth is accepted if its energy is below this: λ(u; x) / w > U."""
    return log_intensity - log_rate - log_uniform


class BirthDeath:
    """The sampler. A step is the time in which a chain at the mean field's count makes one jump."""

    def __init__(self, parameters: Parameters, field: MeanField) -> None:
        bound = field.intensity_bound
        # With the bound stated, a larger λ at any proposal is an error and never a wrong law.
        self.parameters = replace(parameters, intensity_bound=bound)
        self._log_rate = np.log(max(bound, 1e-300)) + parameters.greatest_log_factor
        self._step = 0.5 / max(field.dense_count, 1.0)
        log_proposals = self._log_rate + np.log(parameters.window.volume * self._step)
        if log_proposals > np.log(_MOST_PROPOSALS_A_STEP):
            size = f"about 10^{log_proposals / np.log(10):.0f}" if log_proposals < np.inf else "endless"
            raise ValueError(
                f"The birth-and-death sampler would make {size} proposals for each jump, and its limit is "
                f"{_MOST_PROPOSALS_A_STEP:,}: the greatest conditional intensity that the model allows is "
                "far above the usual one. Leave method out, or use 'mh'."
            )
        self._proposals_a_step = float(np.exp(log_proposals))
        # For speed only: the more neighbours, the more guesses a long batch needs.
        self._longest = (0.3 + 2 / (1 + field.neighbours)) / self._step

    def advance(self, state: State, at_most: int) -> int:
        """Move every chain by one batch of steps, and return how many that was."""
        affordable = _MOST_PROPOSALS_IN_BATCH / (state.n_chains * self._proposals_a_step + 1e-9)
        n_steps = max(1, int(min(at_most, affordable, self._longest)))
        rng, span, n_old = state.rng, n_steps * self._step, len(state.xyt)
        proposed = rng.poisson(self._proposals_a_step * n_steps, state.n_chains)
        n_new = int(proposed.sum())
        xyt = np.concatenate([state.xyt, self.parameters.window.sample(n_new, rng)])
        chain = np.concatenate([state.chain, np.arange(state.n_chains).repeat(proposed)])
        arrival = np.concatenate([np.zeros(n_old), span * (1 - rng.random(n_new))])
        died = arrival + rng.standard_exponential(len(xyt))
        log_intensity = self.parameters.log_trend(xyt[n_old:])
        threshold = birth_threshold(log_intensity, self._log_rate, -rng.standard_exponential(n_new))

        energies = Energies(self.parameters, xyt, chain, state.n_chains, arrival, arrival[n_old:])
        subject = np.arange(n_old, len(xyt))
        exists = np.append(np.ones(n_old, dtype=bool), energies.guess_below(threshold, state.usual_energy))
        while True:
            energies.expect(exists)
            energies.suppose(np.where(exists, died, UNBORN), subject)
            accepted = energies.below(threshold)
            if np.array_equal(accepted, exists[n_old:]):
                break
            exists[n_old:] = accepted
        state.usual_energy = energies.usual(state.usual_energy)

        births = np.bincount(chain[n_old:][accepted], minlength=state.n_chains)
        deaths = np.bincount(chain[exists & (died <= span)], minlength=state.n_chains)
        state.moves += [proposed, births, deaths, deaths]
        alive = (exists & (died > span)).nonzero()[0]
        alive = alive[order_of(chain[alive])]
        state.xyt, state.chain = xyt.take(alive, axis=0), chain[alive]
        return n_steps
