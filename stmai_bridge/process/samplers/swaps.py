"""A Metropolis chain that keeps a pattern's places and its times, and changes how they are paired.

Each round proposes many swaps in each chain. It drops any swap that has one of its four points within reach
of an earlier swap's. The rest do not affect each other, so all are judged at once. A swap leaves its own four
points as they are, so the same swaps are dropped on the way back, and a round is reversible.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Bools, Floats, Ints, Seed
from ...errors import ConvergenceWarning, warn
from ...geometry.neighbours import CellIndex
from ...geometry.pattern import PointPattern, changed
from ...geometry.ragged import first_positions, order_of
from ...geometry.typed import codes_of, with_same_types
from ...interactions.protocol import Interaction
from ...parallel import run_tasks
from ...seeds import generator_of
from ..links import Links
from ..swapping import REACH_MARGIN, NeighbourLists, nearness, swapped_points

# A stage proposes each event about twenty times, which mixes a weak interaction.
_STEPS_AN_EVENT = 10
# Where swaps are only forbidden, and not weighed, most are accepted. Half as many then move nearly all.
_STEPS_AN_EVENT_IF_UNWEIGHED = 5
# A chain stops once under this share of the events remember their time. Strong clusters may never forget it.
_MOST_MEMORY, _MOST_STAGES = 0.1, 6

# Speed and memory only. They change the seeded draws, but not their law.
_EVENTS_IN_GROUP, _MOST_CHAINS_IN_GROUP = 60_000, 2_000
_CLASHES_A_SWAP, _SAMPLED_PAIRS = 0.4, 20_000


@dataclass(frozen=True, eq=False)
class SwapChain:
    """The law of the pairing, given the places and the times of `events`.

    Attributes
    ----------
    cells
        A number for each event. Only events of one cell swap, and those of cell −1 never do. A cell holds
        one type.
    log_trend
        The log of the trend at typed points, or None where all of it cancels.
    """

    events: PointPattern
    interaction: Interaction
    theta: Floats
    cells: Ints
    log_trend: Callable[[Floats], Floats] | None = None

    def patterns(
        self,
        n: int,
        n_steps: int | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        *,
        start: PointPattern | None = None,
    ) -> list[PointPattern]:
        """The ends of n chains of n_steps proposals. With None, they run until they forget their start."""
        start, rng = self.events if start is None else start, generator_of(random_state)
        if not self.interaction.terms and self.log_trend is None and not self._links:
            return [self._shuffled(start, rng) for _ in range(n)]
        size = int(np.clip(_EVENTS_IN_GROUP // len(start), 1, _MOST_CHAINS_IN_GROUP))
        counts = [len(group) for group in np.array_split(np.arange(n), -(-n // size))]
        seeds = rng.integers(2**63, size=len(counts)).tolist()
        tasks = [
            (start.coords[:, 2], count, n_steps, seed) for count, seed in zip(counts, seeds, strict=True)
        ]
        times = np.concatenate(run_tasks(SwapChain._run_group, self, tasks, n_jobs, "Swapping times"))
        if n_steps is None and (memory := self._memory(start.coords[:, 2], times)) > 2 * _MOST_MEMORY:
            warn(
                f"After {_MOST_STAGES * self.usual_steps:,} proposed swaps, {memory:.0%} of the "
                "events are still close to their observed times, because clusters this strong seldom break "
                "up. The simulated patterns resemble the data, and each other, more than they should.",
                ConvergenceWarning,
            )
        # A fit to one of the patterns must keep to the same rules of merging.
        like_events = changed if self._links else with_same_types
        return [like_events(self.events, np.column_stack([start.coords[:, :2], row])) for row in times]

    def spokes(
        self, n: int, n_steps: int | None, rng: np.random.Generator, n_jobs: int | None = None
    ) -> list[PointPattern]:
        """Patterns that are exchangeable with the events if the model is right, however slowly it mixes.

        One chain runs from the events, and all the others start where it ends (Besag and Clifford 1989).
        """
        n_steps = self.usual_steps if n_steps is None else n_steps
        return self.patterns(n, n_steps, rng, n_jobs, start=self.patterns(1, n_steps, rng)[0])

    @property
    def usual_steps(self) -> int:
        """Enough proposals to mix a weak interaction."""
        is_weighed = self.interaction.weighted or self.log_trend is not None
        return (_STEPS_AN_EVENT if is_weighed else _STEPS_AN_EVENT_IF_UNWEIGHED) * len(self._members)

    def _shuffled(self, start: PointPattern, rng: np.random.Generator) -> PointPattern:
        """An exact draw, for when every pairing is as likely as any other."""
        xyt, order = start.coords.copy(), rng.permutation(self._members)
        xyt[self._members, 2] = xyt[order[order_of(self.cells[order])], 2]
        return with_same_types(start, xyt)

    def _run_group(self, task: tuple[Floats, int, int | None, int]) -> Floats:
        start, n_chains, n_steps, seed = task
        rng, xyt = np.random.default_rng(seed), np.tile(self.events.coords, (n_chains, 1))
        xyt[:, 2] = np.tile(start, n_chains)
        times = xyt[:, 2].reshape(n_chains, -1)
        length = self.usual_steps if n_steps is None else n_steps
        for _ in range(_MOST_STAGES if n_steps is None else 1):
            # Rounds of one size, since a shorter last round would make the whole run irreversible.
            n_rounds = -(-length // self._swaps_a_round)
            for _ in range(n_rounds):
                self._advance(xyt, n_chains, -(-length // n_rounds), rng)
            if self._memory(start, times) <= _MOST_MEMORY:
                break
        return times.copy()

    def _advance(self, xyt: Floats, n_chains: int, n_swaps: int, rng: np.random.Generator) -> None:
        first, second = self._draw(n_chains * n_swaps, rng)
        chain = np.arange(n_chains).repeat(n_swaps)
        first, second = first + chain * len(self.events), second + chain * len(self.events)
        kept = _disjoint(first, second, len(xyt))
        if self.interaction.terms:
            kept[kept] = self._apart(xyt, first[kept], second[kept], chain[kept], n_chains)
        if self._links and kept.any():
            kept[kept] = self._links.allow_together(xyt, first[kept], second[kept])
        first, second = first[kept], second[kept]
        if len(first):
            accepted = self._accepted(xyt, first, second, rng.standard_exponential(len(first)))
            first, second = first[accepted], second[accepted]
            xyt[first, 2], xyt[second, 2] = xyt[second, 2], xyt[first, 2]

    def _draw(self, n: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Events at random, each with another of its cell."""
        first = self._members[rng.integers(len(self._members), size=n)]
        sizes, cell = self._cell_sizes, self.cells[first]
        return first, self._members[first_positions(sizes)[cell] + rng.integers(sizes[cell])]

    def _apart(self, xyt: Floats, first: Ints, second: Ints, chain: Ints, n_chains: int) -> Bools:
        """Which swaps are out of reach of every earlier swap of their chain."""
        points = np.concatenate([xyt[first], xyt[second], swapped_points(xyt, first, second)]).T.copy()
        group, apart = np.tile(chain, 4), np.ones(len(first), dtype=bool)
        radius, lag = (REACH_MARGIN * size for size in self.interaction.reach)
        for found in CellIndex(points, radius, lag, group, n_chains).search(points, group):
            own = (found.query + found.queries.start) % len(first)
            apart[own[found.point % len(first) < own]] = False
        return apart

    def _accepted(self, xyt: Floats, first: Ints, second: Ints, allowance: Floats) -> Bools:
        """Whether each swap lowers the log density by no more than its allowance."""
        if self.log_trend is not None:
            typed = np.column_stack([xyt, np.resize(codes_of(self.events), len(xyt))])
            gains = self.log_trend(swapped_points(typed, first, second))
            gains -= self.log_trend(typed[np.concatenate([first, second])])
            allowance = allowance + gains.reshape(2, -1).sum(axis=0)
        lists = {t: NeighbourLists(t, self.events, xyt) for t in self.interaction.terms}
        for term in lists:
            if not term.has_coefficient:
                allowance = allowance + lists[term].after(first, second)[0]
        accepted, undecided = np.zeros(len(first), dtype=bool), np.isfinite(allowance).nonzero()[0]
        for roughly in True, False:
            i, k, loss = first[undecided], second[undecided], np.zeros((2, len(undecided)))
            for term, theta in zip(self.interaction.weighted, self.theta, strict=True):
                before, after = lists[term].before, lists[term].after
                loss += np.sort(
                    theta * (before(i, k, roughly=roughly) - after(i, k, roughly=roughly)[::-1]), 0
                )
            least, most = loss <= allowance[undecided]
            accepted[undecided[most]] = True
            undecided = undecided[least & ~most]
            if not len(undecided):
                break
        return accepted

    def _memory(self, start: Floats, times: Floats) -> float:
        """The share of events that are within reach of their first time, beyond what chance gives."""
        lag, (first, second) = self.interaction.reach.half_height, self._sample
        chance = (np.abs(start[first] - start[second]) <= lag).mean()
        stayed = (np.abs(times - start)[:, self._members] <= lag).mean()
        return float((stayed - chance) / (1 - chance)) if chance < 1 else 0.0

    @cached_property
    def _links(self) -> Links:
        return Links(self.events)

    @cached_property
    def _members(self) -> Ints:
        """The events that may swap, cell by cell, in an order that does not depend on that of the rows."""
        return np.lexsort((*self.events.coords.T[::-1], self.cells))[np.count_nonzero(self.cells < 0) :]

    @cached_property
    def _cell_sizes(self) -> Ints:
        return np.bincount(self.cells[self._members])

    @cached_property
    def _sample(self) -> tuple[Ints, Ints]:
        return self._draw(_SAMPLED_PAIRS, np.random.default_rng(0))

    @cached_property
    def _swaps_a_round(self) -> int:
        """So few that they seldom clash. Sorting the times makes the number independent of the pairing."""
        xyt = self.events.coords[self._members]
        xyt[:, 2] = np.sort(xyt[:, 2])
        first, second = np.random.default_rng(0).integers(len(xyt), size=(2, _SAMPLED_PAIRS))
        in_space, in_time = nearness(xyt, first, second, self.interaction.reach)
        clash = 16 * in_space.mean() * in_time.mean() + 2 / len(xyt)
        return max(1, int(_CLASHES_A_SWAP / clash))


def _disjoint(first: Ints, second: Ints, n_events: int) -> Bools:
    """Which swaps have two events that are in no earlier swap."""
    turn, earliest = np.arange(len(first)), np.full(n_events, len(first))
    np.minimum.at(earliest, first, turn)
    np.minimum.at(earliest, second, turn)
    return np.asarray((earliest[first] == turn) & (earliest[second] == turn) & (first != second))
