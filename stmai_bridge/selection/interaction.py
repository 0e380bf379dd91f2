"""Choosing an interaction: the kinds of its terms, their sizes, and how many."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd

from ..arrays import Seed
from ..display import Part, ShownTable, as_html, as_text
from ..errors import FitError, name_some
from ..fitting.estimator import GibbsEstimator, estimator_for
from ..fitting.fit import Fit
from ..fitting.methods import fit_class, fit_model
from ..fitting.options import Options
from ..fitting.pseudo.design import require_events
from ..fitting.pseudo.fit import PseudoFit
from ..geometry.pattern import PointPattern
from ..interactions.protocol import KINDS, Interaction, Term, interaction_of
from ..messages import Language, Message, option, worded
from ..progress import progress_bar
from ..regression.penalised import fixed_smoothing
from ..seeds import generator_of
from ..trend.covariates.base import Function
from ..trend.formula.trend import Trend
from .calibration import Calibrated, NotLikeTheData, calibrated
from .choices import Lattice
from .defaults import plan_search
from .forward import Forward
from .profile import SharedRows, shared_design
from .scales import OPTIMISTIC, checked_counts

_LEAST_DUMMIES = 6_000
_PASSED_OVER = (
    "The model with the least criterion simulated patterns unlike the data, so the next was chosen."
)


@dataclass(frozen=True, repr=False)
class InteractionSearch:
    """The result of `select_interaction`. Printing it gives `summary()`.

    Attributes
    ----------
    best_ : GibbsEstimator
        The chosen model, fitted. Its interaction has no terms if none was found.
    table_ : DataFrame
        A row for each model that was fitted in full, the chosen one first: n_terms, interaction, log_pl,
        effective_df, criterion and problem. The best of each size has a criterion, and lower is better.
    radii_, durations_ : list of float
        The radii, and the half-heights or lags, that were searched.

    Examples
    --------
    >>> from stmai_bridge import Window
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> events = PointPattern(window.sample(100, random_state=1), window)
    >>> select_interaction(events, [0.08], [0.1], n_terms=1, engine="python").table_["n_terms"][0]
    np.int64(0)
    """

    best_: GibbsEstimator
    table_: pd.DataFrame
    radii_: list[float]
    durations_: list[float]
    _n_candidates: int
    _notes: tuple[str, ...]

    def summary(self, language: Language = "python") -> str:
        """The best model of each size, and what to bear in mind.

        Parameters
        ----------
        language : {"python", "r", "cli"}
            How advice names the options.

        Returns
        -------
        str
            A table and its notes.
        """
        return as_text(self._parts(language))

    def _parts(self, language: Language) -> list[Part]:
        finalists = self.table_[self.table_["criterion"].notna()].sort_values("n_terms")
        shown = finalists[["log_pl", "effective_df", "criterion"]].map("{:.1f}".format)
        shown.columns = pd.Index(["log PL", "effective df", "criterion"])
        shown["interaction"] = [repr(m) if m.terms else "none (Poisson)" for m in finalists["interaction"]]
        shown.index = pd.Index([f"{'*' if row == 0 else ' '} {m}" for row, m in finalists["n_terms"].items()])
        legend = [
            "* Chosen. Criterion: -2 log PL + log(events) × effective df + 2 log(choices of m terms).",
            "log PL is approximated on shared dummy points, less the penalty of any smooths.",
            "Compare it within this table only.",
        ]
        return [
            f"Search over {self._n_candidates:,} terms, of {len(self.radii_)} radii and "
            f"{len(self.durations_)} half-heights or lags",
            ShownTable(shown, legend),
            *(f"Note: {worded(note, language)}" for note in self._notes),
        ]

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return as_html(self._parts("python"))


def select_interaction(
    events: PointPattern,
    radii: Sequence[float] | None = None,
    durations: Sequence[float] | None = None,
    n_terms: int | Sequence[int] = (1, 2, 3),
    *,
    kinds: str | Sequence[str] | None = None,
    trend: str = "1",
    offset: Function | float | None = None,
    covariates: Mapping[str, Function] | None = None,
    calibrate: bool | None = None,
    method: str = "logistic",
    grid: Sequence[int] | None = None,
    border: bool | Sequence[float] = False,
    engine: str = "auto",
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> InteractionSearch:
    """Choose the terms of an interaction: their kinds, their sizes, and how many there are.

    Terms are added one at a time, by pseudo-likelihood. The best models of each size are compared by the
    extended composite-likelihood BIC. The model without interaction is always a candidate. With
    trend="s(x, y) + s(t)" this gives a model for maps and simulation when no background is known.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    radii, durations : list of float, optional
        The radii, and the half-heights or lags, to try in every pairing. None takes them from the gaps
        between events.
    n_terms : int or list of int
        The numbers of terms to try.
    kinds : str or list of str, optional
        Any of "area", "geyer" and "strauss"; by default all. Geyer terms are tried with the saturations
        1 and 3. A Strauss term is kept only for inhibition.
    calibrate : bool, optional
        Whether to simulate the chosen model and, if its patterns are unlike the data, adjust the trend's
        level and smoothness. If that fails, the next best model is tried too. By default this is done if
        the trend has smooths. It takes most of the time.
    method : {"logistic", "berman-turner"}
        As in `GibbsEstimator`.
    engine : str
        The engine of the final fit. The search itself uses "python".
    trend, offset, covariates, grid, border, random_state, n_jobs
        As in `GibbsEstimator`.

    Returns
    -------
    InteractionSearch
        The chosen model, fitted, and a table of the candidates.

    Examples
    --------
    Synthetic events in close pairs:

    >>> from stmai_bridge import Window
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> first = 0.98 * window.sample(60, random_state=1)
    >>> events = PointPattern([*first, *(first[:40] + 0.01)], window)
    >>> select_interaction(events, [0.02, 0.08], [0.02], 1, kinds="geyer", engine="python").best_.interaction
    Geyer(0.02, 0.02, saturation=1)
    """
    require_events(events)
    options = Options(
        method=method, grid=grid, border=border, engine=engine, random_state=random_state, n_jobs=n_jobs
    )
    if fit_class(options) is not PseudoFit:
        template = "The search over kinds of term cannot use {method}. Use {logistic}, or search for scales."
        raise ValueError(
            Message(template, method=option("method", method), logistic=option("method", "logistic"))
        )
    sizes, kinds_tried = checked_counts(n_terms, "n_terms"), _checked_kinds(kinds)
    events, radii, durations, rounding = plan_search(events, radii, durations, method, random_state)
    notes: tuple[str, ...] = rounding
    lattice, searched_trend = Lattice(radii, durations, nested=False), Trend(trend, covariates, offset)
    terms = [term for kind in kinds_tried for size in lattice.scales for term in kind.candidates(*size)]
    design = shared_design(
        events, searched_trend, lattice, interaction_of(terms).reach, options, _LEAST_DUMMIES
    )
    shared = SharedRows.of(design, terms, n_jobs)
    rows = _searched(shared, sizes)

    finalists = _fitted_finalists(
        rows, lambda found: fit_model(events, found, Trend(trend, covariates, offset), options)
    )
    fit = next(finalists)
    if fit.interaction.terms and (searched_trend.has_smooths if calibrate is None else calibrate):
        roughest, rng = fixed_smoothing(shared.poisson.penalties), generator_of(random_state)
        tried = [calibrated(fit, roughest, rng)]
        if tried[0].misfit > 1 and (second := next(finalists, None)) and second.interaction.terms:
            tried.append(calibrated(second, roughest, rng))
        fit = min(tried, key=lambda calibration: calibration.misfit).fit
        if fit is not tried[0].fit:
            notes += (_PASSED_OVER,)
    notes += (OPTIMISTIC,) if fit.interaction.terms else ()
    table = pd.DataFrame(rows).assign(
        other=[row["interaction"].terms != fit.interaction.terms for row in rows]
    )
    table = table.sort_values(
        ["other", "criterion", "n_terms", "log_pl"], ascending=[True, True, True, False]
    )
    return InteractionSearch(
        estimator_for(fit.with_notes(*notes)),
        table.drop(columns="other").reset_index(drop=True),
        lattice.radii,
        lattice.durations,
        len(terms),
        (*notes, *(note for note in fit.notes if isinstance(note, Calibrated | NotLikeTheData))),
    )


def _fitted_finalists(
    rows: list[dict[str, Any]], fit_one: Callable[[Interaction], Fit]
) -> Iterator[PseudoFit]:
    """The best model of each size, by criterion, on its own dummy points. A failure is noted in its row."""
    finalists = sorted(
        (row for row in rows if np.isfinite(row["criterion"])), key=lambda row: row["criterion"]
    )
    for row in finalists:
        try:
            yield cast(PseudoFit, fit_one(row["interaction"]))
        except FitError as error:
            row |= {"criterion": np.nan, "problem": str(error)}
    if all(row["problem"] for row in finalists):
        raise FitError(f"No candidate could be fitted. For example: {finalists[0]['problem']}")


def _searched(shared: SharedRows, sizes: set[int]) -> list[dict[str, Any]]:
    """A row for each model of those sizes that the search fits."""
    search, most = Forward(shared), min(max(sizes), len(shared.terms))
    with progress_bar(most, "Choosing terms", "term") as bar:
        for size in range(1, most + 1):
            search.search(size)
            bar.update()
    finalists = [choice for size in sorted(sizes) if (choice := search.best(size)) is not None]
    fitted = {choice: np.asarray(search.outcomes[choice].coefficients) for choice in finalists}
    effective_dfs = dict(zip(finalists, shared.effective_dfs(fitted), strict=True))
    log_events, rows = np.log(shared.poisson.quadrature.n_events), []
    for choice, (log_pl, _, problem) in search.outcomes.items():
        effective_df, n_choices = effective_dfs.get(choice, np.nan), math.comb(len(shared.terms), len(choice))
        row = {
            "n_terms": len(choice),
            "interaction": interaction_of(shared.terms[position] for position in choice),
            "log_pl": log_pl,
            "effective_df": effective_df,
            "criterion": -2 * log_pl + log_events * effective_df + 2 * math.log(n_choices),
            "problem": problem,
        }
        rows += [row] if len(choice) in sizes else []
    return rows


def _checked_kinds(kinds: str | Sequence[str] | None) -> list[type[Term]]:
    known = {name: kind for name, kind in sorted(KINDS.items()) if kind.has_coefficient}
    names = list(known) if kinds is None else np.ravel(np.array(kinds, dtype=object)).tolist()
    if not names or not all(isinstance(name, str) and name in known for name in names):
        template = "{given} is not valid. Give one or more of {known}: the kinds that have a coefficient."
        raise ValueError(Message(template, given=option("kinds", kinds), known=name_some(map(repr, known))))
    return [kind for name, kind in known.items() if name in names]
