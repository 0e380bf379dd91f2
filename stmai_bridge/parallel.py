"""Sharing work out through joblib, on whatever backend is active."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from typing import Any, TypeVar, cast

from .progress import progress_bar

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

# Speed and memory only.
_BATCHES_A_WORKER = 4


def worker_count(n_jobs: int | None, n_tasks: int) -> int:
    """How many workers these tasks would have."""
    if n_tasks < 2 or n_jobs == 1:
        return 1
    from joblib import effective_n_jobs

    return int(effective_n_jobs(n_jobs))


def in_workers(
    function: Callable[..., Result], calls: Iterable[tuple[Any, ...]], workers: int
) -> Generator[Result, None, None]:
    """function(*arguments) for each call, in order. Workers start at once, and stop if the result is closed.

    This is the package's only use of joblib's Parallel, which restarts its workers when its options change.
    """
    if workers == 1:
        return (function(*arguments) for arguments in calls)
    from joblib import Parallel, delayed

    options = {"n_jobs": workers, "batch_size": 1, "max_nbytes": None}
    tasks = (delayed(function)(*arguments) for arguments in calls)
    try:
        parallel = Parallel(return_as="generator", **options)
    except ValueError:  # a backend that cannot report results as they come
        return (result for result in Parallel(**options)(tasks))
    return cast(Generator[Result, None, None], parallel(tasks))


def run_tasks(
    function: Callable[[Shared, Task], Result],
    shared: Shared,
    tasks: Sequence[Task],
    n_jobs: int | None,
    description: str,
) -> list[Result]:
    """function(shared, task) for each task, in order. What is shared is sent once for a batch of them."""
    workers = worker_count(n_jobs, len(tasks))
    calls = ((function, shared, batch) for batch in _batches(tasks, workers))
    results: list[Result] = []
    with progress_bar(len(tasks), description, "task") as bar:
        for output in in_workers(_run_batch, calls, workers):
            results += output
            bar.update(len(output))
    return results


def _batches(tasks: Sequence[Task], workers: int) -> Iterator[Sequence[Task]]:
    """Ever smaller batches, so that the workers finish together."""
    done = 0
    while done < len(tasks):
        size = 1 if workers == 1 else max(1, (len(tasks) - done) // (workers * _BATCHES_A_WORKER))
        yield tasks[done : done + size]
        done += size


def _run_batch(
    function: Callable[[Shared, Task], Result], shared: Shared, batch: Sequence[Task]
) -> list[Result]:
    return [function(shared, task) for task in batch]
