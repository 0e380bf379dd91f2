import re

import numpy as np
import pandas as pd
import pytest

import stmai_bridge as st
from stmai_bridge.report import figures, steps, write_report
from tests.diagnostics.helpers import CUBE, clusters
from tests.report.pages import QUICK, Page

pytestmark = pytest.mark.slow

MARKUP = "<script>alert('{{ 7 * 7 }}')</script><b onmouseover=\"x\">&amp;"


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A file with markup in its names, read and analysed with every step."""
    folder, rng = tmp_path_factory.mktemp("report"), np.random.default_rng(0)
    x, y, t = st.AreaInteractionProcess(CUBE, [(0.05, 0.08)], 500, [1.5]).simulate(random_state=rng).coords.T
    moments = np.datetime64("2021-01-04") + (t * 200 * 86_400).astype("timedelta64[s]")
    rows = [f"{-3 + a / 10},{54 + b / 17},{moment}" for a, b, moment in zip(x, y, moments, strict=True)]
    (folder / "a&b.csv").write_text("\n".join(["lon,lat,<i>onset</i>", ",,2021-02-01T00:00:00", *rows]))
    with pytest.warns(st.DataWarning) as caught:
        events = st.read_events(folder / "a&b.csv", t="<i>onset</i>", verbose=False)
    told = []
    result = write_report(
        events,
        folder / "page.html",
        trend="`<u>$east^$`",
        covariates={"<u>$east^$": lambda x, y, t: x - 503},
        radii=[0.15, 0.3, 0.6],
        durations=[8, 16],
        n_scales=1,
        title=MARKUP,
        notes=[MARKUP],
        reading_warnings=[MARKUP, *(str(each.message) for each in caught)],
        command=MARKUP,
        progress=told.append,
        **QUICK | {"n_simulations": 19},
    )
    return result, Page(folder / "page.html"), told


def test_every_step_runs_and_the_page_tells_its_results(whole):
    result, page, told = whole
    assert result.failures == {}
    assert told[0] == "Test of interaction" and "Envelope test" in told
    assert result.model is result.fit is result.search.best_
    assert f"{len(result.events)} from {len(result.events) + 1} rows" in page.text
    assert f"the model (p = {result.envelope.p_value:.2g}" in page.text
    assert not any(finding.startswith("Resemblance") for finding in result.findings)
    assert (
        f"simulations have about {result.resemblance.count_ratio * len(result.events):.0f} events"
        in page.text
    )
    assert "By the permutation method With the background that you gave" in page.text
    assert "Radii tried 150 m, 300 m, 600 m" in page.text
    assert "convex hull" in page.text
    assert len(result.backtest) == 5 and "does not use the background that you gave" in page.text
    assert all(finding.split(": ")[-1] in page.text for finding in result.findings)


def test_the_page_is_self_contained(whole):
    _, page, _ = whole
    assert len(page.values("src")) == len(page.values("alt")) >= 17
    assert all(source.startswith("data:image/png;base64,iVBOR") for source in page.values("src"))
    assert {link.removeprefix("#") for link in page.values("href")} <= set(page.values("id"))
    assert "url(" not in page.text


def test_text_stays_text(whole):
    _, page, _ = whole
    assert not {"script", "i", "u"} & {tag for tag, _ in page.tags}
    assert not page.values("onmouseover")
    assert page.text.count(MARKUP) == 5
    assert "t = <i>onset</i>" in page.text
    assert "Residuals against <u>$east^$" in page.text


def test_with_no_background_the_maps_are_sequential_and_the_released_fit_is_still_there(report, uniform):
    sizes = {"radii": [0.05, 0.1], "durations": [0.1]}
    result, page = report(uniform, **sizes)
    assert isinstance(result.model, st.SequentialEstimator) and "it is the sequential model" in page.text
    assert "Rescaled times The gaps between events" in page.text
    assert "theta_1" not in page.text and "What to expect next" not in page.text
    released = st.select_scales(uniform, **sizes, engine="python")
    assert result.search.table_.equals(released.table_)
    assert (result.fit.scales_, result.fit.intercept_) == ((), released.best_.intercept_)


@pytest.mark.parametrize(
    ("last_period", "kernel_score", "loses"), [(30, 0, False), (10, 0, True), (30, 2, True)]
)
def test_the_page_says_what_to_expect_and_whether_plain_rules_did_better(
    report, uniform, monkeypatch, last_period, kernel_score, loses
):
    row = {"start": 0, "end": 1, "observed": 10, "expected": 12, "lower": 5, "upper": 20, "map_score": 1}
    table = pd.DataFrame([row | {"last_period": last_period, "kernel_score": kernel_score}])
    monkeypatch.setattr(steps, "backtest", lambda *arguments, **options: table)
    result, page = report(uniform, scales=[], n_simulations=19, horizon=0.2)
    total = result.forecast.counts().iloc[0]
    assert total["lower"] < 30 < total["upper"]
    assert f"Expect about {total['expected']:.0f} events from t = 1 to 1.2 (90% interval" in page.text
    assert ("has not beaten both plain rules" in page.text) == loses
    assert any(finding.startswith("Past forecasts") for finding in result.findings) == loses


def test_the_seed_on_the_page_makes_the_same_page_on_two_cores(report, uniform):
    options = {"scales": [], "trend": "x", "n_simulations": 19, "horizon": 0.24}
    _, page = report(uniform, random_state=None, **options)
    seed = int(re.search(r"Seed (\d+)", page.text)[1])
    assert report(uniform, random_state=seed, n_jobs=2, **options)[1].text == page.text


def test_a_season_and_its_offset_get_their_pictures(report, uniform):
    season = st.trend.fit_season(uniform, period=1, step=0.05, n_harmonics=1)
    _, page = report(uniform, scales=[], offset=st.trend.DistanceTo([(2, 2)]) * season)
    assert "the seasonal curve that the model is given" in page.text
    assert "Residuals against the offset" in page.text


def test_a_model_unlike_its_data_is_called_so_and_still_tested(report):
    events = clusters(CUBE, 8, 6, 0.02, 0.02, 0)
    result, page = report(events, scales=[(0.03, 0.03)], trend="x", n_simulations=19, horizon=0.24)
    assert not result.resemblance.resembles
    assert "Caution Resemblance to the data The model behind the maps" in page.text
    assert len(result.envelope.simulations) == 19


def test_a_model_that_cannot_be_fitted_leaves_the_data_and_the_tests(report, uniform):
    result, page = report(uniform, scales=[(1e-6, 1e-6)], n_simulations=19, horizon=0.24)
    assert result.fit is None
    assert f"No model could be fitted. {' '.join(result.failures['Fit'].split())}" in page.text
    assert "Against shuffled times" in page.text
    assert "The model and its maps" not in page.text


@pytest.mark.parametrize(
    "step",
    [
        "first_look",
        "gather_evidence",
        "residuals",
        "interaction_test",
        "resemblance",
        "envelope_test",
        "backtest",
    ],
)
def test_any_step_may_fail(report, uniform, monkeypatch, step):
    poisson = st.SequentialEstimator(st.interactions.Area([]), "1", engine="python")

    def fail(*arguments, **options):
        raise MemoryError("no room <here>")

    monkeypatch.setattr(steps, "affordable_steps", lambda fit: 50)
    monkeypatch.setattr(steps, "resemblance", lambda *arguments, **options: None)
    monkeypatch.setattr(steps, "backtest", lambda *arguments, **options: None)
    monkeypatch.setattr(steps, "SequentialEstimator", lambda *arguments, **options: poisson)
    monkeypatch.setattr(steps, step, fail)
    result, page = report(uniform, scales=[(0.05, 0.1)], trend="x", n_simulations=19)
    assert set(result.failures.values()) == {"MemoryError: no room <here>"}
    assert "MemoryError: no room <here>" in page.text
    assert "The model and its maps" in page.text


def test_a_learnt_background_that_fails_gives_way_to_a_constant_one_with_a_caution(
    report, uniform, monkeypatch
):
    monkeypatch.setattr("stmai_bridge.fitting.sequential.fit.FEWEST_TO_LEARN", 1_000)
    result, _ = report(uniform, scales=[(0.05, 0.1)])
    assert result.model is result.fit
    assert any("has a constant one" in finding for finding in result.findings)


def test_estimates_with_no_intervals_are_not_told_as_findings(report, uniform, monkeypatch):
    monkeypatch.setattr(st.GibbsEstimator, "summary", lambda *arguments: 1 / 0)
    result, page = report(uniform, scales=[(0.05, 0.1)], trend="x")
    assert "have no intervals: do not rely on them" in page.text
    assert not any("background that you gave" in sentence for sentence in result.answer)


def test_a_picture_may_fail(report, uniform, monkeypatch):
    monkeypatch.setattr(figures, "_draw", lambda plot: 1 / 0)
    assert (
        "This picture could not be drawn. ZeroDivisionError" in report(uniform, scales=[], trend="x")[1].text
    )


@pytest.mark.parametrize("n", [0, 1, 3])
def test_next_to_no_events_get_a_page(report, n):
    _, page = report(st.PointPattern(CUBE.sample(n, 0), CUBE), n_simulations=19)
    assert f"{n} event" in page.text
    assert "Events cluster" not in page.text
    assert "Fit of the forecaster: this step failed" in page.text


def test_a_missed_outbreak_and_repeated_events_are_pointed_out(report, uniform):
    burst = CUBE.sample(60, 1) * (1, 1, 0.05) + (0, 0, 0.5)
    with pytest.warns(st.DataWarning):
        events = st.PointPattern(np.concatenate([uniform.coords, burst, burst[:4]]), CUBE)
    _, page = report(events, scales=[], trend="x")
    assert "The worst period, from t = 0.5 to 0.55" in page.text
    assert "The 214 records were merged into 210 incidents" in page.text
    assert "Not run Resemblance to the data Simulation was switched off." in page.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scales": [(1, -1)]}, "positive"),
        ({"scales": [], "radii": [1]}, "not both"),
        ({"radii": [-1]}, "radii"),
        ({"n_scales": [1.5]}, "n_scales"),
        ({"n_scales": []}, "n_scales"),
        ({"trend": "rain"}, "rain"),
        ({"n_simulations": 5}, "at least 19"),
        ({"fit_options": {"grids": 3}}, "grids"),
        ({"fit_options": {"method": "bayes"}}, "bayes"),
        ({"fit_options": {"method": "permutation"}}, "always comes from the permutation"),
        ({"fit_options": {"swap_within": (-1, 1)}}, "swap_within"),
        ({"horizon": -1}, "horizon"),
        ({"horizon": 1, "n_simulations": 0}, "needs simulations"),
        ({"random_state": -1}, "random_state"),
    ],
)
def test_bad_options_are_refused_before_any_work(tmp_path, uniform, options, message):
    path = tmp_path / "page.html"
    path.write_text("old")
    with pytest.raises(ValueError, match=message):
        write_report(uniform, path, progress=pytest.fail, **options)
    assert path.read_text() == "old"


def test_a_bad_path_is_refused_before_any_work(tmp_path, uniform):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        write_report(uniform, tmp_path / "absent" / "page.html", progress=pytest.fail)
    with pytest.raises(IsADirectoryError):
        write_report(uniform, tmp_path, progress=pytest.fail)
