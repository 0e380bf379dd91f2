"""The default search does not mistake rounding for interaction."""

import json
from pathlib import Path

import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.cli import main
from stmai_bridge.geometry.pattern import pattern_of
from stmai_bridge.selection.defaults import default_sizes, plan_search

pytestmark = pytest.mark.filterwarnings("ignore::stmai_bridge.errors.DataWarning")
EXPORTS = Path(__file__).parents[1] / "io" / "exports"
CUBE = st.Window.box((0, 1), (0, 1), (0, 1))


def rounded(place_step, time_step, n=200):
    coords = CUBE.sample(n, 0)
    for axes, step in ((slice(2), place_step), (2, time_step)):
        if step:
            coords[:, axes] = (coords[:, axes] // step + 0.5) * step
    return pattern_of(coords, CUBE)


@pytest.mark.parametrize("step", [0, 1e-3])
def test_exact_and_finely_rounded_events_are_searched_as_they_are(step):
    events = rounded(step, step)
    assert plan_search(events, None, None, "logistic", 0) == (events, *default_sizes(events), ())


def test_no_default_size_is_below_the_rounding():
    radii, durations = default_sizes(rounded(0.1, 0.2))
    assert (radii[0], durations[0]) == (0.1, 0.2)


@pytest.mark.parametrize(
    ("radii", "durations", "options", "moved", "n_notes"),
    [
        (None, None, {}, [True, True, True], 2),
        ([0.1], None, {}, [False, False, True], 1),
        (None, [0.1], {}, [True, True, False], 1),
        ([0.1], [0.1], {}, [False] * 3, 0),
        (None, None, {"method": "permutation"}, [False] * 3, 2),
        (None, None, {"spread": False}, [False] * 3, 2),
    ],
)
def test_only_an_axis_with_default_sizes_is_spread(radii, durations, options, moved, n_notes):
    events = rounded(0.1, 0.1)
    plan, again = (
        plan_search(events, radii, durations, **{"method": "logistic", "random_state": 0} | options)
        for _ in range(2)
    )
    assert (plan.events.coords != events.coords).any(axis=0).tolist() == moved
    assert np.array_equal(plan.events.coords, again.events.coords)
    assert len(plan.notes) == n_notes


def test_a_single_time_is_refused():
    with pytest.raises(ValueError, match="All 200 events are at one time"):
        st.select_scales(rounded(0, 1), engine="python")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "note"), [("daily.csv", "rounded to 1 day"), ("snapped.csv", "rounded to 1.1 km")]
)
def test_the_command_finds_nothing_in_rounded_independent_events(name, note, capsys):
    assert main(["select", str(EXPORTS / name), "--engine", "python", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["scales"] == []
    assert note in " ".join(result["notes"])


@pytest.mark.slow
@pytest.mark.parametrize("steps", [(0, 0.125), (0.125, 0), (0.1, 0.1)])
def test_other_roundings_give_nothing_though_they_would_mislead(steps):
    events = rounded(*steps)
    assert st.select_scales(events, n_scales=1, engine="python").best_.scales_ == ()
    assert st.select_scales(events, [0.03, 0.1], [0.03, 0.1], 1, engine="python").best_.scales_ != ()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stmai_bridge.StmaiWarning")
def test_the_corners_of_an_assumed_window_add_no_small_scale_of_clustering(monkeypatch):
    """About a tenth of such searches add a scale. Four or more of eight then has a chance of 1 in 200."""
    window = st.Window.box((0, 85), (0, 85), (0, 80))
    process = st.AreaInteractionProcess(window, [(3.5, 3)], 45 / window.volume, [-3])
    patterns = [
        st.read_events(each.to_frame(), verbose=False) for each in process.simulate_many(8, random_state=0)
    ]

    def n_with_a_false_scale():
        searches = (st.select_scales(each, [1.75, 3.5], [1, 3], [1, 2], engine="python") for each in patterns)
        return sum(len(search.best_.scales_) > 1 for search in searches)

    assert n_with_a_false_scale() <= 3
    monkeypatch.setattr("stmai_bridge.selection.search.clear_of_hull", lambda events, region: region)
    assert n_with_a_false_scale() >= 6
