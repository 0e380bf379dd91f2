"""Studies of events with types: on synthetic towns, and on the Polish swine fever records."""

import argparse
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import stmai_bridge as st
from stmai_bridge.interactions import Area
from stmai_bridge.report.contrast import contrast_types
from stmai_bridge.report.evidence import gather_evidence
from stmai_bridge.report.settings import Settings

from . import towns
from .permutation import FIGURES, errors_of, figures
from .reporting import print_table
from .towns import CUBE, SCALES

Rows = Iterator[Sequence[Any]]
Shape = Callable[..., np.ndarray]
THETA, LEVEL = 1.5, 1100  # about 330 events of each type
ANY_AND_SAME = Area(SCALES) + Area(SCALES, among="same")
BOTH_WAYS = Area(SCALES, among=("A", "B")) + Area(SCALES, among=("B", "A"))
AS_THE_REPORT: dict[str, Any] = {"n_simulations": 99, "fit_options": {"engine": "python"}}


def elsewhere(x: np.ndarray, y: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The towns turned by a right angle, and the opposite season."""
    return towns.background(y, 1 - x, t + 0.5)


BACKGROUNDS: dict[str, Shape] = {"the same": towns.background, "different": elsewhere}


def clustered(shape: Shape, n: int, rng: np.random.Generator) -> list[st.PointPattern]:
    process = st.AreaInteractionProcess(CUBE, SCALES, lambda *at: LEVEL * shape(*at), theta=[THETA])
    return process.simulate_many(n, random_state=rng)


def two_strains(shape_of_b: Shape, n: int, rng: np.random.Generator) -> Iterator[st.PointPattern]:
    """Each strain clusters, and neither knows of the other."""
    for a, b in zip(clustered(towns.background, n, rng), clustered(shape_of_b, n, rng), strict=True):
        yield st.PointPattern(np.vstack([a.coords, b.coords]), CUBE, types=["A"] * len(a) + ["B"] * len(b))


def labelled_at_random(shape_of_b: Shape, n: int, rng: np.random.Generator) -> Iterator[st.PointPattern]:
    """One clustered process. An event's chance of each type is that type's share of the background."""
    for events in clustered(lambda *at: towns.background(*at) + shape_of_b(*at), n, rng):
        a, b = towns.background(*events.coords.T), shape_of_b(*events.coords.T)
        yield st.PointPattern(events, CUBE, types=np.where(rng.random(len(a)) < a / (a + b), "A", "B"))


PATTERNS = {"two strains": (two_strains, (0, THETA)), "labelled at random": (labelled_at_random, (THETA, 0))}


def coverage(options: argparse.Namespace) -> None:
    """The permutation method, which is told nothing of the towns or the seasons."""

    def rows() -> Rows:
        rng = np.random.default_rng(0)
        for name, (draw, truths) in PATTERNS.items():
            for towns_are in options.backgrounds:
                estimator = st.GibbsEstimator(ANY_AND_SAME, method="permutation", engine="python")
                fits = (
                    estimator.set_params(random_state=seed).fit(events)
                    for seed, events in enumerate(draw(BACKGROUNDS[towns_are], options.runs, rng))
                )
                results = np.array([(fit.theta_, errors_of(fit)) for fit in fits])
                for term, truth, found in zip(("any", "same"), truths, results.T, strict=True):
                    yield name, towns_are, term, truth, *figures(truth, *found)

    print_table(["events", "towns and seasons", "neighbour", "θ", *FIGURES], rows())


def report(options: argparse.Namespace) -> None:
    """How often the report's sentence claims a difference, at the scales that its search chose."""

    def rows() -> Rows:
        for towns_are in options.backgrounds:
            rng = np.random.default_rng(1)
            for name, (draw, _) in PATTERNS.items():
                claims = 0
                for seed, events in enumerate(draw(BACKGROUNDS[towns_are], options.runs, rng)):
                    settings = Settings(**AS_THE_REPORT, seed=seed)
                    claims += contrast_types(gather_evidence(events, settings), settings).p_value <= 0.05
                yield name, towns_are, f"{claims} of {options.runs}"

    print_table(["events", "towns and seasons", "a difference is claimed"], rows())


def tight(options: argparse.Namespace) -> None:
    """The same for 100 events of each type in tight clusters, where different types seldom meet."""

    def clusters(n: int, rng: np.random.Generator) -> np.ndarray:
        parents = 0.05 + 0.9 * CUBE.sample(n // 3, rng)
        return np.clip(parents[rng.integers(n // 3, size=n)] + rng.normal(0, 0.01, (n, 3)), 0, 1)

    def draw(name: str, rng: np.random.Generator) -> st.PointPattern:
        if name == "two strains":
            return st.PointPattern(
                np.vstack([clusters(100, rng), clusters(100, rng)]), CUBE, types=[*"A" * 100, *"B" * 100]
            )
        share = 0.5 if name == "labelled at random" else 0.02
        return st.PointPattern(clusters(200, rng), CUBE, types=rng.permutation(np.arange(200) < 200 * share))

    def rows() -> Rows:
        for name in "two strains", "labelled at random", "four events labelled at random":
            rng, outcomes = np.random.default_rng(2), Counter[str]()
            for seed in range(options.runs):
                settings = Settings(**AS_THE_REPORT, seed=seed)
                try:
                    contrast = contrast_types(gather_evidence(draw(name, rng), settings), settings)
                    outcomes.update(
                        ["claimed"] * bool(contrast.p_value <= 0.05) + ["counted"] * (contrast.fit is None)
                    )
                except st.FitError:
                    outcomes["failed"] += 1
            yield name, outcomes["counted"], outcomes["failed"], outcomes["claimed"]

    print_table(["events", "pairs were counted", "no comparison", "a difference is claimed"], rows())


def sequential(options: argparse.Namespace) -> None:
    """A raises the rate of B, and B does not affect A. The fit is given the form of the trend."""
    truths = 3.0, 0.0
    process = st.SequentialProcess(CUBE, BOTH_WAYS, {"A": lambda x, y, t: 600 * np.exp(x), "B": 400}, truths)
    fits = (
        st.SequentialEstimator(BOTH_WAYS, "type * x", engine="python", random_state=seed).fit(events)
        for seed, events in enumerate(process.simulate_many(options.runs, random_state=0))
    )
    results = np.array([(fit.theta_, errors_of(fit)) for fit in fits])
    found = zip(("A on B", "B on A"), truths, results.T, strict=True)
    print_table(
        ["effect", "θ", *FIGURES], ((name, truth, *figures(truth, *each)) for name, truth, each in found)
    )


def forecasts(options: argparse.Namespace) -> None:
    """A common, steady type beside a rarer one whose level changes from period to period."""
    rng, period, results = np.random.default_rng(0), 0.05, []
    for seed in range(options.runs):
        counts = np.array([rng.poisson(100, 21), rng.poisson(15 * rng.lognormal(-0.32, 0.8, 21))])
        starts = np.concatenate([period * np.arange(20).repeat(each[:-1]) for each in counts])
        xyt = CUBE.sample(len(starts), rng) * (1, 1, period) + np.outer(starts, (0, 0, 1))
        events = st.PointPattern(xyt, CUBE, types=np.repeat(["A", "B"], counts[:, :-1].sum(axis=1)))
        fit = st.SequentialEstimator(Area([]), engine="python", random_state=seed).fit(events)
        forecast = fit.forecast((1, 1 + period), n_simulations=99, random_state=seed)
        ends = np.vstack([forecast.counts(by_type=each)[["lower", "upper"]] for each in (True, False)]).T
        seen = [*counts[:, -1], counts[:, -1].sum()]
        results.append((ends[0] <= seen) & (seen <= ends[1]))
    print_table(["A", "B", "both"], [[f"{share:.0%}" for share in np.mean(results, axis=0)]])


def poland(options: argparse.Namespace) -> None:
    """Wild boar and farms, from FAO's EMPRES-i. The period leaves out two stray dates before the epidemic."""
    file = Path(options.folder, "asf_pol.csv")
    records = st.read_events(file, type="Animal.type", verbose=False)
    last = str(records.to_frame()["date"].max().date())
    events = st.merge_records(st.read_events(file, type="Animal.type", period=("2014-02-17", last)))
    print(events)
    scales, labels = [(2.5, 15)], events.types.categories
    within_each = sum((Area(scales, among=label) for label in labels), Area(scales))
    every_pair = sum((Area(scales, among=pair) for pair in product(labels, repeat=2)), Area([]))
    for fit in (
        st.GibbsEstimator(Area(scales) + Area(scales, among="same"), method="permutation", engine="python"),
        st.GibbsEstimator(within_each, method="permutation", engine="python"),
        st.SequentialEstimator(every_pair, engine="python"),
    ):
        print(fit.fit(events).summary(), st.diagnostics.rate_ratio(fit, within=True), sep="\n")


def main() -> None:
    studies = {study.__name__: study for study in (coverage, report, tight, sequential, forecasts, poland)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--backgrounds", nargs="+", choices=BACKGROUNDS, default=list(BACKGROUNDS))
    parser.add_argument("--folder", help="for poland: that of asf_pol.csv; see public_data.py")
    options = parser.parse_args()
    warnings.simplefilter("ignore", st.StmaiWarning)
    studies[options.study](options)


if __name__ == "__main__":
    main()
