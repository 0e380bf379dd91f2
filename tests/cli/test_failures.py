"""Errors, interruption and start-up."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from stmai_bridge.cli.parser import make_parser

STMAI = [sys.executable, "-m", "stmai_bridge.cli"]
FIT = "fit cases.csv --window city.geojson --engine python --scale 0.5 5"
BOX = "simulate --box 0 1 0 1 --period 0 1"


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("fit cases.csv", 2, "--scale --poisson is required"),
        ("fit cases.csv --scale 1", 2, "expected 2 arguments"),
        (f"{FIT} --level 95", 2, "between 0 and 1"),
        (f"{FIT} --jobs 0", 2, "1 or more"),
        ("fit absent.csv --poisson", 1, "There is no file absent.csv"),
        ("fit https://example.invalid/a.csv --poisson", 1, "only local files"),
        (f"{FIT} --scale 0.5 5", 1, "is repeated"),
        (f"{FIT} --t when", 1, "no column 'when'"),
        (f"{FIT} --save cases.csv", 1, "is an input"),
        (f"{FIT} --covariate a=zones.geojson --save zones.geojson", 1, "is an input"),
        (f"{FIT} --save absent/fit.json", 1, "no folder absent"),
        (f"{FIT} --border 1", 1, "a distance and a lag"),
        (f"{FIT} --bandwidth 1", 1, "no effect without --population"),
        (f"{FIT} --population city.geojson", 1, "--population-column"),
        (f"{FIT} --population zones.geojson --population-column kind", 1, "must hold head counts"),
        (f"{FIT} --population zones.geojson --covariate kind", 1, "does not use the covariate kind"),
        (f"{FIT} --season 0", 1, "period=0.0 is not valid"),
        (f"{FIT} --trend rain", 1, "rain"),
        (f"{FIT} --engine spatstat", 1, "berman-turner"),
        (f"{FIT} --grid 1000 1000 1000", 1, "limit"),
        ("report cases.csv --scale 1 1 --radii 1", 1, "nothing to search"),
        (f"{FIT} --poisson", 2, "not allowed with"),
        (f"{FIT} --term soft 1 1", 1, "Use one of area, geyer, hard-core, strauss"),
        (f"{FIT} --term geyer 1", 1, "geyer RADIUS LAG [SATURATION]"),
        (f"{FIT} --term strauss 1 one", 1, "Give numbers"),
        (f"{FIT} --swap-lag 3", 1, "without --method permutation"),
        (f"{FIT} --method permutation --grid 5 5 5", 1, "does not apply"),
        (f"{FIT} --method likelihood --grid 5 5 5", 1, "does not apply"),
        (f"{FIT} --season --season-fit joint --season-link identity", 1, "has the log link"),
        ("select cases.csv --shuffles 19", 1, "without --method permutation"),
        ("select cases.csv --kinds --method permutation", 1, "area scales only"),
        (f"{BOX} --intensity 1 --term strauss 1 1 --gamma 1", 1, "give --theta"),
        ("report cases.csv -o .", 1, "is a folder"),
        ("simulate", 1, "Give a saved fit; or --intensity"),
        ("simulate city.geojson", 1, "not a saved fit"),
        ("simulate city.geojson --theta 1", 1, "Leave out --theta"),
        (f"{BOX} --intensity -1", 1, "-1"),
        (f"{BOX} --intensity 1e12 -o out.csv", 1, "events"),
        (f"{BOX} --intensity 1 --scale 1 1 --theta 1 2", 1, "theta"),
    ],
)
def test_an_error_is_one_line_and_touches_no_file(stmai, command, status, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    outcome = stmai(f"{command} --quiet")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (status, "", 1)
    assert outcome.err.startswith("stmai: error: ") and message in outcome.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_bug_is_told_in_one_line_unless_the_traceback_is_asked_for(stmai, monkeypatch):
    monkeypatch.setattr("stmai_bridge.cli.fit.run", lambda *_: 1 / 0)
    assert re.fullmatch("stmai: error: Unexpected ZeroDivisionError.*--traceback.*\n", stmai(FIT).err)
    with pytest.raises(ZeroDivisionError):
        stmai(f"{FIT} --traceback")


def test_text_from_a_file_cannot_steer_the_terminal(stmai):
    Path("odd.csv").write_text(Path("cases.csv").read_text().replace("lon", "lon (\x1b[2J)"))
    status, _, err = stmai("fit odd.csv --poisson --engine python --grid 9 9 9")
    assert status == 0 and "lon (?[2J)" in err


@pytest.mark.slow
def test_help_loads_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", *STMAI[1:], "--help"], capture_output=True, text=True
    )
    assert run.returncode == 0 and "reproduce" in run.stdout
    assert not re.search("numpy|matplotlib|rpy2|pandas", run.stderr)


def test_every_option_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
    commands = make_parser()._subparsers._group_actions[0].choices.values()
    options = {option for command in commands for option in re.findall(r"--[a-z-]+", command.format_help())}
    assert options - set(re.findall(r"--[a-z-]+", manual)) == set()


@pytest.mark.slow
def test_a_terminal_without_greek_letters(stmai):
    ascii_only = {**os.environ, "PYTHONIOENCODING": "ascii"}
    run = subprocess.run([*STMAI, *FIT.split(), "--grid", "9", "9", "9"], capture_output=True, env=ascii_only)
    assert run.returncode == 0 and b"theta_1" in run.stdout


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_stops_a_long_run_and_leaves_no_file(tmp_path):
    # The child interrupts itself once the sampler has been running for a while.
    script = (
        "import signal, sys, stmai_bridge.cli.simulate; from stmai_bridge.cli import main; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal({signal.SIGINT.value})); "
        "signal.alarm(1); sys.exit(main())"
    )
    words = f"{BOX} --intensity 500 --scale 0.1 0.1 --theta 1 --steps 1000000000 -o out.csv".split()
    run = subprocess.run(
        [sys.executable, "-c", script, *words], cwd=tmp_path, capture_output=True, timeout=120
    )
    assert (run.returncode, run.stderr) == (130, b"stmai: error: interrupted\n")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs pipes")
def test_a_closed_pipe_is_no_error():
    words = f"{BOX} --intensity 5000 -q".split()
    with subprocess.Popen([*STMAI, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.close()
        assert (child.stderr.read(), child.wait()) == (b"", 141)
