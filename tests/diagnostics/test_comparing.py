import numpy as np
import pytest
from sklearn.model_selection import cross_val_score

import stmai_bridge as st
from stmai_bridge.diagnostics import anova, drop1, effect, step
from tests.fitting.helpers import CUBE, SCALE, clumped, fit, uniform

GRID = {"method": "berman-turner", "grid": (8, 4, 64)}


def wavy(seed=0):
    return st.AreaInteractionProcess(CUBE, [], lambda x, y, t: 300 * (1 + 0.7 * np.sin(19 * t))).simulate(
        random_state=seed
    )


def test_with_a_border_the_unit_of_length_does_not_choose_the_model():
    def gap(unit):
        window = st.Window.box((0, unit), (0, unit), (0, 1))
        blocks = st.split_into_blocks(st.PointPattern(clumped().coords * (unit, unit, 1), window), periods=3)
        models = (
            st.AreaInteractionEstimator([(unit * radius, 0.04)], border=True, engine="python")
            for radius in (0.03, 0.08)
        )
        return np.subtract(*(cross_val_score(model, blocks, cv=3).sum() for model in models))

    assert gap(1000) == pytest.approx(gap(1), abs=1)


def test_a_log_likelihood_within_the_models_own_border_is_warned_of():
    fitted = fit(clumped(), border=True, **GRID | {"grid": (25, 25, 25)})
    for figure in (lambda: fitted.log_pl_), (lambda: fitted.score(uniform(50))):
        with pytest.warns(st.DataWarning, match="each interaction leaves out other events"):
            figure()
    assert fitted.set_params(border=(0.1, 0.12)).fit(clumped()).log_pl_ > 0


@pytest.mark.filterwarnings("ignore:No event has the category")
@pytest.mark.parametrize("strip", [lambda x, y, t: t > 0.75, lambda x, y, t: x > 0.99])
def test_held_out_events_of_an_unseen_category_are_not_dropped(strip):
    coords = CUBE.sample(100, 0) * (0.99, 1, 1)
    blocks = st.split_into_blocks(st.PointPattern([*coords, (0.995, 0.5, 0.9)], CUBE), periods=4)
    kinds = {"kind": lambda x, y, t: np.where(strip(x, y, t), "c", np.where(y < 0.5, "a", "b"))}
    fitted = fit(blocks[:3], [], trend="kind", covariates=kinds)
    with pytest.warns(st.DataWarning, match="category in which the fit saw no event"):
        assert fitted.score(blocks[3:]) == -np.inf


@pytest.mark.parametrize(("small", "large"), [("rain + s(t)", "rain + y + s(t)"), ("s(rain)", "y + s(rain)")])
def test_covariates_that_only_share_a_name_are_not_nested(small, large):
    first = fit(uniform(150), [], trend=small, covariates={"rain": lambda x, y, t: x})
    second = fit(uniform(150), [], trend=large, covariates={"rain": lambda x, y, t: x * y})
    with pytest.raises(ValueError, match="does not contain"):
        anova(first, second)


def test_beside_a_smooth_a_line_is_within_a_polynomial():
    line, *curves = (
        fit(uniform(150), [], trend=f"{terms} + s(t)", **GRID) for terms in ("x", "poly(x, 2)", "x + I(x**2)")
    )
    tests = [anova(line, curve).iloc[1] for curve in curves]
    assert [tests[0]["df"], tests[0]["statistic"]] == pytest.approx([1, tests[1]["statistic"]], rel=1e-4)
    z = curves[1].summary().coefficients["z"]["I(x ** 2)"]
    assert tests[0]["statistic"] == pytest.approx(z**2, rel=0.05)


def test_a_smooth_has_a_test():
    table = drop1(fit(wavy(), [], trend="s(x) + s(t)"))
    assert table.loc["s(t)", "p_value"] < 1e-4 < 0.01 < table.loc["s(x)", "p_value"]
    assert anova(*(fit(wavy(), [], trend=trend) for trend in ("t", "s(t)")))["p_value"][1] < 1e-4


@pytest.mark.slow
def test_the_test_of_a_useless_smooth_has_its_level():
    """For uniform p-values, −2 Σ log p is χ²."""
    pairs = ([fit(uniform(150, seed=k), [], trend=each, **GRID) for each in ("1", "s(t)")] for k in range(60))
    p_values = [anova(*pair)["p_value"][1] for pair in pairs]
    assert -2 * np.log(p_values).sum() == pytest.approx(120, abs=3 * np.sqrt(240))


@pytest.mark.parametrize(("scales", "trend"), [([], "0 + x"), ([SCALE], "0")])
def test_a_model_with_one_coefficient(scales, trend):
    fitted = fit(uniform(150), scales, trend=trend, offset=150)
    row = drop1(fitted).iloc[0]
    z = fitted.summary().coefficients["z"].iloc[0]
    assert row["statistic"] == pytest.approx(z**2, rel=0.1, abs=0.05)
    # The offset alone has a log likelihood in closed form.
    gain = fitted.log_pl_ - (150 * np.log(150) - 150)
    assert row["aic_change"] == pytest.approx(2 * gain - 2 * fitted.summary().facts["effective_df"], abs=1)
    assert step(fitted) is fitted


def test_a_category_with_no_event_costs_a_degree_of_freedom_and_has_no_test():
    events = st.PointPattern(CUBE.sample(100, 0) * (0.875, 1, 1), CUBE)
    with pytest.warns(st.DataWarning, match="No event has"):
        fitted = fit(events, [], trend="C(x > 0.875)", **GRID)
    with pytest.warns(st.DataWarning, match="The test leaves that part out"):
        row = drop1(fitted).iloc[0]
    assert np.isnan(row["p_value"])
    assert row["aic_change"] == pytest.approx(-200 * np.log(0.875) - 2, abs=0.5)


def test_a_coded_factor_is_held_at_its_commonest_code():
    coords = CUBE.sample(200, 0)
    coords[:, 1] = np.repeat([0.1, 0.3, 0.6, 0.9], [70, 30, 50, 50])
    code = {"code": lambda x, y, t: 10 * np.floor(4 * y)}
    curve = effect(fit(st.PointPattern(coords, CUBE), [], trend="x + C(code)", covariates=code), "x")
    assert curve.attrs["held"] == {"code": 0}


@pytest.mark.filterwarnings("ignore:Places where", "ignore:No event has the category")
def test_a_score_speaks_of_gaps_and_not_of_events_in_its_border():
    rain = {"rain": lambda x, y, t: np.where(x < 0.9, y, np.nan)}
    gappy = fit(uniform(100), [], trend="rain", covariates=rain)
    with pytest.warns(st.DataWarning, match="cannot be compared with that of a model which keeps them"):
        gappy.score(st.split_into_blocks(uniform(100), periods=2)[:1])
    coords = np.vstack([CUBE.sample(100, 0) * (0.8, 1, 1), (0.95, 0.5, 0.5)])
    fitted = fit(st.PointPattern(coords, CUBE), [], trend="C(x > 0.85)", border=(0.1, 0))
    assert fitted.score(st.PointPattern(coords, CUBE)) == pytest.approx(fitted.log_pl_, abs=1)
