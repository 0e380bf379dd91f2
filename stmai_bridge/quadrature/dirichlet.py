"""Dirichlet weights: each point stands for the part of the region that is nearer to it than to any other.

A Dirichlet cell is a convex polyhedron. Its volume in the region is the volume under its upper faces less
the volume under its lower faces, where only the part over the polygon and within the period counts.
"""

from itertools import chain, compress, product
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree, QhullError, Voronoi

from ..arrays import Floats, Ints
from ..errors import FitError
from ..geometry.ragged import first_positions, sum_by
from ..geometry.window import Window
from ..messages import Message, option
from .rows import Dummies

DIRICHLET = "dirichlet"
MAX_POINTS = 500_000  # bounds memory, since Qhull's faces come as Python lists
_SAME_POINT = 1e-6  # of the region's diameter; closer points are more than Qhull can separate

# Speed and memory only.
_VERTICES_A_TILE = 128


def dirichlet_dummies(events: Floats, dummy: Floats, region: Window, cell: Floats) -> Dummies:
    """Weigh the events and the dummy points, which are all in the region, by their Dirichlet cells.

    `cell` has the sides of a cell of the grid. One step of the grid in time counts as much as one step in
    space. A grid of one layer ignores time.

    >>> events, dummy = np.array([[0.5, 0.5, 0.1]]), np.array([[0.5, 0.5, 0.5]])
    >>> dirichlet_dummies(events, dummy, Window.box((0, 1), (0, 1), (0, 1)), np.full(3, 0.5)).weights
    array([0.7])
    """
    one_layer = cell[2] >= region.duration * (1 - 1e-9)
    speed = 0.0 if one_layer else float(np.sqrt(cell[0] * cell[1]) / cell[2])
    weights = dirichlet_volumes(np.concatenate([events, dummy]), region, speed)
    return Dummies(dummy, weights[len(events) :], weights[: len(events)], 2 * np.arange(len(dummy)))


def dirichlet_volumes(points: Floats, region: Window, speed: float) -> Floats:
    """The volume of each point's Dirichlet cell within the region. Points that coincide share one equally.

    `speed` is the distance that one unit of time counts as. With 0, time is ignored.

    >>> points = np.array([[0.1, 0.5, 0.0], [0.5, 0.5, 2.0]])
    >>> dirichlet_volumes(points, Window.box((0, 1), (0, 1), (0, 2)), speed=0)
    array([0.6, 1.4])
    """
    if len(points) > MAX_POINTS:
        template = (
            "Dirichlet weights take at most {most:,} events and dummy points, and there are {n:,}. "
            "Use a coarser grid, or counting weights with {counting}."
        )
        raise ValueError(Message(template, most=MAX_POINTS, n=len(points), counting=option("weights", None)))
    low, high = region.bounds
    stretch = np.array([1.0, 1.0, speed or np.sqrt(region.area) / region.duration])
    stretch /= np.linalg.norm((high - low) * stretch)
    centre, half_sides = (low + high) / 2, (high - low) / 2 * stretch
    scaled = (points - centre) * stretch * (1, 1, speed > 0)
    _, distinct, site = np.unique(_clumps(scaled, _SAME_POINT), return_index=True, return_inverse=True)
    tiles = None
    if not region.is_box:
        tiles = _tiles(shapely.transform(region.polygon, lambda xy: (xy - centre[:2]) * stretch[:2]))
    try:
        volumes = _cell_volumes(scaled[distinct], half_sides, tiles) / stretch.prod()
    except QhullError:
        volumes = np.zeros(1)
    if volumes.min() <= 0 or abs(volumes.sum() / region.volume - 1) > 1e-6:
        template = (
            "The Dirichlet cells of these points cannot be computed accurately, because some points "
            "nearly coincide. Jitter the events, or use counting weights with {counting}."
        )
        raise FitError(Message(template, counting=option("weights", None)))
    return (volumes / np.bincount(site))[site]


def _clumps(points: Floats, distance: float) -> Ints:
    """A label for each point, shared by points that are linked by steps of less than the distance."""
    distinct, label = np.unique(points, axis=0, return_inverse=True)
    first, second = KDTree(distinct).query_pairs(distance, output_type="ndarray").T
    links = coo_array((np.ones(len(first)), (first, second)), shape=(len(distinct), len(distinct)))
    return np.asarray(connected_components(links, directed=False)[1][label.ravel()])


class _Faces(NamedTuple):
    """Flat convex polygons in space and time: their corners in order, and the face of each corner."""

    corners: Floats
    face: Ints

    def following(self) -> Ints:
        """The next corner round each corner's face."""
        counts = np.bincount(self.face)
        starts, counts = first_positions(counts)[counts > 0], counts[counts > 0]
        following = np.arange(1, len(self.face) + 1)
        following[starts + counts - 1] = starts
        return following

    def above(self, axis: int, level: float, sign: int = 1) -> "_Faces":
        """The parts on which a coordinate exceeds a level; with a sign of −1, those on which it is less."""
        height, following = sign * (self.corners[:, axis] - level), self.following()
        kept = height > 0
        crosses = kept != kept[following]
        counts = kept.astype(np.intp) + crosses
        corners = self.corners.repeat(counts, axis=0)
        start, end = np.flatnonzero(crosses), following[crosses]
        fraction = (height[start] / (height[start] - height[end]))[:, None]
        crossings = self.corners[start] + fraction * (self.corners[end] - self.corners[start])
        corners[counts.cumsum()[start] - 1] = crossings
        return _Faces(corners, self.face.repeat(counts))

    def shadows(self, n_faces: int) -> tuple[Floats, Floats]:
        """The area of each face's projection on the map, and the integrals of x and y over it."""
        here = self.corners[:, :2]
        origin = here[first_positions(np.bincount(self.face))[self.face]]
        start, end = here - origin, here[self.following()] - origin
        triangles = (start[:, 0] * end[:, 1] - start[:, 1] * end[:, 0]) / 2
        areas = sum_by(self.face, triangles, n_faces)
        centroids = origin + (start + end) / 3
        moments = np.column_stack([sum_by(self.face, triangles * along, n_faces) for along in centroids.T])
        return np.abs(areas), moments * np.sign(areas)[:, None]

    def shadows_on(self, tiles: shapely.STRtree, n_faces: int) -> tuple[Floats, Floats]:
        """The same as `shadows`, for the parts that lie over the tiles."""
        areas, moments = self.shadows(n_faces)
        solid = areas[self.face] > 0
        faces, index = np.unique(self.face[solid], return_inverse=True)
        # Rounding can twist the outline of a steep face, and its hull is always a valid polygon.
        outlines = shapely.convex_hull(shapely.linestrings(self.corners[solid, :2], indices=index))
        outline, tile = tiles.query(outlines)
        whole = outline[shapely.contains_properly(tiles.geometries[tile], outlines[outline])]
        cut = ~np.isin(outline, whole)
        pieces = shapely.intersection(outlines[outline[cut]], tiles.geometries[tile[cut]])
        sizes = shapely.area(pieces)
        owner, pieces, sizes = faces[outline[cut]][sizes > 0], pieces[sizes > 0], sizes[sizes > 0]
        centroids = shapely.get_coordinates(shapely.centroid(pieces))
        cut_areas = sum_by(owner, sizes, n_faces)
        cut_moments = np.column_stack([sum_by(owner, sizes * along, n_faces) for along in centroids.T])
        cut_areas[faces[whole]], cut_moments[faces[whole]] = areas[faces[whole]], moments[faces[whole]]
        return cut_areas, cut_moments


def _cell_volumes(points: Floats, half_sides: Floats, tiles: shapely.STRtree | None) -> Floats:
    """The cells' volumes within a box about the origin, of diameter 1, and over the tiles, if any."""
    # Far points close every cell. They are more than a diameter from the box, so own none of it.
    sites = np.concatenate([points, list(product((-1.5, 1.5), repeat=3))])
    diagram = Voronoi(sites)
    one, other = diagram.ridge_points.T
    normals = sites[other] - sites[one]
    # Nothing lies under a vertical face.
    sloping = (np.abs(normals[:, 2]) > 1e-12) & (np.minimum(one, other) < len(points))
    outlines = list(compress(diagram.ridge_vertices, sloping))
    one, other, normals = one[sloping], other[sloping], normals[sloping]
    faces = _Faces(
        diagram.vertices[np.fromiter(chain.from_iterable(outlines), np.intp)],
        np.arange(len(outlines)).repeat(list(map(len, outlines))),
    )
    for axis, sign in product((0, 1), (1, -1)):
        faces = faces.above(axis, -sign * half_sides[axis], sign)
    middles = (sites[one] + sites[other]) / 2

    def volumes_down_to(level: float) -> Floats:
        parts = faces.above(2, level)
        areas, moments = parts.shadows(len(one)) if tiles is None else parts.shadows_on(tiles, len(one))
        fall = ((moments - areas[:, None] * middles[:, :2]) * normals[:, :2]).sum(axis=1) / normals[:, 2]
        # On a steep face, rounding could put the mean height outside the face.
        highest = np.zeros(len(one))
        np.maximum.at(highest, parts.face, parts.corners[:, 2] - level)
        return np.clip(areas * (middles[:, 2] - level) - fall, 0, areas * highest)

    under = (volumes_down_to(-half_sides[2]) - volumes_down_to(half_sides[2])) * np.sign(normals[:, 2])
    return (sum_by(one, under, len(sites)) - sum_by(other, under, len(sites)))[: len(points)]


def _tiles(polygon: shapely.Geometry) -> shapely.STRtree:
    """The polygon in pieces of few vertices, so that cutting a face does not visit the whole boundary."""
    waiting, tiles = list(shapely.get_parts(polygon)), []
    while waiting:
        piece = waiting.pop()
        left, bottom, right, top = piece.bounds
        if shapely.get_num_coordinates(piece) <= _VERTICES_A_TILE or max(right - left, top - bottom) < 1e-4:
            tiles.append(piece)
            continue
        x, y = (left + right) / 2, (bottom + top) / 2
        quarters = shapely.box([left, x] * 2, [bottom, bottom, y, y], [x, right] * 2, [y, y, top, top])
        parts = shapely.get_parts(shapely.intersection(piece, quarters))
        waiting += [part for part in parts if part.area > 0]
    shapely.prepare(tiles)
    return shapely.STRtree(tiles)
