"""The R package as a stranger meets it. Its own tests run under r_package/check.sh."""

import os
import re
import shutil
import subprocess

import pytest

import stmai_bridge

R_BLOCK = re.compile(r"^```r\n(.*?)^```", re.MULTILINE | re.DOTALL)


def test_the_r_package_has_the_version_of_the_core(pytestconfig):
    description = (pytestconfig.rootpath / "r_package" / "DESCRIPTION").read_text()
    assert f"\nVersion: {stmai_bridge.__version__}\n" in description


@pytest.mark.r
@pytest.mark.slow
def test_the_readmes_lines_install_and_fit_from_an_empty_library(pytestconfig, tmp_path):
    root, clone = pytestconfig.rootpath, tmp_path / "a clone"
    library, environments, elsewhere = (tmp_path / name for name in ("library", "environments", "elsewhere"))
    for folder in (clone, library, elsewhere):
        folder.mkdir()
    for name in ("r_package", "stmai_bridge"):
        shutil.copytree(root / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(root / name, clone)
    chosen_here = ("R_", "RETICULATE_", "PYTHON", "VIRTUAL_ENV")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(chosen_here)}
    environment |= {"R_LIBS": str(library), "WORKON_HOME": str(environments), "PIP_COMPILE": "false"}

    def run_r(code, folder):
        script = tmp_path / "script.R"
        script.write_text(code, encoding="utf-8")
        done = subprocess.run(
            ["Rscript", "--vanilla", script], cwd=folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    readme_lines = R_BLOCK.findall((root / "README.md").read_text(encoding="utf-8"))[0]
    # All of the far pairs give 4.02, with a standard error of 0.5.
    theta = re.search(r"theta_2 +(\d\.\d+)", run_r(readme_lines, clone))
    assert float(theta[1]) == pytest.approx(4.02, abs=0.5)
    assert (library / "stmai").is_dir()

    # With the clone gone, a new session finds the installed core and runs the manual's examples.
    shutil.rmtree(clone)
    _, *examples = R_BLOCK.findall((root / "docs" / "r.md").read_text(encoding="utf-8"))
    examples += R_BLOCK.findall((root / "docs" / "tutorial-r.md").read_text(encoding="utf-8"))
    said = run_r("".join(examples) + "cat(reticulate::py_exe())", elsewhere)
    assert "times the rate" in said
    assert str(environments / "r-stmai") in said
