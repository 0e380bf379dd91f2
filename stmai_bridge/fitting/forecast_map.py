"""The map of a forecast, and its files."""

import json
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import shapely
from scipy.ndimage import binary_dilation, gaussian_filter

from ..arrays import Floats
from ..atomic import write_atomically
from ..geometry.georeference import LONLAT
from ..geometry.window import Window

PIXELS = 256
# Where a kernel holds fewer simulated events than this, the guide's own shape is trusted more than they are.
_FEW_IN_A_KERNEL = 30
_GEOTIFF, _GEOJSON = (".tif", ".tiff"), (".geojson", ".json")


def pixel_edges(window: Window, n: int = PIXELS) -> Floats:
    """A row of the pixels' edges in x, and one in y."""
    return np.linspace(window.bounds[0, :2], window.bounds[1, :2], n + 1).T


def smooth_counts(
    window: Window, places: Floats, guide: Callable[[Floats, Floats], Floats] | None, bandwidth: float | None
) -> Floats:
    """The simulated events, spread over the pixels, by x and then y. Pixels outside the region are NaN.

    They are spread by a Gaussian kernel. A `guide` gives the detail that is finer than the kernel.
    """
    if bandwidth is None:
        # It narrows as the simulated events grow many, and is at most a tenth of the window's side.
        bandwidth = np.sqrt(window.area) * min(0.1, 0.6 * max(len(places), 1) ** (-1 / 3))
    if not (isinstance(bandwidth, int | float | np.number) and 0 < bandwidth < np.inf):
        raise ValueError(f"bandwidth={bandwidth!r} is not valid. Give a positive distance.")
    edges = pixel_edges(window)
    counts, side = np.histogramdd(places, list(edges))[0], edges[:, 1] - edges[:, 0]
    x, y = np.meshgrid(*(edges[:, 1:] - side[:, None] / 2), indexing="ij")
    is_mapped = shapely.intersects_xy(window.polygon, x, y)
    # A small island may hold no pixel's centre. Its events stay where they are.
    apart = counts * ~binary_dilation(is_mapped, np.ones((3, 3)))
    counts, shape = counts - apart, is_mapped * (1.0 if guide is None else guide(x, y))
    shape *= counts.sum() / (shape.sum() or 1)
    sigma = np.clip(bandwidth / side, 0.1, PIXELS)
    prior = 0 if guide is None else _FEW_IN_A_KERNEL / (2 * np.pi * sigma.prod())
    # Dividing by the smoothed shape keeps the map from falling towards the edge.
    seen, expected = (gaussian_filter(each, sigma, mode="constant") + prior for each in (counts, shape))
    shape *= seen / np.maximum(expected, 1e-300)
    return np.where(is_mapped | (apart > 0), apart + shape * counts.sum() / (shape.sum() or 1), np.nan)


def check_map_path(path: str | os.PathLike[str]) -> None:
    """Refuse a map that could not be written."""
    suffix = Path(path).suffix.lower()
    if suffix not in (*_GEOTIFF, *_GEOJSON):
        raise ValueError(f"The map {path} has no known ending. Use .tif for GeoTIFF, or .geojson.")
    if suffix in _GEOTIFF:
        try:
            import rasterio  # noqa: F401
        except ImportError:
            raise ValueError(
                "A GeoTIFF needs rasterio. Run: pip install rasterio. Or use .geojson."
            ) from None


def write_map(path: str | os.PathLike[str], window: Window, counts: Floats) -> None:
    """Write the expected count of each pixel, and the window's period."""
    check_map_path(path)
    place, times = window.georeference, np.array(window.t)
    start, end = map(str, times if place.time_origin is None else place.to_dates(times))
    writer = _as_geotiff if Path(path).suffix.lower() in _GEOTIFF else _as_geojson
    write_atomically(path, writer(window, counts, {"start": start, "end": end}))


def _as_geotiff(window: Window, counts: Floats, period: dict[str, str]) -> bytes:
    import rasterio

    place = window.georeference
    (left, right), (bottom, top) = place.unproject(window.bounds[:, 0], window.bounds[:, 1], place.crs)
    corner = rasterio.Affine((right - left) / PIXELS, 0, left, 0, (bottom - top) / PIXELS, top)
    with rasterio.MemoryFile() as memory:
        with memory.open(
            "GTiff", PIXELS, PIXELS, 1, place.crs, corner, "float32", np.nan, compress="deflate"
        ) as file:
            file.write(counts.T[::-1].astype(np.float32), 1)
            file.set_band_description(1, "expected events in the cell")
            file.update_tags(**period)
        return bytes(memory.read())


def _as_geojson(window: Window, counts: Floats, period: dict[str, str]) -> str:
    """In longitude and latitude where the window has a CRS, as the format requires."""
    (x, y), (column, row) = pixel_edges(window), np.isfinite(counts).nonzero()
    corners = x[column[:, None] + [0, 1, 1, 0, 0]], y[row[:, None] + [0, 0, 1, 1, 0]]
    rings = np.stack(window.georeference.unproject(*corners, LONLAT), axis=2)
    if window.georeference.crs:
        # A cell that crosses 180° keeps to one side of it.
        rings[..., 0] -= 360 * np.round((rings[..., 0] - rings[:, :1, 0]) / 360)
        rings = rings.round(6)
    features = [
        {
            "type": "Feature",
            "properties": {"expected": float(f"{value:.5g}")},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for value, ring in zip(counts[column, row], rings.tolist(), strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", **period, "features": features}, separators=(",", ":"))
