"""Whether the patterns that a model simulates look like the data."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ..arrays import Bools, Floats, Seed
from ..errors import ConvergenceWarning
from ..geometry.pattern import PointPattern
from ..process.chains import Chains
from ..process.runs import TooManyEventsError, checked_count
from ..process.sequential import SequentialProcess
from .models import Model, events_of, process_of
from .second_order import checked_lags, k_values
from .summaries import require_pairs

# These define resemblance. They are conventions: a misfit past them would be plain to see on a map.
COUNT_TOLERANCE, K_FACTOR, RUNAWAY_FACTOR = 0.25, 2, 10
# Chains are still growing if they gain a tenth, or if they gain less and chance would seldom give so much.
_MOST_GROWTH, _GROWTH_LEVEL = 1.1, 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Resemblance:
    """The result of `resemblance`.

    Attributes
    ----------
    count_ratio : float
        The median number of simulated events, over the observed number. It is infinite if `ran_away`.
    k_ratios : numpy.ndarray
        The median simulated K over the observed K, with a row for each of `r` and a column for each of `t`.
        It is NaN where the data have no pair, and such a value is not judged.
    n_pairs : numpy.ndarray
        About how many pairs of observed events each K rests on. A ratio from a few pairs is mostly chance.
    r, t : numpy.ndarray
        The three distances and the two lags.
    chains : Chains or None
        The chains, with their last patterns. None if `ran_away`.
    """

    count_ratio: float
    k_ratios: Floats
    n_pairs: Floats
    r: Floats
    t: Floats
    chains: Chains | None

    @property
    def ran_away(self) -> bool:
        """Whether a chain passed ten times the observed count, and so the simulation was stopped."""
        return self.chains is None

    @property
    def resembles(self) -> bool:
        """Whether the chains have settled, with a count within 25% and every K within a factor of 2."""
        return self.is_settled and abs(self.count_ratio - 1) <= COUNT_TOLERANCE and not self.is_far.any()

    @property
    def is_far(self) -> Bools:
        """For each K, whether it is out by more than a factor of 2."""
        return (self.k_ratios < 1 / K_FACTOR) | (self.k_ratios > K_FACTOR)

    @property
    def late_growth(self) -> float:
        """The chains' mean count in their last tenth, over that in the tenth before half-way."""
        if self.chains is None:
            return np.inf
        late, middle = _late_and_middle(self.chains).mean(axis=1)
        return float((late + 1) / (middle + 1))

    @property
    def is_settled(self) -> bool:
        """Whether that growth is under 10%, and within chance. If not, longer chains would have more."""
        if self.chains is None or self.late_growth >= _MOST_GROWTH:
            return False
        gains = np.subtract(*_late_and_middle(self.chains))
        n = len(gains)
        return bool(n < 2 or gains.mean() <= stdtrit(n - 1, 1 - _GROWTH_LEVEL) * gains.std(ddof=1) / n**0.5)

    def __repr__(self) -> str:
        verdict = f"The model {'resembles' if self.resembles else 'does not resemble'} the data."
        if not (self.ran_away or self.is_settled):
            verdict = "The model cannot be said to resemble the data."
        if self.ran_away:
            return f"{verdict} Its simulations grow to over {RUNAWAY_FACTOR} times as many events."
        judged = self.k_ratios[~np.isnan(self.k_ratios)]
        pairs = f", and {judged.min():.2f} to {judged.max():.2f} times the K" if len(judged) else ""
        growing = "" if self.is_settled else " They were still growing, so try more steps_per_event."
        return f"{verdict} Its simulations have {self.count_ratio:.2f} times as many events{pairs}.{growing}"


def _late_and_middle(chains: Chains) -> Floats:
    """Each chain's mean count in its last tenth, and in the tenth before half-way."""
    counts = chains.trace.pivot(index="step", columns="chain", values="count")
    shares = counts.index.to_numpy() / chains.n_steps
    means = []
    for end in 1, 0.5:
        # A chain of a few steps may have no record in a tenth. The last one before it then stands in.
        start = min(end - 0.1, shares[shares <= end].max())
        means.append(counts[(shares >= start) & (shares <= end)].mean())
    return np.array(means)


def resemblance(
    model: Model,
    events: PointPattern | None = None,
    *,
    n_chains: int = 9,
    steps_per_event: int = 50,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> Resemblance:
    """Compare the number of events, and of close pairs, with those of patterns simulated from no events.

    The model resembles the data when the simulations have stopped growing, their median count is within 25%
    of the data's, and their median K is within a factor of 2 at three distances and two lags. The distances
    are √area / (50, 20, 10), and the lags are the period / (50, 10). This measures how large the misfit is.
    `envelope_test` tests whether there is any.

    Parameters
    ----------
    model, events, random_state, n_jobs
        As in `envelope_test`.
    n_chains : int
        The number of patterns.
    steps_per_event : int
        Each chain runs this many steps for each observed event.

    Returns
    -------
    Resemblance
        The verdict, and the ratios behind it.

    Examples
    --------
    >>> from stmai_bridge import AreaInteractionProcess, Window
    >>> process = AreaInteractionProcess(Window.box((0, 1), (0, 1), (0, 1)), [], intensity=100)
    >>> too_many = PointPattern(process.window.sample(300, 0), process.window)
    >>> resemblance(process, too_many, n_chains=3, steps_per_event=5, random_state=0).resembles
    False
    """
    process, events = process_of(model), require_pairs(events_of(model, events))
    if isinstance(process, SequentialProcess):
        raise ValueError(
            "resemblance judges chains, and a sequential model has none. Use rescaled_times or envelope_test."
        )
    window, n_steps = events.window, checked_count(steps_per_event, "steps_per_event", 1) * len(events)
    r, t = np.sqrt(window.area) / np.array([50, 20, 10]), window.duration / np.array([50, 10])
    observed = k_values(events, *checked_lags(window, r, t))
    n_pairs = observed * len(events) * (len(events) - 1) / (2 * window.volume)
    try:
        # The chains' length is part of the definition.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            chains = process.run_chains(
                n_chains,
                n_steps=n_steps,
                start="empty",
                random_state=random_state,
                n_jobs=n_jobs,
                max_events=RUNAWAY_FACTOR * max(len(events), 50),  # a handful can multiply by chance
                volumes=False,
            )
    except TooManyEventsError:
        return Resemblance(np.inf, np.full_like(observed, np.nan), n_pairs, r, t, None)
    count_ratio = float(np.median([len(pattern) for pattern in chains.patterns]) / len(events))
    simulated = np.median([k_values(pattern, r, t) for pattern in chains.patterns], axis=0)
    return Resemblance(count_ratio, simulated / np.where(observed, observed, np.nan), n_pairs, r, t, chains)
