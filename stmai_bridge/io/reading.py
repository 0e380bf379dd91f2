"""The record of what was read, assumed and left out."""

from dataclasses import asdict, dataclass
from typing import Any

from ..errors import name_some


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What `read_events` did. Its text comes from the user's file: escape it for HTML.

    Attributes
    ----------
    source
        The name of the file.
    n_rows, n_events, n_repeated
        The rows that were not empty, the events kept, and those that repeat an earlier place and time.
    columns
        The names of the columns that gave "x", "y" and "t".
    dropped
        For each reason, the numbers of the lines (or rows, or features: see `counted_in`) left out.
    time_step, time_resolution
        The interval in which times were reported, by name and in the window's unit; None for exact times.
    times_jittered
        Whether `jitter` has spread the times since.
    notes
        Sentences on the encoding, the dates, the projection, the window, the period and any jitter.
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
            facts.append(
                ("Repeated", f"{self.n_repeated:,} with the place and time of an earlier event, kept")
            )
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
