"""The population at risk as a surface, from head counts by zone or from control points."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike
from scipy.ndimage import binary_dilation, gaussian_filter

from ...arrays import Floats, Seed
from ...errors import DataWarning, name_some, warn
from ...geometry.pattern import PointPattern
from ...geometry.window import Window, require_window
from ...messages import Message, Phrase, rows_named
from ...seeds import generator_of
from .base import as_values, georeference_for
from .lookups import ZoneValues, as_places
from .pixels import Pixels
from .raster import Raster
from .zones import Zones, zone_column

_METHODS = ("smooth", "scatter", "zones")
# Four pixels a bandwidth meet closed forms to 0.5%. The fewest pixels along a side keep the window's outline,
# and the most keep a saved fit to about a million numbers.
_PIXELS_A_BANDWIDTH = 4
_FEWEST_PIXELS, _MOST_PIXELS = 128, 1024
# Variances, in squared pixels, of linear binning or interpolation, and of averaging over a pixel.
_LINEAR_BLUR, _AVERAGING_BLUR = 1 / 6, 1 / 12
# Scattering takes time for each person, and with this many its noise is too small to be worth that.
_MOST_SCATTERED = 100_000_000

# Speed and memory only.
_SCATTERED_AT_ONCE = 1_000_000  # It changes seeded draws, but not their law.


class Density(Raster, kind="density"):
    """A kernel estimate, per unit area. `bandwidth` is the kernel's standard deviation."""

    bandwidth: float

    def _to_data(self) -> dict[str, Any]:
        return {"bandwidth": self.bandwidth, **super()._to_data()}

    @classmethod
    def _from_data(cls, data: Mapping[str, Any]) -> Raster:
        density: Any = super()._from_data(data)
        density.bandwidth = float(data["bandwidth"])
        return density

    def __repr__(self) -> str:
        return f"Density(bandwidth {self.bandwidth:.3g})"


def kernel_density(
    points: ArrayLike | PointPattern,
    window: Window,
    *,
    bandwidth: float | None = None,
    weights: ArrayLike | None = None,
    crs: str | None = None,
) -> Density:
    """The density of control points, by a Gaussian kernel k with edge correction.

        λ(u) = Σ_i w_i k(u − x_i) / ∫_W k(u − v) dv

    Parameters
    ----------
    points : array-like, DataFrame or PointPattern
        A (k, 2) array, a frame with x and y, or a pattern. Those outside the window are left out.
    window : Window
        Where the points were looked for. Its period is not used.
    bandwidth : float, optional
        The kernel's standard deviation. By default Scott's rule, √(s_x s_y) · k^(−1/6).
    weights : array-like, optional
        How many each point stands for, such as the animals on a farm.
    crs : str, optional
        The system that the points are in, if it is not the window's, such as "EPSG:4326" for degrees.

    Returns
    -------
    Raster
        Points per unit area, as a function of (x, y, t). Its `bandwidth` is the one that was used.

    Examples
    --------
    >>> window = Window.box((0, 10), (0, 10), (0, 1))
    >>> farms = kernel_density([(5, 5)], window, bandwidth=1)
    >>> round(float(farms(5, 5, 0)) * 2 * np.pi, 2)
    1.0
    """
    require_window(window)
    places = as_places(points, "control points", None if crs is None else georeference_for(crs, window), crs)
    mass = np.ones(len(places)) if weights is None else _head_counts(weights, "The weights")
    if len(mass) != len(places) or np.isnan(mass).any():
        raise ValueError(f"The weights must be {len(places):,} numbers, one for each point, with no NaN.")
    inside = shapely.intersects_xy(window.polygon, places)
    if not mass[inside].any():
        raise ValueError(f"No control point lies in {window!r}. Give them in the window's coordinates.")
    if not inside.all():
        template = "{n:,} of the {total:,} control points lie outside the window and are left out: {rows}."
        outside = np.flatnonzero(~inside)
        warn(Message(template, n=len(outside), total=len(places), rows=rows_named(outside)), DataWarning)
    places, mass = places[inside], mass[inside]
    if bandwidth is None:
        bandwidth = _scott_bandwidth(places, mass)
    pixels = _pixels_for(window, bandwidth)
    covered = pixels.average_polygons(np.array([window.polygon]), np.ones(1))
    return _smoothed(pixels.average_points(places, mass), covered, pixels, bandwidth, _LINEAR_BLUR)


def population_density(
    zones: Zones,
    column: str | ArrayLike,
    window: Window,
    *,
    method: str = "smooth",
    bandwidth: float | None = None,
    random_state: Seed = 0,
) -> Density | ZoneValues:
    """People per unit area, from head counts by zone. It is missing where no zone has a count.

    Parameters
    ----------
    zones, column : Zones, and str or array-like
        The zones, and the name of their attribute that holds the head count, or the counts themselves.
    window : Window
        The study region. A zone that it cuts keeps its density.
    method : {"smooth", "scatter", "zones"}
        "scatter" is the paper's: a uniform point for each resident, then `kernel_density`. "smooth" is the
        mean of that surface over all scatterings, computed directly. "zones" is count over area, unsmoothed.
    bandwidth : float, optional
        The kernel's standard deviation. By default half the side of a square as large as the zone of the
        median resident, since the census holds no finer detail.
    random_state : int, Generator or None
        The seed of "scatter".

    Returns
    -------
    Raster or ZoneValues
        People per unit area, as a function of (x, y, t).

    Examples
    --------
    >>> zones = Zones([shapely.box(0, 0, 1, 1), shapely.box(1, 0, 3, 1)], {"people": [40, 10]})
    >>> people = population_density(zones, "people", Window(zones.union(), t=(0, 1)), method="zones")
    >>> people([0.5, 2], 0.5, 0).tolist()
    [40.0, 5.0]
    """
    require_window(window)
    if method not in _METHODS:
        raise ValueError(f"method={method!r} is not known. Choose from {name_some(map(repr, _METHODS))}.")
    counts = _head_counts(zone_column(zones, column), "The head counts")
    density = counts / zones.areas
    pieces = _within(zones.polygons, window)
    known = ~np.isnan(counts) & (shapely.area(pieces) > 0)
    if not counts[known].any():
        raise ValueError(
            f"No zone with residents overlaps {window!r}. Give the zones in the window's coordinates."
        )
    _warn_of_overlap(pieces[known])
    if method == "zones":
        if bandwidth is not None:
            raise ValueError("method='zones' does not smooth. Leave out bandwidth, or use method='smooth'.")
        return ZoneValues(zones, density)
    pieces, density = pieces[known], density[known]
    residents = density * shapely.area(pieces)
    if bandwidth is None:
        typical_area = np.quantile(zones.areas[known], 0.5, weights=residents, method="inverted_cdf")
        bandwidth = float(np.sqrt(typical_area) / 2)
    pixels = _pixels_for(window, bandwidth)
    covered = np.minimum(pixels.average_polygons(pieces, np.ones(len(pieces))), 1.0)
    if method == "scatter":
        people = _scattered(pieces, residents, pixels, generator_of(random_state))
        return _smoothed(people, covered, pixels, bandwidth, _LINEAR_BLUR)
    return _smoothed(pixels.average_polygons(pieces, density), covered, pixels, bandwidth, _AVERAGING_BLUR)


def _smoothed(means: Floats, covered: Floats, pixels: Pixels, bandwidth: float, binning: float) -> Density:
    # Binning and interpolating already blur the surface, so the kernel need not add that much.
    sigma = np.sqrt(max((bandwidth / pixels.side) ** 2 - binning - _LINEAR_BLUR, 0.25))
    # Direct sums rather than an FFT, whose rounding would swamp the tails and could make them negative.
    # The kernel is cut at 20 standard deviations, before products of the tails become subnormal and slow.
    radius = min(int(np.ceil(20 * sigma)) - 1, max(means.shape))
    mass, room = gaussian_filter([means, covered], sigma, mode="constant", radius=radius, axes=(1, 2))
    # One pixel more keeps the surface defined on a boundary, and over slivers between zones.
    defined = binary_dilation(covered > 1e-9, np.ones((3, 3), dtype=bool))
    values = np.full(means.shape, np.nan)
    np.divide(mass, room, out=values, where=defined)
    x, y = np.column_stack([pixels.corner, pixels.corner + pixels.side * np.array([pixels.nx, pixels.ny])])
    density = Density(values, x=x, y=y, interpolate=True)
    density.bandwidth = float(bandwidth)
    return density


def _pixels_for(window: Window, bandwidth: float) -> Pixels:
    if not isinstance(bandwidth, Real) or not 0 < bandwidth < np.inf:
        raise ValueError(
            f"bandwidth={bandwidth!r} is not valid. Give a positive length, or None to choose it."
        )
    extent = float(np.ptp(window.bounds[:, :2], axis=0).max())
    side = min(max(bandwidth / _PIXELS_A_BANDWIDTH, extent / _MOST_PIXELS), extent / _FEWEST_PIXELS)
    if side > bandwidth:
        template = (
            "The bandwidth {bandwidth:.3g} is less than the finest pixel, {side:.3g}, so the surface is "
            "smoothed over about one pixel instead. Widen it, or use {zones} for head counts."
        )
        zones = Phrase("method='zones'", cli="--population-method zones")
        warn(Message(template, bandwidth=bandwidth, side=side, zones=zones))
    return Pixels.around(window.polygon, side)


def _scott_bandwidth(places: Floats, mass: Floats) -> float:
    effective_count = mass.sum() ** 2 / (mass**2).sum()
    if not np.ptp(places[mass > 0], axis=0).all():
        raise ValueError("The control points do not spread in both x and y, so give a bandwidth.")
    spread = np.diag(np.cov(places.T, aweights=mass)).prod() ** 0.25
    return float(spread * effective_count ** (-1 / 6))


def _scattered(pieces: Any, residents: Floats, pixels: Pixels, rng: np.random.Generator) -> Floats:
    if residents.sum() > _MOST_SCATTERED:
        raise ValueError(
            f"method='scatter' places at most {_MOST_SCATTERED:,} people, and there are "
            f"{residents.sum():,.0f}. Use method='smooth', which gives the same surface without the noise."
        )
    # A zone cut by the window has a fractional count; rounding at random keeps its mean.
    counts = np.floor(residents + rng.random(len(residents))).astype(int)
    means = np.zeros((pixels.ny, pixels.nx))
    waiting: list[Floats] = []
    for position, (piece, count) in enumerate(zip(pieces, counts, strict=True)):
        zone = Window(piece, t=(0, 1))
        for placed in range(0, max(count, 1), _SCATTERED_AT_ONCE):
            waiting.append(zone.sample(min(count - placed, _SCATTERED_AT_ONCE), rng)[:, :2])
            if position == len(pieces) - 1 or sum(map(len, waiting)) >= _SCATTERED_AT_ONCE:
                homes = np.concatenate(waiting)
                means += pixels.average_points(homes, np.ones(len(homes)))
                waiting = []
    return means


def _within(polygons: Any, window: Window) -> Any:
    """The part of each zone in the window, without the lines and points where they only touch."""
    for position in np.flatnonzero(~shapely.covers(window.polygon, polygons)):
        parts = shapely.get_parts(shapely.intersection(polygons[position], window.polygon))
        polygons[position] = shapely.MultiPolygon([part for part in parts if part.area > 0])
    return polygons


def _warn_of_overlap(pieces: Any) -> None:
    excess = shapely.area(pieces).sum() / shapely.union_all(pieces).area - 1
    if excess > 0.01:  # less comes from slivers along borders that were drawn twice
        warn(
            f"The zones overlap: their areas add up to {excess:.0%} more than they cover, so people may be "
            "counted twice. Keep one level of zones, such as sections without their districts.",
            DataWarning,
        )


def _head_counts(values: Any, what: str) -> Floats:
    counts = as_values(values, what)
    if isinstance(counts, pd.Categorical):
        raise ValueError(f"{what} are text, such as {counts.categories[0]!r}. Convert them to numbers.")
    wrong = np.flatnonzero((counts < 0) | np.isinf(counts))
    if len(wrong):
        template = (
            "{what} in {rows} are negative or infinite, the first {value:g}. If that is a code for "
            "'unknown', replace it by {nan}."
        )
        nan, first = Phrase("NaN", r="NA", cli="an empty cell"), counts[wrong[0]]
        raise ValueError(Message(template, what=what, rows=rows_named(wrong), value=first, nan=nan))
    return counts
