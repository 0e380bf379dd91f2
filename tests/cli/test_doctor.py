import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from stmai_bridge.engines.r import installation


def doctor(python, root, **variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("R_")}
    done = subprocess.run(
        [python, "-m", "stmai_bridge.cli", "doctor"],
        env=inherited | variables,
        cwd=root,
        capture_output=True,
        text=True,
    )
    return done.returncode, done.stdout


@pytest.mark.parametrize(
    ("r", "wanted"),
    [
        ((4, 2, 2), '"rpy2<3.6.7" "rpy2-rinterface<3.6.6"'),
        ((4, 4, 3), '"rpy2<3.6.7" "rpy2-rinterface<3.6.6"'),
        ((4, 5, 0), '"rpy2>=3.6.7"'),
        ((4, 6, 0), '"rpy2>=3.6.7"'),
    ],
)
def test_the_commands_remove_every_part_of_rpy2_and_choose_by_the_version_of_r(monkeypatch, r, wanted):
    monkeypatch.setattr(installation, "r_version", lambda: r)
    monkeypatch.setattr(installation, "rpy2_versions", lambda: {"rpy2-robjects": "3.6.6"})
    *_, remove, install = installation.rpy2_commands()
    assert remove.endswith("uninstall --yes rpy2 rpy2-rinterface rpy2-robjects")
    assert install.endswith(wanted)


@pytest.mark.slow
def test_a_wrong_r_home_is_named(pytestconfig, tmp_path):
    _, said = doctor(sys.executable, pytestconfig.rootpath, R_HOME=str(tmp_path))
    assert f"R_HOME is {tmp_path}, where there is no R" in said


@pytest.mark.r
@pytest.mark.installs
def test_the_printed_commands_mend_a_fresh_environment_that_has_the_newest_rpy2(pytestconfig, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "an environment"], check=True)
    python, root = tmp_path / "an environment" / "bin" / "python", pytestconfig.rootpath
    # The core's own dependencies are borrowed, which saves a minute of installing.
    (packages,) = tmp_path.glob("*/lib/*/site-packages")
    for name in ("numpy", "shapely"):
        for folder in Path(sysconfig.get_path("platlib")).glob(f"{name}*"):
            (packages / folder.name).symlink_to(folder)
    assert doctor(python, root)[0] == 0
    subprocess.run([python, "-m", "pip", "install", "--quiet", "--no-compile", "rpy2"], check=True)

    status, said = doctor(python, root)
    assert status == int(installation.r_version() < (4, 5))
    for line in said.splitlines():
        if " -m pip " in line:
            subprocess.run(line, shell=True, check=True, capture_output=True)
    status, said = doctor(python, root)
    assert (status, "R works" in said) == (0, True)
    shutil.rmtree(tmp_path / "an environment")
