"""Maximising a likelihood by simulation.

The density is proportional to exp(coefficients · statistics), where the statistics are the trend's terms
summed over the events, and each interaction's total. At the maximum, their mean over simulated patterns
equals their observed value. A sample says little about coefficients far from its own, so the search takes
short steps, and draws a new sample after each.
"""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from ...arrays import Floats, Ints
from ...errors import FitError
from ...geometry.pattern import PointPattern, pattern_of
from ...geometry.window import Window
from ...interactions import Interaction
from ...messages import Message
from ...parallel import in_workers, worker_count
from ...process.parameters import Parameters, checked_given
from ...process.runs import TooManyEventsError, advance, group_sizes
from ...process.samplers.state import Sampler, State
from ...process.simulation import Simulation
from ...progress import progress_bar
from ...regression.estimate import Covariance
from ...trend.formula.trend import Trend
from ..options import USUAL_METHOD

# The differences between the chains give the Monte Carlo error, to about an eighth with this many.
_CHAINS = 32
# A short sample only has to point the way, and to give a covariance that can be inverted.
_BURN_IN, _RECORDS, _PATTERNS_A_COEFFICIENT = 2, 4, 15
# The steps between a chain's records double while the records are this alike, when six are worth about one.
_STEPS_AN_EVENT, _MOST_STEPS_AN_EVENT, _MOST_CORRELATION = 2, 32, 0.7
# Steps and distances are in standard errors of the estimate. A step is seldom right for more than a few of
# them, and a search that must take very short steps, or very many, is blocked.
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP, _MOST_SAMPLES = 2.0, 8.0, 0.1, 40
# Reweighting a sample over a distance d keeps exp(−d²) of it. It is lengthened at 70%, and given up at 37%.
_CLOSE, _TOO_FAR = 0.6, 1.0
# Noise of this size widens an interval by 0.1%. The records bound the work when chains mix slowly.
_NOISE_GOAL, _MOST_RECORDS = 0.05, 100
_LEAST_VARIANCE = 0.02  # of what the pseudo-likelihood expects; it bounds the step from near-empty patterns
_RUNAWAY = 3  # times the observed count, which no pattern near the maximum has


class DegenerateModelError(FitError):
    """Simulation finds no coefficients at which patterns like the observed one are typical."""


class Maximum(NamedTuple):
    """The estimate, the inverse of the Fisher information, and the covariance that simulation adds."""

    coefficients: Floats
    covariance: Covariance
    noise: Covariance
    n_patterns: int

    @property
    def noise_share(self) -> float:
        """The largest ratio of a coefficient's Monte Carlo error to its standard error."""
        return float(np.max(self.noise.errors / self.covariance.errors))


@dataclass(frozen=True, eq=False)
class Family:
    """A model for the events of a region, given those outside it, as an exponential family.

    `basis` maps working coefficients to the model's own. In working coefficients the pseudo-likelihood's
    information is the identity, whatever the units of the covariates.
    """

    events: PointPattern
    region: Window
    interaction: Interaction
    trend: Trend
    basis: Floats

    @cached_property
    def inner(self) -> Floats:
        """The events that are modelled."""
        return self.events.coords[self.region.contains(self.events.coords)]

    @property
    def most_events(self) -> int:
        """A chain with more events than this has run away."""
        return _RUNAWAY * len(self.inner) + 100

    def parameters(self, coefficients: Floats) -> Parameters:
        """The process at some coefficients."""
        beta, theta = np.split(coefficients, [len(self.trend.names)])
        return Parameters(self.region, self.interaction, theta, self.trend.intensity(beta), None, self._given)

    def problem(self, coefficients: Floats) -> str | None:
        """Why there is no such process, if there is none."""
        problem = self.interaction.problem(coefficients[len(self.trend.names) :])
        return problem and f"the search leads to coefficients that define no process. {problem.rstrip('.')}"

    def simulation(self, coefficients: Floats) -> Simulation:
        return Simulation(self.parameters(coefficients), pattern_of(self.inner, self.region))

    def statistics(self, parameters: Parameters, patterns: list[Floats]) -> Floats:
        """A row of working statistics for each pattern."""
        sizes, sums = [len(xyt) for xyt in patterns], np.zeros((len(patterns), len(self.trend.names)))
        if sum(sizes):
            design = self.trend.evaluate(np.concatenate(patterns)).design
            sums[:] = [rows.sum(axis=0) for rows in np.split(design, np.cumsum(sizes)[:-1])]
        return np.column_stack([sums, [parameters.totals(xyt) for xyt in patterns]]) @ self.basis

    @cached_property
    def _given(self) -> PointPattern:
        outer = self.events.coords[~self.region.contains(self.events.coords)]
        return checked_given(pattern_of(outer, self.events.window), self.region, self.interaction)


@dataclass(frozen=True, eq=False)
class _Sample:
    """Simulated statistics less the observed ones, by record and chain, and each chain's last pattern."""

    coefficients: Floats
    excess: Floats
    patterns: list[Floats]

    @property
    def rows(self) -> Floats:
        return self.excess.reshape(-1, self.excess.shape[2])

    @property
    def score(self) -> Floats:
        """The gradient of the log likelihood."""
        return -self.rows.mean(axis=0)

    @cached_property
    def newton(self) -> tuple[Floats, float]:
        """Newton's step, and its length in standard errors."""
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(self.rows.T)))
        step = axes @ (self.score @ axes / np.maximum(variances, _LEAST_VARIANCE))
        return step, float(np.sqrt(step @ self.score))

    @property
    def correlation(self) -> float:
        """The greatest correlation between successive records, of any combination of the statistics."""
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(self.rows.T)))
        changes = np.diff(self.excess, axis=0) @ axes
        return float(np.max(1 - np.mean(changes**2, axis=(0, 1)) / 2 / np.maximum(variances, 1e-12)))


class _Chains:
    """Draws samples, whose records are `steps_an_event` apart. The search raises that as it needs to."""

    def __init__(
        self, family: Family, rng: np.random.Generator, n_jobs: int | None, report: Callable[[int], object]
    ) -> None:
        self._family, self._rng, self._n_jobs, self._report = family, rng, n_jobs, report
        self.steps_an_event = _STEPS_AN_EVENT
        self._records = max(_RECORDS, -(-_PATTERNS_A_COEFFICIENT * len(family.basis) // _CHAINS))
        self._observed = family.statistics(family.parameters(np.zeros(len(family.basis))), [family.inner])

    def start(self, coefficients: Floats, patterns: list[Floats]) -> _Sample | str:
        """A short sample at new coefficients, or why there is none."""
        problem = self._family.problem(coefficients)
        return problem or self._run(coefficients, patterns, _BURN_IN, self._records)

    def extended(self, sample: _Sample, n_records: int) -> _Sample | str:
        """The same sample with more records."""
        more = self._run(sample.coefficients, sample.patterns, 0, n_records)
        if isinstance(more, str):
            return more
        return _Sample(sample.coefficients, np.concatenate([sample.excess, more.excess]), more.patterns)

    def _run(
        self, coefficients: Floats, patterns: list[Floats], burn_in: int, n_records: int
    ) -> _Sample | str:
        family, remaining = self._family, iter(patterns)
        sampler = family.simulation(coefficients).sampler(None)
        n_steps = self.steps_an_event * (len(family.inner) + 10)
        sizes = group_sizes(len(patterns), len(family.events))
        legs = [(burn_in + 1) * n_steps] + [n_steps] * (n_records - 1)
        calls = [
            (family, sampler, [next(remaining) for _ in range(size)], legs, self._rng.integers(2**63, size=4))
            for size in sizes
        ]
        groups = list(in_workers(_run_group, calls, worker_count(self._n_jobs, len(calls))))
        self._report(len(patterns) * n_records)
        finished = [group for group in groups if group is not None]
        if len(finished) < len(groups):
            return f"simulated patterns grow past {family.most_events:,} events"
        excess = np.concatenate([records for records, _ in finished], axis=1) - self._observed
        return _Sample(coefficients, excess, [xyt for _, last in finished for xyt in last])


def _run_group(
    family: Family, sampler: Sampler, patterns: list[Floats], legs: list[int], seed: Ints
) -> tuple[Floats, list[Floats]] | None:
    state, records = State.of(patterns, np.random.default_rng(seed)), []
    for n_steps in legs:
        try:
            advance(sampler, state, n_steps, family.most_events)
        except TooManyEventsError:
            return None
        records.append(family.statistics(sampler.parameters, state.patterns()))
    return np.array(records), state.patterns()


def maximise(
    family: Family, starts: Iterable[Floats], rng: np.random.Generator, n_jobs: int | None
) -> Maximum:
    """The maximum likelihood estimate. If the search from one start is blocked, the next is tried."""
    with progress_bar(None, "Maximising the likelihood", "pattern") as bar:
        for start in starts:
            outcome = _search(family, _Chains(family, rng, n_jobs, bar.update), start)
            if isinstance(outcome, Maximum):
                return outcome
            obstacle = outcome
    raise _degenerate(obstacle)


def _search(family: Family, chains: _Chains, start: Floats) -> Maximum | str:
    """The maximum, or what blocks the way to it. A fault at the maximum itself is an error."""
    sample = chains.start(start, [family.inner] * _CHAINS)
    longest, obstacle = _FIRST_STEP, "the search does not settle"
    for _ in range(_MOST_SAMPLES):
        if isinstance(sample, str):
            return sample
        if chains.steps_an_event < _MOST_STEPS_AN_EVENT and sample.correlation > _MOST_CORRELATION:
            # Longer runs are costly, and are of no use if the chains are slow because of a second phase.
            if fault := _fault_at(family, sample.coefficients):
                return fault
            chains.steps_an_event *= 2
        elif sample.newton[1] < _CLOSE:
            sample, maximum = _refined(chains, sample, family.basis)
            if maximum is not None:
                if fault := _fault_at(family, maximum.coefficients):
                    raise _degenerate(fault)
                return maximum
        step, distance = sample.newton
        step = step * min(1, longest / distance)
        trial = chains.start(sample.coefficients + family.basis @ step, sample.patterns)
        # The mean of the slopes at the two ends of a step estimates what it adds to the log likelihood.
        if isinstance(trial, str) or (distance > _TOO_FAR and step @ (sample.score + trial.score) < 0):
            longest, obstacle = min(longest, distance) / 3, trial if isinstance(trial, str) else obstacle
            if longest < _SHORTEST_STEP:
                break
            # The old sample may itself be out of date, if its chains were still drifting.
            trial = chains.start(sample.coefficients, sample.patterns)
        elif step @ trial.score > 0:
            longest = min(1.5 * longest, _LONGEST_STEP)
        sample = trial
    return obstacle


def _refined(chains: _Chains, sample: _Sample, basis: Floats) -> tuple[_Sample, Maximum | None]:
    """Lengthen a sample until its maximum is precise, or proves to be too far from the sample to trust."""
    while sample.newton[1] < _TOO_FAR and (maximum := _weighted_maximum(sample, basis)):
        noise, n_records = maximum.noise_share, len(sample.excess)
        if noise <= _NOISE_GOAL or n_records >= _MOST_RECORDS:
            return sample, maximum
        wanted = np.clip(n_records * (noise / _NOISE_GOAL) ** 2, n_records + _RECORDS, 3 * n_records)
        longer = chains.extended(sample, int(min(wanted, _MOST_RECORDS)) - n_records)
        if isinstance(longer, str):
            raise _degenerate(longer)
        sample = longer
    return sample, None


def _weighted_maximum(sample: _Sample, basis: Floats) -> Maximum | None:
    """Maximise the importance-sampling estimate of the likelihood, if the weights stay even enough."""
    rows = sample.rows

    def loss(step: Floats) -> tuple[float, Floats]:
        return float(logsumexp(rows @ step)), softmax(rows @ step) @ rows

    step = minimize(loss, sample.newton[0], jac=True, method="L-BFGS-B", options={"ftol": 1e-14}).x
    weights = softmax(rows @ step)
    information = rows.T @ (rows * weights[:, None])
    if weights @ weights * len(rows) > 3 or np.linalg.eigvalsh(information)[0] < 1e-9:
        return None
    inverse = np.linalg.inv(information)
    # The chains are independent, so their sums measure the noise whatever the correlation within each.
    by_chain = (rows * weights[:, None]).reshape(sample.excess.shape).sum(axis=0) @ inverse
    noise = by_chain.T @ by_chain * _CHAINS / (_CHAINS - 1)
    coefficients = sample.coefficients + basis @ step
    return Maximum(coefficients, Covariance(inverse, basis), Covariance(noise, basis), len(rows))


def _fault_at(family: Family, coefficients: Floats) -> str | None:
    """Chains that start from the data can stay near them in a model whose usual patterns are quite unlike."""
    theta = family.parameters(coefficients).theta
    if (problem := family.problem(coefficients)) or not theta.any():
        return problem
    with contextlib.suppress(TooManyEventsError):
        if not family.simulation(coefficients).pilot(None, 10 * family.most_events).trouble:
            return None
    return (
        f"at θ = {np.round(theta, 2).tolist()}, where the search leads, simulated patterns that start empty "
        "and those that start dense do not come to agree"
    )


def _degenerate(finding: str) -> DegenerateModelError:
    template = (
        "No maximum likelihood estimate was found, as the model appears degenerate for these data: "
        "{finding}. This is usual under strong clustering. Put more of the clustering in the trend, try "
        "another interaction, or use {pseudo}."
    )
    return DegenerateModelError(Message(template, finding=finding, pseudo=USUAL_METHOD))
