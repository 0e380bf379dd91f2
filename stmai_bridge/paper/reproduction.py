"""Everything in the paper that can be reproduced, written to a folder."""

import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..arrays import Seed
from ..engines.solve import choose_engine
from ..seeds import generator_of
from .analysis import analyse_city
from .city import write_synthetic_city
from .simulations import simulation_study
from .tables import write_csv

# For the quick run and the full one. The quick run gives up precise ranges, and the larger models, for time.
_PATTERNS = {False: 40, True: 1000}
_MOST_SCALES = {False: 3, True: 8}


@dataclass(frozen=True, repr=False)
class Reproduction:
    """What `reproduce` returns: the tables by name, the same as text, and the files written."""

    tables: dict[str, pd.DataFrame]
    text: str
    files: list[Path]

    def __repr__(self) -> str:
        return self.text


def reproduce(
    folder: str | os.PathLike[str],
    *,
    full: bool = False,
    engine: str = "auto",
    n_jobs: int | None = None,
    random_state: Seed = 0,
) -> Reproduction:
    """Write the paper's tables, as text, CSV and LaTeX, and a counterpart of each figure of its results.

    Tables 1 and 2 come from `simulation_study`. Table 3 comes from `analyse_city` on a synthetic city, since
    the paper's cases are not public.

    Parameters
    ----------
    folder : str or Path
        It is made if need be. Files of an earlier run are replaced.
    full : bool
        1,000 patterns a simulation and a search of up to 8 scales, rather than 40 and 3.
    engine, n_jobs, random_state : optional
        As in `simulation_study`.

    Returns
    -------
    Reproduction
        `tables` by name, the same as `text`, and the `files` written.

    Examples
    --------
    This takes about a minute.

    >>> reproduce("results").tables["table3"]  # doctest: +SKIP
    """
    from .figures import simulation_figures, write_figures

    choose_engine(engine, "binomial")
    folder, full = Path(folder), bool(full)
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"Cannot write the tables to {folder}: it is a file. Give a folder.")
    *seeds, city_seed, analysis_seed = generator_of(random_state).integers(2**63, size=4).tolist()
    # The city goes first, so that a folder that cannot be written to is found before the long part.
    city = write_synthetic_city(folder, random_state=city_seed)
    analysis = analyse_city(
        city.cases,
        city.census,
        n_scales=range(1, _MOST_SCALES[full] + 1),
        title="the synthetic city",
        engine=engine,
        n_jobs=n_jobs,
        random_state=analysis_seed,
    )
    files = [*city, *analysis.write(folder)]
    studies = [
        simulation_study(number, n_patterns=_PATTERNS[full], engine=engine, n_jobs=n_jobs, random_state=seed)
        for number, seed in enumerate(seeds, 1)
    ]
    tables = {name: table for study in studies for name, table in study.tables.items()}
    files += [path for name, table in tables.items() for path in table.write(folder / name)]
    files += write_figures(simulation_figures(studies), folder)
    for study in studies:
        files.append(folder / f"table{study.simulation}_estimates.csv")
        write_csv(study.estimates.set_index("pattern"), files[-1])
    tables |= analysis.tables
    notes = ["The synthetic city was drawn at the published γ, so those are its true values."]
    if not full:
        notes.append(f"This was the quick run, whose {_PATTERNS[False]} patterns give only rough ranges.")
    text = "\n\n".join([*map(str, tables.values()), *notes])
    return Reproduction({name: table.frame for name, table in tables.items()}, text, sorted(files))
