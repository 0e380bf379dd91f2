"""Moving a quadratic trend far from the origin changes its coefficients, but not what follows from them."""

import functools
import json

import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.diagnostics import anova, effect, event_influence
from tests.fitting.helpers import CUBE, clumped

QUADRATIC = "x + y + I(x**2) + I(y**2) + x:y + t + I(t**2)"
SIDES = np.array([200, 200, 86_400])
NEAR, FAR = np.zeros(3), np.array([725_000, 4_370_000, 1.7e9])
SHARES = CUBE.sample(5, 1)


@functools.cache
def fitted(is_far, trend=QUADRATIC, **options):
    corner = FAR if is_far else NEAR
    window = st.Window.box(*np.column_stack([corner, corner + SIDES]))
    events = st.PointPattern(corner + SIDES * clumped().coords, window)
    options = {"engine": "python", "dummy": corner + SIDES * CUBE.sample(4000, 0)} | options
    return st.AreaInteractionEstimator([(10, 5000)], trend, **options).fit(events)


def relative_errors(fit):
    rate, error = fit.predict(fit.events_.window.bounds[0] + SIDES * SHARES, return_std=True)
    return error / rate


@pytest.mark.parametrize(
    ("trend", "options"),
    [
        (QUADRATIC, {}),
        (QUADRATIC, {"method": "berman-turner", "grid": (25, 25, 20), "dummy": None}),
        ("x + y + I(y**2) + x:y + s(t, sp=5)", {}),
        pytest.param(QUADRATIC, {"engine": "glm"}, marks=[pytest.mark.r, pytest.mark.slow]),
    ],
)
def test_errors_bands_and_influence(trend, options, tmp_path):
    near, far = (fitted(is_far, trend, **options) for is_far in (False, True))
    far.save(tmp_path / "fit.json")
    for each in far, st.load(tmp_path / "fit.json"):
        assert relative_errors(each) == pytest.approx(relative_errors(near), rel=1e-3)
        bands = [effect(fit, "y").eval("upper / lower") for fit in (each, near)]
        assert bands[0].to_numpy() == pytest.approx(bands[1].to_numpy(), rel=1e-3)
    ours, theirs = (event_influence(fit)[["leverage", "influence"]].to_numpy() for fit in (far, near))
    assert ours == pytest.approx(theirs, rel=1e-2, abs=1e-3 * np.abs(theirs).mean())


def test_the_test_of_nested_models():
    near, far = (anova(fitted(is_far, "x + y + I(y**2)"), fitted(is_far)) for is_far in (False, True))
    assert far[["df", "statistic"]].iloc[1].tolist() == pytest.approx([4, near["statistic"][1]], rel=1e-3)


def test_a_file_with_only_the_bare_covariance_gets_it_worked_out_again(tmp_path):
    fitted(True).save(path := tmp_path / "fit.json")
    document = json.loads(path.read_text())
    document["results"] = {
        name: v for name, v in document["results"].items() if name not in ("basis", "inner")
    }
    path.write_text(json.dumps(document))
    assert relative_errors(st.load(path)) == pytest.approx(relative_errors(fitted(False)), rel=1e-3)


@pytest.mark.slow
def test_a_search_screens_its_terms_alike():
    def chosen(is_far):
        events = fitted(is_far).events_
        return st.select_interaction(events, [4, 8, 16], [2000, 5000], 2, trend=QUADRATIC, engine="python")

    assert chosen(True).best_.interaction_ == chosen(False).best_.interaction_
