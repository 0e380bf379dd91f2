"""Deciding which proposals of a batch have an energy −Σ θ_j T_j below their thresholds.

A sampler guesses the outcome of the whole batch, which gives each event a time of birth and of death.
Every proposal is judged against the events alive at its own time under that guess. The verdicts make the
next guess, and only the proposals near an event whose life has changed are judged again. A verdict depends
on earlier ones alone, so the guess that reproduces itself is the history of the step-by-step chain.
"""

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...geometry.neighbours import CellIndex
from ...interactions.hooks import hooks_of
from ...interactions.protocol import REACH_MARGIN, Term
from ..parameters import Parameters

NEVER = np.inf
# What is known of one term: no more than its extremes, bounds from the nearest few neighbours,
# bounds from all of them, or its value.
_NOTHING, _ROUGH, _BOUNDED, _EXACT = range(4)
# Finite stand-ins for infinite energies can be added up. A forbidden point outweighs any other term.
_UNBOUNDED, _FORBIDDEN = 1e30, 1e60

# Speed and memory only.
_ROUGH_CAP = 12


def energy_bounds(term: Term, theta: float, bounds: Floats) -> Floats:
    """The least and the greatest −θ T, from the least and the greatest T."""
    limit = _UNBOUNDED if term.has_coefficient else _FORBIDDEN
    return np.minimum(np.maximum(-theta * (bounds[::-1] if theta > 0 else bounds), -limit), limit)


class Energies:
    """Bounds on the energies of a batch of proposals, tightened only as far as each verdict needs.

    Parameters
    ----------
    xyt, chain
        Every event that exists or is proposed in the batch.
    when
        The time of each proposal.
    """

    def __init__(self, parameters: Parameters, xyt: Floats, chain: Ints, n_chains: int, when: Floats) -> None:
        self._active = active = sorted(parameters.active, key=lambda pair: -abs(pair[1]))
        self._window = parameters.given.window
        xyt, chain = parameters.beside_given(xyt, chain, n_chains)
        self._is_fixed = np.ones(n_chains * len(parameters.given), dtype=bool)
        self._centres = [term.coordinates(self._window, xyt) for term, _ in active]
        self._xyt, self._chain, self._n_chains, self._when = xyt, chain, n_chains, when
        self._born = self._died = np.full(len(xyt), NEVER)
        self._subject = np.full(len(when), -1)
        self._is_indexed = np.zeros(len(xyt), dtype=bool)
        self._indexed = np.empty(0, dtype=np.intp)
        self._indexes: dict[int, CellIndex] = {}

        self._widest = np.empty((2, len(active)))
        for j, (term, theta) in enumerate(active):
            self._widest[:, j] = energy_bounds(term, theta, np.array(term.extremes(self._window)))
        self._terms = self._widest[:, :, None].repeat(len(when), axis=2)
        self._known = np.zeros((len(active), len(when)), dtype=np.int8)
        self._is_judged = np.zeros(len(when), dtype=bool)
        self._lower, self._upper = self._terms.sum(axis=1)

    def expect(self, events: Bools) -> None:
        """Say which events may come alive, to save indexing them again when they do."""
        events = np.concatenate([events, self._is_fixed])
        if (events & ~self._is_indexed).any():
            self._is_indexed |= events
            self._indexed = self._is_indexed.nonzero()[0]
            self._indexes = {}

    def suppose(self, born: Floats, died: Floats, subject: Ints) -> None:
        """Take a new guess: the life of each event, and the event that each proposal would add or remove."""
        self.expect(born < NEVER)
        born = np.concatenate([born, -1.0 * self._is_fixed])
        died = np.concatenate([died, NEVER * self._is_fixed])
        self._forget(slice(None), (self._is_judged & (subject != self._subject)).nonzero()[0])
        changed = ((born != self._born) | (died != self._died)).nonzero()[0]
        judged = self._is_judged.nonzero()[0]
        if len(changed) and len(judged):
            old_born, new_born = self._born[changed], born[changed]
            since = np.where(
                old_born != new_born,
                np.minimum(old_born, new_born),
                np.minimum(self._died[changed], died[changed]),
            )
            first_change = np.full(self._n_chains, NEVER)
            np.minimum.at(first_change, self._chain[changed], since)
            judged = judged[first_change[self._chain[self._subject[judged]]] < self._when[judged]]
            if len(judged):
                self._forget_near(changed, since, judged)
        self._born, self._died, self._subject = born, died, subject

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
        if j not in self._indexes:
            centres = self._centres[j].take(self._indexed, axis=1)
            self._indexes[j] = CellIndex(
                centres, *term.search_size, self._chain[self._indexed], self._n_chains
            )
        subject, when = self._subject[rows], self._when[rows]
        centres = self._centres[j].take(subject, axis=1)
        bounds, known = np.empty((2, len(rows))), np.empty(len(rows), dtype=np.int8)
        cap = _ROUGH_CAP if level == _ROUGH else None
        for found in self._indexes[j].search(centres, self._chain[subject], cap):
            run, event = found.queries, self._indexed[found.point]
            now = when[run][found.query]
            alive = (
                (self._born[event] < now) & (now <= self._died[event]) & (event != subject[run][found.query])
            )
            found = found.take(alive.nonzero()[0])
            among = self._window, centres[:, run], found
            if level == _EXACT:
                bounds[:, run], known[run] = term.statistic_among(*among), _EXACT
            else:
                bounds[:, run] = lower, upper = hooks_of(term).bounds_among(*among)
                known[run] = np.where(lower == upper, _EXACT, np.where(found.complete, _BOUNDED, _ROUGH))
        self._terms[0, j][rows], self._terms[1, j][rows] = energy_bounds(term, theta, bounds)
        self._known[j][rows] = known
        self._is_judged[rows] = True
        self._add_up(rows)

    def _forget_near(self, changed: Ints, since: Floats, judged: Ints) -> None:
        reaches = REACH_MARGIN * np.array([term.reach for term, _ in self._active])
        radius, lag = reaches.max(axis=0)
        subject = self._subject[judged]
        index = CellIndex(
            self._xyt.take(subject, axis=0).T.copy(), radius, lag, self._chain[subject], self._n_chains
        )
        stale = np.zeros(self._known.shape, dtype=bool)
        for found in index.search(self._xyt.take(changed, axis=0).T.copy(), self._chain[changed]):
            found = found.take(
                (since[found.queries][found.query] < self._when[judged[found.point]]).nonzero()[0]
            )
            distance, delay = np.sqrt(found.dx**2 + found.dy**2), np.abs(found.dt)
            for j, (radius, lag) in enumerate(reaches):
                near = (distance <= radius) & (delay <= lag)
                stale[j][judged[found.point[near]]] = True
        for j, rows in enumerate(stale):
            self._forget(slice(j, j + 1), rows.nonzero()[0])

    def _forget(self, terms: slice, rows: Ints) -> None:
        if len(rows):
            self._terms[:, terms, rows] = self._widest[:, terms, None]
            self._known[terms, rows] = _NOTHING
            self._is_judged[rows] = self._known.take(rows, axis=1).any(axis=0)
            self._add_up(rows)

    def _add_up(self, rows: Ints) -> None:
        self._lower[rows], self._upper[rows] = self._terms.take(rows, axis=2).sum(axis=1)
