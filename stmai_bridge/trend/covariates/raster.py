"""Values on a regular grid."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Ints
from ...geometry.georeference import Georeference, is_geographic
from ...geometry.window import Window
from .base import Tabulated, georeference_for


class Raster(Tabulated, kind="raster"):
    """Numbers or categories on a regular grid, missing outside it.

    Parameters
    ----------
    values : array-like
        ``values[iy, ix]``, or ``values[it, iy, ix]`` with `t`. Row 0 is at the *lowest* y, as in a spatstat
        image; `read_raster` reads a GeoTIFF. NaN, None and masked cells are missing.
    x, y, t : (float, float)
        The outer edges of the grid, in the window's coordinates.
    interpolate : bool
        Whether to interpolate linearly between the centres of cells, rather than take the cell's value.
        Missing cells stay missing, and do not spread.
    crs, window : str and Window, optional
        Give both if x and y are in another system than the window's, such as "EPSG:4326" for degrees.

    Examples
    --------
    >>> height = Raster([[1, 2], [3, 4]], x=(0, 2), y=(0, 2))
    >>> height([0.5, 1.5, 7], [0.5, 1.5, 7], 0).tolist()
    [1.0, 4.0, nan]
    """

    def __init__(
        self,
        values: ArrayLike,
        *,
        x: Sequence[float],
        y: Sequence[float],
        t: Sequence[float] | None = None,
        interpolate: bool = False,
        crs: str | None = None,
        window: Window | None = None,
    ) -> None:
        edges = dict(zip("xyt", Window.box(x, y, (0, 1) if t is None else t).bounds.T.tolist(), strict=True))
        self._edges = {axis: edges[axis] for axis in ("yx" if t is None else "tyx")}
        self._crs, self._georeference = crs, georeference_for(crs, window)
        if isinstance(values, list | tuple):
            values = np.array(values, dtype=object)
        self._shape = np.shape(values)
        if len(self._shape) != len(self._edges) or 0 in self._shape:
            raise ValueError(
                f"The raster's values have the shape {self._shape}. "
                "Give values[iy, ix], or values[it, iy, ix] together with t=(start, end)."
            )
        flat = values.ravel() if hasattr(values, "ravel") else np.ravel(values)
        super().__init__(flat, "The raster", interpolate)

    @property
    def values(self) -> np.ndarray:
        """A copy of the grid's values, with row 0 at the lowest y."""
        return np.asarray(self._take(np.arange(np.prod(self._shape)))).reshape(self._shape)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top, as matplotlib's imshow takes them with ``origin="lower"``."""
        (left, right), (bottom, top) = self._edges["x"], self._edges["y"]
        return left, right, bottom, top

    def _at(self, x: Floats, y: Floats, t: Floats) -> Any:
        if self._georeference is not None:
            x, y = self._georeference.unproject(x, y, self._crs)
            if self._edges["x"][1] > 180 and is_geographic(self._crs):
                x = np.where(x < self._edges["x"][0] - 1e-6, x + 360, x)  # the grid counts on past 180° east
        inside = np.ones(len(x), dtype=bool)
        cell: Ints = np.zeros(len(x), dtype=np.intp)
        positions = []
        for along, (low, high), size in zip(
            (t, y, x)[-len(self._shape) :], self._edges.values(), self._shape, strict=True
        ):
            # Rounding must not push the edge of a window off a raster with the same extent.
            slack = 1e-9 * (high - low)
            inside &= (along >= low - slack) & (along <= high + slack)
            positions.append(np.where(inside, (along - low) * (size / (high - low)), 0.0))
            cell = cell * size + np.minimum(positions[-1].astype(np.intp), size - 1)
        nearest = self._take(np.where(inside, cell, -1))
        return self._interpolated(positions, nearest) if self._interpolate else nearest

    def _interpolated(self, positions: list[Floats], nearest: Floats) -> Floats:
        sides, stride = [], 1
        for position, size in zip(positions[::-1], self._shape[::-1], strict=True):
            centred = np.minimum(np.maximum(position - 0.5, 0), size - 1)
            below = centred.astype(np.intp)
            share = centred - below
            sides.append(((below * stride, 1 - share), (np.minimum(below + 1, size - 1) * stride, share)))
            stride *= size
        total = np.zeros(len(nearest))
        for (cell, weight), *others in product(*sides):
            for other_cell, other_weight in others:
                cell, weight = cell + other_cell, weight * other_weight
            corner = self._padded[cell]
            total += weight * np.where(np.isnan(corner), nearest, corner)
        return np.where(np.isnan(nearest), np.nan, total)

    def _to_data(self) -> dict[str, Any]:
        data = {**self._edges, "shape": list(self._shape), "interpolate": self._interpolate}
        if self._georeference is not None:
            data |= {"crs": self._crs, "georeference": self._georeference.to_dict()}
        return data | super()._to_data()

    @classmethod
    def _from_data(cls, data: Mapping[str, Any]) -> "Raster":
        values = cls._values_in(data).reshape(data["shape"])
        raster = cls(values, x=data["x"], y=data["y"], t=data.get("t"), interpolate=data["interpolate"])
        if "crs" in data:
            raster._crs, raster._georeference = str(data["crs"]), Georeference.from_dict(data["georeference"])
        return raster

    def __repr__(self) -> str:
        return f"Raster({' × '.join(map(str, self._shape[::-1]))} cells)"
