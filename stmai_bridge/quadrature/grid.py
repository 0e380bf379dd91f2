"""Dummy points on a regular grid of cells, cut by the region."""

from typing import Any

import numpy as np
import shapely

from ..arrays import Floats, Ints
from ..errors import name_some
from ..geometry.scales import Scale
from ..geometry.window import Window
from ..limits import MAX_DUMMY_POINTS
from ..messages import Message, Phrase, option
from .rows import AUTOMATIC, LOGISTIC, Dummies

_SLIVER = 1e-9  # of a cell's area; less is rounding


class Grid:
    """Equal cells over a window's bounding box, numbered with time running fastest."""

    def __init__(self, shape: Any, window: Window) -> None:
        self.shape = _checked_shape(shape)
        self._window = window
        self._low, self._high = window.bounds
        self.side = (self._high - self._low) / self.shape

    @classmethod
    def for_scales(cls, scales: tuple[Scale, ...], window: Window, least: int, most: int) -> "Grid":
        """Cells of half the least radius and half-height, as far as the limits on their number allow."""
        extent = np.diff(window.bounds, axis=0)[0]
        radius = min([scale.radius for scale in scales], default=np.sqrt(window.area))
        half_height = min([scale.half_height for scale in scales] + [window.duration])
        shape = 2 * extent / (radius, radius, half_height)
        inside = window.volume / extent.prod() * shape.prod()
        shape *= np.cbrt(np.clip(inside, least, most) / inside)
        shape *= min(1, np.cbrt(min(4 * most, MAX_DUMMY_POINTS / 2) / np.ceil(shape).prod()))
        return cls(np.ceil(shape - 1e-6), window)

    def stratified(self, events: Floats, region: Window, rng: np.random.Generator) -> Dummies:
        """One uniform point in each cell."""
        cells = np.indices(self.shape).reshape(3, -1).T
        points = np.minimum(self._low + (cells + rng.random(cells.shape)) * self.side, self._high)
        # Every other column runs backwards, so that consecutive strata are neighbours.
        strata = np.arange(len(cells)).reshape(-1, self.shape[2])
        strata[1::2] = strata[1::2, ::-1]
        inside = region.contains(points)
        points, strata, volume = points[inside], strata.ravel()[inside], self.side.prod()
        return Dummies(points, np.full(len(points), volume), np.full(len(events), volume), strata)

    def counted(self, events: Floats, region: Window, dummy: Floats | None = None) -> Dummies:
        """Counting weights: a cell's points share its true volume. By default its dummy is its centre."""
        areas, centres = self._cut_squares(region)
        edges = np.clip(np.linspace(self._low[2], self._high[2], self.shape[2] + 1), *region.t)
        lengths = np.diff(edges)
        volumes = np.outer(areas, np.where(lengths > _SLIVER * self.side[2], lengths, 0)).ravel()
        if dummy is None:
            dummy_cells = np.flatnonzero(volumes)
            square, slab = np.divmod(dummy_cells, self.shape[2])
            dummy = np.column_stack([centres[square], (edges[:-1] + lengths / 2)[slab]])
        else:
            dummy_cells = self._cells_of(dummy, volumes)
        event_cells = self._cells_of(events, volumes)
        counts = np.bincount(np.concatenate([dummy_cells, event_cells]), minlength=len(volumes))
        if volumes[counts == 0].any():
            template = (
                "{count:,} cells of {grid} hold no dummy point, so their volume would be lost. "
                "Give a coarser grid, or more dummy points."
            )
            count = np.count_nonzero(volumes[counts == 0])
            raise ValueError(Message(template, count=count, grid=_named(self.shape)))
        weights = volumes / np.maximum(counts, 1)
        return Dummies(dummy, weights[dummy_cells], weights[event_cells], dummy_cells)

    def _cells_of(self, points: Floats, volumes: Floats) -> Ints:
        position = (points - self._low) / self.side
        cells = self._numbers(position + 1e-7)  # so that rounding does not decide for a point on a face
        # A point on the region's boundary may lie on the face of a cell that is wholly outside.
        for nudge in 1e-3 * (1 - 2 * np.indices((2, 2, 2)).reshape(3, -1).T):
            lost = np.flatnonzero(volumes[cells] == 0)
            if not len(lost):
                break
            cells[lost] = self._numbers(position[lost] + nudge)
        return cells

    def _numbers(self, position: Floats) -> Ints:
        return np.ravel_multi_index(tuple(position.astype(np.intp).T), self.shape, mode="clip")

    def _cut_squares(self, region: Window) -> tuple[Floats, Floats]:
        """The area of the polygon in each square, and the square's centre, moved inside where it is not."""
        corners = np.indices(self.shape[:2]).reshape(2, -1).T
        low, high = (self._low[:2] + (corners + step) * self.side[:2] for step in (0, 1))
        whole = self.side[:2].prod()
        if region.is_box:
            low, high = (np.clip(corner, *region.bounds[:, :2]) for corner in (low, high))
            areas, centres = (high - low).prod(axis=1), (low + high) / 2
        else:
            centres = (low + high) / 2
            areas = whole * shapely.intersects_xy(region.polygon, *centres.T)
            squares, boundary = shapely.box(*low.T, *high.T), region.polygon.boundary
            shapely.prepare(boundary)
            cut = np.flatnonzero(shapely.intersects(boundary, squares))
            pieces = shapely.intersection(region.polygon, squares[cut])
            areas[cut] = shapely.area(pieces)
            # A centre on the boundary moves too, so that rounding does not decide.
            on_edge = shapely.dwithin(boundary, shapely.points(centres[cut]), 1e-6 * np.sqrt(whole))
            outside = ~shapely.intersects_xy(region.polygon, *centres[cut].T)
            moved = (on_edge | outside) & (areas[cut] > _SLIVER * whole)
            centres[cut[moved]] = _inner_points(pieces[moved])
        return np.where(areas > _SLIVER * whole, areas, 0), centres

    def coarseness(self, scales: tuple[Scale, ...], method: str) -> tuple[str, ...]:
        """Fixed centres must resolve a cylinder; random points need only fall in it now and then."""
        width, height, duration = self.side[:2].max(), self.side[2], self._window.duration
        if method == LOGISTIC:
            volume = self.side.prod()
            coarse = [s for s in scales if volume > np.pi * s.radius**2 * min(2 * s.half_height, duration)]
            effect = "A cell is larger than a cylinder, so the estimates are noisy"
        else:
            slack = 1 + 1e-9
            coarse = [s for s in scales if width > slack * s.radius or height > slack * s.half_height]
            effect = (
                "A cell is wider than the radius or longer than the half-height, so the estimates are biased"
            )
        if not coarse:
            return ()
        cell = " × ".join(f"{side:.3g}" for side in self.side)
        note = Message(
            "{grid}, with cells of {cell}, is too coarse for the scales {scales}. {effect}. "
            "Use a finer grid, or {logistic} with {automatic}.",
            grid=_named(self.shape),
            cell=cell,
            scales=name_some(coarse),
            effect=effect,
            logistic=option("method", LOGISTIC, cli=f"--method {LOGISTIC}"),
            automatic=AUTOMATIC,
        )
        return (note,)


def _named(shape: tuple[int, int, int]) -> Phrase:
    return option("grid", shape, cli="--grid {} {} {}".format(*shape))


def _inner_points(pieces: Any) -> Floats:
    """Each piece's centroid, or another of its points if that is not in it."""
    centroids = shapely.centroid(pieces)
    inner = np.where(shapely.contains(pieces, centroids), centroids, shapely.point_on_surface(pieces))
    return shapely.get_coordinates(inner)


def _checked_shape(shape: Any) -> tuple[int, int, int]:
    try:
        nx, ny, nt = (int(count) for count in shape)
        valid = min(nx, ny, nt) > 0 and (nx, ny, nt) == tuple(shape)
    except (TypeError, ValueError, OverflowError):
        valid = False
    if not valid:
        template = (
            "{grid} is not three positive whole numbers. Give the cells along x, y and t, such as {example}."
        )
        example = Phrase("(30, 30, 30), or None", r="c(30, 30, 30), or NULL", cli="30 30 30")
        raise ValueError(Message(template, grid=option("grid", shape, cli="--grid"), example=example))
    if nx * ny * nt > MAX_DUMMY_POINTS:
        message = Message(
            "{grid} has {cells:,} cells, and the limit is {limit:,} dummy points. "
            "Use a coarser grid, or {automatic}.",
            grid=_named((nx, ny, nt)),
            cells=nx * ny * nt,
            limit=MAX_DUMMY_POINTS,
            automatic=AUTOMATIC,
        )
        raise ValueError(message)
    return nx, ny, nt
