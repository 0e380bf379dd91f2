"""Timing a call, and printing a table."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from stmai_bridge.interactions.area import boundary, faces, outline


def least_seconds(
    call: Callable[[], Any], repeats: int, clock: Callable[[], float] = time.process_time
) -> float:
    """The least time of several calls. The default clock counts this process's CPU time, R's included."""
    times = []
    for _ in range(repeats):
        # A user's first call finds nothing that an earlier one has kept.
        for kept in faces._surface_of_crowd, outline.outline_of, boundary.boundary_of:
            kept.cache_clear()
        start = clock()
        call()
        times.append(clock() - start)
    return min(times)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print Markdown, each row as it comes."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
