"""The area interaction of the paper: T_j = −S_j / (2π r_j² t_j)."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Ints
from ...geometry.neighbours import Neighbours
from ...geometry.pattern import PointPattern, Points, as_points, require_pattern
from ...geometry.scales import Scale, as_scales, cylinder_volumes
from ...geometry.window import Window
from ..among import Among, among_argument, among_text
from ..history import Follower, History, Trials
from ..hooks import SamplerHooks, hooks_of
from ..protocol import Hybrid, Interaction, PairChanges, Term
from .bounds import volume_bounds
from .local import free_volume_among
from .outline import outline_of
from .volumes import covered_volume, free_volumes, shared_volumes
from .voxels import VoxelFollower

_UNIT_CYLINDER = 2 * np.pi


@dataclass(frozen=True, repr=False)
class AreaTerm(Term, kind="area"):
    """One scale of `Area`. Its lag is the cylinder's half-height."""

    def statistic(self, window: Window, xyt: Floats, rows: Ints, points: Floats) -> Floats:
        return free_volumes(window, self.size, xyt, rows, points) / self.unit

    def statistic_without(
        self, window: Window, xyt: Floats, rows: Ints, points: Floats, left_out: Ints
    ) -> Floats:
        return free_volumes(window, self.size, xyt, rows, points, left_out) / self.unit

    def changes(self, window: Window, xyt: Floats) -> PairChanges:
        first, second, volume = shared_volumes(window, self.size, xyt)
        return PairChanges(first, second, volume / self.size.volume)

    def total(self, window: Window, xyt: Floats) -> float:
        return covered_volume(window, xyt, self.size) / self.unit

    def extremes(self, window: Window) -> tuple[float, float]:
        return -min(1.0, window.duration / self.lag / 2), 0.0

    def statistic_among(self, window: Window, centres: Floats, found: Neighbours) -> Floats:
        return free_volume_among(outline_of(window, self.size), centres, found) / -_UNIT_CYLINDER

    def coordinates(self, window: Window, xyt: Floats) -> Floats:
        return outline_of(window, self.size).rescale(xyt)

    @property
    def search_size(self) -> Scale:
        return Scale(2.0, 2.0)

    @property
    def reach(self) -> Scale:
        return Scale(2 * self.radius, 2 * self.lag)

    @property
    def unit(self) -> float:
        return -self.size.volume

    @property
    def label(self) -> str:
        return f"the scale {self.size} {among_text(self.among)}".strip()

    def room(self, window: Window) -> float:
        return min(1, window.area / (np.pi * self.radius**2)) * min(1, window.duration / (2 * self.lag))

    @classmethod
    def group(cls, terms: tuple[Term, ...]) -> Interaction:
        return Area([term.size for term in terms], among=terms[0].among if terms else None)

    def __repr__(self) -> str:
        return f"Area([{self.size}]{among_argument(self.among)})"


@hooks_of.register(AreaTerm)
class AreaHooks(SamplerHooks):
    direction = 1
    measures_union = True
    total_name = "covered"

    def bounds_among(self, window: Window, centres: Floats, found: Neighbours) -> tuple[Floats, Floats]:
        least, most = volume_bounds(outline_of(window, self.term.size), centres, found)
        return most / -_UNIT_CYLINDER, least * found.complete / -_UNIT_CYLINDER

    def follow(self, window: Window, history: History, theta: float, rng: np.random.Generator) -> Follower:
        return VoxelFollower(window, self.term.size, history, theta, rng)

    def trials(self, window: Window, theta: float, xyt: Floats, rng: np.random.Generator) -> Trials:
        """Accept a birth with the probability exp(θ T − max θ T), without computing T.

        A region that is a share a of a cylinder holds none of its Poisson points, |θ| on average, with
        probability exp(−|θ| a). So for θ > 0 a point in the free part vetoes the birth, and for θ < 0 any
        other point does.
        """
        scale = self.term.size
        (radius, half_height), (start, _) = scale, window.t
        height = min(2 * half_height, window.duration)
        n = rng.poisson(len(xyt) * abs(theta) * height / (2 * half_height) * 4 / np.pi)
        offsets = 2 * rng.random((3, n)) - 1
        dx, dy, dt = offsets.compress(offsets[0] ** 2 + offsets[1] ** 2 <= 1, axis=1)
        birth = np.sort((rng.random(len(dx)) * len(xyt)).astype(np.intp))
        x, y, t = xyt.take(birth, axis=0).T
        # Where the period is shorter than a cylinder, the greatest S is that of the whole period.
        times = t + dt * half_height if height < window.duration else start + (dt + 1) / 2 * height
        points = np.column_stack([x + radius * dx, y + radius * dy, times])
        may_be_free = window.contains(points) & (np.abs(times - t) <= half_height)
        refused = birth[~may_be_free] if theta < 0 else birth[:0]
        return Trials(refused, birth[may_be_free], points[may_be_free], scale, needs_neighbour=theta > 0)

    def mean_field(self, theta: float, density: Floats, volume: float) -> Floats:
        return np.exp(-density * volume) * (theta * volume / self.term.unit)


class Area(Hybrid):
    """The multi-scale area interaction. Each scale has its own θ, and θ > 0 is clustering.

    Each event has a cylinder around it at each scale. With θ > 0, a new event is more likely where much of
    its cylinder is already covered by others.

    Parameters
    ----------
    scales : list of (float, float)
        The radius and the half-height of each cylinder. Events interact up to twice these.
        An empty list is the Poisson model.
    among : str or (str, str), optional
        Which types of event count, as in `Interaction`.

    Examples
    --------
    >>> Area([(1, 5), (3, 10)])
    Area([(1, 5), (3, 10)])
    """

    def __init__(self, scales: ArrayLike, *, among: Among = None) -> None:
        super().__init__(AreaTerm(*scale, among=among) for scale in as_scales(scales))

    @property
    def title(self) -> str:
        return "Multi-scale area-interaction model" if self.terms else "Poisson model (no interaction)"

    def shell_weights(self, theta: Floats) -> Floats | None:
        """α_j = Σ log γ_i over the cylinders i that hold cylinder j; None unless they are nested."""
        if any(inner.half_height > outer.half_height for inner, outer in pairwise(sorted(self.scales))):
            return None
        log_gamma = self.log_gamma(theta)
        return np.array([log_gamma[[other >= scale for other in self.scales]].sum() for scale in self.scales])

    def __repr__(self) -> str:
        return f"Area({list(self.scales)}{among_argument(self.terms[0].among if self.terms else None)})"


def uncovered_volume(
    events: PointPattern, scales: ArrayLike, at: "Points | None" = None, *, n_jobs: int | None = None
) -> Floats:
    """S_j(u; x): the volume of the cylinder around u, in the window, that no event's cylinder covers.

    The result is exact up to rounding: there are no pixels and no random points.

    Parameters
    ----------
    events : PointPattern
        The pattern x.
    scales : list of (float, float)
        The radius and the half-height of each cylinder.
    at : array or DataFrame, optional
        The points u, in the window, as a (k, 3) array or a frame with x, y and t.
        By default they are the events, each left out of x in turn.
    n_jobs : int, optional
        The number of joblib workers. It pays from about 100,000 points.

    Returns
    -------
    numpy.ndarray
        A row for each point and a column for each scale.

    Examples
    --------
    Two events at one place, half a cylinder apart in time, each keep half of theirs.

    >>> events = PointPattern([(5, 5, 4), (5, 5, 5)], Window.box((0, 9), (0, 9), (0, 9)))
    >>> uncovered_volume(events, [(1, 1)]).round(6)
    array([[3.141593],
           [3.141593]])
    """
    window, area = require_pattern(events).window, Area(scales)
    points = np.empty((0, 3)) if at is None else as_points(at, window)
    rows = np.arange(len(events) if at is None else 0)
    return area.statistics(events, rows, points, n_jobs).columns * -cylinder_volumes(area.scales)
