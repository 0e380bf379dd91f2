import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.process import runs
from stmai_bridge.process.mixing import r_hat_and_effective_size
from tests.process.laws import CUBE, RING, WIDE, slope, z_score

pytestmark = pytest.mark.filterwarnings("error::stmai_bridge.ConvergenceWarning")


def mild(intensity=40, **options):
    return st.AreaInteractionProcess(CUBE, WIDE[:1], intensity, [0.7], **options)


def table_3(intensity):
    window = st.Window.box((0, 9), (0, 9), (0, 52))
    scales = [(0.5, 5), (1, 7.5), (1.5, 12.5)]
    return st.AreaInteractionProcess(window, scales, intensity, gamma=[1.57, 0.84, 1.1])


@pytest.mark.parametrize("method", [None, "birth-death"])
@pytest.mark.slow
def test_a_seed_gives_the_same_patterns_on_any_number_of_cores(monkeypatch, method):
    monkeypatch.setattr(runs, "_MOST_CHAINS_IN_GROUP", 2)
    process = st.AreaInteractionProcess(RING, [(0.3, 0.4)], slope, [0.8])
    serial, parallel = (process.simulate_many(5, method, random_state=1, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert [x.coords.tolist() for x in serial] == [x.coords.tolist() for x in parallel]
    assert len({x.coords.tobytes() for x in [*serial, process.simulate(method, random_state=2)]}) == 6


@pytest.mark.slow
def test_n_steps_counts_proposals():
    chains = mild().run_chains(2, "mh", 20_000, random_state=1, volumes=False)
    assert [state.moves[::2].sum(axis=0).tolist() for state in chains._states] == [[20_000, 20_000]]
    births, deaths = chains._states[0].moves[1::2]
    counts = chains.trace.groupby("chain")["count"]
    assert (counts.last() - counts.first()).tolist() == (births - deaths).tolist()


def test_a_chain_goes_on_from_a_pattern():
    start = mild().simulate(random_state=1)
    np.testing.assert_array_equal(mild().simulate("mh", 0, start).coords, start.coords)
    later = mild().simulate("mh", 5, start, random_state=2)
    assert 0 < len(set(map(tuple, later.coords)) ^ set(map(tuple, start.coords))) <= 5


def test_the_dense_start_holds_the_data():
    data = st.PointPattern(CUBE.sample(300, 0), CUBE)
    with pytest.warns(st.ConvergenceWarning, match="is short"):
        start = mild(typical=data).simulate(n_steps=0, start="dense", random_state=1)
    assert set(map(tuple, start.coords)) > set(map(tuple, data.coords))


@pytest.mark.slow
def test_chains_report_and_resume():
    chains = mild().run_chains(random_state=1)
    summary = chains.summary()
    assert list(summary.index) == ["count", "covered_1"]
    assert (summary["r_hat"] < 1.1).all()
    assert chains.acceptance["start"].tolist() == ["empty", "dense"] * 2
    assert chains.acceptance[["births", "deaths"]].stack().between(0.5, 1).all()
    assert "r_hat" in repr(chains)
    longer, again = chains.resume(20), chains.resume(20)
    assert longer.n_steps == chains.n_steps + 20
    assert longer.trace.equals(again.trace)
    assert longer.trace[longer.trace["step"] <= chains.n_steps].reset_index(drop=True).equals(chains.trace)
    assert [len(events) for events in longer.patterns] == longer.trace.groupby("chain")[
        "count"
    ].last().tolist()


@pytest.mark.slow
def test_effective_size_and_r_hat_of_known_series():
    from scipy.signal import lfilter

    noise = np.random.default_rng(0).normal(size=(30, 4, 4000))
    draws = lfilter([1], [1, -0.8], noise)
    r_hats, sizes = np.transpose([r_hat_and_effective_size(chains) for chains in draws])
    assert abs(z_score(sizes, 16_000 * 0.2 / 1.8)) < 4
    assert r_hats.max() < 1.02
    assert r_hat_and_effective_size(draws[0] + [[0], [0], [0], [5]])[0] > 1.4


@pytest.mark.slow
def test_table_3_started_empty_sticks_and_says_so():
    """At a low λ, no cluster grows out of the window's corners, where cut cylinders make births cheap."""
    process = table_3(0.05)
    with pytest.warns(st.ConvergenceWarning, match="stick in one phase"):
        assert len(process.simulate("mh", 20_000, random_state=1)) < 10
    with pytest.warns(st.ConvergenceWarning, match="stick in one phase"):
        chains = process.run_chains(2, n_steps=4000, random_state=1, volumes=False)
    assert chains.summary().loc["count", "r_hat"] > 2


@pytest.mark.slow
def test_a_chain_shorter_than_the_trial_took_to_meet_says_so():
    with pytest.warns(st.ConvergenceWarning, match="stayed apart"):
        table_3(0.22).simulate("mh", 1500, "dense", random_state=1)


@pytest.mark.slow
def test_short_chains_say_how_long_they_should_be():
    with pytest.warns(st.ConvergenceWarning, match=r"Use at least [\d,]+ steps"):
        mild(200).simulate("mh", 200, random_state=1)
    with pytest.warns(st.ConvergenceWarning, match=r"resume\(300\)"):
        mild(200).run_chains(2, n_steps=100, random_state=1)


@pytest.mark.parametrize("method", [None, "mh", "birth-death"])
@pytest.mark.parametrize("intensity", [0, lambda x, y, t: 0 * x])
def test_zero_intensity_gives_no_events(method, intensity):
    assert len(mild(intensity).simulate(method, random_state=1)) == 0


@pytest.mark.parametrize(
    ("process", "options", "message"),
    [
        (mild(lambda x, y, t: x - 0.5), {}, r"The intensity is -0\.\d+ at x="),
        (mild(lambda x, y, t: np.where(t > 0.9, np.nan, 1)), {}, "The intensity is nan at"),
        (
            mild(lambda x, y, t: 50 * x, intensity_bound=40),
            {"method": "birth-death"},
            "above its bound of 40",
        ),
        (mild(lambda x, y, t: [1, 2]), {}, "one number for each point"),
        (mild(1e12), {}, r"imply about 1e\+12 events"),
        (mild(500), {"max_events": 100}, "max_events=100"),
        (st.AreaInteractionProcess(CUBE, [(1e-4, 1e-4)], 50, [-30]), {}, "imply about"),
        (st.AreaInteractionProcess(CUBE, WIDE[:1], 50, [-30]), {"method": "birth-death"}, "use 'mh'"),
        (mild(), {"method": "gibbs"}, "'gibbs' is not a sampler"),
        (mild(), {"n_steps": 2.5}, "n_steps=2.5"),
        (mild(), {"start": "full"}, "start='full'"),
        (mild(), {"start": [(2, 0, 0)]}, "outside"),
        (mild(lambda x, y, t: 5.0 * (x > 0.5)), {"start": [(0.1, 0, 0)]}, "intensity is 0: rows 0"),
    ],
)
def test_bad_requests_are_refused(process, options, message):
    with pytest.raises(ValueError, match=message):
        process.simulate(**options, random_state=0)


@pytest.mark.slow
def test_ctrl_c_stops_a_long_run():
    program = (
        "import signal, stmai_bridge as st\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "cube = st.Window.box((0, 1), (0, 1), (0, 1))\n"
        "process = st.AreaInteractionProcess(cube, [(0.05, 0.05)], 900, [1])\n"
        "print(flush=True)\n"
        "process.simulate_many(50, 'mh', 10**9)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        try:
            child.stdout.readline()
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()


def test_leaving_the_volumes_out_of_a_trace_does_not_change_the_chains():
    process = st.AreaInteractionProcess(st.Window.box((0, 1), (0, 1), (0, 1)), [(0.1, 0.1)], 40, [1])
    with pytest.warns(st.ConvergenceWarning, match="have not mixed"):
        whole, counts = (
            process.run_chains(2, n_steps=20, random_state=0, volumes=volumes).resume(10).trace
            for volumes in (True, False)
        )
    assert counts.equals(whole.drop(columns="covered_1"))
