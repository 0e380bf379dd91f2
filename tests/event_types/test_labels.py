"""The rules on labels, and that a pattern keeps each event's type wherever it goes."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as some

import stmai_bridge as st
from stmai_bridge.geometry.clock import before
from stmai_bridge.geometry.pattern import as_reported, in_frame, subset
from stmai_bridge.selection.defaults import plan_search
from tests.fitting.helpers import CUBE

CASES = pd.DataFrame({"x": np.arange(6.0), "y": [0, 5, 1, 4, 2, 3], "t": np.arange(6) + 0.5})
BOX = st.Window.box((0, 5), (0, 5), (0, 6))


def typed(labels):
    return st.PointPattern(CUBE.sample(len(labels), 0), CUBE, types=labels)


def read(labels, **options):
    return st.read_events(CASES.assign(strain=labels, **options), window=BOX, type="strain", verbose=False)


@pytest.mark.parametrize(
    ("labels", "categories"),
    [
        (["b", "A", "b"], ["A", "b"]),
        ([10, 2.0, 2], ["2", "10"]),
        (pd.Categorical(["z", "a", "z"], ["z", "unused", "a"]), ["z", "a"]),
        (["1.0", "1", "1.10", "1.1"], ["1", "1.1", "1.10"]),
        (["none", "-", "+"], ["+", "-", "none"]),
    ],
)
def test_the_order_of_types(labels, categories):
    assert list(typed(labels).types.categories) == categories


def test_a_pattern_has_types_only_if_it_is_given_them():
    events = typed(["A", "B"])
    assert events.to_frame()["type"].tolist() == ["A", "B"]
    assert list(st.PointPattern(events, CUBE).types) == ["A", "B"]
    assert st.PointPattern(events.to_frame(), CUBE).types is None
    assert st.read_events(CASES.assign(type="A"), window=BOX, verbose=False).types is None


def test_labels_that_differ_in_case_or_spaces_take_the_commonest_spelling():
    labels = ["h5n1", "H5N1", "H5 N1", "H5N1 ", "É", "É"]
    events = read(labels)
    assert list(events.types) == ["H5N1"] * 4 + ["É"] * 2
    assert "'H5 N1' is read as 'H5N1', 'h5n1' is read as 'H5N1'" in str(events.reading)
    with pytest.warns(st.DataWarning, match="differ only in case or spaces"):
        assert list(typed(labels).types) == list(events.types)


def test_events_with_no_label_are_kept_as_unknown():
    with pytest.warns(st.DataWarning, match=r"3 of the events have no type: rows 1, 3, 4 \("):
        events = read(["z", None, "z", " ", "N/A", "A"])
    assert list(events.types) == ["z", "unknown", "z", "unknown", "unknown", "A"]
    assert list(events.types.categories) == ["A", "z", "unknown"]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (range(300), "300 different types.*limit is 20.*group the labels"),
        ([None, ""], "Every label of the types is missing"),
        ([["A", "B"], ["A", "B"]], r"shape \(2, 2\).*one label for each of 2"),
    ],
)
def test_labels_that_cannot_be_types_are_refused(labels, message):
    with pytest.raises(ValueError, match=message):
        typed(labels)


def test_types_follow_the_rows_that_are_dropped_or_repeated(tmp_path):
    table = CASES.assign(strain=list("ABCDEF"), n=[1, 2, 0, 1, 1, 1], x=[0, 1, 2, np.nan, 9, 5])
    table.to_csv(tmp_path / "cases.csv", index=False)
    with pytest.warns(st.DataWarning):
        events = st.read_events(tmp_path / "cases.csv", window=BOX, type="Strain", count="n", verbose=False)
    assert list(events.types) == list("ABBF")
    assert events.reading.columns["type"] == "strain"
    with pytest.raises(ValueError, match="no column 'kind'"):
        st.read_events(tmp_path / "cases.csv", window=BOX, type="kind")


@given(seed=some.integers(0, 99), n_types=some.integers(1, 5))
def test_every_step_keeps_each_events_type(seed, n_types):
    """An event's type is its strip of the map, which no step here changes."""
    rng, window = np.random.default_rng(seed), st.Window.box((0, 5), (0, 1), (0, 8))
    window = st.Window(window.polygon, window.t, georeference=replace(window.georeference, length_unit="km"))
    strips = rng.integers(n_types, size=40)
    coords = np.column_stack([strips + rng.uniform(0.2, 0.8, 40), rng.random(40), rng.integers(8, size=40)])
    events = st.PointPattern(coords, window, types=strips)
    jittered = st.jitter(events, distance=0.1, duration=1, random_state=seed)
    in_metres = in_frame(events, replace(window.georeference, length_unit="m"))
    for each in (
        jittered,
        as_reported(jittered),
        subset(events, rng.permutation(40)[:9]),
        before(jittered, 5),
        in_frame(in_metres, window.georeference),
        st.merge_records(events, same_time=0.3, same_place=False),
        plan_search(events, None, None, "logistic", seed).events,
        st.split_into_blocks(events, periods=2)[0].events,
        pickle.loads(pickle.dumps(events)),
    ):
        frame = each.to_frame()
        assert frame["type"].astype(int).tolist() == frame["x"].astype(int).tolist()


def test_an_incident_takes_the_type_of_its_earliest_record_that_has_one():
    coords = [(1, 1, 2), (1, 1, 1), (3, 3, 1), (3, 3, 2), (4, 1, 5)]
    records = st.PointPattern(coords, BOX, types=["A", "B", "unknown", "A", "B"])
    with pytest.warns(
        st.DataWarning, match="1 of the records were merged into an incident of another type: rows 0 "
    ):
        incidents = st.merge_records(records, same_time=False, same_place=(0.1, 1))
    assert incidents.coords[:, 0].tolist() == [1, 3, 4]
    assert list(incidents.types) == ["B", "A", "B"]


@pytest.mark.r
def test_types_come_from_r_and_go_back():
    events = st.engines.load_r_data("surveillance::imdepi", type="type")
    assert events.types.value_counts().to_dict() == {"B": 336, "C": 300}
    again = st.engines.from_r(st.engines.to_ppp(events))
    pd.testing.assert_frame_equal(again.to_frame()[["t", "type"]], events.to_frame()[["t", "type"]])
    with pytest.raises(ValueError, match="type applies to a ppp"):
        st.engines.load_r_data("datasets::cars", type="speed")
