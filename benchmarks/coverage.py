"""How often 95% intervals cover the truth, over patterns simulated from known models."""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

import stmai_bridge as st

from .reporting import print_table

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))
PAPER_SCALES = [(0.03, 0.03), (0.05, 0.05)]


def ridge(x: np.ndarray, y: np.ndarray, t: np.ndarray) -> np.ndarray:
    """A covariate between −1 and 1 that drifts across the square."""
    return np.sin(2 * np.pi * (x + t / 2)) * np.cos(np.pi * y)


class Setting(NamedTuple):
    """A model on the unit cube. `slope` is the coefficient of the covariate, if there is one."""

    scales: list[tuple[float, float]]
    level: float
    theta: list[float]
    slope: float | None = None

    @property
    def truth(self) -> np.ndarray:
        return np.array([np.log(self.level), *([] if self.slope is None else [self.slope]), *self.theta])

    def intensity(self, x: np.ndarray, y: np.ndarray, t: np.ndarray) -> np.ndarray:
        return self.level * np.exp((self.slope or 0) * ridge(x, y, t))

    def process(self) -> st.AreaInteractionProcess:
        intensity = self.level if self.slope is None else self.intensity
        return st.AreaInteractionProcess(CUBE, self.scales, intensity, theta=self.theta)

    def estimator(self, seed: int) -> st.AreaInteractionEstimator:
        trend = "1" if self.slope is None else "ridge"
        return st.AreaInteractionEstimator(
            self.scales, trend, covariates={"ridge": ridge}, engine="python", random_state=seed
        )


SETTINGS = {
    "clustered, with a covariate": Setting([(0.04, 0.05)], 1200, [2], slope=0.5),
    "inhibited": Setting([(0.05, 0.06)], 130, [-1.5]),
    "two scales": Setting([(0.02, 0.02), (0.04, 0.045)], 1200, [2.5, -1.5]),
    "planar": Setting([(0.03, 1)], 700, [3]),
    "paper's simulation 1": Setting(PAPER_SCALES, 50, [-5, 5]),
    "paper's simulation 2": Setting(PAPER_SCALES, 50, [5, -5]),
}


def trial(setting: Setting, events: st.PointPattern, seed: int) -> dict[str, Any] | None:
    """Fit one pattern. None if it has no estimate."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", st.StmaiWarning)
        try:
            fit = setting.estimator(seed).fit(events)
        except st.FitError:
            return None
        result = {
            "names": fit.coef_.index,
            "coef": fit.coef_.to_numpy(),
            "error": np.sqrt(np.diag(fit.vcov())),
        }
        for method in "gibbs", "independence-wald":
            lower, upper = fit.conf_int(method=method).to_numpy().T
            result[method] = (lower <= setting.truth) & (setting.truth <= upper)
    return result


def study(setting: Setting, n_patterns: int, seed: int = 0, n_jobs: int | None = None) -> dict[str, Any]:
    """Each of `trial`'s results as an array with a row a pattern, and the patterns' mean size."""
    patterns = setting.process().simulate_many(n_patterns, random_state=seed, n_jobs=n_jobs)
    trials = Parallel(n_jobs)(delayed(trial)(setting, events, k) for k, events in enumerate(patterns))
    fitted = [result for result in trials if result]
    columns = {key: np.array([result[key] for result in fitted]) for key in fitted[0]}
    return columns | {"events": np.mean([len(events) for events in patterns])}


def rows(n_patterns: int, n_jobs: int | None) -> Iterator[list[Any]]:
    for name, setting in SETTINGS.items():
        result = study(setting, n_patterns, n_jobs=n_jobs)
        for j, term in enumerate(result["names"][0]):
            heading = [name, f"{result['events']:.0f}", len(result["coef"])] if j == 0 else [""] * 3
            estimates = result["coef"][:, j]
            figures = (
                setting.truth[j],
                estimates.mean(),
                estimates.std(ddof=1),
                np.median(result["error"][:, j]),
            )
            covered = result["gibbs"][:, j].mean(), result["independence-wald"][:, j].mean()
            yield [*heading, term, *map("{:.2f}".format, figures), *map("{:.1%}".format, covered)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patterns", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=None)
    options = parser.parse_args()
    header = (
        "setting",
        "events",
        "fitted",
        "coefficient",
        "truth",
        "mean",
        "SD",
        "median SE",
        "default covers",
        "GLM covers",
    )
    print_table(header, rows(options.patterns, options.jobs))


if __name__ == "__main__":
    main()
