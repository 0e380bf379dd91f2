"""GeoTIFF files as covariates and as population, through rasterio."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from ...arrays import Floats
from ...errors import DataWarning, warn
from ...geometry.georeference import is_geographic
from ...geometry.pattern import PointPattern
from ...geometry.window import Window, require_window
from ...localfile import local_path
from ...trend.covariates.raster import Raster
from ..types import Crs, FilePath
from .projection import crs_name, crs_text, is_planar

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# A finer raster is read in blocks. This many floats take 128 MB, and smoothing makes several copies.
_MOST_CELLS = 16_000_000
_USUAL_NO_DATA = (-9999, -99999, -32768)
# In standard deviations. A Gaussian has less than 10⁻⁴ of its mass beyond.
_KERNEL_REACH = 4
# They measure a missing 1% of the window, which earns a warning, with a standard error of 0.2%.
_PROBES = 2_000


class _Grid(NamedTuple):
    """Cells with row 0 at the lowest y, their outer edges, and how many of the file's make up each."""

    values: Floats
    x: tuple[float, float]
    y: tuple[float, float]
    merged: float

    @property
    def sides(self) -> tuple[float, float]:
        return np.ptp(self.x) / self.values.shape[1], np.ptp(self.y) / self.values.shape[0]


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

    Cells with the file's no-data value are missing. This needs the package rasterio.

    Parameters
    ----------
    source : str or path
        A local GeoTIFF.
    window : Window or PointPattern
        The window, or the events, with which the raster is to be used.
    counts : bool
        True if each cell holds a count, such as its residents. Each is then divided by the area of its cell,
        in the window's unit. False leaves the values as they are, which suits a density or a height.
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
    >>> path = Path(tempfile.mkdtemp(), "people.tif")
    >>> corner = rasterio.Affine(2, 0, 0, 0, -2, 2)  # cells of 2 by 2, from the top left at (0, 2)
    >>> with rasterio.open(path, "w", "GTiff", 2, 1, 1, transform=corner, dtype="int16") as file:
    ...     file.write(np.array([[40, 8]]), 1)
    >>> people = read_raster(path, Window.box((0, 4), (0, 2), (0, 1)), counts=True)
    >>> people([1, 3], 1, 0).tolist()
    [10.0, 2.0]
    """
    window = require_window(window.window if isinstance(window, PointPattern) else window)
    if bandwidth not in (None, "cell") and not (isinstance(bandwidth, Real) and 0 < bandwidth < np.inf):
        raise ValueError(f"bandwidth={bandwidth!r} is not valid. Give a positive length, 'cell' or None.")
    path = local_path(source)
    with _opened(path) as file:
        own_crs = _own_crs(file, crs, window, path.name)
        outline = _outline(
            window, own_crs, _KERNEL_REACH * (0 if isinstance(bandwidth, str) else bandwidth or 0)
        )
        grid = _read_part(
            file, _checked_band(band, file.count, path.name), outline, own_crs, counts, path.name
        )
    values = _without_codes(grid.values, counts, path.name)
    if counts:
        values = values * grid.merged / _cell_areas(grid, own_crs, window)
    if bandwidth is not None:
        sides = _cell_sides(grid, own_crs, window)
        values = _smoothed(values, np.ones(2) if isinstance(bandwidth, str) else bandwidth / sides)
    raster = Raster(
        values,
        x=grid.x,
        y=grid.y,
        interpolate=bandwidth is not None,
        crs=own_crs,
        window=window if own_crs else None,
    )
    _check_cover(raster, window, path.name)
    return raster


def is_geotiff(source: FilePath) -> bool:
    """Whether a file starts as a TIFF does."""
    with local_path(source).open("rb") as stream:
        return stream.read(4) in _TIFF


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    if not is_geotiff(path):
        raise ValueError(f"{path.name} is not a GeoTIFF. Save it as one, or unpack it first.")
    try:
        import rasterio
    except ImportError:
        raise ValueError(
            f"{path.name} is a GeoTIFF, and reading it needs rasterio. Run: pip install rasterio"
        ) from None

    def only_this_file(name: str, mode: str = "rb") -> Any:
        # GDAL reads some characters of a path as instructions, and files beside it can point elsewhere.
        if name != "raster.tif":
            raise FileNotFoundError(name)
        return path.open("rb")

    try:
        with (
            warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning),
            rasterio.open("raster.tif", driver="GTiff", opener=only_this_file) as file,
        ):
            yield file
    except rasterio.errors.RasterioIOError:
        raise ValueError(f"{path.name} is damaged or cut short. Copy it or save it again.") from None


def _own_crs(file: Any, crs: Any, window: Window, source: str) -> str | None:
    """The CRS of the cells, or None if they are in the window's own coordinates."""
    if file.transform.is_identity:
        raise ValueError(f"{source} does not say where its cells are. Save it as a GeoTIFF with its extent.")
    if file.transform.b or file.transform.d or file.transform.a < 0:
        raise ValueError(
            f"The grid of {source} is rotated or mirrored. Save it with north up, as gdalwarp does."
        )
    if is_planar(crs):
        return None
    stated = crs if crs is not None else file.crs.to_wkt() if file.crs else None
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


def _outline(window: Window, crs: str | None, margin: float) -> Floats:
    """Points around the window and a margin, in the raster's coordinates."""
    hull = window.polygon.convex_hull.buffer(margin) if margin else window.polygon.convex_hull
    x, y = shapely.get_coordinates(shapely.segmentize(hull, hull.length / 200)).T
    return np.column_stack((x, y) if crs is None else window.georeference.unproject(x, y, crs))


def _read_part(file: Any, band: int, outline: Floats, crs: str | None, counts: bool, source: str) -> _Grid:
    from rasterio.enums import Resampling

    width, left, height, top = file.transform.a, file.transform.c, file.transform.e, file.transform.f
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
        span = ", ".join(f"{side:.7g}" for side in file.bounds)
        raise ValueError(f"{source} does not meet the window: it spans ({span}). Check the CRS of each.")
    (first_row, last_row), (first, last) = rows.astype(int).tolist(), columns.astype(int).tolist()
    factor = int(np.ceil(np.sqrt(np.ptp(rows) * np.ptp(columns) / _MOST_CELLS)))
    if factor > 1:
        how = "averaged over" if counts else "taken from the middle of"
        warn(f"{source} is very fine, so values are {how} blocks of {factor} by {factor} cells.", DataWarning)
    # A window across the end of a global grid needs a piece from each end.
    cuts = [first, *(cut for cut in (0, file.width) if first < cut < last), last]
    pieces = [
        file.read(
            band,
            window=((first_row, last_row), (start % file.width, start % file.width + stop - start)),
            out_shape=(-((first_row - last_row) // factor), -((start - stop) // factor)),
            resampling=Resampling.average if counts else Resampling.nearest,
            masked=True,
            out_dtype="float64",
        )
        for start, stop in pairwise(cuts)
    ]
    values = np.ma.hstack(pieces).filled(np.nan) * file.scales[band - 1] + file.offsets[band - 1]
    west, east = left + width * first, left + width * last
    shift = 360 if is_geographic(crs) and west < -180 else 0
    low, high = sorted((top + height * first_row, top + height * last_row))
    merged = np.ptp(rows) * np.ptp(columns) / values.size
    return _Grid(values[::-1] if height < 0 else values, (west + shift, east + shift), (low, high), merged)


def _without_codes(values: Floats, counts: bool, source: str) -> Floats:
    """Take out values that stand for "no data" though the file does not declare them."""
    coded = (values < 0) if counts else np.isin(values, _USUAL_NO_DATA)
    coded |= np.abs(values) > 1e30
    if coded.any():
        warn(
            f"{coded.sum():,} cells of {source} hold a value such as {values[coded][0]:g}, which is taken to "
            "mean that there is no data.",
            DataWarning,
        )
    return np.where(coded, np.nan, values)


def _on_plane(x: Any, y: Any, crs: str | None, window: Window) -> Floats:
    return np.array((x, y) if crs is None else window.georeference.project(x, y, crs))


def _cell_sides(grid: _Grid, crs: str | None, window: Window) -> Floats:
    """The height and the width of the middle cell, in the window's unit."""
    x, y = (
        np.mean(grid.x) + np.array([0, 0, grid.sides[0]]),
        np.mean(grid.y) - np.array([0, grid.sides[1], 0]),
    )
    corners = _on_plane(x, y, crs, window)
    return np.hypot(*(corners[:, 1:] - corners[:, :1]))


def _cell_areas(grid: _Grid, crs: str | None, window: Window) -> Any:
    """The area of each cell on the window's plane. It changes slowly, so it is interpolated from a few."""
    if crs is None:
        return grid.sides[0] * grid.sides[1]
    (width, height), (n_rows, n_columns) = grid.sides, grid.values.shape
    x, y = np.meshgrid(
        np.linspace(grid.x[0] + width / 2, grid.x[1] - width / 2, min(n_columns, 64)),
        np.linspace(grid.y[0] + height / 2, grid.y[1] - height / 2, min(n_rows, 64)),
    )
    across = _on_plane(x + width / 2, y, crs, window) - _on_plane(x - width / 2, y, crs, window)
    up = _on_plane(x, y + height / 2, crs, window) - _on_plane(x, y - height / 2, crs, window)
    areas = np.abs(across[0] * up[1] - across[1] * up[0])
    return ndimage.zoom(areas, np.divide(grid.values.shape, areas.shape), order=1, mode="nearest")


def _smoothed(values: Floats, deviations: Floats) -> Floats:
    """The kernel mean of the cells that have data. It reaches one cell beyond them, as over a coast."""
    known = ~np.isnan(values)
    total, weight = (
        ndimage.gaussian_filter(layer, np.maximum(deviations, 0.3), mode="constant", truncate=_KERNEL_REACH)
        for layer in (np.where(known, values, 0), known.astype(float))
    )
    defined = ndimage.binary_dilation(known, np.ones((3, 3), bool))
    return np.divide(total, weight, out=np.full(values.shape, np.nan), where=defined)


def _check_cover(raster: Raster, window: Window, source: str) -> None:
    missing = np.isnan(raster(*window.sample(_PROBES, random_state=0).T)).mean()
    if missing == 1 and np.isnan(raster.values).all():
        raise ValueError(f"{source} has no data in the window. Check that it covers the study region.")
    if missing > 0.01:
        warn(
            f"{source} has no data for about {missing:.0%} of the window. A fit leaves out that part, and "
            "any events in it.",
            DataWarning,
        )
