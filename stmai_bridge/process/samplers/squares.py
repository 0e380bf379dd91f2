"""Bounds on the rate of a sequential process, square by square, for many runs at once.

The rate near an event can be thousands of times the background, so one bound would be far too loose. The
squares are the cells of a coarse grid, and one round each recent event for each family of terms that reaches
less than a cell. A point belongs to the smallest square whose event reaches it, the latest if there are
several, and otherwise to its cell. So a square's bound can leave out the families below its own.
"""

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...geometry.window import Window
from ...interactions.past import Family, Past

# Speed and memory only. Seeded draws change with these, but their law does not.
CELLS = 12
_STEPS_OF_AN_AREA_TERM = 12


class Squares:
    """Each array of `_OF_RUNS` has an axis for the runs. The cells come first, and then each slot's squares.

    `events` has a slot for each recent event, with its reported time. `latest` and `counts` hold, for each
    square and family, the time of the latest event in reach and at least their number. `log_bounds` is a
    bound on Σ θ T from now until the next event, and can be lowered at the time `due`.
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
        self._no_event = (*window.bounds[0, :2], -np.inf)
        events = np.vstack([history, self._no_event])
        events[:, 2] = past.clock.reported(events[:, 2])
        grid = window.bounds[0, :2] + (np.argwhere(np.ones((CELLS, CELLS))) + 0.5) * self.cell
        self.events, self.centres = (
            events[None],
            np.vstack([grid, events[:, :2].repeat(self._n_near, axis=0)])[None],
        )
        self._lay_out()
        self.recount(np.array([window.t[0]]))
        self.run, self.log_bounds = np.zeros(1, dtype=np.intp), np.zeros_like(self.due)
        self.keep(np.zeros(len(theta), dtype=np.intp))  # every run starts with a copy
        self.run = np.arange(len(theta))

    @property
    def counts_far(self) -> bool:
        """Whether a bound rises with so many neighbours that counting past ones as well would ruin it."""
        return any(_saturation(family) > 4 for family in self._raising)

    def keep(self, rows: Bools | Ints) -> None:
        """Go on with some of the runs."""
        vars(self).update({name: getattr(self, name)[rows] for name in self._OF_RUNS})

    def recount(self, now: Floats) -> None:
        """Survey every square afresh."""
        self.latest, self.counts = self._survey(self.centres, self.halves, self._levels, self.events, now)
        self.due = np.full(self.centres.shape[:2], -np.inf)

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
            step = edges[1:].searchsorted(np.maximum(now - latest[:, j], clock.step * (1 - clock.slack)))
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

    def add(self, rows: Ints, points: Floats) -> None:
        """Put one event in each of these runs, in the slot of an event that no longer reaches."""
        places, now = points[:, None, :2], self.past.clock.reported(points[:, 2])
        if (now - self.events[rows, :, 2].min(axis=1) <= self.past.reach.half_height).any():
            self._add_slots()
        slots = self.events[rows, :, 2].argmin(axis=1)
        self.events[rows, slots] = np.column_stack([points[:, :2], now])
        gaps = _squared_gaps(self.centres[rows] - places, self.halves)
        which, square = (gaps <= self._radii.max(initial=0) ** 2).nonzero()
        is_reached = (gaps[which, square, None] <= self._radii**2) & (
            self._levels[square, None] <= np.arange(len(self._radii))
        )
        met, time = (rows[which], square), now[which, None]
        latest = self.latest[met]
        self.counts[met] = self.counts[met] * (time - latest <= self._spans) + is_reached
        self.latest[met], self.due[met] = np.where(is_reached, time, latest), -np.inf
        levels = np.arange(self._n_near)
        own = rows[:, None], CELLS**2 + self._n_near * slots[:, None] + levels
        self.centres[own], self.due[own] = places, -np.inf
        self.latest[own], self.counts[own] = self._survey(
            self.centres[own], self._radii[levels, None], levels, self.events[rows], now
        )

    def _slots(self, squares: Ints) -> Ints:
        return (squares - CELLS**2) // max(self._n_near, 1)

    def _lay_out(self) -> None:
        own = np.tile(np.arange(self._n_near), self.events.shape[1])
        self._levels = np.append(np.full(CELLS**2, self._n_near), own)
        self.halves = np.vstack([np.tile(self.cell / 2, (CELLS**2, 1)), np.outer(self._radii[own], (1, 1))])

    def _survey(
        self, centres: Floats, halves: Floats, levels: Ints, events: Floats, now: Floats
    ) -> tuple[Floats, Ints]:
        shape = len(centres), len(halves), len(self._raising)
        latest, counts = np.full(shape, -np.inf), np.zeros(shape, dtype=np.intp)
        gaps = _squared_gaps(centres[:, :, None] - events[:, None, :, :2], halves[:, None])
        times, now = events[:, None, :, 2], self.past.clock.reported(now)[:, None, None]
        for j, (radius, span) in enumerate(zip(self._radii, self._spans, strict=True)):
            is_near = (gaps <= radius**2) & (now - times <= span) & (levels <= j)[:, None]
            latest[..., j], counts[..., j] = (
                np.where(is_near, times, -np.inf).max(axis=2),
                is_near.sum(axis=2),
            )
        return latest, counts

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
    sums = greatest @ np.maximum(theta, 0).T + least @ np.minimum(theta, 0).T
    return edges, np.maximum.accumulate(np.moveaxis(sums, 2, 0)[..., ::-1], axis=2)[..., ::-1].copy()
