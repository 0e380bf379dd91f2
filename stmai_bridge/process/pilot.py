"""How long a chain must run: a trial of chains that start empty and overfull, until their counts meet."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..progress import progress_bar
from .mean_field import MeanField
from .runs import advance
from .samplers.state import Sampler, State

# A chain runs for this many times the steps that the trial took to meet, since they meet only to within
# their noise. It also runs for this many lifetimes, which leave e⁻⁸, or 0.03%, of the events of its start.
_MEETINGS, LIFETIMES = 2.5, 8
_FEWEST_STEPS = 500  # for patterns of so few events that the trial measures a lifetime badly
# The trial's patience, in steps for each event and in batches. More could clear a slow model of
# sticking, but would make every model that does stick wait longer for its warning.
_FEWEST_SWEEPS, _BATCH_BUDGET = 25, 150
_TOO_DENSE_TO_TRY = 3_000  # events in a dense phase, above which a trial is too slow to be worth its verdict


class Pilot(NamedTuple):
    """The trial's advice."""

    n_steps: int
    trouble: str | None
    steps_to_meet: int = 0
    dense_count: float = 0.0
    """Where the chains that started dense ended."""


def run_pilot(
    sampler: Sampler,
    field: MeanField,
    dense_start: Callable[[np.random.Generator], Floats],
    usual_count: float,
    max_events: int,
) -> Pilot:
    """The trial has its own fixed seed, so a chain's length never depends on that chain's own course."""
    if field.has_two_phases and field.dense_count > max(_TOO_DENSE_TO_TRY, 5 * usual_count):
        finding = (
            f"A mean-field approximation gives a phase of about {field.sparse_count:,.0f} events and one of "
            f"about {field.dense_count:,.0f}, against {usual_count:,.0f} in the data"
        )
        return Pilot(int(5 * LIFETIMES * usual_count) + _FEWEST_STEPS, stuck_message(finding))

    rng = np.random.default_rng(0)
    starts = [np.empty((0, 3))] * 2 + [dense_start(rng) for _ in range(2)]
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
    n_steps = int(LIFETIMES * lifetime) + _FEWEST_STEPS
    if met:
        return Pilot(max(n_steps, int(_MEETINGS * done)), None, done, from_dense)
    finding = (
        f"After {done:,} steps, trial chains that started empty have about {from_empty:,.0f} events, and "
        f"those that started dense about {from_dense:,.0f}"
    )
    return Pilot(min(n_steps, 2 * done), stuck_message(finding))


def stuck_message(finding: str) -> str:
    """The warning for a model whose chains remember their start."""
    return (
        f"Chains of this model stick in one phase. {finding}. A simulated pattern reflects its start, "
        "and may not be from equilibrium. Strong clustering does this: compare chains from different "
        "starts, or use a weaker interaction."
    )
