"""The corners of a convex hull look like clustering, and a fit says when that is all there is."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.stats import binom

import stmai_bridge as st
from stmai_bridge.quadrature.border import clear_of_hull, eroded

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


def test_the_note_outlasts_a_corner_that_is_left_out_for_a_missing_offset():
    events = st.read_events(pd.DataFrame(BOX.sample(200, 1), columns=list("xyt")), verbose=False)
    corner = events.coords[events.coords[:, 0].argmin()]

    def offset(x, y, t):
        return np.where((np.abs(x - corner[0]) < 0.1) & (np.abs(t - corner[2]) < 0.1), np.nan, 1.0)

    fit = st.AreaInteractionEstimator(SCALES, offset=offset, engine="python").fit(events)
    assert len(fit.events_) < len(events)
    assert any("convex hull" in note for note in fit.summary().notes)


@pytest.mark.parametrize("method", ["logistic", "berman-turner"])
def test_the_note_outlasts_a_trend_term_that_only_the_rim_measures(method):
    events = st.read_events(pd.DataFrame(BOX.sample(200, 1), columns=list("xyt")), verbose=False)
    inner = clear_of_hull(events, events.window).polygon

    def coast(x, y, t):
        return 1.0 * (~shapely.intersects_xy(inner, x, y) & (t < 20))

    options = {"covariates": {"coast": coast}, "method": method, "engine": "python"}
    fit = st.AreaInteractionEstimator(SCALES, trend="coast", **options).fit(events)
    assert fit.conf_int().loc["theta_1", "lower"] > 0
    assert any("convex hull" in note for note in fit.summary().notes)


def test_a_search_with_a_border_in_time_alone_keeps_clear_of_the_hull():
    def finds_a_scale(seed):
        events = st.read_events(pd.DataFrame(BOX.sample(200, seed), columns=list("xyt")), verbose=False)
        search = st.select_scales(events, [0.1, 0.2, 0.4], [2, 4], [1], border=(0, 4), engine="python")
        return bool(search.best_.scales_)

    assert sum(map(finds_a_scale, range(6))) <= binom.isf(0.001, 6, 0.05)


def test_a_hull_is_known_after_rounding_and_a_border_is_not_taken_for_one():
    xyt = BOX.sample(200, 1)
    hull = shapely.MultiPoint(xyt[:, :2]).convex_hull.buffer(1e-9, join_style="mitre")
    rounded = st.PointPattern(xyt, st.Window(hull, BOX.t))
    assert clear_of_hull(rounded, rounded.window).area < 0.9 * hull.area
    xyt[:4, :2] = [(1, 1), (1, 8), (8, 1), (8, 8)]
    region = eroded(BOX, 1, 0)
    assert clear_of_hull(st.PointPattern(xyt, BOX), region) == region


def test_a_hull_in_degrees_is_known_and_a_smooth_outline_is_not():
    xyt = BOX.sample(200, 1)
    table = pd.DataFrame({"lon": 10 + xyt[:, 0] / 9, "lat": 50 + xyt[:, 1] / 9, "t": xyt[:, 2]})
    hull = shapely.MultiPoint(table[["lon", "lat"]].to_numpy()).convex_hull
    events = st.read_events(table, window=hull, verbose=False)
    assert len(events) == 200 and clear_of_hull(events, events.window).area < 0.9 * events.window.area
    disc = st.Window(shapely.Point(4.5, 4.5).buffer(7, quad_segs=500), BOX.t)
    assert clear_of_hull(st.PointPattern(xyt, disc), disc) == disc
