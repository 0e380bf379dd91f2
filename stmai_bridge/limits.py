"""The largest inputs that the package takes."""

MAX_FILE_BYTES = 1_000_000_000
MAX_EVENTS = 5_000_000
MAX_VERTICES = 1_000_000
MAX_DUMMY_POINTS = 50_000_000
