"""Gibbs processes, of which the multi-scale area-interaction process is one."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Seed
from ..errors import ConvergenceWarning, warn
from ..geometry.pattern import PointPattern
from ..geometry.scales import cylinder_volumes
from ..geometry.typed import in_model
from ..geometry.window import Window
from ..interactions.area.term import Area
from ..interactions.protocol import Interaction, refuse_types, require_interaction
from ..messages import Message, option
from .base import Process
from .chains import Chains
from .parameters import Intensity, checked_coefficients
from .runs import checked_count, run_groups
from .samplers.perfect import PERFECT, refuse_chain_options
from .simulation import Simulation

DEFAULT_MAX_EVENTS = 2_000_000  # stops an intensity in the wrong units before it fills the memory


class GibbsProcess(Process):
    """A point process in space and time with any interaction: log λ(u; x) = log λ(u) + Σ_j θ_j T_j(u; x).

    Parameters
    ----------
    window : Window
        Where and when the process lives.
    interaction : Interaction
        Terms of `stmai_bridge.interactions`, joined by `+`.
    intensity : float or callable
        λ, per unit of area and of time: a number, or a function of the arrays x, y and t.
    theta : array_like
        A value for each term that has a coefficient. θ_j > 0 is clustering.
    intensity_bound : float, optional
        A number that λ never exceeds. The birth-and-death sampler needs one, and otherwise takes twice
        the largest value that it finds.
    typical : PointPattern, optional
        A pattern from which the default sampler starts. A fitted model has its data here.
    given : PointPattern, optional
        Events outside `window` that are held fixed, in a study window that holds `window`. The process is
        then the part in `window` of the study window's process, given these events and no others outside.

    Examples
    --------
    >>> from stmai_bridge.interactions import HardCore, Strauss
    >>> window = Window.box((0, 1), (0, 1), (0, 1))
    >>> process = GibbsProcess(window, Strauss(0.1, 0.1) + HardCore(0.02, 0.1), 50, theta=[-np.log(2)])
    >>> events = PointPattern([(0.5, 0.5, 0.5)], window)
    >>> process.conditional_intensity(events, at=[(0.51, 0.5, 0.5), (0.55, 0.5, 0.5), (0.9, 0.5, 0.5)])
    array([ 0., 25., 50.])
    """

    def __init__(
        self,
        window: Window,
        interaction: Interaction,
        intensity: Intensity,
        theta: ArrayLike | None = None,
        *,
        intensity_bound: float | None = None,
        typical: PointPattern | None = None,
        given: PointPattern | None = None,
    ) -> None:
        refuse_types(require_interaction(interaction))
        super().__init__(window, interaction, intensity, theta, intensity_bound, given)
        self._typical = None if typical is None else in_model(typical, window)

    @property
    def gamma(self) -> Floats:
        """γ_j: exp(θ_j), but per unit of volume for an area term, where it can overflow to 0 or infinity."""
        with np.errstate(over="ignore"):
            return np.exp(self.interaction.log_gamma(self.theta))

    def log_density(self, events: PointPattern) -> float:
        """The log density of a pattern, less that of the empty pattern.

        Parameters
        ----------
        events : PointPattern
            A pattern in the process's window.

        Returns
        -------
        float
            Σ log λ(x_i) + Σ_j θ_j · (the total of term j), or −∞ if the model cannot make the pattern.

        Examples
        --------
        >>> from stmai_bridge.interactions import Strauss
        >>> process = GibbsProcess(Window.box((0, 9), (0, 9), (0, 9)), Strauss(1, 1), 1, theta=[-2])
        >>> process.log_density(PointPattern([(1, 1, 1), (1, 1.5, 1)], process.window))
        -2.0
        """
        xyt, parameters = in_model(events, self.window).coords, self._parameters
        if not parameters.feasible(xyt).all():
            return -np.inf
        return float(parameters.log_trend(xyt).sum() + self.theta @ parameters.totals(xyt))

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
        method : {"mh", "birth-death", "perfect"}, optional
            The default is Metropolis-Hastings with births proposed where λ is high and, if events cluster,
            near them. "mh" is the paper's Metropolis-Hastings chain and "birth-death" its Algorithm 1.
            "perfect" is an exact draw. It takes no `n_steps` or `start`, and refuses strong interactions.
        n_steps : int, optional
            The number of proposals; for "birth-death", the fixed time in which about that many jumps
            happen. By default, trial chains choose it.
        start : PointPattern or {"empty", "dense", "typical"}, optional
            By default a named method starts empty, and the default method typical: from the data of a fit,
            or at about the density that the model implies.
        random_state : int or numpy.random.Generator, optional
            The same seed gives the same pattern.
        max_events : int, default 2,000,000
            A model that implies or reaches more events than this is refused.

        Returns
        -------
        PointPattern
        """
        return self.simulate_many(1, method, n_steps, start, random_state, max_events=max_events)[0]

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
        """Draw n independent patterns. The chains advance together, which is much faster than n calls.

        Parameters
        ----------
        n : int
            The number of patterns.
        method, n_steps, start, random_state, max_events : optional
            As in `simulate`.
        n_jobs : int, optional
            The number of joblib workers. A seed gives the same patterns whatever it is.

        Returns
        -------
        list of PointPattern

        Examples
        --------
        >>> process = AreaInteractionProcess(Window.box((0, 1), (0, 1), (0, 1)), [(0.1, 0.1)], 40, [0.5])
        >>> len(process.simulate_many(3, random_state=1))
        3
        """
        n, max_events = checked_count(n, "n", 1), checked_count(max_events, "max_events", 1)
        simulation = self._simulation
        if method == PERFECT:
            refuse_chain_options(n_steps, start)
            draws = simulation.exact_draws(n, random_state, n_jobs, max_events)
            return [PointPattern(xyt, self.window) for xyt in draws]
        if start is None:
            start = "typical" if method is None else "empty"
        states = simulation.states([start] * n, random_state, max_events)
        sampler = simulation.sampler(method)
        is_chosen = n_steps is None
        if is_chosen:
            n_steps = simulation.pilot(method, max_events).n_steps
        n_steps = checked_count(n_steps, "n_steps", 0)
        states, _ = run_groups(sampler, states, [n_steps], max_events, n_jobs, traced=False)
        # Whoever gives both a length and a pattern is continuing a chain, and knows where it stands.
        if is_chosen or isinstance(start, str) or not len(start):
            doubt = simulation.doubt(states, n_steps, method, max_events, is_chosen=is_chosen)
            if doubt:
                warn(doubt, ConvergenceWarning)
        return [PointPattern(xyt, self.window) for state in states for xyt in state.patterns()]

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
        """Run chains and keep their traces. A warning says if they do not come to agree.

        Parameters
        ----------
        n_chains : int, default 4
            The number of chains.
        method, n_steps, start, random_state, n_jobs, max_events : optional
            As in `simulate_many`, but by default half of the chains start empty and half dense.
        volumes : bool, default True
            Whether to trace each term's total, such as the covered volume, beside the count. False is far
            quicker where events have many neighbours.

        Returns
        -------
        Chains
        """
        n, max_events = checked_count(n_chains, "n_chains", 1), checked_count(max_events, "max_events", 1)
        starts: list[Any] = [("empty", "dense")[chain % 2] if start is None else start for chain in range(n)]
        states = self._simulation.states(starts, random_state, max_events)
        if n_steps is None:
            # R-hat needs many independent draws after the chains have met.
            pilot = self._simulation.pilot(method, max_events)
            n_steps = pilot.n_steps * (1 if pilot.trouble else 10)
        labels = [start if isinstance(start, str) else "given" for start in starts]
        sampler = self._simulation.sampler(method)
        _, records = run_groups(sampler, states, [0], max_events, 1, traced=volumes)
        return Chains(sampler, states, labels, max_events, [0], records).resume(n_steps, n_jobs=n_jobs)

    @cached_property
    def _simulation(self) -> Simulation:
        return Simulation(self._parameters, self._typical)


class AreaInteractionProcess(GibbsProcess):
    """The `GibbsProcess` whose conditional intensity is

        log λ(u; x) = log λ(u) − Σ_j θ_j · S_j(u; x) / (2π r_j² t_j)

    where S_j is `uncovered_volume`. θ_j > 0 is clustering, and no scales at all is the Poisson process.

    Parameters
    ----------
    window : Window
        Where and when the process lives.
    scales : list of (float, float)
        The radius and the half-height of each cylinder.
    theta, gamma : array_like
        One of the two, with a value for each scale; θ_j = 2π r_j² t_j log γ_j.
    intensity, intensity_bound, typical, given
        As in `GibbsProcess`.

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
        scales: ArrayLike,
        intensity: Intensity,
        theta: ArrayLike | None = None,
        gamma: ArrayLike | None = None,
        *,
        intensity_bound: float | None = None,
        typical: PointPattern | None = None,
        given: PointPattern | None = None,
    ) -> None:
        area = Area(scales)
        if theta is not None and gamma is not None:
            raise ValueError("Both theta and gamma were given, and each fixes the other. Give one of them.")
        if theta is None and gamma is None and area.terms:
            raise ValueError(f"The scales {list(area.scales)} need their parameters. Give theta or gamma.")
        if gamma is not None:
            gamma = checked_coefficients(area, "gamma", gamma)
            if (gamma <= 0).any():
                template = "{shown} is not valid: each value must be positive and finite."
                raise ValueError(Message(template, shown=option("gamma", gamma.tolist())))
            theta = np.log(gamma) * cylinder_volumes(area.scales)
        super().__init__(
            window, area, intensity, theta, intensity_bound=intensity_bound, typical=typical, given=given
        )

    @property
    def alpha(self) -> Floats:
        """The weight α_j = Σ log γ_i of each shell, over the cylinders i that hold cylinder j."""
        weights = self.interaction.shell_weights(self.theta)
        if weights is None:
            pairs = pairwise(sorted(self.scales))
            inner, outer = next(pair for pair in pairs if pair[0].half_height > pair[1].half_height)
            raise ValueError(
                f"Shell weights need nested scales, and neither of {inner} and {outer} holds the other. "
                "Use theta or gamma."
            )
        return weights

    @property
    def _terms(self) -> str:
        return f"scales={list(self.scales)}"


def process_for(
    window: Window, interaction: Interaction, intensity: Intensity, theta: ArrayLike, **options: Any
) -> GibbsProcess:
    """A `GibbsProcess`, which is an `AreaInteractionProcess` if the interaction is an `Area`."""
    if isinstance(interaction, Area) and not interaction.uses_types:
        return AreaInteractionProcess(window, interaction.scales, intensity, theta, **options)
    return GibbsProcess(window, interaction, intensity, theta, **options)
