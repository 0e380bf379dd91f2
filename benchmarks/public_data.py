"""The six public data sets of the studies.

Three come from the R packages sparr and surveillance. The others carry no licence to redistribute, so they
are read from a folder that you name. These GitHub repositories hold them:

    asf_dominican_republic.csv       machado-lab/VMP-991-Transboundary-animal-disease-spatial-epidemiology,
                                     data/DRadmin_new.csv (OIE reports)
    quakes_costa_rica_semicolon.csv  posgrado-de-estadistica/proyecto-2-mvalverdeh, sismos.csv
    usgs_sulawesi.csv                HibHaqqi/PSHA, query.csv (a USGS catalogue export)
    asf_pol.csv                      the first repository, an earlier data/asf_pol.csv (FAO EMPRES-i)
"""

import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import stmai_bridge as st


class Source(NamedTuple):
    """An R data set or a file's name, how to read it, and scales at which it is known to interact."""

    location: str
    options: dict[str, object]
    whole_days: bool
    scales: list[tuple[float, float]]

    @property
    def is_file(self) -> bool:
        return "::" not in self.location


SOURCES = {
    "fmd": Source("sparr::fmd$cases", {"t": (0, 250)}, True, [(1, 5), (3, 10)]),
    "imdepi": Source("surveillance::imdepi", {}, False, [(5, 90), (40, 90)]),
    "burk": Source("sparr::burk$cases", {"t": (413, 5776)}, True, [(3.5, 180)]),
    "swine fever": Source("asf_dominican_republic.csv", {"t": "observed_date"}, True, [(2.2, 10)]),
    "Costa Rica": Source("quakes_costa_rica_semicolon.csv", {}, False, [(12, 7.2)]),
    "Sulawesi": Source("usgs_sulawesi.csv", {}, False, [(15, 5)]),
}


def load(name: str, folder: str | Path | None = None, *, jitter: bool = True) -> st.PointPattern:
    """One data set, in kilometres and days. Whole days are spread over their day, with a fixed seed."""
    source = SOURCES[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", st.DataWarning)
        if not source.is_file:
            events = st.engines.load_r_data(source.location, **source.options)
        elif folder is None:
            raise ValueError(f"{name} is read from {source.location}. Name the folder that holds it.")
        else:
            events = st.read_events(Path(folder) / source.location, verbose=False, **source.options)
        return st.jitter(events, duration=1, random_state=0) if jitter and source.whole_days else events


def data_sets(
    folder: str | Path | None, names: Iterable[str] | None = None
) -> Iterator[tuple[str, st.PointPattern]]:
    """The named data sets, or all six. With no folder, the default is the three from R."""
    for name in names or [name for name, source in SOURCES.items() if folder or not source.is_file]:
        yield name, load(name, folder)


def shuffled(events: st.PointPattern, seed: int) -> st.PointPattern:
    """A copy with the times dealt out again among the places, so that the two have no link."""
    coords = events.coords.copy()
    coords[:, 2] = np.random.default_rng(seed).permutation(coords[:, 2])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", st.DataWarning)
        return st.PointPattern(coords, events.window)
