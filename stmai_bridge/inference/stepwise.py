"""Profile pseudo-likelihood: the best choice of m scales, with every candidate on one quadrature."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..engines.likelihood import expand
from ..errors import FitError
from ..geometry.pattern import PointPattern
from ..geometry.scales import Scale
from ..geometry.volumes import pair_volumes
from .candidates import Choice, Lattice
from .identifiability import checked_estimate
from .problem import Problem
from .pseudo_likelihood import PseudoLikelihood
from .quadrature import with_scales
from .scheme import LOGISTIC, Quadrature
from .tasks import run_tasks
from .variance import gibbs_variance

_MOST_TO_FIT = 100
_MOST_TO_SCREEN = 20_000
_SHORT_LIST = 8


class Outcome(NamedTuple):
    """A candidate's maximum, or why it has none."""

    log_pl: float
    coefficients: Floats | None
    problem: str = ""


class Profile:
    """Fits choices of scales, each at most once, and keeps the outcomes."""

    def __init__(self, problem: Problem, lattice: Lattice, n_jobs: int | None) -> None:
        self._lattice, self._n_jobs = lattice, n_jobs
        self._events, self._n_terms = problem.events, problem.likelihood.n_trend_terms
        self._poisson = problem.likelihood
        self.outcomes: dict[Choice, Outcome] = {(): _outcome(self._poisson, None)}
        if self.outcomes[()].problem and self._n_terms:
            raise FitError(self.outcomes[()].problem)
        shared = (self._poisson, self._events)
        columns, singles = zip(*run_tasks(_one_scale, shared, lattice.scales, n_jobs, "Scales"), strict=True)
        self._volumes = np.array(columns)
        self.outcomes |= {(position,): outcome for position, outcome in enumerate(singles)}
        self._pairs_at = cache(partial(pair_volumes, self._events))

    def best(self, size: int) -> Choice | None:
        """The best choice of that many scales so far, if any could be fitted."""
        fitted = (c for c, outcome in self.outcomes.items() if len(c) == size and not outcome.problem)
        return max(fitted, key=lambda choice: self.outcomes[choice].log_pl, default=None)

    def search(self, size: int) -> None:
        """Fit every choice if they are few. Else grow the best of one scale fewer, and improve it by steps."""
        every = list(islice(self._lattice.choices(size), _MOST_TO_SCREEN + 1))
        current = self.best(size - 1)
        if len(every) <= _MOST_TO_FIT:
            self._fit(every, current)
            return
        if current is None:
            return
        wide = set(every) if len(every) <= _MOST_TO_SCREEN else set()
        grown = self._lattice.extensions(current)
        self._fit(self._promising(grown, current) + self._promising(wide, current), current)
        if self.best(size) is None:
            self._fit(grown, current)
        while (better := self.best(size)) not in (current, None):
            assert better is not None
            current = better
            far = self._promising(wide or self._lattice.swaps(current), current)
            self._fit([*far, *self._lattice.steps(current)], current)

    def effective_df(self, choice: Choice) -> float:
        """The penalty's number of coefficients. It is never taken to be under their true number."""
        likelihood, coefficients = self._likelihood(choice), self.outcomes[choice].coefficients
        assert coefficients is not None
        variance = gibbs_variance(likelihood, coefficients, self._events, self._pairs_at)
        return max(variance.effective_df, float(len(coefficients)))

    def _likelihood(self, choice: Choice) -> PseudoLikelihood:
        return _extended(
            self._poisson, self._volumes[list(choice)], [self._lattice.scales[j] for j in choice]
        )

    def _fit(self, choices: Iterable[Choice], near: Choice | None) -> None:
        new = sorted(set(choices) - self.outcomes.keys())
        for choice in new:
            self.outcomes[choice] = _outcome(self._likelihood(choice), self._start(choice, near))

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
        information, target = self._expansion(near)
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
        theta = np.zeros(len(self._volumes))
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
        return self._likelihood(tuple(range(len(self._lattice.scales))))


def _extended(poisson: PseudoLikelihood, volumes: Floats, scales: list[Scale]) -> PseudoLikelihood:
    rows: Quadrature = replace(poisson.quadrature, volumes=volumes.T, scales=tuple(scales))
    return PseudoLikelihood.of(rows, poisson.design, poisson.log_offset, poisson.names)


def _one_scale(shared: tuple[PseudoLikelihood, PointPattern], scale: Scale) -> tuple[Floats, Outcome]:
    poisson, events = shared
    volumes = with_scales(poisson.quadrature, events, (scale,)).volumes.T
    return volumes[0], _outcome(_extended(poisson, volumes, [scale]), None)


def _outcome(likelihood: PseudoLikelihood, start: Floats | None) -> Outcome:
    try:
        estimate = checked_estimate(likelihood, "python", start)
    except FitError as error:
        return Outcome(np.nan, None, str(error))
    rows = likelihood.quadrature
    # Σ log ρ over the events makes the logistic likelihood an approximation of the pseudo-likelihood.
    constant = -np.log(rows.weights[: rows.n_events]).sum() if rows.method == LOGISTIC else 0.0
    return Outcome(estimate.log_likelihood + constant, estimate.coef)
