import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from formulaic import Formula
from hypothesis import given
from hypothesis import strategies as some
from numpy.testing import assert_allclose, assert_array_equal

from stmai_bridge.trend import Raster, TimeSeries
from stmai_bridge.trend.formula.trend import Trend

POINTS, OTHERS = np.random.default_rng(0).random((2, 300, 3))
COVARIATES = {
    "rain": TimeSeries([0, 0.25, 0.5, 0.75], [1.0, 4.0, 2.0, 9.0]),
    "soil": Raster([["clay", "sand"], ["loam", "clay"]], x=(0, 1), y=(0, 1)),
    "term": TimeSeries([0, 0.5], ["school", "holiday"]),
}
# Any character but a surrogate. With no alphabet, Hypothesis first spends seconds on a table of Unicode.
CODE_POINTS = some.integers(0, 0x7F) | some.integers(0x80, 0xD7FF) | some.integers(0xE000, 0x10FFFF)
NAMES = some.lists(CODE_POINTS.map(chr), min_size=1, max_size=8).map("".join)
FORMULAS = [
    "x + y + t",
    "0 + x",
    "(x + y + t)**2",
    "log(rain) * x + np.sqrt(y)",
    "I(x**2) + {y * t} + I(scale(x)**2)",
    "poly(x, 3) + poly(y, degree=2):t + center(t)",
    "bs(x, df=5, extrapolation='extend') + bs(y, knots=[0.3, 0.6], degree=2, extrapolation='clip')",
    "cr(x, df=4, constraints='center') + cc(t, df=3, constraints='center')",
    "soil",
    "0 + soil + term",
    "soil * term * x",
    "soil:term",
    "x:soil + term/y",
    "soil:poly(x, 2)",
    "C(soil, levels=['sand', 'clay', 'loam'])",
]


def frame_at(points):
    columns = {name: covariate(*points.T) for name, covariate in COVARIATES.items()}
    return pd.DataFrame(points, columns=list("xyt")).assign(**columns)


def through_json(trend, **options):
    return Trend.from_dict(json.loads(json.dumps(trend.to_dict(), allow_nan=False)), **options)


def learned(formula, covariates=COVARIATES, offset=None):
    trend = Trend(formula, covariates, offset)
    trend.learn(POINTS)
    return trend


@pytest.mark.parametrize("formula", FORMULAS)
def test_design_is_formulaics_own_at_new_points_and_after_saving(formula):
    expected = Formula(formula).get_model_matrix(frame_at(POINTS))
    trend = Trend(formula, COVARIATES)
    assert_allclose(trend.learn(POINTS).design, expected, atol=1e-12)
    at_others = expected.model_spec.get_model_matrix(frame_at(OTHERS))
    for copy in (trend, through_json(trend), pickle.loads(pickle.dumps(trend))):
        assert copy.names == list(expected.columns)
        assert_allclose(copy.evaluate(OTHERS).design, at_others, atol=1e-12)
        assert_allclose(copy.evaluate(OTHERS[:1]).design, at_others[:1], atol=1e-12)
        assert copy.evaluate(OTHERS[:0]).design.shape == (0, len(copy.names))


def test_r_spellings_and_comparisons():
    design = learned("~ I(x^2) + sin(2*pi*t) + I(soil == 'clay') + I((x > 0.5) & (y < 0.2))").evaluate(OTHERS)
    x, y, t = OTHERS.T
    clay = (x < 0.5) == (y < 0.5)
    assert_allclose(
        design.design[:, 1:].T, [x**2, np.sin(2 * np.pi * t), clay, (x > 0.5) & (y < 0.2)], atol=1e-12
    )


def test_splines_extend_and_do_not_repeat_the_intercept():
    design = learned("bs(x, df=4) + cr(y, df=3) + cc(t, df=3)").evaluate(OTHERS * 1.1 - 0.05)
    assert not design.missing.any()
    assert np.linalg.matrix_rank(design.design) == 11


def test_numbers_as_categories():
    assert learned("C(rain)").names == ["Intercept", "C(rain)[T.2]", "C(rain)[T.4]", "C(rain)[T.9]"]


def check_name_stays_text(name):
    trend = through_json(learned(f"`{name}` + log(`{name}`):x", {name: COVARIATES["rain"]}))
    rain = COVARIATES["rain"](*OTHERS.T)
    assert trend.names[1] == name
    assert_allclose(trend.evaluate(OTHERS).design[:, 1:].T, [rain, np.log(rain) * OTHERS[:, 0]], atol=1e-12)


@pytest.mark.parametrize(
    "name", ["rain fall", 'a"b', "it's", "a`b", "stop('x'); y ~ 1", "lambda", "1", "a^2", "log", "pi", "ºC\n"]
)
def test_odd_names_stay_text(name):
    check_name_stays_text(name)


@pytest.mark.slow
@given(NAMES.filter(lambda name: name not in ("x", "y", "t") and "`" not in name))
def test_any_name_stays_text(name):
    check_name_stays_text(name)


@pytest.mark.parametrize(
    "term",
    [
        "open('{path}', 'w')",
        "np.save('{path}', x)",
        "x.tofile('{path}')",
        "poly(x, open('{path}', 'w'))",
        "I([open('{path}', 'w') for _ in x])",
        "I(x.__class__)",
        "log(x, y)",
        "poly(x, _state=3)",
    ],
)
def test_a_formula_runs_no_code_whether_typed_or_saved(term, tmp_path):
    term = term.format(path=tmp_path / "made.npy")
    with pytest.raises(ValueError, match=r"cannot hold|only the first argument"):
        Trend(term)
    data = learned("x").to_dict()
    data["factors"][0]["expression"] = term
    with pytest.raises(ValueError, match="damaged"):
        Trend.from_dict(data)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("snow", "'snow', which is not one of 'x'"),
        ("x +* y", "cannot be read"),
        ("log(x", "cannot be read"),
        ("n ~ x", "nothing left of a ~"),
        ("offset(log(rain))", "offset="),
        ("log(soil)", "needs numbers"),
        ("I(2)", "is a constant"),
        ("poly(x, 1000000)", "at most 100"),
        ("poly(x, 90):poly(y, 90)", "the limit is 1,000"),
        ("bs(x, df=1)", "cannot be built"),
        ("scale(0 * x)", "does not vary"),
        ("C(x > 2)", "only the category"),
        ("log(-x)", "everywhere in the window"),
        ("I(x + 9**9**9)", "everywhere in the window"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(ValueError, match=message):
        learned(formula)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"formula": len}, TypeError, "must be a formula"),
        ({"covariates": {"t": len}}, ValueError, "cannot be named"),
        ({"covariates": {"a": np.ones(3)}}, TypeError, "must be a function"),
        ({"covariates": pd.DataFrame()}, TypeError, "must be a dictionary"),
        ({"formula": "a", "covariates": {"a": lambda x, y, t: x[:5]}}, ValueError, "5 values for 300"),
        ({"formula": "a", "covariates": {"a": lambda x, y, t: None}}, ValueError, "returned None"),
        ({"offset": lambda x, y, t: np.log(x)}, ValueError, "not its log"),
        ({"offset": COVARIATES["soil"]}, ValueError, "must give numbers"),
    ],
)
def test_bad_covariates(options, error, message):
    with pytest.raises(error, match=message):
        Trend(**options).learn(POINTS)


@pytest.mark.slow
def test_constant_trend_does_not_load_formulaic():
    script = (
        "import sys; from stmai_bridge.trend.formula.trend import Trend; "
        "trend = Trend(); trend.learn([(0, 0, 0)]);"
        "print(trend.intensity([0.0]), 'formulaic' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["1.0", "False"]


def test_intensity_is_offset_times_exponential_and_zero_where_missing():
    west = Raster([[2.0, np.nan]], x=(0, 1), y=(0, 1))
    trend = learned("y + west", {"west": west}, offset=COVARIATES["rain"])
    intensity = pickle.loads(pickle.dumps(trend.intensity([1, -2, 0.5])))
    x, y, t = OTHERS.T
    assert_allclose(intensity(x, y, t), (x < 0.5) * COVARIATES["rain"](x, y, t) * np.exp(2 - 2 * y))
    assert intensity(np.zeros((2, 3)), 0.5, 0.1).shape == (2, 3)
    assert intensity.bound is None
    assert learned("1", offset=west * COVARIATES["rain"]).intensity([np.log(2)]).bound == pytest.approx(36)


def test_missing_is_the_same_before_and_after_learning_and_does_not_move_the_centre():
    trend = Trend("center(y) + log(x - 0.2) + soil", COVARIATES, lambda x, y, t: np.where(t > 0.9, np.nan, 1))
    before, values = trend.missing(POINTS), trend.learn(POINTS)
    assert_array_equal(before, (POINTS[:, 0] < 0.2) | (POINTS[:, 2] > 0.9))
    assert_array_equal(values.missing, before)
    assert set(values.missing_by) == {"the term 'log(x - 0.2)'", "the offset"}
    assert values.design[~before, 1].mean() == pytest.approx(0, abs=1e-12)
    assert np.isneginf(values.log_offset[before]).all()


def test_a_category_not_seen_in_learning_is_missing():
    trend = Trend("soil", COVARIATES)
    trend.learn(POINTS[POINTS[:, 1] < 0.5])
    assert trend.evaluate([(0.2, 0.8, 0), (0.8, 0.8, 0)]).missing.tolist() == [True, False]


def test_each_written_term_knows_its_columns():
    trend = Trend("poly(x, 2) + C(y > 0.5) * C(t > 0.5) + x:C(x > 0.5) + s(t, k=5)")
    trend.learn(POINTS)
    assert trend.term_columns == {
        "poly(x, 2)": [1, 2],
        "C(y > 0.5)": [3],
        "C(t > 0.5)": [4],
        "C(y > 0.5):C(t > 0.5)": [5],
        "x:C(x > 0.5)": [6, 7],
        "s(t, k=5)": [8, 9, 10, 11, 12],
    }
    assert trend.term_variables["C(y > 0.5):C(t > 0.5)"] == {"y", "t"}
    assert trend.term_factors["x:C(x > 0.5)"] == {"x", "C(x > 0.5)"}


def test_other_functions_keep_what_was_learned():
    trend = Trend("center(a)", {"a": lambda x, y, t: x}, offset=2)
    before = trend.learn(POINTS)
    after = trend.with_functions({"a": lambda x, y, t: x + 1, "offset": 1}).evaluate(POINTS)
    assert_allclose(after.design, before.design + np.array([0, 1]), atol=1e-12)
    assert_allclose(after.log_offset, 0, atol=1e-12)
    assert_array_equal(trend.evaluate(POINTS).design, before.design)
    with pytest.raises(ValueError, match="does not use 'b'"):
        trend.with_functions({"b": 1})


def test_python_functions_are_asked_for_by_name():
    def wind(x, y, t):
        return x + t

    offset = COVARIATES["rain"] * wind
    trend = learned("wind", {"wind": wind, "unused": wind}, offset)
    with pytest.raises(ValueError, match="'wind', 'offset', and"):
        through_json(trend)
    loaded = through_json(trend, functions={"wind": wind, "offset": offset})
    assert_allclose(loaded.intensity([1, 2])(*OTHERS.T), trend.intensity([1, 2])(*OTHERS.T), rtol=1e-12)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data.pop("products"),
        lambda data: data["products"].append([[7, False]]),
        lambda data: data["factors"][0].update(learned={}),
        lambda data: data["factors"][0]["learned"]["0"].update(alpha="text"),
        lambda data: data["covariates"]["soil"].update(kind="pickle"),
        lambda data: data["covariates"]["soil"].update(shape=[5, 5]),
    ],
)
def test_damaged_data(damage):
    data = learned("poly(x, 2) + soil").to_dict()
    damage(data)
    with pytest.raises(ValueError, match="damaged"):
        Trend.from_dict(data)
