"""The best choice of m terms, found with few fits, for any likelihood."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import FitError
from ..fitting.fit import Baseline
from ..fitting.identifiability import checked_estimate
from ..fitting.likelihood import Likelihood
from ..interactions.protocol import Term, interaction_of
from ..messages import message_of
from ..parallel import run_tasks
from .choices import Choice, Choices
from .screening import screened

# Likelihoods that agree to this many decimals are equal, so that rounding never decides between two models.
_DECIMALS = 6
# Of the terms that promise most, this many may fail to be fitted before the rest are given up.
_MOST_FAILURES = 6


class _Effort(NamedTuple):
    """Up to how many choices are all fitted; how many smaller ones are grown, and by how many terms each."""

    all_up_to: int
    parents: int
    children: int


# A fit takes milliseconds without smooths, and a hundred times as long with them.
_WITHOUT_SMOOTHS, _WITH_SMOOTHS = _Effort(100, 4, 6), _Effort(1, 1, 2)


class Outcome(NamedTuple):
    """A candidate's maximum, or why it has none."""

    log_pl: float
    coefficients: Floats
    problem: str = ""


class Stepwise:
    """Fits choices of terms, each at most once, and keeps the outcomes. `columns` has a row for each term."""

    def __init__(self, baseline: Baseline, choices: Choices, columns: Floats) -> None:
        self._base, self._choices, self._columns = baseline.likelihood, choices, columns
        self._effort = _WITH_SMOOTHS if self._base.table.penalties else _WITHOUT_SMOOTHS
        self._grown: set[Choice] = set()
        self.outcomes = {Choice(): Outcome(self._base.log_pl_of(baseline.estimate), baseline.estimate.coef)}

    @property
    def columns_by_term(self) -> dict[Term, Floats]:
        """Each term's column."""
        return dict(zip(self._choices.terms, self._columns, strict=True))

    def likelihood(self, choice: Choice) -> Likelihood:
        """The likelihood with the terms at those positions."""
        interaction = interaction_of(self._choices.terms[position] for position in choice)
        return self._base.with_interaction(interaction, self._columns[list(choice)].T)

    def ranked(self, size: int) -> list[Choice]:
        """The choices of that many terms that have been fitted, the best first."""
        fitted = (c for c, outcome in self.outcomes.items() if len(c) == size and not outcome.problem)
        return sorted(fitted, key=lambda choice: (-round(self.outcomes[choice].log_pl, _DECIMALS), choice))

    def fit_all(self, size: int) -> None:
        """Fit every choice of that many terms."""
        # One worker, because a fit takes less time than sending its columns to another process.
        run_tasks(Stepwise._fit, self, list(self._choices.of_size(size)), 1, "Fits")

    def search(self, size: int) -> None:
        """Grow the best smaller choices, then replace one term at a time. Search the sizes from 1 upwards."""
        if self._choices.count(size) <= self._effort.all_up_to:
            self.fit_all(size)
            return
        smaller = [choice for choice in self.ranked(size - 1) if self._choices.additions(choice)]
        parents = smaller[: self._effort.parents]
        while parents := [parent for parent in parents if parent not in self._grown]:
            for parent in parents:
                self._grow(parent)
            leaders = self.ranked(size)[: self._effort.parents]
            parents = list(dict.fromkeys(rest for each in leaders for rest in combinations(each, size - 1)))

    def _grow(self, parent: Choice) -> None:
        """Fit in full the few additions that promise most."""
        self._grown.add(parent)
        if not self._fit(parent):
            return
        likelihood, positions = self.likelihood(parent), self._choices.additions(parent)
        estimate = checked_estimate(likelihood, start=self.outcomes[parent].coefficients)
        gains, starts = screened(likelihood.table, estimate, self._columns[positions])
        ranks = np.argsort(-gains.round(_DECIMALS), kind="stable")
        possible = [j for j in ranks if not self._choices.terms[positions[j]].problem(starts[j, -1:])]
        n, fitted = self._base.n_trend_terms, 0
        for j in possible[: self._effort.children + _MOST_FAILURES]:
            grown = (*parent, positions[j])
            fitted += self._fit(tuple(sorted(grown)), starts[j, [*range(n), *(n + np.argsort(grown))]])
            if fitted == self._effort.children:
                break

    def _fit(self, choice: Choice, start: Floats | None = None) -> bool:
        """Fit a choice unless that has been tried, and say whether it has an estimate that is a process."""
        if choice not in self.outcomes:
            likelihood = self.likelihood(choice)
            start = np.pad(self.outcomes[()].coefficients, (0, len(choice))) if start is None else start
            try:
                estimate = checked_estimate(likelihood, start=start)
                problem = likelihood.interaction.problem(estimate.coef[likelihood.n_trend_terms :])
            except FitError as error:
                problem = message_of(error)
            self.outcomes[choice] = (
                Outcome(np.nan, start, problem)
                if problem
                else Outcome(likelihood.log_pl_of(estimate), estimate.coef)
            )
        return not self.outcomes[choice].problem
