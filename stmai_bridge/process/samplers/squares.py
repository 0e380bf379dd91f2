"""Bounds on the rate of a sequential process, square by square, for many runs at once.

The rate near an event can be thousands of times the background, so one bound would be far too loose. The
squares are the cells of a coarse grid, and one round each recent event for each family of terms that reaches
less than a cell. A point belongs to the smallest square whose event reaches it, the latest if there are
several, and otherwise to its cell. So a square's bound can leave out the families below its own.
"""

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...geometry.ragged import blocks
from ...geometry.window import Window
from ...interactions.past import Family, Past

# Speed and memory only. Seeded draws change with these, but their law does not.
CELLS = 12
_STEPS_OF_AN_AREA_TERM, _HARMLESS_COUNT, _PAIRS_AT_ONCE = 12, 3, 100_000


class Squares:
    """Each array of `_OF_RUNS` has an axis for the runs. The cells come first, and then each slot's squares.

    `events` has a slot for each recent event, with its reported time and any type. `latest` and `counts`
    hold, for each square and family, the time of the latest event in reach and at least their number.
    `log_bounds` is a bound on Σ θ T from now until the next event, and can be lowered at the time `due`.
    """

    _OF_RUNS = ("run", "events", "centres", "latest", "counts", "log_bounds", "due")

    def __init__(self, window: Window, past: Past, theta: Floats, history: Floats) -> None:
        self.past, self.cell = past, np.ptp(window.bounds[:, :2], axis=0) / CELLS
        every = np.zeros((len(theta), len(past.terms)))
        every[:, [term.has_coefficient for term in past.terms]] = theta
        self._raising = [family for family in past.families if (every[:, family.columns] > 0).any()]
        self._theta = [every[:, family.columns] for family in self._raising]
        self._radii = np.array([family.radius for family in self._raising])
        self._spans = np.array([family.lags.max() for family in self._raising])
        self._n_near = int((self._radii < self.cell.min() / 2).sum())
        self._most_counted = 0
        self._tables: list[tuple[Floats, Floats]] = []
        self._no_event = (*window.bounds[0, :2], -np.inf, 0)[: history.shape[1]]
        events = np.vstack([history, self._no_event])
        events[:, 2] = past.clock.reported(events[:, 2])
        grid = window.bounds[0, :2] + (np.argwhere(np.ones((CELLS, CELLS))) + 0.5) * self.cell
        self.events, self.centres = (
            events[None],
            np.vstack([grid, events[:, :2].repeat(self._n_near, axis=0)])[None],
        )
        self._lay_out()
        shape = 1, len(self.halves), len(self._raising)
        self.latest, self.counts = np.empty(shape), np.empty(shape, dtype=np.intp)
        self.run, (self.due, self.log_bounds) = np.zeros(1, dtype=np.intp), np.zeros((2, *shape[:2]))
        self._survey(self.run.repeat(shape[1]), np.arange(shape[1]), np.array([window.t[0]]))
        self.keep(np.zeros(len(theta), dtype=np.intp))  # every run starts with a copy
        self.run = np.arange(len(theta))

    def keep(self, rows: Bools | Ints) -> None:
        """Go on with some of the runs."""
        vars(self).update({name: getattr(self, name)[rows] for name in self._OF_RUNS})

    def recount(self, now: Floats) -> None:
        """Count afresh where events that no longer reach may be holding a bound far too high."""
        is_high = (self.counts > _HARMLESS_COUNT) & (
            np.array([*map(_saturation, self._raising)]) > _HARMLESS_COUNT
        )
        rows, squares = np.nonzero(is_high.any(axis=2))
        self._survey(rows, squares, now)

    def update(self, now: Floats) -> tuple[Ints, Ints]:
        """Work out the bounds that are due, and say which they are."""
        clock, now = self.past.clock, self.past.clock.reported(now)
        row, square = (self.due <= now[:, None]).nonzero()
        latest, counts, level, now = (
            self.latest[row, square],
            self.counts[row, square],
            self._levels[square],
            now[row],
        )
        if counts.max(initial=0) >= self._most_counted:
            self._most_counted = 2 * int(counts.max(initial=0)) + 16
            self._tables = [
                _table(*each, self._most_counted) for each in zip(self._raising, self._theta, strict=True)
            ]
        own = (square >= CELLS**2).nonzero()[0]
        # A square keeps only the points of which its own event is the latest.
        latest[own, level[own]] = self.events[row[own], self._slots(square[own]), 2]
        total, due = np.zeros(len(row)), np.full(len(row), np.inf)
        for j, (edges, table) in enumerate(self._tables):
            step = edges[1:].searchsorted(np.maximum(now - latest[:, j], clock.step * (1 - 1e-6)))
            total += table[self.run[row], np.minimum(counts[:, j], table.shape[1] - 1), step]
            rows = (step < len(edges) - 1).nonzero()[0]
            due[rows] = np.minimum(due[rows], latest[rows, j] + edges[step[rows] + 1])
        over = own[now[own] - latest[own, level[own]] > self._spans[level[own]]]
        total[over], due[over] = -np.inf, np.inf
        self.log_bounds[row, square], self.due[row, square] = total, due
        return row, square

    def owns(self, square: Ints, distances: Floats, lags: Floats) -> Bools:
        """Whether each point belongs to its square, given its squared distance from each slot and its lag."""
        level, is_own = self._levels[square], np.ones(len(square), dtype=bool)
        for j in range(self._n_near):
            rows = (is_own & (level >= j)).nonzero()[0]
            near = np.where(distances[rows] <= self._radii[j] ** 2, lags[rows], np.inf)
            is_reached, is_latest = (
                near.min(axis=1) <= self._spans[j],
                near.argmin(axis=1) == self._slots(square[rows]),
            )
            is_own[rows] = np.where(level[rows] == j, is_reached & is_latest, ~is_reached)
        return is_own

    def add(self, rows: Ints, points: Floats, times: Floats) -> None:
        """Put an event in each of these runs, at its present time. It takes a slot that no longer reaches."""
        places, now = points[:, None, :2], self.past.clock.reported(times[rows])
        if (now - self.events[rows, :, 2].min(axis=1) <= self.past.reach.half_height).any():
            self._add_slots()
        slots = self.events[rows, :, 2].argmin(axis=1)
        self.events[rows, slots] = np.column_stack([places[:, 0], now, points[:, 3:]])
        gaps = _squared_gaps(self.centres[rows] - places, self.halves)
        which, square = (gaps <= self._radii.max(initial=0) ** 2).nonzero()
        is_reached = (gaps[which, square, None] <= self._radii**2) & (
            self._levels[square, None] <= np.arange(len(self._radii))
        )
        met, time = (rows[which], square), now[which, None]
        latest = self.latest[met]
        self.counts[met] = self.counts[met] * (time - latest <= self._spans) + is_reached
        self.latest[met], self.due[met] = np.where(is_reached, time, latest), -np.inf
        own = CELLS**2 + self._n_near * slots[:, None] + np.arange(self._n_near)
        self.centres[rows[:, None], own] = places
        self._survey(rows.repeat(self._n_near), own.ravel(), times)

    def _slots(self, squares: Ints) -> Ints:
        return (squares - CELLS**2) // max(self._n_near, 1)

    def _lay_out(self) -> None:
        own = np.tile(np.arange(self._n_near), self.events.shape[1])
        self._levels = np.append(np.full(CELLS**2, self._n_near), own)
        self.halves = np.vstack([np.tile(self.cell / 2, (CELLS**2, 1)), np.outer(self._radii[own], (1, 1))])

    def _survey(self, rows: Ints, squares: Ints, now: Floats) -> None:
        """Find `latest` and `counts` for some squares, each of one run."""
        self.due[rows, squares] = -np.inf
        for block in blocks(np.full(len(rows), self.events.shape[1]), _PAIRS_AT_ONCE):
            row, square = rows[block], squares[block]
            events, present = self.events[row], self.past.clock.reported(now[row])[:, None]
            gaps = _squared_gaps(self.centres[row, square, None] - events[..., :2], self.halves[square, None])
            for j, (radius, span) in enumerate(zip(self._radii, self._spans, strict=True)):
                is_near = (
                    (gaps <= radius**2)
                    & (present - events[..., 2] <= span)
                    & (self._levels[square, None] <= j)
                )
                self.latest[row, square, j] = np.where(is_near, events[..., 2], -np.inf).max(axis=1)
                self.counts[row, square, j] = is_near.sum(axis=1)

    def _add_slots(self) -> None:
        more = self.events.shape[1] // 8 + 4
        self.events = np.concatenate([self.events, np.tile(self._no_event, (len(self.run), more, 1))], axis=1)
        for name, value in {
            "centres": 0,
            "latest": -np.inf,
            "counts": 0,
            "log_bounds": -np.inf,
            "due": np.inf,
        }.items():
            values = getattr(self, name)
            empty = np.full((len(values), more * self._n_near, *values.shape[2:]), value, values.dtype)
            setattr(self, name, np.concatenate([values, empty], axis=1))
        self._lay_out()


def _squared_gaps(offsets: Floats, halves: Floats) -> Floats:
    """From points to squares, given the offsets of their centres."""
    gaps = np.maximum(np.abs(offsets) - halves, 0)
    return np.asarray(gaps[..., 0] ** 2 + gaps[..., 1] ** 2)


def _saturation(family: Family) -> float:
    """Past this many neighbours, the family's bound stays the same."""
    return 1 if family.saturations is None else float(np.ceil(family.saturations.max()))


def _table(family: Family, theta: Floats, most: int) -> tuple[Floats, Floats]:
    """Edges of steps in the lag of the latest neighbour, and a bound on Σ θ T by run, count and step.

    The bound holds at every later lag too, so that it lasts as time passes.
    """
    shares = np.linspace(0, 1, 2 if family.saturations is not None else _STEPS_OF_AN_AREA_TERM + 1)
    edges = np.unique(np.outer(family.lags, shares))
    least, greatest = family.limits(np.arange(min(most, _saturation(family)) + 1), edges)
    # A point has one type, so only the terms that act on that type can raise its rate together.
    raised = [greatest @ np.maximum(theta * acts, 0).T for acts in family.counted.max(axis=1).T]
    sums = np.max(raised, axis=0) + least @ np.minimum(theta, 0).T
    return edges, np.maximum.accumulate(np.moveaxis(sums, 2, 0)[..., ::-1], axis=2)[..., ::-1].copy()
