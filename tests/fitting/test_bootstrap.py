import numpy as np
import pandas as pd
import pytest

import stmai_bridge as st
from stmai_bridge.fitting.bootstrap import Bootstrap
from tests.fitting.helpers import HOLED, fit, uniform


@pytest.fixture(scope="module")
def poisson():
    return fit(uniform(100), [], method="berman-turner", grid=(2, 2, 2))


@pytest.mark.slow
def test_the_spread_of_a_poisson_rate_is_the_known_one(poisson):
    replicates = poisson.bootstrap(200)
    assert np.sqrt(replicates.vcov().iloc[0, 0]) == pytest.approx(0.1, rel=3.5 / np.sqrt(400))
    assert replicates.conf_int().equals(poisson.conf_int(method="bootstrap", n_boot=200))
    assert "200 replicates" in repr(replicates)


def test_intervals_reflect_the_errors_about_the_estimate():
    replicates = Bootstrap(pd.Series({"a": 10.0}), pd.DataFrame({"a": np.arange(1.0, 40)}), {})
    assert replicates.conf_int().loc["a"].tolist() == pytest.approx([10 - (39 - 10), 10 + (10 - 1)])
    with pytest.warns(st.ConvergenceWarning, match="n_boot=199"):
        replicates.conf_int(0.99)


def test_patterns_that_fail_are_counted(poisson):
    patterns = [uniform(n) for n in range(12)]
    with pytest.warns(st.ConvergenceWarning, match="1 of the 12 simulated patterns.*empty"):
        replicates = poisson.bootstrap(patterns=patterns)
    assert list(replicates.failures) == [0]
    assert np.exp(replicates.estimates["Intercept"]).tolist() == pytest.approx(list(range(1, 12)))
    with pytest.raises(st.FitError, match="says nothing"):
        poisson.bootstrap(patterns=[uniform(0)] * 10)


def test_bad_requests_are_refused(poisson):
    with pytest.raises(ValueError, match="whole number from 10"):
        poisson.bootstrap(3)
    with pytest.raises(ValueError, match="must be the same"):
        poisson.bootstrap(patterns=[uniform(9, HOLED)] * 10)
