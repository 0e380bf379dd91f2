"""Each case needs a process in which R has not started."""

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
assert solve(table, "auto").engine == "python"
try:
    solve(table, "glm")
except RUnavailableError as error:
    print(error)
"""


@pytest.fixture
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


@pytest.fixture
def colleagues_folder(tmp_path):
    subprocess.run(["Rscript", "--vanilla", "-e", "theirs <- 1; save.image()"], cwd=tmp_path, check=True)
    (tmp_path / ".Rprofile").write_text("cat('hello\\n'); invisible(file.create('ran'))\n")
    (tmp_path / ".Renviron").write_text("THEIRS=set\n")
    return tmp_path


def fake_rpy2(folder, source):
    (folder / "rpy2").mkdir()
    (folder / "rpy2" / "__init__.py").write_text(source)
    return {"PYTHONPATH": str(folder), "R_HOME": str(folder)}


def test_the_python_engine_leaves_r_alone(run):
    assert run("solve(table, 'python'); print('rpy2' in sys.modules)") == "False\n"


def test_no_rpy2_and_no_r(run):
    said = run("sys.modules['rpy2'] = None" + WITHOUT_R, PATH="")
    assert all(part in said for part in ("apt install r-base-dev", "pip install", 'engine="python"'))


def test_no_r(run, tmp_path):
    assert "R was not found" in run(WITHOUT_R, **fake_rpy2(tmp_path, "") | {"R_HOME": "", "PATH": ""})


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


@pytest.mark.r
def test_r_can_start_in_a_worker_thread_and_then_serve_the_main_one(run):
    code = """
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(3) as pool:
    print(*(estimate.engine for estimate in pool.map(solve, [table] * 3)), solve(table).engine)
"""
    assert run(code) == "glm glm glm glm\n"


@pytest.mark.r
def test_starting_r_keeps_the_interrupt_handler_and_the_library_path(run):
    code = """
import signal, subprocess
signal.signal(signal.SIGINT, print)
print(r_problem(), signal.getsignal(signal.SIGINT) is print, flush=True)
subprocess.run([sys.executable, "-c", "import os; print(os.environ['LD_LIBRARY_PATH'])"])
"""
    assert run(code, LD_LIBRARY_PATH="/mine") == "None True\n/mine\n"


@pytest.mark.r
def test_ctrl_c_stops_r_and_leaves_it_usable(run):
    code = """
import signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
from stmai_bridge.engines.r.session import RHandle, call_r
r_problem()
from rpy2.robjects import r
busy = r("function() { end <- Sys.time() + 30; while (Sys.time() < end) NULL; finished <<- TRUE }")
solve(table, "glm")
threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
try:
    call_r("do.call", what=RHandle(busy), args=[])
except KeyboardInterrupt:
    print("stopped", r["exists"]("finished")[0], solve(table, "glm").engine)
"""
    assert run(code) == "stopped False glm\n"


@pytest.mark.r
def test_nothing_in_the_working_folder_is_run(run, colleagues_folder):
    code = """
print(solve(table).engine)
from rpy2.robjects import r
print(len(r("ls(all.names = TRUE)")), r("nchar(Sys.getenv('THEIRS'))")[0])
"""
    assert run(code, colleagues_folder) == "glm\n0 0\n"
    assert not (colleagues_folder / "ran").exists()


@pytest.mark.r
def test_the_users_own_profiles_run_and_their_greetings_stay_out_of_the_output(run, tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    (home / ".Renviron").write_text("MINE=kept\n")
    (home / ".Rprofile").write_text("cat('hello\\n'); options(profile = 'home')\n")
    (tmp_path / ".Rprofile").write_text("cat('hello\\n'); options(profile = 'project')\n")
    code = """
import os
print(solve(table).engine, os.environ.get("R_PROFILE_USER"))
from rpy2.robjects import r
print(*r("c(getOption('profile'), Sys.getenv('MINE'))"))
"""
    assert run(code, tmp_path, "hello", HOME=str(home)) == "glm None\nhome kept\n"
    opted_in = run(code, tmp_path, "hello", HOME=str(home), R_PROFILE_USER=".Rprofile")
    assert opted_in == "glm .Rprofile\nproject kept\n"


@pytest.mark.r
def test_r_starts_where_lines_end_as_on_windows(run, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import os; os.linesep = '\\r\\n'")
    assert run("print(r_problem())", PYTHONPATH=str(tmp_path)) == "None\n"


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
    tools.mkdir()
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
