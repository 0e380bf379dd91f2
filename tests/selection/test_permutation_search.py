import joblib
import numpy as np
import pytest
import shapely

import stmai_bridge as st
from benchmarks.public_data import shuffled
from stmai_bridge.fitting.fitted import fit_of
from stmai_bridge.fitting.permutation.shuffles import shuffler
from stmai_bridge.interactions import Area
from stmai_bridge.interactions.area import lattice
from stmai_bridge.process.samplers import swaps
from stmai_bridge.process.swapping import swap_changes
from stmai_bridge.selection.significance import shuffle_test
from stmai_bridge.trend.formula.trend import Trend
from tests.fitting.helpers import CUBE, clumped, uniform
from tests.fitting.permutation.backgrounds import drifting, in_towns, independent

SIZES = [0.015, 0.03, 0.06]


def search(events, radii=SIZES, durations=SIZES, n_scales=(1, 2), **options):
    return st.select_scales(
        events, radii, durations, n_scales, **{"method": "permutation", "engine": "python"} | options
    )


def p_value_of(events, n_shuffles=199, seed=0, n_jobs=None):
    rng = np.random.default_rng(seed)
    return shuffle_test(shuffler(events, Trend(), CUBE, None, rng), SIZES, SIZES, n_shuffles, rng, n_jobs)


def test_the_lattice_measures_the_volume_that_overlaps_save():
    events, half_heights = clumped(n=600), np.array([0.02, 0.08])
    wide = st.Window.box((-1, 2), (-1, 2), (-1, 2))
    exact = [len(events) + Area([(0.04, t)]).terms[0].total(wide, events.coords) for t in half_heights]
    measured = lattice.Lattice.of(events.coords[:, :2], 0.04, 12).overlaps(events.coords[:, 2], half_heights)
    np.testing.assert_allclose(measured, exact, rtol=0.03)


@pytest.mark.filterwarnings("ignore::stmai_bridge.DataWarning")  # of the ties
@pytest.mark.parametrize("decimals", [1, 9])
@pytest.mark.parametrize("places", [lattice._PLACES_FOR_SWAPS, 1500])
def test_swaps_on_a_lattice_approach_the_exact_ones(monkeypatch, decimals, places):
    """A swap measures four regions. Each step of their outlines adds a variance of 1/12 to the count."""
    error = np.sqrt(4 * 2 * np.sqrt(np.pi * places) / 12) / places
    monkeypatch.setattr(lattice, "_PLACES_FOR_SWAPS", places)
    window = st.Window(shapely.Polygon([(5, 5), (6, 5), (6, 6), (5.5, 5.5), (5, 6)]), (2, 3))
    coords = window.sample(60, 0).round(decimals)
    events = st.PointPattern(coords[window.contains(coords)], window)
    pairs, half_heights = np.triu_indices(len(events), 1), np.array([0.03, 0.2])
    rough = lattice.rough_swap_changes(events, *pairs, 0.11, half_heights)
    for row, term in zip(rough, Area([(0.11, t) for t in half_heights]).terms, strict=True):
        exact = swap_changes(term, events, *pairs)
        assert np.sqrt(np.mean((row - exact) ** 2)) < error < exact.std()


@pytest.mark.filterwarnings("ignore:The data can hardly identify")
def test_a_region_too_thin_for_the_lattice_is_searched_exactly():
    river = st.Window.box((0, 1), (0, 0.001), (0, 1))
    events = st.PointPattern(clumped(n=60).coords * (1, 0.001, 1), river)
    found = search(events, [0.03], [0.03], 1, n_shuffles=0)
    assert found.profile_.iloc[0, 0] == pytest.approx(found.best_.log_pl_)


@pytest.mark.slow
def test_the_p_value_is_uniform_on_shuffled_times():
    events, runs = clumped(n=80), 200
    p_values = np.array([p_value_of(shuffled(events, k), 19, runs + k) for k in range(runs)])
    for level in 0.05, 0.5:
        assert abs(np.mean(p_values <= level) - level) < 3 * np.sqrt(level * (1 - level) / runs)
    assert p_value_of(events, 19) == 0.05


@pytest.mark.slow
@pytest.mark.parametrize(("level", "theta"), [(9000, 3), (150, -3)])
def test_it_finds_the_scale_of_clustering_or_inhibition(level, theta):
    process = st.AreaInteractionProcess(CUBE, [(0.03, 0.03)], level, theta=[theta])
    found = search(process.simulate(n_steps=60_000, start="typical", random_state=0), n_shuffles=39)
    assert found.best_.scales_ == found.table_.scales[0] == ((0.03, 0.03),)
    assert found.p_value_ == 1 / 40
    assert "p = 0.025" in str(found)
    assert "p = 0.025" in found._repr_html_()


@pytest.mark.slow
def test_towns_are_not_interaction_and_the_p_value_is_that_of_the_test_alone():
    found = search(in_towns())
    assert found.best_.scales_ == ()
    assert found.p_value_ == p_value_of(in_towns()) > 0.05
    assert "permutation" in str(found.best_.summary())
    ordinary = search(in_towns(), method="logistic")
    assert ordinary.best_.scales_
    assert ordinary.p_value_ is None


@pytest.mark.parametrize(("p_value", "events"), [(0.05, uniform(100)), (0.06, clumped(n=100))])
def test_the_test_decides_between_some_scales_and_none(p_value, events, monkeypatch):
    monkeypatch.setattr("stmai_bridge.selection.scales.shuffle_test", lambda *given: p_value)
    tested, untested = (search(events, [0.05], [0.05], n_shuffles=n) for n in (19, 0))
    assert bool(tested.best_.scales_) == (p_value <= 0.05) != bool(untested.best_.scales_)
    assert tested.table_.scales[0] == tested.best_.scales_
    assert untested.p_value_ is None


def test_the_fit_of_a_search_is_saved_with_its_pairs(tmp_path):
    best = search(clumped(), [0.05], [0.05], n_shuffles=0).best_
    best.save(tmp_path / "fit.json")
    assert st.load(tmp_path / "fit.json").quadrature_.equals(best.quadrature_)


def test_a_search_that_can_see_nothing_says_so():
    found = search(clumped(n=60), [0.05], [2], n_shuffles=0)
    assert found.best_.scales_ == ()
    assert "cannot rule out interaction" in " ".join(str(found).split())
    assert "in space alone" in found.best_.summary().to_dict()["notes"][0]


@pytest.mark.slow
def test_the_shuffles_keep_a_drift_that_they_are_told_of():
    def p_value(**options):
        return search(independent(drifting, 300, 21), [0.06], [0.08], 1, n_shuffles=39, **options).p_value_

    assert p_value() == 1 / 40
    assert min(p_value(trend="x:t"), p_value(offset=drifting), p_value(swap_within=(0.3, 0.3))) > 0.05


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_search_and_the_same_swaps(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(swaps, "_MOST_CHAINS_IN_GROUP", 2)

    def results(n_jobs):
        found = search(clumped(n=80), [0.03, 0.06], [0.05], n_shuffles=59, n_jobs=n_jobs)
        patterns = fit_of(found.best_).chain(np.random.default_rng(0)).patterns(6, 30, 0, n_jobs)
        p_value = p_value_of(uniform(80), 59, 0, n_jobs)
        return found.p_value_, p_value, str(found.table_), [each.coords.tolist() for each in patterns]

    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    expected = results(1)
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        assert results(-1) == expected
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_shuffles": 5}, "cannot give a p-value"),
        ({"n_shuffles": 99.5}, "cannot give a p-value"),
        ({"n_shuffles": 99, "method": "logistic"}, "applies only to"),
        ({"swap_within": (1, 1), "method": "logistic"}, "does not apply"),
        ({"method": "likelihood"}, "too slow for a search"),
        ({"grid": (3, 3, 3)}, "does not apply"),
    ],
)
def test_options_are_used_or_refused(options, message):
    with pytest.raises(ValueError, match=message):
        search(clumped(), **options)
