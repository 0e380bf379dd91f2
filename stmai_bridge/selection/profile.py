"""Profile pseudo-likelihood: the best choice of m scales, with every candidate on one quadrature."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import FitError
from ..fitting.design import Design
from ..fitting.identifiability import checked_estimate
from ..fitting.pseudo_likelihood import PseudoLikelihood
from ..fitting.refinement import with_statistics
from ..fitting.variance import gibbs_variance
from ..geometry.pattern import PointPattern
from ..interactions import Area
from ..interactions.protocol import PairChanges, Statistics, Term, joined
from ..parallel import run_tasks
from ..quadrature.rows import LOGISTIC
from ..regression.likelihood import expand
from .lattice import Choice, Lattice

_MOST_TO_FIT = 100
_MOST_TO_SCREEN = 20_000
_SHORT_LIST = 8


class Outcome(NamedTuple):
    """A candidate's maximum, or why it has none."""

    log_pl: float
    coefficients: Floats | None
    problem: str = ""


class _Columns(NamedTuple):
    """The model without interaction, and a row of statistics for each term that may be added to it."""

    poisson: PseudoLikelihood
    terms: tuple[Term, ...]
    statistics: Floats

    def likelihood(self, choice: Choice) -> PseudoLikelihood:
        base, interaction = self.poisson, joined(self.terms[position] for position in choice)
        chosen = Statistics(self.statistics[list(choice)].T, np.ones(len(base.quadrature), dtype=bool))
        return PseudoLikelihood.of(
            base.quadrature, interaction, chosen, base.design, base.log_offset, base.names
        )

    def outcome(self, task: tuple[Choice, Floats | None]) -> Outcome:
        choice, start = task
        return _outcome(self.likelihood(choice), start)


class Profile:
    """Fits choices of scales, each at most once, and keeps the outcomes."""

    def __init__(self, problem: Design, lattice: Lattice, n_jobs: int | None) -> None:
        self._lattice, self._n_jobs = lattice, n_jobs
        self._expansions: dict[Choice, tuple[Floats, Floats]] = {}
        self._events, self._n_terms = problem.events, problem.likelihood.n_trend_terms
        self.outcomes: dict[Choice, Outcome] = {(): _outcome(problem.likelihood, None)}
        if self.outcomes[()].problem and self._n_terms:
            raise FitError(self.outcomes[()].problem)
        terms = Area(lattice.scales).terms
        results = run_tasks(_one_term, (problem.likelihood, problem.events), terms, n_jobs, "Scales")
        self._columns = _Columns(problem.likelihood, terms, np.array([column for column, _ in results]))
        self.outcomes |= {(position,): outcome for position, (_, outcome) in enumerate(results)}

    def best(self, size: int) -> Choice | None:
        """The best choice of that many scales so far, if any could be fitted."""
        fitted = (c for c, outcome in self.outcomes.items() if len(c) == size and not outcome.problem)
        return max(fitted, key=lambda choice: self.outcomes[choice].log_pl, default=None)

    def search(self, size: int) -> None:
        """Fit every choice if they are few. Else grow the best smaller one, and improve it by steps."""
        count, current = self._lattice.count(size), self.best(size - 1)
        if count <= _MOST_TO_FIT:
            self._fit(self._lattice.choices(size), current)
            return
        if current is None:
            return
        wide = set(self._lattice.choices(size)) if count <= _MOST_TO_SCREEN else set()
        grown = self._lattice.extensions(current)
        self._fit(self._promising(grown, current) + self._promising(wide, current), current)
        if self.best(size) is None:
            self._fit(grown, current)
        while (better := self.best(size)) not in (current, None):
            assert better is not None
            current = better
            far = self._promising(wide or self._lattice.swaps(current), current)
            self._fit([*far, *self._lattice.steps(current)], current)

    def effective_dfs(self, choices: list[Choice]) -> list[float]:
        """The penalty's number of coefficients for each choice, never under their true number."""
        terms = [self._columns.terms[position] for position in sorted(set().union(*choices))]
        pairs = dict(zip(terms, run_tasks(_pairs, self._events, terms, self._n_jobs, "Pairs"), strict=True))
        traces = []
        for choice in choices:
            likelihood, coefficients = self._columns.likelihood(choice), self.outcomes[choice].coefficients
            assert coefficients is not None
            variance = gibbs_variance(likelihood, coefficients, self._events, pairs=pairs)
            traces.append(max(variance.effective_df, float(len(coefficients))))
        return traces

    def _fit(self, choices: Iterable[Choice], near: Choice | None) -> None:
        new = sorted(set(choices) - self.outcomes.keys())
        tasks = [(choice, self._start(choice, near)) for choice in new]
        # A fit takes less time than sending its columns to another process, and threads only contend.
        outcomes = run_tasks(_Columns.outcome, self._columns, tasks, 1, "Fits")
        self.outcomes |= zip(new, outcomes, strict=True)

    def _start(self, choice: Choice, near: Choice | None) -> Floats | None:
        """The coefficients of a nearby fit. A scale that has moved keeps its θ, and a new one has none."""
        coefficients = None if near is None else self.outcomes[near].coefficients
        if near is None or coefficients is None or len(near) == len(choice):
            return coefficients
        if not set(near) <= set(choice):
            return None
        theta = dict(zip(near, coefficients[self._n_terms :], strict=True))
        return np.array([*coefficients[: self._n_terms], *(theta.get(position, 0.0) for position in choice)])

    def _promising(self, choices: set[Choice], near: Choice) -> list[Choice]:
        """The choices that look best by a quadratic expansion, in every θ at once, about a nearby fit."""
        listed = sorted(choices - self.outcomes.keys())
        if len(listed) <= _SHORT_LIST:
            return listed
        if near not in self._expansions:
            self._expansions[near] = self._expansion(near)
        information, target = self._expansions[near]
        index = np.array(listed)
        blocks = information[index[:, :, None], index[:, None, :]] + 1e-9 * np.eye(index.shape[1])
        gains = np.einsum(
            "ci,ci->c", target[index], np.linalg.solve(blocks, target[index][..., None])[..., 0]
        )
        return [listed[rank] for rank in np.argsort(-gains, kind="stable")[:_SHORT_LIST]]

    def _expansion(self, near: Choice) -> tuple[Floats, Floats]:
        """G and b, with the trend profiled out, such that a choice c gains ½ b_cᵀ G_cc⁻¹ b_c."""
        fitted, n = self.outcomes[near].coefficients, self._n_terms
        assert fitted is not None
        theta = np.zeros(len(self._lattice.scales))
        theta[list(near)] = fitted[n:]
        _, score, information = expand(self._everything.table, np.concatenate([fitted[:n], theta]))
        size = np.sqrt(np.maximum(information.diagonal(), 1e-300))
        information = information / size / size[:, None]
        profiled = (
            information[n:, n:]
            - information[n:, :n] @ np.linalg.pinv(information[:n, :n]) @ information[:n, n:]
        )
        return profiled, score[n:] / size[n:] + profiled @ (theta * size[n:])

    @cached_property
    def _everything(self) -> PseudoLikelihood:
        return self._columns.likelihood(tuple(range(len(self._lattice.scales))))


def _pairs(events: PointPattern, term: Term) -> PairChanges:
    return term.pair_changes(events)


def _one_term(problem: tuple[PseudoLikelihood, PointPattern], term: Term) -> tuple[Floats, Outcome]:
    poisson, events = problem
    column = with_statistics(poisson.quadrature, events, term).statistics.columns.T
    return column[0], _Columns(poisson, (term,), column).outcome(((0,), None))


def _outcome(likelihood: PseudoLikelihood, start: Floats | None) -> Outcome:
    try:
        estimate = checked_estimate(likelihood, start=start)
    except FitError as error:
        return Outcome(np.nan, None, str(error))
    rows = likelihood.quadrature
    # Σ log ρ over the events makes the logistic likelihood an approximation of the pseudo-likelihood.
    constant = -np.log(rows.weights[: rows.n_events]).sum() if rows.method == LOGISTIC else 0.0
    return Outcome(estimate.log_likelihood + constant, estimate.coef)
