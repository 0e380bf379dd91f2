"""What the command prints: results on stdout, and all else on stderr."""

import contextlib
import json
import re
import sys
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
        """Give a warning, once."""
        if (message := message_of(warning)) not in self.warnings:
            self.warnings.append(message)
            _print(f"stmai: warning: {worded(message, 'cli')}", sys.stderr)

    def error(self, text: str) -> None:
        """Say why the command stops."""
        _print(f"stmai: error: {text}", sys.stderr)

    def result(self, text: str) -> None:
        """Print a result for a person."""
        _print(text, sys.stdout)

    def result_as_json(self, data: dict[str, Any]) -> None:
        """Print a result for a program, with the warnings so far."""
        texts = [worded(warning, "cli") for warning in self.warnings]
        print(json.dumps({**data, "warnings": texts}, indent=2, allow_nan=False))


def check_output(path: str | None, *inputs: str | None) -> None:
    """Refuse, before the work is done, a file that cannot be written or that is one of the inputs."""
    if path is None:
        return
    target = Path(path)
    if target.is_dir():
        raise ValueError(f"The output {path} is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise ValueError(f"There is no folder {target.parent} for the output {path}. Create it.")
    if target.is_file() and any(
        Path(name).exists() and target.samefile(name) for name in filter(None, inputs)
    ):
        raise ValueError(f"{path} is an input, and writing to it would destroy it. Choose another name.")


def _print(text: str, stream: Any) -> None:
    # Text from a file must not steer the terminal.
    print(_CONTROL_CHARACTERS.sub("?", text), file=stream, flush=True)
