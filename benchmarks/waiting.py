"""How long users wait for the report and the search, beside an earlier commit.

FOLDER holds the files that benchmarks/public_data.py names. The earlier commit is taken from Git.
"""

import argparse
import compileall
import contextlib
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

import stmai_bridge as st

from . import towns
from .public_data import SOURCES
from .reporting import print_table

HERE, EARLIER = Path(__file__).parents[1], "df1ecf9"
TIMED = """
import sys, time, warnings
import stmai_bridge as st
warnings.simplefilter("ignore")
{prepare}
seconds = []
for _ in range({repeats}):
    # So that no repeat finds the faces or the boundary of the last one.
    for name, module in list(sys.modules.items()):
        for each in vars(module).values() if name.startswith("stmai_bridge.interactions") else ():
            if hasattr(each, "cache_clear"):
                each.cache_clear()
    start = time.process_time()
    {work}
    seconds.append(time.process_time() - start)
print(min(seconds))
"""
SEARCH = 'st.select_scales(events, method="permutation", engine="python")'
CITY = """
file = "{}/synthetic_{{}}".format
events = st.read_events(file("cases.csv"), window=file("window.geojson"), time_unit="week", verbose=False)
zones = st.read_zones(file("census.geojson"), events)
events = st.jitter(events, duration=1, random_state=0)
people = st.trend.population_density(zones, "population", events.window, random_state=0)
"""


def clustered(n: int, file: Path) -> Path:
    """Synthetic events in the same towns and period whatever their number, in clusters of about three."""
    rng = np.random.default_rng(0)
    proposed = towns.CUBE.sample(40 * n, rng)
    weights = towns.background(*proposed.T)
    parents = rng.choice(proposed, n // 3, p=weights / weights.sum())
    xyt = (parents[rng.integers(len(parents), size=n)] + rng.normal(0, 0.002, (n, 3))) * (500, 500, 3650)
    pd.DataFrame(xyt, columns=["x", "y", "t"]).to_csv(file, index=False)
    return file


def report_costs(tree: Path, words: list[str], page: Path) -> tuple[float, float, float]:
    """The seconds until the answer and until the end, and the peak gigabytes of all its processes."""
    command, start = (
        [sys.executable, "-m", "stmai_bridge.cli", "report", *words, "-o", page],
        time.monotonic(),
    )
    child, peak = psutil.Popen(command, cwd=tree, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL), [0]

    def watch() -> None:
        while child.returncode is None:
            with contextlib.suppress(psutil.Error):
                peak.append(sum(each.memory_info().rss for each in [child, *child.children(recursive=True)]))
            time.sleep(0.2)

    threading.Thread(target=watch, daemon=True).start()
    child.stdout.readline()
    answered = time.monotonic() - start
    child.stdout.read()
    if child.wait():
        raise RuntimeError(f"This failed: {command}")
    return answered, time.monotonic() - start, max(peak) / 1e9


def cpu_seconds(tree: Path, prepare: str, work: str, repeats: int = 3) -> float:
    script = TIMED.format(prepare=prepare, work=work, repeats=repeats)
    one_core = os.environ | {"OMP_NUM_THREADS": "1"}  # or the CPU time would count threads that only wait
    return float(subprocess.check_output([sys.executable, "-c", script], cwd=tree, env=one_core))


def reading(file: Path) -> str:
    return f"events = st.read_events({str(file)!r}, verbose=False)"


def report(folder: Path, earlier: Path, scratch: Path) -> None:
    """`stmai report` by the clock, on two cores: the median of three runs."""

    def rows() -> Iterator[list[Any]]:
        cases = {
            name: [folder / source.location, *(f"--{key}={value}" for key, value in source.options.items())]
            for name, source in SOURCES.items()
            if source.is_file
        }
        for name, words in cases.items():
            # In turn, so that a slow spell of the machine falls on both.
            runs = [
                [report_costs(each, words, scratch / "page.html") for each in (HERE, earlier)]
                for _ in range(3)
            ]
            (answer, end, memory), before = np.median(runs, axis=0)
            yield [
                name,
                f"{answer:.0f}",
                f"{end:.0f}",
                f"{memory:.1f}",
                f"{before[1]:.0f}",
                f"{before[1] / end:.1f}×",
            ]

    print_table(["data", "answer (s)", "page (s)", "memory (GB)", "earlier (s)", "ratio"], rows())


def large(folder: Path, earlier: Path, scratch: Path) -> None:
    """The same for large files, on which the earlier commit takes too long."""
    cases = {
        "Poland": [folder / "asf_pol.csv"],
        "Poland, on one core": [folder / "asf_pol.csv", "--jobs=1"],
        "100,000 clustered": [clustered(100_000, scratch / "large.csv")],
    }
    costs = ((name, *report_costs(HERE, words, scratch / "page.html")) for name, words in cases.items())
    rows = ([name, f"{answer:.0f}", f"{end:.0f}", f"{memory:.1f}"] for name, answer, end, memory in costs)
    print_table(["data", "answer (s)", "page (s)", "memory (GB)"], rows)


def search(folder: Path, earlier: Path, scratch: Path) -> None:
    """The permutation search with its test, and the paper's own case, on one core."""
    st.paper.write_synthetic_city(scratch)
    cases = {name: (reading(folder / SOURCES[name].location), SEARCH) for name in ("Costa Rica", "Sulawesi")}
    fit = f"st.AreaInteractionEstimator({st.paper.published.CITY_SCALES}, offset=people, engine='python')"
    cases["the synthetic city"] = CITY.format(scratch), f"{fit}.fit(events).summary()"
    times = ((name, *(cpu_seconds(tree, *case) for tree in (HERE, earlier))) for name, case in cases.items())
    rows = ([name, f"{now:.1f}", f"{before:.1f}", f"{before / now:.1f}×"] for name, now, before in times)
    print_table(["data", "now (s)", "earlier (s)", "ratio"], rows)


def crowding(folder: Path, earlier: Path, scratch: Path) -> None:
    """The search with ten times the events in the same towns."""
    sizes = 1_000, 10_000, 100_000
    times = [cpu_seconds(HERE, reading(clustered(n, scratch / "events.csv")), SEARCH, 1) for n in sizes]
    growth = ["", *(f"{each:.1f}×" for each in np.divide(times[1:], times[:-1]))]
    print_table(["events", "search (s)", "growth"], zip(sizes, np.round(times, 1), growth, strict=True))


def demo(folder: Path, earlier: Path, scratch: Path) -> None:
    """`make demo` by the clock, after its install."""
    subprocess.run(["make", ".venv/installed"], cwd=HERE, check=True, capture_output=True)
    start = time.monotonic()
    subprocess.run(["make", "demo"], cwd=HERE, check=True, capture_output=True)
    print_table(["make demo (s)"], [[f"{time.monotonic() - start:.0f}"]])


def main() -> None:
    studies = {study.__name__: study for study in (report, large, search, crowding, demo)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--studies", nargs="+", choices=studies, default=list(studies))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as earlier, tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", EARLIER, "stmai_bridge"], cwd=HERE)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for tree in HERE, Path(earlier):
            compileall.compile_dir(tree / "stmai_bridge", quiet=1)  # as pip does when it installs
        for name in options.studies:
            studies[name](options.folder.resolve(), Path(earlier), Path(scratch))


if __name__ == "__main__":
    main()
