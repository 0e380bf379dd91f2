"""Following a term through a batch of proposed births and deaths, while their outcomes are still in doubt.

Every event that a batch could make is known beforehand. So a term finds its neighbours once, and can then
say quickly what θ T is at each proposal under any guess of which events are alive when.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.ragged import order_of, unrolled
from ..geometry.scales import Scale


class History(NamedTuple):
    """The events that exist or are proposed, and the proposals, which are numbered by chain and by time."""

    xyt: Floats
    chain: Ints
    n_chains: int
    arrival: Ints
    """For each event, the proposal that would add it, or −1 if it exists from the start."""
    lasts: Bools
    """For each event, whether it is alive throughout, whatever the outcomes."""
    subject: Ints
    """For each proposal, the event that it would add or remove."""
    is_death: Bools


class Lives(NamedTuple):
    """A guess at the outcomes. An event is there for the proposals p with born < p ≤ died."""

    born: Ints
    died: Ints
    change: Ints
    """For each proposal, 1 if it adds an event, −1 if it removes one, and otherwise 0."""

    def is_alive(self, events: Ints, proposals: Ints) -> Bools:
        """Whether each event is there when the proposal paired with it is made."""
        return (self.born[events] < proposals) & (proposals <= self.died[events])


Follower: TypeAlias = Callable[[Lives], Floats]
"""θ T at each proposal, among the events alive then, leaving out the proposal's own."""


class Trials(NamedTuple):
    """Random points that judge births. A birth passes if it is not `refused` and all its points pass."""

    refused: Ints
    birth: Ints
    """For each point, the birth that it belongs to."""
    points: Floats
    size: Scale
    needs_neighbour: bool
    """Whether a point passes by having an event within `size` of it, or by having none."""


class Watch:
    """Pairs of a proposal and an event near it, with each proposal's pairs together.

    It tells which proposals have other neighbours than under the last guess.
    """

    def __init__(self, n_proposals: int, proposal: Ints, event: Ints) -> None:
        self._proposal, self._event = proposal, event
        self._counts = np.bincount(proposal, minlength=n_proposals)
        self._starts = np.zeros(n_proposals, dtype=np.intp)
        starts = np.diff(proposal, prepend=-1).nonzero()[0]
        self._starts[proposal[starts]] = starts
        self._lives: Lives | None = None

    def changed(self, lives: Lives) -> tuple[Ints, Ints, Ints]:
        """The proposals to judge again. Then, for each pair that is alive, its place among those, and it."""
        before, self._lives = self._lives, lives
        if before is None:
            self._alive = lives.is_alive(self._event, self._proposal)
            rows = np.arange(len(self._counts))
        else:
            pairs = ((lives.born != before.born) | (lives.died != before.died))[self._event].nonzero()[0]
            pairs = pairs[lives.is_alive(self._event[pairs], self._proposal[pairs]) != self._alive[pairs]]
            self._alive[pairs] ^= True
            is_stale = np.zeros(len(self._counts), dtype=bool)
            is_stale[self._proposal[pairs]] = True
            rows = is_stale.nonzero()[0]
        query, pairs = unrolled(self._starts[rows], self._counts[rows])
        alive = self._alive[pairs].nonzero()[0]
        return rows, query[alive], pairs[alive]


class Tally:
    """How many events some groups hold, as each proposal that concerns a group is made.

    It is made from pairs of a group and a proposal, in the order of the proposals. The proposal −1 stands for
    an event that is there from the start. `group` and `proposal` are the other pairs, group by group.
    """

    def __init__(self, group: Ints, proposal: Ints) -> None:
        order = order_of(group)
        group, proposal, position = group[order], proposal[order], np.arange(len(order))
        first = np.maximum.accumulate(position * (np.diff(group, prepend=-1) != 0))
        kept = (proposal >= 0).nonzero()[0]
        self.group, self.proposal = group[kept], proposal[kept]
        position = position[: len(kept)]
        self._first = np.maximum.accumulate(position * (np.diff(self.group, prepend=-1) != 0))
        self._at_start = (kept - first[kept])[self._first]

    def before(self, change: Ints) -> Ints:
        """The count in each pair's group just before its proposal, given what each pair changes it by."""
        sums = change.cumsum()
        sums -= change
        sums += self._at_start - sums[self._first]
        return sums
