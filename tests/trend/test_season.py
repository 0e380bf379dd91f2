import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from numpy.testing import assert_allclose

from stmai_bridge import DataWarning, FitError, PointPattern, Window
from stmai_bridge.trend import fit_season
from tests.trend.rscript import numbers_from_shared_r

WEEKS = np.arange(52)
COUNTS = np.random.default_rng(0).poisson(20 + 0.1 * WEEKS + 12 * np.sin(2 * np.pi * WEEKS / 52))


def events_at(times, period):
    return PointPattern(
        np.column_stack([np.random.default_rng(1).random((len(times), 2)), times]),
        Window.box((0, 1), (0, 1), period),
    )


EVENTS = events_at(np.repeat(WEEKS, COUNTS), (0, 52))


@pytest.mark.r
@pytest.mark.parametrize(("link", "family"), [("identity", "gaussian"), ("log", "poisson")])
def test_agrees_with_r(link, family):
    code = f"""
        t <- 0:51 + 0.5
        angle <- 2 * pi * t / 52
        waves <- do.call(cbind, lapply(1:3, function(j) cbind(cos(j * angle), sin(j * angle))))
        fit <- glm(counts ~ t + waves, family = {family}, epsilon = 1e-12)
        c(coef(fit), fitted(fit))
    """
    season = fit_season(EVENTS, period=52, link=link)
    ours = [*season.coef, *season.expected(season.times)]
    assert_allclose(ours, numbers_from_shared_r(code, counts=COUNTS), atol=1e-9)


@pytest.mark.parametrize("link", ["identity", "log"])
def test_the_covariate_has_mean_one_and_ignores_the_unit_and_origin_of_time(link):
    in_weeks = fit_season(EVENTS, period=52, link=link)
    assert in_weeks(0, 0, WEEKS + 0.5).mean() == pytest.approx(1)
    days = events_at(1e6 + 0.1 + 7 * EVENTS.coords[:, 2], (1e6 + 0.1, 1e6 + 364.1))
    in_days = fit_season(days, period=364, step=7, link=link)
    assert_allclose(in_days(0, 0, 1e6 + 0.1 + 7 * WEEKS), in_weeks(0, 0, WEEKS))


def test_a_short_last_step_is_not_mistaken_for_a_fall():
    season = fit_season(events_at(np.arange(0.05, 52.3, 0.1), (0, 52.3)), period=52)
    assert_allclose(season.expected([0, 26, 52.3]), 10)


def test_a_curve_that_goes_below_zero_is_held_up_with_a_warning():
    with pytest.warns(DataWarning, match="held at 0.5 events"):
        season = fit_season(events_at(np.linspace(10, 14, 520), (0, 52)), period=52)
    assert season(0, 0, np.linspace(0, 52, 999)).min() == pytest.approx(0.05)


@given(some.lists(some.floats(0, 52), min_size=1, max_size=40), some.integers(0, 4), some.booleans())
def test_always_positive_and_under_its_bound(times, n_harmonics, slope):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        season = fit_season(events_at(times, (0, 52)), period=40, n_harmonics=n_harmonics, slope=slope)
    values = season(0, 0, np.linspace(-200, 200, 5000))
    assert 0 < values.min() <= values.max() <= season._largest()


@pytest.mark.parametrize(
    ("events", "options", "error", "message"),
    [
        (EVENTS, {"period": -1}, ValueError, "above 0"),
        (EVENTS, {"period": 52, "step": 10}, ValueError, "more than two steps"),
        (EVENTS, {"period": 52, "step": 1e-9}, ValueError, "limit"),
        (EVENTS, {"period": 52, "n_harmonics": 1.5}, ValueError, "whole number"),
        (EVENTS, {"period": 52, "link": "logit"}, ValueError, "not known"),
        (EVENTS, {"period": 3650}, FitError, "time unit"),
        (events_at([], (0, 52)), {"period": 52}, ValueError, "no events"),
        (events_at([3, 3.5], (0, 52)), {"period": 52, "link": "log"}, FitError, "diverges"),
    ],
)
def test_bad_input(events, options, error, message):
    with pytest.raises(error, match=message):
        fit_season(events, **options)
