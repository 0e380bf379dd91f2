"""Opening a GeoTIFF with the files beside it, and reading its cells, through rasterio."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from scipy import sparse

from ...arrays import Floats
from ...localfile import local_path, read_bytes
from ..cautions import caution
from ..types import FilePath

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_USUAL_NO_DATA = (-9999, -99999, -32768)

# Speed and memory only.
_CELLS_AT_ONCE = 4_000_000


def is_geotiff(source: FilePath) -> bool:
    """Whether a file starts as a TIFF does."""
    with local_path(source).open("rb") as stream:
        return stream.read(4) in _TIFF


@contextmanager
def open_geotiff(path: Path, *, planar: bool) -> Iterator[tuple[Any, Any, str | None]]:
    """rasterio's dataset, the affine map from its columns and rows to x and y, and any CRS of those.

    A .prj is of no use to a `planar` window, and is not read for one.
    """
    if not is_geotiff(path):
        raise ValueError(f"{path.name} is not a GeoTIFF. Save it as one, or unpack it first.")
    try:
        import rasterio
    except ImportError:
        raise ValueError(
            f"{path.name} is a GeoTIFF, and reading it needs rasterio. Run: pip install rasterio"
        ) from None
    mask, description = _beside(path, path.name, ".msk"), _beside(path, path.name, ".aux.xml")
    description = description if description and description.stat().st_size else None
    _check_companions(mask, description)
    files = {"raster.tif": path, "raster.tif.msk": mask, "raster.tif.aux.xml": description}

    def only_these_files(name: str, mode: str = "rb") -> Any:
        # GDAL reads some characters of a path as instructions, and other files can point elsewhere.
        if (found := files.get(name)) is None:
            raise FileNotFoundError(name)
        return found.open("rb")

    try:
        with (
            warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning),
            rasterio.open("raster.tif", driver="GTiff", opener=only_these_files) as file,
        ):
            if file.tags(ns="OVERVIEWS"):
                is_beside = description and "overviews" in _text_of(description).lower()
                remedy = f"Remove {path.name}.aux.xml" if is_beside else "Save it again with no overviews"
                raise ValueError(
                    f"{path.name} names another file as its overview, which is not followed. {remedy}."
                )
            if mask and {"all_valid", "nodata"} & {flag.name for flag in file.mask_flag_enums[0]}:
                raise ValueError(f"{mask.name} is not a mask of {path.name}. Remove it.")
            prj = None if planar else _beside(path, path.stem, ".prj")
            crs = file.crs.to_wkt() if file.crs else _text_of(prj) if prj else None
            yield file, _world_file_of(path) if file.transform.is_identity else file.transform, crs
    except rasterio.errors.RasterioIOError:
        raise ValueError(f"{path.name} is damaged or cut short. Copy it or save it again.") from None


def _beside(path: Path, start: str, *endings: str) -> Path | None:
    names = (start + case(ending) for ending in endings for case in (str.lower, str.upper))
    return next(filter(Path.is_file, map(path.with_name, names)), None)


def _text_of(path: Path) -> str:
    return read_bytes(path).decode("utf-8-sig", "replace")


def _check_companions(mask: Path | None, description: Path | None) -> None:
    """GDAL would open a mask in any format, and would pass over a damaged description without a word."""
    if mask and not is_geotiff(mask):
        raise ValueError(f"{mask.name} is not a TIFF, as a mask must be. Remove it.")
    if description:
        try:
            ElementTree.fromstring(_text_of(description))
        except ElementTree.ParseError as error:
            raise ValueError(f"{description.name} is damaged ({error}). Copy it again.") from None


def _world_file_of(path: Path) -> Any:
    from affine import loadsw

    world = _beside(path, path.stem, ".tfw", f"{path.suffix}w", ".wld")
    if world is None:
        raise ValueError(
            f"{path.name} does not say where its cells are. Put its world file (.tfw) beside it, or save it "
            "as a GeoTIFF with its extent."
        )
    try:
        return loadsw(_text_of(world).replace(",", "."))
    except ValueError:
        raise ValueError(f"{world.name} is not a world file, which is six numbers. Copy it again.") from None


def read_blocks(
    file: Any, band: int, rows: range, columns: range, factor: int, *, people: bool, source: str
) -> Floats:
    """Equal blocks of at most `factor` cells a side. Columns may run on round a grid of the whole globe.

    A block has the mean of its `people`, to which a cell with no data adds none, or else its middle value.
    GDAL's own resampling would round to the band's type, and would trust the file's overviews.
    """
    down, across = (_shares(len(cells), -(-len(cells) // factor), people) for cells in (rows, columns))
    cuts = [columns.start, *(cut for cut in (0, file.width) if cut in columns[1:]), columns.stop]
    spans = [(start % file.width, start % file.width + stop - start) for start, stop in pairwise(cuts)]
    step = max(_CELLS_AT_ONCE // (len(columns) * factor), 1)
    blocks, n_coded, code = np.empty((down.shape[0], across.shape[0])), 0, 0.0
    counted, declared = 0, file.nodatavals[band - 1]
    for first in range(0, len(blocks), step):
        shares = down[first : first + step]
        top, bottom = shares.indices.min(), shares.indices.max() + 1
        strip = (rows.start + top, rows.start + bottom)
        stored = np.ma.hstack([file.read(band, window=(strip, span), masked=True) for span in spans])
        # Where there is a mask, GDAL leaves the no-data value in.
        known = ~np.ma.getmaskarray(stored) & (stored.data != declared)
        values = stored.data.astype(float) * file.scales[band - 1] + file.offsets[band - 1]
        coded = known & _is_code(stored.data, values, people, declared)
        if coded.any():
            # Two strips can share a row.
            n_coded, code = n_coded + coded[max(counted - top, 0) :].sum(), stored.data[coded][0]
        known &= ~coded & ~np.isnan(values)
        total, seen = (
            shares[:, top:bottom] @ part @ across.T for part in (np.where(known, values, 0), known)
        )
        blocks[first : first + step], counted = np.where(seen > 0, total, np.nan), bottom
    if n_coded:
        caution(
            f"{n_coded:,} cells of {source} hold a value such as {code:g}, which is taken to mean that there "
            "is no data."
        )
    return blocks


def _shares(n_cells: int, n_blocks: int, whole: bool) -> Any:
    """A row for each block: each cell's share of the `whole` block, or 1 for its middle cell."""
    if not whole:
        blocks = np.arange(n_blocks)
        middles = (2 * blocks + 1) * n_cells // (2 * n_blocks)
        return sparse.csr_array((np.ones(n_blocks), (blocks, middles)), shape=(n_blocks, n_cells))
    # A cell is n_blocks long and a block n_cells, so that every edge is a whole number.
    edges = np.union1d(np.arange(n_cells + 1) * n_blocks, np.arange(n_blocks + 1) * n_cells)
    return sparse.csr_array((np.diff(edges) / n_cells, (edges[:-1] // n_cells, edges[:-1] // n_blocks)))


def _is_code(stored: Any, values: Floats, people: bool, declared: float | None) -> Any:
    """Which cells stand for "no data" though the file does not declare it."""
    coded = (np.abs(values) > 1e30) | ((values < 0) if people else np.isin(stored, _USUAL_NO_DATA))
    # The largest number of a type is a usual code too, but a byte's 255 is often a true value.
    if declared is None and stored.dtype.kind in "iu" and stored.itemsize > 1:
        coded |= stored == np.iinfo(stored.dtype).max
    return coded
