"""The corners of a convex hull look like clustering, and a fit says when that is all there is."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import stmai_bridge as st

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::stmai_bridge.StmaiWarning")]
BOX, SCALES, N = st.Window.box((0, 9), (0, 9), (0, 200)), [(0.4, 4)], 20


def claims_and_notes(theta, window=None):
    process = st.AreaInteractionProcess(BOX, SCALES, 200 / BOX.volume * np.exp(0.85 * theta), [theta])
    found = []
    for pattern in process.simulate_many(N, random_state=0):
        events = st.read_events(pattern.to_frame(), window=window, verbose=False)
        fit = st.AreaInteractionEstimator(SCALES, engine="python").fit(events)
        is_noted = any("convex hull" in note for note in fit.summary().notes)
        found.append((fit.conf_int().loc["theta_1", "lower"] > 0, is_noted))
    return np.transpose(found)


def test_false_clustering_on_a_hull_is_seldom_claimed_without_a_note():
    claims, notes = claims_and_notes(0)
    most_by_chance = binom.isf(0.001, N, 0.05)
    assert (claims & ~notes).sum() <= most_by_chance < claims.sum()


def test_true_clustering_and_a_given_region_get_no_note():
    claims, notes = claims_and_notes(3)
    assert claims.all() and not notes.any()
    assert not claims_and_notes(0.5, BOX)[1].any()


@pytest.mark.parametrize(("border", "is_noted"), [((0, 4), True), ((0.4, 0), False)])
def test_only_a_border_in_space_removes_the_note(border, is_noted):
    events = st.read_events(pd.DataFrame(BOX.sample(200, 1), columns=list("xyt")), verbose=False)
    fit = st.AreaInteractionEstimator(SCALES, border=border, engine="python").fit(events)
    assert any("convex hull" in note for note in fit.summary().notes) == is_noted
