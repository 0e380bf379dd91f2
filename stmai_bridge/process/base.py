"""What every process has: its parameters, and its rate given some events."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..geometry.pattern import PointPattern, Points
from ..geometry.scales import Scale
from ..geometry.typed import as_typed_points, in_model, of_every_type, over_types, typed_points
from ..geometry.window import Window
from ..interactions.protocol import Interaction, require_interaction
from .parameters import Intensity, Parameters, checked_coefficients, checked_given, checked_intensity


class Process:
    """The base of `GibbsProcess` and `SequentialProcess`."""

    def __init__(
        self,
        window: Window,
        interaction: Interaction,
        intensity: Intensity,
        theta: ArrayLike | None,
        intensity_bound: float | None,
        given: PointPattern | None,
    ) -> None:
        if not isinstance(window, Window):
            kind = type(window).__name__
            raise TypeError(f"window must be a Window, not {kind}. Use Window(polygon, t=...).")
        theta = checked_coefficients(require_interaction(interaction), "theta", theta)
        if problem := interaction.problem(theta):
            raise ValueError(problem)
        intensity, bound = checked_intensity(intensity, intensity_bound)
        fixed = checked_given(given, window, interaction)
        self._parameters = Parameters(window, interaction, theta, intensity, bound, fixed)

    @property
    def window(self) -> Window:
        """Where and when the process lives."""
        return self._parameters.window

    @property
    def interaction(self) -> Interaction:
        """How events attract or repel each other."""
        return self._parameters.interaction.plain

    @property
    def scales(self) -> tuple[Scale, ...]:
        """The radius, and the half-height or lag, of each term that has a coefficient."""
        return self.interaction.scales

    @property
    def intensity(self) -> Intensity:
        """λ as it was given: a number, a function, or one for each type."""
        return self._parameters.intensity

    @property
    def theta(self) -> Floats:
        """θ_j, which is free of units."""
        return self._parameters.theta.copy()

    def trend(self, xyt: Points) -> Floats:
        """The first-order intensity λ(u).

        Parameters
        ----------
        xyt : array or DataFrame
            Points of the window, in rows of x, y and t. In a process with types, a point gets the rate of its
            own `type`, or that of all types together if it has none.

        Returns
        -------
        numpy.ndarray
            A value for each point.

        Examples
        --------
        >>> from stmai_bridge import AreaInteractionProcess
        >>> process = AreaInteractionProcess(Window.box((0, 1), (0, 1), (0, 1)), [], lambda x, y, t: 8 * x)
        >>> process.trend([(0.25, 0, 0)])
        array([2.])
        """
        return np.array(self._parameters.trend(as_typed_points(xyt, self.window, self._parameters.labels)))

    def conditional_intensity(self, events: PointPattern, at: "Points | None" = None) -> Floats:
        """λ(u; x): the rate at u, given the events x. In a sequential process only earlier ones count.

        Parameters
        ----------
        events : PointPattern
            The pattern x.
        at : array or DataFrame, optional
            The points u, as in `trend`. By default they are the events, each left out of x in turn.

        Returns
        -------
        numpy.ndarray
            A value for each point.

        Examples
        --------
        >>> from stmai_bridge import GibbsProcess
        >>> from stmai_bridge.interactions import HardCore
        >>> process = GibbsProcess(Window.box((0, 9), (0, 9), (0, 9)), HardCore(1, 1), 2)
        >>> process.conditional_intensity(PointPattern([(1, 1, 1)], process.window), [(1, 1, 2), (5, 5, 5)])
        array([0., 2.])
        """
        parameters, labels = self._parameters, self._parameters.labels
        xyt = typed_points(in_model(events, self.window, labels))
        asked = xyt if at is None else as_typed_points(at, self.window, labels)
        points, every = of_every_type(asked, labels), parameters.with_given(xyt)
        log_factor = parameters.interaction.log_factor(self.theta, every, None if at is None else points)
        return over_types(np.exp(parameters.log_trend(points) + log_factor[: len(points)]), len(asked))

    def __repr__(self) -> str:
        intensity = "a function" if callable(self.intensity) else f"{self.intensity:.6g}"
        if labels := self._parameters.labels:
            intensity = f"one for each of {list(labels)}"
        theta = ", ".join(f"{value:.4g}" for value in self.theta)
        return (
            f"{type(self).__name__}({self.window!r}, {self._terms}, intensity={intensity}, theta=[{theta}])"
        )

    @property
    def _terms(self) -> str:
        return repr(self.interaction)


def trend_of(process: Process) -> Callable[[Floats], Floats]:
    """λ(u) at points that are known to be in the window, and may be typed."""
    return process._parameters.trend


def acting_on(process: Process) -> tuple[Interaction, PointPattern]:
    """The interaction as the process applies it, and the events that it was given."""
    return process._parameters.interaction, process._parameters.given
