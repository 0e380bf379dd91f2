"""The answer comes first, an interrupt keeps the page so far, and workers change nothing."""

import os
import shlex
import signal
import subprocess
import sys
import warnings
from argparse import Namespace

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import stmai_bridge as st
from benchmarks.public_data import shuffled
from stmai_bridge.cli import report as report_command
from stmai_bridge.cli.console import Console
from stmai_bridge.cli.parser import make_parser
from stmai_bridge.diagnostics.summaries import lags_with_few_pairs
from stmai_bridge.interactions.counting import neighbour_pairs
from stmai_bridge.report import figures, steps
from stmai_bridge.report.analysis import Analysis
from stmai_bridge.report.settings import Settings
from tests.fitting.helpers import clumped
from tests.report.pages import Page

SMALL = {"radii": [0.03], "durations": [0.03], "n_simulations": 19, "horizon": 0.3}


@pytest.mark.parametrize(
    ("trend", "before"), [("1", ["Test of interaction"]), ("x", ["Test of interaction", "Choice of scales"])]
)
def test_the_answer_is_told_once_before_the_steps_that_it_does_not_need(report, trend, before):
    told = []
    options = SMALL | {"n_simulations": 0, "horizon": None}
    result, _ = report(clumped(n=100), trend=trend, progress=told.append, on_answer=told.append, **options)
    (position,) = (j for j, each in enumerate(told) if each == result.answer)
    assert told[:position][:2] == before and "Drawing of the page" in told[position:]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "has_answer"), [("Test of interaction", False), ("Residuals", True), ("Backtest", True)]
)
def test_an_interrupt_writes_the_page_so_far(report, tmp_path, monkeypatch, step, has_answer):
    monkeypatch.setattr(
        "stmai_bridge.report.analysis.select_scales", lambda *_, **__: pytest.fail("a search")
    )
    told = []

    def progress(name):
        told.append(name)
        if name == step:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match="The page so far is in"):
        report(clumped(n=100), progress=progress, **SMALL)
    text = Page(tmp_path / "page.html").text
    assert told[-2] == step and "The analysis was stopped early" in text
    assert text.count("this step failed") <= 1
    assert ("Events cluster in space and time" in text) == has_answer
    assert ("Expect about" in text) == (step == "Backtest")


@pytest.mark.slow
def test_an_interrupt_in_the_last_pictures_writes_the_page(report, tmp_path, monkeypatch):
    interrupts = [KeyboardInterrupt()]

    def draw(plot):
        if interrupts and plot.func is figures._trace:
            raise interrupts.pop()
        return "data:,"

    monkeypatch.setattr(figures, "_draw", draw)
    with pytest.raises(KeyboardInterrupt, match="The page so far is in"):
        report(clumped(n=100), trend="x", scales=[(0.03, 0.03)], n_simulations=19, horizon=0.3)
    assert "Expect about" in Page(tmp_path / "page.html").text


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_after_the_commands_answer_stops_its_worker_and_leaves_a_page(tmp_path):
    clumped(n=100).to_frame().to_csv(tmp_path / "cases.csv", index=False)
    script = (
        "import signal, sys; from stmai_bridge.cli import main; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main())"
    )
    words = shlex.split("report cases.csv --scale 0.03 0.03 --engine python --simulations 9999 --jobs 2")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, *words], cwd=tmp_path, **pipes) as run:
        assert run.stdout.readline().startswith("Events cluster")
        while "Residuals" not in run.stderr.readline():
            assert run.poll() is None
        run.send_signal(signal.SIGINT)
        errors = run.communicate(timeout=120)[1]
    assert run.returncode == 130 and "Traceback" not in errors
    assert errors.endswith("stmai: error: interrupted. The page so far is in cases-report.html\n")
    assert "Events cluster" in Page(tmp_path / "cases-report.html").text


@pytest.mark.slow
def test_a_report_and_its_backtest_are_the_same_on_one_core_on_two_and_on_dask(report, on_dask):
    def run(n_jobs):
        result, page = report(clumped(n=100), n_jobs=n_jobs, **SMALL)
        assert not result.failures
        return page.text, result.backtest

    text, table = run(1)
    for other_text, other_table in run(2), on_dask(run):
        assert other_text == text
        pd.testing.assert_frame_equal(other_table, table, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("n_jobs", "expected"), [(1, 2), (2, 1)])
def test_matrix_products_leave_the_other_core_to_a_worker_until_the_report_ends(report, n_jobs, expected):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["filepath"] in libraries}

    libraries = {pool["filepath"] for pool in threadpool_info() if pool["user_api"] == "blas"}
    with threadpool_limits(2, user_api="blas"):
        if threads() != {2}:
            pytest.skip("this BLAS has no threads to set")
        seen = []
        report(clumped(n=100), n_jobs=n_jobs, on_answer=lambda _: seen.append(threads()), **SMALL)
        assert seen == [{expected}] and threads() == {2}


def test_the_page_is_written_though_nobody_reads_what_the_command_prints(report, tmp_path, monkeypatch):
    def closed(text, stream):
        raise BrokenPipeError

    monkeypatch.setattr("stmai_bridge.cli.console._print", closed)
    monkeypatch.chdir(tmp_path)
    clumped(n=100).to_frame().to_csv("cases.csv", index=False)
    words = shlex.split("report cases.csv --scale 0.03 0.03 --engine python --simulations 0 --jobs 1")
    options = make_parser().parse_args(words, Namespace(words=words))
    with warnings.catch_warnings(action="ignore"), pytest.raises(BrokenPipeError):
        report_command.run(options, Console(quiet=False))
    assert "Events cluster" in Page(tmp_path / "cases-report.html").text


def test_the_lags_of_the_shuffle_plot_hold_few_pairs_whatever_the_pairing():
    events = clumped(n=1_500)
    (r, t), other = (lags_with_few_pairs(each, 5_000) for each in (events, shuffled(events, 0)))
    np.testing.assert_array_equal(np.concatenate([r, t]), np.concatenate(other))
    n_pairs = neighbour_pairs(shuffled(events, 1).coords, (r[-1], t[-1])).shape[1]
    assert 5_000 / 3 < n_pairs < 1.2 * 5_000 and r[-1] < st.diagnostics.k_function(events).r[-1]


def test_a_long_quiet_start_does_not_lengthen_the_horizon_of_many_events():
    def horizon(start):
        window = st.Window.box((0, 1), (0, 1), (start, 1_000))
        events = st.PointPattern(window.during(0, 1_000).sample(5_500, 0), window)
        return steps._horizon(Analysis(events, Settings(fit_options={}, seed=0)))

    assert horizon(0) == horizon(-5_000) == 20  # which holds 110 events
