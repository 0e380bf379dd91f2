"""The state of a group of chains that advance together."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ...arrays import Floats, Ints
from ..parameters import Parameters


@dataclass
class State:
    """The events of all the chains in one array, sorted by chain, and the generator that moves them."""

    xyt: Floats
    chain: Ints
    n_chains: int
    rng: np.random.Generator
    log_weight: Floats | None = None
    """For each event, log λ less the log density of proposing it; kept so as not to ask for λ twice."""
    usual_energy: float = 0.0
    moves: Ints = field(init=False)
    """Births proposed, births accepted, deaths proposed and deaths accepted: a column a chain."""
    ahead: Ints = field(init=False)
    """The steps that each chain has made beyond those that all have made."""

    def __post_init__(self) -> None:
        self.moves = np.zeros((4, self.n_chains), dtype=np.intp)
        self.ahead = np.zeros(self.n_chains, dtype=np.intp)

    @classmethod
    def of(cls, starts: list[Floats], rng: np.random.Generator) -> "State":
        """Chains that start from these (n, 3) arrays."""
        chain = np.arange(len(starts)).repeat([len(start) for start in starts])
        return cls(np.concatenate(starts), chain, len(starts), rng)

    @property
    def counts(self) -> Ints:
        """The number of events in each chain."""
        return np.bincount(self.chain, minlength=self.n_chains)

    def patterns(self) -> list[Floats]:
        """The events of each chain."""
        return np.split(self.xyt, self.counts.cumsum()[:-1])


class Sampler(Protocol):
    """A Markov chain whose equilibrium is the model."""

    parameters: Parameters

    def advance(self, state: State, at_most: int) -> int:
        """Move every chain by one batch of steps, and return how many that was."""
