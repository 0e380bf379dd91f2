"""From a user's request to running chains: the sampler, the starts, the length and the warnings."""

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Seed
from ..errors import ConvergenceWarning, warn
from ..geometry.pattern import PointPattern, as_points
from ..geometry.typed import with_labels
from ..messages import Message, Phrase, rows_named
from ..seeds import generator_of
from .chains import Chains
from .mean_field import MeanField
from .parameters import Parameters
from .pilot import LIFETIMES, Pilot, run_pilot, stuck_message
from .runs import checked_count, group_sizes, run_groups, too_many_events
from .samplers.birth_death import BirthDeath
from .samplers.births import TrendBirths, UniformBirths
from .samplers.clusters import ClusterMetropolis, odds, suits_clusters
from .samplers.metropolis import Metropolis
from .samplers.perfect import PERFECT, PerfectSampler, refuse_chain_options
from .samplers.state import Sampler, State
from .samplers.vetoes import suits_vetoes

_MOST_EVENTS_IN_ALL = 200_000_000  # whose coordinates alone take 4.8 GB
_FEWEST_LIFETIMES = 2  # a shorter chain keeps over e⁻², or 14%, of its start, and is warned of


class Simulation:
    """One model's mean field and trial runs, kept from one request to the next."""

    def __init__(self, parameters: Parameters, typical: PointPattern | None) -> None:
        self._parameters, self._field = parameters, MeanField(parameters)
        self._typical = None if typical is None else self._possible(typical.coords)
        self._pilots: dict[str | None, Pilot] = {}

    def patterns(
        self,
        n: Any,
        method: str | None,
        n_steps: Any,
        start: Any,
        seed: Seed,
        n_jobs: int | None,
        max_events: Any,
    ) -> list[PointPattern]:
        """The last states of n independent chains."""
        n, max_events = checked_count(n, "n", 1), checked_count(max_events, "max_events", 1)
        if method == PERFECT:
            refuse_chain_options(n_steps, start)
            self._check_size(n, self._field.dense_count, max_events)
            draws = self._perfect.patterns(n, seed, n_jobs)
            return [PointPattern(xyt, self._parameters.window) for xyt in draws]
        if start is None:
            start = "typical" if method is None else "empty"
        states = self._states([start] * n, seed, max_events)
        sampler = self.sampler(method)
        is_chosen = n_steps is None
        length = self.pilot(method, max_events).n_steps if is_chosen else checked_count(n_steps, "n_steps", 0)
        states = [run.state for run in run_groups(sampler, states, [length], max_events, n_jobs)]
        # Whoever gives both a length and a pattern is continuing a chain, and knows where it stands.
        if is_chosen or isinstance(start, str) or not len(start):
            doubt = self._doubt(states, length, method, max_events, is_chosen=is_chosen)
            if doubt:
                warn(doubt, ConvergenceWarning)
        return [PointPattern(xyt, self._parameters.window) for state in states for xyt in state.patterns()]

    def chains(
        self,
        n: Any,
        method: str | None,
        n_steps: Any,
        start: Any,
        seed: Seed,
        n_jobs: int | None,
        max_events: Any,
        *,
        volumes: bool,
    ) -> Chains:
        """n chains with their traces; by default half start empty and half dense."""
        n, max_events = checked_count(n, "n_chains", 1), checked_count(max_events, "max_events", 1)
        starts = [("empty", "dense")[chain % 2] for chain in range(n)] if start is None else [start] * n
        states = self._states(starts, seed, max_events)
        if n_steps is None:
            # R-hat needs many independent draws after the chains have met.
            pilot = self.pilot(method, max_events)
            n_steps = pilot.n_steps * (1 if pilot.trouble else 10)
        labels = [start if isinstance(start, str) else "given" for start in starts]
        sampler = self.sampler(method)
        first = [run.records for run in run_groups(sampler, states, [0], max_events, 1, traced=volumes)]
        chains = Chains(sampler, states, labels, max_events, [0], np.concatenate(first, axis=1))
        return chains.resume(n_steps, n_jobs=n_jobs)

    @property
    def _usual_count(self) -> float:
        return self._field.dense_count if self._typical is None else len(self._typical)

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
            self._pilots[method] = run_pilot(
                self.sampler(method), self._field, self._dense_start, self._usual_count, max_events
            )
        return self._pilots[method]

    def _check_size(self, n: int, expected: float, max_events: int) -> None:
        if expected > max_events:
            raise too_many_events(f"These parameters imply about {expected:.3g} events", max_events)
        if n * max(expected, self._usual_count, 100) > _MOST_EVENTS_IN_ALL:
            raise ValueError(
                f"{n:,} patterns of about {self._usual_count:,.0f} events pass the limit of "
                f"{_MOST_EVENTS_IN_ALL:,} events in one call. Ask for fewer at a time."
            )

    def _states(self, starts: list[Any], seed: Seed, max_events: int) -> list[State]:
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
            start = with_labels(start, ()) if isinstance(start, PointPattern) else start
            xyt = as_points(start, self._parameters.window, "events of the start")
            faults = {
                "where the intensity is 0": self._parameters.trend(xyt) == 0,
                "within the hard core of another": ~self._parameters.feasible(xyt),
            }
            for where, is_impossible in faults.items():
                if is_impossible.any():
                    template = (
                        "The start has events {where}: {rows}. The model cannot make such a pattern. "
                        "Remove them."
                    )
                    raise ValueError(
                        Message(template, where=where, rows=rows_named(is_impossible.nonzero()[0]))
                    )
            return xyt
        if start == "empty":
            return np.empty((0, 3))
        if start == "typical":
            if self._typical is None:
                return self._possible(self._field.scatter(rng, overfull=False))
            return self._typical
        if start == "dense":
            return self._dense_start(rng)
        raise ValueError(f"start={start!r} is not valid. Give a PointPattern, 'empty', 'dense' or 'typical'.")

    def _dense_start(self, rng: np.random.Generator) -> Floats:
        """The data are part of it: tight clusters can hold far more events than the mean field expects."""
        scattered = self._field.scatter(rng, overfull=True)
        return self._possible(
            scattered if self._typical is None else np.concatenate([self._typical, scattered])
        )

    def _possible(self, xyt: Floats) -> Floats:
        """Thin a start to a pattern that the model can make."""
        xyt = xyt[self._parameters.trend(xyt) > 0]
        return xyt[self._parameters.feasible(xyt)]

    def _doubt(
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
            advised=max(2 * LIFETIMES * self._usual_count, 4 * n_steps),
        )
