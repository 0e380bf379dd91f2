"""The paper's section 6, from a file of cases and a census to Table 3."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Seed
from ..diagnostics.exploration import FirstLook, first_look
from ..engines.solve import choose_engine
from ..errors import FitError, QuadratureWarning, warn
from ..fitting.estimator import AreaInteractionEstimator
from ..geometry.pattern import PointPattern, changed
from ..geometry.scales import as_scales, cylinder_volumes
from ..geometry.window import Window
from ..io import jitter, read_events, read_zones
from ..process.model import GibbsProcess
from ..seeds import generator_of
from ..selection.scales import ScaleSearch, select_scales
from ..trend.covariates.base import Covariate, as_values
from ..trend.covariates.density import population_density
from ..trend.covariates.season import Season, fit_season, season_terms
from ..trend.covariates.zones import Zones, zone_column
from . import published
from .tables import CaptionedTable

# The search reaches 2 km and 15 weeks, on a grid that holds the scales of Table 3.
RADII = tuple(np.arange(1, 9) * 0.25)
DURATIONS = tuple(np.arange(1, 7) * 2.5)


@dataclass(frozen=True)
class CityData:
    """The jittered cases in their rectangle, and the two parts of the trend."""

    events: PointPattern
    sections: Zones
    population: Covariate
    season: Season
    # λ(x), scaled to hold the number of cases, so that exp(intercept) is about 1 where nothing interacts.
    baseline: Covariate

    @property
    def joint_trend(self) -> dict[str, Any]:
        """The estimator's options that fit the season together with the interaction.

        A curve fitted to the counts beforehand takes part of the clustering for season, and biases γ.
        """
        terms = season_terms(self.events.window, published.CITY_WEEKS, n_harmonics=3)
        return {"trend": " + ".join(terms), "offset": self.baseline}


@dataclass(frozen=True, repr=False)
class CityAnalysis(CityData):
    """What `analyse_city` returns.

    Attributes
    ----------
    title : str
        What the tables and figures call the data.
    events, sections, population, season : PointPattern, Zones, Covariate, Season
        The jittered cases, the census, λ(x) and Z(t).
    first_look, search : FirstLook, ScaleSearch or None
        The pair correlation and autocorrelation; and the search for scales, or None.
    paper_fit, default_fit : AreaInteractionEstimator
        The fits by the paper's recipe (None if it gives no estimate) and by the default method.
    simulated : PointPattern
        A pattern from the default fit, by a chain that starts at the cases.
    """

    title: str
    first_look: FirstLook
    search: ScaleSearch | None
    paper_fit: AreaInteractionEstimator | None
    default_fit: AreaInteractionEstimator
    simulated: PointPattern

    @cached_property
    def table(self) -> pd.DataFrame:
        """Table 3 by the paper's recipe and by the default method; and the published one, at its scales."""
        scales = self.default_fit.scales_
        rows = ["exp(intercept)", *(f"γ_{j + 1}" for j in range(len(scales)))]
        sizes, volumes = np.array([(np.nan, np.nan), *scales]), np.append(1, cylinder_volumes(scales))
        blocks = {}
        for name, fit, interval in (
            ("paper's recipe", self.paper_fit, "independence-profile"),
            ("default method", self.default_fit, "gibbs"),
        ):
            if fit is not None:
                figures = np.column_stack([fit.coef_, fit.conf_int(method=interval)])
                figures = figures[[0, *range(len(figures) - len(scales), len(figures))]]
                blocks[name] = np.exp(figures / volumes[:, None])
        if scales == published.CITY_SCALES:
            blocks["published"] = np.array(published.CITY_TABLE)
        return pd.DataFrame(
            np.vstack([np.hstack([sizes, block]) for block in blocks.values()]),
            pd.MultiIndex.from_product([list(blocks), rows], names=["source", "parameter"]),
            ["radius", "half-height", "estimate", "2.5%", "97.5%"],
        )

    @property
    def tables(self) -> dict[str, CaptionedTable]:
        """Table 3 with its caption, and the best model of each size in the search."""
        engine = "no estimate" if self.paper_fit is None else f"engine {self.paper_fit.engine_}"
        caption = (
            f"Table 3 for {self.title}: {len(self.events):,} cases; scales in km and weeks, γ per km²·week. "
            f"The paper's recipe is 9 × 9 × 52 cubes with profile intervals ({engine}). The default method "
            "is logistic, with Gibbs intervals and the season fitted jointly. Published figures are for "
            "varicella in Valencia. The three intercepts are on different scales."
        )
        tables = {"table3": CaptionedTable(caption, self.table)}
        if self.search is not None:
            best = self.search.table_.dropna(subset="criterion").sort_values("n_scales")
            names = [" ".join(map(str, as_scales(scales))) or "Poisson" for scales in best["scales"]]
            frame = best[["n_scales", "log_pl", "effective_df", "criterion"]]
            frame.index = pd.Index(names, name="scales")
            caption = (
                f"The search for scales in {self.title}: the best model of each size, as (km, weeks). The "
                f"lowest criterion chooses m = {len(self.search.best_.scales_)}."
            )
            tables["table3_search"] = CaptionedTable(caption, frame)
        return tables

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the tables as text, CSV and LaTeX, and the figures of section 6. Returns the paths."""
        from .figures import data_figures, fit_figures, population_figure, write_figures

        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        paths = [path for name, table in self.tables.items() for path in table.write(folder / name)]
        for figures in (
            data_figures(self.events, self.first_look, self.season, self.title),
            fit_figures([self.paper_fit, self.default_fit], self.simulated, self.search, self.title),
            population_figure(self.events.window, self.population, self.sections, self.title),
        ):
            paths += write_figures(figures, folder)
        return paths

    def __repr__(self) -> str:
        return "\n\n".join(map(str, self.tables.values()))


def analyse_city(
    cases: str | os.PathLike[str] | pd.DataFrame,
    census: str | os.PathLike[str] | pd.DataFrame,
    *,
    population: str = "population",
    scales: ArrayLike | None = published.CITY_SCALES,
    n_scales: Sequence[int] = (1, 2, 3, 4, 5, 6, 7, 8),
    bandwidth: float | None = None,
    read_options: Mapping[str, Any] | None = None,
    title: str | None = None,
    engine: str = "auto",
    n_jobs: int | None = None,
    random_state: Seed = 0,
) -> CityAnalysis:
    """Carry out the paper's section 6 on a year of weekly cases and a census.

    The steps: project to kilometres, in the rectangle that holds the census; jitter by 20 m and within the
    week; look at the pair correlation and the autocorrelation; scatter and smooth the population; fit three
    harmonics and a line to the weekly counts; search radii to 2 km and half-heights to 15 weeks; fit; and
    simulate from the fit for 20,000 steps.

    There are two fits. The paper's recipe has the seasonal curve in its offset. The default method, and the
    search, have the harmonics in the formula instead, and estimate them together with the interaction.

    Parameters
    ----------
    cases, census : path or table
        What `read_events` and `read_zones` read. Times are dates, or week numbers.
    population : str
        The census's column of head counts.
    scales : list of (float, float), or None
        The radius and the half-height of each scale in the table; by default the paper's. None takes those
        that the search chooses.
    n_scales : list of int
        The sizes of model to search. An empty list skips the search.
    bandwidth : float, optional
        Of the population's kernel, in km. The paper does not give its own; see `population_density`.
    read_options : dict, optional
        Further arguments of `read_events`, such as the columns' names, or ``{"period": (0, 52)}``.
    title : str, optional
        What the tables and figures call the data; by default the file's name.
    engine : str
        The engine of the fits.
    n_jobs, random_state
        As in `simulation_study`.

    Returns
    -------
    CityAnalysis
        Table 3, the fits behind it, and `write` for its tables and figures.

    Examples
    --------
    This takes about a minute.

    >>> city = write_synthetic_city("city")  # doctest: +SKIP
    >>> analyse_city(city.cases, city.census).write("results")  # doctest: +SKIP
    """
    choose_engine(engine, "binomial")
    if scales is None and not len(n_scales):
        raise ValueError("scales=None takes the scales from the search, so n_scales cannot be empty.")
    rng = generator_of(random_state)
    data = prepare(cases, census, population, bandwidth, read_options or {}, rng)
    options: dict[str, Any] = {**data.joint_trend, "engine": engine, "n_jobs": n_jobs}
    options["random_state"] = int(rng.integers(2**32))
    search = select_scales(data.events, RADII, DURATIONS, n_scales, **options) if len(n_scales) else None
    if search is not None and scales is None:
        scales = search.best_.scales_
    assert scales is not None
    default_fit = AreaInteractionEstimator(scales, **options).fit(data.events)
    process = cast(GibbsProcess, default_fit.process_)
    return CityAnalysis(
        **vars(data),
        title=title or (Path(cases).name if isinstance(cases, str | os.PathLike) else "the cases"),
        first_look=first_look(data.events, period=1),
        search=search,
        paper_fit=fit_by_recipe(data, scales, engine),
        default_fit=default_fit,
        simulated=process.simulate(n_steps=published.N_STEPS, start=default_fit.events_, random_state=rng),
    )


def prepare(
    cases: Any,
    census: Any,
    column: str,
    bandwidth: float | None,
    read_options: Mapping[str, Any],
    rng: np.random.Generator,
) -> CityData:
    """Read and jitter the cases, and estimate λ(x) and Z(t)."""
    read = read_events(cases, **{"window": census, "time_unit": "week", "verbose": False, **read_options})
    units = read.window.georeference
    if units.time_unit != "week" or units.length_unit not in ("km", None):
        raise ValueError(
            f"The paper's analysis is in km and weeks, not {units.length_unit} and {units.time_unit}. "
            "Leave length_unit and time_unit out of read_options."
        )
    sections = read_zones(census, read)
    counts = as_values(zone_column(sections, column), "The head counts")
    window = Window(read.window.polygon.envelope, read.window.t, georeference=units)
    events = changed(read, window=window)
    events = jitter(events, distance=published.CITY_JITTER, random_state=rng)

    # As in the paper, the kernel runs over the whole rectangle, and nobody lives outside the sections.
    empty_land = window.polygon.difference(sections.union())
    everywhere = sections if empty_land.is_empty else Zones([*sections.polygons, empty_land])
    residents = [*counts, *[0] * (len(everywhere) - len(sections))]
    density = population_density(
        everywhere, residents, window, method="scatter", bandwidth=bandwidth, random_state=rng
    )
    season = fit_season(events, period=published.CITY_WEEKS)
    baseline = len(events) / (np.nansum(counts) * window.duration) * density
    return CityData(events, sections, density, season, baseline)


def fit_by_recipe(data: CityData, scales: Any, engine: str) -> AreaInteractionEstimator | None:
    """Berman-Turner on 9 × 9 × 52 cubes, or None, with a warning, where that gives no estimate."""
    offset, grid = data.baseline * data.season, published.CITY_GRID
    recipe = AreaInteractionEstimator(scales, offset=offset, method="berman-turner", grid=grid, engine=engine)
    try:
        # The grid is the paper's, and the table shows what it costs.
        with warnings.catch_warnings(action="ignore", category=QuadratureWarning):
            return recipe.fit(data.events)
    except FitError as error:
        warn(f"The paper's recipe gives no estimate, so the table lacks its rows. {error}")
        return None
