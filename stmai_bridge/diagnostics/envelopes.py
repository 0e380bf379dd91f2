"""Monte Carlo tests: of a whole model, and of no interaction."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats, Seed
from ..errors import DataWarning, warn
from ..fitting.fit import Fit, exchangeable
from ..fitting.fitted import Estimator, fit_of
from ..fitting.options import SEQUENTIAL, Options
from ..fitting.permutation.shuffles import shuffler, shuffler_of
from ..geometry.clock import Clock
from ..geometry.merging import gaps_matter
from ..geometry.pattern import PointPattern, in_same_window
from ..geometry.typed import with_same_types
from ..geometry.window import Window
from ..interactions import Area
from ..messages import Message, option
from ..parallel import run_tasks
from ..process.base import Process
from ..process.model import GibbsProcess
from ..process.sequential import SequentialProcess
from ..seeds import generator_of
from ..trend.formula.trend import Trend
from .models import Model, clock_in, events_of, process_of, refitted
from .ranks import rank_envelope, rejects, require_enough
from .second_order import event_weights, k_values, pcf_values
from .summaries import grid_frame, lags_for, require_pairs

Summary = str | Callable[[PointPattern], ArrayLike]

_ESTIMATORS: dict[str, Callable[..., Floats]] = {"K": k_values, "pcf": pcf_values}
_GAPS_NOT_SIMULATED = (
    "Merging left a gap around each incident, and these simulations have no such gaps. So the events may "
    "seem to have too few close pairs. Only the permutation method's simulations allow for the gaps."
)


@dataclass(frozen=True, eq=False, repr=False)
class EnvelopeTest:
    """The result of a global envelope test.

    Attributes
    ----------
    hypothesis, name : str
        What was tested, and by which summary.
    p_value, level : float
        The p-value by extreme rank length, and the level of the envelope.
    observed, central, lower, upper : numpy.ndarray
        The data's summary, the simulations' median, and the envelope. For K and the pair correlation they
        have a row for each distance in `r` and a column for each lag in `t`; otherwise `r` and `t` are None.
    r, t : numpy.ndarray or None
        The distances and the lags.
    window : Window
        The window of the events.
    simulations : list of PointPattern
        The simulated patterns. Pass them as `simulations` to another test of the same hypothesis.

    Examples
    --------
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> test = interaction_test(PointPattern(window.sample(60, 1), window), simulations=19, random_state=0)
    >>> list(test.to_frame())
    ['r', 't', 'observed', 'central', 'lower', 'upper']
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
        """Whether the p-value is at most 1 − level."""
        return bool(rejects(self.p_value, self.level))

    def to_frame(self) -> pd.DataFrame:
        """The summary and its envelope as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each value of the summary, with the columns observed, central, lower and upper.
        """
        columns = {name: getattr(self, name).ravel() for name in ("observed", "central", "lower", "upper")}
        if self.r is None or self.t is None:
            return pd.DataFrame(columns)
        return grid_frame(self.r, self.t, **columns)

    def __repr__(self) -> str:
        above, below = int((self.observed > self.upper).sum()), int((self.observed < self.lower).sum())
        return (
            f"Global envelope test of {self.hypothesis}, by {self.name}, with {len(self.simulations):,} "
            f"simulations\np = {self.p_value:.3g}: {'rejected' if self.rejected else 'not rejected'} at the "
            f"{100 * (1 - self.level):.3g}% level. Of {self.observed.size:,} values, {above:,} lie above the "
            f"envelope and {below:,} below."
        )


def envelope_test(
    model: Model,
    events: PointPattern | None = None,
    *,
    summary: Summary = "K",
    simulations: int | Sequence[PointPattern] = 99,
    r: ArrayLike | None = None,
    t: ArrayLike | None = None,
    weighted: bool = False,
    level: float = 0.95,
    n_steps: int | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> EnvelopeTest:
    """Test whether the events look like patterns simulated from the model.

    The level is exact for a process with given parameters. For a model fitted to the same events the test
    tends to be conservative: it may reject a right model less often than the level says.

    A fit by the permutation method is simulated by swapping times. Each pattern then has the events' own
    places and times, and the test is of how they are paired.

    Parameters
    ----------
    model : fitted estimator or process
    events : PointPattern, optional
        By default, those that the model was fitted to.
    summary : str or callable
        "K", "pcf", or any function from a pattern to an array.
    simulations : int or list of PointPattern
        How many patterns to simulate, or patterns already simulated from this model.
    r, t : array, optional
        The distances and lags, as in `k_function`. Choose them before seeing the result.
    weighted : bool
        Whether K or g is the inhomogeneous one, with the model's trend as its intensity. The test is valid
        either way, since the simulations follow the trend. With weights, a few events where the trend is
        low can outweigh all the others.
    level : float
        The level of the envelope. The test rejects when p is at most 1 − level.
    n_steps : int, optional
        None simulates from equilibrium, which a strongly clustered model may never reach. With a number, one
        chain runs that many steps from the events, and every simulation runs as many from where it ended
        (Besag and Clifford 1989). The level then holds however slowly the chains mix; too few steps only
        lose power. Ten steps an event is a fair start, and is the default for a permutation fit.
        A sequential model is simulated exactly, and takes none.
    random_state : int, Generator or None
        The seed.
    n_jobs : int, optional
        The number of joblib workers. The result does not depend on it.

    Returns
    -------
    EnvelopeTest
        The p-value, the envelope and the simulated patterns.

    Examples
    --------
    >>> from stmai_bridge import AreaInteractionEstimator
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> events = PointPattern(window.sample(80, random_state=1), window)
    >>> fit = AreaInteractionEstimator([(0.08, 0.1)], method="permutation", engine="python").fit(events)
    >>> len(envelope_test(fit, simulations=19, random_state=0).simulations)
    19
    """
    events = events_of(model, events)
    if n_steps is not None and not isinstance(simulations, Integral):
        raise ValueError("n_steps cannot apply to patterns that are already simulated. Leave it out.")
    draw: Callable[..., list[PointPattern]]
    if isinstance(model, Process):
        scales, draw = model.interaction.scales, partial(exchangeable, model)
    else:
        scales, draw = model.scales_, fit_of(model).simulate_for_test
    simulate = partial(draw, events, n_steps, random_state, n_jobs)
    trend = process_of(model).trend if weighted else None
    statistic = _Statistic(summary, events, r, t, scales, trend, clock_in(model))
    return _test("the model", events, statistic, simulate, simulations, level, n_jobs)


def interaction_test(
    fit_or_events: Estimator | PointPattern,
    *,
    null: str = "poisson",
    summary: Summary = "K",
    simulations: int | Sequence[PointPattern] = 99,
    r: ArrayLike | None = None,
    t: ArrayLike | None = None,
    weighted: bool = False,
    level: float = 0.95,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> EnvelopeTest:
    """Test the hypothesis that the events do not interact.

    It does not look at a fit's scales, so it stays valid after they were selected from the same events. The
    exception is `border=True`, where the scales set the border's width.

    Parameters
    ----------
    fit_or_events : fitted estimator or PointPattern
    null : str
        "poisson": the events are independent, with the fit's trend, fitted again with no interaction; for a
        bare pattern, they are independent and uniform.
        "permutation": where an event happens is independent of when. The times are shuffled among the
        places, which allows for any fixed population and any common epidemic curve, known or not. The
        shuffles keep to any types, to a fit's border and `swap_within`, and to any part of its trend that
        does not cancel.
    summary, simulations, r, t, weighted, level, random_state, n_jobs
        As in `envelope_test`. Patterns to reuse must come from the same null.

    Returns
    -------
    EnvelopeTest
        The p-value, the envelope and the simulated patterns.

    Examples
    --------
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> events = PointPattern(window.sample(60, random_state=1), window)
    >>> interaction_test(events, null="permutation", simulations=19, random_state=0).hypothesis
    'no link between place and time'
    """
    if null not in ("poisson", "permutation"):
        template = "{null} is not known. Use 'poisson' or 'permutation'."
        raise ValueError(Message(template, null=option("null", null)))
    events = fit_or_events if isinstance(fit_or_events, PointPattern) else fit_of(fit_or_events).events
    if not isinstance(fit_or_events, PointPattern) and fit_of(fit_or_events).learnt_names:
        raise ValueError(
            "A background that is learnt from earlier events absorbs their interaction, so it cannot test "
            'for it. Give the events in place of the fit, with null="permutation".'
        )
    trend, clock, simulate = None, Clock(), partial(_uniform, events, random_state)
    if null == "permutation":
        simulate = partial(_shuffled, fit_or_events, random_state, n_jobs)
    elif not isinstance(fit_or_events, PointPattern):
        process = _poisson_process(fit_of(fit_or_events))
        trend, clock = process.trend, clock_in(fit_or_events)
        simulate = partial(process.simulate_many, random_state=random_state, n_jobs=n_jobs)
    hypothesis = "no interaction" if null == "poisson" else "no link between place and time"
    statistic = _Statistic(summary, events, r, t, (), trend if weighted else None, clock)
    return _test(hypothesis, events, statistic, simulate, simulations, level, n_jobs)


class _Statistic:
    """A summary with its settings fixed, so that the data and the simulations are treated alike."""

    def __init__(
        self, summary: Summary, events: PointPattern, r: Any, t: Any, scales: Any, trend: Any, clock: Clock
    ) -> None:
        if isinstance(summary, str) and summary in _ESTIMATORS:
            r, t = lags_for(require_pairs(events), r, t, scales)
        elif not callable(summary):
            raise ValueError(f"summary={summary!r} is not known. Use 'K', 'pcf' or a function of a pattern.")
        elif r is not None or t is not None:
            raise ValueError("r and t apply only to the summaries 'K' and 'pcf'. Leave them out.")
        self.summary, self.r, self.t, self.trend, self.clock = summary, r, t, trend, clock

    def __call__(self, pattern: PointPattern) -> Floats:
        pattern = self.clock.at_middles(pattern)  # simulated times are rounded as the data's are
        if callable(self.summary):
            return np.array(self.summary(pattern), dtype=float, ndmin=1)
        weights = event_weights(pattern, self.trend(pattern.coords) if self.trend else None, normalise=True)
        return _ESTIMATORS[self.summary](pattern, self.r, self.t, weights)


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
    observed = statistic(events)
    patterns = simulate(simulations) if given is None else given
    least = 0 if statistic.r is None else statistic.r[0]
    if gaps_matter(events.merging, least) and patterns[0].merging is None:
        warn(_GAPS_NOT_SIMULATED, DataWarning)
    curves = run_tasks(operator.call, statistic, patterns, n_jobs, "Summaries")
    return EnvelopeTest(
        hypothesis=hypothesis,
        name=statistic.summary if isinstance(statistic.summary, str) else "the given summary",
        level=level,
        r=statistic.r,
        t=statistic.t,
        observed=observed,
        simulations=patterns,
        window=events.window,
        **rank_envelope(observed, curves, level)._asdict(),
    )


def _checked_patterns(patterns: Any, window: Window) -> list[PointPattern]:
    if not isinstance(patterns, Sequence) or not all(isinstance(each, PointPattern) for each in patterns):
        raise TypeError(
            "simulations must be a whole number or a list of PointPattern, and this "
            f"{type(patterns).__name__} is neither. An earlier test keeps its patterns in .simulations."
        )
    return [in_same_window(pattern, window) for pattern in patterns]


def _poisson_process(fit: Fit) -> GibbsProcess | SequentialProcess:
    """The model with the fit's trend and no interaction, fitted to the same events."""
    if not fit.has_background:
        template = "This fit has no background, so it has no Poisson model to compare with. Use {null}."
        raise ValueError(Message(template, null=option("null", "permutation")))
    if fit.interaction.terms:
        options = Options(engine="python", method=SEQUENTIAL) if fit.labels else Options(engine="python")
        fit = refitted(fit, fit.trend.formula, Area([]), options)
    return fit.process


def _uniform(events: PointPattern, random_state: Seed, n: int) -> list[PointPattern]:
    rng, window = generator_of(random_state), events.window
    return [with_same_types(events, window.sample(len(events), rng)) for _ in range(n)]


def _shuffled(given: Estimator | PointPattern, seed: Seed, n_jobs: int | None, n: int) -> list[PointPattern]:
    rng = generator_of(seed)
    if isinstance(given, PointPattern):
        return shuffler(given, Trend(), given.window, None, rng).spokes(n, None, rng, n_jobs)
    return shuffler_of(fit_of(given), rng).spokes(n, None, rng, n_jobs)
