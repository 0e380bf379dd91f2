"""Dummy points for the sequential model: even ones, some where events have been, and some just after each.

Their intensity ρ depends on earlier events alone, as the model's own rate does. That keeps the score
unbiased. Any such ρ would do, but a saved fit draws its points again, so these numbers belong to its scheme.
With types, each has a draw of its own from that ρ, and the points are typed.
"""

from collections.abc import Iterable
from functools import partial

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.clock import Clock
from ..geometry.pattern import PointPattern, pattern_of
from ..geometry.scales import Scale
from ..geometry.typed import codes_of, typed_points, with_labels
from ..geometry.window import Window
from ..interactions import Strauss
from ..interactions.past import Past
from ..interactions.protocol import interaction_of
from ..limits import MAX_DUMMY_POINTS
from ..trend.covariates.learnt import History
from .rows import LOGISTIC, Quadrature

# There is one draw, whose noise is in the standard errors.
_POINTS_TO_START, _POINTS_AN_EVENT = 16_000, 20
# Past this many events, each adds only a few points, to save memory. The errors include their noise.
_MANY_EVENTS, _POINTS_A_FURTHER_EVENT = 20_000, 3
# In a crowd, about this many halos overlap at a point. More would add little, and are slow to count.
_MOST_OVERLAPS = 100
# Of the points, the share that follows events. Of the rest, the share that is even.
_SHARE_AFTER_EVENTS, _EVEN_SHARE = 0.5, 0.4
# The map of the earlier events is smoothed over this share of the region's width.
_BANDWIDTH = 1 / 60


def quadrature_after(
    events: PointPattern,
    past: Past,
    region: Window,
    rng: np.random.Generator,
    number: int | None = None,
    *,
    stratified: bool = True,
) -> Quadrature:
    """The events in a region of their window, and dummy points: `stratified` or else independent."""
    history, sizes, clock = History(events, past.clock), _halo_sizes(past), past.clock
    events, n_types = with_labels(events, past.labels), len(past.labels) or 1
    n = int(np.bincount(codes_of(events)).max())
    usual = _POINTS_TO_START + _POINTS_AN_EVENT * min(n, _MANY_EVENTS)
    usual += _POINTS_A_FURTHER_EVENT * max(n - _MANY_EVENTS, 0)
    number = (number or min(n_types * usual, MAX_DUMMY_POINTS // 2)) // n_types
    draw = partial(_evenly if stratified else _independently, rng=rng)
    n_a_halo = 2 * int(_SHARE_AFTER_EVENTS * number / max(len(sizes), 1) / 2)
    volumes = np.diff(history.updates) * history.extent.prod() / history.pixels**2
    masses = _masses(history, number - n_a_halo * len(sizes))
    has_halo, layers = _with_halos(events, sizes, clock, rng), []
    for code in range(n_types):
        own = [_in_cells(history, np.unravel_index(draw(masses.ravel()), masses.shape), rng)]
        for size, is_source in zip(sizes, has_halo, strict=True):
            sources = events.coords[draw(is_source * (n_a_halo / len(events)))]
            own.append(_just_after(sources, size, clock, rng))
        layers += [np.insert(each, 3, code, axis=1) for each in own] if past.labels else own
    dummies = np.concatenate(layers)
    strata = np.flatnonzero(events.window.contains(dummies[:, :3]))
    points = np.concatenate([typed_points(events), dummies[strata]])
    strata = np.append(np.full(len(events), -1), strata)
    # Events and dummy points of one interval get one time, so that a trend and a border treat them alike.
    points[:, 2] = clock.middles(points[:, 2], events.window.t)
    is_kept = region.contains(points[:, :3])
    points, strata, rows = points[is_kept], strata[is_kept], np.flatnonzero(is_kept[: len(events)])
    update, column, row = history.cells(*points.T[:3])
    intensity = masses[update, column, row] / volumes[update]
    # Sizes whose halos follow the same events share their lists of neighbours.
    alike: dict[bytes, list[Scale]] = {}
    for size, is_source in zip(sizes, has_halo, strict=True):
        alike.setdefault(is_source.tobytes(), []).append(size)
    for group in alike.values():
        followed = pattern_of(events.coords[has_halo[sizes.index(group[0])]], events.window)
        each = [n_a_halo / len(events) / (np.pi * radius**2 * lag) for radius, lag in group]
        intensity += _halos(group, clock).statistics(followed, rows[:0], points).columns @ each
    return Quadrature(LOGISTIC, points, rows, 1 / intensity, strata, region)


def _in_cells(history: History, cells: tuple[Ints, ...], rng: np.random.Generator) -> Floats:
    """A point in each cell, which is an update and a pixel."""
    within = rng.random((3, len(cells[0])))
    places = history.low + (cells[1:] + within[1:]).T * history.extent / history.pixels
    times = history.updates[cells[0]] + within[0] * np.diff(history.updates)[cells[0]]
    return np.column_stack([places, times])


def _just_after(sources: Floats, size: Scale, clock: Clock, rng: np.random.Generator) -> Floats:
    """A point in the halo of each event."""
    (radius, lag), (distance, turn, delay) = size, rng.random((3, len(sources)))
    offsets = radius * np.sqrt(distance) * np.exp(2j * np.pi * turn)
    times = clock.reported(sources[:, 2]) + (1 - clock.slack) * clock.step + lag * delay
    return np.column_stack([sources[:, 0] + offsets.real, sources[:, 1] + offsets.imag, times])


def _halo_sizes(past: Past) -> list[Scale]:
    """The reach of each term. An area term peaks near the event, so it gets a smaller halo too."""
    sizes = [
        Scale(family.radius * share, past.clock.whole(lag * share))
        for family in past.families
        for lag in family.lags
        for share in ((1, 0.4) if family.saturations is None else (1,))
    ]
    return list(dict.fromkeys(sizes))


def _with_halos(events: PointPattern, sizes: list[Scale], clock: Clock, rng: np.random.Generator) -> Bools:
    """For each size, which events get a halo. Of those that follow a crowd, only a random few do."""
    crowds = _halos(sizes, clock).statistics(events, np.arange(len(events)), np.empty((0, 3))).columns.T
    if (crowds > _MOST_OVERLAPS).any():
        crowds = crowds * rng.random(crowds.shape)
    return crowds <= _MOST_OVERLAPS


def _halos(sizes: Iterable[Scale], clock: Clock) -> Past:
    """Terms that count the halos at a point."""
    return Past(interaction_of(Strauss(*size) for size in sizes), clock)


def _masses(history: History, number: int) -> Floats:
    """How many points each pixel should get between one update and the next."""
    window = history.window
    earlier = history.densities(_BANDWIDTH)[0][:-1].astype(float)
    earlier /= earlier.sum(axis=(1, 2), keepdims=True)
    # Every pixel of the box gets the even part, since the polygon may cross any of them.
    even = _EVEN_SHARE * min(history.extent.prod() / window.area, 20) / history.pixels**2
    shares = np.diff(history.updates)[:, None, None] / window.duration
    return np.asarray(number * shares * (even + (1 - _EVEN_SHARE) * earlier))


def _evenly(masses: Floats, rng: np.random.Generator) -> Ints:
    """The items drawn by one point in each stretch of unit mass. Each is drawn, on average, its mass."""
    edges = masses.cumsum()
    positions = np.arange(np.ceil(edges[-1])) + rng.random(int(np.ceil(edges[-1])))
    return edges.searchsorted(positions[positions < edges[-1]], side="right")


def _independently(masses: Floats, rng: np.random.Generator) -> Ints:
    return np.arange(len(masses)).repeat(rng.poisson(masses))
