import pickle

import joblib
import numpy as np
import pandas as pd
import pytest

import stmai_bridge as st
from stmai_bridge.geometry.scales import Scale
from stmai_bridge.interactions.area.outline import Outline
from tests.fitting.helpers import clumped, fit


def results(n_jobs):
    events = clumped(n=100)
    found = st.select_scales(events, [0.03, 0.05], [0.03, 0.06], [1, 2], engine="python", n_jobs=n_jobs)
    fitted = fit(
        st.AreaInteractionProcess(events.window, [(0.05, 0.06)], 200, theta=[1]).simulate(random_state=0),
        trend="x",
    )
    return found.table_, fitted.bootstrap(10, n_jobs=n_jobs).estimates


@pytest.fixture(scope="module")
def serial():
    return results(1)


def assert_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        pd.testing.assert_frame_equal(one, other, rtol=1e-9)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_do_not_change_searches_or_bootstraps(serial, backend):
    with joblib.parallel_config(backend=backend):
        assert_same(results(2), serial)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results(serial, on_dask):
    assert_same(on_dask(results), serial)


def test_points_sent_to_a_worker_regain_numpys_own_dtype():
    window = st.Window.box((0, 1), (0, 1), (0, 1))
    window, points = pickle.loads(pickle.dumps((window, window.sample(5, 0))))
    assert Outline(window, Scale(0.1, 0.1)).rescale(points).dtype is np.dtype(float)
