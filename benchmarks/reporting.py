"""Timing a call, and printing a table."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any


def least_seconds(call: Callable[[], Any], repeats: int) -> float:
    """The least wall-clock time of several calls: the one that other work disturbed least."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print Markdown, each row as it comes."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
