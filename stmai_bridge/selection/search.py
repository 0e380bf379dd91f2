"""The search behind `select_scales` and `select_interaction`: compare candidates, and fit the best afresh."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import DataWarning, FitError
from ..fitting.fit import Fit
from ..fitting.methods import fit_class, fit_model
from ..fitting.options import Options
from ..fitting.permutation.design import BY_COORDINATES
from ..geometry.pattern import PointPattern
from ..interactions.protocol import PairChanges, Term, interaction_of
from ..messages import Message, message_of, option
from ..parallel import run_tasks
from ..progress import progress_bar
from ..quadrature.border import border_widths, clear_of_hull, eroded
from ..trend.formula.trend import Trend
from .choices import Choices
from .defaults import SearchPlan
from .stepwise import Stepwise


class ScalesWereChosen(Message):
    """The fit's scales came from a search of the same data."""


_OPTIMISTIC = ScalesWereChosen(
    "The scales were chosen from these same data, so each θ's own interval and p-value are optimistic: "
    "they leave out the uncertainty of that choice."
)


class Candidates(NamedTuple):
    """A row for each model that was fitted, and the rows of the best of each size, the first choice first."""

    rows: list[dict[str, Any]]
    finalists: list[dict[str, Any]]


class Search:
    """Models that differ in their terms, all judged on the same dummy points or the same pairs.

    `new_trend` makes the trend, which learns its knots once for the search and again for the final fit.
    `narrower` is a search of the same events over fewer sizes.
    """

    stepwise: Stepwise

    def __init__(
        self,
        plan: SearchPlan,
        choices: Choices,
        new_trend: Callable[[], Trend],
        options: Options,
        narrower: "Search | None" = None,
    ) -> None:
        kind, terms = fit_class(options), choices.terms
        self._plan, self._choices, self._new_trend = plan, choices, new_trend
        self._options = options if kind.has_background else replace(options, scheme=BY_COORDINATES)
        self.trend = new_trend()
        self.region = eroded(plan.events.window, *border_widths(options.border, interaction_of(terms).reach))
        if kind.has_background:
            self.region = clear_of_hull(plan.events, self.region)
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # the final fit gives the same
            self._baseline = kind.baseline(plan.events, self.trend, plan.ladder, self.region, self._options)
        base = self._baseline.likelihood
        self.events = base.events
        # Pairs do not depend on the sizes, except through a border. Dummy points do.
        has_same_rows = narrower and not kind.has_background and narrower.region == self.region
        known = narrower.stepwise.columns_by_term if narrower and has_same_rows else {}
        known |= base.columns_for_search([term for term in terms if term not in known], options.n_jobs)
        self.stepwise = Stepwise(self._baseline, choices, np.array([known[term] for term in terms]))

    def compare(self, sizes: set[int], has_terms: bool | None = None) -> Candidates:
        """Search the models of those sizes.

        `has_terms` is the verdict of a test, if there was one. It decides between some terms and none.
        """
        most = min(max(sizes), len(self._choices.terms))
        with progress_bar(most, "Choosing terms", "term") as bar:
            for size in range(1, most + 1):
                self.stepwise.search(size)
                bar.update()
        rows = self._rows(sizes)
        finalists = [row for row in rows if np.isfinite(row["criterion"])]
        finalists.sort(key=lambda row: (has_terms not in (None, row["n_terms"] > 0), row["criterion"]))
        return Candidates(rows, finalists)

    def best(self, candidates: Candidates) -> tuple[Fit, pd.DataFrame, tuple[str, ...]]:
        """The first finalist that can be fitted afresh, a table of the candidates, and notes."""
        rows, finalists = candidates
        for chosen in finalists:
            try:
                fit = fit_model(self._plan.events, chosen["interaction"], self._new_trend(), self._options)
                break
            except FitError as error:
                chosen |= {"criterion": np.nan, "problem": message_of(error)}
        else:
            raise FitError(f"No candidate could be fitted. For example: {finalists[0]['problem']}")
        table = pd.DataFrame(rows).assign(other=[row is not chosen for row in rows])
        table = table.sort_values(["other", "criterion", "n_terms", "log_pl"], ascending=[True] * 3 + [False])
        notes = (*self._plan.notes, *([_OPTIMISTIC] if fit.interaction.terms else []))
        return fit, table.drop(columns="other").reset_index(drop=True), notes

    def _rows(self, sizes: set[int]) -> list[dict[str, Any]]:
        """A row for each candidate of those sizes that was fitted. The best of each size has a criterion."""
        stepwise, terms = self.stepwise, self._choices.terms
        finalists = [choice for size in sorted(sizes) for choice in stepwise.ranked(size)[:1]]
        used = [terms[position] for position in sorted(set().union(*finalists))]
        pairs = dict(
            zip(used, run_tasks(_pairs, self.events, used, self._options.n_jobs, "Pairs"), strict=True)
        )
        log_events = np.log(self._baseline.likelihood.n_events)

        def row(size: int, chosen: Sequence[int], log_pl: float, problem: str, df: float) -> dict[str, Any]:
            penalty = log_events * df + 2 * np.log(max(self._choices.count(size), 1))
            return {
                "n_terms": size,
                "interaction": interaction_of(terms[position] for position in chosen),
                "log_pl": log_pl,
                "effective_df": df,
                "criterion": -2 * log_pl + penalty,
                "problem": problem,
            }

        rows = []
        for choice, (log_pl, coefficients, problem) in stepwise.outcomes.items():
            df = np.nan
            if choice in finalists:
                likelihood = stepwise.likelihood(choice)
                # A term costs at least one coefficient. Smooths cost none, as log_pl is less their penalty.
                least = len(likelihood.table.plain_columns)
                df = float(max(self._baseline.effective_df(likelihood, coefficients, pairs), least))
            rows += [row(len(choice), choice, log_pl, problem, df)] if len(choice) in sizes else []
        for size in sorted(sizes - set(map(len, stepwise.outcomes))):
            is_possible = self._choices.count(size) > 0
            reason = (
                "No smaller model could be grown." if is_possible else "The radii and durations are too few."
            )
            rows.append(row(size, (), np.nan, f"No choice of {size} terms was tried. {reason}", np.nan))
        return rows


def _pairs(events: PointPattern, term: Term) -> PairChanges:
    return term.pair_changes(events)


def checked_counts(given: object, name: str) -> set[int]:
    """The sizes of model that an option asks for, and 0."""
    counts = np.ravel(np.array(given, dtype=object)).tolist()
    whole = (isinstance(n, Integral) or (isinstance(n, float) and n.is_integer()) for n in counts)
    if not counts or not all(whole) or min(counts) < 0:
        template = "{given} is not a list of counts. Give one such as {example}."
        raise ValueError(Message(template, given=option(name, given), example=option(name, [1, 2, 3])))
    return {0, *map(int, counts)}
