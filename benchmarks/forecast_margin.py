"""How a forecast's mean count depends on how far beyond its period the process is simulated."""

from collections.abc import Iterator

import numpy as np

import stmai_bridge as st
from stmai_bridge.interactions import Area, Geyer

from .reporting import print_table

PATTERNS, HORIZON = 400, 0.2
MODELS = [(Area([(0.08, 0.1)]), 300, [2]), (Geyer(0.1, 0.1, 3), 60, [0.4])]
MARGINS = [0, 0.5, 1, 2, 4]


def window(start: float, end: float) -> st.Window:
    return st.Window.box((0, 1), (0, 1), (start, end))


def rows() -> Iterator[list[str]]:
    for model in MODELS:
        past = st.GibbsProcess(window(-1, 1), *model).simulate(random_state=0).coords
        past, cells = past[past[:, 2] < 0], [f"`{model[0]!r}`"]
        for margin in MARGINS:
            end = HORIZON + margin * model[0].reach.half_height
            process = st.GibbsProcess(window(0, end), *model, given=st.PointPattern(past, window(-1, end)))
            patterns = process.simulate_many(PATTERNS, random_state=1)
            counts = [(events.coords[:, 2] <= HORIZON).sum() for events in patterns]
            cells.append(f"{np.mean(counts):.1f} ± {np.std(counts, ddof=1) / np.sqrt(PATTERNS):.1f}")
        yield cells


def main() -> None:
    print_table(["margin, in reaches", *map(str, MARGINS)], rows())


if __name__ == "__main__":
    main()
