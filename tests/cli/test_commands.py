import html
import io
import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import stmai_bridge as st
from stmai_bridge.interactions import Area, Geyer, HardCore, Strauss
from tests.diagnostics.helpers import CUBE
from tests.io.helpers import geojson

pytestmark = pytest.mark.slow

READ = "cases.csv --window city.geojson --time-unit week --engine python"
CASES = f"{READ} --grid 24 24 24"
BOX = "--box 0 1 0 1 --period 0 1 --intensity 50"


def python_events():
    return st.read_events("cases.csv", window="city.geojson", time_unit="week", verbose=False)


def python_fit(events=None, **options):
    events = events or python_events()
    return st.AreaInteractionEstimator([(0.5, 5)], engine="python", grid=(24, 24, 24), **options).fit(events)


def test_fit_prints_the_summary_and_tells_what_it_read(stmai):
    status, out, err = stmai(f"fit {CASES} --scale 0.5 5")
    assert (status, out) == (0, python_fit().summary().text("cli") + "\n")
    assert "x = lon, y = lat, t = date" in err and "UTM zone 30N" in err
    assert stmai(f"fit {CASES} --scale 0.5 5 --quiet").err == ""


def test_json_is_alone_on_stdout_and_warnings_go_to_stderr(stmai):
    with Path("cases.csv").open("a") as file:
        file.write(",,2013-05-05\n")
    _, out, err = stmai(f"fit {CASES} --scale 0.5 5 --json --save fit.json --level 0.9")
    result, saved = json.loads(out), st.load("fit.json")
    assert (result["theta"], result["intercept"]) == (saved.theta_.tolist(), saved.intercept_)
    assert [row["lower"] for row in result["coefficients"]] == pytest.approx(
        saved.conf_int(0.9)["lower"].tolist()
    )
    assert result["reading"]["dropped"] == {"with no coordinates": [302]}
    assert f"stmai: warning: {result['warnings'][0]}\n" in err and ".py" not in err


def test_the_poisson_intercept_is_the_log_of_the_rate(stmai):
    result = json.loads(stmai(f"fit {CASES} --poisson --method berman-turner --json").out)
    assert result["intercept"] == pytest.approx(np.log(300 / python_events().window.volume))


def test_bootstrap_intervals(stmai):
    command = f"fit {CASES} --poisson --bootstrap 39 --save fit.json"
    (interval,) = json.loads(stmai(f"{command} --json").out)["bootstrap"]
    expected = st.load("fit.json").conf_int(method="bootstrap", n_boot=39).loc["Intercept"]
    assert interval == pytest.approx({"name": "Intercept", **expected})
    assert f"{expected['upper']:.4g}" in stmai(command).out.split("Bootstrap 95% intervals")[1]


def test_the_flags_build_what_python_does(stmai):
    flags = "--population zones.geojson --bandwidth 0.8 --season --harmonics 2 --covariate kind --trend kind"
    flags += " --season-fit two-stage"
    _, out, err = stmai(
        f"fit {CASES} --scale 0.5 5 {flags} --jitter 0.02 --jitter-time --border 0.2 1 --seed 4 --json"
    )
    events = st.jitter(python_events(), distance=0.02, random_state=4)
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
    stmai(f"fit {CASES} --poisson --season --season-link identity --save fit.json")
    assert st.load("fit.json").offset.counts == pytest.approx([25] * 12, rel=0.01)


@pytest.mark.parametrize(("trend", "line"), [("1", "I((t - 26)/52)"), ("t", "t")])
def test_the_season_is_fitted_together_with_theta(stmai, trend, line):
    flags = f"--period 2013-01-07 2014-01-05 --season 52 --harmonics 1 --trend {trend}"
    result = json.loads(stmai(f"fit {CASES} --scale 0.5 5 {flags} --json --save fit.json").out)
    fit = python_fit(st.load("fit.json").events_, trend=f"{line} + cos(2*pi*t/52) + sin(2*pi*t/52)")
    assert result["offset"] is None and result["theta"] == pytest.approx(fit.theta_.tolist())


def test_a_half_height_below_the_rounding_is_warned_of(stmai):
    assert "--jitter-time" in stmai(f"fit {CASES} --scale 2 0.1").err
    assert "--jitter-time" not in stmai(f"fit {CASES} --scale 2 0.1 --jitter-time").err


def test_other_kinds_of_term_are_fitted_saved_and_simulated(stmai):
    terms = "--term geyer 1 4 2 --term strauss 0.3 2 --term hard-core 0.001 0.01"
    result = json.loads(stmai(f"fit {CASES} {terms} --scale 0.5 5 --json --save fit.json").out)
    interaction = Area([(0.5, 5)]) + Geyer(1, 4, 2) + Strauss(0.3, 2) + HardCore(0.001, 0.01)
    fit = st.GibbsEstimator(interaction, engine="python", grid=(24, 24, 24)).fit(python_events())
    assert result["theta"] == pytest.approx(fit.theta_.tolist())
    assert result["terms"] == st.load("fit.json").interaction_.to_data() == interaction.to_data()


@pytest.mark.parametrize(
    ("flags", "options"), [("--steps 900", {"n_steps": 900}), ("--method perfect", {"method": "perfect"})]
)
def test_simulate_other_kinds_of_term(stmai, flags, options):
    out = stmai(
        f"simulate {BOX} --term strauss 0.1 0.1 --term hard-core 0.03 0.1 --theta -1 {flags} --seed 1"
    ).out
    process = st.GibbsProcess(CUBE, Strauss(0.1, 0.1) + HardCore(0.03, 0.1), 50, [-1])
    expected = process.simulate(**options, random_state=1).to_frame().sort_values("t", ignore_index=True)
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), expected)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--method permutation --swap-lag 30", {"method": "permutation", "swap_within": (None, 30)}),
        (
            "--method berman-turner --weights dirichlet --grid 8 8 8",
            {"method": "berman-turner", "weights": "dirichlet", "grid": (8, 8, 8)},
        ),
        ("--trend 's(t, k=6)' --grid 9 9 9", {"trend": "s(t, k=6)", "grid": (9, 9, 9)}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is too coarse for the scales")
def test_the_methods_give_what_python_does(stmai, flags, options):
    result = json.loads(stmai(f"fit {READ} --scale 0.5 5 {flags} --json").out)
    fit = st.AreaInteractionEstimator([(0.5, 5)], engine="python", **options).fit(python_events())
    assert result["theta"] == pytest.approx(fit.theta_.tolist())
    assert (result["intercept"] is None) == ("permutation" in flags)


def test_select_by_permutation_and_over_kinds(stmai):
    sizes = "--radii 0.4 0.8 --durations 3 --n-scales 1"
    result = json.loads(stmai(f"select {READ} {sizes} --method permutation --shuffles 39 --json").out)
    options = {"method": "permutation", "n_shuffles": 39, "engine": "python"}
    assert result["p_value"] == st.select_scales(python_events(), [0.4, 0.8], [3], 1, **options).p_value_
    result = json.loads(stmai(f"select {CASES} {sizes} --kinds geyer --json --table table.csv").out)
    assert {row["interaction"].split("(")[0] for row in result["candidates"] if row["n_terms"]} == {"Geyer"}
    assert len(pd.read_csv("table.csv")) == len(result["candidates"])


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
    assert "cos(2*pi*t/52.1775)" in result["trend"] and best.summary().text("cli") in stmai(command).out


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


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a report's time, and tests/report checks it."""
    monkeypatch.setattr("stmai_bridge.report.figures._draw", lambda plot: "data:,")


def test_report(stmai, no_figures):
    command = f"report {CASES} --scale 0.5 5 --simulations 0 --jobs 1 --population zones.geojson --season"
    status, out, _ = stmai(command)
    page = html.unescape(Path("cases-report.html").read_text(encoding="utf-8"))
    assert status == 0 and out.endswith("The report is in cases-report.html\n")
    for text in (f"stmai {command}", "x = lon", "21,500", "jittered within their reporting day"):
        assert text in page


def test_a_page_from_the_command_line_gives_its_advice_as_flags(stmai, no_figures):
    table = pd.read_csv("cases.csv").round(2)
    pd.concat([table, table[:40]]).assign(cases=2).to_csv("cases.csv", index=False)
    _, out, err = stmai(
        "report cases.csv --scale 0.5 0.5 --trend x --grid 5 5 5 --engine python --no-jitter --simulations "
        "0 --jobs 1"
    )
    page = html.unescape(Path("cases-report.html").read_text(encoding="utf-8")).split("</style>")[1]
    text = re.sub("<.*?>", " ", page) + out + err
    assert all(flag in text for flag in ("--window", "--count", "--jitter"))
    assert re.findall(r"\w+=\S*|\b[a-z_]{4,}\(\w*", text) == []


@pytest.mark.parametrize(("flag", "full"), [("", False), ("--full", True)])
def test_reproduce_passes_its_options_on(stmai, monkeypatch, flag, full):
    calls = []

    def reproduce(folder, **options):
        calls.append((folder, options))
        return SimpleNamespace(files=["table1.txt"])

    monkeypatch.setattr("stmai_bridge.cli.reproduce.reproduce", reproduce)
    assert stmai(f"reproduce out {flag} --jobs 2 --seed 3").status == 0
    assert calls == [("out", {"full": full, "n_jobs": 2, "random_state": 3, "engine": "auto"})]


@pytest.mark.slow
def test_forecast_prints_the_count_and_writes_the_map_and_a_fit_that_simulates(stmai, tmp_path):
    common = "forecast cases.csv --window city.geojson --period 2013-01-07 2014-01-05 --simulations 39"
    done = stmai(f"{common} --horizon 28 --save fit.json")
    assert done.status == 0 and "events from 2014-01-06 to 2014-02-02 (90% interval" in done.out
    cells = json.loads((tmp_path / "cases-forecast.geojson").read_text())["features"]
    assert f"about {sum(cell['properties']['expected'] for cell in cells):.0f} events" in done.out
    assert stmai("simulate fit.json --seed 1").out.startswith("x,y,t,longitude")
    assert "Leave out --steps" in stmai("simulate fit.json --steps 5").err
    model = "--trend 1 --term geyer 1 7 --engine python"
    data = json.loads(stmai(f"{common} {model} --horizon 91 --json --backtest -o map.tif").out)
    assert data["lower"] < 75 < data["upper"] and data["backtest"][-1]["end"] == 364
    assert (tmp_path / "map.tif").exists()
    for words, message in [
        ("--horizon 0", "above 0"),
        ("--horizon 7 -o map.png", "no known ending"),
        ("--horizon 300 --backtest", "no past forecast"),
        ("--horizon 7 --trend 'x + learnt'", "Put learnt first"),
        ("--horizon 7 --backtest --season --season-fit two-stage", "seen all the events"),
        ("--horizon 7 -o a.json --save a.json", "its own name"),
    ]:
        assert message in stmai(f"{common} {words}").err
