"""Choosing the scales, and how many."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Seed
from ..display import Heading, Part, ShownTable, as_html, as_text
from ..errors import FitError
from ..fitting.estimator import GibbsEstimator, estimator_for, fit_of
from ..fitting.fit import Fit
from ..fitting.methods import fit_class, fit_model
from ..fitting.options import Options
from ..fitting.permutation.design import METHOD
from ..fitting.permutation.fit import PermutationFit
from ..fitting.pseudo.design import require_events
from ..fitting.pseudo.fit import PseudoFit
from ..geometry.pattern import PointPattern
from ..interactions import Area
from ..messages import Language, Message, option, worded
from ..trend.covariates.base import Function
from ..trend.formula.trend import Trend
from .choices import Choice, Lattice
from .defaults import plan_search
from .permutation import SharedPairs
from .profile import SharedRows, shared_design
from .significance import checked_shuffles
from .stepwise import Stepwise

_LEVEL = 0.05


class ScalesWereChosen(Message):
    """The fit's scales came from a search of the same data."""


class InteractionNotMeasured(Message):
    """The chosen model has no scales, but that is no evidence against interaction."""


OPTIMISTIC = ScalesWereChosen(
    "The scales were chosen from these same data, so each θ's own interval and p-value are optimistic: "
    "they leave out the uncertainty of that choice."
)
_NOT_MEASURED = InteractionNotMeasured(
    "The shuffles show a link between place and time, but no model with a scale could be fitted. Try other "
    "radii and half-heights."
)
_NOTHING_SEEN = (
    "No scale could be measured, so this search cannot rule out interaction. For example, {problem}"
)


@dataclass(frozen=True, repr=False)
class ScaleSearch:
    """The result of `select_scales`. Printing it gives `summary()`.

    Attributes
    ----------
    best_ : AreaInteractionEstimator
        The chosen model, fitted. Its `scales_` are empty if no interaction was found.
    table_ : DataFrame
        A row for each candidate, the chosen one first: n_scales, scales, log_pl, effective_df, criterion and
        problem. The best candidate of each size has a criterion, and lower is better.
    profile_ : DataFrame
        log_pl of each model of one scale, with a row for each radius and a column for each half-height.
    radii_, durations_ : list of float
        The radii and the half-heights that were searched.
    p_value_ : float or None
        For method="permutation", the p-value of no interaction at any of the scales. It allows for the
        search. It is None for the other methods, and with n_shuffles=0.

    Examples
    --------
    >>> from stmai_bridge import Window
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> events = PointPattern(window.sample(100, random_state=1), window)
    >>> search = select_scales(events, [0.04, 0.08], [0.1], method="permutation", engine="python")
    >>> search.p_value_ > 0.05, search.profile_.shape
    (True, (2, 1))
    """

    best_: GibbsEstimator
    table_: pd.DataFrame
    profile_: pd.DataFrame
    radii_: list[float]
    durations_: list[float]
    p_value_: float | None = None
    _notes: tuple[str, ...] = ()

    def summary(self, language: Language = "python") -> str:
        """The best candidate of each size, and what to bear in mind.

        Parameters
        ----------
        language : {"python", "r", "cli"}
            Whose options the notes name.

        Returns
        -------
        str
            The text.
        """
        return as_text(self._parts(language))

    def _repr_html_(self) -> str:
        return as_html(self._parts("python"))

    def _parts(self, language: Language) -> list[Part]:
        table = self.table_
        finalists = table[table["criterion"].notna()].sort_values("n_scales")
        shown = pd.DataFrame(
            {
                "m": finalists["n_scales"],
                "log PL": finalists["log_pl"].map("{:.1f}".format),
                "effective df": finalists["effective_df"].map("{:.1f}".format),
                "criterion": finalists["criterion"].map("{:.1f}".format),
                "scales (radius, half-height)": [
                    ", ".join(map(repr, chosen)) or "none (Poisson)" for chosen in finalists["scales"]
                ],
            }
        ).set_axis(["*" if index == 0 else "" for index in finalists.index])
        title = (
            f"Search over {len(self.radii_)} radii and {len(self.durations_)} half-heights: "
            f"{len(table):,} candidates, of which {(table['problem'] != '').sum():,} could not be fitted"
        )
        rows = "dummy points" if fit_of(self.best_).has_background else "pairs of events"
        legend = [
            "* The least criterion: -2 log PL + log(events) × effective df + 2 log(choices of m scales).",
            f"log PL is approximated on shared {rows}: compare it within this table only.",
        ]
        test = {}
        if self.p_value_ is not None:
            test["Any interaction?"] = f"p = {self.p_value_:.3g}, by repeating the search on shuffled times"
            legend.insert(1, f"A model with scales is chosen only when p ≤ {_LEVEL}, and always then.")
        notes = (f"Note: {worded(note, language)}" for note in (*self._notes, *self._at_edge()))
        return [Heading(title, test), ShownTable(shown, legend), *notes]

    def _at_edge(self) -> list[str]:
        ends = [
            f"the {end} {name}"
            for name, sizes, axis in (("radius", self.radii_, 0), ("half-height", self.durations_, 1))
            for end, size in (("smallest", sizes[0]), ("largest", sizes[-1]))
            if len(sizes) > 2 and size in {scale[axis] for scale in self.best_.scales_}
        ]
        note = (
            f"A chosen scale is at an end of the search, with {' and '.join(ends)}: a wider one may do "
            f"better."
        )
        return [note] if ends else []

    def __repr__(self) -> str:
        return self.summary()


def select_scales(
    events: PointPattern,
    radii: Sequence[float] | None = None,
    durations: Sequence[float] | None = None,
    n_scales: int | Sequence[int] = (1, 2, 3),
    *,
    nested: bool = True,
    trend: str = "1",
    offset: Function | float | None = None,
    covariates: Mapping[str, Function] | None = None,
    method: str = "logistic",
    grid: Sequence[int] | None = None,
    border: bool | Sequence[float] = False,
    engine: str = "auto",
    random_state: Seed = 0,
    n_jobs: int | None = None,
    swap_within: Sequence[float] | None = None,
    n_shuffles: int | None = None,
) -> ScaleSearch:
    """Choose the scales of the area-interaction model, and how many there are.

    The best model of each size is the one with the highest pseudo-likelihood. Those are compared by the
    extended composite-likelihood BIC. The model without interaction is always a candidate.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    radii, durations : list of float, optional
        The radii and the half-heights to try, in every pairing. None takes them from the gaps between events.
    n_scales : int or list of int
        The numbers of scales to try.
    nested : bool
        Whether each cylinder must fit in the next, as in the paper.
    method : str
        As in `GibbsEstimator`. Use "permutation" if you have no population or other background to give.
    engine : str
        The engine of the final fit. The search itself uses "python".
    n_shuffles : int, optional
        For method="permutation", how many shuffles of the times test for any interaction at all. The default
        is 199, and 0 skips the test. The model has scales if, and only if, the test gives p ≤ 0.05.
    trend, offset, covariates, grid, border, random_state, n_jobs, swap_within
        As in `GibbsEstimator`.

    Returns
    -------
    ScaleSearch
        The chosen model, fitted, and a table of the candidates.

    Examples
    --------
    >>> from stmai_bridge import Window
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> events = PointPattern(window.sample(300, random_state=1), window)
    >>> select_scales(events, [0.04, 0.08], [0.1], n_scales=[1, 2], engine="python").best_.scales_
    ()
    """
    require_events(events)
    options = Options(
        method=method,
        grid=grid,
        border=border,
        engine=engine,
        random_state=random_state,
        n_jobs=n_jobs,
        swap_within=swap_within,
    )
    has_background, sizes = (
        _searchable(options, n_shuffles).has_background,
        checked_counts(n_scales, "n_scales"),
    )
    n_shuffles = checked_shuffles(n_shuffles)
    events, radii, durations, notes = plan_search(events, radii, durations, method, random_state)
    lattice, searched_trend = Lattice(radii, durations, nested), Trend(trend, covariates, offset)
    area, p_value = Area(lattice.scales), None
    candidates: SharedRows | SharedPairs
    if has_background:
        design = shared_design(events, searched_trend, lattice, area.reach, options)
        candidates, n_events = (
            SharedRows.of(design, area.terms, n_jobs),
            design.likelihood.quadrature.n_events,
        )
    else:
        candidates = SharedPairs.of(events, searched_trend, area.terms, options)
        n_events = candidates.background.n_events
        p_value = candidates.p_value(lattice, n_shuffles) if n_shuffles else None
    search = Stepwise(candidates, lattice)
    for size in range(min(max(1, *sizes), len(lattice.scales)) + 1):
        search.search(size)

    rows = _rows(search, candidates, lattice, sizes, n_events)
    for chosen in _in_order_of_merit(rows, p_value):
        try:
            fit = fit_model(events, Area(chosen["scales"]), Trend(trend, covariates, offset), options)
            break
        except FitError as error:
            chosen |= {"criterion": np.nan, "problem": str(error)}
    else:
        raise FitError(
            f"No candidate could be fitted. For example: {next(r['problem'] for r in rows if r['problem'])}"
        )
    if fit.interaction.terms:
        notes += (OPTIMISTIC,)
    elif p_value is not None and p_value <= _LEVEL and max(sizes):
        notes += (_NOT_MEASURED,)
    elif not has_background and search.best(1) is None:
        notes += (InteractionNotMeasured(_NOTHING_SEEN, problem=search.outcomes[0,].problem),)
    table = pd.DataFrame(rows).assign(other=[row is not chosen for row in rows])
    table = table.sort_values(
        ["other", "criterion", "n_scales", "log_pl"], ascending=[True, True, True, False]
    )
    return ScaleSearch(
        estimator_for(fit.with_notes(*notes)),
        table.drop(columns="other").reset_index(drop=True),
        _surface(search, lattice),
        lattice.radii,
        lattice.durations,
        p_value,
        notes,
    )


def _searchable(options: Options, n_shuffles: int | None) -> type[Fit]:
    kind = fit_class(options)
    if kind not in (PseudoFit, PermutationFit):
        template = "{method} is too slow for a search. Search with the default method, then refit the best."
        raise ValueError(Message(template, method=option("method", options.method)))
    if kind is not PermutationFit and n_shuffles is not None:
        template = "{shuffles} applies only to {method}. Leave it out, or use that method."
        shuffles = option("n_shuffles", n_shuffles, cli="--shuffles")
        raise ValueError(Message(template, shuffles=shuffles, method=METHOD))
    return kind


def _in_order_of_merit(rows: list[dict[str, Any]], p_value: float | None) -> list[dict[str, Any]]:
    """The finalists by their criterion. A test, where there is one, decides between some scales and none."""

    def merit(row: dict[str, Any]) -> tuple[bool, float]:
        return p_value is not None and (p_value <= _LEVEL) != bool(row["n_scales"]), row["criterion"]

    return sorted((row for row in rows if np.isfinite(row["criterion"])), key=merit)


def _rows(
    search: Stepwise, candidates: SharedRows | SharedPairs, lattice: Lattice, sizes: set[int], n_events: int
) -> list[dict[str, Any]]:
    finalists = [choice for size in sorted(sizes) if (choice := search.best(size)) is not None]
    fitted = {choice: np.asarray(search.outcomes[choice].coefficients) for choice in finalists}
    effective_dfs = dict(zip(finalists, candidates.effective_dfs(fitted), strict=True))

    def row(size: int, choice: Choice, log_pl: float, problem: str) -> dict[str, Any]:
        effective_df = np.nan if problem else effective_dfs.get(choice, np.nan)
        return {
            "n_scales": size,
            "scales": tuple(lattice.scales[position] for position in choice),
            "log_pl": log_pl,
            "effective_df": effective_df,
            "criterion": -2 * log_pl
            + np.log(n_events) * effective_df
            + 2 * np.log(max(lattice.count(size), 1)),
            "problem": problem,
        }

    tried = {choice: outcome for choice, outcome in search.outcomes.items() if len(choice) in sizes}
    rows = [row(len(choice), choice, outcome.log_pl, outcome.problem) for choice, outcome in tried.items()]
    for size in sorted(sizes - set(map(len, tried))):
        possible = lattice.count(size) > 0
        reason = (
            "No model of fewer scales could be fitted."
            if possible
            else "The radii and durations are too few."
        )
        rows.append(row(size, (), np.nan, f"No choice of {size} scales was tried. {reason}"))
    return rows


def _surface(search: Stepwise, lattice: Lattice) -> pd.DataFrame:
    values = [search.outcomes[position,].log_pl for position in range(len(lattice.scales))]
    return pd.DataFrame(
        np.reshape(values, (len(lattice.radii), -1)),
        index=pd.Index(lattice.radii, name="radius"),
        columns=pd.Index(lattice.durations, name="half_height"),
    )


def checked_counts(given: object, name: str) -> set[int]:
    """The sizes of model that an option asks for, and 0."""
    counts = np.ravel(np.array(given, dtype=object)).tolist()
    whole = (isinstance(n, Integral) or (isinstance(n, float) and n.is_integer()) for n in counts)
    if not counts or not all(whole) or min(counts) < 0:
        template = "{given} is not a list of counts. Give one such as {example}."
        raise ValueError(Message(template, given=option(name, given), example=option(name, [1, 2, 3])))
    return {0, *map(int, counts)}
