"""What a detailed boundary costs: the default search in one coast, drawn with few vertices and with many."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import shapely

import stmai_bridge as st

from .fit_cases import towns
from .reporting import least_seconds, print_table

FEW, MANY = 1_000, 60_000


def coast(n_vertices: int, shortest_wave: int) -> st.Window:
    """A synthetic island with bays of every size, down to that share of its coast or to its vertices."""
    waves = np.arange(2, min(shortest_wave, n_vertices // 2))
    spectrum = np.zeros(n_vertices // 2 + 1, dtype=complex)
    spectrum[waves] = np.exp(2j * np.pi * np.random.default_rng(0).random(len(waves))) / waves**1.25
    radius = 5 + np.fft.irfft(spectrum, n_vertices) * n_vertices / 4
    angle = np.linspace(0, 2 * np.pi, n_vertices, endpoint=False)
    return st.Window(shapely.Polygon(radius[:, None] * np.c_[np.cos(angle), np.sin(angle)]), (0, 52))


def rows() -> Iterator[list[Any]]:
    st.select_scales(towns(coast(FEW, 10), 50), [1], [5], engine="python")  # loads the code
    for name, shortest_wave in ("smooth between 1,000 vertices", 400), ("rough at every size", MANY):
        few, many = (
            least_seconds(partial(st.select_scales, towns(coast(n, shortest_wave), 921), engine="python"), 1)
            for n in (FEW, MANY)
        )
        yield [name, f"{few:.1f}", f"{many:.1f}", f"{many / few:.1f}×"]


def main() -> None:
    warnings.simplefilter("ignore", st.StmaiWarning)
    print_table(["coast", f"{FEW:,} vertices (s)", f"{MANY:,} vertices (s)", "ratio"], rows())


if __name__ == "__main__":
    main()
