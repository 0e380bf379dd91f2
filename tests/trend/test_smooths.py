import json
import pickle

import numpy as np
import pytest
from scipy.interpolate import BSpline

from stmai_bridge.trend.formula.smooth_term import Axis, axes_covering
from stmai_bridge.trend.formula.trend import Trend

POINTS = np.random.default_rng(0).random((300, 3)) * (8, 2, 100) + (5e5, 4e6, 0)


def rain(x, y, t):
    return np.where(t < 90, t - 10, np.nan)


def scipy_splines(axis, values):
    step = (axis.high - axis.low) / (axis.size - 3)
    knots = axis.low + step * np.arange(-3, axis.size + 1)
    return BSpline.design_matrix(values, knots, 3, extrapolate=True).toarray()


def learned(formula):
    trend = Trend(formula, {"rain": rain, "s": rain, "use": lambda x, y, t: np.where(t > 50, "a", "b")})
    return trend, trend.learn(POINTS)


def test_a_surface_is_the_product_of_scipys_b_splines_on_square_cells():
    trend, values = learned("0 + s(x, y, k=200)")
    first, second = (Axis(**axis) for axis in trend.to_dict()["smooths"][0]["axes"])
    product = scipy_splines(first, POINTS[:, 0])[:, :, None] * scipy_splines(second, POINTS[:, 1])[:, None]
    np.testing.assert_allclose(values.design.toarray(), product.reshape(300, -1), atol=1e-8)
    assert (first.high - first.low) / (first.size - 3) == pytest.approx(
        (second.high - second.low) / (second.size - 3)
    )
    assert len(trend.names) == pytest.approx(200, rel=0.1)


@pytest.mark.parametrize("size", [16, 100, 2500])
@pytest.mark.parametrize("height", [1e-9, 0.03, 1, 700])
def test_a_surface_of_any_shape_covers_its_points_with_about_k_functions(size, height):
    axes = axes_covering([np.array([0, 1]), np.array([0, height])], size, None, same_units=True)
    assert 0.8 * size <= axes[0].size * axes[1].size <= 1.25 * size
    for axis, end in zip(axes, (1, height), strict=True):
        assert axis.low < 1e-9 * end and axis.high > end * (1 - 1e-9)


def test_a_cyclic_smooth_repeats_and_another_keeps_its_end_value():
    later = POINTS + np.array([0, 0, 140])
    cyclic, values = learned("s(t, period=70)")
    np.testing.assert_allclose(cyclic.evaluate(later).design.toarray(), values.design.toarray(), atol=1e-12)
    np.testing.assert_allclose(values.design.sum(axis=1), 2)
    plain, values = learned("s(t)")
    np.testing.assert_allclose(
        plain.evaluate(later[:1]).design.toarray(),
        values.design[[POINTS[:, 2].argmax()]].toarray(),
        atol=1e-12,
    )


def test_the_intensity_is_the_designs_and_zero_where_a_variable_is_missing():
    trend, values = learned("use + s(x, y, k=30) + s(log(rain))")
    coef = np.random.default_rng(1).normal(size=len(trend.names))
    missing = (POINTS[:, 2] >= 90) | (POINTS[:, 2] <= 10)
    assert (values.missing == missing).all() and (trend.missing(POINTS) == missing).all()
    expected = np.where(missing, 0, np.exp(values.design @ coef))
    np.testing.assert_allclose(trend.intensity(coef)(*POINTS.T), expected)
    assert trend.plain_names == ["Intercept", "use[T.b]"]


def test_smooths_survive_saving_and_pickling_with_their_smoothing():
    trend, values = learned("s + s(x, y, k=30) + s(t, period=7) + s(`rain` ^ 2)")
    trend = trend.with_smoothing([1.5, 2.5, 3.5])
    saved = Trend.from_dict(json.loads(json.dumps(trend.to_dict())), {"rain": rain, "s": rain})
    for copy in saved, pickle.loads(pickle.dumps(trend)):
        assert copy.names == trend.names
        assert abs(copy.evaluate(POINTS).design - values.design).max() < 1e-12
        assert [penalty.smoothing for penalty in copy.penalties] == [1.5, 2.5, 3.5]


@pytest.mark.parametrize(
    "damage", [{"axes": []}, {"centre": [1]}, {"smoothing": -1}, {"expression": "s(open('x'))"}]
)
def test_a_damaged_smooth_is_refused(damage):
    data = learned("s(t)")[0].to_dict()
    data["smooths"][0] |= damage
    with pytest.raises(ValueError, match="damaged"):
        Trend.from_dict(data)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("s(x, y, t)", "Write s"),
        ("s()", "Write s"),
        ("s(t, bs='cc')", "period="),
        ("s(x, y, period=1)", "Write s"),
        ("s(t, sp=0)", "positive"),
        ("s(t, k=x)", "cannot be read"),
        ("s(t, k=3)", "from 4"),
        ("s(x, y, k=10)", "from 16"),
        ("s(x, x)", "twice"),
        ("s(use)", "needs numbers"),
        ("s(scale(t))", "as it is"),
        ("s(0 * t)", "does not vary"),
        ("x * s(t)", "multiplies a smooth"),
        ("log(s(t))", "cannot hold"),
        ("s(x, y, k=2500) + s(x, t, k=2500)", "limit is 4,000"),
    ],
)
def test_a_wrong_smooth_is_refused_with_the_remedy(formula, message):
    with pytest.raises(ValueError, match=message):
        learned(formula)
