"""Each case needs a process in which R has not started."""

import os
import subprocess
import sys

import pytest

from stmai_bridge.engines.solve import choose_engine

PRELUDE = """
import sys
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
    def run(code, **environment):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("R_")}
        done = subprocess.run(
            [sys.executable, "-W", "error", "-c", PRELUDE + code],
            env=inherited | environment,
            cwd=pytestconfig.rootpath,
            capture_output=True,
            text=True,
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    return run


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
    assert "rpy2==3.5.17" in said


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


def test_an_engine_that_cannot_serve_is_refused():
    with pytest.raises(ValueError, match="'GLM' is not known"):
        choose_engine("GLM", "poisson")
    with pytest.raises(ValueError, match="berman-turner"):
        choose_engine("spatstat", "binomial")
