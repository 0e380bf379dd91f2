"""The account of how records became incidents. A pattern of incidents carries it wherever it goes."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..arrays import Ints
from ..messages import Message
from .scales import Scale
from .window import Window

# A share of the window's width or period. Places or times that differ by less are the same, but for rounding.
SAME = 1e-9
_NEGLIGIBLE_GAP = 1 / 10  # of a radius, so that the gap is 1% of the disc


class RecordsMerged(Message):
    """How many records were merged, and by what rule."""


class Schedule(NamedTuple):
    """Reporting, and not the events, decided the times: nearby events are reported once in each interval."""

    is_table: bool
    interval: float


@dataclass(frozen=True, kw_only=True)
class Merging:
    """What `merge_records` did. A limit is None if that rule was off, or no repeats of its kind showed.

    Attributes
    ----------
    same_time : float or None
        Records of one reported time were linked if they were within this distance.
    same_place : (float, float) or None
        Records were linked if they were within this distance and this lag.
    by_key : bool
        Whether records that share a key were linked.
    n_records, n_incidents : int
        The numbers before and after.
    schedule : (bool, float) or None
        If the times come from a schedule of reporting: whether the records are a table of places by periods
        (`is_table`), and the `interval`.
    incident_of : numpy.ndarray or None
        For each record, the row of its incident in the pattern that `merge_records` returned. A saved fit
        does not keep it.
    """

    same_time: float | None = None
    same_place: tuple[float, float] | None = None
    by_key: bool = False
    n_records: int = 0
    n_incidents: int = 0
    schedule: Schedule | None = None
    incident_of: Ints | None = field(default=None, compare=False, repr=False)

    @property
    def n_merged(self) -> int:
        """How many records were merged into another."""
        return self.n_records - self.n_incidents


def links_of(merging: Merging | None, window: Window) -> list[Scale]:
    """The distances and lags within which records are linked, with a margin for rounding."""
    if merging is None:
        return []
    limits = [None if merging.same_time is None else (merging.same_time, 0.0), merging.same_place]
    margins = SAME * window.area**0.5, SAME * window.duration
    return [Scale(*map(operator.add, each, margins)) for each in limits if each is not None]


def widest_link(merging: Merging | None) -> float:
    """The greatest distance at which records were linked."""
    return 0.0 if merging is None else max(merging.same_time or 0.0, (merging.same_place or [0.0])[0])


def gaps_matter(merging: Merging | None, radius: float) -> bool:
    """Whether a model or a count of pairs at that radius would take the gaps for inhibition."""
    return widest_link(merging) > _NEGLIGIBLE_GAP * radius


def merging_text(merging: Merging, window: Window) -> RecordsMerged:
    """How many records were merged, and by what rule."""
    units, rules = window.georeference, ["share a key"] * merging.by_key

    def near(distance: float) -> str:
        return f"within {units.length_text(distance)}" if distance else "at the same place"

    if merging.same_time is not None:
        rules.append(f"have the same reported time and are {near(merging.same_time)}")
    if merging.same_place is not None:
        distance, lag = merging.same_place
        soon = f"within {units.duration_text(lag)}" if lag else "at the same time"
        rules.append(f"are {near(distance)} and {soon}")
    template = "None of the {n:,} records was merged with another."
    if merging.n_merged:
        template = "The {n:,} records were merged into {kept:,} incidents, by joining those that {rules}."
    elif rules:
        template = "None of the {n:,} records was merged, since no two {rules}."
    between = ", or that " if merging.n_merged else ", or "
    return RecordsMerged(template, n=merging.n_records, kept=merging.n_incidents, rules=between.join(rules))


def merging_data(merging: Merging) -> dict[str, Any]:
    """The fields as plain data."""
    names = "same_time", "same_place", "by_key", "n_records", "n_incidents"
    schedule = merging.schedule and merging.schedule._asdict()
    return {name: getattr(merging, name) for name in names} | {"schedule": schedule}


def merging_from(data: Mapping[str, Any]) -> Merging:
    """The reverse of `merging_data`."""
    distance, repeats, schedule = (data.get(name) for name in ("same_time", "same_place", "schedule"))
    return Merging(
        same_time=None if distance is None else float(distance),
        same_place=None if repeats is None else (float(repeats[0]), float(repeats[1])),
        by_key=bool(data["by_key"]),
        n_records=int(data["n_records"]),
        n_incidents=int(data["n_incidents"]),
        schedule=schedule and Schedule(bool(schedule["is_table"]), float(schedule["interval"])),
    )
