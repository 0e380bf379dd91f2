"""Deciding which proposals of a batch have an energy Σ θ_j S_j / (2π r_j² t_j) below their thresholds.

A sampler guesses the outcome of the whole batch, which gives each event a time of birth and of death.
Every proposal is judged against the events alive at its own time under that guess. The verdicts make the
next guess, and only the proposals near an event whose life has changed are judged again. A verdict depends
on earlier ones alone, so the guess that reproduces itself is the history of the step-by-step chain.
"""

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...geometry.neighbours import CellIndex
from ...interactions.area.bounds import volume_bounds
from ...interactions.area.local import free_volume_among
from ...interactions.area.outline import outline_of
from ..parameters import Parameters

NEVER = np.inf
# What is known of one scale's term: no more than its sign, bounds from the nearest few neighbours,
# bounds from all of them, or its value.
_NOTHING, _ROUGH, _BOUNDED, _EXACT = range(4)
_ROUGH_CAP = 12
_TOO_FEW_TO_BOUND = 150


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
        active = parameters.theta.nonzero()[0]
        active = active[np.argsort(-np.abs(parameters.theta[active]), kind="stable")]
        self._theta = parameters.theta[active]
        self._scales = [parameters.scales[j] for j in active]
        self._outlines = [outline_of(parameters.window, scale) for scale in self._scales]
        self._centres = [outline.rescale(xyt) for outline in self._outlines]
        self._xyt, self._chain, self._n_chains, self._when = xyt, chain, n_chains, when
        self._born = self._died = np.full(len(xyt), NEVER)
        self._subject = np.full(len(when), -1)
        self._is_indexed = np.zeros(len(xyt), dtype=bool)
        self._indexed = np.empty(0, dtype=np.intp)
        self._indexes: dict[int, CellIndex] = {}

        # A period shorter than a cylinder caps the share of it that can be free.
        extreme = self._theta * [min(1.0, outline.duration / 2) for outline in self._outlines]
        self._widest = np.array([np.minimum(extreme, 0), np.maximum(extreme, 0)])
        self._terms = self._widest[:, :, None].repeat(len(when), axis=2)
        self._known = np.zeros((len(active), len(when)), dtype=np.int8)
        self._is_judged = np.zeros(len(when), dtype=bool)
        self._lower, self._upper = self._terms.sum(axis=1)

    def expect(self, events: Bools) -> None:
        """Say which events may come alive, to save indexing them again when they do."""
        if (events & ~self._is_indexed).any():
            self._is_indexed |= events
            self._indexed = self._is_indexed.nonzero()[0]
            self._indexes = {}

    def suppose(self, born: Floats, died: Floats, subject: Ints) -> None:
        """Take a new guess: the life of each event, and the event that each proposal would add or remove."""
        self.expect(born < NEVER)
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
            for j in self._by_doubt(pending) if level > _ROUGH else range(len(self._theta)):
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
        if j not in self._indexes:
            centres = self._centres[j].take(self._indexed, axis=1)
            self._indexes[j] = CellIndex(centres, 2.0, 2.0, self._chain[self._indexed], self._n_chains)
        subject, when = self._subject[rows], self._when[rows]
        centres, outline = self._centres[j].take(subject, axis=1), self._outlines[j]
        volume, known = np.empty((2, len(rows))), np.empty(len(rows), dtype=np.int8)
        for found in self._indexes[j].search(
            centres, self._chain[subject], _ROUGH_CAP if level == _ROUGH else None
        ):
            run, event = found.queries, self._indexed[found.point]
            now = when[run][found.query]
            alive = (
                (self._born[event] < now) & (now <= self._died[event]) & (event != subject[run][found.query])
            )
            found = found.take(alive.nonzero()[0])
            if level == _EXACT or (len(found.query) < _TOO_FEW_TO_BOUND and found.complete.all()):
                volume[:, run], known[run] = free_volume_among(outline, centres[:, run], found), _EXACT
            else:
                lower, upper = volume_bounds(outline, centres[:, run], found)
                volume[0, run], volume[1, run] = lower * found.complete, upper
                known[run] = np.where(
                    volume[0, run] == upper, _EXACT, np.where(found.complete, _BOUNDED, _ROUGH)
                )
        volume *= self._theta[j] / (2 * np.pi)
        self._terms[0, j][rows], self._terms[1, j][rows] = volume if self._theta[j] > 0 else volume[::-1]
        self._known[j][rows] = known
        self._is_judged[rows] = True
        self._add_up(rows)

    def _forget_near(self, changed: Ints, since: Floats, judged: Ints) -> None:
        radius, lag = 2.000001 * np.max(self._scales, axis=0)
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
            for j, scale in enumerate(self._scales):
                near = (distance <= 2.000001 * scale.radius) & (delay <= 2.000001 * scale.half_height)
                stale[j][judged[found.point[near]]] = True
        for j, rows in enumerate(stale):
            self._forget(slice(j, j + 1), rows.nonzero()[0])

    def _forget(self, scales: slice, rows: Ints) -> None:
        if len(rows):
            self._terms[:, scales, rows] = self._widest[:, scales, None]
            self._known[scales, rows] = _NOTHING
            self._is_judged[rows] = self._known.take(rows, axis=1).any(axis=0)
            self._add_up(rows)

    def _add_up(self, rows: Ints) -> None:
        self._lower[rows], self._upper[rows] = self._terms.take(rows, axis=2).sum(axis=1)
