"""Metropolis-Hastings with births proposed near events, for models that make clusters.

Among n events, a step proposes a birth anywhere, a birth near some event, or the death of some event, with
odds b : c n : n. A birth near an event is uniform in that event's cell of one of a few fixed grids. With
B(u; x) the rate of both kinds of birth at u and R(x) = b + (1 + c) n, a birth has the ratio

    λ(u; x) / B(u; x) · R(x) / R(x + u)

and a death the inverse. The chain is reversible.

To vectorise it, each event gets Poisson clocks for proposing its children and its death. A batch draws the
clocks of every event that could come about within a span of time, so all places are known before any
outcome. A clock of an event that is not alive is no step. As in `energy`, the outcomes are guessed and judged
again until they reproduce themselves.
"""

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...geometry.ragged import first_positions, order_of
from ...interactions.history import History, Lives, Tally
from ...interactions.hooks import hooks_of
from ..mean_field import MeanField
from ..parameters import Parameters
from .births import UniformBirths
from .state import State

_MOST_CELLS_ACROSS = 50_000  # so that a cell's number, over all grids and chains, fits in 63 bits

# Speed and memory only. Seeded draws change with these, but their law does not.
_LEAST_ATTRACTION, _GREATEST_THETA = 2.0, 30
_CELL_SIDE = 1.9  # in radii and lags, so that a cell is about as large as the term's cylinder
_SHIFTS = np.array([[0, 0, 0], [1, 3, 2], [2, 2, 1], [3, 1, 3]]) / 4  # each quarter once along each axis
_MOST_PROPOSALS_IN_BATCH = 30_000
_BALANCE = 900.0  # the number of steps in a unit of time at which a batch spans just that unit
_LONGEST_SPAN = 2.0


def suits_clusters(parameters: Parameters, field: MeanField) -> bool:
    """Whether births near events repay their cost. At a huge θ, an area term vetoes nearly every change."""
    return field.attraction >= _LEAST_ATTRACTION and np.abs(parameters.theta).max() <= _GREATEST_THETA


def odds(field: MeanField, count: float) -> tuple[float, float]:
    """b and c for patterns of about `count` events. Their limits set the chain's speed, and never its law."""
    lone = min(field.background(count), count)
    # Where there are two phases, `count` may be far above the one that a chain is in. But a chain that is
    # nearly empty makes only b steps in a unit of time, and a batch should have dozens.
    background = max(lone, 0.35 * min(count, 4 * field.sparse_count), 0.1 * count, min(count, 50), 5)
    # c is near the share of events that are not lone. It stays below 1, so that a batch's tree stays small.
    return background, float(np.clip(1.15 - lone / max(count, 1.0), 0.4, 0.85))


class NearBirths:
    """Shifted grids at the size of each attracting term. An event proposes births in them at `rate`."""

    def __init__(self, parameters: Parameters, rate: float) -> None:
        self.rate, (self._low, high) = rate, parameters.window.bounds
        attracting = [
            (term, theta) for term, theta in parameters.active if term.has_coefficient and theta > 0
        ]
        sides = _CELL_SIDE * np.array([(term.radius, term.radius, term.lag) for term, _ in attracting])
        self._sides = sides.reshape(-1, 3).clip((high - self._low) / _MOST_CELLS_ACROSS, high - self._low)
        # One cell that spans the window along an axis is not shifted along it.
        self._shifts = _SHIFTS * (self._sides < high - self._low)[:, None]
        self._shapes = ((high - self._low) / self._sides).astype(np.intp) + 2
        # Large cells need more of the births, since they spread them more thinly.
        weights = np.sqrt(self._sides.prod(axis=1)) * [theta for _, theta in attracting]
        self._shares = weights / weights.sum()

    def draw(self, parents: Floats, rng: np.random.Generator) -> Floats:
        """A birth near each of some events."""
        term = self._shares.cumsum()[:-1].searchsorted(rng.random(len(parents)))
        side, shift = self._sides[term], self._shifts[term, rng.integers(len(_SHIFTS), size=len(parents))]
        cell = np.floor((parents - self._low) / side + shift)
        return self._low + side * (cell - shift + rng.random(parents.shape))

    def tallies(self, history: History, n_old: int) -> list[tuple[Tally, float]]:
        """For each term, the counts in the proposals' cells, and what an event there adds to B."""
        n, tallies = len(history.subject), []
        event = np.concatenate([np.arange(n_old), history.subject])
        proposal = np.tile(np.concatenate([np.full(n_old, -1), np.arange(n)]), len(_SHIFTS))
        for side, shifts, shape, share in zip(
            self._sides, self._shifts, self._shapes, self._shares, strict=True
        ):
            cell = history.chain * len(_SHIFTS) + np.arange(len(_SHIFTS))[:, None]
            for axis, position in enumerate(((history.xyt - self._low) / side).T):
                cell = cell * shape[axis] + (position + shifts[:, axis, None]).astype(np.intp)
            density = self.rate * share / (len(_SHIFTS) * side.prod())
            tallies.append((Tally(cell.take(event, axis=1).ravel(), proposal), density))
        return tallies


class ClusterMetropolis:
    """The sampler. `background` is b and `offspring` is c."""

    def __init__(
        self, parameters: Parameters, births: UniformBirths, background: float, offspring: float
    ) -> None:
        self.parameters, self.births, self.background = parameters, births, background
        self.near = NearBirths(parameters, offspring)

    def rate(self, count: Ints) -> Floats:
        """R: the steps in a unit of time, which is about an event's life."""
        return self.background + (1 + self.near.rate) * count

    def advance(self, state: State, at_most: int) -> int:
        """Move every chain by one batch, and return the number of steps that all of them have now made."""
        if state.log_weight is None:
            state.log_weight = self.births.log_weight(state.xyt)
        rate, remaining = self.rate(state.counts), at_most - state.ahead
        # Longer spans share the cost of NumPy's calls, but draw more clocks that turn out to be no step.
        total, n_moving = rate[remaining > 0].sum(), np.count_nonzero(remaining)
        n_steps = min(_BALANCE**0.4 * total**0.6, _MOST_PROPOSALS_IN_BATCH) / n_moving
        span = np.minimum(n_steps, remaining + 2 * np.sqrt(remaining)) / rate
        tree = Tree(self, state, np.minimum(span, _LONGEST_SPAN))
        if len(tree.history.subject):
            state.ahead += tree.apply(state, tree.settle(state.rng), remaining)
        done = int(state.ahead.min())
        state.ahead -= done
        return done


class Tree:
    """The events that could come about in a span of time, by generation, and all the proposals in order."""

    def __init__(self, sampler: ClusterMetropolis, state: State, span: Floats) -> None:
        self._sampler, self._counts, self._n_old = sampler, state.counts, len(state.xyt)
        rng, n_old = state.rng, self._n_old
        xyt, chain, left, parent = self._grow(state, span)
        n = len(chain)
        assert state.log_weight is not None
        self.log_weight = np.concatenate([state.log_weight, sampler.births.log_weight(xyt[n_old:])])
        # These births are refused whatever the terms say, but terms can only judge places in the window.
        refused = (self.log_weight == -np.inf).nonzero()[0]
        xyt[refused] = sampler.parameters.window.sample(len(refused), rng)

        dying = np.arange(n).repeat(rng.poisson(left))
        subject = np.concatenate([np.arange(n_old, n), dying])
        left = np.concatenate([left[n_old:], left[dying] * rng.random(len(dying))])
        order = (chain[subject] - left / (2 * _LONGEST_SPAN)).argsort()
        subject, is_death = subject[order], order >= n - n_old
        self.log_uniform = -rng.standard_exponential(len(order))
        self.clock_owner = np.where(is_death, subject, parent[subject])
        """The event that must be alive for a proposal to be a step, or −1."""
        self._parent, self._proposal_chain = parent, chain[subject]
        self._first = first_positions(np.bincount(self._proposal_chain, minlength=state.n_chains))

        xyt, chain = sampler.parameters.beside_given(xyt, chain, state.n_chains)
        arrival, lasts = np.full(len(chain), -1), np.ones(len(chain), dtype=bool)
        arrival[subject[~is_death]], lasts[subject] = (~is_death).nonzero()[0], False
        self.history = History(xyt, chain, state.n_chains, arrival, lasts, subject, is_death)

    def _grow(self, state: State, span: Floats) -> tuple[Floats, Ints, Floats, Ints]:
        """Each event's place, its chain, the time left in the span when it arrives, and its parent."""
        sampler, rng = self._sampler, state.rng
        chain = np.arange(state.n_chains).repeat(rng.poisson(sampler.background * span))
        xyt = np.concatenate([state.xyt, sampler.births.places(len(chain), rng)])
        left = np.concatenate([span[state.chain], span[chain] * rng.random(len(chain))])
        generations = [(xyt, np.concatenate([state.chain, chain]), left, np.full(len(xyt), -1))]
        self._ends = [self._n_old, len(xyt)]
        while True:
            xyt, chain, left, _ = generations[-1]
            parent = np.arange(len(left)).repeat(rng.poisson(sampler.near.rate * left))
            if not len(parent):
                xyt, chain, left, parent = map(np.concatenate, zip(*generations, strict=True))
                return xyt, chain, left, parent
            children = sampler.near.draw(xyt.take(parent, axis=0), rng)
            first = self._ends[-1] - len(left)
            left_to_children = left[parent] * rng.random(len(parent))
            generations.append((children, chain[parent], left_to_children, parent + first))
            self._ends.append(self._ends[-1] + len(parent))

    def settle(self, rng: np.random.Generator) -> Lives:
        """Find which proposals the chain accepts."""
        sampler, history = self._sampler, self.history
        parameters, is_death, n = sampler.parameters, history.is_death, len(history.subject)
        window = parameters.given.window
        followers = [hooks_of(term).follow(window, history, theta, rng) for term, theta in parameters.active]
        tallies = sampler.near.tallies(history, self._n_old)
        leaving = [is_death[tally.proposal] for tally, _ in tallies]
        density = sampler.births.density(history.xyt.take(history.subject, axis=0))
        needed = np.where(is_death, -self.log_uniform, self.log_uniform) - self.log_weight[history.subject]
        others_at_start = self._counts[self._proposal_chain] - is_death
        first = self._first[self._proposal_chain]
        lives = self._lives(np.zeros(n, dtype=bool))
        while True:
            near = np.zeros(n)
            for (tally, each), own in zip(tallies, leaving, strict=True):
                in_cell = tally.before(lives.change[tally.proposal]) - own
                near += each * np.bincount(tally.proposal, in_cell, n)
            earlier = lives.change.cumsum() - lives.change
            others = np.maximum(others_at_start + earlier - earlier[first], 0)
            proposed = (sampler.background + np.maximum(near, 0) / density) * sampler.rate(others + 1)
            log_ratio = np.log(sampler.rate(others) / proposed)
            for follower in followers:
                log_ratio += follower(lives)
            previous, lives = lives, self._lives((log_ratio > needed) != is_death)
            if np.array_equal(lives.change, previous.change):
                return lives

    def _lives(self, passes: Bools) -> Lives:
        """What happens if these proposals would be accepted, should they turn out to be steps."""
        history, end = self.history, len(passes)
        # The spare last event is the parent of the births that have none.
        died = np.full(len(history.chain) + 1, end)
        deaths = (passes & history.is_death).nonzero()[0]
        np.minimum.at(died, history.subject[deaths], deaths)
        for start, stop in zip(self._ends, self._ends[1:], strict=False):
            arrival = history.arrival[start:stop]
            died[start:stop][~passes[arrival] | (died[self._parent[start:stop]] < arrival)] = -1
        died = died[:-1]
        born = np.where(died < 0, end, history.arrival)
        change = np.zeros(end + 2, dtype=np.intp)
        change[born], change[died] = 1, -1
        return Lives(born, died, change[:end])

    def apply(self, state: State, lives: Lives, remaining: Ints) -> Ints:
        """Move each chain through its steps, but no more than remain for it. Return how many it made."""
        history, chain, n = self.history, self._proposal_chain, len(self.log_weight)
        is_step = (self.clock_owner < 0) | lives.is_alive(self.clock_owner, np.arange(len(chain)))
        earlier = is_step.cumsum() - is_step
        in_time = earlier - earlier[self._first[chain]] < remaining[chain]
        stop = (self._first + np.bincount(chain[in_time], minlength=state.n_chains))[history.chain[:n]]
        alive = lives.is_alive(np.arange(n), stop).nonzero()[0]
        alive = alive[order_of(history.chain[alive])]
        state.xyt, state.chain = history.xyt.take(alive, axis=0), history.chain[alive]
        state.log_weight = self.log_weight[alive]
        kind = (4 * chain + 2 * history.is_death + (lives.change != 0))[is_step & in_time]
        moves = np.bincount(kind, minlength=4 * state.n_chains).reshape(-1, 4).T
        moves[::2] += moves[1::2]
        state.moves += moves
        return np.asarray(moves[0] + moves[2])
