"""What is installed of R and rpy2, and the commands that complete it. Nothing here starts R.

Run as a script, it prints pip's requirements for the rpy2 that fits this R, so it imports no sibling.
"""

import importlib.util
import os
import re
import shlex
import subprocess
import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path

# rpy2 3.6 comes in three parts. Those that stay behind would hide an older rpy2.
RPY2_PARTS = ("rpy2", "rpy2-rinterface", "rpy2-robjects")
DEBIAN_PACKAGES = "r-base-dev libtirpc-dev python3-dev"
# From 3.6.7, rpy2 needs R 4.5, and R 4.6 needs that rpy2. The part that calls R has numbers of its own, and
# an older rpy2 does not hold it back.
_FIRST_R_FOR_NEW_RPY2 = (4, 5)
_OLD_RPY2, _NEW_RPY2 = ("rpy2<3.6.7", "rpy2-rinterface<3.6.6"), ("rpy2>=3.6.7",)
# R starts within seconds. This only ends the wait for one that hangs, and leaves room for a slow disk.
SECONDS_TO_ANSWER = 120


def find_rscript() -> Path | None:
    """The Rscript of the R that rpy2 would start: in R_HOME, on the PATH, or in the registry of Windows."""
    name = "Rscript.exe" if sys.platform == "win32" else "Rscript"
    # Not shutil.which, which on Windows looks in the working folder first.
    if home := os.environ.get("R_HOME"):
        folders = [Path(home) / "bin"]
    else:
        folders = [*map(Path, os.get_exec_path()), *_registered_folders()]
    places = (folder / name for folder in folders if folder.is_absolute())
    return next((place for place in places if os.access(place, os.X_OK)), None)


def _registered_folders() -> list[Path]:
    folders: list[Path] = []
    if sys.platform == "win32":
        import winreg

        for root in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            with suppress(OSError), winreg.OpenKey(root, r"Software\R-core\R") as key:
                folders.append(Path(winreg.QueryValueEx(key, "InstallPath")[0]) / "bin")
    return folders


def r_version() -> tuple[int, ...] | None:
    """The version of that R, or None if it does not answer."""
    if (rscript := find_rscript()) is None:
        return None
    try:
        asked = subprocess.run(
            [rscript, "--version"],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=SECONDS_TO_ANSWER,
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    found = re.search(r"(\d+)\.(\d+)\.(\d+)", asked.stdout + asked.stderr)
    return tuple(map(int, found.groups())) if found else None


def rpy2_versions() -> dict[str, str]:
    """The version of each part of rpy2 that is installed."""
    return {name: found.version for name in RPY2_PARTS for found in metadata.distributions(name=name)}


def rpy2_requirements() -> tuple[str, ...]:
    """The rpy2 that fits this R. With no R, the newest is assumed."""
    version = r_version()
    return _OLD_RPY2 if version is not None and version < _FIRST_R_FOR_NEW_RPY2 else _NEW_RPY2


def rpy2_commands() -> list[str]:
    """The commands that give this Python the rpy2 that fits its R."""
    requirements = " ".join(f'"{requirement}"' for requirement in rpy2_requirements())
    quoted = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    python = quoted([sys.executable])
    commands = [] if importlib.util.find_spec("pip") else [f"{python} -m ensurepip"]
    if rpy2_versions():
        commands.append(f"{python} -m pip uninstall --yes {' '.join(RPY2_PARTS)}")
    # A wheel in pip's cache may have been compiled against another R.
    return [*commands, f"{python} -m pip install --no-cache-dir {requirements}"]


if __name__ == "__main__":
    print(*rpy2_requirements())
