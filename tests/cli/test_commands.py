import html
import io
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import stmai_bridge as st
from tests.io.helpers import geojson

CASES = "cases.csv --window city.geojson --time-unit week --engine python --grid 24 24 24"
BOX = "--box 0 1 0 1 --period 0 1 --intensity 50"


def python_fit(events=None, **options):
    events = events or st.read_events("cases.csv", window="city.geojson", time_unit="week", verbose=False)
    return st.AreaInteractionEstimator([(0.5, 5)], engine="python", grid=(24, 24, 24), **options).fit(events)


def test_fit_prints_the_summary_and_tells_what_it_read(stmai):
    status, out, err = stmai(f"fit {CASES} --scale 0.5 5")
    assert (status, out) == (0, f"{python_fit().summary()}\n")
    assert "x = lon, y = lat, t = date" in err and "UTM zone 30N" in err
    assert stmai(f"fit {CASES} --scale 0.5 5 --quiet").err == ""


def test_json_is_alone_on_stdout_and_warnings_go_to_stderr(stmai):
    with Path("cases.csv").open("a") as file:
        file.write(",,2013-05-05\n")
    _, out, err = stmai(f"fit {CASES} --scale 0.5 5 --json --save fit.json --level 0.9")
    result, saved = json.loads(out), st.load("fit.json")
    assert (result["theta"], result["intercept"]) == (saved.theta_.tolist(), saved.intercept_)
    assert [row["lower"] for row in result["coefficients"]] == saved.conf_int(0.9)["lower"].tolist()
    assert result["reading"]["dropped"] == {"with no coordinates": [302]}
    assert f"stmai: warning: {result['warnings'][0]}\n" in err and ".py" not in err


def test_the_poisson_intercept_is_the_log_of_the_rate(stmai):
    result = json.loads(stmai(f"fit {CASES} --poisson --method berman-turner --json").out)
    assert result["intercept"] == pytest.approx(np.log(300 / python_fit().events_.window.volume))


def test_bootstrap_intervals(stmai):
    command = f"fit {CASES} --poisson --bootstrap 39 --save fit.json"
    (interval,) = json.loads(stmai(f"{command} --json").out)["bootstrap"]
    expected = st.load("fit.json").conf_int(method="bootstrap", n_boot=39).loc["Intercept"]
    assert interval == {"name": "Intercept", **expected}
    assert f"{expected['upper']:.4g}" in stmai(command).out.split("Bootstrap 95% intervals")[1]


def test_the_flags_build_what_python_does(stmai):
    flags = "--population zones.geojson --bandwidth 0.8 --season --harmonics 2 --covariate kind --trend kind"
    _, out, err = stmai(
        f"fit {CASES} --scale 0.5 5 {flags} --jitter 0.02 --jitter-time --border 0.2 1 --seed 4 --json"
    )
    events = st.jitter(python_fit().events_, distance=0.02, random_state=4)
    zones = st.read_zones("zones.geojson", events)
    people = st.trend.population_density(zones, [12_000, 9_500], events.window, bandwidth=0.8)
    season = st.trend.fit_season(events, period=365.2425 / 7, n_harmonics=2)
    covariates = {"kind": st.trend.ZoneValues(zones, "kind")}
    fit = python_fit(
        events, offset=people * season, trend="kind", covariates=covariates, border=(0.2, 1), random_state=4
    )
    assert [row["estimate"] for row in json.loads(out)["coefficients"]] == pytest.approx(fit.coef_.tolist())
    assert "21,500 in 2 zones" in err


def test_a_season_counts_each_month_in_its_own_step(stmai):
    table = pd.read_csv("cases.csv").assign(date=[f"2013-{month:02}" for month in range(1, 13)] * 25)
    table.to_csv("cases.csv", index=False)
    stmai(f"fit {CASES} --poisson --season --save fit.json")
    assert st.load("fit.json").offset.counts == pytest.approx([25] * 12, rel=0.01)


def test_a_half_height_below_the_rounding_is_warned_of(stmai):
    assert "ties will look like clustering" in stmai(f"fit {CASES} --scale 2 0.1").err
    assert "ties" not in stmai(f"fit {CASES} --scale 2 0.1 --jitter-time").err


@pytest.mark.r
def test_the_foot_and_mouth_fit_meets_the_reference(stmai):
    farms = st.engines.load_r_data("sparr::fmd$cases", t=(0, 250))
    farms.to_frame()[["x", "y", "t"]].to_csv("fmd.csv", index=False)
    Path("cumbria.geojson").write_text(geojson([farms.window.polygon]))
    out = stmai("fit fmd.csv --window cumbria.geojson --period 0 250 --scale 1 5 --scale 3 10 --json").out
    result = json.loads(out)
    assert (result["n_events"], result["engine"]) == (410, "glm")
    assert [result["intercept"], *result["theta"]] == pytest.approx([-5.19, -0.71, 6.31], abs=0.1)


def test_select(stmai):
    command = (
        f"select {CASES} --radii 0.4 0.8 --durations 3 6 --n-scales 1 --population zones.geojson --season"
    )
    result = json.loads(stmai(f"{command} --json --table table.csv --save best.json").out)
    table, best = pd.read_csv("table.csv"), st.load("best.json")
    assert len(table) == len(result["candidates"]) == 5
    assert json.loads(table["scales"][0]) == result["scales"] == [list(scale) for scale in best.scales_]
    assert "Season" in result["offset"] and str(best.summary()) in stmai(command).out


def test_simulate_from_parameters(stmai):
    status, out, _ = stmai(f"simulate {BOX} --scale 0.1 0.1 --theta -1.5 --method mh --steps 3000 --seed 1")
    process = st.AreaInteractionProcess(st.Window.box((0, 1), (0, 1), (0, 1)), [(0.1, 0.1)], 50, theta=[-1.5])
    expected = process.simulate("mh", 3000, random_state=1).to_frame().sort_values("t", ignore_index=True)
    assert status == 0 and len(expected) > 20
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), expected)


def test_the_printed_seed_repeats_a_run(stmai):
    _, out, err = stmai(f"simulate {BOX} -n 3")
    assert stmai(f"simulate {BOX} -n 3 --seed {err.split()[-1]}").out == out
    assert pd.read_csv(io.StringIO(out))["pattern"].unique().tolist() == [1, 2, 3]


def test_an_empty_pattern_is_a_header(stmai):
    assert stmai("simulate --box 0 1 0 1 --period 0 1 --intensity 1e-9 --seed 1").out == "x,y,t\n"


@pytest.mark.parametrize(
    "model", ["fit.json --steps 500", "--window city.geojson --period 2013-01-07 2014-01-05 --intensity 0.01"]
)
def test_simulated_events_come_in_degrees_and_dates_and_read_back(stmai, model):
    python_fit().save("fit.json")
    assert stmai(f"simulate {model} --seed 1 -o simulated.csv")[:2] == (0, "")
    table = pd.read_csv("simulated.csv")
    events = st.read_events("simulated.csv", window="city.geojson", period=("2013-01-07", "2014-01-05"))
    assert list(table) == ["x", "y", "t", "longitude", "latitude", "date"] and len(table) > 100
    np.testing.assert_allclose(events.coords[:, :2], table[["x", "y"]], atol=1e-6, rtol=0)


def test_report(stmai):
    command = f"report {CASES} --scale 0.5 5 --simulations 0 --population zones.geojson --season"
    status, out, _ = stmai(command)
    page = html.unescape(Path("cases-report.html").read_text(encoding="utf-8"))
    assert status == 0 and out.endswith("The report is in cases-report.html\n")
    for text in (f"stmai {command}", "x = lon", "21,500", "jittered within their reporting day"):
        assert text in page


@pytest.mark.parametrize(("flag", "full"), [("", False), ("--full", True)])
def test_reproduce_passes_its_options_on(stmai, monkeypatch, flag, full):
    calls = []

    def reproduce(folder, **options):
        calls.append((folder, options))
        return SimpleNamespace(files=["table1.txt"])

    monkeypatch.setattr("stmai_bridge.cli.reproduce.reproduce", reproduce)
    assert stmai(f"reproduce out {flag} --jobs 2 --seed 3").status == 0
    assert calls == [("out", {"full": full, "n_jobs": 2, "random_state": 3, "engine": "auto"})]
