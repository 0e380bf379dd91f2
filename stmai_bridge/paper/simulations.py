"""Tables 1 and 2: the paper's two simulations, by its own recipe and by the default method."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Seed
from ..engines.solve import choose_engine
from ..errors import FitError, StmaiWarning
from ..fitting.estimator import AreaInteractionEstimator
from ..geometry.pattern import PointPattern
from ..geometry.window import Window
from ..parallel import run_tasks
from ..process.model import AreaInteractionProcess
from ..process.runs import checked_count
from ..seeds import generator_of
from . import published
from .tables import CaptionedTable

PARAMETERS = pd.Index(["log λ", "θ_1", "θ_2"], name="parameter")
_FIGURES = ["estimate", "lower", "upper", "glm_lower", "glm_upper"]


@dataclass(frozen=True, repr=False)
class SimulationStudy:
    """What `simulation_study` returns.

    Attributes
    ----------
    simulation, process, patterns : int, AreaInteractionProcess, list of PointPattern
        1 or 2, its model, and the patterns drawn from it.
    estimates : pandas.DataFrame
        A row for each pattern, method ("paper" or "default") and parameter: the estimate; its method's own
        95% interval, lower and upper; the GLM's Wald interval, glm_lower and glm_upper; and, where there is
        no estimate, the problem.
    engine : str
        The engine of the fits by the paper's recipe.
    """

    simulation: int
    process: AreaInteractionProcess
    patterns: list[PointPattern]
    estimates: pd.DataFrame
    engine: str

    @property
    def truth(self) -> pd.Series:
        """The parameters that made the patterns."""
        return pd.Series([np.log(published.SIMULATION_INTENSITY), *self.process.theta], PARAMETERS)

    @property
    def table(self) -> pd.DataFrame:
        """The paper's recipe over all the patterns, and the default method beside it."""
        default = self._default_method().frame.drop(columns="truth")
        return self._paper_recipe().frame.join(default.add_prefix("default "))

    @property
    def tables(self) -> dict[str, CaptionedTable]:
        """One pattern in the published layout, then each method over all the patterns."""
        stem = f"table{self.simulation}"
        return {
            f"{stem}_one_pattern": self._one_pattern(),
            f"{stem}_paper_recipe": self._paper_recipe(),
            f"{stem}_default_method": self._default_method(),
        }

    def __repr__(self) -> str:
        return "\n\n".join(map(str, self.tables.values()))

    def _fitted(self, method: str) -> pd.DataFrame:
        return self.estimates[(self.estimates["method"] == method) & (self.estimates["problem"] == "")]

    def _published(self) -> pd.DataFrame:
        columns = ["published", "published 2.5%", "published 97.5%"]
        return pd.DataFrame(published.SIMULATION_TABLES[self.simulation], PARAMETERS, columns)

    def _one_pattern(self) -> CaptionedTable:
        rows = self._fitted("paper").head(len(PARAMETERS)).set_index("parameter").reindex(PARAMETERS)
        ours = rows[["estimate", "lower", "upper"]].set_axis(["estimate", "2.5%", "97.5%"], axis=1)
        caption = (
            f"Table {self.simulation}, one pattern: the first that has an estimate, by the paper's recipe "
            f"(engine {self.engine}), with profile intervals. The published figures are of another random "
            "pattern, so the two are not expected to match."
        )
        frame = pd.concat([self.truth.rename("truth"), ours, self._published()], axis=1)
        return CaptionedTable(caption, frame)

    def _paper_recipe(self) -> CaptionedTable:
        rows, printed = self._fitted("paper"), self._published()["published"]
        frame = self._spread(rows)
        frame.insert(1, "published", printed)
        below = rows["estimate"] < rows["parameter"].map(printed)
        frame.insert(5, "percentile", 100 * below.groupby(rows["parameter"]).mean())
        inside = int(printed.between(frame["2.5%"], frame["97.5%"]).sum())
        caption = (
            f"Table {self.simulation}, repeated by the paper's recipe (10³ cubes, counting weights) on "
            f"{self._count(rows)}. {inside} of the 3 published estimates lie inside our 95% ranges; "
            "percentile is where each falls among ours. Coverage is the % of profile intervals that hold "
            "the truth."
        )
        return CaptionedTable(caption, frame)

    def _default_method(self) -> CaptionedTable:
        rows = self._fitted("default")
        caption = (
            f"Table {self.simulation}, repeated by the default method (logistic, Gibbs intervals) on the "
            f"same {self._count(rows)}. The dummy points are what differs. Bias is the median less the truth."
        )
        return CaptionedTable(caption, self._spread(rows))

    def _spread(self, rows: pd.DataFrame) -> pd.DataFrame:
        truth, estimates = rows["parameter"].map(self.truth), rows.groupby("parameter")["estimate"]

        def coverage(lower: str, upper: str) -> pd.Series:
            return 100 * ((rows[lower] <= truth) & (truth <= rows[upper])).groupby(rows["parameter"]).mean()

        columns = {
            "truth": self.truth,
            "median": estimates.median(),
            "2.5%": estimates.quantile(0.025),
            "97.5%": estimates.quantile(0.975),
            "bias": estimates.median() - self.truth,
            "coverage": coverage("lower", "upper"),
            "GLM Wald coverage": coverage("glm_lower", "glm_upper"),
        }
        return pd.DataFrame(columns, index=PARAMETERS)

    def _count(self, rows: pd.DataFrame) -> str:
        failed = len(self.patterns) - rows["pattern"].nunique()
        return f"{len(self.patterns):,} patterns" + (f", less {failed:,} with no estimate" if failed else "")


def simulation_study(
    simulation: int,
    *,
    n_patterns: int = 1000,
    engine: str = "auto",
    n_jobs: int | None = None,
    random_state: Seed = 0,
) -> SimulationStudy:
    """Repeat the paper's simulation 1 or 2, and fit each pattern by its recipe and by the default method.

    The recipe is 20,000 Metropolis-Hastings steps from the empty pattern, then Berman-Turner with a dummy
    point at the centre of each of 10³ cubes, and profile intervals.

    Parameters
    ----------
    simulation : int
        1, inhibition within clustering; or 2, the reverse.
    n_patterns : int
        The paper has one.
    engine : str
        For the paper's recipe. "auto" is R's glm where R works. The default method uses "python".
    n_jobs : int, optional
        The number of joblib workers. The results do not depend on it.
    random_state : int, Generator or None
        The seed.

    Returns
    -------
    SimulationStudy
        The patterns, their estimates, and the tables that sum them up.

    Examples
    --------
    >>> simulation_study(1, n_patterns=1, engine="python").truth.round(2).tolist()
    [3.91, -5.0, 5.0]
    """
    if simulation not in published.SIMULATION_THETA:
        raise ValueError(f"simulation={simulation!r} is not in the paper. Use 1 or 2.")
    n_patterns = checked_count(n_patterns, "n_patterns", 1)
    engine = choose_engine(engine, "poisson")
    process = AreaInteractionProcess(
        Window.box((0, 1), (0, 1), (0, 1)),
        published.SIMULATION_SCALES,
        published.SIMULATION_INTENSITY,
        theta=published.SIMULATION_THETA[int(simulation)],
    )
    rng = generator_of(random_state)
    patterns = process.simulate_many(n_patterns, "mh", published.N_STEPS, random_state=rng, n_jobs=n_jobs)
    tasks = list(zip(patterns, rng.integers(2**32, size=len(patterns)).tolist(), strict=True))
    results = run_tasks(_fit_both_ways, engine, tasks, n_jobs, f"Fitting simulation {simulation}")
    rows = [{"pattern": position, **row} for position, result in enumerate(results) for row in result]
    return SimulationStudy(int(simulation), process, patterns, pd.DataFrame(rows), engine)


def _fit_both_ways(engine: str, task: tuple[PointPattern, int]) -> list[dict[str, Any]]:
    events, seed = task
    scales, grid = published.SIMULATION_SCALES, published.SIMULATION_GRID
    recipe = AreaInteractionEstimator(scales, method="berman-turner", grid=grid, engine=engine)
    default = AreaInteractionEstimator(scales, engine="python", random_state=seed)
    return _rows("paper", recipe, events, "independence-profile") + _rows("default", default, events, "gibbs")


def _rows(
    method: str, estimator: AreaInteractionEstimator, events: PointPattern, interval: str
) -> list[dict[str, Any]]:
    figures, problem = np.full((len(PARAMETERS), len(_FIGURES)), np.nan), ""
    # Every pattern would warn that the grid is coarse, which is the study's own finding.
    with warnings.catch_warnings(action="ignore", category=StmaiWarning):
        try:
            fit = estimator.fit(events)
            limits = [fit.conf_int(method=kind) for kind in (interval, "independence-wald")]
            figures = np.column_stack([fit.coef_, *limits])
        except FitError as error:
            problem = str(error)
    return [
        {"method": method, "parameter": name, **dict(zip(_FIGURES, row, strict=True)), "problem": problem}
        for name, row in zip(PARAMETERS, figures, strict=True)
    ]
