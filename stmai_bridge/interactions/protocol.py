"""What every kind of interaction provides. Other folders use this, and never ask which kind they have.

With T_j the statistic of the j-th term,  log λ(u; x) = log λ(u) + Σ_j θ_j T_j(u; x).  A term with no
coefficient only forbids points: its T is 0 or −∞.

A new kind is a subclass of `Term`, in a file of its own in this folder. Shortcuts for the samplers are
optional, and belong to `hooks`.
"""

import operator
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from itertools import groupby
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.neighbours import CellIndex, Neighbours
from ..geometry.pattern import PointPattern
from ..geometry.scales import Scale
from ..geometry.tiles import Tile, tiles
from ..geometry.typed import codes_at, labels_of, typed_points
from ..geometry.window import Window
from ..messages import Message, Phrase, option
from ..parallel import in_workers, worker_count
from ..progress import progress_bar
from .among import Among, among_argument, checked_among, counted_pairs
from .counting import without

KINDS: dict[str, type["Term"]] = {}
# Times such as 3/7 and 10/7 weeks are one week apart, whatever rounding makes of the difference.
ROUNDING_MARGIN = 1 + 1e-9
# For deciding which events can affect a point: wider than the margin above, since too many does no harm.
REACH_MARGIN = 1 + 1e-6


class Statistics(NamedTuple):
    """T_j at some points, with a column for each coefficient, and which of the points no term forbids."""

    columns: Floats
    allowed: Bools


class PairChanges(NamedTuple):
    """Pairs of events, first < second, and how much either one adds to T at the other."""

    first: Ints
    second: Ints
    change: Floats


class Interaction(ABC):
    """How events attract or repel each other: any number of terms, joined by `+`.

    Where the events have types, a term counts neighbours of any type unless it is given `among`. With
    "same" it counts only those of the event's own type. With the name of a type, it acts only between events
    of that type. In the sequential model, `among=("A", "B")` is the effect of earlier events of type A on the
    rate of type B. Only that model and the permutation method take such terms.

    Examples
    --------
    >>> from stmai_bridge.interactions import Area, HardCore
    >>> Area([(1, 5), (3, 10)]) + HardCore(0.1, 1)
    Area([(1, 5), (3, 10)]) + HardCore(0.1, 1)
    """

    @property
    @abstractmethod
    def terms(self) -> tuple["Term", ...]:
        """Every term, in the order given."""

    @property
    def weighted(self) -> tuple["Term", ...]:
        """The terms that have a coefficient."""
        return tuple(term for term in self.terms if term.has_coefficient)

    @property
    def names(self) -> list[str]:
        """What the coefficients are called."""
        return [f"theta_{j + 1}" for j in range(len(self.weighted))]

    @property
    def scales(self) -> tuple[Scale, ...]:
        """The size of each term that has a coefficient."""
        return tuple(term.size for term in self.weighted)

    @property
    def reach(self) -> Scale:
        """Events further away than this distance, or this lag, do not change T at a point."""
        reaches = [term.reach for term in self.terms]
        return Scale(*np.max(reaches, axis=0).tolist()) if reaches else Scale(0.0, 0.0)

    @property
    def uses_types(self) -> bool:
        """Whether any term counts only some pairs of types."""
        return any(term.among is not None for term in self.terms)

    @property
    def plain(self) -> "Interaction":
        """The terms as the user wrote them."""
        return self

    @property
    def title(self) -> str:
        """The model's name, for a summary."""
        return f"Gibbs model: {self!r}"

    def statistics(
        self,
        events: PointPattern,
        rows: Ints,
        points: Floats,
        n_jobs: int | None = None,
        left_out: Ints | None = None,
    ) -> Statistics:
        """T at the events in `rows`, each left out in turn, and then at some points.

        If the interaction `uses_types`, the points must be typed. `left_out` may give, for each point, the
        row of an event that it does not see, or −1.
        """
        coords, terms, typed = events.coords, self.terms, self.targets(events, rows, points)
        targets = typed[:, :3]
        parts = [(j, tile) for j, term in enumerate(terms) for tile in term.tiles(events, typed)]

        def task(j: int, tile: Tile) -> tuple[Any, ...]:
            own, others = np.split(tile.points, [tile.points.searchsorted(len(rows))])
            nearby, own_rows = coords.take(tile.events, axis=0), tile.rows_of(rows[own])
            given = events.window, nearby, own_rows, targets.take(others, axis=0)
            if left_out is None:
                return terms[j].statistic, *given
            return terms[j].statistic_without, *given, tile.rows_of(left_out[others - len(rows)])

        values = np.zeros((len(targets), len(terms)), order="F")
        results = in_workers(operator.call, (task(*part) for part in parts), worker_count(n_jobs, len(parts)))
        with progress_bar(len(targets) * len(terms), "Interaction", "point") as bar:
            for (j, tile), result in zip(parts, results, strict=True):
                values[tile.points, j] = result
                bar.update(len(tile.points))
        return self.statistics_from(values)

    def targets(self, events: PointPattern, rows: Ints, points: Floats) -> Floats:
        """The events in `rows` and then the points, with their types only if those matter."""
        own = (typed_points(events) if self.uses_types else events.coords)[rows]
        return np.concatenate([own, points[:, : own.shape[1]]]) if len(points) else own

    def statistics_from(self, values: Floats) -> Statistics:
        """Set apart, from a column of T for every term, those that only forbid points."""
        is_weighted = np.array([term.has_coefficient for term in self.terms], dtype=bool)
        allowed = np.asarray((values[:, ~is_weighted] == 0).all(axis=1))
        return Statistics(values if is_weighted.all() else values[:, is_weighted], allowed)

    def log_factor(self, theta: Floats, events: PointPattern, points: Floats | None = None) -> Floats:
        """log λ(u; x) − log λ(u) at the points; by default at the events, each left out in turn."""
        rows = np.arange(len(events) if points is None else 0)
        columns, allowed = self.statistics(events, rows, np.empty((0, 3)) if points is None else points)
        return np.where(allowed, columns @ theta, -np.inf)

    def shift(self, term: "Term") -> float:
        """How much higher a term's column is here than the term's own T would be."""
        return 0.0

    def problem(self, theta: Floats) -> str | None:
        """Why no process has these coefficients, or None if one does."""
        is_packed = any(term.limits_count for term in self.terms)
        problems = (term.invalid(value, is_packed) for term, value in zip(self.weighted, theta, strict=True))
        return next(filter(None, problems), None)

    def log_gamma(self, theta: Floats) -> Floats:
        """θ_j for one unit of what term j measures, such as a unit of volume or a pair."""
        return theta / np.array([abs(term.unit) for term in self.weighted])

    def shell_weights(self, theta: Floats) -> Floats | None:
        """The paper's α_j, for the interactions that have them."""
        return None

    def to_data(self) -> list[dict[str, Any]]:
        """Plain data, for a saved fit and for R."""
        return [
            {"kind": term.kind, **term.sizes, **({} if term.among is None else {"among": term.among})}
            for term in self.terms
        ]

    def __add__(self, other: "Interaction") -> "Interaction":
        return interaction_of(self.terms + other.terms) if isinstance(other, Interaction) else NotImplemented


@dataclass(frozen=True, repr=False)
class Term(Interaction):
    """One term. Its dataclass fields are what a saved fit holds.

    Patterns come as (n, 3) arrays. `statistic_among`, in which each point has its own list of neighbours,
    works on the (3, n) arrays that `coordinates` makes. A kind need not know of `among`: it is given only the
    events that count.
    """

    radius: float
    lag: float
    among: Among = field(default=None, kw_only=True)

    kind: ClassVar[str]
    has_coefficient: ClassVar[bool] = True
    limits_count: ClassVar[bool] = False
    """Whether the term lets only so many events into a window."""

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            cls.kind, KINDS[kind] = kind, cls

    def __post_init__(self) -> None:
        object.__setattr__(self, "among", checked_among(self.among))
        for name, value in self.sizes.items():
            is_number = isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)
            if not is_number or not 0 < float(value) < np.inf:
                raise ValueError(
                    f"The {name} of a {type(self).__name__} term is {value!r}. Give a finite number above 0."
                )
            object.__setattr__(self, name, float(value))

    @abstractmethod
    def changes(self, window: Window, xyt: Floats) -> PairChanges:
        """The pairs i < j that may have T(i; x − i) ≠ T(i; x − i − j), and that difference."""

    @abstractmethod
    def total(self, window: Window, xyt: Floats) -> float:
        """The pattern's own statistic, which adding an event u raises by T(u; x)."""

    @abstractmethod
    def extremes(self, window: Window) -> tuple[float, float]:
        """The least and the greatest that T can be."""

    @abstractmethod
    def statistic_among(self, window: Window, centres: Floats, found: Neighbours) -> Floats:
        """T at each centre, given all of its neighbours within `search_size`."""

    def statistic(self, window: Window, xyt: Floats, rows: Ints, points: Floats) -> Floats:
        """T at the events in `rows`, each left out in turn, and then at the points. A kind may be faster."""
        left_out = np.concatenate([rows, np.full(len(points), -1)])
        return self._from_lists(window, xyt, np.concatenate([xyt[rows], points]), left_out)

    def statistic_without(
        self, window: Window, xyt: Floats, rows: Ints, points: Floats, left_out: Ints
    ) -> Floats:
        """The same, where each point does not see the event in `left_out`, unless that is −1."""
        values, some = self.statistic(window, xyt, rows, points), (left_out >= 0).nonzero()[0]
        values[len(rows) + some] = self._from_lists(window, xyt, points[some], left_out[some])
        return values

    def _from_lists(self, window: Window, xyt: Floats, points: Floats, left_out: Ints) -> Floats:
        centres, values = self.coordinates(window, points), np.empty(len(points))
        for found in CellIndex(self.coordinates(window, xyt), *self.search_size).search(centres):
            run = found.queries
            values[run] = self.statistic_among(window, centres[:, run], without(found, left_out[run]))
        return values

    def coordinates(self, window: Window, xyt: Floats) -> Floats:
        """Points as a (3, n) array, in the units that `statistic_among` works in."""
        return np.array(xyt.T, dtype=float, order="C")

    @property
    def search_size(self) -> Scale:
        """The reach, in the units of `coordinates`."""
        return Scale(*(ROUNDING_MARGIN * size for size in self.reach))

    @property
    def terms(self) -> tuple["Term", ...]:
        return (self,)

    @property
    def sizes(self) -> dict[str, float]:
        """The radius, the lag and the kind's own numbers, by name."""
        return {name: value for name, value in asdict(self).items() if name != "among"}

    @property
    def size(self) -> Scale:
        """The radius and the lag."""
        return Scale(self.radius, self.lag)

    @property
    def reach(self) -> Scale:
        return self.size

    @property
    def unit(self) -> float:
        """T times this is the column S_j of the quadrature's table."""
        return 1.0

    @property
    def label(self) -> str:
        """How a message names the term."""
        return f"the term {self!r}"

    def room(self, window: Window) -> float:
        """The share of its usual range that T can have in a window."""
        return 1.0

    def invalid(self, theta: float, is_packed: bool) -> str | None:
        """Why no process has this coefficient. `is_packed` says that another term limits the count."""
        return None

    def tiles(self, events: PointPattern, points: Floats) -> Iterator[Tile]:
        """The points at which the term acts, in parts, each with the events that count there."""
        if self.among is None:
            yield from tiles(events.coords, points[:, :3], self.reach)
            return
        known, counted = typed_points(events), counted_pairs(self.among, labels_of(events))
        for code in np.unique(codes_at(points)):
            own, near = np.flatnonzero(points[:, 3] == code), counted[codes_at(known), code].nonzero()[0]
            for tile in tiles(known[near, :3], points[own, :3], self.reach) if counted[:, code].any() else ():
                yield Tile(own[tile.points], near[tile.events])

    def pair_changes(self, events: PointPattern, n_jobs: int | None = None) -> PairChanges:
        """`changes` for a pattern of any size, without the pairs whose change is zero."""
        parts, coords = [(np.arange(0), np.arange(0), np.empty(0))], events.coords
        every_tile = list(self.tiles(events, typed_points(events)))
        tasks = ((events.window, coords[tile.events]) for tile in every_tile)
        results = in_workers(self.changes, tasks, worker_count(n_jobs, len(every_tile)))
        with progress_bar(len(coords), "Pairs", "event") as bar:
            for tile, (first, second, change) in zip(every_tile, results, strict=True):
                first, second = tile.events[first], tile.events[second]
                kept = (change != 0) & np.isin(first, tile.points)
                parts.append((first[kept], second[kept], change[kept]))
                bar.update(len(tile.points))
        return PairChanges(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    @classmethod
    def candidates(cls, radius: float, lag: float) -> list["Term"]:
        """The terms of this kind and size that a search tries."""
        return [cls(radius, lag)]

    @classmethod
    def group(cls, terms: tuple["Term", ...]) -> Interaction:
        """The interaction that some terms, all of this kind and of one `among`, make together."""
        return terms[0] if len(terms) == 1 else Hybrid(terms)

    def __repr__(self) -> str:
        radius, lag, *others = self.sizes.items()
        named = "".join(f", {name}={value:g}" for name, value in others) + among_argument(self.among)
        return f"{type(self).__name__}({radius[1]:g}, {lag[1]:g}{named})"


class Hybrid(Interaction):
    """Several terms together. With none, it is the Poisson process."""

    def __init__(self, terms: Iterable[Term]) -> None:
        self._terms = tuple(terms)
        for position, term in enumerate(self._terms):
            if term in self._terms[:position]:
                raise ValueError(f"The interaction has {term.label} twice. Remove one of the two.")

    @property
    def terms(self) -> tuple[Term, ...]:
        return self._terms

    def __eq__(self, other: object) -> bool:
        return self.terms == other.terms if isinstance(other, Interaction) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.terms)

    def __repr__(self) -> str:
        alike = groupby(self.terms, lambda term: (KINDS[term.kind], term.among))
        runs = (kind.group(tuple(run)) for (kind, _), run in alike)
        return " + ".join(
            " + ".join(map(repr, run.terms)) if type(run) is Hybrid else repr(run) for run in runs
        )


def interaction_of(terms: Iterable[Term]) -> Interaction:
    """The interaction of some terms."""
    terms = tuple(terms)
    kinds = {(type(term), term.among) for term in terms} or {(KINDS["area"], None)}
    return kinds.pop()[0].group(terms) if len(kinds) == 1 else Hybrid(terms)


def interaction_from_data(data: Iterable[Mapping[str, Any]]) -> Interaction:
    """Undo `Interaction.to_data`."""
    terms = []
    for item in data:
        if item["kind"] not in KINDS:
            raise ValueError(f"The kind of interaction {item['kind']!r} is not known to this release.")
        terms.append(KINDS[item["kind"]](**{name: item[name] for name in item if name != "kind"}))
    return interaction_of(terms)


def refuse_types(interaction: Interaction) -> None:
    """For the Gibbs process, and the methods that fit its background."""
    if terms := [term for term in interaction.terms if term.among is not None]:
        template = (
            "This model has no types, so it cannot use {term}. Types belong to the permutation method "
            "({permutation}) and the sequential model ({sequential}). Use one of those, or leave out among."
        )
        permutation = option("method", "permutation", cli="--method permutation")
        sequential = Phrase(
            "SequentialEstimator, SequentialProcess", 'method = "sequential"', "stmai forecast"
        )
        raise ValueError(
            Message(template, term=terms[0].label, permutation=permutation, sequential=sequential)
        )


def require_interaction(interaction: object) -> Interaction:
    """Refuse anything but an interaction."""
    if not isinstance(interaction, Interaction):
        raise TypeError(
            f"interaction={interaction!r} is not an interaction. Make one with stmai_bridge.interactions, "
            "such as Area([(1, 5)]) + HardCore(0.1, 1), or Area([]) for none."
        )
    return interaction
