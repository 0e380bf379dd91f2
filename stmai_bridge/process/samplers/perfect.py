"""Exact draws, by dominated coupling from the past.

A draw is the state at time 0 of a birth-and-death process that has run for ever. We look further and further
back into one and the same past, until the state at time 0 no longer depends on anything earlier.

Giving up on a slow draw would favour the patterns that are decided quickly. So a trial with random numbers
of its own decides whether the model is practical, and a draw that has started is never abandoned.
"""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints, Seed
from ...errors import ConvergenceWarning, warn
from ...exponents import capped_exp
from ...messages import Message, Phrase, option
from ...parallel import run_tasks
from ...seeds import generator_of
from ..mean_field import MeanField
from ..parameters import Parameters
from ..runs import group_sizes
from .coupling import ACCEPTED, REJECTED, UNDECIDED, Dominating, decide
from .energy import energy_bounds

PERFECT = "perfect"
_OPTION = option("method", PERFECT, cli="--method perfect")
# These limits decide which models are refused. Looser ones admit more, whose draws are slow and large.
_MOST_PROPOSALS = 2_000_000  # in a lifetime, before thinning by λ
_MOST_PAIRS = 3_000_000  # of neighbours in the dominating pattern
# While many points are undecided, each doubling of the time must decide a share of them. Among 50, chance
# alone moves the count by about that share.
_FEW_UNDECIDED, _LEAST_FALL = 50, 0.15
_FIRST_JUDGED_TIME, _LONGEST_TRIAL = 4, 200  # in lifetimes
# A small model is tried in several draws, so that its verdict rests on about as many points as a large one's.
_POINTS_IN_TRIAL, _MOST_TRIAL_DRAWS, _POINTS_FOR_ONE_TRIAL_DRAW = 1_000, 32, 5_000


class NoCoalescenceError(ValueError):
    """Exact draws from this model would take too long. It depends on the model alone, never on the seed."""


class PerfectSampler:
    """Exact draws from one model. Making the sampler runs the trial, and may raise `NoCoalescenceError`."""

    def __init__(self, parameters: Parameters, field: MeanField) -> None:
        self._is_bound_guessed = callable(parameters.intensity) and parameters.intensity_bound is None
        self._bound = field.intensity_bound
        # With the bound stated, a larger λ at any proposal is an error.
        self._parameters = replace(parameters, intensity_bound=self._bound)
        study = parameters.given.window
        extremes = [
            energy_bounds(term, theta, np.array(term.extremes(study))) for term, theta in parameters.active
        ]
        self._least_energy, self._greatest_energy = sum(extremes, np.zeros(2)).tolist()
        factor = float(capped_exp(-self._least_energy))
        self._proposals = self._bound * factor * parameters.window.volume
        rates = field.intensities * factor
        self._count = float(rates.mean()) * parameters.window.volume
        reached = [min(term.reach.volume, study.volume) for term, _ in parameters.active]
        pairs = float(np.mean(rates**2)) * parameters.window.volume * max(reached, default=0.0)
        if self._proposals > _MOST_PROPOSALS or pairs > _MOST_PAIRS:
            raise _refusal(
                "they start from a pattern that has the model's greatest conditional intensity everywhere, "
                "and that pattern would be too large or too crowded"
            )
        self._first_span = self._trial()

    def patterns(self, n: int, seed: Seed, n_jobs: int | None) -> list[Floats]:
        """The events of n independent draws. They do not depend on `n_jobs`."""
        if self._is_bound_guessed:
            template = (
                "The draws are exact only if the intensity never exceeds {bound:.6g}, which is twice the "
                "largest value found in the window.{remedy}"
            )
            remedy = Phrase(" To be sure, give the process an intensity_bound.", r="", cli="")
            warn(Message(template, bound=self._bound, remedy=remedy), ConvergenceWarning)
        sizes = group_sizes(n, self._count + len(self._parameters.given))
        # Drawn, not spawned: spawning would change a SeedSequence that the caller may use again.
        seeds = generator_of(seed).integers(2**63, size=(len(sizes), 4))
        tasks = list(zip(sizes, seeds, strict=True))
        groups = run_tasks(PerfectSampler._group, self, tasks, n_jobs, "Simulating")
        return [xyt for group in groups for xyt in group]

    def _group(self, task: tuple[int, Ints]) -> list[Floats]:
        rng, waiting = np.random.default_rng(task[1]), np.arange(task[0])
        points, span, patterns = self._stationary(waiting, rng), 0.0, {}
        while True:
            at_end = points.take((points.died == np.inf) & (points.born > -np.inf))
            unfinished = np.unique(at_end.draw[at_end.verdict == UNDECIDED])
            for draw in np.setdiff1d(waiting, unfinished):
                patterns[draw] = at_end.xyt[(at_end.draw == draw) & (at_end.verdict == ACCEPTED)]
            waiting = unfinished
            if not len(waiting):
                return [patterns[draw] for draw in range(task[0])]
            more = span or self._first_span
            xyt, draw = self._scatter(waiting, more, rng)
            died = -span - more * rng.random(len(draw))
            earlier = self._dominating(xyt, draw, died - rng.standard_exponential(len(draw)), died, rng)
            points = points.take(np.isin(points.draw, waiting) & (points.verdict != REJECTED))
            points, span = points.merged_with(earlier), span + more
            decide(self._parameters, points, -span)

    def _trial(self) -> float:
        """Run forwards from an unknown state. Return the time in which most draws forget it, or refuse."""
        fewest = 1 if self._count > _POINTS_FOR_ONE_TRIAL_DRAW else 2
        draws = np.arange(max(fewest, min(int(_POINTS_IN_TRIAL / (self._count + 1)), _MOST_TRIAL_DRAWS)))
        # A stream that no plain seed gives, so that the trial is independent of the draws.
        rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(1, 1, 1)))
        points = self._stationary(draws, rng)
        is_random = points.born > -np.inf
        points.died[is_random] = rng.standard_exponential(is_random.sum())
        undecided = [int(np.count_nonzero(points.verdict == UNDECIDED))]
        while undecided[-1]:
            now, waiting = len(undecided) - 1, np.unique(points.draw[points.verdict == UNDECIDED])
            if _has_stalled(undecided):
                raise _refusal(
                    f"the interaction is too strong. In a trial, {undecided[-1] / len(waiting):,.0f} "
                    "possible events were still undecided, and their number had stopped falling"
                )
            xyt, draw = self._scatter(waiting, 1.0, rng)
            born = now + 1 - rng.random(len(draw))
            later = self._dominating(xyt, draw, born, born + rng.standard_exponential(len(draw)), rng)
            points = points.take(np.isin(points.draw, waiting)).merged_with(later)
            decide(self._parameters, points, now)
            points = points.take((points.died > now + 1) & (points.verdict != REJECTED))
            undecided.append(int(np.count_nonzero(points.verdict == UNDECIDED)))
        return 1.0 + float(np.argmax(np.array(undecided) < len(draws) / 4))

    def _stationary(self, draws: Ints, rng: np.random.Generator) -> Dominating:
        """The dominating points that are alive at time 0, and each draw's copy of the fixed events."""
        xyt, draw = self._scatter(draws, 1.0, rng)
        born = -rng.standard_exponential(len(draw))
        random = self._dominating(xyt, draw, born, np.full(len(draw), np.inf), rng)
        given = self._parameters.given.coords
        ever = np.full(len(draws) * len(given), np.inf)
        copies = np.tile(given, (len(draws), 1)), draws.repeat(len(given))
        return random.merged_with(Dominating(*copies, -ever, ever, ever, np.full(len(ever), ACCEPTED)))

    def _scatter(self, draws: Ints, span: float, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """The places of the dominating points that are born, or that die, in a span of time."""
        parts, n_parts = [], math.ceil(span * len(draws) * self._proposals / _MOST_PROPOSALS) or 1
        for _ in range(n_parts):
            draw = draws.repeat(rng.poisson(self._proposals * span / n_parts, len(draws)))
            xyt = self._parameters.window.sample(len(draw), rng)
            kept = rng.random(len(draw)) * self._bound < self._parameters.trend(xyt)
            parts.append((xyt[kept], draw[kept]))
        return np.concatenate([xyt for xyt, _ in parts]), np.concatenate([draw for _, draw in parts])

    def _dominating(
        self, xyt: Floats, draw: Ints, born: Floats, died: Floats, rng: np.random.Generator
    ) -> Dominating:
        threshold = self._least_energy + rng.standard_exponential(len(draw))
        verdict = np.where(self._greatest_energy < threshold, ACCEPTED, UNDECIDED)
        return Dominating(xyt, draw, born, died, threshold, verdict)


def refuse_chain_options(n_steps: object, start: object) -> None:
    """An exact draw has no length and no start."""
    if n_steps is not None or start is not None:
        template = "{perfect} draws from the model itself, so it takes no {options}. Leave them out."
        options = Phrase("n_steps or start", r="nsteps or start", cli="--steps or start")
        raise ValueError(Message(template, perfect=_OPTION, options=options))


def _has_stalled(undecided: list[int]) -> bool:
    """Judge a trial by its number of undecided points after each lifetime."""
    now = len(undecided) - 1
    is_judged = now >= _FIRST_JUDGED_TIME and min(undecided) > _FEW_UNDECIDED
    return now >= _LONGEST_TRIAL or (is_judged and undecided[now] > (1 - _LEAST_FALL) * undecided[now // 2])


def _refusal(reason: str) -> NoCoalescenceError:
    template = (
        "Exact draws from this model are not practical: {reason}. Leave out {perfect} to use the default "
        "Metropolis-Hastings sampler, which warns if its chains do not reach equilibrium."
    )
    return NoCoalescenceError(Message(template, reason=reason, perfect=_OPTION))
