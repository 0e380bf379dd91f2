import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.special import gammaln, softmax
from scipy.stats import chisquare

import stmai_bridge as st
from stmai_bridge.interactions import Area, Geyer, HardCore, Strauss
from stmai_bridge.process.parameters import Parameters
from stmai_bridge.process.samplers import perfect
from stmai_bridge.process.samplers.coupling import ACCEPTED, REJECTED, UNDECIDED, Dominating, decide
from tests.process import laws
from tests.process.laws import CUBE

LIMIT = 4
# With these sizes all events are neighbours, so the law of the count n is λ^n / n! · exp(θ · total(n)).
ALL_NEIGHBOURS = {
    "strauss": (Strauss(2, 1), -0.4, lambda n: n * (n - 1) / 2),
    "geyer": (Geyer(2, 1, saturation=1.5), -0.6, lambda n: n * np.clip(n - 1, 0, 1.5)),
    "clustering": (Area([(2, 1)]), 60, lambda n: (n > 0) / (-8 * np.pi)),
    "inhibition": (Area([(2, 1)]), -1, lambda n: (n > 0) / (-8 * np.pi)),
}
HYBRID = Area([(0.12, 0.15)]) + Geyer(0.1, 0.15, saturation=1.5) + HardCore(0.04, 0.1), [1.2, -0.3]


def count_p_value(kind):
    interaction, theta, total = ALL_NEIGHBOURS[kind]
    patterns = st.GibbsProcess(CUBE, interaction, 2.5, [theta]).simulate_many(3000, "perfect", random_state=0)
    n = np.arange(40)
    law = softmax(n * np.log(2.5) - gammaln(n + 1) + theta * total(n))
    counts = np.bincount(np.minimum([len(events) for events in patterns], 4), minlength=5)
    return chisquare(counts, 3000 * np.append(law[:4], law[4:].sum())).pvalue


@pytest.mark.slow
@pytest.mark.parametrize("kind", ALL_NEIGHBOURS)
def test_the_count_has_its_closed_form(kind):
    assert count_p_value(kind) > 0.001


@pytest.mark.slow
def test_that_check_rejects_a_sampler_that_gives_up_and_tries_again(monkeypatch):
    def impatient(self, task):
        rng, draws, patterns = np.random.default_rng(task[1]), np.arange(task[0]), []
        while len(patterns) < task[0]:
            points = self._stationary(draws, rng)
            xyt, draw = self._scatter(draws, 1.0, rng)
            died = -rng.random(len(draw))
            points = points.merged_with(
                self._dominating(xyt, draw, died - rng.exponential(size=len(draw)), died, rng)
            )
            decide(self._parameters, points, -1.0)
            end = points.take(points.died == np.inf)
            for quick in np.setdiff1d(draws, end.draw[end.verdict == UNDECIDED]):
                patterns.append(end.xyt[(end.draw == quick) & (end.verdict == ACCEPTED)])
        return patterns[: task[0]]

    monkeypatch.setattr(perfect.PerfectSampler, "_group", impatient)
    assert count_p_value("strauss") < 1e-6


def test_no_interaction_is_poisson():
    assert np.abs(laws.poisson_scores("perfect", 4000)).max() < LIMIT


@pytest.mark.slow
def test_georgii_nguyen_zessin_in_a_polygon_with_a_hole():
    with pytest.warns(st.ConvergenceWarning, match="exact only if the intensity never exceeds"):
        assert np.abs(laws.gnz_scores("perfect", 60)).max() < LIMIT


@pytest.mark.slow
def test_exact_draws_agree_with_long_chains():
    def statistics(theta, *options):
        patterns = st.GibbsProcess(CUBE, HYBRID[0], 50, theta).simulate_many(150, *options, random_state=1)
        return np.array([(len(events), laws.close_pairs(events, (0.15, 0.2))) for events in patterns])

    def scores(one, other):
        return np.abs(one.mean(axis=0) - other.mean(axis=0)) / np.sqrt(
            (one.var(axis=0) + other.var(axis=0)) / 150
        )

    chains = statistics(HYBRID[1], "mh", 1500)
    assert scores(statistics(HYBRID[1], "perfect"), chains).max() < LIMIT
    assert scores(statistics([0.9, -0.3], "perfect"), chains).max() > LIMIT


@pytest.mark.slow
@pytest.mark.parametrize(
    ("interaction", "theta"),
    [HYBRID, (Area([(0.1, 0.1), (0.2, 0.2)]), [1, -1]), (Geyer(0.15, 0.2, 2) + Strauss(0.1, 0.1), [0.3, -1])],
)
def test_each_verdict_holds_for_a_plain_chain_from_any_start(interaction, theta):
    rng, theta, n = np.random.default_rng(2), np.array(theta, dtype=float), 150
    xyt, born = CUBE.sample(n, rng), np.sort(rng.uniform(-1, 3, n))
    died, threshold = born + rng.exponential(size=n), rng.normal(size=n)
    points = Dominating(xyt, np.zeros(n, dtype=int), born, died, threshold, np.full(n, UNDECIDED))
    decide(Parameters(CUBE, interaction, theta, 1.0, None, st.PointPattern([], CUBE)), points, 0.0)
    assert min(np.bincount(points.verdict[born > 0], minlength=3)) > 0
    for share in 0, 0.5, 1:
        exists = (born <= 0) & (rng.random(n) < share)
        for row in np.flatnonzero(born > 0):
            alive = st.PointPattern(xyt[exists & (died > born[row])], CUBE)
            exists[row] = -interaction.log_factor(theta, alive, xyt[[row]])[0] < threshold[row]
        assert exists[points.verdict == ACCEPTED].all()
        assert not exists[points.verdict == REJECTED].any()


def test_given_events_act_on_the_draw_and_are_not_part_of_it():
    given = st.PointPattern([(0.5, 0.5, 0.5)], CUBE)
    later = st.Window.box((0, 1), (0, 1), (0.5, 0.6))
    process = st.GibbsProcess(later, Strauss(2, 1), 20, [-1], given=given)
    counts = [len(events) for events in process.simulate_many(2000, "perfect", random_state=3)]
    n = np.arange(20)
    law = softmax(n * np.log(2) - gammaln(n + 1) - n * (n + 1) / 2)
    assert abs(laws.z_score(counts, law @ n)) < LIMIT


@pytest.mark.parametrize(
    ("interaction", "theta"),
    [
        (Strauss(0.2, 0.2), [-3]),
        (Area([(0.1, 0.1)]), [-30]),
        (Geyer(0.1, 0.1), [1]),
        (Strauss(0.1, 0.1) + HardCore(0.02, 0.1), [0.2]),
    ],
)
def test_an_impractical_model_is_refused_before_the_seed_is_used(interaction, theta):
    rng = np.random.default_rng(4)
    with pytest.raises(perfect.NoCoalescenceError, match=r"not practical.*default Metropolis-Hastings"):
        st.GibbsProcess(CUBE, interaction, 500, theta).simulate("perfect", random_state=rng)
    assert rng.random() == np.random.default_rng(4).random()


@pytest.mark.slow
def test_a_draw_goes_on_however_far_the_trial_was_out(monkeypatch):
    monkeypatch.setattr(perfect.PerfectSampler, "_trial", lambda self: 0.05)
    assert count_p_value("strauss") > 0.001


def test_an_intensity_above_its_bound_is_an_error():
    process = st.GibbsProcess(CUBE, Strauss(0.1, 0.1), lambda x, y, t: 100 * x, [-1], intensity_bound=50)
    with pytest.raises(ValueError, match="above its bound of 50"):
        process.simulate("perfect")


def test_the_options_of_a_chain_are_refused():
    process = st.GibbsProcess(CUBE, Strauss(0.1, 0.1), 10, [-1])
    for options in {"n_steps": 100}, {"start": "empty"}:
        with pytest.raises(ValueError, match="takes no n_steps or start"):
            process.simulate("perfect", **options)
    with pytest.raises(ValueError, match="not a chain"):
        process.run_chains(method="perfect")


@pytest.mark.slow
def test_workers_and_a_dask_cluster_give_the_draws_of_one_core(on_dask):
    process = st.GibbsProcess(CUBE, Area([(0.04, 0.05)]) + HardCore(0.02, 0.05), 200, [0.5])

    def draws(n_jobs):
        patterns = process.simulate_many(40, "perfect", random_state=5, n_jobs=n_jobs)
        assert len({events.coords[0, 0] for events in patterns}) == 40
        return np.concatenate([events.coords for events in patterns])

    serial = draws(1)
    with joblib.parallel_config(backend="threading"):
        assert_array_equal(draws(3), serial)
    assert_array_equal(on_dask(draws), serial)
