"""How often 95% intervals cover the truth, over space-time patterns simulated from Geyer models."""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np

import stmai_bridge as st
from stmai_bridge.interactions import Geyer, Strauss

from .reporting import print_table

CUBE = st.Window.box((0, 1), (0, 1), (0, 1))
MODELS = [
    (Geyer(0.06, 0.08, 2), 200, [0.4]),
    (Geyer(0.1, 0.1, 8), 130, [0.15]),
    (Geyer(0.07, 0.08, 2.5), 700, [-0.4]),
    (Strauss(0.04, 0.05) + Geyer(0.08, 0.1, 3), 200, [-1, 0.3]),
]


def rows(n_patterns: int) -> Iterator[list[str]]:
    for interaction, level, theta in MODELS:
        patterns = st.GibbsProcess(CUBE, interaction, level, theta).simulate_many(n_patterns, random_state=0)
        fits = (
            st.GibbsEstimator(interaction, engine="python", random_state=seed).fit(events)
            for seed, events in enumerate(patterns)
        )
        estimate, lower, upper = np.transpose([np.column_stack([fit.coef_, fit.conf_int()]) for fit in fits])
        heading = [f"`{interaction!r}`", f"{np.mean([len(events) for events in patterns]):.0f}"]
        truths = zip(["log λ", *interaction.names], [np.log(level), *theta], strict=True)
        for j, (name, truth) in enumerate(truths):
            figures = truth, estimate[j].mean(), estimate[j].std(ddof=1)
            covered = np.mean((lower[j] <= truth) & (truth <= upper[j]))
            yield [*(["", ""] if j else heading), name, *map("{:.3f}".format, figures), f"{covered:.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patterns", type=int, default=500)
    warnings.simplefilter("ignore", st.StmaiWarning)
    header = ["model", "events", "coefficient", "truth", "mean", "SD", "covered"]
    print_table(header, rows(parser.parse_args().patterns))


if __name__ == "__main__":
    main()
