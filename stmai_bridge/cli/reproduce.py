"""`stmai reproduce`."""

from argparse import Namespace

from ..paper import reproduce
from .console import Console


def run(options: Namespace, console: Console) -> None:
    """Write the paper's tables and figures to a folder, and print the tables."""
    result = reproduce(
        options.folder,
        full=options.full,
        n_jobs=options.jobs,
        random_state=options.seed,
        engine=options.engine,
    )
    console.result(str(result))
    console.tell(f"Wrote {len(result.files)} files to {options.folder}")
