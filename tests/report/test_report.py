import re
from html.parser import HTMLParser

import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.report import analysis, figures, write_report
from stmai_bridge.report.stability import Stability
from tests.diagnostics.helpers import CUBE, clusters

QUICK = {"fit_options": {"engine": "python"}, "n_simulations": 0}
MARKUP = "<script>alert('{{ 7 * 7 }}')</script><b onmouseover=\"x\">&amp;"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)

    def values(self, attribute):
        return [attrs[attribute] for _, attrs in self.tags if attribute in attrs]


@pytest.fixture
def report(tmp_path, monkeypatch):
    """A report with no pictures, which take most of a small report's time."""
    monkeypatch.setattr(figures, "_draw", lambda plot: "data:,")

    def run(events, **options):
        result = write_report(events, tmp_path / "page.html", **QUICK | options)
        return result, Page(tmp_path / "page.html")

    return run


@pytest.fixture(scope="module")
def uniform():
    return st.PointPattern(CUBE.sample(150, 0), CUBE)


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
    steps = []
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
        progress=steps.append,
        **QUICK | {"n_simulations": 19},
    )
    return result, Page(folder / "page.html"), steps


def test_every_step_runs_and_the_page_tells_its_results(whole):
    result, page, steps = whole
    assert result.failures == {}
    assert steps[:2] == ["First look", "Choice of scales"]
    assert "Envelope test" in steps
    ((radius, half_height),), (theta,) = result.fit.scales_, result.fit.theta_
    assert f"At {radius:g} km and {half_height:g} days, events cluster." in page.text
    assert float(re.search(r"the rate is ([\d.]+) times", page.text)[1]) == pytest.approx(
        np.exp(theta), rel=0.05
    )
    assert f"{len(result.events)} from {len(result.events) + 1} rows" in page.text
    assert f"the model (p = {result.envelope.p_value:.2g}" in page.text
    assert "The model simulates stably." in page.text
    assert "Radii tried 0.15 km, 0.3 km, 0.6 km" in page.text
    assert "convex hull" in page.text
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


def test_independent_events_get_a_poisson_model(report, uniform):
    result, page = report(uniform, radii=[0.05, 0.1], durations=[0.1], n_simulations=19)
    assert result.fit.scales_ == ()
    assert "No scale of interaction described the events better" in page.text


def test_the_seed_on_the_page_makes_the_same_page(report, uniform):
    _, page = report(uniform, scales=[], n_simulations=19, random_state=None)
    seed = int(re.search(r"Seed (\d+)", page.text)[1])
    assert report(uniform, scales=[], n_simulations=19, random_state=seed)[1].text == page.text


def test_a_season_and_its_offset_get_their_pictures(report, uniform):
    season = st.trend.fit_season(uniform, period=1, step=0.05, n_harmonics=1)
    _, page = report(uniform, scales=[], offset=st.trend.DistanceTo([(2, 2)]) * season)
    assert "the seasonal curve that the model is given" in page.text
    assert "Residuals against the offset" in page.text


def test_an_unstable_model_is_called_so_and_still_tested(report):
    result, page = report(clusters(CUBE, 8, 6, 0.02, 0.02, 0), scales=[(0.03, 0.03)], n_simulations=19)
    assert re.search(r"This model (fails the .* and )?does not simulate stably", page.text)
    assert "Fine Match to the data" not in page.text
    assert len(result.envelope.simulations) == 19


@pytest.mark.parametrize(
    ("earlier", "late", "stable", "unstable"),
    [
        ((880, 1100), (950, 1040), True, False),
        ((350, 2100), (700, 1400), False, False),
        ((0, 2100), (0, 1050), False, True),  # the empty start is stuck
        ((900, 2100), (990, 2000), False, True),  # the dense start is stuck
        ((900, 2500), (1500, 1600), False, True),  # they meet, but far from the data
    ],
)
def test_chains_that_still_close_in_are_called_neither_stable_nor_unstable(earlier, late, stable, unstable):
    stability = Stability(None, 1000, *late, earlier)
    assert (stability.is_stable, stability.is_unstable) == (stable, unstable)


def test_events_placed_at_a_few_villages_are_called_out_under_the_headline(report, uniform):
    places = uniform.coords[np.arange(150) % 60, :2]
    events = st.PointPattern(np.column_stack([places, uniform.coords[:, 2]]), CUBE)
    result, _ = report(events, scales=[(0.03, 0.1)])
    assert "distorted by the many events that share a place" in result.findings[1]


def test_a_model_that_cannot_be_fitted_leaves_the_data_and_the_tests(report, uniform):
    result, page = report(uniform, scales=[(1e-6, 1e-6)], n_simulations=19)
    assert result.fit is None
    assert f"No model could be fitted. {' '.join(result.failures['Fit'].split())}" in page.text
    assert "Against shuffled times" in page.text
    assert "The fitted model" not in page.text


@pytest.mark.parametrize(
    "step", ["first_look", "residuals", "interaction_test", "try_chains", "envelope_test"]
)
def test_any_step_may_fail(report, uniform, monkeypatch, step):
    def fail(*arguments, **options):
        raise MemoryError("no room <here>")

    monkeypatch.setattr(analysis, "affordable_steps", lambda fit: 50)
    monkeypatch.setattr(analysis, "try_chains", lambda *arguments: None)
    monkeypatch.setattr(analysis, step, fail)
    result, page = report(uniform, scales=[(0.05, 0.1)], n_simulations=19)
    assert set(result.failures.values()) == {"MemoryError: no room <here>"}
    assert "MemoryError: no room <here>" in page.text
    assert "The fitted model" in page.text


def test_estimates_with_no_intervals_are_not_told_as_findings(report, uniform, monkeypatch):
    monkeypatch.setattr(st.AreaInteractionEstimator, "summary", lambda *arguments: 1 / 0)
    assert "have no intervals: do not rely on them" in report(uniform, scales=[(0.05, 0.1)])[1].text


def test_a_picture_may_fail(report, uniform, monkeypatch):
    monkeypatch.setattr(figures, "_draw", lambda plot: 1 / 0)
    assert "This picture could not be drawn. ZeroDivisionError" in report(uniform, scales=[])[1].text


@pytest.mark.parametrize("n", [0, 1, 3])
def test_next_to_no_events_get_a_page(report, n):
    _, page = report(st.PointPattern(CUBE.sample(n, 0), CUBE), n_simulations=19)
    assert f"{n} event" in page.text
    assert "events cluster" not in page.text


def test_a_missed_outbreak_and_repeated_events_are_pointed_out(report, uniform):
    burst = CUBE.sample(60, 1) * (1, 1, 0.05) + (0, 0, 0.5)
    with pytest.warns(st.DataWarning):
        events = st.PointPattern(np.concatenate([uniform.coords, burst, burst[:4]]), CUBE)
    _, page = report(events, scales=[])
    assert "The worst period, from t = 0.5 to 0.55" in page.text
    assert "4 of the events were recorded with the place and time of another" in page.text
    assert "Not run Match to the data Simulation was switched off." in page.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scales": [(1, -1)]}, "positive"),
        ({"scales": [], "radii": [1]}, "not both"),
        ({"radii": [-1]}, "radii"),
        ({"n_scales": [1.5]}, "n_scales"),
        ({"trend": "rain"}, "rain"),
        ({"n_simulations": 5}, "at least 19"),
        ({"fit_options": {"grids": 3}}, "grids"),
        ({"fit_options": {"method": "bayes"}}, "bayes"),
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
