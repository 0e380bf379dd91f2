"""A model's checked parameters: all that a sampler needs to know."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints
from ..geometry.pattern import PointPattern, in_frame, pattern_of
from ..geometry.typed import labels_of, pattern_of_typed, typed_points, with_labels
from ..geometry.window import Window, window_named
from ..interactions.protocol import REACH_MARGIN, Interaction, Term
from ..messages import Message, option, rows_named

Intensity = float | Callable[[Floats, Floats, Floats], ArrayLike]


@dataclass(frozen=True, eq=False)
class Parameters:
    """The window, the interaction, θ and the first-order intensity λ."""

    window: Window
    interaction: Interaction
    theta: Floats
    intensity: Intensity
    intensity_bound: float | None
    given: PointPattern
    """The fixed events within reach of `window`, if any. The statistics are measured in their window."""

    @property
    def labels(self) -> tuple[str, ...]:
        """The types of a sequential process, if it has any. Its points are then typed."""
        return labels_of(self.given)

    @property
    def active(self) -> list[tuple[Term, float]]:
        """The terms that have an effect, each with its θ. A term with no coefficient has 1."""
        theta = iter(self.theta.tolist())
        terms = [(term, next(theta) if term.has_coefficient else 1.0) for term in self.interaction.terms]
        return [(term, value) for term, value in terms if value]

    @property
    def greatest_log_factor(self) -> float:
        """A bound on Σ θ T, which may be infinite."""
        return sum(theta * term.extremes(self.given.window)[theta > 0] for term, theta in self.active)

    def beside_given(self, xyt: Floats, chain: Ints, n_chains: int) -> tuple[Floats, Ints]:
        """The events of some chains and their chains, followed by a copy of the fixed events for each."""
        fixed = self.given.coords
        chain = np.concatenate([chain, np.arange(n_chains).repeat(len(fixed))])
        return np.concatenate([xyt, np.tile(fixed, (n_chains, 1))]), chain

    def with_given(self, xyt: Floats) -> PointPattern:
        """Some events of the window, followed by the fixed ones."""
        points = np.concatenate([xyt, typed_points(self.given)])
        return pattern_of_typed(points, self.given.window, self.labels)

    def totals(self, xyt: Floats) -> Floats:
        """What some events add to the total of each term that has a coefficient."""
        window, fixed, every = self.given.window, self.given.coords, self.with_given(xyt).coords
        terms = self.interaction.weighted
        of_fixed = [term.total(window, fixed) if len(fixed) else 0 for term in terms]
        return np.array([term.total(window, every) for term in terms]) - of_fixed

    def feasible(self, xyt: Floats) -> Bools:
        """Take some events in turn, and keep each unless a term forbids it beside those kept so far."""
        n, kept = len(xyt), np.ones(len(xyt), dtype=bool)
        pairs = [
            term.pair_changes(self.with_given(xyt))[:2]
            for term in self.interaction.terms
            if not term.has_coefficient
        ]
        first, second = np.concatenate([np.empty((2, 0), dtype=np.intp), *pairs], axis=1)
        kept[first[(first < n) & (second >= n)]] = False
        first, second = first[second < n], second[second < n]
        while (clash := kept[first] & kept[second]).any():
            first, second = first[clash], second[clash]
            kept[second[~np.isin(first, second)]] = False
        return kept

    def trend(self, xyt: Floats) -> Floats:
        """λ at points of the window, refusing values that no intensity can have."""
        if not callable(self.intensity):
            return np.full(len(xyt), self.intensity)
        if not len(xyt):
            return np.empty(0)
        values = np.asarray(self.intensity(*xyt.T.copy()), dtype=float)
        if values.shape not in ((), (len(xyt),)):
            raise ValueError(
                f"The intensity returned the shape {values.shape} for {len(xyt)} points. "
                "It must take arrays x, y and t, and return one number for each point."
            )
        values = np.broadcast_to(values, len(xyt))
        bad = ~(np.isfinite(values) & (values >= 0))
        if bad.any():
            raise ValueError(
                f"{_value_at(values, xyt, int(bad.argmax()))}. It must be finite and not negative "
                "everywhere in the window: return 0 where no event can occur."
            )
        if self.intensity_bound is not None and values.max() > self.intensity_bound:
            raise ValueError(
                f"{_value_at(values, xyt, int(values.argmax()))}, above its bound of "
                f"{self.intensity_bound:.6g}. Give an intensity_bound that holds in the whole window."
            )
        return values

    def log_trend(self, xyt: Floats) -> Floats:
        """log λ, which is −∞ where λ is 0."""
        with np.errstate(divide="ignore"):
            return np.log(self.trend(xyt))


def _value_at(values: Floats, xyt: Floats, row: int) -> str:
    x, y, t = xyt[row, :3]
    return f"The intensity is {values[row]:.6g} at x={x:.7g}, y={y:.7g}, t={t:.7g}"


def checked_intensity(intensity: Any, bound: Any) -> tuple[Intensity, float | None]:
    """A number or a function, and its stated bound."""
    if bound is not None and not (isinstance(bound, Real) and 0 < float(bound) < np.inf):
        raise ValueError(f"intensity_bound={bound!r} is not valid: give a positive, finite number, or None.")
    bound = None if bound is None else float(bound)
    if callable(intensity):
        return intensity, bound
    if not isinstance(intensity, Real):
        raise TypeError(f"intensity={intensity!r} is not valid: give a number or a function of x, y and t.")
    if not 0 <= float(intensity) < np.inf:
        raise ValueError(f"intensity={intensity} is not valid: it must be finite and not negative.")
    if bound is not None and float(intensity) > bound:
        raise ValueError(f"intensity={intensity} is above intensity_bound={bound:g}. Leave the bound out.")
    return float(intensity), bound


def checked_coefficients(interaction: Interaction, name: str, given: ArrayLike | None) -> Floats:
    """One finite number for each term that has a coefficient."""
    remedy = "Give one number a scale, in the order of the terms. A hard core takes none."
    try:
        values = np.array([] if given is None else given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(f"{name}={given!r} is not a list of numbers. {remedy}") from None
    shown = option(name, values.tolist())
    if values.shape != (len(interaction.weighted),):
        template = "{shown} does not match the scales {scales}. {remedy}"
        raise ValueError(Message(template, shown=shown, scales=list(interaction.scales), remedy=remedy))
    if not np.isfinite(values).all():
        raise ValueError(Message("{shown} is not valid: each value must be finite.", shown=shown))
    return values


def checked_given(given: PointPattern | None, window: Window, interaction: Interaction) -> PointPattern:
    """Those of the fixed events that are within reach of the window."""
    if given is None:
        return pattern_of(np.empty((0, 3)), window)
    if not isinstance(given, PointPattern):
        raise TypeError(
            f"given must be a PointPattern, not {type(given).__name__}. Its window is the whole study "
            "region and period, of which the process's window is a part."
        )
    given = with_labels(in_frame(given, window.georeference), ())
    study, (start, end), (x, y, t) = given.window, window.t, given.coords.T
    # Clipping one polygon by another leaves slivers that are only rounding.
    if start < study.t[0] or end > study.t[1] or (window.polygon - study.polygon).area > 1e-9 * window.area:
        template = (
            "The given events are in {study}, which does not hold {window}. Put them in a window that holds "
            "both them and the part to simulate."
        )
        raise ValueError(Message(template, study=window_named(study), window=window_named(window)))
    rows = np.flatnonzero((start < t) & (t < end) & shapely.contains_xy(window.polygon, x, y))
    if len(rows):
        template = (
            "{n:,} of the given events are inside the window to simulate: {rows}. Simulated events take "
            "their place, so give only those outside it."
        )
        raise ValueError(Message(template, n=len(rows), rows=rows_named(rows)))
    radius, lag = REACH_MARGIN * np.array(interaction.reach)
    xyt = given.coords[(start - lag <= t) & (t <= end + lag)]
    return pattern_of(xyt[shapely.dwithin(window.polygon, shapely.points(xyt[:, :2]), radius)], study)
