"""Monte Carlo maximum likelihood beside the exact Poisson answer, and beside pseudo-likelihood."""

import argparse
import contextlib
import time
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

import stmai_bridge as st
from stmai_bridge.fitting.fitted import fit_of
from stmai_bridge.interactions import Area, Geyer, Strauss
from tests.fitting.test_maximum_likelihood import exact_poisson_fit

from .reporting import print_table

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))
MODELS = [
    (Strauss(0.18, 0.18), 400, -2.0),
    (Geyer(0.1, 0.1, saturation=2), 25, 0.6),
]


def poisson_rows(n: int) -> Iterator[list[str]]:
    gaps, scores, ratios = [], [], []
    for seed in range(n):
        events = st.PointPattern(CUBE.sample(100, seed) ** (0.6, 1, 1), CUBE)
        fit = st.GibbsEstimator(Area([]), "x", method="likelihood", random_state=seed).fit(events)
        (exact, errors), results = exact_poisson_fit(events.coords[:, 0]), fit_of(fit).results
        gaps.append((fit.coef_ - exact) / errors)
        scores.append((fit.coef_ - exact) / results.noise)
        ratios.append(results.covariance.errors / errors)
    columns = _root_mean_square(gaps), _root_mean_square(scores), np.mean(ratios, axis=0)
    for name, *figures in zip(("Intercept", "x"), *columns, strict=True):
        yield [name, *map("{:.3f}".format, figures)]


def interaction_rows(n: int) -> Iterator[list[str]]:
    for interaction, intensity, theta in MODELS:
        patterns = st.GibbsProcess(CUBE, interaction, intensity, [theta]).simulate_many(n, random_state=0)
        figures, seconds = {}, {}
        for method in "logistic", "likelihood":
            figures[method], start = np.full((n, 2), np.nan), time.process_time()
            for seed, events in enumerate(patterns):
                estimator = st.GibbsEstimator(interaction, method=method, engine="python", random_state=seed)
                with contextlib.suppress(st.FitError):
                    figures[method][seed] = (
                        estimator.fit(events).theta_[0] - theta,
                        estimator.vcov().iat[1, 1],
                    )
            seconds[method] = (time.process_time() - start) / n
        both = np.isfinite(figures["logistic"] + figures["likelihood"]).all(axis=1)
        resamples = np.random.default_rng(0).choice(np.flatnonzero(both), (both.sum(), 1000))
        ratio = np.divide(
            *(_root_mean_square(figures[name][resamples, 0]) for name in ("likelihood", "logistic"))
        )
        for method, values in figures.items():
            error, variance = values[both].T
            yield [
                f"{interaction!r}, θ = {theta:g}, {np.mean([len(events) for events in patterns]):.0f} events",
                method,
                str(np.isnan(values[:, 0]).sum()),
                f"{error.mean():.2f}",
                f"{_root_mean_square(error):.3f}",
                "{:.2f} to {:.2f}".format(*np.quantile(ratio, [0.025, 0.975]))
                if method == "likelihood"
                else "",
                f"{np.mean(np.abs(error) < 1.96 * np.sqrt(variance)):.0%}",
                f"{seconds[method]:.2f}",
            ]


def _root_mean_square(values: ArrayLike) -> np.ndarray:
    return np.sqrt(np.mean(np.square(values), axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patterns", type=int, default=30)
    n = parser.parse_args().patterns
    warnings.simplefilter("ignore", st.StmaiWarning)
    print_table(
        ["coefficient", "gap / standard error", "gap / stated noise", "standard error / exact"],
        poisson_rows(n),
    )
    header = ["model", "method", "refused", "bias", "RMSE", "ratio of RMSEs", "coverage", "CPU seconds"]
    print_table(header, interaction_rows(n))


if __name__ == "__main__":
    main()
