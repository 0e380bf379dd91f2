"""A stranger's first minutes: install into a clean environment outside the checkout, then fit and report."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest
import shapely

import stmai_bridge as st

READING = ["cases.csv", "--window", "region.geojson", "--period", "0", "50", "--crs", "EPSG:32630"]


def run(*command, folder, **variables):
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "VIRTUAL"))
    }
    done = subprocess.run(command, cwd=folder, env=inherited | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def repository(root, folder):
    """A git repository of the checkout as it is now, committed or not."""
    shutil.copytree(
        root / "stmai_bridge", folder / "stmai_bridge", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in "pyproject.toml", "README.md", "LICENSE", ".gitignore":
        shutil.copy(root / name, folder)
    run("git", "init", "-q", folder=folder)
    run("git", "add", ".", folder=folder)
    run(
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.org",
        "commit",
        "-qm",
        "test",
        folder=folder,
    )
    return folder


def wheel(source, folder):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, source, folder=folder)
    (path,) = folder.glob("*-py3-none-any.whl")
    with zipfile.ZipFile(path) as archive:
        packed = {name for name in archive.namelist() if name.startswith("stmai_bridge/")}
    assert packed == set(run("git", "ls-files", "stmai_bridge", folder=source).split())
    return path


def write_synthetic_cases(folder):
    region = shapely.box(500_000, 4_000_000, 510_000, 4_010_000)
    process = st.AreaInteractionProcess(st.Window(region, (0, 50)), [(500, 3)], 6e-8, [1])
    process.simulate(random_state=0).to_frame().to_csv(folder / "cases.csv", index=False)
    crs = {"type": "name", "properties": {"name": "EPSG:32630"}}
    (folder / "region.geojson").write_text(json.dumps(shapely.geometry.mapping(region) | {"crs": crs}))


@pytest.mark.r
@pytest.mark.parametrize("form", ["wheel", "git"])
def test_a_clean_install_fits_and_reports_without_r_and_with_it(form, pytestconfig, tmp_path):
    source = repository(pytestconfig.rootpath, tmp_path / "source")
    target = wheel(source, tmp_path) if form == "wheel" else f"git+{source.as_uri()}"
    run(sys.executable, "-m", "venv", "environment", folder=tmp_path)
    python, stmai = (tmp_path / "environment" / "bin" / name for name in ("python", "stmai"))
    run(python, "-m", "pip", "install", "--quiet", "--no-compile", target, folder=tmp_path)
    shutil.rmtree(source)
    write_synthetic_cases(tmp_path)

    def fit_and_report(page, **variables):
        model = [*READING, "--scale", "0.5", "3"]
        run(stmai, "report", *model, "--simulations", "19", "-o", page, folder=tmp_path, **variables)
        assert (tmp_path / page).read_text(encoding="utf-8").count("<img") > 3
        return json.loads(run(stmai, "fit", *model, "--json", folder=tmp_path, **variables))

    without_r = fit_and_report("without.html", PATH=str(python.parent), R_HOME="")
    run(pytestconfig.rootpath / "scripts" / "install_rpy2.sh", python, folder=tmp_path)
    with_r = fit_and_report("with.html")
    assert (without_r["engine"], with_r["engine"]) == ("python", "glm")
    assert with_r["theta"] == pytest.approx(without_r["theta"], abs=1e-6)
    assert abs(with_r["theta"][0] - 1) < 4 * with_r["coefficients"][1]["std_error"]
    shutil.rmtree(tmp_path / "environment")
