"""Studies of the permutation likelihood, on synthetic towns and on shuffled public data."""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

import stmai_bridge as st
from stmai_bridge.fitting.fitted import fit_of
from stmai_bridge.fitting.permutation.comparison import compare
from stmai_bridge.fitting.permutation.shuffles import shuffler
from stmai_bridge.geometry.neighbours import close_pairs
from stmai_bridge.selection.defaults import default_sizes
from stmai_bridge.selection.significance import shuffle_test
from stmai_bridge.trend.formula.trend import Trend

from . import public_data, towns
from .reporting import print_table

Rows = Iterator[Sequence[Any]]
FIGURES = "mean", "s.d.", "bias / s.d.", "mean s.e.", "cover"


def fitted(events: st.PointPattern, scales: Any, seed: int, **options: Any) -> st.AreaInteractionEstimator:
    return st.AreaInteractionEstimator(
        scales, **{"method": "permutation", "engine": "python", "random_state": seed} | options
    ).fit(events)


def errors_of(fit: st.AreaInteractionEstimator) -> np.ndarray:
    return np.sqrt(np.diag(fit.vcov()))[-len(fit.theta_) :]


def plain_errors(fit: st.AreaInteractionEstimator) -> np.ndarray:
    """A simpler sandwich, for comparison: the products of the events' summed scores, within reach."""
    table, xyt = fit.quadrature_, fit.events_.coords
    design = table[list(fit.coef_.index)].to_numpy()
    swapped = 1 / (1 + np.exp(design @ fit.theta_))
    scores, sums = design * swapped[:, None], np.zeros((len(xyt), design.shape[1]))
    for rows in table["first"], table["second"]:
        np.add.at(sums, rows.to_numpy(), scores)
    filling = sum(sums[i].T @ sums[j] for i, j in close_pairs(xyt, xyt, *fit.interaction_.reach))
    bread = np.linalg.inv((scores * (1 - swapped)[:, None]).T @ design)
    return np.sqrt(np.abs(np.diag(bread @ (filling - scores.T @ scores) @ bread)))


def figures(truth: float, estimates: np.ndarray, errors: np.ndarray) -> list[str]:
    mean, spread = estimates.mean(), estimates.std(ddof=1)
    covered = np.mean(np.abs(estimates - truth) <= 1.96 * errors)
    return [f"{value:.2f}" for value in (mean, spread, (mean - truth) / spread, errors.mean())] + [
        f"{covered:.1%}"
    ]


def coverage(options: argparse.Namespace) -> None:
    """The fit is told nothing of the towns or of the season."""

    def rows() -> Rows:
        for name in options.settings:
            setting, patterns = towns.SETTINGS[name], towns.patterns(name, options.runs, options.cache)
            fits = (fitted(events, setting.scales, seed) for seed, events in enumerate(patterns))
            results = np.array([(fit.theta_, errors_of(fit), plain_errors(fit)) for fit in fits])
            for truth, (estimates, errors, plain) in zip(setting.theta, results.T, strict=True):
                events = f"{np.mean([len(events) for events in patterns]):.0f}"
                yield (
                    name,
                    events,
                    truth,
                    *figures(truth, estimates, errors),
                    *figures(truth, estimates, plain)[-2:],
                )

    print_table(["setting", "events", "θ", *FIGURES, "plain sandwich: s.e.", "cover"], rows())


def at_addresses(events: st.PointPattern) -> st.PointPattern:
    """Move each event to the nearest of 400 addresses, which follow the population."""
    addresses = drawn(towns.background, 20, 0).coords[:400, :2]
    places = addresses[KDTree(addresses).query(events.coords[:, :2])[1]]
    return st.PointPattern(np.column_stack([places, events.coords[:, 2]]), events.window)


def in_weeks(events: st.PointPattern) -> st.PointPattern:
    """Take the period as a year, and give each event the middle of its week."""
    times = (np.floor(52 * events.coords[:, 2]) + 0.5) / 52
    return st.PointPattern(np.column_stack([events.coords[:, :2], times]), events.window)


def eastward(x: np.ndarray, y: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The east edge goes from 1/e³ of the west edge's rate to e³ times it."""
    return towns.background(x, y, t) * np.exp(6 * (x - 0.5) * (t - 0.5))


def moving(x: np.ndarray, y: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Every town moves east by 0.15, or about three of its standard deviations."""
    return towns.background(x - 0.15 * (t - 0.5), y, t)


def drawn(shape: Callable[..., np.ndarray], bound: float, seed: int) -> st.PointPattern:
    """About 700 independent events, by thinning."""
    rng = np.random.default_rng(seed)
    points = towns.CUBE.sample(rng.poisson(700 * bound), rng)
    return st.PointPattern(points[rng.random(len(points)) * bound < shape(*points.T)], towns.CUBE)


def one_scale(truth: float, patterns: Sequence[st.PointPattern], **given: Any) -> list[Any]:
    fits = (fitted(events, towns.SCALES, seed, **given) for seed, events in enumerate(patterns))
    estimates, errors = np.array([(fit.theta_[0], errors_of(fit)[0]) for fit in fits]).T
    return [truth, *figures(truth, estimates, errors)]


def rounding(options: argparse.Namespace) -> None:
    """The towns, recorded at shared addresses or in whole weeks."""

    def rows() -> Rows:
        for label, damage in ("400 shared addresses", at_addresses), ("whole weeks", in_weeks):
            for name in "none", "clustered":
                patterns = [damage(events) for events in towns.patterns(name, options.runs, options.cache)]
                yield label, *one_scale(towns.SETTINGS[name].theta[0], patterns)

    print_table(["records", "θ", *FIGURES], rows())


def drift(options: argparse.Namespace) -> None:
    """Independent events on backgrounds that are not a function of place times a function of time."""

    def rows() -> Rows:
        for label, shape, bound, remedies in (
            ("the rate drifts east", eastward, 30, [{"trend": "x:t"}, {"swap_within": (0.15, None)}]),
            ("the towns move", moving, 20, [{"swap_within": (None, 0.15)}]),
        ):
            patterns = [drawn(shape, bound, seed) for seed in range(options.runs)]
            for given in {}, *remedies:
                named = ", ".join(f"`{name}={value!r}`" for name, value in given.items())
                yield label, named, *one_scale(0.0, patterns, **given)

    print_table(["background", "option", "θ", *FIGURES], rows())


def comparison(options: argparse.Namespace) -> None:
    """How often the summary of an ordinary fit says that it disagrees with the permutation estimate."""

    def row(name: str, label: str, runs: int, offset: Any) -> list[Any]:
        patterns, scales = towns.patterns(name, runs, options.cache), towns.SETTINGS[name].scales
        fits = (fitted(e, scales, seed, method="logistic", offset=offset) for seed, e in enumerate(patterns))
        p_values = np.array([compare(fit_of(fit)).p_value for fit in fits])
        return [name, label, runs, *(f"{np.mean(p_values <= level):.1%}" for level in (0.01, 0.05, 0.5))]

    def rows() -> Rows:
        for name in options.settings:
            yield row(name, "the true one", options.runs, towns.background)
            yield row(name, "constant", options.runs // 10, None)

    print_table(["setting", "background", "patterns", "p ≤ 0.01", "p ≤ 0.05", "p ≤ 0.5"], rows())


def shuffled(options: argparse.Namespace) -> None:
    """The test of `select_scales`, at its default sizes, on each data set and on shuffled copies."""

    def p_value(events: st.PointPattern, n_shuffles: int, seed: int) -> float:
        rng = np.random.default_rng(seed)
        chain = shuffler(events, Trend(), events.window, None, rng)
        return shuffle_test(chain, *default_sizes(events), n_shuffles, rng)

    def rows() -> Rows:
        for number, (name, events) in enumerate(public_data.data_sets(options.folder)):
            fit = fitted(events, public_data.SOURCES[name].scales, 0)
            seeds = range(2 * number * options.runs, 2 * (number + 1) * options.runs, 2)
            copies = [
                p_value(public_data.shuffled(events, seed), options.shuffles, seed + 1) for seed in seeds
            ]
            estimate = f"{fit.theta_[-1]:.2f} ({errors_of(fit)[-1]:.2f})"
            rejected = f"{np.count_nonzero(np.array(copies) <= 0.05)} of {options.runs}"
            yield name, f"{len(events):,}", fit.scales_[-1], estimate, p_value(events, 199, 0), rejected

    print_table(["data", "events", "largest scale", "θ (s.e.)", "p", "shuffled copies with p ≤ 0.05"], rows())


def growth(options: argparse.Namespace) -> None:
    """CPU seconds beside the logistic fit. Events are uniform, with about two neighbours within reach."""
    import resource

    def seconds(call: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, str]:
        start = time.process_time()
        return call(*arguments, **keywords), f"{time.process_time() - start:.2f}"

    def row(n: int) -> list[Any]:
        events, size = st.PointPattern(towns.CUBE.sample(n, 0), towns.CUBE), (25 * n) ** (-1 / 3)
        scales = [(size / 2, size / 2), (size, size)]
        fit, to_fit = seconds(fitted, events, scales, 0)
        to_summarise, pairs = seconds(fit.vcov)[1], len(fit_of(fit).table.response)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9  # in kB on Linux
        cells = [f"{pairs:,}", to_fit, to_summarise, f"{peak:.2f}"]
        ordinary, to_fit = seconds(fitted, events, scales, 0, method="logistic")
        ordinary.vcov()
        return [f"{n:,}", *cells, to_fit, seconds(compare, fit_of(ordinary))[1]]

    row(300)  # loads the code
    header = "events", "pairs", "fit", "variance", "peak GB", "logistic fit", "its comparison"
    print_table(header, map(row, options.events))


def main() -> None:
    studies = {study.__name__: study for study in (coverage, rounding, drift, comparison, shuffled, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--settings", nargs="+", choices=towns.SETTINGS, default=list(towns.SETTINGS))
    parser.add_argument("--shuffles", type=int, default=199)
    parser.add_argument("--events", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--folder", help="where the three public files are; see public_data.py")
    parser.add_argument("--cache", help="a folder in which to keep the simulated towns")
    options = parser.parse_args()
    warnings.simplefilter("ignore", st.StmaiWarning)
    studies[options.study](options)


if __name__ == "__main__":
    main()
