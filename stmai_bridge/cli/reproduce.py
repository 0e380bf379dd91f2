"""`stmai reproduce`."""

from argparse import Namespace

from ..paper import reproduce
from .console import Console
from .study import running


def run(options: Namespace, console: Console) -> None:
    """Write the paper's tables and figures to a folder, and print the tables."""
    result = reproduce(options.folder, full=options.full, engine=options.engine, **running(options))
    console.result(str(result))
    console.tell(f"Wrote {len(result.files)} files to {options.folder}")
