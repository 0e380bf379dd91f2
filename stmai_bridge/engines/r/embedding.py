"""Starting R inside this process. Run as a script, it is the trial of that start, so it imports no sibling.

R would run the .Rprofile, read the .Renviron and restore the .RData of the working folder, which may have
come with someone else's data. It gets the user's own files instead, or those that R_PROFILE_USER and
R_ENVIRON_USER name.
"""

import importlib
import locale
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_STDOUT, _STDERR = 1, 2
# R's library path would make a child Python load the system's libpython in place of its own.
_LIBRARY_PATHS = ("LD_LIBRARY_PATH", "DYLD_FALLBACK_LIBRARY_PATH")


def embed_r() -> None:
    """Start R as rpy2's own import does, and load the package that holds glm."""
    own_files = {
        "R_ENVIRON_USER": os.environ.get("R_ENVIRON_USER") or "~/.Renviron",
        "R_PROFILE_USER": os.environ.get("R_PROFILE_USER", "~/.Rprofile"),
    }
    library_paths = {name: os.environ.get(name) for name in _LIBRARY_PATHS}
    with _variables(own_files | library_paths), _python_settings_kept(), _printing_to_stderr():
        # On import, rpy2 takes all that an Rscript prints to be R's library path.
        with _variables({"R_PROFILE": os.devnull, "R_PROFILE_USER": os.devnull}):
            embedded = importlib.import_module("rpy2.rinterface_lib.embedded")
        if not embedded.isinitialized():
            embedded.set_initoptions((*embedded.get_initoptions(), "--no-restore"))
        importlib.import_module("rpy2.robjects").baseenv["loadNamespace"]("stats")


@contextmanager
def _variables(values: dict[str, str | None]) -> Iterator[None]:
    """Set environment variables for a while. None is a variable that is not set."""
    before = {name: os.environ.get(name) for name in values}
    _set_variables(values)
    try:
        yield
    finally:
        _set_variables(before)


def _set_variables(values: dict[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


@contextmanager
def _python_settings_kept() -> Iterator[None]:
    """Keep the handler of Ctrl-C, and the locale, which decides how Python reads the names of months."""
    on_interrupt, time_locale = signal.getsignal(signal.SIGINT), locale.setlocale(locale.LC_TIME)
    try:
        with warnings.catch_warnings():
            # They are about R's own environment variables, and about a SIGINT handler that R never sets.
            warnings.simplefilter("ignore")
            yield
    finally:
        locale.setlocale(locale.LC_TIME, time_locale)
        if on_interrupt is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, on_interrupt)


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Keep a profile's greeting out of the program's output. R writes it from C, and not by sys.stdout."""
    with ExitStack() as undo:
        with suppress(OSError):  # a program with no console
            output = os.dup(_STDOUT)
            undo.callback(os.close, output)
            undo.callback(os.dup2, output, _STDOUT)
            os.dup2(_STDERR, _STDOUT)
        yield


if __name__ == "__main__":
    sys.path[:] = sys.argv[1:] or sys.path
    try:
        embed_r()
    except Exception as error:
        sys.exit(f"\n{type(error).__name__}: {' '.join(str(error).split())}")
