"""Deciding which proposals of a batch have an energy −Σ θ_j T_j below their thresholds.

A sampler guesses the outcome of the whole batch, which gives each event a time of death. Every proposal is
judged against the events alive at its own time under that guess. The verdicts make the next guess, and a
proposal is judged again only if an event that its search found has come or gone. A verdict depends on earlier
ones alone, so the guess that reproduces itself is the history of the step-by-step chain.
"""

from collections.abc import Iterator

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...geometry.neighbours import CellIndex
from ...interactions.hooks import hooks_of
from ...interactions.protocol import REACH_MARGIN, Term
from ..parameters import Parameters

# The times of death of an event that outlives the batch, and of one whose birth is refused.
NEVER, UNBORN = np.inf, -1.0
# What is known of one term: no more than its extremes, bounds from a capped list of neighbours,
# bounds from a whole list, or its value.
_NOTHING, _ROUGH, _BOUNDED, _EXACT = range(4)
# Finite stand-ins for infinite energies can be added up. A forbidden point outweighs any other term.
_UNBOUNDED, _FORBIDDEN = 1e30, 1e60

# Speed and memory only.
_ROUGH_CAP = 12
_MOST_PAIRS_LISTED = 1_000_000


def energy_bounds(term: Term, theta: float, bounds: Floats) -> Floats:
    """The least and the greatest −θ T, from the least and the greatest T."""
    limit = _UNBOUNDED if term.has_coefficient else _FORBIDDEN
    return np.minimum(np.maximum(-theta * (bounds[::-1] if theta > 0 else bounds), -limit), limit)


class Energies:
    """Bounds on the energies of a batch of proposals, tightened only as far as each verdict needs.

    Parameters
    ----------
    xyt, chain, born
        Every event that exists or is proposed in the batch, and when it would arrive.
    when
        The time of each proposal.
    """

    def __init__(
        self, parameters: Parameters, xyt: Floats, chain: Ints, n_chains: int, born: Floats, when: Floats
    ) -> None:
        self._active = active = sorted(parameters.active, key=lambda pair: -abs(pair[1]))
        self._window = parameters.given.window
        xyt, chain = parameters.beside_given(xyt, chain, n_chains)
        self._is_fixed = np.ones(n_chains * len(parameters.given), dtype=bool)
        self._centres = [term.coordinates(self._window, xyt) for term, _ in active]
        self._xyt, self._chain, self._n_chains, self._when = xyt, chain, n_chains, when
        self._born, self._died = np.concatenate([born, -1.0 * self._is_fixed]), np.full(len(xyt), UNBORN)
        self._subject = np.full(len(when), -1)
        self._is_indexed, self._indexed = np.zeros(len(xyt), dtype=bool), np.arange(0)
        self._indexes: dict[int, CellIndex] = {}

        widest = [energy_bounds(term, theta, np.array(term.extremes(self._window))) for term, theta in active]
        self._widest = np.reshape(widest, (-1, 2)).T
        self._terms = self._widest[:, :, None].repeat(len(when), axis=2)
        self._known = np.zeros((len(active), len(when)), dtype=np.int8)
        self._is_judged, self._is_unlisted = np.zeros((2, len(when)), dtype=bool)
        # What each term's searches have found: a row of proposals and a row of events.
        self._listed = [np.empty((2, 0), dtype=np.intp) for _ in active]
        self._lower, self._upper = self._terms.sum(axis=1)

    def expect(self, events: Bools) -> None:
        """Say which events may be alive under the guesses to come. No others are looked for."""
        events = np.concatenate([events, self._is_fixed])
        if (events & ~self._is_indexed).any():
            self._is_indexed |= events
            self._indexed = self._is_indexed.nonzero()[0]
            self._indexes, self._is_unlisted = {}, self._is_judged.copy()

    def suppose(self, died: Floats, subject: Ints) -> None:
        """Take a new guess: when each event dies, and the event that each proposal would add or remove."""
        died = np.concatenate([died, NEVER * self._is_fixed])
        stale = np.tile(self._is_judged & (subject != self._subject), (len(self._active), 1))
        for j, proposal, event in self._pairs_with(died != self._died):
            now = self._when[proposal]
            differs = (self._born[event] < now) & ((now <= died[event]) != (now <= self._died[event]))
            stale[j][proposal.compress(differs)] = True
        self._died, self._subject = died, subject
        for j, is_stale in enumerate(stale):
            rows = is_stale.nonzero()[0]
            self._terms[0, j][rows], self._terms[1, j][rows] = self._widest[:, j]
            self._known[j][rows] = _NOTHING
        self._known.any(axis=0, out=self._is_judged)
        self._is_unlisted &= self._is_judged
        self._add_up(np.flatnonzero(stale.any(axis=0)))

    def guess_below(self, threshold: Floats, usual: float) -> Bools:
        """The verdicts where they are known, and the likelier outcome elsewhere."""
        energy = np.where(self._is_judged, (self._lower + self._upper) * 0.5, usual)
        return np.minimum(np.maximum(energy, self._lower), self._upper) < threshold

    def below(self, threshold: Floats) -> Bools:
        """The exact verdicts under the current guess."""
        self._narrow(threshold, _EXACT)
        return self._upper < threshold

    def roughly_below(self, threshold: Floats) -> Bools:
        """Verdicts from the cheap bounds alone, for a guess that is sure to be revised."""
        self._narrow(threshold, _ROUGH)
        return self._lower + self._upper < 2 * threshold

    def _narrow(self, threshold: Floats, last_level: int) -> None:
        pending = ((self._lower < threshold) & (threshold <= self._upper)).nonzero()[0]
        for level in range(_ROUGH, last_level + 1):
            if not len(pending):
                break
            for j in self._by_doubt(pending) if level > _ROUGH else range(len(self._active)):
                rows = pending[self._known[j][pending] < level]
                if len(rows):
                    self._tighten(j, rows, level)
                    limit = threshold[pending]
                    pending = pending[(self._lower[pending] < limit) & (limit <= self._upper[pending])]

    def usual(self, otherwise: float) -> float:
        """A typical energy, for the next batch's first guess."""
        sample = self._is_judged[:500].nonzero()[0]
        if not len(sample):
            return otherwise
        return float(np.sort(self._lower[sample] + self._upper[sample])[len(sample) // 2]) / 2

    def _by_doubt(self, rows: Ints) -> Ints:
        lower, upper = self._terms.take(rows, axis=2)
        return (lower - upper).sum(axis=1).argsort(kind="stable")

    def _tighten(self, j: int, rows: Ints, level: int) -> None:
        term, theta = self._active[j]
        hooks = hooks_of(term)
        if j not in self._indexes:
            centres = self._centres[j].take(self._indexed, axis=1)
            self._indexes[j] = CellIndex(
                centres, *term.search_size, self._chain[self._indexed], self._n_chains
            )
        cap, share = (_ROUGH_CAP, hooks.rough_share) if level == _ROUGH else (None, 1.0)
        subject, when = self._subject[rows], self._when[rows]
        centres = self._centres[j].take(subject, axis=1)
        bounds, known = np.empty((2, len(rows))), np.empty(len(rows), dtype=np.int8)
        listed, room = [self._listed[j]], _MOST_PAIRS_LISTED - self._listed[j].shape[1]
        for found in self._indexes[j].search(centres, self._chain[subject], cap, share):
            run, event = found.queries, self._indexed[found.point]
            room -= len(event)
            if room >= 0:
                listed.append(np.array([rows[run][found.query], event]))
            else:
                self._is_unlisted[rows[run]] = True
            now = when[run][found.query]
            alive = (
                (self._born[event] < now) & (now <= self._died[event]) & (event != subject[run][found.query])
            )
            found = found.take(alive.nonzero()[0])
            among = self._window, centres[:, run], found
            if level == _EXACT:
                bounds[:, run], known[run] = term.statistic_among(*among), _EXACT
            else:
                bounds[:, run] = lower, upper = (hooks.rough_bounds if cap else hooks.bounds_among)(*among)
                known[run] = np.where(lower == upper, _EXACT, np.where(found.complete, _BOUNDED, _ROUGH))
        self._terms[0, j][rows], self._terms[1, j][rows] = energy_bounds(term, theta, bounds)
        self._known[j][rows], self._listed[j] = known, np.concatenate(listed, axis=1)
        self._is_judged[rows] = True
        self._add_up(rows)

    def _pairs_with(self, is_changed: Bools) -> Iterator[tuple[int, Ints, Ints]]:
        """For each term, the pairs of a proposal and a changed event on which what is known may rest."""
        for j, (proposal, event) in enumerate(self._listed):
            pairs = is_changed.take(event).nonzero()[0]
            yield j, proposal[pairs], event[pairs]
        # Where the lists had no room, or more events have been expected since, search again.
        rows = self._is_unlisted.nonzero()[0]
        if not len(rows):
            return
        reaches = REACH_MARGIN * np.array([term.reach for term, _ in self._active])
        radius, lag = reaches.max(axis=0)
        subject, changed = self._subject[rows], is_changed.nonzero()[0]
        index = CellIndex(
            self._xyt.take(subject, axis=0).T.copy(), radius, lag, self._chain[subject], self._n_chains
        )
        for found in index.search(self._xyt.take(changed, axis=0).T.copy(), self._chain[changed]):
            distance, delay = np.sqrt(found.dx**2 + found.dy**2), np.abs(found.dt)
            for j, (radius, lag) in enumerate(reaches):
                near = ((distance <= radius) & (delay <= lag)).nonzero()[0]
                yield j, rows[found.point[near]], changed[found.queries][found.query[near]]

    def _add_up(self, rows: Ints) -> None:
        self._lower[rows], self._upper[rows] = self._terms.take(rows, axis=2).sum(axis=1)
