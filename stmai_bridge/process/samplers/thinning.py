"""Exact simulation of the sequential model, forward in time, by thinning. Many runs advance together.

In each round, every run draws proposals at the rate that its squares allow, and takes the first that passes.
With types, a proposal takes each in proportion to its λ(u), and the bounds hold whatever the types are.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...exponents import capped_exp
from ...geometry.typed import codes_at
from ...geometry.window import Window
from ...interactions.past import Earlier, Past
from .squares import Recent, Squares

# A run explodes if, at the pace of its last so many events, it would pass both its limit and this number.
# No burst that dies down again is as fast as that.
_EVENTS_OF_A_PACE, _ASTRONOMICAL = 100, 5_000_000

# Speed and memory only. Seeded draws change with these, but their law does not.
_FEWEST_PROPOSALS, _MOST_PROPOSALS, _PROPOSALS_A_ROUND = 4, 1_000, 500
_ROUNDS_BETWEEN_COUNTS = 32
_SHARE_GOING = 0.85  # below it, the runs that have ended are dropped


@dataclass(frozen=True, eq=False)
class Task:
    """What to simulate. `theta` has a row for each run, and `bounds` a bound on λ(u) in each of its cells.

    `background` gives λ(u) at points, each in its own run, with a row for each type. The work stops when
    more than the `tolerated` share of the runs have exploded.
    """

    window: Window
    past: Past
    theta: Floats
    background: Callable[[Floats, Ints], Floats]
    bounds: Floats
    history: Floats
    max_events: int
    tolerated: float


class Thinning:
    """The runs of a task. Where λ(u) proves to be above its bound, `bounds` is raised.

    `n_missed` then estimates, generously, how many events the low bounds have cost.
    """

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self._task, self._rng, n = task, rng, len(task.theta)
        self._squares = Squares(task.window, task.past, task.theta, task.history, task.bounds)
        self._now, self._paced = np.full((2, n), task.window.t[0])
        self._found: list[tuple[Ints, Floats]] = []
        self.bounds, self.n_missed = self._squares.cell_bounds, 0.0
        self.totals, self.has_exploded = np.zeros(n, dtype=np.intp), np.zeros(n, dtype=bool)

    def patterns(self) -> list[Floats]:
        """Simulate to the end. A run that explodes stops there."""
        squares, end, n_proposed = self._squares, self._task.window.t[1], 0
        while len(squares.run) and self.has_exploded.mean() <= self._task.tolerated:
            usual = n_proposed / (self.totals.sum() + len(self.totals))
            n_each = max(usual, _PROPOSALS_A_ROUND / len(squares.run))
            n_proposed += self._round(int(np.clip(n_each, _FEWEST_PROPOSALS, _MOST_PROPOSALS)))
            self._now[self.has_exploded[squares.run]] = end
            if (is_going := self._now < end).mean() < _SHARE_GOING:
                squares.keep(is_going)
                self._now = self._now[is_going]
            if len(self._found) % _ROUNDS_BETWEEN_COUNTS == 0:
                squares.recount(self._now)
        runs, points = (np.concatenate(parts) for parts in zip(*self._found, strict=True))
        return np.split(points[runs.argsort(kind="stable")], self.totals.cumsum()[:-1])

    def _round(self, n_each: int) -> int:
        """Returns how many proposals were needed."""
        task, squares, rng, n = self._task, self._squares, self._rng, len(self._now)
        squares.update(self._now)
        most, end = capped_exp(np.minimum(squares.whole_bounds(), task.past.ceiling)), task.window.t[1]
        masses = (squares.backgrounds * most * (4 * squares.halves.prod(axis=1))).cumsum(axis=1)
        totals = np.maximum(masses[:, -1:], 1e-300)
        times = self._now[:, None] + rng.exponential(size=(n, n_each)).cumsum(axis=1) / totals
        self.has_exploded[squares.run] |= (times[:, -1] == self._now) & (self._now < end)
        row, _ = in_period = (times < end).nonzero()
        square = _first_above(masses, row, totals[row, 0] * rng.random(len(row)))
        places = squares.centres[row, square] + squares.halves[square] * rng.uniform(-1, 1, (len(row), 2))
        points, self._now = np.column_stack([places, times[in_period]]), np.minimum(times[:, -1], end)
        inside = task.window.contains(points) & (squares.backgrounds[row, square] > 0)
        row, square, points = row[inside], square[inside], points[inside]
        sums = task.background(points, squares.run[row]).cumsum(axis=0)
        background, shares = sums[-1], sums[-1] / squares.backgrounds[row, square]
        if task.past.labels:
            points = np.column_stack([points, (sums[:-1] <= background * rng.random(len(row))).sum(axis=0)])
        if (is_above := shares > 1 + 1e-9).any():
            squares.raise_backgrounds(row[is_above], points[is_above, :2], 2 * background[is_above])
            self.n_missed += float((shares[is_above] - 1).sum())
        chances = rng.random(len(row))
        kept = (chances < shares).nonzero()[0]
        row, square, points = row[kept], square[kept], points[kept]
        passed = self._passing(row, square, points, chances[kept] / shares[kept] * most[row, square])
        first = passed[np.diff(row[passed], prepend=-1) > 0]
        self._take(row[first], points[first])
        return int((times <= self._now[:, None]).sum())

    def _passing(self, row: Ints, square: Ints, points: Floats, needed: Floats) -> Ints:
        """The proposals that belong to their squares, and at which exp Σ θ T is above what they need.

        The near families rule out most. The wide ones, whose lists are long, are counted only for the rest.
        """
        past, squares = self._task.past, self._squares
        left, values = np.arange(len(row)), np.zeros((len(row), len(past.terms)))
        for is_near in True, False:
            families = [family for family in past.families if squares.is_near(family) == is_near]
            if not families:
                continue
            found = squares.recent(row[left], points[left], families[-1].radius)
            lags = past.clock.reported(points[left, 2])[found.query] - found.time
            pairs = ((lags > 0) & (lags <= past.reach.half_height)).nonzero()[0]
            found, lags = Recent._make(each[pairs] for each in found), lags[pairs]
            sources = np.zeros_like(found.query)
            if past.uses_types:
                sources = squares.events[row[left][found.query], 3, found.slot].astype(np.intp)
            earlier = Earlier(found.query, found.dx, found.dy, lags, sources)
            for family in reversed(families):
                earlier = earlier.take((earlier.dx**2 + earlier.dy**2 <= family.radius**2).nonzero()[0])
                soon = earlier.take((earlier.lag <= family.lags.max()).nonzero()[0])
                values[left[:, None], family.columns] = family.values(soon, codes_at(points[left]))
            columns, allowed = past.statistics_from(values[left])
            sums = (columns * self._task.theta[squares.run[row[left]]]).sum(axis=1)
            if is_near:
                allowed &= squares.owns(row, square, found, lags)
                sums += squares.log_bounds[row, squares.cells[row, square]]
            left = left[allowed & (needed[left] < capped_exp(np.minimum(sums, past.ceiling)))]
        return left

    def _take(self, rows: Ints, points: Floats) -> None:
        runs, times, task = self._squares.run[rows], points[:, 2], self._task
        self._now[rows] = times
        self._squares.add(rows, points, self._now)
        self._found.append((runs, points))
        self.totals[runs] += 1
        is_due = self.totals[runs] % _EVENTS_OF_A_PACE == 0
        limit, remaining = max(task.max_events, _ASTRONOMICAL), task.window.t[1] - times
        is_fast = _EVENTS_OF_A_PACE * remaining > limit * (times - self._paced[runs])
        self._paced[runs[is_due]] = times[is_due]
        self.has_exploded[runs] |= (self.totals[runs] > task.max_events) | (is_due & is_fast)


def _first_above(sums: Floats, rows: Ints, values: Floats) -> Ints:
    """A binary search for each value in its own row of rising sums."""
    position, last = np.zeros(len(rows), dtype=np.intp), sums.shape[1] - 1
    for power in reversed(range(last.bit_length())):
        further = np.minimum(position + (1 << power), last)
        position = np.where(sums[rows, further - 1] <= values, further, position)
    return position
