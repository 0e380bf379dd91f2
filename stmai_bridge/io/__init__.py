"""From the files that users have to patterns, windows and zones."""

from .events import read_events
from .jittering import jitter
from .space.regions import read_window, read_zones

__all__ = ["jitter", "read_events", "read_window", "read_zones"]
