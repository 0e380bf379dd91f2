"""`stmai simulate`."""

import secrets
import sys
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from ..atomic import write_atomically
from ..geometry.labels import TYPE
from ..geometry.pattern import PointPattern
from ..geometry.window import Window
from ..io import read_window
from ..process.model import AreaInteractionProcess, GibbsProcess
from ..process.sequential import SequentialProcess, patterns_from
from .console import Console, check_outputs
from .parser import refuse_ignored
from .study import PLACING, interaction_of

_PARAMETERS = "intensity", "scale", "term", "theta", "gamma", "box", "window", "window_layer", "period"


def run(options: Namespace, console: Console) -> None:
    """Draw patterns, and write them as CSV."""
    check_outputs(options, options.output)
    process = _from_parameters(options) if options.fit is None else _from_fit(options)
    seed = secrets.randbelow(10**9) if options.seed is None else options.seed
    limit: dict[str, Any] = {"max_events": options.max_events} if options.max_events else {}
    chain = {"method": options.method, "n_steps": options.steps, "start": options.start}
    patterns = patterns_from(
        process, options.patterns or 1, chain, random_state=seed, n_jobs=options.jobs, **limit
    )
    text = _as_csv(patterns, numbered=options.patterns is not None)
    if options.output is None:
        sys.stdout.write(text)
    else:
        write_atomically(options.output, text)
    sizes = [len(pattern) for pattern in patterns]
    drawn = f"{sizes[0]:,} events"
    if len(sizes) > 1:
        drawn = f"{len(sizes):,} patterns of {min(sizes):,} to {max(sizes):,} events"
    console.tell(f"Drew {drawn} with --seed {seed}" + (f", into {options.output}" if options.output else ""))


def _from_fit(options: Namespace) -> GibbsProcess | SequentialProcess:
    from ..fitting.restoring import load  # scikit-learn is slow to import

    given = [name for name in (*_PARAMETERS, *PLACING) if getattr(options, name) is not None]
    if flags := ", ".join(f"--{name.replace('_', '-')}" for name in given):
        raise ValueError(f"A saved fit has its own window and parameters. Leave out {flags}.")
    return load(options.fit).process_


def _from_parameters(options: Namespace) -> GibbsProcess:
    refuse_ignored(options)
    if None in (options.intensity, options.period) or (options.box is None) == (options.window is None):
        raise ValueError(
            "Give a saved fit; or --intensity, --period, and one of --box and --window, with a --theta for "
            "each --scale."
        )
    region, placing = options.window, {name: getattr(options, name) for name in PLACING}
    if region is None:
        region = Window.box(options.box[:2], options.box[2:], (0, 1)).polygon
        placing["crs"] = options.crs or "planar"
    window = read_window(region, options.period, layer=options.window_layer, **placing)
    if options.term:
        if options.gamma or (options.theta is None and interaction_of(options).names):
            raise ValueError(
                "With --term, give --theta: a number for each --scale, and then for each --term."
            )
        return GibbsProcess(window, interaction_of(options), options.intensity, options.theta or [])
    return AreaInteractionProcess(
        window, options.scale or [], options.intensity, options.theta, options.gamma
    )


def _as_csv(patterns: list[PointPattern], *, numbered: bool) -> str:
    frames = [pattern.to_frame().sort_values("t", kind="stable") for pattern in patterns]
    table = pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
    if numbered:
        table.insert(0, "pattern", np.repeat(np.arange(1, len(frames) + 1), [len(frame) for frame in frames]))
    if "date" in table:
        table["date"] = np.datetime_as_string(table["date"].to_numpy(), unit="ms")
    if TYPE in table:
        # A spreadsheet would run such a label as a formula.
        table[TYPE] = table[TYPE].astype(str).str.replace(r"^(?=[=@]|[+-].*[^\d.])", "'", regex=True)
    return table.to_csv(index=False, lineterminator="\n")
