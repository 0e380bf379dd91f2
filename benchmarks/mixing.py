"""Effective samples a CPU second on two real fits: the default sampler beside uniform births ("mh").

It needs R, with the packages sparr and surveillance for the data.
"""

import argparse
import time
import warnings
from collections.abc import Iterator

import numpy as np

import stmai_bridge as st
from stmai_bridge.process.mixing import r_hat_and_effective_size

from .reporting import print_table

CHAINS, LEGS, BURN_IN = 4, 4, 150_000


def processes() -> Iterator[tuple[str, st.GibbsProcess]]:
    fmd = st.engines.load_r_data("sparr::fmd$cases", t=(0, 250))
    imdepi = st.engines.load_r_data("surveillance::imdepi")
    for name, events, scales in ("fmd", fmd, [(1, 5), (3, 10)]), ("imdepi", imdepi, [(5, 90), (40, 90)]):
        yield name, st.AreaInteractionEstimator(scales, engine="python").fit(events).process_


def rows(n_steps: int) -> Iterator[list[str]]:
    for name, process in processes():
        start, speeds = process.simulate(n_steps=BURN_IN, random_state=0), []
        for method in "mh", None:
            began = time.process_time()
            chains = process.run_chains(CHAINS, method, n_steps // LEGS, start, random_state=1, volumes=False)
            for _ in range(LEGS - 1):
                chains = chains.resume(n_steps // LEGS)
            seconds = time.process_time() - began
            counts = chains.trace.pivot(index="chain", columns="step", values="count").to_numpy()
            r_hat, size = r_hat_and_effective_size(counts)
            speeds.append(size / seconds)
            yield [
                name,
                method or "default",
                f"{np.mean(counts):.0f}",
                f"{CHAINS * n_steps / seconds:,.0f}",
                f"{size:.0f}",
                f"{r_hat:.2f}",
                f"{speeds[-1]:.2g}",
                f"{speeds[-1] / speeds[0]:.1f}×",
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=600_000)
    warnings.simplefilter("ignore", st.StmaiWarning)
    header = ["fit", "sampler", "mean count", "steps/s", "effective size", "R-hat", "effective/s", "ratio"]
    print_table(header, rows(parser.parse_args().steps))


if __name__ == "__main__":
    main()
