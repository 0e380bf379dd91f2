"""No result of a fit depends on the units, the origin, the order of the rows, or a trip through a file."""

import functools
import inspect
import tempfile
import warnings
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as some

import stmai_bridge as st
from stmai_bridge.fitting.forecast import Forecast
from stmai_bridge.interactions import Area
from tests.fitting.helpers import CUBE
from tests.invariance.verbs import VERBS

TREND = "soil + x + I(x**2) + t"
NEEDS_BACKGROUND = {"rates", "forecast", "backtest", "effect", "residuals", "resemblance"}
NEEDS_LOG_PL = {"comparisons", "partial_residuals", "influence"}
# Each kind's estimator, and the checks that it must refuse.
KINDS = {
    "logistic": (st.GibbsEstimator, {}, {"rescaled_times"}),
    "smooth": (st.GibbsEstimator, {"trend": "soil + x + I(x**2) + s(t, k=6)"}, {"rescaled_times"}),
    "berman-turner": (st.GibbsEstimator, {"method": "berman-turner"}, {"rescaled_times"}),
    "likelihood": (
        st.GibbsEstimator,
        {"method": "likelihood"},
        {"rescaled_times", "bootstrap", *NEEDS_LOG_PL},
    ),
    "permutation": (
        st.GibbsEstimator,
        {"method": "permutation", "trend": "soil + x:t"},
        {"rescaled_times", *NEEDS_BACKGROUND, *NEEDS_LOG_PL},
    ),
    "sequential": (st.SequentialEstimator, {}, {"resemblance", "influence"}),
    "types": (st.SequentialEstimator, {}, {"resemblance", "influence"}),
    "forecaster": (
        st.SequentialEstimator,
        {"interaction": None, "trend": f"learnt + {TREND}"},
        {"resemblance", "bootstrap", "plot_of_theta", "interaction_test", *NEEDS_LOG_PL},
    ),
}


@dataclass(frozen=True)
class Frame:
    """The unit cube, in other units and moved by some multiples of its side."""

    length: float = 1
    lag: float = 1
    shift: tuple = (0, 0, 0)
    has_types: bool = False

    @property
    def volume(self):
        return self.length**2 * self.lag

    def points(self, xyt):
        return np.add(xyt, self.shift) * (self.length, self.length, self.lag)

    def back(self, xyt):
        return xyt / (self.length, self.length, self.lag) - self.shift

    def times(self, times):
        return (np.add(times, self.shift[2]) * self.lag).tolist()

    def pattern(self, events):
        window, (x, y, _) = st.Window.box(*self.points(CUBE.bounds).T), events.coords.T
        types = np.where(1e4 * y % 1 < 0.3 + 0.4 * x, "east", "west") if self.has_types else None
        return st.PointPattern(self.points(events.coords), window, types=types)

    def soil(self, x, y, t):
        return np.sin(5 * (y / self.length - self.shift[1]))


@functools.cache
def events():
    process = st.AreaInteractionProcess(
        CUBE, [(0.05, 0.05)], lambda x, y, t: 450 * np.exp(0.8 * np.sin(5 * y)), [2]
    )
    return process.simulate(random_state=0)


def results(kind, frame, order=None, is_saved=False):
    """Each check's values with their tolerances, or None if the fit refuses it."""
    estimator, options, _ = KINDS[kind]
    model = {"interaction": Area([(0.05 * frame.length, 0.05 * frame.lag)]), "trend": TREND} | options
    if kind == "types":
        frame, model["interaction"] = (
            replace(frame, has_types=True),
            Area(model["interaction"].scales, among="same"),
        )
    coords = events().coords if order is None else np.random.default_rng(order).permutation(events().coords)
    found = {}
    with warnings.catch_warnings(action="ignore", category=st.StmaiWarning):
        fit = estimator(**model, covariates={"soil": frame.soil}, engine="python")
        fit.fit(frame.pattern(st.PointPattern(coords, CUBE)))
        if is_saved:
            with tempfile.TemporaryDirectory() as folder:
                fit.save(Path(folder, "fit.json"))
                fit = st.load(Path(folder, "fit.json"), functions={"soil": frame.soil})
        for check in dict.fromkeys(VERBS.values()):
            if check.__name__ in KINDS[kind][2]:
                with pytest.raises(ValueError):
                    list(check(fit, frame))
            else:
                found[check.__name__] = list(check(fit, frame))
    return found


first_results = functools.cache(functools.partial(results, frame=Frame()))
units = some.sampled_from([1000, 0.001, 86_400, 1 / 365.25, 0.3048])
shifts = some.floats(1e3, 2e4) | some.floats(-2e4, -1e3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=2, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(length=units, lag=units, shift=some.tuples(shifts, shifts, shifts), order=some.integers(0, 99))
def test_no_result_changes(kind, length, lag, shift, order):
    moved, faults = results(kind, Frame(length, lag, shift), order, is_saved=True), []
    for name, expected in first_results(kind).items():
        for step, ((value, one), (other, two)) in enumerate(zip(expected, moved[name], strict=True)):
            tolerance = np.hypot(np.asarray(one), np.asarray(two)) / np.sqrt(2)
            if not (np.abs(np.asarray(other) - np.asarray(value)) <= tolerance).all():
                faults.append(f"{name}, result {step}: {np.ravel(other)[:6]} for {np.ravel(value)[:6]}")
    assert not faults, "\n".join(faults)


def public(owner):
    return {name for name in dir(owner) if not name.startswith("_")}


def test_every_verb_is_covered():
    from sklearn.base import BaseEstimator

    verbs = (public(st.GibbsEstimator) | public(st.SequentialEstimator)) - public(BaseEstimator)
    verbs = {name for name in verbs if not (name.startswith("set_") and name.endswith("_request"))}
    verbs |= {f"Forecast.{name}" for name in public(Forecast) | {each.name for each in fields(Forecast)}}
    for prefix, module in ("", st), ("diagnostics.", st.diagnostics), ("plots.", st.plots):
        for name in module.__all__:
            function = getattr(module, name)
            parameters = inspect.signature(function).parameters if inspect.isfunction(function) else {}
            if any("Estimator" in str(each.annotation) for each in parameters.values()):
                verbs.add(prefix + name)
    assert {name for name in verbs if "._" not in name} == set(VERBS)
