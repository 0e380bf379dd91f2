"""Steps a CPU second beside spatstat's rmh, and the time to simulate at the paper's sizes."""

import argparse
import subprocess
import time
import warnings
from collections.abc import Iterator

import numpy as np

import stmai_bridge as st
from stmai_bridge.interactions import Area, Geyer, Strauss

from .reporting import print_table

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))
# Both sides start from n uniform points.
RMH = """
suppressMessages(library(spatstat.random))
given <- as.numeric(commandArgs(TRUE)); n <- given[1]; r <- 0.6 / sqrt(n)
model <- rmhmodel(%s, w = square(1))
control <- rmhcontrol(nrep = given[3], p = 0, q = 0.5, expand = 1, periodic = FALSE)
set.seed(1); start <- list(x.start = runifpoint(n))
time <- system.time(counts <- replicate(given[2], rmh(model, start, control, verbose = FALSE)$n))
cat(sum(time[1:2]), mean(counts))
"""
# For each: the interaction at a radius, λ / n, θ, and rmh's model. With a half-height of the whole period,
# an area term has log η = θ / 2 and β = λ / η.
MODELS = {
    "area": (lambda r: Area([(r, 1)]), 1.2, 2 * np.log(2), "areaint", "beta = 0.6 * n, eta = 2"),
    "Geyer": (lambda r: Geyer(r, 1, 2), 0.75, np.log(1.2), "geyer", "beta = 0.75 * n, gamma = 1.2, sat = 2"),
    "Strauss": (lambda r: Strauss(r, 1), 1.7, np.log(0.5), "strauss", "beta = 1.7 * n, gamma = 0.5"),
}


def timed(process: st.GibbsProcess, n_chains: int, *options: object) -> tuple[float, float]:
    """The CPU seconds that some chains take, and their mean final count."""
    began = time.process_time()
    patterns = process.simulate_many(n_chains, *options, random_state=1)
    return time.process_time() - began, float(np.mean([len(events) for events in patterns]))


def planar_rows(name: str, n: int, n_chains: int, n_steps: int, repeats: int) -> Iterator[list[str]]:
    interaction, level, theta, cif, values = MODELS[name]
    process = st.GibbsProcess(CUBE, interaction(0.6 / np.sqrt(n)), level * n, [theta])
    start, steps = st.PointPattern(CUBE.sample(n, 1), CUBE), n_chains * n_steps
    script = RMH % f"cif = '{cif}', par = list({values}, r = r)"
    command = ["Rscript", "-e", script, *map(str, (n, n_chains, n_steps))]
    # For these Geyer and Strauss models, the default sampler is "mh".
    methods = [None, "mh"] if name == "area" else [None]
    # The samplers take turns, so that a slow spell of the machine falls on all.
    turns = [
        [tuple(map(float, subprocess.check_output(command).split()))]
        + [timed(process, n_chains, method, n_steps, start) for method in methods]
        for _ in range(repeats)
    ]
    (theirs, their_count), *ours = np.min(turns, axis=0)
    for method, (seconds, count) in zip(methods, ours, strict=True):
        yield [
            name,
            f"{n_chains} of {n:,} events, {n_steps:,} steps",
            method or "default",
            f"{steps / seconds:,.0f}",
            f"{steps / theirs:,.0f}",
            f"{theirs / seconds:.1f}×",
            f"{count:,.0f} and {their_count:,.0f}",
        ]


def paper_rows() -> Iterator[list[str]]:
    city = st.Window.box((0, 9), (0, 9), (0, 52))
    varicella = st.AreaInteractionProcess(
        city, [(0.5, 5), (1, 7.5), (1.5, 12.5)], 0.41, gamma=[1.57, 0.84, 1.1]
    )
    seconds, count = timed(varicella, 1, "mh", 20_000, st.PointPattern(city.sample(921, 1), city))
    yield [f"20,000 steps at Table 3's scales and γ, from 921 events to {count:,.0f}", f"{seconds:.1f} s"]
    first = st.AreaInteractionProcess(CUBE, [(0.03, 0.03), (0.05, 0.05)], 50, [-5, 5])
    yield ["100 patterns of simulation 1, 20,000 steps each", f"{timed(first, 100, 'mh', 20_000)[0]:.1f} s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    warnings.simplefilter("ignore", st.ConvergenceWarning)
    header = ["model", "chains", "sampler", "steps/s", "rmh, steps/s", "ratio", "mean final counts"]
    sizes = (1_000, 99, 20_000), (10_000, 1, 300_000)
    print_table(
        header, (row for name in MODELS for size in sizes for row in planar_rows(name, *size, repeats))
    )
    print_table(["job", "CPU time"], paper_rows())


if __name__ == "__main__":
    main()
