"""A GeoTIFF as a covariate or as population, in a window's coordinates."""

from functools import partial
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from ...arrays import Floats
from ...geometry.georeference import is_geographic
from ...geometry.pattern import PointPattern
from ...geometry.window import Window, require_window
from ...localfile import local_path
from ...trend.covariates.pixels import Pixels
from ...trend.covariates.raster import Raster
from ..cautions import caution
from ..types import Crs, FilePath
from .geotiff import open_geotiff, read_blocks
from .projection import crs_name, crs_text, is_planar

# A finer raster is read in blocks. This many floats take 128 MB, and smoothing makes several copies.
_MOST_CELLS = 16_000_000
# In standard deviations. A Gaussian has less than 10⁻⁴ of its mass beyond.
_KERNEL_REACH = 4
# In cells. A narrower kernel would not reach the next cell.
_NARROWEST_KERNEL = 0.3
# This many rounds keep an even population even to 1%, up to the window's edge.
_BALANCING_ROUNDS = 3
# Cells are cut into about this many parts in all, to integrate them over a window that cuts through them.
_FINE_CELLS = 1_000_000
# Filling one cell along a coast adds less than this share to a total. Scattered cells gain more.
_LARGE_GAIN = 0.2
# They measure a missing 1% of the window, which earns a warning, with a standard error of 0.2%.
_PROBES = 2_000


class _Grid(NamedTuple):
    """Cells with row 0 at the lowest y, their outer edges, and how many of the file's make up each."""

    values: Floats
    x: tuple[float, float]
    y: tuple[float, float]
    merged: float
    crs: str | None  # None if they are in the window's own coordinates
    window: Window

    @property
    def sides(self) -> tuple[float, float]:
        return np.ptp(self.x) / self.values.shape[1], np.ptp(self.y) / self.values.shape[0]

    def on_plane(self, x: Any, y: Any) -> Floats:
        return np.array((x, y) if self.crs is None else self.window.georeference.project(x, y, self.crs))


def read_raster(
    source: FilePath,
    window: Window | PointPattern,
    *,
    counts: bool = False,
    bandwidth: float | Literal["cell"] | None = None,
    band: int | None = None,
    crs: Crs | None = None,
) -> Raster:
    """Read the part of a GeoTIFF that covers a window, as a covariate or a population offset.

    Cells with no data are missing. A .aux.xml, a .msk, a world file and a .prj beside the file are used too.
    This needs the package rasterio.

    Parameters
    ----------
    source : str or path
        A local GeoTIFF.
    window : Window or PointPattern
        The window, or the events, with which the raster is to be used.
    counts : bool
        True if each cell holds a count, such as its residents. Each is then divided by the area of its cell,
        in the window's unit. Smoothing keeps the window's total, and takes a cell with no data to hold none.
        False leaves the values as they are, as for a height, and smoothing averages the cells that have data.
    bandwidth : float or "cell", optional
        The standard deviation of a Gaussian kernel with which to smooth the values, in the window's unit.
        "cell" is the side of one cell.
    band : int, optional
        Which band, counting from 1, if the file has several.
    crs : str or int, optional
        The CRS of the file, if it names none or a wrong one. "planar": it is in the window's coordinates.

    Returns
    -------
    trend.Raster
        A function of (x, y, t) in the window's coordinates.

    Examples
    --------
    >>> import rasterio, tempfile
    >>> path = f"{tempfile.mkdtemp()}/people.tif"
    >>> corner = rasterio.Affine(2, 0, 0, 0, -2, 2)  # cells of 2 by 2, from the top left at (0, 2)
    >>> with rasterio.open(path, "w", "GTiff", 2, 1, 1, transform=corner, dtype="int16") as file:
    ...     file.write(np.array([[40, 8]]), 1)
    >>> people = read_raster(path, Window.box((0, 4), (0, 2), (0, 1)), counts=True)
    >>> people([1, 3], 1, 0).tolist()
    [10.0, 2.0]
    """
    return read_grid(source, window, "counts" if counts else "values", bandwidth, band, crs)


def read_grid(source: FilePath, window: Any, holds: str, bandwidth: Any, band: Any, crs: Any) -> Raster:
    """`read_raster` for cells that hold "counts" of people, their "density", or any other "values"."""
    window = require_window(window.window if isinstance(window, PointPattern) else window)
    is_length = isinstance(bandwidth, Real) and 0 < float(bandwidth) < np.inf
    if bandwidth not in (None, "cell") and not is_length:
        raise ValueError(f"bandwidth={bandwidth!r} is not valid. Give a positive length, 'cell' or None.")
    path, people = local_path(source), holds != "values"
    with open_geotiff(path, planar=window.georeference.crs is None) as (file, position, stated):
        crs = _own_crs(stated if crs is None else crs, window, path.name)
        # Other values are averaged with their neighbours beyond the window too.
        margin = _KERNEL_REACH * bandwidth if is_length and not people else 0
        band = _checked_band(band, file.count, path.name)
        grid = _read_part(file, position, band, window, margin, crs, people, path.name)
    values = grid.values
    if bandwidth is not None:
        deviations = 1 if bandwidth == "cell" else bandwidth / _cell_sides(grid)
        sigma = np.maximum(deviations, _NARROWEST_KERNEL)
        blur = partial(ndimage.gaussian_filter, sigma=sigma, mode="constant", truncate=_KERNEL_REACH)
        values = _spread(grid, blur) if people else _averaged(grid, blur, path.name)
    if holds == "counts":
        values = values * grid.merged / _cell_areas(grid)
    raster = Raster(
        values, x=grid.x, y=grid.y, interpolate=bandwidth is not None, crs=crs, window=window if crs else None
    )
    _check_cover(raster, window, path.name)
    return raster


def _own_crs(stated: Any, window: Window, source: str) -> str | None:
    """The CRS of the cells, or None if they are in the window's own coordinates."""
    if is_planar(stated):
        return None
    if stated is None and window.georeference.crs is not None:
        raise ValueError(f"{source} names no CRS. Save it with its CRS, or give that as crs= of read_raster.")
    if stated is not None and window.georeference.crs is None:
        raise ValueError(
            f"{source} is in {crs_name(crs_text(stated))}, and the events have no CRS. Give theirs with crs= "
            "(--crs), or crs='planar' if both are in the same coordinates."
        )
    return stated and crs_text(stated)


def _checked_band(band: Any, n_bands: int, source: str) -> int:
    if band is None and n_bands == 1:
        return 1
    if not (isinstance(band, Integral) and 1 <= int(band) <= n_bands):
        raise ValueError(
            f"{source} has {n_bands} band{'s' * (n_bands > 1)}. Choose one, counting from 1, with band= of "
            "read_raster (--population-layer), or save one band by itself."
        )
    return int(band)


def _in_crs(polygon: Any, window: Window, crs: str | None) -> Any:
    """A polygon of the window's plane in the raster's coordinates, where its edges bend."""
    if crs is None:
        return polygon
    dense = shapely.segmentize(polygon, polygon.convex_hull.length / 200)
    return shapely.transform(dense, partial(window.georeference.unproject, crs=crs), interleaved=False)


def _read_part(
    file: Any,
    position: Any,
    band: int,
    window: Window,
    margin: float,
    crs: str | None,
    people: bool,
    source: str,
) -> _Grid:
    width, left, height, top = position.a, position.c, position.e, position.f
    if position.b or position.d or width <= 0 or not height:
        raise ValueError(
            f"The grid of {source} is rotated or mirrored. Save it with north up, as gdalwarp does."
        )
    outline = shapely.get_coordinates(_in_crs(window.polygon.convex_hull.buffer(margin), window, crs))
    x, is_global = outline[:, 0], is_geographic(crs) and abs(width * file.width - 360) < width / 2
    if is_geographic(crs):
        # Longitudes may be counted from −180 or from 0, and the window may cross either end.
        x = np.unwrap(x, period=360)
        x = x + 360 * np.rint((left + width * file.width / 2 - x.mean()) / 360)
    columns, rows = (
        np.array([np.floor(along.min()) - _KERNEL_REACH, np.ceil(along.max()) + _KERNEL_REACH])
        for along in ((x - left) / width, (outline[:, 1] - top) / height)
    )
    rows, columns = rows.clip(0, file.height), columns if is_global else columns.clip(0, file.width)
    if not (np.isfinite([rows, columns]).all() and np.ptp(rows) and np.ptp(columns)):
        sides = left, top + height * file.height, left + width * file.width, top
        span = ", ".join(f"{side:.7g}" for side in sides)
        raise ValueError(f"{source} does not meet the window: it spans ({span}). Check the CRS of each.")
    (first_row, last_row), (first, last) = rows.astype(int).tolist(), columns.astype(int).tolist()
    factor = int(np.ceil(np.sqrt(np.ptp(rows) * np.ptp(columns) / _MOST_CELLS)))
    if factor > 1:
        how = "added up in" if people else "taken from the middle of"
        caution(f"{source} is very fine, so values are {how} blocks of {factor} by {factor} cells.")
    values = read_blocks(
        file, band, range(first_row, last_row), range(first, last), factor, people=people, source=source
    )
    west, east = left + width * first, left + width * last
    shift = 360 if is_geographic(crs) and west < -180 else 0
    low, high = sorted((top + height * first_row, top + height * last_row))
    merged = np.ptp(rows) * np.ptp(columns) / values.size
    upright = values[::-1] if height < 0 else values
    return _Grid(upright, (west + shift, east + shift), (low, high), merged, crs, window)


def _cell_sides(grid: _Grid) -> Floats:
    """The height and the width of the middle cell, in the window's unit."""
    x = np.mean(grid.x) + np.array([0, 0, grid.sides[0]])
    y = np.mean(grid.y) - np.array([0, grid.sides[1], 0])
    corners = grid.on_plane(x, y)
    return np.hypot(*(corners[:, 1:] - corners[:, :1]))


def _cell_areas(grid: _Grid) -> Any:
    """The area of each cell on the window's plane. It changes slowly, so it is interpolated from a few."""
    if grid.crs is None:
        return grid.sides[0] * grid.sides[1]
    (width, height), (n_rows, n_columns) = grid.sides, grid.values.shape
    x, y = np.meshgrid(
        np.linspace(grid.x[0] + width / 2, grid.x[1] - width / 2, min(n_columns, 64)),
        np.linspace(grid.y[0] + height / 2, grid.y[1] - height / 2, min(n_rows, 64)),
    )
    across = grid.on_plane(x + width / 2, y) - grid.on_plane(x - width / 2, y)
    up = grid.on_plane(x, y + height / 2) - grid.on_plane(x, y - height / 2)
    areas = np.abs(across[0] * up[1] - across[1] * up[0])
    return ndimage.zoom(areas, np.divide(grid.values.shape, areas.shape), order=1, mode="nearest")


def _shares_inside(grid: _Grid) -> Floats:
    """The share of each cell that is in the window."""
    polygon = _in_crs(grid.window.polygon, grid.window, grid.crs)
    xy = shapely.get_coordinates(polygon)
    if is_geographic(grid.crs):
        xy[:, 0] -= 360 * np.rint((xy[:, 0] - np.mean(grid.x)) / 360)
        if np.ptp(xy[:, 0]) > 350:  # round a pole, where the outline encloses nothing in degrees
            return np.ones(grid.values.shape)
    in_cells = shapely.transform(polygon, lambda _: (xy - (grid.x[0], grid.y[0])) / grid.sides)
    frame = shapely.box(0, 0, *grid.values.shape[::-1])
    parts = shapely.get_parts(shapely.clip_by_rect(in_cells, *frame.bounds))
    if not len(parts) or parts[0].is_empty:
        return np.zeros(grid.values.shape)
    return Pixels.around(frame, 1).average_polygons(parts, np.ones(len(parts)))[1:-1, 1:-1]


def _spread(grid: _Grid, blur: Any) -> Floats:
    """Smooth the people of the window, and keep their total. A cell with no data starts with none.

    Those whom the kernel carries out of the window are put back near its edge. Sinkhorn's balancing finds
    the weights with which each cell gets back the share that it loses, so an even population stays even.
    """
    people, inside = grid.values, _shares_inside(grid)
    residents, reached = np.nan_to_num(people) * inside, blur(inside)
    lost = np.maximum(1 - reached, 0)
    weights = inside * lost
    for _ in range(_BALANCING_ROUNDS):
        weights = np.sqrt(weights * _ratio(inside * lost, blur(weights)))
    regained = _ratio(lost, blur(weights))
    spread = blur(residents) + regained * blur(_ratio(residents * lost, blur(inside * regained)))
    # Interpolating between the centres of cells moves people across the window's edge too.
    if parts := 2 * int(np.sqrt(_FINE_CELLS / people.size) / 2):
        fine = ndimage.zoom(spread, parts, order=1, mode="nearest", grid_mode=True)
        fine_inside = _shares_inside(grid._replace(values=fine))
        spread *= _ratio(residents.sum(), (fine * fine_inside).sum() / parts**2)
    return np.where((spread > 0) | ((reached > 0) & ~np.isnan(people)), spread, np.nan)


def _averaged(grid: _Grid, blur: Any, source: str) -> Floats:
    """The kernel mean of the cells that have data. It reaches one cell beyond them, as over a coast."""
    known = ~np.isnan(grid.values)
    mean = _ratio(blur(np.nan_to_num(grid.values)), blur(known.astype(float)))
    mean = np.where(ndimage.binary_dilation(known, np.ones((3, 3), bool)), mean, np.nan)
    sizes = np.nan_to_num(np.abs(mean)) * _shares_inside(grid)
    if sizes[~known].sum() > _LARGE_GAIN * sizes[known].sum() > 0:
        caution(
            f"Smoothing {source} fills cells that have no data from their neighbours, which makes its total "
            f"over the window {sizes.sum() / sizes[known].sum():.1f} times as large. That suits a height, "
            "but not people. If no data means nobody, save the file with 0 in those cells, or read a raster "
            "of counts with counts=True."
        )
    return mean


def _ratio(top: Any, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(bottom.shape), where=bottom > 0)


def _check_cover(raster: Raster, window: Window, source: str) -> None:
    missing = np.isnan(raster(*window.sample(_PROBES, random_state=0).T)).mean()
    if missing == 1 and np.isnan(raster.values).all():
        raise ValueError(f"{source} has no data in the window. Check that it covers the study region.")
    if missing > 0.01:
        caution(
            f"{source} has no data for about {missing:.0%} of the window. A fit leaves out that part, and "
            "any events in it."
        )
