"""How often the report's headline claims interaction in shuffled data.

FOLDER holds the files that benchmarks/public_data.py names.
"""

import argparse
import warnings

import numpy as np

import stmai_bridge as st
from stmai_bridge.report.answer import answer
from stmai_bridge.report.settings import Settings
from stmai_bridge.report.steps import find_evidence, of_incidents

from .public_data import SOURCES, data_sets, shuffled
from .reporting import print_table


def claims(events: st.PointPattern, seed: int) -> tuple[bool, bool]:
    """Whether the search's test rejects, and whether the headline claims interaction."""
    analysis = of_incidents(events, Settings(seed=seed, fit_options={"engine": "python"}))
    find_evidence(analysis)
    return analysis.p_value <= 0.05, not answer(analysis)[0].startswith("The data show no clear interaction")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder")
    parser.add_argument("--shuffled", type=int, default=40, metavar="N", help="the copies of each data set")
    parser.add_argument("--names", nargs="+", choices=SOURCES)
    options = parser.parse_args()
    warnings.simplefilter("ignore", st.StmaiWarning)
    seeds = range(options.shuffled)
    rows = (
        [name, len(seeds), *np.sum([claims(shuffled(events, seed), seed) for seed in seeds], axis=0)]
        for name, events in data_sets(options.folder, options.names)
    )
    print_table(["data", "shuffled copies", "the test rejects", "the headline claims interaction"], rows)


if __name__ == "__main__":
    main()
