"""What the report's headline says of synthetic registers whose rows are not separate events.

python -m benchmarks.incidents --tables 100
"""

import argparse
import warnings

import joblib
import numpy as np

import stmai_bridge as st
from stmai_bridge.report.answer import answer
from stmai_bridge.report.settings import Settings
from stmai_bridge.report.steps import find_evidence, of_incidents

from .registers import KINDS, register
from .reporting import print_table

COLUMNS = ["merged", "declined", "claims an interaction", "says keep apart"]


def outcome(kind: str, seed: int) -> list[bool]:
    with warnings.catch_warnings(action="ignore", category=st.StmaiWarning):
        analysis = of_incidents(register(kind, seed), Settings(seed=seed, fit_options={"engine": "python"}))
        if not analysis.declines:
            find_evidence(analysis)
    headline = answer(analysis)[0]
    declines = headline.startswith("These data cannot show")
    claims = not declines and not headline.startswith("The data show no clear")
    return [analysis.events.merging.n_merged > 0, declines, claims, "keep apart" in headline]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.tables)
    with joblib.Parallel(-1) as parallel:
        rows = (
            [
                kind,
                len(seeds),
                *np.sum(parallel(joblib.delayed(outcome)(kind, seed) for seed in seeds), axis=0),
            ]
            for kind in options.kinds
        )
        print_table(["register", "tables", *COLUMNS], rows)


if __name__ == "__main__":
    main()
