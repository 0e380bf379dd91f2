"""Timing a call, and printing a table."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from stmai_bridge.interactions.area import boundary, faces, outline


def least_seconds(
    call: Callable[[], Any],
    repeats: int,
    clock: Callable[[], float] = time.process_time,
    *,
    follows_fit: bool = False,
) -> float:
    """The least time of several calls. The default clock counts this process's CPU time, R's included.

    Each call starts with no faces and no boundary in the caches, unless it follows a fit that leaves them.
    """
    times = []
    for _ in range(repeats):
        if not follows_fit:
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
