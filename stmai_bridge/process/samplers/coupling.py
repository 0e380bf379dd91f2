"""Deciding which births of a dominating process the model accepts, whatever its state was at the start.

The dominating process has births at the greatest rate that the model allows, and each of its points lives
for an exponential time of mean 1. The model's birth-and-death process keeps a point if its energy −Σ θ_j T_j
at birth is below the point's own threshold. A point is accepted or rejected here only if that holds for every
fate of the undecided points near it. So the accepted points are the lower process of Kendall and Møller,
the accepted and undecided ones are the upper process, and no verdict is ever revised.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...geometry.neighbours import CellIndex, Neighbours
from ...geometry.window import Window
from ...interactions.hooks import hooks_of
from ...interactions.protocol import Term
from ..parameters import Parameters
from .energy import energy_bounds

REJECTED, UNDECIDED, ACCEPTED = range(3)
_WITH_NONE, _WITH_ALL = range(2)  # of the undecided neighbours
_STALE, _BOUNDED, _EXACT = range(3)

# Speed and memory only.
_BIRTHS_AT_ONCE = 4_000


class Dominating(NamedTuple):
    """Points of the dominating process, of several independent draws, in the order of their births."""

    xyt: Floats
    draw: Ints
    born: Floats
    died: Floats
    threshold: Floats
    verdict: Ints

    def take(self, rows: Ints | Bools) -> "Dominating":
        """Some of the points."""
        return Dominating._make(column[rows] for column in self)

    def merged_with(self, other: "Dominating") -> "Dominating":
        """The points of both."""
        both = Dominating._make(np.concatenate(pair) for pair in zip(self, other, strict=True))
        return both.take(both.born.argsort(kind="stable"))


def decide(parameters: Parameters, points: Dominating, start: float) -> None:
    """Give every verdict that follows from the births since `start`, by changing `points.verdict`."""
    first = int(points.born.searchsorted(start, side="right"))
    present = np.arange(first)
    while first < len(points.born):
        now = points.born[first]
        present = present[(points.died[present] > now) & (points.verdict[present] != REJECTED)]
        # Over more than a lifetime, most of the neighbours found would not be alive together.
        last = min(first + max(_BIRTHS_AT_ONCE, len(present) // 4), int(points.born.searchsorted(now + 1)))
        births = np.arange(first, last)
        present, first = np.concatenate([present, births]), last
        births = births[points.verdict[births] == UNDECIDED]
        if len(births):
            _decide_batch(parameters, points, births, present)


class _Surroundings:
    """For one term, the points that are alive and within reach at each birth of a batch."""

    def __init__(
        self, term: Term, theta: float, window: Window, points: Dominating, births: Ints, present: Ints
    ) -> None:
        self._term, self._theta, self._window, self._verdict = term, theta, window, points.verdict
        self._hooks, self._centres = hooks_of(term), term.coordinates(window, points.xyt[births])
        draws, draw = np.unique(points.draw[present], return_inverse=True)
        places = term.coordinates(window, points.xyt[present])
        index, parts = CellIndex(places, *term.search_size, draw, len(draws)), []
        for found in index.search(self._centres, draws.searchsorted(points.draw[births])):
            query, point = found.query + found.queries.start, present[found.point]
            alive = (point < births[query]) & (points.born[births][query] < points.died[point])
            parts.append([column[alive] for column in (query, point, found.dx, found.dy, found.dt)])
        columns = (np.concatenate(column) for column in zip(*parts, strict=True))
        self._found = Neighbours(slice(0, len(births)), np.ones(len(births), dtype=bool), *columns)
        self._seen = self._verdict[self._found.point]
        # The first axis is for the two ends of T's range, and the second for bounds on each end.
        self._ends = np.zeros((2, 2, len(births)))
        self._known = np.zeros((2, len(births)), dtype=np.int8)

    def forget(self, is_open: Bools) -> None:
        """Drop the rejected points and the closed births, and mark what the latest verdicts have changed."""
        found, verdict = self._found, self._verdict[self._found.point]
        for end, outcome in (_WITH_NONE, ACCEPTED), (_WITH_ALL, REJECTED):
            changed = found.query[(verdict == outcome) & (self._seen == UNDECIDED)]
            self._known[end if self._hooks.direction else slice(None), changed] = _STALE
        kept = ((verdict != REJECTED) & is_open[found.query]).nonzero()[0]
        self._found, self._seen = found.take(kept), verdict[kept]

    def tighten(self, wanted: Bools, level: int) -> bool:
        """Bring what is known at some births up to a level. Return whether there was anything to do."""
        todo = (self._known < level) & wanted
        if not todo.any():
            return False
        found, is_sure = self._found, self._seen == ACCEPTED
        if not self._hooks.direction:
            rows, is_sure = todo[0], is_sure[todo[0][found.query]]
            ends = self._hooks.bounds_between(
                self._window, self._centres[:, rows], _of_queries(found, rows), is_sure
            )
            self._ends[:, :, rows], self._known[:, rows] = np.array(ends)[:, None], _EXACT
            return True
        # With no undecided neighbour the two ends are the same, and one of them is computed.
        same = todo.any(axis=0) & (np.bincount(found.query[~is_sure], minlength=len(wanted)) == 0)
        todo[_WITH_NONE, same], todo[_WITH_ALL, same] = self._known[_WITH_NONE, same] < level, False
        self._measure(_WITH_NONE, todo[_WITH_NONE], found.take(is_sure.nonzero()[0]), level)
        self._measure(_WITH_ALL, todo[_WITH_ALL], found, level)
        self._ends[_WITH_ALL][:, same] = self._ends[_WITH_NONE][:, same]
        self._known[_WITH_ALL, same] = self._known[_WITH_NONE, same]
        return True

    def energies(self) -> Floats:
        """Two bounds on the least energy that the undecided points allow, then two on the greatest."""
        one, other = (energy_bounds(self._term, self._theta, end) for end in self._ends)
        return np.array([np.minimum(one, other), np.maximum(one, other)])

    def _measure(self, end: int, rows: Bools, found: Neighbours, level: int) -> None:
        if not rows.any():
            return
        among = self._window, self._centres[:, rows], _of_queries(found, rows)
        if level == _EXACT:
            lower = upper = self._term.statistic_among(*among)
        else:
            lower, upper = self._hooks.bounds_among(*among)
        self._ends[end][:, rows] = lower, upper
        self._known[end, rows] = np.where(lower == upper, _EXACT, _BOUNDED)


def _decide_batch(parameters: Parameters, points: Dominating, births: Ints, present: Ints) -> None:
    """Judge the births together, and again those near a new verdict, until nothing more follows."""
    window, threshold = parameters.given.window, points.threshold[births]
    terms = [_Surroundings(term, theta, window, points, births, present) for term, theta in parameters.active]
    is_open, in_doubt = np.ones(len(births), dtype=bool), np.zeros(len(births), dtype=bool)
    while True:
        for term in terms:
            term.forget(is_open)
        # Exact values cost far more than bounds, so they wait until the bounds have done what they can.
        changed = [term.tighten(is_open, _BOUNDED) for term in terms]
        if not any(changed) and not any(term.tighten(in_doubt, _EXACT) for term in terms):
            return
        least, greatest = np.sum([term.energies() for term in terms], axis=0)
        accepted, rejected = is_open & (greatest[1] < threshold), is_open & (least[0] >= threshold)
        points.verdict[births[accepted]], points.verdict[births[rejected]] = ACCEPTED, REJECTED
        is_open &= ~(accepted | rejected)
        in_doubt = is_open & ((greatest[0] < threshold) | (least[1] >= threshold))


def _of_queries(found: Neighbours, chosen: Bools) -> Neighbours:
    """The neighbours of some of the queries, which are numbered afresh."""
    found, complete = found.take(chosen[found.query].nonzero()[0]), found.complete[chosen]
    query = (chosen.cumsum() - 1)[found.query]
    return found._replace(queries=slice(0, len(complete)), complete=complete, query=query)
