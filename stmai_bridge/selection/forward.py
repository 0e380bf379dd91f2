"""Growing an interaction one term at a time, from hundreds of candidates, with few full fits."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import FitError
from ..fitting.identifiability import checked_estimate
from ..fitting.pseudo.likelihood import PseudoLikelihood
from ..regression.likelihood import row_terms
from ..regression.penalised import fixed_smoothing, penalty_times, solve_penalised
from ..regression.table import Estimate, Regression
from .choices import Choice
from .profile import SharedRows, log_pl_of
from .stepwise import Outcome

_SHORT_LIST, _MOST_FAILURES = 2, 6
_CELLS_AT_ONCE = 1_000_000
_LINE_STEPS, _SMALL_GAIN = 6, 0.2
_LONGEST_REACH = 4.0  # of a step, on the log scale of the intensity at any row


class _Fitted(NamedTuple):
    likelihood: PseudoLikelihood
    estimate: Estimate


class Forward:
    """Adds the best term, and then tries to replace each of the others. `outcomes` holds every full fit."""

    def __init__(self, rows: SharedRows) -> None:
        self._rows, poisson = rows, rows.poisson
        estimate = solve_penalised(poisson.table, rows.background)
        self._estimates: dict[Choice, Estimate] = {(): estimate}
        self.outcomes: dict[Choice, Outcome] = {(): Outcome(log_pl_of(poisson, estimate), estimate.coef)}

    def best(self, size: int) -> Choice | None:
        """The best choice of that many terms so far, if any could be fitted."""
        fitted = (choice for choice in self._estimates if len(choice) == size)
        return max(fitted, key=lambda choice: self.outcomes[choice].log_pl, default=None)

    def search(self, size: int) -> None:
        """Find a good choice of that many terms. Search the sizes from 1 upwards."""
        smaller = self.best(size - 1)
        if smaller is None:
            return
        self._extend(smaller)
        for dropped in smaller:
            current = self.best(size)
            if current is not None and dropped in current:
                kept = [rank for rank, position in enumerate(current) if position != dropped]
                rest, n = tuple(current[rank] for rank in kept), self._rows.n_trend_terms
                estimate, column = self._estimates[current], n + current.index(dropped)
                # To first order, the other coefficients make up for the term as the covariance says.
                shares = estimate.covariance[column] / estimate.covariance[column, column]
                if self._fit(rest, np.delete(estimate.coef - shares * estimate.coef[column], column)):
                    self._extend(rest, to_beat=self.outcomes[current].log_pl)

    def _extend(self, choice: Choice, to_beat: float = -np.inf) -> None:
        """Fit in full the few additions that promise most."""
        gains, starts = self._screened(_Fitted(self._rows.likelihood(choice), self._estimates[choice]))
        gains[list(choice)] = 0
        n, fitted = self._rows.n_trend_terms, 0
        for position in np.argsort(-gains, kind="stable")[: _SHORT_LIST + _MOST_FAILURES].tolist():
            # A screened gain falls short of the true one, seldom by more than a tenth.
            hopeless = self.outcomes[choice].log_pl + 1.1 * gains[position] < to_beat
            if fitted == _SHORT_LIST or gains[position] <= 0 or hopeless:
                break
            grown = (*choice, position)
            order = [*range(n), *(n + np.argsort(grown))]
            if self._fit(tuple(sorted(grown)), starts[position, order]):
                fitted, to_beat = fitted + 1, max(to_beat, self.outcomes[tuple(sorted(grown))].log_pl)

    def _fit(self, choice: Choice, start: Floats) -> bool:
        """Fit a choice unless that has been tried, and say whether it has an estimate that is a process."""
        if choice not in self.outcomes:
            likelihood = self._rows.likelihood(choice)
            try:
                estimate = checked_estimate(likelihood, start=start)
                problem = likelihood.interaction.problem(estimate.coef[likelihood.n_trend_terms :])
            except FitError as error:
                problem = str(error)
            if problem:
                self.outcomes[choice] = Outcome(np.nan, None, problem)
            else:
                self._estimates[choice] = estimate
                self.outcomes[choice] = Outcome(log_pl_of(likelihood, estimate), estimate.coef)
        return choice in self._estimates

    def _screened(self, fitted: _Fitted) -> tuple[Floats, Floats]:
        """What each term would gain, at least, and the coefficients that gain it, with its θ last.

        Each is found on one line, along which the other coefficients make way for the term to first order.
        """
        table, coef, statistics = fitted.likelihood.table, fitted.estimate.coef, self._rows.statistics
        predictor, smoothing = table.design @ coef, fixed_smoothing(table.penalties)
        here = row_terms(table, slice(None), predictor)
        gains, starts = np.zeros(len(statistics)), np.zeros((len(statistics), len(coef) + 1))
        width = _CELLS_AT_ONCE // len(predictor) + 1
        for first in range(0, len(statistics), width):
            block = statistics[first : first + width]
            shifts = fitted.estimate.covariance @ ((block * here[2]) @ table.design).T
            pulls = penalty_times(table.penalties, smoothing, shifts)
            directions = block - (table.design @ shifts).T
            for j, (direction, shift, pull) in enumerate(
                zip(directions, shifts.T, pulls.T, strict=True), first
            ):
                line = _Line(table, predictor, direction, coef @ pull, shift @ pull)
                gain, theta = line.maximum(here)
                gains[j] = 0 if self._rows.terms[j].problem(np.array([theta])) else gain
                starts[j] = [*(coef - theta * shift), theta]
        return gains, starts


class _Line(NamedTuple):
    """The table at predictor + θ · direction. The penalty there has fallen by θ · slope − θ² · bend / 2."""

    table: Regression
    predictor: Floats
    direction: Floats
    slope: float
    bend: float

    def maximum(self, at_zero: tuple[float, Floats, Floats]) -> tuple[float, float]:
        """Roughly the greatest gain over θ = 0, and its θ."""
        (start, residual, variance), squares = at_zero, self.direction**2
        longest = _LONGEST_REACH / max(np.sqrt(squares.max()), 1e-6)
        gain, theta = 0.0, 0.0
        for _ in range(_LINE_STEPS):
            score = float(self.direction @ residual) + self.slope - theta * self.bend
            step = float(np.clip(score / (squares @ variance + self.bend + 1e-9), -longest, longest))
            if step * score / 2 < _SMALL_GAIN:
                return gain + step * score / 2, theta + step
            moved = theta + step
            with np.errstate(over="ignore", invalid="ignore"):
                there = row_terms(self.table, slice(None), self.predictor + moved * self.direction)
            reached = there[0] - start + moved * self.slope - moved**2 * self.bend / 2
            if reached > gain:
                gain, theta, (_, residual, variance) = reached, moved, there
            else:
                longest = abs(step) / 3
        return gain, theta
