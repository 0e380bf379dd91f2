"""Which records are merged. All registers are synthetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as some

import stmai_bridge as st
from benchmarks import registers
from stmai_bridge.geometry.pattern import pattern_of

pytestmark = pytest.mark.filterwarnings("ignore::stmai_bridge.DataWarning")
BOX = st.Window.box((0, 50), (0, 50), (0, 364))
OFF = {"same_time": False, "same_place": False}


def groups_by_hand(xyt, distance, near, lag, keys):
    apart, lags = np.linalg.norm(xyt[:, None, :2] - xyt[:, :2], axis=2), np.abs(xyt[:, None, 2] - xyt[:, 2])
    linked = ((lags == 0) & (apart <= distance)) | ((apart <= near) & (lags <= lag))
    linked |= (keys[:, None] == keys) & (keys > 0)
    return np.linalg.matrix_power(linked, len(xyt))


@given(
    rows=some.lists(some.tuples(*[some.integers(0, 6)] * 4), min_size=1, max_size=9),
    limits=some.tuples(*[some.integers(0, 2)] * 3),
)
def test_the_groups_are_the_chains_of_links_and_the_earliest_record_is_kept(rows, limits):
    xyt, keys = np.array(rows, dtype=float)[:, :3], np.array(rows)[:, 3]
    labels = [key or None for key in keys]
    incidents = st.merge_records(pattern_of(xyt, BOX), same_time=limits[0], same_place=limits[1:], key=labels)
    of = incidents.merging.incident_of
    assert np.array_equal(of[:, None] == of, groups_by_hand(xyt, *limits, keys))
    assert incidents.coords[:, 2].tolist() == [xyt[of == row, 2].min() for row in range(len(incidents))]
    assert (incidents.merging.n_records, incidents.merging.n_incidents) == (len(xyt), len(incidents))


@pytest.mark.parametrize("fault", [registers.victims, registers.entered_again, registers.pixels])
@pytest.mark.parametrize("seed", range(3))
def test_limits_found_from_the_data_give_back_about_the_true_incidents(fault, seed):
    rng = np.random.default_rng(seed)
    truth = registers.independent(rng)
    xyt = fault(truth, rng)
    records = pattern_of(xyt, st.Window.box(*zip(xyt.min(axis=0), xyt.max(axis=0), strict=True)))
    incidents = st.merge_records(records)
    # Fires of one pass can touch, and are then one incident.
    least = 0.6 if fault is registers.pixels else 0.99
    assert least * len(truth) <= len(incidents) <= 1.01 * len(truth) < len(records)
    reordered = st.merge_records(pattern_of(rng.permutation(xyt), records.window))
    assert reordered.merging == incidents.merging
    assert sorted(reordered.coords.tolist()) == sorted(incidents.coords.tolist())


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["no fault", "interaction", "centres"])
def test_separate_events_are_seldom_merged(kind):
    """At a true rate of 2%, four or more of twenty has a chance under one in a thousand."""
    assert (
        sum(st.merge_records(registers.register(kind, seed)).merging.n_merged > 0 for seed in range(20)) < 4
    )


def test_rules_can_be_set_and_turned_off():
    records = registers.register("entered again", 0)
    assert len(st.merge_records(records, **OFF)) == len(records) > len(st.merge_records(records))
    merging = st.merge_records(records, same_time=0, same_place=(0.5, 3)).merging
    assert (merging.same_time, merging.same_place, merging.by_key) == (0, (0.5, 3), False)


def test_jitter_changes_neither_the_links_nor_the_account():
    records = registers.register("pixels", 0)
    jittered, plain = (
        st.jitter(records, distance=0.5, duration=0.5, random_state=0),
        st.merge_records(records),
    )
    incidents = st.merge_records(jittered)
    assert incidents.merging == plain.merging == st.jitter(plain, distance=1).merging
    assert set(map(tuple, incidents.coords)) < set(map(tuple, jittered.coords))


def table(**more):
    x, y, t = BOX.sample(40, 0).T
    frame = pd.DataFrame({"x": x, "y": y, "t": t, "Event no": np.arange(40), "ZIP code": np.arange(40) % 7})
    later = frame[:6].assign(x=x[:6] + 1, t=t[:6] + 3)
    return pd.concat([frame, later], ignore_index=True).assign(**more)


def test_a_key_follows_its_rows_when_others_are_left_out_or_repeated():
    frame = table(n=1)
    frame.loc[[10, 11], "x"], frame.loc[12, "n"], frame.loc[[20, 21], "Event no"] = np.nan, 3, np.nan
    incidents = st.merge_records(st.read_events(frame, key="event no", count="n", verbose=False), **OFF)
    assert incidents.coords.tolist() == frame[:40].dropna(subset="x")[["x", "y", "t"]].to_numpy().tolist()
    assert incidents.reading.columns["key"] == "Event no" and incidents.reading.likely_key is None


def test_a_column_is_taken_for_a_key_by_its_contents():
    assert st.read_events(table(), verbose=False).reading.likely_key == "Event no"
    assert st.read_events(table().drop(columns="Event no"), verbose=False).reading.likely_key is None
    assert st.read_events(table()[:40], verbose=False).reading.likely_key is None


def test_a_key_that_joins_far_records_is_warned_of():
    records = st.read_events(table(), key="ZIP code", verbose=False)
    with pytest.warns(st.DataWarning, match="far, in place or time, from the first that has their key"):
        assert len(st.merge_records(records, **OFF)) == 7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"same_time": -1}, "same_time=-1 is not a distance of 0 or more"),
        ({"same_time": True}, "is not a distance"),
        ({"same_place": 0.1}, "is not a distance and a lag"),
        ({"same_place": (0.1, np.inf)}, "is not a distance and a lag"),
        ({"key": "id"}, "Give one label for each"),
    ],
)
def test_bad_rules_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        st.merge_records(pattern_of(BOX.sample(20, 0), BOX), **options)


def test_incidents_are_not_merged_twice_and_an_empty_pattern_stays_empty():
    incidents = st.merge_records(st.PointPattern([], BOX))
    assert len(incidents) == 0
    with pytest.raises(ValueError, match="incidents already"):
        st.merge_records(incidents)
