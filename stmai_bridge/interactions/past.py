"""The terms' statistics when only earlier events count, as in the sequential model.

For an area term, T is the share of the point's cylinder that the cylinders of earlier events cover. Neither
the region nor the period cuts it. The other kinds count the earlier neighbours, up to any saturation.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.clock import Clock
from ..geometry.neighbours import Neighbours, search_one_way
from ..geometry.pattern import PointPattern
from ..geometry.scales import Scale
from ..geometry.typed import codes_at, typed_points, with_labels
from ..geometry.window import Window
from ..parallel import in_workers, worker_count
from .among import counted_pairs
from .area.local import free_volume_among
from .area.outline import outline_of
from .area.term import AreaTerm
from .counting import sampled_counts
from .geyer import Geyer
from .hard_core import HardCore
from .protocol import ROUNDING_MARGIN, Hybrid, Interaction, Statistics, Term, interaction_of
from .strauss import Strauss

# In the units of a scale. A cylinder at its middle is far from every edge.
_OPEN_SPACE = outline_of(Window.box((0, 20), (0, 20), (0, 20)), Scale(1, 1))
_MIDDLE = 10.0

# Speed and memory only.
_SAMPLED_EVENTS, _SHORTENING = 100, 6
_STEPS_OF_AN_AREA_TERM = 12  # seeded draws change with it, but their law does not


class Earlier(NamedTuple):
    """The earlier neighbours of some points, in the order of the points. `source` is each one's type."""

    query: Ints
    dx: Floats
    dy: Floats
    lag: Floats
    source: Ints

    def take(self, rows: Ints) -> "Earlier":
        """Keep some of the neighbours."""
        return Earlier._make(column[rows] for column in self)


@dataclass(frozen=True, eq=False)
class Family:
    """Terms of one radius, which share their lists of neighbours. `columns` are their places in the model."""

    columns: Ints
    radius: float
    """How far an event reaches."""
    lags: Floats
    """For how long it reaches, in each term."""
    saturations: Floats | None
    """None for area terms."""
    counted: Bools
    """Each term's `counted_pairs`."""

    def values(self, earlier: Earlier, targets: Ints) -> Floats:
        """T at some points, given their types and their earlier neighbours within reach."""
        if self.counted.all():
            return self._values(len(targets), earlier)
        values, target = np.empty((len(targets), len(self.lags))), targets[earlier.query]
        for part in self._parts:
            counts = part.counted[0][earlier.source, target] & (earlier.lag <= part.lags.max())
            values[:, part.columns] = part._values(len(targets), earlier.take(counts.nonzero()[0]))
        return values

    @cached_property
    def _parts(self) -> list["Family"]:
        """The terms that count the same pairs of types. Their `columns` are places in this family."""
        parts = []
        for counted in np.unique(self.counted, axis=0):
            own = np.flatnonzero((self.counted == counted).all(axis=(1, 2)))
            saturations = None if self.saturations is None else self.saturations[own]
            parts.append(Family(own, self.radius, self.lags[own], saturations, self.counted[own]))
        return parts

    def _values(self, n: int, earlier: Earlier) -> Floats:
        query, dx, dy, lag, _ = earlier
        if self.saturations is not None:
            ends, position = np.unique(self.lags, return_inverse=True)
            cells = query * len(ends) + ends[:-1].searchsorted(lag)
            counts = np.bincount(cells, minlength=n * len(ends)).reshape(n, len(ends)).cumsum(axis=1)
            return np.minimum(counts[:, position], self.saturations)
        values, is_first = np.zeros((n, len(self.lags))), np.diff(query, prepend=-1) > 0
        if k := int(is_first.sum()):
            # A shorter cylinder is covered as the top of the longest one is, so one sweep serves them all.
            heights, across = 2 * self.lags / self.lags.max(), 2 / self.radius
            offsets = dx * across, dy * across, lag * (-2 / self.lags.max())
            found = Neighbours(slice(0, k), np.ones(k, dtype=bool), is_first.cumsum() - 1, query, *offsets)
            free = free_volume_among(_OPEN_SPACE, np.full((3, k), _MIDDLE), found, _MIDDLE + 1 - heights)
            values[query[is_first]] = np.clip(1 - free.T / (np.pi * heights), 0, 1)
        return values

    def bounds(self, theta: Floats, most: int) -> tuple[Floats, Floats]:
        """Edges of steps in the latest neighbour's lag, and bounds on Σ θ T by row of θ, count and step.

        The latest of up to `most` neighbours is put in that step or a later one, so a bound lasts as time
        passes. Each further one is put where it adds most, from there on. Terms that count the same pairs of
        types are summed first, so that their negative θ offset their positive ones.
        """
        shares = np.linspace(0, 1, _STEPS_OF_AN_AREA_TERM + 1 if self.saturations is None else 2)
        edges = np.unique(np.outer(self.lags, shares))
        counts, lags = np.arange(most + 1)[:, None, None], edges[:, None]
        if self.saturations is None:
            # Each place in the disc counts only the latest event that reaches it.
            values = np.minimum(counts, 1) * np.maximum(1 - lags / self.lags, 0)
        else:
            values = np.minimum(counts, self.saturations) * (lags < self.lags)
        added = np.diff(values, axis=0, prepend=0)
        # A point has one type, so only the terms that act on that type can raise its rate together.
        by_type = np.zeros((self.counted.shape[2], len(theta), *added.shape[:2]))
        for part in self._parts:
            gains = np.inner(theta[:, part.columns], added[..., part.columns])
            # The k-th latest neighbour of some types has at least the lag of the k-th latest of any type.
            by_type[part.counted[0].any(axis=0)] += gains if part.counted.all() else _most_from_here(gains)
        # Further neighbours have at least the lag of the first, and cannot come without it.
        by_type[:, :, 2:] = _most_from_here(by_type[:, :, 2:])
        return edges, _most_from_here(by_type.cumsum(axis=2)).max(axis=0)


def _most_from_here(by_step: Floats) -> Floats:
    return np.maximum.accumulate(by_step[..., ::-1], axis=-1)[..., ::-1]


class Past(Hybrid):
    """An interaction in which events act only on later reporting intervals.

    Simulations hold Σ θ T at the `ceiling`. `labels` are the model's types, if it has any.

    >>> events = PointPattern([(1, 1, 1), (1, 1, 2)], Window.box((0, 2), (0, 2), (0, 2)))
    >>> Past(AreaTerm(5, 2), Clock()).statistics(events, np.arange(2), np.empty((0, 3))).columns.round(9)
    array([[0.  ],
           [0.75]])
    """

    def __init__(
        self, interaction: Interaction, clock: Clock, labels: tuple[str, ...] = (), ceiling: float = np.inf
    ) -> None:
        super().__init__(interaction.terms)
        self.clock, self.labels, self.ceiling = clock, labels, ceiling
        self._counted = np.array([counted_pairs(term.among, labels) for term in self.terms])
        if others := [t for t in self.terms if not isinstance(t, AreaTerm | Strauss | Geyer | HardCore)]:
            raise ValueError(
                f"The sequential model cannot use {others[0].label}. Use area, Strauss, Geyer and hard-core "
                "terms."
            )

    @property
    def plain(self) -> Interaction:
        return interaction_of(self.terms)

    @cached_property
    def families(self) -> list[Family]:
        """The terms, grouped by reach, from the nearest to the widest."""
        members: dict[tuple[float, bool], list[int]] = {}
        for column, term in enumerate(self.terms):
            members.setdefault((_reach(term).radius, isinstance(term, AreaTerm)), []).append(column)
        families = []
        for (radius, is_area), columns in sorted(members.items()):
            terms = [self.terms[column] for column in columns]
            lags = np.array([_reach(term).half_height for term in terms])
            saturations = None if is_area else np.array([getattr(t, "saturation", np.inf) for t in terms])
            families.append(Family(np.array(columns), radius, lags, saturations, self._counted[columns]))
        return families

    @property
    def reach(self) -> Scale:
        return Scale(*np.max([(0, 0), *map(_reach, self.terms)], axis=0).tolist())

    @property
    def title(self) -> str:
        return "Sequential model" + (f": {self.plain!r}" if len(self.terms) < 5 else "")

    def statistics(
        self,
        events: PointPattern,
        rows: Ints,
        points: Floats,
        n_jobs: int | None = None,
        left_out: Ints | None = None,
    ) -> Statistics:
        events = with_labels(events, self.labels) if self.uses_types else events
        known, targets = typed_points(events), self.targets(events, rows, points)
        values = np.empty((len(targets), len(self.terms)), order="F")
        unseen = None if left_out is None else np.concatenate([rows, left_out])
        calls = [(family, self.clock, known, targets, unseen) for family in self.families]
        results = in_workers(_values_at, calls, worker_count(n_jobs, len(calls)))
        for family, result in zip(self.families, results, strict=True):
            values[:, family.columns] = result
        return self.statistics_from(values)

    def acting_lags(self, lags: Floats) -> Floats:
        """The lags in whole reporting intervals. 0 becomes the least lag at which an event acts."""
        return self.clock.whole(
            np.maximum(lags, self.clock.step or 1e-6 * min((term.lag for term in self.terms), default=1))
        )

    def is_too_brief(self, term: Term) -> bool:
        """Whether a term ends before the next reporting interval begins."""
        return _reach(term).half_height <= self.clock.step

    def shift(self, term: Term) -> float:
        return float(isinstance(term, AreaTerm))

    def problem(self, theta: Floats) -> str | None:
        return None

    def shell_weights(self, theta: Floats) -> Floats | None:
        return None


def _values_at(family: Family, clock: Clock, events: Floats, points: Floats, left_out: Ints | None) -> Floats:
    values, rows = np.empty((len(points), len(family.lags))), np.arange(len(points))
    sources, targets, spans = codes_at(events), codes_at(points), _spans(family, events[:, :3])
    events, points = events.T[:3].copy(), points.T[:3].copy()
    events[2], points[2] = clock.reported(events[2]), clock.reported(points[2])
    for span in spans:
        for found in search_one_way(events, points.take(rows, axis=1), family.radius, -span):
            run = rows[found.queries]
            lag = points[2][run][found.query] - events[2][found.point]
            is_past = (lag > 0) & (lag <= span)
            if left_out is not None:
                is_past &= found.point != left_out[run][found.query]
            earlier = Earlier(found.query, found.dx, found.dy, lag, sources[found.point])
            values[run] = family.values(earlier.take(is_past.nonzero()[0]), targets[run])
        if family.saturations is not None:
            rows = rows[((values[rows] < family.saturations) & (family.lags > span)).any(axis=1)]
    return values


def _spans(family: Family, xyt: Floats) -> list[float]:
    """Ever longer looks back in time. In a crowd, a short one saturates the terms at most points."""
    spans = [float(family.lags.max())]
    if family.saturations is not None and len(xyt):
        crowd = sampled_counts(xyt, Scale(family.radius, spans[0] / 2), _SAMPLED_EVENTS).mean()
        while (crowd := crowd / _SHORTENING) > 2 * max(family.saturations.max(), 1):
            spans.insert(0, spans[0] / _SHORTENING)
    return spans


def _reach(term: Term) -> Scale:
    if isinstance(term, AreaTerm):
        return term.reach
    return Scale(ROUNDING_MARGIN * term.radius, ROUNDING_MARGIN * term.lag)
