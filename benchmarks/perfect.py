"""Exact draws: their law beside reference values and long chains, and the θ that they can manage."""

import argparse
import time

import numpy as np

import stmai_bridge as st
from stmai_bridge.interactions import Area, Geyer, Interaction, Strauss
from stmai_bridge.interactions.hooks import hooks_of
from stmai_bridge.process.samplers.perfect import NoCoalescenceError
from tests.process.laws import CUBE, REFERENCE, close_pairs, reference_statistics, z_score

from .reporting import print_table

EVENTS = 200
CROWDING = 0.1, 0.5, 2.0  # the mean number of events in one cylinder
STEPS = 0.1, 0.2, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8
CHAIN_STEPS = 5_000


def reference_rows(n: int) -> list[list[str]]:
    table = []
    for row in REFERENCE:
        start = time.process_time()
        try:
            statistics = reference_statistics(row, "perfect", n, random_state=0)
        except NoCoalescenceError:
            table.append([str(row[2]), f"refused in {time.process_time() - start:.1f} s", *[""] * 4])
            continue
        cells = [str(row[2]), f"{(time.process_time() - start) / n:.1f}"]
        for values, reference in zip(statistics, row[3:], strict=True):
            error = np.std(values, ddof=1) / np.sqrt(n)
            cells += [f"{np.mean(values):.2f} ± {error:.2f}", f"{z_score(values, *reference):.1f}"]
        table.append(cells)
    return table


def chain_rows(n: int) -> list[list[str]]:
    table = []
    models = [
        (Area([(0.1, 0.1)]), 150, [1.5]),
        (Area([(0.1, 0.1)]), 40, [-1.5]),
        (Geyer(0.1, 0.1, 2) + Strauss(0.05, 0.1), 100, [-0.3, -1]),
    ]
    for interaction, intensity, theta in models:
        process, cells = st.GibbsProcess(CUBE, interaction, intensity, theta), [repr(interaction), str(theta)]
        exact, chains = (
            np.array([(len(events), close_pairs(events, (0.1, 0.1))) for events in patterns])
            for patterns in (
                process.simulate_many(n, "perfect", random_state=0),
                process.simulate_many(n, "mh", CHAIN_STEPS, random_state=1),
            )
        )
        for one, other in zip(exact.T, chains.T, strict=True):
            score = z_score(one, other.mean(), other.std(ddof=1) / np.sqrt(n))
            cells += [f"{one.mean():.2f}", f"{other.mean():.2f}", f"{score:.1f}"]
        table.append(cells)
    return table


def strongest(interaction: Interaction, sign: int) -> tuple[float, float, float]:
    """The last θ of `STEPS` before a refusal, the CPU seconds of its first draw, and those of the refusal."""
    (term,), last, seconds = interaction.terms, 0.0, 0.0
    for theta in sign * np.array(STEPS, dtype=float):
        # The intensity at which the mean field gives about the same number of events for every θ.
        gain = hooks_of(term).mean_field(theta, np.array([float(EVENTS)]), term.size.volume)[0]
        process = st.GibbsProcess(CUBE, interaction, EVENTS * np.exp(-gain), [theta])
        start = time.process_time()
        try:
            process.simulate("perfect", random_state=0)
        except NoCoalescenceError:
            return last, seconds, time.process_time() - start
        last, seconds = theta, time.process_time() - start
    return last, seconds, 0.0


def range_rows() -> list[list[str]]:
    table = []
    for crowding in CROWDING:
        size = np.cbrt(crowding / EVENTS / (2 * np.pi))
        kinds = (Area([(size, size)]), (-1, 1)), (Strauss(size, size), (-1,)), (Geyer(size, size, 2), (-1, 1))
        found = [[strongest(interaction, sign) for sign in signs] for interaction, signs in kinds]
        ranges = [f"{ends[0][0]:g} to {ends[1][0] if ends[1:] else 0:g}" for ends in found]
        _, draws, refusals = np.concatenate(found).T
        table.append([f"{crowding:g}", *ranges, f"{draws.max():.1f}", f"{refusals.max():.1f}"])
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--draws", type=int, default=30, help="for a reference row; ten times as many for chains"
    )
    n = parser.parse_args().draws
    print_table(
        ["events a cylinder", "area", "Strauss", "Geyer", "slowest draw, s", "slowest refusal, s"],
        range_rows(),
    )
    print_table(
        ["model", "θ", "events", "by chains", "z", "close pairs", "by chains", "z"], chain_rows(10 * n)
    )
    print_table(["θ", "seconds a draw", "events", "z", "close pairs", "z"], reference_rows(n))


if __name__ == "__main__":
    main()
