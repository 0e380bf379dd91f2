"""Whether a fitted model can be simulated, found with a fixed amount of work."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Seed
from ..errors import ConvergenceWarning
from ..process.chains import Chains
from ..process.runs import TooManyEventsError

_STEPS_AN_EVENT, _FEWEST_STEPS, _MOST_STEPS = 5, 2_500, 12_000
_CHEAP_NEIGHBOURS = 100
_TRIAL_LENGTHS = 4
_MOST_DOUBLINGS = 2
_RUNAWAY_FACTOR = 10
_CLOSING_IN = 0.7  # of the distance to the observed count, half a trial earlier


@dataclass(frozen=True)
class Stability:
    """Trial chains, and their late mean counts from each start. `chains` is None if they ran away.

    `earlier` holds the same two means from half a trial before.
    """

    chains: Chains | None
    observed: int
    from_empty: float = np.nan
    from_dense: float = np.nan
    earlier: tuple[float, float] = (np.nan, np.nan)

    @property
    def is_stable(self) -> bool:
        """Whether both starts came near the observed count. Two chains can agree while both still drift."""
        counts = [self.observed, self.from_empty, self.from_dense]
        return bool(np.ptp(counts) <= self._tolerance)

    @property
    def is_unstable(self) -> bool:
        """Whether a start stays far from the observed count. Chains that still close in on it are neither."""
        shortfall = self.observed - np.array([self.earlier[0], self.from_empty])
        excess = np.array([self.earlier[1], self.from_dense]) - self.observed
        near = self._tolerance / 2
        return not self.is_stable and not all(
            -near <= gap <= max(near, _CLOSING_IN * before) for before, gap in (shortfall, excess)
        )

    @property
    def _tolerance(self) -> float:
        return float(max(0.25 * self.observed, 4 * np.sqrt(self.observed)))


def affordable_steps(fit: Any) -> int:
    """The length of the envelope's chains. It never goes by the clock, so a report can be repeated."""
    coords, (radius, half_height) = fit.events_.coords, np.max(fit.scales_, axis=0)
    points = coords / (radius, radius, half_height)
    neighbours = (
        KDTree(points).query_ball_point(points[:: 1 + len(points) // 500], 2, return_length=True).mean()
    )
    n_steps = np.clip(_STEPS_AN_EVENT * len(coords), _FEWEST_STEPS, _MOST_STEPS)
    return max(int(round(n_steps / max(1, neighbours / _CHEAP_NEIGHBOURS), -2)), 100)


def try_chains(fit: Any, random_state: Seed) -> Stability:
    """Run two chains from no events and two from too many, and go on a while if they are undecided."""
    n_steps, observed = _TRIAL_LENGTHS * affordable_steps(fit), len(fit.events_)
    most_events = _RUNAWAY_FACTOR * max(observed, 50)
    with warnings.catch_warnings():
        # The page gives its own verdict, with advice that fits a reader who has no Python prompt.
        warnings.simplefilter("ignore", ConvergenceWarning)
        try:
            chains = fit.process_.run_chains(
                4, n_steps=n_steps, random_state=random_state, max_events=most_events, volumes=False
            )
            for _ in range(_MOST_DOUBLINGS):
                so_far = _judged(chains, observed)
                if so_far.is_stable or so_far.is_unstable:
                    break
                chains = chains.resume(chains.n_steps)
        except TooManyEventsError:
            return Stability(None, observed)
    return _judged(chains, observed)


def _judged(chains: Chains, observed: int) -> Stability:
    trace = chains.trace
    quarter = np.ceil(4 * trace["step"] / chains.n_steps)
    means = trace.groupby([quarter, "start"])["count"].mean()
    earlier = means[2, "empty"], means[2, "dense"]
    return Stability(chains, observed, means[4, "empty"], means[4, "dense"], earlier)
