import json
import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from sklearn.base import clone

import stmai_bridge as st
from stmai_bridge.fitting.fitted import fit_of
from stmai_bridge.interactions import Area, Geyer, HardCore, Strauss
from tests.fitting.helpers import CUBE, SCALE, clumped, errors, fit, uniform
from tests.fitting.spatstat_peer import spatstat

HYBRID = Area([SCALE]) + Strauss(0.1, 0.1) + Geyer(0.07, 0.1, 2) + HardCore(0.002, 0.002)


def gibbs(interaction, events, **options):
    return st.GibbsEstimator(interaction, **{"engine": "python"} | options).fit(events)


@pytest.mark.r
@pytest.mark.slow
def test_strauss_hard_core_and_their_hybrid_agree_with_ppm_and_vcov():
    models = {
        "strauss": Strauss(0.06, 1),
        "core": HardCore(0.015, 1),
        "both": Strauss(0.06, 1) + HardCore(0.015, 1),
    }
    events = st.GibbsProcess(CUBE, models["both"], 400, [-0.6]).simulate(random_state=0)
    methods = {
        "logi": {"dummy": CUBE.sample(3000, 1)},
        "mpl": {"method": "berman-turner", "grid": (50, 50, 1)},
    }
    theirs = spatstat(
        """
        models <- list(strauss = Strauss(0.06), core = Hardcore(0.015))
        models$both <- Hybrid(Strauss(0.06), Hardcore(0.015))
        for (method in c("logi", "mpl")) for (name in names(models)) {
          Q <- scheme(method, method == "logi")
          fit <- ppm(Q, ~x, models[[name]], correction = "none", method = method)
          out[[paste(method, name)]] <- rbind(coef(fit), sqrt(diag(vcov(fit))))
        }""",
        **{method: fit(events, [], **options) for method, options in methods.items()},
    )
    for method, options in methods.items():
        for name, interaction in models.items():
            ours, peer = gibbs(interaction, events, trend="x", **options), theirs[f"{method} {name}"]
            assert ours.coef_.to_numpy() == pytest.approx(peer[0], abs=1e-6)
            assert errors(ours) == pytest.approx(peer[1], rel=0.002)


def test_an_area_is_the_same_in_both_estimators():
    assert gibbs(Area([SCALE]), clumped()).coef_.tolist() == fit(clumped()).coef_.tolist()


@pytest.mark.slow
def test_a_hybrid_is_summarised_saved_cloned_and_simulated(tmp_path):
    fitted = gibbs(HYBRID, clumped())
    assert fitted.summary().interaction["kind"].tolist() == ["area", "strauss", "geyer"]
    assert repr(HYBRID) in str(fitted.summary())
    fitted.save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["version"] == 2
    loaded, points = pickle.loads(pickle.dumps(st.load(tmp_path / "fit.json"))), CUBE.sample(50, 1)
    assert loaded.interaction_ == HYBRID and str(loaded.summary()) == str(fitted.summary())
    assert loaded.predict(points) == pytest.approx(fitted.predict(points), rel=1e-9)
    assert clone(loaded).fit(clumped()).coef_.tolist() == pytest.approx(fitted.coef_.tolist(), abs=1e-9)
    assert loaded.predict(points) == pytest.approx(loaded.process_.conditional_intensity(clumped(), points))
    assert loaded.predict(clumped().coords[:3] + 1e-4).tolist() == [0, 0, 0]


def test_what_version_1_can_hold_is_still_written_in_it(tmp_path):
    gibbs(Area([SCALE]), clumped()).save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["version"] == 1
    assert isinstance(st.load(tmp_path / "fit.json"), st.AreaInteractionEstimator)


def test_changing_parameters_does_not_change_a_fit():
    grid = [25, 25, 25]
    fitted = fit(uniform(300), [(0.1, 0.1)], grid=grid)
    before = st.diagnostics.residuals(fitted).total, fitted.score(uniform(100, seed=1))
    fitted.set_params(border=True, trend="x", scales=[])
    grid[0] = 2
    assert st.diagnostics.residuals(fitted).total.equals(before[0]) and before[0]["observed"] == 300
    assert fitted.score(uniform(100, seed=1)) == before[1]
    with pytest.raises(FrozenInstanceError):
        fit_of(fitted).engine = "glm"
    with pytest.raises(ValueError, match="read-only"):
        fit_of(fitted).coefficients[0] = 0


def test_events_inside_the_hard_core_are_named():
    events = st.PointPattern([*uniform(50).coords, uniform(50).coords[7] + 1e-4], CUBE)
    with pytest.raises(st.FitError, match=r"does not allow 2 of the events.*rows 7, 50"):
        gibbs(HardCore(0.001, 0.001), events)


@pytest.mark.slow
def test_a_crowded_hard_core_makes_the_errors_too_small_and_the_summary_says_so():
    core, n = HardCore(0.06, 1), 150
    patterns = st.GibbsProcess(CUBE, core, 200).simulate_many(n, random_state=0)
    fits = [gibbs(core, events, method="berman-turner", grid=(60, 60, 1)) for events in patterns]
    spread, stated = np.std([each.intercept_ for each in fits]), np.mean([errors(each) for each in fits])
    assert stated < spread * (1 - 3 / np.sqrt(2 * n))
    assert any("hard core forbids" in note for note in fits[0].summary().notes)


def test_a_clustered_strauss_fit_predicts_but_does_not_simulate():
    with pytest.warns(st.ConvergenceWarning, match="cannot be simulated"):
        fitted = gibbs(Strauss(0.03, 0.03), clumped())
    assert fitted.predict([clumped().coords[0]]) > fitted.predict([clumped().coords[0]], kind="trend")
    with pytest.raises(ValueError, match="not a process"):
        _ = fitted.process_


def test_scales_in_place_of_an_interaction_are_refused():
    with pytest.raises(TypeError, match="is not an interaction"):
        gibbs([SCALE], clumped())


def test_a_notebook_shows_users_text_as_text():
    name = "<script>alert(1)</script>"
    page = fit(clumped(), trend=f"`{name}`", covariates={name: lambda x, y, t: x}).summary()._repr_html_()
    assert "<table" in page and "&lt;script&gt;" in page and "<script>" not in page


@pytest.mark.slow
def test_the_summary_says_when_the_background_is_incomplete():
    def town(x, y, t):
        return 100 + 2e4 * np.exp(-((x - 0.5) ** 2 + (y - 0.5) ** 2) / 0.01)

    events = st.AreaInteractionProcess(CUBE, [], town).simulate(random_state=0)
    without, known = (fit(events, [(0.02, 0.03)], offset=offset).summary() for offset in (None, town))
    assert without.facts["permutation"]["disagrees"] and "probably incomplete" in without.notes[0]
    assert not known.facts["permutation"]["disagrees"] and "agrees with this fit" in str(known)
