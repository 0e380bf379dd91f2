import joblib
import pytest


@pytest.fixture
def on_dask():
    """Call a function of `n_jobs` under a local Dask cluster, and check that the cluster did the work."""
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}

    def n_tasks(client):
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    def call(function):
        with distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
            before, result = n_tasks(client), function(-1)
            assert n_tasks(client) - before >= 2
        return result

    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, dashboard_address=None, **loopback
    ) as cluster:
        yield call
