"""Starting the embedded R, or saying why it cannot start."""

import importlib.util
import os
import signal
import subprocess
import sys

from ...messages import Message
from . import embedding
from .installation import DEBIAN_PACKAGES, SECONDS_TO_ANSWER, find_rscript, rpy2_commands

_INSTALL_R = f"Install R (on Debian or Ubuntu: apt install {DEBIAN_PACKAGES})"


class RProblem(Message):
    """Why R does not work: its values are the `fault` and the `remedy`."""


class BrokenRpy2(RProblem):
    """rpy2 is installed, so the user may expect R to be used, but it cannot start R."""


def start_r() -> RProblem | None:
    """Start R in this process. Return None, or what is missing and how to get it."""
    if "rpycall" in sys.builtin_module_names or "rpycall" in sys.modules:
        fault = "Python is running inside R, through reticulate, where rpy2 can crash R."
        return _problem(fault, "Use the stmai package.")
    if "rpy2.robjects" in sys.modules:
        return None
    has_r = bool(os.environ.get("R_HOME") or find_rscript()) or sys.platform == "win32"
    if importlib.util.find_spec("rpy2") is None:
        if has_r:
            return _problem("The Python package rpy2 is not installed.", f"Run {_commands()}.")
        remedy = f"{_INSTALL_R}. Then stmai doctor prints the pip install command that fits it."
        return _problem("R and the Python package rpy2 are not installed.", remedy)
    if not has_r:
        fault = "R was not found on the PATH, and R_HOME is not set."
        return _problem(fault, f"{_INSTALL_R}, or set R_HOME.", BrokenRpy2)
    failure = _trial_failure() or _start_failure()
    if failure is None:
        return None
    return _problem(
        f"rpy2 is installed but cannot start R ({failure}).",
        f"To install the rpy2 that fits this R, run {_commands()}. stmai doctor checks the rest.",
        BrokenRpy2,
    )


def _problem(fault: str, remedy: str, kind: type[RProblem] = RProblem) -> RProblem:
    return kind("{fault} {remedy}", fault=fault, remedy=remedy)


def _commands() -> str:
    return " and then ".join(rpy2_commands())


def _trial_failure() -> str | None:
    """A broken R, or an rpy2 built for another R, ends the process that starts it: let that be a child."""
    try:
        trial = subprocess.run(
            [sys.executable, "-P", embedding.__file__, *map(str, sys.path)],
            env=os.environ | {"R_DEFAULT_PACKAGES": "utils"},  # the others are most of R's start-up time
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=SECONDS_TO_ANSWER,
        )
    except subprocess.TimeoutExpired:
        return f"no answer in {SECONDS_TO_ANSWER} seconds"
    except OSError as error:
        return str(error)
    if trial.returncode == 0:
        return None
    if trial.returncode < 0:
        return f"it crashed: {signal.strsignal(-trial.returncode)}"
    said = trial.stderr.strip().splitlines()
    return said[-1].strip() if said else f"exit status {trial.returncode}"


def _start_failure() -> str | None:
    try:
        embedding.embed_r()
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return None
