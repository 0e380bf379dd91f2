"""Bounds on the rate of a sequential process, square by square, for many runs at once.

The rate near an event can be thousands of times the background, so one bound would be far too loose. The
squares are the cells of a coarse grid, and one round each recent event for each family of terms that reaches
under half a cell. A point belongs to the smallest square whose event reaches it, the latest if there are
several, and otherwise to its cell. So a square's bound can leave out the families below its own. The wider
families are bounded by the cells alone, so a new event changes only the squares that are close to it.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...geometry.ragged import blocks
from ...geometry.window import Window
from ...interactions.past import Family, Past

_CORNERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])

# Speed and memory only. Seeded draws change with these, but their law does not.
CELLS = 12
_HARMLESS_COUNT, _PAIRS_AT_ONCE = 3, 30_000


def cells_at(places: Floats, corner: Floats, sides: Floats) -> Ints:
    """The cell that holds each place, or the nearest one, given the grid's corner and a cell's sides."""
    position = np.clip((places - corner) / sides, 0, CELLS - 1).astype(np.intp)
    return np.asarray(position[..., 0] * CELLS + position[..., 1])


class Recent(NamedTuple):
    """Pairs of a point and a slot whose event is near it, with the event's offset from the point."""

    query: Ints
    slot: Ints
    dx: Floats
    dy: Floats
    time: Floats


class Squares:
    """Each array of `_OF_RUNS` has an axis for the runs. The cells come first, and then each slot's squares.

    `events` has a slot for each recent event, with a row for x, y, the reported time and any type. `latest`
    and `counts` hold, for each square and family, the time of the latest event in reach and at least their
    number. `log_bounds` bounds those families' Σ θ T until the next event, and can be lowered at the time
    `due`. `cells` says which cell has each square's centre. `backgrounds` bounds λ(u) in each square, and
    `cell_bounds` does so in each cell, with a row for every run that started.
    """

    _OF_RUNS = ("run", "events", "centres", "cells", "backgrounds", "latest", "counts", "log_bounds", "due")

    def __init__(self, window: Window, past: Past, theta: Floats, history: Floats, bounds: Floats) -> None:
        self.past, self._corner, self.cell_bounds = past, window.bounds[0, :2], bounds.copy()
        self.cell = np.ptp(window.bounds[:, :2], axis=0) / CELLS
        every = np.zeros((len(theta), len(past.terms)))
        every[:, [term.has_coefficient for term in past.terms]] = theta
        self._raising = [family for family in past.families if (every[:, family.columns] > 0).any()]
        self._theta = [every[:, family.columns] for family in self._raising]
        self._radii = np.array([family.radius for family in self._raising])
        self._spans = np.array([family.lags.max() for family in self._raising])
        self._n_near = sum(map(self.is_near, self._raising))
        self._near_radius = float(self._radii[: self._n_near].max(initial=0))
        self._most_counted = 0
        self._tables: list[tuple[Floats, Floats]] = []
        self._no_event = np.array([np.inf, np.inf, -np.inf, 0])[: history.shape[1], None]
        self.events = np.hstack([history.T, self._no_event])[None].copy()
        self.events[0, 2] = past.clock.reported(self.events[0, 2])
        grid = self._corner + (np.argwhere(np.ones((CELLS, CELLS))) + 0.5) * self.cell
        places = np.vstack([history[:, :2], self._corner])
        self.centres = np.vstack([grid, places.repeat(self._n_near, axis=0)])[None]
        self.cells = cells_at(self.centres, self._corner, self.cell)
        self._lay_out()
        shape = 1, len(self.halves), len(self._raising)
        self.latest, self.counts = np.empty(shape), np.empty(shape, dtype=np.intp)
        self.run = np.zeros(1, dtype=np.intp)
        self.due, self.log_bounds, self.backgrounds = np.zeros((3, *shape[:2]))
        self._survey(self.run.repeat(shape[1]), np.arange(shape[1]), np.array([window.t[0]]))
        self.keep(np.zeros(len(theta), dtype=np.intp))  # every run starts with a copy
        self.run = np.arange(len(theta))
        self._bound_backgrounds(self.run[:, None], np.arange(shape[1]))

    def is_near(self, family: Family) -> bool:
        """Whether a family reaches so little that events have squares for it."""
        return bool(family.radius < self.cell.min() / 2)

    def whole_bounds(self) -> Floats:
        """A bound on Σ θ T in every square, with its cell's bound for the wide families."""
        of_cells = self.log_bounds[:, : CELLS**2]
        bounds = of_cells.take(self.cells + CELLS**2 * np.arange(len(of_cells))[:, None])
        bounds[:, CELLS**2 :] += self.log_bounds[:, CELLS**2 :]
        return bounds

    def recent(self, rows: Ints, places: Floats, radius: float) -> Recent:
        """The events of each place's run that are within the radius of it."""
        (x, y), (_, n_axes, n_slots) = self.events.swapaxes(0, 1)[:2], self.events.shape
        size, pairs = 1 + _PAIRS_AT_ONCE // n_slots, [np.arange(0)]
        for start in range(0, len(rows), size):
            block = slice(start, start + size)
            dx, dy = x[rows[block]], y[rows[block]]
            for axis, gaps in enumerate((dx, dy)):
                gaps -= places[block, axis, None]
                gaps *= gaps
            dx += dy
            pairs.append(start * n_slots + np.flatnonzero(dx <= radius**2))
        query = (slot := np.concatenate(pairs)) // n_slots
        slot -= query * n_slots
        first = (rows * n_axes * n_slots)[query] + slot
        x, y, t = (self.events.take(first + axis * n_slots) for axis in range(3))
        return Recent(query, slot, x - places[:, 0][query], y - places[:, 1][query], t)

    def keep(self, rows: Bools | Ints) -> None:
        """Go on with some of the runs."""
        vars(self).update({name: getattr(self, name)[rows] for name in self._OF_RUNS})

    def recount(self, now: Floats) -> None:
        """Count afresh where events that no longer reach may be holding a bound far too high."""
        can_be_high = np.array([*map(_saturation, self._raising)]) > _HARMLESS_COUNT
        rows, squares = np.nonzero(((self.counts > _HARMLESS_COUNT) & can_be_high).any(axis=2))
        self._survey(rows, squares, now)

    def update(self, now: Floats) -> None:
        """Work out the bounds that are due."""
        clock, now = self.past.clock, self.past.clock.reported(now)
        row, square = (self.due <= now[:, None]).nonzero()
        latest, counts = self.latest[row, square], self.counts[row, square]
        level, now = self._levels[square], now[row]
        if counts.max(initial=0) >= self._most_counted:
            self._most_counted = 2 * int(counts.max(initial=0)) + 16
            self._tables = [
                family.bounds(theta, int(min(self._most_counted, _saturation(family))))
                for family, theta in zip(self._raising, self._theta, strict=True)
            ]
        own = (square >= CELLS**2).nonzero()[0]
        # A square keeps only the points of which its own event is the latest.
        latest[own, level[own]] = self.events[row[own], 2, self._slots(square[own])]
        total, due = np.zeros(len(row)), np.full(len(row), np.inf)
        for j, (edges, table) in enumerate(self._tables):
            step = edges[1:].searchsorted(np.maximum(now - latest[:, j], clock.step * (1 - 1e-6)))
            total += table[self.run[row], np.minimum(counts[:, j], table.shape[1] - 1), step]
            rows = (step < len(edges) - 1).nonzero()[0]
            due[rows] = np.minimum(due[rows], latest[rows, j] + edges[step[rows] + 1])
        over = own[now[own] - latest[own, level[own]] > self._spans[level[own]]]
        total[over], due[over] = -np.inf, np.inf
        self.log_bounds[row, square], self.due[row, square] = total, due

    def owns(self, rows: Ints, squares: Ints, found: Recent, lags: Floats) -> Bools:
        """Whether each point belongs to its square, given its earlier neighbours and their lags."""
        distances, least = found.dx**2 + found.dy**2, np.full(len(lags), self._n_near)
        for j in reversed(range(self._n_near)):
            least[(distances <= self._radii[j] ** 2) & (lags <= self._spans[j])] = j
        pairs, is_own = (least < self._n_near).nonzero()[0], squares < CELLS**2
        query, slot, time, least = found.query[pairs], found.slot[pairs], found.time[pairs], least[pairs]
        level, own_slot = self._levels[squares[query]], np.maximum(self._slots(squares[query]), 0)
        own_time = self.events[rows[query], 2, own_slot]
        is_own[query[slot == own_slot]] = True
        is_later = (time > own_time) | (time == own_time) & (slot < own_slot)
        is_beyond = (least > level) & (slot == own_slot)
        is_own[query[(least < level) | (least == level) & is_later | is_beyond]] = False
        return is_own

    def add(self, rows: Ints, points: Floats, times: Floats) -> None:
        """Put an event in each of these runs, at its present time. It takes a slot that no longer reaches."""
        places, now = points[:, :2], self.past.clock.reported(times[rows])
        if (now - self.events[rows, 2].min(axis=1) <= self.past.reach.half_height).any():
            self._add_slots()
        slots = self.events[rows, 2].argmin(axis=1)
        self.events[rows, :, slots] = np.column_stack([places, now, points[:, 3:]])
        near = self.recent(rows, places, (1 + np.sqrt(2)) * self._near_radius)
        which, cell = np.indices((len(rows), CELLS**2))
        which = np.append(which, near.query.repeat(self._n_near))
        square = np.append(cell, self._squares(near.slot))
        is_reached = self._reaches(square, *(self.centres[rows[which], square] - places[which]).T)
        kept = np.flatnonzero(is_reached.any(axis=1))
        met, time, is_reached = (rows[which[kept]], square[kept]), now[which[kept], None], is_reached[kept]
        latest = self.latest[met]
        self.counts[met] = self.counts[met] * (time - latest <= self._spans) + is_reached
        self.latest[met], self.due[met] = np.where(is_reached, time, latest), -np.inf
        own = rows.repeat(self._n_near), self._squares(slots)
        self.centres[own] = places.repeat(self._n_near, axis=0)
        self.cells[own] = cells_at(self.centres[own], self._corner, self.cell)
        self._bound_backgrounds(*own)
        self._survey(*own, times)

    def raise_backgrounds(self, rows: Ints, places: Floats, bounds: Floats) -> None:
        """Raise the bounds on λ(u) in the cells that hold the places, each in one run."""
        np.maximum.at(self.cell_bounds, (self.run[rows], cells_at(places, self._corner, self.cell)), bounds)
        self._bound_backgrounds(np.unique(rows)[:, None], np.arange(len(self.halves)))

    def _bound_backgrounds(self, rows: Ints, squares: Ints) -> None:
        """A square is no larger than a cell, so its corners are in all the cells that it meets."""
        centres, halves = self.centres[rows, squares], (1 - 1e-9) * self.halves[squares]
        cells = [cells_at(centres + side * halves, self._corner, self.cell) for side in _CORNERS]
        self.backgrounds[rows, squares] = self.cell_bounds[self.run[rows], cells].max(axis=0)

    def _slots(self, squares: Ints) -> Ints:
        return (squares - CELLS**2) // max(self._n_near, 1)

    def _squares(self, slots: Ints) -> Ints:
        return np.add.outer(CELLS**2 + self._n_near * slots, np.arange(self._n_near)).ravel()

    def _lay_out(self) -> None:
        own = np.tile(np.arange(self._n_near), self.events.shape[2])
        self._levels = np.append(np.full(CELLS**2, self._n_near), own)
        self.halves = np.vstack([np.tile(self.cell / 2, (CELLS**2, 1)), np.outer(self._radii[own], (1, 1))])
        is_cell, families = (self._levels == self._n_near)[:, None], np.arange(len(self._radii))
        # A cell's bound must hold in every square whose centre it has.
        self._bounded = self.halves + is_cell * self._near_radius
        is_followed = (self._levels[:, None] <= families) & (is_cell | (families < self._n_near))
        self._squared_radii = np.where(is_followed, self._radii**2, -1)

    def _reaches(self, squares: Ints, dx: Floats, dy: Floats) -> Bools:
        """In which families an event at each offset from a square's centre bears on that square's bound."""
        across, up = np.maximum(np.abs([dx, dy]) - self._bounded[squares].T, 0)
        return np.asarray((across**2 + up**2)[:, None] <= self._squared_radii[squares])

    def _survey(self, rows: Ints, squares: Ints, now: Floats) -> None:
        """Find `latest` and `counts` for some squares, each of one run."""
        self.due[rows, squares] = -np.inf
        for block in blocks(np.full(len(rows), self.events.shape[2]), 20 * _PAIRS_AT_ONCE):
            row, square = rows[block], squares[block]
            radius = np.sqrt(self._squared_radii[square].max(initial=0))
            reach = np.sqrt(2) * self._bounded[square].max() + radius
            found = self.recent(row, self.centres[row, square], reach)
            ages = self.past.clock.reported(now[row])[found.query] - found.time
            is_near = self._reaches(square[found.query], found.dx, found.dy) & (ages[:, None] <= self._spans)
            for j, pairs in enumerate(is_near.T):
                latest = np.full(len(row), -np.inf)
                np.maximum.at(latest, found.query[pairs], found.time[pairs])
                self.latest[row, square, j] = latest
                self.counts[row, square, j] = np.bincount(found.query[pairs], minlength=len(row))

    def _add_slots(self) -> None:
        more = self.events.shape[2] // 8 + 4
        self.events = np.concatenate([self.events, np.tile(self._no_event, (len(self.run), 1, more))], axis=2)
        empty = {
            "centres": 0,
            "cells": 0,
            "backgrounds": 0,
            "latest": -np.inf,
            "counts": 0,
            "log_bounds": -np.inf,
            "due": np.inf,
        }
        for name, value in empty.items():
            values = getattr(self, name)
            added = np.full((len(values), more * self._n_near, *values.shape[2:]), value, values.dtype)
            setattr(self, name, np.concatenate([values, added], axis=1))
        self._lay_out()


def _saturation(family: Family) -> float:
    """Past this many neighbours, the family's bound stays the same."""
    return 1 if family.saturations is None else float(np.ceil(family.saturations.max()))
