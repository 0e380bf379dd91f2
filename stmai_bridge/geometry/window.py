"""The study region: a polygon times a period."""

import hashlib
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from .. import limits
from ..arrays import Bools, Floats, Seed
from ..messages import Message, Phrase
from ..seeds import generator_of
from .georeference import Georeference


class Window:
    """A polygon, which may have holes and parts, times a period. The boundary is inside.

    Parameters
    ----------
    polygon : shapely polygon
        A shapely Polygon or MultiPolygon in either orientation, in planar coordinates.
    t : (float, float)
        The start and the end of the period.
    georeference : Georeference, optional
        The CRS, time origin and units. The readers fill it in.

    Examples
    --------
    >>> Window.box(x=(0, 9), y=(0, 9), t=(0, 52)).volume
    4212.0
    """

    def __init__(
        self, polygon: shapely.Geometry, t: Sequence[float], *, georeference: Georeference | None = None
    ) -> None:
        self._polygon = _checked_polygon(polygon)
        self._georeference = georeference or Georeference()
        self._period = _checked_interval(self._georeference.as_period(t), "t")

    @classmethod
    def box(cls, x: Sequence[float], y: Sequence[float], t: Sequence[float]) -> "Window":
        """A rectangle times a period.

        Parameters
        ----------
        x, y, t : (float, float)
            The two ends of each side, and of the period.

        Returns
        -------
        Window
        """
        (left, right), (bottom, top) = _checked_interval(x, "x"), _checked_interval(y, "y")
        return cls(shapely.box(left, bottom, right, top), t)

    @property
    def polygon(self) -> shapely.Geometry:
        """The region, with its inside on the left of every ring."""
        shapely.prepare(self._polygon)  # pickling drops the prepared form
        return self._polygon

    @property
    def t(self) -> tuple[float, float]:
        """The start and the end of the period."""
        return self._period

    @property
    def georeference(self) -> Georeference:
        """The CRS, time origin and units, where they are known."""
        return self._georeference

    @property
    def area(self) -> float:
        """The area of the polygon."""
        return float(self._polygon.area)

    @property
    def duration(self) -> float:
        """The length of the period."""
        return self._period[1] - self._period[0]

    @property
    def volume(self) -> float:
        """Area times duration."""
        return self.area * self.duration

    @property
    def bounds(self) -> Floats:
        """The bounding box: a row of the least x, y and t, and a row of the greatest."""
        return np.column_stack([np.reshape(self._polygon.bounds, (2, 2)), self._period])

    @cached_property
    def is_box(self) -> bool:
        """Whether the polygon is a rectangle along the axes."""
        return bool(self._polygon.equals(self._polygon.envelope))

    def during(self, start: Any, end: Any) -> "Window":
        """The same region in another period.

        Parameters
        ----------
        start, end : float or date
            The ends of the new period. A last date includes its whole day.

        Returns
        -------
        Window
        """
        other = copy(self)
        other._period = _checked_interval(self._georeference.as_period((start, end)), "t")
        return other

    def contains(self, xyt: ArrayLike) -> Bools:
        """Whether points lie in the window or on its boundary.

        Parameters
        ----------
        xyt : array_like
            Rows of x, y and t.

        Returns
        -------
        numpy.ndarray
            True or False for each point.
        """
        x, y, t = np.asarray(xyt, dtype=float).T
        (left, bottom, start), (right, top, end) = self.bounds
        inside = (x >= left) & (x <= right) & (y >= bottom) & (y <= top) & (t >= start) & (t <= end)
        return inside if self.is_box else inside & shapely.intersects_xy(self.polygon, x, y)

    def sample(self, n: int, random_state: Seed = None) -> Floats:
        """Draw independent uniform points.

        Parameters
        ----------
        n : int
            The number of points.
        random_state : int, Generator or None
            The seed.

        Returns
        -------
        numpy.ndarray
            n rows of x, y and t.
        """
        rng = generator_of(random_state)
        low, high = self.bounds
        points = rng.random((n, 3))
        if self.is_box:
            return np.minimum(low + points * (high - low), high)
        corners, cumulative_area = self._triangles
        chosen = corners[np.searchsorted(cumulative_area, rng.random(n) * cumulative_area[-1])]
        weights = points[:, :2]
        folded = weights.sum(axis=1) > 1
        weights[folded] = 1 - weights[folded]
        points[:, :2] = chosen[:, 0] + np.einsum("nk,nkd->nd", weights, chosen[:, 1:] - chosen[:, :1])
        points[:, 2] = low[2] + points[:, 2] * self.duration
        # Rounding can put a point a hair outside.
        outside = ~self.contains(points)
        if outside.any():
            points[outside] = self.sample(int(outside.sum()), rng)
        return points

    @cached_property
    def _triangles(self) -> tuple[Floats, Floats]:
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(self._polygon))
        corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
        return corners, np.cumsum(shapely.area(triangles))

    @cached_property
    def _digest(self) -> bytes:
        """Comparing detailed polygons is slow, and workers compare copies of one again and again."""
        return hashlib.sha256(self._polygon.wkb).digest()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Window):
            return NotImplemented
        if self is other or self.t != other.t:
            return self is other
        return self._digest == other._digest or bool(self._polygon.equals(other._polygon))

    def __hash__(self) -> int:
        return hash((self._polygon.bounds, self._period))

    def __repr__(self) -> str:
        return f"Window({described(self)})"


def described(window: Window) -> str:
    """The window's shape and extent, in words."""
    (left, bottom, start), (right, top, end) = window.bounds
    shape = "box" if window.is_box else f"polygon of area {window.area:.6g} within"
    extent = f"[{left:.7g}, {right:.7g}] × [{bottom:.7g}, {top:.7g}]"
    return f"{shape} {extent}, t in [{start:.7g}, {end:.7g}]"


def window_named(window: Window) -> Phrase:
    """How a message names a window."""
    in_words = f"the window ({described(window)})"
    return Phrase(repr(window), r=in_words, cli=in_words)


def require_window(window: Any) -> Window:
    """Refuse anything else, such as a bare polygon."""
    if not isinstance(window, Window):
        raise TypeError(
            f"window must be a Window, not {type(window).__name__}. "
            "Use events.window, or Window(polygon, t=...)."
        )
    return window


def check_vertices(shapes: Any, what: str, tool: str | Phrase) -> None:
    """Refuse a geometry, or an array of them, that is past the limit on vertices."""
    if (vertices := int(np.sum(shapely.get_num_coordinates(shapes)))) > limits.MAX_VERTICES:
        template = "{what} has {vertices:,} vertices, and the limit is {limit:,}. Thin it with {tool}."
        raise ValueError(
            Message(template, what=what, vertices=vertices, limit=limits.MAX_VERTICES, tool=tool)
        )


def _checked_interval(interval: Any, name: str) -> tuple[float, float]:
    try:
        low, high = (float(end) for end in interval)
    except (TypeError, ValueError):
        raise ValueError(f"{name}={interval!r} is not two numbers. Give it as (start, end).") from None
    if not -np.inf < low < high < np.inf:
        ends = f"({low:g}, {high:g})"
        given = Phrase(f"{name}={ends}", r=f"{name}range = c{ends}")
        template = "{given} is not a range: give two finite numbers, the smaller first."
        raise ValueError(Message(template, given=given))
    return low, high


def moved_inside(xy: Floats, polygon: Any, reach: float) -> Floats:
    """The places, with any outside the polygon moved just inside, if that move is under `reach` × √area."""
    shapely.prepare(polygon)
    xy, size = xy.copy(), np.sqrt(polygon.area)
    outside = np.flatnonzero(~shapely.intersects_xy(polygon, *xy.T) & np.isfinite(xy).all(axis=1))
    near = outside[shapely.dwithin(polygon, shapely.points(xy[outside]), reach * size)]
    if len(near):
        paths = shapely.shortest_line(shapely.points(xy[near]), polygon.buffer(-1e-9 * size))
        is_short = shapely.length(paths) < reach * size  # the buffer can remove a sliver
        xy[near[is_short]] = shapely.get_coordinates(shapely.get_point(paths[is_short], 1))
    return xy


def _checked_polygon(polygon: Any) -> Any:
    if not isinstance(polygon, shapely.Polygon | shapely.MultiPolygon):
        raise TypeError(
            f"A window needs a shapely Polygon or MultiPolygon, not {type(polygon).__name__}. "
            "Use Window.box for a rectangle, or read_window for a file."
        )
    simplifier = Phrase("shapely.simplify", r="simplify.owin", cli="a mapping program")
    check_vertices(polygon, "The polygon", simplifier)
    if polygon.is_empty:
        raise ValueError("The polygon is empty: a window must have an area.")
    if shapely.is_empty(shapely.get_rings(shapely.get_parts(polygon))).any():
        # GEOS takes such a polygon for valid, and then crashes on it.
        raise ValueError("The polygon has a hole with no vertices. Remove that ring.")
    if not polygon.is_valid:
        template = (
            "The polygon is not valid: {reason}. Its rings must not cross themselves or each other. "
            "Mend it at that place{tool}."
        )
        tool = Phrase(", or with shapely.make_valid", r="", cli="")
        raise ValueError(Message(template, reason=shapely.is_valid_reason(polygon), tool=tool))
    return shapely.orient_polygons(shapely.force_2d(polygon))
