import functools

import numpy as np
import pytest

import stmai_bridge as st
from stmai_bridge.fitting.fitted import fit_of
from stmai_bridge.fitting.options import Options
from stmai_bridge.interactions import Geyer, Strauss
from stmai_bridge.selection import stepwise
from stmai_bridge.selection.choices import Choices
from stmai_bridge.selection.defaults import SearchPlan
from stmai_bridge.selection.interaction import select_interaction
from stmai_bridge.selection.search import Search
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
def test_screening_finds_the_term_that_fitting_them_all_does(trend, monkeypatch):
    plan = SearchPlan(clumped(), [0.02, 0.05], [0.02, 0.06], ())
    terms = [term for size in plan.scales for term in Geyer.candidates(*size)]
    monkeypatch.setattr(stepwise, "_WITHOUT_SMOOTHS", stepwise._WITH_SMOOTHS)
    steps = Search(plan, Choices(terms, nested=False), lambda: Trend(trend), Options()).stepwise
    steps.search(1)
    screened = steps.ranked(1)
    steps.fit_all(1)
    assert len(screened) == 2 and len(steps.ranked(1)) == 8
    assert screened[0] == steps.ranked(1)[0]


@pytest.mark.slow
def test_the_search_over_area_terms_is_the_search_over_scales():
    kinds = search(clumped(), *SIZES, kinds="area").table_
    scales = st.select_scales(clumped(), *SIZES, nested=False, engine="python").table_
    assert [each.scales for each in kinds["interaction"]] == list(scales["scales"])
    np.testing.assert_allclose(kinds["criterion"], scales["criterion"], rtol=1e-9)


@pytest.mark.slow
def test_calibrate_is_accepted_and_changes_nothing():
    options = {"n_terms": 1, "kinds": "area", "trend": "s(x, k=5)"}
    with pytest.warns(st.StmaiWarning, match="calibrate=True no longer changes the fit"):
        asked = search(clumped(), [0.04], [0.05], calibrate=True, **options).best_
    unasked = search(clumped(), [0.04], [0.05], calibrate=False, **options).best_
    plain = fit(clumped(), [(0.04, 0.05)], trend="s(x, k=5)")
    np.testing.assert_allclose([asked.coef_, unasked.coef_], [plain.coef_] * 2, atol=1e-9)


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
