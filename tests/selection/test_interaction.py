import dataclasses
import functools

import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.diagnostics.resemblance import resemblance
from stmai_bridge.fitting.estimator import fit_of
from stmai_bridge.fitting.options import Options
from stmai_bridge.interactions import Geyer, Strauss
from stmai_bridge.selection import calibration
from stmai_bridge.selection.calibration import Calibrated, calibrated
from stmai_bridge.selection.choices import Lattice
from stmai_bridge.selection.forward import Forward
from stmai_bridge.selection.interaction import select_interaction
from stmai_bridge.selection.profile import SharedRows, shared_design
from stmai_bridge.trend.formula.trend import Trend
from tests.fitting.helpers import CUBE, clumped, fit, uniform
from tests.fitting.test_smooths import TREND, independent

SIZES = [0.04, 0.08], [0.05, 0.1]
search = functools.partial(select_interaction, engine="python")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("term", "intensity", "theta"), [(Geyer(0.08, 0.05, 1), 200, 0.8), (Strauss(0.08, 0.1), 1500, -1.0)]
)
def test_the_search_finds_the_kind_and_the_size_that_made_the_events(term, intensity, theta):
    events = st.GibbsProcess(CUBE, term, intensity, [theta]).simulate(n_steps=20_000, random_state=0)
    # Under inhibition few events reach a saturation, and a Geyer term is then a Strauss term.
    found = search(events, *SIZES, n_terms=[1, 2], kinds=None if theta > 0 else ["area", "strauss"])
    assert fit_of(found.best_).interaction.terms == found.table_["interaction"][0].terms == (term,)
    assert f"{term!r}" in found.summary() and "optimistic" in found._repr_html_()


@pytest.mark.slow
def test_a_town_passes_for_interaction_only_without_smooths():
    assert fit_of(search(independent(), *SIZES, n_terms=1).best_).interaction.terms
    assert not fit_of(search(independent(), *SIZES, n_terms=1, trend=TREND).best_).interaction.terms
    assert st.select_scales(independent(), *SIZES, n_scales=1, trend=TREND).best_.scales_ == ()


@pytest.mark.slow
@pytest.mark.parametrize("trend", ["1", "s(t, k=6)"])
def test_screening_finds_the_term_that_fitting_them_all_does(trend):
    lattice = Lattice([0.02, 0.05], [0.02, 0.06], nested=False)
    terms = [term for size in lattice.scales for term in Geyer.candidates(*size)]
    rows = SharedRows.of(shared_design(clumped(), Trend(trend), lattice, (0, 0), Options()), terms, None)
    forward = Forward(rows)
    forward.search(1)
    log_pl = [rows.outcome((position,), None).log_pl for position in range(len(terms))]
    assert forward.best(1) == (np.nanargmax(log_pl),)
    assert forward.outcomes[forward.best(1)].log_pl == pytest.approx(np.nanmax(log_pl))
    assert len(forward.outcomes) <= 3


@pytest.mark.slow
def test_calibration_mends_a_model_that_simulates_too_few_events_and_says_so(monkeypatch):
    monkeypatch.setattr(calibration, "_STEPS_AN_EVENT", 12)
    before = st.GibbsEstimator(Geyer(0.05, 0.06, 1), engine="python").fit(clumped(n=100))
    lowered = fit_of(before).coefficients - (0.5, 0)
    wrong = dataclasses.replace(fit_of(before), coefficients=lowered)
    mended = calibrated(wrong, np.empty(0), np.random.default_rng(0)).fit
    ratios = [
        resemblance(f.process, clumped(n=100), steps_per_event=12, random_state=1).count_ratio
        for f in (wrong, mended)
    ]
    assert ratios[0] < 0.6 and abs(ratios[1] - 1) < 0.25
    assert any(isinstance(note, Calibrated) for note in mended.notes)
    assert mended.theta == wrong.theta


@pytest.mark.slow
def test_calibration_leaves_a_true_model_alone():
    model = fit_of(fit(uniform(200), [(0.04, 0.04)]))
    assert calibrated(model, np.empty(0), np.random.default_rng(0)).fit is model


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kinds": "hard-core"}, "that have a coefficient"),
        ({"kinds": []}, "one or more"),
        ({"n_terms": -1}, "list of counts"),
        ({"method": "permutation"}, "cannot use"),
    ],
)
def test_a_wrong_option_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        search(uniform(50), *SIZES, **options)
