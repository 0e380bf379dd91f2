"""From the files that users have to patterns, windows, zones and rasters."""

from ..geometry.pattern import RepeatedEvents
from .cautions import AssumedWindow, RowsLeftOut, StrayEvents, UnusedClock, UnusedCounts
from .events import read_events
from .jittering import jitter
from .space.rasters import read_raster
from .space.regions import read_window, read_zones

__all__ = [
    "AssumedWindow",
    "RepeatedEvents",
    "RowsLeftOut",
    "StrayEvents",
    "UnusedClock",
    "UnusedCounts",
    "jitter",
    "read_events",
    "read_raster",
    "read_window",
    "read_zones",
]
