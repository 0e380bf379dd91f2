import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import stmai_bridge as st
from stmai_bridge.interactions import Area, Geyer, HardCore, Strauss
from tests.event_types.helpers import BOTH_WAYS, a_raises_b, joined
from tests.fitting.helpers import CUBE, errors
from tests.sequential.plain import statistic
from tests.sequential.test_process import largest_z

POINTS = pd.DataFrame(CUBE.sample(5, 1), columns=list("xyt"))


def plain_rate(interaction, intensity, theta, events, labels, point, label):
    """λ at one point of one type, from the earlier events that each term counts there."""
    own, theta = intensity[label], iter(theta)
    rate = own(*point) if callable(own) else own
    for term in interaction.terms:
        among = (term.among,) * 2 if isinstance(term.among, str) else term.among
        source, target = (label, label) if term.among == "same" else among or (labels, label)
        value = statistic(replace(term, among=None), events[labels == source], point) * (target == label)
        rate *= np.exp(next(theta) * value) if term.has_coefficient else value == 0
    return rate


def thinned(interaction, intensity, theta, bound, rng):
    """Each proposal in turn, under one bound for each type."""
    events, labels = np.empty((0, 3)), np.empty(0, dtype=str)
    proposals = CUBE.sample(rng.poisson(bound * len(intensity)), rng)
    for point in proposals[proposals[:, 2].argsort()]:
        label = rng.choice(list(intensity))
        rate = plain_rate(interaction, intensity, theta, events, labels, point, label)
        assert rate <= bound
        if rng.random() * bound < rate:
            events, labels = np.vstack([events, point]), np.append(labels, label)
    return events, labels


def summaries(events, labels):
    """Each type's count and its sum of x, and the close pairs from each type to each type."""
    dx, dy, dt = (events[None] - events[:, None]).transpose(2, 0, 1)
    follows, masks = (np.hypot(dx, dy) < 0.15) & (dt > 0) & (dt < 0.15), [labels == "A", labels == "B"]
    pairs = [follows[one][:, other].sum() for one in masks for other in masks]
    return [*(mask.sum() for mask in masks), *(events[mask, 0].sum() for mask in masks), *pairs]


@settings(max_examples=5)
@given(seed=some.integers(0, 99))
def test_the_rate_counts_the_earlier_events_that_each_term_names(seed):
    model = Geyer(0.3, 0.4, 2) + Strauss(0.3, 0.2, among="same") + Strauss(0.3, 0.5, among=("A", "C"))
    model += Area([(0.15, 0.2)], among=("C", "B")) + Area([(0.15, 0.1)]) + HardCore(0.2, 0.2, among="B")
    intensity, theta = {"C": 3, "A": lambda x, y, t: 1 + x, "B": 2}, [0.3, -0.5, 0.4, 1, -1]
    events, at = (st.PointPattern(CUBE.sample(30, seed + k), CUBE, types=[*"ABC"] * 10) for k in (0, 100))
    known = model, intensity, theta, events.coords, np.asarray(events.types)
    expected = np.array([[plain_rate(*known, point, label) for label in "ABC"] for point in at.coords])
    process = st.SequentialProcess(CUBE, model, intensity, theta)
    # The plain area is measured to about 0.002, for each of two terms.
    own = expected[np.arange(30), at.types.codes]
    np.testing.assert_allclose(process.conditional_intensity(events, at), own, rtol=0.01)
    np.testing.assert_allclose(process.conditional_intensity(events, at.coords), expected.sum(1), rtol=0.01)


MODELS = {
    "A raises B": (
        Area([(0.1, 0.1)], among=("A", "B")) + Area([(0.1, 0.1)], among=("B", "A")),
        {"A": lambda x, y, t: 50 * x, "B": 10},
        [1.8, 0],
        61,
    ),
    "a mixture": (
        Geyer(0.2, 0.2, 1) + Geyer(0.2, 0.2, 1, among="same") + HardCore(0.1, 0.2, among="B"),
        {"A": 10, "B": 18},
        [1.1, -1.3],
        55,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_simulations_agree_with_plain_thinning_and_a_wrong_model_does_not(name):
    (interaction, intensity, theta, bound), rng = MODELS[name], np.random.default_rng(0)
    plain = np.array([summaries(*thinned(interaction, intensity, theta, bound, rng)) for _ in range(100)])
    for values, agrees in (theta, True), (theta[::-1], False):
        patterns = st.SequentialProcess(CUBE, interaction, intensity, values).simulate_many(
            400, random_state=1
        )
        ours = np.array([summaries(each.coords, np.asarray(each.types)) for each in patterns])
        assert (largest_z(plain, ours) < 3.6) == agrees


@pytest.mark.slow
def test_the_bounds_round_recent_events_hold_for_small_terms():
    """Under the true model, the rescaled gaps are exponential only if no event was missed."""
    model = Geyer(0.02, 0.05, 1, among=("A", "B")) + Geyer(0.02, 0.05, 1, among="same")
    intensity = {"A": 500, "B": 50}
    events = st.SequentialProcess(CUBE, model, intensity, [6, -2]).simulate(random_state=0)
    for theta, agrees in ([6, -2], True), ([4.5, -2], False):
        test = st.diagnostics.rescaled_times(st.SequentialProcess(CUBE, model, intensity, theta), events)
        assert (test.p_value > 0.001) == agrees


@functools.cache
def written():
    return st.SequentialEstimator(BOTH_WAYS, "type * x", engine="python").fit(a_raises_b())


def test_both_directions_and_each_types_trend_are_recovered():
    fit, truth = written(), [np.log(300), np.log(250 / 300), 1, -1, 3, 0]
    assert list(fit.coef_.index) == ["Intercept", "type[T.B]", "x", "type[T.B]:x", "theta_1", "theta_2"]
    assert (np.abs(fit.coef_ - truth) < 3.3 * errors(fit)).all()
    assert (np.abs(fit.theta_ - [0, 3]) > 3.3 * errors(fit)[-2:]).all()
    ratios = st.diagnostics.rate_ratio(fit, 0.02, 0.01).set_index(["source", "target"])
    assert ratios["lower"]["A", "B"] > ratios["upper"]["B", "A"]
    assert ratios["ratio"]["A", "A"] == ratios["ratio"]["B", "B"] == 1


def test_each_type_has_its_own_level_whatever_the_trend():
    events = joined(A=CUBE.sample(300, 0), B=CUBE.sample(30, 1))
    fit = st.SequentialEstimator(Area([]), "1", engine="python").fit(events)
    rates = fit.predict(pd.DataFrame({"x": 0.5, "y": 0.5, "t": 0.5, "type": ["A", "B"]}))
    # The dummy points' noise is about a tenth of a Poisson count's error, which the tolerance is half of.
    assert (np.abs(rates - [300, 30]) < np.sqrt([300, 30]) / 2).all()
    np.testing.assert_allclose(st.diagnostics.effect(fit, "type")["rate"], rates)
    # Levels that are half an error from the best ones lose 1/8 each.
    assert fit.log_pl_ == pytest.approx(300 * np.log(300) + 30 * np.log(30) - 330, abs=0.25)


def test_a_point_with_no_type_gets_the_rate_of_all_types_and_its_error():
    fit, (total, error) = written(), written().predict(POINTS, kind="trend", return_std=True)
    a, b = (fit.predict(POINTS.assign(type=label), kind="trend") for label in "AB")
    np.testing.assert_allclose(total, a + b)
    x, covariance = POINTS["x"].to_numpy(), fit.vcov().to_numpy()[:4, :4]
    gradient = np.column_stack([a + b, b, (a + b) * x, b * x])
    np.testing.assert_allclose(error**2, ((gradient @ covariance) * gradient).sum(axis=1))
    with pytest.raises(ValueError, match="no type 'C'"):
        fit.predict(POINTS.assign(type="C"))
    with pytest.warns(st.DataWarning, match="The column 'strain' is not used"):
        fit.predict(POINTS.assign(strain="A"))


def test_other_events_are_matched_by_their_labels():
    fit, events = written(), a_raises_b()
    reordered = st.PointPattern(events, CUBE, types=events.types.reorder_categories(["B", "A"]))
    np.testing.assert_allclose(*(fit.process_.conditional_intensity(each) for each in (events, reordered)))
    again = st.SequentialEstimator(BOTH_WAYS, "C(type)", fit.process_.intensity, engine="python").fit(
        reordered
    )
    assert (np.abs(again.coef_)[:2] < errors(again)[:2]).all()  # the offset has the fitted levels already
    with pytest.raises(ValueError, match="The model has types, and these events have none"):
        fit.score(st.PointPattern(events.coords, CUBE))


@pytest.mark.slow
def test_the_forecaster_learns_a_map_for_each_type_and_forecasts_each(tmp_path):
    west, east = CUBE.sample(300, 0) * (0.4, 1, 1), CUBE.sample(100, 1) * (0.4, 1, 1) + (0.6, 0, 0)
    st.SequentialEstimator(engine="python").fit(joined(A=west, B=east)).save(tmp_path / "fit.json")
    forecast = st.load(tmp_path / "fit.json").forecast((1, 1.1), n_simulations=39)
    table = forecast.counts(by_type=True).set_index("type")
    assert table["expected"].sum() == pytest.approx(forecast.counts()["expected"][0])
    assert ((table["lower"] <= [30, 10]) & (table["upper"] >= [30, 10])).all()
    assert table["lower"]["A"] > 10
    assert f"\n  B: {table['expected']['B']:.1f} events expected" in repr(forecast)
    cells = forecast.of_type("B").map()
    assert cells["expected"].sum() == pytest.approx(table["expected"]["B"])
    assert cells["expected"][cells["x"] > 0.5].sum() > 0.8 * cells["expected"].sum()


@pytest.mark.slow
def test_a_small_type_that_comes_in_waves_gets_a_wider_interval_than_a_steady_one():
    waves = CUBE.sample(300, 1) * (1, 1, 0.05) + np.outer(
        np.resize([0.1, 0.3, 0.55, 0.7, 0.9], 300), (0, 0, 1)
    )
    fit = st.SequentialEstimator(Area([]), engine="python").fit(joined(A=CUBE.sample(1_000, 0), B=waves))
    forecast = fit.forecast((1, 1.05), n_simulations=99)
    steady, wavy = (np.array(list(map(len, forecast.of_type(label).patterns))) for label in "AB")
    # Beyond Poisson's own, the counts of B in the 20 past periods have a variance of 3 squared means.
    excess = [(counts.var() - counts.mean()) / counts.mean() ** 2 for counts in (steady, wavy)]
    assert excess[0] < 0.1 and excess[1] > 0.5


@pytest.mark.slow
def test_a_backtest_goes_on_before_a_type_has_appeared():
    events = joined(A=CUBE.sample(150, 0), B=CUBE.sample(20, 1) * (1, 1, 0.1) + (0, 0, 0.9))
    with pytest.warns(st.DataWarning) as heard:
        table = st.diagnostics.backtest(
            st.SequentialEstimator(engine="python"), events, 0.1, origins=[0.8], n_simulations=19
        )
    assert any("No event has the category 'B'" in str(each.message) for each in heard)
    assert table["lower"][0] <= 15 <= table["upper"][0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: st.SequentialProcess(CUBE, BOTH_WAYS, 5, [1, 1]), "Give an intensity for each"),
        (lambda: st.SequentialProcess(CUBE, BOTH_WAYS, {"A": 5, "C": 1}, [1, 1]), "no type 'B'"),
        (lambda: st.SequentialProcess(CUBE, Area([]), {"A": 5, "a": 1}), "each under a name of its own"),
        (lambda: st.SequentialProcess(CUBE, Area([]), {"A": 5, "B": -1}), "finite and not negative"),
        (
            lambda: st.SequentialEstimator(None, "type", covariates={"type": 1}).fit(a_raises_b()),
            "is kept for",
        ),
        (lambda: st.GibbsEstimator(Area([]), "type").fit(a_raises_b()), "only in the sequential model"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
