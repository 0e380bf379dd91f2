"""What the command prints: results on stdout, and all else on stderr."""

import contextlib
import json
import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..messages import message_of, worded

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Console:
    """Each distinct warning is printed as one plain line, and kept in `warnings`."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.warnings: list[str] = []

    def tell(self, text: str) -> None:
        """Say what is going on, unless --quiet."""
        if not self.quiet:
            with contextlib.suppress(BrokenPipeError):  # the work goes on, though nobody is listening
                _print(worded(text, "cli"), sys.stderr)

    def warn(self, warning: Warning | str) -> None:
        if (message := message_of(warning)) not in self.warnings:
            self.warnings.append(message)
            _print(f"stmai: warning: {worded(message, 'cli')}", sys.stderr)

    def error(self, text: str) -> None:
        _print(f"stmai: error: {text}", sys.stderr)

    def result(self, text: str) -> None:
        """Print a result for a person."""
        _print(text, sys.stdout)

    def result_as_json(self, data: dict[str, Any]) -> None:
        """Print a result for a program, with the warnings so far."""
        texts = [worded(warning, "cli") for warning in self.warnings]
        print(json.dumps({**data, "warnings": texts}, indent=2, allow_nan=False))


def check_outputs(options: Namespace, *paths: str | None) -> None:
    """Refuse, before the work is done, a file that cannot be written or that is one of the inputs."""
    inputs = [getattr(options, name, None) for name in ("file", "fit", "window", "population")]
    inputs += [text.partition("=")[2] for text in getattr(options, "covariate", None) or ()]
    existing = [name for name in inputs if name and Path(name).exists()]
    for path in paths:
        if path is None:
            continue
        target = Path(path)
        if target.is_dir():
            raise ValueError(f"The output {path} is a folder. Give the name of a file.")
        if not target.parent.is_dir():
            raise ValueError(f"There is no folder {target.parent} for the output {path}. Create it.")
        if target.is_file() and any(map(target.samefile, existing)):
            raise ValueError(f"{path} is an input, and writing to it would destroy it. Choose another name.")


def _print(text: str, stream: Any) -> None:
    # Text from a file must not steer the terminal.
    print(_CONTROL_CHARACTERS.sub("?", text), file=stream, flush=True)
