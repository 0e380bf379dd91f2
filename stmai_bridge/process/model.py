"""The multi-scale area-interaction process."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Floats, Seed
from ..geometry.pattern import PointPattern, as_points, require_pattern
from ..geometry.scales import Scale, as_scales, cylinder_volumes
from ..geometry.window import Window
from ..interactions.area.term import uncovered_volume
from ..interactions.area.volumes import covered_volume
from .chains import Chains
from .parameters import Intensity, Parameters, checked_intensity, checked_theta
from .simulation import Simulation

DEFAULT_MAX_EVENTS = 2_000_000


class AreaInteractionProcess:
    """The Gibbs process whose conditional intensity is

        log λ(u; x) = log λ(u) − Σ_j θ_j · S_j(u; x) / (2π r_j² t_j)

    where S_j is `uncovered_volume`. θ_j > 0 is clustering, and no scales at all is the Poisson process.

    Parameters
    ----------
    window
        Where and when the process lives.
    scales
        A list of (radius, half-height).
    intensity
        λ, per unit of area and of time: a number, or a function of the arrays x, y and t.
    theta, gamma
        One of the two, with a value for each scale; θ_j = 2π r_j² t_j log γ_j.
    intensity_bound
        A number that λ never exceeds. The birth-and-death sampler needs one, and otherwise takes twice
        the largest value that it finds.
    typical
        A pattern from which the default sampler starts. A fitted model has its data here.

    Examples
    --------
    A lone event's cylinder is all uncovered, so its conditional intensity is λ exp(−θ).

    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> process = AreaInteractionProcess(window, [(0.1, 0.1)], intensity=50, theta=[np.log(2)])
    >>> process.conditional_intensity(PointPattern([(0.5, 0.5, 0.5)], window)).round(6)
    array([25.])
    """

    def __init__(
        self,
        window: Window,
        scales: Any,
        intensity: Intensity,
        theta: Any = None,
        gamma: Any = None,
        *,
        intensity_bound: float | None = None,
        typical: PointPattern | None = None,
    ) -> None:
        if not isinstance(window, Window):
            raise TypeError(
                f"window must be a Window, not {type(window).__name__}. Use Window(polygon, t=...)."
            )
        scales = as_scales(scales)
        self._parameters = Parameters(
            window,
            scales,
            checked_theta(scales, theta, gamma),
            *checked_intensity(intensity, intensity_bound),
        )
        self._typical = None if typical is None else self._in_window(typical)

    @property
    def window(self) -> Window:
        """Where and when the process lives."""
        return self._parameters.window

    @property
    def scales(self) -> tuple[Scale, ...]:
        """The (radius, half-height) pairs, in the order given."""
        return self._parameters.scales

    @property
    def intensity(self) -> Intensity:
        """λ as it was given: a number or a function."""
        return self._parameters.intensity

    @property
    def theta(self) -> Floats:
        """θ_j, which is free of units."""
        return self._parameters.theta.copy()

    @property
    def gamma(self) -> Floats:
        """γ_j, per unit of volume. Small cylinders can take it beyond floating point, to 0 or infinity."""
        with np.errstate(over="ignore"):
            return np.exp(self.theta / cylinder_volumes(self.scales))

    @property
    def alpha(self) -> Floats:
        """The weight α_j = Σ log γ_i of each shell, over the cylinders i that hold cylinder j."""
        ordered = sorted(self.scales)
        for inner, outer in pairwise(ordered):
            if inner.half_height > outer.half_height:
                raise ValueError(
                    f"Shell weights need nested scales, and neither of {inner} and {outer} holds the other. "
                    "Use theta or gamma."
                )
        log_gamma = self.theta / cylinder_volumes(self.scales)
        return np.array([log_gamma[[other >= scale for other in self.scales]].sum() for scale in self.scales])

    def trend(self, xyt: Any) -> Floats:
        """The first-order intensity λ(u) at points of the window."""
        return np.array(self._parameters.trend(as_points(xyt, self.window)))

    def conditional_intensity(self, events: PointPattern, at: Any = None) -> Floats:
        """λ(u; x) at the points `at`; by default at the events, each left out of x in turn."""
        events = self._in_window(events)
        points = events.coords if at is None else as_points(at, self.window)
        shares = uncovered_volume(events, self.scales, None if at is None else points) / cylinder_volumes(
            self.scales
        )
        return np.exp(self._parameters.log_trend(points) - shares @ self.theta)

    def log_density(self, events: PointPattern) -> float:
        """Σ log λ(x_i) − Σ_j log γ_j · (volume covered at scale j): the log density, less a constant."""
        xyt = self._in_window(events).coords
        shares = [covered_volume(self.window, xyt, scale) / scale.volume for scale in self.scales]
        return float(self._parameters.log_trend(xyt).sum() - self.theta @ shares)

    def simulate(
        self,
        method: str | None = None,
        n_steps: int | None = None,
        start: PointPattern | str | None = None,
        random_state: Seed = None,
        *,
        max_events: int = DEFAULT_MAX_EVENTS,
    ) -> PointPattern:
        """Draw a pattern. With no options it is from equilibrium, or a warning says why it may not be.

        Parameters
        ----------
        method
            "mh" is the paper's Metropolis-Hastings chain and "birth-death" its Algorithm 1. The default
            is Metropolis-Hastings with births proposed where λ is high.
        n_steps
            The number of proposals; for "birth-death", the fixed time in which about that many jumps
            happen. By default, trial chains choose it.
        start
            A pattern to go on from, "empty", "dense" or "typical". By default a named method starts
            empty, and the default method typical: from the data of a fit, or at a forecast density.
        random_state
            A seed or a NumPy generator.
        max_events
            A model that implies or reaches more events than this is refused.
        """
        return self._simulation.patterns(1, method, n_steps, start, random_state, None, max_events)[0]

    def simulate_many(
        self,
        n: int,
        method: str | None = None,
        n_steps: int | None = None,
        start: PointPattern | str | None = None,
        random_state: Seed = None,
        *,
        n_jobs: int | None = None,
        max_events: int = DEFAULT_MAX_EVENTS,
    ) -> list[PointPattern]:
        """Draw n independent patterns, with the options of `simulate`.

        The chains advance together, which is much faster than n calls. A seed gives the same patterns
        whatever `n_jobs`, the number of joblib workers, is.
        """
        return self._simulation.patterns(n, method, n_steps, start, random_state, n_jobs, max_events)

    def run_chains(
        self,
        n_chains: int = 4,
        method: str | None = None,
        n_steps: int | None = None,
        start: PointPattern | str | None = None,
        random_state: Seed = None,
        *,
        n_jobs: int | None = None,
        max_events: int = DEFAULT_MAX_EVENTS,
        volumes: bool = True,
    ) -> Chains:
        """Run chains and keep their traces, with the options of `simulate_many`.

        By default half start empty and half dense, and a warning says if they do not come to agree.
        `volumes=False` traces the count alone, which is far quicker where events have many neighbours.
        """
        return self._simulation.chains(
            n_chains, method, n_steps, start, random_state, n_jobs, max_events, volumes=volumes
        )

    @cached_property
    def _simulation(self) -> Simulation:
        return Simulation(self._parameters, self._typical)

    def _in_window(self, events: PointPattern) -> PointPattern:
        if require_pattern(events).window != self.window:
            raise ValueError(
                f"The events are in {events.window!r}, and the process is in {self.window!r}. "
                "The two must be the same: use PointPattern(events.coords, process.window)."
            )
        return events

    def __repr__(self) -> str:
        intensity = "a function" if callable(self.intensity) else f"{self.intensity:.6g}"
        theta = ", ".join(f"{value:.4g}" for value in self.theta)
        terms = f"scales={list(self.scales)}, intensity={intensity}, theta=[{theta}]"
        return f"AreaInteractionProcess({self.window!r}, {terms})"
