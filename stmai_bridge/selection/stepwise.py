"""The best choice of m scales from a lattice, found with few fits, for any likelihood."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Floats
from ..parallel import run_tasks
from ..regression.penalised import penalised_expansion
from ..regression.table import Regression
from .choices import Choice, Lattice

_MOST_TO_FIT = 100
_MOST_TO_SCREEN = 20_000
_SHORT_LIST = 8


class Outcome(NamedTuple):
    """A candidate's maximum, or why it has none."""

    log_pl: float
    coefficients: Floats | None
    problem: str = ""


class Candidates(Protocol):
    """Models that share their rows and their trend, and differ in their choice of terms."""

    @property
    def n_trend_terms(self) -> int:
        """How many columns come before those of θ."""

    def table(self, choice: Choice) -> Regression:
        """The trend's columns, and then one for each position in the choice."""

    def outcome(self, choice: Choice, start: Floats | None) -> Outcome:
        """Fit one model."""


class Stepwise:
    """Fits choices of scales, each at most once, and keeps the outcomes. Search the sizes from 0 upwards."""

    def __init__(self, candidates: Candidates, lattice: Lattice) -> None:
        self._candidates, self._lattice, self._n_terms = candidates, lattice, candidates.n_trend_terms
        self._expansions: dict[Choice, tuple[Floats, Floats]] = {}
        self.outcomes: dict[Choice, Outcome] = {}

    def best(self, size: int) -> Choice | None:
        """The best choice of that many scales so far, if any could be fitted."""
        fitted = (c for c, outcome in self.outcomes.items() if len(c) == size and not outcome.problem)
        return max(fitted, key=lambda choice: self.outcomes[choice].log_pl, default=None)

    def search(self, size: int) -> None:
        """Fit every choice if they are few. Else grow the best smaller one, and improve it by steps."""
        count, current = self._lattice.count(size), self.best(size - 1)
        if count <= _MOST_TO_FIT or size == 1:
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

    def _fit(self, choices: Iterable[Choice], near: Choice | None) -> None:
        new = sorted(set(choices) - self.outcomes.keys())
        tasks = [(choice, self._start(choice, near)) for choice in new]
        # A fit takes less time than sending its columns to another process, and threads only contend.
        outcomes = run_tasks(_outcome, self._candidates, tasks, 1, "Fits")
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
        everything = self._candidates.table(tuple(range(len(theta))))
        _, score, information = penalised_expansion(everything, np.concatenate([fitted[:n], theta]))
        size = np.sqrt(np.maximum(information.diagonal(), 1e-300))
        information = information / size / size[:, None]
        profiled = (
            information[n:, n:]
            - information[n:, :n] @ np.linalg.pinv(information[:n, :n], hermitian=True) @ information[:n, n:]
        )
        return profiled, score[n:] / size[n:] + profiled @ (theta * size[n:])


def _outcome(candidates: Candidates, task: tuple[Choice, Floats | None]) -> Outcome:
    return candidates.outcome(*task)
