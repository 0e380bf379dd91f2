"""data/fit_v1.json is a fit to synthetic events, in version 1 of the format. Never write it again."""

import copy
import json
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as some
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import stmai_bridge as st
from stmai_bridge.fitting import saved
from stmai_bridge.fitting.fitted import fit_of
from stmai_bridge.fitting.restoring import estimator_for
from tests.fitting.data.make_release_2 import answers_of

FIXTURE = Path(__file__).parent / "data" / "fit_v1.json"
DOCUMENT = json.loads(FIXTURE.read_text())
ANSWERS = json.loads(FIXTURE.with_name("answers_v2.json").read_text())
WINDOW = st.Window.box((0, 1), (0, 1), (0, 1))
EVENTS = st.PointPattern(WINDOW.sample(150, random_state=0), WINDOW)
POINTS = WINDOW.sample(5, random_state=1)


def dumps(estimator, **options):
    return saved.dumps(fit_of(estimator), **options)


def loads(text, **options):
    return estimator_for(saved.loads(text, **options))


def fitted(scales=((0.1, 0.1),), **options):
    return st.AreaInteractionEstimator(scales, **{"grid": (22, 22, 22), "engine": "python", **options}).fit(
        EVENTS
    )


def edited(*path, to):
    document = copy.deepcopy(DOCUMENT)
    part = document
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = to
    return json.dumps(document)


def slope(x, y, t):
    return 1 + x


@pytest.mark.slow
def test_version_1_opens_with_its_results_and_no_refitting(monkeypatch):
    monkeypatch.setattr("stmai_bridge.fitting.pseudo.fit.set_up", pytest.fail)
    fit = st.load(FIXTURE)
    assert fit.theta_.tolist() == [-0.8808270262743225, 1.010939447217011]
    assert fit.conf_int().iloc[-1].tolist() == pytest.approx([-1.4587991382594794, 3.4806780326935014])
    assert fit.predict([(721, 4369, 10), (728, 4376, 40)]) == pytest.approx([0.044416667594, 0.044937327435])
    assert "7.5 weeks" in str(fit.summary()) and fit.events_.window.area == 81
    simulated = fit.process_.simulate(method="mh", n_steps=6000, random_state=1).to_frame()
    assert simulated["latitude"].between(39.4, 39.6).all() and simulated["date"].dt.year.min() == 2013


@pytest.mark.parametrize("name", ANSWERS)
def test_the_fits_of_the_second_release_open_with_their_answers_and_their_tables(name):
    loaded = st.load(FIXTURE.with_name(f"fit_v2_{name}.json"))
    for fit in loaded, loads(dumps(loaded)):
        for key, values in answers_of(fit).items():
            assert values == pytest.approx(ANSWERS[name][key], rel=1e-9, abs=1e-12), key


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hybrid", "planar", "permutation", "confined", "dirichlet"])
def test_a_seeded_fit_is_that_of_the_second_release(name):
    loaded = st.load(FIXTURE.with_name(f"fit_v2_{name}.json"))
    for key, values in answers_of(clone(loaded).fit(loaded.events_)).items():
        assert values == pytest.approx(ANSWERS[name][key], rel=1e-9, abs=1e-9), key


def test_a_file_of_the_first_release_keeps_its_scheme_when_saved_again():
    assert json.loads(dumps(st.load(FIXTURE)))["scheme"] == "points-1"
    assert json.loads(dumps(fitted()))["scheme"] == "points-2"
    reduced = st.diagnostics.step(st.load(FIXTURE))
    assert json.loads(dumps(reduced))["scheme"] == "points-2"


@pytest.mark.parametrize("method", ["logistic", "permutation"])
def test_points_that_cannot_be_drawn_again_are_not_passed_off_as_the_original(method):
    fit = fitted(method=method, grid=None, swap_within=(0.6, None) if method == "permutation" else None)
    document = json.loads(dumps(fit))
    pd.testing.assert_frame_equal(loads(json.dumps(document)).quadrature_, fit.quadrature_)
    document["results"]["details"]["checksum"] += 1e-6
    with pytest.warns(st.QuadratureWarning, match="could not be drawn again"):
        assert len(loads(json.dumps(document)).quadrature_) == len(fit.quadrature_)


def test_saving_a_loaded_fit_loses_nothing():
    again = json.loads(dumps(st.load(FIXTURE)))
    for field in ("settings", "results", "trend", "window", "events"):
        assert DOCUMENT[field] == again[field]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stmai_bridge.errors.StmaiWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"scales": []},
        {"trend": "x + poly(t, 2)", "offset": 2, "random_state": np.int64(3)},
        {"method": "berman-turner", "border": (0.05, 0)},
        {"grid": None, "dummy": WINDOW.sample(3000, random_state=2), "border": True},
    ],
)
def test_a_loaded_fit_is_the_fit(tmp_path, options):
    fit = fitted(**options)
    fit.save(tmp_path / "fit.json")
    loaded = pickle.loads(pickle.dumps(st.load(tmp_path / "fit.json")))
    assert str(loaded.summary()) == str(fit.summary())
    pd.testing.assert_frame_equal(loaded.vcov(), fit.vcov(), check_exact=True)
    pd.testing.assert_frame_equal(loaded.quadrature_, fit.quadrature_)
    assert loaded.predict(POINTS).tolist() == fit.predict(POINTS).tolist()
    first, second = (one.process_.simulate("mh", 100, random_state=1) for one in (fit, loaded))
    assert first.coords.tolist() == second.coords.tolist()


def test_what_is_saved_is_what_was_fitted():
    fit = fitted(random_state=np.random.default_rng(1)).set_params(scales=[(9, 9)], method="berman-turner")
    loaded = loads(dumps(fit))
    assert (loaded.scales, loaded.method) == ([(0.1, 0.1)], "logistic")


def test_python_functions_are_asked_for_by_name_and_checked():
    fit = fitted(trend="rain", covariates={"rain": lambda x, y, t: t}, offset=slope)
    text, functions = dumps(fit), {"rain": lambda x, y, t: t, "offset": slope}
    with pytest.raises(ValueError, match="needs the Python functions 'rain', 'offset', since"):
        loads(text)
    with pytest.raises(ValueError, match=r"needs the Python functions 'rain', since.*functions="):
        loads(text, functions={"offset": slope})
    assert loads(text, functions=functions).predict(POINTS).tolist() == fit.predict(POINTS).tolist()
    with pytest.warns(st.DataWarning, match="may differ from what was fitted"):
        loads(text, functions={**functions, "rain": slope})
    with pytest.raises(TypeError, match="dictionary of functions"):
        loads(text, functions=[slope])


def test_an_edited_trend_is_noticed():
    with pytest.warns(st.DataWarning, match="may have been edited"):
        loads(edited("results", "coefficients", 0, to=1))


def test_extensions_survive_and_unknown_fields_are_ignored():
    loaded = loads(dumps(loads(edited("added_later", to=1)), extensions={"r": {"names": ["é"]}}))
    assert saved.loads(dumps(loaded)).extensions == {"r": {"names": ["é"]}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not valid JSON"),
        (FIXTURE.read_text()[:5000], "cut short"),
        (pickle.dumps({"format": "stmai-fit"}), "not a saved fit"),
        ("[" * 100_000, "not a saved fit"),
        ("[]", "not a saved fit"),
        (edited("version", to=5), "version 5 of the format, from a newer release.*Upgrade"),
        (edited("version", to="1"), "damaged: version cannot be"),
        (edited("results", to=None), "damaged: it lacks results"),
        (edited("results", "coefficients", to=[1]), "results.coefficients must be finite numbers, 10"),
        (edited("results", "coefficients", 3, to=np.nan), "results.coefficients must be finite"),
        (edited("results", "covariance", 0, 0, to=-1), "negative variance"),
        (edited("settings", "scales", to=[[1, 1]]), "10 coefficients, and its trend and scales call for 9"),
        (edited("settings", "scales", 0, 0, to=-1), "damaged: The scale"),
        (edited("events", 0, 0, to=0), "damaged: 1 of the events lie outside"),
        (edited("window", "polygons", 0, 1, to=[]), "damaged: .*hole"),
        (edited("window", "georeference", "crs", to="EPSG:0"), "damaged: 'EPSG:0'"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_damaged_and_newer_files(text, message):
    with pytest.raises(ValueError, match=message):
        loads(text)


def paths_in(part, path=()):
    children = (
        part.items() if isinstance(part, dict) else enumerate(part[:2]) if isinstance(part, list) else ()
    )
    for key, child in children:
        yield (*path, key)
        yield from paths_in(child, (*path, key))


@pytest.mark.filterwarnings("ignore::stmai_bridge.errors.DataWarning")
@given(
    some.sampled_from(list(paths_in(DOCUMENT))), some.sampled_from([None, "a", -1, 0.5, [], {}, [[1]], True])
)
def test_any_edit_gives_a_fit_or_a_clear_error(path, value):
    try:
        fit = loads(edited(*path, to=value))
    except ValueError as error:
        assert str(error).startswith("The saved fit")
    else:
        assert len(fit.coef_) == 10


def test_code_in_a_file_is_not_run(tmp_path):
    mark = tmp_path / "mark"
    with pytest.raises(ValueError, match="damaged"):
        loads(edited("trend", "factors", 0, "expression", to=f"open({str(mark)!r}, 'w')"))
    assert not mark.exists()


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError("no space")

    path = tmp_path / "fit.json"
    path.write_text("old")
    with pytest.raises(NotFittedError):
        st.AreaInteractionEstimator([]).save(path)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        st.load(FIXTURE).save(path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("fit.json", "old")]
