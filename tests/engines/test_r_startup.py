"""Each case needs a process in which R has not started."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from stmai_bridge.engines.solve import choose_engine

pytestmark = pytest.mark.slow

PRELUDE = """
import sys
sys.path.insert(0, {root!r})
from stmai_bridge.engines import RUnavailableError, r_problem
from stmai_bridge.engines.solve import solve
from tests.engines.tables import quadrature_table
table = quadrature_table("poisson")
"""
WITHOUT_R = """
import warnings
with warnings.catch_warnings(record=True, action="always") as caught:
    assert [solve(table, engine).engine for engine in ("python", "auto", "auto")] == ["python"] * 3
for each in caught:
    print("warning:", each.message)
try:
    solve(table, "glm")
except RUnavailableError as error:
    print(error)
"""
PROFILE = """
import os
print(solve(table).engine, os.environ.get("R_PROFILE_USER"))
from rpy2.robjects import default_converter, r
with default_converter.context():  # rpy2 has rules only in the thread that imported it
    print(*r("c(getOption('profile'), Sys.getenv('MINE'))"))
"""


@pytest.fixture(scope="module")
def run(pytestconfig):
    def run(code, folder=pytestconfig.rootpath, stderr="", **environment):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("R_")}
        done = subprocess.run(
            [sys.executable, "-W", "error", "-c", PRELUDE.format(root=str(pytestconfig.rootpath)) + code],
            env=inherited | environment,
            cwd=folder,
            capture_output=True,
            text=True,
        )
        assert (done.returncode, set(done.stderr.split())) == (0, set(stderr.split()))
        return done.stdout

    return run


@pytest.fixture(scope="module")
def colleagues_folder(tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("theirs")
    subprocess.run(["Rscript", "--vanilla", "-e", "theirs <- 1; save.image()"], cwd=tmp_path, check=True)
    (tmp_path / ".Rprofile").write_text("cat('hello\\n'); invisible(file.create('ran'))\n")
    (tmp_path / ".Renviron").write_text("THEIRS=set\n")
    return tmp_path


def fake_rpy2(folder, source):
    (folder / "rpy2").mkdir()
    (folder / "rpy2" / "__init__.py").write_text(source)
    return {"PYTHONPATH": str(folder), "R_HOME": str(folder)}


def assert_warns_once(said):
    (warning,) = (line for line in said.splitlines() if line.startswith("warning:"))
    assert "built-in engine" in warning and "stmai doctor" in warning


def test_the_python_engine_leaves_r_alone(run):
    assert run("solve(table, 'python'); print('rpy2' in sys.modules)") == "False\n"


def test_no_rpy2_and_no_r(run):
    said = run("sys.modules['rpy2'] = None" + WITHOUT_R, PATH="")
    assert all(part in said for part in ("apt install r-base-dev", "pip install", 'engine="python"'))
    assert "warning:" not in said


def test_no_r(run, tmp_path):
    said = run(WITHOUT_R, **fake_rpy2(tmp_path, "") | {"R_HOME": "", "PATH": ""})
    assert "R was not found" in said
    assert_warns_once(said)


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("raise ImportError('undefined symbol: R_getVar')", "R_getVar"),
        ("import os; os._exit(2)", "exit status 2"),
        ("import signal; signal.raise_signal(signal.SIGTERM)", "it crashed"),
    ],
)
def test_an_rpy2_that_fails_on_import_does_not_end_the_process(run, tmp_path, source, reason):
    said = run(WITHOUT_R, **fake_rpy2(tmp_path, source))
    assert reason in said
    assert "-m pip install" in said
    assert_warns_once(said)


@pytest.fixture(scope="module")
def session(run, colleagues_folder):
    """What one process sees after it starts R in a colleague's folder."""
    code = """
import json, signal, subprocess, threading
signal.signal(signal.SIGINT, print)
seen = {"problem": r_problem(), "handler kept": signal.getsignal(signal.SIGINT) is print}
child = [sys.executable, "-c", "import os; print(os.environ['LD_LIBRARY_PATH'])"]
seen["library path"] = subprocess.check_output(child, text=True)
seen["engine"] = solve(table).engine
from rpy2.robjects import r
seen["their objects"], seen["their variable"] = list(r("ls(all.names = TRUE)")), r("Sys.getenv('THEIRS')")[0]

signal.signal(signal.SIGINT, signal.default_int_handler)
from stmai_bridge.engines.r.session import RHandle, call_r
busy = r("function() { end <- Sys.time() + 30; while (Sys.time() < end) NULL; finished <<- TRUE }")
threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
try:
    call_r("do.call", what=RHandle(busy), args=[])
except KeyboardInterrupt:
    seen["after Ctrl-C"] = {"finished": r["exists"]("finished")[0], "engine": solve(table, "glm").engine}
print(json.dumps(seen))
"""
    return json.loads(run(code, colleagues_folder, LD_LIBRARY_PATH="/mine"))


@pytest.mark.r
def test_starting_r_keeps_the_interrupt_handler_and_the_library_path(session):
    assert (session["problem"], session["handler kept"], session["library path"]) == (None, True, "/mine\n")


@pytest.mark.r
def test_ctrl_c_stops_r_and_leaves_it_usable(session):
    assert session["after Ctrl-C"] == {"finished": False, "engine": "glm"}


@pytest.mark.r
def test_nothing_in_the_working_folder_is_run(session, colleagues_folder):
    assert (session["engine"], session["their objects"], session["their variable"]) == ("glm", [], "")
    assert not (colleagues_folder / "ran").exists()


@pytest.fixture
def home(tmp_path):
    """A user's home, in a project's folder. Each has a profile that greets, which must not reach stdout."""
    home = tmp_path / "home"
    home.mkdir()
    (home / ".Renviron").write_text("MINE=kept\n")
    (home / ".Rprofile").write_text("cat('hello\\n'); options(profile = 'home')\n")
    (tmp_path / ".Rprofile").write_text("cat('hello\\n'); options(profile = 'project')\n")
    return home


@pytest.mark.r
def test_r_starts_in_a_worker_thread_with_the_users_profile_and_then_serves_the_main_one(run, home):
    code = """
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(3) as pool:
    print(*(estimate.engine for estimate in pool.map(solve, [table] * 3)))
"""
    assert run(code + PROFILE, home.parent, "hello", HOME=str(home)) == "glm glm glm\nglm None\nhome kept\n"


@pytest.mark.r
def test_r_starts_with_a_profile_that_the_user_names_and_where_lines_end_as_on_windows(run, home):
    (home / "sitecustomize.py").write_text("import os; os.linesep = '\\r\\n'")
    said = run(
        PROFILE, home.parent, "hello", HOME=str(home), R_PROFILE_USER=".Rprofile", PYTHONPATH=str(home)
    )
    assert said == "glm .Rprofile\nproject kept\n"


@pytest.mark.r
def test_an_r_that_cannot_load_stats_is_passed_over(run, tmp_path):
    real, copy = Path(subprocess.check_output(["R", "RHOME"], text=True).strip()), tmp_path
    for kept_out in ("library", "stats", "libs"):
        for entry in real.iterdir():
            if entry.name != kept_out:
                (copy / entry.name).symlink_to(entry.resolve())
        real, copy = real / kept_out, copy / kept_out
        copy.mkdir()
    (copy / "stats.so").write_text("damaged")
    assert "stats.so" in run(WITHOUT_R, R_HOME=str(tmp_path))


@pytest.mark.r
@pytest.mark.parametrize("script", ["install_r.sh", "install_rpy2.sh"])
def test_the_install_scripts_run_nothing_in_the_working_folder(script, colleagues_folder, pytestconfig):
    # These stand in for the installers, and for a Python that has no rpy2.
    tools = colleagues_folder / "tools"
    tools.mkdir(exist_ok=True)
    for name in ("apt-get", "sudo", "python"):
        (tools / name).write_text('#!/bin/sh\necho "$@" >>asked\ncase "$*" in *pip*) ;; *) exit 1 ;; esac\n')
        (tools / name).chmod(0o755)
    done = subprocess.run(
        [pytestconfig.rootpath / "scripts" / script, tools / "python"],
        cwd=colleagues_folder,
        env=os.environ | {"PATH": f"{tools}:{os.environ['PATH']}"},
        capture_output=True,
        text=True,
    )
    assert "hello" not in done.stdout + done.stderr
    assert not (colleagues_folder / "ran").exists()


def test_an_engine_that_cannot_serve_is_refused():
    with pytest.raises(ValueError, match="'GLM' is not known"):
        choose_engine("GLM", "poisson")
    with pytest.raises(ValueError, match="berman-turner"):
        choose_engine("spatstat", "binomial")
