"""Monte Carlo tests: of a whole model, and of no interaction."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Seed
from ..geometry.pattern import PointPattern, pattern_of
from ..geometry.window import Window
from ..parallel import run_tasks
from ..process.model import AreaInteractionProcess
from ..seeds import generator_of
from .models import events_of, process_of, require_fit, without_interaction
from .ranks import rank_envelope, rejects, require_enough
from .second_order import k_values, pcf_values
from .summaries import grid_frame, lags_for, require_pairs

Summary = str | Callable[[PointPattern], Any]

_ESTIMATORS: dict[str, Callable[..., Floats]] = {"K": k_values, "pcf": pcf_values}
_PATTERNS_A_TASK = 10


@dataclass(frozen=True, eq=False, repr=False)
class EnvelopeTest:
    """The result of a global envelope test.

    Attributes
    ----------
    p_value, level, rejected
        The p-value by extreme rank length, and whether it is at most 1 − level.
    observed, central, lower, upper
        The data's summary, the simulations' median, and the envelope. For K and the pair correlation they
        have a row for each distance in `r` and a column for each lag in `t`; otherwise `r` and `t` are None.
    simulations
        The simulated patterns. Pass them as `simulations` to another test of the same hypothesis.
    """

    hypothesis: str
    name: str
    p_value: float
    level: float
    r: Floats | None
    t: Floats | None
    observed: Floats
    central: Floats
    lower: Floats
    upper: Floats
    simulations: list[PointPattern]
    window: Window

    @property
    def rejected(self) -> bool:
        """Whether the test rejects at its level."""
        return bool(rejects(self.p_value, self.level))

    def to_frame(self) -> pd.DataFrame:
        """A row for each value of the summary, with the columns observed, central, lower and upper."""
        columns = {name: getattr(self, name).ravel() for name in ("observed", "central", "lower", "upper")}
        return (
            pd.DataFrame(columns)
            if self.r is None or self.t is None
            else grid_frame(self.r, self.t, **columns)
        )

    def __repr__(self) -> str:
        above, below = int((self.observed > self.upper).sum()), int((self.observed < self.lower).sum())
        return (
            f"Global envelope test of {self.hypothesis}, by {self.name}, with {len(self.simulations):,} "
            f"simulations\np = {self.p_value:.3g}: {'rejected' if self.rejected else 'not rejected'} at the "
            f"{100 * (1 - self.level):.3g}% level. Of {self.observed.size:,} values, {above:,} lie above the "
            f"envelope and {below:,} below."
        )


def envelope_test(
    model: Any,
    events: PointPattern | None = None,
    *,
    summary: Summary = "K",
    simulations: int | Sequence[PointPattern] = 99,
    r: Any = None,
    t: Any = None,
    weighted: bool = False,
    level: float = 0.95,
    n_steps: int | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> EnvelopeTest:
    """Test whether the events look like patterns simulated from the model.

    The level is exact for a process with given parameters. For a model fitted to the same events the test
    tends to be conservative: it may reject a right model less often than the level says.

    Parameters
    ----------
    model
        A fitted estimator, or a process.
    events
        By default, those that the model was fitted to.
    summary
        "K", "pcf", or any function from a pattern to an array.
    simulations
        How many patterns to simulate, or patterns already simulated from this model.
    r, t
        The distances and lags, as in `k_function`. Choose them before seeing the result.
    weighted
        Whether K or g is the inhomogeneous one, with the model's trend as its intensity. The test is valid
        either way, since the simulations follow the trend; with weights, a few events where the trend is
        low can drown the rest.
    n_steps
        None simulates from equilibrium, which a strongly clustered model may never reach. With a number, one
        chain runs that many steps from the events, and every simulation runs as many from where it ended
        (Besag and Clifford 1989). The level then holds however slowly the chains mix; too few steps only
        lose power. Ten steps an event is a fair start.
    """
    process, events = process_of(model), events_of(model, events)
    simulate = partial(process.simulate_many, random_state=random_state, n_jobs=n_jobs)
    if n_steps is not None:
        if not isinstance(simulations, Integral):
            raise ValueError("n_steps cannot apply to patterns that are already simulated. Leave it out.")
        simulate = partial(_exchangeable, process, events, n_steps, random_state, n_jobs)
    statistic = _Statistic.of(summary, events, r, t, process.scales, process.trend if weighted else None)
    return _test("the model", events, statistic, simulate, simulations, level, n_jobs)


def interaction_test(
    fit_or_events: Any,
    *,
    null: str = "poisson",
    summary: Summary = "K",
    simulations: int | Sequence[PointPattern] = 99,
    r: Any = None,
    t: Any = None,
    weighted: bool = False,
    level: float = 0.95,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> EnvelopeTest:
    """Test the hypothesis that the events do not interact.

    It uses none of a fit's scales, so it stays valid after they were selected from the same events.

    Parameters
    ----------
    null
        "poisson": the events are independent, with the fit's trend, fitted again with no interaction; for a
        bare pattern, they are independent and uniform.
        "permutation": where an event happens is independent of when. The times are shuffled among the
        places, which allows for any fixed population and any common epidemic curve, known or not.

    The other parameters are those of `envelope_test`; patterns to reuse must come from the same null.
    """
    if null not in ("poisson", "permutation"):
        raise ValueError(f"null={null!r} is not known. Use 'poisson' or 'permutation'.")
    is_pattern = isinstance(fit_or_events, PointPattern)
    events = fit_or_events if is_pattern else require_fit(fit_or_events).events_
    trend, simulate = None, partial(_shuffled if null == "permutation" else _uniform, events, random_state)
    if null == "poisson" and not is_pattern:
        process = without_interaction(fit_or_events).process_
        trend, simulate = (
            process.trend,
            partial(process.simulate_many, random_state=random_state, n_jobs=n_jobs),
        )
    hypothesis = "no interaction" if null == "poisson" else "no link between place and time"
    statistic = _Statistic.of(summary, events, r, t, (), trend if weighted else None)
    return _test(hypothesis, events, statistic, simulate, simulations, level, n_jobs)


@dataclass(frozen=True)
class _Statistic:
    """A summary with its settings fixed, so that the data and the simulations are treated alike."""

    summary: Summary
    r: Floats | None = None
    t: Floats | None = None
    trend: Callable[[Floats], Floats] | None = None

    @classmethod
    def of(
        cls, summary: Summary, events: PointPattern, r: Any, t: Any, scales: Any, trend: Any
    ) -> "_Statistic":
        if callable(summary):
            if r is not None or t is not None:
                raise ValueError("r and t apply only to the summaries 'K' and 'pcf'. Leave them out.")
            return cls(summary)
        if not isinstance(summary, str) or summary not in _ESTIMATORS:
            raise ValueError(f"summary={summary!r} is not known. Use 'K', 'pcf' or a function of a pattern.")
        return cls(summary, *lags_for(require_pairs(events), r, t, scales), trend)

    @property
    def name(self) -> str:
        return self.summary if isinstance(self.summary, str) else "the given summary"

    def __call__(self, patterns: Sequence[PointPattern]) -> list[Floats]:
        if callable(self.summary):
            return [np.array(self.summary(pattern), dtype=float, ndmin=1) for pattern in patterns]
        estimate = partial(_ESTIMATORS[self.summary], r=self.r, t=self.t, normalise=True)
        return [
            estimate(
                pattern.coords, pattern.window, intensity=self.trend(pattern.coords) if self.trend else None
            )
            for pattern in patterns
        ]


def _test(
    hypothesis: str,
    events: PointPattern,
    statistic: _Statistic,
    simulate: Callable[[int], list[PointPattern]],
    simulations: Any,
    level: float,
    n_jobs: int | None,
) -> EnvelopeTest:
    given = None if isinstance(simulations, Integral) else _checked_patterns(simulations, events.window)
    require_enough(simulations if given is None else len(given), level)
    (observed,) = statistic([events])
    patterns = simulate(simulations) if given is None else given
    groups = [
        patterns[first : first + _PATTERNS_A_TASK] for first in range(0, len(patterns), _PATTERNS_A_TASK)
    ]
    curves = [
        curve for some in run_tasks(operator.call, statistic, groups, n_jobs, "Summaries") for curve in some
    ]
    if any(curve.shape != observed.shape for curve in curves):
        raise ValueError("The summary's shape differs between patterns. It must give each as many values.")
    p_value, lower, upper, central = rank_envelope(observed, curves, level)
    return EnvelopeTest(
        hypothesis=hypothesis,
        name=statistic.name,
        p_value=p_value,
        level=level,
        r=statistic.r,
        t=statistic.t,
        observed=observed,
        central=central,
        lower=lower,
        upper=upper,
        simulations=patterns,
        window=events.window,
    )


def _checked_patterns(simulations: Any, window: Window) -> list[PointPattern]:
    if not isinstance(simulations, Sequence) or not all(
        isinstance(each, PointPattern) for each in simulations
    ):
        raise TypeError(
            "simulations must be a whole number or a list of PointPattern, and this "
            f"{type(simulations).__name__} is neither. An earlier test keeps its patterns in .simulations."
        )
    for position, pattern in enumerate(simulations):
        if pattern.window != window:
            raise ValueError(
                f"Simulation {position} lies in {pattern.window!r}, and the events in {window!r}. Use "
                "one window."
            )
    return list(simulations)


def _exchangeable(
    process: AreaInteractionProcess,
    events: PointPattern,
    n_steps: int,
    seed: Seed,
    n_jobs: int | None,
    n: int,
) -> list[PointPattern]:
    """The chain is reversible, so under the model the events are one more spoke from the same hub."""
    rng = generator_of(seed)
    hub = process.simulate(n_steps=n_steps, start=events, random_state=rng)
    return process.simulate_many(n, n_steps=n_steps, start=hub, random_state=rng, n_jobs=n_jobs)


def _uniform(events: PointPattern, random_state: Seed, n: int) -> list[PointPattern]:
    rng, window = generator_of(random_state), events.window
    return [pattern_of(window.sample(len(events), rng), window) for _ in range(n)]


def _shuffled(events: PointPattern, random_state: Seed, n: int) -> list[PointPattern]:
    rng, places, times = generator_of(random_state), events.coords[:, :2], events.coords[:, 2]
    return [pattern_of(np.column_stack([places, rng.permutation(times)]), events.window) for _ in range(n)]
