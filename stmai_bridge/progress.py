"""The progress bar of long runs."""

import sys
from typing import Any


def progress_bar(total: int | None, description: str, unit: str) -> Any:
    """A tqdm bar that shows only in a terminal or a notebook, and only once the run proves long."""
    from tqdm.auto import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        desc=description,
        unit=unit,
        unit_scale=total is None or total >= 10_000,
        delay=2,  # seconds
        leave=False,
        disable=not watched,
    )
