"""Running groups of chains, on one core or many, with the same result."""

import copy
import math
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from ..arrays import Floats
from ..messages import Message, Phrase, option
from ..parallel import in_workers, worker_count
from ..progress import progress_bar
from .samplers.state import Sampler, State

Report = Callable[[int], Any] | None  # is told the steps of each batch

_NAMES_IN_R = {"n_steps": "nsteps", "n_boot": "nsim"}

# Speed and memory only. Seeded draws change with these, but their law does not.
_EVENTS_IN_GROUP = 25_000
_MOST_CHAINS_IN_GROUP = 500


class TooManyEventsError(ValueError):
    """A model implies, or a chain has reached, more than `max_events` events."""


def too_many_events(finding: str, max_events: int) -> TooManyEventsError:
    """The error, with its advice. R has no option for the limit."""
    template = (
        "{finding}, and the limit is {name}{max_events:,}. Check the intensity, which is per unit of area "
        "and of time{remedy}."
    )
    name = Phrase("max_events=", r="", cli="--max-events ")
    remedy = Phrase(", or raise max_events", r="", cli=", or raise --max-events")
    message = Message(template, finding=finding, name=name, max_events=max_events, remedy=remedy)
    return TooManyEventsError(message)


def checked_count(value: Any, name: str, least: int) -> int:
    """A whole number; R and JSON send those as floats."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not is_whole or isinstance(value, bool | np.timedelta64) or value < least:
        shown = Phrase(f"{name}={value!r}", r=option(_NAMES_IN_R.get(name, name), value).r)
        template = "{shown} is not valid: give a whole number, at least {least}."
        raise ValueError(Message(template, shown=shown, least=least))
    return int(value)


def group_sizes(n_chains: int, count: float) -> list[int]:
    """Split chains into groups that advance together. The split never depends on the number of workers."""
    size = min(_MOST_CHAINS_IN_GROUP, max(1, int(_EVENTS_IN_GROUP / (count + 1))))
    n_groups = math.ceil(n_chains / size)
    if n_chains * count > _EVENTS_IN_GROUP / 4:
        n_groups = min(n_chains, n_groups + n_groups % 2)
    return [len(group) for group in np.array_split(np.arange(n_chains), n_groups)]


def advance(sampler: Sampler, state: State, n_steps: int, max_events: int, report: Report = None) -> None:
    """Move every chain of a group by n_steps."""
    while n_steps > 0:
        done = sampler.advance(state, n_steps)
        n_steps -= done
        if len(state.xyt) > max_events and state.counts.max() > max_events:
            raise too_many_events(f"A chain has reached {state.counts.max():,} events", max_events)
        if report:
            report(done * state.n_chains)


def run_groups(
    sampler: Sampler, states: list[State], legs: list[int], max_events: int, n_jobs: int | None, traced: bool
) -> tuple[list[State], Floats]:
    """Advance copies of the groups by each leg in turn.

    Returns their last states, and records by leg, chain and quantity: the count, and the totals if `traced`.
    """
    workers, ends, records = worker_count(n_jobs, len(states)), [], []
    with progress_bar(sum(legs) * sum(state.n_chains for state in states), "Simulating", "step") as bar:
        # Only this process can move the bar while a group is running.
        report = bar.update if workers == 1 else None
        calls = ((sampler, state, legs, max_events, traced, report) for state in states)
        for state, own_records in in_workers(_run, calls, workers):
            bar.update(0 if report else sum(legs) * state.n_chains)
            ends.append(state)
            records.append(own_records)
    return ends, np.concatenate(records, axis=1)


def _run(
    sampler: Sampler, state: State, legs: list[int], max_events: int, traced: bool, report: Report
) -> tuple[State, Floats]:
    state, parameters, records = copy.deepcopy(state), sampler.parameters, []
    units = [term.unit for term in parameters.interaction.weighted]
    for n_steps in legs:
        advance(sampler, state, n_steps, max_events, report)
        records.append(
            [[len(xyt), *(parameters.totals(xyt) * units if traced else ())] for xyt in state.patterns()]
        )
    return state, np.array(records, dtype=float)
