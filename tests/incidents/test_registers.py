"""What the report and the search say of registers. The files and the tables are synthetic."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stmai_bridge as st
from benchmarks import registers
from stmai_bridge.cli import main
from stmai_bridge.fitting.permutation.shuffles import shuffler
from stmai_bridge.geometry.pattern import pattern_of
from stmai_bridge.incidents.schedules import schedule_of
from stmai_bridge.report import figures
from stmai_bridge.selection.defaults import default_sizes, plan_search
from stmai_bridge.selection.significance import shuffle_test
from stmai_bridge.trend.formula.trend import Trend
from tests.report.pages import QUICK, Page

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::stmai_bridge.StmaiWarning")]
DATA = Path(__file__).with_name("data")


@pytest.fixture(autouse=True)
def plain_pages(monkeypatch, tmp_path):
    monkeypatch.setattr(figures, "_draw", lambda plot: "data:,")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def stmai(capsys):
    def run(command, file, options="", status=0):
        more = "--simulations 0 --jobs 1 -o page.html" if command == "report" else ""
        assert main([command, str(DATA / file), *f"{options} {more} --engine python".split()]) == status
        return " ".join(capsys.readouterr()[status != 0].split())

    return run


def test_victims_of_one_incident_are_not_clustering_and_the_key_is_named(stmai):
    said = stmai("report", "several_victims.csv")
    assert said.startswith("The data show no clear interaction")
    page = Page(Path("page.html")).text
    for text in said, page:
        assert (
            "40 records were merged into 26 incidents, by joining those that have the same reported" in text
        )
        assert "cannot speak of interaction at sizes within those limits" in text
        assert "'INCIDENT_KEY' looks like the key" in text and "--merge-key INCIDENT_KEY" in text
    assert "26 incidents in" in page


def test_the_flags_set_the_rules_or_turn_them_off(stmai):
    by_key = "--scale 1 10 --merge-key INCIDENT_KEY --merge-same-time off --merge-same-place off"
    said = stmai("report", "several_victims.csv", by_key)
    assert "26 incidents, by joining those that share a key." in said and "looks like" not in said
    said = stmai("report", "several_victims.csv", "--no-merge --radii 1 --durations 10")
    assert said.startswith("Events") and "14 of the events repeat" in said
    found = json.loads(
        stmai("select", "several_victims.csv", "--method permutation --merge-same-time 0 --json")
    )
    assert found["n_events"] == 26 and found["p_value"] > 0.05
    assert "contradicts" in stmai("report", "several_victims.csv", "--no-merge --merge-same-time 0", status=1)
    assert "a distance and a lag" in stmai("select", "several_victims.csv", "--merge-same-place 1", status=1)


def test_a_table_of_places_by_periods_is_named_and_not_tested(stmai):
    said = stmai("report", "keep_apart.csv")
    assert said.startswith(
        "These data cannot show whether events interact, because they are a table of places"
    )
    assert "keep apart" not in said + Page(Path("page.html")).text


def test_a_satellites_passes_are_named_and_no_lag_below_their_spacing_is_tried(stmai):
    said = stmai("select", "satellite_overpass.csv", "--method permutation")
    assert "a few shared moments of observation" in said and "No shorter half-height was tried" in said
    search = st.select_scales(st.read_events(DATA / "satellite_overpass.csv"), method="permutation")
    assert min(search.durations_) > 0.9 and search.best_.scales_ == ()


def test_batches_get_no_answer_unless_the_user_asks_for_longer_lags():
    records = registers.register("batches", 0)
    analysis = st.write_report(records, "page.html", **QUICK)
    assert analysis.p_value is None and analysis.model is None and "report in batches" in analysis.answer[1]
    interval = analysis.schedule.interval
    assert f"durations=[{interval}]" in analysis.answer[3]
    asked = st.write_report(records, "page.html", radii=[2], durations=[interval], **QUICK)
    assert asked.p_value and asked.findings[len(asked.answer)].startswith("Schedule of reporting")


@pytest.mark.parametrize("kind", ["batches", "no fault", "pixels", "centres", "interaction, victims"])
def test_batches_are_recognised_and_other_registers_are_not(kind):
    """At a true rate of 2%, three or more mistakes in twelve have a chance of about one in a thousand."""
    flagged = [schedule_of(registers.register(kind, seed)) is not None for seed in range(12)]
    assert flagged.count(kind != "batches") < 3


def test_every_part_of_the_report_has_the_incidents():
    records = registers.register("interaction, victims", 0)
    analysis = st.write_report(records, "page.html", radii=[0.5], durations=[5], n_scales=1, **QUICK)
    merged = st.merge_records(records)
    assert analysis.answer[0].startswith("Events cluster") and len(merged) < len(records)
    for events in analysis.events, analysis.permutation_fit.events_, analysis.model.events_:
        assert np.array_equal(events.coords, merged.coords)
    assert analysis.p_value == st.select_scales(merged, [0.5], [5], 1, method="permutation").p_value_


def test_the_report_takes_rules_and_refuses_bad_ones():
    records, given = registers.register("victims", 0), {"scales": [(1, 5)], **QUICK}
    assert (
        st.write_report(records, "page.html", merge={"same_time": 2}, **given).events.merging.same_time == 2
    )
    assert st.write_report(records, "page.html", merge=False, **given).events is records
    for merge in "yes", {"distance": 1}, {"same_time": -1}:
        with pytest.raises(ValueError, match=r"merge=|same_time="):
            st.write_report(records, "other.html", merge=merge, **given)
    with pytest.raises(ValueError, match="cannot undo"):
        st.write_report(st.merge_records(records), "other.html", merge=False, **given)
    assert not Path("other.html").exists()


def rejects(events, seed):
    """The search's test alone, which is all that a claim rests on."""
    plan, rng = plan_search(events, None, None, "permutation", seed), np.random.default_rng(seed)
    chain = shuffler(events, Trend(), events.window, None, rng)
    return shuffle_test(chain, plan.radii, plan.durations, 19, rng) <= 0.05


@pytest.mark.parametrize("kind", ["victims", "entered again", "pixels"])
def test_records_that_look_clustered_are_not_called_so(kind):
    """At a true rate of 5%, five or more false claims in twenty have a chance of 1 in 400."""
    tables = [registers.register(kind, seed) for seed in range(20)]
    assert sum(rejects(st.merge_records(each), seed) for seed, each in enumerate(tables)) < 5
    assert sum(rejects(each, seed) for seed, each in enumerate(tables[:8])) >= 5


def test_merging_a_count_is_told_and_repeats_that_stay_are_never_called_fine():
    x, y, t = registers.register("no fault", 0).coords[:60].T
    counted = st.read_events(pd.DataFrame({"x": x, "y": y, "t": t, "n": 2}), count="n", verbose=False)
    said = st.write_report(counted, "page.html", scales=[], **QUICK).answer
    assert "120 records were merged into 60" in said[-2] and "one row counts" in said[-1]
    for merge in False, {"same_time": False, "same_place": False}:
        analysis = st.write_report(counted, "page.html", scales=[], merge=merge, **QUICK)
        assert len(analysis.events) == 120
        assert "60 of the events repeat the place and the time" in analysis.findings[len(analysis.answer)]


def test_repeats_that_were_deleted_by_hand_are_not_taken_for_inhibition():
    records = registers.register("centres", 0)
    single = pattern_of(np.unique(records.coords, axis=0), records.window)
    assert st.merge_records(single).merging.same_time == 0
    analysis = st.write_report(single, "page.html", scales=[(0.5, 7)], **QUICK)
    assert "since no two have the same reported time and are at the same place" in analysis.answer[-1]


def at_fixed_places(times_of):
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 50, (38, 2))
    xyt = np.array([(*place, t) for place in places for t in times_of(rng) if t < 364])
    return pattern_of(xyt, st.Window.box((0, 50), (0, 50), (0, 364)))


@pytest.mark.parametrize(
    ("times_of", "verb"),
    [
        (lambda rng: np.cumsum(15 + rng.exponential(20, 30)) - 15, "keep apart"),
        (lambda rng: np.add.outer(rng.uniform(0, 364, 5), rng.uniform(0, 50, 3)).ravel(), "cluster"),
    ],
)
def test_an_effect_at_the_very_same_place_is_told_as_that(times_of, verb):
    events = at_fixed_places(times_of)
    analysis = st.write_report(events, "page.html", durations=[10, 30], n_scales=1, **QUICK)
    assert analysis.answer[0].startswith(f"Events at the very same place {verb} in time")
    effect, lag = analysis.evidence.at_one_place.values, analysis.permutation_fit.scales_[0].half_height
    x, _, t = events.coords.T
    assert effect["observed"] == (((x[:, None] == x) & (abs(t[:, None] - t) <= lag)).sum() - len(x)) / 2
    places = np.unique(events.coords[:, :2], axis=0)
    nearest = np.sort(np.linalg.norm(places[:, None] - places, axis=2), axis=1)[:, 1]
    assert min(analysis.evidence.search.radii_) > np.quantile(nearest, 0.25)


def test_aftershocks_with_rounded_places_get_a_radius_above_the_spacing():
    rng = np.random.default_rng(0)
    shocks = np.repeat(rng.uniform(5, 95, (30, 3)), 12, axis=0)
    xyt = shocks + np.column_stack([rng.normal(0, 1.5, (360, 2)), 10 ** rng.uniform(-5, 0.5, 360)])
    # Rounded on a lattice that is turned, as after a projection, so that no step shows in x or y.
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    xyt[:, :2] = (xyt[:, :2] @ turn / 2.17).round() * 2.17 @ turn.T
    events = pattern_of(xyt, st.Window.box((-10, 110), (-10, 110), (0, 100)))
    search = st.select_scales(events, None, [0.1], 1, method="permutation", engine="python")
    assert min(search.radii_) >= 2.1 and search.best_.theta_[0] > 0
    assert "very same place" not in search.summary()


def test_the_search_widens_when_its_largest_size_wins():
    """Brief outbreaks that are four times as wide as the largest default radius."""
    rng, cube = np.random.default_rng(0), st.Window.box((0, 1), (0, 1), (0, 1))
    xyt = np.repeat(cube.sample(60, rng), 5, axis=0) + rng.uniform(-1, 1, (300, 3)) * (0.25, 0.25, 0.001)
    events = pattern_of(xyt[cube.contains(xyt)], cube)
    radii, options = default_sizes(events)[0], {"method": "permutation", "engine": "python"}
    given = st.select_scales(events, radii, [0.002], 1, **options)
    found = st.select_scales(events, None, [0.002], 1, **options)
    assert given.best_.scales_[0].radius == radii[-1] == given.radii_[-1] < found.best_.scales_[0].radius
    assert found.p_value_ == given.p_value_ and "larger ones were added" in found.summary()
    np.testing.assert_allclose(found.profile_.loc[radii], given.profile_, rtol=1e-6)
    assert st.select_scales(events, None, [0.002], 1, border=True, **options).radii_ == radii


def test_batches_that_are_not_recognised_are_still_not_called_inhibition(monkeypatch):
    monkeypatch.setattr("stmai_bridge.incidents.merge.schedule_of", lambda events: None)
    analysis = st.write_report(registers.register("batches", 0), "page.html", scales=[(2, 7)], **QUICK)
    assert analysis.p_value <= 0.05 and analysis.permutation_fit.theta_[0] < 0
    assert analysis.answer[0].endswith("because places may be reporting in batches.")
