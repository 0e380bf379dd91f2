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
from .squares import CELLS, Squares

# A run explodes if, at the pace of its last so many events, it would pass both its limit and this number.
# No burst that dies down again is as fast as that.
_EVENTS_OF_A_PACE, _ASTRONOMICAL = 100, 5_000_000

# Speed and memory only. Seeded draws change with these, but their law does not.
_FEWEST_PROPOSALS, _MOST_PROPOSALS, _PROPOSALS_A_ROUND = 4, 1_000, 500
_ROUNDS_BETWEEN_COUNTS = 32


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
        self._squares = Squares(task.window, task.past, task.theta, task.history)
        self._now, self._paced = np.full((2, n), task.window.t[0])
        self._found: list[tuple[Ints, Floats]] = []
        self._rates: Floats = np.zeros((n, 0))
        self.bounds, self.n_missed = task.bounds.copy(), 0.0
        self.totals, self.has_exploded = np.zeros(n, dtype=np.intp), np.zeros(n, dtype=bool)

    def patterns(self) -> list[Floats]:
        """Simulate to the end. A run that explodes stops there."""
        squares, n_proposed = self._squares, 0
        while len(squares.run) and self.has_exploded.mean() <= self._task.tolerated:
            usual = n_proposed / (self.totals.sum() + len(self.totals))
            n_each = max(1.5 * usual, _PROPOSALS_A_ROUND / len(squares.run))
            n_proposed += self._round(int(np.clip(n_each, _FEWEST_PROPOSALS, _MOST_PROPOSALS)))
            is_going = (self._now < self._task.window.t[1]) & ~self.has_exploded[squares.run]
            if not is_going.all():
                squares.keep(is_going)
                self._now, self._rates = self._now[is_going], self._rates[is_going]
            if len(self._found) % _ROUNDS_BETWEEN_COUNTS == 0:
                squares.recount(self._now)
        runs, points = (np.concatenate(parts) for parts in zip(*self._found, strict=True))
        return np.split(points[runs.argsort(kind="stable")], self.totals.cumsum()[:-1])

    def _round(self, n_each: int) -> int:
        """Returns how many proposals were needed."""
        task, squares, rng, n = self._task, self._squares, self._rng, len(self._now)
        self._update_rates()
        masses = (self._rates * (4 * squares.halves.prod(axis=1))).cumsum(axis=1)
        totals = np.maximum(masses[:, -1:], 1e-300)
        times = self._now[:, None] + rng.exponential(size=(n, n_each)).cumsum(axis=1) / totals
        self.has_exploded[squares.run] |= times[:, -1] == self._now
        row, _ = in_period = (times < task.window.t[1]).nonzero()
        square = (masses / totals + np.arange(n)[:, None]).ravel().searchsorted(row + rng.random(len(row)))
        square = np.clip(square - row * masses.shape[1], 0, masses.shape[1] - 1)
        places = squares.centres[row, square] + squares.halves[square] * rng.uniform(-1, 1, (len(row), 2))
        points, self._now = np.column_stack([places, times[in_period]]), times[:, -1].copy()
        inside = task.window.contains(points) & (self._rates[row, square] > 0)
        row, square, points = row[inside], square[inside], points[inside]
        sums, most = task.background(points, squares.run[row]).cumsum(axis=0), self._ceilings(row, square)
        background = sums[-1]
        if task.past.labels:
            points = np.column_stack([points, (sums[:-1] <= background * rng.random(len(row))).sum(axis=0)])
        # The factor exp Σ θ T that each proposal needs in order to pass.
        with np.errstate(divide="ignore"):
            needed = rng.random(len(row)) * self._rates[row, square] / background
        self._raise_bounds(squares.run[row], points, background, background * most / self._rates[row, square])
        passed = (needed < most).nonzero()[0]
        passed = passed[needed[passed] < self._factors(row[passed], square[passed], points[passed])]
        first = passed[np.diff(row[passed], prepend=-1) > 0]
        self._take(row[first], points[first])
        return int((times <= np.minimum(self._now, task.window.t[1])[:, None]).sum())

    def _update_rates(self) -> None:
        """A square is no larger than a cell, so its corners are in all the cells that it meets."""
        squares = self._squares
        if more := len(squares.halves) - self._rates.shape[1]:
            self._rates = np.pad(self._rates, ((0, 0), (0, more)))
        row, square = squares.update(self._now)
        centres, halves, run = (
            squares.centres[row, square],
            (1 - 1e-9) * squares.halves[square],
            squares.run[row],
        )
        (left, bottom), (right, top) = self._cells(centres - halves), self._cells(centres + halves)
        corners = [self.bounds[run, x, y] for x in (left, right) for y in (bottom, top)]
        self._rates[row, square] = np.max(corners, axis=0) * self._ceilings(row, square)

    def _ceilings(self, row: Ints, square: Ints) -> Floats:
        return capped_exp(np.minimum(self._squares.log_bounds[row, square], self._task.past.ceiling))

    def _cells(self, places: Floats) -> Ints:
        return (
            np.clip((places - self._task.window.bounds[0, :2]) / self._squares.cell, 0, CELLS - 1)
            .astype(np.intp)
            .T
        )

    def _raise_bounds(self, runs: Ints, points: Floats, background: Floats, ratios: Floats) -> None:
        if (is_above := ratios > 1 + 1e-9).any():
            np.maximum.at(
                self.bounds, (runs[is_above], *self._cells(points[is_above, :2])), 2 * background[is_above]
            )
            self.n_missed += float((ratios[is_above] - 1).sum())
            self._squares.due[np.isin(self._squares.run, runs[is_above])] = -np.inf

    def _factors(self, row: Ints, square: Ints, points: Floats) -> Floats:
        """exp Σ θ T at each proposal, or 0 if it belongs to another square."""
        past, events = self._task.past, self._squares.events
        dx, dy = (events[:, :, axis][row] - points[:, axis, None] for axis in (0, 1))
        lags = past.clock.reported(points[:, 2])[:, None] - events[:, :, 2][row]
        distances = np.where(lags > 0, dx * dx + dy * dy, np.inf)
        is_own, (radius, lag) = self._squares.owns(square, distances, lags), past.reach
        query, event = ((distances <= radius**2) & (lags <= lag) & is_own[:, None]).nonzero()
        sources = codes_at(events[row[query], event]) if past.uses_types else np.zeros_like(query)
        earlier = Earlier(query, dx[query, event], dy[query, event], lags[query, event], sources)
        distances, values = distances[query, event], np.empty((len(row), len(past.terms)))
        for family in reversed(past.families):
            near = (distances <= family.radius**2).nonzero()[0]
            earlier, distances = earlier.take(near), distances[near]
            soon = earlier.take((earlier.lag <= family.lags.max()).nonzero()[0])
            values[:, family.columns] = family.values(soon, codes_at(points))
        columns, allowed = past.statistics_from(values)
        sums = (columns * self._task.theta[self._squares.run[row]]).sum(axis=1)
        return capped_exp(np.minimum(sums, self._task.past.ceiling)) * (allowed & is_own)

    def _take(self, rows: Ints, points: Floats) -> None:
        runs, times, task = self._squares.run[rows], points[:, 2], self._task
        self._now[rows] = times
        self._squares.add(rows, points, self._now)
        self._found.append((runs, points))
        self.totals[runs] += 1
        is_due = self.totals[runs] % _EVENTS_OF_A_PACE == 0
        is_fast = _EVENTS_OF_A_PACE * (task.window.t[1] - times) > max(task.max_events, _ASTRONOMICAL) * (
            times - self._paced[runs]
        )
        self._paced[runs[is_due]] = times[is_due]
        self.has_exploded[runs] |= (self.totals[runs] > task.max_events) | (is_due & is_fast)
