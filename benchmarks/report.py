"""What the default report costs, and how often its headline claims interaction in shuffled data.

    python -m benchmarks.report FOLDER               CPU seconds, on one core
    python -m benchmarks.report FOLDER --shuffled 40  headlines for that many shuffled copies of each data set

FOLDER holds the files that benchmarks/public_data.py names.
"""

import argparse
import tempfile
import time
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np

import stmai_bridge as st
from stmai_bridge.report.answer import answer
from stmai_bridge.report.settings import Settings
from stmai_bridge.report.steps import find_evidence, of_incidents

from .public_data import SOURCES, data_sets, shuffled
from .reporting import print_table


def seconds_by_step(events: st.PointPattern, page: Path) -> dict[str, float]:
    """The CPU time of each step of the default report."""
    marks = []
    st.write_report(events, page, progress=lambda step: marks.append((step, time.process_time())))
    marks.append(("", time.process_time()))
    seconds = {step: end - start for (step, start), (_, end) in pairwise(marks)}
    return seconds | {"All": sum(seconds.values())}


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
    parser.add_argument("--shuffled", type=int, metavar="N")
    parser.add_argument("--pages", metavar="FOLDER", help="keep the pages here")
    parser.add_argument("--names", nargs="+", choices=SOURCES)
    options = parser.parse_args()
    warnings.simplefilter("ignore", st.StmaiWarning)
    if options.shuffled:
        seeds = range(options.shuffled)
        rows = (
            [name, len(seeds), *np.sum([claims(shuffled(events, seed), seed) for seed in seeds], axis=0)]
            for name, events in data_sets(options.folder, options.names)
        )
        print_table(["data", "shuffled copies", "the test rejects", "the headline claims interaction"], rows)
        return
    names = options.names or [name for name, source in SOURCES.items() if source.is_file]
    with tempfile.TemporaryDirectory() as temporary:
        pages = Path(options.pages or temporary)
        columns = {
            name: seconds_by_step(events, pages / f"{name}.html")
            for name, events in data_sets(options.folder, names)
        }
    steps = dict.fromkeys(step for column in columns.values() for step in column)
    rows = ([step, *(f"{column.get(step, 0):.1f}" for column in columns.values())] for step in steps)
    print_table(["step", *columns], rows)


if __name__ == "__main__":
    main()
