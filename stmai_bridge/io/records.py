"""The rows of events in the user's own terms, and the account of what was read and left out."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import name_some
from .cautions import RowsLeftOut, StrayEvents, argument, caution
from .tables.columns import Lines

# A stray is over five times as far from the middle as 95% of the events are. Normal or exponential tails
# hardly ever reach that. It takes 20 events for one of them to be the other 5%.
_ENOUGH_TO_SEE_STRAYS = 20


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What `read_events` did. Its text comes from the user's file: escape it for HTML.

    Attributes
    ----------
    source : str
        The name of the file.
    n_rows, n_events, n_repeated : int
        The rows that were not empty, their events, and those that repeat an earlier place and time.
    columns : dict
        The columns that gave "x", "y" and "t", and "count", "key" and "type" if those were given.
    dropped : dict
        For each reason, the numbers of the lines (or rows, or features: see `counted_in`) left out.
    time_step, time_resolution : str or None, float or None
        The interval in which times were reported, by name and in the window's unit; None for exact times.
    times_jittered : bool
        Whether `jitter` has spread the times since.
    notes : tuple of str
        Sentences on the encoding, the dates, the projection, the window, the period and any jitter.
    likely_key : str or None
        A column that seems to name incidents: it has repeated values, on rows that are close to each other.
    """

    source: str
    n_rows: int
    n_events: int
    n_repeated: int
    columns: dict[str, str]
    dropped: dict[str, tuple[int, ...]]
    counted_in: str
    time_step: str | None
    time_resolution: float | None
    times_jittered: bool = False
    notes: tuple[str, ...]
    likely_key: str | None = None

    def facts(self) -> list[tuple[str, str]]:
        """The record as rows of a label and a text."""
        facts = [
            ("Source", self.source),
            ("Columns", self.choice),
            ("Events", f"{self.n_events:,} from {self.n_rows:,} rows"),
        ]
        for reason, numbers in self.dropped.items():
            where = f"{self.counted_in}{'' if len(numbers) == 1 else 's'} {name_some(numbers)}"
            facts.append(("Left out", f"{len(numbers):,} {reason}: {where}"))
        if self.n_repeated:
            facts.append(("Repeated", f"{self.n_repeated:,} with the place and time of an earlier event"))
        return facts + [("Note", note) for note in self.notes]

    @property
    def choice(self) -> str:
        """Which columns were used."""
        return ", ".join(f"{axis} = {name}" for axis, name in self.columns.items())

    def to_dict(self) -> dict[str, Any]:
        """The record as plain data."""
        return asdict(self)

    def __str__(self) -> str:
        return "\n".join(f"{label:<9}{text}" for label, text in self.facts())


@dataclass(kw_only=True)
class Records:
    """The rows that are still in, and an account of the others."""

    xy: Floats
    times: Any
    offsets: Any  # if the times are in UTC, how far each row's own zone is ahead of it; else None
    counts: Floats  # of events in each row; NaN where the row does not say
    keys: dict[str, Ints]  # of the key that was named, or else of each column that might be one
    labels: Any  # each row's type as text, or None
    lines: Lines
    columns: dict[str, str]
    crs: str | None  # as the source or the names of its columns state it
    usually_degrees: bool  # whether the format's custom is degrees, where no CRS is stated
    notes: list[str]
    step: str | None  # the interval in which times were reported
    resolution: float | None = None  # the same in the window's unit, once that is known
    dropped: dict[str, tuple[int, ...]] = field(default_factory=dict)

    @property
    def xyt(self) -> Floats:
        return np.column_stack([self.xy, self.times])

    def drop(self, rows: Bools, reason: str, advice: str = "") -> None:
        """Leave rows out, with a warning that counts and names them. It is an error to lose them all."""
        if not rows.any():
            return
        source, count = self.lines.source, int(rows.sum())
        if rows.all():
            problem = f"No event is left of {source}: there are {count:,} rows {reason}."
            raise ValueError(f"{problem} {advice}".strip())
        template = "Left out of {source}: {counted} {reason}, {lines}."
        counted, lines = "1 row" if count == 1 else f"{count:,} rows", self.lines.name(rows)
        caution(template, RowsLeftOut, source=source, counted=counted, reason=reason, lines=lines)
        self.dropped[reason] = tuple(self.lines.numbers[rows].tolist())
        self.keep(~rows)

    def keep(self, rows: Bools | Ints) -> None:
        """Keep these rows, as often as each is listed."""
        self.xy, self.times, self.counts = self.xy[rows], self.times[rows], self.counts[rows]
        self.offsets = None if self.offsets is None else self.offsets[rows]
        self.labels = None if self.labels is None else self.labels[rows]
        self.keys = {name: keys[rows] for name, keys in self.keys.items()}
        self.lines = self.lines.take(rows)

    def warn_of_strays(self, values: Floats, what: str, stretched: str) -> None:
        """Name the few events, often typing slips, that make an assumed window or period far too large."""
        distance = np.linalg.norm(values - np.median(values, axis=0), axis=1)
        usual = np.quantile(distance, 0.95)
        if len(values) >= _ENOUGH_TO_SEE_STRAYS and usual > 0 and (far := distance > 5 * usual).any():
            caution(
                "The {what} on {lines} is far from all the rest and stretches the {stretched}. "
                "Check it, or give {remedy}.",
                kind=StrayEvents,
                what=what,
                lines=self.lines.name(far),
                stretched=stretched,
                remedy=argument(stretched),
            )
