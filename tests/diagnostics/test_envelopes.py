import joblib
import numpy as np
import pytest
from scipy.stats import binom

import stmai_bridge as st
from stmai_bridge.diagnostics import envelope_test, interaction_test
from tests.diagnostics.helpers import CUBE, POLYGON, clusters, poisson, slope
from tests.fitting.permutation.backgrounds import drifting, independent

CLUSTERED = st.AreaInteractionProcess(CUBE, [(0.08, 0.1)], 300, theta=[1.5])


@pytest.fixture(scope="module")
def patterns():
    return CLUSTERED.simulate_many(39, random_state=0)


def assert_rate(rejections, rate):
    low, high = binom.interval(0.999, len(rejections), rate)
    assert low <= sum(rejections) <= high


@pytest.mark.slow
def test_the_level_holds_and_a_wrong_model_is_rejected():
    # A level of 25% takes seven simulations a test, and so tests many independent patterns cheaply.
    lags = {"r": [0.05, 0.1, 0.15], "t": [0.1, 0.2], "level": 0.75}
    small = st.AreaInteractionProcess(CUBE, [(0.1, 0.12)], 150, theta=[1.5])
    drawn = small.simulate_many(480, random_state=1)
    tests = [
        envelope_test(small, drawn[i], simulations=drawn[i + 1 : i + 8], **lags) for i in range(0, 480, 8)
    ]
    assert_rate([test.rejected for test in tests], 0.25)
    wrong = st.AreaInteractionProcess(CUBE, [], np.mean([len(each) for each in drawn]))
    tests = [envelope_test(wrong, drawn[i], simulations=7, random_state=i, **lags) for i in range(60)]
    assert sum(test.rejected for test in tests) > binom.ppf(0.9995, 60, 0.25)


@pytest.mark.slow
def test_short_chains_keep_the_level_only_if_they_share_a_hub():
    process = st.AreaInteractionProcess(CUBE, [(0.1, 0.12)], 60, theta=[1])
    options = {"r": [0.1, 0.2], "t": [0.1, 0.2], "level": 0.5}
    with_hub, from_data = [], []
    for seed, events in enumerate(process.simulate_many(80, random_state=2)):
        test = envelope_test(process, events, simulations=7, n_steps=10, random_state=seed, **options)
        with_hub.append(test.rejected)
        near = process.simulate_many(7, n_steps=10, start=events, random_state=seed)
        from_data.append(envelope_test(process, events, simulations=near, **options).rejected)
    assert_rate(with_hub, 0.5)
    assert sum(from_data) < binom.ppf(0.0005, 80, 0.5)


@pytest.mark.r
def test_a_poisson_model_of_foot_and_mouth_disease_is_rejected():
    events = st.engines.load_r_data("sparr::fmd$cases", t=(0, 250))
    test = envelope_test(st.AreaInteractionEstimator([], engine="python").fit(events), random_state=0)
    assert test.p_value == 0.01
    assert (test.observed > test.upper).all()


@pytest.mark.slow
@pytest.mark.parametrize("null", ["poisson", "permutation"])
def test_no_interaction_holds_its_level_under_an_uneven_trend(null):
    def separable(x, y, t):
        return (0.02 + 0.02 * x) * t / 30

    rng, rejections = np.random.default_rng(0), []
    for _ in range(60):
        fit = st.AreaInteractionEstimator([], offset=separable, grid=(8, 8, 8), engine="python")
        fit.fit(poisson(POLYGON, separable, 0.22, rng))
        rejections.append(
            interaction_test(fit, null=null, simulations=7, level=0.75, random_state=rng).rejected
        )
    assert_rate(rejections, 0.25)


@pytest.mark.parametrize("null", ["poisson", "permutation"])
@pytest.mark.parametrize("summary", ["K", "pcf"])
def test_no_interaction_is_rejected_for_clusters(null, summary):
    test = interaction_test(clusters(CUBE, 40, 5, 0.05, 0.05, 0), null=null, summary=summary, random_state=0)
    assert test.rejected
    assert test.observed[0, 0] > test.upper[0, 0]


@pytest.mark.slow
def test_a_trend_in_the_fit_is_not_taken_for_interaction():
    events = poisson(POLYGON, lambda x, y, t: 3 * np.exp(-x / 2), 3, np.random.default_rng(0))
    assert interaction_test(events, simulations=19, random_state=0).rejected
    fit = st.AreaInteractionEstimator([(0.3, 1)], trend="x", engine="python").fit(events)
    simulated = interaction_test(fit, simulations=19, random_state=0).simulations
    mean_x = np.mean([pattern.coords[:, 0].mean() for pattern in simulated])
    assert mean_x == pytest.approx(
        events.coords[:, 0].mean(), abs=4 * events.coords[:, 0].std() / (19 * len(events)) ** 0.5
    )


@pytest.mark.parametrize("method", ["permutation", "logistic"])
def test_the_shuffles_keep_to_a_fits_border_and_trend(method):
    events = independent(drifting, 300, 21)
    fit = st.AreaInteractionEstimator([], "x:t + x + t", method=method, border=(0.05, 0), engine="python")
    patterns = interaction_test(
        fit.fit(events), null="permutation", simulations=19, random_state=0
    ).simulations
    fixed = ~fit.region_.contains(events.coords)
    assert all(np.array_equal(each.coords[fixed], events.coords[fixed]) for each in patterns)
    assert np.mean([each.coords[~fixed, 2] != events.coords[~fixed, 2] for each in patterns]) > 0.9
    # Plain shuffles would leave a correlation of 0, with a standard error of 1 / √n.
    observed, *shuffled = (np.corrcoef(each.coords[~fixed].T)[0, 2] for each in (events, *patterns))
    assert observed > 10 / len(events) ** 0.5
    assert np.mean(shuffled) == pytest.approx(observed, abs=3 * np.std(shuffled))


def test_the_shuffles_keep_to_a_fits_limits_on_swaps():
    events = independent(drifting, 300, 21)
    fit = st.AreaInteractionEstimator([], method="permutation", swap_within=(None, 0.1), engine="python")
    patterns = interaction_test(
        fit.fit(events), null="permutation", simulations=19, random_state=0
    ).simulations
    assert 0.09 < max(np.abs(each.coords - events.coords).max() for each in patterns) <= 0.1


def test_weights_give_the_inhomogeneous_k_function():
    process = st.AreaInteractionProcess(POLYGON, [], slope, intensity_bound=0.6)
    events, options = process.simulate(random_state=0), {"r": [1.5], "t": [4], "simulations": 19}
    plain, weighted = (envelope_test(process, events, weighted=each, **options) for each in (False, True))
    assert plain.observed == pytest.approx(st.diagnostics.k_function(events, [1.5], [4]).values)
    ratio = weighted.observed / st.diagnostics.k_function(events, [1.5], [4], intensity=slope).values
    weights = 1 / slope(*events.coords.T)
    assert ratio == pytest.approx(POLYGON.volume**2 / (weights.sum() ** 2 - weights @ weights))


@pytest.mark.slow
def test_patterns_are_reused_without_simulating(patterns, monkeypatch):
    events = CLUSTERED.simulate(random_state=5)
    first = envelope_test(CLUSTERED, events, simulations=39, random_state=0)
    monkeypatch.setattr(st.AreaInteractionProcess, "simulate_many", lambda *_, **__: pytest.fail("simulated"))
    assert envelope_test(CLUSTERED, events, simulations=patterns).to_frame().equals(first.to_frame())
    counts = envelope_test(CLUSTERED, events, summary=len, simulations=first.simulations)
    assert counts.to_frame().iloc[0][["observed", "central"]].tolist() == [
        len(events),
        np.median([*map(len, patterns)]),
    ]
    assert "39 simulations" in repr(counts)


def test_simulated_patterns_may_be_empty():
    process = st.AreaInteractionProcess(CUBE, [], 0.5)
    test = envelope_test(process, st.PointPattern([(0.5, 0.5, 0.5), (0.51, 0.5, 0.5)], CUBE), random_state=0)
    assert test.rejected
    assert min(map(len, test.simulations)) == 0


@pytest.mark.slow
def test_results_are_the_same_on_two_cores_and_on_a_dask_cluster():
    from distributed import Client, LocalCluster

    events = poisson(POLYGON, slope, 0.6, np.random.default_rng(0))
    fit = st.AreaInteractionEstimator([(0.3, 1)], offset=slope, engine="python").fit(events)

    def run(n_jobs):
        options = {"simulations": 19, "random_state": 0, "n_jobs": n_jobs}
        tests = envelope_test(fit, **options), interaction_test(fit, summary="pcf", weighted=True, **options)
        return [(test.p_value, test.to_frame().to_numpy().tolist()) for test in tests]

    alone = run(None)
    assert run(2) == alone
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        assert run(-1) == alone
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"simulations": 5}, ValueError, "at least 19"),
        ({"simulations": 19.5}, TypeError, "whole number"),
        ({"simulations": [np.zeros((3, 3))] * 19}, TypeError, "list of PointPattern"),
        ({"simulations": [st.PointPattern([], POLYGON)] * 19}, ValueError, "must be the same"),
        ({"summary": "L"}, ValueError, "'K', 'pcf' or a function"),
        ({"summary": len, "r": [0.1]}, ValueError, "Leave them out"),
        ({"summary": lambda events: events.coords[events.coords[:, 0] < 0.5]}, ValueError, "shape differs"),
        ({"null": "none"}, ValueError, "'poisson' or 'permutation'"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        interaction_test(st.PointPattern(CUBE.sample(20, 0), CUBE), **options)
