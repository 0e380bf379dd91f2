"""A stranger's first minutes: install into a clean environment outside the checkout, then fit and report.

Installing the dependencies is the slow part, so the tests share the environment that the README's R lines
make. The R package's own tests run under r_package/check.sh.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import shapely

import stmai_bridge as st

pytestmark = [pytest.mark.r, pytest.mark.installs]

ROOT = Path(__file__).parent.parent
READING = ["cases.csv", "--window", "region.geojson", "--period", "0", "50", "--crs", "EPSG:32630"]


def run(*command, folder, **variables):
    chosen_here = ("R_", "RETICULATE_", "PYTHON", "VIRTUAL")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(chosen_here)}
    # Python compiles the modules that it imports, which are few of those installed.
    environment = inherited | {"PIP_COMPILE": "false"} | variables
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def repository(folder):
    """A git repository of the checkout as it is now, committed or not."""
    for name in "r_package", "stmai_bridge":
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE", ".gitignore":
        shutil.copy(ROOT / name, folder)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    run("git", "init", "-q", folder=folder)
    run("git", "add", ".", folder=folder)
    run("git", *author, "commit", "-qm", "test", folder=folder)
    return folder


def r_examples(page):
    return re.findall(r"^```r\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.MULTILINE | re.DOTALL)


class Stranger:
    """Someone with an empty R library, who has run the README's R lines in a clone and then deleted it."""

    def __init__(self, home):
        self.home, self.library = home, home / "library"
        self.environment = home / "environments" / "r-stmai"
        self.python, self.stmai = (self.environment / "bin" / name for name in ("python", "stmai"))
        self.library.mkdir()
        clone = repository(home / "a clone")
        self.readme_output = self.run_r(r_examples("README.md")[0], clone)
        shutil.rmtree(clone)

    def run_r(self, code, folder):
        script = self.home / "script.R"
        script.write_text(code, encoding="utf-8")
        places = {"R_LIBS": str(self.library), "WORKON_HOME": str(self.environment.parent)}
        return run("Rscript", "--vanilla", script, folder=folder, **places)


@pytest.fixture(scope="module")
def stranger(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    yield Stranger(home)
    shutil.rmtree(home)


def test_the_readmes_r_lines_install_and_fit(stranger):
    assert (stranger.library / "stmai").is_dir()
    # All of the far pairs give 4.02, with a standard error of 0.5.
    theta = re.search(r"theta_2 +(\d\.\d+)", stranger.readme_output)
    assert float(theta[1]) == pytest.approx(4.02, abs=0.5)


def test_a_new_r_session_finds_the_core_and_runs_the_manuals_examples(stranger, tmp_path):
    examples = r_examples("docs/r.md")[1:] + r_examples("docs/tutorial-r.md") + r_examples("docs/types.md")
    said = stranger.run_r("".join(examples) + "cat(reticulate::py_exe())", tmp_path)
    assert "times the rate" in said
    assert "B (336), C (300)" in said
    assert str(stranger.environment) in said


def wheel(source, folder):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, source, folder=folder)
    (path,) = folder.glob("*-py3-none-any.whl")
    return path


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder): path.read_bytes() for path in files}


@pytest.mark.parametrize("form", ["git", "wheel"])
def test_each_form_installs_the_whole_package_and_its_command(stranger, form, tmp_path):
    source = repository(tmp_path / "source")
    tracked = {Path(name) for name in run("git", "ls-files", folder=source / "stmai_bridge").split()}
    target = wheel(source, tmp_path) if form == "wheel" else f"git+{source.as_uri()}"
    run(stranger.python, "-m", "pip", "uninstall", "--yes", "stmai-bridge", folder=tmp_path)
    assert not stranger.stmai.exists()
    run(stranger.python, "-m", "pip", "install", "--quiet", target, folder=tmp_path)
    (package,) = stranger.environment.glob("lib/*/site-packages/stmai_bridge")
    assert contents(package) == {name: (source / "stmai_bridge" / name).read_bytes() for name in tracked}
    assert "report" in run(stranger.stmai, "--help", folder=tmp_path)


def write_synthetic_cases(folder):
    region = shapely.box(500_000, 4_000_000, 510_000, 4_010_000)
    process = st.AreaInteractionProcess(st.Window(region, (0, 50)), [(500, 3)], 6e-8, [1])
    process.simulate(random_state=0).to_frame().to_csv(folder / "cases.csv", index=False)
    crs = {"type": "name", "properties": {"name": "EPSG:32630"}}
    (folder / "region.geojson").write_text(json.dumps(shapely.geometry.mapping(region) | {"crs": crs}))


def test_the_command_fits_and_reports_without_r_and_with_it(stranger, tmp_path):
    write_synthetic_cases(tmp_path)

    def fit_and_report(page, simulations, **variables):
        stmai, model = stranger.stmai, [*READING, "--scale", "0.5", "3"]
        run(stmai, "report", *model, "--simulations", simulations, "-o", page, folder=tmp_path, **variables)
        assert (tmp_path / page).read_text(encoding="utf-8").count("<img") > 3
        return json.loads(run(stmai, "fit", *model, "--json", folder=tmp_path, **variables))

    # tests/report has the simulations with the built-in engine.
    without_r = fit_and_report("without.html", "0", PATH=str(stranger.python.parent), R_HOME="")
    run(ROOT / "scripts" / "install_rpy2.sh", stranger.python, folder=tmp_path)
    with_r = fit_and_report("with.html", "19")
    assert (without_r["engine"], with_r["engine"]) == ("python", "glm")
    assert with_r["theta"] == pytest.approx(without_r["theta"], abs=1e-6)
    assert abs(with_r["theta"][0] - 1) < 4 * with_r["coefficients"][1]["std_error"]
