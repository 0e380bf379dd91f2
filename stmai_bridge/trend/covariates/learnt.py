"""Maps and levels that are learnt from earlier events, for a sequential model that is given no background.

A saved fit learns them again from its events, so a change to any number here needs a new scheme.
"""

from collections.abc import Sequence
from functools import partial, reduce
from itertools import accumulate
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from ...arrays import Floats, Ints
from ...geometry.clock import Clock
from ...geometry.pattern import PointPattern
from ...geometry.typed import by_type, labels_of
from .base import ByType, Function

PIXELS, _N_UPDATES = 128, 64
# Bandwidths, as shares of the region's width. The last needs twice as many pixels.
_BANDWIDTHS, _FINEST_BANDWIDTH = (1 / 5, 1 / 15, 1 / 45, 1 / 130), 1 / 400
# As shares of the period, the ages at which an event's weight has fallen to 1/e.
_MEMORY_OF_A_MAP, _MEMORIES_OF_LEVELS = 1 / 12, (1 / 25, 1 / 6, np.inf)
LEARNT_NAMES = ("past_map", *(f"past_level_{j + 1}" for j in range(len(_MEMORIES_OF_LEVELS))))
# Each map and level starts as if it had seen this many events of a plainer one.
_PRIOR_EVENTS = 5


class History:
    """The events on a grid of pixels, as they were known at each of a series of updates.

    The first update is at the start of the period. The last is at its end, and holds from then on.
    """

    def __init__(self, events: PointPattern, clock: Clock, pixels: int = PIXELS) -> None:
        self.window, self.pixels = events.window, pixels
        self.low, self.extent = self.window.bounds[0, :2], np.ptp(self.window.bounds[:, :2], axis=0)
        inner = clock.reported(np.linspace(*self.window.t, _N_UPDATES + 1)[1:-1]) - clock.slack * clock.step
        self.updates = np.unique(np.clip([*self.window.t, *inner], *self.window.t))
        x, y = self._centres = self.low[:, None] + (np.arange(pixels) + 0.5) * self.extent[:, None] / pixels
        self._counts = np.zeros((len(self.updates), pixels, pixels), dtype=np.float32)
        update, column, row = self.cells(*events.coords.T)
        np.add.at(self._counts, (update + 1, column, row), 1)
        self._totals = np.bincount(update + 1, minlength=len(self.updates)).astype(np.float32)
        self.is_inside = shapely.intersects_xy(self.window.polygon, x[:, None], y)
        self.is_inside[column, row] = True

    def cells(self, x: Floats, y: Floats, t: Floats) -> tuple[Ints, Ints, Ints]:
        """The latest update, and the pixel, of each point."""
        return _cells(self.updates, self.low, self.extent / self.pixels, self.pixels, x, y, t)

    def densities(self, bandwidth: float, memories: Sequence[float] = ()) -> list[Floats]:
        """Kernel maps for each update: of all earlier events, and then of recent ones for each memory.

        On each, an even spread is 1. The bandwidth and the memories are shares of the window.
        """
        across, up = (
            _without_tails(np.exp(-0.5 * ((each[:, None] - each) / bandwidth) ** 2 / self.window.area))
            for each in self._centres
        )
        # Each event keeps all of its weight in the region.
        room = np.maximum(across @ self.is_inside.astype(np.float32) @ up, 1) / int(self.is_inside.sum())
        added, maps = np.empty_like(self._counts), list[Floats]()
        for counts, smoothed in zip(self._counts, added, strict=True):
            used = np.flatnonzero(counts.any(axis=1))
            np.matmul(across[:, used], (counts[used] / room[used]) @ up, out=smoothed)
        for memory in np.inf, *memories:
            weights = _without_tails(self._weights(memory))
            sums = np.tensordot(weights, added, 1)
            sums += _PRIOR_EVENTS * (maps[0] if maps else 1)
            sums /= (weights @ self._totals + _PRIOR_EVENTS)[:, None, None]
            maps.append(sums)
        return maps

    def level(self, memory: float) -> Floats:
        """The recent rate of the whole region at each update, over its mean rate."""
        counts, weights = self._totals, self._weights(memory)
        expected = np.diff(self.updates, prepend=self.updates[0]) * counts.sum() / self.window.duration
        return np.asarray((weights @ counts + _PRIOR_EVENTS) / (weights @ expected + _PRIOR_EVENTS))

    def covariate(self, logs: Floats) -> Function:
        """A function that looks up a value by update and pixel. A level has one pixel."""
        return partial(_looked_up, self.updates, self.low, self.extent / logs.shape[1], logs)

    def _weights(self, memory: float) -> Floats:
        ages = np.abs(self.updates[:, None] - self.updates)
        return np.tril(np.exp(-ages / (memory * self.window.duration)))


class Learnt:
    """The logs of kernel maps of all earlier events and of recent ones, and of the recent rates.

    Each map is averaged with the wider ones. `stretch` multiplies the memories.
    """

    def __init__(self, events: PointPattern, clock: Clock, stretch: float = 1.0) -> None:
        self._history = history = History(events, clock)
        self._maps = _log_maps(events, clock, history, [stretch * _MEMORY_OF_A_MAP])
        self._levels = {
            name: history.covariate(np.log(history.level(stretch * memory))[:, None, None])
            for name, memory in zip(LEARNT_NAMES[1:], _MEMORIES_OF_LEVELS, strict=True)
        }

    def apart(self) -> dict[str, Function]:
        """A covariate for each map, and then for each level."""
        maps = {f"past_map_{j + 1}": self._history.covariate(each) for j, each in enumerate(self._maps)}
        return maps | self._levels

    def joined(self, weights: Sequence[float]) -> dict[str, Function]:
        """One weighted map, and the levels. The map's mean is always 1: it says where, and not how many."""
        *coarse, finest = (
            np.float32(weight) * each for weight, each in zip(weights, self._maps, strict=True)
        )
        logs = finest + _doubled(reduce(np.add, coarse))
        logs -= np.log(np.exp(logs).mean(axis=(1, 2), where=_doubled(self._history.is_inside)))[:, None, None]
        return {"past_map": self._history.covariate(logs)} | self._levels


class LearntByType:
    """`Learnt` for each type, from its own events. The types share the weights of the maps."""

    def __init__(self, events: PointPattern, clock: Clock, stretch: float) -> None:
        self._own = {label: Learnt(own, clock, stretch) for label, own in by_type(events).items()}

    def apart(self) -> dict[str, Function]:
        return self._together([each.apart() for each in self._own.values()])

    def joined(self, weights: Sequence[float]) -> dict[str, Function]:
        return self._together([each.joined(weights) for each in self._own.values()])

    def _together(self, parts: list[dict[str, Function]]) -> dict[str, Function]:
        return {
            name: ByType(zip(self._own, (part[name] for part in parts), strict=True)) for name in parts[0]
        }


def learnt_from(events: PointPattern, clock: Clock, stretch: float = 1.0) -> Learnt | LearntByType:
    """The background of a model of these events."""
    return (LearntByType if labels_of(events) else Learnt)(events, clock, stretch)


def kernel_map(events: PointPattern, clock: Clock) -> Floats:
    """Of the maps of all the events, the last version of the one that has best foreseen them so far."""
    history = History(events, clock)
    maps = _log_maps(events, clock, history, [])
    best = max(maps, key=lambda logs: history.covariate(logs)(*events.coords.T).sum())[-1]
    return np.exp(best if len(best) > PIXELS else _doubled(best))


def _log_maps(events: PointPattern, clock: Clock, history: History, memories: list[float]) -> list[Floats]:
    """The maps of all earlier events, from the widest; then those of recent events; and then the finest."""
    by_memory = zip(*(history.densities(bandwidth, memories) for bandwidth in _BANDWIDTHS), strict=True)
    sums = [list(accumulate(maps)) for maps in by_memory]
    (finest,) = History(events, clock, 2 * PIXELS).densities(_FINEST_BANDWIDTH)
    finest += _doubled(sums[0][-1])
    coarse = [np.log(total / count) for each in sums for count, total in enumerate(each, start=1)]
    return [*coarse, np.log(finest / (len(_BANDWIDTHS) + 1))]


def _doubled(maps: NDArray[Any]) -> NDArray[Any]:
    return maps.repeat(2, axis=-2).repeat(2, axis=-1)


def _without_tails(weights: Floats) -> Floats:
    """In single precision. Products of tiny numbers would be subnormal, which is very slow."""
    return np.where(weights < 1e-9, 0, weights).astype(np.float32)


def _cells(
    updates: Floats, low: Floats, side: Floats, pixels: int, x: Floats, y: Floats, t: Floats
) -> tuple[Ints, Ints, Ints]:
    column, row = (
        np.clip((each - low[j]) / side[j], 0, pixels - 1).astype(np.intp) for j, each in enumerate((x, y))
    )
    # An event at the very end of the period must not see itself.
    return updates[1:-1].searchsorted(t, side="right") + (t > updates[-1]), column, row


def _looked_up(
    updates: Floats, low: Floats, side: Floats, values: Floats, x: Floats, y: Floats, t: Floats
) -> Floats:
    return np.asarray(values[_cells(updates, low, side, values.shape[1], x, y, t)], dtype=float)
