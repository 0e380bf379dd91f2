"""The sequential process, in which only earlier events change the rate."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter

from ..arrays import Bools, Floats, Ints, Seed
from ..exponents import capped_exp
from ..geometry.clock import Clock
from ..geometry.labels import label_of, types_from
from ..geometry.pattern import PointPattern, in_frame
from ..geometry.typed import of_every_type, pattern_of_typed, typed_points, with_labels
from ..geometry.window import Window
from ..interactions.past import Past
from ..interactions.protocol import Interaction, require_interaction
from ..messages import Message, Phrase, rows_named
from ..parallel import run_tasks
from ..seeds import generator_of
from ..trend.covariates.base import ByType
from ..trend.formula.trend import Trend
from .base import Process
from .model import GibbsProcess
from .parameters import Intensity, Parameters, checked_intensity
from .runs import TooManyEventsError, checked_count, too_many_events
from .samplers.squares import CELLS, cells_at
from .samplers.thinning import Task, Thinning

# Events are made one after another, so a run of this many takes minutes.
MAX_EVENTS = 200_000
# A function's bound in a cell is this many times the most that the probes find. The least bound, as a share
# of the mean, lets proposals find a peak that every probe missed. The runs are then made again.
_PROBES, _MARGIN, _LEAST_BOUND = 40_000, 1.5, 0.5
# A peak at the edge of a cell spills into the next, where few proposals find it. So after this many failed
# attempts, each cell takes the bounds of its neighbours too. That costs proposals, and is not done at first.
_PLAIN_ATTEMPTS, _MOST_ATTEMPTS = 4, 6
# A forecast, or a second attempt, is not made again if low bounds can have cost only this share of its
# events.
_NEGLIGIBLE_SHARE = 1e-3

# Speed and memory only. Seeded draws change with it, but their law does not.
_RUNS_IN_A_GROUP = 250


class Draws(NamedTuple):
    """Coefficients for each run: its θ, and perhaps its β for a trend.

    `log_levels` are added to the log of that trend. They have a column for each run, and a row for each type.
    """

    theta: Floats
    trend: Trend | None = None
    beta: Floats = np.empty((0, 0))
    log_levels: Floats = np.empty((0, 0))


class SequentialProcess(Process):
    """Events that change the rate only after themselves: log λ(u | past) = log λ(u) + Σ_j θ_j T_j(u; past).

    For an area term, T is the share of u's cylinder that the cylinders of earlier events cover. Strauss
    counts the earlier neighbours, Geyer counts them up to its saturation, and a hard core forbids a point
    that has one. So λ(u) is the rate far from all events.

    Parameters
    ----------
    window, interaction, intensity, theta
        As in `GibbsProcess`, whose attributes this class has. A Strauss term may have θ > 0. For events
        with types, `intensity` is a dict with a number or a function for each, such as {"A": 20, "B": 5}.
    intensity_bound : float, optional
        A number that λ, summed over any types, never exceeds. By default bounds are found by trying points,
        and raised if they fail. Give it if λ has peaks too narrow for 40,000 random points to find.
    given : PointPattern, optional
        The events so far, none of them later than the start of `window`.

    Examples
    --------
    >>> from stmai_bridge.interactions import Strauss
    >>> window = Window.box((0, 9), (0, 9), (0, 9))
    >>> process = SequentialProcess(window, Strauss(1, 2), 4, theta=[-np.log(2)])
    >>> process.conditional_intensity(PointPattern([(5, 5, 5)], window), at=[(5, 5, 4), (5, 5, 6)])
    array([4., 2.])
    """

    def __init__(
        self,
        window: Window,
        interaction: Interaction,
        intensity: Intensity | Mapping[str, Intensity],
        theta: ArrayLike | None = None,
        *,
        intensity_bound: float | None = None,
        given: PointPattern | None = None,
    ) -> None:
        intensity = _by_type(intensity) if isinstance(intensity, Mapping) else intensity
        labels = tuple(intensity) if isinstance(intensity, ByType) else ()
        if require_interaction(interaction).uses_types and not labels:
            template = "A term with among needs types. Give an intensity for each, as in {example}."
            raise ValueError(Message(template, example=Phrase('{"A": 20, "B": 5}', r="list(A = 20, B = 5)")))
        past = interaction if isinstance(interaction, Past) else Past(interaction, Clock(), labels)
        super().__init__(window, past, intensity, theta, intensity_bound, None)
        self._landmarks = np.empty((0, 3))
        given = pattern_of_typed(self._landmarks, window, labels) if given is None else given
        given = with_labels(in_frame(given, window.georeference), labels)
        if len(rows := np.flatnonzero(given.coords[:, 2] > window.t[0])):
            template = (
                "{n:,} of the given events are after t = {start:g}, where the process starts: {rows}. "
                "Give only the events so far."
            )
            raise ValueError(Message(template, n=len(rows), start=window.t[0], rows=rows_named(rows)))
        self._parameters = replace(self._parameters, given=given)

    def simulate(self, random_state: Seed = None, *, max_events: int = MAX_EVENTS) -> PointPattern:
        """Draw a pattern, exactly.

        Parameters
        ----------
        random_state : int or numpy.random.Generator, optional
            The same seed gives the same pattern.
        max_events : int, default 200,000
            A pattern that is on course for more events than this is an error.

        Returns
        -------
        PointPattern

        Examples
        --------
        >>> from stmai_bridge.interactions import HardCore
        >>> process = SequentialProcess(Window.box((0, 1), (0, 1), (0, 1)), HardCore(2, 2), 100)
        >>> len(process.simulate(random_state=1))
        1
        """
        return self.simulate_many(1, random_state, max_events=max_events)[0]

    def simulate_many(
        self, n: int, random_state: Seed = None, *, n_jobs: int | None = None, max_events: int = MAX_EVENTS
    ) -> list[PointPattern]:
        """Draw n independent patterns. They advance together, which is much faster than n calls.

        Parameters
        ----------
        n : int
            The number of patterns.
        random_state, max_events : optional
            As in `simulate`.
        n_jobs : int, optional
            The number of joblib workers. A seed gives the same patterns whatever it is.

        Returns
        -------
        list of PointPattern
        """
        draws = Draws(np.tile(self.theta, (checked_count(n, "n", 1), 1)))
        most = checked_count(max_events, "max_events", 1)
        return simulate_draws(self, draws, random_state, n_jobs, most, 0)[0]


def _by_type(intensity: Mapping[str, Intensity]) -> ByType:
    names = list(map(label_of, intensity))
    types, _ = types_from(pd.Categorical(names, list(dict.fromkeys(names))), len(names))
    if not 0 < len(types.labels) == len(names):
        raise ValueError(
            f"The intensity has the types {names}. Give one or more, each under a name of its own."
        )
    values = [checked_intensity(each, None)[0] for each in intensity.values()]
    return ByType(zip(types.labels, (values[row] for row in types.codes.argsort()), strict=True))


def fitted_to(events: PointPattern, process: SequentialProcess) -> SequentialProcess:
    """Tell a process the events to which its trend was fitted. The trend is likely to peak at them."""
    process._landmarks = events.coords
    return process


def refuse_chain_options(**options: object) -> None:
    """Refuse any of these options that was given."""
    for name, value in options.items():
        if value is not None:
            shown = Phrase(name, r=name.replace("_", ""), cli=f"--{name.removeprefix('n_')}")
            template = "A sequential model is simulated exactly, with no chain. Leave out {name}."
            raise ValueError(Message(template, name=shown))


def patterns_from(
    process: GibbsProcess | SequentialProcess, n: int, chain: dict[str, Any], **options: Any
) -> list[PointPattern]:
    """`simulate_many` of either kind of process. `chain` has the options that only a Gibbs process takes."""
    if isinstance(process, SequentialProcess):
        refuse_chain_options(**chain)
        return process.simulate_many(n, **options)
    return process.simulate_many(n, **chain, **options)


def simulate_draws(
    process: SequentialProcess,
    draws: Draws,
    seed: Seed,
    n_jobs: int | None,
    max_events: int,
    tolerated: float,
) -> tuple[list[PointPattern], int]:
    """A pattern for each draw, and how many were cut short. More than the `tolerated` share is an error."""
    parameters = process._parameters
    rng, window, past, n = generator_of(seed), parameters.window, parameters.interaction, len(draws.theta)
    assert isinstance(past, Past)
    history = typed_points(parameters.given)
    bounds = _cell_bounds(parameters, process._landmarks, draws, rng, max_events)
    history = history[history[:, 2] >= window.t[0] - past.reach.half_height - 2 * past.clock.step]
    groups = np.array_split(np.arange(n), -(-n // _RUNS_IN_A_GROUP))
    tasks = []
    for runs, own_rng in zip(groups, rng.spawn(len(groups)), strict=True):
        model = window, past, draws.theta[runs], partial(_background, parameters, draws, runs)
        tasks.append((Task(*model, bounds[runs], history, max_events, tolerated), own_rng))
    results = run_tasks(_run_group, None, tasks, n_jobs, "Simulating")
    patterns = [pattern_of_typed(xyt, window, past.labels) for found, _ in results for xyt in found]
    return patterns, int(sum(cut.sum() for _, cut in results))


def _run_group(_: None, work: tuple[Task, np.random.Generator]) -> tuple[list[Floats], Bools]:
    task, rng = work
    for attempt in range(_MOST_ATTEMPTS):
        if attempt == _PLAIN_ATTEMPTS:
            widened = maximum_filter(task.bounds.reshape(-1, CELLS, CELLS), size=(1, 3, 3))
            task = replace(task, bounds=widened.reshape(task.bounds.shape) * (task.bounds > 0))
        runs = Thinning(task, rng)
        patterns = runs.patterns()
        if runs.has_exploded.mean() > task.tolerated:
            template = (
                "The process explodes: a pattern is on course for over {limit:,} events. Either its events "
                "raise the rate too much, or its trend runs away. Use smaller values of θ, terms that "
                "saturate, or a shorter period{remedy}."
            )
            more = Phrase("; or raise max_events", r="", cli="; or raise --max-events")
            remedy = "" if task.tolerated else more
            raise TooManyEventsError(Message(template, limit=task.max_events, remedy=remedy))
        is_strict = attempt == 0 and not task.tolerated
        if runs.n_missed <= (0 if is_strict else _NEGLIGIBLE_SHARE * runs.totals.sum()):
            return patterns, runs.has_exploded
        # What one run has found out of the trend holds roughly for all.
        growth = np.divide(runs.bounds, task.bounds, out=np.ones_like(task.bounds), where=task.bounds > 0)
        task = replace(task, bounds=task.bounds * growth.max(axis=0))
    raise ValueError(
        "The intensity keeps rising above every bound that was found for it. Check that it is bounded, and "
        "give that bound as intensity_bound."
    )


def _background(parameters: Parameters, draws: Draws, group: Ints, points: Floats, runs: Ints) -> Floats:
    """λ at the points, with a row for each type."""
    typed, n_types = of_every_type(points, parameters.labels), len(parameters.labels) or 1
    if draws.trend is None:
        return parameters.trend(typed).reshape(n_types, -1)
    design, log_offset, *_ = draws.trend.evaluate(typed)
    beta = draws.beta[group[np.tile(runs, n_types)]]
    logs = ((design * beta).sum(axis=1) + log_offset).reshape(n_types, -1)
    return capped_exp(logs + draws.log_levels[:, group[runs]])


def _cell_bounds(
    parameters: Parameters, events: Floats, draws: Draws, rng: np.random.Generator, max_events: int
) -> Floats:
    """A bound on λ(u), summed over any types, for each run, in each cell of the sampler's grid."""
    window, labels, n = parameters.window, parameters.labels, len(draws.theta)
    low, high = window.bounds[:, :2]
    probes = window.sample(_PROBES if callable(parameters.intensity) else 1, rng)
    mean = parameters.trend(probes).mean()
    if mean * window.volume > max_events:
        raise too_many_events(f"The intensity implies about {mean * window.volume:,.0f} events", max_events)
    # A learnt map is highest at the place of an event, some time after it.
    at_events = events.repeat(1 + _PROBES // (len(events) + 1), axis=0)
    delays = window.duration * rng.random(len(at_events)) ** 2
    at_events[:, 2] = np.maximum(at_events[:, 2], window.t[0]) + delays
    probes = np.vstack([probes, at_events[window.contains(at_events)]])
    bounds = np.zeros((n, CELLS**2))
    cells = cells_at(probes[:, :2], low, (high - low) / CELLS)
    if draws.trend is None:
        np.maximum.at(bounds[0], cells, parameters.trend(probes))
        bounds[1:] = bounds[0]
    else:
        design, log_offset, *_ = draws.trend.evaluate(of_every_type(probes, labels))
        for cell in np.unique(cells):
            rows = np.flatnonzero(np.tile(cells == cell, len(labels) or 1))
            logs = (design[rows] @ draws.beta.T + log_offset[rows, None]).reshape(len(labels) or 1, -1, n)
            bounds[:, cell] = capped_exp(logs.max(axis=1) + draws.log_levels).sum(axis=0)
    if not callable(parameters.intensity):
        bounds[:] = (1 + 1e-9) * bounds.max(axis=1, keepdims=True)
    else:
        bounds[:] = parameters.intensity_bound or np.maximum(_MARGIN * bounds, _LEAST_BOUND * mean)
    corners = low + np.argwhere(np.ones((CELLS, CELLS))) * (high - low) / CELLS
    is_met = shapely.intersects(window.polygon, shapely.box(*corners.T, *(corners + (high - low) / CELLS).T))
    return np.asarray(bounds * is_met)
