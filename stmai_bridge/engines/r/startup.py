"""Starting the embedded R, or saying why it cannot start."""

import importlib.util
import locale
import os
import shutil
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_INSTALL_R = "Install R (on Debian or Ubuntu: apt install r-base-dev libtirpc-dev)"
_INSTALL_RPY2 = 'pip install "rpy2==3.5.17" for R before 4.5, or pip install "rpy2>=3.6" for later ones'
_TRIAL = "import sys; sys.path[:] = sys.argv[1:]; import rpy2.rinterface as r; r.initr()"
_TRIAL_SECONDS = 120


def start_r() -> str | None:
    """Start R in this process. Return None, or what is missing and how to get it."""
    if "rpycall" in sys.builtin_module_names or "rpycall" in sys.modules:
        return (
            "Python is running inside R, through reticulate, where rpy2 can crash R. Use the stmai package."
        )
    if "rpy2.robjects" in sys.modules:
        return None
    has_r = bool(os.environ.get("R_HOME") or shutil.which("R")) or sys.platform == "win32"
    if importlib.util.find_spec("rpy2") is None:
        if has_r:
            return f"The Python package rpy2 is not installed. Run {_INSTALL_RPY2}."
        return f"R and the Python package rpy2 are not installed. {_INSTALL_R}, then run {_INSTALL_RPY2}."
    if not has_r:
        return f"R was not found on the PATH, and R_HOME is not set. {_INSTALL_R}, or set R_HOME."
    failure = _trial_failure() or _import_failure()
    if failure is None:
        return None
    return (
        f"rpy2 is installed but cannot start R ({failure}). Check that R runs and that R_HOME, if set, is "
        f"its folder; then install the rpy2 that fits it: {_INSTALL_RPY2}."
    )


def _trial_failure() -> str | None:
    """A broken R, or an rpy2 built for another R, ends the process that starts it: let that be a child."""
    try:
        trial = subprocess.run(
            [sys.executable, "-c", _TRIAL, *map(str, sys.path)],
            env=os.environ | {"R_DEFAULT_PACKAGES": "utils"},  # the others are most of R's start-up time
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TRIAL_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return f"no answer in {_TRIAL_SECONDS} seconds"
    except OSError as error:
        return str(error)
    if trial.returncode == 0:
        return None
    if trial.returncode < 0:
        return f"it crashed: {signal.strsignal(-trial.returncode)}"
    said = trial.stderr.strip().splitlines()
    return said[-1].strip() if said else f"exit status {trial.returncode}"


def _import_failure() -> str | None:
    try:
        with _process_settings_kept(), warnings.catch_warnings():
            # They are about R's own environment variables, and about a SIGINT handler that R never sets.
            warnings.simplefilter("ignore")
            importlib.import_module("rpy2.robjects")
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return None


@contextmanager
def _process_settings_kept() -> Iterator[None]:
    """Undo what starting R does to Python.

    R's library path would make a child Python load the system's libpython in place of its own, and the
    locale decides how Python reads the names of months.
    """
    on_interrupt, time_locale = signal.getsignal(signal.SIGINT), locale.setlocale(locale.LC_TIME)
    paths = {name: os.environ.get(name) for name in ("LD_LIBRARY_PATH", "DYLD_FALLBACK_LIBRARY_PATH")}
    try:
        yield
    finally:
        for name, value in paths.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        locale.setlocale(locale.LC_TIME, time_locale)
        if on_interrupt is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, on_interrupt)
