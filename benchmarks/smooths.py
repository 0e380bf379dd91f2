"""Smooth trends: bias and coverage in the towns, the engine beside mgcv, and θ beside the permutation's."""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import stmai_bridge as st
from stmai_bridge.engines.r.regressions import solve_by_mgcv
from stmai_bridge.engines.solve import solve
from stmai_bridge.fitting.fitted import fit_of

from . import public_data, towns
from .reporting import print_table

TREND = "s(x, y) + s(t)"
DISCRETE_BAM = """function(x, y, t, statistic, event, log_weight) mgcv::bam(
  event ~ statistic + te(x, y, bs = "ps", k = 15, m = list(c(2, 1), c(2, 1)), np = FALSE) +
    s(t, bs = "ps", k = 20) + offset(log_weight),
  binomial, data.frame(x, y, t, statistic, event, log_weight), discrete = TRUE
)$coefficients[2]"""


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    """A call's result, and its CPU seconds."""
    start = time.process_time()
    return call(), time.process_time() - start


def towns_rows(n_patterns: int, cache: str | None) -> Iterator[list[str]]:
    for name in "none", "clustered", "inhibited":
        truth, results = towns.SETTINGS[name].theta[0], []
        for seed, events in enumerate(towns.patterns(name, n_patterns, cache)):
            fit = st.AreaInteractionEstimator(towns.SCALES, TREND, random_state=seed).fit(events)
            df = fit_of(fit).results.details["smooth_df"]["s(x, y)"]
            results.append((fit.theta_[0] - truth, np.sqrt(fit.vcov().iloc[-1, -1]), df))
        errors, standard_errors, dfs = np.array(results).T
        spread = errors.std(ddof=1)
        yield [
            f"{truth:g}",
            f"{errors.mean():.2f} ± {spread / np.sqrt(n_patterns):.2f}",
            f"{spread:.2f}",
            f"{standard_errors.mean():.2f}",
            f"{np.mean(np.abs(errors) < 1.96 * standard_errors):.0%}",
            f"{dfs.mean():.0f}",
        ]


def engine_rows(cache: str | None) -> Iterator[list[str]]:
    from rpy2 import robjects

    events = towns.patterns("clustered", 1, cache)[0]
    fit = st.AreaInteractionEstimator(towns.SCALES, "s(x, y, k=225) + s(t)", grid=(20, 20, 20)).fit(events)
    table, frame = fit_of(fit).table.with_smoothing([None, None]), fit.quadrature_
    vars(table).pop("_tiles", None)  # arranging the table is part of the engine's time
    ours, seconds = timed(lambda: solve(table, "python"))
    yield [
        f"built-in, {len(frame):,} rows and {len(table.names)} columns",
        f"{ours.coef[-1]:.4f}",
        f"{ours.smooth_df[0]:.2f}",
        "",
        f"{seconds:.2f}",
        "1",
    ]
    robjects.r("loadNamespace('mgcv')")
    for label, given in ("bam, REML", table), ("bam, our smoothness", table.with_smoothing(ours.smoothing)):
        theirs, taken = timed(lambda given=given: solve_by_mgcv(given))
        gap = np.abs(theirs.coef - ours.coef).max()
        figures = f"{theirs.coef[-1]:.4f}", f"{theirs.smooth_df[0]:.2f}", f"{gap:.0e}"
        yield [label, *figures, f"{taken:.2f}", f"{taken / seconds:.0f}"]
    columns = [*(frame[name] for name in ("x", "y", "t", "theta_1", "event")), np.log(frame["weight"])]
    theta, taken = timed(lambda: robjects.r(DISCRETE_BAM)(*map(robjects.FloatVector, columns))[0])
    yield [
        "bam, its own bases, discrete = TRUE",
        f"{theta:.4f}",
        "",
        "",
        f"{taken:.2f}",
        f"{taken / seconds:.0f}",
    ]


def permutation_rows(folder: str | None) -> Iterator[list[str]]:
    for name, events in public_data.data_sets(folder):
        scales, cells = public_data.SOURCES[name].scales, []
        for pattern, options in (
            (events, {"trend": TREND}),
            (events, {"method": "permutation"}),
            (public_data.shuffled(events, 0), {"trend": TREND}),
        ):
            fit = st.AreaInteractionEstimator(scales, engine="python", **options).fit(pattern)
            cells.append(f"{fit.theta_[-1]:.2f} ({np.sqrt(fit.vcov().iloc[-1, -1]):.2f})")
        yield [name, *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["towns", "engines", "permutation"])
    parser.add_argument("--patterns", type=int, default=40, help="for each setting of the towns")
    parser.add_argument("--cache", help="a folder that keeps the simulated towns")
    parser.add_argument("--data", help="the folder that holds the three files of public_data.py")
    given = parser.parse_args()
    warnings.simplefilter("ignore", st.StmaiWarning)
    if given.study == "towns":
        header = ["θ", "bias", "standard deviation", "mean standard error", "coverage", "df of s(x, y)"]
        print_table(header, towns_rows(given.patterns, given.cache))
    elif given.study == "engines":
        header = ["engine", "θ", "df of s(x, y)", "largest gap in a coefficient", "CPU seconds", "ratio"]
        print_table(header, engine_rows(given.cache))
    else:
        print_table(
            ["data", "smooths", "permutation", "smooths, times shuffled"], permutation_rows(given.data)
        )


if __name__ == "__main__":
    main()
