"""Steps per second beside spatstat's rmh, and the time to simulate at the paper's sizes. One core each."""

import subprocess
import warnings
from collections.abc import Iterator

import numpy as np

import stmai_bridge as st

from .reporting import least_seconds, print_table

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))
REPEATS = 5
# Both sides start from n uniform points.
RMH = """
suppressMessages(library(spatstat.random))
given <- as.numeric(commandArgs(TRUE)); n <- given[1]
model <- rmhmodel(cif = "areaint", par = list(beta = 0.6 * n, eta = 2, r = 0.6 / sqrt(n)), w = square(1))
control <- rmhcontrol(nrep = given[3], p = 0, q = 0.5, expand = 1, periodic = FALSE)
set.seed(1); start <- list(x.start = runifpoint(n))
time <- system.time(counts <- replicate(given[2], rmh(model, start, control, verbose = FALSE)$n))
cat(time[["elapsed"]], mean(counts))
"""


def planar_row(n: int, n_chains: int, n_steps: int) -> list[str]:
    """With a half-height of the whole period, log η = θ / 2 and β = λ / η."""
    process = st.AreaInteractionProcess(CUBE, [(0.6 / np.sqrt(n), 1)], 1.2 * n, [2 * np.log(2)])
    start, counts = st.PointPattern(CUBE.sample(n, 1), CUBE), []

    def run() -> None:
        counts.extend(map(len, process.simulate_many(n_chains, "mh", n_steps, start, random_state=1)))

    # The two take turns, so that a slow spell of the machine falls on both.
    command = ["Rscript", "-e", RMH, *map(str, (n, n_chains, n_steps))]
    turns = [
        (least_seconds(run, 1), *map(float, subprocess.check_output(command).split())) for _ in range(REPEATS)
    ]
    ours, theirs, their_count = np.min(turns, axis=0)
    steps = n_chains * n_steps
    return [
        f"{n_chains} × {n:,} events, {n_steps:,} steps each",
        f"{steps / ours:,.0f}",
        f"{steps / theirs:,.0f}",
        f"{theirs / ours:.1f}×",
        f"{np.mean(counts):,.0f} and {their_count:,.0f}",
    ]


def paper_rows() -> Iterator[list[str]]:
    city = st.Window.box((0, 9), (0, 9), (0, 52))
    varicella = st.AreaInteractionProcess(
        city, [(0.5, 5), (1, 7.5), (1.5, 12.5)], 0.41, gamma=[1.57, 0.84, 1.1]
    )
    start, ends = st.PointPattern(city.sample(921, 1), city), []
    seconds = least_seconds(
        lambda: ends.append(varicella.simulate("mh", 20_000, start, random_state=1)), REPEATS
    )
    yield [f"20,000 steps at Table 3's scales and γ, from 921 events to {len(ends[0]):,}", f"{seconds:.1f} s"]
    first = st.AreaInteractionProcess(CUBE, [(0.03, 0.03), (0.05, 0.05)], 50, [-5, 5])
    seconds = least_seconds(lambda: first.simulate_many(1000, "mh", 20_000, random_state=1), 1)
    yield ["1,000 patterns of simulation 1, 20,000 steps each", f"{seconds:.0f} s"]


def main() -> None:
    warnings.simplefilter("ignore", st.ConvergenceWarning)
    header = ["chains", "ours (exact), steps/s", "rmh (16-point grid), steps/s", "ratio", "mean final counts"]
    print_table(header, (planar_row(*size) for size in [(10_000, 1, 300_000), (1_000, 99, 20_000)]))
    print_table(["job", "time"], paper_rows())


if __name__ == "__main__":
    main()
