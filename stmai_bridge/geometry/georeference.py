"""What a window's numbers mean on the Earth and in the calendar."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Georeference:
    """The CRS, time origin and units of a window. A field is None where it is not known."""

    crs: str | None = None
    length_unit: str | None = None
    time_origin: str | None = None
    time_unit: str | None = None
