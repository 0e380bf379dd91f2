"""Whether the models of `select_interaction` resemble six public data sets, and predict held-out events."""

import argparse
import time
import warnings

import numpy as np

import stmai_bridge as st
from stmai_bridge.diagnostics.resemblance import Resemblance, resemblance
from stmai_bridge.fitting.estimator import fit_of
from stmai_bridge.selection.interaction import select_interaction

from . import public_data
from .reporting import print_table

TREND = "s(x, y) + s(t)"
HELD_OUT = 0.2


def verdict(found: Resemblance) -> str:
    if found.ran_away:
        return "no: runs away"
    low, high = np.nanmin(found.k_ratios), np.nanmax(found.k_ratios)
    return f"{'yes' if found.resembles else 'no'}: {found.count_ratio:.2f}; {low:.2f} to {high:.2f}"


def resemblance_row(name: str, events: st.PointPattern, seed: int) -> list[str]:
    start = time.process_time()
    best = select_interaction(events, trend=TREND, random_state=seed).best_
    seconds = time.process_time() - start
    # The check's seed is not the search's, so that it is not the run that the calibration saw.
    check = verdict(resemblance(best, events, random_state=seed + 1000))
    return [name, f"{len(events):,}", f"`{fit_of(best).interaction!r}`", check, f"{seconds:.0f}"]


def held_out_scores(estimator: st.GibbsEstimator, held_out: np.ndarray) -> np.ndarray:
    """Each held-out event's share of their Poisson log likelihood, at the rate given the other events."""
    fit, scale = fit_of(estimator), HELD_OUT / (1 - HELD_OUT)
    rows = fit.likelihood
    expected = np.exp(rows.log_intensity(fit.coefficients)) @ rows.quadrature.integration_weights
    return np.log(scale * estimator.predict(held_out)) - scale * expected / len(held_out)


def held_out_row(name: str, events: st.PointPattern, seed: int) -> list[str]:
    is_held = np.random.default_rng(seed).random(len(events)) < HELD_OUT
    kept, held_out = st.PointPattern(events.coords[~is_held], events.window), events.coords[is_held]
    best = select_interaction(kept, trend=TREND, random_state=seed).best_
    poisson = held_out_scores(st.AreaInteractionEstimator([], TREND).fit(best.events_), held_out)
    gains = held_out_scores(best, held_out) - poisson
    return [name, str(len(gains)), f"{gains.mean():.2f} ± {gains.std(ddof=1) / np.sqrt(len(gains)):.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["simulate", "held-out"])
    parser.add_argument("--data", help="the folder that holds the three files of public_data.py")
    parser.add_argument("--only", nargs="+", choices=list(public_data.SOURCES))
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    warnings.simplefilter("ignore", st.StmaiWarning)
    if given.study == "simulate":
        header = ["data", "events", "interaction", "resembles: count; K", "CPU seconds"]
    else:
        header = ["data", "held out", "gain over Poisson"]
    row = resemblance_row if given.study == "simulate" else held_out_row
    print_table(header, (row(*named, given.seed) for named in public_data.data_sets(given.data, given.only)))


if __name__ == "__main__":
    main()
