"""Running many fits through joblib, on whatever backend is active."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ..progress import progress_bar

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

_BATCHES_A_WORKER = 8


def run_tasks(
    function: Callable[[Shared, Task], Result],
    shared: Shared,
    tasks: Sequence[Task],
    n_jobs: int | None,
    description: str,
    prefer: str | None = None,
) -> list[Result]:
    """function(shared, task) for each task, in order. What is shared is sent once for a batch of them."""
    from joblib import Parallel, delayed, effective_n_jobs

    workers = effective_n_jobs(n_jobs) if len(tasks) > 1 else 1
    size = 1 if workers == 1 else -(-len(tasks) // (workers * _BATCHES_A_WORKER))
    batches = [tasks[first : first + size] for first in range(0, len(tasks), size)]
    outputs: Any = (_run_batch(function, shared, batch) for batch in batches)
    if workers > 1:
        calls = (delayed(_run_batch)(function, shared, batch) for batch in batches)
        try:
            parallel = Parallel(n_jobs=n_jobs, prefer=prefer, return_as="generator")
        except ValueError:  # a backend that cannot report results as they come
            parallel = Parallel(n_jobs=n_jobs, prefer=prefer)
        outputs = parallel(calls)
    results: list[Result] = []
    with progress_bar(len(tasks), description, "task") as bar:
        for output in outputs:
            results += output
            bar.update(len(output))
    return results


def _run_batch(
    function: Callable[[Shared, Task], Result], shared: Shared, batch: Sequence[Task]
) -> list[Result]:
    return [function(shared, task) for task in batch]
