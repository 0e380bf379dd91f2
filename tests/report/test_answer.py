"""The sentences that lead the page, and the order of its cautions."""

import re

import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.io import UnusedCounts
from stmai_bridge.report.analysis import Analysis
from stmai_bridge.report.answer import answer
from stmai_bridge.report.evidence import Evidence, zone_to_watch
from stmai_bridge.report.settings import Settings
from stmai_bridge.report.steps import find_evidence
from stmai_bridge.report.verdicts import verdicts
from tests.diagnostics.helpers import CUBE, clusters

pytestmark = pytest.mark.slow
SIZES = {"radii": [0.02, 0.05], "durations": [0.03, 0.08], "n_scales": 1}


def answered(events, **options):
    analysis = Analysis(events, Settings(seed=0, fit_options={"engine": "python"}, **options))
    find_evidence(analysis)
    return analysis, answer(analysis)


def numbers(sentence):
    return [float(text) for text in re.findall(r"\d+(?:\.\d+)?", sentence)]


@pytest.fixture(scope="module")
def clustered():
    return clusters(CUBE, 60, 3, 0.03, 0.04, 0)


def test_the_answer_to_clustering_gives_the_rate_ratio_and_a_share_that_can_be_counted(clustered):
    analysis, sentences = answered(clustered, **SIZES)
    assert len(sentences) == 4 and sentences[0].startswith("Events cluster in space and time")
    *figures, _, _ = numbers(sentences[1].replace("95%", ""))
    r, t = analysis.permutation_fit.scales_[0]
    expected = st.diagnostics.rate_ratio(analysis.permutation_fit, r, t, within=True).iloc[0, 2:]
    assert figures == pytest.approx(expected.tolist(), rel=0.05)
    r, t, share, chance = numbers(sentences[2])
    gaps = clustered.coords[:, None] - clustered.coords
    follows = (np.hypot(gaps[..., 0], gaps[..., 1]) <= r) & (gaps[..., 2] > 0) & (gaps[..., 2] <= t)
    assert share == round(100 * follows.any(axis=1).mean()) > 2 * chance


@pytest.mark.parametrize("options", [{"swap_within": (None, 0.05)}, {"trend": "x:t"}])
def test_what_is_expected_by_chance_keeps_the_drift_that_the_answer_allows_for(options):
    """Independent events in a strip that moves east. Plain shuffles would spread them over the whole map."""
    rng, n = np.random.default_rng(0), 600
    t = rng.random((101, n))
    patterns = np.stack([rng.normal(t, 0.1), rng.random(t.shape), t], axis=-1)
    window = st.Window.box((-1, 2), (0, 1), (0, 1))

    def share(coords):
        dx, dy, dt = (axis[:, None] - axis for axis in coords.T)
        return ((np.hypot(dx, dy) <= 0.06) & (dt > 0) & (dt <= 0.03)).any(axis=1).mean()

    fit = st.AreaInteractionEstimator([(0.06, 0.03)], method="permutation", engine="python", **options)
    evidence = Evidence(fit.fit(st.PointPattern(patterns[0], window)), None, None, 1.0, [])
    shares = [share(coords) for coords in patterns[1:]]
    plain = share(np.column_stack([patterns[0, :, :2], rng.permutation(t[0])]))
    assert zone_to_watch(evidence, 1, rng).shuffled == pytest.approx(np.mean(shares), abs=3 * np.std(shares))
    assert plain < np.mean(shares) - 6 * np.std(shares)


def test_busy_places_alone_are_not_called_clustering_though_a_constant_background_says_so(clustered):
    times = np.random.default_rng(0).permutation(clustered.coords[:, 2])
    towns = clusters(CUBE, 6, 30, 0.05, 0.04, 1).coords[: len(times), :2]
    events = st.PointPattern(np.column_stack([towns, times[: len(towns)]]), CUBE)
    analysis, sentences = answered(events, **SIZES)
    assert analysis.fit.theta_.sum() > 1
    assert (
        analysis.p_value == st.select_scales(events, **SIZES, method="permutation", engine="python").p_value_
    )
    assert sentences[0].startswith("The data show no clear interaction")


def test_inhibition_at_given_scales_is_told_as_keeping_apart():
    process = st.AreaInteractionProcess(CUBE, [(0.07, 0.1)], 8, [-5])
    _, sentences = answered(process.simulate(random_state=0), scales=[(0.07, 0.1)])
    assert sentences[0].startswith("Events keep apart") and "expect fewer" in sentences[2]


def test_no_action_is_advised_where_events_follow_each_other_as_often_as_by_chance(clustered):
    analysis, sentences = answered(clustered, scales=[(0.03, 0.04)])
    assert "look for others" in sentences[2]
    analysis.zone = analysis.zone._replace(observed=0.98, shuffled=0.97)
    assert "little reason" in answer(analysis)[2]


def test_double_entries_make_no_claim(report, uniform):
    with pytest.warns(st.DataWarning):
        events = st.PointPattern(np.concatenate([uniform.coords, uniform.coords[:30]]), CUBE)
    result, _ = report(events, **SIZES, trend="x")
    assert "no clear interaction" in result.answer[0]
    assert result.answer[4].startswith("The 180 records were merged into 150 incidents")


def test_the_size_in_the_answer_leaves_out_second_reports_with_slightly_other_coordinates(report, clustered):
    again = np.add(clustered.coords[:30], (1e-5, 0, 0))
    result, _ = report(st.PointPattern(np.concatenate([clustered.coords, again]), CUBE), **SIZES, trend="x")
    assert result.permutation_fit.events_.coords.tolist() == clustered.coords.tolist()


def test_cautions_about_the_answer_come_before_those_about_the_maps(report):
    places = clusters(CUBE, 6, 30, 0.05, 0.01, 1).coords[:100, :2]
    places = np.concatenate([places, places[:50]])
    events = st.PointPattern(np.column_stack([places, np.random.default_rng(0).random(150)]), CUBE)
    warning = UnusedCounts("The column {name} looks like a count.", name="cases")
    result, page = report(events, scales=[(0.03, 0.05)], trend="x", reading_warnings=["Slight.", warning])
    topics = [finding.split(":")[0] for finding in result.findings[len(result.answer) :]]
    assert topics[:2] == ["Reading the file", "The two estimates"] and topics[-1] == "Shared places"
    assert "Use method" not in page.text
    assert "no clear interaction" in result.answer[0] and "only if that background" in result.answer[3]
    assert "most important first Reading the file. The column cases looks like a count." in page.text


def test_a_scale_at_an_end_of_the_search_is_pointed_out(clustered):
    analysis, _ = answered(clustered, **SIZES | {"radii": [0.005, 0.01, 0.02]})
    texts = {topic: text for topic, _, text in verdicts(analysis, [])}
    assert "may reach further than stated" in texts["Range of the search"]
    assert "Larger radii would" in texts["Range of the search"]
    assert "with the largest radius: a wider one" in analysis.evidence.search.summary()
