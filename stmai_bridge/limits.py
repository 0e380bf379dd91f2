"""The largest inputs that the package takes.

They are judgements of where a clear refusal serves better than running out of memory. For scale, a fit of a
million events takes about 4 GB.
"""

MAX_FILE_BYTES = 1_000_000_000
MAX_EVENTS = 5_000_000
MAX_VERTICES = 1_000_000
MAX_DUMMY_POINTS = 50_000_000
