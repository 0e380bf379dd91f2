"""The `stmai` command. Nothing heavy is imported until a subcommand runs."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from ..errors import StmaiWarning
from ..messages import worded
from .console import Console
from .parser import make_parser

# A shell reports an end by a signal as 128 plus its number.
_FAILED, _INTERRUPTED, _PIPE_CLOSED = 1, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # θ and × in a terminal that lacks them
    atexit.register(gc.freeze)  # or Python would spend most of a second collecting garbage as it exits
    options = make_parser().parse_args(words or ["--help"])
    options.words, console = words, Console(options.quiet)
    with warnings.catch_warnings(action="always", category=StmaiWarning):
        warnings.showwarning = lambda message, *_, **__: console.warn(message)
        try:
            status = import_module(f".{options.command}", __name__).run(options, console)
            sys.stdout.flush()
        except KeyboardInterrupt as interrupt:
            console.error(". ".join(["interrupted", *interrupt.args]))
            return _INTERRUPTED
        except BrokenPipeError:
            # Python flushes once more as it exits, and would complain of the closed pipe.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _PIPE_CLOSED
        except Exception as error:
            if options.traceback:
                raise
            console.error(_explained(error))
            return _FAILED
    return int(status or 0)


def _explained(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer events, smaller scales or a coarser --grid."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}." if error.filename else f"{error.strerror}."
    if isinstance(error, ValueError | OSError) or type(error).__module__.startswith("stmai_bridge"):
        return worded(error, "cli")
    return (
        f"Unexpected {type(error).__name__}: {error}. Run again with --traceback, and report what it prints."
    )
