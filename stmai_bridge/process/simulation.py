"""What a Gibbs model's chains need: the sampler, the starts, the length and the warnings."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Seed
from ..geometry.pattern import PointPattern, as_points
from ..geometry.typed import with_labels
from ..messages import Message, Phrase, rows_named
from ..progress import progress_bar
from ..seeds import generator_of
from .mean_field import MeanField
from .parameters import Parameters
from .runs import advance, group_sizes, too_many_events
from .samplers.birth_death import BirthDeath
from .samplers.births import TrendBirths, UniformBirths
from .samplers.clusters import ClusterMetropolis, odds, suits_clusters
from .samplers.metropolis import Metropolis
from .samplers.perfect import PERFECT, PerfectSampler
from .samplers.state import Sampler, State
from .samplers.vetoes import suits_vetoes

_MOST_EVENTS_IN_ALL = 200_000_000  # whose coordinates alone take 4.8 GB
_FEWEST_LIFETIMES = 2  # a shorter chain keeps over e⁻², or 14%, of its start, and is warned of
# A chain runs for this many times the steps that the trial took to meet, since they meet only to within
# their noise. It also runs for this many lifetimes, which leave e⁻⁸, or 0.03%, of the events of its start.
_MEETINGS, _LIFETIMES = 2.5, 8
_FEWEST_STEPS = 500  # for patterns of so few events that the trial measures a lifetime badly
# The trial's patience, in steps for each event and in batches. More could clear a slow model of
# sticking, but would make every model that does stick wait longer for its warning.
_FEWEST_SWEEPS, _BATCH_BUDGET = 25, 150
_TOO_DENSE_TO_TRY = 3_000  # events in a dense phase, above which a trial is too slow to be worth its verdict


class Pilot(NamedTuple):
    """What trial chains say of how long a chain must run."""

    n_steps: int
    trouble: str | None
    steps_to_meet: int = 0
    dense_count: float = 0.0
    """Where the chains that started dense ended."""


class Simulation:
    """One model's mean field and trial runs, kept from one request to the next."""

    def __init__(self, parameters: Parameters, typical: PointPattern | None) -> None:
        self._parameters, self._field = parameters, MeanField(parameters)
        self._typical = None if typical is None else self._possible(typical.coords)
        self._usual_count = self._field.dense_count if self._typical is None else len(self._typical)
        self._pilots: dict[str | None, Pilot] = {}

    def exact_draws(self, n: int, seed: Seed, n_jobs: int | None, max_events: int) -> list[Floats]:
        """The events of n draws by the perfect sampler."""
        self._check_size(n, self._field.dense_count, max_events)
        return self._perfect.patterns(n, seed, n_jobs)

    @cached_property
    def _perfect(self) -> PerfectSampler:
        return PerfectSampler(self._parameters, self._field)

    def sampler(self, method: str | None) -> Sampler:
        """The chain that a method names. The default one is reversible."""
        parameters, field = self._parameters, self._field
        if method == "birth-death":
            return BirthDeath(parameters, field)
        if method == PERFECT:
            raise ValueError("Exact draws are not a chain, and have no trace. Use simulate_many for them.")
        if method not in (None, "mh"):
            raise ValueError(
                f"method={method!r} is not a sampler. Use 'mh', 'birth-death' or 'perfect', or leave it out."
            )
        follows_trend = method is None and np.ptp(field.intensities) > 0
        births = TrendBirths(parameters, field) if follows_trend else UniformBirths(parameters)
        if method is None and suits_clusters(parameters, field):
            return ClusterMetropolis(parameters, births, *odds(field, self._usual_count))
        by_vetoes = method is None and suits_vetoes(parameters, field)
        return Metropolis(parameters, births, field.neighbours, by_vetoes=by_vetoes)

    def pilot(self, method: str | None, max_events: int) -> Pilot:
        """What trial chains advise."""
        if method not in self._pilots:
            self._pilots[method] = self._run_pilot(self.sampler(method), max_events)
        return self._pilots[method]

    def _run_pilot(self, sampler: Sampler, max_events: int) -> Pilot:
        """Run chains that start empty and overfull, until their counts meet.

        The trial has its own fixed seed, so a chain's length never depends on that chain's own course.
        """
        field, usual_count = self._field, self._usual_count
        if field.has_two_phases and field.dense_count > max(_TOO_DENSE_TO_TRY, 5 * usual_count):
            finding = (
                f"A mean-field approximation gives a phase of about {field.sparse_count:,.0f} events and one "
                f"of about {field.dense_count:,.0f}, against {usual_count:,.0f} in the data"
            )
            return Pilot(int(5 * _LIFETIMES * usual_count) + _FEWEST_STEPS, stuck_message(finding))

        rng = np.random.default_rng(0)
        starts = [np.empty((0, 3))] * 2 + [self._dense_start(rng) for _ in range(2)]
        state = State.of(starts, rng)
        size = max(field.dense_count, usual_count, 20.0)
        # Batches cost about the same, whatever the model. With one phase, patience is sure to pay.
        budget = _BATCH_BUDGET * (1 if field.has_two_phases else 8)
        batches: list[int] = []
        done, met = 0, False
        with progress_bar(None, "Choosing the chain's length", "step") as bar:

            def report(steps: int) -> None:
                batches.append(steps)
                bar.update(steps)

            while not met and (done < _FEWEST_SWEEPS * size or len(batches) < budget):
                n_steps, before = int(max(size, done / 8)), state.moves[3].copy()
                advance(sampler, state, n_steps, 4 * max_events, report)
                done += n_steps
                from_empty, from_dense = state.counts.reshape(2, 2).mean(axis=1)
                met = from_dense - from_empty <= np.sqrt(from_dense)  # one Poisson standard deviation
        lifetime = state.counts.sum() * n_steps / max((state.moves[3] - before).sum(), 1)
        n_steps = int(_LIFETIMES * lifetime) + _FEWEST_STEPS
        if met:
            return Pilot(max(n_steps, int(_MEETINGS * done)), None, done, from_dense)
        finding = (
            f"After {done:,} steps, trial chains that started empty have about {from_empty:,.0f} events, "
            f"and those that started dense about {from_dense:,.0f}"
        )
        return Pilot(min(n_steps, 2 * done), stuck_message(finding))

    def _check_size(self, n: int, expected: float, max_events: int) -> None:
        if expected > max_events:
            raise too_many_events(f"These parameters imply about {expected:.3g} events", max_events)
        if n * max(expected, self._usual_count, 100) > _MOST_EVENTS_IN_ALL:
            raise ValueError(
                f"{n:,} patterns of about {self._usual_count:,.0f} events pass the limit of "
                f"{_MOST_EVENTS_IN_ALL:,} events in one call. Ask for fewer at a time."
            )

    def states(self, starts: list[Any], seed: Seed, max_events: int) -> list[State]:
        """Groups of chains, with a chain for each start."""
        # A chain that starts from data stays near that count, or is stopped when it passes the limit.
        from_data = self._typical is not None and not any(isinstance(s, str) and s == "dense" for s in starts)
        expected = self._field.sparse_count if from_data else self._field.dense_count
        self._check_size(len(starts), expected, max_events)
        sizes = group_sizes(len(starts), self._usual_count + len(self._parameters.given))
        remaining = iter(starts)
        # Drawn, not spawned: spawning would change a SeedSequence that the caller may use again.
        streams = np.random.default_rng(generator_of(seed).integers(2**63, size=4)).spawn(len(sizes))
        return [
            State.of([self._start(next(remaining), rng) for _ in range(size)], rng)
            for size, rng in zip(sizes, streams, strict=True)
        ]

    def _start(self, start: Any, rng: np.random.Generator) -> Floats:
        if not isinstance(start, str):
            return self._checked_start(start)
        if start == "empty":
            return np.empty((0, 3))
        if start == "typical":
            if self._typical is None:
                return self._possible(self._field.scatter(rng, overfull=False))
            return self._typical
        if start == "dense":
            return self._dense_start(rng)
        raise ValueError(f"start={start!r} is not valid. Give a PointPattern, 'empty', 'dense' or 'typical'.")

    def _checked_start(self, start: Any) -> Floats:
        start = with_labels(start, ()) if isinstance(start, PointPattern) else start
        xyt = as_points(start, self._parameters.window, "events of the start")
        faults = {
            "where the intensity is 0": self._parameters.trend(xyt) == 0,
            "within the hard core of another": ~self._parameters.feasible(xyt),
        }
        template = "The start has events {where}: {rows}. The model cannot make such a pattern. Remove them."
        for where, is_impossible in faults.items():
            if is_impossible.any():
                raise ValueError(Message(template, where=where, rows=rows_named(is_impossible.nonzero()[0])))
        return xyt

    def _dense_start(self, rng: np.random.Generator) -> Floats:
        """The data are part of it: tight clusters can hold far more events than the mean field expects."""
        xyt = self._field.scatter(rng, overfull=True)
        return self._possible(xyt if self._typical is None else np.concatenate([self._typical, xyt]))

    def _possible(self, xyt: Floats) -> Floats:
        """Thin a start to a pattern that the model can make."""
        xyt = xyt[self._parameters.trend(xyt) > 0]
        return xyt[self._parameters.feasible(xyt)]

    def doubt(
        self, states: list[State], n_steps: int, method: str | None, max_events: int, *, is_chosen: bool
    ) -> str | None:
        """Why the chains may not be at equilibrium."""
        counts = np.concatenate([state.counts for state in states])
        length = Phrase(f"n_steps={n_steps:,}", r=f"nsteps = {n_steps:,}", cli=f"--steps {n_steps}")
        if is_chosen or self._field.has_two_phases:
            pilot = self.pilot(method, max_events)
            if pilot.trouble:
                return pilot.trouble
            # A chain of the dense phase does not fall this far by chance. The 5 allows for small counts.
            if self._field.has_two_phases and counts.min() < pilot.dense_count / 4 - 5:
                return stuck_message(
                    f"After {n_steps:,} steps a chain has {counts.min():,} events, where trial chains that "
                    f"started dense have about {pilot.dense_count:,.0f}"
                )
            if n_steps < pilot.steps_to_meet:
                return Message(
                    "{length} is short: trial chains that started empty and dense stayed apart "
                    "for {pilot.steps_to_meet:,} steps. Use at least {pilot.n_steps:,}, or leave it out.",
                    length=length,
                    pilot=pilot,
                )
        deaths = np.concatenate([state.moves[3] for state in states]).mean()
        if is_chosen or deaths + 5 >= _FEWEST_LIFETIMES * counts.mean():
            return None
        return Message(
            "{length} is short for a pattern of {count:,.0f} events, which have been replaced only "
            "{times:.2g} times, so it may not be from equilibrium. Use at least {advised:,.0f} steps, "
            "or leave it out.",
            length=length,
            count=counts.mean(),
            times=deaths / counts.mean(),
            advised=max(2 * _LIFETIMES * self._usual_count, 4 * n_steps),
        )


def stuck_message(finding: str) -> str:
    """The warning for a model whose chains remember their start."""
    return (
        f"Chains of this model stick in one phase. {finding}. A simulated pattern reflects its start, "
        "and may not be from equilibrium. Strong clustering does this: compare chains from different "
        "starts, or use a weaker interaction."
    )
