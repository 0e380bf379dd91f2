"""Types in plots, in the report and on the command line."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import stmai_bridge as st
from stmai_bridge.cli import main
from stmai_bridge.interactions import Area
from stmai_bridge.plots.colours import DISTINCT
from stmai_bridge.report.contrast import contrast_text, contrast_types
from stmai_bridge.report.evidence import gather_evidence
from stmai_bridge.report.settings import Settings
from tests.event_types.helpers import BOTH_WAYS, SCALES, a_raises_b, by_permutation, joined, two_strains
from tests.fitting.helpers import CUBE
from tests.report.pages import Page

HOSTILE = ["=SUM(A1)", "<b>$x^$</b>"]


def legend_of(plot, subject):
    ax = plot(subject, ax=Figure().subplots())
    ax.figure.canvas.draw()
    return ax, [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_map_and_a_timeline_show_every_event_under_its_type():
    events = joined(**{"_A": CUBE.sample(30, 0), "$B^$": CUBE.sample(12, 1)})
    ax, names = legend_of(st.plots.event_map, events)
    assert names == [r"\$B^\$", " _A"]
    assert [len(each.get_offsets()) for each in ax.collections] == [12, 30]
    ax, same = legend_of(st.plots.timeline, events)
    assert same == names
    assert [(each.get_data().values - each.get_data().baseline).sum() for each in ax.patches] == [12, 30]


def test_the_rarest_types_share_grey_when_the_colours_run_out():
    events = joined(**{f"type {k}": CUBE.sample(20 - k, k) for k in range(len(DISTINCT) + 2)})
    ax, names = legend_of(st.plots.event_map, events)
    assert names == [*(f"type {k}" for k in range(len(DISTINCT))), "Other types"]
    assert len({tuple(each.get_facecolor()[0]) for each in ax.collections}) == len(names)


def test_ratios_have_a_curve_for_each_group_of_pairs():
    assert legend_of(st.plots.rate_ratio, by_permutation(two_strains()))[1] == [
        "Same type",
        "Different types",
    ]
    fit = st.SequentialEstimator(BOTH_WAYS, "1", engine="python").fit(a_raises_b())
    ax, names = legend_of(st.plots.influence, fit)
    assert names == ["A to B", "B to A", "Same type"]
    np.testing.assert_allclose([line.get_ydata()[0] for line in ax.lines[:3]], np.exp([*fit.theta_, 0]), 1e-4)


@pytest.mark.slow
def test_the_report_adds_a_sentence_and_a_figure(tmp_path):
    frame = two_strains().to_frame()
    frame.assign(type=frame["type"].cat.rename_categories(HOSTILE)).to_csv(tmp_path / "a.csv", index=False)
    command = f"report {tmp_path}/a.csv --type type --crs planar --scale 0.03 0.03 --simulations 0 --jobs 1"
    assert main([*command.split(), "--engine", "python", "--no-merge", "-o", str(tmp_path / "a.html")]) == 0
    page = Page(tmp_path / "a.html")
    assert page.text.count("Events cluster more with their own type than with other types (p < 0.001)") == 1
    assert sum(text.startswith("By type") for text in page.values("alt")) == 1
    assert HOSTILE[1] in page.text
    assert "failed" not in page.values("class")


def sentence_for(events, n_simulations=99, **sizes):
    options = {"n_simulations": n_simulations, "fit_options": {"engine": "python"}, "seed": 0}
    settings = Settings(**(sizes or {"scales": SCALES}), **options)
    evidence = gather_evidence(events, settings)
    return contrast_text(contrast_types(evidence, settings), evidence)


def test_labels_that_are_missing_by_place_and_period_make_no_difference_between_random_types():
    events = two_strains()
    is_missing = np.floor(5 * events.coords).sum(axis=1) % 2 == 0
    labels = np.where(is_missing, "unknown", np.random.default_rng(0).permutation(events.types))
    with pytest.warns(st.DataWarning, match="can create a difference"):
        kept = by_permutation(st.PointPattern(events, CUBE, types=labels))
    assert kept.summary().facts["types"]["p_value"] < 0.05
    text = sentence_for(st.PointPattern(events, CUBE, types=labels))
    assert text.startswith("The data show no clear difference between neighbours of the same type")
    assert f"leaving out {is_missing.sum()} with no type): one more event" in text


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The sums over pairs")  # the model is a poor fit to clusters of three
def test_strains_that_hardly_ever_meet_are_compared_by_counting_their_pairs():
    rng = np.random.default_rng(0)
    parents = {label: 0.1 + 0.8 * CUBE.sample(25, rng) for label in "AB"}
    events = joined(
        **{label: each.repeat(3, axis=0) + rng.normal(0, 0.01, (75, 3)) for label, each in parents.items()}
    )
    text = sentence_for(events, scales=[(0.02, 0.02)])
    assert text.startswith("Events cluster more with their own type")
    assert "the number of pairs of different types within 0.04 units" in text
    with pytest.raises(st.FitError, match="No two events of different types are near"):
        sentence_for(events, n_simulations=0, scales=[(0.005, 0.005)])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stmai_bridge.StmaiWarning")  # of the narrow scale
@pytest.mark.parametrize(("narrow", "has_pairs"), [(0.01, True), (0.005, False)])
def test_a_scale_with_few_mixed_pairs_does_not_displace_one_with_many(narrow, has_pairs):
    rng = np.random.default_rng(0)
    parents = 0.15 + 0.7 * CUBE.sample(60, rng)
    places = (parents.repeat(5, axis=0) + rng.normal(0, 0.03, (300, 3))).clip(0, 1)
    events = joined(A=places[:150], B=places[150:])
    gaps = places[:150, None] - places[150:]
    n_mixed = (np.maximum(np.hypot(gaps[..., 0], gaps[..., 1]), abs(gaps[..., 2])) < 2 * narrow).sum()
    assert n_mixed < 10 and bool(n_mixed) == has_pairs
    text = sentence_for(events, scales=[(narrow, narrow), (0.05, 0.05)])
    assert text.startswith("Events cluster more with their own type than with other types (p < 0.001): one")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stmai_bridge.StmaiWarning")  # of the rare type
def test_few_mixed_pairs_are_no_difference_if_a_type_is_only_rare():
    events = two_strains()
    labels = np.random.default_rng(0).permutation(np.arange(len(events)) < 3)
    text = sentence_for(st.PointPattern(events, CUBE, types=labels))
    assert text.startswith("The data show no clear difference")
    assert "the number of pairs of different types" in text


def test_the_sentence_where_events_follow_those_of_the_other_type():
    assert sentence_for(a_raises_b()).startswith("Events interact differently with their own type")


@pytest.mark.slow
def test_no_ratio_is_quoted_at_a_scale_that_the_search_did_not_stand_by():
    text = sentence_for(
        joined(A=CUBE.sample(100, 0), B=CUBE.sample(100, 1)), radii=[0.05, 0.1], durations=[0.1]
    )
    assert re.fullmatch(r"[^:]* types \(p = [\d.]+\)\.", text)


@pytest.mark.parametrize(
    ("other", "reason"),
    [("B", "chance can explain that"), ("unknown", "only one known type")],
)
def test_types_that_cannot_be_compared(other, reason):
    west = two_strains().coords * (0.4, 1, 1)
    with pytest.raises(st.FitError, match=reason):
        sentence_for(joined(**{"A": west[:150], other: 1 - west[150:]}))


@pytest.mark.slow
def test_the_commands_fit_forecast_and_simulate_by_type(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = a_raises_b().to_frame()
    frame.assign(type=frame["type"].cat.rename_categories(HOSTILE)).to_csv("a.csv", index=False)

    def run(command, *more):
        assert main([*command.split(), *more]) == 0
        return capsys.readouterr().out

    reading = "a.csv --type type --crs planar --engine python --json"
    fit = json.loads(
        run(f"fit {reading} --method permutation --scale .03 .03 --term area .03 .03 among same")
    )
    assert [term.get("among") for term in fit["terms"]] == [None, "same"]
    options = "--horizon 0.05 --simulations 19 --trend type*x --save f.json --term area .03 .03 among"
    forecast = json.loads(run(f"forecast {reading} {options}", *HOSTILE))
    assert sum(row["expected"] for row in forecast["types"]) == pytest.approx(forecast["expected"])
    (ratio,) = forecast["rate_ratios"]
    assert [ratio["source"], ratio["target"]] == HOSTILE and ratio["lower"] > 1
    assert st.load("f.json").interaction_ == Area(SCALES, among=HOSTILE)
    simulated = pd.read_csv(io.StringIO(run("simulate f.json --seed 1")))
    assert set(simulated["type"]) == {"'=SUM(A1)", HOSTILE[1]}
