import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.regression import newton
from tests.fitting.helpers import CUBE, SCALE, clumped, fit, uniform

on_a_lattice = pytest.mark.filterwarnings("ignore:.* (are rounded|the place of another)")


def lattice(extra=()):
    return st.PointPattern([*(np.indices((4, 4, 4)).reshape(3, -1).T + 0.5) / 4, *extra], CUBE)


@on_a_lattice
@pytest.mark.parametrize(
    ("events", "scale", "reason"),
    [
        (lattice(), (0.02, 0.02), "too small"),
        (uniform(100), (1e-7, 1e-7), "too small|more dummy points or a larger"),
        (uniform(100), (5, 5), "cover every point"),
        (uniform(300), (0.2, 0.2), "too large|hardly varies"),
    ],
)
def test_a_scale_that_the_data_cannot_identify_is_named(events, scale, reason):
    with pytest.raises(
        st.FitError, match=rf"cannot identify the scale \({scale[0]:g}, {scale[1]:g}\).*({reason})"
    ):
        fit(events, [scale])


@on_a_lattice
def test_a_scale_known_from_the_edge_alone_is_warned_of():
    with pytest.warns(st.ConvergenceWarning, match="No two events are neighbours"):
        fit(lattice([(0.001, 0.5, 0.5)]), [(0.02, 0.02)])


@pytest.mark.slow
def test_a_scale_that_is_barely_identified_is_warned_of():
    with pytest.warns(
        st.ConvergenceWarning,
        match=r"hardly identify the scale \(0.05, 0.06\) and the scale \(0.0503, 0.06\)",
    ):
        fit(clumped(), [SCALE, (0.0503, 0.06)])


def test_scales_that_differ_only_beyond_the_period_are_collinear():
    with pytest.raises(st.FitError, match=r"collinear.*theta_1 is the scale \(0.02, 2\)"):
        fit(clumped(), [(0.02, 2), (0.02, 3)])


@pytest.mark.parametrize("method", ["logistic", "permutation"])
def test_both_likelihoods_name_the_scales_that_are_collinear(method):
    with pytest.raises(st.FitError, match=r"cannot identify the scale \(0.05, 0.06\) and .*nearly collinear"):
        fit(clumped(), [SCALE, (0.050001, 0.06)], method=method)


def test_collinear_terms_are_named():
    with pytest.raises(st.FitError, match="'twice' is collinear with 'x'"):
        fit(clumped(), trend="x + twice", covariates={"twice": lambda x, y, t: 2 * x})


@pytest.mark.parametrize(
    "levels", [["farm", "farm", "sea"], ["farm", "town", "sea"], ["farm", "town", "bay"]]
)
def test_a_category_with_no_event_has_a_rate_of_zero(levels):
    events = st.PointPattern(CUBE.sample(200, 0) * (0.8, 1, 1), CUBE)
    land = {"land": lambda x, y, t: np.array(levels)[(x / 0.4).astype(int)]}
    with pytest.warns(st.DataWarning, match=f"No event has the category '{levels[2]}' of 'land'") as caught:
        fitted = fit(events, [], trend="land", covariates=land)
    assert len(caught) == 1
    west, middle, east = fitted.predict([(0.2, 0.5, 0.5), (0.6, 0.5, 0.5), (0.9, 0.5, 0.5)])
    assert (0.4 * (west + middle), east) == pytest.approx((200, 0), rel=0.01)


def test_a_term_that_is_zero_at_every_event_diverges():
    events = st.PointPattern(CUBE.sample(200, 0) * (0.8, 1, 1), CUBE)
    with pytest.raises(st.FitError, match=r"'I\(x > 0.8\)' diverges"):
        fit(events, trend="I(x > 0.8)")


def test_no_convergence_is_no_result(monkeypatch):
    monkeypatch.setattr(newton, "MAX_ITERATIONS", 2)
    with pytest.raises(st.FitError, match="did not converge in 2 iterations"):
        fit(clumped())


def test_too_few_events_and_wrong_types_are_refused():
    with pytest.raises(st.FitError, match="2 coefficients and only 1 events"):
        fit(uniform(1))
    with pytest.raises(TypeError, match="must be a PointPattern"):
        fit(clumped().coords)
