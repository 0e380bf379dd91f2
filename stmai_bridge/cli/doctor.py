"""`stmai doctor`."""

import os
import platform
import sys
from argparse import Namespace
from collections.abc import Iterator

from .. import __version__
from ..engines.r.installation import DEBIAN_PACKAGES, find_rscript, r_version, rpy2_commands, rpy2_versions
from ..engines.r.session import call_r, r_problem
from ..engines.r.startup import RProblem
from .console import Console

_R_PACKAGES = {
    "mgcv": "smooth trends through R",
    "spatstat.model": "--engine spatstat, and the R package",
    "reticulate": "the R package",
}


def run(options: Namespace, console: Console) -> int:
    """Print what is installed, and the commands that complete it. Fail only if rpy2 cannot start R."""
    version, parts, problem = r_version(), rpy2_versions(), r_problem()
    found = {
        "stmai-bridge": __version__,
        "Python": f"{platform.python_version()}, at {sys.executable}",
        "R": f"{'.'.join(map(str, version))}, at {find_rscript()}" if version else "not found",
        "rpy2": ", ".join(f"{name} {number}" for name, number in parts.items()) or "not installed",
    }
    console.result("\n".join(f"{name:<14}{text}" for name, text in found.items()) + "\n")
    advice = _about_r_packages() if problem is None else _about_r(problem, has_r=version is not None)
    console.result("\n".join(advice))
    return int(problem is not None and bool(parts))


def _about_r(problem: str, has_r: bool) -> Iterator[str]:
    yield problem.values["fault"] if isinstance(problem, RProblem) else problem
    yield "Until R works, fits use the built-in engine, which gives the same estimates.\n"
    if not has_r:
        if home := os.environ.get("R_HOME"):
            yield f"R_HOME is {home}, where there is no R. Unset it, or set it to what `R RHOME` prints."
        else:
            yield f"To use R, install it. On Debian or Ubuntu:\n    sudo apt-get install {DEBIAN_PACKAGES}"
        yield "Then run stmai doctor again."
        return
    yield "To install the rpy2 that fits this R, run:"
    yield from (f"    {command}" for command in rpy2_commands())
    if sys.platform == "win32":
        yield "If R cannot load stats.dll, add R's folder bin\\x64 to the PATH."
    else:
        yield f"That needs a C compiler and R's headers, which on Debian or Ubuntu are in {DEBIAN_PACKAGES}."


def _about_r_packages() -> Iterator[str]:
    yield "R works, and fits use its glm."
    missing = [name for name in _R_PACKAGES if not call_r("system.file", package=name)[0]]
    for name in missing:
        yield f"The R package {name} is not installed. It is needed only for {_R_PACKAGES[name]}."
    if missing:
        names = ", ".join(f'"{name}"' for name in missing)
        yield f"In R, run:\n    install.packages(c({names}))"
